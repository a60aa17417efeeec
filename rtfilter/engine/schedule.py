"""The kernel calls that run a chain: each stage on each of its channels, and the sums of a mix.

Channels are taken apart into rows of scratch memory, a group at a time. A call is four addresses:
a kernel, its coefficients, its state and a row. Copying and adding rows are kernels too, with the
other row in place of a state, and are compiled only for a chain that mixes.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any, NamedTuple

from rtfilter.structures.graph import Floats
from rtfilter.structures.stage import HEADER, Stage, round_up, structure_kernel

Call = tuple[int, int, int, int]


class Route(NamedTuple):
    """Where a stage runs."""

    channels: Sequence[int]
    source: int | None  # the channel that a path of a mix reads
    step: int  # the same for all the paths of one mix


class Schedule:
    def __init__(
        self, stages: Sequence[Stage], routes: Sequence[Route], channels: int, group: int
    ) -> None:
        self._channels = channels
        self._placed = [pair for pair in zip(stages, routes, strict=True) if pair[1].channels]
        self._sources = sorted({route.source for route in routes if route.source is not None})
        self._spares: list[int] = []
        sizes = (_size(stage) for stage, route in self._placed for _ in route.channels)
        *self.state_starts, self.state_size = accumulate(sizes, initial=0)
        self.group = channels if self._sources else min(group, channels)
        """Channels that are in rows at the same time. A mix needs them all."""
        self.rows = self.group
        if self._sources:
            used = {*self._sources, *(channel for route in routes for channel in route.channels)}
            self._spares = sorted(channel for channel in used if channel >= channels)
            self.rows += len(self._spares) + len(self._sources) + 2

    def calls(self, state: Floats, rows: Floats) -> list[list[Call]]:
        """For each group of channels, in the order in which they run."""
        addresses = [row.ctypes.data for row in rows]
        runs = list(self._runs(state))
        if self._sources:
            return [list(self._mixed(runs, addresses))]
        groups: list[list[Call]] = [[] for _ in range(0, self._channels, self.group)]
        # One channel goes through all its stages while its row is in the nearest cache.
        for _, channel, run in sorted(runs, key=lambda each: each[1]):
            groups[channel // self.group].append((*run, addresses[channel % self.group]))
        return groups

    def _runs(self, state: Floats) -> Iterator[tuple[Route, int, tuple[int, int, int]]]:
        """Each stage on each of its channels, with a state of its own."""
        address = state.ctypes.data
        for stage, route in self._placed:
            code = stage.kernel.address, stage.coefficients.ctypes.data
            for channel in route.channels:
                yield route, channel, (*code, address)
                address += _size(stage) * state.itemsize

    def _mixed(
        self, runs: list[tuple[Route, int, tuple[int, int, int]]], addresses: list[int]
    ) -> Iterator[Call]:
        free = iter(addresses)
        row = {channel: next(free) for channel in (*range(self._channels), *self._spares)}
        before = {source: next(free) for source in self._sources}
        term, silence = next(free), next(free)  # nothing writes to the second
        for spare in self._spares:
            yield _copy.address, 0, silence, row[spare]
        for _, grouped in groupby(runs, lambda each: each[0].step):
            step = list(grouped)
            for source in {route.source for route, _, _ in step if route.source is not None}:
                yield _copy.address, 0, row[source], before[source]
            begun = set()
            for route, channel, run in step:
                target = term if channel in begun else row[channel]
                if route.source is not None:
                    yield _copy.address, 0, before[route.source], target
                    begun.add(channel)
                yield *run, target
                if target == term:
                    yield _add.address, 0, term, row[channel]


def _size(stage: Stage) -> int:
    return round_up(stage.state_size, HEADER)


@structure_kernel
def _copy(unused: Any, other: Any, samples: Any, frames: int) -> None:
    for n in range(frames):
        samples[n] = other[n]


@structure_kernel
def _add(unused: Any, other: Any, samples: Any, frames: int) -> None:
    for n in range(frames):
        samples[n] += other[n]
