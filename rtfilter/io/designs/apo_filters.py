"""One Filter line of Equalizer APO or REW, to a design file's entries and back."""

import math
import re

from rtfilter.design.sections import named_section, shelf_q
from rtfilter.errors import Error, unknown_choice
from rtfilter.filter import Filter
from rtfilter.io.designs.design import Entry
from rtfilter.io.designs.places import note

NUMBER = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d{1,3})?"

# Equalizer APO's types, and those that only REW has.
_SHAPES = {
    **dict.fromkeys(("pk", "peq", "modal", "pa"), "peak"),
    **dict.fromkeys(("lp", "lpq", "lp1", "lowpass"), "lowpass"),
    **dict.fromkeys(("hp", "hpq", "hp1", "highpass"), "highpass"),
    **dict.fromkeys(("ls", "lsc", "lsq"), "lowshelf"),
    **dict.fromkeys(("hs", "hsc", "hsq"), "highshelf"),
    **dict.fromkeys(("no", "notch", "notchq"), "notch"),
    **dict.fromkeys(("ap", "ap1", "ap2", "allpass"), "allpass"),
    **dict.fromkeys(("bp", "bandpass"), "bandpass"),
    **dict.fromkeys(("l-t", "lt"), "linkwitz"),
}
_TYPE = re.compile(
    r"(?:low|high|all|band)[ _-]pass\b|(?:[lh][ps]|notch)[ _]q\b(?! ?[+-]?[.\d])"
    r"|[lh]sc?(?=_?[\d.]++ ?db)|\S+"
)
_NOTCH_Q = 30.0
_SHELF_SLOPE = 0.9

_FIELDS = {
    "slope": rf"^({NUMBER}) ?db\b(?!/)",
    "frequency": rf"\bfc ?({NUMBER}) ?(k?h ?z|k)\b(?: ?\([-+. \dk]*+\))?",
    "gain": rf"\bgain ?({NUMBER}) ?db\b",
    "q": rf"\bq ?({NUMBER})",
    "octaves": rf"\bbw oct ?({NUMBER})",
    "sixtieths": rf"\bbw/60 ?({NUMBER})",
    "target_frequency": rf"\bfp ?({NUMBER})(?: ?hz\b)?",
    "target_q": rf"\bqp ?({NUMBER})",
    "decay": rf"\bt60 target ?({NUMBER}) ?ms\b",  # a note of REW's, which the Q already reflects
}
_CROSSOVER = re.compile(
    r"(?:shape )?\b(bu|be|l-?r)(\d)?(?: (?:slope )?(\d\d?)(?: ?db(?:/oct\w*+)?)?)?(?!\S)"
)


def plain_words(text: str) -> str:
    """Lower case, without a comment. Like Equalizer APO, take a comma for a decimal mark."""
    text = re.sub(r"(?<=\d)[\xa0\u202f](?=\d)", "", text.partition("#")[0]).replace(",", ".")
    text = re.sub(r"(?<![\d.])(\d{1,2})\.(\d{3}\.\d)", r"\1\2", text)  # 1,250.5 or 1.250,5
    return " ".join(text.lower().replace("−", "-").split())


def filter_entries(text: str) -> list[Entry]:
    """For what follows "Filter:". There are none for a filter that is off or empty."""
    state, _, rest = plain_words(text).partition(" ")
    if state == "off" or (state == "on" and rest.split()[:1] in ([], ["none"])):
        return []
    found = _TYPE.match(rest)
    if state != "on" or not found:
        raise Error("A filter is written like 'Filter: ON PK Fc 100 Hz Gain -3 dB Q 2'.")
    code, rest = re.sub(r"[ _]|-(?=pass)", "", found[0]), rest[found.end() :].strip(" _")
    if code == "iir":
        return [_recursive(rest.split())]
    if code not in _SHAPES:
        names = [name.upper() for name in (*_SHAPES, "iir")]
        raise Error(unknown_choice("filter type", code[:20].upper(), names))
    if _SHAPES[code] in ("lowpass", "highpass") and (kind := _CROSSOVER.search(rest)):
        return _crossover(code, kind, _fields(rest.replace(kind[0], " ", 1)))
    fields = _fields(rest)
    if _SHAPES[code] == "linkwitz":
        return [_linkwitz(fields)]
    unset = fields.get("frequency") == 0 or (_SHAPES[code] == "peak" and fields.get("q") == 0)
    if unset and fields.get("gain") == 0:  # a slot that was never filled in
        return []
    return [_section(code, fields)]


def _recursive(words: list[str]) -> Entry:
    match = re.fullmatch(rf"order (\d{{1,4}}) coefficients((?: {NUMBER})++)", " ".join(words))
    values = [float(word) for word in match[2].split()] if match else []
    if not match or len(values) != 2 * (int(match[1]) + 1):
        raise Error("An IIR is written 'IIR Order N Coefficients', then N + 1 of b and N + 1 of a.")
    b, a = values[: len(values) // 2], values[len(values) // 2 :]
    return {"type": "coefficients", **({"sos": [values]} if len(b) == 3 else {"b": b, "a": a})}


def _fields(text: str) -> dict[str, float]:
    fields = {}
    for name, pattern in _FIELDS.items():
        if match := re.search(pattern, text):
            fields[name] = _frequency(match) if name == "frequency" else float(match[1])
            text = text.replace(match[0], " ", 1)
    if text.strip():
        raise Error(f"{text.strip()[:40]!r} is not understood. Fc needs Hz, and Gain needs dB.")
    return fields


def _frequency(match: re.Match[str]) -> float:
    if match[2].startswith("k"):
        return float(match[1]) * 1000
    if not re.fullmatch(r".+\.\d{3}", match[1]):
        return float(match[1])
    thousands = float(match[1].replace(".", ""))
    reading = (
        f"Equalizer APO reads a frequency with three decimals as thousands, so {match[1]} is "
        f"{thousands:.0f} Hz. If {float(match[1]):g} Hz was meant, write {match[1]}0."
    )
    if thousands > 24000:
        raise Error(reading)
    note(reading)
    return thousands


def _crossover(code: str, kind: re.Match[str], fields: dict[str, float]) -> list[Entry]:
    order = int(kind[2]) if kind[2] else int(kind[3] or 0) / 6
    if "frequency" not in fields or not order:
        raise Error("A crossover needs Fc and a slope, as in 'HP Fc 80 Hz L-R 24 dB/oct'.")
    if kind[1] == "be":
        return _bessel(_SHAPES[code], fields["frequency"], order)
    return crossover_entries(_SHAPES[code], fields["frequency"], order, squared=kind[1] != "bu")


def _bessel(shape: str, frequency: float, order: float) -> list[Entry]:
    from scipy.signal import besselap

    if order % 1:
        raise Error(f"There is no such crossover of order {order:g}.")
    note("Programs scale a Bessel crossover in different ways. Here it is 3 dB down at Fc.")
    entries = []
    for pole in sorted(besselap(int(order), "mag")[1], key=lambda pole: -pole.imag):
        if pole.imag > -1e-9:
            hz = frequency * abs(pole) ** (1 if shape == "lowpass" else -1)
            width = {"q": float(abs(pole) / -pole.real / 2)} if pole.imag > 1e-9 else {"order": 1}
            entries.append({"type": "biquad", "shape": shape, "frequency": float(hz), **width})
    return entries


def crossover_entries(kind: str, frequency: float, order: float, *, squared: bool) -> list[Entry]:
    """A Butterworth filter; or a Linkwitz-Riley, which is one of half the order run twice."""
    passes = 1 + squared
    if order % passes:
        raise Error(f"There is no such crossover of order {order:g}.")
    entry = {"type": kind, "method": "butterworth", "cutoff": frequency}
    return [entry | {"order": int(order // passes)} for _ in range(passes)]


def _linkwitz(fields: dict[str, float]) -> Entry:
    keys = ("frequency", "q", "target_frequency", "target_q")
    if not fields.keys() >= set(keys):
        raise Error("L-T needs Fc, Q, Fp and Qp.")
    return {"type": "linkwitz", **{key: fields[key] for key in keys}}


def _section(code: str, fields: dict[str, float]) -> Entry:
    shape = _SHAPES[code]
    shelf = shape.endswith("shelf")
    has_gain = shelf or shape == "peak"
    if sixtieths := fields.get("sixtieths"):  # Behringer's width, as REW's manual defines it
        fields = fields | {"q": 60 / (sixtieths * math.sqrt(2))}
    if "target_frequency" in fields or "target_q" in fields:
        raise Error(f"{code.upper()} takes no Fp or Qp.")
    first_order = code.endswith("1")
    widths = {name: fields[name] for name in ("q", "octaves", "slope") if fields.get(name)}
    for name, missing in (
        ("Fc", "frequency" not in fields),
        ("Gain", has_gain and "gain" not in fields),
        ("Q or BW Oct", shape in ("peak", "allpass") and not widths and not first_order),
    ):
        if missing:
            raise Error(f"{code.upper()} needs {name}.")
    if len(widths) > 1 or ("octaves" if shelf else "slope") in widths:
        raise Error(f"{code.upper()} takes either Q or {'a slope' if shelf else 'BW Oct'}.")
    entry: Entry = {"frequency": fields["frequency"]}
    if first_order:
        return {"type": "biquad", "shape": shape, **entry, "order": 1}
    if has_gain:
        entry["gain"] = fields["gain"]
    if shelf:
        return {"type": shape, **entry, **_shelf(code, entry["frequency"], entry["gain"], widths)}
    if shape == "peak" and "q" in widths:
        return {"type": "peak", **entry, **widths}
    default = {"q": _NOTCH_Q} if shape == "notch" else {}
    return {"type": "biquad", "shape": shape, **entry, **(widths or default)}


def _shelf(code: str, frequency: float, gain: float, widths: dict[str, float]) -> dict[str, float]:
    """The midpoint and Q. With a slope or Q, LS and HS give their corner; the others do not."""
    slope = widths["slope"] / 12 if "slope" in widths else _SHELF_SLOPE
    q = widths["q"] if "q" in widths else shelf_q(gain, slope)
    try:
        if "q" in widths:
            slope = 1 / ((q**-2 - 2) / (10 ** (gain / 40) + 10 ** (-gain / 40)) + 1)
        if widths and code in ("ls", "hs"):
            frequency *= 10 ** ((1 if code == "ls" else -1) * abs(gain) / 80 / slope)
    except ArithmeticError:
        raise Error("No shelf has this gain with this slope or Q.") from None
    return {"frequency": frequency, "q": q}


def line_from_table(header: list[str], row: str) -> str:
    """A row of the table that REW copies to the clipboard, as what would follow "Filter:"."""
    cells = [cell.strip() for cell in (row.split("\t") if "\t" in row else row.split())]
    state, kind = "off" if "false" in row.lower() else "on", "".join(cells[3:4])
    names = [name.lower().partition("(")[0] for name in header[4:]]
    shape = _SHAPES.get(re.sub(r"_(\d+db$)?", "", kind.lower()), "")
    if "\t" not in row and shape != "peak" and not shape.endswith("shelf"):
        names = [name for name in names if name != "gain"]  # spaces do not show an empty cell
    # The exponent keeps three decimals from meaning thousands.
    forms = {"frequency": "Fc {}e0 Hz", "gain": "Gain {} dB", "q": "Q {}"}
    forms |= dict.fromkeys((name for name in names if name.startswith(("shape", "slope"))), "{}")
    values = zip(names, cells[4:], strict=False)
    return " ".join([state, kind, *(forms[n].format(v) for n, v in values if v and n in forms)])


def equalizer_lines(filter: Filter) -> list[str]:
    """A notch, peak or shelf goes by frequency, which suits any rate; the rest by coefficients."""
    if filter.order == 0 and (gain := filter.ba[0][0]) > 0:
        return [f"Preamp: {20 * math.log10(gain)!r} dB"]
    lines = []
    for section in filter.sos.tolist():
        text = f"IIR Order 2 Coefficients {' '.join(map(repr, section))}"
        if named := named_section(section, filter.rate):
            code = {"notch": "NO", "peak": "PK", "lowshelf": "LSC", "highshelf": "HSC"}[named.shape]
            level = "" if code == "NO" else f" Gain {named.gain:.12g} dB"
            # Never three decimals, which Equalizer APO would read as thousands.
            text = f"{code} Fc {named.frequency:.9f} Hz{level} Q {named.q:.12g}"
        lines.append(f"Filter: ON {text}")
    return lines
