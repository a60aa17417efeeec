"""Measure a filter's gain over the whole frequency axis, and hold it against limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.transfer import TransferFunction, given_taps

MAX_OVERSHOOT = 1.0  # dB above the passband's peak, anywhere
_ROUNDING = 1e-9  # dB


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """What a filter achieves against a Spec. All figures are in dB."""

    ripple: float  # peak to peak over the passband
    attenuation: float  # from the passband's peak down to the stopband's
    overshoot: float  # of the highest point anywhere above the passband's peak
    gain: float  # at the passband's peak
    misses: tuple[str, ...]  # each limit that it breaks, and by how much

    @property
    def met(self) -> bool:
        return not self.misses


def measure(
    filter: TransferFunction,
    bands: Sequence[tuple[float, float, bool]],
    most_ripple: float,
    least_attenuation: float,
) -> Measurement:
    """`bands` are (low, high, passes), rising from 0 Hz to Nyquist with a transition between."""
    transitions = [(below[1], above[0]) for below, above in pairwise(bands)]
    curve = GainCurve(filter, np.ravel(transitions))
    passbands = [(low, high) for low, high, passes in bands if passes]
    stopbands = [(low, high) for low, high, passes in bands if not passes]
    gain = decibels(max(curve.highest(*band) for band in passbands))
    ripple = gain - decibels(min(curve.lowest(*band) for band in passbands))
    attenuation = gain - decibels(max(curve.highest(*band) for band in stopbands))
    overshoot = max(0.0, decibels(max(curve.highest(*gap) for gap in transitions)) - gain)

    misses = []
    if not ripple <= most_ripple + _ROUNDING:
        misses.append(
            f"the ripple is {ripple:.4g} dB, {ripple - most_ripple:.3g} dB over {most_ripple:g}"
        )
    if not attenuation >= least_attenuation - _ROUNDING:
        misses.append(
            f"the attenuation is {attenuation:.4g} dB, "
            f"{least_attenuation - attenuation:.3g} dB short of {least_attenuation:g}"
        )
    if not overshoot <= MAX_OVERSHOOT:
        misses.append(f"a transition band rises {overshoot:.3g} dB above the passband")
    if not abs(gain) <= max(most_ripple, ripple) + _ROUNDING:
        misses.append(f"the passband peaks at {gain:+.3g} dB, not near 0")
    if not is_stable(filter):
        misses.append("it is unstable")
    return Measurement(
        ripple=ripple, attenuation=attenuation, overshoot=overshoot, gain=gain, misses=tuple(misses)
    )


def decibels(gain: float) -> float:
    return 20 * math.log10(max(gain, 1e-300))


def poles_of(filter: TransferFunction) -> NDArray[np.complex128]:
    """The poles away from the origin."""
    if not filter.recursive:
        return np.empty(0, complex)
    a1, a2 = filter.sos[:, 4:].T
    spread = np.sqrt((a1 * a1 - 4 * a2).astype(complex))
    poles = np.concatenate([-a1 + spread, -a1 - spread]) / 2
    return poles[poles != 0]


def is_stable(filter: TransferFunction) -> bool:
    return not filter.recursive or sections_are_stable(filter.sos[:, 4:])


def sections_are_stable(denominators: NDArray[np.float64]) -> bool:
    """Whether the poles of every row a1, a2 lie inside the unit circle."""
    a1, a2 = denominators.T
    return bool(((np.abs(a2) < 1) & (np.abs(a1) < 1 + a2)).all())


class GainCurve:
    """A filter's magnitude from 0 Hz to Nyquist, sampled finely enough to show every lobe."""

    def __init__(self, filter: TransferFunction, landmarks: ArrayLike = ()) -> None:
        """The frequencies in `landmarks` are sampled exactly, and closely on both sides."""
        self._filter = filter
        marks = np.asarray(landmarks, dtype=float)
        if (taps := given_taps(filter)) is not None:
            # 16 or more points on each lobe; at least 4 beyond 262,143 taps, to bound the memory.
            size = min(1 << max(10, (16 * taps.size).bit_length()), 1 << 22)
            hz = np.linspace(0, filter.rate / 2, size // 2 + 1)
            gain = np.abs(np.fft.rfft(taps, size))
            # Lobes crowd together beside a band edge.
            extra = _around(marks, np.linspace(0, 1, 17) * filter.rate / taps.size)
        else:
            hz, gain = np.empty(0), np.empty(0)
            extra = _recursive_grid(filter, marks)
        extra = extra[(extra >= 0) & (extra <= filter.rate / 2)]
        self.hz, first = np.unique(np.concatenate([hz, extra]), return_index=True)
        self.gain = np.concatenate([gain, np.abs(filter.response(extra))])[first]

    def highest(self, low: float, high: float) -> float:
        return self._extreme(low, high, 1.0)

    def lowest(self, low: float, high: float) -> float:
        return -self._extreme(low, high, -1.0)

    def _extreme(self, low: float, high: float, sign: float) -> float:
        """The largest of sign × gain, with the best lobes followed to their very tops."""
        start, stop = np.searchsorted(self.hz, low), np.searchsorted(self.hz, high, "right")
        hz, values = self.hz[start:stop], sign * self.gain[start:stop]
        if values.size == 0:
            return float((sign * np.abs(self._filter.response([low, high]))).max())
        best = float(values.max())
        tops = 1 + np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
        if tops.size == 0 or not math.isfinite(best):
            return best
        places, heights = parabola_tops(hz, values, tops)
        likeliest = np.argsort(heights)[-12:]
        places, tops = places[likeliest], tops[likeliest]
        trios = places[:, None] + np.outer(hz[tops + 1] - hz[tops - 1], [-0.02, 0, 0.02])
        trios = np.clip(trios, low, high).ravel()
        near = sign * np.abs(self._filter.response(trios))
        places, _ = parabola_tops(trios, near, np.arange(1, trios.size, 3))
        exact = sign * np.abs(self._filter.response(np.clip(places, low, high)))
        return max(best, float(near.max()), float(exact.max()))


def parabola_tops(
    x: NDArray[np.float64], y: NDArray[np.float64], middles: NDArray[np.intp]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Place and height of the vertex of the parabola through each middle and its neighbours."""
    left, right = x[middles - 1] - x[middles], x[middles + 1] - x[middles]
    with np.errstate(all="ignore"):
        rise, fall = (y[middles - 1] - y[middles]) / left, (y[middles + 1] - y[middles]) / right
        bend = (fall - rise) / (right - left)
        slope = rise - bend * left
        shift = -slope / (2 * bend)
        shift = np.minimum(np.maximum(np.where(np.isnan(shift), 0, shift), left), right)
        lift = shift * (slope + bend * shift)
        return x[middles] + shift, y[middles] + np.where(np.isnan(lift), 0, lift)


def _recursive_grid(filter: TransferFunction, marks: NDArray[np.float64]) -> NDArray[np.float64]:
    """A pole shapes the response on the scale of its distance from the unit circle."""
    poles = poles_of(filter)
    poles = poles[poles.imag >= 0]
    to_hz = filter.rate / (2 * np.pi)
    widths = np.maximum(np.abs(1 - np.abs(poles)), 1e-12) * to_hz
    steps = np.concatenate([[0], np.geomspace(0.25, 64, 17)])
    near_poles = _around(np.abs(np.angle(poles)) * to_hz, np.outer(widths, steps))
    near_marks = _around(marks, np.append(0, np.geomspace(1e-9, 0.5, 500)) * filter.rate)
    ends = _around(np.array([0, filter.rate / 2]), np.geomspace(1e-7, 0.1, 200) * filter.rate)
    even = np.linspace(0, filter.rate / 2, 1025 + 8 * filter.order)
    return np.concatenate([even, near_poles, near_marks, ends])


def _around(centres: NDArray[np.float64], offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.concatenate([centres[:, None] - offsets, centres[:, None] + offsets], axis=None)
