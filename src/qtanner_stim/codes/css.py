"""CSS codes given by two sparse check matrices."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple, Self, cast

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
        schedules: The rounds that its recipe holds, by name, such as "tuned" or "shortest".
        has_given_logicals: Whether its logical operators came from `with_logicals`.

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
        self.has_given_logicals = False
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

    def with_logicals(
        self, logical_x: MatrixLike | None = None, logical_z: MatrixLike | None = None
    ) -> Self:
        """A copy with these logical operators, for its observables and for products such as X0.

        Args:
            logical_x: k X operators, as the rows of a matrix.
            logical_z: k Z operators, so that row i anticommutes with row i of `logical_x` alone.
                If only one type is given, the other is chosen to pair with it.

        Returns:
            A code of the same class, with the same checks and schedules.

        >>> code = CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
        >>> mine = code.with_logicals([[1, 1, 0, 0], [1, 0, 1, 0]], [[1, 0, 1, 0], [1, 1, 0, 0]])
        >>> mine.logical_x.toarray().tolist()
        [[1, 1, 0, 0], [1, 0, 1, 0]]
        """
        x = None if logical_x is None else self._checked_logicals("x", logical_x)
        z = None if logical_z is None else self._checked_logicals("z", logical_z)
        if x is None and z is not None:
            x = _partners("logical_z", z, self.logical_x)
        elif z is None and x is not None:
            z = _partners("logical_x", x, self.logical_z)
        if x is None or z is None:
            raise ValueError("Give logical_x, logical_z or both.")
        _require_paired(x, z)
        code = copy.copy(self)
        code.logical_x = x
        code.logical_z = z
        code.has_given_logicals = True
        return code

    def _checked_logicals(self, basis: Basis, given: MatrixLike) -> Sparse:
        """A user's operators, if there are k of them and they commute with the checks."""
        what = f"logical_{basis}"
        operators = gf2.as_sparse(what, given)
        if operators.shape != (self.k, self.n):
            raise ValueError(
                f"{what} has the shape {operators.shape}, and not (k, n) = {self.k, self.n}. "
                "Give a row for each logical qubit, and a column for each qubit."
            )
        other = opposite_basis(basis)
        clash = _anticommuting_rows(operators, self.checks(other))
        if clash is not None:
            raise ValueError(
                f"Row {clash[0]} of {what} anticommutes with row {clash[1]} of h{other} (counted "
                "from 0). Check the order of the qubits, and that X and Z are not exchanged."
            )
        return operators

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
    """`code` if it is one of ours, or ours for a CSS code of the package qLDPC."""
    if isinstance(code, CSSCode):
        return code
    if hasattr(code, "matrix_x") and hasattr(code, "matrix_z"):
        from .tanner import from_qldpc  # It builds on this module.

        return from_qldpc(code)
    raise ValueError(
        f"Expected a CSS code, not {type(code).__name__}. Use get_code(name) or CSSCode(hx, hz)."
    )


def _partners(what: str, given: Sparse, others: Sparse) -> Sparse:
    """The products of `others` that pair with the given operators, row by row."""
    pairing = gf2.mod2(given @ others.T).toarray()
    if gf2.rank(pairing) < len(pairing):
        raise ValueError(
            f"Some product of the rows of {what} is a product of checks. Give k independent "
            "logical operators."
        )
    return gf2.mod2(scipy.sparse.csr_matrix(gf2.right_inverse(pairing).T) @ others)


def _require_paired(x: Sparse, z: Sparse) -> None:
    """Paired operators are independent too, so this is all that is left to check."""
    rows, columns = gf2.mod2(x @ z.T + gf2.identity(x.shape[0])).nonzero()
    if len(rows):
        fault = "commutes" if rows[0] == columns[0] else "anticommutes"
        raise ValueError(
            f"Row {rows[0]} of logical_x {fault} with row {columns[0]} of logical_z, but each must "
            "anticommute with the same row alone. Give one type only, to have the other paired."
        )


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
