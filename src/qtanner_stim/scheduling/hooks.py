"""Ranking schedules by their hook errors.

A fault on an ancilla spreads to the qubits that it has yet to meet. Counting each such set as one
fault gives a code whose distance is the circuit's, if faults in time are left out.
"""

import numpy as np
import scipy.sparse

from .._types import Ints, Sparse
from ..algebra import gf2
from ..algebra.low_weight import lightest_logicals, trial_cost
from ..codes.css import CSSCode
from .gates import Schedule

MAX_QUBITS_TO_SEARCH = 1_200
_SAMPLED_CHECKS = 512


def hook_errors(checks: Sparse, layers: Ints) -> Sparse:
    """One row per hook that is not, up to its check, a single-qubit error."""
    rows = gf2.entry_rows(checks)
    in_order = checks.indices[np.lexsort((layers, rows))]
    done = np.arange(checks.nnz) - checks.indptr[rows]
    left = checks.indptr[rows + 1] - np.arange(checks.nnz)
    first = np.flatnonzero((done >= 2) & (left >= 2))
    hook = np.repeat(np.arange(len(first)), left[first])
    offset = np.arange(len(hook)) - (np.cumsum(left[first]) - left[first])[hook]
    return gf2.from_entries(hook, in_order[first[hook] + offset], (len(first), checks.shape[1]))


def quietness(code: CSSCode, schedule: Schedule) -> float:
    """A local measure of harm, lower being better: hooks that fire few checks count most."""
    total = 0.0
    for checks, layers, detecting in _sides(code, schedule):
        sample = np.arange(0, checks.shape[0], checks.shape[0] // _SAMPLED_CHECKS + 1)
        entries = np.isin(gf2.entry_rows(checks), sample)
        fired = np.diff(gf2.mod2(hook_errors(checks[sample], layers[entries]) @ detecting.T).indptr)
        total += float((0.5 ** np.minimum(fired, 30)).sum())
    return total


def hook_distance(code: CSSCode, schedule: Schedule, work: int) -> float:
    """The fewest single-qubit and hook errors found that make a logical error."""
    least = np.inf
    for (checks, layers, detecting), logicals in zip(
        _sides(code, schedule), (code.logical_z, code.logical_x), strict=True
    ):
        singles = scipy.sparse.identity(code.n, dtype=np.uint8)
        faults = scipy.sparse.vstack([singles, hook_errors(checks, layers)]).T
        syndromes = gf2.mod2(detecting @ faults)
        trials = max(work // trial_cost(syndromes), 4)
        least = min(
            least, lightest_logicals(syndromes, gf2.mod2(logicals @ faults), trials, 0).weight
        )
    return least


def _sides(code: CSSCode, schedule: Schedule) -> list[tuple[Sparse, Ints, Sparse]]:
    return [(code.hx, schedule.x_layers, code.hz), (code.hz, schedule.z_layers, code.hx)]
