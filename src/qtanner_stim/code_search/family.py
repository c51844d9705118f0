"""The codes of one construction on one group, and how to rate many of them at once."""

import abc
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Int64s, Json
from ..algebra import bits
from ..algebra.groups import Group
from ..algebra.small_groups import minimal_normal_subgroups, multiplication_table
from ..algebra.tableau import ColumnTableau, empty_tableau
from ..codes.css import CSSCode
from .kernels import (
    NUM_PRIORITIES,
    CandidateMemory,
    Links,
    Ratings,
    Rules,
    Wiring,
    rate_classical_codes,
    rate_codes,
)


class Batch(NamedTuple):
    """Candidates of one family."""

    sides_a: Int64s  # (count, *side_shapes[0])
    sides_b: Int64s  # (count, *side_shapes[1])
    ceilings: Int64s  # (count,): what each one's distance is taken to be at most


class Family(abc.ABC):
    """Candidates differ in their two *sides*: A (0), which acts on the left, and B (1).

    A side is an array whose first row holds group elements. Any other row is a permutation.
    """

    prefix: ClassVar[str]
    """Of the names of its finds."""
    side_trials: ClassVar[int]
    """The information sets that bound a classical code's distance, or 0 to enumerate its words."""

    def __init__(self, group_name: str, group: Group, n: int, side_shapes: list[tuple[int, int]]):
        self.group_name = group_name
        self.group = group
        self.n = n
        self.side_shapes = side_shapes

    @abc.abstractmethod
    def code(self, side_a: ArrayLike, side_b: ArrayLike) -> CSSCode:
        """The code of a candidate, built with no help from the kernels."""

    @abc.abstractmethod
    def description(self) -> dict[str, Json]:
        """Plain data that only equal families share."""

    @abc.abstractmethod
    def sides_per_generation(self, which: int) -> int:
        """How many sides to breed at a time, so that a step takes about a second."""

    @abc.abstractmethod
    def _quantum_code(self, batch: Batch) -> tuple[Wiring, Links]:
        """The candidates' checks."""

    @abc.abstractmethod
    def _classical_code(self, which: int, basis: int, sides: Int64s) -> tuple[Wiring, Links]:
        """The part of the X checks (0) or Z checks (1) that these sides give on their own."""

    def rate_codes(self, batch: Batch, rules: Rules, rng: np.random.Generator) -> Ratings:
        """k and a bound on d for the candidates, as far as the rules' trials reach."""
        count = len(batch.ceilings)
        k, weight, seen, trials, basis = np.zeros((5, count), np.int64)
        witness = np.zeros((count, self.n), np.uint8)
        ratings = Ratings(k, np.zeros(count, bool), weight, seen, trials, basis, witness)
        wiring, links = self._quantum_code(batch)
        scratch, tableau, spare = _memory(wiring)
        scratch.random_state[0] = rng.bit_generator.random_raw()
        ceilings = np.ascontiguousarray(batch.ceilings)
        reached = rate_codes(wiring, links, ceilings, rules, scratch, tableau, spare, ratings)
        return Ratings._make(values[:reached] for values in ratings)

    def rate_sides(self, which: int, sides: Int64s) -> tuple[Int64s, Int64s]:
        """The dimensions and distances of the two classical codes of each side.

        Both have the shape (sides, 2). A word of either code, copied onto the qubits, passes all
        the checks of one type. So it is a logical operator, unless it is a stabiliser.
        """
        dimensions, distances = np.zeros((2, 2, len(sides)), np.int64)
        for basis in (0, 1):
            wiring, links = self._classical_code(which, basis, sides)
            scratch, tableau, _ = _memory(wiring)
            results = dimensions[basis], distances[basis]
            rate_classical_codes(wiring, links, self.side_trials, scratch, tableau, *results)
        return dimensions.T, distances.T

    def _wiring(
        self,
        grid: tuple[int, int],
        strides: ArrayLike,
        *,
        basis: ArrayLike,
        place: ArrayLike,
        end: ArrayLike,
        first_check: ArrayLike,
    ) -> Wiring:
        """A Wiring on this family's group. The last four are broadcast together."""
        by_link = np.array(np.broadcast_arrays(basis, place, end, first_check), np.int64)
        strides = np.array(strides, np.int64)
        return Wiring(self._table, self._cosets, *grid, strides, *by_link.reshape(4, -1))

    @cached_property
    def _table(self) -> Int64s:
        return multiplication_table(self.group)

    @cached_property
    def _cosets(self) -> Int64s:
        table = self._table
        # A coset is named by its least element, and then numbered in that order.
        least = [table[:, subgroup].min(axis=1) for subgroup in minimal_normal_subgroups(table)]
        folds = [np.unique(names, return_inverse=True)[1] for names in least]
        return np.array([np.arange(len(table)), *folds], np.int64)


def as_links(left: ArrayLike, right: ArrayLike, pattern: ArrayLike) -> Links:
    """Links from arrays that broadcast together, with the candidates on the first axis."""
    left, right, pattern = (
        np.array(part, order="C").reshape(len(part), -1)
        for part in np.broadcast_arrays(left, right, pattern)
    )
    return Links(left, right, pattern.astype(np.uint64, copy=False))


def scaled(amount: int, size: int, full_size: int) -> int:
    """An amount of work, cut down beyond a size. Elimination takes about the size squared."""
    return min(amount, amount * full_size**2 // size**2 + 1)


def _memory(wiring: Wiring) -> tuple[CandidateMemory, ColumnTableau, ColumnTableau]:
    order = len(wiring.table)
    qubits = order * wiring.rows * wiring.columns
    words = bits.num_words(int((wiring.first_check + order * wiring.strides[wiring.basis]).max()))
    scratch = CandidateMemory(
        columns=np.zeros((2, words + 1, qubits), np.uint64),
        vertices=np.zeros((2, qubits, 2), np.int64),
        vertex_priorities=np.zeros(2 * order, np.int64),
        line_priorities=np.zeros(wiring.rows + wiring.columns, np.int64),
        ranks=np.zeros(qubits, np.int64),
        places=np.zeros(qubits, np.int64),
        bucket_starts=np.zeros(NUM_PRIORITIES + 1, np.int64),
        marks=np.zeros(qubits, np.uint64),
        random_state=np.zeros(1, np.uint64),
    )
    return scratch, empty_tableau(words, qubits), empty_tableau(words, qubits)
