"""Ranking schedules by their hook errors.

A fault on an ancilla spreads to the qubits that it has yet to meet. Counting each such set as one
fault gives a code whose distance is the circuit's, if faults in time are left out.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Ints, Sparse
from ..algebra import gf2
from ..algebra.low_weight import lightest_logicals, trial_cost
from ..codes.css import CSSCode
from ..codes.schedule import Schedule

MAX_QUBITS_TO_SEARCH = 1_200
_SAMPLED_CHECKS = 512
_MAX_FIRED = 30
"""A hook that fires more checks than this scores next to nothing anyway."""
_MIN_TRIALS = 4


class _Half(NamedTuple):
    """The checks of one type, the layers of their gates, and the checks that see their hooks."""

    checks: Sparse
    layers: Ints
    detecting: Sparse


def hook_errors(checks: Sparse, layers: Ints) -> Sparse:
    """One row per hook that is not, up to its check, a single-qubit error."""
    rows = gf2.entry_rows(checks)
    qubits_in_order = checks.indices[np.lexsort((layers, rows))]
    gates = np.arange(checks.nnz)
    gates_before = gates - checks.indptr[rows]
    gates_left = checks.indptr[rows + 1] - gates
    # A hook covers the qubits from one gate to the last of its check.
    first_gates = np.flatnonzero((gates_before >= 2) & (gates_left >= 2))
    weights = gates_left[first_gates]
    hook = np.repeat(np.arange(len(first_gates)), weights)
    offset = np.arange(len(hook)) - (np.cumsum(weights) - weights)[hook]
    qubits = qubits_in_order[first_gates[hook] + offset]
    return gf2.from_entries(hook, qubits, (len(first_gates), checks.shape[1]))


def hook_score(code: CSSCode, schedule: Schedule) -> float:
    """A local measure of harm, lower being better: hooks that fire few checks count most."""
    total = 0.0
    for checks, layers, detecting in _halves(code, schedule):
        sample = np.arange(0, checks.shape[0], checks.shape[0] // _SAMPLED_CHECKS + 1)
        entries = np.isin(gf2.entry_rows(checks), sample)
        hooks = hook_errors(checks[sample], layers[entries])
        checks_fired = np.diff(gf2.mod2(hooks @ detecting.T).indptr)
        total += float((0.5 ** np.minimum(checks_fired, _MAX_FIRED)).sum())
    return total


def hook_distance(code: CSSCode, schedule: Schedule, work: int) -> float:
    """The fewest single-qubit and hook errors found that make a logical error."""
    least = np.inf
    for half, logicals in zip(
        _halves(code, schedule), (code.logical_z, code.logical_x), strict=True
    ):
        single_qubit_errors = gf2.identity(code.n)
        faults = scipy.sparse.vstack([single_qubit_errors, hook_errors(half.checks, half.layers)]).T
        syndromes = gf2.mod2(half.detecting @ faults)
        flips = gf2.mod2(logicals @ faults)
        trials = max(work // trial_cost(syndromes), _MIN_TRIALS)
        least = min(least, lightest_logicals(syndromes, flips, trials, seed=0).weight)
    return least


def _halves(code: CSSCode, schedule: Schedule) -> list[_Half]:
    return [_Half(code.hx, schedule.x_layers, code.hz), _Half(code.hz, schedule.z_layers, code.hx)]
