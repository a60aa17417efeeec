"""Fixed-point arithmetic: how a node of a graph is summed in integers, and the noise of that.

Every signal is a signed word of `data_bits` bits, with full scale at 1. A node adds its products in
a 64-bit accumulator, rounds once, to the nearest with halves upwards, and saturates.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfilter.structures.forms import Refusal
from rtfilter.structures.graph import Floats, Graph, Node, noise_gains

_ACCUMULATOR_BITS = 64


class Products(NamedTuple):
    """The sum of words[d] x[n-d], with each product shifted to the accumulator's binary point."""

    source: int
    words: NDArray[Any]
    shift: int  # to the left; to the right, rounding down, only where 64 bits are too few


class Sum(NamedTuple):
    products: list[Products]
    fraction_bits: int  # of the accumulator, below a signal's last bit
    bits: int  # that the accumulator needs for any input, with its sign


def as_words(weights: Floats) -> tuple[NDArray[np.int64], int]:
    """The smallest whole numbers that are these rounded weights, and their fraction bits."""
    point = 53 - int(np.frexp(np.abs(weights).max(initial=0))[1])
    words = np.ldexp(weights, point).astype(np.int64)
    common = int(np.bitwise_or.reduce(words, axis=None))
    spare = (common & -common).bit_length() - 1 if common else point
    return words >> spare, point - spare


def as_sum(node: Node, data_bits: int) -> Sum:
    branches = [(source, *as_words(weights)) for source, weights in node]
    # The 1 leaves room for the half that rounds, and for products that were rounded down.
    gain = 1 + sum(float(np.abs(weights).sum()) for _, weights in node)
    whole_bits = data_bits + math.ceil(math.log2(gain))
    if whole_bits > _ACCUMULATOR_BITS:
        raise Refusal(f"a gain of {gain:.0e} in it is too large for a 64-bit accumulator")
    exact = max([0, *(point for *_, point in branches)])
    fraction = min(exact, _ACCUMULATOR_BITS - whole_bits)
    products = [
        Products(source, words, max(fraction - point, 1 - _ACCUMULATOR_BITS))
        for source, words, point in branches
    ]
    return Sum(products, fraction, whole_bits + fraction)


def roundoff_power(graph: Graph, data_bits: int) -> float:
    """At the output, if each rounding adds white noise of a twelfth of a step squared."""
    rounds = [as_sum(each, data_bits).fraction_bits > 0 for each in graph]
    return float(noise_gains(graph)[rounds].sum() * 4.0 ** (1 - data_bits) / 12)
