"""All the lines of a followed path. Its phase shows far fainter ones than it needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Flags, Reals
from rtfilter.tones.baseband.weighting import (
    local_mean,
    local_power,
    middle_of,
    power_of,
    running_sum,
)
from rtfilter.tones.fit.amplitudes import Amplitudes, rigid_amplitudes, smooth_amplitudes
from rtfilter.tones.fit.following import Followed
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.model.path import MOST_GUIDES, Path
from rtfilter.tones.model.thresholds import LOW_HARMONIC, LOWEST_HZ, ON_THE_GRID
from rtfilter.tones.model.tuning import off_mains

_MOST_HARMONICS = 400
_ROWS_AT_ONCE = 48
_LONE_TOP, _LEAST_REACH, _AROUND = 3, 6, 20
"""In harmonics: how far to look from a lone line, and from one of a series; and how far from a
line its neighbours are counted."""
_SURE_NATS, _LEAST_NATS = 8.0, 0.0
"""For a line alone, and for one that lies between sure ones."""
_MASKED_SHARE = 1e-3
"""Of the strongest guide's power. A fainter line is not worth a guess."""
_SMALLEST_POWER = 1e-10
"""Re the stretch's. Further down lie the harmonics of rounding error."""
_LASTING_RELIEF = 0.45
"""Nats, 2 dB, by which a free fit must beat a rigid one in the quietest third of its frames. One
that has only followed a voice or a note gains less there."""
_MOST_SWING = 0.3
"""Of a line's power. Where its series holds, more is a note that the fit has followed."""
_ODD_ONE_OUT = 4.0
"""A line whose freedom costs so many times its series' usual has followed a held note."""
_CHECK_FRAMES, _LEAST_HELD, _WRONG_NATS = 8, 0.5, 4.0
"""A fit is checked over so many frames each way. Where they surely hold under this share of it,
subtracting it would add sound."""
_STRAYED_SHARE = 0.1
"""Of the time. A voice or a note may cancel a line for less."""
_STRAY_SHARE = 0.1
"""Of the strongest line's power. The lines that have more say how wide a comb is."""
_DOUBTFUL, _BETTER_GUIDES = 0.003, 4.0
"""In radians squared: a phase so unsure leaves -25 dB. It is read again from lines that say so many
times more about it."""
_CRAMPED_SHARE, _TREND_SECONDS = 0.02, 0.3
"""A pitch that is out of reach for so much of the time is looked for again, about its mean over so
long on each side."""
_CROSSTALK = 0.1
"""A channel with less than this share of a line's power must prove that it holds the line."""


@dataclass(frozen=True)
class Series:
    """Arrays are (lines, channels, frames), or the first part of that."""

    followed: Followed
    harmonics: Reals
    fit: Amplitudes
    """Zero in the channels that lack a line."""
    swing: Reals
    """The share of each line's power that is not in step with the shared phase and gain."""

    @cached_property
    def pitch_ratio(self) -> float:
        """The true fundamental over the path's, which may lie below it, or on a harmonic of hum."""
        common = int(np.gcd.reduce(self.harmonics.astype(int)))
        pitch = common * self.followed.carrier.pitch[self.followed.course.on]
        hz, steady = middle_of(pitch), pitch.std() < ON_THE_GRID * pitch.mean()
        numbers = (x for x in range(1, LOW_HARMONIC + 1) if off_mains(hz / x) < ON_THE_GRID)
        return common / next(numbers, 1) if steady else common

    @property
    def expected(self) -> Complexes:
        """The amplitudes to subtract. Where the phase is in doubt, less is the safer guess."""
        certainty = np.exp(-np.outer(self.harmonics**2, self.followed.doubt) / 2)
        fit = self.fit
        # A fit that has strayed takes the line that it lost for programme, and cannot tell.
        weights = fit.mending_weights
        own, shared = (
            running_sum(weights * (x * fit.values.conj()).real, _CHECK_FRAMES)
            for x in (fit.values, fit.frames)
        )
        held = shared / (own + 1e-30)
        wrong = (held < _LEAST_HELD) & ((1 - held) ** 2 * own > _WRONG_NATS * OVERLAP)
        wrong &= wrong.sum(axis=-1, keepdims=True) > _STRAYED_SHARE * self.followed.course.on.sum()
        if not wrong.any():
            return fit.values * certainty[:, None]
        lost = running_sum(wrong * (1 - np.maximum(held, 0)), 2) / 5
        return fit.values * np.minimum(certainty[:, None], 1 - lost)

    @property
    def error(self) -> float:
        """The share of its energy by which the fit is expected to be wrong."""
        fit, on = self.fit, self.followed.course.on
        lost = (1 - np.exp(-np.outer(self.harmonics**2, self.followed.doubt[on]))).mean(axis=1)
        error = fit.error.sum() + lost @ fit.power.sum(axis=1)
        return float(error / (fit.power.sum() + 1e-300))

    @cached_property
    def prominence(self) -> Reals:
        """dB over the programme in 1 Hz beside each line, the quiet moments counting most."""
        clarity = (self.fit.weights * power_of(self.fit.values)).sum(axis=-1).max(axis=1)
        scale = self.followed.carrier.frame_rate / OVERLAP / self.followed.course.on.sum()
        return 10 * np.log10(clarity * scale + 1e-6)

    @property
    def relief(self) -> float:
        """Nats times seconds, which fits with different frames can compare."""
        followed = self.followed
        nats = np.maximum(self.fit.evidence, 0).sum() - followed.phase_cost - followed.gain_cost
        return float(nats) / followed.carrier.frame_rate

    def better_path(self) -> Path | None:
        """Along the fit, if it ran to the end of its path's reach or had poor guides."""
        followed, carrier = self.followed, self.followed.carrier
        path, on = followed.path, followed.course.on
        told = self.harmonics**2 * 10 ** (self.prominence / 10)
        doubt = np.average(self.harmonics**2, weights=self.fit.power.sum(axis=1))
        best = np.sort(np.argsort(-self.prominence)[:MOST_GUIDES])
        unguided = (
            told[best].sum() > _BETTER_GUIDES * told[np.isin(self.harmonics, path.guides)].sum()
        )
        astray = np.abs(carrier.pitch - np.interp(carrier.times, path.times, path.pitch))[on]
        cramped = path.reach and np.mean(astray > path.reach) > _CRAMPED_SHARE
        if not (cramped or (unguided and doubt * followed.doubt[on].mean() > _DOUBTFUL)):
            return None
        trend = local_mean(
            carrier.pitch, np.where(on, 1, 1e-9), round(_TREND_SECONDS * carrier.frame_rate)
        )
        times = np.clip(carrier.times, path.times[0], path.times[-1])
        return replace(
            path,
            times=times,
            pitch=np.interp(times, carrier.times, trend if path.reach else carrier.pitch),
            guides=self.harmonics[best],
            top=int(self.harmonics[-1]),
        )


def series_along(followed: Followed, residual: Residual) -> Series | None:
    lowest = followed.carrier.pitch[followed.course.on].min()
    every = np.arange(1.0, min(int(residual.rate / 2 / max(lowest, 1)), _MOST_HARMONICS) + 1)
    untried, numbers, sure = every[every * lowest >= LOWEST_HZ], followed.path.guides, np.ones(1)
    found: list[_Lines] = []
    while len(numbers):
        if part := _lines(followed, numbers, residual, are_guides=not found):
            found.append(part)
            sure = np.union1d(sure, part.numbers[part.nats.max(axis=1) > _SURE_NATS])
        untried = np.setdiff1d(untried, numbers, assume_unique=True)
        alone = max(followed.path.top, sure[-1]) == 1
        numbers = untried[untried <= _LONE_TOP] if alone else _near(untried, sure)
        numbers = numbers[: max(_ROWS_AT_ONCE // len(residual.samples), 8)]
    lines = _Lines(*map(np.concatenate, zip(*found, strict=True)))
    held = _held(lines.numbers, lines.nats, power_of(lines.values).mean(axis=-1))
    rows = np.flatnonzero(held.any(axis=1))
    if not len(rows):
        return None
    rows = rows[np.argsort(lines.numbers[rows])]
    rows = rows[_on_the_comb(lines.numbers[rows], power_of(lines.values[rows]).mean(axis=(1, 2)))]
    lines, held = _Lines._make(x[rows] for x in lines), held[rows]
    values, clear = lines.values * held[..., None], followed.course.clear
    fit = Amplitudes(lines.frames, values, clear, lines.costs, lines.errors * held)
    return Series(followed, lines.numbers, fit, lines.swings)


def _near(untried: Reals, sure: Reals) -> Reals:
    """Those within reach of a sure line. The fuller the series around it, the further that is."""
    reach = _LEAST_REACH + (np.abs(sure[:, None] - sure) <= _AROUND).sum(axis=1)
    apart = np.abs(untried[:, None] - sure)
    # A path may lie far below its series, as mains does under a whine of 1 kHz.
    spacing = np.gcd.reduce(sure[1:].astype(int)) if len(sure) > 2 else 1
    return untried[((apart <= reach) | (apart % spacing == 0) & (apart <= reach * spacing)).any(1)]


class _Lines(NamedTuple):
    numbers: Reals
    frames: Complexes
    values: Complexes
    costs: Reals
    errors: Reals
    swings: Reals
    nats: Reals


def _lines(
    followed: Followed, numbers: Reals, residual: Residual, are_guides: bool
) -> _Lines | None:
    """Those of these harmonics that may be there."""
    clear, gain, on = followed.course.clear, followed.gain, followed.course.on
    frames = followed.guides.frames if are_guides else followed.carrier.frames(residual, numbers)
    rigid = rigid_amplitudes(frames, clear, gain)
    weights = followed.guides.weights if are_guides else rigid.weights
    if not are_guides:
        steady = ((rigid.evidence > _LEAST_NATS) | (rigid.rigid_evidence > _SURE_NATS)).any(axis=1)
        # A line that turns on its own still changes little from one frame to the next but one.
        alike = np.abs((weights[..., 2:] * frames[..., 2:] * frames[..., :-2].conj()).sum(axis=-1))
        likely = steady | (alike > 0.3 * (weights * power_of(frames)).sum(axis=-1)).any(axis=1)
        if not likely.any():
            return None
        numbers, frames, rigid = numbers[likely], frames[likely], rigid.rows(likely)
        weights = weights[likely]
    fit = smooth_amplitudes(frames, clear, weights, gain, followed.slack, roughly=False)
    if not are_guides and (fit.cost > 3 * rigid.cost + 20).any():
        fit = smooth_amplitudes(frames, clear, fit.weights, gain, followed.slack, roughly=False)
    swings = power_of((fit.values - rigid.values)[..., on]).mean(axis=-1) / (fit.power + 1e-300)
    astray = _is_astray(fit, rigid, swings, followed)
    if followed.course.spliced and astray.any():
        takes = rigid_amplitudes(frames, clear, gain, (0, followed.course.pieces[1, 0]))
        rigid = rigid.unless(takes.evidence > rigid.evidence + _SURE_NATS, takes)
    nats = np.where(astray, rigid.evidence, fit.evidence)
    # What only the blocks show counts as likely and never as sure: a held note would do as well.
    masked = (nats <= _LEAST_NATS) & (rigid.rigid_evidence > _SURE_NATS)
    masked &= rigid.power > _MASKED_SHARE * followed.guides.power.max()
    astray, nats = astray | masked, np.where(masked, (_LEAST_NATS + _SURE_NATS) / 2, nats)
    nats = np.where(fit.power > _SMALLEST_POWER * residual.power, nats, -np.inf)
    fit = fit.unless(astray, rigid)
    return _Lines(numbers, frames, fit.values, fit.cost, fit.error, swings * ~astray, nats)


def _is_astray(fit: Amplitudes, rigid: Amplitudes, swings: Reals, followed: Followed) -> Flags:
    """(lines, channels) flags: where the free fit has followed the programme."""
    on = followed.course.on
    heard = local_power(fit.frames, fit.clear)[..., on]
    quiet = heard <= np.sort(heard)[..., [heard.shape[-1] // 3]]
    gained = ((fit.relief - rigid.relief)[..., on] * quiet).sum(axis=-1) / quiet.sum(axis=-1)
    astray: Flags = (swings > _MOST_SWING) & (gained <= _LASTING_RELIEF)
    if (real := followed.guides.evidence.max(axis=1) > _LEAST_NATS).sum() > 3:
        usual = middle_of(followed.guides.cost.max(axis=1)[real])
        astray |= (swings > _MOST_SWING / 10) & (fit.cost > _ODD_ONE_OUT * (usual + 25))
    return astray


def _on_the_comb(harmonics: Reals, powers: Reals) -> Flags:
    """A high comb may be found along a path far below it. Faint lines between are not its own."""
    common = np.gcd.reduce(harmonics[powers >= _STRAY_SHARE * powers.max()].astype(int))
    on = harmonics % common == 0
    sparse = common > LOW_HARMONIC and on.sum() > 2 * (~on).sum()
    return np.asarray(on | (not sparse))


def _held(harmonics: Reals, nats: Reals, powers: Reals) -> Flags:
    """(lines, channels) flags. A gap in a series most likely holds a line that is masked."""
    sure = nats > _SURE_NATS
    distances = np.abs(harmonics[:, None] - harmonics)
    beside = ((distances > 0) & (distances <= 2)) @ sure.astype(int)
    loudest = (powers * sure).max(axis=0)
    likely = (nats > _LEAST_NATS) & (powers < 3 * loudest) & (beside >= 2)
    twin = sure.any(axis=1, keepdims=True) & (nats > _LEAST_NATS) & sure.any(axis=0)
    twin &= powers > _CROSSTALK * powers.max(axis=1, keepdims=True)
    return np.asarray(sure | likely | twin)
