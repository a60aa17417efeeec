"""Run any structure's graph in integers.

One kernel follows any graph. A lone FIR and a cascade go through their own vector kernels instead
where a double holds every sum exactly, which gives the same bits sooner.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, call, pointer
from rtfilter.compiler.vector import LANES, broadcast, floor, load, multiply_add, store, total
from rtfilter.structures.cascade import realize_in_words
from rtfilter.structures.direct import realize_taps
from rtfilter.structures.graph import Graph, depths, has_feedback
from rtfilter.structures.saturation import OVERFLOWS, saturated
from rtfilter.structures.scaling import scaled
from rtfilter.structures.stage import HEADER, Stage, pack, structure_kernel
from rtfilter.structures.words import Sum, as_sum

_DOUBLE_BITS = 54  # with the sign


def realize_integers(stage: Stage, data_bits: int) -> Stage:
    """`stage` has rounded coefficients. The result's graph is the scaled one."""
    assert stage.graph
    graph = scaled(stage.graph())
    sums = [as_sum(each, data_bits) for each in graph]
    inner = None
    if max(each.bits for each in sums) <= _DOUBLE_BITS:
        inner = _in_doubles(graph, data_bits)
    inner = inner or _interpreted(stage, graph, sums, data_bits)
    return replace(
        stage,
        kernel=in_words,
        coefficients=pack([inner.kernel.address, 2 ** (data_bits - 1)], inner.coefficients),
        state_size=HEADER + inner.state_size,
        graph=lambda: graph,
    )


def _in_doubles(graph: Graph, data_bits: int) -> Stage | None:
    if len(graph) == len(graph[0]) == 1 and not has_feedback(graph):
        return realize_taps(graph[0][0].weights)
    rows = np.zeros((len(graph), 2, 3))
    for index, each in enumerate(graph):
        for source, weights in each:
            if (
                source - index not in (0, 1)
                or weights.size > 3
                or rows[index, source - index].any()
            ):
                return None
            rows[index, source - index, : weights.size] = weights
    return realize_in_words(rows.reshape(-1, 6)[:, [0, 1, 2, 4, 5]], data_bits)


def _interpreted(stage: Stage, graph: Graph, sums: list[Sum], data_bits: int) -> Stage:
    """All signals share one ring, which turns under fixed places."""
    room = np.add(depths(graph), 1)
    places, ring = np.cumsum(room) - room, 1 << int(room.sum()).bit_length()
    program = []
    for place, (products, fraction_bits, _) in zip(places[1:], sums, strict=True):
        count = sum(np.count_nonzero(each.words) for each in products)
        program.append(np.array([count, fraction_bits, place]))
        for source, words, shift in products:
            delays = np.flatnonzero(words)
            terms = places[source] + delays, words[delays] << max(shift, 0), max(-shift, 0)
            program.append(np.column_stack(np.broadcast_arrays(*terms)).ravel())
    sizes = [len(graph), ring, 2 ** (data_bits - 1)]
    coefficients = pack(sizes, np.concatenate(program).astype(np.int64).view(np.float64))
    return replace(stage, kernel=follow_graph, coefficients=coefficients, state_size=HEADER + ring)


@structure_kernel
def follow_graph(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """The samples are whole numbers. A node is three integers, and so is each of its terms."""
    sizes, counters = pointer(coefficients, np.int64), pointer(state, np.int64)
    nodes, mask, full_scale = sizes[0], sizes[1] - 1, sizes[2]
    ring, position, overflows = advance(counters, HEADER), counters[0], 0
    for n in range(frames):
        position = (position - 1) & mask
        ring[position] = word = np.int64(samples[n])
        row = advance(sizes, HEADER)
        for _ in range(nodes):
            terms, fraction_bits, place = row[0], row[1], row[2]
            accumulator = (1 << fraction_bits) >> 1
            for k in range(3, 3 * terms + 3, 3):
                accumulator += (ring[(position + row[k]) & mask] * row[k + 1]) >> row[k + 2]
            word = accumulator >> fraction_bits
            if not -full_scale <= word < full_scale:
                word, overflows = -full_scale if word < 0 else full_scale - 1, overflows + 1
            ring[(position + place) & mask] = word
            row = advance(row, 3 * terms + 3)
        samples[n] = word
    counters[0] = position
    counters[OVERFLOWS] += overflows


@helper
def _round(samples: Any, frames: int, before: float, full_scale: float, after: float) -> int:
    """Scale, round, saturate and scale again. Returns the number of overflows."""
    for n in range(frames, frames + -frames % LANES):
        samples[n] = 0.0  # the engine's rows have room for a whole last vector
    overflows = broadcast(0.0)
    for n in range(0, frames, LANES):
        rounded = floor(multiply_add(load(samples, n), before, 0.5))
        words, overflows = saturated(rounded, full_scale, overflows)
        store(samples, n, words * after)
    return int(total(overflows))


@structure_kernel
def in_words(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """Make words of the samples, run another kernel on them, and make samples of its results."""
    sizes, counters = pointer(coefficients, np.int64), pointer(state, np.int64)
    full_scale = float(sizes[1])
    overflows = _round(samples, frames, full_scale, full_scale, 1.0)
    call(sizes[0], (advance(coefficients, HEADER), advance(state, HEADER), samples, frames))
    overflows += _round(samples, frames, 1.0, full_scale, 1 / full_scale)
    counters[OVERFLOWS] += overflows + counters[HEADER + OVERFLOWS]
    counters[HEADER + OVERFLOWS] = 0
