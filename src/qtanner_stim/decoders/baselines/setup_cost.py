"""Predicting how long ldpc takes to set up OSD.

Its constructor eliminates the matrix on linked lists, so the time depends on the fill-in and not
on the shape: a toric code of 10,000 qubits takes 0.02 s, and an expander of 4,992 minutes.
The same elimination on packed bits is far faster, and counts the steps.
"""

import numpy as np

from ..._numba.jit import allocating, get_bit, popcount
from ..._util.types import Int64s, Sparse, Words
from ...algebra import bits

# To add a row, ldpc walks a row's list and a column's list for each of its entries.
# `benchmarks/tune_peers.py --parts setup` sets these costs beside the real times.
_SECONDS_PER_ROW_STEP = 1.2e-9
_SECONDS_PER_COLUMN_STEP = 20e-9
_CACHED_ENTRIES = 10_000
"""Once the rows that share a column have more entries, a step along it starts to miss the cache."""
_MAX_SLOWDOWN = 10.0


def rehearse_setup(checks: Sparse, max_seconds: float) -> tuple[int, float]:
    """The rank, and ldpc's expected seconds. Both are cut short once those pass `max_seconds`."""
    row_weights = np.diff(checks.indptr).astype(np.int64)
    return _eliminate(bits.pack_sparse(checks), row_weights, checks.shape[1], float(max_seconds))


@allocating
def _eliminate(
    rows: Words, row_weights: Int64s, num_columns: int, max_seconds: float
) -> tuple[int, float]:
    """Forward elimination, column by column, with the lightest row as each pivot."""
    is_pivot = np.zeros(len(rows), np.bool_)
    nearby = np.empty(len(rows), np.int64)  # The rows with an entry in the current word.
    in_column = np.empty(len(rows), np.int64)
    num_nearby = 0
    rank = 0
    seconds = 0.0
    for column in range(num_columns):
        word = column // bits.WORD_BITS
        if column % bits.WORD_BITS == 0:
            num_nearby = 0
            for row in range(len(rows)):
                if not is_pivot[row] and rows[row, word]:
                    nearby[num_nearby] = row
                    num_nearby += 1

        column_weight = 0
        num_entries = 0
        pivot = -1
        for row in nearby[:num_nearby]:
            if not is_pivot[row] and get_bit(rows[row], column):
                in_column[column_weight] = row
                column_weight += 1
                num_entries += row_weights[row]
                if pivot < 0 or row_weights[row] < row_weights[pivot]:
                    pivot = row
        if pivot < 0:
            continue
        is_pivot[pivot] = True
        rank += 1

        slowdown = min(max((num_entries / _CACHED_ENTRIES) ** 2, 1.0), _MAX_SLOWDOWN)
        column_walk = column_weight * _SECONDS_PER_COLUMN_STEP * slowdown
        for row in in_column[:column_weight]:
            if row == pivot:
                continue
            row_walk = row_weights[row] * _SECONDS_PER_ROW_STEP
            seconds += row_weights[pivot] * (row_walk + column_walk)
            row_weights[row] = 0
            for index in range(word, rows.shape[1]):
                rows[row, index] ^= rows[pivot, index]
                row_weights[row] += popcount(rows[row, index])
        if seconds > max_seconds:
            break
    return rank, seconds
