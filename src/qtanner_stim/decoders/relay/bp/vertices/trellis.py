"""The minimal trellis of a vertex's local code: every local error pattern is one path.

A trellis has one *section* per variable, and a *cut* of states before and after each. A variable
is given by its *column*: the vertex's checks that it flips, as a bit mask.
"""

from typing import NamedTuple

import numpy as np

from ....._jit import allocating, inline, lowest_bit
from ....._types import Int64s, Ints
from .....algebra import gf2

MAX_CHECKS = 16
"""A vertex with more checks is split into parts."""
NO_STATE = 0
"""Stands for a missing branch. The real states are numbered from 1, cut by cut."""

_ANNEALING_WORK = 6_000_000
"""Steps × sections, so that annealing takes the same time for any vertex."""
_MIN_SECTIONS_TO_ANNEAL = 9
"""A shorter trellis is small in any order."""
_START_TEMPERATURE = 0.04
"""The relative growth in states that a step typically gets away with at first."""
_COOLING_CYCLES = 3


class Trellis(NamedTuple):
    """The paths of a local code.

    Attributes:
        order: The column that each section reads.
        cuts: The first state of each cut, and one past the last state. Shape (sections + 2,).
        predecessors: The state that a 0 and a 1 come from, shape (states + 1, 2).
        successors: The state that they lead to, in the same shape.
        offsets: Paths are codewords, to be added to one fixed pattern with the observed syndrome.
            That pattern has a 1 in a section if an odd number of the checks in this mask fired.
    """

    order: Ints
    cuts: Ints
    predecessors: Ints
    successors: Ints
    offsets: Ints


def good_order(columns: Ints) -> tuple[Ints, int]:
    """An order of these columns that keeps the trellis small, and its number of states."""
    steps = _ANNEALING_WORK // len(columns) if len(columns) >= _MIN_SECTIONS_TO_ANNEAL else 0
    order, num_states = _anneal(columns.astype(np.int64), steps)
    return order, int(num_states)


def build_trellis(columns: Ints, order: Ints) -> Trellis:
    """The trellis of {x : the XOR of columns[x] is 0}. A state is a partial syndrome."""
    ordered = columns[order].tolist()
    states = _states_by_cut(ordered)
    cuts = 1 + np.append(0, np.cumsum([len(cut) for cut in states]))
    predecessors = np.full((cuts[-1], 2), NO_STATE)
    successors = np.full((cuts[-1], 2), NO_STATE)
    for section, column in enumerate(ordered):
        for bit in (0, 1):
            reached = states[section] ^ (column * bit)
            _, sources, targets = np.intersect1d(
                reached, states[section + 1], assume_unique=True, return_indices=True
            )
            successors[cuts[section] + sources, bit] = cuts[section + 1] + targets
            predecessors[cuts[section + 1] + targets, bit] = cuts[section] + sources

    # A right inverse of the independent checks maps a syndrome to a pattern that has it.
    checks = gf2.integer_rows(ordered, max(ordered).bit_length()).T
    _, independent = gf2.rref(checks.T)
    offsets = gf2.right_inverse(checks[independent]).astype(np.int64) @ (1 << independent)
    return Trellis(order, cuts, predecessors, successors, offsets)


def _states_by_cut(columns: list[int]) -> list[Ints]:
    """The partial syndromes that the earlier columns can reach and the later ones can cancel."""
    # later_bases[i] is a basis of the span of columns[i:].
    later_bases: list[list[int]] = [[]]
    for column in reversed(columns):
        basis = later_bases[-1]
        remainder = int(_reduce(np.array([column]), basis)[0])
        later_bases.append([*basis, remainder] if remainder else basis)
    later_bases.reverse()

    states: list[Ints] = [np.zeros(1, np.int64)]
    for section, column in enumerate(columns):
        reached = np.union1d(states[-1], states[-1] ^ column)
        can_cancel = _reduce(reached, later_bases[section + 1]) == 0
        states.append(reached[can_cancel])
    return states


def _reduce(values: Ints, basis: list[int]) -> Ints:
    """What is left of each value after elimination by a basis, whose pivots are the lowest bits."""
    for vector in basis:
        pivot = vector & -vector
        values = np.where(values & pivot, values ^ vector, values)
    return values


@allocating
def _anneal(columns: Int64s, steps: int) -> tuple[Ints, int]:
    """The order with the fewest states that simulated annealing finds, and that number."""
    np.random.seed(0)  # Numba's own generator, so NumPy's is left alone.
    count = len(columns)
    order = np.arange(count)
    trial = np.arange(count)
    best_order = np.arange(count)
    prefix_ranks = np.zeros(count + 1, np.int64)
    basis = np.zeros(64, np.int64)
    states = _count_states(columns, order, prefix_ranks, basis)
    best_states = states
    for step in range(steps):
        # Take a stretch, and in turn rotate it left, right, by a random amount, or reverse it.
        start = np.random.randint(count - 1)
        length = 2 + np.random.randint(count - start - 1)
        rotation = (1, length - 1, np.random.randint(length), 0)[step % 4]
        for index in range(count):
            trial[index] = order[index]
        for index in range(length):
            source = (index + rotation) % length if rotation else length - 1 - index
            trial[start + index] = order[start + source]

        trial_states = _count_states(columns, trial, prefix_ranks, basis)
        cooled = ((_COOLING_CYCLES * step) % steps) / steps
        temperature = _START_TEMPERATURE * (1 - cooled)
        if trial_states <= states * (1 - temperature * np.log(np.random.random())):
            order, trial = trial, order
            states = trial_states
            if states < best_states:
                best_order = order.copy()
                best_states = states
    return best_order, best_states


@inline
def _count_states(columns: Int64s, order: Ints, prefix_ranks: Int64s, basis: Int64s) -> int:
    """The size of the trellis. A cut has 2^(rank before + rank after − total rank) states.

    `prefix_ranks` and `basis` are scratch.
    """
    count = len(order)
    _clear(basis)
    total_rank = 0
    for section in range(count):
        total_rank += _extend_basis(basis, columns[order[section]])
        prefix_ranks[section + 1] = total_rank

    _clear(basis)
    suffix_rank = 0
    states = 1  # The last cut has one.
    for section in range(count - 1, -1, -1):
        if suffix_rank < total_rank:
            suffix_rank += _extend_basis(basis, columns[order[section]])
        states += 1 << (prefix_ranks[section] + suffix_rank - total_rank)
    return states


@inline
def _clear(basis: Int64s) -> None:
    for index in range(MAX_CHECKS):
        basis[index] = 0


@inline
def _extend_basis(basis: Int64s, column: int) -> int:
    """Add a column to a basis that is indexed by lowest bit. Returns the gain in rank, 0 or 1."""
    while column:
        pivot = lowest_bit(np.uint64(column))
        if not basis[pivot]:
            basis[pivot] = column
            return 1
        column ^= basis[pivot]
    return 0
