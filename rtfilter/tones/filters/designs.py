"""Designing the filters that remove given tones: the methods notch, iir and fir."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter import design
from rtfilter.design.sections import notch_section
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, Filter
from rtfilter.tones.filters.bands import Band, bands_for, clearance, merged, named, nearest, spacing
from rtfilter.tones.filters.fir import fir_remover
from rtfilter.tones.filters.spec import RemovalSpec, Remover
from rtfilter.tones.model.tone import Tone

FREQUENCY_ERROR = 0.1
"""Hz by which the detector may miss a steady tone."""
HIGHEST_CHOSEN_ORDER = 15


def design_remover(
    tones: Sequence[Tone], rate: float, method: str, spec: RemovalSpec, *, passes: int
) -> Remover:
    """A recursive filter is designed to meet the spec when it is run `passes` times."""
    if method == "notch":
        remover = _notches(_distinct(tones), rate, spec, passes)
    else:
        bands = merged(bands_for(tones, rate, spec.keep, spec.frequency_range), rate)
        if method == "fir":
            remover, passes = fir_remover(bands, rate, spec), 1
        else:
            remover = _chebyshev(bands, rate, spec, passes)
    for hz in (line for line in spec.keep if line < rate / 2):
        gain = math.prod(abs(each.response([hz])[0]) for each in remover.filters) ** passes
        if gain < 10 ** (-(spec.ripple + 1) / 20):
            remedy = "Raise --order, or use" if spec.order else "Use"
            raise Error(
                f"The filter would cut the kept line at {hz:g} Hz. {remedy} --method track."
            )
    if passes == 2:
        return replace(remover, description=f"{remover.description}, forward and backward")
    return remover


def causal_filters(tones: Sequence[Tone], rate: float, method: str, **spec: Any) -> list[Filter]:
    """Filters for one pass with no look-ahead. The options are the fields of `RemovalSpec`."""
    if not tones:
        return []
    filters = design_remover(tones, rate, method, RemovalSpec.given(**spec), passes=1).filters
    return [design.minimum_phase(each) for each in filters] if method == "fir" else filters


def _distinct(tones: Sequence[Tone]) -> list[Tone]:
    """A line that returns after a long gap is listed twice, and two notches would cut it twice."""
    kept: list[Tone] = []
    for tone in sorted(tones, key=lambda tone: -tone.wander):
        if nearest(tone.frequency, [other.frequency for other in kept]) > FREQUENCY_ERROR:
            kept.append(tone)
    return sorted(kept, key=lambda tone: tone.frequency)


def _chain(sections: NDArray[np.float64], rate: float, label: str) -> list[Filter]:
    return [
        Filter.from_sos(sections[first : first + MAX_SECTIONS], rate).described(label)
        for first in range(0, len(sections), MAX_SECTIONS)
    ]


def cuts_for(tones: Sequence[Tone], rate: float, method: str, spec: RemovalSpec) -> list[Band]:
    """The band that removing each tone takes out of a file."""
    if method != "notch":
        return bands_for(tones, rate, spec.keep, spec.frequency_range)
    # Run both ways, a notch takes out as much power as a sheer cut π/4 as wide.
    return [
        Band(tone.frequency, tone.frequency, math.pi / 4 * width)
        for tone, width in zip(tones, _notch_widths(tones, spec, passes=2), strict=True)
    ]


def _notch_widths(tones: Sequence[Tone], spec: RemovalSpec, passes: int) -> list[float]:
    """One width for a whole series."""
    # A tone d Hz from the centre of a notch w Hz wide keeps 1 / (1 + (w / 2d)²) of its power.
    width_per_hz = 2 * math.sqrt(10 ** (spec.attenuation / passes / 10) - 1)
    wanted: dict[float, list[float]] = {}
    for tone in tones:
        gap, key = spacing(tone, tones), tone.series or tone.frequency
        usual = min(6, gap / 25, tone.frequency / 10)
        needed = width_per_hz * (FREQUENCY_ERROR + tone.wander / 2)
        width = max(2, usual, min(needed, gap / 5, tone.frequency / 5))
        wanted.setdefault(key, []).append(width)
    # The median, since the top harmonics wander most and are the weakest.
    return [
        min(median(wanted[tone.series or tone.frequency]), clearance(tone, spec.keep) / 2)
        for tone in tones
    ]


def _notches(tones: Sequence[Tone], rate: float, spec: RemovalSpec, passes: int) -> Remover:
    widths = _notch_widths(tones, spec, passes)
    sections = np.array(
        [notch_section(t.frequency, width, rate) for t, width in zip(tones, widths, strict=True)]
    )
    # floor + (1 - floor) × notch, over the notch's own denominator.
    sections[:, :3] += spec.floor(passes) * (sections[:, 3:] - sections[:, :3])
    count = "a notch" if len(tones) == 1 else f"{len(tones)} notches"
    return Remover(_chain(sections, rate, "notch"), f"{count} {_span(widths)} Hz wide")


def _chebyshev(bands: Sequence[Band], rate: float, spec: RemovalSpec, passes: int) -> Remover:
    """A Chebyshev I filter for each band, in a row."""
    # The skirts of neighbouring bands add to each other's ripple.
    ripple = spec.ripple / passes * (1 if len(bands) == 1 else 0.5)
    # The power gain is 1 / (1 + (epsilon C(w))²), and C must reach `height` in the stopband.
    epsilon = math.sqrt(10 ** (ripple / 10) - 1)
    height = math.sqrt(10 ** ((spec.depth / passes + ripple) / 10) - 1) / epsilon
    orders = [spec.order or _least_order(band, rate, height) for band in bands]
    sections = [
        _chebyshev_sections(band, rate, order, epsilon, height, spec.floor(passes))
        for band, order in zip(bands, orders, strict=True)
    ]
    return Remover(
        _chain(np.concatenate(sections), rate, "chebyshev1"),
        f"a Chebyshev I {named(bands, rate)} of order {_span(orders)}",
    )


def _warped(hz: float, rate: float) -> float:
    return math.tan(math.pi * hz / rate)


def _least_order(band: Band, rate: float, height: float) -> int:
    """Odd, because an odd order has unit gain far from its band and never goes above it."""
    low, high = _warped(band.low, rate), _warped(band.high, rate)
    below = _warped(band.low - band.transition, rate)
    above = _warped(band.high + band.transition, rate)
    match band.kind(rate):
        case "highpass":
            widening = above / high
        case "lowpass":
            widening = low / below
        case _:
            widening = min(abs(edge - low * high / edge) for edge in (below, above)) / (high - low)
    return min(math.ceil(math.acosh(height) / math.acosh(widening)) | 1, HIGHEST_CHOSEN_ORDER)


def _chebyshev_sections(
    band: Band, rate: float, order: int, epsilon: float, height: float, floor: float
) -> NDArray[np.float64]:
    """The narrowest cut of this order that stops the band, down to `floor` at the deepest."""
    from scipy import signal

    def poles_for(epsilon: float) -> NDArray[np.complex128]:
        # scipy.signal.cheb1ap takes the ripple in dB, which rounds a small epsilon to 0.
        angles = np.pi * np.arange(1 - order, order, 2) / (2 * order)
        return -np.sinh(math.asinh(1 / epsilon) / order + 1j * angles)

    # Zeros at the poles for a smaller epsilon turn the cut into a shelf of that depth.
    poles = poles_for(epsilon)
    zeros = poles_for(epsilon * floor) if floor else np.empty(0)
    prototype = zeros, poles, np.real(np.prod(-poles) / np.prod(-zeros))
    widening = math.cosh(math.acosh(height) / order)
    low, high = _warped(band.low, rate), _warped(band.high, rate)
    match band.kind(rate):
        case "highpass":
            analog = signal.lp2hp_zpk(*prototype, high * widening)
        case "lowpass":
            analog = signal.lp2lp_zpk(*prototype, low / widening)
        case _:
            analog = signal.lp2bs_zpk(*prototype, math.sqrt(low * high), (high - low) * widening)
    return signal.zpk2sos(*signal.bilinear_zpk(*analog, fs=0.5))


def _span(values: Sequence[float]) -> str:
    least, most = f"{min(values):.3g}", f"{max(values):.3g}"
    return least if least == most else f"{least} to {most}"
