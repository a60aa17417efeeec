"""The named features of one fit. None depends on the recording's gain.

A name's first part is its family, by which a verdict is explained. Levels over time are medians
and shares, or are set against the programme's, so that a fade or a cut changes them little.
"""

import math

import numpy as np
import scipy.fft

from rtfilter.tones.baseband.frames import Reals
from rtfilter.tones.baseband.weighting import local_power, middle_of, power_of, running_sum
from rtfilter.tones.fit.blur import Blur
from rtfilter.tones.fit.harmonics import Series
from rtfilter.tones.judge.programme import Programme
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.path import Clue
from rtfilter.tones.model.segment import Line, Segment
from rtfilter.tones.model.thresholds import HIGHEST_FITTED_HZ, LOW_HARMONIC
from rtfilter.tones.model.tuning import cents_off_scale, off_mains

Features = dict[str, float]

_RATES_HZ = {"drift": 0.0, "wander": 0.25, "wow": 1.0, "vibrato": 3.5, "flutter": 8.0}
"""Where each band of a curve's spectrum begins."""
_CRYSTALS_HZ = (125.0, 1300 / 6, 1000.0, 15625.0, 15734.26)
"""Frames of digital buses and of GSM phones, and television's lines, leave multiples of these."""
_LONGEST_REPEAT = 100
"""Frames."""
_MOST_BINS = 32
"""Of a blur. Its strongest speak for it."""
CONTEXT = {
    "speech": ("speech", "syllabic_modulation", "gliding_pitch", "foreground_power"),
    "music": ("music", "interference", "note_coverage", "semitone_grid", "loose_concert_pitch"),
    "company": ("standing_lines", "line_concert_pitch", "line_decay", "line_sway", "pause_swing"),
}


def series_features(series: Series, segments: list[Segment], programme: Programme) -> Features:
    followed = series.followed
    carrier, on = followed.carrier, followed.course.on
    strongest = np.unravel_index(series.fit.power.argmax(), series.fit.power.shape)
    level = np.abs(series.fit.values[strongest])
    total = power_of(series.fit.values[:, strongest[1]]).sum(axis=0) * on
    seconds = on.sum() / carrier.frame_rate
    return {
        **{f"clue.{clue.name.lower()}": float(followed.path.clue is clue) for clue in Clue},
        **_about_lines(segments, programme),
        **_about_evidence(series, seconds),
        **_bands("pitch", np.log(np.maximum(carrier.pitch[on], 1)), carrier.frame_rate, 1e-6),
        **_about_level(level[on], carrier.frame_rate),
        **_against_programme(carrier.times, total, programme),
        "pitch.cost": _log(followed.phase_cost / seconds),
        "pitch.doubt": _log(followed.doubt[on].mean() * series.harmonics[strongest[0]] ** 2, 1e-4),
        "level.shared_cost": _log(followed.gain_cost / seconds),
        "level.own_cost": _log(series.fit.cost[strongest] / seconds),
        "level.swing": _log(series.swing[strongest], 1e-4),
        "level.usual_swing": _log(middle_of(series.swing.max(axis=1)), 1e-4),
    }


def blur_features(blur: Blur, taken: list[Segment], programme: Programme) -> Features:
    remnant, segment = blur.remnant, blur.segment
    course, profile = blur.taken.sum(axis=1), blur.taken.sum(axis=0)
    times = np.arange(len(course)) / remnant.frame_rate
    level = np.sqrt(remnant.noise @ (profile / remnant.noise.mean(axis=0)) / profile.sum())
    hz, total = np.arange(len(profile)) * remnant.step, profile.sum()
    fitted = np.zeros(len(profile), bool)
    for line in (line for each in taken for line in each.lines):
        fitted[max(int(line.low / remnant.step) - 1, 0) : int(line.high / remnant.step) + 3] = True
    standing = np.maximum(remnant.noise - remnant.floor, 0).mean(axis=0) * (profile > 0)
    return {
        "clue.blur": 1.0,
        **_about_lines([segment], programme),
        **_about_level(level, remnant.frame_rate * len(level) / len(course)),
        **_against_programme(times, course, programme),
        "blur.on_lines": float(profile @ fitted / total),
        **_about_sureness(blur, programme),
        "blur.standing": _log(standing.sum() * len(course) / total),
        "blur.width": _log(total**2 / (profile @ profile)),
        "blur.height": float(profile @ np.log(hz + 10) / total),
        "blur.evenness": _log(np.sort(course)[len(course) // 4] / course.mean()),
        "blur.floor": _log(remnant.floor.mean(axis=0).sum() / programme.power, 1e-7),
    }


def _about_sureness(blur: Blur, programme: Programme) -> Features:
    """The separator takes the whole of a machine, and only part of what may be music."""
    noise, heard, profile = blur.remnant.powers, blur.remnant.heard, blur.taken.sum(axis=0)
    bins = np.argsort(-profile)[:_MOST_BINS]
    shares = np.sort(np.minimum(noise[:, bins] / heard[:, bins], 1).T)
    usual = profile[bins] @ shares[:, len(noise) * np.array([5, 8]) // 10] / profile[bins].sum()
    noise_course, heard_course = noise.sum(axis=1), heard.sum(axis=1)
    pauses = np.argsort(heard_course)[len(heard) // 20 : len(heard) // 3 + 1]
    kept = {
        "cells": np.vdot(np.minimum(noise / heard, 1), blur.taken) / profile.sum(),
        "usual": usual[0],
        "least": usual[1],
        "pauses": noise_course[pauses].sum() / heard_course[pauses].sum(),
    }
    return {f"blur.kept_{name}": _log(max(1 - x, 0), 0.01) for name, x in kept.items()} | {
        "blur.noise": _log(noise_course.mean() / programme.power, 1e-7),
        "blur.of_the_noise": _log(profile.sum() / noise_course.sum()),
    }


def _about_lines(segments: list[Segment], programme: Programme) -> Features:
    """Where the lines lie, and when they sound."""
    main = max(segments, key=lambda x: x.energy)
    lines, seconds = main.lines, np.array([x.duration for x in segments]) + 1e-3
    strongest = max(lines, key=lambda line: line.power)
    powers, numbers = np.array([(x.power, x.harmonic or 1) for x in lines]).T
    pitch = strongest.frequency / (strongest.harmonic or 1)
    start, end = segments[0].start, segments[-1].end
    energies = np.array([x.energy for x in segments]) + 1e-30
    gaps = np.diff([x.start for x in segments]) + 1e-3
    context = programme.context.during(start, end)
    return {
        **{
            f"{family}.{name}": context[name] for family, names in CONTEXT.items() for name in names
        },
        **{f"form.{form.name.lower()}": float(main.form is form) for form in Form},
        **_about_tuning(pitch, lines, programme),
        "place.pitch": _log(min(pitch, HIGHEST_FITTED_HZ)),
        "place.strongest": _log(min(strongest.frequency, HIGHEST_FITTED_HZ)),
        "place.lines": _log(len(lines)),
        "place.lowest": _log(numbers[0]),
        "place.filled": len(lines) / max(numbers[-1], len(lines)),
        "place.odd": float(np.mean(numbers % 2)),
        "place.purity": float(powers.max() / (powers.sum() + 1e-300)),
        "place.unevenness": float(np.abs(np.diff(np.log(powers + 1e-300))).sum() / len(lines)),
        "pitch.range": _log((strongest.high - strongest.low) / (strongest.frequency + 1), 1e-5),
        "faint.share": _log(energies.sum() / seconds.sum() / programme.power, 1e-8),
        "faint.prominence": max(line.prominence for line in lines) / 10,
        "faint.own_prominence": strongest.prominence / 10,
        "brief.seconds": _log(seconds.sum()),
        "brief.share": min(float(seconds.sum()) / programme.heard_seconds, 1.0),
        "brief.spread": (end - start) / programme.duration,
        "brief.stretch": _log(programme.duration),
        "brief.from_the_start": float(start < 0.1),
        "brief.to_the_end": float(end > programme.duration - 0.1),
        "pulses.count": _log(len(segments)),
        "pulses.seconds": _log(middle_of(seconds)),
        "pulses.unlike_lengths": _log(_scatter(seconds), 0.01),
        "pulses.unlike_gaps": _log(_scatter(gaps), 0.01) if len(gaps) > 1 else 0.0,
        "pulses.unlike_levels": _log(_scatter(energies / seconds), 0.01),
    }


def _about_tuning(pitch: float, lines: tuple[Line, ...], programme: Programme) -> Features:
    loudest = sorted(lines, key=lambda line: -line.power)[:12]
    scale = programme.scale_without([line.frequency for line in loudest])
    hz, weights = np.array([(x.frequency + 1e-3, x.power**0.5 + 1e-150) for x in loudest]).T
    turns = np.average(np.exp(24j * np.pi * np.log2(hz / 440)), weights=weights)
    nearest = min(range(1, LOW_HARMONIC + 1), key=lambda number: off_mains(pitch / number))
    crystal = min(
        abs(pitch / x / max(round(pitch / x), 1) - 1) * max(pitch / x, 1) for x in _CRYSTALS_HZ
    )
    return {
        "mains.error": _log(off_mains(pitch), 3e-4),
        "mains.harmonic_error": _log(off_mains(pitch / nearest), 3e-4),
        "mains.crystal_error": _log(crystal, 1e-4),
        "tune.concert": _log(cents_off_scale(pitch + 1e-3), 1.0),
        "tune.lines": float(turns.real),
        "tune.played": float(scale.is_played),
        "tune.scale": scale.is_played
        * math.cos(math.pi * cents_off_scale(pitch + 1e-3, scale.reference) / 50),
    }


def _about_evidence(series: Series, seconds: float) -> Features:
    """How well the fit holds for its clearest line, and what it leaves beside it."""
    fit, on = series.fit, series.followed.course.on
    best = np.unravel_index(fit.evidence.argmax(), fit.evidence.shape)
    relief, count = np.sort(fit.relief[best][on]), int(on.sum())
    heard = local_power(fit.frames[best][None], fit.clear[best[1]][None])[0, on]
    weights, level = fit.weights[best][on], np.abs(fit.values[best][on])
    whitened = (fit.frames[best] - fit.values[best])[on] * np.sqrt(weights)
    size = scipy.fft.next_fast_len(count + _LONGEST_REPEAT)
    spectrum = power_of(scipy.fft.fft(whitened, size)) + 1e-300
    hz = np.abs(scipy.fft.fftfreq(size, 1 / series.followed.carrier.frame_rate))
    line = (np.sqrt(weights) @ level) ** 2
    lags = np.arange(5, min(_LONGEST_REPEAT, count // 2))
    # A looped sample or a repeated note is locked to its own lines, and interference is not.
    alike = scipy.fft.ifft(spectrum).real[lags] / (1 - lags / count) / spectrum.mean()
    return {
        "faint.evidence": _log(max(fit.evidence[best], 0), 1.0),
        "faint.all_evidence": _log(np.maximum(fit.evidence, 0).sum() / seconds, 0.1),
        "faint.error": _log(fit.error.sum() / (fit.power.sum() + 1e-300), 1e-6),
        **{
            f"faint.relief_{x}": float(np.arcsinh(2 * relief[count * x // 100]))
            for x in (5, 25, 50, 90)
        },
        "rests.absence": _log(np.mean(heard < 0.2 * middle_of(level) ** 2), 0.005),
        "loop.isolation": _log(line / spectrum.max()),
        "loop.peaks": _log(np.sort(spectrum)[-8:].sum() / spectrum.sum() * count / 8),
        "loop.skirt": _log(spectrum[hz < 2].mean() / spectrum.mean()),
        "loop.repetition": float(alike.max(initial=0)),
    }


def _about_level(level: Reals, frame_rate: float) -> Features:
    """A struck sound rises fast and falls for long. A machine's level sways both ways."""
    logs = np.log(level + 0.01 * level.max() + 1e-150)
    slopes = np.diff(logs, append=logs[-1]) * frame_rate
    ranked, third = np.sort(logs), max(len(logs) // 3, 1)
    return {
        **_bands("level", logs, frame_rate, 1e-3),
        "level.range": _log(ranked[-1 - len(logs) // 5] - ranked[len(logs) // 5], 0.005),
        "decay.falling": float(np.mean(np.tanh(-slopes / 0.01))),
        "decay.slope": float(np.arcsinh(middle_of(slopes) / 0.01)),
        "decay.skew": float(np.arcsinh(np.mean(slopes**3) / (np.mean(slopes**2) + 1e-4) ** 1.5)),
        "decay.ends": float(np.arcsinh(10 * (middle_of(logs[-third:]) - middle_of(logs[:third])))),
    }


def _against_programme(times: Reals, power: Reals, programme: Programme) -> Features:
    """Interference is there in the pauses, and owes nothing to the programme's onsets."""
    own = np.interp(programme.times, times, power, left=0, right=0) + 1e-12 * programme.power
    sounding = own > 0.01 * own.max()
    rest = np.maximum(programme.loudness - own, 0.1 * programme.loudness) + 1e-9 * programme.power
    logs = np.log([np.maximum(own, 0.003 * own.max()), rest])
    slow = running_sum(logs, 10) / running_sum(np.ones(len(own)), 10)
    pauses, usual = programme.pauses, middle_of(own[sounding])
    ratios = np.log(own / rest)[sounding]
    return {
        "rests.in_pauses": _log(own[pauses].mean() / usual, 0.003),
        "rests.fills_pauses": _log(middle_of(own[pauses] / (programme.loudness[pauses])), 1e-5),
        "rests.fast_likeness": _correlation(*(logs - slow)),
        "rests.slow_likeness": _correlation(*slow),
        "faint.dominance": float(middle_of(ratios)),
        "faint.least_dominance": float(np.sort(ratios)[len(ratios) // 10]),
    }


def _bands(family: str, curve: Reals, frame_rate: float, least: float) -> Features:
    """The logarithm of a curve's deviation at each rate, and how much of it is one vibrato."""
    power = scipy.fft.dct(curve, norm="ortho")[1:] ** 2 / len(curve)
    hz = np.arange(1, len(curve)) * frame_rate / (2 * len(curve))
    totals = np.diff(np.append(0, power.cumsum())[hz.searchsorted([*_RATES_HZ.values(), np.inf])])
    fast = power[hz > _RATES_HZ["wander"]]
    features = {
        f"{family}.{name}": _log(abs(x) ** 0.5, least)
        for name, x in zip(_RATES_HZ, totals, strict=True)
    }
    return features | {
        f"{family}.regularity": float(np.sort(fast)[-3:].sum() / (fast.sum() + least**2))
    }


def _correlation(a: Reals, b: Reals) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / math.sqrt((a @ a + 0.01 * len(a)) * (b @ b + 0.01 * len(b))))


def _scatter(values: Reals) -> float:
    logs = np.log(values)
    return float(middle_of(np.abs(logs - middle_of(logs))))


def _log(value: float, least: float = 1e-3) -> float:
    return math.log(value + least)
