"""The codes on one group and one pair of local codes, and how to rate many of them at once."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Bits, Int64s
from ..algebra import bits
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode
from ..algebra.small_groups import minimal_normal_subgroups, multiplication_table
from ..algebra.tableau import ColumnTableau, empty_tableau
from ..codes.tanner import QuantumTannerCode
from .kernels import NUM_PRIORITIES, CandidateMemory, Ratings, Rules, Shape, rate_codes, rate_sides


class Batch(NamedTuple):
    """Candidates of one family."""

    sides_a: Int64s  # (count, 2, |A|)
    sides_b: Int64s  # (count, 2, |B|)
    ceilings: Int64s  # (count,): what each one's distance is taken to be at most


class Family:
    """Candidates differ in their two sides, each a multiset and a permutation (see `kernels`)."""

    def __init__(self, group_name: str, group: Group, code_a: LocalCode, code_b: LocalCode) -> None:
        self.group_name = group_name
        self.group = group
        self.local_codes = (code_a, code_b)
        self.n = group.order * code_a.n * code_b.n

    def code(self, side_a: ArrayLike, side_b: ArrayLike) -> QuantumTannerCode:
        """The code of a candidate, built with no help from the kernels."""
        a, columns_a = np.asarray(side_a)
        b, columns_b = np.asarray(side_b)
        code_a, code_b = (
            [local, LocalCode(local.generator[:, order], parity_check=local.parity_check[:, order])]
            for local, order in zip(self.local_codes, (columns_a, columns_b), strict=True)
        )
        return QuantumTannerCode(self.group, a, b, code_a, code_b)

    def rate_codes(self, batch: Batch, rules: Rules, rng: np.random.Generator) -> Ratings:
        """k and a bound on d for the candidates, as far as the rules' trials reach."""
        count = len(batch.ceilings)
        k, weight, seen, trials, basis = np.zeros((5, count), np.int64)
        witness = np.zeros((count, self.n), np.uint8)
        ratings = Ratings(k, np.zeros(count, bool), weight, seen, trials, basis, witness)
        scratch, tableau, spare = _memory(self._shape)
        scratch.random_state[0] = rng.bit_generator.random_raw()
        sides_a, sides_b, ceilings = map(np.ascontiguousarray, batch)
        reached = rate_codes(
            self._shape, sides_a, sides_b, ceilings, rules, scratch, tableau, spare, ratings
        )
        return Ratings._make(values[:reached] for values in ratings)

    def rate_sides(self, which: int, sides: Int64s) -> tuple[Int64s, Int64s]:
        """The dimensions and distances of the classical codes of sides A (0) or B (1).

        Both have shape (sides, 2). Copied into one column or row of every view, a word of either
        code passes all the checks of one type, so it is a logical unless it is a stabiliser.
        """
        shape = self._side_shapes[which]
        identity = np.argmax(shape.table[0] == 0)
        identity_side = np.array([[identity], [0]], np.int64)
        dimensions, distances = np.zeros((2, len(sides), 2), np.int64)
        scratch, tableau, _ = _memory(shape)
        sides = np.ascontiguousarray(sides)
        rate_sides(shape, sides, identity_side, scratch, tableau, dimensions, distances)
        return dimensions, distances

    @cached_property
    def _shape(self) -> Shape:
        table = multiplication_table(self.group)
        # A coset is named by its least element, and then numbered in that order.
        least = [table[:, subgroup].min(axis=1) for subgroup in minimal_normal_subgroups(table)]
        folds = [np.unique(names, return_inverse=True)[1] for names in least]
        cosets = np.array([np.arange(len(table)), *folds], np.int64)
        code_a, code_b = self.local_codes
        x_checks = np.kron(code_a.generator, code_b.generator)
        z_checks = np.kron(code_a.parity_check, code_b.parity_check)
        return _shape_of(table, x_checks, z_checks, code_a.n, cosets)

    @cached_property
    def _side_shapes(self) -> list[Shape]:
        table = self._shape.table
        # B acts on the right, which is on the left in the opposite group.
        tables = (table, np.ascontiguousarray(table.T))
        return [
            _shape_of(products, local.generator, local.parity_check, local.n, self._shape.cosets)
            for products, local in zip(tables, self.local_codes, strict=True)
        ]


def _shape_of(table: Int64s, x_checks: Bits, z_checks: Bits, rows: int, cosets: Int64s) -> Shape:
    """From the checks of one vertex, with a column for each place of its view."""
    patterns = np.array([bits.pack(checks.T) for checks in (x_checks, z_checks)])
    return Shape(
        table,
        patterns.reshape(2, rows, -1),
        checks_per_vertex=np.array([len(x_checks), len(z_checks)], np.int64),
        cosets=cosets,
    )


def _memory(shape: Shape) -> tuple[CandidateMemory, ColumnTableau, ColumnTableau]:
    order = len(shape.table)
    _, rows, columns = shape.patterns.shape
    qubits = order * rows * columns
    words = bits.num_words(2 * order * int(shape.checks_per_vertex.max()))
    scratch = CandidateMemory(
        columns=np.zeros((2, words + 1, qubits), np.uint64),
        vertices=np.zeros((2, qubits, 2), np.int64),
        vertex_priorities=np.zeros(2 * order, np.int64),
        line_priorities=np.zeros(rows + columns, np.int64),
        ranks=np.zeros(qubits, np.int64),
        places=np.zeros(qubits, np.int64),
        bucket_starts=np.zeros(NUM_PRIORITIES + 1, np.int64),
        marks=np.zeros(qubits, np.uint64),
        random_state=np.zeros(1, np.uint64),
    )
    return scratch, empty_tableau(words, qubits), empty_tableau(words, qubits)
