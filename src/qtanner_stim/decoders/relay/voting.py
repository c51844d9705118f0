"""Choosing among the solutions that a shot's chains found."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Flags, Floats, Int64s, Ints, Sparse, Words
from ...algebra import bits, gf2
from .subproblems import Subproblem

_NEGLIGIBLE_COST_GAP = 12.0
"""A solution this many nats dearer than another counts for nothing beside it."""
_RIVAL_COST_GAP = 3.0
"""A class whose best solution is this many nats dearer than the very best is not weighed."""
_OSD_VOTE = 0.7
"""Two chains that needed ordered statistics often agree on a wrong class, so each counts less."""
_TIE_TOLERANCE = 1e-6
"""Classes whose likelihoods differ by less than this fraction tie, and the earlier one wins."""


class Solutions(NamedTuple):
    """What each chain of each shot found.

    Attributes:
        errors: The packed solutions, shape (shots, chains, words).
        costs: Their costs in nats, shape (shots, chains). inf where a chain found none.
        iterations: How long each chain took to converge, in the same shape. inf if it did not.
    """

    errors: Words
    costs: Floats
    iterations: Floats

    def with_chains(self, more: "Solutions") -> "Solutions":
        """These solutions, and those of more chains on the same shots."""
        return Solutions(
            np.hstack([self.errors, more.errors]),
            np.hstack([self.costs, more.costs]),
            np.hstack([self.iterations, more.iterations]),
        )

    def of_shots(self, chosen: Flags) -> "Solutions":
        """The solutions of only some shots."""
        return Solutions(self.errors[chosen], self.costs[chosen], self.iterations[chosen])


class Election:
    """Finds the logical class whose distinct solutions are together the likeliest."""

    def __init__(self, subproblem: Subproblem, logicals: Sparse | None) -> None:
        """`logicals` maps outputs to logical classes. With None, the outputs are the class."""
        class_flips = subproblem.outputs
        if logicals is not None:
            class_flips = gf2.mod2(class_flips @ logicals.T)
        self._class_hash = _LinearHash(gf2.row_fingerprints(class_flips))
        # Solutions that differ only in an advising sector count as one.
        error_hashes = gf2.fingerprints(subproblem.num_errors).copy()
        error_hashes[subproblem.num_required_errors :] = 0
        self._solution_hash = _LinearHash(error_hashes)

    def hold(self, solutions: Solutions) -> tuple[Ints, Floats]:
        """Per shot, the chain with the winning class's best solution, and that class's votes."""
        num_shots = len(solutions.costs)
        cheapest_first = np.argsort(solutions.costs, axis=1, kind="stable")
        ballots = np.where(np.isfinite(solutions.iterations), 1, _OSD_VOTE)
        winners = np.zeros(num_shots, np.int64)
        votes = np.zeros(num_shots)
        _count_votes(
            np.take_along_axis(solutions.costs, cheapest_first, axis=1),
            np.take_along_axis(self._class_hash(solutions.errors), cheapest_first, axis=1),
            np.take_along_axis(self._solution_hash(solutions.errors), cheapest_first, axis=1),
            np.take_along_axis(ballots, cheapest_first, axis=1),
            winners,
            votes,
        )
        return cheapest_first[np.arange(num_shots), winners], votes


@kernel
def _count_votes(
    costs: Floats,
    class_hashes: Words,
    solution_hashes: Words,
    ballots: Floats,
    winners: Int64s,
    votes: Floats,
) -> None:
    """Fill in `winners` and `votes`. The rest have the shape (shots, chains), cheapest first."""
    num_shots, num_chains = costs.shape
    for shot in range(num_shots):
        cost = costs[shot]
        best_likelihood = 0.0
        for leader in range(num_chains):
            if not cost[leader] < cost[0] + _RIVAL_COST_GAP:  # Also stops at inf.
                break
            likelihood = 0.0
            class_votes = 0.0
            for member in range(leader, num_chains):
                if class_hashes[shot, member] != class_hashes[shot, leader]:
                    continue
                if cost[member] > cost[leader] + _NEGLIGIBLE_COST_GAP:
                    continue
                class_votes += ballots[shot, member]
                # A solution that is found twice votes twice, but is no likelier for it.
                first_finder = 0
                while solution_hashes[shot, first_finder] != solution_hashes[shot, member]:
                    first_finder += 1
                if first_finder == member:
                    likelihood += np.exp(cost[0] - cost[member])
            if likelihood > best_likelihood * (1 + _TIE_TOLERANCE):
                best_likelihood = likelihood
                winners[shot] = leader
                votes[shot] = class_votes


class _LinearHash:
    """A 64-bit hash of a packed solution: the XOR of the hashes of its errors."""

    def __init__(self, error_hashes: Words) -> None:
        self._map = bits.LinearMap(bits.unpack(error_hashes[:, None], 64).T)

    def __call__(self, solutions: Words) -> Words:
        """From the shape (shots, chains, words) to (shots, chains)."""
        num_shots, num_chains, num_words = solutions.shape
        return self._map(solutions.reshape(-1, num_words)).reshape(num_shots, num_chains)
