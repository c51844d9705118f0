"""The two stages of message passing: a short prepass, and an ensemble for what it leaves."""

from typing import NamedTuple

import numpy as np

from ..._types import Flags, Floats, Ints, Sparse, Words
from ...algebra import bits
from ..base import zero_rows
from ..stage import Answers
from .chains import Chains, Legs
from .engine import Engine
from .graph import FactorGraph
from .osd import MAX_DETECTORS, OrderedStatistics
from .subproblems import Subproblem
from .voting import Election, Solutions

_MAX_TALLY_ENTRIES = 1 << 25
"""Bounds the memory of a wave, which is run in parts if its tallies would be larger."""
_MIN_CHAINS_AT_ONCE = 256
"""Smaller parts would leave lanes idle for much of the time."""
_CHAINS_PER_SEED = 4_099
"""How far apart the chains' seeds are for consecutive values of the user's `seed`."""
_MIN_DISCOUNTED_COST = 0.5
"""In nats. The discount for completing a Y error never makes an error cheaper than this."""


class EnsemblePlan(NamedTuple):
    """How hard a `RelayEnsemble` tries.

    Attributes:
        legs: The shape of each chain.
        waves: The chains that each wave adds to a shot that is still in doubt.
        votes: The solutions that must agree with the likeliest one, to settle a shot.
        trusted_iterations: A first solution found within this many settles a shot by itself.
        osd_breadth: A factor on the swaps that ordered statistics tries.
        seed: Shifts the seeds of all chains but the first.
    """

    legs: Legs
    waves: tuple[int, ...]
    votes: float
    trusted_iterations: int
    osd_breadth: int
    seed: int


class _MessagePassingStage:
    """Translates between a model's detectors and outputs, and the graph of one subproblem."""

    def __init__(self, subproblem: Subproblem, graph: FactorGraph, num_detectors: int) -> None:
        self.subproblem = subproblem
        self.engine = Engine(graph)
        self._selection = bits.Selection(subproblem.detectors[None], num_detectors)
        self._outputs_of = bits.LinearMap(subproblem.outputs.T)

    def syndromes(self, detections: Words) -> Words:
        """The subproblem's detectors, out of packed rows of all of the model's."""
        return self._selection(detections)[:, 0]


class MinSumPrepass(_MessagePassingStage):
    """One short chain per shot. It trusts whatever converges."""

    def __init__(
        self, subproblem: Subproblem, graph: FactorGraph, num_detectors: int, legs: Legs
    ) -> None:
        super().__init__(subproblem, graph, num_detectors)
        self._legs = legs

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        shots = np.arange(len(detections))
        seeds = np.zeros(len(detections), np.int64)
        chains = self.engine.run(self.syndromes(detections), shots, seeds, self._legs, tally=False)
        outputs = self._outputs_of(chains.errors)
        return Answers(outputs, resolved=chains.converged, trusted=chains.converged)


class RelayEnsemble(_MessagePassingStage):
    """Waves of independent chains, until the likeliest logical class has enough votes.

    A wave spreads the few hard shots of a batch over all lanes.
    """

    def __init__(
        self,
        subproblem: Subproblem,
        graph: FactorGraph,
        num_detectors: int,
        plan: EnsemblePlan,
        logicals: Sparse | None,
    ) -> None:
        """`logicals` maps outputs to logical classes. With None, the outputs are the class."""
        super().__init__(subproblem, graph, num_detectors)
        self.plan = plan
        self._election = Election(subproblem, logicals)
        self._savings = subproblem.savings + subproblem.savings.T

        seeds = np.arange(sum(plan.waves))
        seeds[1:] += _CHAINS_PER_SEED * plan.seed
        self._seeds_by_wave = np.split(seeds, np.cumsum(plan.waves)[:-1])

        factors = subproblem.factors
        self._osd = None
        if factors.num_required <= MAX_DETECTORS:
            required = factors.checks[: factors.num_required, : subproblem.num_required_errors]
            self._osd = OrderedStatistics(required, factors.marginals, plan.osd_breadth)

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        syndromes = self.syndromes(detections)
        best_errors = zero_rows(len(syndromes), self.subproblem.num_errors)
        resolved = np.zeros(len(syndromes), bool)
        pending = np.arange(len(syndromes))
        solutions: Solutions | None = None  # Those of the pending shots, from all waves so far.
        for seeds in self._seeds_by_wave:
            wave = self._run_wave(syndromes, pending, seeds)
            solutions = wave if solutions is None else solutions.with_chains(wave)
            winners, votes = self._election.hold(solutions)
            best_errors[pending] = solutions.errors[np.arange(len(pending)), winners]
            resolved[pending] = votes > 0

            first_chain_was_slow = solutions.iterations[:, 0] > self.plan.trusted_iterations
            in_doubt = first_chain_was_slow & (votes < self.plan.votes)
            pending = pending[in_doubt]
            solutions = solutions.of_shots(in_doubt)
            if len(pending) == 0:
                break
        return Answers(self._outputs_of(best_errors), resolved=resolved, trusted=resolved)

    def _run_wave(self, syndromes: Words, shots: Ints, seeds: Ints) -> Solutions:
        """Run a chain with each seed on each shot."""
        chain_shots = np.repeat(shots, len(seeds))
        chain_seeds = np.tile(seeds, len(shots))
        at_once = max(_MAX_TALLY_ENTRIES // self.subproblem.num_errors, _MIN_CHAINS_AT_ONCE)
        errors = []
        costs = []
        iterations = []
        for start in range(0, len(chain_shots), at_once):
            part = slice(start, start + at_once)
            chains = self.engine.run(
                syndromes,
                chain_shots[part],
                chain_seeds[part],
                self.plan.legs,
                tally=self._osd is not None,
            )
            solved = self._finish_by_osd(syndromes, chains)
            errors.append(chains.errors)
            costs.append(np.where(solved, self.subproblem.solution_costs(chains.errors), np.inf))
            iterations.append(np.where(chains.converged, chains.iterations, np.inf))
        shape = (len(shots), len(seeds))
        return Solutions(
            np.concatenate(errors).reshape(*shape, -1),
            np.concatenate(costs).reshape(shape),
            np.concatenate(iterations).reshape(shape),
        )

    def _finish_by_osd(self, syndromes: Words, chains: Chains) -> Flags:
        """Overwrite the errors of the chains that did not converge. Returns which are solutions."""
        solved = chains.converged.copy()
        if self._osd is None:
            return solved
        for chain in np.flatnonzero(~solved):
            errors = chains.errors[chain]
            solved[chain] = self._osd.solve(
                syndromes[chains.shots[chain]],
                chains.tallies[chain],
                self._costs_given(errors),
                errors,
            )
        return solved

    def _costs_given(self, guess: Words) -> Floats:
        """Each error's cost, with a discount if it would complete a Y error of a packed guess."""
        costs = self.subproblem.costs
        if self._savings.nnz == 0:
            return costs
        discounts = self._savings @ bits.unpack(guess[None], len(costs))[0]
        return np.asarray(np.maximum(costs - discounts, np.minimum(costs, _MIN_DISCOUNTED_COST)))
