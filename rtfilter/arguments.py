"""Checks on the numbers and names that callers give to filters, specs and designs."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import UsageError, unknown_choice

MAX_RATE = 1e12  # far beyond audio; keeps powers of the rate finite


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise UsageError(f"{name} must be a number, not {brief(value)}.")
    # A Python integer may be too large for a float.
    if not abs(value if isinstance(value, int) else float(value)) < 1e300:
        raise UsageError(f"{name} must be a finite number.")
    if not low <= float(value) <= high:
        allowed = f"at least {low:,.10g}" if high == math.inf else f"{low:,.10g} to {high:,.10g}"
        raise UsageError(f"{name} must be {allowed}, not {float(value):,.10g}.")
    return float(value)


def positive(name: str, value: Any, high: float = math.inf) -> float:
    if number(name, value) <= 0:
        raise UsageError(f"{name} must be above 0, not {float(value):g}.")
    return number(name, value, 0, high)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if not number(name, value, low, high).is_integer():
        raise UsageError(f"{name} must be a whole number, not {float(value):g}.")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """A number or a word here is a mistake: "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise UsageError(f"{name} must be True or False, not {brief(value)}.")
    return bool(value)


def sample_rate(value: Any) -> float:
    """A whole rate comes back as an int, which is what audio libraries want."""
    rate = number("The sample rate", positive("The sample rate", value), 1e-6, MAX_RATE)
    return int(rate) if rate.is_integer() else rate


def audible(name: str, value: Any, rate: float) -> float:
    """A frequency strictly between 0 and Nyquist."""
    hz = positive(name, value)
    if hz >= rate / 2:
        raise UsageError(
            f"{name} {hz:,.10g} Hz is not below {rate / 2:,.10g} Hz, the highest frequency that "
            f"a sample rate of {rate:,.10g} Hz holds. It needs a rate above {2 * hz:,.10g} Hz."
        )
    return hz


def real_array(name: str, values: Any) -> NDArray[np.float64]:
    """A float64 copy of `values`, which must be finite real numbers."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be numbers, in rows of equal length.") from None
    if array.dtype.kind not in "iuf":
        raise UsageError(f"{name} must be real numbers, not {brief(values)}.")
    if not np.isfinite(array).all():
        raise UsageError(f"{name} must be finite, with no NaN or infinity.")
    return np.array(array, dtype=np.float64, order="C")


def vector(name: str, values: Any, most: int) -> NDArray[np.float64]:
    array = np.atleast_1d(real_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise UsageError(f"{name} must be a list of at least one number, not shape {array.shape}.")
    if array.size > most:
        raise UsageError(f"{name}: {array.size:,} values are more than the limit of {most:,}.")
    return array


def choice(what: str, given: Any, choices: Iterable[str]) -> str:
    """The one of `choices` that `given` spells, in any case, with or without hyphens."""
    names = list(choices)
    text = given if isinstance(given, str) and len(given) <= 60 else brief(given)
    for name in names:
        if isinstance(given, str) and spelling(text) == spelling(name):
            return name
    raise UsageError(unknown_choice(what, text, names))


def spelling(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def brief(value: Any) -> str:
    """`value` as a message may quote it."""
    try:
        text = repr(value)
    except ValueError:  # an integer with more digits than Python prints
        return "a huge number"
    return text if len(text) <= 60 else f"{text[:57]}..."
