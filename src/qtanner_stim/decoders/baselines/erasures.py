"""Turning erasure flags into priors, which is how ldpc is meant to be given them.

Flags may outnumber the other detectors twenty times. As rows of the matrix they would make BP slow,
and OSD too large to set up.
"""

import numpy as np

from ..._util.types import Bits, Floats
from ...algebra import gf2
from ...models.dem import ErrorModel, merge_mechanisms
from ...models.flags import can_cancel, find_erasures, find_flags

_LEAST_ODDS = 1e-30
"""Stands in for 0, so that a flag that cannot fire alone still gives finite odds."""


class ErasurePriors:
    """A model without its flags, and the priors that each shot's flags give to it.

    Args:
        model: A model with no prior above 1/2.

    Attributes:
        detectors: The detectors that are no flags.
        model: The model as they see it, renumbered in that order.
        has_flags: Whether there are any.
    """

    def __init__(self, model: ErrorModel) -> None:
        is_flag = find_flags(model)
        self.has_flags = bool(is_flag.any())
        self.detectors = np.flatnonzero(~is_flag)
        self.model = model
        if not self.has_flags:
            return
        self.model, merged_of = merge_mechanisms(
            model.detectors[:, self.detectors], model.outputs, model.priors
        )
        entries = gf2.mod2(model.detectors.multiply(is_flag))
        flagged, flags = gf2.entry_rows(entries), entries.indices
        flag_of = np.zeros(model.num_mechanisms, np.int64)
        flag_of[flagged] = flags

        # Each flag has one mechanism that does nothing else. If the flag fires, that one is the
        # alternative to each of the others. If it does not, they can only happen in pairs.
        odds = np.maximum(model.priors / (1 - model.priors), _LEAST_ODDS)
        is_alone = merged_of[flagged] < 0
        odds_alone = np.zeros(model.num_detectors)
        odds_alone[flags[is_alone]] = odds[flagged[is_alone]]
        if_quiet, if_fired = odds.copy(), odds.copy()
        if_fired[flagged] /= odds_alone[flags]
        if_quiet[flagged] *= odds_alone[flags] * np.bincount(flags)[flags] / 2
        # An erased error must be exactly free: ldpc fails several times as often at 0.499.
        is_erasure = find_erasures(model)
        if_fired[flagged[is_erasure[flags]]] = 1
        if not can_cancel(model, is_erasure):
            if_quiet[flagged[is_erasure[flags]]] = 0
        # Two of X, Y and Z at 1/2 are a whole erasure. The third would only close a short cycle.
        weights = np.diff(model.detectors.indptr)[flagged] + np.diff(model.outputs.indptr)[flagged]
        by_flag = np.lexsort((weights, flags))
        of_full_erasures = by_flag[np.bincount(flags)[flags[by_flag]] == 4]
        if_fired[flagged[of_full_erasures[3::4]]] = 0

        order = np.argsort(merged_of, kind="stable")
        order = order[merged_of[order] >= 0]
        self._starts = np.searchsorted(merged_of[order], np.arange(self.model.num_mechanisms))
        self._flag_of = flag_of[order]
        # 1 − 2p, which is multiplied when mechanisms merge.
        self._biases = [((1 - each) / (1 + each))[order] for each in (if_fired, if_quiet)]

    def priors(self, events: Bits) -> Floats:
        """The probability of each mechanism of `model`, given one shot's events with its flags."""
        biases = np.where(events[self._flag_of], *self._biases)
        return np.asarray((1 - np.multiply.reduceat(biases, self._starts)) / 2)
