"""Equiripple and least-squares FIRs: any bands, Hilbert transformers and differentiators."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from rtfilter.arguments import (
    audible,
    brief,
    choice,
    number,
    real_array,
    sample_rate,
    vector,
    whole,
)
from rtfilter.design.bands import (
    EASY_GAP,
    Band,
    alternations,
    error_peaks,
    gaps,
    narrowed,
    narrowings,
)
from rtfilter.design.equiripple import equiripple_taps
from rtfilter.design.least_squares import least_squares_taps
from rtfilter.design.limits import MAX_LENGTH, DesignError, caution
from rtfilter.design.linear_phase import Symmetry
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.measurement import MAX_OVERSHOOT, GainCurve, decibels

MAX_BANDS = 64
BAND_METHODS = {"equiripple": equiripple_taps, "least-squares": least_squares_taps}


def from_bands(
    bands: ArrayLike,
    amplitudes: Sequence[float | tuple[float, float]],
    rate: float,
    *,
    length: int,
    method: str = "equiripple",
    weights: ArrayLike | None = None,
    antisymmetric: bool = False,
) -> Filter:
    """The FIR nearest to one amplitude (not dB) in each (low, high) band, free between them.

    A pair of amplitudes is a slope from the band's low edge to its high one. As in SciPy,
    `weights` multiply the error for "equiripple" and the squared error for "least-squares".
    """
    rate, method = sample_rate(rate), choice("method", method, BAND_METHODS)
    edges = real_array("The bands", bands).ravel()
    if edges.size % 2 or not 0 < edges.size <= 2 * MAX_BANDS:
        raise UsageError(f"Give 1 to {MAX_BANDS} bands, each as a low and a high edge.")
    spans = edges.reshape(-1, 2) / rate
    if edges.max() > rate / 2:
        audible("The band edge", edges.max(), rate)
    if edges[0] < 0 or (np.diff(edges) < 0).any() or (np.diff(spans) < 1e-9).any():
        raise UsageError(f"The band edges must rise from 0 Hz, not {brief(edges.tolist())}.")
    if method == "equiripple" and any(
        above[0] - below[1] < 1e-9 for below, above in pairwise(spans)
    ):
        raise UsageError(
            "Equiripple bands need gaps between them. Leave one, or use least-squares."
        )
    shares = np.ones(len(spans)) if weights is None else vector("The weights", weights, MAX_BANDS)
    if not isinstance(amplitudes, Sequence | np.ndarray) or len(amplitudes) != len(spans):
        raise UsageError(f"Give one amplitude, or one pair, for each of the {len(spans)} bands.")
    if shares.size != len(spans) or not shares.min() > 1e-12 * shares.max():
        raise UsageError(f"Give one weight above 0 for each of the {len(spans)} bands.")
    shares = (shares / shares.max()) ** (0.5 if method == "least-squares" else 1)
    wanted = []
    for (low, high), amplitude, share in zip(spans, amplitudes, shares, strict=True):
        ends = [
            number("An amplitude", end, -1e6, 1e6) for end in vector("An amplitude", amplitude, 2)
        ]
        slope = (ends[-1] - ends[0]) / (high - low)
        wanted.append(Band(low, high, ends[0] - slope * low, share, slope))
    return _fit(wanted, rate, length, method, antisymmetric, f"{len(wanted)} bands")


def hilbert(
    low: float, rate: float, *, length: int, high: float | None = None, method: str = "equiripple"
) -> Filter:
    """A shift of -90° (a cosine becomes a sine) from `low` to `high` Hz, beside its delay.

    `high` defaults to Nyquist for an even length, and to Nyquist less `low` for an odd one.
    """
    rate = sample_rate(rate)
    start = audible("The low edge", low, rate) / rate
    odd = whole("The length", length, 2, max(MAX_LENGTH.values())) % 2
    end = 0.5 - odd * start if high is None else number("The high edge", high, 0, rate / 2) / rate
    if end - start < 1e-9:
        raise UsageError(f"The band runs from {low:g} to {end * rate:g} Hz, but it must rise.")
    return _fit([Band(start, end, -1.0)], rate, length, method, True, "Hilbert transformer")


def differentiator(
    rate: float, *, length: int, high: float | None = None, method: str = "equiripple"
) -> Filter:
    """The slope for each sample, a gain of 2πf / rate, from 0 to `high` Hz.

    `high` defaults to Nyquist for an even length, and to 0.8 of Nyquist for an odd one.
    """
    rate, method = sample_rate(rate), choice("method", method, BAND_METHODS)
    odd = whole("The length", length, 2, max(MAX_LENGTH.values())) % 2
    end = (
        0.5 - odd / 10
        if high is None
        else number("The high edge", high, rate / 1e6, rate / 2) / rate
    )
    band = Band(0.0, end, 0.0, slope=2 * math.pi, relative=method == "equiripple")
    # Past the band the gain may go on along the ideal line, as far as π.
    return _fit([band], rate, length, method, True, "differentiator", ceiling=math.pi)


def _closed_at_ends(bands: list[Band], symmetry: Symmetry) -> list[Band]:
    """The outer bands grown to 0 Hz and Nyquist, unless a forced null holds the gain down there."""
    grown = list(bands)
    if 0.0 not in symmetry.nulls:
        grown[0] = replace(grown[0], low=0.0)
    if 0.5 not in symmetry.nulls:
        grown[-1] = replace(grown[-1], high=0.5)
    return grown


def _fit(
    bands: list[Band],
    rate: float,
    length: int,
    method: str,
    antisymmetric: bool,
    name: str,
    ceiling: float = 0.0,
) -> Filter:
    """Narrow the wide gaps until the response stays down in them."""
    method = choice("method", method, BAND_METHODS)
    length = whole("The length", length, 1 + antisymmetric, MAX_LENGTH[method])
    symmetry = Symmetry(length, antisymmetric)
    for band in bands:
        ends = np.array([band.low, band.high])
        symmetry.require_possible(ends, band.target(ends).round(12))
    steps = narrowings(bands, length)
    steps.append(_closed_at_ends(steps[-1], symmetry))
    tighter = [narrowed(steps[-1], max(gaps(steps[-1]), default=0) / share) for share in (1.5, 3)]
    spans = [(band.low * rate, band.high * rate) for band in bands]
    for step in steps + tighter:
        taps = BAND_METHODS[method](symmetry, step)
        made = Filter.from_taps(taps, rate)
        curve = GainCurve(made, np.ravel(spans))
        allowed = max(ceiling, *(curve.highest(*span) for span in spans))
        overshoot = decibels(curve.highest(0, rate / 2)) - decibels(allowed)
        if overshoot <= MAX_OVERSHOOT:
            break
    else:
        raise DesignError(
            f"The gain rises {overshoot:.3g} dB above the bands in a gap between them. Narrow "
            "the gaps, or cover them with bands of low weight."
        )
    if step != bands and gaps(step) and max(gaps(step)) < EASY_GAP / length:
        caution(
            f"The wider gaps were narrowed to {max(gaps(step)) * rate:.5g} Hz, to keep the gain "
            "from soaring in them."
        )
    if method == "equiripple":
        error = np.abs(error_peaks(taps, symmetry, step)[1]).max()
        if error > 1e-6 and alternations(taps, symmetry, step) <= symmetry.unknowns:
            caution(
                f"The exchange did not settle: the weighted error, {error:.3g}, is not the least "
                "possible. Try a nearby length, or least-squares."
            )
    return made.described(f"{method} {name}", fitted=step if method == "equiripple" else ())
