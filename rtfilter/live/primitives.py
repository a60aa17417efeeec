"""What the audio callback needs beyond arithmetic: counters shared between threads, and a clock."""

import ctypes
import sys
import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from rtfilter.compiler.intrinsic import Code, intrinsic, is_buffer
from rtfilter.compiler.jit import kernel

_WORD, _INT = ir.IntType(64), ir.IntType(32)
_WINDOWS = sys.platform == "win32"

C_LONG = np.dtype(ctypes.c_ulong)
"""C's unsigned long: 32 bits on Windows, 64 on most other systems."""


@intrinsic(types.int64, is_buffer)
def acquire(code: Code, counter: Any) -> Any:
    """Read a counter, and see all that was written before its `release`."""
    return code.builder.load_atomic(code.element(counter), "acquire", 8)


@intrinsic(types.void, is_buffer, types.int64)
def release(code: Code, counter: Any, value: Any) -> None:
    """Write a counter, after everything that comes before it in the program."""
    code.builder.store_atomic(value, code.element(counter), "release", 8)


# These two keep the GIL: getting it back from a busy thread would take 5 ms.
@kernel(nogil=False)
def read_counter(counter: Any) -> int:
    return acquire(counter)


@kernel(nogil=False)
def write_counter(counter: Any, value: int) -> None:
    release(counter, value)


def system_clock() -> tuple[int, int, float]:
    """The address of the system's clock function, its clock's number, and its ticks a second."""
    if sys.platform == "win32":
        library, frequency = ctypes.windll.kernel32, ctypes.c_int64()
        library.QueryPerformanceFrequency(ctypes.byref(frequency))
        return _address(library.QueryPerformanceCounter), 0, frequency.value
    # The plain monotonic clock of macOS counts whole microseconds.
    number = getattr(time, "CLOCK_UPTIME_RAW", time.CLOCK_MONOTONIC)
    return _address(ctypes.CDLL(None).clock_gettime), number, 1e9


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@intrinsic(types.int64, types.int64, types.int64)
def ticks(code: Code, address: Any, number: Any) -> Any:
    """Read the clock that `system_clock` describes."""
    builder, result = code.builder, cgutils.alloca_once(code.builder, _WORD, size=2)
    code.call(address, _INT, [result] if _WINDOWS else [builder.trunc(number, _INT), result])
    if _WINDOWS:
        return builder.load(result)
    nanoseconds = builder.load(builder.gep(result, [_INT(1)]))
    return builder.add(builder.mul(builder.load(result), _WORD(10**9)), nanoseconds)
