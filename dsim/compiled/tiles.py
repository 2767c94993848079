"""Numba types for one value in each of several neighbouring trials, as LLVM vectors.

Code written on them compiles to the widest vector instructions of the CPU, whatever LLVM's loop
vectoriser would have made of it. A comparison gives a mask, and a number stands for a vector of it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from dsim.compiled.cpu import CACHE_LINE, TILE

#: For the functions that kernels call. Nothing else calls them, so they need no wrappers.
helper = register_jitable(_nrt=False, no_cfunc_wrapper=True)
inlined = register_jitable(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
#: The bits of √½, and the addition that carries into the exponent from √2 on.
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD
_TO_NEAREST = (ir.IRBuilder.add, (0x3FF << 52) - _ROOT_OF_HALF)


class VectorType(types.Type):
    def __init__(self, width: int, *, mask: bool = False) -> None:
        super().__init__(f"dsim.{'mask' if mask else 'floats'}{width}")
        self.width = width
        self.llvm = ir.VectorType(ir.IntType(64) if mask else ir.DoubleType(), width)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


def _mask(width: int) -> VectorType:
    return VectorType(width, mask=True)


def _splat(builder: Any, value: Any, width: int) -> Any:
    undefined = VectorType(width).llvm(ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def _width_of(kinds: Any) -> int | None:
    return next((kind.width for kind in kinds if isinstance(kind, VectorType)), None)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any, width: int) -> list[Any]:
    return [
        value
        if isinstance(kind, VectorType)
        else _splat(builder, context.cast(builder, value, kind, types.float64), width)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _operation(
    result: Callable[[int], Any], build: Callable[..., Any], arity: int, usual: int = TILE
) -> Any:
    """An intrinsic that hands `build` its arguments as vectors, of the `usual` width if none is one."""

    def typed(*given: Any) -> Any:
        width = _width_of(given) or usual

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *_as_vectors(context, builder, signature, values, width))

        return result(width)(*given), generate

    # Numba reads the number of arguments from the signature.
    by_arity = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
    }
    return intrinsic(by_arity[arity])


def _llvm(name: str, arity: int) -> Any:
    def build(builder: Any, *vectors: Any) -> Any:
        floats = vectors[0].type
        signature = ir.FunctionType(floats, [floats] * arity)
        full_name = f"llvm.{name}.v{floats.count}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
        )

    return _operation(VectorType, build, arity)


def _flags(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, mask.type(None))


def _widened(builder: Any, flags: Any) -> Any:
    return builder.sext(flags, _mask(flags.type.count).llvm)


def _packed(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(_flags(builder, mask), ir.IntType(mask.type.count))
    return builder.zext(bits, ir.IntType(64))


def _all_set(builder: Any, mask: Any) -> Any:
    every = ir.IntType(64)((1 << mask.type.count) - 1)
    return builder.icmp_unsigned("==", _packed(builder, mask), every)


def _on_bits(*steps: tuple[Callable[..., Any], int]) -> Any:
    """Integer instructions in turn, each with its second operand."""

    def build(builder: Any, a: Any) -> Any:
        bits = builder.bitcast(a, _mask(a.type.count).llvm)
        for instruction, operand in steps:
            bits = instruction(builder, bits, bits.type([operand] * a.type.count))
        return builder.bitcast(bits, a.type)

    return _operation(VectorType, build, 1)


def _by_halves(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) > 0:
        places = ir.VectorType(ir.IntType(32), half)
        low, high = (
            builder.shuffle_vector(vector, vector, places(list(range(first, first + half))))
            for first in (0, half)
        )
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, ir.IntType(32)(0))


absolute = _llvm("fabs", 1)
sqrt = _llvm("sqrt", 1)
power = _llvm("pow", 2)
#: a*b + c, in one rounding where the CPU can.
fma = _llvm("fmuladd", 3)
where = _operation(VectorType, lambda builder, m, a, b: builder.select(_flags(builder, m), a, b), 3)
#: Whether either of two values is NaN.
unordered = _operation(
    _mask, lambda builder, a, b: _widened(builder, builder.fcmp_unordered("uno", a, b)), 2
)
invert = _operation(_mask, lambda builder, mask: builder.not_(mask), 1)
all_of = _operation(lambda _: types.boolean, _all_set, 1)
#: A mask as one integer, with the first trial in its lowest bit.
bits_of = _operation(lambda _: types.uint64, _packed, 1)
#: The sum of a vector, in a fixed order.
total_of = _operation(lambda _: types.float64, _by_halves, 1)
#: The float whose exponent field is the lowest 12 bits of another.
low_bits_as_exponent = _on_bits((ir.IRBuilder.shl, 52))
#: For a positive x = 2ᵏ m with √½ ≤ m < √2: 2⁵² + 1023 + k, and m.
nearest_exponent = _on_bits(_TO_NEAREST, (ir.IRBuilder.lshr, 52), (ir.IRBuilder.or_, 0x433 << 52))
nearest_significand = _on_bits(
    _TO_NEAREST, (ir.IRBuilder.and_, (1 << 52) - 1), (ir.IRBuilder.add, _ROOT_OF_HALF)
)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def makers(width: int) -> tuple[Any, Any]:
    """`load`, for the vector at an offset in an array's memory, and `fill`, for one of a number."""
    kind = VectorType(width)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, kind.llvm)
        return builder.load(address, align=8, typ=kind.llvm)

    load = intrinsic(lambda context, array, offset: (kind(array, offset), generate))
    return load, _operation(VectorType, lambda builder, a: a, 1, width)


load, fill = makers(TILE)


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(
            values[2], _address(context, builder, signature, values, vector.llvm), align=8
        )
        return context.get_dummy_value()

    return types.none(array, offset, vector), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, offset: Any) -> Any:
    """Asks for a tile to be brought to the second cache. An offset outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line, number = VectorType(CACHE_LINE // 8).llvm, ir.IntType(32)
        first = _address(context, builder, signature, values, line)
        kind = ir.FunctionType(ir.VoidType(), [first.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for i in range(TILE // line.count):
            builder.call(function, [builder.gep(first, [number(i)]), *map(number, (0, 2, 1))])
        return context.get_dummy_value()

    return types.none(array, offset), generate


@intrinsic
def count_ones(typing_context: Any, bits: Any) -> Any:
    return types.int64(bits), lambda context, builder, signature, values: builder.ctpop(values[0])


def _overload(
    python_operator: Any, result: Callable[[int], Any], build: Callable[..., Any]
) -> None:
    """Numba's own `overload` would compile a function for each pair of types, which takes seconds."""

    def typer(a: Any, b: Any) -> Any:
        width = _width_of((a, b))
        return result(width) if width else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = signature.return_type.width
        return build(builder, *_as_vectors(context, builder, signature, values, width))

    type_callable(python_operator)(lambda context: typer)
    for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(python_operator, *pair)(generate)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: _widened(builder, builder.fcmp_ordered(sign, a, b))


_overload(operator.add, VectorType, ir.IRBuilder.fadd)
_overload(operator.sub, VectorType, ir.IRBuilder.fsub)
_overload(operator.mul, VectorType, ir.IRBuilder.fmul)
_overload(operator.truediv, VectorType, ir.IRBuilder.fdiv)
_overload(operator.and_, _mask, ir.IRBuilder.and_)
_overload(operator.or_, _mask, ir.IRBuilder.or_)
_overload(operator.lt, _mask, _comparison("<"))
_overload(operator.le, _mask, _comparison("<="))
_overload(operator.eq, _mask, _comparison("=="))
