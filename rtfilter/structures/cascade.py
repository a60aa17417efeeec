"""A cascade of second-order sections, one section a vector lane."""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, pointer
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import (
    LANES,
    broadcast,
    floor,
    lane,
    load,
    multiply_add,
    permute,
    store,
    total,
)
from rtfilter.filter import Filter
from rtfilter.structures.cost import Operations, cascade_operations
from rtfilter.structures.graph import section
from rtfilter.structures.polynomials import settling_frames
from rtfilter.structures.saturation import OVERFLOWS, saturated
from rtfilter.structures.scaling import arranged
from rtfilter.structures.stage import (
    HEADER,
    Floats,
    Options,
    Stage,
    as_sos,
    by_lane,
    has_exact_sections,
    pack,
    sections_are_stable,
    sections_of,
    structure_kernel,
)

# Each section runs this many samples behind the one before, which takes the move between lanes off
# the critical path.
_LAG = 3
_DEPTH = _LAG * (LANES - 1)
# Where the lanes fill several registers, successive sections take the same lane of each in turn,
# so that only one register is shuffled. This is the section in each lane, and the lane it reads.
_SECTIONS = np.arange(LANES).reshape(REGISTER_LANES, -1).T.ravel().tolist()
_FROM_PREVIOUS = " ".join(str(_SECTIONS.index(n - 1) if n else LANES) for n in _SECTIONS)
_WIRE = (1.0, 0.0, 0.0, 0.0, 0.0)


def realize(filter: Filter, options: Options) -> Stage:
    sections = sections_of(filter)
    if has_exact_sections(filter):
        return realize_sections(sections, options)
    probe_frames = settling_frames(filter) if filter.recursive else 1024 + 2 * filter.order
    return realize_sections(sections, options, probe_frames)


def realize_sections(sos: Floats, options: Options, probe_frames: int = 0) -> Stage:
    rounded = as_sos(options.rounded(sos[:, :3]), options.rounded(sos[:, 4:]))
    stable = sections_are_stable(rounded[:, 4:])
    if options.data_bits and stable:
        rounded = arranged(rounded)
    groups = _by_lane(np.hstack([rounded[:, :3], -rounded[:, 4:]]))
    return Stage(
        cascade,
        pack([len(groups)], groups),
        HEADER + groups.size,
        cascade_operations(sos),
        stable,
        probe_frames,
        named={"sos": rounded},
        graph=lambda: [section(n, n + 1, row[:3], row[4:]) for n, row in enumerate(rounded)],
    )


def realize_in_words(rows: Floats, data_bits: int) -> Stage:
    """For samples that are whole numbers. Each row is b0, b1, b2, -a1, -a2."""
    groups = _by_lane(rows)
    coefficients = pack([len(groups), 2 ** (data_bits - 1)], groups)
    return Stage(cascade_in_words, coefficients, HEADER + groups.size, Operations(0, 0))


def _by_lane(rows: Floats) -> Floats:
    return by_lane(rows, _WIRE, LANES)[..., _SECTIONS]


@helper
def _step(weights: Any, past: Any, sample: float, full_scale: float, in_words: bool) -> Any:
    """y = b0 x + b1 x1 + b2 x2 - a1 y1 - a2 y2, the newest terms last"""
    b0, b1, b2, minus_a1, minus_a2 = _load_five(weights)  # AVX2 has too few registers to keep them
    x1, x2, y1, y2, y3, overflows = past
    x = permute(y3, broadcast(sample), _FROM_PREVIOUS)
    oldest = multiply_add(b2, x2, 0.5) if in_words else b2 * x2
    forward = multiply_add(b0, x, multiply_add(b1, x1, oldest))
    y = multiply_add(minus_a1, y1, multiply_add(minus_a2, y2, forward))
    if in_words:
        y, overflows = saturated(floor(y), full_scale, overflows)
    return x, x1, y, y1, y2, overflows


@helper
def _output(past: Any) -> Any:
    return lane(past[2], LANES - 1)


@helper
def _load_five(buffer: Any) -> Any:
    first = load(buffer, 0), load(buffer, LANES), load(buffer, 2 * LANES)
    return (*first, load(buffer, 3 * LANES), load(buffer, 4 * LANES))


@helper
def _groups(coefficients: Any, state: Any, samples: Any, frames: int, in_words: bool) -> None:
    sizes = pointer(coefficients, np.int64)
    full_scale = float(sizes[1])
    for offset in range(HEADER, HEADER + 5 * LANES * sizes[0], 5 * LANES):
        weights = advance(coefficients, offset)
        x1, x2, y1, y2, y3 = _load_five(advance(state, offset))
        past = x1, x2, y1, y2, y3, broadcast(0.0)
        n = 0
        while n < frames and n < _DEPTH:  # what comes out now, the last call gave already
            past = _step(weights, past, samples[n], full_scale, in_words)
            n += 1
        while n + _LAG <= frames:
            for _ in range(_LAG):  # unrolled, so that the past moves no register
                past = _step(weights, past, samples[n], full_scale, in_words)
                samples[n - _DEPTH] = _output(past)
                n += 1
        while n < frames:
            past = _step(weights, past, samples[n], full_scale, in_words)
            samples[n - _DEPTH] = _output(past)
            n += 1
        for row in range(5):
            store(state, offset + row * LANES, past[row])
        if in_words:
            pointer(state, np.int64)[OVERFLOWS] += int(total(past[5]))
        # The state is kept with the pipeline full. Zeros push the last samples out of this copy.
        for late in range(frames - _DEPTH, frames):
            past = _step(weights, past, 0.0, full_scale, in_words)
            samples[late if late > 0 else 0] = _output(past)


@structure_kernel
def cascade(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    _groups(coefficients, state, samples, frames, False)


@structure_kernel
def cascade_in_words(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    _groups(coefficients, state, samples, frames, True)
