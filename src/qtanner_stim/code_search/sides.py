"""Good sides, and the pairs of them that could beat the front.

Nearly always, a code's distance is at most that of its sides' classical codes, and its k grows with
their dimensions. A side that is good in both is rare, but is rated far faster than a code. So sides
are bred on their own, and only then paired.
"""

from typing import NamedTuple

import numpy as np

from .._util.types import Floats, Int64s
from .family import Batch, Family
from .kernels import Ratings

_GENERATIONS = 8
_HALVING_SHORTFALL = 2
"""A side is half as likely to be a parent for each such step by which its distance lags."""
_MAX_DRAWS_PER_PAIR = 16
"""Two cells with fewer pairs of members than this are drawn less often."""


def random_sides(family: Family, which: int, count: int, rng: np.random.Generator) -> Int64s:
    """Uniformly random sides A (0) or B (1)."""
    rows, length = family.side_shapes[which]
    elements = rng.integers(family.group.order, size=(count, 1, length))
    permutations = rng.permuted(np.tile(np.arange(length), (count, rows - 1, 1)), axis=2)
    return np.concatenate([elements, permutations], axis=1)


def mutate(sides: Int64s, order: int, rng: np.random.Generator) -> Int64s:
    """Copies with one or two changes: a new element, or two elements or two columns swapped."""
    count, rows, length = sides.shape
    mutants = sides.copy()
    for changed in (np.arange(count), np.flatnonzero(rng.random(count) < 0.5)):
        is_swap = rng.random(len(changed)) < 0.5
        redrawn = changed[~is_swap]
        places = rng.integers(length, size=len(redrawn))
        mutants[redrawn, 0, places] = rng.integers(order, size=len(redrawn))
        swapped = changed[is_swap]
        part = rng.integers(rows, size=len(swapped))
        first, second = rng.integers(length, size=(2, len(swapped)))
        held = mutants[swapped, part, first]
        mutants[swapped, part, first] = mutants[swapped, part, second]
        mutants[swapped, part, second] = held
    return mutants


class SidePool(NamedTuple):
    """Rated sides, sorted into *cells* of equal dimension and distance."""

    sides: Int64s  # (count, rows, length), cell by cell
    starts: Int64s  # (cells,)
    sizes: Int64s  # (cells,)
    dimensions: Int64s  # (cells,): the sum over the two classical codes
    distances: Int64s  # (cells,): the lesser of the two

    def draw(self, cells: Int64s, rng: np.random.Generator) -> Int64s:
        """A random member of each of these cells, as an index into `sides`."""
        return self.starts[cells] + rng.integers(self.sizes[cells])

    def merits(self) -> Floats:
        """1 for a cell whose distance no greater dimension exceeds, and less for one that lags."""
        best = np.maximum.accumulate(self.distances[::-1])[::-1]
        # Whole steps keep the result exact, and so the same on every machine.
        return np.ldexp(1.0, (self.distances - best) // _HALVING_SHORTFALL)


def breed(family: Family, which: int, known: Int64s, rng: np.random.Generator) -> SidePool:
    """From known and random sides, mutate the best of each dimension for some generations."""
    size = family.sides_per_generation(which)
    fresh = np.concatenate([known, random_sides(family, which, size, rng)])
    sides = fresh[:0]
    keys = np.zeros(0, np.int64)
    span = family.n + 1
    for _ in range(_GENERATIONS):
        dimensions, distances = family.rate_sides(which, fresh)
        sides = np.concatenate([sides, fresh])
        keys = np.append(keys, span * dimensions.sum(1) + distances.min(1).clip(max=family.n))
        cells, sizes = np.unique(keys, return_counts=True)
        by_cell = sides[np.argsort(keys, kind="stable")]
        pool = SidePool(by_cell, sizes.cumsum() - sizes, sizes, cells // span, cells % span)
        parents = pool.draw(_choose(pool.merits(), size, rng), rng)
        fresh = mutate(pool.sides[parents], family.group.order, rng)
    return pool


class Matchmaker:
    """Pairs the sides of two pools, and learns what k each pair of dimensions gives."""

    def __init__(self, pool_a: SidePool, pool_b: SidePool) -> None:
        self._pools = (pool_a, pool_b)
        # These three have an entry for each pair of cells.
        self._ceilings = np.minimum.outer(pool_a.distances, pool_b.distances).ravel()
        variety = np.minimum(np.outer(pool_a.sizes, pool_b.sizes), _MAX_DRAWS_PER_PAIR)
        self._priors = (variety * np.outer(pool_a.merits(), pool_b.merits())).ravel()
        both = np.add.outer(pool_a.dimensions * (pool_b.dimensions.max() + 1), pool_b.dimensions)
        self._kinds = np.unique(both.ravel(), return_inverse=True)[1]
        # And these for each *kind*, which is a pair of dimensions.
        self._greatest_k, self._rated, self._trials = np.zeros((3, self._kinds.max() + 1), np.int64)
        self._last_kinds = self._kinds[:0]

    def propose(self, bar: Int64s, count: int, rng: np.random.Generator) -> Batch:
        """Up to `count` distinct pairs, nearly all with a ceiling above the bar at their k."""
        likely_k = np.where(self._rated > 0, self._greatest_k, len(bar) - 1)
        is_promising = self._ceilings > bar[likely_k][self._kinds]
        # The others keep a small chance, since one of them may show a greater k.
        weights = self._priors * np.where(is_promising, 1, 1 / 64)
        # Equal time, and not equal numbers, for kinds whose codes are slow to refute.
        weights /= 1 + (self._trials / np.maximum(self._rated, 1))[self._kinds]
        chosen = _choose(weights, count, rng)
        pool_a, pool_b = self._pools
        cells_a, cells_b = np.divmod(chosen, len(pool_b.sizes))
        pairs = np.column_stack([pool_a.draw(cells_a, rng), pool_b.draw(cells_b, rng)])
        distinct = np.sort(np.unique(pairs, axis=0, return_index=True)[1])
        self._last_kinds = self._kinds[chosen[distinct]]
        members_a, members_b = pairs[distinct].T
        ceilings = self._ceilings[chosen[distinct]]
        return Batch(pool_a.sides[members_a], pool_b.sides[members_b], ceilings)

    def learn(self, ratings: Ratings) -> None:
        """Take in the ratings of the last proposal."""
        kinds = self._last_kinds[: len(ratings.k)]
        np.maximum.at(self._greatest_k, kinds, ratings.k)
        np.add.at(self._rated, kinds, 1)
        np.add.at(self._trials, kinds, ratings.trials)


def _choose(weights: Floats, count: int, rng: np.random.Generator) -> Int64s:
    """Indices, in proportion to their weights."""
    totals = weights.cumsum()
    return np.asarray(np.searchsorted(totals, rng.random(count) * totals[-1], side="right"))
