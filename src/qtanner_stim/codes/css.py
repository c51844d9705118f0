"""CSS codes given by two sparse check matrices."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple, cast

import numpy as np
import scipy.sparse

from .._util.types import Basis, Ints, MatrixLike, Sparse, Words
from .._util.validation import (
    MAX_ENTRIES,
    MAX_LOGICAL_ENTRIES,
    MAX_LOGICAL_QUBITS,
    MAX_QUBITS,
    check_limit,
    choice,
)
from ..algebra import bits, gf2
from .schedule import Schedule


class _Echelon(NamedTuple):
    """Packed rows in reduced echelon form, and the pivot column of each."""

    rows: Words
    pivots: Ints


class _StandardForm(NamedTuple):
    """hx and hz reduced on disjoint pivots, and the k columns that are a pivot of neither."""

    x: _Echelon
    z: _Echelon
    free: Ints


class CSSCode:
    """A CSS code. The rows of `hx` and `hz` are the checks that its circuits measure.

    Args:
        hx: The X checks, with a row per check and a column per qubit. The matrix may be dense
            or sparse, of any integer or boolean type, or a galois array.
        hz: The Z checks, in the same way. They must commute with the X checks.
        name: A label for file names and plots.

    Attributes:
        n: The number of qubits.
        hx: The X checks, a uint8 `csr_matrix`. A Z error e has the syndrome `hx @ e`.
        hz: The Z checks. An X error e has the syndrome `hz @ e`.
        kind: "css", "tanner" or "lifted-product".
        name: A label for file names and plots, or None.
        source: Where the code was published, or None.
        claimed_distance: The distance that its recipe states, or None. It is not verified.
        schedules: The rounds that its recipe holds, under "shortest", "safest" or "tuned".

    >>> code = CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    >>> code.n, code.k
    (4, 2)
    """

    kind: ClassVar[str] = "css"
    _valid_by_construction: ClassVar[bool] = False
    """Set by a subclass whose matrices are canonical and commute, to save a copy and a test."""

    def __init__(self, hx: MatrixLike, hz: MatrixLike, *, name: str | None = None) -> None:
        trusted = self._valid_by_construction
        self.hx: Sparse = cast(Sparse, hx) if trusted else gf2.as_sparse("hx", hx)
        self.hz: Sparse = cast(Sparse, hz) if trusted else gf2.as_sparse("hz", hz)
        if name is not None and not isinstance(name, str):
            raise ValueError(f"A code's name must be text, not {type(name).__name__}.")
        self.name = name
        self.source: str | None = None
        self.claimed_distance: int | None = None
        self.schedules: Mapping[str, Schedule] = {}
        self.n: int = self.hx.shape[1]
        if not trusted:
            _require_css_pair(self.hx, self.hz)

    @cached_property
    def k(self) -> int:
        """The number of logical qubits, computed on first use."""
        return len(self._standard_form.free)

    @cached_property
    def logical_x(self) -> Sparse:
        """k X operators, as rows. Row i anticommutes with row i of `logical_z` alone."""
        return self._operators_commuting_with(self._standard_form.z)

    @cached_property
    def logical_z(self) -> Sparse:
        """k Z operators, as rows, paired with `logical_x`."""
        return self._operators_commuting_with(self._standard_form.x)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name or 'unnamed'}, n={self.n}>"

    def checks(self, basis: Basis) -> Sparse:
        """The checks of one Pauli type.

        Args:
            basis: "x" or "z".

        Returns:
            `hx` or `hz` itself, of shape (checks, n).

        >>> CSSCode([[1, 1, 1, 1]], [[1, 1, 0, 0]]).checks("z").toarray().tolist()
        [[1, 1, 0, 0]]
        """
        return self.hx if require_basis(basis) == "x" else self.hz

    def logicals(self, basis: Basis) -> Sparse:
        """The logical operators of one Pauli type.

        Args:
            basis: "x" or "z".

        Returns:
            `logical_x` or `logical_z` itself, of shape (k, n).

        >>> CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]]).logicals("x").shape
        (2, 4)
        """
        return self.logical_x if require_basis(basis) == "x" else self.logical_z

    @cached_property
    def _standard_form(self) -> _StandardForm:
        check_limit(
            "The number of qubits, to compute k or logical operators,",
            self.n,
            MAX_LOGICAL_QUBITS,
            "Larger codes can be decoded with MismatchDecoder, but have no circuits.",
        )
        rows = max(self.hx.shape[0], self.hz.shape[0])
        check_limit("Checks × qubits", rows * self.n, MAX_LOGICAL_QUBITS**2, "Drop redundant rows.")
        qubits = np.arange(self.n)
        x = _Echelon(*gf2.reduce_words(bits.pack_sparse(self.hx), qubits))
        # The checks commute, so hz keeps its full rank on the columns that hx leaves.
        rest = np.setdiff1d(qubits, x.pivots)
        z = _Echelon(*gf2.reduce_words(bits.pack_sparse(self.hz), rest))
        return _StandardForm(x, z, free=np.setdiff1d(rest, z.pivots))

    def _operators_commuting_with(self, checks: _Echelon) -> Sparse:
        """For each free column, the operator on it and on the pivots that passes every check."""
        check_limit("n × k, for logical operators,", self.n * self.k, MAX_LOGICAL_ENTRIES)
        operators = np.zeros((self.k, self.n), np.uint8)
        for operator, column in zip(operators, self._standard_form.free.tolist(), strict=True):
            word, bit = divmod(column, bits.WORD_BITS)
            operator[column] = 1
            operator[checks.pivots] = (checks.rows[:, word] >> bit) & 1
        return scipy.sparse.csr_matrix(operators)


def require_basis(basis: object) -> Basis:
    """`basis`, if it is "x" or "z"."""
    bases: tuple[Basis, Basis] = ("x", "z")
    return choice("basis", basis, bases)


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


def _anticommuting_rows(hx: Sparse, hz: Sparse) -> tuple[int, int] | None:
    """A pair of rows that anticommute. Hashing finds one without forming hx @ hz.T."""
    column_hashes = gf2.row_fingerprints(hz.T.tocsr())
    clashing = np.flatnonzero(gf2.row_fingerprints(hx, column_hashes))
    if len(clashing) == 0:
        return None
    row = int(clashing[0])
    return row, int(gf2.mod2(hx[[row]] @ hz.T).indices[0])


def _require_css_pair(hx: Sparse, hz: Sparse) -> None:
    """Refuse matrices that are no CSS code, and say so if one of them seems transposed."""
    check_size(max(hx.shape[1], hz.shape[1]), hx.nnz + hz.nnz)
    clash = _anticommuting_rows(hx, hz) if hx.shape[1] == hz.shape[1] else None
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
    hx_transposed = hx.T.tocsr()
    hz_transposed = hz.T.tocsr()
    guesses = [
        ("hx looks", hx_transposed, hz),
        ("hz looks", hx, hz_transposed),
        ("Both look", hx_transposed, hz_transposed),
    ]
    for which, x, z in guesses:
        if x.shape[1] == z.shape[1] > 1 and _anticommuting_rows(x, z) is None:
            raise ValueError(
                f"{cause} {which} transposed: give a row per check, a column per qubit."
            )
    raise ValueError(f"{cause} Give two matrices of one code, with the same order of qubits.")
