"""Raw pointers for compiled code. Nothing here checks a bound."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from rtfilter.compiler.intrinsic import Code, anything, intrinsic, is_buffer

DOUBLES = types.CPointer(types.float64)


def _is_pointer(kind: Any) -> bool:
    return isinstance(kind, types.CPointer)


@intrinsic(lambda buffer, _: types.CPointer(buffer.dtype), is_buffer, types.intp)
def advance(code: Code, buffer: Any, count: Any) -> Any:
    """A pointer `count` elements into a pointer or a C-contiguous array."""
    return code.element(buffer, count)


@intrinsic(lambda _, dtype: types.CPointer(dtype.dtype), anything, anything)
def pointer(code: Code, source: Any, dtype: Any) -> Any:
    """An integer address, a pointer or an array's data, seen as a pointer to `dtype`."""
    if isinstance(code.kinds[0], types.Integer):
        return code.builder.inttoptr(source, code.context.get_value_type(code.result))
    return code.builder.bitcast(code.element(source), code.context.get_value_type(code.result))


@intrinsic(DOUBLES, lambda count: isinstance(count, types.IntegerLiteral), literal=True)
def stack_doubles(code: Code, count: Any) -> Any:
    """Uninitialised, aligned scratch that lives until the function returns. `count` is constant."""
    with code.builder.goto_entry_block():
        space = code.builder.alloca(ir.DoubleType(), size=code.kinds[0].literal_value)
    space.align = 64
    return space


@intrinsic(lambda to, of, _: types.void if to == of else None, _is_pointer, _is_pointer, types.intp)
def copy(code: Code, target: Any, source: Any, count: Any) -> None:
    """Copy `count` elements between pointers of one type. They may overlap."""
    cgutils.raw_memmove(code.builder, target, source, count, code.kinds[0].dtype.bitwidth // 8)


@intrinsic(types.void, _is_pointer, types.intp)
def clear(code: Code, target: Any, count: Any) -> None:
    """Set `count` elements at a pointer to zero."""
    size = code.builder.mul(count, count.type(code.kinds[0].dtype.bitwidth // 8))
    cgutils.memset(code.builder, target, size, 0)


@intrinsic(types.void, types.intp, anything)
def call(code: Code, address: Any, arguments: Any) -> None:
    """Call the C function at `address`, which returns nothing, with a tuple of arguments."""
    code.call(address, ir.VoidType(), cgutils.unpack_tuple(code.builder, arguments))


@intrinsic(types.intp, types.intp, anything)
def call_for_word(code: Code, address: Any, arguments: Any) -> Any:
    """As `call`, for a function that returns an address."""
    return code.call(address, address.type, cgutils.unpack_tuple(code.builder, arguments))
