"""The decoder of one block, with its searches chosen from what the block is like."""

import functools
from typing import NamedTuple

import numpy as np

from ..._types import Flags, Floats, Ints, Sparse, Words
from ..._validation import check_limit
from ...algebra import bits
from ...models.parts import Block
from ..base import zero_rows
from . import settings
from .batch import Search
from .bp.chains import MAX_PARTS
from .bp.min_sum_engine import ByteScale, MinSumEngine
from .bp.vertices.engine import VertexEngine
from .bp.vertices.graph import build_graph
from .bp.vertices.links import block_factors
from .confidence import Scrutiny, failure_probability
from .layout import Costs, block_costs, lay_out
from .options import QTannerOptions
from .settings import Settings
from .solutions import NO_SOLUTION
from .surprise import is_weak_noise, surprising_weights

NO_VERTEX = -1
"""The label of a detector that belongs to no vertex, as in a code's `check_vertices`."""
_CIRCUIT_PARTS_PER_DETECTOR = 4
_ANY_POSTERIOR = 119
"""The highest `suspect_below` that a byte leaves room for."""
_MAX_PARTS_ALL_SUSPECT = 120
"""A search has room for this many suspects in any shot. So in such a block no rival is missed."""
_MAX_TRELLIS_STATES = 120_000
_MAX_SHOT_PARTS = 1 << 27
"""Shots × parts in one search, which bounds its memory."""


class Solutions(NamedTuple):
    """Per shot: the packed parts, whether they match, and the chance that their class is wrong.

    That chance is NaN for a shot that was accepted without examination.
    """

    parts: Words
    resolved: Flags
    failure_probability: Floats


class BlockDecoder:
    """Finds the likeliest parts of a block.

    Args:
        block: The block.
        vertex_labels: A label per detector, shared by those of one vertex in one round.
        logicals: The map from outputs to logical classes. With None, the outputs are the class.
        options: The user's options.

    Attributes:
        searches: Each takes the shots that did not convince the one before.
    """

    def __init__(
        self,
        block: Block,
        vertex_labels: Ints | None,
        logicals: Sparse | None,
        options: QTannerOptions,
    ) -> None:
        check_limit("The number of distinct errors in a window", block.num_parts, MAX_PARTS)
        self.block = block
        self.costs = block_costs(block)
        self.layout = lay_out(block, logicals)
        self._options = options
        self._second_opinions: list[Search] = []
        self.searches = self._choose_searches(vertex_labels) if block.num_parts else []
        self._surprising_weights = surprising_weights(block)

    def _choose_searches(self, vertex_labels: Ints | None) -> list[Search]:
        block = self.block
        accurate = self._options.accurate
        if _is_circuit_level(block):
            # At circuit level, vertices are slow and no help.
            chosen = settings.CIRCUIT[accurate]
            if len(block.pairs):
                flips = block.marginals * np.diff(block.detectors.indptr)
                events = flips[block.part_bounds[1] :].sum()
                chosen = settings.JOINT_CIRCUIT[accurate].for_events(events)
            return [self._min_sum(chosen.for_weak_noise() if is_weak_noise(block) else chosen)]
        self._second_opinions = [self._min_sum(settings.SPARSE[accurate].as_second_opinion())]
        if vertex_labels is not None and self._options.use_vertices:
            vertices = _vertices(vertex_labels)
            graph = build_graph(block_factors(block), vertices, _MAX_TRELLIS_STATES)
            if len(graph.vertex_trellises):
                engine = VertexEngine(block, self.layout, self.costs, graph)
                plan = settings.VERTICES[accurate].plan(self._options)
                thorough = settings.VERTICES[accurate].as_second_opinion().plan(self._options)
                self._second_opinions.insert(0, Search(block, self.layout, engine, thorough))
                prepass = self._min_sum(settings.VERTICES_PREPASS[accurate])
                return [prepass, Search(block, self.layout, engine, plan)]
        return [
            self._min_sum(table[accurate]) for table in (settings.SPARSE_PREPASS, settings.SPARSE)
        ]

    def _min_sum(self, chosen: Settings) -> Search:
        block = self.block
        chosen = chosen.for_degree(block.detectors.nnz / block.num_parts)
        if block.num_parts <= _MAX_PARTS_ALL_SUSPECT:
            chosen = chosen._replace(suspect_below=_ANY_POSTERIOR)
        scale = ByteScale(
            chosen.typical_prior, chosen.max_message, chosen.suspect_below, chosen.tally_below
        )
        engine = MinSumEngine(block, self.layout, self.costs, scale)
        plan = chosen.plan(self._options)
        return Search(block, self.layout, engine, plan)

    def decode(self, syndromes: Words, costs: Costs | None, scrutiny: Scrutiny | None) -> Solutions:
        """Decode packed rows of the block's detectors, with a row of `costs` for each if given.

        With no `scrutiny`, failure probabilities are not worked out.
        """
        # With no detection event and no prior above 1/2, the likeliest error is none.
        is_quiet = bits.weights(syndromes) == 0
        solutions = Solutions(
            parts=zero_rows(len(syndromes), self.block.num_parts),
            resolved=is_quiet,
            failure_probability=np.zeros(len(syndromes)),
        )
        # But erasures may make that doubtful.
        needs_search = ~is_quiet | (costs is not None and scrutiny is not None)
        shots = np.flatnonzero(needs_search)
        step = max(_MAX_SHOT_PARTS // max(self.block.num_parts, 1), 1)
        for start in range(0, len(shots), step):
            self._search(syndromes, costs, scrutiny, shots[start : start + step], solutions)
        if scrutiny is not None and costs is None and self.searches:
            estimates = solutions.failure_probability
            np.maximum(estimates, self._quiet_estimate, out=estimates)
        return solutions

    @functools.cached_property
    def _quiet_estimate(self) -> float:
        """The chance of a logical error when nothing fires. No other syndrome is safer."""
        # With no event no part stands out, so the likeliest ones must be suspects as they are.
        search = self._min_sum(settings.SPARSE[False]._replace(suspect_below=_ANY_POSTERIOR))
        quiet = zero_rows(1, self.block.num_detectors)
        odds = search.run(quiet, self.costs, scrutiny=Scrutiny.EXAMINE).odds[0]
        return float(odds / (1 + odds))

    def _search(
        self,
        syndromes: Words,
        costs: Costs | None,
        scrutiny: Scrutiny | None,
        shots: Ints,
        solutions: Solutions,
    ) -> None:
        """Fill in the solutions of some shots."""
        for search in self.searches:
            if not search.examines and scrutiny in (Scrutiny.EXAMINE, Scrutiny.RECHECK):
                continue
            own_costs = self.costs if costs is None else costs
            if costs is not None and len(shots) < len(syndromes):
                own_costs = Costs(*(field[shots] for field in costs))
            ballots = search.run(syndromes[shots], own_costs, scrutiny=scrutiny or Scrutiny.USUAL)
            best = np.arange(len(shots)), ballots.winners
            solutions.parts[shots] = ballots.solutions[best]
            solutions.resolved[shots] = ballots.class_costs[best] != NO_SOLUTION
            if scrutiny is not None:
                estimates = failure_probability(search.plan.calibration, ballots)
                solutions.failure_probability[shots] = estimates
            # Under priors of its own, a shot's weight says little.
            if search.examines and self._second_opinions and costs is None:
                self._reconsider(syndromes, scrutiny, shots, solutions)
            shots = shots[~ballots.is_convinced]
            if len(shots) == 0:
                return

    def _reconsider(
        self, syndromes: Words, scrutiny: Scrutiny | None, shots: Ints, solutions: Solutions
    ) -> None:
        """Decode again the shots with surprisingly heavy solutions, and keep the cheapest.

        Each engine has light errors on which all its chains agree wrongly, but they share few.
        """
        shots = shots[np.isin(bits.weights(solutions.parts[shots]), self._surprising_weights)]
        if len(shots) == 0:
            return
        least_costs = np.full(len(shots), NO_SOLUTION)
        for search in self._second_opinions:
            ballots = search.run(syndromes[shots], self.costs)
            costs = ballots.class_costs[np.arange(len(shots)), ballots.winners]
            better = np.flatnonzero(costs < least_costs)
            least_costs[better] = costs[better]
            solutions.parts[shots[better]] = ballots.solutions[better, ballots.winners[better]]
            solutions.resolved[shots[better]] = True
            if scrutiny is not None:
                estimates = failure_probability(search.plan.calibration, ballots)
                solutions.failure_probability[shots[better]] = estimates[better]

    def warm_up(self) -> None:
        """Load or compile every kernel."""
        for search in self.searches:
            search.run(zero_rows(1, self.block.num_detectors), self.costs)


def _is_circuit_level(block: Block) -> bool:
    """Whether there are many parts on each detector, or as two-qubit gates give, many Y errors."""
    has_many_parts = block.num_parts > _CIRCUIT_PARTS_PER_DETECTOR * block.num_detectors
    return has_many_parts or len(block.pairs) > block.num_parts


def _vertices(labels: Ints) -> list[Ints]:
    """The detectors of each vertex: the indices that share a label."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] != NO_VERTEX]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
