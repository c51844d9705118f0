"""The soft stages. Each answers for every shot that it gets, and says which answers it trusts."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._jit import kernel
from ..._types import Array, Flags, Floats, Ints, Sparse, Words
from ...algebra import bits, gf2
from .engine import Engine
from .graph import SoftGraph
from .osd import MAX_DETECTORS, OrderedStatistics
from .relay import Chains, Legs
from .views import View

_MAX_TALLY_ENTRIES = 1 << 25
_HOPELESS = 12.0
"""A solution this many nats dearer than another counts for nothing beside it."""
_RIVAL = 3.0
"""A class whose best solution is this much dearer than the very best is not weighed."""
_OSD_VOTE = 0.7
"""Two chains that needed ordered statistics often agree on a wrong class, so each counts less."""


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
        breadth: A factor on the swaps that ordered statistics tries.
        seed: Shifts the seeds of all chains but the first.
    """

    legs: Legs
    waves: tuple[int, ...]
    votes: float
    quick: int
    breadth: int
    seed: int


class _Solutions(NamedTuple):
    """Indexed [shot, chain]: the errors, and their cost and time to converge (maybe inf)."""

    errors: Array
    costs: Array
    times: Array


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
        chains = self._engine.run(
            self._select(detections)[:, 0], shots, 0 * shots, self._legs, tally=False
        )
        return Answers(self._outputs(chains.errors), chains.solved, chains.solved)


class Search(_OnView):
    """Waves of independent chains, until the likeliest logical class has enough votes.

    A wave spreads the few hard shots of a batch over all lanes.
    """

    def __init__(
        self, view: View, graph: SoftGraph, width: int, plan: Plan, classes: Sparse | None
    ) -> None:
        """`classes` maps outputs to what tells logical classes apart, if they do not already."""
        super().__init__(view, graph, width)
        self._plan, factors = plan, view.factors
        telling = view.outputs if classes is None else gf2.mod2(view.outputs @ classes.T)
        self._classes = _Hash(gf2.row_fingerprints(telling))
        self._identities = _Hash(
            gf2.fingerprints(len(view.costs)) * (np.arange(len(view.costs)) < view.tested)
        )
        tested = factors.checks[: factors.tested, : view.tested]
        self._osd = (
            OrderedStatistics(tested, factors.anchors, plan.breadth)
            if factors.tested <= MAX_DETECTORS
            else None
        )
        self._partners = view.savings + view.savings.T

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        syndromes, plan, count = self._select(detections)[:, 0], self._plan, len(detections)
        best = np.zeros((count, bits.num_words(len(self._view.costs))), np.uint64)
        resolved, doubted = np.zeros(count, bool), np.arange(count)
        held: _Solutions | None = None
        for seeds in np.split(np.arange(sum(plan.waves)), np.cumsum(plan.waves)[:-1]):
            new = self._wave(syndromes, doubted, np.where(seeds, seeds + 4_099 * plan.seed, 0))
            held = _Solutions(*map(np.hstack, zip(held, new, strict=True))) if held else new
            winner, votes = self._elect(held)
            best[doubted], resolved[doubted] = (
                held.errors[np.arange(len(doubted)), winner],
                votes > 0,
            )
            keep = (votes < plan.votes) & (held.times[:, 0] > plan.quick)
            doubted, held = doubted[keep], _Solutions(*(part[keep] for part in held))
            if len(doubted) == 0:
                break
        return Answers(self._outputs(best), resolved, resolved)

    def _wave(self, syndromes: Words, shots: Ints, seeds: Ints) -> _Solutions:
        """Run a chain with each seed on each shot."""
        shape, parts = (len(shots), len(seeds)), []
        shots, seeds = np.repeat(shots, len(seeds)), np.tile(seeds, len(shots))
        step = max(_MAX_TALLY_ENTRIES // len(self._view.costs), 256)
        for start in range(0, len(shots), step):
            part, tally = slice(start, start + step), self._osd is not None
            chains = self._engine.run(
                syndromes, shots[part], seeds[part], self._plan.legs, tally=tally
            )
            solved = self._finish(syndromes, chains)
            costs = np.where(solved, self._view.cost(chains.errors), np.inf)
            parts.append((chains.errors, costs, np.where(chains.solved, chains.iterations, np.inf)))
        columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        return _Solutions(*(column.reshape(shape + column.shape[1:]) for column in columns))

    def _finish(self, syndromes: Words, chains: Chains) -> Flags:
        """Use ordered statistics on what did not converge. Returns which chains are now solved."""
        solved: Flags = chains.solved.copy()
        for chain in np.flatnonzero(~solved) if self._osd else []:
            assert self._osd is not None
            errors, costs = chains.errors[chain], self._view.costs
            if self._partners.nnz:
                guess = bits.unpack(errors[None], len(costs))[0]
                costs = np.maximum(costs - self._partners @ guess, np.minimum(costs, 0.5))
            solved[chain] = self._osd.solve(
                syndromes[chains.shots[chain]], chains.tallies[chain], costs, errors
            )
        return solved

    def _elect(self, held: _Solutions) -> tuple[Ints, Floats]:
        """The best solution of the class whose distinct solutions are likeliest, and its votes."""
        order = np.argsort(held.costs, axis=1, kind="stable")
        ballots = np.where(np.isfinite(held.times), 1, _OSD_VOTE)
        columns = held.costs, self._classes(held.errors), self._identities(held.errors), ballots
        costs, classes, identities, ballots = (np.take_along_axis(c, order, 1) for c in columns)
        winner, votes = np.zeros(len(order), np.int64), np.zeros(len(order))
        _count_votes(costs, classes, identities, ballots, winner, votes)
        return order[np.arange(len(order)), winner], votes


@kernel
def _count_votes(
    costs: Any, classes: Any, identities: Any, ballots: Any, winner: Any, votes: Any
) -> None:
    """Solutions come cheapest first. Only one nearly as likely as its class's best is a vote."""
    for shot in range(len(costs)):
        cost, likeliest = costs[shot], 0.0
        for leader in range(len(cost)):
            if not cost[leader] < cost[0] + _RIVAL:
                break
            mass = agreeing = 0.0
            for member in range(leader, len(cost)):
                if (
                    classes[shot, member] != classes[shot, leader]
                    or cost[member] > cost[leader] + _HOPELESS
                ):
                    continue
                agreeing += ballots[shot, member]
                earlier = 0
                while identities[shot, earlier] != identities[shot, member]:
                    earlier += 1
                mass += (earlier == member) * np.exp(cost[0] - cost[member])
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
            outputs, resolved, trusted = (
                outputs ^ more.outputs,
                resolved & more.resolved,
                trusted & more.trusted,
            )
        return Answers(outputs, resolved, trusted)


def compile_kernels() -> None:
    """Run the kernels that only a hard shot reaches, so that none waits for Numba later."""
    one = np.ones((1, 1), np.uint64)
    solver = OrderedStatistics(gf2.as_sparse("checks", one), np.ones(1))
    solver.solve(one[0], np.zeros(1, np.int16), np.ones(1), one[0].copy())
