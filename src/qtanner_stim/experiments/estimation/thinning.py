"""Splitting: from failures at raised noise down to the circuit's own, by dropping faults.

Keeping each fault with probability r turns a shot at scale s into one at scale r·s. Many thinned
copies are made of each failure, and those that still fail go on to the next level. A set that fails
is reached only if some thicker one fails too, so it is weighted by one over the chance of that.
Nothing depends on a chain that must mix, and each first failure's estimate is independent.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from .faults import FaultProcess, FaultSets, Judge

COPIES = 10
"""At each level, for each given failure that is as light as expected."""
_SURVIVAL = 0.3
"""The share of their copies that a level keeps."""
_THICKENINGS = (2, 4, 26)
"""Tries in each batch. A set that fails in under one of 16 gets too little weight."""
_THICK_FAILURES = 2


class Survivors(NamedTuple):
    """Failures at scale 1.

    Attributes:
        sets: Their faults.
        ancestors: The given failure that each descends from.
        weights: Their sum, over the shots that were drawn to find the ancestors, is the rate.
    """

    sets: FaultSets
    ancestors: Ints
    weights: Floats


class _Level(NamedTuple):
    """The copies that still fail at one scale, and how much scale they have just lost."""

    sets: FaultSets
    parents: Ints
    drop: float


def thin(
    failures: FaultSets,
    scale: float,
    order: float,
    process: FaultProcess,
    fails: Judge,
    rng: np.random.Generator,
) -> Survivors:
    """Follow these failures from their scale down to 1.

    `order` is about how many faults the failures that matter need. It changes only the effort:
    far heavier ones, which are slow to decode and count for nothing, are left to die out.
    """
    sets = failures
    weights: Floats = np.ones(failures.size)
    levels: list[_Level] = []
    count = int(np.ceil(np.log(scale) * (order + 1) / -np.log(_SURVIVAL)))
    scales = np.geomspace(scale, 1, count + 1)
    for upper, lower in itertools.pairwise(scales):
        if sets.size == 0:
            break
        wanted = COPIES * weights.sum() * (scale / upper) ** (order + 1)
        num_copies = int(np.clip(np.ceil(wanted), failures.size, COPIES * failures.size))
        parents, weights = _resample(weights, num_copies, rng)
        copies = sets.take(parents)
        copies = copies.keep(rng.random(len(copies.faults)) < lower / upper)
        failing = np.flatnonzero(fails(copies))
        sets = copies.take(failing)
        weights = weights[failing]
        levels.append(_Level(sets, parents[failing], upper - lower))

    chosen = np.arange(sets.size)
    if levels and sets.size:
        drawn, drawn_weights = _resample(weights, failures.size + 1, rng)
        chosen = np.unique(drawn)
        weights = np.bincount(drawn, drawn_weights)[chosen].astype(float)
    ancestors, corrections = _trace_back(chosen, levels, process, fails, rng)
    return Survivors(sets.take(chosen), ancestors, weights * corrections)


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Systematic resampling: indices in proportion to their weights, and their equal new ones."""
    cumulative = np.cumsum(weights)
    share = cumulative[-1] / count
    places = (np.arange(count) + rng.random()) * share
    return np.searchsorted(cumulative[:-1], places, "right"), np.full(count, share)


def _trace_back(
    chosen: Ints,
    levels: list[_Level],
    process: FaultProcess,
    fails: Judge,
    rng: np.random.Generator,
) -> tuple[Ints, Floats]:
    """The ancestor of each survivor, and the product of the corrections along its line.

    Most lines die out, so correcting only now saves most of the decoding.
    """
    if not levels or not len(chosen):
        return chosen, np.ones(len(chosen))
    pieces = []
    drops: list[float] = []
    lines = []
    for level in reversed(levels):
        members, member_of = np.unique(chosen, return_inverse=True)
        lines.append(len(drops) + member_of)
        pieces.append(level.sets.take(members))
        drops += [level.drop] * len(members)
        chosen = level.parents[chosen]
    tries = _tries_to_fail_again(FaultSets.joined(pieces), np.array(drops), process, fails, rng)
    return chosen, tries[np.array(lines)].prod(axis=0)


def _tries_to_fail_again(
    sets: FaultSets, drops: Floats, process: FaultProcess, fails: Judge, rng: np.random.Generator
) -> Floats:
    """Add back fresh noise until each set fails. The mean tries are one over the chance of that."""
    tries = np.zeros(sets.size)
    failures = np.zeros(sets.size, np.int64)
    for count in _THICKENINGS:
        waiting = np.flatnonzero(failures < _THICK_FAILURES)
        repeated = np.repeat(waiting, count)
        thicker = sets.take(repeated).plus(process.draw(len(repeated), drops[repeated], rng))
        so_far = failures[waiting, None] + fails(thicker).reshape(-1, count).cumsum(axis=1)
        # A try counts if it was still needed.
        tries[waiting] += np.minimum((so_far < _THICK_FAILURES).sum(axis=1) + 1, count)
        failures[waiting] = np.minimum(so_far[:, -1], _THICK_FAILURES)
    return np.asarray(tries / np.maximum(failures, 1))
