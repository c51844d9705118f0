"""The lifted product of any two matrices over a group algebra F2[G]."""

from __future__ import annotations

import collections
from typing import Any, NamedTuple

import numpy as np

from .._types import Ints, Sparse
from .._validation import integer, sequence
from ..algebra.groups import Group
from ..scheduling.gates import GateOrbits, labelled, orbits_of, unlabelled
from .css import CSSCode, check_size


class _Matrix(NamedTuple):
    height: int
    width: int
    terms: list[tuple[int, int, int]]
    """(row, column, element) of each group element in each entry."""


class GeneralLiftedProductCode(CSSCode):
    """hx = [A ⊗ I | I ⊗ B] and hz = [I ⊗ Bᵀ | Aᵀ ⊗ I], where A acts on the left and B on the right.

    A cyclic group gives quasi-cyclic codes, the trivial group hypergraph products, and 1 × 1
    matrices over a product of two cyclic groups bivariate bicycle codes.

    Args:
        group: The group G.
        a: A matrix as a list of rows. Each entry lists the group elements in its sum, so [] is 0.
        b: Another.
        name: A label for file names and plots.

    >>> group = Group.product(Group.cyclic(12), Group.cyclic(6))
    >>> a, b = [[[[3, 0], [0, 1], [0, 2]]]], [[[[0, 3], [1, 0], [2, 0]]]]
    >>> gross = GeneralLiftedProductCode(group, a, b)
    >>> gross.n, gross.k
    (144, 12)
    """

    kind = "lifted-product"

    def __init__(self, group: Group, a: Any, b: Any, *, name: str | None = None) -> None:
        if not isinstance(group, Group):
            raise ValueError(f"group must be a Group, such as Group.cyclic(6), not {type(group)}.")
        self._group = group
        self._a, self._b = a, b = _parse("a", a, group), _parse("b", b, group)
        check_size(
            group.order * (a.width * b.height + a.height * b.width),
            group.order
            * (len(a.terms) * (b.height + b.width) + len(b.terms) * (a.height + a.width)),
        )
        hx, hz = self._labelled()
        self._adopt(unlabelled(hx), unlabelled(hz), name)

    def _labelled(self) -> tuple[Sparse, Sparse]:
        """hx and hz. Gates that differ only in their group element share a label."""
        a, b, order = self._a, self._b, self._group.order
        second = a.width * b.height
        same = np.arange(order)
        x: list[tuple[Ints, Ints]] = []
        z: list[tuple[Ints, Ints]] = []

        def cells(blocks: Ints, elements: Ints) -> Ints:
            return blocks[:, None] * order + elements

        for i, j, element in a.terms:
            moved, k, m = self._group.left(element), np.arange(b.height), np.arange(b.width)
            x.append((cells(i * b.height + k, moved), cells(j * b.height + k, same)))
            z.append((cells(j * b.width + m, same), cells(second + i * b.width + m, moved)))
        for row, column, element in b.terms:
            moved, k, m = self._group.right(element), np.arange(a.height), np.arange(a.width)
            x.append((cells(k * b.height + row, moved), cells(second + k * b.width + column, same)))
            z.append((cells(m * b.width + column, same), cells(m * b.height + row, moved)))

        def assemble(parts: list[tuple[Ints, Ints]], blocks: int) -> Sparse:
            rows, columns = (np.vstack([part[end] for part in parts]) for end in (0, 1))
            shape = order * blocks, order * (second + a.height * b.width)
            return labelled(rows, columns, np.arange(len(rows))[:, None], shape)

        return assemble(x, a.height * b.height), assemble(z, a.width * b.width)

    def _definition(self) -> dict[str, Any]:
        keys: dict[str, Any] = {
            "construction": "general-lifted-product",
            "group": self._group._spec,
        }
        for key, matrix in (("a", self._a), ("b", self._b)):
            keys[key] = [[[] for _ in range(matrix.width)] for _ in range(matrix.height)]
            for row, column, element in matrix.terms:
                keys[key][row][column].append(self._group.element(element))
        return keys

    def _gate_orbits(self) -> GateOrbits:
        return orbits_of(*self._labelled(), homogeneous=True)


def _parse(what: str, value: Any, group: Group) -> _Matrix:
    rows = sequence(what, value)
    integer(f"The number of rows of {what}", len(rows), 1)
    width = len(sequence(f"A row of {what}", rows[0]))
    terms = []
    for i, row in enumerate(rows):
        for j, entry in enumerate(sequence(f"Each row of {what}", row, width)):
            elements = sequence(f"An entry of {what}, a sum of group elements,", entry)
            counts = collections.Counter(map(group.index, elements))
            terms += [(i, j, element) for element, count in counts.items() if count % 2]
    if not terms:
        raise ValueError(f"The matrix {what} is zero. Give it at least one group element.")
    return _Matrix(len(rows), width, terms)
