"""What a user may ask of the separator."""

from collections.abc import Sequence
from dataclasses import dataclass

from rtfilter.arguments import number

MOST_LIMIT = 120


@dataclass(frozen=True)
class Wishes:
    voices_only: bool = False
    limit: float | None = None
    """The most that anything may fall, in dB."""
    spared: Sequence[tuple[float, float, float, float]] = ()
    """Boxes that are left as they are: lowest and highest Hz, first and last second."""

    def __post_init__(self) -> None:
        if self.limit is not None:
            number("The limit on denoising, in dB,", self.limit, 0, MOST_LIMIT)
