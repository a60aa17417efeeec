"""The detector's options."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from rtfilter.arguments import choice, number
from rtfilter.errors import UsageError
from rtfilter.tones.model.kinds import Content, Kind
from rtfilter.tones.model.regions import Region, parse_regions, parse_span
from rtfilter.tones.model.thresholds import LOWEST_HZ


@dataclass(frozen=True, kw_only=True)
class DetectionOptions:
    """`detect` explains each option."""

    frame_size: int | None = None
    overlap: float = 0.5
    sensitivity: float = 1.0
    frequency_range: tuple[float, float] | None = None
    content: Any = Content.AUTO
    only: Any = None
    """This becomes a tuple of kinds, which is empty for all."""
    keep: Any = ()
    add: Any = ()
    """This and `keep` become tuples of regions."""
    learn: Any = None
    """This becomes a pair of seconds, or stays None."""
    start: Any = None
    end: Any = None
    """These two become `span`."""
    span: tuple[float, float] = field(init=False)

    def __post_init__(self) -> None:
        size = self.frame_size
        if size is not None and not (isinstance(size, Integral) and 16 <= size <= 1 << 20):
            raise UsageError(
                f"The frame size must be a whole number of samples from 16 to {1 << 20}, "
                f"not {size!r}."
            )
        number("The overlap", self.overlap, 0, 0.9)
        number("The sensitivity", self.sensitivity, 0.1, 10)
        settle = partial(object.__setattr__, self)
        settle("content", Content(choice("content", self.content, list(Content))))
        settle("only", _kinds(self.only))
        settle("keep", parse_regions(self.keep, "A region to keep"))
        settle("add", parse_regions(self.add, "A region to add"))
        settle("span", parse_span((self.start, self.end), "The part to clean"))
        if self.learn is not None:
            settle("learn", parse_span(self.learn, "The stretch to learn from"))
        if self.frequency_range is not None:
            settle("frequency_range", _range(self.frequency_range))

    def covers(self, hz: float, named: Iterable[Region] = ()) -> bool:
        """Below hearing, it covers only the `named` lines."""
        low, high = self.frequency_range or (0, math.inf)
        wanted = hz >= LOWEST_HZ or any(x.is_line and x.meets(hz, hz) for x in named)
        return wanted and low <= hz <= high

    @property
    def regions(self) -> tuple[Region, ...]:
        return *self.keep, *self.add


def _kinds(given: Any) -> tuple[Kind, ...]:
    """Each by its short name, or as the JSON spells it. A string may list several, with commas."""
    names = {kind.name.lower(): kind for kind in Kind}
    items = (
        given
        if np.iterable(given) and not isinstance(given, str)
        else [given] * (given is not None)
    )
    if isinstance(given, list | set) and not given:
        raise UsageError("only is an empty list. Name a kind, or pass None for all of them.")
    words = [word.strip() for item in items for word in str(item).split(",")]
    return tuple(
        dict.fromkeys(
            Kind(x) if x in list(Kind) else names[choice("kind", x, list(names))] for x in words
        )
    )


def _range(given: Any) -> tuple[float, float]:
    ends = list(given) if np.iterable(given) else []
    if (
        len(ends) != 2
        or not all(isinstance(end, Real) for end in ends)
        or not 0 <= ends[0] < ends[1]
    ):
        raise UsageError(
            f"The frequency range must be two frequencies in Hz, the lower first, not {given!r}."
        )
    return float(ends[0]), float(ends[1])
