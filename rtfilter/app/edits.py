"""What the user has changed. It is the options of a `clean` command, and nothing else."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from rtfilter.arguments import choice
from rtfilter.errors import Error, UsageError
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.regions import Region, clock, parse_region, parse_span
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import check_regions

_MOST_REGIONS = 500
_SHORTEST_LESSON_SECONDS = 0.5


@dataclass(frozen=True)
class Marks:
    """The regions to remove and to protect, which both views have."""

    add: tuple[Region, ...] = ()
    keep: tuple[Region, ...] = ()

    def marked(self, kind: str, region: Region) -> Self:
        """Protection wins wherever the two meet, so removing a line lifts its own."""
        if choice("mark", kind, ("add", "keep")) == "keep":
            return replace(self, keep=tuple(dict.fromkeys((*self.keep, region))))
        keep = tuple(x for x in self.keep if not (_covers(x, region) and _covers(region, x)))
        if wider := [x for x in keep if _covers(x, region)]:
            raise Error(f"{region} lies in {wider[0]}, which is protected. Drop that edit first.")
        return replace(self, add=tuple(dict.fromkeys((*self.add, region))), keep=keep)

    def unmarked(self, kind: str, region: Region) -> Self:
        rest = (x for x in getattr(self, choice("mark", kind, ("add", "keep"))) if x != region)
        return replace(self, **{kind: tuple(rest)})

    def as_json(self) -> dict[str, Any]:
        return {kind: list(map(region_json, getattr(self, kind))) for kind in ("add", "keep")}


class Limit(NamedTuple):
    """A source's switch and amount. The amount outlasts being switched off."""

    region: Region
    db: float | None = None
    on: bool = True


@dataclass(frozen=True)
class Edits(Marks):
    content: str = "auto"
    limit: tuple[Limit, ...] = ()
    learn: tuple[float, float] | None = None
    denoise: bool = False
    denoise_limit: float | None = None
    """It outlasts `denoise` being switched off."""

    def __post_init__(self) -> None:
        if len(self.add) + len(self.keep) + len(self.limit) > _MOST_REGIONS:
            raise UsageError(f"A command holds at most {_MOST_REGIONS} regions. Remove some.")
        _ = self.options  # which refuses a wrong value

    @classmethod
    def from_json(cls, given: Any) -> "Edits":
        """As it is saved, or as an earlier release left it in a browser."""
        try:
            add, keep = (
                tuple(dict.fromkeys(written(x["text"]) for x in given[kind]))
                for kind in ("add", "keep")
            )
            limits = tuple(map(_limit_from, given["limit"]))
            lesson = given["learn"]
            edits = cls(add, keep, given["content"], limits, lesson and lesson_in(lesson["text"]))
            edits = replace(
                edits, **{x: given[x] for x in ("denoise", "denoise_limit") if x in given}
            )
        except (AttributeError, KeyError, TypeError, ValueError):
            raise UsageError("Those edits cannot be read.") from None
        return edits

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {
            "content": self.content,
            "denoise": self.denoise,
            "denoise_limit": self.denoise_limit,
            "limit": [x._asdict() | {"region": region_json(x.region)} for x in self.limit],
            "learn": self.learn and _span_json(*self.learn),
        }

    @cached_property
    def options(self) -> CleaningOptions:
        detection = DetectionOptions(
            content=self.content, add=self.add, keep=self.keep, learn=self.learn
        )
        limits = [(x.region, x.db if x.on else 0) for x in self.limit]
        most = self.denoise_limit if self.denoise else None
        return CleaningOptions(
            limit=limits, denoise=self.denoise, denoise_limit=most, detection=detection
        )

    @property
    def search(self) -> tuple[Any, ...]:
        """Those that the search depends on."""
        return self.content, self.add, self.learn

    @property
    def names_times(self) -> bool:
        regions = (*self.add, *self.keep, *(x.region for x in self.limit))
        return self.learn is not None or any(region.is_timed for region in regions)

    def within(self, rate: float, duration: float) -> tuple["Edits", dict[str, Error]]:
        """Those that suit this audio; and each of the others, with why `clean` would refuse it.

        A `duration` of 0 is not known yet.
        """
        outside: dict[str, Error] = {}

        def fits(name: str, edit: Edits) -> bool:
            try:
                edit._check(rate, duration)
            except Error as error:
                outside[name] = error
            return name not in outside

        learns = self.learn and fits(
            f"Learning from {_span_json(*self.learn)['text']}", Edits(learn=self.learn)
        )
        return replace(
            self,
            add=tuple(x for x in self.add if fits(f"Removing {x}", Edits(add=(x,)))),
            keep=tuple(x for x in self.keep if fits(f"Protecting {x}", Edits(keep=(x,)))),
            limit=tuple(x for x in self.limit if fits(f"The amount of {x[0]}", Edits(keep=x[:1]))),
            learn=self.learn if learns else None,
        ), outside

    def _check(self, rate: float, duration: float) -> None:
        check_regions(self.options.detection, rate, duration)
        if self.learn:
            start, end = self.learn
            if min(end, duration or end) - start < _SHORTEST_LESSON_SECONDS:
                raise Error(
                    f"The stretch to learn from needs {_SHORTEST_LESSON_SECONDS:g} s of audio. "
                    "Select a longer one."
                )


def written(text: str) -> Region:
    """Rounded as a command would write it, so that the two stay equal."""
    return parse_region(str(parse_region(text)))


def lesson_in(text: str) -> tuple[float, float]:
    start, end = parse_span(text, "The stretch to learn from")
    return round(start, 3), round(end, 3)


def region_json(region: Region) -> dict[str, Any]:
    low, high = region.low, region.high
    return _span_json(region.start, region.end) | {"text": str(region), "low": low, "high": high}


def _span_json(start: float, end: float) -> dict[str, Any]:
    finite = end < float("inf")
    text = f"{clock(start)}-{clock(end) if finite else ''}"
    return {"text": text, "start": start, "end": end if finite else None}


def _limit_from(given: Any) -> Limit:
    """In a browser's storage, 0 dB stood for off."""
    return Limit(
        written(given["region"]["text"]), given["db"] or None, given.get("on", given["db"] != 0)
    )


def _covers(outer: Region, inner: Region) -> bool:
    low, high = outer.band
    return (
        low <= inner.low <= inner.high <= high
        and outer.start <= inner.start < inner.end <= outer.end
    )
