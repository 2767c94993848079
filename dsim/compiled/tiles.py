"""A Numba type for one value in each trial of a tile, as an LLVM vector.

Code written on tiles compiles to the widest vector instructions of the CPU, whatever LLVM's loop
vectoriser would have made of it. A comparison gives a mask, and a number stands for a tile of it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dsim.arrays import TILE

_FLOATS = ir.VectorType(ir.DoubleType(), TILE)
_BITS = ir.VectorType(ir.IntType(64), TILE)
_FLAGS = ir.VectorType(ir.IntType(1), TILE)


class VectorType(types.Type):
    pass


_TILE, _MASK = VectorType("dsim.tile"), VectorType("dsim.mask")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _TILE else _BITS)


def _splat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), TILE)(None))


def _operation(result: Any, build: Callable[..., Any], arity: int) -> Any:
    """An intrinsic that hands `build` its arguments as vectors."""

    def typed(*given: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vectors = [
                value
                if isinstance(kind, VectorType)
                else _splat(builder, context.cast(builder, value, kind, types.float64), _FLOATS)
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return build(builder, *vectors)

        return result(*given), generate

    # Numba reads the number of arguments from the signature.
    by_arity = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
    }
    return intrinsic(by_arity[arity])


def _llvm(name: str, arity: int) -> Any:
    def build(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * arity)
        full_name = f"llvm.{name}.v{TILE}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
        )

    return _operation(_TILE, build, arity)


def _flags(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, _BITS(None))


def _on_bits(build: Callable[..., Any]) -> Any:
    def on_floats(builder: Any, a: Any) -> Any:
        return builder.bitcast(build(builder, builder.bitcast(a, _BITS)), _FLOATS)

    return _operation(_TILE, on_floats, 1)


def _integers(value: int) -> Any:
    return _BITS([value] * TILE)


def _by_halves(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) > 0:
        places = ir.VectorType(ir.IntType(32), half)
        low, high = (
            builder.shuffle_vector(vector, vector, places(list(range(first, first + half))))
            for first in (0, half)
        )
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, ir.IntType(32)(0))


fill = _operation(_TILE, lambda builder, a: a, 1)
absolute = _llvm("fabs", 1)
sqrt = _llvm("sqrt", 1)
power = _llvm("pow", 2)
#: a*b + c, in one rounding where the CPU can.
fma = _llvm("fmuladd", 3)
where = _operation(_TILE, lambda builder, m, a, b: builder.select(_flags(builder, m), a, b), 3)
#: Whether either of two values is NaN.
unordered = _operation(
    _MASK, lambda builder, a, b: builder.sext(builder.fcmp_unordered("uno", a, b), _BITS), 2
)
invert = _operation(_MASK, lambda builder, mask: builder.not_(mask), 1)
any_of = _operation(
    types.boolean,
    lambda builder, mask: builder.icmp_unsigned(
        "!=", builder.bitcast(_flags(builder, mask), ir.IntType(TILE)), ir.IntType(TILE)(0)
    ),
    1,
)
#: A mask as one integer, with the first trial in its lowest bit.
bits_of = _operation(
    types.uint64, lambda builder, mask: builder.bitcast(_flags(builder, mask), ir.IntType(TILE)), 1
)
#: The sum of a tile, in a fixed order.
total_of = _operation(types.float64, _by_halves, 1)
#: The float whose exponent field is the lowest 12 bits of another.
low_bits_as_exponent = _on_bits(lambda builder, a: builder.shl(a, _integers(52)))
#: 2⁵² plus the exponent field of a positive float.
exponent_field = _on_bits(
    lambda builder, a: builder.or_(builder.lshr(a, _integers(52)), _integers(0x433 << 52))
)
#: A float's significand, from 1 up to 2.
significand = _on_bits(
    lambda builder, a: builder.or_(
        builder.and_(a, _integers((1 << 52) - 1)), _integers(0x3FF << 52)
    )
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _FLOATS.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """The tile that starts at `offset` in an array's memory."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_FLOATS)

    return _TILE(array, offset), generate


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, offset, tile), generate


@intrinsic
def count_ones(typing_context: Any, bits: Any) -> Any:
    return types.int64(bits), lambda context, builder, signature, values: builder.ctpop(values[0])


def _overload(python_operator: Any, result: VectorType, build: Callable[..., Any]) -> None:
    operation = _operation(result, build, 2)

    @overload(python_operator, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba wants the signatures equal
        if isinstance(a, VectorType) or isinstance(b, VectorType):
            return lambda a, b: operation(a, b)
        return None


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.fcmp_ordered(sign, a, b), _BITS)


_overload(operator.add, _TILE, ir.IRBuilder.fadd)
_overload(operator.sub, _TILE, ir.IRBuilder.fsub)
_overload(operator.mul, _TILE, ir.IRBuilder.fmul)
_overload(operator.truediv, _TILE, ir.IRBuilder.fdiv)
_overload(operator.and_, _MASK, ir.IRBuilder.and_)
_overload(operator.or_, _MASK, ir.IRBuilder.or_)
_overload(operator.lt, _MASK, _comparison("<"))
_overload(operator.le, _MASK, _comparison("<="))
_overload(operator.eq, _MASK, _comparison("=="))
