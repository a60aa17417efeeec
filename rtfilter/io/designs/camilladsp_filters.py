"""One filter of a CamillaDSP configuration, as a design file's entries."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rtfilter.arguments import audible, choice, number, positive, spelling, whole
from rtfilter.design.limits import caution
from rtfilter.design.sections import shelf_q
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, MAX_TAPS
from rtfilter.io.designs import keys
from rtfilter.io.designs.apo_filters import crossover_entries
from rtfilter.io.designs.coefficient_text import number_in
from rtfilter.io.designs.imported import Entry, Imported
from rtfilter.io.designs.impulse import is_audio
from rtfilter.io.designs.tables import SECTION_COLUMNS, Array
from rtfilter.io.designs.yaml_text import Node
from rtfilter.io.text import find_named, read_bytes, read_text
from rtfilter.quantities import DECIBELS, parse_frequency, parse_number, quantity

_SHAPES = ("Highpass", "Lowpass", "Highshelf", "Lowshelf", "Allpass")
_BIQUADS = (
    *_SHAPES,
    *(f"{shape}FO" for shape in _SHAPES),
    *("Peaking", "Notch", "Bandpass", "GeneralNotch", "LinkwitzTransform", "Free"),
)
_CROSSOVERS = [f"{a}{b}" for a in ("Butterworth", "LinkwitzRiley") for b in ("Highpass", "Lowpass")]
_MILLISECONDS_IN = {"ms": 1.0, "us": 1e-3, "s": 1e3, "mm": 1 / 343}
_RATE_TOKEN = re.compile(r"\$samplerate\$", re.I)

# Bytes that a sample takes, and bits that it uses, by the old and the new names. Floats have none.
_RAW_FORMATS = {
    "S16_LE": (2, 16),
    **dict.fromkeys(("S24LE", "S24_4_RJ_LE"), (4, 24)),
    **dict.fromkeys(("S24LE3", "S24_3_LE"), (3, 24)),
    **dict.fromkeys(("S32_LE", "S24_4_LJ_LE"), (4, 32)),
    **dict.fromkeys(("FLOAT32LE", "F32_LE"), (4, 0)),
    **dict.fromkeys(("FLOAT64LE", "F64_LE"), (8, 0)),
}


class Parameters:
    """A table whose keys must all be used, so that a misspelt one cannot go unnoticed."""

    def __init__(self, node: Any) -> None:
        if not isinstance(node, Node):
            raise Error("Expected a table of keys here.")
        self._node, self._used = node, {"description"}

    def get(self, key: str, read: Callable[[Any], Any] | None = None, default: Any = ...) -> Any:
        """A number, unless `read` says otherwise. Without a `default` the key is required."""
        self._used.add(spelling(key))
        value = self._node.value(key)
        if value is None and default is ...:
            raise Error(f"Missing {key!r}. Add it.")
        if value is None:
            return default
        if isinstance(value, Node) or (isinstance(value, list) and read not in (listed, numbers)):
            raise Error(f"{key}: expected a single value.")
        try:
            return (read or decimal)(value)
        except Error as error:
            raise Error(f"{key}: {error}") from None

    def hertz(self, key: str, default: Any = ...) -> float:
        return positive(key, self.get(key, parse_frequency, default))

    def name(self, key: str, names: Iterable[str], default: Any = ...) -> str:
        return str(self.get(key, lambda given: choice(key, given, names), default))

    def finish(self) -> None:
        for key, value in self._node.items():
            # In {q: 0,5} the 5 is a key with no value.
            if spelling(key) not in self._used and (value is not None or key[:1].isdecimal()):
                raise Error(f"The key {key[:40]!r} does not belong here. Correct or remove it.")


def decimal(value: Any) -> float:
    """No gain or Q is in the thousands, so a comma is a decimal mark."""
    if not isinstance(value, str):
        raise Error("Expected a number.")
    found = quantity(value.replace(",", "."), DECIBELS, ".")
    return parse_number(value) if found is None else found


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def numbers(value: Any) -> list[float]:
    try:
        return [float(each) for each in listed(value)]  # ten times as fast, for a long FIR
    except (TypeError, ValueError):
        return [decimal(each) for each in listed(value)]


def factor_of(given: Parameters) -> float:
    """Of a Gain filter or of a mixer's source."""
    linear = given.name("scale", ("dB", "linear"), "dB") == "linear"
    gain = number("The gain", given.get("gain", default=float(linear)), -1000, 1000)
    sign = -1 if given.get("inverted", keys.flag, False) else 1
    factor = sign * (gain if linear else 10 ** (gain / 20))
    return 0.0 if given.get("mute", keys.flag, False) else factor


class FilterReader:
    def __init__(self, result: Imported, rate: float, fill: Callable[[str], str]) -> None:
        """`rate` is the audio's, and `fill` replaces the tokens in a file's name."""
        self._result, self._rate, self._fill = result, rate, fill
        self._held = {"rate": result.rate} if result.rate else {}

    def entries(self, filter: Any) -> list[Entry]:
        kind = Parameters(filter).get("type", keys.text)
        if spelling(kind) == "volume":  # a fader, which starts at 0 dB
            return []
        if spelling(kind) in ("loudness", "dither"):
            why = "it follows a fader" if spelling(kind) == "loudness" else "--dither does that"
            caution(f"{kind} is left out: {why}.")
            return []
        readers: dict[str, Callable[[Parameters], list[Entry]]] = {
            "biquad": self._biquad,
            "biquadcombo": _combination,
            "conv": self._convolution,
            "diffeq": self._difference_equation,
            "gain": lambda given: [{"type": "gain", "factor": factor_of(given)}],
            "delay": self._delay,
        }
        if spelling(kind) not in readers:
            raise Error(
                f"{kind[:40]} cannot be imported. Biquad, BiquadCombo, Conv, DiffEq, Gain and "
                "Delay can. Take it out of the pipeline."
            )
        given = Parameters(filter.value("parameters", Node()))
        entries = readers[spelling(kind)](given)
        given.finish()
        return entries

    def _biquad(self, given: Parameters) -> list[Entry]:
        kind = given.name("type", _BIQUADS)
        if kind == "Free":
            row = [1.0 if key == "a0" else given.get(key) for key in SECTION_COLUMNS]
            return [{"type": "coefficients", "sos": [row], **self._held}]
        if kind == "GeneralNotch":
            return [self._general_notch(given)]
        if kind == "LinkwitzTransform":
            old = {"frequency": given.hertz("freq_act"), "q": given.get("q_act")}
            new = {
                "target_frequency": given.hertz("freq_target"),
                "target_q": given.get("q_target"),
            }
            return [{"type": "linkwitz", **old, **new}]
        shape = kind.lower().removesuffix("fo").removesuffix("ing")
        entry: Entry = {"type": "biquad", "shape": shape, "frequency": given.hertz("freq")}
        shelf = shape.endswith("shelf")
        if shelf or shape == "peak":
            entry["gain"] = given.get("gain")
        if kind.endswith("FO"):
            return [entry | {"order": 1}]
        width = given.get("slope" if shelf else "bandwidth", default=None)
        if (q := given.get("q", default=... if width is None else None)) is not None:
            return [entry | {"q": q}]
        return [
            entry | ({"q": shelf_q(entry["gain"], width / 12)} if shelf else {"octaves": width})
        ]

    def _general_notch(self, given: Parameters) -> Entry:
        zero, pole = (
            math.tan(math.pi * audible(key, given.hertz(key), self._rate) / self._rate) ** 2
            for key in ("freq_z", "freq_p")
        )
        width = math.sqrt(pole) / positive("q_p", given.get("q_p"))
        gain = pole / max(zero, 1e-300) if given.get("normalize_at_dc", keys.flag, False) else 1
        above = [gain * (zero + 1), gain * 2 * (zero - 1), gain * (zero + 1)]
        below = [pole + 1 + width, 2 * (pole - 1), pole + 1 - width]
        return {"type": "coefficients", "sos": [above + below], "rate": self._rate}

    def _difference_equation(self, given: Parameters) -> list[Entry]:
        halves = {key: given.get(key, numbers, []) or [1.0] for key in "ba"}
        return [{"type": "coefficients", **halves, **self._held}]

    def _delay(self, given: Parameters) -> list[Entry]:
        units = (*_MILLISECONDS_IN, "samples")
        unit = given.name("delay_unit", units, given.name("unit", units, "ms"))
        # Samples count at the configuration's own rate.
        each = _MILLISECONDS_IN.get(unit) or 1000 / (self._result.rate or self._rate)
        milliseconds = each * number("The delay", given.get("delay"), 0, 1e12)
        samples = round(milliseconds * self._rate / 1000, 9)
        if not given.get("subsample", keys.flag, False) or samples < 0.1:
            return [{"type": "delay", "milliseconds": milliseconds}]
        # As CamillaDSP does: whole samples, and a Thiran all-pass for the last 1.1 to 2.1.
        if samples < 1.1:
            rest, a = samples, [1, (1 - samples) / (1 + samples)]
        else:
            rest = 1.1 + (samples - 1.1) % 1
            a = [1, 2 * (2 - rest) / (1 + rest), (2 - rest) * (1 - rest) / (2 + rest) / (1 + rest)]
        allpass = {"type": "coefficients", "b": a[::-1], "a": a, "rate": self._rate}
        return [{"type": "delay", "samples": round(samples - rest), "rate": self._rate}, allpass]

    def _convolution(self, given: Parameters) -> list[Entry]:
        kind = given.name("type", ("Raw", "Wav", "Values", "Dummy", "File"), "Raw")
        given.get("length", default=0)  # it only pads with zeros
        if kind == "Dummy":
            return []
        if kind == "Values":
            taps, held = given.get("values", numbers), self._result.rate
        else:
            path, held = self._file(given.get("filename", keys.text))
            if kind == "Wav":
                if not is_audio(path):
                    raise Error(f"{path} is not a wav file. Give its type as Raw, with a format.")
                channel = whole("The channel", given.get("channel", default=0), 0, 2**16) + 1
                file = self._result.relative(path)
                return [{"type": "coefficients", "file": file, "channel": channel}]
            self._result.files.append(path)
            taps = _raw_taps(path, given).tolist()
        timing = {"rate": held, "resample": True} if held else {}
        return [{"type": "coefficients", "taps": taps, **timing}]

    def _file(self, name: str) -> tuple[Path, float | None]:
        """With the rate that it holds for. There may be one for each rate."""
        folder, own = self._result.path.parent, self._result.rate
        if _RATE_TOKEN.search(name):
            try:
                return find_named(folder, self._fill(name)), self._rate
            except Error:
                if own is None:
                    raise
        return find_named(folder, self._fill(_RATE_TOKEN.sub(f"{own or 0:.0f}", name))), own


def _raw_taps(path: Path, given: Parameters) -> Array:
    format = given.name("format", ("TEXT", *_RAW_FORMATS), "TEXT")
    skip, count = (
        whole(key, given.get(key, default=0), 0, 2**40)
        for key in ("skip_bytes_lines", "read_bytes_lines")
    )
    if format == "TEXT":
        text = read_text(path)
        if text.count("\n") > 2 * MAX_TAPS:
            raise Error(f"{path} holds more than the limit of {MAX_TAPS:,} taps.")
        lines = enumerate(text.split("\n")[skip : skip + count if count else None], skip + 1)
        words = ((line, each.strip(' \t",;')) for line, each in lines)
        return np.array([number_in(path, line, word) for line, word in words if word])
    size, bits = _RAW_FORMATS[format]
    content = read_bytes(path, min(count or 2**40, size * (MAX_TAPS + 1)), skip)
    if not skip and is_audio(path):
        raise Error(f"{path} has a header, which would be read as taps. Give its type as Wav.")
    if len(content) % size:
        raise Error(f"{path} is not a whole number of {format} samples. Check its format.")
    if not bits:
        with np.errstate(invalid="ignore"):
            return np.frombuffer(content, f"<f{size}").astype(float)
    wide = np.zeros((len(content) // size, 4), np.uint8)
    wide[:, 4 - bits // 8 :] = np.frombuffer(content, np.uint8).reshape(-1, size)[:, : bits // 8]
    return wide.view("<i4")[:, 0] / 2**31


def _combination(given: Parameters) -> list[Entry]:
    def section(shape: str, frequency: float, gain: float, **width: float) -> Entry:
        return {"type": "biquad", "shape": shape, "frequency": frequency, "gain": gain, **width}

    kind = given.name("type", (*_CROSSOVERS, "Tilt", "FivePointPeq", "GraphicEqualizer"))
    if kind in _CROSSOVERS:
        shape = "highpass" if kind.endswith("Highpass") else "lowpass"
        hz, order = given.hertz("freq"), given.get("order")
        return crossover_entries(shape, hz, order, squared=kind.startswith("Linkwitz"))
    if kind == "Tilt":
        half = given.get("gain") / 2
        return [section("lowshelf", 110, -half, q=0.35), section("highshelf", 3500, half, q=0.35)]
    if kind == "FivePointPeq":
        bands = {"ls": "lowshelf", "p1": "peak", "p2": "peak", "p3": "peak", "hs": "highshelf"}
        sections = [
            section(shape, given.hertz(f"f{b}"), given.get(f"g{b}"), q=given.get(f"q{b}"))
            for b, shape in bands.items()
        ]
        return [each for each in sections if each["q"]]
    low, high = math.log2(given.hertz("freq_min", 20)), math.log2(given.hertz("freq_max", 20000))
    gains = given.get("gains", numbers)
    if len(gains) > MAX_SECTIONS:
        raise Error(f"There are more bands than the limit of {MAX_SECTIONS:,}.")
    octaves = (high - low) / max(len(gains), 1)
    return [
        section("peak", 2 ** (low + (band + 0.5) * octaves), gain, octaves=octaves)
        for band, gain in enumerate(gains)
        if gain
    ]
