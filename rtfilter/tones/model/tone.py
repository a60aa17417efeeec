"""What the detector reports."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtfilter.tones.model.regions import Region
    from rtfilter.tones.model.source import Source


@dataclass(frozen=True, kw_only=True)
class Tone:
    """One line of a source of interference."""

    frequency: float
    """Mean frequency in Hz."""
    level: float
    """dB re a full-scale sine, in its loudest channel, while it sounds."""
    prominence: float
    """dB over the spectrum beside it."""
    series: float | None
    """The fundamental in Hz of the harmonic series that it belongs to, or None."""
    harmonic: int | None
    """Its number in that series, or None."""
    start: float
    """Seconds."""
    end: float
    """Seconds."""
    channels: tuple[int, ...]
    """The channels that hold it, counted from 0."""
    rising: bool = False
    """Whether its level climbs over its time span."""
    wander: float = 0.0
    """Hz from its lowest frequency to its highest."""


@dataclass(frozen=True)
class Doubt:
    """A line that may be part of the programme, and so is left alone."""

    tone: Tone
    reason: str


@dataclass(frozen=True)
class Findings:
    """The result of examining one recording. Both lists are in order of frequency."""

    tones: list[Tone]
    doubtful: list[Doubt]
    duration: float
    obstacle: str | None = None
    """Why nothing could be judged (too short, silent), as a sentence; None if it could."""
    sources: "list[Source]" = field(default_factory=list)
    """Those to remove first. `tones` and `doubtful` list their lines."""
    empty: "list[Region]" = field(default_factory=list)
    """The regions that the user named, in which nothing tonal was found."""
    peak: float = math.inf
    """Of the recording's samples."""
