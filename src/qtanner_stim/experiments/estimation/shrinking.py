"""Dropping faults from failures while they still fail, to find the lightest."""

import collections
from collections.abc import Callable

import numpy as np

from .faults import FaultSets, Judge

_MAX_SETS = 8
_TRIES = 12
"""Subsets of each set in one batch."""
_DROPPED_SHARES = np.geomspace(0.03, 0.6, _TRIES)
_MAX_MISSES = 2
_MAX_BATCHES = 40


def shrink(
    candidates: list[list[int]],
    fails: Judge,
    rng: np.random.Generator,
    has_time: Callable[[], bool],
) -> list[list[int]]:
    """Distinct failing sets, lightest first. Each was decoded as it stands, with no repeats."""
    distinct = sorted({_without_pairs(faults) for faults in candidates}, key=lambda s: (len(s), s))
    failing = fails(FaultSets.of_lists(distinct))
    sets = [faults for faults, failed in zip(distinct, failing, strict=True) if failed][:_MAX_SETS]
    misses = [0] * len(sets)
    for _ in range(_MAX_BATCHES):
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
    return [list(faults) for faults in sorted(set(sets), key=lambda s: (len(s), s))]


def _without_pairs(faults: list[int]) -> tuple[int, ...]:
    return tuple(sorted(fault for fault, count in collections.Counter(faults).items() if count % 2))


def _subsets(faults: tuple[int, ...], rng: np.random.Generator) -> list[tuple[int, ...]]:
    if len(faults) <= _TRIES:
        return [faults[:place] + faults[place + 1 :] for place in range(len(faults))]
    kept_counts = len(faults) - np.ceil(_DROPPED_SHARES * len(faults)).astype(int)
    return [tuple(sorted(rng.permutation(faults)[:count].tolist())) for count in kept_counts]
