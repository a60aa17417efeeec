"""Judge each chain once, over its whole life, and list the sources."""

from collections.abc import Sequence
from dataclasses import replace

from rtfilter.tones.judge.score import OFFER, REMOVE, Judge
from rtfilter.tones.link.chains import Chain
from rtfilter.tones.link.machines import machines_of
from rtfilter.tones.model.kinds import Content, Form, Kind, Reason
from rtfilter.tones.model.source import Source
from rtfilter.tones.options import DetectionOptions

_MOST_OFFERED = 40
_SHORTEST_OFFERED_SECONDS, _FEWEST_OFFERED_PULSES = 1.0, 3
"""Anything briefer is the programme's own note."""
_BED_SECONDS, _DRONE_SHARE = 2.5, 0.3
"""What lasts so long, under a voice or for this share of the recording, is offered at any score.
Only the user knows if it belongs."""


def judged(
    chains: Sequence[Chain], rate: float, duration: float, options: DetectionOptions
) -> list[Source]:
    """Those to remove come first, then the likeliest doubtful ones; each kind by frequency."""
    judge, removed, offered = Judge(options.content, options.sensitivity), [], []
    for series, chain in enumerate(chains):
        segments = sorted(
            (replace(x, series=series) for fit in chain for x in fit.segments),
            key=lambda x: x.start,
        )
        confidence = 1.0 if chain[0].named else judge.confidence(chain)
        part = Source(
            id=0,
            confidence=confidence,
            removed=confidence >= REMOVE,
            reason=Reason.NAMED,
            segments=tuple(segments),
            rate=rate,
            recorded=duration,
        )
        if part.removed:
            removed.append(
                part if chain[0].named else replace(part, reason=_why_removed(part, chain))
            )
        elif _is_worth_offering(part, chain, options.content):
            offered.append((part, chain))
    offered = sorted(_distinct(offered), key=lambda pair: -pair[0].confidence)[:_MOST_OFFERED]
    doubts = [replace(part, reason=judge.doubt(chain)) for part, chain in offered]
    named = [x for x in removed if x.reason is Reason.NAMED]
    unaided, others = _of_kinds([x for x in removed if x not in named], options.only)
    groups = machines_of(named) + unaided, machines_of(doubts) + others
    ordered = (x for group in groups for x in sorted(group, key=lambda x: (x.frequency, x.start)))
    return [replace(source, id=number) for number, source in enumerate(ordered, 1)]


def _distinct(offers: list[tuple[Source, Chain]]) -> list[tuple[Source, Chain]]:
    """One for each sound. What is doubted stays in the search, and may be fitted again."""
    kept: list[tuple[Source, Chain]] = []
    for offer in sorted(offers, key=lambda x: (x[0].form is Form.BLURRED, -x[0].energy)):
        main = max(offer[0].segments, key=lambda x: x.energy)
        if not any(main.meets(x) for other, _ in kept for x in other.segments):
            kept.append(offer)
    return kept


def _of_kinds(parts: list[Source], only: Sequence[Kind]) -> tuple[list[Source], list[Source]]:
    """The sources of these kinds, and the rest. Mains is told apart from its machine."""
    if not only:
        return machines_of(parts), []
    hum = machines_of([x for x in parts if x.kind is Kind.HUM])
    sources = hum + machines_of([x for x in parts if x.kind is not Kind.HUM])
    others = [
        replace(x, removed=False, reason=Reason.NOT_ASKED) for x in sources if x.kind not in only
    ]
    return [x for x in sources if x.kind in only], others


def _why_removed(part: Source, chain: Chain) -> Reason:
    if part.kind is Kind.HUM:
        return Reason.MAINS
    return (
        Reason.NOT_A_VOICE
        if part.form is not Form.STEADY and _is_under_speech(chain)
        else Reason.MACHINE
    )


def _is_worth_offering(part: Source, chain: Chain, content: Content) -> bool:
    seconds = sum(end - start for start, end in part.spans)
    if seconds < _SHORTEST_OFFERED_SECONDS and len(part.spans) < _FEWEST_OFFERED_PULSES:
        return False
    under_speech = content is not Content.MUSIC and _is_under_speech(chain)
    bed = seconds > _BED_SECONDS and (under_speech or seconds > _DRONE_SHARE * part.recorded)
    return part.confidence >= OFFER or (bed and part.form in (Form.STEADY, Form.MOVING))


def _is_under_speech(chain: Chain) -> bool:
    return sum(fit.features["speech.speech"] for fit in chain) > 0
