"""Direct form: a tapped delay line for an FIR, transposed direct form II for an IIR."""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, pointer
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import (
    LANES,
    broadcast,
    lane,
    load,
    multiply_add,
    shift_down,
    store,
    total,
)
from rtfilter.filter import Filter
from rtfilter.structures import delay_line
from rtfilter.structures.cost import direct_operations
from rtfilter.structures.delay_line import FEW_OUTPUTS, TILE, TILE_REGISTERS, store_tile
from rtfilter.structures.forms import Refusal
from rtfilter.structures.graph import Floats, node, section
from rtfilter.structures.polynomials import exact_ba, is_stable, settling_frames, to_floats
from rtfilter.structures.stage import HEADER, Options, Stage, pack, padded, structure_kernel
from rtfilter.structures.timing import prefers_sparse

_MOST_MULTIPLIED_OUT = 512
_DOT_WIDTH = 4 * REGISTER_LANES  # four sums at once hide the latency of a multiply-add


def realize(filter: Filter, options: Options) -> Stage:
    taps = filter.taps
    return _realize_iir(filter, options) if taps is None else realize_taps(options.rounded(taps))


def realize_taps(taps: Floats) -> Stage:
    delays = np.flatnonzero(taps)
    length = int(delays.max(initial=0)) + 1
    span, ring, state_size = delay_line.sizes(length)
    if prefers_sparse(delays.size, length):
        terms = np.column_stack([delays, taps[delays]])
        kernel, coefficients = sparse_fir, pack([span, ring, delays.size], terms)
    else:
        oldest_first = padded(taps[:length], REGISTER_LANES)[::-1]
        by_phase = oldest_first.reshape(-1, REGISTER_LANES).T
        for_dots = padded(taps[:length], _DOT_WIDTH)[::-1]
        sizes = [span, ring, oldest_first.size, for_dots.size]
        kernel, coefficients = dense_fir, pack(sizes, for_dots, by_phase)
    return Stage(
        kernel,
        coefficients,
        state_size,
        direct_operations(taps),
        named={"taps": taps},
        graph=lambda: [node((0, taps))],
    )


def _realize_iir(filter: Filter, options: Options) -> Stage:
    if filter.form == "sos" and filter.order > _MOST_MULTIPLIED_OUT:
        raise Refusal(f"one polynomial cannot hold {len(filter.sos):,} sections accurately")
    b, a = (to_floats(polynomial) for polynomial in exact_ba(filter))
    b, a = options.rounded(b), np.append(1.0, options.rounded(a[1:]))
    order = max(b.size, a.size) - 1
    b, a = np.pad(b, (0, order + 1 - b.size)), np.pad(a, (0, order + 1 - a.size))
    if order <= LANES:
        kernel, state_size = short_iir, HEADER + LANES
        coefficients = pack([], padded(b[1:], LANES), padded(-a[1:], LANES), b[:1])
    else:
        delays = 1 + np.flatnonzero((b[1:] != 0) | (a[1:] != 0))
        kernel, state_size = long_iir, HEADER + order + 1
        terms = np.column_stack([delays, b[delays], -a[delays]])
        coefficients = pack([order + 1, delays.size], b[:1], terms)
    return Stage(
        kernel,
        coefficients,
        state_size,
        direct_operations(b, a[1:]),
        is_stable(a),
        settling_frames(filter),
        named={"b": b, "a": a},
        graph=lambda: [section(0, 1, b, a[1:])],
    )


@helper
def _step(registers: Any, taps: Any, entering: Any, step: int) -> Any:
    sums, other_sums, window = registers
    slid = shift_down(window, load(entering, step * REGISTER_LANES, REGISTER_LANES))
    sums = multiply_add(taps[step], window, sums)
    # Four registers of sums leave a multiply-add waiting for the last, so two sets take turns.
    return (sums, other_sums, slid) if TILE_REGISTERS >= 8 else (other_sums, sums, slid)


@helper
def _tile(by_phase: Any, length: int, oldest: Any) -> Any:
    # Taps that are one register's width apart read the same samples, shifted by one register. So
    # the window slides through the registers, and a tap costs one load in place of a whole tile.
    sums = other_sums = broadcast(0.0, TILE)
    steps = length // REGISTER_LANES
    turns = steps & -TILE_REGISTERS  # unrolled a whole turn at a time, sliding moves no register
    for phase in range(REGISTER_LANES):
        registers = sums, other_sums, load(oldest, phase, TILE)
        taps, entering = advance(by_phase, phase * steps), advance(oldest, phase + TILE)
        for first in range(0, turns, TILE_REGISTERS):
            for step in range(TILE_REGISTERS):
                registers = _step(registers, taps, entering, first + step)
        for step in range(turns, steps):
            registers = _step(registers, taps, entering, step)
        sums, other_sums, _ = registers
    return sums + other_sums


@structure_kernel
def dense_fir(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """y[n] = sum of h[k] x[n-k]"""
    sizes = pointer(coefficients, np.int64)
    length, dot_length = sizes[2], sizes[3]
    by_phase = advance(coefficients, HEADER + dot_length)
    while frames > 0:
        x, count = delay_line.append(state, sizes[0], sizes[1], samples, frames)
        n = 0
        while count - n > FEW_OUTPUTS:
            store_tile(samples, n, count, _tile(by_phase, length, advance(x, n + 1 - length)))
            n += TILE
        while n < count:
            sums = broadcast(0.0, _DOT_WIDTH)
            for k in range(0, dot_length, _DOT_WIDTH):
                past = load(x, n + 1 - dot_length + k, _DOT_WIDTH)
                sums = multiply_add(load(coefficients, HEADER + k, _DOT_WIDTH), past, sums)
            samples[n] = total(sums)
            n += 1
        samples = advance(samples, count)
        frames -= count


@structure_kernel
def sparse_fir(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """y[n] = sum of h[k] x[n-k], over a list of the k where h[k] is not zero"""
    sizes = pointer(coefficients, np.int64)
    terms = advance(coefficients, HEADER)
    while frames > 0:
        x, count = delay_line.append(state, sizes[0], sizes[1], samples, frames)
        for n in range(0, count, TILE):
            sums = broadcast(0.0, TILE)
            for term in range(sizes[2]):
                past = load(x, n - int(terms[2 * term]), TILE)
                sums = multiply_add(terms[2 * term + 1], past, sums)
            store_tile(samples, n, count, sums)
        samples = advance(samples, count)
        frames -= count


@structure_kernel
def short_iir(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """y = b0 x + z[0];  z[k] = z[k+1] + b[k+1] x - a[k+1] y, with z in one vector"""
    b, minus_a = load(coefficients, HEADER), load(coefficients, HEADER + LANES)
    b0 = coefficients[HEADER + 2 * LANES]
    z = load(state, HEADER)
    for n in range(frames):
        x = samples[n]
        y = multiply_add(b0, x, lane(z, 0))
        z = multiply_add(minus_a, y, multiply_add(b, x, shift_down(z, 0.0)))
        samples[n] = y
    store(state, HEADER, z)


@structure_kernel
def long_iir(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """As `short_iir`, but z is a ring, so a delay without coefficients is never touched."""
    sizes, positions = pointer(coefficients, np.int64), pointer(state, np.int64)
    ring, position = sizes[0], positions[0]
    b0, terms, z = coefficients[HEADER], advance(coefficients, HEADER + 1), advance(state, HEADER)
    for n in range(frames):
        x = samples[n]
        y = multiply_add(b0, x, z[position])
        z[position] = 0.0
        for term in range(0, 3 * sizes[1], 3):
            k = position + int(terms[term])
            k = k if k < ring else k - ring
            z[k] = multiply_add(terms[term + 2], y, multiply_add(terms[term + 1], x, z[k]))
        position = position + 1 if position + 1 < ring else 0
        samples[n] = y
    positions[0] = position
