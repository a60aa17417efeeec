"""The kernel of a cascade: channels and sections side by side in the lanes of a vector.

A group of neighbouring channels takes neighbouring lanes. Where a vector has places for several
groups, each place runs the next two sections, `_LAG` frames behind the place above it. A sweep
takes one vector's worth of sections through the samples. A section does the same arithmetic
wherever it lies, so no bit depends on the layout or on the lengths of the blocks.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rtfilter.compiler.jit import Native, helper
from rtfilter.compiler.memory import advance, pointer, stack_doubles
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import (
    LANES,
    absolute,
    all_less,
    broadcast,
    load,
    masked,
    multiply_add,
    shift_down,
    shift_up,
    store,
    total,
    where_less,
)
from rtfilter.structures.graph import Floats
from rtfilter.structures.saturation import OVERFLOWS, admitted, nearest, saturated
from rtfilter.structures.stage import HEADER, Stage, interleaved_kernel, pack, structure_kernel

# A result reaches the next place through a ring in memory, by a load that is a few lanes off. That
# needs no shuffle, but stalls unless the store is about this many steps old.
_LAG = 16
_WIDEST = max(REGISTER_LANES, 4)
_RING_ROW = 2 * LANES
_RING = _LAG * _RING_ROW
_HISTORY_ROWS = 6  # the last two inputs, and the last two outputs of each section
_HISTORY = _HISTORY_ROWS * LANES
_WEIGHT_ROWS = 13  # the lag of each lane, and six weights for each section
_CACHED_SAMPLES = 1024  # so many take all their sweeps while they are in the nearest cache
_ENDLESS = 2**40  # frames
_WIRE = (1.0, 0.0, 0.0, 0.0, 0.0)

# In fixed point, signals are held with this added. Those within full scale then share one exponent,
# so a mask rounds them down. That takes one cycle of the feedback loop, where floor takes three.
_OFFSET, _OFFSET_BITS = 3, 2  # it makes a sum so many bits longer

_CHANNELS, _SWEEPS, _CHUNK, _LEAD, _PACE, _DATA_BITS = range(6)  # the header of the coefficients


class _Shape(NamedTuple):
    """What a kernel is compiled for. The vectors are zero, and give their widths to loads."""

    group: int
    width: int
    paired: bool  # two sections in each place, or one
    in_words: bool
    offset: int  # 0 in floats, and where a sum has no bits to spare
    group_lanes: Any
    lanes: Any


def realize(rows: Floats, data_bits: int, spare_bits: int, channels: int | None = None) -> Stage:
    """For rows of b0, b1, b2, -a1, -a2, in floats if `data_bits` is 0. A double holds every sum
    with `spare_bits` left over. With `channels` the kernel is an interleaved one."""
    count, offset = channels or 1, _OFFSET if spare_bits >= _OFFSET_BITS else 0
    # A second section fills the wait for the first's feedback. In fixed point, rounding does that.
    each = 1 if len(rows) == 1 or (data_bits and len(rows) * count <= 4) else 2
    widest = _WIDEST if len(rows) * count > 4 * each else 4  # spare lanes only lengthen the ramps
    group = math.gcd(count, widest)
    places = widest // group if len(rows) > each else 1
    full = np.vstack([rows, np.tile(_WIRE, (-len(rows) % (each * places), 1))])
    # This takes out what the offset adds to the products, and puts in the half step that rounds.
    bias = offset * (1 - full.sum(axis=1)) + bool(offset) * 2.0**-data_bits
    weights = np.tile(np.column_stack([full, bias]).reshape(-1, places, 6 * each), 2 // each)
    sweeps = np.insert(weights, 0, _LAG * np.arange(places), axis=2)[:, ::-1].swapaxes(1, 2)
    # A chunk is long beside the pipeline, and is taken in before its sweeps start. One sweep alone
    # needs no chunks, because the intake keeps pace with it.
    chunk, lead = max(_CACHED_SAMPLES // count, 64 * _LAG * (places - 1)), _ENDLESS
    if len(sweeps) == 1 and group == count:
        chunk, lead = _ENDLESS, 8 * _LAG
    pace = math.ceil(_LAG * group / len(sweeps))
    return Stage(
        _kernel(group, group * places, each == 2, bool(data_bits), offset, bool(channels)),
        pack([count, len(sweeps), chunk, lead, pace, data_bits], sweeps.repeat(group, axis=2)),
        HEADER + _HISTORY_ROWS * places * count * len(sweeps),
        interleaved=partial(realize, rows, data_bits, spare_bits),
    )


@cache
def _kernel(group: int, width: int, paired: bool, words: bool, offset: int, whole: bool) -> Native:
    def in_place(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
        narrow, wide = broadcast(0, group), broadcast(0, width)
        shape = _Shape(group, width, paired, words, offset, narrow, wide)
        _run(coefficients, state, samples, samples, frames, shape)

    def between(coefficients: Any, state: Any, source: Any, target: Any, frames: int) -> None:
        narrow, wide = broadcast(0, group), broadcast(0, width)
        shape = _Shape(group, width, paired, words, offset, narrow, wide)
        _run(coefficients, state, source, target, frames, shape)

    function = between if whole else in_place
    # The kernel cache and the linker know a function by its name.
    function.__name__ += f"_{group}_of_{width}{'_paired' * paired}{f'_words_{offset}' * words}"
    function.__qualname__ = function.__name__
    return (interleaved_kernel if whole else structure_kernel)(function)


@helper
def _section(weights: Any, signals: Any, overflows: Any, bits: int, shape: _Shape) -> Any:
    """y = b0 x + b1 x1 + b2 x2 - a1 y1 - a2 y2, the newest terms last"""
    (kept, rows), (x, x1, x2, y1, y2) = weights, signals
    b0, b1, b2, minus_a1, minus_a2, bias = kept
    if shape.paired:  # AVX2 has too few registers to keep the weights of two sections
        _, _, _, minus_a1, minus_a2, bias = _six(rows, shape)
    oldest = multiply_add(b2, x2, bias) if shape.offset else b2 * x2
    forward = multiply_add(b0, x, multiply_add(b1, x1, oldest))
    y = multiply_add(minus_a1, y1, multiply_add(minus_a2, y2, forward))
    if shape.in_words:
        y = masked(y, -1 << (52 - bits)) if shape.offset else nearest(y, 2 / (1 << bits))
        return saturated(y, shape.offset, 2 / (1 << bits), overflows)
    return y, overflows


@helper
def _step(past: Any, row: Any, weights: Any, strides: Any, bits: int, shape: _Shape) -> Any:
    (x1, x2, u1, u2, y1, y2), overflows, source, target = past
    x = shift_down(shape.lanes, load(source, 0, shape.group_lanes))
    is_top = shift_down(shape.lanes, shape.group_lanes + 1.0)
    x = where_less(0.0, is_top, x, load(row, shape.group, shape.lanes))
    x = x + shape.offset if shape.offset else x
    y, overflows = _section(weights[0], (x, x1, x2, u1, u2), overflows, bits, shape)
    u = y
    if shape.paired:
        y, overflows = _section(weights[1], (u, u1, u2, y1, y2), overflows, bits, shape)
        y1, y2 = y, y1
    y = y - shape.offset if shape.offset else y
    if shape.group < shape.width:
        store(row, 0, y)
    store(target, 0, shift_up(y, shape.group_lanes))  # the lowest place
    past = x, x1, u, u1, y1, y2
    return past, overflows, advance(source, strides[0]), advance(target, strides[1])


@helper
def _six(buffer: Any, shape: _Shape) -> Any:
    def row(index: int) -> Any:
        return load(buffer, index * shape.width, shape.lanes)

    return row(0), row(1), row(2), row(3), row(4), row(5)


@helper
def _take_in(intake: Any, done: int, goal: int, lanes: Any, width: int, in_words: bool) -> int:
    """Admit whole vectors from `done` to `goal`, within the limit. Returns where they end."""
    source, target, limit, _, bits, counter = intake
    while done < goal and done + width <= limit:
        samples, step = load(source, done, lanes), 2 / (1 << bits)
        if not in_words:
            samples = admitted(samples)
        elif all_less(absolute(samples), 1 - step):
            samples = nearest(samples, step)
        else:
            samples, overflows = saturated(nearest(admitted(samples), step), 0.0, step, lanes)
            counter[0] += int(total(overflows))
        store(target, done, samples)
        done += width
    return done


@helper
def _steps(
    buffers: Any, strides: Any, n: int, stop: int, intake: Any, done: int, shape: _Shape
) -> Any:
    """Move every place on. Returns how far the intake is, and the overflows in each lane."""
    (rows, history, ring, source, target), (_, _, _, pace, bits, _) = buffers, intake
    first, second = advance(rows, shape.width), advance(rows, 7 * shape.width)
    weights = (_six(first, shape), first), (_six(second, shape), second)
    past, lanes = (_six(history, shape), shape.lanes, source, target), broadcast(0, REGISTER_LANES)
    while n < stop:
        if n % _LAG == 0 and n + _LAG <= stop:
            done = _take_in(intake, done, done + pace, lanes, REGISTER_LANES, shape.in_words)
            for at in range(0, _RING, _RING_ROW):
                past = _step(past, advance(ring, at), weights, strides, bits, shape)
            n += _LAG
        else:
            row = advance(ring, n % _LAG * _RING_ROW)
            past = _step(past, row, weights, strides, bits, shape)
            n += 1
    for index in range(_HISTORY_ROWS):
        store(history, index * shape.width, past[0][index])
    return done, past[1]


@helper
def _sweep(weights: Any, state: Any, span: Any, intake: Any, done: int, shape: _Shape) -> int:
    """Filter one group of channels in place. Returns how far the intake is.

    A place joins in when the first frame reaches it, and its state is saved when the last has
    passed. Before and after, it computes on values that nothing uses.
    """
    (samples, stride, frames), lanes, width = span, shape.lanes, shape.width
    lags, depth = load(weights, 0, lanes), _LAG * (width // shape.group - 1)
    ring, history = stack_doubles(_RING), stack_doubles(_HISTORY)
    n, top, rest = 0, width - shape.group, shape.offset
    while n < frames + depth:
        if n <= depth and n % _LAG == 0:
            for at in range(0, _HISTORY_ROWS * width, width):
                saved = load(state, at, lanes) + rest
                store(history, at, where_less(lags, n, load(history, at, lanes), saved))
        stop = frames if n < frames else n + (frames - n - 1) % _LAG + 1
        stop = min(stop, n - n % _LAG + _LAG) if n < depth else stop
        # Filling, it writes over the first frame. Draining, it reads the top place's lag: zeros.
        strides = stride if n < frames else 0, stride if n >= depth else 0
        source = advance(samples, n * stride) if n < frames else advance(weights, top)
        buffers = weights, history, ring, source, advance(samples, (n - depth) * strides[1])
        if n % _LAG < frames:  # or else no place has a frame now
            done, overflows = _steps(buffers, strides, n, stop, intake, done, shape)
            if shape.in_words:
                begun = where_less(lags, n + 1, overflows, 0.0)
                intake[-1][0] += int(total(where_less(n - frames, lags, begun, 0.0)))
        n = stop
        if n >= frames and (n - frames) % _LAG == 0:
            place = top - shape.group * ((n - frames) // _LAG)
            for at in range(0, _HISTORY_ROWS * width, width):
                store(state, place + at, load(history, place + at, shape.group_lanes) - rest)
    return done


@helper
def _run(
    coefficients: Any, state: Any, source: Any, target: Any, frames: int, shape: _Shape
) -> None:
    """The sweeps of one chunk also copy the next to `target`, a few samples at a time, so that
    memory and arithmetic work at once."""
    sizes, counter = pointer(coefficients, np.int64), advance(pointer(state, np.int64), OVERFLOWS)
    channels, chunk, lanes = sizes[_CHANNELS], sizes[_CHUNK], broadcast(0, REGISTER_LANES)
    size, pace, bits = frames * channels, sizes[_PACE], sizes[_DATA_BITS]
    intake = source, target, size, pace, bits, counter
    _take_in(intake, size & -REGISTER_LANES, size, broadcast(0, 1), 1, shape.in_words)
    start = done = 0
    while start < frames:
        count = frames - start if frames - start < 2 * chunk else chunk
        needed = (start + min(count, sizes[_LEAD])) * channels
        intake = source, target, min((start + count + chunk) * channels, size), pace, bits, counter
        done = _take_in(intake, done, needed, lanes, REGISTER_LANES, shape.in_words)
        history = advance(state, HEADER)
        for channel in range(0, channels, shape.group):
            span = advance(target, start * channels + channel), channels, count
            for sweep in range(sizes[_SWEEPS]):
                weights = advance(coefficients, HEADER + sweep * _WEIGHT_ROWS * shape.width)
                done = _sweep(weights, history, span, intake, done, shape)
                history = advance(history, _HISTORY_ROWS * shape.width)
        start += count
