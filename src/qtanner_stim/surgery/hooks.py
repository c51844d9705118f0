"""Finding where a gadget's gate order lets fewer faults fail than the memory's does.

A *hook* is a fault on an ancilla, which spreads to the qubits that it has yet to meet. The gadget's
checks bring new hooks, and moving a gate of the memory's changes its check's hooks.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Basis, Flags, Ints, Sparse
from ..algebra import gf2
from ..algebra.clusters import exhaust_below
from ..codes.css import CSSCode, opposite_basis
from ..scheduling.gates import Schedule

_MAX_FAULTS = 4
"""Only failures of this many faults or fewer are looked for, which an exact search does quickly."""
_WORK = 30_000_000
_MAX_GATES = 20_000
"""Beyond this the work would not even cover two faults."""


class Weakness(NamedTuple):
    """By how many faults a round falls short of the memory's, and the gates that are to blame.

    Gates are numbered as the entries of the merged code's hx, and then those of its hz.
    """

    faults_lost: int
    gates: Ints


class HookSearch:
    """Compares the rounds of merged codes with the memory's round."""

    def __init__(self, code: CSSCode, schedule: Schedule, basis: Basis) -> None:
        self._code = code
        self._basis = basis
        self._faults = _MAX_FAULTS + 1
        for each in (basis, opposite_basis(basis)):
            self._faults = _lightest_failure(code, schedule, each, self._faults).at_least

    def weakness(self, merged: CSSCode, schedule: Schedule) -> Weakness:
        """The lightest failure that the memory lacks."""
        # Vertex checks see nothing as the merge starts. So Z errors are judged without the gadget.
        on_code = Schedule(
            schedule.x_layers[old_gates(merged.hx, self._code.hx)],
            schedule.z_layers[old_gates(merged.hz, self._code.hz)],
        )
        faults = self._faults
        gates: Ints = np.zeros(0, int)
        for basis, code, order in (
            (self._basis, merged, schedule),
            (opposite_basis(self._basis), self._code, on_code),
        ):
            failure = _lightest_failure(code, order, basis, faults)
            if failure.checks is not None:
                faults = failure.at_least
                gates = np.flatnonzero(
                    np.isin(gf2.entry_rows(merged.checks(basis)), failure.checks)
                )
                gates += merged.hx.nnz if basis == "z" else 0
        return Weakness(self._faults - faults, gates)


def old_gates(merged_checks: Sparse, checks: Sparse) -> Flags:
    """Which gates of the merged code's checks the code has too. They are in the same order."""
    rows, columns = checks.shape
    return np.asarray((gf2.entry_rows(merged_checks) < rows) & (merged_checks.indices < columns))


class _Failure(NamedTuple):
    """No failure has fewer faults. If one with this many was found, the checks of its hooks."""

    at_least: int
    checks: Ints | None


def _lightest_failure(code: CSSCode, schedule: Schedule, basis: Basis, limit: int) -> _Failure:
    """Look for fewer than `limit` faults of one type that flip a logical qubit unseen."""
    if code.k == 0 or limit == 1:
        return _Failure(limit, None)
    if code.hx.nnz + code.hz.nnz > _MAX_GATES:
        return _Failure(1, None)
    now, later, flips = _faults_of_a_round(code, schedule, basis)
    count = now.shape[0]
    hook_checks = gf2.entry_rows(code.checks(basis))
    for faults in range(1, limit):
        # The first fault can be moved to the first round, and each reaches only the next round.
        this_round, next_round = (scipy.sparse.eye(faults, faults + 1, shift) for shift in (0, 1))
        fired = scipy.sparse.kron(this_round, now, "csr") + scipy.sparse.kron(
            next_round, later, "csr"
        )
        syndromes = gf2.mod2(fired.astype(np.uint8))
        logicals = gf2.stack([flips] * faults).T.tocsr()
        found, finished = exhaust_below(
            syndromes.T.tocsr(), logicals, faults + 1, _WORK, np.arange(count)
        )
        if found is not None:
            found %= count
            return _Failure(faults, hook_checks[found[found < len(hook_checks)]])
        if not finished:
            return _Failure(faults, None)
    return _Failure(limit, None)


def _faults_of_a_round(
    code: CSSCode, schedule: Schedule, basis: Basis
) -> tuple[Sparse, Sparse, Sparse]:
    """The detectors that each fault fires in its round and in the next, and the logicals it flips.

    The faults are a hook before each gate of this type, an error on the data qubit before each gate
    of the other type, and a wrong outcome of each check of the other type.
    """
    other = opposite_basis(basis)
    spreading = code.checks(basis)
    detecting = code.checks(other)
    layers = {"x": schedule.x_layers, "z": schedule.z_layers}

    # First, an error on the qubit of each gate. The checks that have yet to meet it see it at once.
    qubits = np.append(spreading.indices, detecting.indices)
    times = np.append(layers[basis], layers[other])
    # Each entry is its layer plus 1, since a sparse matrix may drop a 0.
    timed = (layers[other] + 1, detecting.indices, detecting.indptr)
    met = scipy.sparse.csr_matrix(timed, detecting.shape).T.tocsr()[qubits]
    errors = gf2.entry_rows(met)
    is_now = met.data > times[errors]
    now, later = (
        gf2.from_entries(errors[chosen], met.indices[chosen], met.shape)
        for chosen in (is_now, ~is_now)
    )
    flips = code.logicals(other).T.tocsr()[qubits]

    # A hook is the sum of those errors over its check's gates, from one of them on.
    check_of_gate = gf2.entry_rows(spreading)
    gates = np.arange(spreading.nnz)
    membership = gf2.from_entries(gates, check_of_gate, (len(gates), spreading.shape[0]))
    hook, gate = (membership @ membership.T).nonzero()
    is_reached = times[gate] >= times[hook]
    singles = np.arange(len(gates), len(qubits))
    sums = gf2.from_entries(
        np.append(hook[is_reached], singles),
        np.append(gate[is_reached], singles),
        (len(qubits), len(qubits)),
    )
    outcomes = scipy.sparse.identity(detecting.shape[0], dtype=np.uint8)
    no_flips = gf2.mod2(np.zeros((detecting.shape[0], code.k), np.uint8))
    return (
        gf2.stack([gf2.mod2(sums @ now), outcomes]),
        gf2.stack([gf2.mod2(sums @ later), outcomes]),
        gf2.stack([gf2.mod2(sums @ flips), no_flips]),
    )
