"""What makes a round of two-qubit gates valid.

Each entry of hx and hz is one gate. A *schedule* gives each gate a layer so that no qubit or
ancilla is in two gates of a layer, and so that, for each X check and Z check, the X gate comes
first on an even number of the qubits that they share.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._types import Ints, Sparse, Words
from ..algebra import gf2
from ..codes.attachments import Attachment


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """The layer of each two-qubit gate in one round, counted from 0.

    Attributes:
        x_layers: One layer per entry of `hx`, in the order of `hx.indices`.
        z_layers: The same for `hz`.
    """

    x_layers: Ints
    z_layers: Ints

    @property
    def depth(self) -> int:
        """The number of two-qubit layers."""
        return int(np.max(np.append(self.x_layers, self.z_layers), initial=-1)) + 1


RECIPE_SCHEDULE = Attachment[Schedule]("schedule")
"""The verified schedule that a code's recipe holds."""


class GateOrbits(NamedTuple):
    """A grouping of gates that share a layer. X orbits are numbered before Z orbits.

    Attributes:
        x: The orbit of each entry of hx.
        z: The orbit of each entry of hz.
        homogeneous: Whether checks with the same orbits also meet other checks in the same way.
    """

    x: Ints
    z: Ints
    homogeneous: bool

    @property
    def size(self) -> int:
        """The number of orbits."""
        return int(max(self.x.max(initial=-1), self.z.max(initial=-1))) + 1

    def expand(self, layers: Ints) -> Schedule:
        """The schedule in which each orbit has the given layer."""
        return Schedule(layers[self.x], layers[self.z])

    def contract(self, schedule: Schedule) -> Ints | None:
        """The layer of each orbit, if the schedule gives it just one."""
        layers = np.zeros(self.size, np.int32)
        layers[self.x], layers[self.z] = schedule.x_layers, schedule.z_layers
        same = np.array_equal(layers[self.x], schedule.x_layers)
        return layers if same and np.array_equal(layers[self.z], schedule.z_layers) else None


def single_gates(hx: Sparse, hz: Sparse) -> GateOrbits:
    """Every gate as its own orbit."""
    return GateOrbits(np.arange(hx.nnz), hx.nnz + np.arange(hz.nnz), homogeneous=False)


def depth_lower_bound(hx: Sparse, hz: Sparse) -> int:
    """The largest number of gates on one qubit or ancilla."""
    on_data = np.bincount(np.append(hx.indices, hz.indices))
    return int(
        max(part.max(initial=0) for part in (on_data, np.diff(hx.indptr), np.diff(hz.indptr)))
    )


class Constraints:
    """The two rules of a schedule on the orbits, with repeats left out."""

    def __init__(self, hx: Sparse, hz: Sparse, orbits: GateOrbits) -> None:
        self.orbits = orbits
        self._x = scipy.sparse.csr_matrix((orbits.x + 1, hx.indices, hx.indptr), hx.shape)
        self._z = scipy.sparse.csr_matrix((orbits.z + 1, hz.indices, hz.indptr), hz.shape)
        self._hashes = gf2.fingerprints(orbits.size + 1)

    @cached_property
    def cliques(self) -> Sparse:
        """A row per kind of qubit or ancilla. Its data are the orbits, plus 1, that meet there."""
        on_data = scipy.sparse.vstack([self._x, self._z]).T.tocsr()
        parts = [m[self._distinct_rows(m)] for m in (self._x, self._z, on_data)]
        width = max(on_data.shape)
        return gf2.stack(
            [
                scipy.sparse.csr_matrix((m.data, m.indices, m.indptr), (m.shape[0], width))
                for m in parts
            ]
        )

    @cached_property
    def overlaps(self) -> tuple[Ints, Ints, Ints]:
        """(pair, X orbit, Z orbit) for each qubit shared by each kind of X and Z check pair."""
        x = self._x[self._distinct_rows(self._x)] if self.orbits.homogeneous else self._x
        met = self._z.T.tocsr()[x.indices]
        x_entry = gf2.entry_rows(met)
        pairs = gf2.entry_rows(x)[x_entry].astype(np.int64) * self._z.shape[0] + met.indices
        pair = np.unique(pairs, return_inverse=True)[1]
        x_orbit, z_orbit = x.data[x_entry] - 1, met.data - 1
        hashes = np.zeros(pair.max(initial=-1) + 1, np.uint64)
        np.add.at(hashes, pair, self._hashes[x_orbit] * self._hashes[z_orbit])
        kept = np.isin(pair, np.unique(hashes, return_index=True)[1])
        return np.unique(pair[kept], return_inverse=True)[1], x_orbit[kept], z_orbit[kept]

    def violation(self, layers: Ints) -> str | None:
        """How these layers of the orbits break a rule, or None."""
        rows, met = gf2.entry_rows(self.cliques), layers[self.cliques.data - 1]
        slots = np.sort(rows.astype(np.int64) << 32 | met)
        repeats = slots[1:][slots[1:] == slots[:-1]]
        if len(repeats):
            return f"layer {repeats[0] & 0xFFFFFFFF} has two gates on one qubit"
        pair, x_orbit, z_orbit = self.overlaps
        if (np.bincount(pair[layers[x_orbit] < layers[z_orbit]]) % 2).any():
            return "an X check meets an odd number of shared qubits before a Z check does"
        return None

    def _distinct_rows(self, matrix: Sparse) -> Ints:
        running: Words = np.cumsum(np.append(np.uint64(0), self._hashes[matrix.data]))
        return np.sort(np.unique(np.diff(running[matrix.indptr]), return_index=True)[1])


def verify(hx: Sparse, hz: Sparse, orbits: GateOrbits | None, schedule: Schedule) -> Schedule:
    """The schedule with its empty layers removed, if it is valid for these checks."""
    parts = np.asarray(schedule.x_layers), np.asarray(schedule.z_layers)
    remedy = "Remove it, or find a new one with `qtanner-stim schedule` or find_schedule."
    if (parts[0].shape, parts[1].shape) != ((hx.nnz,), (hz.nnz,)):
        raise ValueError(
            f"The schedule has {parts[0].size} X and {parts[1].size} Z gates, "
            f"but the code has {hx.nnz} and {hz.nnz}. {remedy}"
        )
    if any(part.size and (part.dtype.kind not in "iu" or part.min() < 0) for part in parts):
        raise ValueError(f"A schedule's layers must be whole numbers from 0. {remedy}")
    used = np.union1d(*parts)
    schedule = Schedule(*(np.searchsorted(used, part).astype(np.int32) for part in parts))
    layers = None if orbits is None else orbits.contract(schedule)
    if orbits is None or layers is None:
        orbits, layers = single_gates(hx, hz), np.append(schedule.x_layers, schedule.z_layers)
    cause = Constraints(hx, hz, orbits).violation(layers)
    if cause is not None:
        raise ValueError(f"The schedule is invalid: {cause}. {remedy}")
    return schedule
