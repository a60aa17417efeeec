"""Butterworth, Chebyshev and elliptic filters: prototype, band transform, then to discrete time."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from rtfilter.design.analog import discretized
from rtfilter.design.limits import DesignError
from rtfilter.filter import Filter
from rtfilter.spec import Spec

# SciPy's name for each, and its formula for the order.
_FAMILIES = {
    "butterworth": ("butter", signal.buttord),
    "chebyshev1": ("cheby1", signal.cheb1ord),
    "chebyshev2": ("cheby2", signal.cheb2ord),
    "elliptic": ("ellip", signal.ellipord),
}


def least_order(spec: Spec, method: str, transform: str = "bilinear") -> int:
    """Of the low-pass prototype. A band-pass or band-stop has twice as many poles."""
    _, selectivity = _fitted_edges(spec, transform)
    _, formula = _FAMILIES[method]
    with np.errstate(all="ignore"):
        order, _ = formula(
            1, max(selectivity, 1 + 1e-15), spec.ripple, spec.attenuation, analog=True
        )
    return max(int(order), 1)


def classical_for(spec: Spec, method: str, order: int, transform: str, margin: float) -> Filter:
    """`margin` is the share of the allowed ripple and stopband gain that is left unused."""
    edges, selectivity = _fitted_edges(spec, transform)
    ripple = spec.ripple * (1 - margin)
    attenuation = spec.attenuation - 20 * math.log10(1 - margin)
    # Where each prototype's own cutoff goes, with the passband's edge at 1.
    if method == "butterworth":
        lowest = _excess_power(ripple) ** (-0.5 / order)
        highest = selectivity * _excess_power(attenuation) ** (-0.5 / order)
        cutoff = max(lowest, math.sqrt(lowest * highest))
    else:
        cutoff = selectivity if method == "chebyshev2" else 1.0
    prototype = _prototype(method, order, ripple, attenuation)
    return _realized(spec.kind, prototype, cutoff, edges, spec.rate, transform)


def classical_at(
    kind: str,
    cutoffs: Sequence[float],
    rate: float,
    method: str,
    order: int,
    ripple: float,
    attenuation: float,
    transform: str,
) -> Filter:
    """`cutoffs` mean what they do in scipy.signal.iirfilter."""
    edges = _analog_frequencies(cutoffs, rate, transform)
    prototype = _prototype(method, order, ripple, attenuation)
    return _realized(kind, prototype, 1.0, edges, rate, transform)


def _excess_power(level: float) -> float:
    return math.expm1(level * math.log(10) / 10)


def _analog_frequencies(hz: object, rate: float, transform: str) -> list[float]:
    """In radians a sample, prewarped for the bilinear transform."""
    angles = 2 * np.pi * np.ravel(np.asarray(hz)) / rate
    return list(2 * np.tan(angles / 2) if transform == "bilinear" else angles)


def _fitted_edges(spec: Spec, transform: str) -> tuple[list[float], float]:
    """The analog passband edges, and the prototype's stopband edge with its passband's at 1.

    The band transform is symmetric in log frequency. Centring it on the inner band gives the
    lowest order; the outer band's slacker edge is pulled in to match.
    """
    passes = _analog_frequencies(spec.passband, spec.rate, transform)
    stops = _analog_frequencies(spec.stopband, spec.rate, transform)
    if len(passes) == 1:
        return passes, max(stops[0] / passes[0], passes[0] / stops[0])
    inner, outer = (passes, stops) if spec.kind == "bandpass" else (stops, passes)
    square = inner[0] * inner[1]
    low = max(outer[0], square / outer[1])
    selectivity = (square / low - low) / (inner[1] - inner[0])
    return (passes if spec.kind == "bandpass" else [low, square / low]), selectivity


def _prototype(
    method: str, order: int, ripple: float, attenuation: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Zeros, poles, and the gain at 0 Hz."""
    try:
        with np.errstate(all="ignore"):
            zeros, poles, _ = signal.iirfilter(
                order, 1, ripple, attenuation, "lowpass", True, _FAMILIES[method][0], "zpk"
            )
        poles = np.atleast_1d(poles)
        sound = poles.size == order and (poles.real < 0).all() and np.isfinite(zeros).all()
    except (ValueError, ArithmeticError):
        sound = False
    if not sound:
        raise DesignError(
            f"The {method} filter of order {order} with {ripple:.3g} dB of ripple and "
            f"{attenuation:.3g} dB of attenuation is beyond 64-bit arithmetic. Lower the order."
        )
    starts_in_trough = method in ("chebyshev1", "elliptic") and order % 2 == 0
    return zeros, poles, 10 ** (-ripple / 20) if starts_in_trough else 1.0


def _realized(
    kind: str,
    prototype: tuple[np.ndarray, np.ndarray, float],
    cutoff: float,
    edges: list[float],
    rate: float,
    transform: str,
) -> Filter:
    if transform != "bilinear" and kind in ("highpass", "bandstop"):
        raise DesignError(
            f"The {transform}-invariant transform folds everything above Nyquist back down, so it "
            f"cannot make a {kind}. Use the bilinear transform."
        )
    zeros, poles, gain = prototype
    # The overall gain would overflow at high orders. So SciPy works on a band of width 1, only
    # the roots are kept, and the gain is set where the prototype's 0 Hz lands.
    unit = edges[-1] - edges[0] if edges[1:] else edges[0]
    centre = math.sqrt(edges[0] * edges[-1])
    band, anchor = {
        "lowpass": (signal.lp2lp_zpk, 0.0),
        "highpass": (signal.lp2hp_zpk, math.inf),
        "bandpass": (signal.lp2bp_zpk, centre),
        "bandstop": (signal.lp2bs_zpk, 0.0),
    }[kind]
    with np.errstate(all="ignore"):
        zeros, poles, _ = band(zeros * cutoff, poles * cutoff, 1.0, wo=centre / unit)
    return discretized(zeros * unit, poles * unit, anchor, gain, rate, transform)
