"""Estimates of each kernel's time, from which "auto" chooses without running any.

The figures are nanoseconds, on an AMD Zen 4 core for AVX-512 and on a Zen 3 core for AVX2 and SSE2.
Only their ratios matter. `benchmarks/kernel_times.py` measures them on any processor, and
`benchmarks/auto_choice.py` shows how good the choices are.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import LANES
from rtfilter.filter import Filter
from rtfilter.structures import partitions
from rtfilter.structures.delay_line import FEW_OUTPUTS, TILE
from rtfilter.structures.frequency_samples import nonzero_samples
from rtfilter.structures.stage import Floats, round_up
from rtfilter.structures.symmetry import symmetric_form

BlockTime = Callable[[int], float]  # frames -> nanoseconds


class KernelTime(NamedTuple):
    call: float  # for each block
    fixed: float  # for each sample
    each: float  # for each sample and each tap, term or vector of sections

    def of(self, count: float) -> float:
        return self.fixed + self.each * count


# For registers of 8, 4 and 2 doubles. The last two rows scale the estimates of `partitions`.
_BY_WIDTH = {
    "dense": ((20, 0.25, 0.0345), (20, 0.45, 0.0425), (20, 0.2, 0.146)),
    "dense dot": ((0, 2.0, 0.09), (0, 3.0, 0.11), (0, 3.0, 0.17)),
    "sparse": ((20, 0.2, 0.06), (20, 0.33, 0.095), (20, 0.4, 0.195)),
    "folded": ((20, 0.6, 0.0195), (20, 0.55, 0.037), (20, 0.6, 0.088)),
    "folded dot": ((0, 2.5, 0.07), (0, 3.0, 0.115), (0, 3.0, 0.14)),
    "cascade": ((0, 0, 1.65), (0, 0, 2.15), (0, 0, 5.5)),
    "parallel": ((32, 1.2, 1.1), (32, 1.8, 1.9), (32, 2.0, 3.8)),
    "sampling": ((40, 1.2, 1.25), (40, 2.3, 1.95), (40, 2.8, 4.0)),
    "short iir": ((15, 3.9, 0), (15, 4.9, 0), (15, 5.0, 0)),
    "long iir": ((15, 1.5, 0.65), (15, 3.0, 1.3), (15, 3.0, 0.9)),
    "lattice": ((15, 3.5, 0.75), (15, 3.5, 0.75), (15, 3.5, 0.75)),
    "partitioned": ((25, 0, 1), (25, 0, 1), (25, 0, 1)),
    "bulk": ((45, 0, 1), (45, 0, 1), (45, 0, 1)),
}
TIMES = {name: KernelTime(*row[(8, 4, 2).index(REGISTER_LANES)]) for name, row in _BY_WIDTH.items()}

_CASCADE_DRAIN = 24  # steps that a block spends on filling and emptying the pipeline


def block_times(filter: Filter) -> dict[str, BlockTime]:
    """The structures that can be the fastest for this filter. The most robust comes first."""
    taps = filter.taps
    return _iir_times(filter) if taps is None else _fir_times(filter, taps)


def prefers_sparse(terms: int, length: int) -> bool:
    """Whether a list of the non-zero taps beats running through all of them."""
    return _sparse_time(terms, TILE) < _dense_time(length, TILE)


def _fir_times(filter: Filter, taps: Floats) -> dict[str, BlockTime]:
    terms, length = int(np.count_nonzero(taps)), taps.size
    sparse = prefers_sparse(terms, length)
    times: dict[str, BlockTime] = {
        "direct": partial(_sparse_time, terms) if sparse else partial(_dense_time, length),
        "overlap-add": partial(_overlap_add_time, length),
    }
    if symmetric_form(taps):
        times["linear-phase"] = partial(_linear_phase_time, length)
    resonators = nonzero_samples(taps).values.size
    times["frequency-sampling"] = partial(_frequency_sampling_time, resonators)
    if filter.form == "sos":
        return {"cascade": partial(_cascade_time, len(filter.sos))} | times
    return times


def _iir_times(filter: Filter) -> dict[str, BlockTime]:
    sections = len(filter.sos) if filter.form == "sos" else (filter.order + 1) // 2
    terms = filter.order
    if filter.form == "ba":
        terms = int(np.union1d(*map(np.flatnonzero, filter.ba)).size) - 1
    return {
        "cascade": partial(_cascade_time, sections),
        "parallel": partial(_parallel_time, sections),
        "direct": partial(_direct_iir_time, filter.order, terms),
        "lattice": partial(_plain_time, "lattice", filter.order),
    }


def _plain_time(kernel: str, count: float, frames: int) -> float:
    return TIMES[kernel].call + frames * TIMES[kernel].of(count)


def _tiled_time(kernel: str, length: int, multiple: int, frames: int) -> float:
    """Whole tiles of outputs, and then a dot product for each of a few that are left."""
    rest = frames % TILE if frames % TILE <= FEW_OUTPUTS else 0
    tiles = _plain_time(kernel, round_up(length, multiple), round_up(frames - rest, TILE))
    return tiles + rest * TIMES[f"{kernel} dot"].of(length)


def _dense_time(length: int, frames: int) -> float:
    return _tiled_time("dense", length, REGISTER_LANES, frames)


def _sparse_time(terms: int, frames: int) -> float:
    return _plain_time("sparse", terms, round_up(frames, TILE))


def _linear_phase_time(length: int, frames: int) -> float:
    return _tiled_time("folded", length, 2 * REGISTER_LANES, frames)


def _overlap_add_time(length: int, frames: int) -> float:
    plan = partitions.plan(length, frames)
    if plan.bulk_sizes:
        transforms = partitions.bulk_transforms(plan, length, frames)
        planned = sum(partitions.bulk_time(size) * count for size, count in transforms)
        return _plain_time("bulk", planned / frames, frames)
    levels = _plain_time("partitioned", partitions.streaming_time(0, plan.levels), frames)
    return _dense_time(plan.head, frames) + levels


def _groups(sections: int) -> int:
    return round_up(max(sections, 1), LANES) // LANES


def _cascade_time(sections: int, frames: int) -> float:
    return _plain_time("cascade", _groups(sections), frames + _CASCADE_DRAIN)


def _parallel_time(sections: int, frames: int) -> float:
    return _plain_time("parallel", _groups(sections), frames)


def _frequency_sampling_time(resonators: int, frames: int) -> float:
    return _plain_time("sampling", _groups(resonators), frames)


def _direct_iir_time(order: int, terms: int, frames: int) -> float:
    if order <= LANES:
        return _plain_time("short iir", 0, frames)
    return _plain_time("long iir", terms, frames)
