"""A disk cache of compiled kernels, in place of numba's own.

numba's cache misses edits to a helper in another file, raises where no folder is writable, shares
one index between racing processes, and imports most of numba and SciPy before it reads anything.
Here a hit imports nothing, and an entry is one file with a digest, so that one which is half
written or damaged is a miss.

This uses parts of numba that are not its public interface. `jit` does without it if it fails to
import or `check_internals` raises.
"""

import hashlib
import inspect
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
from numba.core.ccallback import CFunc
from numba.core.codegen import CodeLibrary, JITCPUCodegen
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types import unliteral, void
from numba.extending import intrinsic

from rtfilter.compiler.effort import HelperCompiler, KernelCompiler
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


def check_internals() -> None:
    """Raises unless each of numba's private parts is there, and takes the arguments we give it."""
    state = dict.fromkeys(("target_context", "libdata", "fndesc", "env", "signature"))
    inspect.signature(CompileResult._rebuild).bind_partial(**state)
    inspect.signature(CompileResult._reduce).bind("self")
    inspect.signature(rtsys.initialize).bind("context")
    inspect.signature(JITCPUCodegen.magic_tuple).bind("self")
    inspect.signature(CPUDispatcher.get_call_template).bind("self", "args", "kws")
    inspect.getattr_static(CodeLibrary, "has_dynamic_globals")

    def sample(typing: Any) -> None: ...

    dispatcher: Any = CPUDispatcher(sample, locals={}, targetoptions={"nopython": True})
    c_function: Any = CFunc(sample, ((), void), {}, {})
    for owner in dispatcher, c_function:
        inspect.signature(owner._cache.load_overload).bind("signature", "context")
        inspect.signature(owner._cache.save_overload).bind("signature", "result")
    # The cache finds a kernel's sources through these. Without them it would miss an edit.
    if dispatcher.py_func is not sample or intrinsic(sample)._defn is not sample:
        raise TypeError("a compiled function does not lead to its source")


class _Dispatcher(CPUDispatcher):
    def _compilation_chain_init_hook(self) -> None:
        """numba would import every installed extension here. A cache miss still does."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each distinct constant argument compiles a copy of its own.
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class _Helper(_Dispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # Without this numba would jump to a Python wrapper that was never built.
        raise TypeError(f"{self.py_func.__name__} is a helper: only compiled code can call it.")


def jit(function: Any, **options: Any) -> Any:
    """As numba's. A helper needs no cache, since it is in the code of its callers."""
    if options.get("no_cpython_wrapper"):
        return _Helper(function, locals={}, targetoptions=options, pipeline_class=HelperCompiler)
    dispatcher: Any = _Dispatcher(
        function, locals={}, targetoptions=options, pipeline_class=KernelCompiler
    )
    dispatcher._cache = KernelCache(function)
    return dispatcher


def cfunc(signature: Any, **options: Any) -> Any:
    """As numba's."""

    def compile(function: Any) -> Any:
        compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
        compiled._cache = KernelCache(function)
        compiled.compile()
        return compiled

    return compile
