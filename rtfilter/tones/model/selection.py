"""The user's word on the sources: what to keep, and how far to lower the rest."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.segment import Line, Mute, Segment, merged
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.tone import Tone


def only(sources: Iterable[Source], wanted: Callable[[Tone], bool]) -> list[Source]:
    """The sources with only these of their lines."""
    sources = list(sources)
    mutes: dict[Segment, list[Mute]] = defaultdict(list)
    for source in sources:
        for tone, pairs in source.partials.items():
            for segment, line in () if wanted(tone) else pairs:
                mutes[segment].append(Mute(line.row, -math.inf, math.inf))
    return _muted(sources, mutes)


def without(sources: Sequence[Source], keep: Sequence[Region]) -> list[Source]:
    """A kept line spares the nearest line to it; a kept band spares all that is in it."""
    mutes: dict[Segment, list[Mute]] = defaultdict(list)
    for region in keep:
        for removes in (True, False):
            groups = [
                (tone, inside)
                for source in sources
                if source.removed == removes
                for tone, pairs in source.partials.items()
                if (inside := [pair for pair in pairs if _meets(region, *pair)])
            ]
            for segment, line in _nearest(groups, region):
                mutes[segment] += _mutes(region, segment, line)
    return _muted(sources, mutes)


def limited(
    sources: Sequence[Source], reduction: float | None, limits: Sequence[tuple[Region, float]]
) -> list[Source]:
    """Lower each source by `reduction` dB at most, or by the limit whose region names it."""
    decibels: dict[Source, float | None] = dict.fromkeys(sources, reduction)
    for region, most in limits:
        if source := named_by(region, sources):
            decibels[source] = most
    return [
        source if most is None else replace(source, amount=1 - 10 ** (-most / 20))
        for source, most in decibels.items()
    ]


def named_by(region: Region, sources: Iterable[Source]) -> Source | None:
    """The one source to remove that a region fits best. Each source's own `box` names it."""

    def distance(source: Source) -> tuple[float, float]:
        own = source.whole.box
        ends = (own.start, region.start), (own.end, min(region.end, source.whole.end + 1))
        return (
            abs(own.low - region.low) + abs(own.high - region.high),
            sum(abs(a - b) for a, b in ends),
        )

    inside = [
        source
        for source in sources
        if source.removed and any(x.lines_in(region) for x in source.whole.segments)
    ]
    return min(inside, key=distance, default=None)


def _meets(region: Region, segment: Segment, line: Line) -> bool:
    return region.overlaps(segment.start, segment.end) and region.meets(line.low, line.high)


def _nearest(
    groups: list[tuple[Tone, list[tuple[Segment, Line]]]], region: Region
) -> list[tuple[Segment, Line]]:
    chosen: list[tuple[Tone, list[tuple[Segment, Line]]]] = []
    for tone, pairs in sorted(groups, key=lambda group: abs(group[0].frequency - region.low)):
        # The same line may be reported twice, either side of a long gap.
        rival = any(tone.start < x.end and x.start < tone.end for x, _ in chosen)
        if not (region.is_line and rival):
            chosen.append((tone, pairs))
    return [pair for _, pairs in chosen for pair in pairs]


def _mutes(region: Region, segment: Segment, line: Line) -> list[Mute]:
    start, end = region.start or -math.inf, region.end
    if region.is_line or segment.form is not Form.MOVING:
        return [Mute(line.row, start, end)]
    hz = segment.pitch * (line.harmonic or 1)
    inside = (region.low <= hz) & (hz <= region.high)
    runs = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    times = np.concatenate([[-math.inf], segment.times, [math.inf]])
    spans = [(max(times[a], start), min(times[b + 1], end)) for a, b in runs]
    return [Mute(line.row, a, b) for a, b in spans if a < b]


def within(sources: Sequence[Source], start: float, end: float) -> list[Source]:
    def clipped(source: Source) -> tuple[Segment, ...]:
        inside = (x for x in source.segments if start <= x.end and x.start <= end)
        return tuple(replace(x, start=max(x.start, start), end=min(x.end, end)) for x in inside)

    return [
        source
        if start <= source.start and source.end <= end
        else replace(source, segments=segments)
        for source in sources
        if start <= source.end and (segments := clipped(source))
    ]


def _muted(sources: Iterable[Source], mutes: dict[Segment, list[Mute]]) -> list[Source]:
    kept = []
    for source in sources:
        if not any(segment in mutes for segment in source.segments):
            kept.append(source)
        elif segments := [part for x in source.segments for part in spared(x, mutes.get(x, []))]:
            segments.sort(key=lambda x: x.start)
            kept.append(replace(source, segments=tuple(segments), spared_from=source.whole))
    return kept


def spared(segment: Segment, mutes: list[Mute]) -> list[Segment]:
    """What is left of it."""
    if not mutes:
        return [segment]
    gone = {row for row, start, end in mutes if start <= segment.start and segment.end <= end}
    lines = tuple(line for line in segment.lines if line.row not in gone)
    rest = tuple(mute for mute in mutes if mute.row not in gone)
    return _split(replace(segment, lines=lines, mutes=segment.mutes + rest)) if lines else []


def _split(segment: Segment) -> list[Segment]:
    """Without the times in which all its lines are spared, so that its own times stay true."""
    rows = {line.row for line in segment.lines}
    spared: dict[tuple[float, float], set[int]] = defaultdict(set)
    for row, start, end in segment.mutes:
        spared[start, end].add(row)
    gaps = merged(span for span, muted in spared.items() if muted >= rows)
    if not gaps:
        return [segment]
    parts = []
    for (_, start), (end, _) in pairwise([(0.0, -math.inf), *gaps, (math.inf, 0.0)]):
        if (first := max(start, segment.start)) < (last := min(end, segment.end)):
            outside = [x for x in ((-math.inf, start), (end, math.inf)) if x[0] < x[1]]
            mutes = tuple(Mute(row, *span) for span in outside for row in rows)
            parts.append(replace(segment, start=first, end=last, mutes=segment.mutes + mutes))
    return parts
