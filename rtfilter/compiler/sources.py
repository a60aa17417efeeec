"""What a kernel was compiled from, so that the cache notices an edit to any of it."""

import hashlib
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def source_stamp(function: FunctionType) -> bytes:
    """A digest of every source file and constant that can end up in the function's machine code."""
    facts = {_file_digest(str(path)) for path in Path(__file__).parent.glob("*.py")}
    pending, seen = [function], {function}
    while pending:
        current = pending.pop()
        facts.add(_file_digest(current.__code__.co_filename))
        for name, value in _references(current):
            if isinstance(helper := _python_source(value), FunctionType):
                if helper not in seen and not _is_library(helper.__module__):
                    seen.add(helper)
                    pending.append(helper)
            elif isinstance(value, np.ndarray):
                facts.add(f"{name}={hashlib.sha256(value.tobytes()).hexdigest()}")
            elif isinstance(value, tuple) and any(map(callable, value)):
                continue  # an intrinsic's tests of types, whose text would hold their addresses
            elif isinstance(value, int | float | complex | str | tuple | np.generic | np.dtype):
                facts.add(f"{current.__module__}.{name}={value!r}")
    return hashlib.sha256("\n".join(sorted(facts)).encode()).digest()


def remember_source(function: Callable[..., Any]) -> None:
    """Digest the function's file now: one edited after import no longer describes this code."""
    _file_digest(function.__code__.co_filename)


def _python_source(value: Any) -> Any:
    """The Python function behind a jitted function or an intrinsic."""
    return getattr(value, "py_func", None) or getattr(value, "_defn", value)


def _is_library(module: str) -> bool:
    top = module.partition(".")[0]
    return top in sys.stdlib_module_names or top in ("numba", "numpy", "llvmlite", "scipy")


def _references(function: FunctionType) -> Iterator[tuple[str, Any]]:
    names = set(_names(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if not isinstance(value, ModuleType):
            yield name, value
        elif not _is_library(value.__name__):
            yield from ((key, vars(value)[key]) for key in names & vars(value).keys())
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield name, cell.cell_contents


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # no source to compare with, so never trust an earlier process's entry
        return uuid.uuid4().hex


for _path in Path(__file__).parent.glob("*.py"):
    _file_digest(str(_path))
