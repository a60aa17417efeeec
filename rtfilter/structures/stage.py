"""What every structure makes of a Filter, and the one calling convention of its kernel.

    void kernel(double *coefficients, double *state, double *samples, intp frames)

A kernel filters one channel in place, for any number of frames. It is given only finite samples.
An all-zero state is a filter at rest. Both buffers start on a cache line, with `HEADER` 64-bit
integers: sizes in `coefficients`, positions in `state`.

An interleaved kernel takes whole frames, which it admits itself, from `source` to `target`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from rtfilter.compiler.jit import Native, native
from rtfilter.compiler.memory import DOUBLES
from rtfilter.structures.cost import Operations
from rtfilter.structures.graph import Floats, Graph

HEADER = 8
_NONE = Operations(0, 0)

structure_kernel = native(types.void(DOUBLES, DOUBLES, DOUBLES, types.intp))
interleaved_kernel = native(types.void(DOUBLES, DOUBLES, DOUBLES, DOUBLES, types.intp))


@dataclass(frozen=True)
class Options:
    block_size: int | None = None  # the usual number of frames in a call, if it is known
    damping: float = 1.0  # the pole radius of frequency sampling
    bits: int | None = None  # round the structure's own coefficients to this word length
    data_bits: int | None = None  # and run in integers of this length

    def rounded(self, values: ArrayLike) -> Floats:
        """Signed fixed point of `bits` bits. Each row has its own power-of-two scale."""
        exact = np.asarray(values, dtype=np.float64)
        if self.bits is None or exact.size == 0:
            return exact
        _, exponent = np.frexp(np.abs(exact).max(axis=-1, keepdims=True))
        largest = 2.0 ** (self.bits - 1) - 1
        words = np.rint(np.ldexp(exact, self.bits - 1 - exponent)).clip(-largest - 1, largest)
        return np.ldexp(words, exponent + 1 - self.bits)


@dataclass(frozen=True)
class Stage:
    """A filter in one structure. It holds no state, so all channels share it."""

    kernel: Native
    coefficients: Floats
    state_size: int  # doubles for each channel, header included
    operations: Operations = _NONE
    stable: bool = True  # false only after rounding
    # Samples of noise that show its error, or 0 if it uses the filter's own coefficients.
    probe_frames: int = 0
    best_frames: int = 0  # calls shorter than this lose speed
    # Its coefficients by name, as a user would take them. Each row has one binary point.
    named: Mapping[str, Floats] = field(default_factory=dict)
    graph: Callable[[], Graph] | None = None  # made only when it is needed
    interleaved: Callable[[int], "Stage"] | None = None  # for whole frames of so many channels


def aligned_zeros(count: int) -> Floats:
    padded = np.zeros(count + HEADER)
    skip = -padded.ctypes.data // padded.itemsize % HEADER
    return padded[skip : skip + count]


def pack(sizes: Sequence[int], *arrays: ArrayLike) -> Floats:
    """A coefficient buffer: the header, then the arrays flattened and laid end to end."""
    values = np.concatenate([np.zeros(HEADER), *(np.ravel(array) for array in arrays)])
    buffer = aligned_zeros(values.size)
    buffer[:] = values
    buffer.view(np.int64)[: len(sizes)] = sizes
    return buffer


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def padded(values: Floats, multiple: int) -> Floats:
    """`values` with zeros after them, up to a multiple of `multiple`."""
    return np.concatenate([values, np.zeros(-values.size % multiple)])


def as_sos(numerators: Floats, feedback: Floats) -> Floats:
    """Rows in SciPy's layout, from rows of b0, b1 and perhaps b2, and rows of a1, a2."""
    numerators = np.pad(numerators, ((0, 0), (0, 3 - numerators.shape[1])))
    return np.ascontiguousarray(np.hstack([numerators, np.ones((len(feedback), 1)), feedback]))
