"""Estimates of each kernel's time, from which "auto" chooses without running any.

The figures are nanoseconds, on an AMD Zen 4 core for AVX-512 and on a Zen 3 core for AVX2 and SSE2.
Only their ratios matter. `benchmarks/kernel_times.py` measures them on any processor, and
`benchmarks/auto_choice.py` shows how good the choices are.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import LANES
from rtfilter.filter import Filter
from rtfilter.structures import partitions
from rtfilter.structures.delay_line import FEW_OUTPUTS, TILE
from rtfilter.structures.forms import nonzero_samples, symmetric_form
from rtfilter.structures.graph import Floats
from rtfilter.structures.stage import round_up

BlockTime = Callable[[int], float]  # frames -> nanoseconds


class KernelTime(NamedTuple):
    call: float  # for each block
    fixed: float  # for each sample
    each: float  # for each sample and each tap, term or vector of sections


# For registers of 8, 4 and 2 doubles. The last two rows scale the estimates of `partitions`.
_BY_WIDTH = {
    "dense": ((20, 0.25, 0.0345), (20, 0.45, 0.0425), (20, 0.2, 0.146)),
    "dense dot": ((0, 2.0, 0.09), (0, 3.0, 0.11), (0, 3.0, 0.17)),
    "sparse": ((20, 0.2, 0.06), (20, 0.33, 0.095), (20, 0.4, 0.195)),
    "folded": ((20, 0.6, 0.0195), (20, 0.55, 0.037), (20, 0.6, 0.088)),
    "folded dot": ((0, 2.5, 0.07), (0, 3.0, 0.115), (0, 3.0, 0.14)),
    "cascade": ((0, 0, 1.65), (0, 0, 1.9), (0, 0, 5.5)),
    "parallel": ((32, 1.2, 1.1), (32, 1.8, 1.9), (32, 2.0, 3.8)),
    "sampling": ((40, 1.2, 1.25), (40, 2.3, 1.95), (40, 2.8, 4.0)),
    "short iir": ((15, 3.9, 0), (15, 4.9, 0), (15, 5.0, 0)),
    "long iir": ((15, 1.5, 0.65), (15, 3.0, 1.3), (15, 3.0, 0.9)),
    "lattice": ((15, 3.5, 0.75), (15, 3.5, 0.75), (15, 3.5, 0.75)),
    "partitioned": ((25, 0, 1), (25, 0, 1), (25, 0, 1)),
    "bulk": ((45, 0, 1), (45, 0, 0.85), (45, 0, 1)),
}
TIMES = {name: KernelTime(*row[(8, 4, 2).index(REGISTER_LANES)]) for name, row in _BY_WIDTH.items()}

_CASCADE_RAMP = 20  # steps that a block spends on each place of the pipeline after the first


def block_times(filter: Filter, channels: int = 1) -> dict[str, BlockTime]:
    """For one channel, in the structures that can be the fastest. The most robust comes first."""
    sections = len(filter.sos) if filter.form == "sos" else (filter.order + 1) // 2
    cascade: dict[str, BlockTime] = {"cascade": partial(_cascade_time, sections, channels)}
    if (taps := filter.taps) is not None:
        return cascade | _fir_times(taps) if filter.form == "sos" else _fir_times(taps)
    order = terms = filter.order
    if filter.form == "ba":
        terms = int(np.union1d(*map(np.flatnonzero, filter.ba)).size) - 1
    return cascade | {
        "parallel": partial(_time, "parallel", _groups(sections)),
        "direct": partial(_time, "short iir" if order <= LANES else "long iir", terms),
        "lattice": partial(_time, "lattice", order),
    }


def prefers_sparse(terms: int, length: int) -> bool:
    """Whether a list of the non-zero taps beats running through all of them."""
    return _sparse_time(terms, TILE) < _tiled_time("dense", length, TILE)


def _fir_times(taps: Floats) -> dict[str, BlockTime]:
    terms, length = int(np.count_nonzero(taps)), taps.size
    sparse, dense = partial(_sparse_time, terms), partial(_tiled_time, "dense", length)
    times: dict[str, BlockTime] = {
        "direct": sparse if prefers_sparse(terms, length) else dense,
        "overlap-add": partial(_overlap_add_time, length),
    }
    if symmetric_form(taps):
        times["linear-phase"] = partial(_tiled_time, "folded", length)
    resonators = nonzero_samples(taps).values.size
    return times | {"frequency-sampling": partial(_time, "sampling", _groups(resonators))}


def _time(kernel: str, count: float, frames: int) -> float:
    call, fixed, each = TIMES[kernel]
    return call + frames * (fixed + each * count)


def _tiled_time(kernel: str, length: int, frames: int) -> float:
    """Whole tiles of outputs, and then a dot product for each of a few that are left."""
    rest = frames % TILE if frames % TILE <= FEW_OUTPUTS else 0
    padded = round_up(length, REGISTER_LANES * (2 if kernel == "folded" else 1))
    return _time(kernel, padded, round_up(frames - rest, TILE)) + _time(
        f"{kernel} dot", length, rest
    )


def _sparse_time(terms: int, frames: int) -> float:
    return _time("sparse", terms, round_up(frames, TILE))


def _overlap_add_time(length: int, frames: int) -> float:
    plan = partitions.plan(length, frames)
    if plan.bulk_sizes:
        transforms = partitions.bulk_transforms(plan, length, frames)
        planned = sum(partitions.bulk_time(size) * count for size, count in transforms)
        return _time("bulk", planned / frames, frames)
    levels = _time("partitioned", partitions.streaming_time(0, plan.levels), frames)
    return _tiled_time("dense", plan.head, frames) + levels


def _groups(sections: int) -> int:
    return round_up(max(sections, 1), LANES) // LANES


def _cascade_time(sections: int, channels: int, frames: int) -> float:
    group = math.gcd(channels, 4)
    places = 4 // group if sections > 2 else 1
    sweeps = math.ceil(max(sections, 1) / (2 * places))
    return _time("cascade", sweeps / group, frames + _CASCADE_RAMP * (places - 1))
