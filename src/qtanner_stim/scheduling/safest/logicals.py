"""Many light logical operators at a time, by Lee and Brickell's information-set algorithm.

`algebra/low_weight.py` hunts for the one lightest error. A schedule is judged on thousands, and a
hook among their faults costs more than a single qubit.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import allocating, allocating_subroutine, lowest_bit, popcount, subroutine
from ..._util.types import Flags, Int32s, Int64s, Sparse, Words
from ...algebra import bits, gf2

_PAIRED = 256
"""Faults outside the information set that are tried in pairs. The others are tried alone."""
KEPT = 64
"""The operators that one trial gives."""
_NO_COST = 1 << 40


class Faults(NamedTuple):
    """Single-qubit errors, in the order of the qubits, and then hooks."""

    starts: Int64s  # (faults + 1,): into `qubits`
    qubits: Int64s
    data_cost: int
    hook_cost: int


def tableau_of(checks: Sparse, logicals: Sparse) -> Words:
    """A column per qubit: its syndrome on independent checks, and a hash of what it flips."""
    independent = gf2.reduce_words(bits.pack_sparse(checks), np.arange(checks.shape[1]))[0]
    syndromes = bits.pack(np.ascontiguousarray(bits.unpack(independent, checks.shape[1]).T))
    return np.ascontiguousarray(np.vstack([syndromes.T, gf2.row_fingerprints(logicals.T.tocsr())]))


@allocating
def light_operators(
    tableau: Words,  # (words + 1, qubits)
    faults: Faults,
    order: Int64s,  # (faults,): the earliest independent ones become the information set
    operators: Int32s,  # (room, width): receives their qubits, padded with -1
) -> int:
    """One trial. Writes the cheapest logical operators that fit, and returns their number."""
    words = len(tableau) - 1
    pivots, free, columns = _eliminate(tableau.copy(), faults, order)
    qubits = tableau.shape[1]
    hook_pivots = np.zeros(words, np.uint64)
    for slot in range(len(pivots)):
        if pivots[slot] >= qubits:
            hook_pivots[slot >> 6] |= np.uint64(1) << np.uint64(slot & 63)

    # Each free fault, with the pivots that cancel it, fires no check. Nor does a sum of two.
    # The extra last column is empty, and stands for no second fault.
    none = len(free)
    surcharge = faults.hook_cost - faults.data_cost
    own_costs = np.zeros(none + 1, np.int64)
    for index in range(none):
        own_costs[index] = faults.data_cost if free[index] < qubits else faults.hook_cost
    kept = np.full((KEPT, 3), _NO_COST, np.int64)  # The cost, and the two columns.
    worst = 0
    costs = np.zeros(none, np.int64)
    for second in range(-1, min(none, _PAIRED)):
        other = none if second < 0 else second
        for first in range(other):
            costs[first] = own_costs[first] + own_costs[other]
        for word in range(words):
            row = columns[word]
            added = row[other]
            hooks = hook_pivots[word]
            for first in range(other):
                used = row[first] ^ added
                costs[first] += faults.data_cost * popcount(used) + surcharge * popcount(
                    used & hooks
                )
        for first in range(other):
            if costs[first] < kept[worst, 0] and columns[words, first] != columns[words, other]:
                kept[worst, 0] = costs[first]
                kept[worst, 1] = first
                kept[worst, 2] = other
                for index in range(KEPT):
                    if kept[index, 0] > kept[worst, 0]:
                        worst = index

    count = 0
    support = np.zeros(qubits, np.bool_)
    for index in range(KEPT):
        if kept[index, 0] == _NO_COST or count == len(operators):
            continue
        first = kept[index, 1]
        other = kept[index, 2]
        _flip(faults, free[first], support)
        if other != none:
            _flip(faults, free[other], support)
        for word in range(words):
            used = columns[word, first] ^ columns[word, other]
            while used:
                _flip(faults, pivots[64 * word + lowest_bit(used)], support)
                used &= used - np.uint64(1)
        count += _move_support(support, operators[count])
    return count


@allocating_subroutine
def _eliminate(tableau: Words, faults: Faults, order: Int64s) -> tuple[Int64s, Int64s, Words]:
    """The fault that is the pivot of each row, the other faults, and their reduced columns."""
    words = len(tableau) - 1
    qubits = tableau.shape[1]
    pivots = np.full(64 * words, -1, np.int64)
    is_pivot = np.zeros(len(order), np.bool_)
    unused_rows = np.zeros(words, np.uint64)
    for word in range(words):
        for qubit in range(qubits):
            unused_rows[word] |= tableau[word, qubit]
    column = np.zeros(words + 1, np.uint64)
    selected = np.zeros(qubits, np.uint64)
    rank = 0
    for fault in order:
        slot = -1
        for word in range(words):
            if unused_rows[word]:
                candidates = _entry(tableau[word], faults, fault) & unused_rows[word]
                if candidates:
                    slot = 64 * word + lowest_bit(candidates)
                    break
        if slot < 0:
            continue
        pivots[slot] = fault
        is_pivot[fault] = True
        rank += 1
        # Add the pivot's row to the other rows in which its column is set.
        shift = np.uint64(slot & 63)
        for word in range(words + 1):
            column[word] = _entry(tableau[word], faults, fault)
        column[slot >> 6] ^= np.uint64(1) << shift
        unused_rows[slot >> 6] ^= np.uint64(1) << shift
        row = tableau[slot >> 6]
        for qubit in range(qubits):
            selected[qubit] = np.uint64(0) - ((row[qubit] >> shift) & np.uint64(1))
        for word in range(words + 1):
            row = tableau[word]
            added = column[word]
            for qubit in range(qubits):
                row[qubit] ^= added & selected[qubit]

    free = np.zeros(len(order) - rank, np.int64)
    columns = np.zeros((words + 1, len(free) + 1), np.uint64)
    count = 0
    for fault in order:
        if not is_pivot[fault]:
            free[count] = fault
            for word in range(words + 1):
                columns[word, count] = _entry(tableau[word], faults, fault)
            count += 1
    return pivots, free, columns


@subroutine
def _entry(row: Words, faults: Faults, fault: int) -> np.uint64:
    """One word of a fault's column, which is the sum of those of its qubits."""
    total = np.uint64(0)
    for index in range(faults.starts[fault], faults.starts[fault + 1]):
        total ^= row[faults.qubits[index]]
    return total


@subroutine
def _flip(faults: Faults, fault: int, support: Flags) -> None:
    for index in range(faults.starts[fault], faults.starts[fault + 1]):
        support[faults.qubits[index]] ^= True


@subroutine
def _move_support(support: Flags, operator: Int32s) -> bool:
    """Empty the flags into a padded list of qubits. False if they do not fit."""
    weight = 0
    for qubit in range(len(support)):
        if support[qubit]:
            support[qubit] = False
            if weight < len(operator):
                operator[weight] = qubit
            weight += 1
    for index in range(weight, len(operator)):
        operator[index] = -1
    return weight <= len(operator)
