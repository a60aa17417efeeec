"""Arithmetic for each sample, counted as a textbook does: vector padding is not included."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfilter.filter import Filter
from rtfilter.structures.forms import symmetric_form


class Operations(NamedTuple):
    multiplies: float
    additions: float


def operation_count(filter: Filter) -> Operations:
    """The cost of the usual structure: linear-phase or direct for an FIR, cascade for an IIR."""
    taps = filter.taps
    if taps is None:
        return cascade_operations(filter.sos)
    symmetric = symmetric_form(taps)
    return linear_phase_operations(symmetric[0]) if symmetric else direct_operations(taps)


def direct_operations(*coefficients: NDArray[np.float64]) -> Operations:
    terms = sum(int(np.count_nonzero(array)) for array in coefficients)
    return Operations(terms, max(terms - 1, 0))


def linear_phase_operations(taps: NDArray[np.float64]) -> Operations:
    products = int(np.count_nonzero(taps[: (taps.size + 1) // 2]))
    return Operations(products, direct_operations(taps).additions)


def cascade_operations(sos: NDArray[np.float64]) -> Operations:
    terms = np.count_nonzero(sos[:, [0, 1, 2, 4, 5]], axis=1)
    return Operations(int(terms.sum()), int(np.maximum(terms - 1, 0).sum()))
