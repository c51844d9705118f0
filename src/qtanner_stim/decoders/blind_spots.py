"""The chance of logical errors that fire no detector, which a search of the syndrome never meets.

A search looks near the detection events. These errors may happen anywhere, so they are added up
from the priors: each *silent* error, which flips the class and fires nothing, and each pair of
*twins*, which fire the same detectors and differ in class.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Floats, Ints, Sparse, Words
from ..algebra import gf2
from ..models.dem import ErrorModel
from ..models.sectors import Sector


class Risks(NamedTuple):
    """What some errors add to the failure probability. The risks of further errors add to these.

    Attributes:
        classes: The hash of each class that a silent error has.
        log_biases: ln(1 − 2p) for each, where p is the chance that an odd number of them happen.
            Shape (rows of priors, classes).
        twin_odds: The odds of each pair of twins, summed, for each row of priors.
    """

    classes: Words
    log_biases: Floats
    twin_odds: Floats

    def plus(self, other: "Risks", times: int) -> "Risks":
        """With the risks of other errors, which come this many times."""
        classes, places = np.unique(np.append(self.classes, other.classes), return_inverse=True)
        log_biases = np.zeros((len(self.twin_odds), len(classes)))
        log_biases[:, places[: len(self.classes)]] += self.log_biases
        log_biases[:, places[len(self.classes) :]] += times * other.log_biases
        return Risks(classes, log_biases, self.twin_odds + times * other.twin_odds)

    def added_to(self, estimates: Floats) -> Floats:
        """A search's estimates, with these risks."""
        # The search may have met some twins, so the two are not independent.
        estimates = np.maximum(estimates, self.twin_odds / (1 + self.twin_odds))
        silent = -np.expm1(np.log1p(np.expm1(self.log_biases) / 2).sum(axis=1))
        return np.asarray(estimates + silent - estimates * silent)


class BlindSpots:
    """The silent errors and twins among some errors, as the sectors with outputs see them.

    Args:
        errors: The errors, merged or not.
        sectors: The sectors.
        logicals: The map from outputs to logical classes. With None, the outputs are the class.
    """

    def __init__(self, errors: ErrorModel, sectors: list[Sector], logicals: Sparse | None) -> None:
        self._priors = errors.priors
        class_hashes = gf2.fingerprints(errors.num_outputs)
        if logicals is not None:
            class_hashes = gf2.row_fingerprints(logicals.T.tocsr())
        detector_hashes = gf2.fingerprints(errors.num_detectors)

        # A row for each error and each sector that it reaches: what it fires there, and its class.
        effects = [np.zeros((0, 2), np.uint64)]
        silent_classes = np.zeros(errors.num_mechanisms, np.uint64)
        for detectors, outputs in sectors:
            if len(outputs):
                fired = gf2.row_fingerprints(errors.detectors, _only(detector_hashes, detectors))
                classes = gf2.row_fingerprints(errors.outputs, _only(class_hashes, outputs))
                silent_classes ^= classes * (fired == 0)
                effects.append(np.column_stack([fired, classes]) * (fired != 0)[:, None])
        effects.append(np.column_stack([np.zeros_like(silent_classes), silent_classes]))
        stacked = np.concatenate(effects)
        rows = np.flatnonzero(stacked.any(axis=1))
        distinct, effect_of = np.unique(stacked[rows], axis=0, return_inverse=True)

        _, family_of, sizes = np.unique(distinct[:, 0], return_inverse=True, return_counts=True)
        is_silent = distinct[:, 0] == 0
        is_twin = ~is_silent & (sizes[family_of] > 1)
        owners = rows % max(errors.num_mechanisms, 1)
        members = _ones(effect_of.ravel(), owners, (len(distinct), errors.num_mechanisms))
        self._errors = np.unique(members[is_silent | is_twin].indices)
        self._classes = distinct[is_silent, 1]
        self._silent = members[is_silent][:, self._errors]
        self._twins = members[is_twin][:, self._errors]
        count = int(is_twin.sum())
        _, families = np.unique(family_of[is_twin], return_inverse=True)
        self._families = _ones(families, np.arange(count), (count, count))

    def risks(self, priors: Floats | None = None) -> Risks:
        """Under each row of `priors`, or the errors' own. A prior p above 1/2 counts as 1 − p."""
        chosen = (self._priors[None] if priors is None else priors)[:, self._errors]
        with np.errstate(divide="ignore"):
            log_biases = np.log1p(-2 * np.minimum(chosen, 1 - chosen)).T
        odds = np.tanh(-(self._twins @ log_biases) / 2)  # This is p / (1 − p).
        twin_odds = (odds * (self._families.T @ (self._families @ odds) - odds)).sum(axis=0) / 2
        return Risks(self._classes, (self._silent @ log_biases).T, twin_odds)


def _only(hashes: Words, chosen: Ints) -> Words:
    """The hashes, with 0 for all but the chosen."""
    kept = np.zeros_like(hashes)
    kept[chosen] = hashes[chosen]
    return kept


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    return scipy.sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)
