"""The 1s of a check matrix, as a construction from a group lists them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Array, Ints, Sparse


class Entries(NamedTuple):
    """Distinct places in a matrix. The three arrays are broadcast together.

    Attributes:
        rows: The check of each entry.
        columns: Its qubit.
        orbits: A number from 0, equal on entries that differ only in their group element.
        shape: (checks, qubits).
    """

    rows: Ints
    columns: Ints
    orbits: Ints
    shape: tuple[int, int]

    def matrix(self) -> Sparse:
        """The 0/1 matrix."""
        return self.filled_with(np.ones(1, np.uint8))

    def filled_with(self, values: Array) -> Sparse:
        """The matrix with these values, broadcast like `orbits`, in place of the 1s."""
        parts = np.broadcast_arrays(self.rows, self.columns, values)
        rows, columns, data = (part.ravel() for part in parts)
        matrix = scipy.sparse.csr_matrix((data, (rows, columns)), self.shape)
        matrix.sort_indices()
        return matrix
