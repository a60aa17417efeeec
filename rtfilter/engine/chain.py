"""Stages with their state, as a table of addresses that compiled code runs.

The runner is compiled once for all designs. It allocates nothing, takes no lock and calls no
Python, so an audio callback can run the same chain as `Processor.process` does.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, call, pointer
from rtfilter.compiler.vector import (
    EVEN_LANES,
    LANES,
    ODD_LANES,
    WOVEN_LANES,
    absolute,
    load,
    permute,
    store,
    where_less,
)
from rtfilter.engine.schedule import Route, Schedule
from rtfilter.structures.stage import Stage, aligned_zeros, round_up

# The table starts with these. Then come the places at which each group's calls start, the place at
# which the last group's end, and the calls.
_CHANNELS, _GROUP, _CHUNK, _SCRATCH, _SCRATCH_ROW, _STARTS = range(6)
_KERNEL, _COEFFICIENTS, _STATE, _SAMPLES, _CALL = range(5)

_CACHED_FRAMES = 1536  # so many pass through all the stages while they are in the nearest cache
_NEIGHBOURS, _PIECE, _SQUARE = 8, 64, 4

# A sample this large is no more a signal than infinity is, and could overflow a filter's state.
_LARGEST_SAMPLE = 1e100


class Chain:
    def __init__(self, stages: Sequence[Stage], routes: Sequence[Route], channels: int) -> None:
        self.stages, self.channels = tuple(stages), channels
        schedule = Schedule(stages, routes, channels, _NEIGHBOURS)
        self.state = aligned_zeros(schedule.state_size)
        self._state_starts = schedule.state_starts
        chunk = max([_CACHED_FRAMES, *(stage.best_frames for stage in stages)])
        row = round_up(2 * chunk, LANES) + LANES  # a little over, so that rows share no cache set
        self._scratch = aligned_zeros(row * schedule.rows)
        groups = schedule.calls(self.state, self._scratch.reshape(-1, row))
        table = [channels, schedule.group, chunk, self._scratch.ctypes.data, row]
        table += accumulate(
            (_CALL * len(calls) for calls in groups), initial=_STARTS + len(groups) + 1
        )
        table += [word for calls in groups for words in calls for word in words]
        self._touched = False
        self._table = np.array(table, dtype=np.int64)
        self.address: int = self._table.ctypes.data  # valid while this object lives

    def reset(self) -> None:
        self.state.fill(0.0)

    def counted(self, place: int) -> int:
        """The sum of a counter that every stage keeps in the header of its state."""
        return int(self.state.view(np.int64)[place:][self._state_starts].sum())

    def touch(self) -> None:
        """Have the system supply every page of memory now, and not during an audio callback."""
        if not self._touched:
            self.state.view(np.int64)[:] |= 0
            self._scratch.fill(0.0)
            self._touched = True


@helper
def _admitted(sample: float) -> float:
    value = np.float64(sample)
    return value if abs(value) < _LARGEST_SAMPLE else 0.0


@helper
def _load_admitted(source: Any, index: int) -> Any:
    samples = load(source, index)
    return where_less(absolute(samples), _LARGEST_SAMPLE, samples, 0.0)


@helper
def _run_calls(table: Any, group: int, frames: int) -> None:
    for place in range(table[_STARTS + group], table[_STARTS + group + 1], _CALL):
        row = advance(table, place)
        state, samples = pointer(row[_STATE], np.float64), pointer(row[_SAMPLES], np.float64)
        call(row[_KERNEL], (pointer(row[_COEFFICIENTS], np.float64), state, samples, frames))


@helper
def _run_mono(table: Any, source: Any, target: Any, frames: int) -> None:
    scratch, whole = pointer(table[_SCRATCH], np.float64), frames & -LANES
    for n in range(0, whole, LANES):
        store(scratch, n, _load_admitted(source, n))
    for n in range(whole, frames):
        scratch[n] = _admitted(source[n])
    _run_calls(table, 0, frames)
    for n in range(0, whole, LANES):
        store(target, n, load(scratch, n))
    for n in range(whole, frames):
        target[n] = scratch[n]


@helper
def _transpose(source: Any, source_row: int, target: Any, target_row: int, admit: bool) -> None:
    def row(index: int) -> Any:
        samples = load(source, index * source_row, _SQUARE)
        return where_less(absolute(samples), _LARGEST_SAMPLE, samples, 0.0) if admit else samples

    a, b, c, d = row(0), row(1), row(2), row(3)
    a, b = permute(a, b, "0 4 2 6"), permute(a, b, "1 5 3 7")
    c, d = permute(c, d, "0 4 2 6"), permute(c, d, "1 5 3 7")
    store(target, 0, permute(a, c, "0 1 4 5"))
    store(target, target_row, permute(b, d, "0 1 4 5"))
    store(target, 2 * target_row, permute(a, c, "2 3 6 7"))
    store(target, 3 * target_row, permute(b, d, "2 3 6 7"))


@helper
def _run_neighbours(table: Any, group: int, source: Any, target: Any, frames: int) -> None:
    """Channels that share cache lines, taken apart in pieces that stay in the nearest cache."""
    channels, scratch = table[_CHANNELS], pointer(table[_SCRATCH], np.float64)
    first = group * table[_GROUP]
    last = first + table[_GROUP] if first + table[_GROUP] < channels else channels
    row_size, source, target = table[_SCRATCH_ROW], advance(source, first), advance(target, first)
    # Whole squares of four channels and frames are turned in registers.
    wide, long = (last - first) & -_SQUARE, frames & -_SQUARE
    for n in range(0, long, _SQUARE):
        for channel in range(0, wide, _SQUARE):
            square = advance(source, n * channels + channel)
            _transpose(square, channels, advance(scratch, channel * row_size + n), row_size, True)
    for start in range(0, frames, _PIECE):
        for channel in range(0 if start + _PIECE > long else wide, last - first):
            for n in range(long if channel < wide else start, min(start + _PIECE, frames)):
                scratch[channel * row_size + n] = _admitted(source[n * channels + channel])
    _run_calls(table, group, frames)
    for n in range(0, long, _SQUARE):
        for channel in range(0, wide, _SQUARE):
            square = advance(scratch, channel * row_size + n)
            _transpose(square, row_size, advance(target, n * channels + channel), channels, False)
    for start in range(0, frames, _PIECE):
        for channel in range(0 if start + _PIECE > long else wide, last - first):
            for n in range(long if channel < wide else start, min(start + _PIECE, frames)):
                target[n * channels + channel] = scratch[channel * row_size + n]


@helper
def _run_stereo(table: Any, source: Any, target: Any, frames: int) -> None:
    left = pointer(table[_SCRATCH], np.float64)
    right, whole = advance(left, table[_SCRATCH_ROW]), frames & -LANES
    for n in range(0, whole, LANES):
        early, late = _load_admitted(source, 2 * n), _load_admitted(source, 2 * n + LANES)
        store(left, n, permute(early, late, EVEN_LANES))
        store(right, n, permute(early, late, ODD_LANES))
    for n in range(whole, frames):
        left[n], right[n] = _admitted(source[2 * n]), _admitted(source[2 * n + 1])
    _run_calls(table, 0, frames)
    for n in range(0, whole, LANES):
        store(target, 2 * n, permute(load(left, n), load(right, n), WOVEN_LANES))
    for n in range(whole, frames):
        target[2 * n], target[2 * n + 1] = left[n], right[n]


@helper(forceinline=False)
def run_chain(address: int, source: Any, target: Any, frames: int) -> None:
    """Filter interleaved frames between two float pointers, which may be the same.

    NaN and infinite samples count as silence.
    """
    table = pointer(address, np.int64)
    channels, chunk = table[_CHANNELS], table[_CHUNK]
    mode = flush_denormals()
    while frames > 0:
        count = frames if frames < 2 * chunk else chunk  # never leave a short last piece
        if channels == 1:
            _run_mono(table, source, target, count)
        elif channels == 2:
            _run_stereo(table, source, target, count)
        else:
            group = 0
            while group * table[_GROUP] < channels:
                _run_neighbours(table, group, source, target, count)
                group += 1
        source, target = advance(source, count * channels), advance(target, count * channels)
        frames -= count
    restore_denormals(mode)
