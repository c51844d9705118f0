"""What makes a round of two-qubit gates valid.

Each entry of hx and hz is one gate. A *schedule* gives each gate a layer so that no qubit or
ancilla is in two gates of a layer, and so that, for each X check and Z check, the X gate comes
first on an even number of the qubits that they share.

If rounds overlap, each qubit must also finish its part of one round before it starts on the next.
An ancilla's part includes its reset and its measurement.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Flags, Ints, Sparse, Words
from .._util.validation import integer
from ..algebra import gf2
from ..codes.schedule import Schedule

ANCILLA_OVERHEAD = 2
"""The layers in which an ancilla is reset and measured."""
MAX_PERIODS = 2
"""The gates of one round lie within this many periods."""


class GateOrbits(NamedTuple):
    """A grouping of gates that share a layer. X orbits are numbered before Z orbits.

    Attributes:
        x: The orbit of each entry of hx.
        z: The orbit of each entry of hz.
        homogeneous: Whether they are the orbits of a group. Recipes may then store a layer each.
        meet_alike: Whether checks with the same orbits also meet other checks in the same way. In a
            lifted product they need not, since a·g·b = a'·g·b' may hold for only some elements g.
    """

    x: Ints
    z: Ints
    homogeneous: bool
    meet_alike: bool = False

    @property
    def size(self) -> int:
        """The number of orbits."""
        return int(max(self.x.max(initial=-1), self.z.max(initial=-1))) + 1

    def expand(self, layers: Ints, period: int | None = None) -> Schedule:
        """The schedule in which each orbit has the given layer."""
        return Schedule(layers[self.x], layers[self.z], period=period)

    def contract(self, schedule: Schedule) -> Ints | None:
        """The layer of each orbit, if the schedule gives it just one."""
        layers = np.zeros(self.size, np.int32)
        layers[self.x] = schedule.x_layers
        layers[self.z] = schedule.z_layers
        x_agrees = np.array_equal(layers[self.x], schedule.x_layers)
        z_agrees = np.array_equal(layers[self.z], schedule.z_layers)
        return layers if x_agrees and z_agrees else None


def single_gates(hx: Sparse, hz: Sparse) -> GateOrbits:
    """Every gate as its own orbit."""
    return GateOrbits(np.arange(hx.nnz), hx.nnz + np.arange(hz.nnz), homogeneous=False)


def depth_lower_bound(hx: Sparse, hz: Sparse) -> int:
    """The largest number of gates on one qubit or ancilla."""
    on_data = np.bincount(np.append(hx.indices, hz.indices))
    return int(
        max(part.max(initial=0) for part in (on_data, np.diff(hx.indptr), np.diff(hz.indptr)))
    )


def period_lower_bound(hx: Sparse, hz: Sparse) -> int:
    """The most layers that one qubit or ancilla needs in a round."""
    heaviest = max(np.diff(checks.indptr).max(initial=0) for checks in (hx, hz))
    return max(depth_lower_bound(hx, hz), int(heaviest) + ANCILLA_OVERHEAD)


def count_meetings(hx: Sparse, hz: Sparse) -> int:
    """The pairs of an X gate and a Z gate on one qubit, which the parity rule has to list."""
    x_degrees, z_degrees = (np.bincount(h.indices, minlength=h.shape[1]) for h in (hx, hz))
    return int(x_degrees @ z_degrees)


class Overlaps(NamedTuple):
    """One entry for each qubit that an X check shares with a Z check.

    Attributes:
        pair: The number of that pair of checks.
        x_orbit: The orbit of the X check's gate on the qubit.
        z_orbit: The orbit of the Z check's gate on it.
    """

    pair: Ints
    x_orbit: Ints
    z_orbit: Ints


class Constraints:
    """The rules of a schedule on the orbits, with repeats left out."""

    def __init__(self, hx: Sparse, hz: Sparse, orbits: GateOrbits) -> None:
        self.orbits = orbits
        # Each entry is its orbit plus 1, since a sparse matrix may drop a 0.
        self._x = scipy.sparse.csr_matrix((orbits.x + 1, hx.indices, hx.indptr), hx.shape)
        self._z = scipy.sparse.csr_matrix((orbits.z + 1, hz.indices, hz.indptr), hz.shape)
        self._hashes = gf2.fingerprints(orbits.size + 1)

    @cached_property
    def cliques(self) -> Sparse:
        """A row per kind of qubit or ancilla. Its data are the orbits, plus 1, that meet there."""
        on_data = scipy.sparse.vstack([self._x, self._z]).T.tocsr()
        width = max(on_data.shape)  # The columns mean nothing here, but stacking needs one width.
        parts = []
        for matrix in (self._x, self._z, on_data):
            rows = matrix[self._distinct_rows(matrix)]
            rows = rows[np.diff(rows.indptr) > 0]
            shape = (rows.shape[0], width)
            parts.append(scipy.sparse.csr_matrix((rows.data, rows.indices, rows.indptr), shape))
        return gf2.stack(parts)

    @cached_property
    def is_ancilla(self) -> Flags:
        """For each row of `cliques`, whether it is a kind of ancilla. Those come first."""
        kinds = sum(
            np.count_nonzero(np.diff(matrix.indptr)[self._distinct_rows(matrix)])
            for matrix in (self._x, self._z)
        )
        return np.arange(self.cliques.shape[0]) < kinds

    def longest_spans(self, period: int) -> Ints:
        """For each row of `cliques`, how many layers its last gate may be after its first."""
        return period - 1 - ANCILLA_OVERHEAD * self.is_ancilla

    @cached_property
    def overlaps(self) -> Overlaps:
        """The qubits shared by each kind of pair of an X check and a Z check."""
        x = self._x[self._distinct_rows(self._x)] if self.orbits.meet_alike else self._x
        z_gates_met = self._z.T.tocsr()[x.indices]  # A row per X gate.
        x_gate = gf2.entry_rows(z_gates_met)
        x_check = gf2.entry_rows(x)[x_gate].astype(np.int64)
        pair = np.unique(x_check * self._z.shape[0] + z_gates_met.indices, return_inverse=True)[1]
        x_orbit = x.data[x_gate] - 1
        z_orbit = z_gates_met.data - 1
        # Pairs that meet in the same orbits give the same rule, so keep the first of each.
        hashes = np.zeros(pair.max(initial=-1) + 1, np.uint64)
        np.add.at(hashes, pair, self._hashes[x_orbit] * self._hashes[z_orbit])
        kept = np.isin(pair, np.unique(hashes, return_index=True)[1])
        renumbered = np.unique(pair[kept], return_inverse=True)[1]
        return Overlaps(renumbered, x_orbit[kept], z_orbit[kept])

    def violation(self, layers: Ints, period: int | None = None) -> str | None:
        """How these layers of the orbits break a rule, or None."""
        clique = gf2.entry_rows(self.cliques).astype(np.int64)
        layer = layers[self.cliques.data - 1]
        # With (clique, layer) packed in one integer, a sort puts the repeats side by side.
        slots = np.sort((clique << 32) | layer)
        repeats = slots[1:][slots[1:] == slots[:-1]]
        if len(repeats):
            return f"layer {repeats[0] & 0xFFFFFFFF} has two gates on one qubit"
        if period is not None and len(layer):
            firsts = self.cliques.indptr[:-1]
            spans = np.maximum.reduceat(layer, firsts) - np.minimum.reduceat(layer, firsts)
            if (spans > self.longest_spans(period)).any():
                return f"a qubit is still busy when its next round starts, {period} layers later"
            if layer.max() >= MAX_PERIODS * period:
                return f"a round lasts more than {MAX_PERIODS} periods"
        pair, x_orbit, z_orbit = self.overlaps
        if (np.bincount(pair[layers[x_orbit] < layers[z_orbit]]) % 2).any():
            return "an X check meets an odd number of shared qubits before a Z check does"
        return None

    def _distinct_rows(self, matrix: Sparse) -> Ints:
        """The first row with each multiset of orbits, told apart by a sum of hashes."""
        running: Words = np.cumsum(np.append(np.uint64(0), self._hashes[matrix.data]))
        return np.sort(np.unique(np.diff(running[matrix.indptr]), return_index=True)[1])


def verify(hx: Sparse, hz: Sparse, orbits: GateOrbits | None, schedule: Schedule) -> Schedule:
    """The schedule, starting at layer 0, if it is valid for these checks.

    Without a period, it also loses its empty layers.
    """
    x_layers = np.asarray(schedule.x_layers)
    z_layers = np.asarray(schedule.z_layers)
    remedy = "Remove it, or find a new one with `qtanner-stim schedule` or find_schedule."
    if x_layers.shape != (hx.nnz,) or z_layers.shape != (hz.nnz,):
        raise ValueError(
            f"The schedule has {x_layers.size} X and {z_layers.size} Z gates, "
            f"but the code has {hx.nnz} and {hz.nnz}. {remedy}"
        )
    for part in (x_layers, z_layers):
        if part.size and (part.dtype.kind not in "iu" or part.min() < 0):
            raise ValueError(f"A schedule's layers must be whole numbers from 0. {remedy}")
    used = np.union1d(x_layers, z_layers)
    period = schedule.period
    if period is not None:
        # No order needs a longer period than the one that gives each gate its own layer.
        longest = hx.nnz + hz.nnz + ANCILLA_OVERHEAD
        period = integer("The schedule's period", period, ANCILLA_OVERHEAD, longest)
        used = np.arange(MAX_PERIODS * period) + (used[0] if len(used) else 0)
    schedule = dataclasses.replace(
        schedule,
        x_layers=np.searchsorted(used, x_layers).astype(np.int32),
        z_layers=np.searchsorted(used, z_layers).astype(np.int32),
        period=period,
    )
    # A symmetric schedule is checked once per orbit, which is far quicker on a large code.
    layers = None if orbits is None else orbits.contract(schedule)
    if orbits is None or layers is None:
        orbits = single_gates(hx, hz)
        layers = np.append(schedule.x_layers, schedule.z_layers)
    cause = Constraints(hx, hz, orbits).violation(layers, period)
    if cause is not None:
        raise ValueError(f"The schedule is invalid: {cause}. {remedy}")
    return schedule
