"""What the user has told a live cleaner."""

from dataclasses import dataclass, replace
from typing import Any

from rtfilter.arguments import choice, number
from rtfilter.errors import UsageError
from rtfilter.separator.wishes import Wishes
from rtfilter.tones.model.kinds import Content
from rtfilter.tones.model.regions import Region, parse_regions

MOST_REGIONS = 256
FADE_SECONDS = 0.04
LOWEST_RATE, HIGHEST_RATE = 4000, 384_000


@dataclass(frozen=True, kw_only=True)
class Steering:
    """`LiveCleaner` explains each field. The three lists become tuples of `Region`."""

    content: str = Content.AUTO
    add: Any = ()
    keep: Any = ()
    tones: Any = None
    sensitivity: float = 1.0
    denoised: bool = False
    """Whether the separator follows. It takes blurred lines at less cost to a voice."""

    def __post_init__(self) -> None:
        checked = {
            "content": Content(choice("content", self.content, Content)),
            "add": parse_regions(self.add, "A region to add"),
            "keep": parse_regions(self.keep, "A region to keep"),
            "tones": None if self.tones is None else parse_regions(self.tones, "A tone"),
            "sensitivity": number("The sensitivity", self.sensitivity, 0.1, 10),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if len(self.named + self.keep) > MOST_REGIONS:
            raise UsageError(
                f"Live cleaning takes at most {MOST_REGIONS} tones and regions. Name bands instead."
            )

    @property
    def named(self) -> tuple[Region, ...]:
        """Where tones go without a verdict."""
        return (*self.add, *(self.tones or ()))

    @property
    def is_speech(self) -> bool:
        return self.content == Content.SPEECH and self.tones is None

    def wishes(self, limit: float | None) -> Wishes:
        """For the separator."""
        return Wishes(self.content == Content.SPEECH, limit, [region.box for region in self.keep])

    def changed(self, add: Any, keep: Any, rate: float) -> "Steering":
        """With new regions, checked against the sample rate. None leaves a list as it is."""
        new = replace(
            self, add=self.add if add is None else add, keep=self.keep if keep is None else keep
        )
        for region in new.named:
            region.check(rate)
        return new

    def names(self, hz: float, seconds: float) -> bool:
        return any(r.meets(hz, hz) and r.start <= seconds < r.end for r in self.named)

    def kept(self, lines: list[float], start: float, end: float) -> set[float]:
        """Those of `lines` to leave in that time. A named line protects only the nearest."""
        kept: set[float] = set()
        for region in self.keep:
            inside = [hz for hz in lines if region.meets(hz, hz) and region.overlaps(start, end)]
            inside.sort(key=lambda hz: abs(hz - region.low))
            kept.update(inside[:1] if region.is_line else inside)
        return kept


@dataclass(frozen=True, kw_only=True)
class Notch:
    """A cut that is held against acoustic feedback."""

    frequency: float
    """Hz."""
    depth: float
    """dB of attenuation at its centre: a positive number."""
    width: float
    """Hz."""
    channel: int
    """Counted from 0."""
