"""The form of a filter that a structure starts from, or the reason why it has none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.factoring import MAX_FACTORED_ORDER
from rtfilter.filter import Filter

TOO_LONG_TO_FACTOR = f"more than {MAX_FACTORED_ORDER + 1:,} taps are too many to factor"
_SYMMETRY = 1e-11  # designs summed from cosines are symmetric only to rounding
_ZERO = 1e-12  # of the largest sample: what rounding leaves of a sample that was designed as zero


class Refusal(Exception):
    """This structure cannot compute this filter. The text completes "because ..."."""


def has_exact_sections(filter: Filter) -> bool:
    """Whether its sections were given, as against found by factoring."""
    return filter.form == "sos" or filter.order <= 2


def check_order(filter: Filter, limit: int) -> None:
    if filter.order > limit:
        raise Refusal(f"its order, {filter.order:,}, is above that structure's limit of {limit:,}")


def taps_of(filter: Filter) -> NDArray[np.float64]:
    if (taps := filter.taps) is None:
        raise Refusal("only an FIR filter has that form, and this one has feedback")
    return taps


def sections_of(filter: Filter) -> NDArray[np.float64]:
    try:
        return filter.sos
    except Error:
        raise Refusal(TOO_LONG_TO_FACTOR) from None


def linear_phase_taps(filter: Filter) -> tuple[NDArray[np.float64], int]:
    if (form := symmetric_form(taps_of(filter))) is None:
        raise Refusal("its taps are neither symmetric nor antisymmetric")
    return form


def symmetric_form(taps: NDArray[np.float64]) -> tuple[NDArray[np.float64], int] | None:
    """Exactly symmetric (sign 1) or antisymmetric (sign -1) taps for the same filter, or None.

    Zeros at the ends are only delay, so trailing ones are added or dropped to match the leading.
    """
    used = np.flatnonzero(taps)
    balanced = np.pad(taps[: used[-1] + 1], (0, used[0])) if used.size else taps
    for candidate in (taps, balanced):
        for sign in (1, -1):
            mirrored = sign * candidate[::-1]
            if np.abs(candidate - mirrored).sum() <= _SYMMETRY * np.abs(candidate).sum():
                return (candidate + mirrored) / 2, sign
    return None


class FrequencySamples(NamedTuple):
    half_bins: NDArray[np.intp]  # each frequency, in units of 1/2L cycles a sample, up to Nyquist
    values: NDArray[np.complex128]
    offset: int  # 0 on the grid k/L, 1 on the grid (k + ½)/L


def nonzero_samples(taps: NDArray[np.float64]) -> FrequencySamples:
    """An FIR's response at evenly spaced frequencies, on whichever grid has more zeros."""
    spectrum = np.fft.rfft(taps, 2 * taps.size)
    used = np.flatnonzero(np.abs(spectrum) > _ZERO * np.abs(spectrum).max())
    grids = [(used[used % 2 == offset], offset) for offset in (0, 1)]
    half_bins, offset = min(grids, key=lambda grid: grid[0].size)
    return FrequencySamples(half_bins, spectrum[half_bins], offset)
