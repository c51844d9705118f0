"""Ruling out a Tanner structure at a glance, before any search.

Two checks a ⊗ b and a' ⊗ b of one vertex that share a qubit share all of b in that row, and some
check of the other type meets b there in two qubits or more. Call two checks *linked* if what they
share has two qubits in one check of the other type. Then the checks on a qubit fall into two
clusters at most, one for each vertex. In a hypergraph product no two checks are linked.
"""

import numpy as np

from ..._util.types import Sparse

_MIN_QUBITS = 128
"""A smaller code is searched in a moment, and is the likeliest to be degenerate."""
_SAMPLED_QUBITS = 100
_MAX_SCATTERED_SHARE = 0.5
"""Allows for other local bases, for words of weight 1, and for stray redundant checks."""
_MAX_SCATTERED_SHARE_WITH_NO_LINK = 0.05


def overlaps_rule_out(hx: Sparse, hz: Sparse) -> bool:
    """Whether the checks of both types overlap unlike those of any vertex."""
    return hx.shape[1] >= _MIN_QUBITS and _is_scattered(hx, hz) and _is_scattered(hz, hx)


def _is_scattered(checks: Sparse, others: Sparse) -> bool:
    """Whether the checks on too many qubits fall into three clusters or more."""
    by_qubit = checks.tocsc()
    others_by_qubit = others.T.tocsr()
    # Evenly spaced qubits could all have the same place in their views.
    sample = np.random.default_rng(0).choice(checks.shape[1], _SAMPLED_QUBITS, replace=False)
    scattered = 0
    any_link = False
    for qubit in sample:
        rows = checks[by_qubit.indices[by_qubit.indptr[qubit] : by_qubit.indptr[qubit + 1]]]
        nearby = np.unique(rows.indices)
        near = rows[:, nearby].toarray()
        first, second = np.triu_indices(len(near), 1)
        shared = (near[first] & near[second]).astype(np.int32)
        crossing = others_by_qubit[nearby]
        crossing = crossing[:, np.unique(crossing.indices)]
        is_linked = (shared @ crossing >= 2).any(axis=1)
        any_link |= bool(is_linked.any())
        clusters = np.arange(len(near))  # So few that SciPy's graphs would take longer to set up.
        for one, another in zip(first[is_linked], second[is_linked], strict=True):
            if clusters[one] != clusters[another]:
                clusters[clusters == clusters[one]] = clusters[another]
        scattered += len(set(clusters.tolist())) > 2
        if scattered > _MAX_SCATTERED_SHARE * len(sample):
            break
    limit = _MAX_SCATTERED_SHARE if any_link else _MAX_SCATTERED_SHARE_WITH_NO_LINK
    return scattered > limit * len(sample)
