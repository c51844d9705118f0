"""A Numba type for 32 lanes of int16, whose operations are LLVM vector instructions.

LLVM lowers them for any CPU: one register with AVX-512, two with AVX2, four with SSE2 or NEON.
`+`, `-`, `*`, `&` and `^` work lane by lane and wrap. A *mask* has 0 or -1 in each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ..._jit import intrinsic
from ..._types import Array

LANES = 32
_VECTOR = ir.VectorType(ir.IntType(16), LANES)
_WIDE = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="int16x32")


_lanes = _LanesType()
extending.register_model(_LanesType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def lane_array(rows: int) -> Array:
    """Zeros of shape (rows, LANES), with each row in one cache line."""
    raw = np.zeros((rows + 1) * LANES, np.int16)
    start = -raw.ctypes.data % 64 // 2
    return raw[start : start + rows * LANES].reshape(rows, LANES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a `lane_array`."""
    return _lanes(array, row), lambda c, b, s, args: b.load(_address(c, b, s, args), align=2)


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a `lane_array`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=2)

    return types.void(array, row, _lanes), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The low 16 bits of an integer, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.cast(builder, args[0], signature.args[0], types.int16)
        first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _WIDE(None))

    return _lanes(value), emit


@intrinsic
def sign_bits(_: Any, value: Any) -> Any:
    """An integer whose bit i says that lane i is negative."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.icmp_signed("<", args[0], _VECTOR(None)), ir.IntType(LANES))

    return types.uint32(_lanes), emit


@intrinsic
def mask_of(_: Any, flags: Any) -> Any:
    """The mask whose lane i is bit i of an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = context.cast(builder, args[0], signature.args[0], types.uint32)
        return builder.sext(builder.bitcast(word, ir.VectorType(ir.IntType(1), LANES)), _VECTOR)

    return _lanes(flags), emit


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def operation(_: Any, a: Any, b: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _c, builder, _s, args: emit(builder, *args)

    return intrinsic(operation)


def _builtin(name: str) -> Callable[[Any, Any, Any], Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16")
        return builder.call(function, [a, b])

    return emit


def _high_product(builder: Any, a: Any, b: Any) -> Any:
    product = builder.mul(builder.sext(a, _WIDE), builder.sext(b, _WIDE))
    return builder.trunc(builder.ashr(product, _WIDE([16] * LANES)), _VECTOR)


def _negate_where(builder: Any, a: Any, b: Any) -> Any:
    negative = builder.icmp_signed("<", b, _VECTOR(None))
    return builder.select(negative, builder.sub(_VECTOR(None), a), a)


minimum = _binary(_builtin("smin"))
maximum = _binary(_builtin("smax"))
saturating_add = _binary(_builtin("sadd.sat"))
high_product = _binary(_high_product)
"""floor(a·b / 65536)."""
with_sign = _binary(_negate_where)
"""-a where b is negative, else a."""
equal = _binary(lambda builder, a, b: builder.sext(builder.icmp_signed("==", a, b), _VECTOR))


@intrinsic
def select(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """a where the mask is set, else b."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed("<", args[0], _VECTOR(None)), args[1], args[2])

    return _lanes(_lanes, _lanes, _lanes), emit


def _overload(symbol: Callable[..., Any], instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))

    def implementation(a: Any, b: Any) -> Any:
        return operation(a, b)

    def choose(a: Any, b: Any) -> Any:
        return implementation if a == b == _lanes else None

    extending.overload(symbol, jit_options={"forceinline": True})(choose)


_overload(operator.add, "add")
_overload(operator.sub, "sub")
_overload(operator.mul, "mul")
_overload(operator.and_, "and_")
_overload(operator.xor, "xor")
