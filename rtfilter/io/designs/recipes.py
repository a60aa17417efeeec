"""Each type of entry in a design file: its keys, and the design that it calls.

Format 1 is permanent: types and keys may be added here, but none may be removed or change its
meaning or default.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rtfilter import design
from rtfilter.arguments import brief, choice, spelling, vector
from rtfilter.arguments import number as checked_number
from rtfilter.design.graphic import graphic
from rtfilter.design.sections import biquad, linkwitz_transform
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_SECTIONS, MAX_TAPS, Filter
from rtfilter.io.designs import keys
from rtfilter.io.designs.channels import place_filters
from rtfilter.io.designs.coefficient_table import filter_of
from rtfilter.io.designs.impulse import MAX_TOTAL_TAPS, at_rate, read_coefficients
from rtfilter.io.designs.keys import EDGES, count, flag, list_of, numbers, one_or_more, text
from rtfilter.io.designs.tables import read_curve
from rtfilter.quantities import parse_frequency as hertz
from rtfilter.quantities import parse_level as level
from rtfilter.quantities import parse_number as number
from rtfilter.spec import KINDS, Spec


@dataclass(frozen=True)
class Recipe:
    build: Callable[..., Filter | list[Filter]]  # takes `rate` and the keys, by name
    required: Mapping[str, keys.Reader]
    optional: Mapping[str, keys.Reader]
    in_samples: bool = False  # so its frequencies move with the rate


class DesignSize:
    """The limits on one filter hold for what each channel runs, too."""

    def __init__(self, most_taps: int = MAX_TOTAL_TAPS) -> None:
        self._most_taps = most_taps
        self._sections = 0
        self._orders: Counter[object] = Counter()

    def add(self, *filters: Filter) -> None:
        for each in filters:
            self._add(each)

    def _add(self, filter: Filter) -> None:
        place = filter.channels, filter.source
        if filter.form == "taps":
            self._sections += 1
            self._orders[place] += filter.order
        else:
            self._sections += len(filter.sos) if filter.form == "sos" else (filter.order + 1) // 2
        most = MAX_TAPS if self._orders[place] >= MAX_TAPS else self._most_taps
        if self._sections > MAX_SECTIONS or self._orders.total() >= most:
            raise Error(
                f"The design is over the limit of {MAX_SECTIONS:,} sections and {most:,} taps "
                "in all. Split it in two."
            )


def read_entry(table: Any) -> dict[str, Any]:
    """An entry with its type and keys checked and spelled one way. It can be written as TOML."""
    if not isinstance(table, dict):
        raise UsageError(f"Expected a [[filter]] table, but found {brief(table)}.")
    given = keys.value_of(table, "type")
    if given is None and all(keys.value_of(table, key) is None for key in _SOURCES):
        raise UsageError(f"Missing 'type'. Choose from: {', '.join(RECIPES)}.")
    kind = "coefficients" if given is None else choice("type", given, RECIPES)
    recipe = RECIPES[kind]
    readers = {**recipe.required, **recipe.optional, **keys.COMMON_KEYS}
    values = keys.read_table(table, readers, recipe.required)
    values.pop("type", None)
    if kind == "coefficients" and "file" not in values and "rate" not in values:
        raise UsageError("Missing 'rate'. Add the sample rate that the coefficients hold for.")
    return {"type": kind, **values}


def build_entry(
    entry: Mapping[str, Any], rate: float, folder: Path, channels: int | None = None
) -> list[Filter]:
    """The filters that a checked entry describes: one, or one for each response in a file.

    Its files are looked for from `folder`. `channels` is the audio's count, if that is known.
    """
    options = {key: value for key, value in entry.items() if key not in keys.COMMON_KEYS}
    if "file" in options:
        options["file"] = folder / options["file"]
    true_stereo = options.pop("true_stereo", None)
    if options.pop("resample", False):
        if "taps" not in options or "rate" not in entry:
            raise UsageError("The key 'resample' goes with 'taps' and 'rate'.")
        taps = vector("The taps", options["taps"], MAX_TAPS)[:, None]
        options["taps"] = at_rate("The impulse response", taps, entry["rate"], rate)[:, 0]
    else:
        require_rate(entry.get("rate"), rate)
    if entry["type"] == "coefficients":
        options["rate_stated"] = "rate" in entry
    built = RECIPES[entry["type"]].build(rate=rate, **options)
    made = [built] if isinstance(built, Filter) else built
    if entry.get("minimum_phase"):
        made = [design.minimum_phase(each) for each in made]
    if "label" in entry:
        made = [each.described(entry["label"], each.spec) for each in made]
    return place_filters(made, entry, channels, true_stereo)


def require_rate(held: float | None, rate: float) -> None:
    if held is not None and held != rate:
        raise Error(
            f"The coefficients hold for {held:.10g} Hz, but the sample rate is {rate:.10g} Hz. "
            "They cannot be converted: use a recipe, which suits any rate, or make them afresh "
            f"for {rate:.10g} Hz (if clean saved them, save them again from audio at that rate)."
        )


def _selective(kind: str, *, rate: float, **options: Any) -> Filter:
    if "cutoff" in options:
        _refuse(options, ("passband", "stopband"), "a cutoff")
        if "length" in options and "method" not in options:
            options["method"] = "window"
        return design.from_cutoff(kind, rate=rate, **options)
    if "passband" not in options or "stopband" not in options:
        raise UsageError(f"A {kind} needs a passband and a stopband, or a cutoff and a size.")
    _refuse(options, ("transition",), "a passband and a stopband")
    limits = {key: options.pop(key) for key in keys.SPEC_KEYS if key in options}
    if "window" in options:
        options.setdefault("method", "window")
    return design.from_spec(Spec(kind, rate=rate, **limits), **options)


def _sampled(*, amplitudes: list[float | str], **options: Any) -> Filter:
    samples = [None if isinstance(sample, str) else sample for sample in amplitudes]
    return design.frequency_sampling(samples, **options)


def _curve(*, rate: float, length: int, **source: Any) -> Filter:
    curve: Any
    if "file" in source:
        _refuse(source, ("frequencies", "gains", "weights", "follow"), "a file")
        curve = read_curve(source["file"])
    elif "follow" in source:
        _refuse(source, ("frequencies", "gains", "weights"), "filters to follow")
        curve, size = [], DesignSize()
        for entry in source["follow"]:
            curve += build_entry(entry, rate, Path())
            size.add(curve[-1])
    elif "frequencies" in source and "gains" in source:
        curve = tuple(source[key] for key in ("frequencies", "gains", "weights") if key in source)
    else:
        raise UsageError("A curve needs a file, frequencies and gains, or filters to follow.")
    return design.from_curve(curve, rate, length=length)


def _followed(table: Any) -> dict[str, Any]:
    if isinstance(table, dict) and {"file", "follow", "channels"} & set(map(spelling, table)):
        raise UsageError("A filter to follow cannot name a file or channels, or follow another.")
    return read_entry(table)


def _analog(*, poles: list[Any], zeros: list[Any] | None = None, **options: Any) -> Filter:
    def with_conjugates(roots: list[Any]) -> list[complex]:
        pairs = [complex(*root) for root in roots if isinstance(root, list)]
        real = [root for root in roots if not isinstance(root, list)]
        return [*real, *pairs, *(pair.conjugate() for pair in pairs)]

    factor = options.pop("factor")
    return design.from_analog(
        with_conjugates(zeros or []), with_conjugates(poles), factor, **options
    )


def _comb(*, rate: float, delay: int, factor: float = 1.0) -> Filter:
    return design.comb(delay, rate, gain=factor)


def _prony(*, rate: float, zeros: int, poles: int, **source: Any) -> Filter:
    if ("file" in source) == ("response" in source):
        raise UsageError("A Prony fit needs a response or a file, and not both.")
    response = source.get("response")
    if response is None:
        found = read_coefficients(source["file"], source.get("channel"))
        require_rate(found.rate or found.noted_rate, rate)
        taps = found.given.get("taps")
        if taps is None or (taps != taps[:, :1]).any():
            raise Error("A Prony fit needs one impulse response. Choose it with 'channel'.")
        response = taps[:, 0]
    return design.prony(response, rate, zeros=zeros, poles=poles)


_SOURCES = ("taps", "sos", "b", "file")


def _coefficients(
    *, rate: float, rate_stated: bool, spec: dict[str, Any] | None = None, **given: Any
) -> list[Filter]:
    if sum(key in given for key in _SOURCES) != 1:
        raise UsageError("Coefficients are one of: taps, sos, b and a, or a file.")
    for extra, owner in (("a", "b"), ("channel", "file")):
        if extra in given and owner not in given:
            raise UsageError(f"The key {extra!r} goes with {owner!r}.")
    if "file" in given:
        made = _from_file(given["file"], given.get("channel"), rate, rate_stated)
    else:
        made = [
            Filter.from_taps(given["taps"], rate) if "taps" in given else filter_of(given, rate)
        ]
    return [each.described("", Spec(rate=rate, **spec) if spec else None) for each in made]


def _from_file(path: Path, channel: int | None, rate: float, rate_stated: bool) -> list[Filter]:
    given, held, noted = read_coefficients(path, channel)
    if not rate_stated:
        require_rate(noted, rate)
    if "taps" not in given:
        return [filter_of(given, rate)]
    taps = at_rate(str(path), given["taps"], held or rate, rate)
    return [Filter.from_taps(column, rate) for column in taps.T]


def _gain(*, rate: float, gain: float | None = None, factor: float | None = None) -> Filter:
    if gain is not None and factor is None:
        return design.gain(gain, rate)
    if gain is not None or factor is None:
        raise UsageError("A gain needs 'gain' in dB or a plain 'factor', and not both.")
    return Filter.from_sos([factor, 0, 0, 1, 0, 0], rate).described(f"factor {factor:.6g}")


def _delay(*, rate: float, **length: float) -> Filter:
    if len(length) != 1:
        raise UsageError("A delay needs 'milliseconds' or 'samples', and not both.")
    exact = length["samples"] if "samples" in length else length["milliseconds"] * rate / 1000
    samples = int(checked_number("The delay in samples", exact, 0, MAX_TAPS - 1) + 0.5)
    made = Filter.from_taps([0.0] * samples + [1.0], rate)
    return made.described(f"delay of {samples:,} samples")


def _stored_spec(table: Any) -> dict[str, Any]:
    return keys.read_table(table, {"kind": text, **keys.SPEC_KEYS}, ("kind", *keys.SPEC_KEYS))


def _sections(value: Any) -> list[list[float]]:
    nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return [numbers(row) for row in (value if nested else [value])]


def _refuse(options: Mapping[str, Any], names: tuple[str, ...], beside: str) -> None:
    for name in names:
        if name in options:
            raise UsageError(f"The key {name!r} does not go with {beside}. Remove one of them.")


def _design(name: str, *arguments: Any) -> Callable[..., Filter]:
    """Looked up late, so that only the methods that a file uses are imported."""
    return lambda **options: getattr(design, name)(*arguments, **options)


_SELECTIVE_KEYS = {
    **keys.SPEC_KEYS,
    "cutoff": EDGES,
    "method": text,
    "length": count,
    "order": count,
    "window": text,
    "transition": hertz,
    "transform": text,
}
_FILE_KEYS = {"file": text, "channel": count}
_SHELF_KEYS = {"frequency": hertz, "gain": level}

RECIPES = {
    **{kind: Recipe(partial(_selective, kind), {}, _SELECTIVE_KEYS) for kind in KINDS},
    "notch": Recipe(
        _design("notch"), {"frequency": hertz}, {"width": hertz, "harmonics": one_or_more(count)}
    ),
    "peak": Recipe(_design("peak"), _SHELF_KEYS, {"q": number, "width": hertz}),
    "lowshelf": Recipe(_design("shelf", "low"), _SHELF_KEYS, {"q": number}),
    "highshelf": Recipe(_design("shelf", "high"), _SHELF_KEYS, {"q": number}),
    "gain": Recipe(_gain, {}, {"gain": level, "factor": number}),
    "delay": Recipe(_delay, {}, {"milliseconds": number, "samples": number}),
    "graphic": Recipe(graphic, {"frequencies": list_of(hertz), "gains": list_of(level)}, {}),
    "linkwitz": Recipe(
        linkwitz_transform,
        {"frequency": hertz, "q": number, "target_frequency": hertz, "target_q": number},
        {},
    ),
    "biquad": Recipe(
        biquad,
        {"shape": text, "frequency": hertz},
        {"gain": level, "q": number, "octaves": number, "order": count},
    ),
    "frequency-sampling": Recipe(
        _sampled,
        {"length": count, "amplitudes": list_of(keys.sample)},
        {"half_step": flag, "antisymmetric": flag, "null": hertz},
        in_samples=True,
    ),
    "points": Recipe(
        _design("from_points"),
        {"frequencies": list_of(hertz), "amplitudes": numbers},
        {"length": count, "weights": numbers, "antisymmetric": flag},
        in_samples=True,
    ),
    "curve": Recipe(
        _curve,
        {"length": count},
        {
            "file": text,
            "frequencies": list_of(hertz),
            "gains": list_of(level),
            "weights": numbers,
            "follow": list_of(_followed),
        },
    ),
    "bands": Recipe(
        _design("from_bands"),
        {"length": count, "bands": list_of(EDGES), "amplitudes": list_of(one_or_more(number))},
        {"method": text, "weights": numbers, "antisymmetric": flag},
    ),
    "hilbert": Recipe(
        _design("hilbert"), {"length": count, "low": hertz}, {"high": hertz, "method": text}
    ),
    "differentiator": Recipe(
        _design("differentiator"), {"length": count}, {"high": hertz, "method": text}
    ),
    "comb": Recipe(_comb, {"delay": count}, {"factor": number}, in_samples=True),
    "moving-average": Recipe(_design("moving_average"), {"length": count}, {}, in_samples=True),
    "lagrange": Recipe(_design("lagrange"), {"factor": count}, {"degree": count}, in_samples=True),
    "analog": Recipe(
        _analog,
        {"poles": list_of(keys.root), "factor": number},
        {"zeros": list_of(keys.root), "transform": text, "prewarp": hertz},
    ),
    "prony": Recipe(
        _prony,
        {"zeros": count, "poles": count},
        {"response": numbers, **_FILE_KEYS},
        in_samples=True,
    ),
    "coefficients": Recipe(
        _coefficients,
        {},
        {
            "taps": numbers,
            "sos": _sections,
            "b": numbers,
            "a": numbers,
            "spec": _stored_spec,
            "resample": flag,
            "true_stereo": flag,
            **_FILE_KEYS,
        },
        in_samples=True,
    ),
}
