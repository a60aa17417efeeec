"""FIRs whose taps come from a formula: comb, moving average and Lagrange interpolator."""

import numpy as np

from rtfilter.arguments import number, whole
from rtfilter.errors import UsageError
from rtfilter.filter import MAX_TAPS, Filter


def comb(delay: int, rate: float, *, gain: float = 1.0) -> Filter:
    """The input plus `gain` (not dB) times the input `delay` samples ago.

    A gain of 1 puts nulls at the odd multiples of rate / (2 × delay); -1 puts them at every
    multiple of rate / delay.
    """
    taps = np.zeros(whole("The delay", delay, 1, MAX_TAPS - 1) + 1)
    taps[0], taps[-1] = 1.0, number("The gain", gain)
    return Filter.from_taps(taps, rate).described(f"comb, delay {taps.size - 1}")


def moving_average(length: int, rate: float) -> Filter:
    """The mean of the last `length` samples. It has nulls at the multiples of rate / length."""
    length = whole("The length", length, 1, MAX_TAPS)
    return Filter.from_taps(np.full(length, 1 / length), rate).described("moving average")


def lagrange(factor: int, rate: float, *, degree: int = 3) -> Filter:
    """Fills in the `factor` - 1 zeros put between samples, by a polynomial of odd `degree`.

    `rate` is the higher rate. The given samples pass unchanged, so the gain at 0 Hz is `factor`.
    """
    factor, degree = whole("The factor", factor, 1, 4096), whole("The degree", degree, 1, 31)
    if degree % 2 == 0:
        raise UsageError(
            f"A degree of {degree} has more samples on one side of a gap than on the other, and "
            "so no linear phase. Use an odd degree: 1 is linear and 3 is cubic."
        )
    times = np.arange((degree + 1) // 2 * factor) / factor
    # Each output lies on the polynomial through the degree + 1 samples around it.
    nodes = np.floor(times)[:, None] + np.arange(degree + 1) - degree // 2
    side = (1 - times[:, None] / np.where(nodes == 0, np.inf, nodes)).prod(axis=1)
    taps = np.concatenate([side[:0:-1], side])
    return Filter.from_taps(taps, rate).described(f"Lagrange interpolator by {factor}")
