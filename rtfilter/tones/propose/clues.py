"""What is known of a peak or a partial before any fit, from which the judge picks the promising."""

import math

import numpy as np

from rtfilter.tones.model.path import Clue
from rtfilter.tones.model.thresholds import HIGHEST_FITTED_HZ, LOW_HARMONIC
from rtfilter.tones.model.tuning import cents_off_scale, off_mains
from rtfilter.tones.propose.salience import Peak
from rtfilter.tones.propose.spectrogram import Partials, Spectrogram

_AROUND = np.array([-1, 0, 1, -4, -3, 3, 4])
"""Bins from a clue's: its own three, and those beside it."""
_MOST_FRAMES, _QUANTILES = 200, np.array([0.1, 0.35, 0.8])
"""Interference holds its level and stands out even in the lowest. Notes and vowels come and go."""


def peak_features(
    clue: Clue, peak: Peak, spectrogram: Spectrogram, level: float
) -> dict[str, float]:
    """`level` is the programme's, in dB."""
    return _about_place(clue, peak.hz, spectrogram, level) | {
        "peak.height": math.log(peak.height),
        "peak.lasting": math.asinh(peak.lasting / 3),
        "peak.width": math.log(peak.half_width + 0.1),
    }


def partial_features(
    clue: Clue, partials: Partials, index: int, spectrogram: Spectrogram, level: float
) -> dict[str, float]:
    place, spread = partials.bin[index], partials.spread[index]
    alike = (abs(partials.bin - place) < 0.1 + 0.002 * place) & (
        abs(partials.level - partials.level[index]) < 3
    )
    return _about_place(clue, place * spectrogram.step, spectrogram, level) | {
        "partial.seconds": math.log(partials.frames[index] / spectrogram.frame_rate),
        "partial.spread": math.log(spread + 0.003),
        "partial.glide": math.log(spread / place + 1e-5),
        "partial.level": (partials.level[index] - level) / 10,
        "partial.contrast": partials.contrast[index] / 10,
        "partial.repeats": math.log(alike.sum()),
    }


def _about_place(clue: Clue, hz: float, spectrogram: Spectrogram, level: float) -> dict[str, float]:
    levels, heights = spectrogram.standing
    place = min(round(hz / spectrogram.step), levels.shape[1] - 1)
    error = min(off_mains(hz / number) for number in range(1, LOW_HARMONIC + 1))
    near = np.clip(place + _AROUND, 0, levels.shape[1] - 1)
    around = spectrogram.levels[:: 1 + len(spectrogram.levels) // _MOST_FRAMES, near]
    own = around[:, :3].max(axis=1)
    ranked = np.sort([own, own - around[:, 3:].mean(axis=1)])
    (low, middle, high), contrasts = ranked[:, (_QUANTILES * len(own)).astype(int)].tolist()
    return {
        **{f"place.contrast_{n}": math.asinh(x / 3) for n, x in enumerate(contrasts)},
        "place.dips": math.log(middle - low + 0.1),
        "place.swells": math.log(high - middle + 0.1),
        f"clue.{clue.name.lower()}": 1.0,
        "place.hz": math.log(min(hz, HIGHEST_FITTED_HZ)),
        "place.level": max(float(levels[:, place].max()) - level, -90) / 10,
        "place.height": math.asinh(float(heights[:, place].max()) / 3),
        "tune.concert": math.log(cents_off_scale(hz) + 1),
        "mains.harmonic_error": math.log(error + 1e-3),
        "brief.stretch": math.log(spectrogram.duration),
    }
