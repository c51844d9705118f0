"""Checks that are products of other checks."""

import numpy as np

from .._util.types import Sparse
from ..algebra import bits, gf2
from .products import as_matrix


def redundant_checks(checks: Sparse) -> dict[int, list[int]]:
    """For each check that is a product of earlier ones, those checks. None of them is a key."""
    count = checks.shape[0]
    rows, pivots = gf2.reduce_words(bits.pack_sparse(checks.T.tocsr()), np.arange(count))
    found = {}
    for check in np.setdiff1d(np.arange(count), pivots).tolist():
        word, bit = divmod(check, bits.WORD_BITS)
        found[check] = pivots[(rows[:, word] >> np.uint64(bit)) & np.uint64(1) == 1].tolist()
    return found


def relation_matrix(checks: Sparse) -> Sparse:
    """A basis of the sets of checks whose product is the identity, as rows."""
    sets = [[*earlier, check] for check, earlier in redundant_checks(checks).items()]
    return as_matrix(sets, checks.shape[0])
