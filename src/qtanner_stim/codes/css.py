"""CSS codes given by two sparse check matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from .._types import Basis, Ints, Sparse, Words
from .._validation import (
    MAX_ENTRIES,
    MAX_LOGICAL_ENTRIES,
    MAX_LOGICAL_QUBITS,
    MAX_QUBITS,
    check_limit,
)
from ..algebra import bits, gf2
from ..scheduling.gates import GateOrbits, Schedule


class CSSCode:
    """A CSS code. The rows of `hx` and `hz` are the checks that its circuits measure.

    The matrices may be dense or sparse, of any integer or boolean type, or galois arrays.

    Attributes:
        n: The number of qubits.
        hx: The X checks, a uint8 `csr_matrix`. A Z error e has the syndrome `hx @ e`.
        hz: The Z checks. An X error e has the syndrome `hz @ e`.
        kind: "css", "tanner" or "lifted-product".
        name: A label for file names and plots, or None.
        source: Where the code was published, or None.

    >>> code = CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    >>> code.n, code.k
    (4, 2)
    """

    kind: ClassVar[str] = "css"
    source: str | None = None
    _claimed_distance: int | None = None
    _schedule: Schedule | None = None
    """The verified schedule that the code's recipe holds."""

    def __init__(self, hx: Any, hz: Any, *, name: str | None = None) -> None:
        self._adopt(gf2.as_sparse("hx", hx), gf2.as_sparse("hz", hz), name)
        _check_pair(self.hx, self.hz)

    def _adopt(self, hx: Sparse, hz: Sparse, name: str | None) -> None:
        """Take matrices that commute by construction."""
        if name is not None and not isinstance(name, str):
            raise ValueError(f"A code's name must be text, not {type(name).__name__}.")
        self.hx, self.hz, self.name = hx, hz, name
        self.n: int = hx.shape[1]

    @cached_property
    def k(self) -> int:
        """The number of logical qubits, computed on first use."""
        return len(self._standard_form[2])

    @cached_property
    def logical_x(self) -> Sparse:
        """k X operators, as rows. Row i anticommutes with row i of `logical_z` alone."""
        return self._logicals(*self._standard_form[1])

    @cached_property
    def logical_z(self) -> Sparse:
        """k Z operators, as rows, paired with `logical_x`."""
        return self._logicals(*self._standard_form[0])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name or 'unnamed'}, n={self.n}>"

    def checks(self, basis: Basis) -> Sparse:
        return self.hx if basis == "x" else self.hz

    def logicals(self, basis: Basis) -> Sparse:
        return self.logical_x if basis == "x" else self.logical_z

    @cached_property
    def _standard_form(self) -> tuple[tuple[Words, Ints], tuple[Words, Ints], Ints]:
        """hx and hz reduced on disjoint pivots, and the k columns that are left."""
        check_limit(
            "The number of qubits, to compute k or logical operators,",
            self.n,
            MAX_LOGICAL_QUBITS,
            "Larger codes can be decoded with MismatchDecoder, but have no circuits.",
        )
        rows = max(self.hx.shape[0], self.hz.shape[0])
        check_limit("Checks × qubits", rows * self.n, MAX_LOGICAL_QUBITS**2, "Drop redundant rows.")
        x = gf2.reduce_words(bits.pack_sparse(self.hx), np.arange(self.n))
        rest = np.setdiff1d(np.arange(self.n), x[1])
        z = gf2.reduce_words(bits.pack_sparse(self.hz), rest)
        return x, z, np.setdiff1d(rest, z[1])

    def _logicals(self, reduced: Words, pivots: Ints) -> Sparse:
        """For each free column, the solution of `reduced` that has a 1 there."""
        check_limit("n × k, for logical operators,", self.n * self.k, MAX_LOGICAL_ENTRIES)
        operators = np.zeros((self.k, self.n), np.uint8)
        for operator, column in zip(operators, self._standard_form[2].tolist(), strict=True):
            operator[column] = 1
            operator[pivots] = (reduced[:, column >> 6] >> (column & 63)) & 1
        return scipy.sparse.csr_matrix(operators)

    def _definition(self) -> dict[str, Any]:
        """The recipe keys that define this code."""
        checks = {"x_checks": gf2.supports(self.hx), "z_checks": gf2.supports(self.hz)}
        return {"construction": "css", "n": self.n, **checks}

    def _gate_orbits(self) -> GateOrbits | None:
        """The gates that can share a layer by symmetry, if the code has one."""
        return None


def opposite_basis(basis: Basis) -> Basis:
    """Z for X, and X for Z."""
    return "z" if basis == "x" else "x"


def require_code(code: object) -> CSSCode:
    """`code`, if it is one."""
    if not isinstance(code, CSSCode):
        raise ValueError(
            f"Expected a code, not {type(code).__name__}. Use get_code(name) or CSSCode(hx, hz)."
        )
    return code


def check_size(qubits: int, entries: int) -> None:
    """Refuse to build a code beyond the limits."""
    check_limit("The number of qubits", qubits, MAX_QUBITS, "Use a smaller code.")
    check_limit("The total weight of the checks", entries, MAX_ENTRIES, "Use a smaller code.")


def _first_clash(hx: Sparse, hz: Sparse) -> tuple[int, int] | None:
    """A pair of rows that anticommute. Hashing finds one without forming hx @ hz.T."""
    column_hashes = gf2.row_fingerprints(hz.T.tocsr())
    clashing = np.flatnonzero(gf2.row_fingerprints(hx, column_hashes))
    if len(clashing) == 0:
        return None
    row = int(clashing[0])
    return row, int(gf2.mod2(hx[[row]] @ hz.T).indices[0])


def _check_pair(hx: Sparse, hz: Sparse) -> None:
    check_size(max(hx.shape[1], hz.shape[1]), hx.nnz + hz.nnz)
    clash = _first_clash(hx, hz) if hx.shape[1] == hz.shape[1] else None
    if hx.shape[1] == hz.shape[1] > 0 and clash is None:
        return
    if clash is not None:
        cause = (
            f"Row {clash[0]} of hx and row {clash[1]} of hz (counted from 0) anticommute: "
            "they overlap on an odd number of qubits."
        )
    elif hx.shape[1] == hz.shape[1]:
        cause = "hx and hz have no columns."
    else:
        cause = (
            f"hx has {hx.shape[1]} columns and hz has {hz.shape[1]}: their widths must be equal."
        )
    xt, zt = hx.T.tocsr(), hz.T.tocsr()
    for which, x, z in (("hx looks", xt, hz), ("hz looks", hx, zt), ("Both look", xt, zt)):
        if x.shape[1] == z.shape[1] > 1 and _first_clash(x, z) is None:
            raise ValueError(
                f"{cause} {which} transposed: give a row per check, a column per qubit."
            )
    raise ValueError(f"{cause} Give two matrices of one code, with the same order of qubits.")
