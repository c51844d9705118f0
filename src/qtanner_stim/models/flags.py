"""Finding erasure flags: detectors that tell where an error may be, and belong to neither basis."""

import numpy as np

from .._util.types import Flags
from ..algebra import gf2
from .dem import ErrorModel, merge_mechanisms

_FLAG_DEGREES = (1, 2, 4)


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


def without_flags(model: ErrorModel, is_flag: Flags) -> ErrorModel:
    """The model as seen by its other detectors, which keep their numbers."""
    detectors = gf2.mod2(model.detectors.multiply(~is_flag))
    return merge_mechanisms(detectors, model.outputs, model.priors)[0]
