"""What each FIR method makes of a Spec at one length, and what a search should expect of it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from rtfilter.design.bands import Band, bands_of, error_peaks, narrowings
from rtfilter.design.equiripple import equiripple_taps
from rtfilter.design.least_squares import least_squares_taps
from rtfilter.design.limits import MAX_LENGTH
from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.design.sampling import sampled_taps
from rtfilter.design.search import Attempt, LengthSearch, best
from rtfilter.design.windowed import FIXED_WINDOWS, windowed_taps
from rtfilter.filter import Filter
from rtfilter.measurement import MAX_OVERSHOOT
from rtfilter.spec import Spec

_BUDGET = 3.0
_MOST_FREE_SAMPLES = 8  # in one transition; each gains about 20 dB
_TUNED_TAPS = 20_000  # longer Kaiser filters take their shape from the formula alone

# Seconds for one attempt: fixed, for each tap, and for each tap squared. Then the patience.
_EFFORT = {
    "equiripple": (0.01, 1e-4, 5e-8, 2),
    "kaiser": (0.01, 4e-6, 0, 12),
    "window": (0.002, 2e-6, 0, 24),
    "least-squares": (0.01, 2e-5, 3e-8, 8),
    "frequency-sampling": (0.04, 2e-5, 0, 10),
}
_LENGTH_OVER_OPTIMAL = {"equiripple": 1.0, "least-squares": 1.3, "frequency-sampling": 1.2}


def estimated_length(spec: Spec, method: str = "equiripple", window: str | None = None) -> int:
    """Kaiser's formulas, for the narrowest transition."""
    in_passband, in_stopband = spec.deviations
    if method == "window":
        lobes = FIXED_WINDOWS[window or windows_for(spec)[0]][1]
    elif method == "kaiser":
        lobes = (_depth(spec) - 7.95) / 14.36
    else:
        optimal = (-10 * math.log10(in_passband * in_stopband) - 13) / 14.6
        lobes = optimal * _LENGTH_OVER_OPTIMAL[method]
    return math.ceil(max(lobes, 0.3) / _narrowest(spec)) + 1


def windows_for(spec: Spec) -> list[str]:
    """The fixed windows worth trying. Past its reach, a window's lobes still fall with length."""
    near = [name for name, (reach, _) in FIXED_WINDOWS.items() if reach >= _depth(spec) - 3]
    return [name for name in near if name != "bartlett"][:3] or ["blackman"]


def shortest_fir(spec: Spec, method: str, window: str | None, odd: bool) -> Attempt:
    windows = _windows(spec, method, window)
    fixed, linear, square, patience = _EFFORT[method]

    def search(name: str | None) -> Attempt:
        return LengthSearch(
            attempt=lambda length: fir_at(spec, method, length, name),
            cost=lambda length: fixed + linear * length + square * length**2,
            budget=_BUDGET / len(windows),
            limit=MAX_LENGTH[method],
            slope=14.6 * _narrowest(spec),
            patience=patience,
            odd=odd or spec.bands[-1][2],
        ).run(estimated_length(spec, method, name))

    found = [search(windows[0])]
    for name in windows[1:]:
        if not found[0].met or 0.7 * estimated_length(spec, method, name) < found[0].filter.order:
            found.append(search(name))
    return min(found, key=lambda each: (0, each.filter.order) if each.met else (1, each.shortfall))


def fir_at(spec: Spec, method: str, length: int, window: str | None = None) -> Attempt:
    """The best that `method` does with `length` taps, whether or not it is enough."""
    if method == "window":
        return best(_windowed(spec, length, name) for name in _windows(spec, method, window))
    return _DESIGNERS[method](spec, length)


def _windows(spec: Spec, method: str, window: str | None) -> list[str | None]:
    return [*windows_for(spec)] if method == "window" and window is None else [window]


def _narrowest(spec: Spec) -> float:
    return min(high - low for low, high in spec.transitions) / spec.rate


def _depth(spec: Spec) -> float:
    """A window leaves the same error in every band, so the tighter limit rules. In dB."""
    return -20 * math.log10(min(spec.deviations))


def _attempt(taps: Array, spec: Spec, name: str, fitted: Iterable[Band] = ()) -> Attempt:
    made = Filter.from_taps(taps, spec.rate)
    return Attempt.of(made.described(f"{name} {spec.kind}", spec, fitted), spec)


def _equiripple(spec: Spec, length: int) -> Attempt:
    attempts = (
        _attempt(equiripple_taps(Symmetry(length), bands), spec, "equiripple", bands)
        for bands in narrowings(bands_of(spec), length)
    )
    return best(attempts, lambda attempt: attempt.measurement.overshoot <= MAX_OVERSHOOT)


def _least_squares(spec: Spec, length: int) -> Attempt:
    """The error peaks at the edges, so the weights are adjusted until those peaks balance."""
    symmetry, tried = Symmetry(length), []
    for bands in narrowings(bands_of(spec), length):
        weighted = bands
        for _ in range(4):
            taps = least_squares_taps(symmetry, weighted)
            tried.append(_attempt(taps, spec, "least-squares"))
            if tried[-1].met or tried[-1].measurement.overshoot > MAX_OVERSHOOT:
                break
            errors = [abs(error_peaks(taps, symmetry, [band])[1]).max() for band in bands]
            weighted = [
                replace(band, weight=band.weight * max(error / max(errors), 0.2))
                for band, error in zip(weighted, errors, strict=True)
            ]
        if tried[-1].measurement.overshoot <= MAX_OVERSHOOT:
            break
    return best(tried)


def _frequency_sampling(spec: Spec, length: int) -> Attempt:
    tried: list[Attempt] = []
    steps = narrowings(bands_of(spec), length, _MOST_FREE_SAMPLES)
    for half_step in (False, True):
        for bands in steps[-2:]:
            taps = sampled_taps(Symmetry(length), bands, half_step)
            tried.append(_attempt(taps, spec, "frequency-sampling"))
            if tried[-1].met:
                return tried[-1]
            if tried[-1].measurement.overshoot <= MAX_OVERSHOOT:
                break
    return best(tried)


def _windowed(spec: Spec, length: int, window: str | None, attenuation: float = 0.0) -> Attempt:
    assert window is not None
    cutoffs = [(low + high) / 2 / spec.rate for low, high in spec.transitions]
    taps = windowed_taps(length, cutoffs, spec.passes_zero, window, attenuation)
    name = "kaiser" if window == "kaiser" else f"{window} window"
    tried = _attempt(taps, spec, name)
    if tried.measurement.ripple <= spec.ripple < abs(tried.measurement.gain) < 40:
        return _attempt(taps * 10 ** (-tried.measurement.gain / 20), spec, name)
    return tried


def _kaiser(spec: Spec, length: int) -> Attempt:
    """Kaiser's formula for the window's shape is a dB or two out, so look on both sides of it."""
    centre = min(14.36 * _narrowest(spec) * (length - 1) + 7.95, 280)
    if length > _TUNED_TAPS:
        return _windowed(spec, length, "kaiser", centre - 0.5)
    best = _windowed(spec, length, "kaiser", centre)
    for step in (3, 1.5, 0.75, 0.35):
        for shape in (centre - step, centre + step):
            if best.met:
                return best
            if (tried := _windowed(spec, length, "kaiser", shape)).shortfall < best.shortfall:
                best, centre = tried, shape
                break
    return best


_DESIGNERS: dict[str, Callable[[Spec, int], Attempt]] = {
    "equiripple": _equiripple,
    "kaiser": _kaiser,
    "least-squares": _least_squares,
    "frequency-sampling": _frequency_sampling,
}
