"""Array type aliases."""

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Basis: TypeAlias = Literal["x", "z"]
Array: TypeAlias = NDArray[Any]
Bits: TypeAlias = NDArray[np.uint8]
"""One 0 or 1 per element."""
Words: TypeAlias = NDArray[np.uint64]
"""Rows of bits packed little-endian into 64-bit words, with zero padding."""
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
if TYPE_CHECKING:
    Sparse: TypeAlias = scipy.sparse.csr_matrix[Any]
    """A 0/1 matrix with sorted indices and no stored zeros."""
else:
    Sparse = scipy.sparse.csr_matrix
