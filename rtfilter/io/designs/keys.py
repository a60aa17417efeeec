"""The keys of a design file's entries, and how each value is read."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rtfilter.arguments import brief, choice, real_array, spelling
from rtfilter.errors import Error, UsageError
from rtfilter.io.designs.channels import read_channel, read_channels
from rtfilter.quantities import parse_frequency, parse_level, parse_number, parse_rate

Reader = Callable[[Any], Any]

_MAX_TEXT = 10_000


def read_table(
    table: Any, readers: Mapping[str, Reader], required: Iterable[str] = ()
) -> dict[str, Any]:
    """The table with its keys spelled one way and its values read. Unknown keys are errors."""
    if not isinstance(table, dict):
        raise UsageError(f"Expected a table of keys, but found {brief(table)}.")
    values: dict[str, Any] = {}
    for given, value in table.items():
        key = choice("key", given, readers)
        if key in values:
            raise UsageError(f"The key {key!r} is given twice. Remove one.")
        try:
            values[key] = readers[key](value)
        except Error as error:
            raise UsageError(f"{key}: {error}") from None
    missing = [key for key in required if key not in values]
    if missing:
        raise UsageError(f"Missing {' and '.join(map(repr, missing))}. Add it.")
    return values


def value_of(table: Mapping[str, Any], key: str) -> Any:
    return next((value for given, value in table.items() if spelling(given) == key), None)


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


def list_of(read: Reader) -> Reader:
    """A lone value counts as a list of one."""
    return lambda value: [read(item) for item in (value if isinstance(value, list) else [value])]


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


def root(value: Any) -> float | list[float]:
    """A real number, or a conjugate pair as [real, imaginary]."""
    if isinstance(value, list) and len(value) != 2:
        raise UsageError(f"A complex pair is [real, imaginary], not {brief(value)}.")
    return (
        [parse_number(part) for part in value] if isinstance(value, list) else parse_number(value)
    )


EDGES = one_or_more(parse_frequency)
SPEC_KEYS = {
    "passband": EDGES,
    "stopband": EDGES,
    "ripple": parse_level,
    "attenuation": parse_level,
}
COMMON_KEYS = {
    "type": text,
    "label": text,
    "rate": parse_rate,
    "minimum_phase": flag,
    "channels": read_channels,
    "source": read_channel,
}
