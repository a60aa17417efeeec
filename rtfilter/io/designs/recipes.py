"""Each type of entry in a design file: its keys, and the design that it calls.

Format 1 is permanent: types and keys may be added here, but none may be removed or change its
meaning or default.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rtfilter import design
from rtfilter.arguments import brief, choice, number, spelling, vector
from rtfilter.design.graphic import graphic
from rtfilter.design.sections import biquad, linkwitz_transform
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_SECTIONS, MAX_TAPS, Filter
from rtfilter.io.designs import keys
from rtfilter.io.designs.channels import place_filters, read_channel, read_channels
from rtfilter.io.designs.coefficient_table import filter_of
from rtfilter.io.designs.impulse import MAX_TOTAL_TAPS, at_rate, read_coefficients
from rtfilter.io.designs.keys import count, flag, list_of, numbers, one_or_more, text
from rtfilter.io.designs.tables import read_curve
from rtfilter.quantities import parse_frequency, parse_level, parse_number, parse_rate
from rtfilter.spec import KINDS, Spec


class DesignSize:
    """The limits on one filter hold for what each channel runs, too."""

    def __init__(self, most_taps: int = MAX_TOTAL_TAPS) -> None:
        self._most_taps, self._sections = most_taps, 0
        self._orders: Counter[object] = Counter()

    def add(self, *filters: Filter) -> None:
        for each in filters:
            if each.form == "taps":
                self._sections += 1
                self._orders[each.channels, each.source] += each.order
            else:
                self._sections += len(each.sos) if each.form == "sos" else (each.order + 1) // 2
        most = MAX_TAPS if max(self._orders.values(), default=0) >= MAX_TAPS else self._most_taps
        if self._sections > MAX_SECTIONS or self._orders.total() >= most:
            raise Error(
                f"The design is over the limit of {MAX_SECTIONS:,} sections and {most:,} taps "
                "in all. Split it in two."
            )


class Recipe:
    def __init__(
        self,
        build: Callable[..., Filter | list[Filter]],
        usage: str,
        *either: str,
        in_samples: bool = False,
        **own_readers: keys.Reader,
    ) -> None:
        """`build` takes `rate` and the keys. `in_samples` means that it moves with the rate."""
        self.build, self.usage, self.either, self.in_samples = build, usage, either, in_samples
        self.readers = _READERS | own_readers
        self.required = keys.required_in(usage)
        self.optional = [key for key in keys.named_in(usage, *either) if key not in self.required]


def read_entry(table: Any) -> dict[str, Any]:
    """An entry with its type and keys checked and spelled one way. It can be written as TOML."""
    if not isinstance(table, dict):
        raise UsageError(f"Expected a [[filter]] table, but found {brief(table)}.")
    given = keys.value_of(table, "type")
    if given is None and all(keys.value_of(table, key) is None for key in _SOURCES):
        raise UsageError(f"Missing 'type'. Choose from: {', '.join(RECIPES)}.")
    kind = "coefficients" if given is None else choice("type", given, RECIPES)
    recipe = RECIPES[kind]
    usage = " ".join([recipe.usage, *(f"[{key}]" for key in keys.COMMON_KEYS)])
    values = keys.read_table(table, recipe.readers, usage, *recipe.either)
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
    if ("length" if "cutoff" in options else "window") in options:
        options.setdefault("method", "window")
    if "cutoff" in options:
        return design.from_cutoff(kind, rate=rate, **options)
    limits = {key: options.pop(key) for key in keys.SPEC_KEYS if key in options}
    return design.from_spec(Spec(kind, rate=rate, **limits), **options)


def _sampled(*, amplitudes: list[float | str], **options: Any) -> Filter:
    samples = [None if isinstance(sample, str) else sample for sample in amplitudes]
    return design.frequency_sampling(samples, **options)


def _curve(*, rate: float, length: int, **source: Any) -> Filter:
    curve: Any = tuple(source[key] for key in ("frequencies", "gains", "weights") if key in source)
    if "file" in source:
        curve = read_curve(source["file"])
    elif "follow" in source:
        curve, size = [], DesignSize()
        for entry in source["follow"]:
            curve += build_entry(entry, rate, Path())
            size.add(curve[-1])
    return design.from_curve(curve, rate, length=length)


def _followed(table: Any) -> dict[str, Any]:
    if isinstance(table, dict) and {"file", "follow", "channels"} & set(map(spelling, table)):
        raise UsageError("A filter to follow cannot name a file or channels, or follow another.")
    return read_entry(table)


def _analog(*, poles: list[Any], factor: float, zeros: Any = (), **options: Any) -> Filter:
    def with_conjugates(roots: list[Any]) -> list[complex]:
        pairs = [complex(*root) for root in roots if isinstance(root, list)]
        real = [root for root in roots if not isinstance(root, list)]
        return [*real, *pairs, *(pair.conjugate() for pair in pairs)]

    return design.from_analog(with_conjugates(zeros), with_conjugates(poles), factor, **options)


def _comb(*, rate: float, delay: int, factor: float = 1.0) -> Filter:
    return design.comb(delay, rate, gain=factor)


def _prony(*, rate: float, zeros: int, poles: int, **source: Any) -> Filter:
    response = source.get("response")
    if response is None:
        found = read_coefficients(source["file"], source.get("channel"))
        require_rate(found.rate or found.noted_rate, rate)
        taps = found.given.get("taps")
        if taps is None or (taps != taps[:, :1]).any():
            raise Error("A Prony fit needs one impulse response. Choose it with 'channel'.")
        response = taps[:, 0]
    return design.prony(response, rate, zeros=zeros, poles=poles)


def _coefficients(
    *, rate: float, rate_stated: bool, spec: Any = None, **given: Any
) -> list[Filter]:
    responses = []
    if "file" in given:
        path = given["file"]
        given, held, noted = read_coefficients(path, given.get("channel"))
        require_rate(None if rate_stated else noted, rate)
        if "taps" in given:
            taps = at_rate(str(path), given["taps"], held or rate, rate)
            responses = [{"taps": column} for column in taps.T]
    made = [filter_of(each, rate) for each in responses or [given]]
    return [each.described("", Spec(rate=rate, **spec) if spec else None) for each in made]


def _gain(*, rate: float, **given: float) -> Filter:
    if (factor := given.get("factor")) is None:
        return design.gain(given["gain"], rate)
    return Filter.from_sos([factor, 0, 0, 1, 0, 0], rate).described(f"factor {factor:.6g}")


def _delay(*, rate: float, **length: float) -> Filter:
    exact = length["samples"] if "samples" in length else length["milliseconds"] * rate / 1000
    samples = int(number("The delay in samples", exact, 0, MAX_TAPS - 1) + 0.5)
    made = Filter.from_taps([0.0] * samples + [1.0], rate)
    return made.described(f"delay of {samples:,} samples")


def _stored_spec(table: Any) -> dict[str, Any]:
    return keys.read_table(table, _READERS, " ".join(["kind", *keys.SPEC_KEYS]))


def _sections(value: Any) -> list[list[float]]:
    nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return [numbers(row) for row in (value if nested else [value])]


def _design(name: str, *arguments: Any) -> Callable[..., Filter]:
    """Looked up late, so that only the methods that a file uses are imported."""
    return lambda **options: getattr(design, name)(*arguments, **options)


_READERS = keys.readers_of(
    {
        text: "type label kind method window transform shape file",
        flag: "minimum_phase half_step antisymmetric resample true_stereo",
        count: "length order delay degree channel zeros poles",
        parse_number: "q target_q octaves factor milliseconds samples",
        parse_frequency: "frequency target_frequency width transition low high null prewarp",
        parse_level: "gain ripple attenuation",
        parse_rate: "rate",
        numbers: "taps b a response amplitudes weights",
        one_or_more(count): "harmonics",
        one_or_more(parse_frequency): "passband stopband cutoff",
        list_of(one_or_more(parse_frequency)): "bands",
        list_of(parse_frequency): "frequencies",
        list_of(parse_level): "gains",
        list_of(_followed): "follow",
        read_channels: "channels",
        read_channel: "source",
        _sections: "sos",
        _stored_spec: "spec",
    }
)
_SOURCES = ("taps", "sos", "b", "file")
_SELECTIVE = "[ripple] [attenuation] [method] [length] [order] [window] [transform]"

RECIPES = {
    **{
        kind: Recipe(
            partial(_selective, kind), _SELECTIVE, "passband stopband", "cutoff [transition]"
        )
        for kind in KINDS
    },
    "notch": Recipe(_design("notch"), "frequency [width] [harmonics]"),
    "peak": Recipe(_design("peak"), "frequency gain [q] [width]"),
    "lowshelf": Recipe(_design("shelf", "low"), "frequency gain [q]"),
    "highshelf": Recipe(_design("shelf", "high"), "frequency gain [q]"),
    "gain": Recipe(_gain, "", "gain", "factor"),
    "delay": Recipe(_delay, "", "milliseconds", "samples"),
    "graphic": Recipe(graphic, "frequencies gains"),
    "linkwitz": Recipe(linkwitz_transform, "frequency q target_frequency target_q"),
    "biquad": Recipe(biquad, "shape frequency [gain] [q] [octaves] [order]"),
    "frequency-sampling": Recipe(
        _sampled,
        "length amplitudes [half_step] [antisymmetric] [null]",
        in_samples=True,
        amplitudes=list_of(keys.sample),
    ),
    "points": Recipe(
        _design("from_points"),
        "frequencies amplitudes [length] [weights] [antisymmetric]",
        in_samples=True,
    ),
    "curve": Recipe(_curve, "length", "file", "frequencies gains [weights]", "follow"),
    "bands": Recipe(
        _design("from_bands"),
        "length bands amplitudes [method] [weights] [antisymmetric]",
        amplitudes=list_of(one_or_more(parse_number)),
    ),
    "hilbert": Recipe(_design("hilbert"), "length low [high] [method]"),
    "differentiator": Recipe(_design("differentiator"), "length [high] [method]"),
    "comb": Recipe(_comb, "delay [factor]", in_samples=True),
    "moving-average": Recipe(_design("moving_average"), "length", in_samples=True),
    "lagrange": Recipe(_design("lagrange"), "factor [degree]", in_samples=True, factor=count),
    "analog": Recipe(
        _analog,
        "poles factor [zeros] [transform] [prewarp]",
        poles=list_of(keys.root),
        zeros=list_of(keys.root),
    ),
    "prony": Recipe(_prony, "zeros poles [channel]", "response", "file", in_samples=True),
    "coefficients": Recipe(
        _coefficients,
        "[spec] [resample] [true_stereo]",
        *("taps", "sos", "b [a]", "file [channel]"),
        in_samples=True,
    ),
}
