"""What makes a round of merged checks valid. Unlike `gates.rules`, they need not be CSS.

The gates are the entries of the checks' Pauli matrix. A *node* is an ancilla or a data qubit.
"""

import itertools

import numpy as np

from .._util.types import Ints, Sparse
from ..algebra import gf2
from ..codes.schedule import Schedule
from ..gates.rules import ANCILLA_OVERHEAD
from .graph import MergedChecks


class GateRules:
    """No node has two gates in a layer, and each is done before its next round begins.

    Also, of the qubits on which two checks anticommute, one check comes first on an even number.
    A check may take up to two periods. It then has a *twin*: a second ancilla, for every other
    round. That spares all data qubits the idle layer of a longer period.

    Attributes:
        nodes: The gates of each ancilla, and then of each data qubit.
        ancillas: Those of the ancillas alone.
        meetings: Two gates, of an earlier and a later check, that anticommute on one qubit.
        pairs: For each meeting, a number for its two checks.
    """

    def __init__(self, merged: MergedChecks) -> None:
        paulis = merged.paulis
        num_checks, num_data = paulis.shape
        gates = np.arange(paulis.nnz)
        check = gf2.entry_rows(paulis).astype(np.int64)
        on_data = gf2.from_entries(paulis.indices, gates, (num_data, paulis.nnz))
        self.ancillas: Sparse = gf2.from_entries(check, gates, (num_checks, paulis.nnz))
        self.nodes: Sparse = gf2.stack([self.ancillas, on_data])
        one, other = (on_data.T @ on_data).nonzero()
        is_meeting = (one < other) & (paulis.data[one] != paulis.data[other])
        self.meetings: Ints = np.column_stack([one, other])[is_meeting]
        self.pairs: Ints = np.unique(check[self.meetings] @ [num_checks, 1], return_inverse=True)[1]
        self._num_x_gates = paulis.indptr[merged.num_x]

    def longest_spans(self, period: int) -> Ints:
        """For each node, the most layers from its first gate to its last, with both included."""
        is_ancilla = np.arange(self.nodes.shape[0]) < self.ancillas.shape[0]
        return np.where(is_ancilla, 2 * period - ANCILLA_OVERHEAD, period)

    def least_layers(self, *, overlap: bool) -> int:
        """A lower bound on the layers of a round."""
        degrees = np.diff(self.nodes.indptr)
        if not overlap:
            return int(degrees.max()) + ANCILLA_OVERHEAD
        return next(p for p in itertools.count(1) if (degrees <= self.longest_spans(p)).all())

    def twinned(self, schedule: Schedule) -> list[int]:
        """The checks that take two ancillas."""
        if schedule.period is None:
            return []
        lives = _spans(self.ancillas, schedule) + ANCILLA_OVERHEAD
        return list(np.flatnonzero(lives > schedule.period).tolist())

    def schedule(self, layers: Ints, period: int | None) -> Schedule:
        """The round in which the gates have these layers, shifted to start at 0."""
        x_layers, z_layers = np.split(layers - layers.min(), [self._num_x_gates])
        return Schedule(x_layers, z_layers, period=period)

    def violation(self, schedule: Schedule) -> str | None:
        """How a round breaks a rule, or None."""
        layers = np.append(schedule.x_layers, schedule.z_layers)
        if (len(schedule.x_layers), len(layers)) != (self._num_x_gates, self.nodes.shape[1]):
            return "its merged round has the wrong number of gates"
        if any(len(set(layers[gates].tolist())) < len(gates) for gates in gf2.supports(self.nodes)):
            return "its merged round has two gates on one qubit in a layer"
        period = schedule.period
        if period is not None and (_spans(self.nodes, schedule) > self.longest_spans(period)).any():
            return "a qubit of its merged round is busy for longer than the period allows"
        first, second = layers[self.meetings.T]
        if (np.bincount(self.pairs[first < second]) % 2).any():
            return "two checks of its merged round disturb each other"
        return None

    def without_overlap(self, schedule: Schedule) -> Schedule:
        """The same order, with no period, and each gate as early as it can be."""
        layers = np.append(schedule.x_layers, schedule.z_layers)
        nodes_of_gate = self.nodes.T.tocsr().indices.reshape(-1, 2)
        free_from = np.zeros(self.nodes.shape[0], int)
        packed = np.zeros_like(layers)
        for layer in np.unique(layers):
            gates = np.flatnonzero(layers == layer)
            packed[gates] = free_from[nodes_of_gate[gates]].max(axis=1)
            free_from[nodes_of_gate[gates]] = packed[gates, np.newaxis] + 1
        return self.schedule(packed, None)


def _spans(nodes: Sparse, schedule: Schedule) -> Ints:
    """For each node, the layers from its first gate to its last, with both included."""
    layers = np.append(schedule.x_layers, schedule.z_layers)
    return np.array([np.ptp(layers[gates]) + 1 if gates else 0 for gates in gf2.supports(nodes)])
