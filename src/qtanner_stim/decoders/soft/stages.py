"""The soft stages. Each answers for every shot that it gets, and says which answers it trusts."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._jit import kernel
from ..._types import Flags, Floats, Ints, Sparse, Words
from ...algebra import bits, gf2
from .engine import Engine
from .graph import SoftGraph
from .osd import MAX_DETECTORS, OrderedStatistics
from .relay import Chains, Legs
from .views import View

_MAX_TALLY_ENTRIES = 1 << 25
_HOPELESS = 12.0
"""A solution this many nats dearer than another counts for nothing beside it."""


class Answers(NamedTuple):
    """Per shot: the packed outputs, whether they match the syndrome, and whether they are final."""

    outputs: Words
    resolved: Flags
    trusted: Flags


class Stage(Protocol):
    """One attempt at some shots. Its answer for a shot never depends on the others."""

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""


class Plan(NamedTuple):
    """How hard a `Search` tries.

    Attributes:
        legs: The shape of each chain.
        waves: The chains that each wave adds to a shot that is still in doubt.
        votes: The solutions that must agree with the likeliest one, to end the search.
        quick: A first solution found within this many iterations is trusted by itself.
        seed: Shifts the seeds of all chains but the first.
    """

    legs: Legs
    waves: tuple[int, ...]
    votes: int
    quick: int
    seed: int


class _OnView:
    def __init__(self, view: View, graph: SoftGraph, width: int) -> None:
        self._view, self._engine = view, Engine(graph)
        self._select = bits.Selection(view.detectors[None], width)
        self._outputs = bits.LinearMap(view.outputs.T)


class Glance(_OnView):
    """One short chain. It trusts whatever converges."""

    def __init__(self, view: View, graph: SoftGraph, width: int, legs: Legs) -> None:
        super().__init__(view, graph, width)
        self._legs = legs

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        shots = np.arange(len(detections))
        chains = self._engine.run(self._select(detections)[:, 0], shots, 0 * shots, self._legs, tally=False)
        return Answers(self._outputs(chains.errors), chains.solved, chains.solved)


class Search(_OnView):
    """Waves of independent chains, until the likeliest logical class has enough votes.

    A wave spreads the few hard shots of a batch over all lanes.
    """

    def __init__(self, view: View, graph: SoftGraph, width: int, plan: Plan, classes: Sparse | None) -> None:
        """`classes` maps outputs to what tells logical classes apart, if they do not already."""
        super().__init__(view, graph, width)
        self._plan, factors = plan, view.factors
        telling = view.outputs if classes is None else gf2.mod2(view.outputs @ classes.T)
        self._classes = _Hash(gf2.row_fingerprints(telling))
        self._identities = _Hash(gf2.fingerprints(len(view.costs)) * (np.arange(len(view.costs)) < view.tested))
        tested = factors.checks[: factors.tested, : view.tested]
        self._osd = OrderedStatistics(tested) if factors.tested <= MAX_DETECTORS else None
        self._partners = view.savings + view.savings.T

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        syndromes, plan, count = self._select(detections)[:, 0], self._plan, len(detections)
        best = np.zeros((count, bits.num_words(len(self._view.costs))), np.uint64)
        resolved, doubted = np.zeros(count, bool), np.arange(count)
        errors, costs = best[:, None][:, :0], np.zeros((count, 0))
        for size in plan.waves:
            seeds = np.arange(costs.shape[1], costs.shape[1] + size)
            new = self._wave(syndromes, doubted, np.where(seeds, seeds + 4_099 * plan.seed, 0))
            errors = np.hstack([errors, new[0].reshape(len(doubted), size, best.shape[1])])
            costs = np.hstack([costs, new[1].reshape(len(doubted), size)])
            winner, votes = self._elect(errors, costs)
            best[doubted], resolved[doubted] = errors[np.arange(len(doubted)), winner], votes > 0
            keep = votes < plan.votes
            if seeds[0] == 0:
                keep &= ~(new[2][::size] <= plan.quick)
            doubted, errors, costs = doubted[keep], errors[keep], costs[keep]
            if len(doubted) == 0:
                break
        return Answers(self._outputs(best), resolved, resolved)

    def _wave(self, syndromes: Words, shots: Ints, seeds: Ints) -> tuple[Words, Floats, Floats]:
        """Each chain's errors, their cost, and its time to converge. Both may be infinite."""
        shots, seeds = np.repeat(shots, len(seeds)), np.tile(seeds, len(shots))
        step, parts = max(_MAX_TALLY_ENTRIES // len(self._view.costs), 256), []
        for start in range(0, max(len(shots), 1), step):
            part = slice(start, start + step)
            chains = self._engine.run(syndromes, shots[part], seeds[part], self._plan.legs, tally=self._osd is not None)
            solved = self._finish(syndromes, chains)
            costs = np.where(solved, self._view.cost(chains.errors), np.inf)
            parts.append((chains.errors, costs, np.where(chains.solved, chains.iterations, np.inf)))
        errors, costs, times = (np.concatenate(column) for column in zip(*parts, strict=True))
        return errors, costs, times

    def _finish(self, syndromes: Words, chains: Chains) -> Flags:
        """Solve by ordered statistics what did not converge. Returns which chains now have a solution."""
        solved: Flags = chains.solved.copy()
        for chain in np.flatnonzero(~solved) if self._osd else []:
            assert self._osd is not None
            errors, costs = chains.errors[chain], self._view.costs
            if self._partners.nnz:
                guess = bits.unpack(errors[None], len(costs))[0]
                costs = np.maximum(costs - self._partners @ guess, np.minimum(costs, 0.5))
            solved[chain] = self._osd.solve(syndromes[chains.shots[chain]], chains.tallies[chain], costs, errors)
        return solved

    def _elect(self, errors: Words, costs: Floats) -> tuple[Ints, Ints]:
        """The best solution of the class whose distinct solutions are likeliest, and its votes."""
        if costs.shape[1] == 1:
            return np.zeros(len(costs), np.int64), np.isfinite(costs[:, 0]).astype(np.int64)
        classes, identities = self._classes(errors), self._identities(errors)
        order = np.argsort(costs, axis=1, kind="stable")
        costs, classes, identities = (np.take_along_axis(a, order, 1) for a in (costs, classes, identities))
        winner, votes = np.zeros(len(costs), np.int64), np.zeros(len(costs), np.int64)
        _count_votes(costs, classes, identities, winner, votes)
        return order[np.arange(len(order)), winner], votes


@kernel
def _count_votes(costs: Any, classes: Any, identities: Any, winner: Any, votes: Any) -> None:
    """Solutions come cheapest first. Only one nearly as likely as its class's best is a vote."""
    for shot in range(len(costs)):
        cost, likeliest = costs[shot], 0.0
        for leader in range(len(cost)):
            if not cost[leader] < cost[0] + _HOPELESS:
                break
            mass, agreeing = 0.0, 0
            for member in range(leader, len(cost)):
                if classes[shot, member] != classes[shot, leader] or cost[member] == np.inf:
                    continue
                agreeing += cost[member] < cost[leader] + _HOPELESS
                fresh = True
                for earlier in range(member):
                    fresh &= identities[shot, earlier] != identities[shot, member]
                mass += fresh * np.exp(cost[0] - cost[member])
            if mass > likeliest * (1 + 1e-6):
                likeliest, winner[shot], votes[shot] = mass, leader, agreeing


class _Hash:
    """A linear 64-bit hash of packed errors, given the hash of each."""

    def __init__(self, values: Words) -> None:
        self._map = bits.LinearMap(bits.unpack(values[:, None], 64).T)

    def __call__(self, errors: Words) -> Words:
        return self._map(errors.reshape(-1, errors.shape[-1])).reshape(errors.shape[:-1])


class Together:
    """Stages on separate sectors, as one."""

    def __init__(self, stages: list[Stage]) -> None:
        self._stages = stages

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        outputs, resolved, trusted = self._stages[0].run(detections)
        for more in (stage.run(detections) for stage in self._stages[1:]):
            outputs, resolved, trusted = outputs ^ more.outputs, resolved & more.resolved, trusted & more.trusted
        return Answers(outputs, resolved, trusted)


def compile_kernels() -> None:
    """Run the kernels that only a hard shot reaches, so that none waits for Numba later."""
    one = np.ones((1, 1), np.uint64)
    solver = OrderedStatistics(gf2.as_sparse("checks", one))
    solver.solve(one[0], np.zeros(1, np.int16), np.ones(1), one[0].copy())
    _count_votes(np.zeros((1, 1)), one, one, np.zeros(1, np.int64), np.zeros(1, np.int64))
