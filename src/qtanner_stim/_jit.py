"""The Numba decorators of this package, and the bit instructions that kernels use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so needs no reference counts on its arrays.

    It holds the GIL, which keeps two threads out of one decoder's scratch memory.
    """
    options = {"cache": True, "error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(**options)(function))


def inline(function: F) -> F:
    """Compile a small step of a kernel into its callers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(forceinline=True, error_model="numpy", **options)(function))


def allocating(function: F) -> F:
    """Compile a function that makes arrays of its own."""
    return cast(F, numba.njit(cache=True, error_model="numpy")(function))


def intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation by the LLVM instructions that it emits."""
    return cast(Callable[..., Any], extending.intrinsic(typer))


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word."""
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The index of the lowest set bit of a non-zero 64-bit word."""
    defined = ir.Constant(ir.IntType(1), 0)
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.cttz(args[0], defined)


@inline
def get_bit(words: Any, index: Any) -> Any:
    """One bit of a packed row."""
    return (words[np.uint64(index) >> np.uint64(6)] >> np.uint64(index & 63)) & np.uint64(1)


@inline
def flip_bit(words: Any, index: Any) -> None:
    """Flip one bit of a packed row."""
    words[np.uint64(index) >> np.uint64(6)] ^= np.uint64(1) << np.uint64(index & 63)
