"""Randomised search for a light vector that passes every check and flips a logical.

Each trial is one step of Stern's information-set algorithm, with up to four columns outside the
pivots. Every other trial starts from a light vector already found, and looks near it.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from .._numba.jit import allocating, inline, popcount
from .._util.types import Ints, Sparse, Words
from . import bits, gf2

_POOL = 320
"""Columns outside the pivots that are combined in pairs."""
_WINDOW = 12
"""Pivots that a combination must avoid, so that pairs can be matched in a hash table."""
_ELITE = 24
"""The lightest vectors that are kept, to start later trials from."""
_MAX_MATCHES = 8 * _POOL * _POOL
"""Matched pairs that one trial looks at. A degenerate code could otherwise match them all."""
_KEPT_SHARE = 0.6
"""The share of a starting vector's columns that are made pivots first."""
_FIRST = -2
"""A priority ahead of every other."""
NO_WEIGHT = 1 << 30
"""Above the weight of any vector."""

_WORK_PER_EFFORT = 8_000_000_000
"""In the units of `trial_cost`. Work and not time, so that a seed always gives the same result."""
_MAX_TRIALS_PER_COLUMN = 20
_MIN_TRIALS = 2

_Four: TypeAlias = tuple[int, int, int, int]
"""Up to four free columns. An unused place holds the index of the all-zero row."""


class Found(NamedTuple):
    """The lightest distinct vectors of a search, as supports, lightest first."""

    supports: list[Ints]

    @property
    def weight(self) -> float:
        """The least weight, or infinity if nothing was found."""
        return len(self.supports[0]) if self.supports else np.inf


def trial_cost(checks: Sparse) -> int:
    """Roughly the word operations of one trial."""
    rows, columns = checks.shape
    return rows * rows * bits.num_words(columns) // 8 + rows * 4_000 + 100_000


def light_logicals(
    checks: Sparse,
    logicals: Sparse,
    *,
    effort: float,
    seed: int,
    starts: Sequence[Ints] = (),
    likely: Ints | None = None,
) -> list[Ints]:
    """Sets of columns that pass every check and flip a logical, the lightest first.

    Args:
        checks: A row for each check.
        logicals: A row for each logical operator that a vector may flip.
        effort: A factor on the work. 1 takes some seconds.
        seed: Another seed searches elsewhere.
        starts: Such sets that are already known, to search near.
        likely: Columns that are always pivots. The more of them a set has, the sooner it is found.
    """
    trials = min(_WORK_PER_EFFORT // trial_cost(checks), _MAX_TRIALS_PER_COLUMN * checks.shape[1])
    trials = max(int(effort * trials), _MIN_TRIALS)
    return lightest_logicals(checks, logicals, trials, seed, list(starts), likely).supports


def lightest_logicals(
    checks: Sparse,
    logicals: Sparse,
    trials: int,
    seed: int,
    starts: list[Ints] | None = None,
    likely: Ints | None = None,
) -> Found:
    """Light vectors e with checks @ e = 0 and logicals @ e ≠ 0. `starts` are known ones.

    The `likely` columns are always pivots, so a vector is found sooner the more of them it has.
    """
    rng = np.random.Generator(np.random.PCG64(seed))
    columns = checks.T.tocsr()
    flips = gf2.row_fingerprints(logicals.T.tocsr())
    packed = gf2.reduce_words(bits.pack_sparse(checks), np.arange(checks.shape[1]))[0]
    column_weights = np.maximum(np.diff(columns.indptr), 1)
    # A dict serves as an ordered set.
    elite = {tuple(start.tolist()): None for start in starts or []}
    for trial in range(trials):
        priority = rng.random(checks.shape[1])
        if trial % 2 and elite:
            # Squaring favours the front of the list, where the lightest are.
            near = np.array(list(elite)[int(rng.random() ** 2 * len(elite))])
            touched = np.zeros(checks.shape[0])
            touched[columns[near].indices] = 1
            # Columns on the checks that this vector touches come early.
            priority = priority * (0.2 + rng.random()) - columns @ touched / column_weights
            priority[near[rng.random(len(near)) < _KEPT_SHARE]] = _FIRST
        if likely is not None:
            priority[likely] = _FIRST
        order = np.argsort(priority, kind="stable")
        packed, pivots = gf2.reduce_words(packed, order)
        free = order[~np.isin(order, pivots)]
        support = np.sort(_stern(packed, pivots, free, flips))
        if len(support):
            newest_first = dict.fromkeys([tuple(support.tolist()), *elite])
            elite = dict.fromkeys(sorted(newest_first, key=len)[:_ELITE])
    return Found([np.array(support) for support in sorted(elite, key=len)])


def is_logical(checks: Sparse, logicals: Sparse, support: Ints) -> bool:
    """Whether the vector with this support passes every check and flips a logical."""
    vector = np.bincount(support, minlength=checks.shape[1])
    parities = scipy.sparse.vstack([checks, logicals]) @ vector % 2
    return bool(parities[checks.shape[0] :].any() and not parities[: checks.shape[0]].any())


@allocating
def _stern(
    reduced: Words,  # (rank, words): the checks in reduced echelon form
    pivots: Ints,  # (rank,)
    free: Ints,  # The other columns, the most promising first
    flips: Words,  # (columns,): a hash of the logicals that each column flips
) -> Ints:
    """The lightest logical among single free columns, and sums of up to four of the first ones."""
    rank = len(pivots)
    words = (rank + 63) // 64
    # A free column and the pivots that cancel it make a codeword. The last one stays zero.
    cancel = np.zeros((len(free) + 1, words), np.uint64)
    flipped = np.zeros(len(free) + 1, np.uint64)
    for index, column in enumerate(free):
        flipped[index] = flips[column]
    for row in range(rank):
        place = rank - 1 - row  # The window takes the last pivots, the least likely to be used.
        for index, column in enumerate(free):
            bit = (reduced[row, column >> 6] >> np.uint64(column & 63)) & np.uint64(1)
            cancel[index, place >> 6] |= bit << np.uint64(place & 63)
            flipped[index] ^= bit * flips[pivots[row]]

    none = len(free)
    best = NO_WEIGHT
    chosen = (none, none, none, none)
    for index in range(len(free)):
        weight = _weight(cancel, (index, none, none, none), none)
        if flipped[index] and weight < best:
            best = weight
            chosen = (index, none, none, none)

    pool = min(_POOL, len(free)) if rank else 0
    mask = np.uint64((1 << min(_WINDOW, rank // 3)) - 1)
    # A hash table of pairs, by their bits in the window, with a linked list per bucket.
    bucket_heads = np.full(1 << _WINDOW, -1, np.int32)
    next_in_bucket = np.empty(_POOL * _POOL, np.int32)
    budget = _MAX_MATCHES
    # Pairs of even columns fill the table, and pairs of odd columns are looked up in it.
    for half in range(2):
        for first in range(half, pool, 2):
            for other in range(half, first + 1, 2):
                second = none if other == first else other
                key = (cancel[first, 0] ^ cancel[second, 0]) & mask
                if half == 0:
                    next_in_bucket[first * _POOL + other] = bucket_heads[key]
                    bucket_heads[key] = first * _POOL + other
                    continue
                entry = bucket_heads[key]
                while entry >= 0 and budget > 0:
                    third = entry // _POOL
                    fourth = entry % _POOL
                    four = (first, second, third, none if fourth == third else fourth)
                    if flipped[first] ^ flipped[second] != flipped[four[2]] ^ flipped[four[3]]:
                        weight = _weight(cancel, four, none)
                        if weight < best:
                            best = weight
                            chosen = four
                    entry = next_in_bucket[entry]
                    budget -= 1

    support = [free[index] for index in chosen if index != none]
    for place in range(rank):
        if (_sum(cancel, chosen, place >> 6) >> np.uint64(place & 63)) & np.uint64(1):
            support.append(pivots[rank - 1 - place])
    return np.array(support, np.int64)


@inline
def _sum(cancel: Words, four: _Four, word: int) -> np.uint64:
    """One word of the pivots that cancel these columns."""
    first, second, third, fourth = four
    total: np.uint64 = (
        cancel[first, word] ^ cancel[second, word] ^ cancel[third, word] ^ cancel[fourth, word]
    )
    return total


@inline
def _weight(cancel: Words, four: _Four, none: int) -> int:
    """The weight of the codeword on these columns and the pivots that cancel them."""
    weight: int = (four[0] != none) + (four[1] != none) + (four[2] != none) + (four[3] != none)
    for word in range(cancel.shape[1]):
        weight += popcount(_sum(cancel, four, word))
    return weight
