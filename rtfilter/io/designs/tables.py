"""Tables of numbers as spreadsheets and measuring programs save them: curves and coefficients."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.filter import MAX_TAPS
from rtfilter.io.designs.places import Fault, at, note
from rtfilter.io.text import read_text
from rtfilter.quantities import DECIBELS, HERTZ, decimal_mark_of, quantity

Array = NDArray[np.float64]

SECTION_COLUMNS = ("b0", "b1", "b2", "a0", "a1", "a2")

_MAX_SEPARATORS = 2**19  # but for a plain list of taps, which takes the fast way
_MAX_HEADING_LINES = 200
# What programs write in place of a number. Skipped as a title or comment, it would shift the rest.
_FAILED_VALUE = re.compile(r"[\s\"]*+(?:#N/A|#[A-Z/0]{3,6}[!?]|[+-]?(?i:nan|inf|n/?a|null)\b)")
_COMMENT = re.compile(rf"(?!{_FAILED_VALUE.pattern})\s*\"?(#|\*|//|%|```)")
_NUMBER_START = re.compile(r"[\s\"',;|\[]*[+\-−–]?[.,]?\d[\d.,eE+\-]*\s*(?i:k|k?hz|db)?(?![^\W\d])")
_COLUMN_NAME = re.compile(r"\"?[^\W\d]\w*+\"?[,;\s]*+")  # a title may stand apart, but not this
_NO_VALUE = ' \t,;|"\xa0[]'  # indented JSON gives each bracket a line
_PLAIN = {"": 0}
_ANY_UNIT = HERTZ | DECIBELS


@dataclass(frozen=True)
class Table:
    header: list[str]  # in lower case; empty if there is none
    rows: list[tuple[int, list[str]]]  # each with its line number
    decimal_mark: str | None

    @property
    def width(self) -> int:
        return len(self.rows[0][1])

    def find(self, pattern: str, besides: int | None = None) -> int | None:
        found = (i for i, name in enumerate(self.header) if re.search(pattern, name))
        return next((index for index in found if index != besides), None)

    def column(self, index: int, units: Mapping[str, int] = _PLAIN, ragged: bool = False) -> Array:
        return self._numbers([(line, cells[index]) for line, cells in self.rows], units, ragged)

    def row(self, index: int) -> Array:
        line, cells = self.rows[index]
        return self._numbers([(line, cell) for cell in cells], _PLAIN, ragged=True)

    def _numbers(
        self, cells: list[tuple[int, str]], units: Mapping[str, int], ragged: bool
    ) -> Array:
        """`ragged` drops the empty cells at the end, since b and a need not be equally long."""
        while ragged and len(cells) > 1 and not cells[-1][1]:
            cells.pop()
        values = []
        for line, cell in cells:
            try:
                values.append(quantity(cell, units, self.decimal_mark))
            except Error as error:
                raise Fault(str(error), line) from None
            if values[-1] is None:
                raise Fault(f"expected a number, but found {cell[:40]!r}.", line)
        return np.array(values)


def read_curve(path: Path) -> tuple[Array, Array, Array]:
    """Frequencies in Hz, gains in dB, and weights."""
    text = read_text(path)
    with at(path):
        return _curve(parse_table(text, least_columns=2))


def _curve(table: Table) -> tuple[Array, Array, Array]:
    if table.width < 2 or len(table.rows) < 2:
        raise Error("It needs two columns, frequency and gain in dB, and at least two rows.")
    if table.width > 2 and not table.header:
        raise Error(
            f"It has {table.width} columns and no header, so the third could be phase or "
            "weight. Add a header, such as: frequency, gain dB, weight."
        )
    across = table.find(r"freq|hz|^f$") or 0
    weight = table.find(r"weight")
    level = table.find(r"db|gain|level|spl|magnitude|amplitude|linear", besides=across)
    if level is None and table.width != 2 + (weight is not None):
        raise Error("no column is headed gain, level, dB or amplitude. Name the right one.")
    if level is None:
        level = next((i for i in range(table.width) if i not in (across, weight)), 1)
    in_khz = bool(table.header) and "khz" in table.header[across]
    hz = table.column(across, HERTZ | {"": 3} if in_khz else HERTZ)
    steps = np.diff(hz)
    if not ((steps > 0).all() or (steps < 0).all()):
        line = table.rows[1 + int(np.argmax(steps * np.sign(steps[0]) <= 0))][0]
        remedy = "Sort the rows, and write thousands without a separator."
        raise Fault(f"the frequencies must rise (or fall) throughout. {remedy}", line)
    weights = np.ones(hz.size) if weight is None else table.column(weight)
    return hz, _gains(table, level), weights


def _gains(table: Table, column: int) -> Array:
    name = table.header[column] if table.header else ""
    values = table.column(column, DECIBELS)
    if "db" in name or any("db" in cells[column].lower() for _, cells in table.rows):
        return values
    if re.search(r"amplitude|linear", name):
        if values.min() < 0:
            raise Error(f"the column {name!r} has negative values. If they are dB, head it dB.")
        return 20 * np.log10(np.maximum(values, 1e-10))
    if values.min() >= 0 and 0 < values.max() <= 1:
        note("the gains all lie from 0 to 1 and are read as dB. If not, head them 'amplitude'.")
    return values


def check_count(taps: float) -> None:
    if taps > MAX_TAPS + _MAX_HEADING_LINES:
        raise Error(f"It holds more than the limit of {MAX_TAPS:,} taps.")


def check_unbroken(places: Sequence[int], line: int | None = None) -> None:
    """Refuse a list of taps that lacks one, which would shift the rest. Even spacing is layout.

    `places` are the lines that hold something or, for a list on one `line`, the columns.
    """
    steps = np.diff(places)
    gaps = steps > (steps.min() if steps.size > 1 else 1)
    if gaps.any():
        empty = places[int(gaps.argmax())] + 1
        where = f"cell {empty + 1}" if line else "this line"
        raise Fault(f"{where} is empty. Write 0 for a zero tap, or delete it.", line or empty)


def _named_at(above: list[tuple[int, str]]) -> list[int]:
    """The number of the last of these lines, if it heads a column."""
    return [number for number, line in above[-1:] if _COLUMN_NAME.fullmatch(line)]


def plain_column(text: str) -> Array | None:
    """The fast way, for the long files that programs write."""
    check_count(sum(map(text.count, "\n,;")) / 2)
    if len(text) < 2**16:
        return None
    lines = text.split("\n", _MAX_HEADING_LINES)
    start = next((i for i, line in enumerate(lines) if _NUMBER_START.match(line)), 0)
    if any(_FAILED_VALUE.fullmatch(line.strip()) for line in lines[:start]):
        return None
    numbers = "\n".join(lines[start:]).strip("[] \n")
    one_row = "\n" not in numbers
    if one_row and re.search(r"[,;\t] *+[,;\t]", numbers):  # an empty cell
        return None
    if "." in numbers:  # so no comma is a decimal mark
        numbers = numbers.replace(",", " ")
    numbers = numbers.replace(";", " ")
    cells = numbers.split(maxsplit=2 * MAX_TAPS)
    check_count(len(cells))
    paired_by_commas = start > 0 and "," in lines[start - 1].strip(", ") and "," in numbers
    if paired_by_commas or (not one_row and re.search(r"\S[ \t]++\S", numbers)):
        return None
    try:
        taps = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    filled = [n for n, line in enumerate(numbers.split("\n"), start + 1) if line.strip()]
    above = [(n, line) for n, line in enumerate(lines[:start], 1) if line.strip(' ,;"')]
    check_unbroken([] if one_row else _named_at(above) + filled)
    return taps


def parse_table(text: str, least_columns: int) -> Table:
    if sum(map(text.count, "\n,;\t |")) > _MAX_SEPARATORS:
        raise Error(f"It is too long a table: the limit is {_MAX_SEPARATORS:,} values and spaces.")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(_NO_VALUE)]
    body = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    plain = list(islice((row for row in body if _is_numbers(row[1])), 200)) or body[-200:]
    above = next((line for number, line in reversed(lines) if plain and number < plain[0][0]), "")
    separator = _separator([line for _, line in plain], above, least_columns)
    rows = [(number, _cells(line, separator)) for number, line in body]
    judged = None if separator else 1  # between spaces, a later number may be part of a title
    starts = (i for i, (_, cells) in enumerate(rows) if any(map(_is_numbers, cells[:judged])))
    start = next(starts, None)
    if start is None:
        raise Error("It holds no rows of numbers.")
    for number, line in body[:start]:
        if _is_damaged_row(line):
            raise Fault(f"expected numbers, but found {line[:40]!r}.", number)
    if start > 1 and re.fullmatch(r"[^\W\d]++\.? ?[-+]?\d++[.,]\d++", body[start - 1][1].strip()):
        number, line = body[start - 1]  # between a header and the numbers
        note(f"{line[:40]!r} is not a number, and is passed over.", number)
    rows = rows[start:]
    if len(rows) == 2 and least_columns == 1:  # b and a, of which either may be the shorter
        longest = max(len(cells) for _, cells in rows)
        rows = [(number, cells + [""] * (longest - len(cells))) for number, cells in rows]
    # A column with no number in it is a margin, or holds notes.
    kept = sorted({i for _, cells in rows for i, cell in enumerate(cells) if _is_numbers(cell)})
    counts = [min(len(cells), kept[-1] + 1) for _, cells in rows]
    for (number, _), count in zip(rows, counts, strict=True):
        if count != counts[0]:
            remedy = "If commas are decimal marks, separate the columns with semicolons."
            raise Fault(f"{count} values, where the first row has {counts[0]}. {remedy}", number)
    if least_columns == len(kept) == 1:
        first, last = rows[0][0], rows[-1][0]
        within = [number for number, _ in lines if first <= number <= last]
        check_unbroken(_named_at([each for each in lines if each[0] < first]) + within)
    elif least_columns == len(rows) == 1:
        check_unbroken(kept, rows[0][0])
    rows = [(number, [cells[index] for index in kept]) for number, cells in rows]
    marks = {decimal_mark_of(cell) for _, cells in rows for cell in cells} - {None}
    heading = [line for number, line in lines if number < rows[0][0]]
    header = _header(heading, separator, kept)
    return Table(header, rows, marks.pop() if len(marks) == 1 else None)


def _is_numbers(text: str) -> bool:
    """A title may start with a digit, but it goes on with words."""
    return bool(_NUMBER_START.match(text)) and all(
        word in _ANY_UNIT or word == "e" for word in re.findall(r"[^\W\d]+", text.lower())
    )


def _is_damaged_row(line: str) -> bool:
    """Whether a line above the first row of numbers was meant to be one."""
    words = [word.strip('",;') for word in line.split() if not _is_numbers(word)]
    mistyped = len(re.findall(r"[^\W\d]", line)) <= 1 and re.search(r"\d", line)
    return bool(mistyped) or all(map(_FAILED_VALUE.fullmatch, words))


def _separator(lines: list[str], heading: str, least_columns: int) -> str | None:
    """None stands for runs of spaces."""
    for separator in ";\t|":
        if any(separator in line.strip() for line in lines):
            return separator
    if not any("," in line for line in lines):
        return None
    # A comma between digits may be a decimal mark, in a single column or between spaces.
    decimal = r"\"?[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?\"?"
    spaced = [line.split() for line in lines]
    if all(re.fullmatch(decimal, cell) for cells in spaced for cell in cells):
        single = least_columns == 1 and "," not in heading.strip(",")
        if single or min(map(len, spaced)) > 1:
            return None
    return ","


def _cells(line: str, separator: str | None) -> list[str]:
    line = (line.strip(" ") if separator == "\t" else line.strip()).strip("[]")
    if separator is None:
        # A space before a unit, or inside a number, does not separate.
        cells = re.split(r" +(?![ a-zA-Z])", line)
    elif '"' in line and len(line) < 2**16:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _header(heading: list[str], separator: str | None, columns: list[int]) -> list[str]:
    """The names above the numbers, if each column has one. A row of units is joined to them."""
    rows = [_names(line, separator, columns) for line in heading[-2:]]
    if len(rows) == 2 and all(rows) and all(len(unit.strip("([])")) <= 4 for unit in rows[1]):
        return [f"{name} {unit}" for name, unit in zip(*rows, strict=True)]
    return rows[-1] if rows else []


def _names(line: str, separator: str | None, columns: list[int]) -> list[str]:
    line = (_COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line).lower()
    names = _cells(line, separator or ",")
    if len(names) <= columns[-1] and separator != ",":
        names = _cells(line, ",") if "," in line else re.split(r"\s+(?![\s(\[])", line.strip())
        if len(names) != columns[-1] + 1:  # a title
            return []
    return [names[index] for index in columns] if len(names) > columns[-1] else []
