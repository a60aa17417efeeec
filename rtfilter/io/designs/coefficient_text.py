"""Coefficients as other programs write them: REW's impulse response, miniDSP and MATLAB."""

import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, MAX_TAPS
from rtfilter.io.designs.coefficient_table import (
    Given,
    filter_of,
    table_coefficients,
    with_stable_signs,
)
from rtfilter.io.designs.places import Fault, note
from rtfilter.io.designs.tables import SECTION_COLUMNS, Array, check_count, check_unbroken


class Coefficients(NamedTuple):
    given: Given
    rate: float | None = None  # of an impulse response, which may be resampled
    noted_rate: float | None = None  # that a table states


_HEAD = 8192  # characters in which a file shows its kind

_REW_FIELD = re.compile(
    r"^([^/\n]{1,60})//[ \t]*+(peak value|peak index|response length|sample interval|start time"
    r"|data offset)[^\n]*+",
    re.I | re.M,
)
_LATE_PEAK_SECONDS = 0.25  # REW exports a second of lead-in; a linear-phase FIR seldom needs this

_BIQUAD = re.compile(r"\bbiquad[ \t]*+\d*+", re.I)
_TERM = re.compile(r"\b([ab]\d{1,7})[ \t]*+=[ \t]*+([^\s;ab\"]*+)", re.I)

_BLOCKS = {
    **dict.fromkeys(("numerator", "num", "b"), "b"),
    **dict.fromkeys(("denominator", "den", "a"), "a"),
    **dict.fromkeys(("sos matrix", "sos"), "sos"),
    **dict.fromkeys(("scale values", "output gain", "gain", "g"), "gain"),
}
# Without a colon a name counts only with a number after it, since b,a alone is a table's header.
_LABEL = re.compile(
    r"^[ \t\"]*+(?:(numerator|denominator|sos matrix|scale values|output gain|gain)[ \t]*+[:=]"
    r"|(numerator|denominator|num|den|sos|[abg])(?=(?:[ \t]*+[:=]\s*+|[ \t\",;]++)"
    r"(?:(?:np\.)?array\()?(?:\[\s*+)*+[-+−.\d])[ \t\"]*+[:=,;]?)",
    re.I | re.M,
)
_MATLAB_MARK = re.compile(r"^[ \t\"]*+%[ \t]*+(coefficient format|filter structure)", re.I | re.M)
_OTHER_STRUCTURE = re.compile(
    r"filter structure[ \t]*+:.{0,60}?(parallel|lattice|state-space|allpass|polyphase|farrow|comb)",
    re.I,
)
_COMMENT = re.compile(r"(?:[%*]|#(?!N/A|[A-Z/0]{3,6}[!?])|//).*")
_RATE_NOTE = re.compile(  # in a comment, or as a cell of the header
    r"(?:^[ \t\"]*+[%*#/]++[ \t]*+(?:(?:sampl\w*+[ _]?)?rate|sampl\w*+ ?freq\w*+|fs)"
    r"|(?:^|(?<=[,;\t]))[ \t\"]*+rate)[ \t]*+[:=][ \t]*+"
    r"(\d{1,12}(?:[.,]\d{1,2}|\.\d{4,17})?)(?![.,]?\d)[ \t]*+(k?)",
    re.I | re.M,
)
_NESTED = re.compile(r"\s*+(?:\[\s*+\[|[\[(]?\s*+(?:np\.)?array\()", re.I)
_INNERMOST = re.compile(r"\[([^\[\]]*+)\]")
_RULE = re.compile(r"^[ \t]*+(-{3,}|(section|stage)[ \t]*+#?\d++:?)[ \t]*+$", re.I | re.M)


def parse_coefficients(text: str) -> Coefficients:
    """Whichever form the text has."""
    check_count(sum(map(text.count, "\n,;=")) / 3)
    if _REW_FIELD.search(text[:_HEAD]):
        return _rew_response(text)
    text = _from_json(text) if text[:_HEAD].lstrip().startswith("{") else _unnested(text)
    head = text[:_HEAD]
    labels = {_BLOCKS[(long or short).lower()] for long, short in _LABEL.findall(head)}
    if len(_TERM.findall(_COMMENT.sub("", head))) > 1:
        given = _named_terms(_COMMENT.sub("", text))
    elif {"b", "sos"} & labels or (_MATLAB_MARK.search(head) and re.search(r"(?m)^\w.*:", head)):
        given = _labelled_blocks(text)
    else:
        given = table_coefficients(text)
    noted = _RATE_NOTE.search(head)
    rate = _number(1, noted[1]) * (1000 if noted[2] else 1) if noted else None
    return Coefficients(given, noted_rate=rate)


def _from_json(text: str) -> str:
    """A JSON object as a line for each array, after a note of the rate."""
    lines: list[str] = []
    parts = re.split(r'"(\w{1,40})"\s*+:', text.strip().strip("{}"), maxsplit=16)
    for name, value in zip(map(str.lower, parts[1::2]), parts[2::2], strict=True):
        if name in ("fs", "rate", "samplerate", "sample_rate"):
            lines.insert(0, f"# fs = {value.strip()}")
        elif name in _BLOCKS or name == "taps":
            lines.append(f"{'b' if name == 'taps' else name} = {value.strip()}")
        elif not name.endswith(("structure", "bits", "_integers")):  # notes of our own export
            raise Error(f"the key {name!r} is none of taps, sos, b, a, gain and fs.")
    return "\n".join(lines) or text


def _unnested(text: str) -> str:
    """Nested arrays, as NumPy prints them or JSON holds them, with a line for each row."""
    if not _NESTED.match(text):
        return text
    rows = (re.split(r"[\s,]++", row.strip(", \n")) for row in _INNERMOST.findall(text))
    return "\n".join(map(";".join, rows)) if "." in text or not re.search(r"\d,\d", text) else text


def _number(line: int, word: str) -> float:
    """Programs write no thousands marks, so a comma in a number is its decimal mark."""
    try:
        value = float(word.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = np.nan
    if not abs(value) < np.inf:
        raise Fault(f"expected a number, but found {word[:40]!r}.", line)
    return value


def column_in(text: str, start: int, stop: int | None = None) -> Array:
    """The number on each of these lines, counted from 0."""
    check_count(text.count("\n") / 2)
    words = (line.strip(' \t",;\xa0') for line in text.split("\n")[start:stop])
    filled = {line: word for line, word in enumerate(words, start + 1) if word}
    check_unbroken(list(filled))
    return np.array([_number(line, word) for line, word in filled.items()])


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _rew_response(text: str) -> Coefficients:
    found = list(_REW_FIELD.finditer(text, 0, _HEAD))
    fields = {
        each[2].lower(): _number(_line_at(text, each.start()), each[1].strip(' \t"\xa0'))
        for each in found
    }
    taps = column_in(_COMMENT.sub("", text), _line_at(text, found[-1].end()))
    length, interval = fields.get("response length", taps.size), fields.get("sample interval", 0)
    if taps.size != length or not taps.size:
        raise Error(f"It holds {taps.size:,} samples, but its header says {length:,.0f}.")
    if not 1e-9 < interval <= 1:
        raise Error("It gives no usable sample interval. Export it again with its headers.")
    if (late := np.abs(taps).argmax() * interval) > _LATE_PEAK_SECONDS:
        note(f"It peaks {late:.3g} s after its start, and delays the sound by that much.")
    peak = fields.get("peak value", 0)
    if peak > 0 and peak != 1 and re.search(r"(?i)\bir is normali[sz]ed", text[:_HEAD]):
        note(f"It is normalised, which changed its gain by {-20 * np.log10(peak):+.1f} dB.")
    return Coefficients({"taps": taps[:, None]}, _whole_rate(1 / interval))


def _whole_rate(rate: float) -> int:
    """An interval that was rounded to a few digits still means the usual rate."""
    usual = round(rate / 25) * 25
    return usual if abs(usual - rate) < 2e-4 * rate else round(rate)


def _named_terms(text: str) -> Given:
    """miniDSP's b0=…, in biquads or as the taps of an FIR. A name that recurs starts a section."""
    groups: list[tuple[int, dict[str, float]]] = []
    for number, line in enumerate(_BIQUAD.sub(" ", text).lower().split("\n"), 1):
        for name, word in _TERM.findall(line):
            if not groups or name in groups[-1][1]:
                groups.append((number, {}))
            groups[-1][1][name] = _number(number, word.rstrip(","))
        rest = _TERM.sub("", line).strip(' \t",;:\xa0')
        if groups and re.search(r"^[-+.\d]|=", rest):
            raise Fault(f"{rest[:40]!r} is not a coefficient like b0=1.", number)
        if len(groups) > MAX_SECTIONS:
            raise Error(f"It holds more than the limit of {MAX_SECTIONS:,} sections.")
    headed = _BIQUAD.search(text)
    if len(groups) == 1 and not headed and not any(name[0] == "a" for name in groups[0][1]):
        taps = _in_order(*groups[0], [f"b{n}" for n in range(len(groups[0][1]))])
        return {"taps": np.array(taps)[:, None]}
    rows = [_in_order(line, {"a0": 1.0} | terms, SECTION_COLUMNS) for line, terms in groups]
    sections = np.reshape(rows, (-1, 6))
    if headed:  # miniDSP adds the feedback terms, where SciPy subtracts them
        return {"sos": sections * [1, 1, 1, 1, -1, -1] + 0.0}
    signed = all("a0" in terms for _, terms in groups)
    return {"sos": sections if signed else with_stable_signs(sections)}


def _in_order(line: int, terms: dict[str, float], names: Sequence[str]) -> list[float]:
    if odd := sorted(terms.keys() ^ set(names)):
        fault = "has no place for" if odd[0] in terms else "lacks"
        raise Fault(f"the filter that starts here {fault} {odd[0]}.", line)
    return [terms[name] for name in names]


def _labelled_blocks(text: str) -> Given:
    """MATLAB's .fcf, and arrays printed with their names. Several filters run in series."""
    stated = re.search(r"(?i)coefficient format[ \t]*+:[ \t]*+(\w+)", text[:_HEAD])
    radix = stated[1].lower()[:3] if stated else "dec"
    if radix != "dec" and (radix != "hex" or re.search(r"(?i)arithmetic *+: *+fixed", text)):
        raise Error("It holds binary or fixed-point words. Export it again as Decimal.")
    if other := _OTHER_STRUCTURE.search(text):
        remedy = "Convert the filter to direct form or second-order sections."
        line = _line_at(text, other.start())
        raise Fault(f"the {other[1]} structure cannot be imported. {remedy}", line)
    text = _COMMENT.sub("", _RULE.sub("", text))
    labels = list(_LABEL.finditer(text))
    if len(labels) > 3 * MAX_SECTIONS:
        raise Error(f"It holds more than the limit of {MAX_SECTIONS:,} sections.")
    parts: list[Given] = []
    gains: list[float] = []
    for label, end in zip(labels, [*(each.start() for each in labels[1:]), None], strict=False):
        kind, line = _BLOCKS[(label[1] or label[2]).lower()], _line_at(text, label.start())
        rows = _block(line, text[label.end() : end], radix == "hex")
        values = [value for row in rows for value in row]
        if kind == "gain":
            gains += values
        elif kind == "sos":
            if len(values) % 6 or (len(rows[0]) == 6 and any(len(row) != 6 for row in rows)):
                raise Fault("each section needs six numbers.", line)
            parts.append({"sos": np.reshape(values, (-1, 6))})
        elif parts and parts[-1].keys() == {"a", "b"} - {kind}:
            parts[-1][kind] = np.array(values)
        else:
            parts.append({kind: np.array(values)})
    if not parts or any(part.keys() == {"a"} for part in parts):
        raise Error("It lacks a Numerator or an SOS Matrix. Export it in direct form.")
    if not gains and re.search(r"(?i)sos matrix", text):
        note("It has no Scale Values, so its gain may be wrong.")
    with np.errstate(over="ignore", invalid="ignore"):  # a Filter refuses what overflows
        if len(parts) == 1 and "b" in parts[0]:
            return parts[0] | {"b": parts[0]["b"] * np.prod(gains)}
        sections = np.vstack([filter_of(part, 1).sos for part in parts])
        sections[0, :3] *= np.prod(gains)
    return {"sos": sections}


def _block(first_line: int, text: str, hexadecimal: bool) -> list[list[float]]:
    text = re.sub(r"(?i)(np\.)?array|\.\.\.|[\[\]()\"]", " ", text)
    # Commas part the numbers unless something else does, and no number has a point.
    decimal_commas = "." not in text and not re.search(r",[-+−]|\d,\d++,\d", text)
    between = re.compile(r"[\s;]++|,(?!\d)|(?<!\d)," if decimal_commas else r"[\s;,]++")
    read = _hex_number if hexadecimal else _number
    rows = [
        [read(number, word) for word in between.split(line, MAX_TAPS + 1) if word]
        for number, line in enumerate(text.split("\n"), first_line)
    ]
    if not any(rows):
        raise Fault("no numbers follow.", first_line)
    return [row for row in rows if row]


def _hex_number(line: int, word: str) -> float:
    if not re.fullmatch(r"(?i)[\da-f]{8}|[\da-f]{16}", word) or not word.isascii():
        raise Fault(f"expected a float in hexadecimal, not {word[:40]!r}.", line)
    return float(struct.unpack(">d" if len(word) == 16 else ">f", bytes.fromhex(word))[0])
