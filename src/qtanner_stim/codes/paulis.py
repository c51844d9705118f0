"""Paulis as small integers, with one bit for the X part and one for the Z part.

A *Pauli matrix* is a sparse matrix of them, with a row for each operator and a column for each
qubit.
"""

import scipy.sparse

from .._util.types import Basis, Sparse
from ..algebra import gf2
from .css import CSSCode

X = 1
Z = 2
Y = X | Z
LETTERS = "IXZY"
OF_BASIS: dict[Basis, int] = {"x": X, "z": Z}


def from_parts(x: Sparse, z: Sparse) -> Sparse:
    """The Pauli matrix with these X parts and Z parts."""
    return scipy.sparse.csr_matrix(X * x + Z * z).sorted_indices()


def part(paulis: Sparse, basis: Basis) -> Sparse:
    """The X parts or the Z parts of a Pauli matrix."""
    has_part = paulis.data & OF_BASIS[basis] != 0
    return gf2.from_entries(
        gf2.entry_rows(paulis)[has_part], paulis.indices[has_part], paulis.shape
    )


def anticommuting(some: Sparse, others: Sparse) -> Sparse:
    """A 0/1 matrix with a row for each operator of `some`, and a column for each of `others`."""
    return gf2.mod2(part(some, "x") @ part(others, "z").T + part(some, "z") @ part(others, "x").T)


def checks_of(code: CSSCode) -> Sparse:
    """The X checks and then the Z checks, as a Pauli matrix."""
    return gf2.stack([X * code.hx, Z * code.hz])
