"""Finding where a gadget's gate order lets fewer faults fail than the memory's does.

A *hook* is a fault on an ancilla, which spreads to the qubits that it has yet to meet. The gadget's
checks bring new hooks, and moving a gate of the memory's changes its check's hooks.
"""

from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..algebra.clusters import exhaust_below
from ..codes.css import CSSCode
from ..codes.paulis import checks_of
from ..codes.schedule import Schedule
from ..gates.hooks import hook_errors
from .graph import GadgetGraph
from .protection import Effects, Survivors

_WORK = 30_000_000
"""Of an exact search. It covers every failure of a small code, and about four faults otherwise."""
_MAX_GATES = 20_000
"""Beyond this the work would not even cover two faults."""


class Weakness(NamedTuple):
    """By how many faults a round falls short of the memory's, and the gates of the bad hooks."""

    faults_lost: int
    hooks: list[list[int]]


class HookSearch:
    """Compares the merged rounds for one product with the memory's round."""

    def __init__(
        self,
        code: CSSCode,
        schedule: Schedule,
        protected: list[Survivors],
        distances: dict[Basis, int],
    ) -> None:
        self._code = code
        self._targets = []
        layers = np.append(schedule.x_layers, schedule.z_layers)
        for each in protected if len(layers) <= _MAX_GATES else []:
            checks, logicals, _ = _faults(Effects(code, None, each), checks_of(code), layers)
            faults = 1
            while faults < distances[each.error_type]:
                failure, finished = exhaust_below(checks, logicals, faults + 1, _WORK)
                if failure is not None or not finished:
                    break
                faults += 1
            self._targets.append((each, faults))

    def weakness(self, graph: GadgetGraph, merged: Sparse, layers: Ints) -> Weakness:
        """The worst failure that the memory lacks, given the layers of the merged checks' gates."""
        worst = Weakness(0, [])
        for protected, faults in self._targets:
            checks, logicals, hooks = _faults(Effects(self._code, graph, protected), merged, layers)
            failure, _ = exhaust_below(checks, logicals, faults - worst.faults_lost, _WORK)
            if failure is not None:
                blamed = gf2.supports(hooks[failure[failure < hooks.shape[0]]])
                worst = Weakness(faults - len(failure), blamed)
        return worst


def _faults(effects: Effects, checks: Sparse, layers: Ints) -> tuple[Sparse, Sparse, Sparse]:
    """What the hooks and the single errors fire and flip, as columns. Last, the hooks' gates."""
    gates_of_checks = gf2.from_entries(
        gf2.entry_rows(checks), np.arange(checks.nnz), (checks.shape[0], checks.nnz)
    )
    hooks = hook_errors(gates_of_checks, layers)
    # A hook on a check of the other type cannot matter.
    hooks = hooks[np.isin(checks.data[hooks.indices[hooks.indptr[:-1]]], effects.paulis)]
    of_gates = effects.of(checks.indices, checks.data)
    of_singles = effects.of(effects.qubits, effects.paulis)
    fired, flipped = (
        gf2.mod2(gf2.stack([hooks @ gates.T, singles.T]).T)
        for gates, singles in zip(of_gates, of_singles, strict=True)
    )
    return fired[np.diff(fired.indptr) > 0], flipped, hooks
