"""Which structure runs each filter: the one asked for if it is sound, or the fastest exact one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from rtfilter.engine.accuracy import stage_error
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, Filter, size_text
from rtfilter.measurement import is_stable
from rtfilter.structures import polynomials
from rtfilter.structures.catalogue import realize
from rtfilter.structures.forms import Refusal, has_exact_sections
from rtfilter.structures.stage import Options, Stage
from rtfilter.structures.timing import BlockTime, block_times

AUTO = "auto"
PRESUMED_FRAMES = 512  # in a block, until that is known

# Largest error, as a fraction of the output's peak.
ACCEPTABLE = 1e-7  # for a structure that was asked for: about the last bit of 24-bit audio
EXACT = 1e-10  # for "auto", whose choice must not show in the result

_CALL_TIME = 300  # nanoseconds around a block, whatever the structure
_WORTH_CHANGING = 1.05  # the most robust structure stays unless another is this much faster


class StructureError(Error):
    """The structure that was asked for cannot run a filter, though another can."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Link:
    """One filter of a chain, or several neighbours joined into one."""

    filter: Filter
    members: int
    channels: int

    @cached_property
    def _times(self) -> dict[str, BlockTime]:
        return block_times(self.filter, self.channels)

    def ranking(self, frames: int) -> list[str]:
        """Structures in order of their estimated time for blocks of `frames`."""
        times = {
            name: _CALL_TIME + self.channels * time(frames) for name, time in self._times.items()
        }
        times[next(iter(times))] /= _WORTH_CHANGING
        return sorted(times, key=times.__getitem__)


def links_of(filters: Sequence[Filter], structure: str, channels: int = 1) -> list[Link]:
    """Neighbours made of sections become one cascade, whose kernel runs several at once."""
    for filter in filters:
        if not (polynomials.is_stable(filter.ba[1]) if filter.form == "ba" else is_stable(filter)):
            raise Error(
                f"The {size_text([filter])} is unstable: it has a pole on or outside the unit "
                "circle, so no structure can run it. Check the signs of its denominator, and "
                "give a high order as sections, not as one polynomial."
            )
    links: list[Link] = []
    for (joinable, _), group in groupby(filters, _joinable_on):
        if joinable and structure in (AUTO, "cascade"):
            links += _joined(list(group), channels)
        else:
            links += (Link(filter, 1, channels) for filter in group)
    return links


def _joinable_on(filter: Filter) -> tuple[bool, tuple[int, ...] | None]:
    return has_exact_sections(filter) and filter.source is None, filter.channels


def _joined(filters: list[Filter], channels: int) -> Iterator[Link]:
    sections = np.vstack([filter.sos for filter in filters])
    if len(filters) == 1:
        yield Link(filters[0], 1, channels)
    elif len(sections) <= MAX_SECTIONS:
        joined = Filter.from_sos(sections, filters[0].rate)
        yield Link(joined.on_channels(filters[0].channels), len(filters), channels)
    else:
        yield from _joined(filters[: len(filters) // 2], channels)
        yield from _joined(filters[len(filters) // 2 :], channels)


def fastest_stage(link: Link, frames: int, options: Options) -> tuple[str, Stage]:
    """The fastest exact structure, or failing that the most accurate acceptable one."""
    tried = []
    for name in link.ranking(frames):
        try:
            stage, error = _measured(name, link.filter, options)
        except Refusal:
            continue
        if error <= EXACT or error <= _tolerated_error(link.filter):
            return name, stage
        if error <= ACCEPTABLE:
            tried.append((error, name, stage))
    if not tried:
        raise Error(
            f"No structure can run the {size_text([link.filter])} accurately. Give it as "
            "second-order sections (Filter.from_sos), not as one polynomial."
        )
    return min(tried, key=lambda entry: entry[0])[1:]


def _tolerated_error(filter: Filter) -> float:
    """For b and a, twice the error of the direct form that they describe, if that is acceptable."""
    if filter.form == "ba":
        with suppress(Refusal):
            error = _measured("direct", filter, Options())[1]
            if error <= ACCEPTABLE:
                return min(2 * error, ACCEPTABLE)
    return EXACT


def named_stages(links: Sequence[Link], structure: str, options: Options) -> list[Stage]:
    stages = []
    for link in links:
        try:
            stages.append(_checked_stage(structure, link.filter, options))
        except Refusal as refusal:
            frames, plain = options.block_size or PRESUMED_FRAMES, Options(options.block_size)
            working = {fastest_stage(each, frames, plain)[0] for each in links}
            remedy = f"{working.pop()}, or auto" if len(working) == 1 else AUTO
            raise StructureError(
                f"The {structure} structure cannot run the {size_text([link.filter])}, because "
                f"{refusal}. Use {remedy}.",
                str(refusal),
            ) from None
    return stages


def _checked_stage(structure: str, filter: Filter, options: Options) -> Stage:
    """Raises `Refusal` unless the structure is stable and accurate for this filter."""
    stage, error = _measured(structure, filter, options)
    if error > ACCEPTABLE:
        size = f"{error:.0e} of the output" if error < 1 else "larger than the output"
        raise Refusal(f"its rounding error would be {size} (the limit is {ACCEPTABLE:.0e})")
    return stage


def _measured(structure: str, filter: Filter, options: Options) -> tuple[Stage, float]:
    with np.errstate(all="ignore"):  # an overflow shows below, as an infinite error
        stage = realize(structure, filter, options)
    if not stage.stable:
        raise Refusal("rounding its coefficients to double precision would make it unstable")
    frames = stage.probe_frames
    if filter.form == "sos" and not filter.recursive and structure != "cascade":
        frames = max(
            frames, polynomials.settling_frames(filter)
        )  # multiplying sections out can lose digits
    return stage, stage_error(stage, damped(filter, options.damping), frames) if frames else 0.0


def damped(filter: Filter, damping: float) -> Filter:
    """The filter that frequency sampling realizes with its poles at radius r: h[n] r^n."""
    if damping == 1:
        return filter
    taps = filter.ba[0]
    return Filter.from_taps(taps * damping ** np.arange(taps.size), filter.rate)
