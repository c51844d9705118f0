"""Judging a correction without logical operators, which a large code cannot afford."""

import numpy as np

from .._numba.jit import kernel
from .._util.types import Bits, Flags, Ints, MatrixLike, Sparse
from ..algebra import gf2
from ..codes.complex import components
from ..codes.css import CSSCode, opposite_basis, require_code
from .base import as_bit_rows, error_basis

_MAX_RADIUS = 2
"""How many stabilisers away from a cluster the search for a product goes."""
_MAX_LOCAL_STABILISERS = 6_000
"""The search solves a dense linear system, so it gives up on a larger neighbourhood."""


def reduces_to_zero(code: CSSCode, residual: MatrixLike, error_type: str = "x") -> bool | Flags:
    """Whether error + correction is shown to be a product of stabilisers near its support.

    True is a proof that decoding succeeded. False covers both failure and the lack of a proof.

    Args:
        code: Any CSS code.
        residual: The error plus the correction, as 0s and 1s: one vector, or a batch as rows.
        error_type: "x" or "z".

    Returns:
        A bool, or for a batch an array of them.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lrz-144-12")
    >>> reduces_to_zero(code, code.hx[[0, 1]].toarray().sum(axis=0) % 2)
    True
    >>> reduces_to_zero(code, code.logical_x[[0]].toarray()[0])
    False
    """
    code = require_code(code)
    basis = error_basis(error_type)
    residuals, is_batch = as_bit_rows("The residual", residual, code.n)
    stabilisers = code.checks(basis)
    checks = code.checks(opposite_basis(basis))

    proved = np.count_nonzero(residuals, axis=1) == 0
    # A residual with a syndrome is no product of stabilisers.
    candidates = [
        shot for shot in np.flatnonzero(~proved) if not ((checks @ residuals[shot]) & 1).any()
    ]
    if candidates:
        by_qubit = stabilisers.T.tocsr()
        for shot in candidates:
            proved[shot] = _is_local_product(stabilisers, by_qubit, residuals[shot].copy())
    return proved if is_batch else bool(proved[0])


def _is_local_product(stabilisers: Sparse, by_qubit: Sparse, residual: Bits) -> bool:
    """Multiply by stabilisers while that lowers the weight, then solve each cluster that is left.

    `by_qubit` is the transpose of `stabilisers`. `residual` is overwritten.
    """
    while True:
        support = np.flatnonzero(residual)
        touching = np.unique(by_qubit[support].indices)
        if not _lower_weight(stabilisers.indptr, stabilisers.indices, touching, residual):
            break
    unsolved = [
        cluster
        for cluster in _clusters(by_qubit, support)
        if not _in_local_span(stabilisers, by_qubit, cluster)
    ]
    if not unsolved:
        return True
    # Clusters that fail alone may be the visible ends of one longer product.
    return len(unsolved) > 1 and _in_local_span(stabilisers, by_qubit, np.concatenate(unsolved))


def _clusters(by_qubit: Sparse, support: Ints) -> list[Ints]:
    """These qubits, grouped so that two which share a stabiliser are together."""
    edges = by_qubit[support]
    touching, stabiliser_of_edge = np.unique(edges.indices, return_inverse=True)
    # The graph's nodes are the qubits, and then the stabilisers that touch them.
    num_nodes = len(support) + len(touching)
    labels = components(num_nodes, gf2.entry_rows(edges), len(support) + stabiliser_of_edge)
    qubit_labels = labels[: len(support)]
    return [support[qubit_labels == label] for label in np.unique(qubit_labels)]


def _in_local_span(stabilisers: Sparse, by_qubit: Sparse, support: Ints) -> bool:
    """Whether the operator on `support` is a product of the stabilisers around it."""
    region = support
    for _ in range(_MAX_RADIUS):
        local = stabilisers[np.unique(by_qubit[region].indices)]
        if local.shape[0] > _MAX_LOCAL_STABILISERS:
            break
        region = np.union1d(local.indices, support)
        local = local[:, region]
        target = gf2.from_entries(0, np.searchsorted(region, support), (1, len(region)))
        if gf2.sparse_rank(local) == gf2.sparse_rank(gf2.stack([local, target])):
            return True
    return False


@kernel
def _lower_weight(starts: Ints, qubits: Ints, rows: Ints, residual: Bits) -> bool:
    """Multiply by each of these CSR rows that lowers the weight. Returns whether any did."""
    changed = False
    for row in rows:
        support = qubits[starts[row] : starts[row + 1]]
        overlap = 0
        for qubit in support:
            overlap += residual[qubit]
        if 2 * overlap > len(support):
            changed = True
            for qubit in support:
                residual[qubit] ^= 1
    return changed
