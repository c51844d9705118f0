"""The qtanner decoder on a model with erasure flags.

Flags can outnumber the other detectors twenty times, and as checks they make message passing slow.
So they are taken out of the graph, whose priors are then those of a shot in which no flag fired.
Each flag that does fire makes its errors free, in that shot's own priors.
"""

import copy
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .._util.types import Flags, Floats, Ints, Sparse, Words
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
from .base import Decoded
from .bp_osd.options import QTannerOptions
from .bp_osd.shot_costs import Terms, find_terms
from .bp_osd.sliding import WindowPriors
from .events import DetectorList, Events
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


class _FlagPriors:
    """The priors that a shot's flags give to the windows of one group."""

    def __init__(self, windows: list[Window], erases: Sparse) -> None:
        self._terms = [_terms_of_parts(window) for window in windows]
        self._erased_parts = []
        self.flags = []
        for window in windows:
            erased_parts = _erased_parts(window, erases)
            flags = np.flatnonzero(np.diff(erased_parts.indptr))
            self._erased_parts.append(erased_parts[flags])
            self.flags.append(DetectorList(flags))

    def of(self, index: int, events: Events, shift: int) -> tuple[Terms, Floats, Ints]:
        """As for WindowPriors. The table has a column for each part, where 0 changes nothing."""
        erased_parts = self._erased_parts[index]
        fired = bits.unpack(events.take(self.flags[index], shift), erased_parts.shape[0])
        shots, flags = np.nonzero(fired)
        erased = erased_parts[flags]
        table = np.zeros((len(fired), erased_parts.shape[1]))
        table[shots[gf2.entry_rows(erased)], erased.indices] = _ERASED_PRIOR
        return self._terms[index], table, np.arange(len(fired))


class ErasureDecoder(StagedDecoder):
    """Decodes each window with the priors that its flags give.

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

        own_priors = [_FlagPriors(group.decoder.windows, erases) for group in self.groups]
        for group, priors in zip(self.groups, own_priors, strict=True):
            group.decoder.also_read([flags.span for flags in priors.flags])
        self.own_priors = own_priors
        blocks = [window.block for group in self.groups for window in group.decoder.windows]
        most_parts = max((block.num_parts for block in blocks), default=0)
        self._shots_at_once = max(_MAX_TABLE_BYTES // (8 * max(most_parts, 1)), 1)

    def __reduce__(self) -> tuple[type["ErasureDecoder"], tuple[Setup, QTannerOptions, Flags]]:
        return ErasureDecoder, self._arguments

    def run_groups(
        self,
        detections: Words,
        priors: Sequence[WindowPriors] | None = None,
        **options: Any,  # noqa: ANN401
    ) -> Decoded:
        """Message passing, on few enough shots at a time that their priors fit in memory."""
        batches = []
        for shots in np.array_split(detections, -(-len(detections) // self._shots_at_once) or 1):
            batches.append(super().run_groups(shots, priors, **options))
        return Decoded(
            np.concatenate([batch.outputs for batch in batches]),
            np.concatenate([batch.resolved for batch in batches]),
            np.concatenate([batch.failure_probability for batch in batches]),
            parts=[],
        )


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


def _erased_parts(window: Window, erases: Sparse) -> Sparse:
    """The parts that each detector erases."""
    block = window.block
    has_term = window.terms != NO_PART
    pairs = gf2.from_entries(
        np.arange(len(block.pairs))[:, None], block.pairs, (len(block.pairs), block.num_parts)
    )
    parts_of_term = gf2.stack([scipy.sparse.identity(block.num_parts, np.uint8), pairs])
    erased: Sparse = erases[:, window.mechanisms[has_term]] @ parts_of_term[window.terms[has_term]]
    return erased


def _terms_of_parts(window: Window) -> Terms:
    """Terms in which each part is its own error, with a prior of 0."""
    parts = np.arange(window.block.num_parts)
    return find_terms(window.block, parts, parts, np.zeros(len(parts)))
