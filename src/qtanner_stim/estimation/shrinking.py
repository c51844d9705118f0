"""Dropping faults from failures while they still fail, to find the lightest."""

import collections
import itertools
from collections.abc import Callable, Iterable

import numpy as np

from .faults import FailureTest, FaultSets

_MAX_SETS = 8
_TRIES = 12
"""Subsets of each set in one batch."""
_DROPPED_ENDS = (0.6, 0.3, 0.12)
"""Shares to drop at each end. Mechanisms are mostly in the order of time, and failures local."""
_DROPPED_SHARES = np.geomspace(0.03, 0.5, _TRIES - 2 * len(_DROPPED_ENDS))
"""Shares to drop at random."""
_MAX_MISSES = 2
_MAX_BATCHES = 40


def shrink(
    candidates: list[list[int]],
    fails: FailureTest,
    rng: np.random.Generator,
    may_decode: Callable[[int], bool],
) -> list[list[int]]:
    """Distinct failing sets, lightest first. Each was decoded as it stands, with no repeats.

    `may_decode` is asked before each batch, with its size. Batches are small, since a decoder may
    take a second for a shot.
    """
    waiting = _lightest_first(map(_without_pairs, candidates))
    failing: list[tuple[int, ...]] = []
    while waiting and len(failing) < _MAX_SETS and may_decode(len(waiting[:_TRIES])):
        failing += _those_that_fail(waiting[:_TRIES], fails)
        del waiting[:_TRIES]
    shrunk = [_shrink_one(faults, fails, rng, may_decode) for faults in failing[:_MAX_SETS]]
    return list(map(list, _lightest_first(shrunk)))


def _shrink_one(
    faults: tuple[int, ...],
    fails: FailureTest,
    rng: np.random.Generator,
    may_decode: Callable[[int], bool],
) -> tuple[int, ...]:
    misses = 0
    for _ in range(_MAX_BATCHES):
        subsets = _subsets(faults, rng)
        if not subsets or not may_decode(len(subsets)):
            break
        if failing := _those_that_fail(subsets, fails):
            faults = min(failing, key=len)
            misses = 0
            continue
        misses += 1
        # A small set's subsets leave out each fault in turn, so one miss settles it.
        if misses == _MAX_MISSES or len(faults) <= _TRIES:
            break
    return faults


def _those_that_fail(sets: list[tuple[int, ...]], fails: FailureTest) -> list[tuple[int, ...]]:
    return list(itertools.compress(sets, fails(FaultSets.of_lists(sets))))


def _lightest_first(sets: Iterable[tuple[int, ...]]) -> list[tuple[int, ...]]:
    return sorted(set(sets), key=lambda faults: (len(faults), faults))


def _without_pairs(faults: list[int]) -> tuple[int, ...]:
    return tuple(sorted(fault for fault, count in collections.Counter(faults).items() if count % 2))


def _subsets(faults: tuple[int, ...], rng: np.random.Generator) -> list[tuple[int, ...]]:
    if len(faults) <= _TRIES:
        return [faults[:place] + faults[place + 1 :] for place in range(len(faults))]
    kept_counts = len(faults) - np.ceil(_DROPPED_SHARES * len(faults)).astype(int)
    subsets = [tuple(sorted(rng.permutation(faults)[:count].tolist())) for count in kept_counts]
    for share in _DROPPED_ENDS:
        count = int(share * len(faults))
        subsets += [faults[count:], faults[:-count]]
    return subsets
