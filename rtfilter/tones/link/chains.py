"""Join the fits of all stretches into chains: one series, line or blur over its whole life."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Fit, Segment
from rtfilter.tones.model.thresholds import ON_TAPE
from rtfilter.tones.model.tuning import off_mains

Chain = list[Fit]
"""In order of their starts."""

_LONGEST_GAP = {Form.STEADY: 70.0, Form.PULSED: 70.0, Form.BLURRED: 10.0, Form.MOVING: 3.0}
"""Seconds. After a longer absence a sound is reported anew."""
_TOUCHING_SECONDS = 0.1
_MOST_OVERLAP_SECONDS = 1.0
"""Fits that sound together for longer are different sounds, or one is what the other left."""
_SAME_PITCH = {Form.STEADY: 1e-3, Form.PULSED: 4e-3, Form.MOVING: 0.05}
"""As a fraction: how far the pitch of one source moves from one fit to the next."""
_SAME_PITCH_HZ = 0.3
_SAME_MAINS_HZ = 1.0
"""Hum on tape moves so far from one stretch to the next."""
_SAME_LEVEL_DB = 12.0
"""Across a gap. A note may have a line's pitch, but seldom its level too."""


def chains_of(fits: Iterable[Fit]) -> list[Chain]:
    chains: list[Chain] = []
    recent: list[Chain] = []
    for fit in sorted(fits, key=lambda fit: (fit.start, -fit.energy)):
        recent = [x for x in recent if fit.start - x[-1].end < max(_LONGEST_GAP.values())]
        options = [(_distance(x[-1], fit), index) for index, x in enumerate(recent)]
        distance, index = min(options, default=(math.inf, 0))
        if distance <= 1:
            recent[index].append(fit)
        else:
            chains.append([fit])
            recent.append(chains[-1])
    return [_numbered_alike(chain) for chain in chains]


def _distance(old: Fit, new: Fit) -> float:
    """Up to 1, `new` goes on from `old`."""
    last, first, gap = old.segments[-1], new.segments[0], new.start - old.end
    forms = {old.main.form, new.main.form}
    if old.named != new.named or gap > min(_LONGEST_GAP[form] for form in forms):
        return math.inf
    side_by_side = last.envelope.first_channel != first.envelope.first_channel
    if gap < -_MOST_OVERLAP_SECONDS and not side_by_side:
        return math.inf
    if Form.BLURRED in forms:
        return 0.0 if len(forms) == 1 and old.believed == new.believed else math.inf
    # A tone's first or last seconds in a stretch are too few to be believed alone.
    if gap > _TOUCHING_SECONDS or not (old.believed and new.believed):
        powers = [x.main.strongest.power + 1e-300 for x in (old, new)]
        unlike = abs(10 * math.log10(powers[0] / powers[1])) > _SAME_LEVEL_DB
        if unlike or (gap > _TOUCHING_SECONDS and not (old.believed and new.believed)):
            return math.inf
    was, now = (
        (last.pitch[-1], first.pitch[0])
        if Form.MOVING in forms
        else (last.fundamental, first.fundamental)
    )
    ratio = _ratio(last, first, was, now)
    # Nearly any note lies within a moving line's slack of some harmonic of a hum.
    if ratio != 1 and Form.MOVING in forms and not (old.believed and new.believed):
        return math.inf
    slack = _SAME_PITCH_HZ + now * max(_SAME_PITCH[form] for form in forms)
    slack += (
        sum(x.strongest.high - x.strongest.low for x in (last, first))
        * (Form.MOVING not in forms)
        / 2
        / (first.strongest.harmonic or 1)
    )
    if max(off_mains(was), off_mains(now)) < ON_TAPE:
        slack = max(slack, _SAME_MAINS_HZ)
    return abs(now - ratio * was) / slack


def _ratio(old: Segment, new: Segment, was: float, now: float) -> float:
    """The new fundamental over the old. One stretch may show only a series' upper lines."""
    up, down = round(now / was), round(was / now)
    if up > 1 and any(line.harmonic == up for line in old.lines):
        return up
    return 1 / down if down > 1 and any(line.harmonic == down for line in new.lines) else 1


def _numbered_alike(chain: Chain) -> Chain:
    """With every line numbered from one fundamental."""
    ratios = [1.0]
    for old, new in pairwise(chain):
        last, first = old.segments[-1], new.segments[0]
        ratios.append(ratios[-1] * _ratio(last, first, last.pitch[-1], first.pitch[0]))
    numbers = [round(ratio / min(ratios)) for ratio in ratios]
    return [fit if x == 1 else _renumbered(fit, x) for fit, x in zip(chain, numbers, strict=True)]


def _renumbered(fit: Fit, number: int) -> Fit:
    def renumbered(segment: Segment) -> Segment:
        lines = tuple(replace(x, harmonic=(x.harmonic or 1) * number) for x in segment.lines)
        return replace(segment, lines=lines, pitch=segment.pitch / number)

    return replace(fit, segments=tuple(map(renumbered, fit.segments)))
