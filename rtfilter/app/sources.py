"""The sources as the page lists and draws them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from rtfilter.app.edits import Edits, Limit, region_json
from rtfilter.tones.meter.description import describe
from rtfilter.tones.model.kinds import Form, Reason
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.segment import merged
from rtfilter.tones.model.selection import named_by
from rtfilter.tones.model.source import Source

_THROUGHOUT = 0.9
"""The share of the recording from which a source is named without times, as suits a folder."""
_SAME_LINE, _SAME_LINE_HZ = 0.005, 1.0
"""How far a source's line may move from one listing to the next, as a fraction plus Hz."""
_MOST_DOUBTS = 40
"""An hour of music has thousands, nearly all of them notes."""
_PATH_STEP_SECONDS = 0.05
_MOST_PATH_POINTS = 6000


class Listing:
    """Each source has a key that it keeps while the search goes on, unlike its id."""

    def __init__(
        self,
        sources: Sequence[Source] = (),
        duration: float = 0.0,
        earlier: "Listing | None" = None,
        serial: int = 0,
        programme: float | None = None,
    ) -> None:
        """`duration` is what has been searched, and `programme` the level in dB to compare with."""
        self.serial, self._duration, self._programme = serial, duration, programme
        self.sources: dict[int, Source] = {}
        self._last_key: int = earlier._last_key if earlier else 0
        free = {key: x.whole for key, x in earlier.sources.items()} if earlier else {}
        doubts = sorted(
            (x for x in sources if not x.removed), key=lambda x: x.confidence, reverse=True
        )
        unlisted = set(doubts[_MOST_DOUBTS:])
        self.unlisted = len(unlisted)
        for source in (x for x in sources if x not in unlisted):
            if (key := _key_among(free, source.whole)) is None:
                key = self._last_key = self._last_key + 1
            free.pop(key, None)
            self.sources[key] = source
        self._named: dict[Region, Source | None] = {}

    def rows(self, edits: Edits) -> list[dict[str, Any]]:
        rows = []
        for key, source in self.sources.items():
            limits = [x for x in edits.limit if self._named_by(x.region) is source]
            region = self._region(source)
            _, db, on = limits[-1] if limits else Limit(region)
            # A doubtful one is on from the moment that it is added, before the search answers.
            state = {"db": db, "on": on if source.removed else region in edits.add}
            rows.append(
                self._descriptions[key] | state | {"limits": [str(x.region) for x in limits]}
            )
        return rows

    def limited(self, edits: Edits, region: Region, **changes: Any) -> Edits:
        """With another `db` or `on` for the source that `region` names, and nothing else."""
        source = self._named_by(region)
        own = [
            x
            for x in edits.limit
            if x.region == region or (source and self._named_by(x.region) is source)
        ]
        new = (own[-1] if own else Limit(region))._replace(**changes)
        others = tuple(x for x in edits.limit if x not in own)
        return replace(edits, limit=others if new == Limit(new.region) else (*others, new))

    @cached_property
    def lines(self) -> dict[int, dict[str, Any]]:
        return {key: _drawing(source) for key, source in self.sources.items()}

    @cached_property
    def _descriptions(self) -> dict[int, dict[str, Any]]:
        return {key: {"key": key} | self._describe(source) for key, source in self.sources.items()}

    def _describe(self, source: Source) -> dict[str, Any]:
        words, doubtful = describe(source, self._duration, self._programme), not source.removed
        detail = ", ".join(filter(None, (words.when, words.loudness)))
        doubt = f" Left in because {source.reason.value}." * doubtful
        return {
            "name": words.what,
            "pitch": words.pitch,
            "detail": f"{detail[0].upper()}{detail[1:]}.{doubt}",
            "doubtful": doubtful,
            "confidence": None if source.reason is Reason.NAMED else source.confidence,
            "region": region_json(self._region(source)),
            "hz": source.strongest.frequency,
            "start": source.start,
            "end": source.end,
        }

    def _region(self, source: Source) -> Region:
        region = source.whole.box
        if source.whole.end - source.whole.start >= _THROUGHOUT * self._duration:
            always = replace(region, start=0.0, end=float("inf"))
            if not source.removed or self._named_by(always) is source:
                return always
        return region

    def _named_by(self, region: Region) -> Source | None:
        if region not in self._named:
            self._named[region] = named_by(region, self.sources.values())
        return self._named[region]


def _key_among(earlier: dict[int, Source], source: Source) -> int | None:
    def rank(key: int) -> tuple[bool, float]:
        old = earlier[key]
        return old.removed != source.removed, abs(old.strongest.frequency - hz)

    hz = source.strongest.frequency
    alike = [
        key
        for key, old in earlier.items()
        if old.start <= source.end
        and source.start <= old.end
        and any(
            abs(tone.frequency - hz) <= _SAME_LINE * hz + _SAME_LINE_HZ + tone.wander / 2
            for tone in old.partials
        )
    ]
    return min(alike, key=rank, default=None)


def _drawing(source: Source) -> dict[str, Any]:
    """Level lines as [Hz, start, end], and moving ones as a path with its harmonics."""
    level = [
        [round(tone.frequency, 2), round(start, 3), round(end, 3)]
        for tone, pairs in source.partials.items()
        for start, end in merged((x.start, x.end) for x, _ in pairs if x.form is not Form.MOVING)
    ]
    moving = [segment for segment in source.segments if segment.form is Form.MOVING]
    step = max(_PATH_STEP_SECONDS, sum(x.duration for x in moving) / _MOST_PATH_POINTS)
    paths = []
    for segment in moving:
        inside = (segment.start <= segment.times) & (segment.times <= segment.end)
        times, pitch = segment.times[inside], segment.pitch[inside]
        if len(times) > 1:
            every = max(round(step * len(times) / (times[-1] - times[0])), 1)
            picks = [*range(0, len(times) - 1, every), -1]
            paths.append(
                {
                    "times": times[picks].round(3).tolist(),
                    "hz": pitch[picks].round(2).tolist(),
                    "harmonics": [int(line.harmonic or 1) for line in segment.lines],
                }
            )
    return {"level": level, "paths": paths}
