"""Which peaks of a spectrum are harmonics of one fundamental."""

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.baseband.frames import Reals

_MOST_DIVISORS, _MOST_HARMONICS = 60, 160
_SHOWN_SHARES = np.array([0.25, 0.7])[:, None, None]
"""Of a series' harmonics, a few may show as peaks, or most."""
_DIVISOR_NATS = 1.3
"""Times the logarithm of the seed's harmonic number: a high one has more chances to fit."""
_LEAST_CHANCE = 0.025
"""That a place meets a peak. Voices and notes are no random scatter, and meet more often."""
_LENGTH_NATS = 0.12
"""What each harmonic costs. Peaks come in clusters, so a long comb meets many by chance."""
_SERIES_NATS = 1.5
_NEARBY_PEAKS = 6
"""On each side. Their spacing says how easily a place meets a peak by chance."""


def series_of(
    seed: float, peaks: Reals, slack: Reals, lowest: float
) -> tuple[int, Reals, NDArray[np.intp]]:
    """The seed's harmonic number, and the other harmonics' numbers and places in `peaks`.

    `peaks` are in order, without the seed, and each may lie `slack` off the series. The
    fundamental is at least `lowest`. All have one unit.
    """
    alone = 1, np.zeros(0), np.zeros(0, np.intp)
    if not len(peaks):
        return alone
    divisors = np.arange(1, int(np.clip(seed / lowest, 1, _MOST_DIVISORS)) + 1)[:, None]
    numbers = np.arange(1, _MOST_HARMONICS + 1)
    places = seed / divisors * numbers
    nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, places)
    fits = np.abs(peaks[nearest] - places) < slack[nearest]
    index = np.arange(len(peaks))
    low, high = np.maximum(index - _NEARBY_PEAKS, 0), np.minimum(index + _NEARBY_PEAKS, index[-1])
    density = (high - low + 1) / (peaks[high] - peaks[low] + peaks + lowest)
    chance = np.clip(2 * slack * density, _LEAST_CHANCE, 0.9)[nearest]
    nats = np.log(_SHOWN_SHARES * fits / chance + 1 - _SHOWN_SHARES) * (numbers != divisors)
    nats -= _LENGTH_NATS
    # A series may begin late and end early, but it holds the seed.
    totals = nats.cumsum(axis=2)
    begun = np.where(numbers <= divisors, totals - nats, np.inf).min(axis=2)
    ended = np.where(numbers >= divisors, totals, -np.inf)
    scores = ended.max(axis=2) - begun - _DIVISOR_NATS * np.log(divisors[:, 0])
    share, best = np.unravel_index(scores.argmax(), scores.shape)
    if scores[share, best] < _SERIES_NATS:
        return alone
    members = np.flatnonzero(fits[best, : ended[share, best].argmax() + 1])
    members = members[members != best]
    common = int(np.gcd.reduce(np.append(members, best) + 1))
    return int(best + 1) // common, (members + 1.0) / common, nearest[best, members]
