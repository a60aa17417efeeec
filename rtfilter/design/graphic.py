"""A graphic equalizer: the minimum-phase FIR whose gain follows a list of points."""

import numpy as np
from numpy.typing import ArrayLike

from rtfilter.arguments import sample_rate, vector
from rtfilter.design.limits import caution
from rtfilter.design.linear_phase import Array
from rtfilter.errors import UsageError
from rtfilter.filter import Filter

_MOST_POINTS = 2**16
_GAINS = -100.0, 200.0  # dB; the floor keeps the cepstrum short, and is Equalizer APO's too
_CLOSE_ENOUGH = 0.02  # dB
_WORTH_A_WARNING = 1.0  # dB
_JUDGED_DEPTH = 60  # dB under the highest point; errors further down cannot be heard
_LOWEST_JUDGED_HZ = 10
_LONGEST_SECONDS, _SHORTEST_TAPS, _LONGEST_TAPS = 1.0, 256, 2**18


def graphic(frequencies: ArrayLike, gains: ArrayLike, rate: float) -> Filter:
    """Points are joined by lines in dB over log frequency, and the ends are held.

    The length doubles until the curve is followed, or until it passes a second.
    """
    rate = sample_rate(rate)
    hz = vector("The frequencies", frequencies, _MOST_POINTS)
    levels = vector("The gains", gains, _MOST_POINTS)
    if hz.size != levels.size:
        raise UsageError(f"There are {hz.size} frequencies but {levels.size} gains. Pair them.")
    if hz.min() < 0 or levels.max() > _GAINS[1]:
        raise UsageError(f"A point needs 0 Hz or more, and at most {_GAINS[1]:g} dB.")
    order = np.argsort(hz, kind="stable")
    places, levels = _log(hz[order]), np.maximum(levels[order], _GAINS[0])
    length = _SHORTEST_TAPS
    while True:
        # The grid must resolve the bass however short the filter is, or errors there go unseen.
        grid = np.fft.rfftfreq(max(4 * length, 2**16), 1 / rate)
        wanted = np.interp(_log(grid), places, levels)
        taps = _minimum_phase(wanted)[:length]
        fade = length // 4
        taps[-fade:] *= np.cos(np.linspace(0, np.pi / 2, fade, endpoint=False)) ** 2
        found = 20 * np.log10(np.abs(np.fft.rfft(taps, 2 * grid.size - 2)) + 1e-30)
        judged = (wanted > wanted.max() - _JUDGED_DEPTH) & (grid >= _LOWEST_JUDGED_HZ)
        errors = np.abs(found - wanted) * judged
        if errors.max() <= _CLOSE_ENOUGH or length >= min(_LONGEST_SECONDS * rate, _LONGEST_TAPS):
            break
        length *= 2
    if errors.max() > _WORTH_A_WARNING:
        caution(
            f"The graphic equalizer is {errors.max():.1f} dB off its curve at "
            f"{grid[errors.argmax()]:.0f} Hz, where that turns too sharply for {length:,} taps."
        )
    return Filter.from_taps(taps, rate).described(f"graphic equalizer, {hz.size} points")


def _log(hz: ArrayLike) -> Array:
    return np.log(np.maximum(hz, 1e-3))


def _minimum_phase(decibels: Array) -> Array:
    """The response with this gain from 0 Hz to Nyquist, by folding the real cepstrum."""
    cepstrum = np.fft.irfft(decibels * np.log(10) / 20)
    half = cepstrum.size // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))
