"""One linear-phase FIR that stops every band: equiripple, or Kaiser where Remez cannot do it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtfilter.design.bands import Band as WeightedBand
from rtfilter.design.equiripple import equiripple_taps
from rtfilter.design.limits import MAX_EQUIRIPPLE_TAPS
from rtfilter.design.linear_phase import Symmetry
from rtfilter.errors import Error
from rtfilter.filter import MAX_TAPS, Filter
from rtfilter.measurement import MAX_OVERSHOOT, decibels
from rtfilter.tones.filters.bands import Band, named, passbands, with_transition
from rtfilter.tones.filters.spec import RemovalSpec, Remover

# The exchange's time grows with the square of taps times bands, and is about a second here.
MOST_TAPS_TIMES_BANDS = 7000
# Taps times transition width, over the textbook estimate of it, in the order to try.
EXCESSES = {"equiripple": (1.25, 1.4, 1.7), "Kaiser": (1.1, 1.2, 1.35, 1.5, 1.75, 2, 3)}


@dataclass(frozen=True)
class _Attempt:
    method: str
    bands: list[Band]
    length: int


def fir_remover(bands: Sequence[Band], rate: float, spec: RemovalSpec) -> Remover:
    """The first attempt that is measured to meet the spec. Its length is odd."""
    for attempt in _attempts(bands, rate, spec):
        make = _equiripple if attempt.method == "equiripple" else _kaiser
        taps = make(attempt, rate, spec)
        if _meets(taps, attempt.bands, rate, spec):
            taps *= 1 - spec.floor()
            taps[len(taps) // 2] += spec.floor()
            name = f"{attempt.method} {named(attempt.bands, rate)}"
            article = "an" if attempt.method == "equiripple" else "a"
            reach = f", which cuts {_reach(attempt.bands, rate)}" if spec.order else ""
            return Remover(
                [Filter.from_taps(taps, rate).described(name)],
                f"{article} {name} of {len(taps):,} taps{reach}",
            )
    size = f"of order {spec.order}" if spec.order else f"of up to {MAX_TAPS:,} taps"
    raise Error(
        f"No FIR {size} removes these tones with {spec.ripple:g} dB of ripple and "
        f"{spec.depth:g} dB of attenuation. Ask for less, or use --method iir or notch."
    )


def _reach(bands: Sequence[Band], rate: float) -> str:
    """What lies outside the passbands, which a low order makes far wider than the tones."""
    spans = [(max(0, b.low - b.transition), min(rate / 2, b.high + b.transition)) for b in bands]
    if len(spans) == 1:
        return f"from {spans[0][0]:,.0f} to {spans[0][1]:,.0f} Hz"
    return f"{rate / 2 - sum(high - low for low, high in passbands(bands, rate)):,.0f} Hz in all"


def _attempts(bands: Sequence[Band], rate: float, spec: RemovalSpec) -> Iterator[_Attempt]:
    """Ever longer filters; or, at a given order, ever wider transitions."""
    in_passband, in_stopband = _deviations(spec)
    estimates = {
        "equiripple": (-10 * math.log10(in_passband * in_stopband) - 13) / 14.6,
        "Kaiser": (-decibels(min(in_passband, in_stopband)) - 7.95) / 14.36,
    }
    longest = {
        "equiripple": min(MAX_EQUIRIPPLE_TAPS, MOST_TAPS_TIMES_BANDS // len(bands)),
        "Kaiser": MAX_TAPS,
    }
    for method, estimate in estimates.items():
        for excess in EXCESSES[method]:
            product = max(estimate, 0.6) * excess * rate
            if spec.order:
                length = (spec.order + 1) | 1
                transition = product / length
            else:
                transition = min(band.transition for band in bands)
                length = math.ceil(product / transition) | 1
            if length > longest[method]:
                break
            yield _Attempt(method, with_transition(bands, transition, rate), length)


def _deviations(spec: RemovalSpec) -> tuple[float, float]:
    """How far the gain may stray from 1 in a passband, and from 0 in a stopband."""
    trough = 10 ** (-spec.ripple / 20)
    return (1 - trough) / (1 + trough), 10 ** (-spec.depth / 20)


def _equiripple(attempt: _Attempt, rate: float, spec: RemovalSpec) -> NDArray[np.float64]:
    in_passband, in_stopband = _deviations(spec)
    weighted = [
        WeightedBand(low / rate, high / rate, 1, 1 / in_passband)
        for low, high in passbands(attempt.bands, rate)
    ] + [WeightedBand(b.low / rate, b.high / rate, 0, 1 / in_stopband) for b in attempt.bands]
    return equiripple_taps(Symmetry(attempt.length), sorted(weighted, key=lambda band: band.low))


def _kaiser(attempt: _Attempt, rate: float, spec: RemovalSpec) -> NDArray[np.float64]:
    from scipy import signal

    transition = attempt.bands[0].transition
    cutoffs = [
        edge
        for band in attempt.bands
        for edge in (band.low - transition / 2, band.high + transition / 2)
        if 0 < edge < rate / 2
    ]
    passes_zero = attempt.bands[0].low > 0
    return signal.firwin(
        attempt.length, cutoffs, width=transition, pass_zero=passes_zero, scale=False, fs=rate
    )


def _meets(
    taps: NDArray[np.float64], bands: Sequence[Band], rate: float, spec: RemovalSpec
) -> bool:
    """Judged on a dense grid. Each band takes in the grid point just outside either edge."""
    size = min(1 << (32 * len(taps)).bit_length(), 1 << 23)
    gain = np.abs(np.fft.rfft(taps, size))

    def within(low: float, high: float) -> NDArray[np.float64]:
        return gain[math.floor(low / rate * size) : math.ceil(high / rate * size) + 1]

    passed = np.concatenate([within(*band) for band in passbands(bands, rate)])
    stopped = max(within(band.low, band.high).max() for band in bands)
    peak = decibels(passed.max())
    return (
        max(peak, 0) - min(decibels(passed.min()), 0) <= spec.ripple
        and decibels(stopped) <= -spec.depth
        and decibels(gain.max()) <= peak + MAX_OVERSHOOT
    )
