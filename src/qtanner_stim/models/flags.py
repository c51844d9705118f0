"""Finding erasure flags: detectors that tell where an error may be, and belong to neither basis."""

import numpy as np

from .._util.types import Flags, Ints
from ..algebra import gf2
from .dem import ErrorModel, merge_mechanisms

_FLAG_DEGREES = (1, 2, 4)
_MOSTLY_ERASURE = 3 / 4
_MIN_FLAGS = 8
_MIN_FLAG_SHARE = 1 / 8
"""Fewer flags than these cost little as checks, and may be the ends of a repetition code."""


def find_flags(model: ErrorModel) -> Flags:
    """Which detectors are flags. No mechanism fires two of them.

    An erasure is four equally likely mechanisms: the flag with I, X, Y or Z. They merge into two,
    or one, where Paulis have no effect. A detector with such mechanisms acts as a flag, whatever it
    was meant for.
    """
    is_flag = np.zeros(model.num_detectors, bool)
    degrees = np.bincount(model.detectors.indices, minlength=model.num_detectors)
    if not np.isin(degrees, _FLAG_DEGREES).any():
        return is_flag
    by_detector = model.detectors.T.tocsr()
    hashes = gf2.fingerprints(model.num_detectors + model.num_outputs)
    effects = gf2.row_fingerprints(model.detectors, hashes)
    effects ^= gf2.row_fingerprints(model.outputs, hashes[model.num_detectors :])

    for degree in _FLAG_DEGREES:
        candidates = np.flatnonzero(degrees == degree)
        mechanisms = by_detector[candidates].indices.reshape(-1, degree)
        paulis = effects[mechanisms] ^ hashes[candidates, None]
        is_flag[candidates] = (paulis == 0).any(axis=1)
        if degree == 4:
            priors = model.priors[mechanisms]
            is_flag[candidates] &= np.bitwise_xor.reduce(paulis, axis=1) == 0  # Y is X times Z.
            is_flag[candidates] &= np.isclose(priors, priors[:, :1], atol=0).all(axis=1)
    fires_two = model.detectors @ is_flag.astype(np.int64) > 1
    is_flag[model.detectors[fires_two].indices] = False
    return is_flag


def find_erasures(model: ErrorModel) -> Flags:
    """The flags that act as those of erasures.

    Their mechanisms are equally likely, and fire another detector if they matter. If only a few
    flags are like that, none is taken.
    """
    is_flag = find_flags(model)
    if not is_flag.any():
        return is_flag
    mechanisms, flags = flagged_mechanisms(model, is_flag)
    priors = model.priors[mechanisms]
    typical = np.zeros(model.num_detectors)
    typical[flags] = priors
    is_silent = np.diff(model.detectors.indptr)[mechanisms] == 1
    has_outputs = np.diff(model.outputs.indptr)[mechanisms] > 0
    is_uneven = ~np.isclose(priors, typical[flags], atol=0) | (priors > 0.5)
    is_flag[flags[is_uneven | (is_silent & has_outputs)]] = False
    has_many = is_flag.sum() >= max(_MIN_FLAGS, _MIN_FLAG_SHARE * len(is_flag))
    return np.asarray(is_flag & has_many)


def flagged_mechanisms(model: ErrorModel, is_flag: Flags) -> tuple[Ints, Ints]:
    """The mechanisms that fire a flag, and the flag of each."""
    entries = is_flag[model.detectors.indices]
    return gf2.entry_rows(model.detectors)[entries], model.detectors.indices[entries]


def flagged_share(model: ErrorModel, is_flag: Flags) -> float:
    """The share of the model's probability that lies in the mechanisms of these flags."""
    mechanisms, _ = flagged_mechanisms(model, is_flag)
    return float(model.priors[mechanisms].sum() / model.priors.sum()) if len(mechanisms) else 0.0


def can_cancel(model: ErrorModel, is_flag: Flags) -> bool:
    """Whether to believe the model that two mechanisms can happen together and cancel their flag.

    The outcomes of an erasure exclude each other, but Stim's model makes them independent. The end
    of a repetition code looks just the same, and there both can happen. The false pairs do harm
    only where flags carry most of the noise, which the ends of a code do not.
    """
    return flagged_share(model, is_flag) < _MOSTLY_ERASURE


def without_flags(model: ErrorModel, is_flag: Flags) -> ErrorModel:
    """The model as seen by its other detectors, which keep their numbers."""
    detectors = gf2.mod2(model.detectors.multiply(~is_flag))
    return merge_mechanisms(detectors, model.outputs, model.priors)[0]
