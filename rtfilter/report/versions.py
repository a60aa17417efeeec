"""What a page compares: an excerpt of a recording and the versions made from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtfilter.report.responses import GainCurve, GroupDelay
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.tone import Tone

MOST_VERSIONS = 10
"""With the original: one for each number key."""


@dataclass(frozen=True, kw_only=True)
class Version:
    label: str
    detail: str
    removed: NDArray[np.float32]
    """The original minus this version. Kept so because it is small, and so stays exact."""
    delay: float = 0
    """Samples by which it was moved earlier to align it."""
    group_delay: GroupDelay | None = None
    """Of a filter with feedback, whose own part of it cannot be taken out."""
    response: GainCurve | None = None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    title: str
    rate: int
    original: NDArray[np.float32]
    """The excerpt, as (frames, one or two channels)."""
    start: int
    """The frame of the recording at which the excerpt begins."""
    wanted_frames: int = 0
    """What it would have with room for all."""
    start_is_fixed: bool = False
    """Whether the user chose it."""
    downmix: NDArray[np.floating]
    """From the channels of the recording to those of the excerpt."""
    findings: Findings
    versions: Sequence[Version] = ()
    """All but the original."""
    notes: Sequence[str] = ()
    """What the listener should know, such as a version that was left out."""

    @property
    def recorded_channels(self) -> int:
        return len(self.downmix)

    @property
    def played_channels(self) -> int:
        return self.original.shape[1]

    @property
    def duration(self) -> float:
        return len(self.original) / self.rate

    def cropped(self, first: int, frames: int) -> "Comparison":
        part = slice(first, first + frames)
        versions = [replace(version, removed=version.removed[part]) for version in self.versions]
        return replace(
            self, original=self.original[part], start=self.start + first, versions=versions
        )

    def sounding_tones(self) -> list[Tone]:
        """The tones that the excerpt holds, in its own times and channel numbers."""
        offset = self.start / self.rate
        moved = (
            replace(
                tone,
                start=max(0.0, tone.start - offset),
                end=min(self.duration, tone.end - offset),
                channels=tuple(
                    np.flatnonzero(self.downmix[list(tone.channels)].any(axis=0)).tolist()
                ),
            )
            for tone in self.findings.tones
        )
        return [tone for tone in moved if tone.channels and tone.end > tone.start]


Maker = Callable[[Comparison], Version | None]
"""Makes a version once the excerpt is known."""
