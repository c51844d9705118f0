"""Elimination on a check matrix that is stored by columns, and the light words that it shows.

`low_weight.py` serves any matrix, at hundreds of microseconds a trial. A code search rates
millions of small matrices, and most of them need one or two trials. Here the columns lie side by
side in memory, so a pivot is a few vector loops with no branch, and a trial never leaves Numba.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import inline, lowest_bit, popcount, subroutine, unsigned
from .._util.types import Int64s, Words
from .low_weight import NO_WEIGHT

_POOL = 64
"""The first free columns, which are tried in pairs."""
_MAX_ENUMERATED = 12
"""The first free columns, of which `lightest_word` tries every sum."""


class ColumnTableau(NamedTuple):
    """Columns to reduce. Afterwards a free column lists the rows whose pivots cancel it."""

    columns: Words  # (words + 1, qubits). The last word is a hash of the logicals that it flips.
    free: Int64s  # (qubits,): the columns that depend on earlier ones
    pivots: Int64s  # (64 · words,): the pivot column of each row that has one
    used_rows: Words  # (words,)
    scratch: Words  # (qubits + words,)


def empty_tableau(words: int, qubits: int) -> ColumnTableau:
    """Room for this many columns, of this many words of checks."""
    return ColumnTableau(
        columns=np.zeros((words + 1, qubits), np.uint64),
        free=np.zeros(qubits, np.int64),
        pivots=np.zeros(64 * words, np.int64),
        used_rows=np.zeros(words, np.uint64),
        scratch=np.zeros(qubits + words, np.uint64),
    )


@subroutine
def reduce(tableau: ColumnTableau, count: int) -> int:
    """Take pivots among the first `count` columns, from the left. Returns how many are free."""
    columns = tableau.columns
    used_rows = tableau.used_rows
    has_row = tableau.scratch
    words = len(used_rows)
    for word in range(words):
        used_rows[word] = 0
    num_free = 0
    for column in range(count):
        home = 0
        while home < words and not columns[home, column] & ~used_rows[home]:
            home += 1
        if home == words:
            tableau.free[num_free] = column
            num_free += 1
            continue
        bit = lowest_bit(columns[home, column] & ~used_rows[home])
        tableau.pivots[64 * home + bit] = column
        used_rows[home] |= np.uint64(1) << np.uint64(bit)
        # The row stays set in the later columns, where it now stands for this pivot.
        columns[home, column] ^= np.uint64(1) << np.uint64(bit)
        # An earlier column has no unused row, so only the later ones change.
        for later in range(unsigned(column + 1), unsigned(count)):
            has_row[later] = np.uint64(0) - (
                (columns[home, later] >> np.uint64(bit)) & np.uint64(1)
            )
        for word in range(words + 1):
            added = columns[word, column]
            if added:
                for later in range(unsigned(column + 1), unsigned(count)):
                    columns[word, later] ^= has_row[later] & added
    return num_free


@subroutine
def lightest_logical(tableau: ColumnTableau, num_free: int) -> tuple[int, int, int]:
    """Lee and Brickell's step: the lightest logical on one or two free columns and their pivots.

    Returns its weight and the two columns. The second is -1 if there is only one.
    """
    columns = tableau.columns
    words = len(tableau.used_rows)
    best = (NO_WEIGHT, -1, -1)
    for index in range(num_free):
        first = tableau.free[index]
        if columns[words, first]:
            weight = 1
            for word in range(words):
                weight += popcount(columns[word, first])
            if weight < best[0]:
                best = (weight, first, -1)
    for index in range(min(num_free, _POOL)):
        first = tableau.free[index]
        for other in range(index):
            second = tableau.free[other]
            weight = 2
            for word in range(words):
                weight += popcount(columns[word, unsigned(first)] ^ columns[word, unsigned(second)])
            if weight < best[0] and columns[words, first] != columns[words, second]:
                best = (weight, first, second)
    return best


@subroutine
def lightest_word(tableau: ColumnTableau, num_free: int) -> int:
    """The distance of the kernel as a classical code. Above dimension 12, an upper bound."""
    words = len(tableau.used_rows)
    total = tableau.scratch
    for word in range(words):
        total[word] = 0
    best = NO_WEIGHT
    # In Gray's order, each sum differs from the last in one column.
    for step in range(1, 1 << min(num_free, _MAX_ENUMERATED)):
        changed = tableau.free[lowest_bit(np.uint64(step))]
        weight = popcount(np.uint64(step ^ (step >> 1)))
        for word in range(words):
            total[word] ^= tableau.columns[word, changed]
            weight += popcount(total[word])
        best = min(best, weight)
    return best


@inline
def add_on_codeword(
    tableau: ColumnTableau, free_column: int, value: np.uint64, marks: Words
) -> None:
    """XOR a value into the marks of a free column and of the pivots that cancel it."""
    marks[free_column] ^= value
    for word in range(len(tableau.used_rows)):
        rows = tableau.columns[word, free_column]
        while rows:
            marks[tableau.pivots[64 * word + lowest_bit(rows)]] ^= value
            rows &= rows - np.uint64(1)  # Clears the lowest set bit.
