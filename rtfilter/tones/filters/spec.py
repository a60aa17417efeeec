"""What is asked of a filter that removes tones, and the filter that answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rtfilter.filter import Filter


@dataclass(frozen=True, kw_only=True)
class RemovalSpec:
    """Figures in dB, for the whole effect on the audio however many passes make it."""

    ripple: float = 1.0
    attenuation: float = 30.0
    order: int | None = None
    reduction: float | None = None
    keep: Sequence[float] = ()
    frequency_range: tuple[float, float] | None = None

    @classmethod
    def given(cls, **options: Any) -> "RemovalSpec":
        """Options that are None take their defaults."""
        return cls(**{name: value for name, value in options.items() if value is not None})

    @property
    def depth(self) -> float:
        """The attenuation to design for.

        A reduction mixes some input back into a deep cut. What the cut lets through must be far
        below that share, or the sum would miss the reduction.
        """
        return self.attenuation if self.reduction is None else self.reduction + 26

    def floor(self, passes: int = 1) -> float:
        """The gain that one pass leaves at a tone."""
        return 0.0 if self.reduction is None else 10 ** (-self.reduction / passes / 20)


@dataclass(frozen=True)
class Remover:
    filters: list[Filter]
    description: str
    """Fits after "Applied"."""
