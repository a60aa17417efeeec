"""From NumPy arrays to a chain in one native call.

Checking a short block in Python, making its output and passing both through numba's wrapper take
three times as long as eight biquads do. So this is a built-in function, as an extension module
would make one. It reads NumPy 2's array struct, so that layout is checked on import. Where it
differs, a slower entry in Python serves.
"""

import ctypes
import sys
from collections.abc import Callable
from ctypes import c_char_p, c_void_p, py_object
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import call, call_for_word, pointer
from rtfilter.engine.chain import Chain, run_chain

Entry = Callable[[Any, Any], NDArray[Any] | None]

# The words of a PyArrayObject that follow Python's own header, which ends with the type.
_HEADER_BYTES = object.__basicsize__
_TYPE, _DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = -1, 0, 1, 2, 5, 6
_READABLE = 0x101  # C-contiguous and aligned
_WRITABLE = _READABLE | 0x400
_VERSION_SLOT, _ARRAY_TYPE_SLOT, _NEW_LIKE_ARRAY_SLOT = 0, 2, 277  # in NumPy's table of functions
_BINARY_VERSION = 0x02000000  # NumPy changes it if a slot or a field moves
_FAST_CALL = 0x80

# The words of an entry's context. Addresses differ between processes, so none is compiled in.
_CHAIN, _CHANNELS, _NDARRAY, _SAMPLE_TYPE, _NONE, _NEW_LIKE, _KEEP, _UNLOCK, _LOCK = range(9)

_builtin = native(types.intp(types.intp, types.CPointer(types.intp), types.intp))


class _Method(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("code", c_void_p), ("flags", ctypes.c_int), ("doc", c_char_p))


class _Context(np.ndarray):
    owns: tuple[object, ...]  # what the addresses point into


def _python_function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


def _numpy_table() -> Any:
    capsule = import_module("numpy._core._multiarray_umath")._ARRAY_API
    table = _python_function("PyCapsule_GetPointer", c_void_p, py_object, c_char_p)(capsule, None)
    return ctypes.cast(table, ctypes.POINTER(c_void_p))


def _reads_as_expected(array: NDArray[Any]) -> bool:
    """Whether its struct holds what Python says of it. No address that is read is followed."""

    def field(index: int, kind: Any = ctypes.c_int64) -> int:
        return int(kind.from_address(id(array) + _HEADER_BYTES + 8 * index).value)

    def has(flags: int) -> bool:
        return field(_FLAGS, ctypes.c_int32) & flags == flags

    readable = array.flags.c_contiguous and array.flags.aligned
    return (
        (field(_TYPE), field(_DATA), field(_DTYPE))
        == (id(np.ndarray), array.ctypes.data, id(array.dtype))
        and field(_DIMENSIONS, ctypes.c_int32) == array.ndim
        # The strides come next, and lie just after the shape in one allocation.
        and field(_SHAPE + 1) - field(_SHAPE) == 8 * array.ndim
        and (has(_READABLE), has(_WRITABLE)) == (readable, readable and array.flags.writeable)
    )


def _layout_holds() -> bool:
    if sys.implementation.name != "cpython" or ctypes.sizeof(c_void_p) != 8:
        return False
    if np.ndarray.__basicsize__ < _HEADER_BYTES + 8 * (_FLAGS + 1):
        return False
    try:
        table = _numpy_table()
    except (ImportError, AttributeError, ValueError):
        return False
    read_only, unaligned = np.frombuffer(bytes(24)), np.zeros(17, np.uint8)[1:].view(np.float64)
    samples: list[Any] = [np.zeros((5, 2), np.float32), np.zeros(6)[::2], read_only, unaligned]
    return (
        table[_ARRAY_TYPE_SLOT] == id(np.ndarray)
        and ctypes.PYFUNCTYPE(ctypes.c_uint)(table[_VERSION_SLOT])() == _BINARY_VERSION
        and all(map(_reads_as_expected, samples))
    )


_IS_NATIVE = _layout_holds()


def entry(chain: Chain, dtype: np.dtype[Any]) -> Entry:
    """A function of a block and `out` (or None) that runs the chain, without the GIL.

    It returns the result. It does nothing and returns None for what it cannot use as it is, but
    always takes an aligned, C-contiguous block of this very `dtype` object with no `out`.
    """
    return _native_entry(chain, dtype) if _IS_NATIVE else partial(_enter_in_python, chain, dtype)


def _enter_in_python(chain: Chain, dtype: np.dtype[Any], block: Any, out: Any) -> Any:
    """It leaves every `out` to the caller."""
    if out is not None or type(block) is not np.ndarray or block.dtype is not dtype:
        return None
    if block.shape[1:] != (chain.channels,) and not block.ndim == chain.channels == 1:
        return None
    with np.errstate(over="ignore"):
        return chain.run(block).astype(dtype, copy=False)


def _native_entry(chain: Chain, dtype: np.dtype[Any]) -> Entry:
    code = _float32_entry if dtype == np.float32 else _float64_entry
    method = _Method(b"run", code.address, _FAST_CALL, None)
    api, new_like = ctypes.pythonapi, _numpy_table()[_NEW_LIKE_ARRAY_SLOT]
    python = api.Py_IncRef, api.PyEval_SaveThread, api.PyEval_RestoreThread
    words = [chain.address, chain.channels, id(np.ndarray), id(dtype), id(None), new_like]
    words += [ctypes.cast(function, c_void_p).value for function in python]
    context = np.array(words, dtype=np.int64).view(_Context)
    context.owns = chain, method, dtype
    new_function = _python_function("PyCFunction_NewEx", py_object, c_void_p, py_object, c_void_p)
    made: Entry = new_function(ctypes.addressof(method), context, None)
    return made


@helper
def _word(array: int, index: int) -> Any:
    return pointer(array + _HEADER_BYTES, np.int64)[index]


@helper
def _int(array: int, index: int) -> Any:
    return pointer(array + _HEADER_BYTES + 8 * index, np.int32)[0]


@helper
def _frames(context: Any, array: int, flags: int) -> Any:
    """The length of an object that can be used as it is, and otherwise -1."""
    if _word(array, _TYPE) != context[_NDARRAY] or _word(array, _DTYPE) != context[_SAMPLE_TYPE]:
        return -1
    dimensions, shape = _int(array, _DIMENSIONS), pointer(_word(array, _SHAPE), np.int64)
    if _int(array, _FLAGS) & flags != flags or not 1 <= dimensions <= 2:
        return -1
    return shape[0] if (shape[1] if dimensions == 2 else 1) == context[_CHANNELS] else -1


@helper
def _can_take(context: Any, block: int, out: int, frames: int, sample_bytes: int) -> Any:
    if _frames(context, out, _WRITABLE) != frames:
        return False
    distance = abs(_word(out, _DATA) - _word(block, _DATA))
    overlaps = 0 < distance < frames * context[_CHANNELS] * sample_bytes
    return _int(out, _DIMENSIONS) == _int(block, _DIMENSIONS) and not overlaps


@helper
def _enter(own: int, block: int, out: int, sample_type: Any, sample_bytes: int) -> Any:
    context = pointer(_word(own, _DATA), np.int64)
    frames, none = _frames(context, block, _READABLE), context[_NONE]
    if frames < 0 or (out != none and not _can_take(context, block, out, frames, sample_bytes)):
        call(context[_KEEP], (none,))
        return none
    if out != none:
        call(context[_KEEP], (out,))
    else:
        out = call_for_word(context[_NEW_LIKE], (block, 0, 0, 0))  # C order, the same dtype
        if not out:
            return 0  # NumPy has set MemoryError
    source, target = _word(block, _DATA), _word(out, _DATA)
    thread = call_for_word(context[_UNLOCK], ())
    run_chain(context[_CHAIN], pointer(source, sample_type), pointer(target, sample_type), frames)
    call(context[_LOCK], (thread,))
    return out


@_builtin
def _float64_entry(own: int, arguments: Any, count: int) -> Any:
    return _enter(own, arguments[0], arguments[1], np.float64, 8)


@_builtin
def _float32_entry(own: int, arguments: Any, count: int) -> Any:
    return _enter(own, arguments[0], arguments[1], np.float32, 4)
