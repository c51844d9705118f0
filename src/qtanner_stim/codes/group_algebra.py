"""The lifted product of any two matrices over a group algebra F2[G]."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._util.types import Array, Ints, Json
from .._util.validation import integer, sequence
from ..algebra.groups import Element, Group
from ..algebra.polynomials import cancel_pairs
from .css import CSSCode, check_size
from .entries import Entries

GroupAlgebraMatrix: TypeAlias = Sequence[Sequence[Sequence[Element]]] | Array
"""Rows of entries. Each entry lists the group elements in its sum."""


class _Matrix(NamedTuple):
    height: int
    width: int
    terms: list[tuple[int, int, int]]
    """(row, column, element) of each group element in each entry."""


class GeneralLiftedProductCode(CSSCode):
    """hx = [A ⊗ I | I ⊗ B] and hz = [I ⊗ B* | A* ⊗ I], where A acts on the left and B on the right.

    A* is the conjugate transpose: the transpose, with every group element inverted.
    `lifted_product` builds one from polynomials or exponents.

    A cyclic group gives quasi-cyclic codes, the trivial group hypergraph products, and 1 × 1
    matrices over a product of two cyclic groups bivariate bicycle codes.

    Args:
        group: The group G.
        a: A matrix as a list of rows. Each entry lists the group elements in its sum, so [] is 0.
            An entry that could also be read as one element is refused.
        b: Another.
        name: A label for file names and plots.

    Attributes:
        group: The group G.
        a: The matrix A, with its elements in explicit form and repeats cancelled in pairs.
        b: The matrix B, in the same way.

    >>> group = Group.product(Group.cyclic(12), Group.cyclic(6))
    >>> a, b = [[[[3, 0], [0, 1], [0, 2]]]], [[[[0, 3], [1, 0], [2, 0]]]]
    >>> gross = GeneralLiftedProductCode(group, a, b)
    >>> gross.n, gross.k
    (144, 12)
    """

    kind = "lifted-product"
    _valid_by_construction = True

    def __init__(
        self, group: Group, a: GroupAlgebraMatrix, b: GroupAlgebraMatrix, *, name: str | None = None
    ) -> None:
        if not isinstance(group, Group):
            raise ValueError(f"group must be a Group, such as Group.cyclic(6), not {type(group)}.")
        left = _parse("a", a, group)
        right = _parse("b", b, group)
        blocks = left.width * right.height + left.height * right.width
        terms_from_a = len(left.terms) * (right.height + right.width)
        terms_from_b = len(right.terms) * (left.height + left.width)
        check_size(group.order * blocks, group.order * (terms_from_a + terms_from_b))
        self.group = group
        self.a = _explicit_form(left, group)
        self.b = _explicit_form(right, group)
        x, z = _entries(group, left, right)
        super().__init__(x.matrix(), z.matrix(), name=name)


def product_entries(code: GeneralLiftedProductCode) -> tuple[Entries, Entries]:
    """hx and hz. Entries that differ only in their group element share an orbit."""
    return _entries(code.group, _parse("a", code.a, code.group), _parse("b", code.b, code.group))


def _entries(group: Group, a: _Matrix, b: _Matrix) -> tuple[Entries, Entries]:
    """Each term of A or B becomes a permutation matrix in several |G| × |G| blocks."""
    order = group.order
    second_half = a.width * b.height  # The first block of qubits under I ⊗ B.
    num_qubits = order * (second_half + a.height * b.width)
    unmoved = np.arange(order)
    x: list[tuple[Ints, Ints]] = []  # (checks, qubits), each indexed [block, group element].
    z: list[tuple[Ints, Ints]] = []

    def cells(blocks: Ints, elements: Ints) -> Ints:
        return blocks[:, None] * order + elements

    b_rows = np.arange(b.height)
    b_columns = np.arange(b.width)
    for row, column, element in a.terms:
        moved = group.left(element)
        x_checks = cells(row * b.height + b_rows, moved)
        x.append((x_checks, cells(column * b.height + b_rows, unmoved)))
        z_checks = cells(column * b.width + b_columns, unmoved)
        z.append((z_checks, cells(second_half + row * b.width + b_columns, moved)))

    a_rows = np.arange(a.height)
    a_columns = np.arange(a.width)
    for row, column, element in b.terms:
        moved = group.right(element)
        x_checks = cells(a_rows * b.height + row, moved)
        x.append((x_checks, cells(second_half + a_rows * b.width + column, unmoved)))
        z_checks = cells(a_columns * b.width + column, unmoved)
        z.append((z_checks, cells(a_columns * b.height + row, moved)))

    def assemble(parts: list[tuple[Ints, Ints]], check_blocks: int) -> Entries:
        rows = np.vstack([checks for checks, _ in parts])
        columns = np.vstack([qubits for _, qubits in parts])
        orbits = np.arange(len(rows))[:, None]
        return Entries(rows, columns, orbits, (order * check_blocks, num_qubits))

    return assemble(x, a.height * b.height), assemble(z, a.width * b.width)


def explicit_matrix(what: str, value: object, group: Group) -> list[list[list[Element]]]:
    """A user's matrix, checked, and with its elements in explicit form."""
    return _explicit_form(_parse(what, value, group), group)


def _explicit_form(matrix: _Matrix, group: Group) -> list[list[list[Element]]]:
    rows: list[list[list[Element]]]
    rows = [[[] for _ in range(matrix.width)] for _ in range(matrix.height)]
    for row, column, element in matrix.terms:
        rows[row][column].append(group.element(element))
    return rows


def _parse(what: str, value: object, group: Group) -> _Matrix:
    rows = sequence(what, value)
    integer(f"The number of rows of {what}", len(rows), 1)
    width = len(sequence(f"A row of {what}", rows[0]))
    terms = []
    for i, row in enumerate(rows):
        for j, entry in enumerate(sequence(f"Each row of {what}", row, width)):
            elements = sequence(f"An entry of {what}, a sum of group elements,", entry)
            _require_one_meaning(f"{what}[{i}][{j}]", elements, group)
            terms += [(i, j, element) for element in cancel_pairs(map(group.index, elements))]
    if not terms:
        raise ValueError(f"The matrix {what} is zero. Give it at least one group element.")
    return _Matrix(len(rows), width, terms)


def _require_one_meaning(place: str, entry: list[Json], group: Group) -> None:
    """Refuse an entry such as (3, 0): one element that lacks a bracket, or a sum of two numbers."""
    try:
        alone = group.element(group.index(entry))
    except ValueError:
        return
    try:
        summands = [group.element(group.index(item)) for item in entry]
    except ValueError:
        raise ValueError(
            f"The entry {place} is an element, and not a list of them. Write {[alone]}, or give "
            "polynomials to lifted_product."
        ) from None
    if summands != [alone]:
        raise ValueError(
            f"The entry {place} could be one element, or a sum of elements by their numbers. Write "
            f"{[alone]} for the element, or {summands} for the sum. The matrix may lack a pair of "
            "brackets, which polynomials in lifted_product do not need."
        )
