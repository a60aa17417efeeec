"""A bank of second-order sections that share one input, one section a vector lane.

The parallel and frequency-sampling structures are both built on it.
"""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, stack_doubles
from rtfilter.compiler.vector import (
    EVEN_LANES,
    LANES,
    ODD_LANES,
    broadcast,
    load,
    multiply_add,
    permute,
    store,
)
from rtfilter.measurement import sections_are_stable
from rtfilter.structures.cost import Operations
from rtfilter.structures.graph import Floats, Graph, node, section
from rtfilter.structures.stage import Options, as_sos

BANK_FRAMES = 192  # the most that one call of `run_bank` takes
_SUMS = BANK_FRAMES * LANES


class Bank:
    def __init__(self, sections: Floats, options: Options) -> None:
        """Each row of `sections` is b0, b1, a1, a2."""
        gains, feedback = options.rounded(sections[:, :2]), options.rounded(sections[:, 2:])
        rows = np.pad(np.hstack([gains, -feedback]), ((0, -len(sections) % LANES), (0, 0)))
        self.coefficients = rows.reshape(-1, LANES, 4).swapaxes(1, 2)
        self.groups = len(self.coefficients)
        self.state_size = 2 * LANES * self.groups
        self.stable = sections_are_stable(feedback)
        terms = int(np.count_nonzero(sections))
        self.operations = Operations(terms - int((np.abs(sections[:, 2:]) == 1).sum()), terms)
        self.sos = as_sos(gains, feedback)

    def after(self, graph: Graph, *others: tuple[int, Floats]) -> Graph:
        """The bank on the output of `graph`, and the sum of its sections and any `others`."""
        source, rows = len(graph), list(enumerate(self.sos, len(graph) + 1))
        sections = [section(source, own, row[:3], row[4:]) for own, row in rows]
        return [*graph, *sections, node(*((own, 1) for own, _ in rows), *others)]


@helper
def _pair_sums(first: Any, second: Any) -> Any:
    return permute(first, second, EVEN_LANES) + permute(first, second, ODD_LANES)


@helper
def _quad_sums(sums: Any) -> Any:
    early = _pair_sums(load(sums, 0), load(sums, LANES))
    return _pair_sums(early, _pair_sums(load(sums, 2 * LANES), load(sums, 3 * LANES)))


@helper
def run_bank(bank: Any, groups: int, state: Any, samples: Any, frames: int) -> None:
    """w = x - a1 w1 - a2 w2;  y = the sum over the sections of b0 w + b1 w1

    It works in place, on whole vectors: `samples` must have room for BANK_FRAMES.
    """
    sums = stack_doubles(_SUMS)
    for group in range(groups):
        c, z = advance(bank, 4 * LANES * group), advance(state, 2 * LANES * group)
        b0, b1 = load(c, 0), load(c, LANES)
        minus_a1, minus_a2 = load(c, 2 * LANES), load(c, 3 * LANES)
        w1, w2 = load(z, 0), load(z, LANES)
        for n in range(frames):
            w = multiply_add(minus_a1, w1, multiply_add(minus_a2, w2, samples[n]))
            so_far = load(sums, n * LANES) if group else broadcast(0.0)
            store(sums, n * LANES, multiply_add(b0, w, multiply_add(b1, w1, so_far)))
            w1, w2 = w, w1
        store(z, 0, w1)
        store(z, LANES, w2)
    for n in range(0, frames, LANES):
        early, late = advance(sums, n * LANES), advance(sums, (n + 4) * LANES)
        store(samples, n, _pair_sums(_quad_sums(early), _quad_sums(late)))
