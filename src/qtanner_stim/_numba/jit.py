"""The Numba decorators of this package, and the bit instructions that kernels use."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, SupportsInt, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from .kernel_cache import cache_for

F = TypeVar("F", bound=Callable[..., object])
Constant = TypeVar("Constant", bool, int)

Integer: TypeAlias = int | np.integer
"""An integer inside a kernel, where Numba treats Python's and NumPy's alike."""


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so needs no reference counts on its arrays.

    It holds the GIL, which keeps two threads out of one decoder's scratch memory.
    """
    return _compile_with_cache(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small step of a kernel into its callers."""
    return _compile_without_wrappers(function, forceinline=True, _nrt=False)


def subroutine(function: F) -> F:
    """Compile a function that only other compiled functions call, and that allocates nothing."""
    return _compile_without_wrappers(function, _nrt=False)


def allocating_subroutine(function: F) -> F:
    """Compile a function that only compiled functions call, and that makes or returns arrays."""
    return _compile_without_wrappers(function)


def pasted(function: F) -> F:
    """Paste a function into its one caller before either is compiled.

    Numba optimises everything that a function calls once more with it, so each layer of calls
    costs seconds of compile time. A pasted function is no layer.
    """
    return cast(F, numba.njit(inline="always")(function))


def _compile_without_wrappers(function: F, **options: bool) -> F:
    # Python never calls it, so wrappers would only cost compile time. Its callers cache it.
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def allocating(function: F) -> F:
    """Compile a function that makes arrays of its own."""
    return _compile_with_cache(function)


def _compile_with_cache(function: F, **options: bool) -> F:
    # NumPy's error model leaves out the test for zero before each division.
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # This is what `cache=True` does. Numba has no public way to give one function its own cache.
    dispatcher._cache = cache_for(function)  # noqa: SLF001
    return cast(F, dispatcher)


def intrinsic(typer: Callable[..., object]) -> Callable[..., Any]:
    """Define an operation by the LLVM instructions that it emits.

    `typer` takes Numba's typing context and the types of the arguments. It returns the
    signature, and a function that emits the instructions.
    """
    operation: Callable[..., object] = extending.intrinsic(typer)
    return operation


if TYPE_CHECKING:  # An intrinsic is defined on types, but a kernel calls it on values.

    def popcount(word: SupportsInt) -> int:
        """The number of set bits of a 64-bit word."""

    def lowest_bit(word: SupportsInt) -> int:
        """The index of the lowest set bit of a non-zero 64-bit word."""

else:

    @intrinsic
    def popcount(typing_context, word):
        def emit(context, builder, signature, arguments):
            return builder.ctpop(arguments[0])

        return types.int64(types.uint64), emit

    @intrinsic
    def lowest_bit(typing_context, word):
        def emit(context, builder, signature, arguments):
            zero_is_undefined = ir.Constant(ir.IntType(1), 0)
            return builder.cttz(arguments[0], zero_is_undefined)

        return types.int64(types.uint64), emit


if TYPE_CHECKING:

    def variable(value: Constant) -> Constant:
        """A constant as an ordinary value. Numba compiles a callee anew for each constant."""

    def signed(value: SupportsInt) -> int:
        """An integer as int64. Numba makes a float of a sum of int64 and uint64."""

    def unsigned(value: SupportsInt) -> int:
        """An integer as uint64, which as an index spares Numba's test for a negative one."""

else:
    signed = np.int64
    unsigned = np.uint64

    @intrinsic
    def variable(typing_context, value):
        plain = types.unliteral(value)
        return plain(plain), lambda context, builder, signature, arguments: arguments[0]


@inline
def get_bit(words: NDArray[np.uint64], index: Integer) -> np.uint64:
    """One bit of a packed row."""
    # An unsigned index spares Numba's test for a negative one.
    word: np.uint64 = words[np.uint64(index) >> np.uint64(6)]
    return (word >> np.uint64(index & 63)) & np.uint64(1)


@inline
def flip_bit(words: NDArray[np.uint64], index: Integer) -> None:
    """Flip one bit of a packed row."""
    words[np.uint64(index) >> np.uint64(6)] ^= np.uint64(1) << np.uint64(index & 63)


SPLIT_MIX_STEP = np.uint64(0x9E3779B97F4A7C15)
"""What the generator SplitMix64 adds to its state for each value."""


@inline
def split_mix(state: np.uint64) -> np.uint64:
    """The value that SplitMix64 gives next from this state, which is also a good hash of it."""
    word = state + SPLIT_MIX_STEP
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
