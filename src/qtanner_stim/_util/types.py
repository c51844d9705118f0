"""Type aliases that every layer shares."""

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

Basis: TypeAlias = Literal["x", "z"]

Json: TypeAlias = Any
"""A value parsed from JSON, or on its way there. Whoever reads it must check its type."""

Array: TypeAlias = NDArray[Any]
"""An array whose dtype is up to the caller. Prefer one of the aliases below."""
Bits: TypeAlias = NDArray[np.uint8]
"""One 0 or 1 per element."""
Bytes: TypeAlias = NDArray[np.uint8]
"""Rows of bits packed little-endian into bytes, as Stim and sinter pack them."""
Words: TypeAlias = NDArray[np.uint64]
"""Rows of bits packed little-endian into 64-bit words, with zero padding."""
Ints: TypeAlias = NDArray[np.signedinteger]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.floating]
Flags: TypeAlias = NDArray[np.bool_]

if TYPE_CHECKING:
    Sparse: TypeAlias = scipy.sparse.csr_matrix[Any]
    """A 0/1 matrix with sorted indices and no stored zeros."""
    SparseLike: TypeAlias = scipy.sparse.spmatrix[Any] | scipy.sparse.sparray[Any]
    """A SciPy sparse matrix or array in any format."""
else:
    Sparse = scipy.sparse.csr_matrix
    SparseLike = scipy.sparse.spmatrix | scipy.sparse.sparray

MatrixLike: TypeAlias = ArrayLike | SparseLike
"""A matrix as a user passes it: nested lists, a NumPy array, or anything sparse."""
