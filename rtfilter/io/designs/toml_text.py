"""A design file's TOML: read it within limits, and write it so that floats survive exactly."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rtfilter.errors import Error
from rtfilter.filter import MAX_TAPS, Filter
from rtfilter.io.designs import keys
from rtfilter.quantities import parse_rate

FORMAT = 1

# Checked before parsing, which costs seconds and a hundred bytes of memory for each item.
_MAX_VALUES = MAX_TAPS + 2**16
_MAX_TABLES_AND_KEYS = 2**16
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){32}""")

# A value that people type without the quotes that TOML wants: 1k, 60 Hz, notch, True.
_BARE_VALUE = re.compile(
    r"""^([ \t]*+[\w-]++[ \t]*+=[ \t]*+)([^\s"'\[{#][^\n"'#=]{0,80}+|\[[^\n"'#=\[\]]{1,400}+\])""",
    re.M,
)


def parse_design(text: str) -> tuple[str, list[Any], float | None]:
    """The description, the [[filter]] tables as they stand, and the default rate."""
    if max(text.count(","), text.count("\n")) > _MAX_VALUES:
        raise Error(f"It holds more than the limit of {MAX_TAPS:,} coefficients.")
    if sum(map(text.count, "[{=")) > _MAX_TABLES_AND_KEYS or _DEEP_KEY.search(text):
        raise Error("It holds more keys than any design within the limits needs.")
    document = _toml(text)
    version = keys.value_of(document, "format")
    if not document:
        raise Error(f"It is empty. A design that changes nothing is the line 'format = {FORMAT}'.")
    if version is not None and keys.count(version) != FORMAT:
        raise Error(
            f"It has format {keys.count(version)}, and this release reads format {FORMAT}. "
            "Upgrade rtfilter, or correct the 'format' line."
        )
    readers = {"format": keys.count, "description": keys.text, "default_rate": parse_rate}
    usage = "[format] [description] [filter] [default_rate]"
    top = keys.read_table(document, readers | {"filter": keys.listed}, usage)
    return top.get("description", ""), top.get("filter", []), top.get("default_rate")


def _toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            mended = _BARE_VALUE.sub(_quoted, re.sub("[“”]", '"', text).replace("\xa0", " "))
            if mended == text:
                raise
            return tomllib.loads(mended)
    except (ValueError, RecursionError) as error:
        reason = "its lists nest too deeply" if isinstance(error, RecursionError) else error
        raise Error(f"It is not valid TOML: {reason}.") from None


def _quoted(match: re.Match[str]) -> str:
    key, value = match[1], match[2].strip()
    try:
        tomllib.loads(f"key = {value}")
    except tomllib.TOMLDecodeError:
        if value.startswith("[") and value.endswith("]"):
            items = (f"'{item.strip()}'" for item in value[1:-1].split(",") if item.strip())
            return f"{key}[{', '.join(items)}] "
        return f"{key}'{value}' "
    return match[0]


def coefficient_entry(filter: Filter) -> dict[str, Any]:
    """The entry that gives `filter` back bit for bit."""
    entry: dict[str, Any] = {"type": "coefficients", "rate": filter.rate}
    if filter.label:
        entry["label"] = filter.label
    if filter.channels:
        entry["channels"] = [channel + 1 for channel in filter.channels]
    if filter.source is not None:
        entry["source"] = filter.source + 1
    if filter.form == "ba":
        entry["b"], entry["a"] = (half.tolist() for half in filter.ba)
    else:
        entry[filter.form] = getattr(filter, filter.form).tolist()
    if filter.spec:
        limits = {key: np.asarray(getattr(filter.spec, key)).tolist() for key in keys.SPEC_KEYS}
        entry["spec"] = {"kind": filter.spec.kind, **limits}
    return entry


def design_text(
    entries: Sequence[Mapping[str, Any]], description: str = "", default_rate: float | None = None
) -> str:
    import tomli_w

    head = {"format": FORMAT, "description": description, "default_rate": default_rate}
    # One by one, or short entries would be written inline, where nobody can append a [[filter]].
    tables = (tomli_w.dumps({"filter": entry}, indent=2) for entry in entries)
    body = "".join(table.replace("[filter]", "\n[[filter]]", 1) for table in tables)
    return tomli_w.dumps({key: value for key, value in head.items() if value}) + body
