"""Design from a cutoff and a given length or order."""

import numpy as np

from rtfilter.arguments import audible, choice, number, positive, sample_rate
from rtfilter.design.classical import classical_at
from rtfilter.design.fir_methods import estimated_length, fir_at
from rtfilter.design.limits import FIR_METHODS, DesignError, caution
from rtfilter.design.linear_phase import Symmetry
from rtfilter.design.specified import checked_options
from rtfilter.design.windowed import windowed_taps
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.measurement import MAX_OVERSHOOT, GainCurve, decibels
from rtfilter.spec import KINDS, Edges, Spec, band_edges, edges_text


def from_cutoff(
    kind: str,
    cutoff: Edges,
    rate: float,
    *,
    method: str = "butterworth",
    order: int | None = None,
    length: int | None = None,
    ripple: float = 0.5,
    attenuation: float = 60.0,
    window: str | None = None,
    transition: float | None = None,
    transform: str = "bilinear",
) -> Filter:
    """A "lowpass", "highpass", "bandpass" or "bandstop" of a given `order` or `length`.

    As in SciPy, `cutoff` is the -3 dB point for Butterworth, the passband's edge for Chebyshev I
    and elliptic, the stopband's edge for Chebyshev II, and the middle of the transition for an
    FIR. A band-pass or band-stop IIR has 2 × `order` poles. `transition` is the width in Hz for
    equiripple, least squares and frequency sampling; by default, what `ripple` and `attenuation`
    need at this length.
    """
    kind, rate = choice("kind of filter", kind, KINDS), sample_rate(rate)
    cutoffs = np.ravel(band_edges("cutoff", cutoff, kind)).tolist()
    audible("The cutoff", max(cutoffs), rate)
    if cutoffs[1:] and cutoffs[0] >= cutoffs[1]:
        raise UsageError(f"The cutoffs must be low, then high, not {edges_text(cutoffs)}.")
    method, window, transform, size = checked_options(
        kind, method, window, transform, length, order
    )
    if size is None:
        needed = "a length" if method in FIR_METHODS else "an order"
        raise UsageError(f"A {method} filter given by its cutoff needs {needed}.")
    ripple = number("The ripple in dB", ripple, 1e-6, 40)
    attenuation = number("The attenuation in dB", attenuation, ripple + 1e-3, 240)
    banded = method in FIR_METHODS and method not in ("window", "kaiser")
    if transition is not None and not banded:
        raise UsageError(
            f"The transition of a {method} filter follows from its size. Leave it out."
        )

    name = method
    if banded:
        made = _banded(kind, cutoffs, rate, method, size, ripple, attenuation, transition)
    elif method in FIR_METHODS:
        window = "kaiser" if method == "kaiser" else window or "hamming"
        made, name = _windowed(kind, cutoffs, rate, size, window, attenuation), f"{window} window"
    else:
        made = classical_at(kind, cutoffs, rate, method, size, ripple, attenuation, transform)
        name += "" if transform == "bilinear" else f" {transform}-invariant"
    curve = GainCurve(made, cutoffs)
    top = decibels(curve.highest(0, rate / 2))
    if abs(top) > MAX_OVERSHOOT + ripple:
        caution(f"The {name} {kind} peaks at {top:+.1f} dB, not near 0. Another size may suit.")
    return made.described(f"{name} {kind} {edges_text(cutoffs)}")


def _windowed(
    kind: str, cutoffs: list[float], rate: float, length: int, window: str, attenuation: float
) -> Filter:
    """Scaled to a gain of 1 in the middle of the first passband, as scipy.signal.firwin is."""
    cycles = [cutoff / rate for cutoff in cutoffs]
    taps = windowed_taps(length, cycles, kind in ("lowpass", "bandstop"), window, attenuation)
    middle = {"highpass": 0.5, "bandpass": sum(cycles) / 2}.get(kind, 0.0)
    level = Symmetry(length).amplitude(taps, np.array([middle]))[0]
    if not level > 1e-12:
        raise DesignError(f"{length} taps are too few for a {window} window. Use more.")
    return Filter.from_taps(taps / level, rate)


def _banded(
    kind: str,
    cutoffs: list[float],
    rate: float,
    method: str,
    length: int,
    ripple: float,
    attenuation: float,
    transition: float | None,
) -> Filter:
    room = min(2 * cutoffs[0], rate - 2 * cutoffs[-1], *np.diff(cutoffs))

    def spec_for(width: float) -> Spec:
        outer = [cutoffs[0] - width / 2, *(cutoff + width / 2 for cutoff in cutoffs[1:])]
        inner = [cutoffs[0] + width / 2, *(cutoff - width / 2 for cutoff in cutoffs[1:])]
        passband, stopband = (outer, inner) if kind in ("lowpass", "bandstop") else (inner, outer)
        return Spec(
            kind,
            passband=band_edges("passband", passband, kind),
            stopband=band_edges("stopband", stopband, kind),
            rate=rate,
            ripple=ripple,
            attenuation=max(attenuation, 1),
        )

    if transition is None:
        trial = room / 1000
        transition = trial * estimated_length(spec_for(trial), method) / length
        if transition > 0.9 * room:
            # At this length a heavily weighted stopband would pull the passband's gain down.
            transition = 0.9 * room
            attenuation = min(
                attenuation, max(-decibels(spec_for(trial).deviations[0]), 2 * ripple)
            )
    elif positive("The transition", transition) >= room:
        raise UsageError(
            f"A transition of {transition:g} Hz leaves no room for the bands. Keep it under "
            f"{room:g} Hz."
        )
    tried = fir_at(spec_for(transition), method, length)
    if tried.measurement.overshoot > MAX_OVERSHOOT:
        raise DesignError(
            f"The gain rises {tried.measurement.overshoot:.3g} dB above the passband in a "
            "transition. Narrow the transition, or use the method kaiser."
        )
    return tried.filter
