"""The qtanner decoder in terms of the user's own list of errors: priors in, and faults out.

That list is a model's `error` instructions, a matrix's columns, or a code's qubits. This decoder is
built on first use, with nothing folded, so whoever uses neither feature pays nothing for them.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from .._util.types import Bits, Flags, Floats, Ints, Words
from ..algebra import bits, gf2
from ..models.dem import merge_mechanisms
from ..models.sectors import Sector
from ..models.spans import WHOLE
from ..models.windows import Window, Windows
from .base import blank_decoded, zero_rows
from .blind_spots import BlindSpots
from .bp_osd.confidence import UNRESOLVED
from .bp_osd.faults import FaultFinder
from .bp_osd.options import QTannerOptions
from .bp_osd.shot_costs import Terms, find_terms
from .bp_osd.sliding import ShotPriors
from .events import Events
from .setups import Setup, given
from .staged import SectorGroup, StagedDecoder

_RAREST_PRIOR = 1e-9
"""Stands in for a prior of 0 when the graph is built, since a shot's own priors may allow it."""


class PriorTable(NamedTuple):
    """A row of priors for each shot, and whether any may be above 1/2."""

    rows: Floats
    may_exceed_half: bool


class Details(NamedTuple):
    """As `Decoded`, with `faults`: the packed errors that were found, or None."""

    outputs: Words
    resolved: Flags
    failure_probability: Floats
    faults: Words | None


class DetailedDecoder:
    """Decodes with priors per shot, and finds the faults.

    Attributes:
        num_errors: The length of the user's list.
    """

    def __init__(self, setup: Setup, options: QTannerOptions) -> None:
        self._errors = errors = setup.unmerged()
        self._options = options
        self.num_errors = errors.num_mechanisms
        self._detectors_of = bits.LinearMap(errors.detectors.T)
        self._outputs_of = bits.LinearMap(errors.outputs.T)
        # An error that is likelier than not is assumed, and then its absence is the rare event.
        rare = np.minimum(errors.priors, 1 - errors.priors)
        self._has_own_priors = bool((rare != errors.priors).any() or (rare == 0).any())
        self._priors = np.where(rare == 0, _RAREST_PRIOR, rare)
        model, mechanism_of = merge_mechanisms(errors.detectors, errors.outputs, self._priors)
        has_effect = np.flatnonzero(mechanism_of >= 0)
        self._errors_of = gf2.from_entries(
            mechanism_of[has_effect], has_effect, (model.num_mechanisms, self.num_errors)
        )

        setup = setup if setup.unfolded is None else setup.unfolded()
        sectors = setup.sectors
        if (rare == 0).any():
            # The sectors and the rounds were found without those errors, which may break both.
            sectors = [Sector(np.arange(model.num_detectors), np.arange(model.num_outputs))]
        self._setup = dataclasses.replace(setup, model=model, sectors=sectors, first_stage=None)
        self._staged = StagedDecoder(self._setup, options, keep_windows=True)
        self._terms = [self._group_terms(group) for group in self._staged.groups]

    def _window_terms(self, window: Window) -> Terms:
        errors = self._errors_of[window.mechanisms]
        terms = window.terms[gf2.entry_rows(errors)]
        return find_terms(window.block, errors.indices, terms, self._priors)

    def _group_terms(self, group: SectorGroup) -> list[Terms]:
        return [self._window_terms(window) for window in group.decoder.windows]

    def decode(
        self, syndromes: Words, priors: PriorTable | None, *, confidence: bool, faults: bool
    ) -> Details:
        """Decode packed rows, each with its row of `priors` if they are given."""
        rows = np.arange(len(syndromes))
        table = None if priors is None else priors.rows
        if priors is None and self._has_own_priors:
            table = self._errors.priors[None]
            rows = np.zeros_like(rows)
        all_are_rare = priors is not None and not priors.may_exceed_half
        assumed = self._assumed(None if all_are_rare else table, rows)
        detections = syndromes ^ self._detectors_of(assumed)
        shot_priors = None if table is None else [ShotPriors(table, rows, t) for t in self._terms]
        decoded = self._staged.run_groups(
            detections,
            shot_priors,
            confidence=confidence,
            keep_parts=faults,
        )
        if confidence:
            risks = self._blind_spots.risks(None if priors is None else priors.rows)
            decoded.failure_probability[:] = risks.added_to(decoded.failure_probability)
        outputs = decoded.outputs ^ self._outputs_of(assumed)
        resolved = decoded.resolved & ~self._staged.is_impossible(detections)
        found = None
        if faults:
            found = self._faults(detections, decoded.parts, table, rows) ^ assumed
            outputs = self._outputs_of(found)
            resolved = bits.weights(self._detectors_of(found) ^ syndromes) == 0
        details = Details(outputs, resolved, decoded.failure_probability, found)

        stuck = np.flatnonzero(~resolved & ~self._staged.is_impossible(detections))
        if len(stuck) and self._undivided is not None:
            own_priors = None if priors is None else priors._replace(rows=priors.rows[stuck])
            again = self._undivided.decode(
                syndromes[stuck], own_priors, confidence=confidence, faults=faults
            )
            details.outputs[stuck] = again.outputs
            details.resolved[stuck] = again.resolved
            details.failure_probability[stuck] = again.failure_probability
            if details.faults is not None and again.faults is not None:
                details.faults[stuck] = again.faults
        details.failure_probability[~details.resolved] = UNRESOLVED
        return details

    @functools.cached_property
    def _blind_spots(self) -> BlindSpots:
        return BlindSpots(self._errors, self._setup.sectors, self._setup.logicals)

    def _assumed(self, table: Floats | None, rows: Ints) -> Words:
        """For each shot, the packed errors that are likelier than not."""
        if table is None:
            return zero_rows(len(rows), self.num_errors)
        is_likely: Bits = (table > 0.5).view(np.uint8)
        return bits.pack(is_likely)[rows]

    def _faults(
        self, detections: Words, parts: list[Words], table: Floats | None, rows: Ints
    ) -> Words:
        """The packed errors that the windows' final parts stand for."""
        if not self._staged.projections:
            return zero_rows(len(detections), self.num_errors)
        finder = self._fault_finder
        solutions = _in_whole(self._main_maps, parts, len(detections), finder.num_parts)
        if all(len(projection.sector.outputs) for projection in self._staged.projections):
            return finder.find(solutions, table, rows)

        # Faults must match the other basis too. Its guess beside the memory basis is best.
        lacking = np.arange(len(detections))
        if self._other_basis_map is not None:
            joined = solutions ^ self._other_basis_map(parts[0])
            is_matched = finder.matches(joined, detections, self._staged.num_detectors)
            solutions[is_matched] = joined[is_matched]
            lacking = lacking[~is_matched]
        for group, terms, maps in self._other_basis_groups if len(lacking) else []:
            priors = None if table is None else ShotPriors(table, rows[lacking], terms)
            own = blank_decoded(len(lacking), self._staged.num_outputs)
            for _ in group.decoder.walk(Events(detections[lacking]), own, priors, keep_parts=True):
                pass
            solutions[lacking] ^= _in_whole(maps, own.parts, len(lacking), finder.num_parts)
        return finder.find(solutions, table, rows)

    @functools.cached_property
    def _fault_finder(self) -> FaultFinder:
        setup = self._setup
        (whole,) = Windows(
            self._staged.projections,
            setup.model.priors,
            setup.rounds,
            WHOLE,
            first_only_advises=False,
        )
        return FaultFinder(whole, self._window_terms(whole), self.num_errors)

    def _maps_of(self, group: SectorGroup) -> list[bits.LinearMap]:
        """For each of a group's windows, the map from its final parts to those of the whole."""
        is_second = group.projections[0] is self._staged.projections[-1]
        return [
            self._fault_finder.to_whole(window, window.block.is_final, is_second=is_second)
            for window in group.decoder.windows
        ]

    @functools.cached_property
    def _main_maps(self) -> list[bits.LinearMap]:
        return [own for group in self._staged.groups for own in self._maps_of(group)]

    @functools.cached_property
    def _other_basis_map(self) -> bits.LinearMap | None:
        """The same for the parts of the other basis, if one window holds all of them."""
        groups = self._staged.groups
        if not groups or len(groups[0].projections) == 1 or not groups[0].decoder.is_whole:
            return None
        (window,) = groups[0].decoder.windows
        return self._fault_finder.to_whole(window, ~window.block.is_final, is_second=False)

    @functools.cached_property
    def _other_basis_groups(self) -> list[tuple[SectorGroup, list[Terms], list[bits.LinearMap]]]:
        """Each sector with no outputs, to be decoded alone."""
        staged = self._staged
        others = [part for part in staged.projections if len(part.sector.outputs) == 0]
        groups = [staged.build_group([projection]) for projection in others]
        return [(group, self._group_terms(group), self._maps_of(group)) for group in groups]

    @functools.cached_property
    def _undivided(self) -> "DetailedDecoder | None":
        """The decoder with one sector and one window, which finds an error whenever one exists.

        It takes the rare shot in which a part has no partner, and cannot happen without one.
        """
        setup = self._setup
        if len(setup.sectors) <= 1 and all(g.decoder.is_whole for g in self._staged.groups):
            return None
        if not self._staged.can_decode_whole:
            return None
        model = setup.model
        sector = Sector(np.arange(model.num_detectors), np.arange(model.num_outputs))
        undivided = dataclasses.replace(
            setup, sectors=[sector], spans=WHOLE, vertex_labels=None, unmerged=given(self._errors)
        )
        return DetailedDecoder(undivided, self._options)


def _in_whole(maps: list[bits.LinearMap], parts: list[Words], shots: int, num_parts: int) -> Words:
    """The sum of each window's packed parts, as parts of the whole."""
    solutions = zero_rows(shots, num_parts)
    for to_whole, own in zip(maps, parts, strict=True):
        to_whole.add_to(solutions, own)
    return solutions
