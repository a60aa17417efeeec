"""Frequency sampling: the linear-phase FIR whose response passes through equally spaced samples."""

from collections.abc import Iterable

import numpy as np

from rtfilter.arguments import audible, brief, sample_rate, vector, whole
from rtfilter.design.bands import Band, usable_span
from rtfilter.design.curves import caution_if_wild
from rtfilter.design.limits import MAX_LENGTH
from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.design.minimax import minimax
from rtfilter.errors import UsageError
from rtfilter.filter import Filter

_MOST_FREE = 32


def frequency_sampling(
    amplitudes: Iterable[float | None],
    rate: float,
    *,
    length: int,
    half_step: bool = False,
    antisymmetric: bool = False,
    null: float | None = None,
) -> Filter:
    """The FIR with `amplitudes[k]` at k × rate / length Hz, or at (k + ½) with `half_step`.

    Samples left off the end are 0. A sample given as None is chosen to make the stopband, which
    is every run of zeros, as deep as it can be. `null` moves the nearest zero sample to that
    frequency in Hz.
    """
    rate = sample_rate(rate)
    most = MAX_LENGTH["frequency-sampling"]
    symmetry = Symmetry(whole("The length", length, 1 + antisymmetric, most), antisymmetric)
    if not isinstance(amplitudes, Iterable):
        raise UsageError(f"The amplitudes must be a list of numbers, not {brief(amplitudes)}.")
    given = list(amplitudes)
    places = symmetry.sample_places(half_step)
    if len(given) > places.size:
        raise UsageError(
            f"{length} taps have {places.size} samples from 0 Hz to Nyquist on this grid, but "
            f"{len(given)} amplitudes are given. Drop some, or raise the length."
        )
    values = vector("The amplitudes", [1.0 if a is None else a for a in given], places.size)
    values = np.pad(values, (0, places.size - values.size))
    symmetry.require_possible(places, values)
    free = np.flatnonzero([amplitude is None for amplitude in given])
    if free.size:
        stopbands = _runs_of_zeros(places, values)
        if not stopbands or free.size > _MOST_FREE or np.count_nonzero(values) == free.size:
            raise UsageError(
                f"Free samples (at most {_MOST_FREE}) need a passband to lead from and a "
                "stopband, of two or more zeros in a row, to lead to."
            )
        values = _with_best_free_samples(symmetry, half_step, values, free, stopbands)
    taps = symmetry.through_samples(values, half_step)
    if null is not None:
        taps = _with_null(symmetry, half_step, values, audible("The null", null, rate) / rate)
    made = Filter.from_taps(taps, rate).described("frequency sampling")
    if null is not None:
        caution_if_wild(made, values)
    return made


def sampled_taps(symmetry: Symmetry, bands: list[Band], half_step: bool) -> Array:
    """Samples in a band take its level; those between bands make the weighted error least."""
    places = symmetry.sample_places(half_step)
    values, free = np.zeros(places.size), ~np.isin(places, symmetry.nulls)
    for band in bands:
        inside = (places >= band.low - 1e-12) & (places <= band.high + 1e-12)
        values[inside], free[inside] = band.level, False
    if free.any():
        values = _with_best_free_samples(symmetry, half_step, values, np.flatnonzero(free), bands)
    return symmetry.through_samples(values, half_step)


def _with_best_free_samples(
    symmetry: Symmetry, half_step: bool, values: Array, free: np.ndarray, bands: list[Band]
) -> Array:
    values = values.copy()
    values[free] = 0
    parts = [values, *(np.eye(1, values.size, index)[0] for index in free)]
    grids = [_error_grid(band, symmetry) for band in bands]
    cycles = np.concatenate(grids)
    weights = np.concatenate([band.weights(grid) for band, grid in zip(bands, grids, strict=True)])
    target = np.concatenate([band.target(grid) for band, grid in zip(bands, grids, strict=True)])
    taps = np.column_stack([symmetry.through_samples(part, half_step) for part in parts])
    fixed, *columns = symmetry.amplitude(taps, cycles).T
    values[free] = minimax((weights * columns).T, weights * (fixed - target))
    return values


def _error_grid(band: Band, symmetry: Symmetry) -> Array:
    """Close points for the lobes beside each edge, and the tops of some lobes further in."""
    low, high = usable_span(band, symmetry)
    lobe = 1 / symmetry.length
    reach = min(high - low, 16 * lobe)
    near = reach * np.linspace(0, 1, 257) ** 1.5
    far = np.add.outer(np.geomspace(16, 2 * symmetry.length + 16, 12), np.arange(8) / 8) * lobe
    offsets = np.append(near, far[far < high - low])
    return np.unique(np.concatenate([low + offsets, high - offsets]))


def _runs_of_zeros(places: Array, values: Array) -> list[Band]:
    steps = np.diff(np.concatenate([[0], values == 0, [0]]).astype(int))
    runs = zip(np.flatnonzero(steps > 0), np.flatnonzero(steps < 0) - 1, strict=True)
    spans = [
        (places[first] if first else 0.0, places[last] if last < places.size - 1 else 0.5)
        for first, last in runs
    ]
    return [Band(low, high, 0.0) for low, high in spans if high > low]


def _with_null(symmetry: Symmetry, half_step: bool, values: Array, null: float) -> Array:
    """Moving a zero sample is the same as giving it the value that cancels the rest at `null`."""
    places = symmetry.sample_places(half_step)
    distances = np.where(np.isin(places, symmetry.nulls), np.inf, np.abs(places - null))
    nearest = int(np.argmin(distances))
    if values[nearest] != 0:
        raise UsageError(
            f"The null must lie in a stopband, but the sample nearest to it (number {nearest}, "
            f"counted from 0) is {values[nearest]:g}. Make that sample 0."
        )
    rest = symmetry.through_samples(values, half_step)
    alone = symmetry.through_samples(np.eye(1, places.size, nearest)[0], half_step)
    at_null = symmetry.amplitude(np.column_stack([rest, alone]), np.array([null]))[0]
    return rest - alone * at_null[0] / at_null[1]
