"""A chain of filters in a few words, for titles and legends."""

from collections.abc import Sequence

import numpy as np

from rtfilter.filter import Filter, size_text
from rtfilter.spec import edges_text

_MOST_NAMED = 3


def chain_text(filters: Sequence[Filter]) -> str:
    """Such as "elliptic lowpass, passband 3000 Hz, stopband 3400 Hz; IIR of order 8"."""
    if not filters:
        return "no filter"
    kinds = [_kind(each) for each in filters]
    if len(kinds) > _MOST_NAMED:
        shapes = [kind.removeprefix("first-order ").split()[0].rstrip(",") for kind in kinds]
        kinds = [f"{shapes.count(shape)} × {shape}" for shape in dict.fromkeys(shapes)]
    return f"{' + '.join(kinds[: 2 * _MOST_NAMED])}; {size_text(filters)}"


def _kind(filter: Filter) -> str:
    if spec := filter.spec:
        edges = f"passband {edges_text(spec.passband)}, stopband {edges_text(spec.stopband)}"
        return f"{filter.label or spec.kind}, {edges}"
    return filter.label.strip() or _shape(filter)


def _shape(filter: Filter) -> str:
    """For bare coefficients: which ends of the band they pass."""
    shares = np.concatenate([[0], np.geomspace(1e-4, 1, 400)])
    gain = np.nan_to_num(np.abs(filter.response(shares * filter.rate / 2)))
    low, high = gain[[0, -1]] < 0.1 * gain.max()  # stopped, by 20 dB or more
    if low or high:
        return "bandpass" if low and high else "highpass" if low else "lowpass"
    return "coefficients"
