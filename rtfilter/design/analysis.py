"""How a chain of filters behaves: response, delay, impulse response, poles and zeros."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.factoring import MAX_FACTORED_ORDER, polynomial_roots
from rtfilter.filter import MAX_TAPS, Filter
from rtfilter.measurement import GainCurve, decibels, poles_of
from rtfilter.transfer import polynomial_response

Complex = NDArray[np.complex128]

_MOST_WORK = 10**8  # frequencies times order: about a second


def chain_response(filters: Sequence[Filter], hz: ArrayLike) -> Complex:
    response = np.ones(np.shape(hz), complex)
    with np.errstate(all="ignore"):
        for each in filters:
            response *= each.response(hz)
    return response


def frequency_grid(filters: Sequence[Filter], most: int = 20_000) -> Array:
    """Rising frequencies from 0 Hz to Nyquist that show every notch, and an FIR's lobes."""
    grids = [np.empty(0)]
    for each in filters:
        hz = GainCurve(each, each.spec.edges if each.spec else ()).hz
        grids.append(hz[:: math.ceil(hz.size / most)] if hz.size > most else hz)
        grids.append(np.array([each.rate / 2, *(each.spec.edges if each.spec else ())]))
        if each.recursive:
            grids.append(
                np.abs(np.angle(_section_roots(each.sos[:, :3]))) * each.rate / (2 * np.pi)
            )
    return np.unique(np.concatenate(grids))


def chain_peak(filters: Sequence[Filter]) -> float:
    """The highest gain in dB."""
    if not filters:
        return 0.0
    hz = frequency_grid(filters)
    hz = hz[:: max(1, hz.size * sum(min(each.order, 2000) for each in filters) // _MOST_WORK)]
    peak = 0.0
    for _ in range(3):
        gain = np.nan_to_num(np.abs(chain_response(filters, hz)))
        top, peak = int(np.argmax(gain)), max(peak, gain.max())
        hz = np.linspace(hz[max(top - 2, 0)], hz[min(top + 2, hz.size - 1)], 65)
    return decibels(peak)


def group_delay(filters: Sequence[Filter], hz: ArrayLike) -> Array:
    """In samples. It is NaN at a null of a filter that is not linear phase."""
    delay = np.zeros(np.size(hz))
    for each in filters:
        cycles = np.ravel(hz) / each.rate
        if each.form == "sos":
            for section in each.sos:
                delay += _delay(section[:3], cycles) - _delay(section[3:], cycles)
        else:
            b, a = each.ba
            delay += _delay(b, cycles) - _delay(a, cycles)
    return delay.reshape(np.shape(hz))


def _delay(polynomial: Array, cycles: Array) -> Array:
    if Symmetry.of(polynomial):
        return np.full(cycles.size, (polynomial.size - 1) / 2)
    ramped = polynomial * np.arange(polynomial.size)
    plain, weighted = polynomial_response(np.column_stack([polynomial, ramped]), cycles).T
    null = np.abs(plain) <= 1e-13 * np.abs(polynomial).sum()
    return np.where(null, np.nan, (weighted / np.where(null, 1, plain)).real)


def ring_samples(poles: Complex) -> float:
    """How long the slowest pole takes to fall by 60 dB."""
    radius = float(np.abs(poles).max(initial=0.0))
    if radius >= 1:
        return math.inf
    return math.log(1e-3) / math.log(radius) if radius else 0.0


def impulse_response(filters: Sequence[Filter], *, fall: float = 60) -> Array:
    """Until the slowest pole has fallen by `fall` dB, or for the most taps that a Filter has."""
    from scipy import signal

    poles = np.concatenate([np.empty(0, complex), *map(poles_of, filters)])
    span = 1 + sum(each.order for each in filters) + ring_samples(poles) * fall / 60
    length = math.ceil(min(span, MAX_TAPS))
    response = np.ones(1)
    for each in filters:
        if (taps := each.taps) is not None:
            response = signal.convolve(response, taps)[:length]
    response = np.pad(response, (0, length - response.size))
    for each in filters:
        if each.recursive:
            response = signal.sosfilt(each.sos, response)
    return response


def poles_and_zeros(filters: Sequence[Filter]) -> tuple[Complex, Complex | None]:
    """Those away from the origin. The zeros are None where an FIR is too long to factor."""
    poles = np.concatenate([np.empty(0, complex), *map(poles_of, filters)])
    zeros = [np.empty(0, complex)]
    for each in filters:
        if each.form == "sos":
            zeros.append(_section_roots(each.sos[:, :3]))
        elif each.order > MAX_FACTORED_ORDER:
            return poles, None
        else:
            zeros.append(polynomial_roots(each.ba[0])[0])
    return poles, np.concatenate(zeros)


def _section_roots(rows: Array) -> Complex:
    return np.concatenate([polynomial_roots(row)[0] for row in rows])
