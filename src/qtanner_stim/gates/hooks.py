"""Hook errors, and the distance that they leave.

A fault on an ancilla spreads to the qubits that it has yet to meet. Counting each such set as one
fault gives a code whose distance is the circuit's, if faults in time are left out.
"""

import numpy as np
import scipy.sparse

from .._util.types import Ints, Sparse
from ..algebra import gf2
from ..algebra.low_weight import light_logicals
from ..codes.css import CSSCode
from ..codes.schedule import Schedule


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


def hook_distance(code: CSSCode, schedule: Schedule, effort: float) -> int:
    """The fewest single-qubit and hook errors found that make a logical error."""
    least = code.n
    for checks, layers, detecting, logicals in (
        (code.hx, schedule.x_layers, code.hz, code.logical_z),
        (code.hz, schedule.z_layers, code.hx, code.logical_x),
    ):
        single_qubit_errors = gf2.identity(code.n)
        faults = scipy.sparse.vstack([single_qubit_errors, hook_errors(checks, layers)]).T
        syndromes = gf2.mod2(detecting @ faults)
        flips = gf2.mod2(logicals @ faults)
        found = light_logicals(syndromes, flips, effort=effort, seed=0)
        least = min([least, *map(len, found)])
    return least
