"""Ruling out a Tanner structure at a glance, before any search."""

import numpy as np

from .._types import Sparse
from ..codes.complex import components

_MIN_QUBITS = 128
"""A smaller code is searched in a moment, and is the likeliest to be degenerate."""
_SAMPLED_QUBITS = 200
_MAX_SCATTERED_SHARE = 0.4
"""Allows for local codes with words of weight 1, and for stray redundant checks."""


def overlaps_rule_out(checks: Sparse) -> bool:
    """Whether the checks on many qubits fall into more clusters than a qubit has vertices.

    Two checks a ⊗ b and a' ⊗ b of one vertex that share a qubit share all of b there. So steps
    between checks that share two qubits or more link all of a vertex's checks on a qubit. The
    checks of a hypergraph product or a bicycle code mostly share single qubits.
    """
    n = checks.shape[1]
    if n < _MIN_QUBITS:
        return False
    by_qubit = checks.T.tocsr()
    sample = np.unique(np.linspace(0, n - 1, _SAMPLED_QUBITS).astype(np.int64))
    scattered = 0
    for qubit in sample:
        rows = by_qubit.indices[by_qubit.indptr[qubit] : by_qubit.indptr[qubit + 1]]
        near = checks[rows].astype(np.int32)
        first, second = np.nonzero((near @ near.T).toarray() >= 2)
        clusters = components(len(rows), first, second).max() + 1
        scattered += clusters > 2
    return bool(scattered > _MAX_SCATTERED_SHARE * len(sample))
