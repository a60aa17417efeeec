"""Partitioned overlap-add that delays nothing, at any block length.

Two paths add their results into one ring of pending output:

- Short blocks: the head of the response runs in direct form, and each level of partitions keeps
  the spectra of its past input. Time passes in ticks of one head's length. A large level spreads
  its transform, its products and its inverse over all the ticks of its block.
- Long blocks: one transform for the whole response.

The filter is linear, so a stream may switch between them freely. While a long block passes, the
short path is fed silence until it has emptied.
"""

import math
from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, call, clear, copy, pointer
from rtfilter.compiler.vector import LANES, broadcast, multiply_add
from rtfilter.filter import Filter
from rtfilter.structures.cost import Operations
from rtfilter.structures.direct import realize_taps
from rtfilter.structures.forms import taps_of
from rtfilter.structures.graph import Floats
from rtfilter.structures.partitions import Plan, bulk_transforms, hop, plan
from rtfilter.structures.spectra import (
    RUN,
    fft,
    fold,
    inverse_fft,
    load_run,
    product,
    response_spectra,
    store_run,
    twiddles,
    unfold,
)
from rtfilter.structures.stage import HEADER, Options, Stage, pack, padded, structure_kernel

# The coefficient buffer starts with these integers. Names ending in _AT are offsets in a buffer.
_LENGTH, _TICK, _LEVELS, _BULKS, _BULK_FROM, _EMPTYING, _INPUT_RING, _PENDING_RING = range(8)
_HEAD_KERNEL, _HEAD_AT, _HEAD_STATE_AT, _INPUT_AT, _PENDING_AT = range(8, 13)
_ROWS = 16
# Then comes a row for each level, and one for each size of bulk transform. Its work area holds a
# spectrum and then the samples that come of it.
_SIZE, _TABLE_AT, _SPECTRA_AT, _WORK_AT, _HISTORY_AT, _START, _COUNT, _HOP = range(8)
_ROW = 8
# The state starts with the short path's clock, the samples until it is empty, and the position
# of the present sample in the pending ring.
_CLOCK, _BUSY, _NOW = range(3)


class _Layout:
    """Hands out offsets, on cache lines, in the coefficient buffer and in the state."""

    def __init__(self, integers: int) -> None:
        self.arrays = [np.zeros(integers - HEADER)]
        self.state_size = HEADER

    def coefficients(self, values: Floats) -> int:
        offset = HEADER + sum(array.size for array in self.arrays)
        self.arrays.append(padded(values.ravel(), HEADER))
        return offset

    def state(self, count: int) -> int:
        offset = self.state_size
        self.state_size += count + -count % HEADER
        return offset


def realize(filter: Filter, options: Options) -> Stage:
    taps = taps_of(filter)
    chosen = plan(taps.size, options.block_size)
    head = realize_taps(options.rounded(taps[: chosen.head]))
    layout = _Layout(_ROWS + _ROW * (len(chosen.levels) + len(chosen.bulk_sizes)))

    def add_spectra(partitions: Floats, size: int) -> list[int]:
        spectra = response_spectra(partitions, size)
        spectra = options.rounded(spectra.reshape(len(partitions), -1)).reshape(spectra.shape)
        # Run by run, so that the sum over the partitions reads memory in order.
        return [size, *map(layout.coefficients, (twiddles(size), spectra.swapaxes(0, 1)))]

    rows = []
    for size, start, count in chosen.levels:
        partitions = padded(taps[start : start + size * count], size).reshape(count, size)
        buffers = layout.state(4 * size), layout.state(2 * size * count)
        rows += [*add_spectra(partitions, size), *buffers, start, count, 0]
    largest_bulk = max(chosen.bulk_sizes, default=0)
    work = layout.state(4 * largest_bulk)
    for size in chosen.bulk_sizes:
        rows += [*add_spectra(taps[None], size), work, 0, 0, 1, hop(size, taps.size)]

    largest = max((level.size for level in chosen.levels), default=0)
    pending = 1 << max(4 * largest, taps.size if largest_bulk else 0, 512).bit_length()
    integers = [0] * _ROWS + rows
    integers[:_HEAD_KERNEL] = (
        taps.size,
        chosen.levels[0].size if chosen.levels else 512,
        len(chosen.levels),
        len(chosen.bulk_sizes),
        chosen.bulk_from,
        taps.size + 4 * largest,
        2 * largest,
        pending,
    )
    integers[_HEAD_KERNEL : _PENDING_AT + 1] = (
        head.kernel.address,
        layout.coefficients(head.coefficients),
        layout.state(head.state_size),
        layout.state(2 * largest),
        layout.state(pending),
    )
    best_hop = hop(largest_bulk, taps.size) if largest_bulk else 0
    return Stage(
        overlap_add,
        pack(integers, *layout.arrays),
        layout.state_size,
        _operations(chosen, head, taps.size, options.block_size or 128),
        best_frames=best_hop * math.ceil(1536 / best_hop) if best_hop else 0,
    )


def _operations(chosen: Plan, head: Stage, length: int, frames: int) -> Operations:
    def block(size: int, partitions: int) -> Floats:
        # Two radix-2 transforms, the products and their sum, and the overlap.
        products, butterflies = size * partitions, size * math.log2(size)
        sums = 2 * size * partitions
        return np.array([4 * (products + butterflies), 2 * products + 6 * butterflies + sums])

    if chosen.bulk_sizes and frames >= chosen.bulk_from:
        transforms = bulk_transforms(chosen, length, frames)
        counts = sum(block(size, 1) * count for size, count in transforms) / frames
    else:
        levels = (block(size, count) / size for size, _, count in chosen.levels)
        counts = sum(levels, np.array(head.operations, dtype=float))
    return Operations(*np.asarray(counts).round(1).tolist())


@helper(forceinline=False)
def _add_pending(plan: Any, state: Any, delay: int, values: Any, count: int) -> None:
    ring = plan[_PENDING_RING]
    position = (pointer(state, np.int64)[_NOW] + delay) & (ring - 1)
    while count > 0:
        part = count if count < ring - position else ring - position
        pending = advance(state, plan[_PENDING_AT] + position)
        for n in range(part):
            pending[n] += values[n]
        values, count, position = advance(values, part), count - part, 0


@helper(forceinline=False)
def _emit_pending(plan: Any, state: Any, samples: Any, count: int) -> None:
    """Add the output that is due to `samples`, and move on by `count`."""
    ring, positions = plan[_PENDING_RING], pointer(state, np.int64)
    position = positions[_NOW]
    positions[_NOW] = (position + count) & (ring - 1)
    while count > 0:
        part = count if count < ring - position else ring - position
        pending = advance(state, plan[_PENDING_AT] + position)
        for n in range(part):
            samples[n] += pending[n]
            pending[n] = 0.0
        samples, count, position = advance(samples, part), count - part, 0


@helper
def _multiply(
    work: Any, history: Any, spectra: Any, count: int, newest: int, first: int, last: int
) -> None:
    """For some runs: store the new spectrum, and replace it by the sum over all partitions."""
    for run in range(first, last):
        past, response = advance(history, RUN * count * run), advance(spectra, RUN * count * run)
        store_run(past, RUN * newest, load_run(work, RUN * run))
        ac = bd = ad = bc = broadcast(0.0)  # (a + jb)(c + jd)
        slot = newest
        for partition in range(count):
            (a, b), (c, d) = load_run(past, RUN * slot), load_run(response, RUN * partition)
            ac, bd = multiply_add(a, c, ac), multiply_add(b, d, bd)
            ad, bc = multiply_add(a, d, ad), multiply_add(b, c, bc)
            slot = slot + 1 if slot + 1 < count else 0
        store_run(work, RUN * run, (ac - bd, ad + bc))


@helper
def _tick(coefficients: Any, state: Any, level: int, clock: int) -> None:
    """One level's share of the work on the last block that it completed."""
    plan = pointer(coefficients, np.int64)
    row = advance(plan, _ROWS + _ROW * level)
    size, count = row[_SIZE], row[_COUNT]
    table, work = advance(coefficients, row[_TABLE_AT]), advance(state, row[_WORK_AT])
    result = advance(work, 2 * size)
    elapsed = clock & (size - 1)
    tick, ticks = elapsed // plan[_TICK], size // plan[_TICK]
    # Each level transforms on ticks of its own, so that no block pays for two large transforms.
    # With enough ticks, the steps on either side of a transform get their own too.
    gap = 1 if ticks >= 32 else 0
    forward = (level - 1) * (1 + 2 * gap) + gap if level else 0
    inverse = ticks - 1 - forward - gap
    share, shares = (tick - forward - 1, inverse - forward - 1) if level else (0, 1)
    if tick == forward - gap:
        block = plan[_INPUT_AT] + ((clock - elapsed - size) & (plan[_INPUT_RING] - 1))
        fold(advance(state, block), size, size, work)
    if tick == forward:
        fft(work, table, size)
    if 0 <= share < shares:
        history, spectra = advance(state, row[_HISTORY_AT]), advance(coefficients, row[_SPECTRA_AT])
        newest, runs = count - 1 - clock // size % count, size // LANES
        first, last = runs * share // shares, runs * (share + 1) // shares
        _multiply(work, history, spectra, count, newest, first, last)
    if tick == inverse:
        inverse_fft(work, table, size)
    if tick == inverse + gap:
        unfold(work, size, result)
    if tick == inverse + 2 * gap:
        _add_pending(plan, state, row[_START] - size - elapsed, result, 2 * size)


@helper(forceinline=False)
def _short_path(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    plan, positions = pointer(coefficients, np.int64), pointer(state, np.int64)
    head, head_state = advance(coefficients, plan[_HEAD_AT]), advance(state, plan[_HEAD_STATE_AT])
    while frames > 0:
        clock = positions[_CLOCK]
        until_tick = plan[_TICK] - (clock & (plan[_TICK] - 1))
        count = frames if frames < until_tick else until_tick
        if plan[_LEVELS]:
            position = clock & (plan[_INPUT_RING] - 1)
            copy(advance(state, plan[_INPUT_AT] + position), samples, count)
        call(plan[_HEAD_KERNEL], (head, head_state, samples, count))
        _emit_pending(plan, state, samples, count)
        positions[_CLOCK] = clock + count
        if count == until_tick:
            for level in range(plan[_LEVELS]):
                _tick(coefficients, state, level, clock + count)
        samples, frames = advance(samples, count), frames - count


@helper
def _long_path(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    plan, positions = pointer(coefficients, np.int64), pointer(state, np.int64)
    while frames > 0:
        row = advance(plan, _ROWS + _ROW * plan[_LEVELS])
        for _ in range(plan[_BULKS] - 1):
            if row[_HOP] < frames:
                row = advance(row, _ROW)
        size, count = row[_SIZE], frames if frames < row[_HOP] else row[_HOP]
        table, work = advance(coefficients, row[_TABLE_AT]), advance(state, row[_WORK_AT])
        spectrum = advance(coefficients, row[_SPECTRA_AT])
        result = advance(work, 2 * size)
        fold(samples, count, size, work)
        fft(work, table, size)
        for index in range(0, 2 * size, RUN):
            store_run(work, index, product(load_run(work, index), load_run(spectrum, index)))

        emptying = count if count < positions[_BUSY] else positions[_BUSY]
        positions[_BUSY] -= emptying
        clear(samples, emptying)
        _short_path(coefficients, state, samples, emptying)

        inverse_fft(work, table, size)
        unfold(work, size, result)
        for n in range(emptying):
            samples[n] += result[n]
        copy(advance(samples, emptying), advance(result, emptying), count - emptying)
        due = min(count - emptying, plan[_LENGTH])  # after these the ring is empty
        _emit_pending(plan, state, advance(samples, emptying), due)
        _add_pending(plan, state, 0, advance(result, count), plan[_LENGTH] - 1)
        samples, frames = advance(samples, count), frames - count


@structure_kernel
def overlap_add(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    plan = pointer(coefficients, np.int64)
    if plan[_BULKS] and frames >= plan[_BULK_FROM]:
        _long_path(coefficients, state, samples, frames)
    else:
        pointer(state, np.int64)[_BUSY] = plan[_EMPTYING]
        _short_path(coefficients, state, samples, frames)
