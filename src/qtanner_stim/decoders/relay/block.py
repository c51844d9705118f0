"""The decoder of one block, with its searches chosen from what the block is like."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..._util.types import Flags, Floats, Ints, Sparse, Words
from ..._util.validation import check_limit
from ...algebra import bits
from ...models.parts import Block
from ..base import zero_rows
from . import presets
from .batch import Search
from .bp.chains import MAX_PARTS
from .bp.engine import Engine
from .bp.vertices import NO_VERTEX, Vertices, find_vertices
from .confidence import failure_probability
from .layout import Costs, block_costs, lay_out
from .options import QTannerOptions
from .osd.postprocess import TINY_BLOCK_PARTS
from .settings import Settings

_CIRCUIT_PARTS_PER_DETECTOR = 4
_PARTS_PER_LEG = 15
_MAX_PREPASS_LEGS = 14
_MAX_SHOT_PARTS = 1 << 27
"""Shots × parts in one search, which bounds its memory."""


class Solutions(NamedTuple):
    """Per shot: the packed parts, whether they match, and the chance that their class is wrong."""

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
        searches: Perhaps a prepass, and then the search for the shots that it leaves in doubt.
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
        self.searches = self._choose_searches(vertex_labels) if block.num_parts else []

    def _choose_searches(self, vertex_labels: Ints | None) -> list[Search]:
        if _is_circuit_level(self.block):  # There vertices are slow and no help.
            return [self._search_with(presets.CIRCUIT)]
        if vertex_labels is not None and self._options.use_vertices:
            vertices = find_vertices(self.block.detectors, vertex_labels)
            if len(vertices.parts):
                # An iteration on vertices costs as much as 30 of min-sum. So that gets more legs
                # where a shot is heavy, and converges only when all of its regions do at once.
                legs = int(np.clip(self.layout.mean_weight / _PARTS_PER_LEG, 2, _MAX_PREPASS_LEGS))
                prepass = self._search_with(presets.as_prepass(presets.SPARSE, legs))
                return [prepass, self._search_with(presets.VERTICES, vertices)]
        return [self._search_with(presets.SPARSE)]

    def _search_with(
        self, settings: Settings, vertices: Vertices | None = None, *, takes_all: bool = False
    ) -> Search:
        block = self.block
        if vertices is None:
            vertices = find_vertices(block.detectors, np.full(block.num_detectors, NO_VERTEX))
            settings = presets.for_degree(settings, block.detectors.nnz / block.num_parts)
        events = float(block.marginals @ np.diff(block.detectors.indptr))
        settings = presets.for_density(settings, events / block.num_detectors)
        settings = presets.with_options(settings, self._options)
        takes_all |= block.num_parts <= TINY_BLOCK_PARTS
        engine = Engine(block, self.layout, self.costs, vertices, settings.typical_prior, takes_all)
        return Search(block, self.layout, engine, settings, self._options.seed)

    def decode(self, syndromes: Words, costs: Costs | None, confidence: bool) -> Solutions:
        """Decode packed rows of the block's detectors, with a row of `costs` for each if given.

        Without `confidence`, failure probabilities are left at 0.
        """
        # With no detection event and no prior above 1/2, the likeliest error is none.
        is_quiet = bits.weights(syndromes) == 0
        solutions = Solutions(
            parts=zero_rows(len(syndromes), self.block.num_parts),
            resolved=is_quiet,
            failure_probability=np.zeros(len(syndromes)),
        )
        # But erasures may make that doubtful.
        needs_search = ~is_quiet | (costs is not None and confidence)
        shots = np.flatnonzero(needs_search)
        step = max(_MAX_SHOT_PARTS // max(self.block.num_parts, 1), 1)
        for start in range(0, len(shots), step):
            self._search(syndromes, costs, confidence, shots[start : start + step], solutions)
        if confidence and costs is None and self.searches:
            estimates = solutions.failure_probability
            np.maximum(estimates, self._quiet_estimate, out=estimates)
        return solutions

    @functools.cached_property
    def _quiet_estimate(self) -> float:
        """The chance of a logical error when nothing fires. No other syndrome is safer."""
        # With no event no part stands out, so the likeliest ones must be candidates as they are.
        search = self._search_with(presets.SPARSE, takes_all=True)
        settings = dataclasses.replace(search.settings, quick_candidates=30, max_chains=1)
        odds = search.run(zero_rows(1, self.block.num_detectors), self.costs, settings).odds[0]
        return float(odds / (1 + odds))

    def _search(
        self,
        syndromes: Words,
        costs: Costs | None,
        confidence: bool,
        shots: Ints,
        solutions: Solutions,
    ) -> None:
        """Fill in the solutions of some shots."""
        for search in self.searches:
            own_costs = self.costs if costs is None else costs
            if costs is not None and len(shots) < len(syndromes):
                own_costs = Costs(*(field[shots] for field in costs))
            found = search.run(syndromes[shots], own_costs, search.settings, confidence=confidence)
            solutions.parts[shots] = found.answers
            solutions.resolved[shots] = found.is_resolved
            if confidence:
                solutions.failure_probability[shots] = failure_probability(found)
            shots = shots[found.search_errors > search.settings.threshold]
            if len(shots) == 0:
                return

    def warm_up(self) -> None:
        """Load or compile every kernel."""
        for search in self.searches:
            search.run(zero_rows(1, self.block.num_detectors), self.costs, search.settings)


def _is_circuit_level(block: Block) -> bool:
    """Whether there are many parts on each detector, or as two-qubit gates give, many Y errors."""
    has_many_parts = block.num_parts > _CIRCUIT_PARTS_PER_DETECTOR * block.num_detectors
    return has_many_parts or len(block.pairs) > block.num_parts
