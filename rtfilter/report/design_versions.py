"""Versions made by running a design, exactly or in chosen structures and word lengths."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

from rtfilter.design.analysis import chain_response, frequency_grid, group_delay
from rtfilter.design.paths import signal_paths
from rtfilter.engine.processor import Processor
from rtfilter.engine.rounding import UnstableError
from rtfilter.errors import Error
from rtfilter.filter import Filter, size_text
from rtfilter.report.excerpt import between, cut
from rtfilter.report.responses import GroupDelay, gain_curve, measured_gain_curve
from rtfilter.report.versions import Comparison, Maker, Version
from rtfilter.routing import is_routed
from rtfilter.structures.forms import symmetric_form
from rtfilter.structures.precision import Arithmetic, Precision
from rtfilter.tones.audio.recording import BLOCK_FRAMES, Recording

# A recursive filter starts this long before the excerpt, to be in the state that `apply` gives it.
_SETTLING_SECONDS = 30.0
_HALF_SAMPLE_REACH = 512  # samples each way: a sinc this long is exact to 99% of Nyquist
_TYPICAL_HZ = 1000.0
_PASSED = 0.25  # of the peak gain, so that an equalizer's boost does not count as its only band


def design_makers(
    name: str,
    filters: Sequence[Filter],
    ways: Sequence[tuple[str, str, Precision]],
    source: Recording,
    notes: list[str],
) -> list[Maker]:
    """`ways` are the label, structure and precision of each version besides the exact one.

    One that its structure refuses goes into `notes` instead.
    """

    def maker(label: str, detail: str, **options: Any) -> Maker:
        processor = Processor(filters, channels=source.channels, block_size=BLOCK_FRAMES, **options)
        return partial(_version, label, detail, filters, processor, source)

    if not ways:
        return [
            maker(name, "Filters for each channel" if is_routed(filters) else size_text(filters))
        ]
    rounding = bool(ways[0][2].bits)
    makers, refusals = [maker(name, "Exact")] if rounding else [], {}
    for label, structure, precision in ways:
        detail = f"{name}, {precision}" if rounding else name
        try:
            makers.append(maker(label, detail, **Arithmetic(structure, precision).arguments))
        except Error as refusal:
            refusals[label] = refusal
    if rounding and len(refusals) == len(ways):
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
    return makers


def _first_chain(filters: Sequence[Filter], channels: int) -> Sequence[Filter]:
    """What the first channel passes through: from itself if it does, or else from another."""
    paths = signal_paths(filters, channels)
    return paths[0].chain if paths and paths[0].target == 0 else ()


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
        symmetric = symmetric_form(taps)
        delay += (symmetric[0].size - 1) / 2 if symmetric else np.abs(taps).argmax()
    return float(delay)


def _version(
    label: str,
    detail: str,
    filters: Sequence[Filter],
    processor: Processor,
    source: Recording,
    base: Comparison,
) -> Version:
    delay, frames = bulk_delay(filters), len(base.original)
    memory = sum(each.order for each in filters)
    if any(each.taps is None for each in filters):
        memory += round(_SETTLING_SECONDS * base.rate)
    # An FIR of even length leaves half a sample, which would be heard as treble that it removed.
    reach = _HALF_SAMPLE_REACH if delay % 1 else 0
    first = max(0, base.start - memory) - reach
    begin, length = base.start + math.ceil(delay) - reach, frames + max(2 * reach - 1, 0)
    blocks = between(source.blocks(), source.channels, first, begin + length)
    outputs = (processor.process(block).clip(-1e30, 1e30) for block in blocks)
    samples = cut(outputs, begin - first, length, base.downmix)
    if reach:
        taps = signal.firwin(2 * reach, 1 - 1e-9, window=("kaiser", 10.0))
        samples = signal.oaconvolve(samples, taps[:, None], "valid", axes=0)
    rounded = [each.realized() for each in processor.realizations]
    chain, realized = (_first_chain(x, source.channels) for x in (filters, rounded or filters))
    return Version(
        label=label,
        detail=detail,
        removed=(base.original - samples).astype(np.float32),
        delay=delay if reach else int(delay),
        group_delay=_group_delay(chain, realized),
        response=measured_gain_curve(realized, base.rate) if rounded else gain_curve(chain),
    )
