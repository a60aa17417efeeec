"""What a proposal hands to the fitter."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from rtfilter.tones.baseband.frames import Reals


class Clue(Enum):
    """What drew attention to a path."""

    MAINS = auto()
    """A comb near 50 or 60 Hz in the fine spectrum."""
    PEAK = auto()
    """Any other line or comb there."""
    HUMP = auto()
    """A rise that stays in the short-time spectrum, and may be too wide for the fine one."""
    RIDGE = auto()
    """A partial, followed as far as it goes."""
    PULSE = auto()
    """A partial that holds its pitch, and may come again at the same level."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Path:
    clue: Clue
    times: Reals
    """Seconds. The sound is looked for from the first to the last."""
    pitch: Reals
    """Hz of the fundamental at each of `times`."""
    guides: Reals
    """The clearest few harmonics, by which the pitch is followed."""
    top: int
    """The highest harmonic that was seen."""
    reach: float = 0.0
    """Hz by which the fundamental may stray from `pitch`, or 0 if its phase can be followed."""
    core: tuple[float, float] | None = None
    """Seconds in which it is known to sound in the clear."""

    @classmethod
    def level(
        cls, clue: Clue, hz: float, harmonics: Reals, duration: float, reach: float
    ) -> "Path":
        """At one pitch throughout. The clearest of `harmonics` come first."""
        return cls(
            clue=clue,
            times=np.array([0.0, duration]),
            pitch=np.full(2, hz),
            guides=np.sort(harmonics[:MOST_GUIDES]).astype(float),
            top=int(max(harmonics)),
            reach=reach,
        )

    @property
    def hz(self) -> float:
        return float(self.pitch.mean())


MOST_GUIDES = 8
