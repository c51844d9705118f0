"""Linear algebra over GF(2), on bit-packed rows.

galois does this too, but it works on one byte per entry and takes a second to import.
"""

import math
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._numba.jit import kernel
from .._util.types import Array, Bits, Ints, MatrixLike, Sparse, SparseLike, Words
from .._util.validation import MAX_CHECKS, MAX_ENTRIES, check_limit, show
from .bits import pack, pack_sparse, unpack

_MAX_RANK_CELLS = 10**10


def as_bits(what: str, values: object, ndim: int) -> Bits:
    """A dense array of 0s and 1s, from any integer, boolean, float, galois or sparse array."""
    if hasattr(values, "toarray"):
        sparse = cast(Sparse, values)
        check_limit(f"The size of {what}", math.prod(sparse.shape), MAX_ENTRIES)
        values = sparse.toarray()
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {what} differ in length. Give a rectangle.") from None
    if array.ndim != ndim:
        raise ValueError(f"{what} must have {ndim} dimension(s), but has shape {array.shape}.")
    bad = _first_non_bit(what, array)
    if bad is not None:
        raise _non_bit_error(what, np.unravel_index(bad, array.shape), array.flat[bad])
    return array.astype(np.uint8, copy=False)


def as_sparse(what: str, values: object) -> Sparse:
    """A canonical sparse copy of a 0/1 matrix of any type."""
    given = cast(Sparse, values) if scipy.sparse.issparse(values) else as_bits(what, values, 2)
    if len(given.shape) != 2:
        raise ValueError(f"{what} must have 2 dimensions, but has shape {given.shape}.")
    check_limit(f"The longer side of {what}", max(given.shape), MAX_CHECKS)
    if isinstance(given, np.ndarray):
        return scipy.sparse.csr_matrix(given)
    check_limit(f"The number of entries of {what}", given.nnz, MAX_ENTRIES)
    matrix: Sparse = scipy.sparse.csr_matrix(given, copy=True)
    matrix.check_format(full_check=True)
    matrix.sum_duplicates()
    bad = _first_non_bit(what, matrix.data)
    if bad is not None:
        row = np.searchsorted(matrix.indptr, bad, side="right") - 1
        raise _non_bit_error(what, (row, matrix.indices[bad]), matrix.data[bad])
    matrix.eliminate_zeros()
    return matrix.astype(np.uint8, copy=False)


def _first_non_bit(what: str, array: Array) -> int | None:
    """The flat index of the first entry that is not 0 or 1."""
    if array.dtype.kind not in "biuf":  # Boolean, signed, unsigned or floating.
        raise ValueError(f"{what} must hold the numbers 0 and 1, not values of type {array.dtype}.")
    # One pass with no temporary array settles the usual types.
    if array.dtype.kind in "bu" and array.max(initial=0) <= 1:
        return None
    bad = (array != 0) & (array != 1)
    return int(bad.argmax()) if bad.any() else None


def _non_bit_error(what: str, index: Iterable[int | np.integer], value: np.generic) -> ValueError:
    return ValueError(
        f"{what} has the entry {show(value.item())} at {list(map(int, index))} (counted from 0), "
        "which is not 0 or 1. Reduce it modulo 2 if that is meant."
    )


def mod2(matrix: MatrixLike) -> Sparse:
    """A sparse integer matrix reduced modulo 2. Byte overflow in a product keeps the parity."""
    result = scipy.sparse.csr_matrix(cast(Sparse, matrix))
    result.sum_duplicates()
    result.data = (result.data & 1).astype(np.uint8)
    result.eliminate_zeros()
    return result


def from_entries(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> Sparse:
    """The matrix with a 1 added at each (row, column). The two are broadcast together."""
    rows, columns = (part.ravel() for part in np.broadcast_arrays(rows, columns))
    return mod2(scipy.sparse.coo_matrix((np.ones(len(rows), np.uint8), (rows, columns)), shape))


def identity(size: int) -> Sparse:
    """The identity matrix."""
    return scipy.sparse.csr_matrix(scipy.sparse.identity(size, dtype=np.uint8))


def stack(matrices: Sequence[SparseLike]) -> Sparse:
    """The rows of these sparse matrices, one after another."""
    return scipy.sparse.csr_matrix(scipy.sparse.vstack(cast("Sequence[Sparse]", matrices)))


def entry_rows(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def supports(matrix: Sparse) -> list[list[int]]:
    """The columns that each row touches."""
    columns = matrix.indices.tolist()
    starts = matrix.indptr.tolist()
    return [columns[starts[row] : starts[row + 1]] for row in range(matrix.shape[0])]


def fingerprints(count: int) -> Words:
    """Fixed, well-mixed 64-bit values, one per index."""
    return np.asarray(np.random.PCG64(0).random_raw(count), dtype=np.uint64)


def row_fingerprints(matrix: Sparse, values: Words | None = None) -> Words:
    """A linear hash of each row: the XOR of the values of its columns."""
    if values is None:
        values = fingerprints(matrix.shape[1])
    # A row's XOR is the difference of two running XORs. "clip" lets `take` skip its buffer.
    running = np.zeros(matrix.nnz + 1, np.uint64)
    np.take(values, matrix.indices, out=running[1:], mode="clip")
    np.bitwise_xor.accumulate(running, out=running)
    return running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]


@kernel
def eliminate(
    rows: Words,  # (rows, words)
    order: Ints,  # (columns to try,)
    pivots: Ints,  # (rows,)
) -> int:
    """Gauss-Jordan in place, trying columns in `order`. Fills `pivots` and returns the rank."""
    rank = 0
    for column in order:
        if rank == rows.shape[0]:
            break
        word = column >> 6
        bit = np.uint64(1) << np.uint64(column & 63)
        found = rank
        while found < rows.shape[0] and not rows[found, word] & bit:
            found += 1
        if found == rows.shape[0]:
            continue
        pivot = rows[rank]
        other = rows[found]
        for index in range(len(pivot)):
            pivot[index], other[index] = other[index], pivot[index]
        for row in range(rows.shape[0]):
            if row != rank and rows[row, word] & bit:
                other = rows[row]
                for index in range(len(pivot)):
                    other[index] ^= pivot[index]
        pivots[rank] = column
        rank += 1
    return rank


def reduce_words(rows: Words, order: Ints) -> tuple[Words, Ints]:
    """Reduce packed rows in place. Returns the non-zero rows and their pivot columns."""
    pivots = np.zeros(len(rows), np.int64)
    found = eliminate(rows, np.ascontiguousarray(order, dtype=np.int64), pivots)
    return rows[:found], pivots[:found]


def rref(matrix: Bits) -> tuple[Bits, Ints]:
    """The reduced row echelon form without zero rows, and its pivot columns."""
    rows, pivots = reduce_words(pack(matrix), np.arange(matrix.shape[1]))
    return unpack(rows, matrix.shape[1]), pivots


def rank(matrix: Bits) -> int:
    """The dimension of the row space."""
    return len(rref(matrix)[1])


def sparse_rank(matrix: Sparse) -> int:
    """The dimension of the row space of a sparse matrix."""
    check_limit("The size of a matrix, to find its rank,", math.prod(matrix.shape), _MAX_RANK_CELLS)
    return len(reduce_words(pack_sparse(matrix), np.arange(matrix.shape[1]))[1])


def null_space(matrix: Bits) -> Bits:
    """Rows that are a basis of {x : matrix @ x = 0}."""
    reduced, pivots = rref(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]), np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = reduced[:, free].T
    return basis


def right_inverse(matrix: Bits) -> Bits:
    """A matrix N with matrix @ N = I. The rows must be independent."""
    height, width = matrix.shape
    reduced, pivots = rref(np.hstack([matrix, np.eye(height, dtype=np.uint8)]))
    if (pivots >= width).any():
        raise ValueError("The rows are dependent, so there is no right inverse.")
    inverse = np.zeros((width, height), np.uint8)
    inverse[pivots] = reduced[:, width:]
    return inverse


def row_integers(matrix: Bits) -> Ints:
    """Each row, of at most 62 bits, as an integer whose bit i is column i."""
    place_values = 1 << np.arange(matrix.shape[1], dtype=np.int64)
    return np.asarray(matrix.astype(np.int64) @ place_values)


def integer_rows(values: ArrayLike, width: int) -> Bits:
    """The inverse of `row_integers`."""
    return ((np.asarray(values, np.int64)[:, None] >> np.arange(width)) & 1).astype(np.uint8)


def span(values: Iterable[int | np.integer]) -> Ints:
    """Every XOR of a subset of these integers; index i takes those at the set bits of i."""
    sums = np.zeros(1, np.int64)
    for value in values:
        sums = np.concatenate([sums, sums ^ value])
    return sums
