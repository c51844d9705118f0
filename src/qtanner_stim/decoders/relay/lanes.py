"""A Numba type for 32 lanes of int16, whose operations are LLVM vector instructions.

LLVM lowers them for any CPU: one register with AVX-512, two with AVX2, four with SSE2 or NEON.
A *mask* has 0 or -1 in each lane. *Lane bits* are an integer with bit i for lane i.

The operations run only inside kernels. Each is defined by a function that gets Numba's types and
returns a signature and a code generator. The annotation beside it says how a kernel calls it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numpy.typing import NDArray

from ..kernel_types import Index

LANES = 32
ALL_LANES = (1 << LANES) - 1
"""The lane bits of every lane."""
_BITS_PER_LANE = 16
_BYTES_PER_LANE = 2
_CACHE_LINE_BYTES = 64


class Lanes(Protocol):
    """One int16 per lane, as a type checker sees it. Operators work lane by lane, and wrap."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __and__(self, other: "Lanes") -> "Lanes": ...
    def __xor__(self, other: "Lanes") -> "Lanes": ...


LaneArray: TypeAlias = NDArray[np.int16]
"""A C-contiguous array of shape (rows, LANES)."""


def lane_array(rows: int) -> LaneArray:
    """Zeros of shape (rows, LANES), with each row in one cache line."""
    padded = np.zeros((rows + 1) * LANES, np.int16)
    start = (-padded.ctypes.data % _CACHE_LINE_BYTES) // _BYTES_PER_LANE
    return padded[start : start + rows * LANES].reshape(rows, LANES)


_Values: TypeAlias = Sequence[ir.Value]
_Definition: TypeAlias = tuple[
    Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]
]
_EmitBinary: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]

_VECTOR = ir.VectorType(ir.IntType(_BITS_PER_LANE), LANES)
_WIDE_VECTOR = ir.VectorType(ir.IntType(2 * _BITS_PER_LANE), LANES)
_BIT_VECTOR = ir.VectorType(ir.IntType(1), LANES)
_ZEROS = _VECTOR(None)


class _LanesType(types.Type):  # type: ignore[misc]
    """`Lanes`, as Numba sees it."""

    def __init__(self) -> None:
        super().__init__(name="int16x32")


_lanes = _LanesType()
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _row_address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
) -> ir.Value:
    """A pointer to row args[1] of the lane array args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _is_negative(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return builder.icmp_signed("<", value, _ZEROS)


def _load(_: object, array: types.Array, row: types.Integer) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        address = _row_address(context, builder, signature, args)
        return builder.load(address, align=_BYTES_PER_LANE)

    return _lanes(array, row), emit


load: Callable[[LaneArray, Index], Lanes] = extending.intrinsic(_load)
"""load(array, row): a row of a lane array."""


def _store(_: object, array: types.Array, row: types.Integer, value: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> None:
        address = _row_address(context, builder, signature, args)
        builder.store(args[2], address, align=_BYTES_PER_LANE)

    return types.void(array, row, _lanes), emit


store: Callable[[LaneArray, Index, Lanes], None] = extending.intrinsic(_store)
"""store(array, row, value): write a row of a lane array."""


def _splat(_: object, value: types.Integer) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        scalar = context.cast(builder, args[0], signature.args[0], types.int16)
        in_first_lane = builder.insert_element(_ZEROS, scalar, ir.IntType(32)(0))
        # A shuffle whose indices are all zero copies the first lane to every lane.
        return builder.shuffle_vector(in_first_lane, in_first_lane, _WIDE_VECTOR(None))

    return _lanes(value), emit


splat: Callable[[Index], Lanes] = extending.intrinsic(_splat)
"""The low 16 bits of an integer, in every lane."""


def _sign_bits(_: object, value: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return builder.bitcast(_is_negative(builder, args[0]), ir.IntType(LANES))

    return types.uint32(_lanes), emit


sign_bits: Callable[[Lanes], int] = extending.intrinsic(_sign_bits)
"""The lane bits of the negative lanes."""


def _mask_of(_: object, lane_bits: types.Integer) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        word = context.cast(builder, args[0], signature.args[0], types.uint32)
        return builder.sext(builder.bitcast(word, _BIT_VECTOR), _VECTOR)

    return _lanes(lane_bits), emit


mask_of: Callable[[Index], Lanes] = extending.intrinsic(_mask_of)
"""The mask of some lane bits."""


def _select(_: object, mask: _LanesType, a: _LanesType, b: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return builder.select(_is_negative(builder, args[0]), args[1], args[2])

    return _lanes(_lanes, _lanes, _lanes), emit


select: Callable[[Lanes, Lanes, Lanes], Lanes] = extending.intrinsic(_select)
"""select(mask, a, b): a where the mask is set, else b."""


def _binary(emit_binary: _EmitBinary) -> Callable[[Lanes, Lanes], Lanes]:
    """The operation on two vectors whose instructions `emit_binary` writes."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return emit_binary(builder, args[0], args[1])

    def define(_: object, a: _LanesType, b: _LanesType) -> _Definition:
        return _lanes(_lanes, _lanes), emit

    operation: Callable[[Lanes, Lanes], Lanes] = extending.intrinsic(define)
    return operation


def _llvm_intrinsic(name: str) -> _EmitBinary:
    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        full_name = f"llvm.{name}.v{LANES}i{_BITS_PER_LANE}"
        function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
        return builder.call(function, [a, b])

    return emit


def _high_product(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    product = builder.mul(builder.sext(a, _WIDE_VECTOR), builder.sext(b, _WIDE_VECTOR))
    high_half = builder.ashr(product, _WIDE_VECTOR([_BITS_PER_LANE] * LANES))
    return builder.trunc(high_half, _VECTOR)


def _with_sign(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(_is_negative(builder, b), builder.sub(_ZEROS, a), a)


def _equal(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.sext(builder.icmp_signed("==", a, b), _VECTOR)


minimum = _binary(_llvm_intrinsic("smin"))
maximum = _binary(_llvm_intrinsic("smax"))
saturating_add = _binary(_llvm_intrinsic("sadd.sat"))
"""a + b, held within the range of int16."""
high_product = _binary(_high_product)
"""floor(a·b / 65536)."""
with_sign = _binary(_with_sign)
"""-a where b is negative, else a."""
equal = _binary(_equal)
"""The mask of the lanes where a = b."""


def _overload_operator(python_operator: object, instruction: _EmitBinary) -> None:
    """Make a Python operator on two vectors compile to one LLVM instruction."""
    operation = _binary(instruction)

    # Numba insists that these two functions have the same parameters, annotations included.
    def implementation(a: Lanes, b: Lanes) -> Lanes:
        return operation(a, b)

    def choose(a: Lanes, b: Lanes) -> Callable[[Lanes, Lanes], Lanes] | None:
        return implementation if a == b == _lanes else None

    extending.overload(python_operator, jit_options={"forceinline": True})(choose)


_overload_operator(operator.add, ir.IRBuilder.add)
_overload_operator(operator.sub, ir.IRBuilder.sub)
_overload_operator(operator.mul, ir.IRBuilder.mul)
_overload_operator(operator.and_, ir.IRBuilder.and_)
_overload_operator(operator.xor, ir.IRBuilder.xor)
