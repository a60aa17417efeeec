"""Coefficients as other programs write them: REW's impulse response, miniDSP and MATLAB."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtfilter.design.limits import caution
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, MAX_TAPS
from rtfilter.io.designs.coefficient_table import (
    Given,
    filter_of,
    table_coefficients,
    with_stable_signs,
)
from rtfilter.io.designs.tables import SECTION_COLUMNS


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


def parse_coefficients(path: Path, text: str) -> Coefficients:
    """Whichever form the text has."""
    if sum(map(text.count, "\n,;=")) > 3 * MAX_TAPS + _HEAD:
        raise Error(f"{path} holds more than the limit of {MAX_TAPS:,} taps.")
    head = text[:_HEAD]
    if _REW_FIELD.search(head):
        return _rew_response(path, text)
    text = _from_json(path, text) if head.lstrip().startswith("{") else _unnested(text)
    found = _rateless(path, text)
    if note := _RATE_NOTE.search(text[:_HEAD]):
        return found._replace(noted_rate=number_in(path, 1, note[1]) * (1000 if note[2] else 1))
    return found


def _from_json(path: Path, text: str) -> str:
    """A JSON object as a line for each array, after a note of the rate."""
    lines: list[str] = []
    parts = re.split(r'"(\w{1,40})"\s*+:', text.strip().strip("{}"), maxsplit=16)
    for name, value in zip(map(str.lower, parts[1::2]), parts[2::2], strict=True):
        if name in ("fs", "rate", "samplerate", "sample_rate"):
            lines.insert(0, f"# fs = {value.strip()}")
        elif name in _BLOCKS or name == "taps":
            lines.append(f"{'b' if name == 'taps' else name} = {value.strip()}")
        elif not name.endswith(("structure", "bits", "_integers")):  # notes of our own export
            raise Error(f"{path}: the key {name!r} is none of taps, sos, b, a, gain and fs.")
    return "\n".join(lines) or text


def _unnested(text: str) -> str:
    """Nested arrays, as NumPy prints them or JSON holds them, with a line for each row."""
    if not _NESTED.match(text):
        return text
    rows = (re.split(r"[\s,]++", row.strip(", \n")) for row in _INNERMOST.findall(text))
    return "\n".join(map(";".join, rows)) if "." in text or not re.search(r"\d,\d", text) else text


def _rateless(path: Path, text: str) -> Coefficients:
    head = text[:_HEAD]
    if len(_TERM.findall(_COMMENT.sub("", head))) > 1:
        return _named_terms(path, text)
    labels = {_BLOCKS[(long or short).lower()] for long, short in _LABEL.findall(head)}
    if {"b", "sos"} & labels or (_MATLAB_MARK.search(head) and re.search(r"(?m)^\w.*:", head)):
        return Coefficients(_labelled_blocks(path, text))
    return Coefficients(table_coefficients(path, text))


def number_in(path: Path, line: int, word: str) -> float:
    """Programs write no thousands marks, so a comma in a number is its decimal mark."""
    try:
        value = float(word.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = np.nan
    if not abs(value) < np.inf:
        raise Error(f"{path}, line {line}: expected a number, but found {word[:40]!r}.")
    return value


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _rew_response(path: Path, text: str) -> Coefficients:
    found = list(_REW_FIELD.finditer(text, 0, _HEAD))
    fields = {
        each[2].lower(): number_in(path, _line_at(text, each.start()), each[1].strip(' \t"\xa0'))
        for each in found
    }
    start = found[-1].end()
    lines = enumerate(_COMMENT.sub("", text[start:]).split("\n"), _line_at(text, start))
    words = ((number, line.strip(' \t",;\xa0')) for number, line in lines)
    taps = np.array([number_in(path, number, word) for number, word in words if word])
    if taps.size != fields.get("response length", taps.size) or not taps.size:
        raise Error(
            f"{path} holds {taps.size:,} samples, but its header says "
            f"{fields.get('response length', 0):,.0f}. Export it again."
        )
    interval = fields.get("sample interval", 0)
    if not 1e-9 < interval <= 1:
        raise Error(f"{path} gives no usable sample interval. Export it again with its headers.")
    if (late := np.abs(taps).argmax() * interval) > _LATE_PEAK_SECONDS:
        caution(f"{path} peaks {late:.3g} s after its start, and delays the sound by that much.")
    peak = fields.get("peak value", 0)
    if peak > 0 and peak != 1 and re.search(r"(?i)\bir is normali[sz]ed", text[:_HEAD]):
        caution(f"{path} is normalised, which changed its gain by {-20 * np.log10(peak):+.1f} dB.")
    return Coefficients({"taps": taps[:, None]}, _whole_rate(1 / interval))


def _whole_rate(rate: float) -> int:
    """An interval that was rounded to a few digits still means the usual rate."""
    usual = round(rate / 25) * 25
    return usual if abs(usual - rate) < 2e-4 * rate else round(rate)


def _named_terms(path: Path, text: str) -> Coefficients:
    """miniDSP's b0=…, in biquads or as the taps of an FIR."""
    groups: list[tuple[int, dict[str, float]]] = []
    headed = False
    for number, line in enumerate(_COMMENT.sub("", text).split("\n"), 1):
        for index, part in enumerate(_BIQUAD.split(line)):
            if index:
                groups.append((number, {}))
                headed = True
            for name, word in _TERM.findall(part):
                if not groups or (name.lower() in groups[-1][1] and not headed):
                    groups.append((number, {}))
                if name.lower() in groups[-1][1]:
                    raise Error(f"{path}, line {number}: {name} is given twice in one biquad.")
                groups[-1][1][name.lower()] = number_in(path, number, word.rstrip(","))
            rest = _TERM.sub("", part).strip(' \t",;:\xa0')
            if groups and groups[-1][1] and re.search(r"^[-+.\d]|=", rest):
                raise Error(f"{path}, line {number}: {rest[:40]!r} is not a coefficient like b0=1.")
        if len(groups) > MAX_SECTIONS:
            raise Error(f"{path} holds more than the limit of {MAX_SECTIONS:,} sections.")
    groups = [group for group in groups if group[1]]
    if len(groups) == 1 and not headed and not any(name[0] == "a" for name in groups[0][1]):
        taps = _in_order(path, *groups[0], [f"b{n}" for n in range(len(groups[0][1]))])
        return Coefficients({"taps": np.array(taps)[:, None]})
    sections = np.array(
        [_in_order(path, line, {"a0": 1.0} | terms, SECTION_COLUMNS) for line, terms in groups]
    ).reshape(-1, 6)
    if headed:  # miniDSP adds the feedback terms, where SciPy subtracts them
        return Coefficients({"sos": sections * [1, 1, 1, 1, -1, -1] + 0.0})
    signed = all("a0" in terms for _, terms in groups)
    return Coefficients({"sos": sections if signed else with_stable_signs(path, sections)})


def _in_order(path: Path, line: int, terms: dict[str, float], names: Sequence[str]) -> list[float]:
    if odd := sorted(terms.keys() ^ set(names)):
        fault = "has no place for" if odd[0] in terms else "lacks"
        raise Error(f"{path}, line {line}: the filter that starts here {fault} {odd[0]}.")
    return [terms[name] for name in names]


def _labelled_blocks(path: Path, text: str) -> Given:
    """MATLAB's .fcf, and arrays printed with their names. Several filters run in series."""
    stated = re.search(r"(?i)coefficient format[ \t]*+:[ \t]*+(\w+)", text[:_HEAD])
    radix = stated[1].lower()[:3] if stated else "dec"
    if radix != "dec" and (radix != "hex" or re.search(r"(?i)arithmetic *+: *+fixed", text)):
        raise Error(f"{path} holds binary or fixed-point words. Export it again as Decimal.")
    if other := _OTHER_STRUCTURE.search(text):
        raise Error(
            f"{path}, line {_line_at(text, other.start())}: the {other[1]} structure cannot be "
            "imported. Convert the filter to direct form or second-order sections."
        )
    text = _COMMENT.sub("", _RULE.sub("", text))
    labels = list(_LABEL.finditer(text))
    if len(labels) > 3 * MAX_SECTIONS:
        raise Error(f"{path} holds more than the limit of {MAX_SECTIONS:,} sections.")
    parts: list[Given] = []
    gains: list[float] = []
    for label, end in zip(labels, [*(each.start() for each in labels[1:]), None], strict=False):
        kind, line = _BLOCKS[(label[1] or label[2]).lower()], _line_at(text, label.start())
        rows = _block(path, line, text[label.end() : end], radix == "hex")
        values = [value for row in rows for value in row]
        if kind == "gain":
            gains += values
        elif kind == "sos":
            if len(values) % 6 or (len(rows[0]) == 6 and any(len(row) != 6 for row in rows)):
                raise Error(f"{path}, line {line}: each section needs six numbers.")
            parts.append({"sos": np.reshape(values, (-1, 6))})
        elif parts and parts[-1].keys() == {"a", "b"} - {kind}:
            parts[-1][kind] = np.array(values)
        else:
            parts.append({kind: np.array(values)})
    if not parts or any(part.keys() == {"a"} for part in parts):
        raise Error(f"{path} lacks a Numerator or an SOS Matrix. Export it in direct form.")
    if not gains and re.search(r"(?i)sos matrix", text):
        caution(f"{path} has no Scale Values, so its gain may be wrong.")
    with np.errstate(over="ignore", invalid="ignore"):  # a Filter refuses what overflows
        if len(parts) == 1 and "b" in parts[0]:
            return parts[0] | {"b": parts[0]["b"] * np.prod(gains)}
        sections = np.vstack([filter_of(part, 1).sos for part in parts])
        sections[0, :3] *= np.prod(gains)
    return {"sos": sections}


def _block(path: Path, first_line: int, text: str, hexadecimal: bool) -> list[list[float]]:
    text = re.sub(r"(?i)(np\.)?array|\.\.\.|[\[\]()\"]", " ", text)
    # Commas part the numbers unless something else does, and no number has a point.
    decimal_commas = "." not in text and not re.search(r",[-+−]|\d,\d++,\d", text)
    between = re.compile(r"[\s;]++|,(?!\d)|(?<!\d)," if decimal_commas else r"[\s;,]++")
    read = _hex_number if hexadecimal else number_in
    rows = [
        [read(path, number, word) for word in between.split(line, MAX_TAPS + 1) if word]
        for number, line in enumerate(text.split("\n"), first_line)
    ]
    if not any(rows):
        raise Error(f"{path}, line {first_line}: no numbers follow.")
    return [row for row in rows if row]


def _hex_number(path: Path, line: int, word: str) -> float:
    if not re.fullmatch(r"(?i)[\da-f]{8}|[\da-f]{16}", word) or not word.isascii():
        raise Error(f"{path}, line {line}: expected a float in hexadecimal, not {word[:40]!r}.")
    return float(struct.unpack(">d" if len(word) == 16 else ">f", bytes.fromhex(word))[0])
