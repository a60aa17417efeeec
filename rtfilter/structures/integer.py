"""Run any structure's graph in integers.

One kernel follows any graph. A lone FIR and a cascade go through their own vector kernels instead
where a double holds every sum exactly, which gives the same bits sooner.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, call, pointer
from rtfilter.compiler.vector import LANES, broadcast, load, store, total
from rtfilter.structures import pipeline
from rtfilter.structures.direct import realize_taps
from rtfilter.structures.graph import Floats, Graph, depths, has_feedback
from rtfilter.structures.saturation import OVERFLOWS, nearest, saturated
from rtfilter.structures.scaling import scaled
from rtfilter.structures.stage import HEADER, Stage, pack, structure_kernel
from rtfilter.structures.words import Sum, as_sum

_DOUBLE_BITS = 54  # with the sign


def realize_integers(stage: Stage, data_bits: int) -> Stage:
    """`stage` has rounded coefficients. The result's graph is the scaled one."""
    assert stage.graph
    graph = scaled(stage.graph())
    made = _fastest(graph, data_bits)
    return replace(made, operations=stage.operations, named=stage.named, graph=lambda: graph)


def _fastest(graph: Graph, data_bits: int) -> Stage:
    sums = [as_sum(each, data_bits) for each in graph]
    spare_bits = _DOUBLE_BITS - max(each.bits for each in sums)
    if spare_bits >= 0 and len(graph) == len(graph[0]) == 1 and not has_feedback(graph):
        inner = realize_taps(graph[0][0].weights)
    elif spare_bits >= 0 and (rows := _as_sections(graph)) is not None:
        return pipeline.realize(rows, data_bits, spare_bits)
    else:
        inner = _interpreted(graph, sums, data_bits)
    coefficients = pack([inner.kernel.address, 2 ** (data_bits - 1)], inner.coefficients)
    return Stage(in_words, coefficients, HEADER + inner.state_size)


def _as_sections(graph: Graph) -> Floats | None:
    """Rows of b0, b1, b2, -a1, -a2, if the graph is a cascade of such sections."""
    rows = np.zeros((len(graph), 2, 3))
    for index, each in enumerate(graph):
        for source, weights in each:
            side = source - index
            if side not in (0, 1) or weights.size > 3 or rows[index, side].any():
                return None
            rows[index, side, : weights.size] = weights
    return rows.reshape(-1, 6)[:, [0, 1, 2, 4, 5]]


def _interpreted(graph: Graph, sums: list[Sum], data_bits: int) -> Stage:
    """All signals share one ring. Each lies at a fixed distance from a position that moves."""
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
    return Stage(follow_graph, coefficients, HEADER + ring)


@structure_kernel
def follow_graph(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """A node is three integers, and so is each of its terms."""
    sizes, counters = pointer(coefficients, np.int64), pointer(state, np.int64)
    nodes, mask, full_scale = sizes[0], sizes[1] - 1, sizes[2]
    ring, position, overflows = advance(counters, HEADER), counters[0], 0
    for n in range(frames):
        position = (position - 1) & mask
        ring[position] = word = np.int64(samples[n] * full_scale)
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
        samples[n] = word / full_scale
    counters[0] = position
    counters[OVERFLOWS] += overflows


@helper
def _round(samples: Any, frames: int, step: float) -> int:
    """Returns the number of overflows."""
    for n in range(frames, frames + -frames % LANES):
        samples[n] = 0.0  # the engine's rows have room for a whole last vector
    overflows = broadcast(0.0)
    for n in range(0, frames, LANES):
        words, overflows = saturated(nearest(load(samples, n), step), 0.0, step, overflows)
        store(samples, n, words)
    return int(total(overflows))


@structure_kernel
def in_words(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """Round the samples to words, run another kernel on them, and round its results."""
    sizes, counters = pointer(coefficients, np.int64), pointer(state, np.int64)
    overflows = _round(samples, frames, 1 / sizes[1])
    call(sizes[0], (advance(coefficients, HEADER), advance(state, HEADER), samples, frames))
    overflows += _round(samples, frames, 1 / sizes[1])
    counters[OVERFLOWS] += overflows + counters[HEADER + OVERFLOWS]
    counters[HEADER + OVERFLOWS] = 0
