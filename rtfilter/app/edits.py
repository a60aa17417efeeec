"""What the user has changed. It is the options of a `clean` command, and nothing else."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rtfilter.errors import Error, UsageError
from rtfilter.files.command import clean_command
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.regions import Region, clock, parse_region, parse_span
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import check_regions

_MOST_REGIONS = 500
_SHORTEST_LESSON_SECONDS = 0.5


@dataclass(frozen=True)
class Edits:
    content: str = "auto"
    add: tuple[Region, ...] = ()
    keep: tuple[Region, ...] = ()
    limit: tuple[tuple[Region, float], ...] = ()
    learn: tuple[float, float] | None = None

    @classmethod
    def from_json(cls, given: Any) -> "Edits":
        """Each value is rounded as the command would write it, so that the two stay equal."""
        try:
            add, keep = ([written(x) for x in given.get(name, [])] for name in ("add", "keep"))
            limit = {written(x["region"]): round(float(x["db"]), 1) for x in given.get("limit", [])}
            learn = None
            if lesson := given.get("learn"):
                learn = parse_span(lesson["text"], "The stretch to learn from")
            edits = cls(
                given.get("content", "auto"),
                tuple(dict.fromkeys(add)),
                tuple(dict.fromkeys(keep)),
                tuple(limit.items()),
                learn and (round(learn[0], 3), round(learn[1], 3)),
            )
            _ = edits.options
        except UsageError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise UsageError("Those edits cannot be read. Reload the page.") from None
        if len(add) + len(keep) + len(limit) > _MOST_REGIONS:
            raise UsageError(f"A command holds at most {_MOST_REGIONS} regions. Remove some.")
        return edits

    def as_json(self) -> dict[str, Any]:
        return {
            "content": self.content,
            "add": [region_json(region) for region in self.add],
            "keep": [region_json(region) for region in self.keep],
            "limit": [{"region": region_json(x), "db": most} for x, most in self.limit],
            "learn": self.learn and _span_json(*self.learn),
        }

    @cached_property
    def options(self) -> CleaningOptions:
        detection = DetectionOptions(
            content=self.content, add=self.add, keep=self.keep, learn=self.learn
        )
        return CleaningOptions(limit=self.limit, detection=detection)

    @property
    def search(self) -> tuple[Any, ...]:
        """Those that the search depends on."""
        return self.content, self.add, self.learn

    @property
    def names_times(self) -> bool:
        regions = (*self.add, *self.keep, *(region for region, _ in self.limit))
        return self.learn is not None or any(region.is_timed for region in regions)

    def check(self, rate: float, duration: float) -> None:
        """Refuse what lies outside the audio. A `duration` of 0 is not known yet."""
        check_regions(self.options.detection, rate, duration)
        if self.learn:
            start, end = self.learn
            if min(end, duration or end) - start < _SHORTEST_LESSON_SECONDS:
                raise Error(
                    f"The stretch to learn from needs {_SHORTEST_LESSON_SECONDS:g} s of audio. "
                    "Select a longer one."
                )

    def command(self, source: str, *more: str) -> str:
        return clean_command(source, self.options, *more)


def written(given: Any) -> Region:
    """A region from the page, as a command would read it back."""
    return parse_region(str(parse_region(str(given["text"]))))


def region_json(region: Region) -> dict[str, Any]:
    low, high = region.low, region.high
    return _span_json(region.start, region.end) | {"text": str(region), "low": low, "high": high}


def _span_json(start: float, end: float) -> dict[str, Any]:
    finite = end < float("inf")
    text = f"{clock(start)}-{clock(end) if finite else ''}"
    return {"text": text, "start": start, "end": end if finite else None}
