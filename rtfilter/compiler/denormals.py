"""Flush-to-zero, so that a filter's decay into silence costs no more than signal.

Only x86 slows down on denormal numbers; elsewhere these do nothing.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from rtfilter.compiler.intrinsic import Code, intrinsic
from rtfilter.compiler.target import IS_X86

_WORD = ir.IntType(32)
_FLUSH_RESULTS_AND_INPUTS = 0x8040
_SAVE, _SET = "x86.sse.stmxcsr", "x86.sse.ldmxcsr"


def _control_register(code: Code, instruction: str, mode: Any) -> Any:
    """Both instructions work on a word in memory. Returns what it holds afterwards."""
    if not IS_X86:
        return mode
    slot = cgutils.alloca_once_value(code.builder, mode)
    code.llvm(instruction, ir.VoidType(), code.builder.bitcast(slot, cgutils.voidptr_t))
    return code.builder.load(slot)


@intrinsic(types.uint32)
def flush_denormals(code: Code) -> Any:
    """Treat denormals as zero on this thread. Returns the mode to give to `restore_denormals`."""
    mode = _control_register(code, _SAVE, _WORD(0))
    _control_register(code, _SET, code.builder.or_(mode, _WORD(_FLUSH_RESULTS_AND_INPUTS)))
    return mode


@intrinsic(types.void, types.uint32)
def restore_denormals(code: Code, mode: Any) -> None:
    _control_register(code, _SET, mode)
