"""Dropping faults from failures while they still fail, to find the lightest."""

import collections
import math
from collections.abc import Callable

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
_BATCHES_TO_LOCATE = 4


def shrink(
    candidates: list[list[int]],
    fails: FailureTest,
    rng: np.random.Generator,
    has_time: Callable[[], bool],
    max_batch: float = math.inf,
) -> list[list[int]]:
    """Distinct failing sets, lightest first. Each was decoded as it stands, with no repeats.

    The time is looked at only between batches, so a slow decoder needs a small `max_batch`.
    """
    distinct = sorted({_without_pairs(faults) for faults in candidates}, key=lambda s: (len(s), s))
    distinct = distinct[: int(np.clip(max_batch, 1, len(distinct)))]
    failing = fails(FaultSets.of_lists(distinct))
    sets = [faults for faults, failed in zip(distinct, failing, strict=True) if failed]
    sets = sets[: int(np.clip(max_batch / _TRIES, 1, _MAX_SETS))]
    sets = _shrink_each(sets, fails, rng, _MAX_BATCHES, has_time)
    return [list(faults) for faults in sorted(set(sets), key=lambda s: (len(s), s))]


def find_cores(failures: FaultSets, fails: FailureTest, rng: np.random.Generator) -> FaultSets:
    """A subset of each failure that still fails, and is small enough to say where that is."""
    sets = [_without_pairs(faults) for faults in failures.to_lists()]
    return FaultSets.of_lists(_shrink_each(sets, fails, rng, _BATCHES_TO_LOCATE, lambda: True))


def _shrink_each(
    failures: list[tuple[int, ...]],
    fails: FailureTest,
    rng: np.random.Generator,
    max_batches: int,
    has_time: Callable[[], bool],
) -> list[tuple[int, ...]]:
    sets = list(failures)
    misses = [0] * len(sets)
    for _ in range(max_batches):
        tries = [
            (index, subset)
            for index, faults in enumerate(sets)
            if misses[index] < _MAX_MISSES
            for subset in _subsets(faults, rng)
        ]
        if not tries or not has_time():
            break
        # A small set's tries cover every single fault, so one miss settles it.
        misses = [
            count + (_MAX_MISSES if len(faults) <= _TRIES else 1)
            for count, faults in zip(misses, sets, strict=True)
        ]
        failing = fails(FaultSets.of_lists([subset for _, subset in tries]))
        for (index, subset), failed in zip(tries, failing, strict=True):
            if failed and len(subset) < len(sets[index]):
                sets[index] = subset
                misses[index] = 0
    return sets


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
