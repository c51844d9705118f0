"""Many light logical operators at a time, by Lee and Brickell's information-set algorithm.

`algebra/low_weight.py` hunts for the one lightest error. A schedule is judged on thousands, and a
hook among their faults costs more than a single qubit.
"""

import numpy as np

from ..._numba.jit import allocating, popcount
from ..._util.types import Int64s, Sparse, Words
from ...algebra import bits, gf2
from ...algebra.tableau import ColumnTableau, add_on_codeword, reduce

_PAIRED = 256
"""Faults outside the information set that are tried in pairs. The others are tried alone."""
KEPT = 64
"""The operators that one trial gives: one for each bit of a word."""
_NO_COST = 1 << 40


def fault_columns(faults: Sparse, checks: Sparse, logicals: Sparse) -> Words:
    """A column per fault: its syndrome, and then a hash of the logical operators that it flips."""
    syndromes = bits.pack_sparse(gf2.mod2(faults @ checks.T))
    flips = gf2.mod2(faults @ logicals.T)
    hashes = np.zeros(faults.shape[0], np.uint64)
    np.bitwise_xor.at(
        hashes, gf2.entry_rows(flips), gf2.fingerprints(logicals.shape[0])[flips.indices]
    )
    return np.vstack([syndromes.T, hashes])


@allocating
def cheapest_errors(tableau: ColumnTableau, costs: Int64s) -> Words:
    """One trial, in which the earliest independent faults become the information set.

    `costs` has that of each fault, and at most two different values. Returns a word for each fault,
    whose bit i says whether it is part of the i-th logical error found.
    """
    words = len(tableau.used_rows)
    num_free = reduce(tableau, len(costs))
    free = tableau.free[:num_free]
    least = costs.min()
    surcharge = costs.max() - least
    dear_pivots = np.zeros(words, np.uint64)
    for row in range(64 * words):
        if costs[tableau.pivots[row]] > least:
            dear_pivots[row >> 6] |= np.uint64(1) << np.uint64(row & 63)

    # Each free fault, with the pivots that cancel it, fires no check. Nor does a sum of two.
    # The extra last column is empty, and stands for no second fault.
    columns = np.zeros((words + 1, num_free + 1), np.uint64)
    own_costs = np.zeros(num_free + 1, np.int64)
    for index in range(num_free):
        own_costs[index] = costs[free[index]]
        for word in range(words + 1):
            columns[word, index] = tableau.columns[word, free[index]]
    kept = np.full((KEPT, 3), _NO_COST, np.int64)  # The cost, and the two columns.
    worst = 0
    totals = np.zeros(num_free, np.int64)
    for second in range(-1, min(num_free, _PAIRED)):
        other = num_free if second < 0 else second
        for first in range(other):
            totals[first] = own_costs[first] + own_costs[other]
        for word in range(words):
            row_words = columns[word]
            added = row_words[other]
            dear = dear_pivots[word]
            for first in range(other):
                used = row_words[first] ^ added
                totals[first] += least * popcount(used) + surcharge * popcount(used & dear)
        for first in range(other):
            if totals[first] < kept[worst, 0] and columns[words, first] != columns[words, other]:
                kept[worst, 0] = totals[first]
                kept[worst, 1] = first
                kept[worst, 2] = other
                for index in range(KEPT):
                    if kept[index, 0] > kept[worst, 0]:
                        worst = index

    marks = np.zeros(len(costs), np.uint64)
    for index in range(KEPT):
        for column in kept[index, 1:]:
            if column < num_free:
                add_on_codeword(tableau, free[column], np.uint64(1) << np.uint64(index), marks)
    return marks
