"""The network, one frame at a time, in single floats.

The cells are cut into patches, and each patch's cues become a row of WIDTH numbers. A block first
lets each row recall its own past, through a gated running mean (the minGRU of Feng and others,
2024), and then mixes the rows across frequency. Four blocks run forward in time, and serve live
sound. For a file a fifth runs backward over their result. A head turns the rows into two shares
for each cell: how much of it is voice, and how much of the rest is other programme.
"""

import math
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, pointer
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import load_singles, multiply_add, store
from rtfilter.separator.cues import CELLS, CUES
from rtfilter.structures.stage import aligned_zeros

PATCHES, WIDTH, BLOCKS = 16, 64, 4
ROWS = PATCHES * WIDTH
OWN, SEEN = CELLS // PATCHES, 16
"""The cells that a patch answers for, and those that it sees."""
MARGIN = (SEEN - OWN) // 2 * CUES
"""Zeros that must lie on each side of a frame's cues."""
SIGNS, HIDDEN = 20 + CUES, 32
"""Of the network that `taps.py` runs: its inputs for each bin, and its width."""
SCRATCH = 4 * ROWS
NORM_FLOOR = 1e-4
_LANES = 4 * REGISTER_LANES  # two registers, so that four rows keep eight sums in flight

_SQUARE, _BIAS = ("f4", (WIDTH, WIDTH)), ("f4", (PATCHES, WIDTH))
BLOCK = np.dtype(
    [(name, *_SQUARE) for name in ("drive", "pace", "gate", "recall", "share", "own", "merge")]
    + [(f"{name}_bias", *_BIAS) for name in ("drive", "pace", "gate", "share", "own")]
    + [("across", "f4", (PATCHES, PATCHES, WIDTH))]
)
HEAD = np.dtype(
    [("out", *_SQUARE), ("out_bias", *_BIAS)]
    # Those of the taps are (outputs, inputs), and have a bias for each bin:
    + [(f"{name}_bias", "f4", (HIDDEN, WIDTH)) for name in ("first", "second")]
    + [("first", "f4", (HIDDEN, SIGNS)), ("second", "f4", (HIDDEN, HIDDEN))]
    + [("last", "f4", (PATCHES, HIDDEN))]
)
EMBEDDING = np.dtype([("embed", "f4", (SEEN * CUES, WIDTH)), ("embed_bias", *_BIAS)])
LAYERS = {"embedding": (EMBEDDING, 1), "blocks": (BLOCK, BLOCKS + 1), "heads": (HEAD, 2)}


@cache
def weights() -> dict[str, NDArray]:
    """An array of records for each of LAYERS. A matrix is (inputs, outputs)."""
    layers = {}
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file) as stored:
        for name, (kind, count) in LAYERS.items():
            layers[name] = aligned_zeros(count * kind.itemsize // 8).view(kind)
            for field in kind.names or ():
                values = stored[f"{name}.{field}"]
                layers[name][field][tuple(map(slice, values.shape))] = values
    return layers


@helper(forceinline=False)
def multiply(rows: Any, stride: int, depth: int, matrix: Any, start: Any, out: Any) -> None:
    """out = start + rows @ matrix. The rows hold `depth` numbers, and lie `stride` apart."""
    for column in range(0, WIDTH, _LANES):
        for row in range(0, PATCHES, 4):
            at, first = row * WIDTH + column, advance(rows, row * stride)
            a, b = load_singles(start, at, _LANES), load_singles(start, at + WIDTH, _LANES)
            c = load_singles(start, at + 2 * WIDTH, _LANES)
            d = load_singles(start, at + 3 * WIDTH, _LANES)
            for k in range(depth):
                factors = load_singles(matrix, k * WIDTH + column, _LANES)
                a = multiply_add(factors, first[k], a)
                b = multiply_add(factors, first[stride + k], b)
                c = multiply_add(factors, first[2 * stride + k], c)
                d = multiply_add(factors, first[3 * stride + k], d)
            store(out, at, a)
            store(out, at + WIDTH, b)
            store(out, at + 2 * WIDTH, c)
            store(out, at + 3 * WIDTH, d)


@helper
def _linear(rows: Any, matrix: Any, start: Any, out: Any) -> None:
    multiply(rows, WIDTH, WIDTH, pointer(matrix, np.float32), pointer(start, np.float32), out)


@helper(forceinline=False, fastmath=True)
def _normalize(x: Any, out: Any) -> None:
    for first in range(0, ROWS, WIDTH):
        power = np.float32(0)
        for c in range(first, first + WIDTH):
            power += x[c] * x[c]
        scale = np.float32(1 / math.sqrt(power / WIDTH + NORM_FLOOR))
        for c in range(first, first + WIDTH, _LANES):
            store(out, c, load_singles(x, c, _LANES) * scale)


@helper
def embed(layer: Any, cues: Any, x: Any) -> None:
    matrix, bias = pointer(layer.embed, np.float32), pointer(layer.embed_bias, np.float32)
    multiply(advance(cues, -MARGIN), OWN * CUES, SEEN * CUES, matrix, bias, x)


@helper(forceinline=False, fastmath=True)
def run_block(layer: Any, x: Any, state: Any, scratch: Any) -> None:
    """Changes the rows `x` and the block's `state`."""
    y, a, b, c = (
        scratch,
        advance(scratch, ROWS),
        advance(scratch, 2 * ROWS),
        advance(scratch, 3 * ROWS),
    )
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    _normalize(x, y)
    _linear(y, layer.drive, layer.drive_bias, a)
    _linear(y, layer.pace, layer.pace_bias, b)
    _linear(y, layer.gate, layer.gate_bias, c)
    for i in range(ROWS):
        state[i] += (half + half * b[i] / np.sqrt(one + b[i] * b[i])) * (a[i] - state[i])
        y[i] = state[i] * max(c[i], zero)
    _linear(y, layer.recall, x, x)

    _normalize(x, y)
    _linear(y, layer.share, layer.share_bias, a)
    _linear(y, layer.own, layer.own_bias, b)
    for i in range(ROWS):
        a[i] = max(a[i], zero)
    across = pointer(layer.across, np.float32)
    for patch in range(PATCHES):
        mixed = load_singles(across, patch * ROWS, WIDTH) * load_singles(a, 0, WIDTH)
        for other in range(WIDTH, ROWS, WIDTH):
            factors = load_singles(across, patch * ROWS + other, WIDTH)
            mixed = multiply_add(factors, load_singles(a, other, WIDTH), mixed)
        store(c, patch * WIDTH, mixed)
    for i in range(ROWS):
        y[i] = max(b[i], zero) * (one + c[i]) + c[i]
    _linear(y, layer.merge, x, x)


@helper(forceinline=False, fastmath=True)
def run_head(layer: Any, x: Any, cues: Any, keeps_music: bool, scratch: Any, gains: Any) -> None:
    """Write the share of each cell that is to be kept.

    For each of the two shares, a row gives a value for each of its cells, and a slope for each cue.
    """
    out = advance(scratch, ROWS)
    _normalize(x, scratch)
    _linear(scratch, layer.out, layer.out_bias, out)
    for cell in range(CELLS):
        odds = 1.0
        for share in range(1 + keeps_music):
            row = advance(out, cell // OWN * WIDTH + share * (OWN + CUES))
            logit = row[cell % OWN]
            for cue in range(CUES):
                logit += row[OWN + cue] * cues[cell * CUES + cue]
            odds *= 1 + np.exp(min(logit, np.float32(40)))
        gains[cell] = 1 - 1 / odds
