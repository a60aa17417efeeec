"""Which lines in a few seconds of input are interference, and which may be part of the programme.

Time is the main evidence: the less a line looks like an instrument, the sooner it is believed.
The other is context. Held music fills a look with lasting lines, where interference brings few,
or many on one fundamental. docs/live-method.md has the table.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from rtfilter.tones.live import thresholds as limit
from rtfilter.tones.live.spectra import Line
from rtfilter.tones.live.steering import Steering
from rtfilter.tones.live.verdict import Verdict
from rtfilter.tones.model.kinds import Content
from rtfilter.tones.model.thresholds import (
    CONCERT_PITCH_CENTS,
    LOW_HARMONIC,
    LOWEST_HZ,
    ON_THE_GRID,
    VOICE_HZ,
)
from rtfilter.tones.model.tuning import Scale, cents_off_scale, off_mains
from rtfilter.tones.propose.mains import mains_guesses

_SALIENCE_STEP_HZ = 0.05
_CROWD_MEMORY = 0.865  # a search: a full crowd is remembered for about 13 s
_DRONE_LOOKS, _CROWDED_LOOKS = 40, 60


class Span(IntEnum):
    """How much input a verdict rests on, in looks of half a second."""

    SHORT = 2
    USUAL = 6
    LONG = 16


@dataclass(frozen=True)
class Candidate:
    """A series, or a lone tone as harmonic 1 of itself."""

    fundamental: float
    lines: dict[int, Line]
    harmonic: bool = True
    named: bool = False
    """Whether only the user's word condemns it."""


def tolerance(seconds: float) -> float:
    """Hz by which a line's measured frequency may miss its place in a series."""
    return 0.06 + 0.3 / seconds


class Policy:
    """Chooses what to remove. It remembers the lines that it has not yet believed."""

    def __init__(self) -> None:
        self._looks: dict[float, int] = {}  # frequency: usual looks in a row that found it
        self._dying: list[float] = []
        self._crowd = 0.0  # the most lasting lines lately that were not interference

    def choose(
        self,
        lines: list[Line],
        span: Span,
        steering: Steering,
        verdict: Verdict,
        scale: Scale,
        now: float,
    ) -> list[Candidate]:
        """The series and lone tones to remove, of lines measured over a span that ends `now`."""
        lasting = [line for line in lines if line.lasting]
        chosen = []
        if steering.tones is None:
            # What the verdict has not condemned may be a note, whatever the content.
            doubtful = [x for x in lasting if not verdict.condemns(x.frequency)]
            doubtful = doubtful if steering.sensitivity < 2 else []
            wary = len(doubtful) > len(lasting) / 2
            if series := self._mains(lines, span, wary) or self._buzz(
                lines, span, steering, verdict
            ):
                chosen.append(series)
                lasting = [line for line in lasting if line not in series.lines.values()]
            if span == Span.USUAL:
                self._remember(lasting)
            chosen += [
                Candidate(line.frequency, {1: line}, harmonic=False)
                for line in (lasting if span != Span.SHORT else [])
                if self._is_tone(line, lines, span, steering, scale if line in doubtful else None)
            ]
        taken = [line for candidate in chosen for line in candidate.lines.values()]
        return chosen + [
            Candidate(line.frequency, {1: line}, harmonic=False, named=True)
            for line in lasting
            if line not in taken and steering.names(line.frequency, now)
        ]

    def _remember(self, lasting: list[Line]) -> None:
        self._crowd = max(len(lasting), _CROWD_MEMORY * self._crowd)
        before, self._looks = self._looks, {}
        for line in lasting:
            if line.growth > -3 and line.weakest_part > 2:
                near = [looks for hz, looks in before.items() if abs(hz - line.frequency) < 0.7]
                self._looks[line.frequency] = max(near, default=Span.USUAL - 2) + 2
        # A bell's partials all fall. A lone line that falls may be a whistle whose level sways.
        falling = [x for x in lasting if x.growth < limit.DYING_DB and x.wobble < limit.LEVEL_DB]
        self._dying = [
            line.frequency
            for line in lasting
            if (line in falling and len(falling) >= max(2, len(lasting) / 2))
            or (line.growth < 0 and any(abs(hz - line.frequency) < 0.7 for hz in self._dying))
        ]

    def _is_tone(
        self, line: Line, lines: list[Line], span: Span, steering: Steering, scale: Scale | None
    ) -> bool:
        """Whether a lone line is interference. With no scale, it need not be told from a note."""
        hz, clear = line.frequency, line.score * steering.sensitivity
        looks = self._looks.get(hz, 0)
        level = line.growth > -3 and abs(line.bulge) < 0.2 and line.wobble < limit.WAVERING_DB
        if clear < limit.CLEAR_SCORE or _has_vibrato(line, lines):
            return False
        if scale is None:
            return level and line.weakest_part > 2 and not _is_sung(line, lines)
        note, related = scale.has_note(hz), _has_relatives(line, lines)
        dying = any(abs(other - hz) < 0.7 for other in self._dying)
        if dying or line.struck or (steering.content == Content.MUSIC and (note or related)):
            return False
        firm = _is_firm(line) and not _is_sung(line, lines)
        if self._crowd > limit.CROWD:
            unmistakable = firm and line.prominence > limit.UNMISTAKABLE_DB and not note
            return (unmistakable and not related) or looks >= _CROWDED_LOOKS
        pedal = note and (scale.is_played or (line.clearance < 10 and self._crowd > 1))
        looped = line.clearance < 6 and (scale.is_played or self._crowd > limit.CROWD / 2)
        if not firm and (pedal or looped):  # a looped sound's spectrum is a comb of faint lines
            return looks >= _DRONE_LOOKS
        if related:
            in_tune = any(scale.has_note(hz / k) for k in (1, 3, 5, 7) if hz / k > 60)
            drone = in_tune and sum(other.lasting for other in lines) > 1
            return looks >= (_DRONE_LOOKS if drone else Span.LONG)
        if span == Span.LONG:
            swells = line.growth > 6 and line.wobble > limit.LEVEL_DB
            return (
                level and not swells and line.weakest_part > 2.5 and clear > 2 * limit.CLEAR_SCORE
            )
        alone = all(other is line or other.score < limit.CLEAR_SCORE for other in lines)
        stray = level and alone and line.growth > -1.5 and line.clearance > 12
        return firm or looks >= Span.LONG or (stray and not _is_sung(line, lines))

    def _mains(self, lines: list[Line], span: Span, wary: bool) -> Candidate | None:
        """The likeliest series on 50 or 60 Hz that is supported well enough."""
        lasting, slack = [line for line in lines if line.lasting], tolerance(span / 2)
        if not lasting:
            return None
        hz = np.arange(0, max(line.frequency for line in lasting) + 1, _SALIENCE_STEP_HZ)
        salience = np.zeros(len(hz))
        for line in lasting:
            near = slice(*np.searchsorted(hz, [line.frequency - slack, line.frequency + slack]))
            salience[near] = math.sqrt(2 * line.score) - np.abs(hz[near] - line.frequency) / slack
        for guess in mains_guesses(salience, _SALIENCE_STEP_HZ):
            series = _series(guess.fundamental, lasting, slack)
            crowded = wary and max(self._crowd, len(lasting) - len(series.lines)) > limit.CROWD
            if _is_hum(series, span, crowded) and not _is_struck(series, lines, span):
                return series
        return None

    def _buzz(
        self, lines: list[Line], span: Span, steering: Steering, verdict: Verdict
    ) -> Candidate | None:
        """Many dead steady harmonics of any pitch. A note would have its lowest two."""
        lasting = [line for line in lines if line.lasting]
        steady = [x for x in lasting if x.wobble < limit.LEVEL_DB and abs(x.growth) < 3]
        if len(steady) < limit.BUZZ_LINES or steering.content == Content.MUSIC:
            return None
        gaps = np.diff(sorted(line.frequency for line in steady))
        gap = np.percentile(gaps, 30)
        pitch = float(gaps[np.abs(gaps - gap) <= max(1, np.abs(gaps - gap).min())].mean())
        pitch = _series(pitch, steady, 0.1 * pitch).fundamental
        series = _series(pitch, steady, tolerance(span / 2))
        lowest = _series(pitch, lines, 0.01 * pitch).lines.keys() & {1, 2}
        # In a pad, each partial swells and fades at its own pace.
        flat = sum(abs(x.growth) < 1.5 and abs(x.bulge) < 0.1 for x in series.lines.values())
        music = lowest or flat < max(limit.BUZZ_LINES, 0.5 * self._crowd, 0.5 * len(lasting))
        enough = len(series.lines) >= limit.BUZZ_LINES and pitch > LOWEST_HZ
        condemned = sum(verdict.condemns(x.frequency) for x in steady) > len(steady) / 2
        return series if enough and (condemned or not music) else None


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


def _is_hum(series: Candidate, span: Span, crowded: bool) -> bool:
    numbers, lines = list(series.lines), series.lines.values()
    # A note's partials are every third harmonic or sparser; a deep voice's are every second.
    spacing = math.gcd(*numbers)
    # High harmonics fit some fundamental by chance.
    low = [line for k, line in series.lines.items() if k <= 2 * LOW_HARMONIC]
    evidence = (len(low) + len(numbers)) / 2
    on_grid = off_mains(series.fundamental) < ON_THE_GRID
    steady = [line for line in lines if line.wobble < limit.LEVEL_DB and line.growth > -3]
    if len(steady) < len(numbers) / 5 - 1 or (not on_grid and Scale().has_note(series.fundamental)):
        return False
    if crowded and sum(line in steady for line in low) < (3 if on_grid else 5):
        return False
    if span == Span.SHORT:
        level = sum(abs(line.growth) < 3 and line.wobble < -18 for line in lines)
        return on_grid and spacing == 1 and evidence >= 3 and level >= 3
    clear = sum(x.score > limit.CLEAR_SCORE and x.wobble < -18 and x.growth > -3 for x in lines)
    if not on_grid:
        return spacing == 1 and evidence >= 3 and clear >= 2
    return spacing <= 2 and clear >= 1 and (evidence >= 2 or max(numbers) <= 2)


def _is_struck(series: Candidate, lines: list[Line], span: Span) -> bool:
    """A chord in G can fit the mains, but its partials die away or beat, each at its own pace."""
    clear = [
        line
        for line in lines
        if line.wobble < -20
        and line.clearance > 6
        and abs(math.remainder(line.frequency, series.fundamental))
        < tolerance(span / 2) + line.frequency / 2000
    ]
    # A longer look may take in the moment when a hum was turned up.
    changing = sum(line.growth < -4 or (span == Span.SHORT and line.growth > 4) for line in clear)
    return changing >= max(len(clear) / 3, 2)


def _is_firm(line: Line) -> bool:
    """Whether a line is steadier than anything bowed, blown, sung or struck."""
    straight = line.wobble < limit.FIRM_DB and abs(line.bulge) < 0.05 and line.growth > -1.5
    # Notes swell too, as when a string rings in sympathy, but less evenly.
    return straight and (line.growth < 3 or line.wobble < -32) and line.weakest_part > 1.8


def _has_relatives(line: Line, lines: list[Line]) -> bool:
    """Whether other held lines make it a note of a chord, or a partial of a note."""
    hz = line.frequency
    held = [x for x in lines if x is not line and x.score > limit.CLEAR_SCORE and x.clearance > 6]
    notes = sum(
        0.24 < x.frequency / hz < 4.1 and cents_off_scale(x.frequency, hz) < CONCERT_PITCH_CENTS
        for x in held
    )
    pitches = hz / np.arange(1, max(hz // VOICE_HZ[0], 1) + 1)[:, None]
    others = np.array([x.frequency for x in held if x.lasting])
    fits = np.abs(others - np.rint(others / pitches) * pitches) < 0.3
    # Any two lines are high harmonics of some pitch, so those take more to convince.
    partials = fits[:8].any(axis=0).sum() + 2 * (fits.sum(axis=1) >= 4).any()
    return bool(notes + partials >= (1 if Scale().has_note(hz, 12) else 2))


def _is_sung(line: Line, lines: list[Line]) -> bool:
    """A voice's pitch can pass for steady, while its overtones waver too much to be lasting."""
    overtones = any(
        abs(other.frequency / (harmonic * line.frequency) - 1) < 0.004 and other.clearance > 2
        for harmonic in (2, 3, 4)
        for other in lines
    )
    return line.frequency < 2 * VOICE_HZ[1] and line.wander > 0.03 and overtones


def _has_vibrato(line: Line, lines: list[Line]) -> bool:
    """Whether a line swings in pitch, or lies within the swing of such a line's overtones."""
    hz = line.frequency
    swinging = [other.frequency for other in lines if other.vibrato > 0.5]  # noise 0, pure 1
    # A regular vibrato is a row of steady lines, a few Hz apart. A deep one may show only two.
    sidebands = [
        other.powers.max() / line.powers.max()
        for other in lines
        if 0 < abs(other.frequency - hz) < 16
        and other.weakest_part > 0.8
        and abs(other.growth - line.growth) < 3
    ]
    row = sum(share > 0.01 for share in sidebands) >= 2 or max(sidebands, default=0) > 0.1
    return row or any(abs(math.remainder(hz, pitch)) < 0.02 * hz for pitch in swinging)
