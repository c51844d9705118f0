"""Numba types for vectors, whose operations are LLVM vector instructions.

A vector has one number in each *lane*: 32 of int16, or 8 of float32. LLVM lowers it for any CPU, to
as many registers as it takes. No operation is fused or approximated by the CPU, so every machine
gives the same bits. A *mask* has 0 or -1 in each lane. *Lane bits* have bit i for lane i.

The operations run only inside kernels. Each is defined by a function that gets Numba's types and
returns a signature and a code generator. The annotation beside it says how a kernel calls it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Protocol, SupportsFloat, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numpy.typing import NDArray

from .._util.types import Array
from .jit import Integer

CACHE_LINE_BYTES = 64
LANES = 32
"""The lanes of a vector of int16."""
FLOAT_LANES = 8
"""The lanes of a vector of float32."""


class Lanes(Protocol):
    """One number per lane, as a type checker sees it. Operators work lane by lane."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __truediv__(self, other: "Lanes") -> "Lanes": ...
    def __and__(self, other: "Lanes") -> "Lanes": ...
    def __xor__(self, other: "Lanes") -> "Lanes": ...


def float_rows(values: Array) -> NDArray[np.float32]:
    """A copy as float32 in rows of FLOAT_LANES, padded with 0, that starts on a cache line."""
    size = -(-values.size // FLOAT_LANES) * FLOAT_LANES
    padded = np.zeros(size + CACHE_LINE_BYTES, np.float32)
    start = -padded.ctypes.data % CACHE_LINE_BYTES // padded.itemsize
    padded[start : start + values.size] = values.ravel()
    return padded[start : start + size]


_Values: TypeAlias = Sequence[ir.Value]
_Definition: TypeAlias = tuple[
    Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]
]
_Emit: TypeAlias = Callable[..., ir.Value]
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, FLOAT_LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """`Lanes`, as Numba sees it."""

    def __init__(self, scalar: types.Number, element: ir.Type, count: int) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, count)
        super().__init__(name=f"{scalar}x{count}")


_shorts = _LanesType(types.int16, ir.IntType(16), LANES)
_floats = _LanesType(types.float32, ir.FloatType(), FLOAT_LANES)
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.vector)
)


def _operation(result: types.Type | None, emit_values: _Emit, arity: int) -> Callable[..., Lanes]:
    """The operation whose instructions `emit_values` writes. None is its first argument's type."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return emit_values(builder, *args)

    # Numba reads the number of arguments from the function.
    def one(_: object, a: types.Type) -> _Definition:
        return (result or a)(a), emit

    def two(_: object, a: types.Type, b: types.Type) -> _Definition:
        return (result or a)(a, b), emit

    def three(_: object, a: types.Type, b: types.Type, c: types.Type) -> _Definition:
        return (result or a)(a, b, c), emit

    operation: Callable[..., Lanes] = extending.intrinsic([one, two, three][arity - 1])
    return operation


def _row_address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values, row: ir.Type
) -> ir.Value:
    """A pointer to row args[1] of the C-contiguous array args[0], read as rows of type `row`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, row.as_pointer()), [index])


def _load(_: object, array: types.Array, row: types.Integer) -> _Definition:
    kind = _floats if array.dtype == types.float32 else _shorts

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return builder.load(_row_address(context, builder, signature, args, kind.vector), align=1)

    return kind(array, row), emit


load: Callable[[Array, Integer], Lanes] = extending.intrinsic(_load)
"""load(array, row): a row of an array of int16 or float32, which is read as rows of lanes."""


def _store(_: object, array: types.Array, row: types.Integer, value: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> None:
        address = _row_address(context, builder, signature, args, value.vector)
        builder.store(args[2], address, align=1)

    return types.void(array, row, value), emit


store: Callable[[Array, Integer, Lanes], None] = extending.intrinsic(_store)
"""store(array, row, value): the reverse of `load`."""


def _gather(
    _: object, indices: types.Array, row: types.Integer, values: types.Array
) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        first = builder.bitcast(
            _row_address(context, builder, signature, args, _INTS), _INT.as_pointer()
        )
        data = context.make_array(values)(context, builder, args[2]).data
        result = _floats.vector(None)
        for lane in map(_INT, range(FLOAT_LANES)):
            index = builder.zext(builder.load(builder.gep(first, [lane])), ir.IntType(64))
            result = builder.insert_element(result, builder.load(builder.gep(data, [index])), lane)
        return result

    return _floats(indices, row, values), emit


gather: Callable[[Array, Integer, Array], Lanes] = extending.intrinsic(_gather)
"""gather(indices, row, values): the float32 values at a row of uint32 indices."""


def _bit_of(_: object, masks: types.Array, row: types.Integer, bit: types.Integer) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        eight_bytes = ir.VectorType(ir.IntType(8), FLOAT_LANES)
        address = _row_address(context, builder, signature, args, eight_bytes)
        distance = builder.sub(_INT(31), context.cast(builder, args[2], bit, types.int32))
        words = builder.zext(builder.load(address, align=1), _INTS)
        return builder.bitcast(
            builder.shl(words, _repeat(builder, distance, _INTS)), _floats.vector
        )

    return _floats(masks, row, bit), emit


bit_of: Callable[[Array, Integer, Integer], Lanes] = extending.intrinsic(_bit_of)
"""bit_of(masks, row, bit): floats whose signs are one bit of each byte in a row of uint8."""


def _prefetch(_: object, array: types.Array, index: types.Integer) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> None:
        item = context.get_data_type(array.dtype)
        address = _row_address(context, builder, signature, args, item)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])  # To read, into L1, as data.

    return types.void(array, index), emit


prefetch: Callable[[Array, Integer], None] = extending.intrinsic(_prefetch)
"""prefetch(array, index): start to fetch an entry that will soon be needed."""


def _repeat(builder: ir.IRBuilder, scalar: ir.Value, vector: ir.VectorType) -> ir.Value:
    in_first_lane = builder.insert_element(vector(None), scalar, _INT(0))
    # A shuffle whose indices are all zero copies the first lane to every lane.
    indices = ir.VectorType(_INT, vector.count)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, indices)


def _splat_as(kind: _LanesType) -> Callable[[SupportsFloat], Lanes]:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        scalar = context.cast(builder, args[0], signature.args[0], kind.scalar)
        return _repeat(builder, scalar, kind.vector)

    def define(_: object, value: types.Number) -> _Definition:
        return kind(value), emit

    operation: Callable[[SupportsFloat], Lanes] = extending.intrinsic(define)
    return operation


splat = _splat_as(_shorts)
"""The low 16 bits of an integer, in every lane."""
floats = _splat_as(_floats)
"""A number, as a float in every lane."""


def _mask_of(builder: ir.IRBuilder, lane_bits: ir.Value) -> ir.Value:
    word = builder.trunc(lane_bits, _INT)  # LLVM leaves a word of that width as it is.
    flags = builder.bitcast(word, ir.VectorType(ir.IntType(1), LANES))
    # The fence keeps the optimiser from carrying the mask into a loop as single bits. Only AVX-512
    # has registers for those: with AVX2 the mask would be rebuilt lane by lane at each use.
    as_floats = ir.VectorType(ir.FloatType(), LANES // 2)
    fence_type = ir.FunctionType(as_floats, [as_floats])
    fence = cgutils.get_or_insert_function(
        builder.module, fence_type, f"llvm.arithmetic.fence.v{LANES // 2}f32"
    )
    mask = builder.bitcast(builder.sext(flags, _shorts.vector), as_floats)
    return builder.bitcast(builder.call(fence, [mask]), _shorts.vector)


def _is_negative(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _floats.vector:
        value = builder.bitcast(value, _INTS)
    return builder.icmp_signed("<", value, value.type(None))


def _sign_bits(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    word = builder.bitcast(_is_negative(builder, value), ir.IntType(value.type.count))
    return builder.zext(word, ir.IntType(64))


def _saturating_add(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    function_type = ir.FunctionType(a.type, [a.type, a.type])
    name = f"llvm.sadd.sat.v{LANES}i16"
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), [a, b])


def _total(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    for distance in (4, 2, 1):
        partners = _INTS([lane ^ distance for lane in range(FLOAT_LANES)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, partners))
    return value


# Read as an integer, a float is nearly its own logarithm: the exponent, and then a straight line.
_MANTISSA = _floats.vector([2.0**23] * FLOAT_LANES)
_BITS_OF_ONE = _INTS([127 << 23] * FLOAT_LANES)


def _rough_log2(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    above_one = builder.sub(builder.bitcast(value, _INTS), _BITS_OF_ONE)
    return builder.fdiv(builder.sitofp(above_one, _floats.vector), _MANTISSA)


def _rough_exp2(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    above_one = builder.fptosi(builder.fmul(value, _MANTISSA), _INTS)
    return builder.bitcast(builder.add(above_one, _BITS_OF_ONE), _floats.vector)


mask_of = _operation(_shorts, _mask_of, 1)
"""The int16 mask of some lane bits."""
sign_bits = cast(Callable[[Lanes], int], _operation(types.int64, _sign_bits, 1))
"""The lane bits of the negative lanes."""
select = _operation(None, lambda to, sign, a, b: to.select(_is_negative(to, sign), a, b), 3)
"""select(sign, a, b): a where the sign is negative, else b."""
equal = _operation(_shorts, lambda to, a, b: to.sext(to.icmp_signed("==", a, b), a.type), 2)
"""The mask of the int16 lanes where a = b."""
saturating_add = _operation(_shorts, _saturating_add, 2)
"""a + b, held within the range of int16."""
minimum = _operation(_floats, lambda to, a, b: to.select(to.fcmp_ordered("<", a, b), a, b), 2)
maximum = _operation(_floats, lambda to, a, b: to.select(to.fcmp_ordered(">", a, b), a, b), 2)
"""Of two vectors of floats. Where the first is not a number, they give the second."""
total = _operation(_floats, _total, 1)
"""The sum of the lanes, in every lane."""
rough_log2 = _operation(_floats, _rough_log2, 1)
"""log₂ of floats from 0 up, too low by at most 0.09."""
rough_exp2 = _operation(_floats, _rough_exp2, 1)
"""Its inverse, for floats between −126 and 127."""


def _overload_operator(python_operator: object, kind: _LanesType, instruction: _Emit) -> None:
    """Make a Python operator on two vectors compile to one LLVM instruction."""
    extending.type_callable(python_operator)(
        lambda _: lambda a, b: kind if a == b == kind else None
    )
    extending.lower_builtin(python_operator, _LanesType, _LanesType)(
        lambda context, builder, signature, args: instruction(builder, *args)
    )


_overload_operator(operator.and_, _shorts, ir.IRBuilder.and_)
_overload_operator(operator.xor, _shorts, ir.IRBuilder.xor)
_overload_operator(operator.add, _floats, ir.IRBuilder.fadd)
_overload_operator(operator.sub, _floats, ir.IRBuilder.fsub)
_overload_operator(operator.mul, _floats, ir.IRBuilder.fmul)
_overload_operator(operator.truediv, _floats, ir.IRBuilder.fdiv)
