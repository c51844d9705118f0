"""The two kinds of step that a worker runs. Each is a fixed amount of work, given by its seed."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Int64s
from ..algebra.low_weight import NO_WEIGHT
from .family import Batch, Family, scaled
from .finds import Find, as_side, combine, raise_bar
from .kernels import Ratings, Rules
from .sides import Matchmaker, breed, mutate, random_sides

_CONFIRMATION_FACTOR = 30
"""A find's first confirmation has this many times the trials that selected it."""
_MIN_SCREENING_TRIALS = 12
_MAX_SCREENING_TRIALS = 600
_WEIGHTS_PER_DOUBLING = 3
"""A logical gets about twice as hard to find with every so many qubits."""

# A step takes about a second: this many trials up to this size, and fewer beyond it.
_TRIALS_PER_STEP = 16_000
_QUBITS_OF_A_FULL_STEP = 288

_BATCH = 512
_UNSCREENED_EVERY = 6
"""One batch in this many ignores the classical codes, which can misjudge some local codes."""


class Explore(NamedTuple):
    """Look for codes of one family that beat the bar."""

    seed: int
    step: int
    family: int
    bar: Int64s
    parents: list[Find]


class Confirm(NamedTuple):
    """Look for a lighter logical of one code."""

    seed: int
    step: int
    find: Find


class StepOutcome(NamedTuple):
    """The finds of a step, with only the evidence that it gathered itself."""

    finds: list[Find]
    candidates: int


def run_step(families: Sequence[Family], job: Explore | Confirm) -> StepOutcome:
    """Run a step. No two steps of a search share random numbers."""
    rng = np.random.Generator(np.random.PCG64([job.step, job.seed]))
    if isinstance(job, Explore):
        return _explore(families[job.family], job, rng)
    family = families[job.find.family]
    no_bar = np.zeros(family.n + 1, np.int64)
    return StepOutcome([_confirm(family, job.find, no_bar, _trials_per_step(family), rng)], 0)


def screening_trials(weight: int) -> int:
    """The trials that must find nothing lighter before a candidate of this bound is kept."""
    trials = 4 << weight // _WEIGHTS_PER_DOUBLING
    return min(max(trials, _MIN_SCREENING_TRIALS), _MAX_SCREENING_TRIALS)


def _trials_per_step(family: Family) -> int:
    return scaled(_TRIALS_PER_STEP, family.n, _QUBITS_OF_A_FULL_STEP)


def _explore(family: Family, job: Explore, rng: np.random.Generator) -> StepOutcome:
    parents = _as_batch(family, job.parents)
    pool_a = breed(family, 0, parents.sides_a, rng)
    pool_b = breed(family, 1, parents.sides_b, rng)
    matchmaker = Matchmaker(pool_a, pool_b)

    bar = job.bar.copy()
    trials_by_weight = np.array([screening_trials(weight) for weight in range(family.n + 1)])
    remaining = _trials_per_step(family)
    batch_size = min(_BATCH, remaining // (4 * _UNSCREENED_EVERY) + 1)
    survivors = []
    candidates = 0
    batches = 0
    while remaining > 0:
        batches += 1
        is_screened = batches % _UNSCREENED_EVERY != 0
        if is_screened:
            batch = matchmaker.propose(bar, batch_size, rng)
        else:
            batch = _unscreened(family, parents, batch_size, rng)
        ratings = family.rate_codes(batch, Rules(bar, trials_by_weight, remaining), rng)
        if is_screened:
            matchmaker.learn(ratings)
        for index in np.flatnonzero(ratings.beat_the_bar).tolist():
            survivors.append(_as_find(job.family, job.step, batch, ratings, index))
        candidates += len(ratings.k)
        remaining -= len(ratings.k) + int(ratings.trials.sum())  # Finding k costs about a trial.
    return StepOutcome(_confirm_the_best(family, survivors, job.bar.copy(), rng), candidates)


def _unscreened(family: Family, parents: Batch, count: int, rng: np.random.Generator) -> Batch:
    """Parents with one side mutated, and a quarter of random candidates."""
    sides = [random_sides(family, which, count, rng) for which in (0, 1)]
    if len(parents.ceilings):
        children = np.arange(count // 4, count)
        chosen = rng.integers(len(parents.ceilings), size=len(children))
        for which, known in enumerate((parents.sides_a, parents.sides_b)):
            sides[which][children] = known[chosen]
            changed = children[which::2]
            sides[which][changed] = mutate(sides[which][changed], family.group.order, rng)
    return Batch(sides[0], sides[1], np.full(count, NO_WEIGHT))


def _confirm_the_best(
    family: Family, survivors: list[Find], bar: Int64s, rng: np.random.Generator
) -> list[Find]:
    """A search favours the candidates that it overrates, so each must beat the bar once more."""
    confirmed = []
    for find in sorted(survivors, key=lambda find: (-find.k, -find.distance)):
        if find.distance <= bar[find.k]:
            continue
        trials = _CONFIRMATION_FACTOR * screening_trials(find.distance)
        selected = dataclasses.replace(find, trials=0, times_seen=0)
        checked = combine(selected, _confirm(family, find, bar, trials, rng))
        if checked.distance > bar[find.k]:
            raise_bar(bar, checked)
            confirmed.append(checked)
    return confirmed


def _confirm(
    family: Family, find: Find, bar: Int64s, trials: int, rng: np.random.Generator
) -> Find:
    """The evidence of fresh trials alone. They end early if the code falls to the bar."""
    batch = _as_batch(family, [find])
    rules = Rules(bar.copy(), np.full(family.n + 1, trials), trials)
    return _as_find(find.family, find.step, batch, family.rate_codes(batch, rules, rng), 0)


def _as_batch(family: Family, finds: Sequence[Find]) -> Batch:
    shape_a, shape_b = family.side_shapes
    return Batch(
        np.array([find.side_a for find in finds], np.int64).reshape(-1, *shape_a),
        np.array([find.side_b for find in finds], np.int64).reshape(-1, *shape_b),
        np.full(len(finds), NO_WEIGHT),
    )


def _as_find(family: int, step: int, batch: Batch, ratings: Ratings, index: int) -> Find:
    return Find(
        family=family,
        side_a=as_side(batch.sides_a[index]),
        side_b=as_side(batch.sides_b[index]),
        n=ratings.witness.shape[1],
        k=int(ratings.k[index]),
        step=step,
        error_type="z" if ratings.basis[index] == 0 else "x",  # The X checks see Z errors.
        witness=tuple(np.flatnonzero(ratings.witness[index]).tolist()),
        trials=int(ratings.trials[index]),
        times_seen=int(ratings.seen[index]),
    )
