"""The measured facts about one filter, as `rtfilter inspect` reports them."""

import math
from typing import Any

import numpy as np

from rtfilter.design.analysis import group_delay, ring_samples
from rtfilter.design.bands import alternations, bands_of, narrowings
from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.filter import Filter
from rtfilter.measurement import GainCurve, decibels, is_stable, poles_of
from rtfilter.spec import Spec

_MOST_CROSSINGS = 256
_SIDE_LOBE = 10  # dB below the peak; a higher lobe is taken for part of a passband

Facts = dict[str, Any]
"""As `--json` prints them, so the keys are public."""


def summarize(filter: Filter) -> Facts:
    spec, rate, taps = filter.spec, filter.rate, filter.taps
    fitted = [(band.low * rate, band.high * rate) for band in filter.fitted]
    curve = GainCurve(filter, spec.edges if spec else np.ravel(fitted))
    curve.gain = np.nan_to_num(curve.gain)
    top = curve.highest(0, rate / 2)
    symmetry = None if taps is None else Symmetry.of(taps)
    typical = _typical_frequency(filter, curve)
    delay = float(group_delay([filter], [typical])[0])
    ring = ring_samples(poles_of(filter)) if taps is None else _fir_ring(taps)
    return {
        "label": filter.label or "coefficients",
        "length": None if taps is None else taps.size,
        "order": filter.order,
        "linear_phase_type": symmetry.name if symmetry else None,
        "delay_samples": delay,
        "delay_ms": 1000 * delay / rate,
        "delay_at_hz": None if symmetry else typical,  # None where it is the same everywhere
        "stable": is_stable(filter),
        "ring_ms": 1000 * ring / rate,  # until the impulse response has fallen by 60 dB
        "peak_gain_db": decibels(top),
        "half_power_hz": _crossings(filter, curve, top * math.sqrt(0.5)).tolist(),
        "side_lobe_db": _side_lobe(curve, top),  # below the peak
        "spec": _verdict(filter, spec, curve) if spec else None,
        "alternations": _alternations(filter, symmetry) if symmetry else None,
        "bands": [
            {
                "low_hz": low,
                "high_hz": high,
                "lowest_db": decibels(curve.lowest(low, high)),
                "highest_db": decibels(curve.highest(low, high)),
            }
            for low, high in ([] if spec else fitted)
        ],
        "resonances": _resonances(filter),
    }


def _typical_frequency(filter: Filter, curve: GainCurve) -> float:
    """The middle of the widest passband; without a Spec, the passed frequency nearest 1 kHz."""
    if filter.spec:
        passbands = [(high - low, low) for low, high, passes in filter.spec.bands if passes]
        width, low = max(passbands)
        return low + width / 2
    wanted = min(1000.0, filter.rate / 8)
    if abs(filter.response(wanted)) >= 0.9 * curve.gain.max():
        return wanted
    passed = curve.hz[curve.gain >= 0.9 * curve.gain.max()]
    return float(passed[np.argmin(np.abs(passed - wanted))])


def _fir_ring(taps: Array) -> int:
    """The largest tap of a high-pass or notch is the signal passing through, not the ring."""
    size = np.abs(taps)
    ringing = np.sort(size)[-2:][0] or size.max()
    return int(np.flatnonzero(size >= 1e-3 * ringing)[-1] - np.argmax(size))


def _crossings(filter: Filter, curve: GainCurve, level: float, near: float = 0.0) -> Array:
    """Where the gain passes through `level`: those nearest to `near` Hz if there are many."""
    above = curve.gain >= level
    places = np.flatnonzero(above[1:] != above[:-1])
    places = np.sort(places[np.argsort(np.abs(curve.hz[places] - near))[:_MOST_CROSSINGS]])
    low, high = curve.hz[places], curve.hz[places + 1]
    for _ in range(16):
        middle = (low + high) / 2
        as_low = (np.abs(filter.response(middle)) >= level) == above[places]
        low, high = np.where(as_low, middle, low), np.where(as_low, high, middle)
    return (low + high) / 2


def _side_lobe(curve: GainCurve, top: float) -> float | None:
    inner, ends = curve.gain, np.pad(curve.gain, 1, mode="reflect")
    lobes = np.flatnonzero((inner > ends[:-2]) & (inner >= ends[2:]))
    lobes = lobes[(inner[lobes] < top * 10 ** (-_SIDE_LOBE / 20)) & (inner[lobes] > top * 1e-12)]
    return decibels(top) - decibels(inner[lobes].max()) if lobes.size else None


def _verdict(filter: Filter, spec: Spec, curve: GainCurve) -> Facts:
    measured = spec.measure(filter)
    passband, stopband = np.ravel(spec.passband).tolist(), np.ravel(spec.stopband).tolist()

    def realized(edges: list[float], down: float) -> list[float]:
        """Where the gain crosses the wanted limit."""
        found = []
        for edge in edges:
            crossings = _crossings(filter, curve, 10 ** ((measured.gain - down) / 20), edge)
            found.append(min(crossings.tolist(), key=lambda hz: abs(hz - edge), default=math.nan))
        return found

    edges = realized(passband, spec.ripple), realized(stopband, spec.attenuation)
    keys = "passband_hz", "stopband_hz", "ripple_db", "attenuation_db"
    return {
        "kind": spec.kind,
        "wanted": dict(zip(keys, (passband, stopband, spec.ripple, spec.attenuation), strict=True)),
        "realized": dict(zip(keys, (*edges, measured.ripple, measured.attenuation), strict=True)),
        "overshoot_db": measured.overshoot,
        "longest_delay_ms": 1000 * _longest_delay(filter, spec) / spec.rate,
        "met": measured.met,
        "misses": list(measured.misses),
    }


def _longest_delay(filter: Filter, spec: Spec) -> float:
    """Looked for most closely beside the passband's edges, where a sharp filter has it."""
    shares = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
    hz = [low + (high - low) * shares for low, high, passes in spec.bands if passes]
    return float(np.fmax.reduce(group_delay([filter], np.concatenate(hz))))


def _alternations(filter: Filter, symmetry: Symmetry) -> Facts | None:
    if filter.fitted:
        candidates = [list(filter.fitted)]
    elif filter.spec and "equiripple" in filter.label:
        # Stored coefficients do not say how far their wider transition was narrowed.
        candidates = narrowings(bands_of(filter.spec), symmetry.length)
    else:
        return None
    found = max(alternations(filter.ba[0], symmetry, bands) for bands in candidates)
    # So many prove that no filter of this length has a smaller peak error.
    return {"found": found, "needed": symmetry.unknowns + 1}


def _resonances(filter: Filter) -> list[Facts]:
    poles = poles_of(filter)
    found = []
    for pole in sorted(poles[poles.imag > 0], key=np.angle):
        exponent = np.log(pole)
        # Peaks a cycle apart are in the ratio d = exp(2π Re / Im), and Q = √((π / ln d)² + ¼).
        q = abs(exponent) / (-2 * exponent.real) if exponent.real < 0 else math.inf
        ring = 1000 * ring_samples(np.array([pole])) / filter.rate
        hz = exponent.imag * filter.rate / (2 * np.pi)
        found.append({"frequency_hz": hz, "q": q, "ring_ms": ring})
    return found
