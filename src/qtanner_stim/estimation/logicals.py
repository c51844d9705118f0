"""The light logical errors of one sector, near which a good decoder's rare failures lie."""

import functools
from typing import NamedTuple

import numpy as np

from .._util.types import Floats, Ints
from ..algebra import gf2
from ..algebra.low_weight import light_logicals
from ..distance.proofs import faults_within
from ..models.dem import ErrorModel, merge_mechanisms
from ..models.rounds import find_rounds, first_and_last
from ..models.sectors import Sector
from . import variants
from .faults import FaultSets
from .symmetry import find_symmetries, round_shifts

_HALF_FACTOR = 1.6
"""Some half of a logical error strikes with a probability of about the product of 2√p. A smaller
factor favours the light ones, since the halves of heavy ones overlap."""
_MIN_COST = 0.3
_LEAST_TOP_PRIOR = 0.003
"""Weaker noise is costed as if raised to this. Half of four faults is as few as half of three, so
the heavier logical error must not be left out however small p is."""
_SEARCH_EFFORT = 0.025
_MAX_REGION_CELLS = 100_000_000
_LIKELIEST_PER_DETECTOR = 2.5
"""A code has about this many qubits for each check of one type."""
_ANNEALING_STEPS = 10_000
_MAX_SEARCHED_ROUNDS = 8


class Listed(NamedTuple):
    """Logical errors as sets of parts, and their costs. Each stands for its symmetric images."""

    logicals: FaultSets
    costs: Floats


class SectorLogicals:
    """Finds a sector's light logical errors. A *part* is what a mechanism does to the sector.

    Attributes:
        parts: The distinct parts, on the sector's own detectors and observables.
        part_of: The part of each mechanism, or -1.
        is_pure: Whether each mechanism fires no detector of the other sector.
        rounds: The round of each of the sector's detectors.
    """

    def __init__(self, model: ErrorModel, sector: Sector, coordinates: Floats) -> None:
        detectors = model.detectors[:, sector.detectors]
        self.parts, self.part_of = merge_mechanisms(
            detectors, model.outputs[:, sector.outputs], model.priors
        )
        self.is_pure = np.diff(detectors.indptr) == np.diff(model.detectors.indptr)
        self.rounds = find_rounds(self.parts.detectors, coordinates[sector.detectors])
        self._priors = model.priors

    @functools.cached_property
    def symmetries(self) -> Ints:
        """Permutations of the parts, one to a row."""
        return find_symmetries(self.parts)

    @functools.cached_property
    def distinct_rounds(self) -> list[int]:
        """The rounds to search in: the middle one, the ends, and any whose faults differ."""
        last = int(self.rounds.max(initial=0))
        weights = np.diff(self.parts.detectors.indptr)
        seen = np.flatnonzero(weights)
        first_rounds, _ = first_and_last(self.parts.detectors[seen], self.rounds)
        # Powers of two, so that slowly drifting noise does not tell every round from the others.
        traits = [np.ones(len(seen)), weights[seen], np.rint(np.log2(self.parts.priors[seen]))]
        sums = np.column_stack([np.bincount(first_rounds, each, last + 1) for each in traits])
        _, examples, kind_of, counts = np.unique(
            sums, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        usual = [last // 2, 0, last]
        others = [kind for kind in np.argsort(counts, kind="stable") if kind not in kind_of[usual]]
        return list(dict.fromkeys([*usual, *examples[others].tolist()]))[:_MAX_SEARCHED_ROUNDS]

    def search(self, rng: np.random.Generator, index: int = 0) -> list[list[int]]:
        """Some light logical errors, from a short search. Successive indices take other rounds."""
        found: list[Ints] = []
        for region in self._regions(self.distinct_rounds[index % len(self.distinct_rounds)]):
            within = self.parts.detectors[region]
            checks = within.T.tocsr()
            checks = checks[np.diff(checks.indptr) > 0]
            if not 0 < max(checks.shape[0], 1) * len(region) <= _MAX_REGION_CELLS:
                continue
            # Each region holds the last, so it can start from what that found.
            starts = [np.searchsorted(region, logical) for logical in found]
            observables = self.parts.outputs[region].T.tocsr()
            seed = int(rng.integers(2**63))
            supports = light_logicals(
                checks, observables, effort=_SEARCH_EFFORT, seed=seed, starts=starts
            )
            found += [region[support] for support in supports]
        distinct = {tuple(logical.tolist()) for logical in found}
        annealed = [
            variants.anneal(np.array(logical), self._moves, rng.random((_ANNEALING_STEPS, 3)))
            for logical in sorted(distinct)
            if len(logical) <= variants.MAX_WEIGHT
        ]
        return [sorted(logical.tolist()) for logical in annealed]

    def with_variants(self, seeds: list[list[int]], capacity: int) -> Listed:
        """These logical errors and then their cheapest variants, up to this many in all."""
        given = FaultSets.of_lists(seeds)
        weights = given.weights
        is_valid = (
            1 <= weights.min() <= weights.max() <= variants.MAX_WEIGHT
            and 0 <= given.faults.min() <= given.faults.max() < self.parts.num_mechanisms
            and all(len(set(seed)) == len(seed) for seed in seeds)
        )
        if not is_valid or (self.parts.detectors.shape[1] and self._fires(given)):
            raise ValueError("The saved logical errors are not this circuit's. Start afresh.")
        starts, members, costs = variants.list_variants(*given, self._moves, capacity)
        return Listed(FaultSets(starts, members), costs)

    def _fires(self, sets: FaultSets) -> bool:
        chosen = gf2.from_entries(sets.owners, sets.faults, (sets.size, self.parts.num_mechanisms))
        return gf2.mod2(chosen @ self.parts.detectors).nnz > 0

    def _regions(self, chosen: int) -> list[Ints]:
        """Ever larger sets of parts to search in, around this round.

        The likeliest parts within one round are mostly the errors of data qubits. A search among
        those alone is far easier, and gives the next a start.
        """
        detectors = np.flatnonzero(self.rounds == chosen)
        one = faults_within(self.parts, detectors)
        count = int(_LIKELIEST_PER_DETECTOR * len(detectors))
        likeliest = np.sort(one[np.argsort(-self.parts.priors[one], kind="stable")[:count]])
        regions = [likeliest, one, self._within_two_rounds(chosen)]
        # A coordinate may be taken for time that is not, and then no slice holds a logical error.
        if chosen == self.distinct_rounds[0] and not self._middle_has_logical:
            regions.append(np.arange(self.parts.num_mechanisms))
        by_size = {len(region): region for region in regions if len(region)}
        return list(by_size.values())

    def _within_two_rounds(self, chosen: int) -> Ints:
        neighbour = chosen + 1 if chosen < self.rounds.max(initial=0) else chosen - 1
        return faults_within(self.parts, np.flatnonzero(np.isin(self.rounds, (chosen, neighbour))))

    @functools.cached_property
    def _middle_has_logical(self) -> bool:
        region = self._within_two_rounds(self.distinct_rounds[0])
        detectors = self.parts.detectors[region].T.tocsr()
        detectors = detectors[np.diff(detectors.indptr) > 0]
        if detectors.shape[0] * len(region) > _MAX_REGION_CELLS:
            return False
        both = gf2.stack([detectors, self.parts.outputs[region].T])
        return gf2.sparse_rank(both) > gf2.sparse_rank(detectors)

    @functools.cached_property
    def _moves(self) -> variants.Moves:
        parts = self.parts
        node_hashes = gf2.fingerprints(parts.num_detectors + parts.num_outputs)
        effects = gf2.row_fingerprints(parts.detectors, node_hashes)
        effects ^= gf2.row_fingerprints(parts.outputs, node_hashes[parts.num_detectors :])
        priors = parts.priors * max(_LEAST_TOP_PRIOR / parts.priors.max(), 1)
        by_detector = parts.detectors.T.tocsr()
        triangle_starts, triangles = variants.find_triangles(
            parts.detectors.indptr,
            parts.detectors.indices,
            by_detector.indptr,
            by_detector.indices,
            effects,
        )
        return variants.Moves(
            costs=np.maximum(-np.log(_HALF_FACTOR * np.sqrt(priors)), _MIN_COST),
            triangle_starts=triangle_starts,
            triangles=triangles,
            shifts=round_shifts(parts, self.rounds),
            hashes=np.ascontiguousarray(gf2.fingerprints(parts.num_mechanisms)[self.symmetries].T),
        )
