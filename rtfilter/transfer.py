"""A transfer function: coefficients, their sample rate, and the response that follows from them.

It is the part of a Filter that can be measured, and knows nothing of specs or channels.
"""

import math
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.arguments import real_array
from rtfilter.factoring import fir_sections, iir_sections

Form = Literal["taps", "sos", "ba"]


class TransferFunction:
    rate: float
    """The sample rate in Hz."""
    form: Form
    """Which coefficients were given. The others derive from them."""
    _given: tuple[NDArray[np.float64], ...]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A filter is immutable, so its {name} cannot be set.")

    @property
    def taps(self) -> NDArray[np.float64] | None:
        """The impulse response of an FIR filter, or None for an IIR filter."""
        return None if self.recursive else self.ba[0]

    @property
    def sos(self) -> NDArray[np.float64]:
        """Second-order sections, shape (sections, 6). An FIR is factored on first use."""
        return (self._given[0] if self.form == "sos" else self._factored).copy()

    @cached_property
    def _factored(self) -> NDArray[np.float64]:
        return (fir_sections if self.form == "taps" else iir_sections)(*self._given)

    @property
    def ba(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Numerator and denominator, with a[0] = 1. At high IIR orders only `sos` is accurate."""
        if self.form == "taps":
            return self._given[0].copy(), np.ones(1)
        if self.form == "ba":
            return self._given[0].copy(), self._given[1].copy()
        sections = self._given[0]
        b, a = (reduce(np.convolve, half, np.ones(1)) for half in np.hsplit(sections, 2))
        return b[: _degree(b) + 1], a[: _degree(a) + 1]

    @property
    def order(self) -> int:
        """The degree of the transfer function: for an FIR, one less than its length."""
        if self.form == "taps":
            return self._given[0].size - 1
        if self.form == "ba":
            return max(map(_degree, self._given))
        return max(sum(map(_degree, half)) for half in np.hsplit(self._given[0], 2))

    @property
    def recursive(self) -> bool:
        return self.form == "ba" or (self.form == "sos" and bool(self._given[0][:, 4:].any()))

    def response(self, hz: ArrayLike) -> NDArray[np.complex128]:
        """The complex gain at each frequency, in the shape of `hz`."""
        frequencies = real_array("The frequencies", hz)
        cycles = frequencies.ravel() / self.rate
        # A pole on the unit circle has infinite gain, which is an answer and not a fault.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore", under="ignore"):
            if self.form == "sos":
                delay = np.exp(-2j * np.pi * cycles)
                gain = np.ones_like(delay)
                for b0, b1, b2, _, a1, a2 in self._given[0]:
                    gain *= (b0 + delay * (b1 + delay * b2)) / (1 + delay * (a1 + delay * a2))
            else:
                gain = polynomial_response(self._given[0], cycles)
                if self.form == "ba":
                    gain /= polynomial_response(self._given[1], cycles)
        return gain.reshape(frequencies.shape)[()]


def given_taps(transfer: TransferFunction) -> NDArray[np.float64] | None:
    """The taps, uncopied, if that is the form in which the coefficients were given."""
    return transfer._given[0] if transfer.form == "taps" else None


def polynomial_response(
    coefficients: NDArray[np.float64], cycles: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Σ coefficients[n] exp(-2πj n f) for each f in `cycles` (a sample), and for each column."""
    # Folding the coefficients into a square needs only 2√n delays for each frequency.
    count = len(coefficients)
    width = math.isqrt(count - 1) + 1
    padded = np.zeros((width * width, coefficients.size // count))  # np.pad costs more than the sum
    padded[:count] = coefficients.reshape(count, -1)
    squares = padded.T.reshape(-1, width, width)
    result = np.empty((cycles.size, len(squares)), complex)
    step = max(1, 2**18 // width)
    for start in range(0, cycles.size, step):
        some = cycles[start : start + step]
        along, down = _delays(some, width), _delays(some * width % 1, width)
        for column, square in enumerate(squares):
            rows = (square @ along.view(float)).view(complex)  # half the work of a complex product
            result[start : start + step, column] = np.einsum("kf,kf->f", rows, down)
    return result.reshape(cycles.size, *coefficients.shape[1:])


def _delays(cycles: NDArray[np.float64], count: int) -> NDArray[np.complex128]:
    """exp(-2πj n f), a row for each n. Doubling needs few exponentials and gathers little error."""
    delays, known = np.ones((count, cycles.size), complex), 1
    while known < count:
        turn = np.exp(-2j * np.pi * (cycles * known % 1))
        np.multiply(delays[: min(known, count - known)], turn, out=delays[known : 2 * known])
        known *= 2
    return delays


def _degree(coefficients: NDArray[np.float64]) -> int:
    return int(np.flatnonzero(coefficients).max(initial=0))
