"""The three ways a function is compiled. None compiles anything before its first use.

All of them leave floating-point arithmetic as written, and divide by zero as NumPy does.
"""

import threading
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from rtfilter.compiler.sources import remember_source


def _chosen_compiler() -> Any:
    """Our cache's `jit` and `cfunc`; or, on a numba whose internals differ, its public ones."""
    try:
        from rtfilter.compiler import cache

        cache.check_internals()
    except Exception as fault:
        warnings.warn(
            f"The kernel cache does not work with numba {numba.__version__} ({fault}), so each "
            "run compiles again. Upgrade rtfilter, or install an earlier numba.",
            stacklevel=1,
        )
        return numba
    return cache


_compiler = _chosen_compiler()


def _jit(function: Any = None, /, **options: Any) -> Any:
    """Use it bare, or with options of `numba.njit`, as in ``@kernel(fastmath=True)``."""
    if function is None:
        return partial(_jit, **options)
    remember_source(function)
    defaults = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return _compiler.jit(function, **defaults | options)


kernel = partial(_jit, nogil=True)
"""Compiles a function that Python calls: it releases the GIL and is cached on disk."""
helper = partial(_jit, no_cpython_wrapper=True, forceinline=True)
"""Compiles a function that only compiled code calls. It is inlined, so it may take vectors."""


class Native:
    """A function with the C calling convention, for native code to call by `address`."""

    def __init__(self, function: Any, signature: Any) -> None:
        remember_source(function)
        self._function = function
        self._signature = signature
        self._compiled: Any = None
        self._lock = threading.Lock()

    @property
    def address(self) -> int:
        """Compiles or loads the function on first use. Valid until the process ends."""
        with self._lock:
            if self._compiled is None:
                compile = _compiler.cfunc(self._signature, error_model="numpy")
                self._compiled = compile(self._function)
        return int(self._compiled.address)


def native(signature: Any) -> Callable[[Any], Native]:
    """Compile a C-callable function of the given numba signature, cached on disk."""
    return partial(Native, signature=signature)
