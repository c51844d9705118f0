"""An exhaustive search for a light vector that passes every check and flips a logical.

No proper part of a lightest such vector passes every check. So it can be grown from any one of its
columns, by always adding a column of some check that still fires. On sparse checks that leaves few
choices at each step.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import allocating, allocating_subroutine, inline, lowest_bit
from .._util.types import Int64s, Ints, Sparse, Words
from . import bits, gf2

MAX_CHECKS = 20_000
"""The table of neighbours takes a bit for each pair of checks."""
_WORK_PER_COLUMN = 2
_WORK_PER_PASS = 4
"""Of one pass over a syndrome, beyond a unit for each of its words."""
_UNDECIDED = -1


class Exhaustion(NamedTuple):
    """The end of a search.

    Attributes:
        lighter: The columns of the lightest vector found, or None.
        finished: Whether every lighter vector was ruled out before the work ran out.
    """

    lighter: Ints | None
    finished: bool


class _ClusterTables(NamedTuple):
    row_starts: Int64s  # (checks + 2,): into `row_columns`. The last row is of the first columns
    row_columns: Int64s
    syndromes: Words  # (columns, words)
    hashes: Words  # (columns,): of the syndromes, and linear
    flips: Words  # (columns, words of logicals)


def exhaust_below(
    checks: Sparse, logicals: Sparse, weight: int, work: int, first_columns: Ints | None = None
) -> Exhaustion:
    """Look at every vector e lighter than `weight` with checks @ e = 0 and logicals @ e ≠ 0.

    Args:
        checks: A row for each check, and a column for each error.
        logicals: A row for each logical, with the same columns.
        weight: Only lighter vectors count.
        work: The budget, in about word operations.
        first_columns: If given, a lightest vector is known to have one of these columns.
    """
    rows, columns = checks.shape
    if rows > MAX_CHECKS:
        return Exhaustion(None, finished=False)
    if first_columns is None:
        first_columns = np.arange(columns)
    # The search branches on the first check that fires, so the lightest go first.
    checks = checks[np.argsort(np.diff(checks.indptr), kind="stable")]
    by_column = checks.T.tocsr()
    tables = _ClusterTables(
        row_starts=np.append(checks.indptr, checks.nnz + len(first_columns)).astype(np.int64),
        row_columns=np.append(checks.indices, first_columns).astype(np.int64),
        syndromes=bits.pack_sparse(by_column),
        hashes=gf2.row_fingerprints(by_column),
        flips=bits.pack_sparse(logicals.T.tocsr()),
    )
    lighter, finished = _grow_clusters(tables, weight, work)
    return Exhaustion(np.sort(lighter) if len(lighter) else None, finished)


@allocating
def _grow_clusters(tables: _ClusterTables, weight: int, work: int) -> tuple[Int64s, bool]:
    """Depth first. At each depth, the columns of one row are tried in turn."""
    words = tables.syndromes.shape[1]
    neighbours = _neighbours(tables)
    # These are of the columns chosen above each depth.
    syndromes = np.zeros((weight + 1, words), np.uint64)
    hashes = np.zeros(weight + 1, np.uint64)
    scratch = np.zeros(words, np.uint64)
    chosen = np.zeros(weight + 1, np.int64)
    rows = np.zeros(weight + 1, np.int64)
    cursors = np.zeros(weight + 1, np.int64)
    # A column is in every vector of its own branch, and in none of the branches after it.
    decided_at = np.full(len(tables.hashes), _UNDECIDED, np.int64)
    lightest = chosen[:0].copy()

    depth = 0
    rows[0] = len(tables.row_starts) - 2
    cursors[0] = tables.row_starts[rows[0]]
    while depth >= 0:
        if work < 0:
            return lightest, False
        size = depth + 1
        if size >= weight or cursors[depth] == tables.row_starts[rows[depth] + 1]:
            for entry in range(tables.row_starts[rows[depth]], cursors[depth]):
                if decided_at[tables.row_columns[entry]] == depth:
                    decided_at[tables.row_columns[entry]] = _UNDECIDED
            depth -= 1
            continue
        column = tables.row_columns[cursors[depth]]
        cursors[depth] += 1
        work -= _WORK_PER_COLUMN
        spare = weight - 1 - size
        hashes[size] = hashes[depth] ^ tables.hashes[column]
        if (spare == 0 and hashes[size] != 0) or decided_at[column] != _UNDECIDED:
            continue
        decided_at[column] = depth
        chosen[depth] = column
        for word in range(words):
            syndromes[size, word] = syndromes[depth, word] ^ tables.syndromes[column, word]
            scratch[word] = syndromes[size, word]
        needed, first_fired = _columns_needed(scratch, neighbours, spare)
        work -= (needed + 1) * (words + _WORK_PER_PASS)
        if needed == 0:
            if _flips_a_logical(tables.flips, chosen, size):
                lightest = chosen[:size].copy()
                weight = size
        elif needed <= spare:
            depth += 1
            rows[depth] = first_fired
            cursors[depth] = tables.row_starts[first_fired]
    return lightest, True


@allocating_subroutine
def _neighbours(tables: _ClusterTables) -> Words:
    """For each check, those that share a column with it."""
    neighbours = np.zeros((len(tables.row_starts) - 2, tables.syndromes.shape[1]), np.uint64)
    for check in range(len(neighbours)):
        for entry in range(tables.row_starts[check], tables.row_starts[check + 1]):
            for word in range(neighbours.shape[1]):
                neighbours[check, word] |= tables.syndromes[tables.row_columns[entry], word]
    return neighbours


@inline
def _columns_needed(syndrome: Words, neighbours: Words, spare: int) -> tuple[int, int]:
    """A lower bound on the columns that cancel a syndrome, and its first check. Overwrites it.

    Checks that share no column need one each. The count stops once it exceeds `spare`.
    """
    needed = 0
    first_fired = 0
    for word in range(len(syndrome)):
        while syndrome[word] and needed <= spare:
            check = 64 * word + lowest_bit(syndrome[word])
            if needed == 0:
                first_fired = check
            needed += 1
            for later in range(word, len(syndrome)):
                syndrome[later] &= ~neighbours[check, later]
    return needed, first_fired


@inline
def _flips_a_logical(flips: Words, chosen: Int64s, size: int) -> bool:
    for word in range(flips.shape[1]):
        total = np.uint64(0)
        for index in range(size):
            total ^= flips[chosen[index], word]
        if total:
            return True
    return False
