"""Polynomials in z^-1 in decimal arithmetic of many digits.

Multiplying sections out, and taking the product apart another way, cancels most of the digits of
a double. With these, the only error in a structure's coefficients is their final rounding.
"""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import reduce

import numpy as np

from rtfilter.filter import Filter
from rtfilter.measurement import poles_of
from rtfilter.structures.graph import Floats

Polynomial = list[Decimal]

_SHORTEST_PROBE, _LONGEST_PROBE = 2**11, 2**17


def precision(order: int) -> AbstractContextManager[Context]:
    """Enough digits for poles that crowd within a millionth of one another."""
    return localcontext(Context(prec=min(60 + 12 * order, 1200), Emax=MAX_EMAX, Emin=MIN_EMIN))


def from_floats(values: Iterable[float]) -> Polynomial:
    """Exact, and without trailing zeros."""
    polynomial = [Decimal(float(value)) for value in values]
    while len(polynomial) > 1 and not polynomial[-1]:
        polynomial.pop()
    return polynomial


def to_floats(polynomial: Polynomial) -> Floats:
    return np.array(polynomial, dtype=np.float64)


def product(factors: Iterable[Polynomial]) -> Polynomial:
    return list(reduce(np.convolve, factors, np.array([Decimal(1)])))


def exact_ba(filter: Filter) -> tuple[Polynomial, Polynomial]:
    if filter.form != "sos":
        b, a = filter.ba
        return from_floats(b), from_floats(a)
    numerators, denominators = np.hsplit(filter.sos, 2)
    with precision(filter.order):
        return product(map(from_floats, numerators)), product(map(from_floats, denominators))


def step_down(polynomial: Polynomial) -> Polynomial:
    """One order less, by Levinson's recursion backwards. Both polynomials start with 1."""
    reflection = polynomial[-1]
    if not reflection:
        return polynomial[:-1]
    scale = 1 / (1 - reflection * reflection)
    pairs = zip(polynomial[:-1], polynomial[:0:-1], strict=True)
    return [(value - reflection * mirror) * scale for value, mirror in pairs]


def is_stable(denominator: Floats) -> bool:
    """The Schur-Cohn test: every reflection coefficient is smaller than 1."""
    if np.abs(denominator[1:]).sum() < 1:
        return True
    if not np.isfinite(denominator).all():
        return False
    polynomial = from_floats(denominator)
    with precision(min(len(polynomial), 20)):
        while len(polynomial) > 1:
            if abs(polynomial[-1]) >= 1:
                return False
            polynomial = step_down(polynomial)
    return True


def settling_frames(filter: Filter) -> int:
    """Samples for a stable filter's response to build up, within what a quick probe can run."""
    if not filter.recursive:
        return 1024 + 2 * filter.order
    if filter.form == "ba" and filter.order > 32:  # not worth factoring
        return min(_SHORTEST_PROBE + 32 * filter.order, _LONGEST_PROBE)
    time_constant = 1 / max(1 - float(np.abs(poles_of(filter)).max(initial=0)), 1e-9)
    return min(_SHORTEST_PROBE + math.ceil(5 * time_constant), _LONGEST_PROBE)
