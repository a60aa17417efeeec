"""Stages with their state, as a table of addresses that compiled code runs.

The runner is compiled once for all designs. It allocates nothing, takes no lock and calls no
Python, so an audio callback can run the same chain as `Processor.process` does.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import advance, call, pointer
from rtfilter.compiler.routine import STAGE_KERNEL, Routine
from rtfilter.compiler.vector import (
    EVEN_LANES,
    LANES,
    ODD_LANES,
    WOVEN_LANES,
    lane,
    load,
    permute,
    store,
)
from rtfilter.engine.schedule import Route, Schedule
from rtfilter.structures.graph import Floats
from rtfilter.structures.saturation import admitted
from rtfilter.structures.stage import Stage, aligned_zeros, round_up

# The table starts with these. Then come the places at which each group's calls start, the place at
# which the last group's end, and the calls.
_CHANNELS, _GROUP, _CHUNK, _SCRATCH, _SCRATCH_ROW, _INTERLEAVED, _STARTS = range(7)
_KERNEL, _COEFFICIENTS, _STATE, _SAMPLES, _CALL = range(5)

_CACHED_FRAMES = 1536  # so many pass through all the stages while they are in the nearest cache
_NEIGHBOURS = 8  # channels that are taken apart together: a cache line of doubles
_SQUARE = 4  # channels and frames that are transposed in registers
_PIECE = 64  # frames of fewer channels than that, copied while they are in the nearest cache
_MOST_INTERLEAVED = 32  # channels; with more, too few frames fit in that cache


class Chain:
    def __init__(self, stages: Sequence[Stage], routes: Sequence[Route], channels: int) -> None:
        self.stages, self.channels = tuple(stages), channels
        whole = _interleaved(stages, routes, channels)
        if whole:  # to the schedule, frames that stay whole are one channel
            stages, routes = [whole], [Route([0], None, 0)]
        schedule = Schedule(stages, routes, 1 if whole else channels, _NEIGHBOURS)
        self._schedule = schedule  # it owns the coefficients that the table points to
        self.state = aligned_zeros(schedule.state_size)
        chunk = max([_CACHED_FRAMES, *(stage.best_frames for stage in stages)])
        # A little over, so that rows share no cache set.
        row = round_up(2 * chunk * (channels if whole else 1), LANES) + LANES
        self._scratch = aligned_zeros(row * schedule.rows)
        groups = schedule.calls(self.state, self._scratch.reshape(-1, row))
        table = [channels, schedule.group, chunk, self._scratch.ctypes.data, row, bool(whole)]
        table += accumulate(
            (_CALL * len(calls) for calls in groups), initial=_STARTS + len(groups) + 1
        )
        table += [word for calls in groups for words in calls for word in words]
        self._table = np.array(table, dtype=np.int64)
        self.address: int = self._table.ctypes.data  # valid while this object lives

    @property
    def function(self) -> int:
        """With `address` and `run`, as a `Routine` has them. It is compiled at its first use."""
        return _run_doubles.address

    def run(self, samples: Floats) -> Floats:
        return Routine(_run_doubles, self._table).run(samples)

    def reset(self) -> None:
        self.state.fill(0.0)

    def counted(self, place: int) -> int:
        """The sum of a counter that every stage keeps in the header of its state."""
        return int(self.state.view(np.int64)[place:][self._schedule.state_starts].sum())

    def prepare_for_callback(self) -> None:
        """Compile now, and have the system supply every page of memory."""
        _ = self.function
        self.state.view(np.int64)[:] |= 0
        self._scratch.fill(0.0)


def _interleaved(stages: Sequence[Stage], routes: Sequence[Route], channels: int) -> Stage | None:
    """A lone stage on every channel may have a kernel for which they need not be taken apart."""
    if len(stages) != 1 or routes[0].source is not None or channels > _MOST_INTERLEAVED:
        return None
    make = stages[0].interleaved
    return make(channels) if make and len(routes[0].channels) == channels else None


@helper
def _sample(source: Any, index: int) -> Any:
    return lane(admitted(load(source, index, 1)), 0)


@helper
def _run_interleaved(table: Any, source: Any, target: Any, frames: int) -> None:
    row = advance(table, table[_STARTS])
    buffers = pointer(row[_COEFFICIENTS], np.float64), pointer(row[_STATE], np.float64)
    call(row[_KERNEL], (*buffers, source, target, frames))


@helper
def _run_calls(table: Any, group: int, frames: int) -> None:
    for place in range(table[_STARTS + group], table[_STARTS + group + 1], _CALL):
        row = advance(table, place)
        state, samples = pointer(row[_STATE], np.float64), pointer(row[_SAMPLES], np.float64)
        call(row[_KERNEL], (pointer(row[_COEFFICIENTS], np.float64), state, samples, frames))


@helper
def _run_row(table: Any, source: Any, target: Any, frames: int) -> None:
    """One channel, or frames that stay interleaved."""
    scratch, size = pointer(table[_SCRATCH], np.float64), frames * table[_CHANNELS]
    for n in range(0, size & -LANES, LANES):
        store(scratch, n, admitted(load(source, n)))
    for n in range(size & -LANES, size):
        scratch[n] = _sample(source, n)
    if table[_INTERLEAVED]:
        _run_interleaved(table, scratch, scratch, frames)
    else:
        _run_calls(table, 0, frames)
    for n in range(0, size & -LANES, LANES):
        store(target, n, load(scratch, n))
    for n in range(size & -LANES, size):
        target[n] = scratch[n]


@helper
def _transpose(source: Any, source_row: int, target: Any, target_row: int, admit: bool) -> None:
    def row(index: int) -> Any:
        samples = load(source, index * source_row, _SQUARE)
        return admitted(samples) if admit else samples

    a, b, c, d = row(0), row(1), row(2), row(3)
    a, b = permute(a, b, "0 4 2 6"), permute(a, b, "1 5 3 7")
    c, d = permute(c, d, "0 4 2 6"), permute(c, d, "1 5 3 7")
    store(target, 0, permute(a, c, "0 1 4 5"))
    store(target, target_row, permute(b, d, "0 1 4 5"))
    store(target, 2 * target_row, permute(a, c, "2 3 6 7"))
    store(target, 3 * target_row, permute(b, d, "2 3 6 7"))


@helper
def _exchange(table: Any, samples: Any, count: int, frames: int, to_rows: bool) -> None:
    """Copy `count` neighbouring channels from interleaved frames to the rows, or back."""
    channels, size = table[_CHANNELS], table[_SCRATCH_ROW]
    rows = pointer(table[_SCRATCH], np.float64)
    if count < _SQUARE or frames < _SQUARE:
        for start in range(0, frames, _PIECE):
            for channel in range(count):
                for n in range(start, min(start + _PIECE, frames)):
                    if to_rows:
                        rows[channel * size + n] = _sample(samples, n * channels + channel)
                    else:
                        samples[n * channels + channel] = rows[channel * size + n]
        return
    for start in range(0, frames, _SQUARE):
        for first in range(0, count, _SQUARE):
            n, channel = min(start, frames - _SQUARE), min(first, count - _SQUARE)  # may overlap
            frame, row = advance(samples, n * channels + channel), advance(rows, channel * size + n)
            if to_rows:
                _transpose(frame, channels, row, size, True)
            else:
                _transpose(row, size, frame, channels, False)


@helper
def _run_stereo(table: Any, source: Any, target: Any, frames: int) -> None:
    left = pointer(table[_SCRATCH], np.float64)
    right, whole = advance(left, table[_SCRATCH_ROW]), frames & -LANES
    for n in range(0, whole, LANES):
        early, late = admitted(load(source, 2 * n)), admitted(load(source, 2 * n + LANES))
        store(left, n, permute(early, late, EVEN_LANES))
        store(right, n, permute(early, late, ODD_LANES))
    for n in range(whole, frames):
        left[n], right[n] = _sample(source, 2 * n), _sample(source, 2 * n + 1)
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
    if frames > 0 and table[_INTERLEAVED] and isinstance(source[0], np.float64):
        _run_interleaved(table, source, target, frames)
        frames = 0
    while frames > 0:
        count = frames if frames < 2 * chunk else chunk  # never leave a short last piece
        if channels == 1 or table[_INTERLEAVED]:
            _run_row(table, source, target, count)
        elif channels == 2:
            _run_stereo(table, source, target, count)
        else:
            for first in range(0, channels, table[_GROUP]):
                neighbours = min(table[_GROUP], channels - first)
                _exchange(table, advance(source, first), neighbours, count, True)
                _run_calls(table, first // table[_GROUP], count)
                _exchange(table, advance(target, first), neighbours, count, False)
        source, target = advance(source, count * channels), advance(target, count * channels)
        frames -= count
    restore_denormals(mode)


@native(STAGE_KERNEL)
def _run_doubles(address: int, source: Any, target: Any, frames: int) -> None:
    run_chain(address, source, target, frames)
