"""How to clean: the method, its limits, and what is named in place of a search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rtfilter.arguments import brief, choice, number, switch, whole
from rtfilter.errors import UsageError, unknown_choice
from rtfilter.quantities import parse_level
from rtfilter.separator.wishes import Wishes
from rtfilter.tones.model.kinds import Content
from rtfilter.tones.model.regions import Region, parse_region
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.options import DetectionOptions

METHODS = ("track", "notch", "fir", "iir")
MAX_ORDER = {"fir": 1 << 19, "iir": 16}
DECIBEL_LIMITS = {"ripple": (0.001, 6), "attenuation": (7, 150), "reduction": (0.1, 120)}


@dataclass(frozen=True, kw_only=True)
class CleaningOptions:
    """How to clean. `clean` explains each option; None stands for its default."""

    method: str = "track"
    ripple: float | None = None
    attenuation: float | None = None
    order: int | None = None
    tones: Any = None
    """This becomes a tuple of Hz in order, or of Tones. None stays, and means detection."""
    reduction: float | None = None
    limit: Any = ()
    """This becomes a tuple of regions, each with its dB."""
    denoise: bool = False
    denoise_limit: float | None = None
    """Giving it turns `denoise` on."""
    detection: DetectionOptions = field(default_factory=DetectionOptions)

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", choice("method", self.method, METHODS))
        object.__setattr__(self, "tones", _named(self.tones))
        object.__setattr__(self, "limit", _limits(self.limit))
        denoise = switch("denoise", self.denoise) or self.wishes.limit is not None
        object.__setattr__(self, "denoise", denoise)
        self._check_filter_options()
        for name, (least, most) in DECIBEL_LIMITS.items():
            if getattr(self, name) is not None:
                number(f"The {name} in dB", getattr(self, name), least, most)
        if self.tones:
            self._check_named_tones()

    @classmethod
    def named(cls, **given: Any) -> "CleaningOptions":
        """From the keywords of `clean`."""
        own = [each.name for each in fields(cls) if each.name != "detection"]
        theirs = [each.name for each in fields(DetectionOptions) if each.init]
        if unknown := [name for name in given if name not in own + theirs]:
            raise UsageError(unknown_choice("cleaning option", unknown[0], own + theirs))
        detection = DetectionOptions(**{name: given[name] for name in theirs if name in given})
        return cls(**{name: given[name] for name in own if name in given}, detection=detection)

    def _check_named_tones(self) -> None:
        detection, usual = self.detection, DetectionOptions()
        if any(
            getattr(detection, x) != getattr(usual, x)
            for x in ("sensitivity", "frame_size", "overlap", "only")
        ):
            raise UsageError(
                "--only, --sensitivity, --frame-size and --overlap steer the detector, which "
                "--tone skips. Drop them, or drop --tone."
            )
        for hz in (parse_region(tone).low for tone in self.tones):
            if any(x.meets(hz, hz) and not x.is_timed for x in detection.keep):
                raise UsageError(
                    f"{hz:g} Hz is both a tone to remove and a line to keep. Drop one."
                )
            low, high = self.detection.frequency_range or (0, math.inf)
            if not low <= hz <= high:
                raise UsageError(
                    f"The tone at {hz:g} Hz is outside the range {low:g} to {high:g} Hz. "
                    "Widen the range or drop it."
                )

    def _check_filter_options(self) -> None:
        for name in ("ripple", "attenuation", "order"):
            if getattr(self, name) is not None and self.method not in MAX_ORDER:
                hint = ", or limit the depth with --reduction" if name == "attenuation" else ""
                raise UsageError(
                    f"--{name} does not apply to the method {self.method}. "
                    f"Add --method fir or --method iir{hint}."
                )
        timed = self.detection.span != (0, math.inf) or any(
            x.is_timed for x in self.detection.regions
        )
        if self.makes_filters and (timed or self.limit):
            raise UsageError(
                f"The method {self.method} applies one filter to the whole recording, so it takes "
                "no times and no limits. Use the method track."
            )
        if self.attenuation is not None and self.reduction is not None:
            raise UsageError(
                "--attenuation sets the least depth and --reduction the exact depth. Give one."
            )
        if self.order is not None:
            name = f"The order for the method {self.method}"
            object.__setattr__(self, "order", whole(name, self.order, 1, MAX_ORDER[self.method]))

    @property
    def makes_filters(self) -> bool:
        return self.method != "track"

    @property
    def wishes(self) -> Wishes:
        """For the separator, which must not take what the user has kept from tone removal."""
        detection = self.detection
        spared = [x.box for x in detection.keep]
        low, high = detection.frequency_range or (0, math.inf)
        spared += [(a, b, 0, math.inf) for a, b in ((0, low), (high, math.inf)) if a < b]
        return Wishes(detection.content == Content.SPEECH, self.denoise_limit, spared)


def _named(given: Any) -> tuple[Any, ...] | None:
    if given is None:
        return None
    items = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if all(isinstance(item, Tone) for item in items):
        return tuple(items)
    regions = [parse_region(item, "A tone") for item in items]
    if wrong := [region for region in regions if region.is_timed or not region.is_line]:
        raise UsageError(f"A tone is one frequency, not {wrong[0]}. Add a band or a box instead.")
    return tuple(sorted({region.low for region in regions}))


def _limits(given: Any) -> tuple[tuple[Region, float], ...]:
    """From a mapping of regions to dB, from pairs, or from strings such as "1k=12"."""
    if isinstance(given, Mapping):
        given = given.items()
    items = given if np.iterable(given) and not isinstance(given, str) else [given]
    pairs = [_limit_in(x) if isinstance(x, str) else x for x in items if x is not None]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise UsageError(f"Limits map regions to dB, as in {{'1k': 12}}, not {brief(given)}.")
    most = DECIBEL_LIMITS["reduction"][1]
    return tuple(
        (parse_region(region, "A region to limit"), number("A limit in dB", decibels, 0, most))
        for region, decibels in pairs
    )


def _limit_in(text: str) -> tuple[str, float]:
    region, equals, decibels = text.rpartition("=")
    if not equals:
        raise UsageError(f"A limit is a region and its dB, such as 1k=12, not {brief(text)}.")
    return region, parse_level(decibels)
