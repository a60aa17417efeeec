"""What the examination of a recording gives."""

import math
from dataclasses import dataclass, field

from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.tone import Tone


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
    sources: list[Source] = field(default_factory=list)
    """Those to remove first. `tones` and `doubtful` list their lines."""
    empty: list[Region] = field(default_factory=list)
    """The regions that the user named, in which nothing tonal was found."""
    peak: float = math.inf
    """Of the recording's samples."""
