"""The steps of one frame, which files and live sound share: listen, decide, and take the noise.

A frame's spectra and gains lie between those of the frames before and after it.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, pointer
from rtfilter.separator import network, taps, transform
from rtfilter.separator.cues import CELLS, CUES, EDGES, MEMORY, describe, gather
from rtfilter.separator.network import BLOCK, BLOCKS, EMBEDDING, HEAD, MARGIN, ROWS, SCRATCH, SIGNS
from rtfilter.separator.taps import FILTERED_BINS
from rtfilter.separator.transform import MOST_BINS
from rtfilter.separator.wishes import Wishes
from rtfilter.structures.stage import aligned_zeros

CUE_ROOM = CELLS * CUES + 2 * MARGIN
"""Single floats for one frame's cues, with their margins."""
FORWARD, BACKWARD = 0, 1
"""The heads: after the blocks that run forward in time, and after the one that runs backward."""
_LOBE_BINS = 2.0
"""A line spreads this far each way under the window, so all of that is spared with it."""


STATE = np.dtype(
    [
        # First, so that they are aligned:
        ("recalled", "f4", (BLOCKS + 1, ROWS)),
        ("scratch", "f4", SCRATCH),
        ("signs", "f4", SIGNS * FILTERED_BINS),
        ("taps", "f4", ROWS),
        ("shares", "f8", MOST_BINS),
        ("part", "c16", MOST_BINS),
        *((name, "i8") for name in ("channels", "hop", "bins", "room", "size")),
        # Addresses:
        *((name, "i8") for name in ("embedding", "blocks", "heads", "tables", "memory")),
        ("wishes", "i8"),  # keeps music, most share, boxes; then bins and frames for each box
    ]
)


class Frames:
    """The memory that the steps work in, as it is at the start of a sound."""

    def __init__(self, rate: float, channels: int, wishes: Wishes) -> None:
        self.rate, self.hop = rate, transform.hop_of(rate)
        self.bins, size, tables = transform.plan(self.hop)
        self.room = max(self.bins, FILTERED_BINS + 1)
        """For one spectrum. At low rates the taps read past its end."""
        self.record = aligned_zeros(STATE.itemsize // 8).view(STATE)
        self._kept: list[Any] = []
        for name, number in {
            "channels": channels,
            "hop": self.hop,
            "bins": self.bins,
            "room": self.room,
            "size": size,
        }.items():
            self.record[name] = number
        buffers = {"memory": np.zeros(1, MEMORY), "tables": tables}
        for name, array in (network.weights() | buffers).items():
            self._point(name, array)
        self.wish(wishes)

    def wish(self, wishes: Wishes) -> None:
        """It swaps one pointer, so another thread may be running the steps meanwhile."""
        most = 1.0 if wishes.limit is None else 1 - 10 ** (-wishes.limit / 20)
        numbers = [not wishes.voices_only, most, len(wishes.spared)]
        bins, frames = 2 * self.hop / self.rate, self.rate / self.hop
        for low, high, start, end in wishes.spared:
            first, last = np.clip(
                [low * bins - _LOBE_BINS, high * bins + _LOBE_BINS], 0, self.bins - 1
            )
            # Frame n is centred on sample n * hop, and reaches a hop each way.
            numbers += [math.ceil(first), last, start * frames - 1, end * frames + 1]
        self._point("wishes", np.array(numbers, float))

    def _point(self, name: str, array: Any) -> None:
        self._kept.append(array)
        self.record[name] = array.ctypes.data


@helper(forceinline=False)
def listen(state: Any, samples: Any, stride: int, spectra: Any, cues: Any, x: Any) -> None:
    """From a frame of each channel, `stride` apart, to their spectra, the cues and the rows."""
    memory, bins = carray(pointer(state.memory, MEMORY), 1)[0], state.bins
    tables = pointer(state.tables, np.float64)
    for channel in range(state.channels):
        frame, spectrum = advance(samples, channel * stride), advance(spectra, channel * state.room)
        transform.analyse(tables, state.size, state.hop, bins, frame, spectrum)
        gather(memory, spectrum, advance(spectrum, -state.channels * state.room), bins)
    describe(memory, advance(cues, MARGIN))
    network.embed(carray(pointer(state.embedding, EMBEDDING), 1)[0], advance(cues, MARGIN), x)
    for block in range(BLOCKS):
        recall(state, block, x)


@helper
def recall(state: Any, block: int, x: Any) -> None:
    layer = carray(pointer(state.blocks, BLOCK), BLOCKS + 1)[block]
    recalled = advance(state.recalled, block * ROWS)
    network.run_block(layer, x, recalled, advance(state.scratch, 0))


@helper
def _head(state: Any, head: int) -> Any:
    return carray(pointer(state.heads, HEAD), 2)[head]


@helper(forceinline=False)
def decide(state: Any, head: int, x: Any, cues: Any, gains: Any) -> None:
    keeps_music, scratch = pointer(state.wishes, np.float64)[0] > 0, advance(state.scratch, 0)
    network.run_head(_head(state, head), x, advance(cues, MARGIN), keeps_music, scratch, gains)


@helper
def _share_out(state: Any, gains: Any, frame: int) -> None:
    """Set the share of each bin that is noise, and that the user lets go."""
    wishes = pointer(state.wishes, np.float64)
    for cell in range(CELLS):
        for k in range(EDGES[cell], EDGES[cell + 1] + 1):
            state.shares[k] = wishes[1] * (1 - gains[cell])
    for box in range(3, 3 + 4 * int(wishes[2]), 4):
        if wishes[box + 2] < frame < wishes[box + 3]:
            for k in range(int(wishes[box]), int(wishes[box + 1]) + 1):
                state.shares[k] = 0


@helper(forceinline=False)
def add_noise(
    state: Any,
    head: int,
    frame: int,
    spectra: Any,
    cues: Any,
    gains: Any,
    samples: Any,
    stride: int,
    noise: Any,
) -> None:
    """`frame` counts from the sound's start. All channels get one filter, to keep the image."""
    bins, tables, part = state.bins, pointer(state.tables, np.float64), advance(state.part, 0)
    signs, factors = advance(state.signs, 0), advance(state.taps, 0)
    taps.compare(spectra, state.channels, state.room, signs)
    taps.choose(
        _head(state, head), gains, advance(cues, MARGIN), signs, advance(state.scratch, 0), factors
    )
    _share_out(state, gains, frame)
    # The last share is taken of the samples themselves, so bins hold only the difference from it.
    top = state.shares[bins - 1]
    for channel in range(state.channels):
        spectrum, at = advance(spectra, channel * state.room), channel * stride
        for k in range(bins - 1):
            part[k] = (state.shares[k] - top) * spectrum[k]
        for k in range(FILTERED_BINS):
            part[k] -= state.shares[k] * taps.kept_of(
                spectrum, state.channels * state.room, gains, factors, k
            )
        transform.add_part(
            tables, state.size, state.hop, bins, part, top, advance(samples, at), advance(noise, at)
        )
