"""A cascade of symmetric sections, so that rounding cannot bend the phase.

A reciprocal quad of zeros makes a fourth-order section, a pair a second-order one, and the zero
that a linear-phase type forces at 0 Hz or Nyquist a first-order one.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from rtfilter.compiler.memory import advance, clear, copy, pointer, stack_doubles
from rtfilter.compiler.vector import LANES, load, multiply_add, permute, store
from rtfilter.factoring import MAX_FACTORED_ORDER, leja_order
from rtfilter.filter import Filter
from rtfilter.structures.cost import Operations
from rtfilter.structures.forms import TOO_LONG_TO_FACTOR, Refusal, linear_phase_taps
from rtfilter.structures.graph import Floats, node
from rtfilter.structures.polynomials import settling_frames
from rtfilter.structures.scaling import quietest_order
from rtfilter.structures.stage import HEADER, Options, Stage, pack, padded, structure_kernel

_NEGLIGIBLE = 1e-13  # an end tap this small is a rounded zero, whose root would spoil the others
_FRAMES = 256
_WORK = LANES + _FRAMES
_DELAYED_1, _DELAYED_2, _DELAYED_3, _DELAYED_4 = (
    " ".join(map(str, range(LANES - delay, 2 * LANES - delay))) for delay in (1, 2, 3, 4)
)


def realize(filter: Filter, options: Options) -> Stage:
    taps, sign = linear_phase_taps(filter)
    if taps.size > MAX_FACTORED_ORDER + 1:
        raise Refusal(TOO_LONG_TO_FACTOR)
    sections = _sections(taps, sign)
    if options.data_bits:
        gains = np.abs([np.fft.rfft(each, 8 * taps.size) for each in sections]) ** 2 + 1e-60
        sections = [sections[index] for index in quietest_order(gains, np.ones_like(gains))]
    orders = np.array([section.size - 1 for section in sections])
    # A first-order section keeps both its taps, which gives it either sign.
    distinct = [section[: max(2, section.size // 2 + 1)] for section in sections]
    weights = options.rounded([np.pad(section, (0, 3 - section.size)) for section in distinct])
    mirrors = {1: [0, 1], 2: [0, 1, 0], 4: [0, 1, 2, 1, 0]}
    rows = [padded(row[mirrors[order]], 5) for row, order in zip(weights, orders, strict=True)]
    return Stage(
        linear_phase_cascade,
        pack([len(sections)], np.column_stack([orders, weights])),
        HEADER + LANES * len(sections),
        Operations(int((orders // 2 + 1).sum()), int(orders.sum())),
        probe_frames=settling_frames(filter),
        named={"sections": np.array(rows)},
        graph=lambda: [node(branch) for branch in enumerate(rows)],
    )


def _sections(taps: Floats, sign: int) -> list[Floats]:
    if taps.size == 1 or not taps.any():
        return [np.array([taps[0], 0.0])]
    forced = ([1.0] if sign < 0 else []) + ([-1.0] if (taps.size % 2 == 0) == (sign > 0) else [])
    rest = taps
    for zero in forced:  # divide by 1 - zero z^-1
        signs = zero ** np.arange(rest.size)
        rest = (np.cumsum(rest * signs) * signs)[:-1]

    # What is left is a cosine series, so a polynomial in cos ω of half the order. Each of its roots
    # is a reciprocal pair of zeros, and the pairs cannot come apart as roots in z would.
    series = 2 * rest[: rest.size // 2 + 1][::-1]
    series[0] /= 2
    kept = chebyshev.chebtrim(series, _NEGLIGIBLE * np.abs(series).max())
    roots = chebyshev.chebroots(kept).astype(complex)
    factors = [np.array([1.0, -zero]) for zero in forced]
    factors += [np.array([1.0, -2 * root.real, 1.0]) for root in roots[roots.imag == 0]]
    for root in roots[roots.imag > 0]:
        factors.append(np.array([1.0, -4 * root.real, 2 + 4 * abs(root) ** 2, -4 * root.real, 1.0]))
    factors += [np.array([0.0, 1.0, 0.0])] * (series.size - kept.size)

    rows = np.array([np.pad(factor, (0, 5 - factor.size)) for factor in factors])
    points = 4 * taps.size
    responses = np.fft.rfft(rows, points)
    # Dividing each by its mean level keeps the signal's size steady along the cascade.
    levels = np.exp(np.log(np.abs(responses) + 1e-3).mean(axis=1))
    spectrum = np.fft.rfft(taps, points)
    peak = np.argmax(np.abs(spectrum))
    order = leja_order(rows)
    sections = [factors[index] / levels[index] for index in order]
    sections[0] *= (spectrum[peak] / np.prod((responses[:, peak] / levels)[order])).real
    return sections


@structure_kernel
def linear_phase_cascade(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    """y = c0 (x + x4) + c1 (x1 + x3) + c2 x2,  or c0 (x + x2) + c1 x1,  or c0 x + c1 x1

    Nothing feeds back, so the lanes are successive samples.
    """
    work = advance(stack_doubles(_WORK), LANES)
    while frames > 0:
        count = frames if frames < _FRAMES else _FRAMES
        clear(advance(work, (count - 1) & -LANES), LANES)
        copy(work, samples, count)
        for section in range(pointer(coefficients, np.int64)[0]):
            row = advance(coefficients, HEADER + 4 * section)
            order, c0, c1, c2 = row[0], row[1], row[2], row[3]
            earlier = load(state, HEADER + LANES * section)
            store(work, -LANES, earlier)
            store(state, HEADER + LANES * section, load(work, count - LANES))
            for n in range(0, count, LANES):
                x = load(work, n)
                x1, x2 = permute(earlier, x, _DELAYED_1), permute(earlier, x, _DELAYED_2)
                if order == 4:
                    x3, x4 = permute(earlier, x, _DELAYED_3), permute(earlier, x, _DELAYED_4)
                    y = multiply_add(c0, x + x4, multiply_add(c1, x1 + x3, c2 * x2))
                else:
                    y = multiply_add(c0, x + x2 if order == 2 else x, c1 * x1)
                store(work, n, y)
                earlier = x
        copy(samples, work, count)
        samples, frames = advance(samples, count), frames - count
