"""Versions made by running a design, exactly or in chosen structures and word lengths."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import signal

from rtfilter.design.analysis import chain_response, frequency_grid, group_delay, impulse_response
from rtfilter.design.paths import TAIL_FALL, signal_paths
from rtfilter.engine.processor import Processor
from rtfilter.engine.rounding import UnstableError
from rtfilter.errors import Error
from rtfilter.filter import Filter
from rtfilter.report.downmix import mixed
from rtfilter.report.excerpt import blocks_between, cut
from rtfilter.report.filter_names import size_text
from rtfilter.report.responses import GainCurve, GroupDelay, gain_curve, measured_gain_curve
from rtfilter.report.versions import Comparison, Version
from rtfilter.routing import is_routed
from rtfilter.structures.precision import Precision
from rtfilter.tones.audio.recording import BLOCK_FRAMES, Recording

# A recursive filter starts this long before the excerpt, to be in the state that `apply` gives it.
_SETTLING_SECONDS = 30.0
_LEAST_FRAMES = 1 << 19  # of a response, to resolve a twentieth of a hertz
_HALF_SAMPLE_REACH = 512  # samples each way: a sinc this long is exact to 99% of Nyquist
_TYPICAL_HZ = 1000.0
_PASSED = 0.25  # of the peak gain, so that an equalizer's boost does not count as its only band


@dataclass(frozen=True)
class Realization:
    """One design, ready to run in one way."""

    label: str
    detail: str
    filters: Sequence[Filter]
    processor: Processor
    realized: Sequence[Filter] = ()  # what rounding makes of the filters


def realizations(
    designs: Sequence[tuple[str, list[Filter]]],
    structures: Sequence[str],
    precisions: Sequence[Precision],
    channels: int,
    notes: list[str],
) -> Iterator[Realization]:
    """Each design in each structure. One that a structure refuses goes into `notes` instead."""
    for name, filters in designs:
        layout: dict[str, Any] = {"channels": channels, "block_size": BLOCK_FRAMES}
        rounding = bool(precisions[0].bits)
        if rounding or not structures:
            processor = Processor(filters, **layout)
            yield Realization(name, "Exact" if rounding else _detail(filters), filters, processor)
        refusals = {}
        for structure, precision in product(structures, precisions):
            parts = [name] * (len(designs) > 1) + [structure] * (structure != "auto")
            words = str(precision).removesuffix(" fixed point").removesuffix(" coefficients")
            label = (
                ", ".join(parts + [words] * (len(precisions) > 1 or (not parts and rounding)))
                or name
            )
            try:
                options = precision.arguments(structure)
                processor = Processor(filters, structure=structure, **options, **layout)
            except Error as refusal:
                refusals[label] = refusal
                continue
            realized = [each.realized() for each in processor.realizations]
            detail = f"{name}, {precision}" if rounding else name
            yield Realization(label, detail, filters, processor, realized)
        if rounding and len(refusals) == len(structures) * len(precisions) > 0:
            first = min(refusals.values(), key=lambda each: not isinstance(each, UnstableError))
            raise Error(
                f"No rounded version of {name} can run, so there is nothing to compare. {first}"
            )
        if len(refusals) > 2:
            notes.append(
                f"Left out the versions of {name} that cannot run: {'; '.join(refusals)}. Name one "
                "with --structure to see why."
            )
        else:
            notes += [f"Left out {label}. {refusal}" for label, refusal in refusals.items()]


def _detail(filters: Sequence[Filter]) -> str:
    return "Filters for each channel" if is_routed(filters) else size_text(filters)


def _own_chain(filters: Sequence[Filter], channel: int, channels: int) -> Sequence[Filter]:
    """What a channel passes through: from itself if it does, or else from another."""
    if not is_routed(filters):
        return filters
    paths = [path for path in signal_paths(filters, channels) if path.target == channel]
    return min(paths, key=lambda path: path.source != channel).chain if paths else ()


def _group_delay(chain: Sequence[Filter], realized: Sequence[Filter]) -> GroupDelay | None:
    """Of a chain with feedback: at the passed frequency nearest to 1 kHz."""
    if all(each.taps is not None for each in chain):
        return None
    hz = np.append(frequency_grid(chain), min(_TYPICAL_HZ, chain[0].rate / 8))
    gain = np.nan_to_num(np.abs(chain_response(chain, hz)))
    passed = hz[gain >= _PASSED * gain.max()]
    nearest = float(passed[np.abs(passed - hz[-1]).argmin()])
    samples = float(group_delay(realized, nearest))
    return GroupDelay(samples, nearest) if np.isfinite(samples) else None


def bulk_delay(filters: Sequence[Filter]) -> float:
    """Samples: to the centre of each linear-phase FIR, and to the largest tap of any other.

    Where channels differ it is the least of their delays.
    """
    if is_routed(filters):
        return min((bulk_delay(path.chain) for path in signal_paths(filters)), default=0.0)
    delay = 0.0
    for each in filters:
        if (taps := each.taps) is None or not taps.any():
            continue
        size = np.abs(taps)
        first, last = np.flatnonzero(size)[[0, -1]]
        core = taps[first : last + 1]
        asymmetry = min(np.abs(core - sign * core[::-1]).max() for sign in (1, -1))
        delay += (first + last) / 2 if asymmetry <= 1e-6 * size.max() else size.argmax()
    return float(delay)


def version_from_design(realization: Realization, source: Recording, base: Comparison) -> Version:
    filters, processor = realization.filters, realization.processor
    delay, frames = bulk_delay(filters), len(base.original)
    memory = sum(each.order for each in filters)
    if any(each.taps is None for each in filters):
        memory += round(_SETTLING_SECONDS * base.rate)
    # An FIR of even length leaves half a sample, which would be heard as treble that it removed.
    reach = _HALF_SAMPLE_REACH if delay % 1 else 0
    first = max(0, base.start - memory) - reach
    begin, length = base.start + math.ceil(delay) - reach, frames + max(2 * reach - 1, 0)
    blocks = blocks_between(source, first, begin + length)
    outputs = (mixed(processor.process(x).clip(-1e30, 1e30), base.downmix) for x in blocks)
    samples = cut(outputs, begin - first, length)
    if reach:
        taps = signal.firwin(2 * reach, 1 - 1e-9, window=("kaiser", 10.0))
        samples = signal.oaconvolve(samples, taps[:, None], "valid", axes=0)
    chain, realized = (
        _own_chain(each, 0, source.channels) for each in (filters, realization.realized or filters)
    )
    return Version(
        label=realization.label,
        detail=realization.detail,
        removed=(base.original - samples).astype(np.float32),
        delay=delay if reach else int(delay),
        group_delay=_group_delay(chain, realized),
        response=_realized_gain(realized, base.rate) if realization.realized else gain_curve(chain),
    )


def _realized_gain(chain: Sequence[Filter], rate: int) -> GainCurve:
    """By FFT, since a rounded IIR may be known only as a long response with narrow notches."""
    response = impulse_response(chain, fall=TAIL_FALL)
    return measured_gain_curve(np.pad(response, (0, max(0, _LEAST_FRAMES - response.size))), rate)
