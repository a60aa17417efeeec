"""Parts of a spectrogram, in the one notation that commands, Python and the app share.

1k  a line    900-1100  a band    1k@2:10-2:25  only then    900-1100@130-145  a box
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rtfilter.errors import Error, UsageError
from rtfilter.quantities import HERTZ, parse_time, quantity
from rtfilter.tones.model.thresholds import NAMING_ERROR, NAMING_ERROR_HZ
from rtfilter.tones.model.tone import Tone

_DASH = re.compile(r"(?<![eE])[-–−]")
_EXAMPLES = "1k, 900-1100, 1k@2:10-2:25 or 900-1100@130-145"


@dataclass(frozen=True, order=True)
class Region:
    """From `low` to `high` Hz, which are equal for a line, and from `start` to `end` seconds."""

    low: float
    high: float
    start: float = 0.0
    end: float = math.inf

    @property
    def is_line(self) -> bool:
        return self.low == self.high

    @property
    def is_timed(self) -> bool:
        return self.start > 0 or self.end < math.inf

    @property
    def band(self) -> tuple[float, float]:
        """Hz. People name a line by a round figure, so a line has some width too."""
        slack = max(NAMING_ERROR_HZ, NAMING_ERROR * self.low) if self.is_line else 0.0
        return self.low - slack, self.high + slack

    @property
    def box(self) -> tuple[float, float, float, float]:
        return *self.band, self.start, self.end

    def meets(self, low: float, high: float) -> bool:
        """Whether it shares a frequency with that band."""
        return self.band[0] <= high and low <= self.band[1]

    def overlaps(self, start: float, end: float) -> bool:
        return self.start < end and start < self.end

    def check(self, rate: float, duration: float = math.inf) -> None:
        """Refuse a region that lies outside the audio."""
        if self.low >= rate / 2:
            raise Error(
                f"{self.low:g} Hz cannot be in audio at {rate:g} Hz, which holds nothing from "
                f"{rate / 2:g} Hz up. Name a lower frequency."
            )
        if self.start >= duration > 0:
            raise Error(
                f"{self} starts after the audio ends, at {clock(duration)}. Name an earlier time."
            )

    def __str__(self) -> str:
        text = _decimal(self.low) + ("" if self.is_line else f"-{_decimal(self.high)}")
        end = clock(self.end) if self.end < math.inf else ""
        return f"{text}@{clock(self.start)}-{end}" if self.is_timed else text


def clock(seconds: float) -> str:
    """A time as regions write it: 2:10, or 2:10.25."""
    minutes, rest = divmod(round(seconds * 1000), 60_000)
    return f"{minutes}:{'0' * (rest < 10_000)}{_decimal(rest / 1000)}"


def parse_regions(given: Any, what: str = "A region") -> tuple[Region, ...]:
    """Regions from a string, a number in Hz, a Tone or a Region, or from several of those."""
    if given is None:
        return ()
    items = given if np.iterable(given) and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(parse_region(item, what) for item in items))


def parse_region(given: Any, what: str = "A region") -> Region:
    if isinstance(given, Region):
        return given
    if isinstance(given, str):
        return _from_text(given, what)
    hz = given.frequency if isinstance(given, Tone) else given
    if isinstance(hz, bool) or not (isinstance(hz, Real) and 0 < float(hz) < math.inf):
        raise UsageError(f"{what} must be a frequency above 0 Hz, not {given!r}.")
    return Region(float(hz), float(hz))


def parse_span(given: Any, what: str) -> tuple[float, float]:
    """Seconds, from "2:10-2:25" or from a pair. An end that is left out is the audio's own."""
    ends = _DASH.split(given) if isinstance(given, str) else given
    if not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
        raise UsageError(f"{what} must be a start and an end, such as 2:10-2:25, not {given!r}.")
    start, end = (
        default if text is None or not str(text).strip() else parse_time(what, str(text))
        for text, default in zip(ends, (0.0, math.inf), strict=True)
    )
    if start >= end:
        raise UsageError(f"{what} {given!r} does not end after it starts. Put the start first.")
    return start, end


def parse_line(text: str) -> float | None:
    """Hz, or None. A comma is refused where it may as well separate two frequencies."""
    if text.count(",") > 1:  # 50,100,150 would read as fifty million
        raise UsageError(f"{text.strip()[:60]!r} is a list. Name each frequency on its own.")
    if match := re.fullmatch(r"\s*(\d+),(\d{2,})\s*(?:hz)?\s*", text, re.IGNORECASE):
        first, second = match.groups()
        if len(second) == 3:
            return quantity(text, HERTZ)  # which refuses it, unless it starts with a zero
        if not second.startswith("0"):
            raise UsageError(
                f"{text.strip()!r} could mean {first}.{second} Hz, or both {first} and {second} "
                f"Hz. Write {first}.{second}, or name each on its own."
            )
    return quantity(text, HERTZ)


def _from_text(text: str, what: str) -> Region:
    band, at, span = text.partition("@")
    edges = [parse_line(part) for part in _DASH.split(band)]
    if ":" in band:
        raise UsageError(
            f"{what} starts with a frequency, and its times follow an @, as in "
            f"900-1100@2:10-2:25; not {text[:60]!r}."
        )
    if len(edges) > 2 or None in edges:
        raise UsageError(f"{what} must be a frequency, as in {_EXAMPLES}, not {text[:60]!r}.")
    low, high = edges[0] or 0.0, edges[-1] or 0.0
    if low > high:
        raise UsageError(f"{what} {text!r} is backwards. Put the lower frequency first.")
    if low < 0 or high <= 0:
        raise UsageError(f"{what} must be a frequency above 0 Hz, not {text!r}.")
    return Region(low, high, *(parse_span(span, "A region's time") if at else ()))


def _decimal(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")
