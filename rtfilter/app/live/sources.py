"""The tones that a stream removes, gathered into sources that each have a switch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from rtfilter.tones.model.kinds import Kind
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.thresholds import ON_TAPE
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.model.tuning import off_mains

_SAME_PITCH = 0.01
"""As a fraction, besides its own wander: how far a source may move between two looks."""
_LINGER_SECONDS = 4.0
"""A row outlasts its tone, so that beeps hold still, and one switched on can be found again."""


@dataclass
class _Source:
    key: int
    pitch: float = 0.0
    seen: float = 0.0
    on: bool = True
    lines: dict[int, Tone] = field(default_factory=dict)
    """By harmonic number."""

    @property
    def wander(self) -> float:
        return max(tone.wander / number for number, tone in self.lines.items())

    @property
    def moves(self) -> bool:
        return self.wander > _SAME_PITCH * self.pitch

    @property
    def kind(self) -> Kind:
        series = any(number > 1 for number in self.lines)
        if self.moves:
            return Kind.MOTOR if series else Kind.SWEEP
        if off_mains(self.pitch) < ON_TAPE:
            return Kind.HUM
        return Kind.BUZZ if series else Kind.WHISTLE

    def regions(self) -> Iterator[Region]:
        for tone in self.lines.values():
            reach = tone.wander if self.moves else 0.0
            low, high = max(tone.frequency - reach, 1), tone.frequency + reach
            yield Region(round(low, 1), round(high, 1))


class Sources:
    def __init__(self) -> None:
        self._sources: list[_Source] = []
        self._keys = count(1)
        self._now = 0.0

    @property
    def spared(self) -> list[Region]:
        """The lines of those that are switched off."""
        return [region for x in self._sources if not x.on for region in x.regions()]

    def follow(self, tones: Iterable[Tone], seconds: float) -> None:
        groups: dict[float, dict[int, Tone]] = defaultdict(dict)
        for tone in tones:
            groups[tone.series or tone.frequency][tone.harmonic or 1] = tone
        for pitch, lines in groups.items():
            source = self._nearest(pitch)
            # A spared line is no longer listed, and another channel may list other harmonics.
            earlier = source.lines if not source.on or source.seen == seconds else {}
            source.lines = lines | earlier
            source.pitch, source.seen = pitch if source.on else source.pitch, seconds
        self._now = seconds
        self._sources = [x for x in self._sources if not x.on or seconds - x.seen < _LINGER_SECONDS]

    def switch(self, key: int, on: bool) -> None:
        for source in self._sources:
            if source.key == key:
                source.on, source.seen = on, self._now

    def keys_in(self, region: Region) -> list[int]:
        """Of the sources that have a line there."""
        return [
            x.key for x in self._sources if any(region.meets(y.low, y.high) for y in x.regions())
        ]

    def forget_those_on(self) -> None:
        self._sources = [source for source in self._sources if not source.on]

    def rows(self) -> list[dict[str, Any]]:
        return [_row(source) for source in self._sources]

    def _nearest(self, pitch: float) -> _Source:
        near = [x for x in self._sources if abs(x.pitch - pitch) <= _SAME_PITCH * pitch + x.wander]
        if not near:
            near = [_Source(next(self._keys))]
            self._sources += near
        return min(near, key=lambda source: abs(source.pitch - pitch))


def _row(source: _Source) -> dict[str, Any]:
    others = sum(number > 1 for number in source.lines)
    pitch = f"{source.pitch:.{int(source.pitch < 1000 and not source.moves)}f}".removesuffix(".0")
    return {
        "key": source.key,
        "on": source.on,
        "name": source.kind.value.capitalize(),
        "pitch": f"{pitch} Hz" + f" with {others} harmonic{'s' * (others > 1)}" * (others > 0),
        "level": max(tone.level for tone in source.lines.values()),
        "lines": [tone.frequency for tone in source.lines.values()],
    }
