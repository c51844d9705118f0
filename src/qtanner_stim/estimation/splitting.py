"""Splitting: from failures at raised noise down to the circuit's own, by dropping faults.

Keeping each fault at random turns a shot at one scale into a shot at a lower one. Many thinned
copies are made of each failure, and those that still fail go on to the next stage. A set that fails
is reached only if some thicker one fails too, so it is weighted by one over the chance of that.
Nothing depends on a chain that must mix, and each first failure's estimate is independent.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np

from .._util.types import Flags, Floats, Ints
from .faults import FailureTest, FaultSets
from .raised_noise import RaisedNoise

COPIES = 14
"""At each stage, for each given failure that is as light as expected."""
_MAX_OUTLIERS = 2
_MAX_FAMILY = 3
"""Up to _MAX_OUTLIERS failures with far fewer faults get only this many times as many copies."""
_SURVIVAL = 0.15
"""The share of their copies that a stage keeps."""
_MIN_SURVIVORS = 12
"""Beyond these, families of far less weight than expected are mostly dropped, to save time."""
_THICKENINGS = (3, 6, 39)
"""Tries in each batch. A set that fails in under one of 16 gets too little weight."""
_THICK_FAILURES = 3


class Survivors(NamedTuple):
    """Failures at a lower scale than they were found at.

    Attributes:
        sets: Their faults.
        ancestors: The given failure that each descends from.
        windows: The window that was raised in that.
        weights: Their sum, over the shots that were drawn to find the ancestors, is the rate.
    """

    sets: FaultSets
    ancestors: Ints
    windows: Ints
    weights: Floats

    def take(self, indices: Ints) -> Self:
        """These survivors, in this order."""
        return type(self)(
            self.sets.take(indices),
            self.ancestors[indices],
            self.windows[indices],
            self.weights[indices],
        )


class _Stage(NamedTuple):
    """The copies that still fail at one scale, and how much scale they have just lost."""

    population: Survivors
    parents: Ints
    drop: float


def thin(
    failures: FaultSets,
    scale: float,
    order: float,
    noise: RaisedNoise,
    fails: FailureTest,
    rng: np.random.Generator,
) -> Survivors:
    """Follow these failures from their scale down to 1.

    `order` is about the power of the scale that the failures that matter grow with. It changes only
    the effort: far heavier ones, which are slow and count for nothing, are left to die out.
    """
    population = Survivors(
        failures,
        ancestors=np.arange(failures.size),
        windows=noise.windows_of(failures, scale, rng),
        weights=np.ones(failures.size),
    )
    stages: list[_Stage] = []
    count = int(np.ceil(np.log(scale) * (order + 1) / -np.log(_SURVIVAL)))
    scales = np.geomspace(scale, 1, count + 1)
    for upper, lower in itertools.pairwise(scales):
        if population.sets.size == 0:
            return population
        expected = (upper / scale) ** (order + 1)
        priorities = _priorities(population, expected)
        wanted = np.ceil(COPIES * priorities.sum() / expected)
        num_copies = int(np.clip(wanted, failures.size, COPIES * failures.size))
        parents, weights = _resample(population.weights, priorities, num_copies, rng)
        copies = population.take(parents)._replace(weights=weights)

        overlap = noise.overlap(copies.sets, copies.windows)
        kept_shares = (1 + (lower - 1) * overlap) / (1 + (upper - 1) * overlap)
        thinned = copies.sets.keep(rng.random(len(overlap)) < kept_shares)
        failing = np.flatnonzero(_still_fail(thinned, copies.sets, fails))
        population = copies._replace(sets=thinned).take(failing)
        stages.append(_Stage(population, parents[failing], upper - lower))
    if not stages or population.sets.size == 0:
        return population

    expected = scale ** -(order + 1)
    priorities = _priorities(population, expected)
    count = max(int(min(priorities.sum() / expected, failures.size)), _MIN_SURVIVORS)
    drawn, weights = _resample(population.weights, priorities, count, rng)
    chosen = np.unique(drawn)
    corrections = _corrections(chosen, stages, noise, fails, rng)
    return population.take(chosen)._replace(
        weights=np.bincount(drawn, weights)[chosen] * corrections
    )


def _priorities(population: Survivors, expected: float) -> Floats:
    """The weights, scaled down in a few families so heavy that they would crowd out all others."""
    families = np.bincount(population.ancestors, population.weights, _MAX_OUTLIERS + 1)
    limit = max(_MAX_FAMILY * expected, np.sort(families)[-_MAX_OUTLIERS - 1])
    return np.asarray(population.weights * np.minimum(limit / families[population.ancestors], 1))


def _resample(
    weights: Floats, priorities: Floats, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Systematic resampling: indices in proportion to their priorities, and their new weights."""
    cumulative = np.cumsum(priorities)
    share = cumulative[-1] / count
    drawn = np.searchsorted(cumulative[:-1], (np.arange(count) + rng.random()) * share, "right")
    return drawn, share * weights[drawn] / priorities[drawn]


def _still_fail(sets: FaultSets, failures: FaultSets, fails: FailureTest) -> Flags:
    """Which sets fail, given that each is a failure with faults added, or with faults dropped."""
    failing = np.asarray(sets.weights == failures.weights)
    changed = np.flatnonzero(~failing)
    failing[changed] = fails(sets.take(changed))
    return failing


def _corrections(
    chosen: Ints,
    stages: list[_Stage],
    noise: RaisedNoise,
    fails: FailureTest,
    rng: np.random.Generator,
) -> Floats:
    """The product of the corrections along the line of each chosen survivor.

    Most lines die out, so correcting only now saves most of the decoding.
    """
    pieces = []
    drops: list[float] = []
    lines = []
    for stage in reversed(stages):
        members, member_of = np.unique(chosen, return_inverse=True)
        lines.append(len(drops) + member_of)
        pieces.append(stage.population.take(members))
        drops += [stage.drop] * len(members)
        chosen = stage.parents[chosen]
    sets = FaultSets.joined([piece.sets for piece in pieces])
    windows = np.concatenate([piece.windows for piece in pieces])
    tries = _tries_to_fail_again(sets, windows, np.array(drops), noise, fails, rng)
    return np.asarray(tries[np.array(lines)].prod(axis=0))


def _tries_to_fail_again(
    sets: FaultSets,
    windows: Ints,
    drops: Floats,
    noise: RaisedNoise,
    fails: FailureTest,
    rng: np.random.Generator,
) -> Floats:
    """Add back fresh noise until each set fails. The mean tries are one over the chance of that."""
    tries = np.zeros(sets.size)
    failures = np.zeros(sets.size, np.int64)
    for count in _THICKENINGS:
        waiting = np.flatnonzero(failures < _THICK_FAILURES)
        repeated = np.repeat(waiting, count)
        thinner = sets.take(repeated)
        thicker = thinner.plus(noise.extra(windows[repeated], drops[repeated], rng))
        failing = _still_fail(thicker, thinner, fails).reshape(-1, count)
        so_far = failures[waiting, None] + failing.cumsum(axis=1)
        # A try counts if it was still needed.
        tries[waiting] += np.minimum((so_far < _THICK_FAILURES).sum(axis=1) + 1, count)
        failures[waiting] = np.minimum(so_far[:, -1], _THICK_FAILURES)
    return np.asarray(tries / np.maximum(failures, 1))
