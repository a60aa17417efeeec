"""Tables of keys, as design files and CamillaDSP have them, and how each value is read.

The keys that a table takes are given as in a usage line: "frequency [width]".
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from rtfilter.arguments import brief, choice, real_array, spelling
from rtfilter.errors import Error, UsageError
from rtfilter.quantities import parse_number

Reader = Callable[[Any], Any]

_MAX_TEXT = 10_000


def named_in(*usages: str) -> list[str]:
    return list(dict.fromkeys(word.strip("[]") for usage in usages for word in usage.split()))


def required_in(usage: str) -> list[str]:
    return [word for word in usage.split() if not word.startswith("[")]


def read_table(
    table: Any, readers: Mapping[str, Reader], usage: str, *either: str
) -> dict[str, Any]:
    """The table with its keys spelled one way and its values read. Unknown keys are errors.

    Beside the keys of `usage`, it must have those of just one of `either`.
    """
    if not isinstance(table, dict):
        raise UsageError("Expected a table of keys here.")
    values: dict[str, Any] = {}
    for given, value in table.items():
        key = choice("key", given, named_in(usage, *either))
        if key in values:
            raise UsageError(f"The key {key!r} is given twice. Remove one.")
        try:
            values[key] = readers[key](value)
        except Error as error:
            raise UsageError(f"{key}: {error}") from None
    if missing := [key for key in required_in(usage) if key not in values]:
        raise UsageError(f"Missing {' and '.join(map(repr, missing))}. Add it.")
    chosen = values.keys() - named_in(usage)
    if either and not any({*required_in(each)} <= chosen <= {*named_in(each)} for each in either):
        ways = (re.sub(r" (\[?)", r" \1and ", each) for each in either)
        raise UsageError(f"Give {', or '.join(ways)}{', but no mixture of these' * bool(chosen)}.")
    return values


def value_of(table: Mapping[str, Any], key: str) -> Any:
    """By its exact key, or else in any letter case. None if it is left out."""
    alike = (value for given, value in table.items() if spelling(given) == spelling(key))
    return table[key] if key in table else next(alike, None)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise UsageError(f"Expected text in quotes, but found {brief(value)}.")
    if len(value) > _MAX_TEXT:
        raise UsageError(f"The text is longer than the limit of {_MAX_TEXT:,} characters.")
    return value


def flag(value: Any) -> bool:
    if isinstance(value, str):
        return choice("value", value, ("true", "false")) == "true"
    if not isinstance(value, bool):
        raise UsageError(f"Expected true or false, but found {brief(value)}.")
    return value


def count(value: Any) -> int:
    number = parse_number(value)
    if not number.is_integer() or abs(number) > 2**53:
        raise UsageError(f"Expected a whole number, but found {number:g}.")
    return int(number)


def listed(value: Any) -> list[Any]:
    """A lone value counts as a list of one."""
    return value if isinstance(value, list) else [value]


def list_of(read: Reader) -> Reader:
    return lambda value: [read(item) for item in listed(value)]


def one_or_more(read: Reader) -> Reader:
    return lambda value: list_of(read)(value) if isinstance(value, list) else read(value)


def numbers(value: Any) -> list[float]:
    """As list_of(parse_number), but quick on a million floats."""
    if isinstance(value, list) and set(map(type, value)) == {float}:
        return list(real_array("The values", value).tolist())
    return list(list_of(parse_number)(value))


def sample(value: Any) -> float | str:
    """A frequency sample: an amplitude, or "free" for one to optimise."""
    return "free" if isinstance(value, str) and spelling(value) == "free" else parse_number(value)


def root(value: Any) -> Any:
    """A real number, or a conjugate pair as [real, imaginary]."""
    if isinstance(value, list) and len(value) != 2:
        raise UsageError(f"A complex pair is [real, imaginary], not {brief(value)}.")
    return one_or_more(parse_number)(value)


def readers_of(keys_by_reader: Mapping[Reader, str]) -> dict[str, Reader]:
    return {key: read for read, keys in keys_by_reader.items() for key in keys.split()}


SPEC_KEYS = ("passband", "stopband", "ripple", "attenuation")
COMMON_KEYS = ("type", "label", "rate", "minimum_phase", "channels", "source")
