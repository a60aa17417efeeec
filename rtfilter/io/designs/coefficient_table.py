"""Coefficients in a bare table, as NumPy and spreadsheets save them: taps, sections, or b and a.

A header settles which. Without one the shape and the place of a0 = 1 do, and a reading that could
be wrong is said or refused.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtfilter.design.limits import caution
from rtfilter.errors import Error
from rtfilter.filter import Filter
from rtfilter.io.designs.tables import SECTION_COLUMNS, Array, Table, parse_table, plain_column
from rtfilter.measurement import is_stable

Given = dict[str, Array]  # "taps", with a column for each channel; or "sos"; or "b" and "a"

_PLAIN = {"": 0}
_HEADERS = (
    f"Head the columns: tap; left and right; b and a; or {','.join(SECTION_COLUMNS)}. "
    "A magnitude curve goes to 'rtfilter design curve --file'."
)
_MOST_GUESSED_ORDER = 64  # beyond it b and a are too ill-conditioned for anyone to use


def table_coefficients(path: Path, text: str) -> Given:
    if (plain := plain_column(path, text)) is not None:
        return {"taps": plain[:, None]}
    table = parse_table(path, text, least_columns=1)
    return _by_header(table) or _by_shape(_without_numbering(table))


def with_stable_signs(path: Path, sections: Array) -> Array:
    """Sections without a0, from a source that may add the feedback terms or subtract them."""
    negated = sections * [1, 1, 1, 1, -1, -1]
    stable = [each for each in (sections, negated) if _is_stable({"sos": each})]
    if len(stable) == 2 and sections[:, 4:].any():
        raise Error(
            f"{path} does not show the sign of a1 and a2. Add a0 = 1 for SciPy's convention, or "
            "head each section 'biquad1,' and so on for miniDSP's."
        )
    if len(stable) == 1 and stable[0] is negated:
        caution(
            f"{path}: a1 and a2 are taken with miniDSP's signs. With SciPy's they are unstable."
        )
    return stable[0] if stable else sections


def _by_header(table: Table) -> Given | None:
    named = {name: table.find(rf"\b{name}\b") for name in SECTION_COLUMNS}
    found = {name: index for name, index in named.items() if index is not None}
    if len(found) > 1:
        if lacking := [name for name in named if name not in found and name != "a0"]:
            raise Error(f"{table.path} lacks the column {lacking[0]}. {_HEADERS}")
        ones = np.ones(len(table.rows))
        sections = np.column_stack(
            [table.column(found[name], _PLAIN) if name in found else ones for name in named]
        )
        return {"sos": sections if "a0" in found else with_stable_signs(table.path, sections)}
    b, a = table.find(r"^(b|num|numerator)\b"), table.find(r"^(a|den|denominator)\b")
    if b is not None and a is not None:
        return {"b": _column(table, b), "a": _column(table, a)}
    left, right = table.find(r"^(l|left)\b"), table.find(r"^(r|right)\b")
    if left is not None and right is not None:
        return {"taps": np.column_stack([table.column(each, _PLAIN) for each in (left, right)])}
    return None


def _without_numbering(table: Table) -> Table:
    """pandas numbers the columns and the rows from 0, and a spreadsheet its rows from 1."""
    rows = table.rows
    indexed = rows[0][1][0] == ""
    numbered = rows[0][1][indexed:] == [str(n) for n in range(table.width - indexed)]
    if numbered and len(rows) > 1 and (indexed or table.width == 6):
        rows = rows[1:]
    first = [cells[0] for _, cells in rows]
    counts = any(first == [str(start + n) for n in range(len(rows))] for start in (0, 1))
    if counts and (indexed or (table.width == 7 and len(rows) > 1)):
        rows = [(line, cells[1:]) for line, cells in rows]
    return replace(table, rows=rows)


def _by_shape(table: Table) -> Given:
    path, count = table.path, len(table.rows)
    if table.width == 1:
        return _taps(table, table.column(0, _PLAIN))
    if count == 1:
        return _one_row(table, _row(table, 0))
    readings: dict[str, Given] = {}
    if table.width == 2 and table.find(r"freq|hz") is None:
        first, second = _column(table, 0), _column(table, 1)
        if first.size == count and first[0] in (0, 1) and (np.diff(first) == 1).all():
            return {"taps": table.column(1, _PLAIN)[:, None]}  # after row numbers
        readings["columns"] = {"b": first, "a": second}
    if count == 2:
        readings["rows"] = {"b": _row(table, 0), "a": _row(table, 1)}
    if table.width == 6 and all(cells[-1] for _, cells in table.rows):
        sections = np.array([_row(table, index) for index in range(count)])
        if (sections[:, 3] == 1).all():
            return {"sos": sections}
        if not (count == 2 and sections[1, 0] == 1) and _is_stable({"sos": sections}):
            caution(f"{path} has no header and a0 is not 1. Its rows are read as sections.")
            return {"sos": sections}
    likely = [
        (way, given)
        for way, given in readings.items()
        if given["a"][0] == 1 and given["a"].size <= _MOST_GUESSED_ORDER + 1 and _is_stable(given)
    ]
    if len(likely) != 1:
        raise Error(
            f"{path} has {count:,} rows of {table.width:,} columns, and nothing shows what they "
            f"are. {_HEADERS}"
        )
    caution(f"{path} has no header. Its two {likely[0][0]} are read as b and a.")
    return likely[0][1]


def _one_row(table: Table, row: Array) -> Given:
    taps, section = {"taps": row[:, None]}, {"sos": row[None]}
    if row.size != 6 or not row[:3].any() or not _is_stable(section):
        return _taps(table, row)
    symmetric = np.array_equal(np.abs(row), np.abs(row[::-1]))
    if row[3] == 1 and not symmetric:
        caution(
            f"{table.path}: its six numbers are read as one second-order section. If they are "
            "taps, put them in a column."
        )
        return section
    if row[3] == 1 or not symmetric:
        caution(
            f"{table.path}: its six numbers are read as taps. If they are a second-order section, "
            f"head them {','.join(SECTION_COLUMNS)}."
        )
    return taps


def _taps(table: Table, values: Array) -> Given:
    """A plain list is always taps, but sections are sometimes flattened into one."""
    if not table.header and _resembles_sections(values):
        caution(
            f"{table.path}: its {values.size} numbers are read as taps. If they are second-order "
            f"sections, give each a row under the header {','.join(SECTION_COLUMNS)}."
        )
    return {"taps": values[:, None]}


def _resembles_sections(values: Array) -> bool:
    if np.array_equal(np.abs(values), np.abs(values[::-1])):  # a linear-phase FIR
        return False
    if values.size % 6 == 0:
        sections = values.reshape(-1, 6)
        if (sections[:, 3] == 1).all() and sections[:, 4:].any():
            return _is_stable({"sos": sections})
    if values.size % 5:
        return False
    # With no a0, and a1 and a2 of either sign: resonant poles, or a pass filter's numerator.
    b0, _, b2, a1, a2 = np.abs(values.reshape(-1, 5).T)
    return bool(((a2 < 1) & (a1 < 1 + a2) & ((a1 > 1) | ((b0 == b2) & (b0 * a2 > 0)))).all())


def _row(table: Table, index: int) -> Array:
    line, cells = table.rows[index]
    return _numbers(table, [(line, cell) for cell in cells])


def _column(table: Table, index: int) -> Array:
    return _numbers(table, [(line, cells[index]) for line, cells in table.rows])


def _numbers(table: Table, cells: Sequence[tuple[int, str]]) -> Array:
    """Without the empty cells at the end, since b and a need not be equally long."""
    last = max((index for index, (_, cell) in enumerate(cells) if cell), default=0)
    return np.array([table.number(line, cell, _PLAIN) for line, cell in cells[: last + 1]])


def filter_of(given: Mapping[str, Any], rate: float) -> Filter:
    """From sections, or from b and perhaps a."""
    if "sos" in given:
        return Filter.from_sos(given["sos"], rate)
    return Filter.from_ba(given["b"], given.get("a", [1.0]), rate)


def _is_stable(given: Given) -> bool:
    try:
        return is_stable(filter_of(given | {"b": np.ones(1)}, 1))
    except (Error, np.linalg.LinAlgError):
        return False
