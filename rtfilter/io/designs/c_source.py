"""What the exports in C share: names, comments and numbers that are safe in a source file."""

import re
import textwrap
from collections.abc import Iterable

import numpy as np

from rtfilter.io.designs.export import Export

_LONGEST_NAME = 48  # with its suffixes, within the 63 characters that C99 tells apart
_WIDTH = 96


def identifier(export: Export) -> str:
    """From the file's name, or else the design's."""
    given = export.path.stem if export.path else export.name
    name = re.sub(r"[^A-Za-z0-9]+", "_", given).strip("_")[:_LONGEST_NAME]
    return name if name[:1].isalpha() else f"filter_{name}".rstrip("_")


def header(export: Export, paragraphs: Iterable[str], body: Iterable[str]) -> str:
    """A whole file: a comment, the guard, the sample rate and `body`."""
    upper = identifier(export).upper()
    labels = ", ".join(dict.fromkeys(each.label for each in export.filters if each.label))
    title = f"{labels[:400] or export.name}, for {export.rate} Hz. Written by rtfilter."
    # No star, question mark or backslash is left to end the comment, make a trigraph or join lines.
    plain = (
        re.sub(r"[^\w ()+,./:;=&\[\]'-]", "_", text, flags=re.A) for text in (title, *paragraphs)
    )
    comment = "\n *\n".join(
        textwrap.fill(text, _WIDTH, initial_indent=" * ", subsequent_indent=" * ") for text in plain
    )
    lines = [f"/{comment[1:]}\n */", f"#ifndef RTFILTER_{upper}_H", f"#define RTFILTER_{upper}_H"]
    lines += ["", "#include <stddef.h>", "#include <stdint.h>", ""]
    return "\n".join([*lines, f"#define {upper}_RATE {export.rate}", *body, "", "#endif", ""])


def literal(value: float, kind: str) -> str:
    if kind == "float":
        return np.format_float_scientific(np.float32(value), trim="0") + "f"
    return repr(float(value)) if kind == "double" else str(int(value))


def table(name: str, kind: str, values: np.ndarray) -> str:
    """A row of a two-dimensional array starts a line."""
    rows = (" ".join(f"{literal(value, kind)}," for value in row) for row in np.atleast_2d(values))
    lines = [line for row in rows for line in textwrap.wrap(row, _WIDTH, break_on_hyphens=False)]
    return "\n    ".join([f"static const {kind} {name}[{values.size}] = {{", *lines]) + "\n};"
