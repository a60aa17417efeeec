"""Limits on samples: what counts as a signal, and the words of fixed point, held in doubles."""

from typing import Any

from rtfilter.compiler.jit import helper
from rtfilter.compiler.vector import absolute, all_less, floor, multiply_add, where_less

OVERFLOWS = 1  # the place of their count in the header of a fixed-point kernel's state

_LARGEST_SAMPLE = 1e100  # a larger one could overflow a filter's state


@helper
def admitted(samples: Any) -> Any:
    """With zero in place of any that is NaN, infinite or nearly so."""
    return where_less(absolute(samples), _LARGEST_SAMPLE, samples, 0.0)


@helper
def saturated(words: Any, zero: float, step: float, overflows: Any) -> Any:
    """The words within full scale of `zero`, and `overflows` plus 1 in each lane that was not."""
    if all_less(absolute(words - zero), 1.0):  # a branch keeps the rest out of a feedback loop
        return words, overflows
    held = where_less(words, zero + 1 - step, words, zero + 1 - step)
    held = where_less(zero - 1, held, held, zero - 1)
    return held, where_less(0.0, absolute(words - held), overflows + 1.0, overflows)


@helper
def nearest(samples: Any, step: float) -> Any:
    """The nearest multiples of `step`, with halves upwards."""
    return floor(multiply_add(samples, 1 / step, 0.5)) * step
