"""The disk cache, on a little package that each test imports afresh."""

import importlib
import subprocess
import sys
from ctypes import CFUNCTYPE, c_double

import numba
import pytest
from numba.core.compiler import CompileResult

from rtfilter.compiler import cache, jit, notice, sources
from rtfilter.engine.chain import run_chain

HELPER = """
from rtfilter.compiler.jit import helper

@helper
def scale(x):
    return {factor} * x
"""
KERNEL = """
from rtfilter.compiler.jit import kernel
from cached_constant import OFFSET
from cached_helper import scale

@kernel
def compute(x):
    return scale(x) + OFFSET
"""
MODULES = ("cached_kernel", "cached_helper", "cached_constant")


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Acts as a new process would: returns compute(1.0), and whether it had to compile."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name, **_: tmp_path / "user" / name)
    (tmp_path / "cached_kernel.py").write_text(KERNEL)

    def run(factor=2, offset=10):
        (tmp_path / "cached_helper.py").write_text(HELPER.format(factor=factor))
        (tmp_path / "cached_constant.py").write_text(f"OFFSET = {offset}")
        for name in MODULES:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        sources._file_digest.cache_clear()
        messages = []
        notice.on_first_compilation(messages.append)
        return importlib.import_module("cached_kernel").compute(1.0), bool(messages)

    yield run
    notice.on_first_compilation(None)
    for name in MODULES:
        sys.modules.pop(name, None)


def test_only_the_first_start_compiles(start):
    assert start() == (12, True)
    assert start() == (12, False)


def test_an_edit_in_another_file_is_noticed(start):
    start()
    assert start(factor=3) == (13, True)
    assert start(factor=3, offset=20) == (23, True)


def test_a_kernel_of_intrinsics_has_the_same_stamp_in_another_process():
    script = (
        "from rtfilter.compiler.sources import source_stamp;"
        "from rtfilter.engine.chain import run_chain;"
        "print(source_stamp(run_chain.py_func).hex())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == sources.source_stamp(run_chain.py_func).hex()


def test_a_damaged_entry_is_compiled_again(start, tmp_path):
    start()
    (entry,) = tmp_path.glob("__pycache__/*.kernel")
    entry.write_bytes(entry.read_bytes()[:-100])
    assert start() == (12, True)
    assert start() == (12, False)


def test_the_user_folder_serves_where_the_package_is_not_writable(start, tmp_path):
    (tmp_path / "__pycache__").write_text("a file in the way stops even root")
    start()
    assert start() == (12, False)
    assert len(list(tmp_path.glob("user/rtfilter/*"))) == 1


def test_it_works_where_no_folder_is_writable(start, tmp_path):
    for name in ("__pycache__", "user"):
        (tmp_path / name).write_text("a file in the way stops even root")
    assert start() == (12, True)
    assert start() == (12, True)


def test_an_entry_that_numba_cannot_rebuild_is_compiled_again(start, monkeypatch):
    start()
    monkeypatch.setattr(cache.pickle, "loads", lambda payload: ("another", "layout"))
    assert start() == (12, True)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr(CompileResult, "_reduce"),
        lambda patch: patch.setattr(CompileResult, "_rebuild", lambda context, state: None),
        lambda patch: patch.setattr(cache.rtsys, "initialize", lambda: None),
    ],
)
def test_a_numba_with_other_internals_compiles_without_the_cache(
    start, change, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch, pytest.warns(match="each run compiles again"):
        change(patch)
        chosen = jit._chosen_compiler()
    monkeypatch.setattr(jit, "_compiler", chosen)
    assert (start()[0], start(factor=3)[0]) == (12, 13)
    assert not list(tmp_path.rglob("*.kernel"))
    halve = jit.native(numba.float64(numba.float64))(lambda x: x / 2)
    assert CFUNCTYPE(c_double, c_double)(halve.address)(3.0) == 1.5
