"""Judging a correction without logical operators, which a large code cannot afford."""

from typing import Any

import numpy as np

from .._jit import kernel
from .._types import Bits, Ints, Sparse
from ..algebra import gf2
from ..codes.complex import components
from ..codes.css import CSSCode, opposite_basis, require_code
from .base import error_basis

_RINGS = 2
_MAX_LOCAL_CHECKS = 6_000


def reduces_to_zero(code: CSSCode, residual: Any, error_type: str = "x") -> Any:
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
    code, basis, batch = require_code(code), error_basis(error_type), np.ndim(residual) == 2
    rows = np.atleast_2d(gf2.as_bits("The residual", residual, 2 if batch else 1))
    if rows.shape[1] != code.n:
        raise ValueError(f"The residual must have {code.n} bits, not {rows.shape[1]}.")
    stabilisers, proved = code.checks(basis), np.count_nonzero(rows, axis=1) == 0
    unsure = [
        i
        for i in np.flatnonzero(~proved)
        if not (code.checks(opposite_basis(basis)) @ rows[i] & 1).any()
    ]
    if unsure:
        by_qubit = stabilisers.T.tocsr()
        proved[unsure] = [_reduce(stabilisers, by_qubit, rows[i].copy()) for i in unsure]
    return proved if batch else bool(proved[0])


def _reduce(stabilisers: Sparse, by_qubit: Sparse, residual: Bits) -> bool:
    """Multiply by checks while that lowers the weight, then solve each cluster that is left."""
    while True:
        support = np.flatnonzero(residual)
        near = by_qubit[support]
        if not _sweep(stabilisers.indptr, stabilisers.indices, np.unique(near.indices), residual):
            break
    checks, which = np.unique(near.indices, return_inverse=True)
    cluster = components(len(support) + len(checks), gf2.entry_rows(near), len(support) + which)
    cluster = cluster[: len(support)]
    parts = [support[cluster == label] for label in np.unique(cluster)]
    # Parts that fail alone may be the visible ends of one longer product.
    left = [part for part in parts if not _in_local_span(stabilisers, by_qubit, part)]
    return not left or (
        len(left) > 1 and _in_local_span(stabilisers, by_qubit, np.concatenate(left))
    )


def _in_local_span(stabilisers: Sparse, by_qubit: Sparse, support: Ints) -> bool:
    reach = support
    for _ in range(_RINGS):
        local = stabilisers[np.unique(by_qubit[reach].indices)]
        if local.shape[0] > _MAX_LOCAL_CHECKS:
            break
        reach = np.union1d(local.indices, support)
        local = local[:, reach]
        target = gf2.from_entries(0, np.searchsorted(reach, support), (1, len(reach)))
        extended = gf2.stack([local, target])
        if gf2.sparse_rank(local) == gf2.sparse_rank(extended):
            return True
    return False


@kernel
def _sweep(starts: Any, qubits: Any, checks: Any, residual: Any) -> bool:
    changed = False
    for check in checks:
        members, overlap = qubits[starts[check] : starts[check + 1]], 0
        for qubit in members:
            overlap += residual[qubit]
        if 2 * overlap > len(members):
            changed = True
            for qubit in members:
                residual[qubit] ^= 1
    return changed
