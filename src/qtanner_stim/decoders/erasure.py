"""The qtanner decoder on a model with erasure flags.

Flags can outnumber the other detectors twenty times, and as checks they make message passing slow.
So they are taken out of the graph, whose priors are then those of a shot in which no flag fired.
Each flag that does fire makes its errors free, in that shot's own priors.
"""

import copy
import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Flags, Floats, Sparse, Words
from ..algebra import bits, gf2
from ..models.dem import ErrorModel, merge_mechanisms
from ..models.flags import (
    can_cancel,
    find_erasures,
    flagged_mechanisms,
    flagged_share,
    without_flags,
)
from ..models.parts import NO_PART
from ..models.sectors import Sector, find_sectors
from ..models.tagged import Problem
from ..models.windows import Window
from .relay.options import QTannerOptions
from .relay.shot_costs import Terms, find_terms
from .relay.sliding import Decoded, ShotPriors
from .setups import Setup
from .staged import StagedDecoder

_ERASED_PRIOR = 0.5
"""An erased error must cost nothing, or enough of them outweigh an error that was not flagged."""
_QUIET_PRIOR = 1e-12
"""Stands for 0, the chance of an erasure's error when its flag is quiet."""
_MOSTLY_FLAGGED = 0.95
_MAX_TABLE_BYTES = 128_000_000
"""For the priors of the shots that are decoded at once."""


def staged_decoder(setup: Setup, options: QTannerOptions) -> StagedDecoder:
    """The decoder of a setup, which turns its erasure flags into priors if it has many."""
    is_flag = find_erasures(setup.model)
    if not is_flag.any():
        return StagedDecoder(setup, options)
    return ErasureDecoder(setup, options, is_flag)


class _Step(NamedTuple):
    """The parts of one window that each detector erases, from the model's `first_detector` on."""

    erased_parts: Sparse
    first_detector: int
    first_column: int


class ErasureDecoder(StagedDecoder):
    """Decodes with a table of priors, which has a column for each part of each window.

    Args:
        setup: The problem, with its flags.
        options: The user's options.
        is_flag: Which detectors to take out of the graph.
    """

    def __init__(self, setup: Setup, options: QTannerOptions, is_flag: Flags) -> None:
        self._arguments = setup, options, is_flag
        quiet, erases = _with_quiet_flags(setup.model, is_flag)
        in_graph = dataclasses.replace(
            setup,
            model=quiet,
            sectors=_sectors_without_flags(setup.sectors, quiet, is_flag),
            first_stage=None,
            # A shot that the windows leave unresolved is decoded whole, with its flags as checks.
            unfolded=setup.unfolded or functools.partial(copy.copy, setup),
        )
        # An erased qubit's X and Z errors are independent. So where erasures are nearly all of the
        # noise, one basis says next to nothing of the other, and is not worth its time.
        if flagged_share(setup.model, is_flag) > _MOSTLY_FLAGGED and not options.accurate:
            options = dataclasses.replace(options, use_correlations=False)
        super().__init__(in_graph, options, keep_windows=True)

        self._steps = []
        self._terms = []
        self._num_columns = 0
        for group in self.groups:
            windows = group.decoder.windows
            erased = [_erased_parts(window, erases) for window in windows]
            own_terms = [_terms_of_parts(window) for window in windows]
            sequence = [(index, 0) for index in range(len(windows))]
            if setup.fold is not None:
                sequence = setup.fold.sequence(len(windows))
            terms = []
            for index, shift in sequence:
                erased_parts, first_detector = erased[index]
                self._steps.append(_Step(erased_parts, first_detector + shift, self._num_columns))
                columns = own_terms[index].errors + self._num_columns
                terms.append(own_terms[index]._replace(errors=columns, members=columns))
                self._num_columns += len(columns)
            self._terms.append(terms)

    def __reduce__(self) -> tuple[type["ErasureDecoder"], tuple[Setup, QTannerOptions, Flags]]:
        return ErasureDecoder, self._arguments

    def run_groups(
        self,
        detections: Words,
        priors: list[ShotPriors] | None = None,
        **options: Any,  # noqa: ANN401
    ) -> Decoded:
        """Message passing, with the priors that each shot's flags give."""
        at_once = max(_MAX_TABLE_BYTES // (8 * max(self._num_columns, 1)), 1)
        batches = []
        for shots in np.array_split(detections, -(-len(detections) // at_once) or 1):
            table = self._priors(shots)
            priors = [ShotPriors(table, np.arange(len(shots)), terms) for terms in self._terms]
            batches.append(super().run_groups(shots, priors, **options))
        return Decoded(
            np.concatenate([batch.outputs for batch in batches]),
            np.concatenate([batch.resolved for batch in batches]),
            np.concatenate([batch.failure_probability for batch in batches]),
            parts=[],
        )

    def _priors(self, detections: Words) -> Floats:
        """A row for each shot. An entry of 0 leaves the part's prior as it is."""
        shots, words = np.nonzero(detections)
        entries, places = np.nonzero(bits.unpack(detections[shots, words, None], bits.WORD_BITS))
        shots = shots[entries]
        fired = words[entries] * bits.WORD_BITS + places
        by_detector = np.argsort(fired, kind="stable")
        shots, fired = shots[by_detector], fired[by_detector]

        table = np.zeros((len(detections), self._num_columns))
        for erased_parts, first_detector, first_column in self._steps:
            start, end = np.searchsorted(
                fired, first_detector + np.array([0, erased_parts.shape[0]])
            )
            erased = erased_parts[fired[start:end] - first_detector]
            rows = shots[start:end][gf2.entry_rows(erased)]
            table[rows, first_column + erased.indices] = _ERASED_PRIOR
        return table


def _with_quiet_flags(model: ErrorModel, is_flag: Flags) -> tuple[ErrorModel, Sparse]:
    """The model given that no flag fires, and the mechanisms of it that each detector erases."""
    mechanisms, flags = flagged_mechanisms(model, is_flag)
    # A flag's mechanism with no other effect stays, so that the flag is not taken for impossible.
    has_effect = np.diff(model.detectors.indptr)[mechanisms] > 1
    mechanisms, flags = mechanisms[has_effect], flags[has_effect]
    cleared = gf2.mod2(model.detectors + gf2.from_entries(mechanisms, flags, model.detectors.shape))
    priors = model.priors.copy()
    in_pairs = priors[mechanisms] ** 2 if can_cancel(model, is_flag) else 0
    priors[mechanisms] = np.maximum(in_pairs, _QUIET_PRIOR)
    quiet, merged_of = merge_mechanisms(cleared, model.outputs, priors)
    shape = (model.num_detectors, quiet.num_mechanisms)
    return quiet, gf2.from_entries(flags, merged_of[mechanisms], shape)


def _sectors_without_flags(
    sectors: list[Sector], quiet: ErrorModel, is_flag: Flags
) -> list[Sector]:
    """The flags may have hidden the split into X and Z, which is then looked for again."""
    checks = [
        sector._replace(detectors=sector.detectors[~is_flag[sector.detectors]])
        for sector in sectors
    ]
    if sum(len(sector.detectors) > 0 for sector in checks) == 2:
        return checks
    return find_sectors(Problem(without_flags(quiet, is_flag), None, []))


def _erased_parts(window: Window, erases: Sparse) -> tuple[Sparse, int]:
    """The parts that each detector erases, from the first that erases any, and that detector."""
    block = window.block
    has_term = window.terms != NO_PART
    pairs = gf2.from_entries(
        np.arange(len(block.pairs))[:, None], block.pairs, (len(block.pairs), block.num_parts)
    )
    parts_of_term = gf2.stack([scipy.sparse.identity(block.num_parts, np.uint8), pairs])
    erased = erases[:, window.mechanisms[has_term]] @ parts_of_term[window.terms[has_term]]
    used = np.flatnonzero(np.diff(erased.indptr))
    first, last = (int(used[0]), int(used[-1])) if len(used) else (0, -1)
    return erased[first : last + 1], first


def _terms_of_parts(window: Window) -> Terms:
    """Terms in which each part is its own error, with a prior of 0."""
    parts = np.arange(window.block.num_parts)
    return find_terms(window.block, parts, parts, np.zeros(len(parts)))
