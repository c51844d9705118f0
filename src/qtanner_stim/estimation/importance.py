"""Importance sampling that injects about half of a light logical error among ordinary faults.

A *biased shot* is an ordinary one with some faults injected. Those are drawn in three steps: a
listed logical error, a symmetry that moves it, and a coin for each of its parts. The *likelihood
ratio* of a set of faults is its probability as a biased shot, over that under the circuit's own
noise. It is exact, and sums over every way to inject that set.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.special

from .._numba.jit import inline, kernel, signed, unsigned
from .._util.types import Bytes, Floats, Ints
from .faults import FaultProcess, FaultSets
from .logicals import Listed, SectorLogicals

_INJECTED_SHARE = 0.3
"""Below one half, since a decoder that is not exact also fails on fewer faults."""
_PURE_SHARE = 0.6
"""A part with a partner in the other sector is easier to see, so parts alone are favoured."""
_LAST_MARK = 254


class _Index(NamedTuple):
    """The listed logical errors, by their parts and the other way round.

    Attributes:
        idle_chances: The chance to choose each, and then to inject none of its parts.
        part_chances: For each part, the sum of that over its holders.
    """

    starts: Ints
    members: Ints
    holder_starts: Ints
    holders: Ints
    idle_chances: Floats
    part_chances: Floats


def _index_of(logicals: FaultSets, chances: Floats, num_parts: int) -> _Index:
    entries = (np.ones(len(logicals.faults), np.uint8), logicals.faults, logicals.starts)
    by_part = scipy.sparse.csr_matrix(entries, (logicals.size, num_parts)).T.tocsr()
    idle_chances = chances * (1 - _INJECTED_SHARE) ** logicals.weights
    part_chances = np.asarray(by_part @ idle_chances, float)
    return _Index(*logicals, by_part.indptr, by_part.indices, idle_chances, part_chances)


class SectorProposal:
    """Injects faults from the logical errors of one sector.

    Attributes:
        log_mass: The logarithm of the sum of exp(−cost) over all that it injects.
    """

    def __init__(self, process: FaultProcess, sector: SectorLogicals, listed: Listed) -> None:
        self._logicals = listed.logicals
        self._symmetries = sector.symmetries
        self._part_of = sector.part_of
        self.log_mass = float(
            scipy.special.logsumexp(-listed.costs) + np.log(len(sector.symmetries))
        )
        chances = scipy.special.softmax(-listed.costs)
        self._cumulative = np.cumsum(chances)

        num_parts = sector.parts.num_mechanisms
        shares = _shares_within_parts(process.means, sector)
        self._gains = _INJECTED_SHARE / (1 - _INJECTED_SHARE) * shares / process.means
        has_part = np.flatnonzero(sector.part_of >= 0)
        self._by_part = has_part[np.argsort(sector.part_of[has_part], kind="stable")]
        self._part_starts = np.searchsorted(sector.part_of[self._by_part], np.arange(num_parts + 1))
        self._cumulative_shares = np.cumsum(shares[self._by_part])  # Part i spans i to i + 1.

        self._index = _index_of(listed.logicals, chances, num_parts)

    def draw(self, shots: int, rng: np.random.Generator) -> FaultSets:
        """The injected faults of some shots, without the ordinary ones."""
        chosen = self._logicals.take(np.searchsorted(self._cumulative[:-1], rng.random(shots)))
        halves = chosen.keep(rng.random(len(chosen.faults)) < _INJECTED_SHARE)
        symmetry = rng.integers(len(self._symmetries), size=shots)
        parts = self._symmetries[symmetry[halves.owners], halves.faults]
        places = np.searchsorted(self._cumulative_shares, parts + rng.random(len(parts)))
        places = places.clip(self._part_starts[parts], self._part_starts[parts + 1] - 1)
        return FaultSets(halves.starts, self._by_part[places])

    def likelihood_ratios(self, sets: FaultSets) -> Floats:
        """The likelihood ratio of each set."""
        seen = sets.keep(self._part_of[sets.faults] >= 0)
        num_parts = self._symmetries.shape[1]
        entries = (self._gains[seen.faults], self._part_of[seen.faults], seen.starts)
        gains = scipy.sparse.csr_matrix(entries, (sets.size, num_parts), copy=True)
        gains.sum_duplicates()
        likelihood_ratios = np.full(sets.size, self._index.idle_chances.sum())
        scratch = (np.zeros(num_parts), np.zeros(len(self._cumulative), np.uint8))
        _add_ratios(
            gains.indptr,
            gains.indices,
            gains.data,
            self._symmetries,
            self._index,
            *scratch,
            likelihood_ratios,
        )
        return likelihood_ratios


class LoneProposal:
    """Injects one of the mechanisms that fail alone, each as often as it strikes."""

    def __init__(self, process: FaultProcess, mechanisms: list[int]) -> None:
        self._mechanisms = mechanisms
        self._means = process.means[mechanisms]

    def draw(self, shots: int, rng: np.random.Generator) -> FaultSets:
        """The injected faults of some shots, without the ordinary ones."""
        faults = rng.choice(self._mechanisms, shots, p=self._means / self._means.sum())
        return FaultSets.of_sizes(np.ones(shots, np.int64), faults)

    def likelihood_ratios(self, sets: FaultSets) -> Floats:
        """The likelihood ratio of each set."""
        held = sets.keep(np.isin(sets.faults, self._mechanisms)).weights
        return np.asarray(held / self._means.sum())


class Proposal:
    """Injects in any sector, each as often as its logical errors deserve, or else a lone fault."""

    def __init__(self, sectors: list[SectorProposal], lone: LoneProposal | None) -> None:
        self._choices: list[SectorProposal | LoneProposal] = [*sectors]
        log_masses = [sector.log_mass for sector in sectors]
        if lone is not None:
            self._choices.append(lone)
            log_masses.append(max(log_masses, default=0))  # As often as the likeliest sector.
        self._shares = scipy.special.softmax(log_masses)

    def draw(self, shots: int, rng: np.random.Generator) -> FaultSets:
        """The injected faults of some shots, without the ordinary ones."""
        counts = rng.multinomial(shots, self._shares)
        return FaultSets.joined(
            [choice.draw(count, rng) for choice, count in zip(self._choices, counts, strict=True)]
        )

    def likelihood_ratios(self, sets: FaultSets) -> Floats:
        """The likelihood ratio of each set."""
        return np.asarray(
            self._shares @ np.array([each.likelihood_ratios(sets) for each in self._choices])
        )


def _shares_within_parts(means: Floats, sector: SectorLogicals) -> Floats:
    """The chance of each mechanism, given that its part is injected."""
    part = sector.part_of + 1  # So that no part is an index too.
    pure_means = means * sector.is_pure
    totals = np.bincount(part, means)[part]
    pure_totals = np.bincount(part, pure_means)[part]
    has_pure = pure_totals > 0
    pure_shares = np.divide(pure_means, pure_totals, out=means / totals, where=has_pure)
    return np.asarray(_PURE_SHARE * pure_shares + (1 - _PURE_SHARE) * means / totals)


@kernel
def _add_ratios(
    starts: Ints,  # (sets + 1,)
    parts: Ints,  # (entries,): the distinct parts of each set
    gains: Floats,  # (entries,): the odds that each was injected, if its part's coin was tossed
    symmetries: Ints,  # (symmetries, parts). A group, so it holds every inverse too
    index: _Index,
    part_gains: Floats,  # (parts,): zeros
    marks: Bytes,  # (logical errors,): zeros
    likelihood_ratios: Floats,  # (sets,)
) -> None:
    """Sums idle chance × the product of (1 + gain) over the logical errors, and their images.

    The terms of one gain or none are summed in advance. So only a logical error that two faults
    hit is looked at, and finding those takes one byte each, which stays in the cache.
    """
    hit_once = 0  # Its mark changes with each pass, so that the marks need no clearing.
    for shot in range(len(likelihood_ratios)):
        struck = parts[starts[shot] : starts[shot + 1]]
        increase = 0.0
        for images in symmetries:
            if hit_once == _LAST_MARK:
                for logical in range(len(marks)):
                    marks[logical] = 0
                hit_once = 0
            hit_once += 2
            for fault in range(starts[shot], starts[shot + 1]):
                part_gains[images[parts[fault]]] = gains[fault]
            for original in struck:
                part = images[original]
                increase += part_gains[part] * index.part_chances[part]
                for place in range(index.holder_starts[part], index.holder_starts[part + 1]):
                    holder = unsigned(index.holders[unsigned(place)])
                    if marks[holder] < hit_once:
                        marks[holder] = hit_once
                    elif marks[holder] == hit_once:
                        marks[holder] = hit_once + 1
                        increase += _higher_terms(index, signed(holder), part_gains)
            for original in struck:
                part_gains[images[original]] = 0
        likelihood_ratios[shot] += increase / len(symmetries)


@inline
def _higher_terms(index: _Index, logical: int, part_gains: Floats) -> float:
    """One logical error's terms with two gains or more."""
    linear = 0.0
    higher = 0.0
    for place in range(index.starts[logical], index.starts[logical + 1]):
        gain = part_gains[unsigned(index.members[unsigned(place)])]
        higher += (higher + linear) * gain
        linear += gain
    chance: float = index.idle_chances[logical]
    return chance * higher
