"""Leaving out the detectors that only repeat what others nearby say.

With perfect syndromes, a check that is the sum of a few others adds nothing. But BP takes it for
new evidence, and grows sure of wrong answers. A code's own redundant checks are different: they are
as light as the rest, and their relations span the code. Those help BP, and stay.
"""

import numpy as np

from ..._util.types import Ints, Sparse
from ...algebra import bits, gf2

_MAX_ENTRIES = 1 << 26
"""Parts × detectors. A larger block keeps all detectors, since elimination would take long."""
_MAX_LOCAL_RELATION = 4


def useful_detectors(detectors: Sparse) -> Ints:
    """The columns to keep, in order. `detectors` has a row per part."""
    num_parts, count = detectors.shape
    if num_parts * count > _MAX_ENTRIES:
        return np.arange(count)
    by_detector = detectors.T.tocsr()
    weights = np.diff(by_detector.indptr)
    _, distinct = np.unique(gf2.row_fingerprints(by_detector), return_index=True)
    lightest_first = distinct[np.lexsort((distinct, weights[distinct]))]
    reduced, pivots = gf2.reduce_words(bits.pack_sparse(detectors), lightest_first)
    # A column of the reduced matrix lists the independent detectors that it is the sum of.
    relations = bits.unpack(reduced[: len(pivots)], count).view(bool)
    is_useful = np.zeros(count, bool)
    is_useful[pivots] = True
    for detector in np.setdiff1d(distinct, pivots):
        terms = pivots[relations[:, detector]]
        is_global = len(terms) > _MAX_LOCAL_RELATION
        is_useful[detector] = is_global and weights[detector] <= weights[terms].max()
    return np.flatnonzero(is_useful)
