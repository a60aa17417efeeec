"""A compiled function with its state, which both an audio callback and Python can run."""

import ctypes

import numpy as np
from numba import types
from numpy.typing import NDArray

from rtfilter.compiler.jit import Native
from rtfilter.compiler.memory import DOUBLES

STAGE_KERNEL = types.void(types.intp, DOUBLES, DOUBLES, types.intp)
"""(state, source, target, frames): finite, interleaved frames. Source and target may be one."""
_PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_ssize_t)


class Routine:
    """A compiled function and the records that it works on."""

    def __init__(self, kernel: Native, state: NDArray) -> None:
        self.function = kernel.address
        self._call = _PROTOTYPE(self.function)
        self._state = state

    @property
    def address(self) -> int:
        """Of the state. Valid while this object lives."""
        return self._state.ctypes.data

    def run(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """Clean the next finite (frames, channels) samples."""
        samples = np.ascontiguousarray(samples, np.float64)
        cleaned = np.empty_like(samples)
        self._call(self.address, samples.ctypes.data, cleaned.ctypes.data, len(samples))
        return cleaned
