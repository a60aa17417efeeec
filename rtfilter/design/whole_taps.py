"""Choose whole-number taps that suit a Spec better than the nearest ones do."""

import numpy as np

from rtfilter.design.linear_phase import Array
from rtfilter.spec import Spec

MOST_TAPS = 1024  # the search takes seconds at this
_POINTS_A_TAP = 6
_STEPS_A_TAP = 2


def improved(taps: Array, step: float, spec: Spec) -> Array:
    """Move one pair of symmetric taps by `step` at a time, while that lowers the error's peaks.

    Rounding spreads its error evenly. This pushes it into the bands that have room for it.
    """
    edges = np.divide(spec.edges, spec.rate)
    cycles = np.union1d(np.linspace(0, 0.5, _POINTS_A_TAP * taps.size), edges)
    wanted, allowed = np.zeros(cycles.size), np.full(cycles.size, np.inf)
    for low, high, passes in spec.bands:
        inside = (cycles >= low / spec.rate) & (cycles <= high / spec.rate)
        wanted[inside], allowed[inside] = passes, spec.deviations[not passes]
    cosines = np.cos(2 * np.pi * np.outer(np.arange(taps.size) - (taps.size - 1) / 2, cycles))
    error = ((taps @ cosines - wanted) / allowed).astype(np.float32)
    pairs = (taps.size + 1) // 2
    moves = 2 * step * cosines[:pairs] / allowed
    moves[-1] /= 1 + taps.size % 2  # the centre tap has no partner
    moves = np.vstack([moves, -moves]).astype(np.float32)
    taps = taps.copy()
    for _ in range(_STEPS_A_TAP * taps.size):
        size = np.abs(error).max()
        costs = _eighth_powers((error + moves) / size)
        best = int(np.argmin(costs))
        if not costs[best] < _eighth_powers(error / size):
            break
        error += moves[best]
        taps[list({best % pairs, taps.size - 1 - best % pairs})] += step if best < pairs else -step
    return taps


def _eighth_powers(errors: np.ndarray) -> np.ndarray:
    """Their sum follows the peak, but still falls when only one of several peaks does."""
    with np.errstate(over="ignore", under="ignore"):
        fourth = np.square(np.square(errors))
        return np.asarray(np.einsum("...i,...i", fourth, fourth))
