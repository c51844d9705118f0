"""The minimal trellis of a vertex's local code: every local error pattern is one path."""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import allocating, inline, lowest_bit
from ..._types import Ints
from ...algebra import gf2

MAX_CHECKS = 16
"""A vertex with more checks is split into parts."""
_ANNEALING_WORK = 6_000_000


class Trellis(NamedTuple):
    """States are numbered from 1, cut by cut. State 0 stands for a missing branch.

    Attributes:
        order: The position read in each section.
        cuts: The first state of each cut, and one past the last.
        before: The state that a 0 and a 1 come from, [state, bit].
        after: The state that they lead to.
        offsets: For each section, the checks (as a mask) whose parity says whether a fixed
            pattern with the observed syndrome has a 1 there. Paths are relative to that pattern.
    """

    order: Ints
    cuts: Ints
    before: Ints
    after: Ints
    offsets: Ints


def good_order(columns: Ints) -> tuple[Ints, int]:
    """An order of these local syndromes that keeps the trellis small, and its number of states."""
    order, states = _anneal(columns.astype(np.int64), _ANNEALING_WORK // len(columns))
    return order, int(states)


def build_trellis(columns: Ints, order: Ints) -> Trellis:
    """The trellis of {x : the XOR of columns[x] is 0}. A state is a partial syndrome."""
    ordered = columns[order].tolist()
    # later[i] is a basis of what the sections from i on can still cancel.
    later: list[list[int]] = [[]]
    for column in reversed(ordered):
        rest = int(_reduce(np.array([column]), later[-1])[0])
        later.append([*later[-1], rest] if rest else later[-1])
    later.reverse()

    states = [np.zeros(1, np.int64)]
    for section, column in enumerate(ordered):
        reached = np.union1d(states[-1], states[-1] ^ column)
        states.append(reached[_reduce(reached, later[section + 1]) == 0])
    cuts = 1 + np.append(0, np.cumsum([len(cut) for cut in states]))
    before, after = np.zeros((2, cuts[-1], 2), np.int64)
    for section, column in enumerate(ordered):
        for bit in (0, 1):
            _, here, there = np.intersect1d(
                states[section] ^ column * bit, states[section + 1], True, return_indices=True
            )
            after[cuts[section] + here, bit] = cuts[section + 1] + there
            before[cuts[section + 1] + there, bit] = cuts[section] + here

    checks = gf2.integer_rows(ordered, max(ordered).bit_length()).T
    independent = gf2.rref(checks.T)[1]
    offsets = gf2.right_inverse(checks[independent]).astype(np.int64) @ (1 << independent)
    return Trellis(order, cuts, before, after, offsets)


def _reduce(values: Ints, basis: list[int]) -> Ints:
    for vector in basis:
        values = np.where(values & vector & -vector, values ^ vector, values)
    return values


@allocating
def _anneal(columns: Any, steps: int) -> tuple[Ints, Any]:
    np.random.seed(0)
    count = len(columns)
    order, trial, best = np.arange(count), np.arange(count), np.arange(count)
    ranks, basis = np.zeros(count + 1, np.int64), np.zeros(64, np.int64)
    states = least = _count_states(columns, order, ranks, basis)
    for step in range(steps if count > 8 else 0):
        # Rotate or reverse a stretch.
        low = np.random.randint(count - 1)
        length = 2 + np.random.randint(count - low - 1)
        turn = (1, length - 1, np.random.randint(length), 0)[step % 4]
        for index in range(count):
            trial[index] = order[index]
        for index in range(length):
            source = (index + turn) % length if turn else length - 1 - index
            trial[low + index] = order[low + source]
        new = _count_states(columns, trial, ranks, basis)
        temperature = 0.04 * (1 - 3 * step % steps / steps)
        if new <= states * (1 - temperature * np.log(np.random.random())):
            order, trial, states = trial, order, new
            if new < least:
                best, least = order.copy(), new
    return best, least


@inline
def _count_states(columns: Any, order: Any, ranks: Any, basis: Any) -> Any:
    """A cut has 2^(rank before + rank after − total rank) states."""
    count, states = len(order), 1
    for backwards in range(2):
        rank = 0
        for index in range(MAX_CHECKS):
            basis[index] = 0
        for index in range(count):
            place = count - 1 - index if backwards else index
            value = columns[order[place]] if not backwards or rank < ranks[count] else 0
            while value and basis[lowest_bit(np.uint64(value))]:
                value ^= basis[lowest_bit(np.uint64(value))]
            if value:
                basis[lowest_bit(np.uint64(value))] = value
                rank += 1
            if backwards:
                states += 1 << (ranks[place] + rank - ranks[count])
            else:
                ranks[place + 1] = rank
    return states
