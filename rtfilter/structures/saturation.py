"""Saturation of whole numbers that vector kernels hold in doubles."""

from typing import Any

from rtfilter.compiler.jit import helper
from rtfilter.compiler.vector import absolute, all_less, where_less

OVERFLOWS = 1  # the place of their count in the header of a fixed-point kernel's state


@helper
def saturated(words: Any, full_scale: float, overflows: Any) -> Any:
    """The words within their range, and `overflows` with 1 added in each lane that was not."""
    if all_less(absolute(words), full_scale):  # a branch keeps the rest out of a feedback loop
        return words, overflows
    held = where_less(words, full_scale - 1, words, full_scale - 1)
    held = where_less(-full_scale, held, held, -full_scale)
    excess = absolute(words - held)
    return held, overflows + where_less(excess, 1.0, excess, 1.0)
