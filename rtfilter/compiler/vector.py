"""Explicit vectors of doubles, or from `load_singles` of single floats, for kernels.

They are generic LLVM vectors, so they need no particular processor: one wider than a register
becomes several registers. A width is a compile-time constant, or a vector of that width, and
`LANES` unless given. The operators ``+ - * /`` work lane by lane, between vectors or with a number.
No bound is checked.
"""

import operator
from collections.abc import Iterable
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from rtfilter.compiler.intrinsic import Code, anything, intrinsic, is_buffer

LANES = 8

# For `permute`: take pairs apart, and put them together.
EVEN_LANES, ODD_LANES = "0 2 4 6 8 10 12 14", "1 3 5 7 9 11 13 15"
WOVEN_LANES = "0 8 1 9 2 10 3 11 4 12 5 13 6 14 7 15"

_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, width: int, element: Any = types.float64) -> None:
        self.width, self.element = width, element
        super().__init__(f"Vector{width}x{element}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _of_width(*kinds: Any, element: Any = types.float64) -> Vector | None:
    """For a last argument that is a width. None while numba does not offer it as a constant."""
    if isinstance(width := kinds[-1], Vector):  # as wide as that one
        return width
    value = getattr(width, "literal_value", getattr(width, "value", width))
    return Vector(value, element) if isinstance(value, int) else None


def _common(*kinds: Any) -> Any:
    """The one vector type among vectors and real numbers, or None."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Float | types.Integer)}
    return vectors.pop() if len(vectors) == 1 and isinstance(next(iter(vectors)), Vector) else None


def _holds_floats(kind: Any) -> bool:
    return is_buffer(kind) and isinstance(kind.dtype, types.Float)


def _shuffle(code: Code, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    indices = list(lanes)
    return code.builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(indices))(indices))


def _spread(code: Code, number: Any, width: int) -> Any:
    single = code.builder.insert_element(ir.VectorType(number.type, 1)(None), number, _INDEX(0))
    return _shuffle(code, single, single, [0] * width)


def _operands(code: Code, *values: Any, width: int = 0) -> list[Any]:
    """The arguments, with each number as a vector: of the result's width, unless one is given."""
    result, operands = code.result, []
    for kind, value in zip(code.kinds, values, strict=True):
        if not isinstance(kind, Vector):
            value = code.context.cast(code.builder, value, kind, getattr(result, "element", result))
            if isinstance(result, Vector):
                value = _spread(code, value, width or result.width)
        operands.append(value)
    return operands


def _lanewise(code: Code, name: str, *values: Any) -> Any:
    kind = (operands := _operands(code, *values))[0].type
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
    return code.llvm(f"{name}.{suffix}", kind, *operands)


def _define_operator(functions: Iterable[Any], instruction: str) -> None:
    class Typing(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            result = _common(*args)
            return result(*args) if result else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = Code(context, builder, signature.args, signature.return_type)
        return getattr(builder, instruction)(*_operands(code, *values))

    for function in functions:
        infer_global(function)(type("VectorOperator", (Typing,), {"key": function}))
        for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector), (Vector,):
            lower_builtin(function, *kinds)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")
_define_operator((operator.neg,), "fneg")


def _place(code: Code, buffer: Any, index: Any, width: int) -> Any:
    stored = ir.VectorType(code.context.get_value_type(code.kinds[0].dtype), width)
    return code.builder.bitcast(code.element(buffer, index), stored.as_pointer())


def _load(code: Code, buffer: Any, index: Any, width: Any = LANES) -> Any:
    """`width` elements from flat position `index` of a pointer or a C-contiguous float array."""
    value = code.builder.load(_place(code, buffer, index, code.result.width), align=4)
    wide = code.context.get_value_type(code.result)
    return value if value.type == wide else code.builder.fpext(value, wide)


_LOADED = _holds_floats, types.intp, anything
load = intrinsic(_of_width, *_LOADED, literal=True)(_load)
load_singles = intrinsic(partial(_of_width, element=types.float32), *_LOADED, literal=True)(_load)


@intrinsic(types.void, _holds_floats, types.intp, _common)
def store(code: Code, buffer: Any, index: Any, vector: Any) -> None:
    place = _place(code, buffer, index, vector.type.count)
    stored = place.type.pointee
    vector = vector if vector.type == stored else code.builder.fptrunc(vector, stored)
    code.builder.store(vector, place, align=4)


@intrinsic(_of_width, types.float64, anything, literal=True)
def broadcast(code: Code, number: Any, width: Any = LANES) -> Any:
    """`number` in every lane."""
    return _spread(code, number, code.result.width)


@intrinsic(lambda *kinds: _common(*kinds) or types.float64, *[anything] * 3)
def multiply_add(code: Code, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, fused where the processor can. Each is a vector or a number."""
    return _lanewise(code, "fmuladd", left, right, addend)


@intrinsic(_common, anything)
def absolute(code: Code, vector: Any) -> Any:
    return _lanewise(code, "fabs", vector)


@intrinsic(_common, anything)
def floor(code: Code, vector: Any) -> Any:
    return _lanewise(code, "floor", vector)


@intrinsic(_common, anything, types.int64)
def masked(code: Code, vector: Any, mask: Any) -> Any:
    """Each lane with only those of its 64 bits that are set in the integer `mask`."""
    builder, width = code.builder, code.result.width
    both = vector, _spread(code, builder.bitcast(mask, ir.DoubleType()), width)
    kept = builder.and_(*(builder.bitcast(each, ir.VectorType(mask.type, width)) for each in both))
    return builder.bitcast(kept, vector.type)


@intrinsic(_common, *[anything] * 4)
def where_less(code: Code, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right, `otherwise` in the rest and where either is NaN."""
    left, right, then, otherwise = _operands(code, left, right, then, otherwise)
    return code.builder.select(code.builder.fcmp_ordered("<", left, right), then, otherwise)


@intrinsic(types.boolean, _common, types.float64)
def all_less(code: Code, vector: Any, limit: Any) -> Any:
    """Whether every lane is below `limit`. A branch on it is laid out for the case that it is."""
    builder, width = code.builder, vector.type.count
    less = builder.fcmp_ordered("<", vector, _spread(code, limit, width))
    mask = builder.bitcast(less, ir.IntType(width))
    every = builder.icmp_signed("==", mask, mask.type(-1))
    return code.llvm("expect.i1", every.type, every, every.type(1))


def _joined(code: Code, first: Any, second: Any, first_lane: int) -> Any:
    """A result's worth of lanes, from `first_lane` on, of two operands laid end to end."""
    width, parts = code.result.width, _operands(code, first, second, width=1)
    padded = [_shuffle(code, x, x, [n % x.type.count for n in range(width)]) for x in parts]
    lanes = [side * width + n for side, x in enumerate(parts) for n in range(x.type.count)]
    return _shuffle(code, padded[0], padded[1], lanes[first_lane:][:width])


@intrinsic(lambda _, vector: vector, anything, _common)
def shift_up(code: Code, entering: Any, vector: Any) -> Any:
    """`entering` (a number or a narrower vector) takes the lowest lanes; the highest drop out."""
    return _joined(code, entering, vector, 0)


@intrinsic(lambda vector, _: vector, _common, anything)
def shift_down(code: Code, vector: Any, entering: Any) -> Any:
    """`entering` (a number or a narrower vector) takes the highest lanes; the lowest drop out."""
    return _joined(code, vector, entering, getattr(code.kinds[1], "width", 1))


def _permuted(first: Any, second: Any, lanes: Any) -> Vector | None:
    known = first == second and isinstance(lanes, types.StringLiteral)
    return Vector(len(lanes.literal_value.split())) if known else None


@intrinsic(_permuted, _common, _common, anything, literal=True)
def permute(code: Code, first: Any, second: Any, lanes: Any) -> Any:
    """The given lanes of two vectors laid end to end. `lanes` is a constant string: "0 2 4 6"."""
    return _shuffle(code, first, second, map(int, code.kinds[2].literal_value.split()))


@intrinsic(types.float64, _common, types.intp)
def lane(code: Code, vector: Any, index: Any) -> Any:
    return code.builder.extract_element(vector, index)


@intrinsic(types.float64, lambda vector: _common(vector) and vector.width.bit_count() == 1)
def total(code: Code, vector: Any) -> Any:
    """The sum of the lanes. The width must be a power of two."""
    while half := vector.type.count // 2:
        low = _shuffle(code, vector, vector, range(half))
        vector = code.builder.fadd(low, _shuffle(code, vector, vector, range(half, 2 * half)))
    return code.builder.extract_element(vector, _INDEX(0))
