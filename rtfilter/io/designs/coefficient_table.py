"""Coefficients in a bare table, as NumPy and spreadsheets save them: taps, sections, or b and a.

A header settles which. Without one the shape and the place of a0 = 1 do, and a reading that could
be wrong is said or refused.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rtfilter.errors import Error
from rtfilter.filter import Filter
from rtfilter.io.designs.places import note
from rtfilter.io.designs.tables import SECTION_COLUMNS, Array, Table, parse_table, plain_column
from rtfilter.measurement import is_stable

Given = dict[str, Array]  # "taps", with a column for each channel; or "sos"; or "b" and "a"

_HEADERS = (
    f"Head the columns: tap; left and right; b and a; or {','.join(SECTION_COLUMNS)}. "
    "A magnitude curve goes to 'rtfilter design curve --file'."
)
_MOST_GUESSED_ORDER = 64  # beyond it b and a are too ill-conditioned for anyone to use


def table_coefficients(text: str) -> Given:
    if (plain := plain_column(text)) is not None:
        return {"taps": plain[:, None]}
    table = parse_table(text, least_columns=1)
    return _by_header(table) or _by_shape(_without_numbering(table))


def with_stable_signs(sections: Array) -> Array:
    """Sections without a0, from a source that may add the feedback terms or subtract them."""
    negated = sections * [1, 1, 1, 1, -1, -1]
    stable = [each for each in (sections, negated) if _is_stable({"sos": each})]
    if len(stable) == 2 and sections[:, 4:].any():
        raise Error(
            "It does not show the sign of a1 and a2. Add a0 = 1 for SciPy's convention, or "
            "head each section 'biquad1,' and so on for miniDSP's."
        )
    if len(stable) == 1 and stable[0] is negated:
        note("a1 and a2 are taken with miniDSP's signs. With SciPy's they are unstable.")
    return stable[0] if stable else sections


def _by_header(table: Table) -> Given | None:
    named = {name: table.find(rf"\b{name}\b") for name in SECTION_COLUMNS}
    found = {name: index for name, index in named.items() if index is not None}
    if len(found) > 1:
        if lacking := [name for name in named if name not in found and name != "a0"]:
            raise Error(f"It lacks the column {lacking[0]}. {_HEADERS}")
        ones = np.ones(len(table.rows))
        sections = np.column_stack(
            [table.column(found[name]) if name in found else ones for name in named]
        )
        return {"sos": sections if "a0" in found else with_stable_signs(sections)}
    b, a = table.find(r"^(b|num|numerator)\b"), table.find(r"^(a|den|denominator)\b")
    if b is not None and a is not None:
        return {"b": table.column(b, ragged=True), "a": table.column(a, ragged=True)}
    left, right = table.find(r"^(l|left)\b"), table.find(r"^(r|right)\b")
    if left is not None and right is not None:
        return {"taps": np.column_stack([table.column(each) for each in (left, right)])}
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
    count = len(table.rows)
    if table.width == 1 or count == 1:
        return _list(table, table.column(0) if table.width == 1 else table.row(0))
    readings: dict[str, Given] = {}
    if table.width == 2 and table.find(r"freq|hz") is None:
        first, second = table.column(0, ragged=True), table.column(1, ragged=True)
        if first.size == count and first[0] in (0, 1) and (np.diff(first) == 1).all():
            return {"taps": table.column(1)[:, None]}  # after row numbers
        readings["columns"] = {"b": first, "a": second}
    if count == 2:
        readings["rows"] = {"b": table.row(0), "a": table.row(1)}
    if table.width == 6 and all(cells[-1] for _, cells in table.rows):
        sections = np.array([table.row(index) for index in range(count)])
        if (sections[:, 3] == 1).all():
            return {"sos": sections}
        if not (count == 2 and sections[1, 0] == 1) and _is_stable({"sos": sections}):
            note("It has no header and a0 is not 1. Its rows are read as sections.")
            return {"sos": sections}
    likely = [
        (way, given)
        for way, given in readings.items()
        if given["a"][0] == 1 and given["a"].size <= _MOST_GUESSED_ORDER + 1 and _is_stable(given)
    ]
    if len(likely) != 1:
        shape = f"{count:,} rows of {table.width:,} columns"
        raise Error(f"It has {shape}, and nothing shows what they are. {_HEADERS}")
    note(f"It has no header. Its two {likely[0][0]} are read as b and a.")
    return likely[0][1]


def _list(table: Table, values: Array) -> Given:
    """Taps, unless it is a row that looks just like one section. Some flatten their sections."""
    section = {"sos": values[None]}
    symmetric = np.array_equal(np.abs(values), np.abs(values[::-1]))  # a linear-phase FIR
    if table.width == 6 and values.size == 6 and values[:3].any() and _is_stable(section):
        if values[3] == 1 and not symmetric:
            note("its numbers are read as one second-order section. Put taps in a column.")
            return section
        doubtful = values[3] == 1 or not symmetric
    else:
        doubtful = not (table.header or symmetric) and _resembles_sections(values)
    if doubtful:
        note(
            f"its {values.size} numbers are read as taps. If they are second-order sections, "
            f"give each a row under the header {','.join(SECTION_COLUMNS)}."
        )
    return {"taps": values[:, None]}


def _resembles_sections(values: Array) -> bool:
    if values.size % 6 == 0:
        sections = values.reshape(-1, 6)
        if (sections[:, 3] == 1).all() and sections[:, 4:].any():
            return _is_stable({"sos": sections})
    if values.size % 5:
        return False
    # With no a0, and a1 and a2 of either sign: resonant poles, or a pass filter's numerator.
    b0, _, b2, a1, a2 = np.abs(values.reshape(-1, 5).T)
    return bool(((a2 < 1) & (a1 < 1 + a2) & ((a1 > 1) | ((b0 == b2) & (b0 * a2 > 0)))).all())


def filter_of(given: Mapping[str, Any], rate: float) -> Filter:
    """From one list of taps, from sections, or from b and perhaps a."""
    if "taps" in given:
        return Filter.from_taps(given["taps"], rate)
    if "sos" in given:
        return Filter.from_sos(given["sos"], rate)
    return Filter.from_ba(given["b"], given.get("a", [1.0]), rate)


def _is_stable(given: Given) -> bool:
    try:
        return is_stable(filter_of(given | {"b": np.ones(1)}, 1))
    except (Error, np.linalg.LinAlgError):
        return False
