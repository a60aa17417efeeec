"""A disk cache of compiled kernels, in place of numba's own.

numba's cache misses edits to a helper in another file, raises where no folder is writable, shares
one index between racing processes, and imports most of numba and SciPy before it reads anything.
Here a hit imports nothing, and an entry is one file with a digest, so that one which is half
written or damaged is a miss.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from rtfilter.compiler.notice import announce_compilation
from rtfilter.compiler.sources import source_stamp
from rtfilter.compiler.target import settings

_DIGEST_BYTES = 32


class KernelCache(NullCache):
    def __init__(self, function: FunctionType) -> None:
        self._function = function
        self.name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (result := self._load(sig, target_context)) is None:
            announce_compilation()
            target_context.refresh()
        return result

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        *parts, environments = cres._reduce()
        payload = dumps((*parts, tuple(map(_without_globals, environments))))
        digest = hashlib.sha256(source_stamp(self._function) + payload).digest()
        for path in self._paths(sig, cres.target_context):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(digest + payload)
                return

    def _load(self, signature: Any, context: Any) -> Any:
        stamp = source_stamp(self._function)
        for path in self._paths(signature, context):
            # An entry that cannot be read, or that this numba cannot rebuild, is a miss.
            with suppress(Exception):
                entry = path.read_bytes()
                digest, payload = entry[:_DIGEST_BYTES], entry[_DIGEST_BYTES:]
                if digest == hashlib.sha256(stamp + payload).digest():
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def _paths(self, signature: Any, context: Any) -> list[Path]:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        options = settings.OPT, settings.BOUNDSCHECK
        variant = repr((str(signature), context.codegen().magic_tuple(), versions, options))
        name = f"{self.name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.kernel"
        source = Path(self._function.__code__.co_filename)
        return [folder / name for folder in _folders(source)]


def _without_globals(environment: Any) -> Any:
    """Loading one imports the module of its globals, which compiled code never reads."""
    bare = type(environment)({"__name__": "builtins"})
    bare.consts[:], bare.env_name = environment.consts, environment.env_name
    return bare


def _folders(source: Path) -> list[Path]:
    """Where a source file's kernels are looked for. A new one goes to the first that takes it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "rtfilter"]
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # an account without a home folder
        folders.append(platformdirs.user_cache_path("rtfilter", appauthor=False))
    return folders
