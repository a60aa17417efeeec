"""Operations that compiled code calls, and that are written as LLVM instructions."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types


class Code(NamedTuple):
    """The place in a function at which an operation puts its instructions."""

    context: Any
    builder: Any
    kinds: Any  # numba's types of the arguments
    result: Any  # and of the result

    def element(self, buffer: Any, index: Any = None) -> Any:
        """An address in the first argument, which is a pointer or a contiguous array."""
        if isinstance(self.kinds[0], types.Array):
            buffer = self.context.make_array(self.kinds[0])(self.context, self.builder, buffer).data
        return buffer if index is None else self.builder.gep(buffer, [index], inbounds=True)

    def llvm(self, name: str, result: Any, *operands: Any) -> Any:
        """Call one of LLVM's own functions."""
        prototype = ir.FunctionType(result, [each.type for each in operands])
        function = cgutils.get_or_insert_function(self.builder.module, prototype, f"llvm.{name}")
        return self.builder.call(function, operands)

    def call(self, address: Any, result: Any, operands: Any) -> Any:
        prototype = ir.FunctionType(result, [each.type for each in operands])
        return self.builder.call(self.builder.inttoptr(address, prototype.as_pointer()), operands)


def intrinsic(result: Any, *parameters: Any, literal: bool = False) -> Callable[[Any], Any]:
    """Make an operation of a function that takes a `Code` and LLVM's values.

    A parameter is a numba type to convert its argument to, or a test that the argument's type must
    pass. The result is a type, or a function of the arguments' types that gives None to refuse
    them. With `literal`, constants are offered as such.
    """

    def define(generate: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return generate(Code(context, builder, signature.args, signature.return_type), *values)

        @wraps(generate)
        def typing(context: Any, *given: Any) -> Any:
            rest = list(inspect.signature(generate).parameters.values())[1 + len(given) :]
            kinds = [*given, *(types.Omitted(each.default) for each in rest)]
            for place, (wanted, kind) in enumerate(zip(parameters, kinds, strict=True)):
                if isinstance(wanted, types.Type):
                    kinds[place] = wanted
                elif not wanted(kind):
                    return None
            made = result if isinstance(result, types.Type) else result(*kinds)
            return None if made is None else (made(*kinds), lower)

        return extending.intrinsic(prefer_literal=literal)(typing)

    return define


def anything(kind: Any) -> bool:
    return True


def is_buffer(kind: Any) -> bool:
    return isinstance(kind, types.CPointer) or (
        isinstance(kind, types.Array) and kind.layout == "C"
    )
