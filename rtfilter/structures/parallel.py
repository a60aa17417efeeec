"""Parallel form: partial fractions in real second-order sections, plus a direct term."""

from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polydiv

from rtfilter.compiler.memory import advance, call, copy, pointer, stack_doubles
from rtfilter.filter import Filter
from rtfilter.structures.cost import Operations
from rtfilter.structures.direct import realize_taps
from rtfilter.structures.forms import Refusal, check_order, sections_of
from rtfilter.structures.graph import Floats
from rtfilter.structures.polynomials import from_floats, precision, product, settling_frames
from rtfilter.structures.resonators import BANK_FRAMES, Bank, run_bank
from rtfilter.structures.stage import HEADER, Options, Stage, pack, structure_kernel

MAX_ORDER = 512  # the expansion's cost grows with the square of the order

_REPEATED = "two of its sections share a pole, which second-order fractions cannot express"


def realize(filter: Filter, options: Options) -> Stage:
    if not filter.recursive:
        raise Refusal("an FIR filter has no poles to expand in partial fractions")
    check_order(filter, MAX_ORDER)
    sections, direct_taps = _partial_fractions(filter)
    taps = options.rounded(direct_taps)
    bank, direct = Bank(sections, options), realize_taps(taps)
    sizes = [bank.groups, direct.kernel.address, bank.coefficients.size, bank.state_size]
    return Stage(
        parallel,
        pack(sizes, bank.coefficients, direct.coefficients),
        HEADER + bank.state_size + direct.state_size,
        Operations(*np.add(bank.operations, direct.operations).tolist()),
        bank.stable,
        settling_frames(filter),
        named={"sections": bank.sos, "direct": taps},
        graph=lambda: bank.after([], (0, taps)),
    )


def _partial_fractions(filter: Filter) -> tuple[Floats, Floats]:
    """Rows b0, b1, a1, a2, and the taps of the direct term.

    Modulo its own denominator, a section's numerator times all the other denominators equals the
    filter's numerator. Working with those remainders needs no roots, and allows a double pole.
    """
    sos = sections_of(filter)
    feedback = sos[sos[:, 4:].any(axis=1), 3:]
    if len(np.unique(feedback, axis=0)) < len(feedback):
        raise Refusal(_REPEATED)
    numerators = list(map(from_floats, sos[:, :3] if filter.form == "sos" else [filter.ba[0]]))
    denominators = list(map(from_floats, feedback))
    with precision(2):  # nothing is multiplied out here, so little cancels
        ring = _Remainders(denominators)
        above = below = ring.one
        for numerator in numerators:
            above = ring.times(above, numerator)
        for own, denominator in enumerate(denominators):
            below = np.where(np.arange(len(feedback)) == own, below, ring.times(below, denominator))
        gains = ring.ratio(above, below)
        direct = polydiv(np.array(product(numerators)), np.array(product(denominators)))[0]
    return np.hstack([gains.T.astype(np.float64), feedback[:, 1:]]), direct.astype(np.float64)


class _Remainders:
    """Arithmetic modulo many denominators at once. A value is r0 + r1 z^-1, a column for each."""

    def __init__(self, denominators: list[list[Decimal]]) -> None:
        zero, one = Decimal(0), Decimal(1)
        self.one = np.array([[one, zero]] * len(denominators)).T
        # What 1 and z^-1 become when delayed. For a single pole, r1 is unused and stays zero.
        delays = [
            [[zero, one], [-one / a[2], -a[1] / a[2]]]
            if len(a) == 3
            else [[-one / a[1], zero], [zero, zero]]
            for a in denominators
        ]
        self._delays = np.array(delays).transpose(1, 2, 0)
        self._single = np.array([len(a) == 2 for a in denominators])

    def _delayed(self, value: Any) -> Any:
        return value[0] * self._delays[0] + value[1] * self._delays[1]

    def times(self, value: Any, polynomial: list[Decimal]) -> Any:
        result = value * polynomial[-1]
        for weight in polynomial[-2::-1]:
            result = self._delayed(result) + value * weight
        return result

    def ratio(self, above: Any, below: Any) -> Any:
        """By Cramer's rule, from the remainders of `below` and of z^-1 times it."""
        delayed = np.where(self._single, self.one[::-1], self._delayed(below))
        determinant = below[0] * delayed[1] - delayed[0] * below[1]
        if not determinant.all():
            raise Refusal(_REPEATED)
        first = above[0] * delayed[1] - delayed[0] * above[1]
        return np.array([first, below[0] * above[1] - above[0] * below[1]]) / determinant


@structure_kernel
def parallel(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    sizes = pointer(coefficients, np.int64)
    bank, bank_state = advance(coefficients, HEADER), advance(state, HEADER)
    direct, direct_state = advance(bank, sizes[2]), advance(bank_state, sizes[3])
    ringing = stack_doubles(BANK_FRAMES)
    while frames > 0:
        count = frames if frames < BANK_FRAMES else BANK_FRAMES
        copy(ringing, samples, count)
        call(sizes[1], (direct, direct_state, samples, count))
        run_bank(bank, sizes[0], bank_state, ringing, count)
        for n in range(count):
            samples[n] += ringing[n]
        samples, frames = advance(samples, count), frames - count
