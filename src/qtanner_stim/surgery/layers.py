"""Fitting a gadget's gates into the memory's round.

The memory's order took a long search, and decides its hook errors. So it is kept: empty layers are
put into it, and a SAT solver places the new gates. The solver may also move the gates of the checks
and qubits that the gadget touches. All that can be are then put back, and bad hooks are mended.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._util.types import Ints
from ..algebra import gf2
from ..codes.css import CSSCode
from ..scheduling.gates import Constraints, GateOrbits, Schedule, depth_lower_bound
from ..scheduling.sat import LayerSolver
from .hooks import HookSearch, old_gates

_CONFLICTS = 3_000
_MAX_PLACES = 6
"""The places that are tried for the empty layers, before one more is added."""
_MENDING_STEPS = 40


class Fit(NamedTuple):
    """A round of the merged code, and by how many faults its hooks are worse than the memory's."""

    schedule: Schedule
    faults_lost: int


class Fitter:
    """Schedules one merged code.

    The gates that the gadget does not touch form one orbit for each type and layer, and every
    other gate is an orbit of its own. So the SAT problem has the size of the gadget.
    """

    def __init__(
        self, code: CSSCode, schedule: Schedule, merged: CSSCode, hooks: HookSearch, seed: int
    ) -> None:
        self._merged = merged
        self._hooks = hooks
        self._seed = seed
        self._old_depth = schedule.depth
        is_old = np.append(old_gates(merged.hx, code.hx), old_gates(merged.hz, code.hz))
        is_z = np.arange(len(is_old)) >= merged.hx.nnz
        old_layers = np.zeros(len(is_old), int)
        old_layers[is_old] = np.append(schedule.x_layers, schedule.z_layers)
        checks = gf2.entry_rows(gf2.stack([merged.hx, merged.hz]))
        qubits = np.append(merged.hx.indices, merged.hz.indices)
        is_touched = np.isin(checks, checks[~is_old]) | np.isin(qubits, qubits[~is_old])

        labels = np.where(is_touched, -1 - np.arange(len(is_old)), 2 * old_layers + is_z)
        _, examples, self._orbit_of = np.unique(labels, return_index=True, return_inverse=True)
        self._orbits = GateOrbits(self._orbit_of[~is_z], self._orbit_of[is_z], homogeneous=False)
        self._old_layers = old_layers[examples]
        self._new = np.flatnonzero(~is_old[examples])
        self._movable = np.flatnonzero((is_old & is_touched)[examples])

    def fit(self) -> Fit:
        """The round with the fewest layers found. A first added layer may also go to mend hooks."""
        merged = self._merged
        constraints = Constraints(merged.hx, merged.hz, self._orbits)
        least = max(depth_lower_bound(merged.hx, merged.hz), self._old_depth)
        # With enough empty layers, all new Z gates can come before all new X gates. So this ends.
        depths = itertools.count(least)
        while True:
            depth = next(depths)
            with LayerSolver(constraints, depth, self._seed, uniform=False) as solver:
                layers = self._place(solver, depth - self._old_depth)
                fit = None if layers is None else self._mend_hooks(solver, layers)
            if fit is not None and (fit.faults_lost == 0 or depth > self._old_depth):
                return fit

    def _place(self, solver: LayerSolver, added: int) -> Ints | None:
        """The layer of each orbit, if the gates fit with this many empty layers put in."""
        # In the middle, an empty layer leaves the most room for gates before it and after it.
        places = sorted(range(self._old_depth + 1), key=lambda at: abs(2 * at - self._old_depth))
        for freed in (self._new, np.append(self._new, self._movable)):
            for place in places[: _MAX_PLACES if added else 1]:
                wanted = self._old_layers + added * (self._old_layers >= place)
                layers = solver.complete(wanted, freed, _CONFLICTS)
                if layers is not None:
                    return self._put_back(solver, layers, wanted)
        return None

    def _put_back(self, solver: LayerSolver, layers: Ints, wanted: Ints) -> Ints:
        """Return moved gates to their layers, one at a time, where the rest can make room."""
        for orbit in self._movable:
            moved = self._movable[layers[self._movable] != wanted[self._movable]]
            if orbit in moved:
                freed = np.append(self._new, moved[moved != orbit])
                closer = solver.complete(wanted, freed, _CONFLICTS)
                layers = layers if closer is None else closer
        return layers

    def _mend_hooks(self, solver: LayerSolver, layers: Ints) -> Fit:
        """Move a gate of the lightest failure's checks, and keep each move that is no worse."""
        rng = np.random.Generator(np.random.PCG64(self._seed))
        weakness = self._hooks.weakness(self._merged, self._orbits.expand(layers))
        for _ in range(_MENDING_STEPS):
            blamed = np.intersect1d(self._orbit_of[weakness.gates], [*self._new, *self._movable])
            if len(blamed) == 0:
                break
            freed = np.append(rng.permutation(blamed), self._new)
            moved = solver.vary(layers, freed, _CONFLICTS)
            if moved is not None:
                after = self._hooks.weakness(self._merged, self._orbits.expand(moved))
                if after.faults_lost <= weakness.faults_lost:
                    layers, weakness = moved, after
        return Fit(self._orbits.expand(layers), weakness.faults_lost)
