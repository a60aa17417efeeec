"""Explicit vectors of doubles, or from `load_singles` of single floats, for kernels.

They are generic LLVM vectors, so they need no particular processor: one wider than a register
becomes several registers. A width is a compile-time constant, or a vector of that width, and
`LANES` unless given. The operators ``+ - * /`` work lane by lane, between vectors or with a number.
No bound is checked.
"""

import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from rtfilter.compiler.memory import element_pointer, intrinsic, is_buffer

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


def _of_width(width: Any, element: Any = types.float64) -> Vector | None:
    """The vector type for a width argument, or None while numba does not offer it as a constant."""
    if isinstance(width, Vector):  # as wide as that one
        return width
    for value in (width, getattr(width, "literal_value", None), getattr(width, "value", None)):
        if isinstance(value, int):
            return Vector(value, element)
    return None


def _common(*kinds: Any) -> Any:
    """The one vector type among vectors and real numbers, or None."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Float | types.Integer)}
    return vectors.pop() if len(vectors) == 1 and isinstance(next(iter(vectors)), Vector) else None


def _shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    indices = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(indices))(indices))


def _spread(
    context: Any, builder: Any, kind: Any, value: Any, width: int, element: Any = types.float64
) -> Any:
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, element)
    single = builder.insert_element(ir.VectorType(number.type, 1)(None), number, _INDEX(0))
    return _shuffle(builder, single, single, [0] * width)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    result = signature.return_type
    pairs = zip(signature.args, values, strict=True)
    return [_spread(context, builder, *pair, result.width, result.element) for pair in pairs]


def _llvm(builder: Any, name: str, operands: list[Any]) -> Any:
    kind = operands[0].type
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
    prototype = ir.FunctionType(kind, [kind] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def _define_operator(functions: Iterable[Any], instruction: str) -> None:
    class Typing(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            result = _common(*args)
            return result(*args) if result else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, values))

    for function in functions:
        infer_global(function)(type("VectorOperator", (Typing,), {"key": function}))
        for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector), (Vector,):
            lower_builtin(function, *kinds)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")
_define_operator((operator.neg,), "fneg")


@intrinsic(prefer_literal=True)
def load(typing: Any, buffer: Any, index: Any, width: Any = LANES) -> Any:
    """`width` elements from flat position `index` of a pointer or a C-contiguous float array."""
    return _loading(buffer, width, types.float64)


@intrinsic(prefer_literal=True)
def load_singles(typing: Any, buffer: Any, index: Any, width: Any) -> Any:
    """As `load`, from a buffer of single floats that stay single."""
    return _loading(buffer, width, types.float32)


def _loading(buffer: Any, width: Any, element: Any) -> Any:
    result = _of_width(width, element)
    if not (result and is_buffer(buffer) and isinstance(buffer.dtype, types.Float)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(buffer.dtype), result.width)
        start = element_pointer(context, builder, buffer, *values[:2])
        value = builder.load(builder.bitcast(start, stored.as_pointer()), align=4)
        wide = context.get_value_type(result)
        return value if stored == wide else builder.fpext(value, wide)

    width = types.Omitted(width) if isinstance(width, int) else width
    return result(buffer, types.intp, width), generate


@intrinsic
def store(typing: Any, buffer: Any, index: Any, vector: Any) -> Any:
    if not (_common(vector) and is_buffer(buffer) and isinstance(buffer.dtype, types.Float)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = ir.VectorType(context.get_value_type(buffer.dtype), vector.width)
        start = element_pointer(context, builder, buffer, *values[:2])
        value = values[2] if stored == values[2].type else builder.fptrunc(values[2], stored)
        builder.store(value, builder.bitcast(start, stored.as_pointer()), align=4)

    return types.void(buffer, types.intp, vector), generate


@intrinsic(prefer_literal=True)
def broadcast(typing: Any, number: Any, width: Any = LANES) -> Any:
    """`number` in every lane."""
    if not (result := _of_width(width)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, types.float64, values[0], result.width)

    width = types.Omitted(width) if isinstance(width, int) else width
    return result(types.float64, width), generate


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, fused where the processor can. Each is a vector or a number."""
    result = _common(left, right, addend)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if result:
            values = _operands(context, builder, signature, values)
        return _llvm(builder, "fmuladd", list(values))

    number = types.float64
    return result(left, right, addend) if result else number(number, number, number), generate


@intrinsic
def absolute(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm(builder, "fabs", list(values))

    return (vector(vector), generate) if _common(vector) else None


@intrinsic
def floor(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm(builder, "floor", list(values))

    return (vector(vector), generate) if _common(vector) else None


@intrinsic
def masked(typing: Any, vector: Any, mask: Any) -> Any:
    """Each lane with only those of its 64 bits that are set in the integer `mask`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.bitcast(values[1], ir.DoubleType())
        both = values[0], _spread(context, builder, types.float64, number, vector.width)
        integers = ir.VectorType(values[1].type, vector.width)
        kept = builder.and_(*(builder.bitcast(each, integers) for each in both))
        return builder.bitcast(kept, values[0].type)

    return (vector(vector, types.int64), generate) if _common(vector) else None


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right, `otherwise` in the rest and where either is NaN."""
    if not (result := _common(left, right, then, otherwise)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", *operands[:2]), *operands[2:])

    return result(left, right, then, otherwise), generate


@intrinsic
def all_less(typing: Any, vector: Any, limit: Any) -> Any:
    """Whether every lane is below `limit`. A branch on it is laid out for the case that it is."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limits = _spread(context, builder, types.float64, values[1], vector.width)
        mask = builder.bitcast(
            builder.fcmp_ordered("<", values[0], limits), ir.IntType(vector.width)
        )
        truth = ir.IntType(1)
        prototype = ir.FunctionType(truth, [truth, truth])
        expect = cgutils.get_or_insert_function(builder.module, prototype, "llvm.expect.i1")
        return builder.call(expect, [builder.icmp_signed("==", mask, mask.type(-1)), truth(1)])

    return (types.boolean(vector, types.float64), generate) if _common(vector) else None


def _joined(context: Any, builder: Any, signature: Any, values: Any, first_lane: int) -> Any:
    """A result's worth of lanes, from `first_lane` on, of two operands laid end to end."""
    width = signature.return_type.width
    padded = []
    lanes: list[int] = []
    for side, (kind, value) in enumerate(zip(signature.args, values, strict=True)):
        part = _spread(context, builder, kind, value, 1)
        count = part.type.count
        padded.append(_shuffle(builder, part, part, [n % count for n in range(width)]))
        lanes += range(side * width, side * width + count)
    return _shuffle(builder, padded[0], padded[1], lanes[first_lane:][:width])


@intrinsic
def shift_up(typing: Any, entering: Any, vector: Any) -> Any:
    """`entering` (a number or a narrower vector) takes the lowest lanes; the highest drop out."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _joined(context, builder, signature, values, 0)

    return (vector(entering, vector), generate) if _common(vector) else None


@intrinsic
def shift_down(typing: Any, vector: Any, entering: Any) -> Any:
    """`entering` (a number or a narrower vector) takes the highest lanes; the lowest drop out."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _joined(context, builder, signature, values, getattr(entering, "width", 1))

    return (vector(vector, entering), generate) if _common(vector) else None


@intrinsic(prefer_literal=True)
def permute(typing: Any, first: Any, second: Any, lanes: Any) -> Any:
    """The given lanes of two vectors laid end to end. `lanes` is a constant string: "0 2 4 6"."""
    if not (_common(first) and first == second and isinstance(lanes, types.StringLiteral)):
        return None
    indices = [int(word) for word in lanes.literal_value.split()]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[1], indices)

    return Vector(len(indices))(first, second, lanes), generate


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return (types.float64(vector, types.intp), generate) if _common(vector) else None


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes. The width must be a power of two."""
    if not _common(vector) or vector.width.bit_count() != 1:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        while half := value.type.count // 2:
            low = _shuffle(builder, value, value, range(half))
            value = builder.fadd(low, _shuffle(builder, value, value, range(half, 2 * half)))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(vector), generate
