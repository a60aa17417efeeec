"""Which lines in a few seconds of input are interference, and which may be part of the programme.

Series are proposed as for files, and each line alone too. A fitted score judges them all, and
`training/fit_steady.py` fits it. docs/live-method.md has the table of what goes when.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from rtfilter.tones.judge.score import ODDS_AN_OCTAVE
from rtfilter.tones.live.features import SWINGING, Candidate, Features, Memory, Span, features_of
from rtfilter.tones.live.spectra import Line
from rtfilter.tones.live.steering import Steering
from rtfilter.tones.live.verdict import Verdict
from rtfilter.tones.model.kinds import Content
from rtfilter.tones.model.network import fitted
from rtfilter.tones.model.thresholds import CONCERT_PITCH_CENTS, LOW_HARMONIC, LOWEST_HZ, ON_TAPE
from rtfilter.tones.model.tuning import cents_off_scale, off_mains
from rtfilter.tones.propose.mains import mains_guesses
from rtfilter.tones.propose.series import series_of

BELIEVED = 3.0
"""Log odds. They are high, because a held note is judged again every second."""
_COMPANY_ODDS = 0.7
"""Times the logarithm of the other lines' count. Under 1, as their odds are not independent."""
_PURE_SECONDS, _LONE_SECONDS, _DRONE_SECONDS, _CROWDED_SECONDS = 4, 8, 16, 30
"""How long a note may stay level. A drone has a second more for each line of its crowd."""
_PURE_DB, _PURE_LOUDNESS = 12.0, 0.05
"""A steady howl's clearance, and the feature "loudness" of other lines 30 dB under it."""
_DYING = 0.9
"""Of a line's first power. A singing bowl has lost more in 3 s."""
_VIBRATO = 1.4
"""Of the feature "sidebands": two, of a tenth of the line's amplitude."""
_CLEAR_SCORE = 18.0
"""Noise scores 1 on average, and passes 10 a few times a search."""
_BUZZ_LINES = 12
"""No voice holds so many harmonics dead steady for a second."""
_FEWEST_LINES = 4
"""Of a series at any pitch. Fewer are taken one by one, in case they do not share a phase."""
_FIRM_SHARE = 0.2
"""Of the lines of a hum or a buzz, at least. The rest may be under the programme."""
_SALIENCE_STEP_HZ = 0.05


def tolerance(seconds: float) -> float:
    """Hz by which a line's measured frequency may miss its place in a series."""
    return 0.06 + 0.3 / seconds


class Policy:
    """Chooses what to remove. It remembers the lines that it has not yet believed."""

    def __init__(self) -> None:
        self._memory = Memory()

    def choose(
        self,
        lines: list[Line],
        span: Span,
        steering: Steering,
        verdict: Verdict,
        context: Callable[[], Mapping[str, float]],
        now: float,
    ) -> list[Candidate]:
        """The series and lone tones to remove, of lines measured over a span that ends `now`."""
        found = candidates_among(lines, span) if steering.tones is None else []
        chosen = [
            each
            for each, features in features_of(found, lines, span, self._memory)
            if self._goes(each, {**context(), **features}, steering, verdict)
        ]
        if span == Span.USUAL:
            self._memory.add(lines)
        chosen += [
            Candidate(line.frequency, {1: line}, harmonic=False, named=True)
            for line in lines
            if line.lasting and steering.names(line.frequency, now)
        ]
        return distinct(chosen)

    def _goes(
        self, candidate: Candidate, features: Features, steering: Steering, verdict: Verdict
    ) -> bool:
        line, network, bold = candidate.best, fitted("steady"), steering.sensitivity >= 2
        if line.vibrato > SWINGING and not candidate.harmonic:
            return False
        if steering.content == Content.MUSIC and _may_be_a_note(candidate, features) and not bold:
            return False
        odds = network.log_odds(network.table(features))[0]
        condemned = verdict.condemns(line.frequency)
        if not condemned:  # of a chord's many partials, one is likely to pass by chance
            odds -= _COMPANY_ODDS * max(features["company"] - 1, 0)
        if odds + ODDS_AN_OCTAVE * math.log2(steering.sensitivity) > BELIEVED:
            return True
        # The scenes that the score was fitted on are short, and hold no howls or thin buzzes.
        crowd = max(len(candidate.lines) + math.expm1(features["company"]), self._memory.crowd)
        thin = candidate.flat_lines >= max(crowd / 2, _BUZZ_LINES) and not features["undertones"]
        no_note = bold or thin or condemned or self._outlasts(line, features)
        return no_note and _is_steady(candidate, features, steering.sensitivity)

    def _outlasts(self, line: Line, features: Features) -> bool:
        """Whether it has kept its level for longer than a note would."""
        (age, first), crowd = self._memory.past(line), self._memory.crowd
        seconds = _LONE_SECONDS if crowd < 2 else min(_DRONE_SECONDS + crowd, _CROWDED_SECONDS)
        alone = not features["series"] and features["loudness"] < _PURE_LOUDNESS
        if alone and line.clearance > _PURE_DB and line.growth > 0:
            seconds = _PURE_SECONDS
        return age + Span.USUAL / 2 >= seconds and line.power > _DYING * first.power


def _may_be_a_note(candidate: Candidate, features: Features) -> bool:
    if candidate.harmonic:
        return off_mains(candidate.fundamental) > ON_TAPE
    return cents_off_scale(candidate.fundamental) < CONCERT_PITCH_CENTS or features["partials"] > 0


def _is_steady(candidate: Candidate, features: Features, sensitivity: float) -> bool:
    line = candidate.best
    if candidate.harmonic:  # a few lines can fit by chance, and are safer taken one by one
        clear = candidate.firm_lines >= _BUZZ_LINES and math.gcd(*candidate.lines) == 1
    else:
        clear = line.score * sensitivity > _CLEAR_SCORE and line.weakest_part > 2
    return clear and line.level and features["sidebands"] < _VIBRATO and not features["swinging"]


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Without those that share a line with an earlier one."""
    kept, taken = [], set[Line]()
    for candidate in candidates:
        if taken.isdisjoint(candidate.lines.values()):
            kept.append(candidate)
            taken.update(candidate.lines.values())
    return kept


def candidates_among(lines: list[Line], span: Span) -> list[Candidate]:
    """Those with most lines come first. They may share lines."""
    lasting, slack = [line for line in lines if line.lasting], tolerance(span / 2)
    if not lasting:
        return []
    found = _mains(lasting, slack) + _buzz(lasting, slack)
    found = [x for x in found if x.firm_lines >= _FIRM_SHARE * len(x.lines) - 1]
    found += [Candidate(line.frequency, {1: line}, harmonic=False) for line in lasting]
    if span == Span.SHORT:  # in a second, two lines can be anything, and even ones a deep voice
        found = [x for x in found if len(x.lines) > 2 and math.gcd(*x.lines) == 1]
    return sorted(found, key=lambda candidate: -len(candidate.lines))


def _mains(lines: list[Line], slack: float) -> list[Candidate]:
    hz = np.arange(0, max(line.frequency for line in lines) + 1, _SALIENCE_STEP_HZ)
    salience = np.zeros(len(hz))
    for line in lines:
        near = slice(*np.searchsorted(hz, [line.frequency - slack, line.frequency + slack]))
        salience[near] = math.sqrt(2 * line.score) - np.abs(hz[near] - line.frequency) / slack
    found = (
        _series(x.fundamental, lines, slack) for x in mains_guesses(salience, _SALIENCE_STEP_HZ)
    )
    # A note's partials are every third harmonic or sparser, and high ones fit by chance.
    return [x for x in found if math.gcd(*x.lines) in (1, 2) and min(x.lines) <= 2 * LOW_HARMONIC]


def _buzz(lines: list[Line], slack: float) -> list[Candidate]:
    """The series of the clearest line, at any pitch."""
    seed, others = lines[0].frequency, np.sort([line.frequency for line in lines[1:]])
    own, numbers, places = series_of(seed, others, slack * np.hypot(1, others / seed), LOWEST_HZ)
    pitch = (own * seed + numbers @ others[places]) / (own * own + numbers @ numbers)
    series = _series(pitch, lines, slack)
    return [series] if len(series.lines) >= _FEWEST_LINES else []


def _series(pitch: float, lines: list[Line], slack: float) -> Candidate:
    """The lines within `slack` Hz of a multiple of `pitch`, and the pitch that fits them best."""
    members = {
        round(line.frequency / pitch): line
        for line in reversed(lines)
        if abs(math.remainder(line.frequency, pitch)) < slack < line.frequency
    }
    if members:
        weights = [k * k * line.score for k, line in members.items()]
        pitch = float(np.average([x.frequency / k for k, x in members.items()], weights=weights))
    return Candidate(pitch, members)
