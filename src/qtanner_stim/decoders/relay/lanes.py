"""Numba types for vectors of integers, whose operations are LLVM vector instructions.

A vector has one integer in each *lane*. LLVM lowers it for any CPU, to as many registers as it
takes. A *mask* has 0 or -1 in each lane. *Lane bits* are an int64 with bit i for lane i.

The operations run only inside kernels. Each is defined by a function that gets Numba's types and
returns a signature and a code generator. The annotation beside it says how a kernel calls it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, config
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numpy.typing import NDArray

from ..._numba.jit import Integer

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

CACHE_LINE_BYTES = 64
LANES = 32
"""The lanes of a vector of int16."""
BYTE_LANES = 64 if "+avx512bw" in _FEATURES else 32
"""The lanes of a vector of int8: one register with AVX-512, and one with AVX2."""
BYTE_ONE = 256
"""The unit of the factors of `scaled_bytes`."""


class Lanes(Protocol):
    """One integer per lane, as a type checker sees it. Operators work lane by lane, and wrap."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __and__(self, other: "Lanes") -> "Lanes": ...
    def __xor__(self, other: "Lanes") -> "Lanes": ...


LaneArray: TypeAlias = NDArray[np.int16]
"""A C-contiguous array, read as rows of LANES entries."""
ByteLaneArray: TypeAlias = NDArray[np.int8]
"""A C-contiguous array of shape (rows, BYTE_LANES)."""


def lane_array(rows: int) -> ByteLaneArray:
    """Zeros, with no row across two cache lines."""
    padded = np.zeros(rows * BYTE_LANES + CACHE_LINE_BYTES, np.int8)
    start = -padded.ctypes.data % CACHE_LINE_BYTES
    return padded[start : start + rows * BYTE_LANES].reshape(rows, BYTE_LANES)


_Values: TypeAlias = Sequence[ir.Value]
_Definition: TypeAlias = tuple[
    Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]
]
_EmitBinary: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]


class _LanesType(types.Type):  # type: ignore[misc]
    """`Lanes`, as Numba sees it."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.count = BYTE_LANES if bits == 8 else LANES
        super().__init__(name=f"int{bits}x{self.count}")

    def vector(self) -> ir.VectorType:
        """The same type in LLVM."""
        return ir.VectorType(ir.IntType(self.bits), self.count)


_shorts = _LanesType(16)
_bytes = _LanesType(8)
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.vector())
)


def _row_address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values, row: ir.Type
) -> ir.Value:
    """A pointer to row args[1] of the array args[0], whose rows have the type `row`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, row.as_pointer()), [index])


def _is_negative(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return builder.icmp_signed("<", value, value.type(None))


def _load(_: object, array: types.Array, row: types.Integer) -> _Definition:
    kind = _LanesType(array.dtype.bitwidth)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return builder.load(_row_address(context, builder, signature, args, kind.vector()), align=1)

    return kind(array, row), emit


load: Callable[[LaneArray | ByteLaneArray, Integer], Lanes] = extending.intrinsic(_load)
"""load(array, row): a row of a lane array."""


def _store(_: object, array: types.Array, row: types.Integer, value: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> None:
        address = _row_address(context, builder, signature, args, value.vector())
        builder.store(args[2], address, align=1)

    return types.void(array, row, value), emit


store: Callable[[LaneArray | ByteLaneArray, Integer, Lanes], None] = extending.intrinsic(_store)
"""store(array, row, value): write a row of a lane array."""


def _prefetch(_: object, array: types.Array, row: types.Integer) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> None:
        address = _row_address(context, builder, signature, args, _bytes.vector())
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        word = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [pointer, word(0), word(3), word(1)])  # To read, into L1, as data.

    return types.void(array, row), emit


prefetch: Callable[[ByteLaneArray, Integer], None] = extending.intrinsic(_prefetch)
"""prefetch(array, row): start to fetch a row that will soon be needed."""


def _splat_as(kind: _LanesType) -> Callable[[Integer], Lanes]:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        lane_type = types.Integer.from_bitwidth(kind.bits)
        scalar = context.cast(builder, args[0], signature.args[0], lane_type)
        in_first_lane = builder.insert_element(kind.vector()(None), scalar, ir.IntType(32)(0))
        # A shuffle whose indices are all zero copies the first lane to every lane.
        indices = ir.VectorType(ir.IntType(32), kind.count)(None)
        return builder.shuffle_vector(in_first_lane, in_first_lane, indices)

    def define(_: object, value: types.Integer) -> _Definition:
        return kind(value), emit

    operation: Callable[[Integer], Lanes] = extending.intrinsic(define)
    return operation


splat = _splat_as(_shorts)
"""The low 16 bits of an integer, in every lane."""
splat_byte = _splat_as(_bytes)
"""The low 8 bits of an integer, in every lane."""


def _opaque(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """The same mask, of which the optimiser knows nothing.

    It would otherwise carry a mask into a loop as single bits. Only AVX-512 has registers for
    those: with AVX2 the mask is then rebuilt lane by lane at each use, and BP is four times slower.
    """
    count = mask.type.count * mask.type.element.width // 32
    floats = ir.VectorType(ir.FloatType(), count)
    name = f"llvm.arithmetic.fence.v{count}f32"
    fence = cgutils.get_or_insert_function(builder.module, ir.FunctionType(floats, [floats]), name)
    return builder.bitcast(builder.call(fence, [builder.bitcast(mask, floats)]), mask.type)


def _mask_as(kind: _LanesType) -> Callable[[Integer], Lanes]:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        word_type = types.Integer.from_bitwidth(kind.count)
        word = context.cast(builder, args[0], signature.args[0], word_type)
        flags = builder.bitcast(word, ir.VectorType(ir.IntType(1), kind.count))
        return _opaque(builder, builder.sext(flags, kind.vector()))

    def define(_: object, lane_bits: types.Integer) -> _Definition:
        return kind(lane_bits), emit

    operation: Callable[[Integer], Lanes] = extending.intrinsic(define)
    return operation


mask_of = _mask_as(_shorts)
"""The int16 mask of some lane bits."""
byte_mask_of = _mask_as(_bytes)
"""The int8 mask of some lane bits."""


def _sign_bits(_: object, value: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        word = builder.bitcast(_is_negative(builder, args[0]), ir.IntType(value.count))
        return builder.zext(word, ir.IntType(64))

    return types.int64(value), emit


sign_bits: Callable[[Lanes], int] = extending.intrinsic(_sign_bits)
"""The lane bits of the negative lanes."""


def _select(_: object, mask: _LanesType, a: _LanesType, b: _LanesType) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return builder.select(_is_negative(builder, args[0]), args[1], args[2])

    return mask(mask, mask, mask), emit


select: Callable[[Lanes, Lanes, Lanes], Lanes] = extending.intrinsic(_select)
"""select(mask, a, b): a where the mask is set, else b."""


def _scaled_bytes(
    _: object, factors: types.Array, row: types.Integer, value: _LanesType
) -> _Definition:
    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        wide = ir.VectorType(ir.IntType(16), BYTE_LANES)
        factor = builder.load(_row_address(context, builder, signature, args, wide), align=1)
        product = builder.mul(builder.sext(args[2], wide), factor)
        rounded = builder.add(product, wide([BYTE_ONE // 2] * BYTE_LANES))
        return builder.trunc(builder.lshr(rounded, wide([8] * BYTE_LANES)), _bytes.vector())

    return _bytes(factors, row, _bytes), emit


scaled_bytes: Callable[[LaneArray, Integer, Lanes], Lanes] = extending.intrinsic(_scaled_bytes)
"""scaled_bytes(factors, row, value): value · factors[row] / BYTE_ONE, rounded.

`factors` is int16 of shape (rows, BYTE_LANES), and no factor exceeds BYTE_ONE in magnitude.
"""


def _binary(emit_binary: _EmitBinary) -> Callable[[Lanes, Lanes], Lanes]:
    """The operation on two vectors of one type whose instructions `emit_binary` writes."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values
    ) -> ir.Value:
        return emit_binary(builder, args[0], args[1])

    def define(_: object, a: _LanesType, b: _LanesType) -> _Definition:
        return a(a, a), emit

    operation: Callable[[Lanes, Lanes], Lanes] = extending.intrinsic(define)
    return operation


def _llvm_intrinsic(name: str) -> _EmitBinary:
    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
        function_type = ir.FunctionType(a.type, [a.type, a.type])
        full_name = f"llvm.{name}.v{a.type.count}i{a.type.element.width}"
        function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
        return builder.call(function, [a, b])

    return emit


def _with_sign(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(_is_negative(builder, b), builder.sub(a.type(None), a), a)


def _equal(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.sext(builder.icmp_signed("==", a, b), a.type)


minimum = _binary(_llvm_intrinsic("smin"))
maximum = _binary(_llvm_intrinsic("smax"))
saturating_add = _binary(_llvm_intrinsic("sadd.sat"))
"""a + b, held within the range of a lane."""
saturating_subtract = _binary(_llvm_intrinsic("ssub.sat"))
# These read each lane as a number from 0 up.
unsigned_minimum = _binary(_llvm_intrinsic("umin"))
unsigned_maximum = _binary(_llvm_intrinsic("umax"))
unsigned_saturating_add = _binary(_llvm_intrinsic("uadd.sat"))
unsigned_saturating_subtract = _binary(_llvm_intrinsic("usub.sat"))
shift_right = _binary(ir.IRBuilder.lshr)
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
        return implementation if isinstance(a, _LanesType) and a == b else None

    extending.overload(python_operator, jit_options={"forceinline": True})(choose)


_overload_operator(operator.add, ir.IRBuilder.add)
_overload_operator(operator.sub, ir.IRBuilder.sub)
_overload_operator(operator.and_, ir.IRBuilder.and_)
_overload_operator(operator.xor, ir.IRBuilder.xor)
