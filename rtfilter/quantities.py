"""Numbers as people type them: 1k, 1 kHz, 60Hz, -3 dB, 0,5."""

import math
import re
from collections.abc import Mapping
from typing import Any

from rtfilter.errors import UsageError

_QUANTITY = re.compile(
    r"(?P<digits>[+-]?(?:\d[\d.,]*|[.,]\d+))(?:e(?P<exponent>[+-]?\d{1,4}))? ?(?P<unit>[a-z]*)"
)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+"

# Each unit's power of ten.
HERTZ = {"": 0, "hz": 0, "k": 3, "khz": 3}
DECIBELS = {"": 0, "db": 0}
_PLAIN = {"": 0}


def parse_frequency(given: object) -> float:
    return _parse(given, HERTZ, "a frequency", "60, 60Hz, 1k or 1.5 kHz")


def parse_level(given: object) -> float:
    return _parse(given, DECIBELS, "a level", "-3 or 60 dB")


def parse_number(given: object) -> float:
    return _parse(given, _PLAIN, "a number", "0.5 or 1e-3")


def parse_rate(given: object) -> float:
    rate = _parse(given, HERTZ, "a sample rate", "48000 or 44.1k")
    if rate <= 0:
        raise UsageError(f"The sample rate must be above 0, not {rate:g}.")
    return int(rate) if rate.is_integer() else rate


def typed(value: Any) -> Any:
    """An option's value, unless its comma may as well separate two: 50,60 but not 0,25 or 1,41."""
    pair = r"\s*([1-9]\d+),([1-9]\d(?:\d{2,})?)\s*(?:hz|db)?\s*"  # `quantity` refuses three digits
    if isinstance(value, str) and (match := re.fullmatch(pair, value, re.I)):
        raise UsageError(
            f"{value.strip()!r} could mean {match[1]}.{match[2]}, or both {match[1]} and "
            f"{match[2]}. Write one number, with a decimal point."
        )
    return value


def parse_time(option: str, text: str) -> float:
    """Seconds, from 90, 90s, 1:30 or 0:01:30."""
    try:
        parts = [float(part) for part in text.strip().lower().removesuffix("s").split(":")]
    except ValueError:
        parts = [math.nan]
    if len(parts) <= 3 and all(math.copysign(1, part) > 0 for part in parts):
        seconds = float(sum(part * 60**place for place, part in enumerate(reversed(parts))))
        if seconds < math.inf:
            return seconds
    raise UsageError(f"{option} must be a time, such as 90 or 1:30, not {text!r}.")


def _parse(given: object, units: Mapping[str, int], what: str, examples: str) -> float:
    value = None
    if isinstance(given, str):
        value = quantity(given, units)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        if not abs(given) < 1e300:
            raise UsageError(f"Expected {what}, but the number is not finite.")
        value = float(given)
    if value is None:
        shown = repr(given[:40]) if isinstance(given, str) else f"a {type(given).__name__}"
        raise UsageError(f"Expected {what}, such as {examples}, but found {shown}.")
    return value


def quantity(text: str, units: Mapping[str, int], decimal_mark: str | None = None) -> float | None:
    """The value of `text`, or None if it is not a number with one of `units`.

    Without a `decimal_mark` either mark will do, but for 1,000, which reads two ways.
    """
    match = _QUANTITY.fullmatch(_tidied(text))
    if match is None or match["unit"] not in units:
        return None
    digits = match["digits"]
    mark = decimal_mark or _mark_in(digits) or "."
    if decimal_mark is None and _mark_in(digits) is None and "," in digits:
        raise UsageError(
            f"{text.strip()!r} could mean {digits.replace(',', '')} or "
            f"{digits.replace(',', '.')}. Write one of those."
        )
    other = "," if mark == "." else "."
    whole, _, fraction = digits.partition(mark)
    grouped = re.fullmatch(_GROUPED.format(mark=re.escape(other)), whole)
    if (other in whole and not grouped) or (fraction and not fraction.isdecimal()):
        return None
    # Scaling in the exponent keeps 1.1k exactly 1100.
    exponent = int(match["exponent"] or 0) + units[match["unit"]]
    value = float(f"{whole.replace(other, '')}.{fraction}e{exponent}")
    return value if math.isfinite(value) else None


def decimal_mark_of(text: str) -> str | None:
    """The decimal mark that the number in `text` proves, if it proves one."""
    match = _QUANTITY.fullmatch(_tidied(text))
    return _mark_in(match["digits"]) if match else None


def _mark_in(digits: str) -> str | None:
    marks = re.sub(r"[^.,]", "", digits)
    if not marks:
        return None
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    return None if re.fullmatch(_GROUPED.format(mark="[.,]"), digits) else marks


def _tidied(text: str) -> str:
    """Lower case, plain minus signs, and no spaces or apostrophes between groups of digits."""
    text = " ".join(text.split()).lower().replace("−", "-").replace("–", "-")
    return re.sub(r"(?<=\d)[ '’_](?=\d{3}(?!\d))", "", text)
