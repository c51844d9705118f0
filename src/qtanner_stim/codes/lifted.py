"""The lifted-product codes of Panteleev and Kalachev, on a left-right Cayley complex."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._types import Basis, Bits, Ints, Sparse
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode
from ..scheduling.gates import GateOrbits, labelled, orbits_of, unlabelled
from .complex import cayley_views
from .css import CSSCode, check_size
from .tanner import QuantumTannerCode, is_pair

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

    def __init__(
        self, group: Group, a: Any, b: Any, h_a: Any, h_b: Any, *, name: str | None = None
    ) -> None:
        code_a = [LocalCode(parity_check=h) for h in (h_a if is_pair(h_a) else [h_a] * 2)]
        code_b = [LocalCode(h) for h in (h_b if is_pair(h_b) else [h_b] * 2)]
        self._build(QuantumTannerCode(group, a, b, code_a, code_b), name)

    @classmethod
    def from_tanner(cls, code: QuantumTannerCode, *, name: str | None = None) -> LiftedProductCode:
        """The lifted product on the same complex, with the same local codes."""
        lifted = cls.__new__(cls)
        lifted._build(code, name)
        return lifted

    def to_tanner(self) -> QuantumTannerCode:
        """The quantum Tanner code on block AB."""
        return self._tanner

    def _build(self, tanner: QuantumTannerCode, name: str | None) -> None:
        cayley = getattr(tanner, "_cayley", None)
        if cayley is None or cayley.bipartite:
            raise ValueError(
                "Only a quadripartite Tanner code built from a group has a lifted product here. "
                "Build it with QuantumTannerCode(group, a, b, code_a, code_b)."
            )
        self._tanner, self._cayley = tanner, cayley
        self.blocks = {"AB": range(tanner.n)}
        order, end, entries = cayley.a.group.order, tanner.n, 0
        for i, j in CLASSES:
            h_a, h_b = cayley.code_a[j].parity_check, cayley.code_b[i].generator
            start, end = end, end + order * len(h_a) * len(h_b)
            self.blocks[f"{i}{j}"] = range(start, end)
            entries += order * (int(h_a.sum()) * sum(h_b.shape) + int(h_b.sum()) * sum(h_a.shape))
        check_size(end, entries)
        self._adopt(unlabelled(self._labelled("x")), unlabelled(self._labelled("z")), name)

    @cached_property
    def _corners(self) -> dict[tuple[int, int], Corner]:
        a, b, code_a, code_b, _ = self._cayley
        views, order = cayley_views(a, b), a.group.order
        corners, x_start = {}, 0
        for i in (0, 1):
            z_start, d = 0, len(code_b[i].generator)
            for j in (0, 1):
                c = len(code_a[j].parity_check)
                # A line is numbered by the vertex that it meets in class i0 (rows) or 0j (columns).
                rows = np.argsort(views[i, 0].ravel())[views[i, j, :, :, :1]] // len(b)
                slots = np.argsort(views[0, j].ravel())[views[i, j, :, :1, :]]
                columns = slots // (len(a) * len(b)) * len(b) + slots % len(b)
                corners[i, j] = Corner(
                    views[i, j],
                    np.array(self.blocks[f"{i}{j}"], np.int64).reshape(order, c, d),
                    x_start + rows * d + np.arange(d),
                    z_start + columns * c + np.arange(c)[:, None],
                    code_a[j],
                    code_b[i],
                )
                z_start += order * len(b) * c
            x_start += order * len(a) * d
        return corners

    def _labelled(self, basis: Basis) -> Sparse:
        """The checks of one type. Gates that differ only in their vertex share a label."""
        parts, count = [], 0
        for (i, j), corner in self._corners.items():
            checks, squares, qubits, along, across = oriented(corner, basis)
            # Both ends of a line see its squares, so only one of them adds those.
            if (j if basis == "x" else i) == 0:
                row, place = np.nonzero(along)
                parts.append((checks[:, :, row], squares[:, :, place]))
                count += checks.size
            row, line = np.nonzero(across)
            parts.append((checks[:, line], qubits[:, row]))
        rows, columns = (
            np.hstack([p[end].reshape(len(p[end]), -1) for p in parts]) for end in (0, 1)
        )
        return labelled(rows, columns, np.arange(rows.shape[1]), (count, self.blocks["11"].stop))

    def _definition(self) -> dict[str, Any]:
        return {"construction": "lifted-product", **self._cayley.definition()}

    def _gate_orbits(self) -> GateOrbits:
        return orbits_of(self._labelled("x"), self._labelled("z"), homogeneous=True)


def corners(code: LiftedProductCode) -> dict[tuple[int, int], Corner]:
    """What the vertices of each class (i, j) see."""
    return code._corners


def oriented(corner: Corner, basis: Basis) -> tuple[Ints, Ints, Ints, Bits, Bits]:
    """A corner turned so that the checks of this type lie on rows.

    Returns (checks, squares, qubits, along, across). At each vertex the syndrome of those checks
    is `squares @ along.T + across.T @ qubits`, plus a like term from each line's other end.
    """
    h_a, h_b = corner.code_a.parity_check, corner.code_b.generator
    if basis == "x":
        return corner.x_checks, corner.squares, corner.qubits, h_b, h_a
    return corner.z_checks.mT, corner.squares.mT, corner.qubits.mT, h_a, h_b
