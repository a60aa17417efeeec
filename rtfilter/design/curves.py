"""Linear-phase FIRs through points at any frequencies, or along any magnitude curve."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from rtfilter.arguments import sample_rate, vector, whole
from rtfilter.design.analysis import chain_response
from rtfilter.design.least_squares import solve_normal_equations
from rtfilter.design.limits import MAX_LENGTH, DesignError, caution
from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.measurement import MAX_OVERSHOOT, GainCurve, decibels

MAX_POINTS = 2**18
_MOST_MATRIX_CELLS = 2**23

Curve = Filter | list[Filter] | tuple[ArrayLike, ...]


def from_points(
    frequencies: ArrayLike,
    amplitudes: ArrayLike,
    rate: float,
    *,
    length: int | None = None,
    weights: ArrayLike | None = None,
    antisymmetric: bool = False,
) -> Filter:
    """The FIR through `amplitudes` (not dB) at `frequencies`, which need not be equally spaced.

    K points fix 2K - 1 taps (the default) or 2K. A shorter filter is the least-squares fit, in
    which `weights` multiply the squared errors.
    """
    rate = sample_rate(rate)
    hz, wanted, shares = _points(frequencies, amplitudes, weights, "amplitudes")
    if hz[-1] > rate / 2:
        raise UsageError(
            f"A point lies at {hz[-1]:g} Hz, above the {rate / 2:g} Hz that a sample rate of "
            f"{rate:g} Hz holds."
        )
    cycles = hz / rate
    if length is None:
        inner = int(np.count_nonzero((cycles > 0) & (cycles < 0.5)))
        length = 2 * inner + 1 if antisymmetric else 2 * cycles.size - 1
    symmetry = Symmetry(_length(length, 1 + antisymmetric), antisymmetric)
    symmetry.require_possible(cycles, wanted)
    useful = np.count_nonzero(~np.isin(cycles, symmetry.nulls) & (shares > 0))
    if useful < symmetry.unknowns:
        raise UsageError(
            f"{length} taps of type {symmetry.name} need {symmetry.unknowns} points, but only "
            f"{useful} count. Add points, shorten the filter, or fit a curve through them."
        )
    if cycles.size * symmetry.unknowns > _MOST_MATRIX_CELLS:
        raise UsageError(
            f"{cycles.size:,} points are too many to fit {length:,} taps to one by one (the limit "
            f"is {_MOST_MATRIX_CELLS // symmetry.unknowns:,}). Fit them as a curve."
        )
    scale = np.sqrt(shares)
    basis = symmetry.basis(cycles)
    solution = linalg.lstsq(scale[:, None] * basis, scale * wanted, lapack_driver="gelsy")[0]
    missed = np.abs(basis @ solution - wanted)[shares > 0].max()
    if useful == symmetry.unknowns and missed > 1e-6 * np.abs(wanted).max():
        raise DesignError(
            f"The points are too unevenly spaced to pass through (one is missed by {missed:.2g}). "
            "Spread them from 0 Hz to Nyquist, or fit a curve."
        )
    made = Filter.from_taps(symmetry.taps(solution), rate).described("fit to points")
    caution_if_wild(made, wanted)
    return made


def from_curve(curve: Curve, rate: float, *, length: int) -> Filter:
    """The linear-phase FIR nearest, in least squares, to a magnitude curve.

    `curve` is a Filter, a list of them, or a tuple (frequencies, gains in dB) with optional
    weights as a third part. Points are joined by lines in dB over log frequency, and the ends
    are held.
    """
    rate, symmetry = sample_rate(rate), Symmetry(_length(length, 1))
    size = 1 << max(14, (16 * symmetry.length).bit_length())
    hz = np.arange(size // 2 + 1) * rate / size
    wanted, shares = _sampled(curve, hz)
    if not np.isfinite(wanted).all() or not shares.any():
        raise UsageError(
            "The curve needs a finite gain everywhere, and a weight above 0 somewhere."
        )
    # On an even grid the sums of the normal equations are Fourier transforms.
    moments = np.fft.irfft(shares)[: symmetry.length]
    centring = np.exp(-1j * np.pi * hz / rate * (symmetry.length - 1))
    projection = np.fft.irfft(shares * wanted * centring)[: symmetry.unknowns]
    taps = solve_normal_equations(symmetry, moments, projection)
    made = Filter.from_taps(taps, rate).described("fit to a curve")
    gain = np.abs(np.fft.rfft(taps, size))
    error = np.abs(gain - wanted) * (shares >= 0.01 * shares.max())
    if not caution_if_wild(made, wanted) and error.max() > 0.1 * wanted.max():
        worst = int(np.argmax(error))
        caution(
            f"{length} taps cannot follow the curve at {hz[worst]:.5g} Hz: the gain there is "
            f"{decibels(gain[worst]):.1f} dB, not {decibels(wanted[worst]):.1f}. "
            "A longer filter resolves more."
        )
    return made


def caution_if_wild(made: Filter, amplitudes: Array) -> bool:
    curve = GainCurve(made)
    excess = decibels(curve.gain.max()) - decibels(np.abs(amplitudes).max())
    if excess > MAX_OVERSHOOT:
        caution(
            f"Between the given points the gain rises {excess:.1f} dB above the highest of them, "
            f"at {curve.hz[np.argmax(curve.gain)]:.5g} Hz. Space them more evenly, or soften the "
            "steps between them."
        )
    return excess > MAX_OVERSHOOT


def _length(length: int, least: int) -> int:
    return whole("The length", length, least, MAX_LENGTH["least-squares"])


def _sampled(curve: Curve, hz: Array) -> tuple[Array, Array]:
    """The wanted amplitude and its weight at each of `hz`."""
    parts = list(curve) if isinstance(curve, list | tuple) else [curve]
    filters = [part for part in parts if isinstance(part, Filter)]
    if len(filters) == len(parts):
        if any(each.rate < 2 * hz[-1] for each in filters):
            raise UsageError("The filter to follow must have at least the new filter's rate.")
        return np.abs(chain_response(filters, hz)), np.ones(hz.size)
    if len(parts) not in (2, 3):
        raise UsageError(
            "A curve is a Filter, or (frequencies, gains in dB) with optional weights."
        )
    places, gains, shares = _points(parts[0], parts[1], parts[2] if parts[2:] else None, "gains")
    if gains.max() > 200:
        raise UsageError(f"A gain of {gains.max():g} dB is above the limit of 200 dB.")
    # Logarithmic, but for a short linear stretch that lets 0 Hz be a point.
    knee = max(places[places > 0].min(initial=hz[-1]) / 10, hz[1] * 1e-6)
    axis, known = np.log(hz + knee), np.log(places + knee)
    return 10 ** (np.interp(axis, known, gains) / 20), np.interp(axis, known, shares)


def _points(
    frequencies: object, values: object, weights: object, what: str
) -> tuple[Array, Array, Array]:
    """Checked, and sorted by frequency."""
    hz = vector("The frequencies", frequencies, MAX_POINTS)
    wanted = vector(f"The {what}", values, MAX_POINTS)
    shares = np.ones(hz.size) if weights is None else vector("The weights", weights, MAX_POINTS)
    for name, given in ((what, wanted), ("weights", shares)):
        if given.size != hz.size:
            raise UsageError(f"There are {hz.size} frequencies but {given.size} {name}.")
    if hz.min() < 0 or shares.min() < 0 or not shares.any():
        raise UsageError("No frequency or weight may be negative, and not all weights may be 0.")
    order = np.argsort(hz)
    repeated = hz[order][1:][np.diff(hz[order]) == 0]
    if repeated.size:
        raise UsageError(f"{repeated[0]:g} Hz is given twice. Give each frequency once.")
    return hz[order], wanted[order], shares[order] / shares.max()
