"""The lifted-product codes of Panteleev and Kalachev, on a left-right Cayley complex."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Bits, Ints, Json, MatrixLike
from ..algebra.generating_sets import GeneratingSetLike
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode
from .complex import cayley_views
from .css import CSSCode, check_size
from .entries import Entries
from .tanner import Cayley, QuantumTannerCode, cayley_of, is_pair

CLASSES = ((0, 0), (0, 1), (1, 0), (1, 1))


class Corner(NamedTuple):
    """What the vertices of one class see, as index arrays whose first axis is the vertex.

    Attributes:
        squares: Their qubits in block AB, indexed [vertex, a, b].
        qubits: Their own qubits, in block CD, indexed [vertex, c, d].
        x_checks: The X checks on their rows, indexed [vertex, a, d].
        z_checks: The Z checks on their columns, indexed [vertex, c, b].
        code_a: C_A, whose parity_check is h_A.
        code_b: C_B, whose generator is h_B.
    """

    squares: Ints
    qubits: Ints
    x_checks: Ints
    z_checks: Ints
    code_a: LocalCode
    code_b: LocalCode


Corners = dict[tuple[int, int], Corner]
"""A Corner for each class (i, j)."""


class _GivenTanner(NamedTuple):
    """How `from_tanner` hands the constructor a Tanner code that is already built."""

    code: QuantumTannerCode


class LiftedProductCode(CSSCode):
    """The lifted product of two classical Tanner codes on Cayley graphs of one group.

    Qubits are the squares of the complex (block "AB", in the order of the Tanner code), then a
    grid at each vertex (blocks "00", "01", "10" and "11", by the class of the vertex).

    Args:
        group: The group G.
        a: The elements that act on the left, as in QuantumTannerCode.
        b: The elements that act on the right.
        h_a: Local checks with |A| columns, or a pair of them. The rows generate the dual of C_A.
        h_b: Local checks with |B| columns, or a pair of them. The rows generate C_B.
        name: A label for file names and plots.

    Attributes:
        blocks: The range of qubits of each block, by name.

    >>> from qtanner_stim import get_code
    >>> code = LiftedProductCode.from_tanner(get_code("lrz-144-12"))
    >>> code.n, code.k, code.blocks["00"]
    (288, 12, range(144, 180))
    """

    kind = "lifted-product"
    _valid_by_construction = True

    def __init__(
        self,
        group: Group | _GivenTanner,
        a: GeneratingSetLike,
        b: GeneratingSetLike,
        h_a: MatrixLike | Sequence[MatrixLike],
        h_b: MatrixLike | Sequence[MatrixLike],
        *,
        name: str | None = None,
    ) -> None:
        if isinstance(group, _GivenTanner):
            self._tanner = group.code
        else:
            code_a = [LocalCode(parity_check=h) for h in _as_pair(h_a)]
            code_b = [LocalCode(generator=h) for h in _as_pair(h_b)]
            self._tanner = QuantumTannerCode(group, a, b, code_a, code_b)
        self.blocks = _blocks(_quadripartite(self._tanner))
        hx = lifted_entries(self, "x").matrix()
        hz = lifted_entries(self, "z").matrix()
        super().__init__(hx, hz, name=name)

    @classmethod
    def from_tanner(cls, code: QuantumTannerCode, *, name: str | None = None) -> LiftedProductCode:
        """The lifted product on the same complex, with the same local codes.

        Args:
            code: A quadripartite Tanner code that was built from a group.
            name: A label for file names and plots.

        Returns:
            A code whose block AB holds the qubits of `code`.

        >>> from qtanner_stim import get_code
        >>> LiftedProductCode.from_tanner(get_code("lrz-144-12")).n
        288
        """
        return cls(_GivenTanner(code), a=(), b=(), h_a=(), h_b=(), name=name)

    def to_tanner(self) -> QuantumTannerCode:
        """The quantum Tanner code on block AB.

        Returns:
            The code on the same complex, with the same local codes.

        >>> from qtanner_stim import get_code
        >>> get_code("lp-288-12").to_tanner().n
        144
        """
        return self._tanner


def _as_pair(value: object) -> Sequence[Json]:
    return value if is_pair(value) else [value, value]


def _quadripartite(tanner: QuantumTannerCode) -> Cayley:
    cayley = cayley_of(tanner)
    if cayley is None or cayley.bipartite:
        raise ValueError(
            "Only a quadripartite Tanner code built from a group has a lifted product here. "
            "Build it with QuantumTannerCode(group, a, b, code_a, code_b)."
        )
    return cayley


def _blocks(cayley: Cayley) -> dict[str, range]:
    """The qubits of each block. A code beyond the limits is refused here, before it is built."""
    order = cayley.a.group.order
    end = order * len(cayley.a) * len(cayley.b)
    blocks = {"AB": range(end)}
    entries = 0
    for i, j in CLASSES:
        h_a = cayley.code_a[j].parity_check
        h_b = cayley.code_b[i].generator
        start = end
        end += order * len(h_a) * len(h_b)
        blocks[f"{i}{j}"] = range(start, end)
        # At a vertex, each matrix acts once per row and once per column of the other.
        entries += order * (int(h_a.sum()) * sum(h_b.shape) + int(h_b.sum()) * sum(h_a.shape))
    check_size(end, entries)
    return blocks


def corners(code: LiftedProductCode) -> Corners:
    """What the vertices of each class (i, j) see."""
    a, b, code_a, code_b, _ = _quadripartite(code.to_tanner())
    views = cayley_views(a, b)
    order = a.group.order
    found = {}
    first_x_check = 0
    for i in (0, 1):
        checks_per_row = len(code_b[i].generator)
        first_z_check = 0
        for j in (0, 1):
            checks_per_column = len(code_a[j].parity_check)
            # A line is numbered by the vertex that it meets in class i0 (rows) or 0j (columns).
            slot_in_i0 = np.argsort(views[i, 0].ravel())[views[i, j, :, :, :1]]
            slot_in_0j = np.argsort(views[0, j].ravel())[views[i, j, :, :1, :]]
            rows = slot_in_i0 // len(b)
            columns = slot_in_0j // (len(a) * len(b)) * len(b) + slot_in_0j % len(b)
            own_qubits = np.array(code.blocks[f"{i}{j}"], np.int64)
            within_column = np.arange(checks_per_column)[:, None]
            found[i, j] = Corner(
                squares=views[i, j],
                qubits=own_qubits.reshape(order, checks_per_column, checks_per_row),
                x_checks=first_x_check + rows * checks_per_row + np.arange(checks_per_row),
                z_checks=first_z_check + columns * checks_per_column + within_column,
                code_a=code_a[j],
                code_b=code_b[i],
            )
            first_z_check += order * len(b) * checks_per_column
        first_x_check += order * len(a) * checks_per_row
    return found


def lifted_entries(code: LiftedProductCode, basis: Basis) -> Entries:
    """The checks of one type. Entries that differ only in their vertex share an orbit."""
    row_parts = []
    column_parts = []
    num_checks = 0
    for (i, j), corner in corners(code).items():
        checks, squares, qubits, along, across = oriented(corner, basis)
        # Both ends of a line see its squares, so only one of them adds those.
        end_of_line = j if basis == "x" else i
        if end_of_line == 0:
            local_check, place = np.nonzero(along)
            row_parts.append(checks[:, :, local_check])
            column_parts.append(squares[:, :, place])
            num_checks += checks.size
        local_check, line = np.nonzero(across)
        row_parts.append(checks[:, line])
        column_parts.append(qubits[:, local_check])
    # Both are indexed [vertex, orbit].
    rows = np.hstack([part.reshape(len(part), -1) for part in row_parts])
    columns = np.hstack([part.reshape(len(part), -1) for part in column_parts])
    num_qubits = code.blocks["11"].stop
    return Entries(rows, columns, np.arange(rows.shape[1]), (num_checks, num_qubits))


def oriented(corner: Corner, basis: Basis) -> tuple[Ints, Ints, Ints, Bits, Bits]:
    """A corner turned so that the checks of this type lie on rows.

    Returns (checks, squares, qubits, along, across). At each vertex the syndrome of those checks
    is `squares @ along.T + across.T @ qubits`, plus a like term from each line's other end.
    """
    h_a = corner.code_a.parity_check
    h_b = corner.code_b.generator
    if basis == "x":
        return corner.x_checks, corner.squares, corner.qubits, h_b, h_a
    return corner.z_checks.mT, corner.squares.mT, corner.qubits.mT, h_a, h_b
