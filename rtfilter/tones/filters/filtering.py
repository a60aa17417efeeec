"""Removing tones from a stream with filters, without moving anything in time.

An FIR has linear phase, so its delay is simply dropped. A recursive filter runs forward and then
backward, which cancels its phase; the backward pass looks ahead only as long as the filter rings.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rtfilter.engine.processor import Processor
from rtfilter.filter import Filter
from rtfilter.measurement import poles_of
from rtfilter.tones.audio.recording import BLOCK_FRAMES, Recording
from rtfilter.tones.filters.designs import design_remover
from rtfilter.tones.filters.edges import continuation, fit_frames
from rtfilter.tones.filters.spec import RemovalSpec, Remover
from rtfilter.tones.model.tone import Tone

Samples = NDArray[np.float64]

RING_DECAY = 1e-6
LONGEST_RING_SECONDS = 15


class Filtering:
    """Filters each channel for the tones that it holds, and leaves the other channels alone."""

    def __init__(
        self, recording: Recording, tones: Sequence[Tone], method: str, spec: RemovalSpec
    ) -> None:
        self._recording, self._tones = recording, tuple(tones)
        self._method, self._spec = method, spec
        self._channels: dict[tuple[Tone, ...], list[int]] = {}
        for channel in range(recording.channels):
            if held := tuple(tone for tone in tones if channel in tone.channels):
                self._channels.setdefault(held, []).append(channel)
        self._removers = {held: self._design(held) for held in self._channels}

    def _design(self, tones: Sequence[Tone]) -> Remover:
        return design_remover(tones, self._recording.rate, self._method, self._spec, passes=2)

    @property
    def action(self) -> str:
        if list(self._channels.values()) == [list(range(self._recording.channels))]:
            return f"Applied {self._removers[self._tones].description}."
        parts = (
            f"{self._removers[held].description}, to channel{'s' * (len(channels) > 1)} "
            + ", ".join(str(channel + 1) for channel in channels)
            for held, channels in self._channels.items()
        )
        return f"Applied {'; '.join(parts)}."

    def filters(self) -> list[Filter]:
        """One chain for all the tones, with a filter twice over where it runs both ways."""
        remover = self._removers.get(self._tones) or self._design(self._tones)
        return remover.filters * (1 if self._method == "fir" else 2)

    def filters_by_channel(self) -> list[Filter]:
        """As `filters`, but each only on the channels that hold its tones."""
        everywhere = list(range(self._recording.channels))
        if list(self._channels.values()) == [everywhere]:
            return self.filters()
        chains = [(self._removers[held].filters, on) for held, on in self._channels.items()]
        if self._method != "fir":
            return [each.on_channels(on) for filters, on in chains for each in filters * 2]
        # Every channel must be as late as the latest, or the stereo image would move.
        lanes = [(np.asarray(fir.taps), on) for (fir,), on in chains]
        if others := [x for x in everywhere if not any(x in on for _, on in lanes)]:
            lanes.append((np.ones(1), others))
        longest, rate = max(len(taps) for taps, _ in lanes), self._recording.rate
        return [
            Filter.from_taps(np.pad(taps, (longest - len(taps)) // 2), rate).on_channels(on)
            for taps, on in lanes
        ]

    def blocks(self) -> Iterator[tuple[Samples, Samples]]:
        runner = _DelayDropped if self._method == "fir" else _BothWays
        lanes = [
            _Lane(
                held, channels, self._recording.rate, runner(self._removers[held].filters, channels)
            )
            for held, channels in self._channels.items()
        ]
        waiting: deque[Samples] = deque()

        def finished() -> Iterator[tuple[Samples, Samples]]:
            while waiting and all(len(lane.output) >= len(waiting[0]) for lane in lanes):
                before = waiting.popleft()
                after = before.copy()
                for lane in lanes:
                    after[:, lane.channels] = lane.output.take(len(before))
                yield before, after

        for block in filter(len, self._recording.blocks()):
            waiting.append(block)
            for lane in lanes:
                lane.push(block)
            yield from finished()
        if waiting:
            for lane in lanes:
                lane.finish()
            yield from finished()


class _FrameQueue:
    def __init__(self) -> None:
        self._blocks: deque[Samples] = deque()
        self._frames = 0

    def __len__(self) -> int:
        return self._frames

    def append(self, block: Samples) -> None:
        self._blocks.append(block)
        self._frames += len(block)

    def take(self, count: int) -> Samples:
        """Remove and return the oldest `count` frames, at least one."""
        self._frames -= count
        parts = []
        while count:
            block = self._blocks.popleft()
            if len(block) > count:
                self._blocks.appendleft(block[count:])
            parts.append(block[:count])
            count -= len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class _DelayDropped:
    """Runs a linear-phase FIR. The first `skip` frames of output are not part of the result."""

    def __init__(self, filters: list[Filter], channels: Sequence[int]) -> None:
        self._processor = Processor(
            filters, structure="overlap-add", channels=len(channels), block_size=BLOCK_FRAMES
        )
        self.margin = sum(each.order for each in filters) // 2
        self.skip = 2 * self.margin

    def run(self, block: Samples, *, last: bool) -> Samples:
        return self._processor.process(block)


class _BothWays:
    """Runs recursive filters forward and then backward."""

    def __init__(self, filters: list[Filter], channels: Sequence[int]) -> None:
        self._forward, self._backward = (
            Processor(filters, structure="cascade", channels=len(channels)) for _ in range(2)
        )
        radius = max(0.5, *(np.abs(poles_of(each)).max() for each in filters))
        ring = min(math.log(RING_DECAY) / math.log(radius), LONGEST_RING_SECONDS * filters[0].rate)
        self.margin = self.skip = math.ceil(ring)
        self._ahead = _FrameQueue()

    def run(self, block: Samples, *, last: bool) -> Samples:
        self._ahead.append(self._forward.process(block))
        if not last and len(self._ahead) < 3 * self.margin:
            return block[:0]
        stretch = self._ahead.take(len(self._ahead))
        self._ahead.append(stretch[-self.margin :].copy())
        self._backward.reset()
        return _reversed(self._backward.process(_reversed(stretch))[self.margin :])


def _reversed(samples: Samples) -> Samples:
    """Moves each frame as one item, which is ten times as fast as sample by sample."""
    frames = np.ascontiguousarray(samples).view(f"V{samples.itemsize * samples.shape[1]}")
    return frames[::-1].copy().view(np.float64)


class _Lane:
    """The channels that hold one set of tones, continued past both ends and filtered."""

    def __init__(
        self,
        tones: Sequence[Tone],
        channels: list[int],
        rate: float,
        runner: _DelayDropped | _BothWays,
    ) -> None:
        self.channels = channels
        self.output = _FrameQueue()
        self._tones, self._rate, self._runner = tones, rate, runner
        self._span = fit_frames(tones, rate)
        self._recent = np.zeros((0, len(channels)))
        self._started = False
        self._skip = runner.skip

    def push(self, block: Samples) -> None:
        block = block.take(self.channels, axis=1)
        if self._started:
            self._run(block)
            self._recent = np.concatenate([self._recent[-self._span :], block[-self._span :]])
        else:
            self._recent = np.concatenate([self._recent, block])
            if len(self._recent) >= self._span:
                self._start()

    def finish(self) -> None:
        if not self._started:
            self._start()
        self._run(self._beyond(self._recent[::-1]), last=True)

    def _start(self) -> None:
        self._started = True
        self._run(np.concatenate([self._beyond(self._recent)[::-1], self._recent]))

    def _beyond(self, inward: Samples) -> Samples:
        return continuation(inward[: self._span], self._tones, self._rate, self._runner.margin)

    def _run(self, block: Samples, *, last: bool = False) -> None:
        result = self._runner.run(block, last=last)
        self.output.append(result[self._skip :])
        self._skip = max(0, self._skip - len(result))
