"""The rules of a schedule as a SAT problem. Budgets count conflicts, so results repeat."""

import itertools
from typing import Any

import numpy as np
from pysat.solvers import Solver

from .._types import Ints
from ..codes.complex import components
from .gates import Constraints


class LayerSolver:
    """Finds a layer below `depth` for each orbit. Use it as a context manager.

    With `uniform`, X comes first on all of the qubits that two checks share, or on none. That is
    stricter than the parity rule, but far easier to solve when checks are heavy.
    """

    def __init__(self, constraints: Constraints, depth: int, seed: int, uniform: bool) -> None:
        self._solver = Solver(name="cadical195")
        self._solver.configure({"seed": seed % 2_000_000_000, "shuffle": 1, "shufflerandom": 1})
        size = constraints.orbits.size
        self._true = 1
        self._solver.add_clause([self._true])
        self._at = 2 + np.arange(size * depth).reshape(size, depth)
        """_at[orbit, t]: the orbit is in layer t."""
        inner = self._at.size + 2 + np.arange(size * (depth - 1)).reshape(size, depth - 1)
        self._from = np.column_stack([np.ones(size, int), inner, -np.ones(size, int)])
        """_from[orbit, t]: the orbit is in layer t or later."""
        self._variables = 1 + self._at.size + inner.size
        self._add_layers()
        self._add_cliques(constraints)
        self._add_parities(constraints, uniform)

    def __enter__(self) -> "LayerSolver":
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    @property
    def conflicts(self) -> int:
        """The work done so far."""
        return int(self._solver.accum_stats()["conflicts"])

    def solve(self, conflicts: int, assumptions: list[int] | None = None) -> Ints | None:
        """The layers, or None if there are none or the budget ran out."""
        self._solver.conf_budget(max(conflicts, 1))
        if not self._solver.solve_limited(assumptions or []):
            return None
        return np.asarray(np.argmax(np.array(self._solver.get_model())[self._at - 1] > 0, axis=1))

    def vary(self, layers: Ints, freed: Ints, conflicts: int) -> Ints | None:
        """Other layers that move the first of the `freed` orbits, and keep all but those."""
        literals = self._at[np.arange(len(layers)), layers]
        return self.solve(
            conflicts, [-int(literals[freed[0]]), *np.delete(literals, freed).tolist()]
        )

    def _add(self, *literals: Any) -> None:
        """One clause for each element of these arrays, broadcast together."""
        columns = [column.ravel() for column in np.broadcast_arrays(*literals)]
        self._solver.append_formula(np.column_stack(columns).tolist())

    def _fresh(self, count: int) -> Ints:
        self._variables += count
        return np.arange(self._variables - count, self._variables) + 1

    def _add_layers(self) -> None:
        here, later = self._from[:, :-1], self._from[:, 1:]
        self._add(-later, here)
        self._add(-self._at, here)
        self._add(-self._at, -later)
        self._add(self._at, -here, later)
        self._solver.append_formula(self._at.tolist())

    def _add_cliques(self, constraints: Constraints) -> None:
        pairs: set[tuple[int, int]] = set()
        for clique in np.split(constraints.cliques.data - 1, constraints.cliques.indptr[1:-1]):
            pairs.update(itertools.combinations(sorted(clique.tolist()), 2))
            if len(clique) == self._at.shape[1]:  # Redundant, but the solver is slow to see it.
                self._solver.append_formula(self._at[clique].T.tolist())
        first, second = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        self._add(-self._at[first], -self._at[second])

    def _add_parities(self, constraints: Constraints, uniform: bool) -> None:
        pair, x_orbit, z_orbit = constraints.overlaps
        meetings, which = np.unique(
            np.column_stack([x_orbit, z_orbit]), axis=0, return_inverse=True
        )
        order = np.argsort(pair, kind="stable")
        overlaps = np.split(which.ravel()[order], np.flatnonzero(np.diff(pair[order])) + 1)
        # X comes first on both qubits of an overlap of two, or on neither: one variable serves.
        tied = [(o[0], m) for o in overlaps if uniform or len(o) == 2 for m in o[1:]]
        shared = components(len(meetings), *np.array(tied, int).reshape(-1, 2).T)
        x_first = self._fresh(int(shared.max(initial=-1)) + 1)[shared]
        x_from, z_from = self._from[meetings[:, 0]], self._from[meetings[:, 1]]
        self._add(-x_first[:, None], -x_from[:, :-1], z_from[:, 1:])
        self._add(x_first[:, None], -z_from[:, :-1], x_from[:, 1:])
        sums = set()
        for overlap in overlaps:
            literals, counts = np.unique(x_first[overlap], return_counts=True)
            sums.add(tuple(literals[counts % 2 == 1].tolist()))
        for terms in sorted(sums):
            self._add_even(list(terms))

    def _add_even(self, literals: list[int]) -> None:
        while len(literals) > 4:
            carry = int(self._fresh(1)[0])
            self._add_even([*literals[:3], carry])
            literals = [carry, *literals[3:]]
        for signs in itertools.product((1, -1), repeat=len(literals)):
            if signs.count(-1) % 2:
                self._solver.add_clause([s * x for s, x in zip(signs, literals, strict=True)])
