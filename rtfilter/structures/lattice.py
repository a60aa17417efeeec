"""Lattice form: reflection coefficients, and for an IIR, ladder taps that place the zeros."""

from decimal import Decimal
from typing import Any

import numpy as np

from rtfilter.compiler.memory import advance, clear, copy, pointer, stack_doubles
from rtfilter.compiler.vector import LANES, broadcast, load, multiply_add, permute, store
from rtfilter.filter import Filter
from rtfilter.structures.cost import Operations
from rtfilter.structures.forms import Refusal, check_order, symmetric_form
from rtfilter.structures.graph import Floats, Graph, node
from rtfilter.structures.polynomials import (
    exact_ba,
    from_floats,
    precision,
    settling_frames,
    step_down,
    to_floats,
)
from rtfilter.structures.stage import HEADER, Options, Stage, pack, structure_kernel

# The recursion costs the square of the order, and for an IIR it needs many more digits.
MAX_FIR_ORDER, MAX_IIR_ORDER = 2048, 256

_FRAMES = 256
_DELAYED = "7 8 9 10 11 12 13 14"
_UNIT_REFLECTION = "one of its reflection coefficients is ±1"


def realize(filter: Filter, options: Options) -> Stage:
    check_order(filter, MAX_IIR_ORDER if filter.recursive else MAX_FIR_ORDER)
    return _realize_iir(filter, options) if filter.recursive else _realize_fir(filter, options)


def _realize_fir(filter: Filter, options: Options) -> Stage:
    taps = filter.ba[0]
    if np.count_nonzero(taps) > 1 and symmetric_form(taps):
        raise Refusal(f"{_UNIT_REFLECTION}, as for every linear-phase FIR")
    if not taps[0]:
        raise Refusal("its first tap is zero")
    reflections: list[Decimal] = []
    with precision(10):
        polynomial = [value / Decimal(float(taps[0])) for value in from_floats(taps)]
        while len(polynomial) > 1:
            if abs(polynomial[-1]) == 1:
                raise Refusal(_UNIT_REFLECTION)
            reflections.insert(0, polynomial[-1])
            polynomial = step_down(polynomial)
    order = len(reflections)
    gain, k = options.rounded(taps[:1]), options.rounded(to_floats(reflections))
    return Stage(
        fir_lattice,
        pack([order], gain, k),
        HEADER + order,
        Operations(2 * order + 1, 2 * order),
        probe_frames=settling_frames(filter),
        named={"gain": gain, "reflections": k},
        graph=lambda: _fir_graph(gain, k),
    )


def _fir_graph(gain: Floats, reflections: Floats) -> Graph:
    graph, f, g = [node((0, gain))], 1, 1
    for k in reflections:
        graph += [node((f, k), (g, [0, 1])), node((f, 1), (g, [0, k]))]
        f, g = len(graph), len(graph) - 1
    return [*graph[:-2], graph[-1]]  # nothing reads the last g


def _ladder_graph(reflections: Floats, ladder: Floats) -> Graph:
    """Signal i is f after i steps down from the highest order. Then come the g, in that order."""
    order = reflections.size
    g = [*range(order + 1, 2 * order + 1), order]
    forward = [node((i, 1), (g[i + 1], [0, -k])) for i, k in enumerate(reflections)]
    backward = [node((i + 1, k), (g[i + 1], [0, 1])) for i, k in enumerate(reflections)]
    return [*forward, *backward, node(*zip(g, ladder, strict=True))]


def _realize_iir(filter: Filter, options: Options) -> Stage:
    b, a = exact_ba(filter)
    order = max(len(b), len(a)) - 1
    b, a = (polynomial + [Decimal(0)] * (order + 1 - len(polynomial)) for polynomial in (b, a))
    reflections, ladder = [], []  # from the highest order down, as the kernel runs
    with precision(order):
        while len(a) > 1:
            if abs(a[-1]) >= 1:
                raise Refusal("its poles crowd too closely to find its reflection coefficients")
            reflections.append(a[-1])
            ladder.append(b[-1])
            b = [value - b[-1] * mirror for value, mirror in zip(b[:-1], a[:0:-1], strict=True)]
            a = step_down(a)
    k, v = options.rounded(to_floats(reflections)), options.rounded(to_floats([*ladder, b[0]]))
    return Stage(
        lattice_ladder,
        pack([order], k, v),
        HEADER + order + 1,
        Operations(3 * order + 1, 3 * order),
        bool((np.abs(k) < 1).all()),
        settling_frames(filter),
        named={"reflections": k[::-1], "ladder": v[::-1]},
        graph=lambda: _ladder_graph(k, v),
    )


@structure_kernel
def fir_lattice(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """f[m] = f[m-1] + k g1[m-1];  g[m] = k f[m-1] + g1[m-1], where g1 is g one sample ago

    Nothing feeds back, so the lanes are successive samples.
    """
    f, g = stack_doubles(_FRAMES), stack_doubles(_FRAMES)
    while frames > 0:
        count = frames if frames < _FRAMES else _FRAMES
        clear(advance(f, (count - 1) & -LANES), LANES)
        copy(f, samples, count)
        for n in range(0, count, LANES):
            scaled = load(f, n) * coefficients[HEADER]
            store(f, n, scaled)
            store(g, n, scaled)
        for m in range(pointer(coefficients, np.int64)[0]):
            k = coefficients[HEADER + 1 + m]
            earlier = broadcast(state[HEADER + m])
            state[HEADER + m] = g[count - 1]
            for n in range(0, count, LANES):
                forward, backward = load(f, n), load(g, n)
                g1 = permute(earlier, backward, _DELAYED)
                store(f, n, multiply_add(k, g1, forward))
                store(g, n, multiply_add(k, forward, g1))
                earlier = backward
        copy(samples, f, count)
        samples, frames = advance(samples, count), frames - count


@structure_kernel
def lattice_ladder(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """f[m-1] = f[m] - k g1[m-1];  g[m] = k f[m-1] + g1[m-1];  g[0] = f[0];  y = sum of v[m] g[m]

    The arrays run from the highest order down.
    """
    order = pointer(coefficients, np.int64)[0]
    k, v = advance(coefficients, HEADER), advance(coefficients, HEADER + order)
    g = advance(state, HEADER)
    for n in range(frames):
        f, y = samples[n], 0.0
        for i in range(order):
            g1 = g[i + 1]
            f = multiply_add(-k[i], g1, f)
            g[i] = backward = multiply_add(k[i], f, g1)
            y = multiply_add(v[i], backward, y)
        g[order] = f
        samples[n] = multiply_add(v[order], f, y)
