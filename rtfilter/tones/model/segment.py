"""What the fitter makes: lines, the segments that hold them, and the fit of one stretch."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.regions import Region

if TYPE_CHECKING:
    from rtfilter.tones.model.envelope import Sound
    from rtfilter.tones.model.path import Path

_SAME_LINE_HZ = 2.5


@dataclass(frozen=True, kw_only=True)
class Line:
    """One partial of a segment."""

    row: int
    """Its place in the segment's envelope."""
    harmonic: int | None
    """Its number in its series, or None for a blurred line."""
    frequency: float
    low: float
    high: float
    """The Hz between which it wanders or is spread."""
    power: float
    """The mean squared amplitude, in its loudest channel."""
    prominence: float
    """dB over the programme in 1 Hz beside it."""
    channels: tuple[int, ...]
    trend: float = 0.0
    """The level's change from start to end, over its mean."""


class Mute(NamedTuple):
    """Seconds in which one row of an envelope is spared."""

    row: int
    start: float
    end: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Segment:
    """An unbroken piece of a source, from one fit."""

    form: Form
    start: float
    end: float
    times: NDArray[np.float64]
    pitch: NDArray[np.float64]
    """Hz of the fundamental at each of `times`."""
    lines: tuple[Line, ...]
    envelope: "Sound"
    mutes: tuple[Mute, ...] = ()
    error: float = 0.0
    """The share of its energy by which its fit is expected to be wrong."""
    spared: tuple[float, ...] = ()
    """The Hz of harmonics that were found with it, but that nobody named."""
    series: int = 0
    """Which of its source's series it belongs to."""

    @property
    def duration(self) -> float:
        return self.end - self.start

    @cached_property
    def fundamental(self) -> float:
        return self.strongest.frequency / (self.strongest.harmonic or 1)

    @cached_property
    def strongest(self) -> Line:
        return max(self.lines, key=lambda line: line.power)

    @cached_property
    def energy(self) -> float:
        return self.duration * sum(line.power for line in self.lines)

    def lines_in(self, region: Region) -> tuple[Line, ...]:
        during = region.overlaps(self.start, self.end)
        return tuple(x for x in self.lines if during and region.meets(x.low, x.high))

    def meets(self, other: "Segment") -> bool:
        """Whether its strongest line lies on a line of the other, at some time."""
        own = self.strongest
        slack = _SAME_LINE_HZ * (1 + (Form.BLURRED in (self.form, other.form)))
        near = any(x.low - slack < own.high and own.low < x.high + slack for x in other.lines)
        return near and other.start < self.end and self.start < other.end

    def add_to(self, out: NDArray[np.floating], first: int, rate: float, gain: float = 1.0) -> None:
        """Add its sound to (channels, samples) that begin at sample `first`."""
        envelope = self.envelope
        if not self.mutes and len(self.lines) == envelope.rows:
            envelope.add_to(out, first, gain)
            return
        gains = np.zeros((envelope.amplitudes.shape[0], envelope.rows))
        gains[:, [line.row for line in self.lines]] = gain
        # A frame reaches two hops each way.
        frames = (envelope.origin + envelope.hop * np.arange(len(gains))) / rate
        reach = 2 * envelope.hop / rate
        for row, start, end in self.mutes:
            gains[(start - reach < frames) & (frames < end + reach), row] = 0
        envelope.add_to(out, first, gains)


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """One series, one lone line, or all the blurred lines, over one stretch."""

    segments: tuple[Segment, ...]
    """In order."""
    features: dict[str, float]
    path: "Path | None" = None
    """Along which it was found. Blurred lines have none."""
    odds: float = 0.0
    """The log odds that it is interference, judged alone."""
    believed: bool = False
    """Whether it was taken out, so that later fits are of what it leaves."""
    named: bool = False

    @property
    def start(self) -> float:
        return self.segments[0].start

    @property
    def end(self) -> float:
        return self.segments[-1].end

    @cached_property
    def energy(self) -> float:
        return sum(segment.energy for segment in self.segments)

    @cached_property
    def main(self) -> Segment:
        return max(self.segments, key=lambda segment: segment.energy)


def merged(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The same seconds as spans that do not touch, in order."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + 1e-6:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
