"""Linear-phase form: add or subtract mirrored samples, then multiply once for the pair."""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, pointer
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import (
    broadcast,
    load,
    multiply_add,
    permute,
    shift_down,
    shift_up,
    total,
)
from rtfilter.filter import Filter
from rtfilter.structures import delay_line
from rtfilter.structures.cost import linear_phase_operations
from rtfilter.structures.delay_line import FEW_OUTPUTS, TILE, TILE_REGISTERS, store_tile
from rtfilter.structures.forms import linear_phase_taps
from rtfilter.structures.graph import node
from rtfilter.structures.stage import HEADER, Options, Stage, pack, padded, structure_kernel

_DOT_WIDTH = 4 * REGISTER_LANES
_BACKWARDS = " ".join(map(str, reversed(range(_DOT_WIDTH))))


def realize(filter: Filter, options: Options) -> Stage:
    taps, sign = linear_phase_taps(filter)
    half = options.rounded(taps[: (taps.size + 1) // 2]).copy()
    rounded = np.append(half, sign * half[: taps.size // 2][::-1])
    if taps.size % 2:
        half[-1] /= 2  # the centre sample is its own mirror image, and so counts twice
    by_phase = padded(half, REGISTER_LANES).reshape(-1, REGISTER_LANES).T
    for_dots = padded(half, _DOT_WIDTH)
    span, ring, state_size = delay_line.sizes(taps.size)
    sizes = [span, ring, taps.size, by_phase.shape[1], for_dots.size]
    return Stage(
        symmetric if sign > 0 else antisymmetric,
        pack(sizes, for_dots, by_phase),
        state_size,
        linear_phase_operations(taps),
        named={"taps": rounded},
        graph=lambda: [node((0, rounded))],  # a pair is added without rounding, so no bit differs
    )


@helper
def _step(registers: Any, sources: Any, step: int, add: bool) -> Any:
    (sums, new, old), (taps, before, after) = registers, sources
    return (
        multiply_add(taps[step], new + old if add else new - old, sums),
        shift_up(load(before, -step * REGISTER_LANES, REGISTER_LANES), new),
        shift_down(old, load(after, step * REGISTER_LANES, REGISTER_LANES)),
    )


@helper
def _tile(by_phase: Any, steps: int, newest: Any, oldest: Any, add: bool) -> Any:
    # Two windows slide towards each other, as the one window of the direct form does.
    sums, turns = broadcast(0.0, TILE), steps & -TILE_REGISTERS
    for phase in range(REGISTER_LANES):
        # Four registers of sums leave each multiply-add waiting for the last. Starting each phase
        # from zero lets the processor overlap it with the one before.
        start = sums if TILE_REGISTERS >= 8 else broadcast(0.0, TILE)
        registers = start, load(newest, -phase, TILE), load(oldest, phase, TILE)
        before, after = advance(newest, -phase - REGISTER_LANES), advance(oldest, phase + TILE)
        sources = advance(by_phase, phase * steps), before, after
        for first in range(0, turns, TILE_REGISTERS):
            for step in range(TILE_REGISTERS):
                registers = _step(registers, sources, first + step, add)
        for step in range(turns, steps):
            registers = _step(registers, sources, step, add)
        sums = registers[0] if TILE_REGISTERS >= 8 else sums + registers[0]
    return sums


@helper
def _folded(coefficients: Any, state: Any, samples: Any, frames: int, add: bool) -> None:
    """y[n] = sum over k < L/2 of h[k] (x[n-k] ± x[n-(L-1)+k])"""
    sizes = pointer(coefficients, np.int64)
    length, steps, dot_length = sizes[2], sizes[3], sizes[4]
    by_phase = advance(coefficients, HEADER + dot_length)
    while frames > 0:
        x, count = delay_line.append(state, sizes[0], sizes[1], samples, frames)
        n = 0
        while count - n > FEW_OUTPUTS:
            tile = _tile(by_phase, steps, advance(x, n), advance(x, n + 1 - length), add)
            store_tile(samples, n, count, tile)
            n += TILE
        while n < count:
            sums = broadcast(0.0, _DOT_WIDTH)
            for k in range(0, dot_length, _DOT_WIDTH):
                new = load(x, n + 1 - _DOT_WIDTH - k, _DOT_WIDTH)
                new = permute(new, new, _BACKWARDS)
                old = load(x, n + 1 - length + k, _DOT_WIDTH)
                taps = load(coefficients, HEADER + k, _DOT_WIDTH)
                sums = multiply_add(taps, new + old if add else new - old, sums)
            samples[n] = total(sums)
            n += 1
        samples = advance(samples, count)
        frames -= count


@structure_kernel
def symmetric(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """Types I and II."""
    _folded(coefficients, state, samples, frames, True)


@structure_kernel
def antisymmetric(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """Types III and IV."""
    _folded(coefficients, state, samples, frames, False)
