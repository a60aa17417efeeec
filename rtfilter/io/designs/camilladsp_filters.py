"""One filter of a CamillaDSP configuration, as a design file's entries."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtfilter.arguments import audible, choice, number, positive, spelling, whole
from rtfilter.design.sections import shelf_q
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, MAX_TAPS
from rtfilter.io.audio import pcm
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.designs import keys
from rtfilter.io.designs.apo_filters import crossover_entries
from rtfilter.io.designs.coefficient_text import column_in
from rtfilter.io.designs.design import USUAL_RATE, Design, Entry
from rtfilter.io.designs.impulse import find_named, is_audio
from rtfilter.io.designs.places import at, note
from rtfilter.io.designs.tables import SECTION_COLUMNS, Array
from rtfilter.io.text import read_bytes, read_text
from rtfilter.quantities import DECIBELS, parse_frequency, parse_number, quantity

Given = dict[str, Any]

GAIN_KEYS = "[gain] [scale] [inverted] [mute]"
_PASSES, _WIDTHS = ("Highpass", "Lowpass", "Allpass"), ("q [bandwidth]", "bandwidth")
_CROSSOVERS = [f"{a}{b}" for a in ("Butterworth", "LinkwitzRiley") for b in ("Highpass", "Lowpass")]
_FIVE_POINTS = {"ls": "lowshelf", "p1": "peak", "p2": "peak", "p3": "peak", "hs": "highshelf"}
# The keys among a filter's parameters, by its type and theirs, as `keys.read_table` takes them.
_PARAMETERS: dict[str, dict[str, tuple[str, ...]]] = {
    "Biquad": {
        **dict.fromkeys((*_PASSES, "Notch", "Bandpass"), ("freq", *_WIDTHS)),
        **dict.fromkeys((f"{shape}FO" for shape in _PASSES), ("freq",)),
        **dict.fromkeys(("Highshelf", "Lowshelf"), ("freq gain", "q [slope]", "slope")),
        **dict.fromkeys(("HighshelfFO", "LowshelfFO"), ("freq gain",)),
        "Peaking": ("freq gain", *_WIDTHS),
        "GeneralNotch": ("freq_z freq_p q_p [normalize_at_dc]",),
        "LinkwitzTransform": ("freq_act q_act freq_target q_target",),
        "Free": ("b0 b1 b2 a1 a2",),
    },
    "BiquadCombo": {
        **dict.fromkeys(_CROSSOVERS, ("freq order",)),
        "Tilt": ("gain",),
        "FivePointPeq": (" ".join(f"f{band} g{band} q{band}" for band in _FIVE_POINTS),),
        "GraphicEqualizer": ("gains [freq_min] [freq_max]",),
    },
    "Conv": {  # a length only pads with zeros
        **dict.fromkeys(
            ("Raw", "File"), ("filename [format] [skip_bytes_lines] [read_bytes_lines] [length]",)
        ),
        "Wav": ("filename [channel] [length]",),
        "Values": ("values [length]",),
        "Dummy": ("[length]",),
    },
    "DiffEq": {"": ("[b] [a]",)},
    "Gain": {"": (GAIN_KEYS,)},
    "Delay": {"": ("delay [unit] [delay_unit] [subsample]",)},
}
_LEFT_OUT = {"loudness": "it follows a fader", "dither": "--dither does that"}
_MILLISECONDS_IN = {"ms": 1.0, "us": 1e-3, "s": 1e3, "mm": 1 / 343}
_MOST_CHANNELS = 1024

# The subtype, and the bits on top that are padding, by the old and the new names.
_RAW_FORMATS = {
    "S16_LE": ("PCM_16", 0),
    **dict.fromkeys(("S24LE", "S24_4_RJ_LE"), ("PCM_32", 8)),
    **dict.fromkeys(("S24LE3", "S24_3_LE"), ("PCM_24", 0)),
    **dict.fromkeys(("S32_LE", "S24_4_LJ_LE"), ("PCM_32", 0)),
    **dict.fromkeys(("FLOAT32LE", "F32_LE"), ("FLOAT", 0)),
    **dict.fromkeys(("FLOAT64LE", "F64_LE"), ("DOUBLE", 0)),
}


def single(value: Any) -> str:
    """Checked before any message quotes it, as aliases can make a list of any size."""
    if not isinstance(value, str):
        raise Error("Expected a single value.")
    return value


def _decimal(value: Any) -> float:
    """No gain or Q is in the thousands, so a comma is a decimal mark."""
    found = quantity(single(value).replace(",", "."), DECIBELS, ".")
    return parse_number(value) if found is None else found


def _numbers(value: Any) -> list[float]:
    try:
        return [float(each) for each in keys.listed(value)]  # ten times as fast, for a long FIR
    except (TypeError, ValueError):
        return [_decimal(each) for each in keys.listed(value)]


def index(value: Any) -> int:
    return whole("A channel", _decimal(value), 0, _MOST_CHANNELS)


# Any other key holds a plain number.
_READERS = keys.readers_of(
    {
        single: "type name scale unit delay_unit format filename",
        lambda value: value: "description labels names channels channel mapping sources",
        lambda value: keys.flag(single(value)): "bypassed inverted mute subsample normalize_at_dc",
        lambda value: positive("It", parse_frequency(value)): (
            "freq freq_z freq_p freq_act freq_target freq_min freq_max fls fp1 fp2 fp3 fhs"
        ),
        index: "in out dest",
        _numbers: "values gains b a",
    }
)


def read_keys(table: Any, usage: str, *either: str) -> Given:
    readers = dict.fromkeys(keys.named_in(usage, *either), _decimal) | _READERS
    return keys.read_table(table, readers, f"{usage} [type] [description]", *either)


def type_of(table: Any) -> str:
    if not isinstance(table, dict) or not keys.value_of(table, "type"):
        raise Error("Expected a table of keys here, with a 'type'.")
    return single(keys.value_of(table, "type"))


def factor_of(given: Given) -> float:
    """Of a Gain filter or of a mixer's source."""
    linear = choice("scale", given.get("scale", "dB"), ("dB", "linear")) == "linear"
    gain = number("The gain", given.get("gain", float(linear)), -1000, 1000)
    factor = (-1 if given.get("inverted") else 1) * (gain if linear else 10 ** (gain / 20))
    return 0.0 if given.get("mute") else factor


class FilterReader:
    def __init__(self, design: Design, rate: float, inputs: int) -> None:
        """`rate` is the audio's. `inputs` counts the channels captured, or is 0 if unknown."""
        self._design, self._rate, self.inputs = design, rate, inputs
        self._held = {"rate": design.own_rate} if design.own_rate else {}

    def filled(self, name: str, rate: float | None = None) -> str:
        name = re.sub(r"(?i)\$samplerate\$", f"{rate or self._rate:.0f}", name)
        return re.sub(r"(?i)\$channels\$", str(self.inputs or 2), name)

    def entries(self, filter: Any) -> list[Entry]:
        name = type_of(filter)
        if why := _LEFT_OUT.get(spelling(name)):
            note(f"{name} is left out: {why}.")
        if why or spelling(name) == "volume":  # a fader, which starts at 0 dB
            return []
        if (kinds := keys.value_of(_PARAMETERS, name)) is None:
            raise Error(
                f"{name[:40]} cannot be imported. {', '.join(_PARAMETERS)} can. "
                "Take it out of the pipeline."
            )
        table = keys.value_of(filter, "parameters") or {}
        untyped = "Raw" in kinds and isinstance(table, dict) and not keys.value_of(table, "type")
        kind = "" if "" in kinds else "Raw" if untyped else choice("type", type_of(table), kinds)
        given = read_keys(table, *kinds[kind])
        match spelling(name):
            case "biquad":
                return [self._biquad(kind, given)]
            case "biquadcombo":
                return _combination(kind, given)
            case "conv":
                return [] if kind == "Dummy" else [self._convolution(kind, given)]
            case "diffeq":
                halves = {key: given.get(key) or [1.0] for key in "ba"}
                return [{"type": "coefficients", **halves, **self._held}]
            case "gain":
                return [{"type": "gain", "factor": factor_of(given)}]
        return self._delay(given)

    def _biquad(self, kind: str, given: Given) -> Entry:
        if kind == "Free":
            row = [given.get(key, 1.0) for key in SECTION_COLUMNS]
            return {"type": "coefficients", "sos": [row], **self._held}
        if kind == "GeneralNotch":
            return self._general_notch(given)
        if kind == "LinkwitzTransform":
            new = {"target_frequency": given["freq_target"], "target_q": given["q_target"]}
            return {"type": "linkwitz", "frequency": given["freq_act"], "q": given["q_act"], **new}
        options: Given = {key: given[key] for key in ("gain", "q") if key in given}
        if kind.endswith("FO"):
            options["order"] = 1
        elif "slope" in given and "q" not in given:
            options["q"] = shelf_q(given["gain"], given["slope"] / 12)
        elif "q" not in given:
            options["octaves"] = given["bandwidth"]
        shape = kind.lower().removesuffix("fo").removesuffix("ing")
        return _section(shape, given["freq"], **options)

    def _general_notch(self, given: Given) -> Entry:
        zero, pole = (
            math.tan(math.pi * audible(key, given[key], self._rate) / self._rate) ** 2
            for key in ("freq_z", "freq_p")
        )
        width = math.sqrt(pole) / positive("q_p", given["q_p"])
        gain = pole / max(zero, 1e-300) if given.get("normalize_at_dc") else 1
        above = [gain * (zero + 1), gain * 2 * (zero - 1), gain * (zero + 1)]
        below = [pole + 1 + width, 2 * (pole - 1), pole + 1 - width]
        return {"type": "coefficients", "sos": [above + below], "rate": self._rate}

    def _delay(self, given: Given) -> list[Entry]:
        # Samples count at the configuration's own rate.
        units = _MILLISECONDS_IN | {"samples": 1000 / (self._design.own_rate or self._rate)}
        unit = choice("unit", given.get("delay_unit", given.get("unit", "ms")), units)
        milliseconds = units[unit] * number("The delay", given["delay"], 0, 1e12)
        samples = round(milliseconds * self._rate / 1000, 9)
        if not given.get("subsample") or samples < 0.1:
            return [{"type": "delay", "milliseconds": milliseconds}]
        # As CamillaDSP does: whole samples, and a Thiran all-pass for the last 1.1 to 2.1.
        if samples < 1.1:
            rest, a = samples, [1, (1 - samples) / (1 + samples)]
        else:
            rest = 1.1 + (samples - 1.1) % 1
            a = [1, 2 * (2 - rest) / (1 + rest), (2 - rest) * (1 - rest) / (2 + rest) / (1 + rest)]
        allpass = {"type": "coefficients", "b": a[::-1], "a": a, "rate": self._rate}
        return [{"type": "delay", "samples": round(samples - rest), "rate": self._rate}, allpass]

    def _convolution(self, kind: str, given: Given) -> Entry:
        taps, held = given.get("values"), self._design.own_rate
        if taps is None:
            path, held = self._file(given["filename"])
            if kind == "Wav":
                if not is_audio(path):
                    raise Error(f"{path} is not a wav file. Give its type as Raw, with a format.")
                file, channel = self._design.relative(path), index(given.get("channel", "0"))
                return {"type": "coefficients", "file": file, "channel": channel + 1}
            self._design.files.append(path)
            with at(path):
                taps = _raw_taps(path, given).tolist()
        timing = {"rate": held, "resample": True} if held else {}
        return {"type": "coefficients", "taps": taps, **timing}

    def _file(self, name: str) -> tuple[Path, float | None]:
        """With the rate that it holds for. There may be one for each rate."""
        folder, own = self._design.folder, self._design.own_rate
        if "$samplerate$" in name.lower():
            with suppress(Error):
                return find_named(folder, self.filled(name)), self._rate
        return find_named(folder, self.filled(name, own)), own


def _raw_taps(path: Path, given: Given) -> Array:
    format = choice("format", given.get("format", "TEXT"), ("TEXT", *_RAW_FORMATS))
    skip, count = (
        whole(key, given.get(key, 0), 0, 2**40) for key in ("skip_bytes_lines", "read_bytes_lines")
    )
    if format == "TEXT":
        return column_in(read_text(path), skip, skip + count if count else None)
    subtype, padding = _RAW_FORMATS[format]
    stored = AudioFormat(rate=USUAL_RATE, channels=1, subtype=subtype)
    content = read_bytes(path, min(count or 2**40, stored.width * (MAX_TAPS + 1)), skip)
    if not skip and is_audio(path):
        raise Error("It has a header, which would be read as taps. Give its type as Wav.")
    if len(content) % stored.width:
        raise Error(f"It is not a whole number of {format} samples. Check its format.")
    return pcm.decode(content, stored, padding)[:, 0]


def _section(shape: str, frequency: float, **options: float) -> Entry:
    return {"type": "biquad", "shape": shape, "frequency": frequency, **options}


def _combination(kind: str, given: Given) -> list[Entry]:
    if kind in _CROSSOVERS:
        shape = "highpass" if kind.endswith("Highpass") else "lowpass"
        return crossover_entries(shape, given["freq"], given["order"], squared="Riley" in kind)
    if kind == "Tilt":
        bass = _section("lowshelf", 110, gain=-given["gain"] / 2, q=0.35)
        return [bass, _section("highshelf", 3500, gain=given["gain"] / 2, q=0.35)]
    if kind == "FivePointPeq":
        return [
            _section(shape, given[f"f{band}"], gain=given[f"g{band}"], q=given[f"q{band}"])
            for band, shape in _FIVE_POINTS.items()
            if given[f"q{band}"]
        ]
    low, high = math.log2(given.get("freq_min", 20)), math.log2(given.get("freq_max", 20000))
    if len(given["gains"]) > MAX_SECTIONS:
        raise Error(f"There are more bands than the limit of {MAX_SECTIONS:,}.")
    octaves = (high - low) / max(len(given["gains"]), 1)
    return [
        _section("peak", 2 ** (low + (band + 0.5) * octaves), gain=gain, octaves=octaves)
        for band, gain in enumerate(given["gains"])
        if gain
    ]
