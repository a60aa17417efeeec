"""Gather chains that have been judged into sources, so that one machine is listed once."""

from collections.abc import Sequence
from dataclasses import replace

from rtfilter.tones.model.kinds import Form, Kind
from rtfilter.tones.model.source import Source

_TOGETHER_SECONDS = 1.5
"""A motor takes so long to come up to speed, and its lines to show."""
_WITHIN = 0.7
"""Of a part's life: the share that must lie in its machine's."""
_FEWEST_STRANGERS = 3
"""A whistle or two may have causes of their own. More that last alike are one machine's."""
_DETAIL_SHARE = 0.05
"""Of a machine's energy."""


def machines_of(parts: Sequence[Source]) -> list[Source]:
    """Each part has one series. It joins the strongest source that it belongs with."""
    groups: list[list[Source]] = []
    for part in sorted(parts, key=lambda x: (x.form is Form.BLURRED, -x.energy)):
        peers = sum(
            _share(part, x) > _WITHIN < _share(x, part) for x in parts if x.kind is not Kind.HUM
        )
        around = [group for group in groups if _share(part, *group) > _WITHIN]
        group = next((x for x in around if _are_tied(part, x)), None)
        if not group and _is_part_of_a_machine(part, peers):
            group = next(
                (
                    x
                    for x in around
                    if x[0].kind not in (Kind.HUM, Kind.BEEPS, Kind.PHONE)
                    and (part.form is Form.BLURRED or _share(x[0], part) > _WITHIN or len(x) > 1)
                ),
                None,
            )
        group = group or next((x for x in around if _is_a_detail_of(part, x)), None)
        if group:
            group.append(part)
        else:
            groups.append([part])
    return [_joined(group) for group in groups]


def _joined(parts: Sequence[Source]) -> Source:
    """The first gives its reason. The confidence is that of what holds most energy."""
    segments = sorted((x for part in parts for x in part.segments), key=lambda x: x.start)
    confidence = max(parts, key=lambda part: part.energy).confidence
    return replace(parts[0], segments=tuple(segments), confidence=confidence)


def _share(part: Source, *others: Source) -> float:
    """Of the part's life, that lies within the others'."""
    start, end = min(x.start for x in others), max(x.end for x in others)
    return (min(part.end, end) - max(part.start, start)) / (part.end - part.start + 1e-6)


def _are_tied(part: Source, group: list[Source]) -> bool:
    """Whether it lies on the group's lines, or is switched with it."""
    main, first = max(part.segments, key=lambda x: x.energy), group[0]
    if any(main.meets(x) for each in group for x in each.segments):
        return True
    if first.fundamental and main.form is not Form.BLURRED:
        number = main.strongest.frequency / first.fundamental
        if abs(number - round(number)) < 0.02 and 0 < round(number) <= len(first.lines) + 6:
            return True
    starts = (
        min(part.start, first.start) > _TOGETHER_SECONDS
        and abs(part.start - first.start) < _TOGETHER_SECONDS
    )
    stops = (
        max(part.end, first.end) < part.recorded - _TOGETHER_SECONDS
        and abs(part.end - first.end) < _TOGETHER_SECONDS
    )
    return (starts or stops) and (part.form is Form.BLURRED or _share(first, part) > _WITHIN / 2)


def _is_a_detail_of(part: Source, group: list[Source]) -> bool:
    """A machine of many series has faint ones too, which show only now and then."""
    faint = part.energy < _DETAIL_SHARE * sum(x.energy for x in group)
    return faint and len(group) >= _FEWEST_STRANGERS and part.kind not in (Kind.BEEPS, Kind.PHONE)


def _is_part_of_a_machine(part: Source, peers: int) -> bool:
    unsteady = part.form in (Form.BLURRED, Form.MOVING)
    return part.kind not in (Kind.HUM, Kind.BEEPS) and (unsteady or peers >= _FEWEST_STRANGERS)
