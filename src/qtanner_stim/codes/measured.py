"""A code as a circuit sees it when it measures products of the code's checks."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._util.types import Basis, Bits, Ints, Sparse
from .._util.validation import MAX_ENTRIES, check_limit
from ..algebra import gf2
from .complex import components
from .css import CSSCode
from .redundancy import relation_matrix

BASES: tuple[Basis, Basis] = ("x", "z")
MAX_LINKED_CHECKS = 10_000
"""Products link the checks that they share. Each linked set is inverted as a dense matrix."""


class MeasuredCode(CSSCode):
    """Another set of checks for a code. Its qubits and logical operators are the code's.

    Attributes:
        code: The code, with its own checks.
        products: By basis, a row for each measured check and a column for each of the code's.
    """

    _valid_by_construction = True

    def __init__(self, code: CSSCode, products: Mapping[Basis, Sparse]) -> None:
        for basis, matrix in products.items():
            if matrix.shape[1] != code.checks(basis).shape[0]:
                raise ValueError(
                    f"The schedule measures products of {matrix.shape[1]} {basis.upper()} checks, "
                    f"but the code has {code.checks(basis).shape[0]}. Use the code that it is for."
                )
            weights = np.diff(code.checks(basis).indptr)
            check_limit(
                "The total weight of the products", int(weights[matrix.indices].sum()), MAX_ENTRIES
            )
        self.code = code
        self.products = dict(products)
        hx = gf2.mod2(products["x"] @ code.hx)
        hz = gf2.mod2(products["z"] @ code.hz)
        super().__init__(hx, hz, name=code.name)

    @cached_property
    def k(self) -> int:
        """The code's."""
        return self.code.k

    @cached_property
    def logical_x(self) -> Sparse:
        """The code's."""
        return self.code.logical_x

    @cached_property
    def logical_z(self) -> Sparse:
        """The code's."""
        return self.code.logical_z

    def own_syndrome_map(self, basis: Basis) -> Sparse:
        """The matrix that turns a measured syndrome into that of the code's own checks.

        It exists only if the measured checks generate the code's, so this also verifies them.
        """
        products = self.products[basis]
        inverse = _left_inverse(products)
        if inverse is None:
            # A check that is left out must follow from the others, by a relation among the checks.
            inverse = _left_inverse(gf2.stack([products, relations(self.code.checks(basis))]))
        if inverse is None:
            raise ValueError(
                f"The {basis.upper()} checks that the schedule measures do not generate the "
                "code's. Find a new schedule with `qtanner-stim schedule` or find_schedule."
            )
        return inverse[:, : products.shape[0]]


def relations(checks: Sparse) -> Sparse:
    """`relation_matrix`, for as many checks as can be inverted."""
    check_limit("The number of checks, to drop some,", checks.shape[0], MAX_LINKED_CHECKS)
    return relation_matrix(checks)


def linked_sets(products: Sparse) -> tuple[Ints, Ints]:
    """A label for each row and each column, shared by those that a chain of entries links."""
    height, width = products.shape
    labels = components(height + width, gf2.entry_rows(products), height + products.indices)
    return labels[:height], labels[height:]


def _left_inverse(matrix: Sparse) -> Sparse | None:
    """N with N @ matrix = I, from the earliest rows that allow it. None if there is none."""
    height, width = matrix.shape
    if len(np.unique(matrix.indices)) < width:
        return None
    # Sorted by linked set, the matrix is block diagonal, and most blocks are equal.
    row_labels, column_labels = linked_sets(matrix)
    rows = np.argsort(row_labels, kind="stable")
    columns = np.argsort(column_labels, kind="stable")
    blocks = matrix[rows][:, columns]
    entry_rows = gf2.entry_rows(blocks)
    labels = np.unique(column_labels)
    row_ranges = np.searchsorted(row_labels[rows], [labels, labels + 1]).T.tolist()
    column_ranges = np.searchsorted(column_labels[columns], [labels, labels + 1]).T.tolist()
    inverses: dict[tuple[bytes, tuple[int, ...]], tuple[Ints, ...]] = {}
    found_rows = [columns[:0]]
    found_columns = [rows[:0]]
    for (top, bottom), (left, right) in zip(row_ranges, column_ranges, strict=True):
        check_limit(
            "The number of linked checks", max(bottom - top, right - left) // 2, MAX_LINKED_CHECKS
        )
        entries = slice(blocks.indptr[top], blocks.indptr[bottom])
        block: Bits = np.zeros((bottom - top, right - left), np.uint8)
        block[entry_rows[entries] - top, blocks.indices[entries] - left] = 1
        key = (block.tobytes(), block.shape)
        if key not in inverses:
            if gf2.rank(block) < right - left:
                return None
            inverses[key] = np.nonzero(gf2.right_inverse(block.T).T)
        found_rows.append(columns[left + inverses[key][0]])
        found_columns.append(rows[top + inverses[key][1]])
    return gf2.from_entries(
        np.concatenate(found_rows), np.concatenate(found_columns), (width, height)
    )
