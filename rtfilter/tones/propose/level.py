"""Paths at one pitch: mains combs, the fine spectrum's peaks, and humps that stay in one place."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from rtfilter.tones.baseband.frames import Reals
from rtfilter.tones.model.path import Clue, Path
from rtfilter.tones.model.thresholds import LOW_HARMONIC
from rtfilter.tones.propose.mains import mains_guesses
from rtfilter.tones.propose.salience import Peak, Salience
from rtfilter.tones.propose.series import series_of
from rtfilter.tones.propose.spectrogram import Spectrogram

_LEAST_SALIENCE = 4.2
"""Standard deviations. Noise reaches it a few times in a stretch."""
_MOST_PEAKS = 600
_LOWEST_FUNDAMENTAL_HZ = {Clue.PEAK: 15.0, Clue.HUMP: 48.0}
"""The short-time spectrum parts no closer harmonics."""
_ERROR_HZ = {Clue.PEAK: 0.12, Clue.HUMP: 2.0}
"""Of a peak's place."""
_LEAST_HUMP_DB = 6.0

Wanted = Callable[[float], bool]
"""Whether a frequency is still worth a look."""


def mains_paths(salience: Salience, duration: float, wanted: Wanted) -> Iterator[Path]:
    for hz, seeds in mains_guesses(salience.best, salience.step):
        seeds = [number for number in seeds if wanted(number * hz)]
        if seeds and np.gcd.reduce(seeds) <= LOW_HARMONIC:
            heights = salience.best[np.rint(np.multiply(seeds, hz / salience.step)).astype(int)]
            reach = 0.4 if len(seeds) < 3 else min(1.0, 5 / float(np.median(seeds)))
            clearest = np.array(seeds)[np.argsort(-heights)]
            yield Path.level(Clue.MAINS, hz, clearest, duration, reach=reach)


def peaks_in(salience: Salience) -> list[Peak]:
    return [x for x in islice(salience.peaks(_LEAST_SALIENCE), _MOST_PEAKS) if x.hz]


def humps_in(spectrogram: Spectrogram) -> list[Peak]:
    """The highest comes first."""
    heights = spectrogram.standing[1].max(axis=0)
    inner, humps = heights[1:-1], []
    tops = (inner > heights[:-2]) & (inner >= heights[2:]) & (inner > _LEAST_HUMP_DB)
    for k in (1 + np.flatnonzero(tops)).tolist():
        bins = np.arange(max(k - 3, 0), min(k + 4, len(heights)))
        excess = np.maximum(10 ** (heights[bins] / 10) - 2, 0)
        centre = np.average(bins, weights=excess)
        # The window spreads even a pure line over a third of a bin squared.
        spread = max(np.average((bins - centre) ** 2, weights=excess) - 1 / 3, 0.02) ** 0.5
        humps.append(Peak(centre * spectrogram.step, 3 * spread * spectrogram.step, heights[k]))
    return sorted(humps, key=lambda hump: -hump.height)


def level_path(clue: Clue, seed: Peak, others: list[Peak], duration: float) -> Path:
    """Through `seed`, with those of `others` that are its series."""
    table: Reals = np.array(sorted(x for x in others if x != seed)).reshape(-1, 4)
    hz, widths, heights, _ = table.T
    ratios = hz / seed.hz
    slack = _ERROR_HZ[clue] * np.hypot(1, ratios) + 0.3 * np.minimum(
        widths, seed.half_width * ratios
    )
    own, numbers, places = series_of(seed.hz, hz, slack, _LOWEST_FUNDAMENTAL_HZ[clue])
    numbers, found = np.append(own, numbers), np.append(seed.hz, hz[places])
    clearest = numbers[np.argsort(-np.append(np.inf, heights[places]))]
    reach = (seed.half_width + 0.4) / own
    return Path.level(clue, numbers @ found / (numbers @ numbers), clearest, duration, reach=reach)
