"""The minimal trellis of a vertex's local code: every local codeword is one path.

A trellis has one *section* per part, and a *cut* of states before and after each. A part is given
by its *column*: the vertex's detectors that it fires, as a bit mask.
"""

from typing import NamedTuple

import numpy as np

from ...._numba.jit import allocating, inline, lowest_bit
from ...._numba.random import random_below, random_fraction
from ...._util.types import Int64s, Ints
from ....algebra import gf2

MAX_DETECTORS = 16
"""A vertex with more is split."""
NO_STATE = 0
"""Stands for a missing branch. The real states are numbered from 1, cut by cut."""
FROM_ZERO, FROM_ONE, BY_ZERO, BY_ONE = range(4)
"""The columns of `branches`: the states that a 0 and a 1 come from, and those that they lead to."""

_MAX_STATES = 120_000
_ANNEALING_WORK = 6_000_000
"""Steps × sections, so that annealing takes the same time for any vertex."""
_MIN_SECTIONS_TO_ANNEAL = 9
_COOLING_CYCLES = 3
_START_TEMPERATURE = 0.04
"""The relative growth in states that a step typically gets away with at first."""


class Trellis(NamedTuple):
    """The paths of a local code.

    Attributes:
        order: The column that each section reads.
        cuts: The first state of each cut, and one past the last state. Shape (sections + 2,).
        branches: The neighbours of each state, shape (states + 1, 4).
        offsets: Paths are codewords, to be added to one fixed pattern with the observed syndrome.
            That pattern has a 1 in a section if an odd number of the detectors in this mask fired.
    """

    order: Ints
    cuts: Ints
    branches: Ints
    offsets: Ints


def build_trellis(columns: Ints) -> Trellis | None:
    """The trellis of {x : the XOR of columns[x] is 0}, or None if it is too large."""
    steps = _ANNEALING_WORK // len(columns) if len(columns) >= _MIN_SECTIONS_TO_ANNEAL else 0
    order, num_states = _anneal(columns.astype(np.int64), steps)
    if num_states > _MAX_STATES:
        return None
    ordered = columns[order].tolist()
    # A state is a partial syndrome that the earlier columns can reach and the later ones cancel.
    states = list(map(np.intersect1d, _spans(ordered), _spans(ordered[::-1])[::-1]))
    cuts = 1 + np.append(0, np.cumsum([len(cut) for cut in states]))
    branches = np.full((cuts[-1], 4), NO_STATE)
    for section, column in enumerate(ordered):
        for bit in (0, 1):
            reached = states[section] ^ (column * bit)
            _, sources, targets = np.intersect1d(reached, states[section + 1], return_indices=True)
            branches[cuts[section] + sources, BY_ZERO + bit] = cuts[section + 1] + targets
            branches[cuts[section + 1] + targets, FROM_ZERO + bit] = cuts[section] + sources

    # A right inverse of the independent checks maps a syndrome to a pattern that has it.
    checks = gf2.integer_rows(ordered, max(ordered).bit_length()).T
    _, independent = gf2.rref(checks.T)
    offsets = gf2.right_inverse(checks[independent]).astype(np.int64) @ (1 << independent)
    return Trellis(order, cuts, branches, offsets)


def _spans(columns: list[int]) -> list[Ints]:
    """All sums of the first i columns, for each i from 0."""
    spans: list[Ints] = [np.zeros(1, np.int64)]
    for column in columns:
        span = spans[-1]
        spans.append(span if column in span else np.append(span, span ^ column))
    return spans


@allocating
def _anneal(columns: Int64s, steps: int) -> tuple[Ints, int]:
    """The order with the fewest states that simulated annealing finds, and that number."""
    generator = np.zeros(1, np.uint64)
    count = len(columns)
    order, trial, best_order = np.arange(count), np.arange(count), np.arange(count)
    ranks, basis = np.zeros(count + 1, np.int64), np.zeros(MAX_DETECTORS, np.int64)
    best_states = states = _count_states(columns, order, ranks, basis)
    for step in range(steps):
        # Take a stretch, and in turn rotate it left, right, by a random amount, or reverse it.
        start = random_below(generator, count - 1)
        length = 2 + random_below(generator, count - start - 1)
        rotation = (1, length - 1, random_below(generator, length), 0)[step % 4]
        for index in range(count):
            trial[index] = order[index]
        for index in range(length):
            source = (index + rotation) % length if rotation else length - 1 - index
            trial[start + index] = order[start + source]

        trial_states = _count_states(columns, trial, ranks, basis)
        temperature = _START_TEMPERATURE * (1 - _COOLING_CYCLES * step % steps / steps)
        if trial_states <= states * (1 - temperature * np.log(random_fraction(generator))):
            order, trial, states = trial, order, trial_states
            if states < best_states:
                best_order, best_states = order.copy(), states
    return best_order, best_states


@inline
def _count_states(columns: Int64s, order: Ints, ranks: Int64s, basis: Int64s) -> int:
    """A cut has 2^(rank before + rank after − total rank) states. The last two are scratch."""
    basis[:] = 0
    for section in range(len(order)):
        ranks[section + 1] = ranks[section] + _extend_basis(basis, columns[order[section]])
    basis[:] = 0
    missing_rank = ranks[-1]
    states = 1  # The last cut has one.
    for section in range(len(order) - 1, -1, -1):
        if missing_rank:
            missing_rank -= _extend_basis(basis, columns[order[section]])
        states += 1 << (ranks[section] - missing_rank)
    return states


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
