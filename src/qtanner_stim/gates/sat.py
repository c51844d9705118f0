"""The rules of a schedule as a SAT problem. Budgets count conflicts, so results repeat."""

import itertools

import numpy as np
from pysat.solvers import Solver

from .._util.types import Ints
from ..codes.complex import components
from .rules import Constraints

_SEED_RANGE = 2_000_000_000
"""CaDiCaL takes no larger seed."""
_MAX_DIRECT_PARITY = 4
"""A parity of k literals takes 2^(k−1) clauses, so a longer one is cut into pieces."""


class LayerSolver:
    """Finds a layer below `depth` for each orbit. Use it as a context manager.

    With `uniform`, X comes first on all of the qubits that two checks share, or on none. That is
    stricter than the parity rule, but far easier to solve when checks are heavy. With a `period`,
    the layers are those of rounds that overlap.
    """

    def __init__(
        self,
        constraints: Constraints,
        depth: int,
        seed: int,
        uniform: bool = False,
        period: int | None = None,
    ) -> None:
        self._solver = Solver(name="cadical195")
        self._solver.configure({"seed": seed % _SEED_RANGE, "shuffle": 1, "shufflerandom": 1})
        self._variables = 0
        size = constraints.orbits.size
        true = self._fresh(1)
        self._add(true)
        self._at = self._fresh(size * depth).reshape(size, depth)
        """_at[orbit, t]: the orbit is in layer t."""
        always = np.repeat(true, size)
        between = self._fresh(size * (depth - 1)).reshape(size, depth - 1)
        self._from = np.column_stack([always, between, -always])
        """_from[orbit, t]: the orbit is in layer t or later, for t in 0..depth."""
        self._add_layers()
        self._add_cliques(constraints)
        self._add_parities(constraints, uniform)
        if period is not None:
            self._add_spans(constraints, period)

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
        is_true = np.array(self._solver.get_model()) > 0  # Variable v is at index v − 1.
        return np.asarray(np.argmax(is_true[self._at - 1], axis=1))

    def vary(self, layers: Ints, freed: Ints, conflicts: int) -> Ints | None:
        """Other layers that move the first of the `freed` orbits, and keep all but those."""
        in_place = self._at[np.arange(len(layers)), layers]
        moved = -int(in_place[freed[0]])
        kept = np.delete(in_place, freed).tolist()
        return self.solve(conflicts, [moved, *kept])

    def complete(self, layers: Ints, freed: Ints, conflicts: int) -> Ints | None:
        """Layers that keep all but the `freed` orbits where they are."""
        kept = np.delete(np.arange(len(layers)), freed)
        return self.solve(conflicts, self._at[kept, layers[kept]].tolist())

    def _add(self, *literals: Ints) -> None:
        """One clause for each element of these arrays, broadcast together."""
        columns = [column.ravel() for column in np.broadcast_arrays(*literals)]
        self._solver.append_formula(np.column_stack(columns).tolist())

    def _fresh(self, count: int) -> Ints:
        """This many new variables, which are numbered from 1."""
        self._variables += count
        return np.arange(self._variables - count, self._variables) + 1

    def _add_layers(self) -> None:
        """Tie `_at` to `_from`, so that each orbit is in exactly one layer."""
        here = self._from[:, :-1]
        later = self._from[:, 1:]
        self._add(-later, here)
        self._add(-self._at, here)
        self._add(-self._at, -later)
        self._add(self._at, -here, later)
        self._solver.append_formula(self._at.tolist())

    def _add_cliques(self, constraints: Constraints) -> None:
        """No two orbits that meet on a qubit or ancilla share a layer."""
        pairs: set[tuple[int, int]] = set()
        for clique in np.split(constraints.cliques.data - 1, constraints.cliques.indptr[1:-1]):
            pairs.update(itertools.combinations(sorted(clique.tolist()), 2))
            if len(clique) == self._at.shape[1]:  # Redundant, but the solver is slow to see it.
                self._solver.append_formula(self._at[clique].T.tolist())
        first, second = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        self._add(-self._at[first], -self._at[second])

    def _add_spans(self, constraints: Constraints, period: int) -> None:
        """Each qubit and ancilla finishes one round before it starts the next."""
        depth = self._at.shape[1]
        cliques = np.split(constraints.cliques.data - 1, constraints.cliques.indptr[1:-1])
        for clique, span in zip(cliques, constraints.longest_spans(period), strict=True):
            if span + 1 < depth:
                # If any of its gates is in layer t + span or later, all are in layer t or later.
                is_late = self._fresh(depth - span)
                self._add(-self._from[clique, span:depth], is_late)
                self._add(-is_late, self._from[clique, : depth - span])

    def _add_parities(self, constraints: Constraints, uniform: bool) -> None:
        """X comes first on an even number of the qubits that two checks share."""
        pair, x_orbit, z_orbit = constraints.overlaps
        meetings, which = np.unique(
            np.column_stack([x_orbit, z_orbit]), axis=0, return_inverse=True
        )
        order = np.argsort(pair, kind="stable")
        overlaps = np.split(which.ravel()[order], np.flatnonzero(np.diff(pair[order])) + 1)
        # X comes first on both qubits of an overlap of two, or on neither: one variable serves.
        tied = [
            (overlap[0], meeting)
            for overlap in overlaps
            if uniform or len(overlap) == 2
            for meeting in overlap[1:]
        ]
        shared = components(len(meetings), *np.array(tied, int).reshape(-1, 2).T)
        x_first = self._fresh(int(shared.max(initial=-1)) + 1)[shared]
        x_from = self._from[meetings[:, 0]]
        z_from = self._from[meetings[:, 1]]
        # Whichever comes first, if it is in layer t or later then the other is beyond t.
        self._add(-x_first[:, None], -x_from[:, :-1], z_from[:, 1:])
        self._add(x_first[:, None], -z_from[:, :-1], x_from[:, 1:])
        sums = set()
        for overlap in overlaps:
            literals, counts = np.unique(x_first[overlap], return_counts=True)
            sums.add(tuple(literals[counts % 2 == 1].tolist()))
        for terms in sorted(sums):
            self._add_even(list(terms))

    def _add_even(self, literals: list[int]) -> None:
        """An even number of these literals are true."""
        while len(literals) > _MAX_DIRECT_PARITY:
            carry = int(self._fresh(1)[0])
            self._add_even([*literals[: _MAX_DIRECT_PARITY - 1], carry])
            literals = [carry, *literals[_MAX_DIRECT_PARITY - 1 :]]
        for signs in itertools.product((1, -1), repeat=len(literals)):
            if signs.count(-1) % 2:  # This clause forbids one odd assignment.
                self._solver.add_clause([s * x for s, x in zip(signs, literals, strict=True)])
