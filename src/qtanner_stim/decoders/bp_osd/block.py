"""The decoder of one block, with its searches chosen from what the block is like."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..._util.types import Floats, Ints, Sparse, Words
from ..._util.validation import check_limit
from ...algebra import bits, gf2
from ...models.parts import Block
from ..base import zero_rows
from . import presets
from .bp.groups import Groups, find_groups, lay_out_groups
from .bp.leg import blank_leg
from .bp.vertices import NO_VERTEX, Vertices, lay_out_vertices
from .layout import Costs, block_costs, lay_out
from .options import QTannerOptions
from .redundancy import useful_detectors
from .scratch import blank_scratch
from .settings import Settings
from .shot import Results, decode_shots
from .solutions import blank_classes

_CIRCUIT_PARTS_PER_DETECTOR = 4
_MAX_PARTS = 1 << 24
_MAX_PREPASS_STATES = 12_000
"""With more states in its trellises, a block's prepass takes the vertices check by check."""
_TINY_BLOCK_PARTS = 120
"""In a block of no more than these, OSD takes every part, and so misses no rival."""
_PARTS_PER_CALL = 1 << 18
"""Shots × parts in one call of the kernel, during which Ctrl-C must wait."""
_NO_HISTORY = np.zeros((0, 0, 0))


class Search(NamedTuple):
    """The graph that BP runs on, which is either of two kinds, and the settings."""

    settings: Settings
    groups: Groups | None = None
    vertices: Vertices | None = None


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
        check_limit("The number of distinct errors in a window", block.num_parts, _MAX_PARTS)
        self.block = block
        self._useful: bits.Selection | None = None
        if not _is_circuit_level(block):  # There each check has a reading that can be wrong.
            useful = useful_detectors(block.detectors)
            if vertex_labels is not None:  # A vertex is solved whole, and so counts nothing twice.
                useful = np.union1d(useful, np.flatnonzero(vertex_labels != NO_VERTEX))
            if len(useful) < block.num_detectors:
                self._useful = bits.Selection(useful[None], block.num_detectors)
                self._detectors_of = bits.LinearMap(block.detectors.T)
                first_required = block.detector_bounds[block.first_required]
                is_required = np.arange(block.num_detectors) >= first_required
                self._required = bits.pack(is_required.astype(np.uint8)[None])
                vertex_labels = None if vertex_labels is None else vertex_labels[useful]
                bounds = tuple(np.searchsorted(useful, block.detector_bounds).tolist())
                detectors = gf2.mod2(block.detectors[:, useful])
                block = dataclasses.replace(block, detectors=detectors, detector_bounds=bounds)
        self._searched = block
        self.costs = block_costs(block)
        self.layout = lay_out(block, logicals)
        self._options = options
        self._memory = blank_leg(block), blank_scratch(block), blank_classes(block.num_parts)
        self.searches = self._choose_searches(vertex_labels) if block.num_parts else []

    def _choose_searches(self, labels: Ints | None) -> list[Search]:
        block, usual_costs = self._searched, self.costs.marginal[0]
        if _is_circuit_level(block):
            groups = lay_out_groups(block, usual_costs, find_groups(block.detectors))
            return [Search(self._adjusted(presets.CIRCUIT), groups=groups)]
        graph = block, usual_costs, self.layout.pair_indices
        vertices = lay_out_vertices(*graph, labels if self._options.use_vertices else None)
        settings = presets.VERTICES if len(vertices.branches) else presets.SPARSE
        # Large trellises take far longer than the iterations that they save.
        is_slow = len(vertices.branches) > _MAX_PREPASS_STATES
        for_prepass = lay_out_vertices(*graph, None) if is_slow else vertices
        prepass = presets.SLOW_PREPASS if is_slow else presets.PREPASS
        return [
            Search(self._adjusted(prepass), vertices=for_prepass),
            Search(self._adjusted(settings), vertices=vertices),
        ]

    def _adjusted(self, settings: Settings) -> Settings:
        block = self._searched
        events = float(block.marginals @ np.diff(block.detectors.indptr))
        settings = presets.for_density(settings, events / block.num_detectors)
        if block.num_parts <= _TINY_BLOCK_PARTS:
            settings = dataclasses.replace(settings, least_width=_TINY_BLOCK_PARTS)
        return presets.with_options(settings, self._options)

    def decode(self, syndromes: Words, costs: Costs | None, confidence: bool) -> Results:
        """Decode packed rows of the block's detectors, with a row of `costs` for each if given.

        Without `confidence`, failure probabilities are left at 0.
        """
        results = self.blank_results(len(syndromes))
        # With no detection event and no prior above 1/2, the likeliest error is none.
        results.is_resolved[:] = bits.weights(syndromes) == 0
        # But erasures may make that doubtful.
        shots = np.flatnonzero(~results.is_resolved | (costs is not None and confidence))
        searched = self.searched_part(syndromes)
        for search in self.searches:
            self.run(search, searched, shots, costs, confidence, results)
            if not confidence:  # That needs the rivals, which a prepass does not look for.
                shots = shots[~results.is_sure[shots]]
        if self._useful is not None:
            # The detectors that were left out may contradict the others.
            unmatched = self._detectors_of(results.answers) ^ syndromes
            results.is_resolved[bits.weights(unmatched, self._required) > 0] = False
        if confidence and costs is None and self.searches:
            estimates = results.failure_probability
            np.maximum(estimates, self._quiet_estimate, out=estimates)
        return results

    def searched_part(self, syndromes: Words) -> Words:
        """Packed rows of the block's detectors, without those that are redundant."""
        return syndromes if self._useful is None else self._useful(syndromes)[:, 0]

    def blank_results(self, shots: int) -> Results:
        """Room for the results of some shots."""
        flags = np.zeros((2, shots), bool)
        answers = zero_rows(shots, self.block.num_parts)
        return Results(answers, flags[0], flags[1], np.zeros(shots), _NO_HISTORY)

    def run(
        self,
        search: Search,
        syndromes: Words,
        shots: Ints,
        costs: Costs | None,
        confidence: bool,
        results: Results,
    ) -> None:
        """Fill in the results of some shots, by one search."""
        arguments = self.layout, *search, *self._memory, costs or self.costs, costs is not None
        step = max(_PARTS_PER_CALL // self.block.num_parts, 1)
        for start in range(0, len(shots), step):
            decode_shots(*arguments, syndromes, shots[start : start + step], confidence, results)

    @functools.cached_property
    def _quiet_estimate(self) -> float:
        """The chance of a logical error when nothing fires. No other syndrome is safer."""
        # With no event no part stands out, so the likeliest ones must be candidates as they are.
        search = self.searches[-1]
        settings = dataclasses.replace(search.settings, least_width=_TINY_BLOCK_PARTS, max_legs=1)
        history = np.zeros((1, 1, len(settings.stopping_weights) + 2))
        self._run_quiet_shot(search._replace(settings=settings), history)
        return float(history[0, 0, -2])

    def _run_quiet_shot(self, search: Search, history: Floats = _NO_HISTORY) -> None:
        quiet = zero_rows(1, self._searched.num_detectors)
        results = self.blank_results(1)._replace(history=history)
        self.run(search, quiet, np.arange(1), None, False, results)

    def warm_up(self) -> None:
        """Load or compile every kernel."""
        for search in self.searches:
            self._run_quiet_shot(search)


def _is_circuit_level(block: Block) -> bool:
    """Whether there are many parts on each detector, or as two-qubit gates give, many Y errors."""
    has_many_parts = block.num_parts > _CIRCUIT_PARTS_PER_DETECTOR * block.num_detectors
    return has_many_parts or len(block.pairs) > block.num_parts
