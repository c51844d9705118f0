"""The layers of some gates as a SAT problem. Budgets count conflicts, so results repeat."""

import itertools
from collections.abc import Sequence

import numpy as np
from pysat.solvers import Solver

from .._util.types import Ints

_SEED_RANGE = 2_000_000_000
"""CaDiCaL takes no larger seed."""
_CONFLICTS = 3_000
_MAX_DIRECT_PARITY = 4
"""A parity of k literals takes 2^(k−1) clauses, so a longer one is cut into pieces."""


class LayerSolver:
    """Finds a layer below `depth` for each of `count` gates. Use it as a context manager.

    A method that returns a literal only defines it. It holds when it is passed to `allows`.

    Attributes:
        at: By [gate, layer], the literal that puts the gate there.
    """

    def __init__(self, count: int, depth: int, seed: int) -> None:
        self._solver = Solver(name="cadical195")
        self._solver.configure({"seed": seed % _SEED_RANGE, "shuffle": 1, "shufflerandom": 1})
        self._variables = 0
        self._before: dict[tuple[int, int], int] = {}
        self._model: list[int] = []
        true = int(self._fresh(1)[0])
        self.require(true)
        self.at = self._fresh(count * depth).reshape(count, depth)
        always = np.full(count, true)
        between = self._fresh(count * (depth - 1)).reshape(count, depth - 1)
        self._from = np.column_stack([always, between, -always])
        """By [gate, t]: the gate is in layer t or later, for t in 0..depth."""
        here, later = self._from[:, :-1], self._from[:, 1:]
        self._add(-later, here)
        self._add(-self.at, here)
        self._add(-self.at, -later)
        self._add(self.at, -here, later)
        self._solver.append_formula(self.at.tolist())

    def __enter__(self) -> "LayerSolver":
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    def require(self, literal: int) -> None:
        """Make a literal hold for good."""
        self._solver.add_clause([literal])

    def add_apart(self, groups: Sequence[Sequence[int]]) -> None:
        """No two gates of a group share a layer."""
        pairs = {pair for group in groups for pair in itertools.combinations(sorted(group), 2)}
        first, second = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        self._add(-self.at[first], -self.at[second])
        for group in groups:
            if len(group) == self.at.shape[1]:  # Redundant, but the solver is slow to see it.
                self._solver.append_formula(self.at[list(group)].T.tolist())

    def within(self, gates: Sequence[int], layers: int) -> int:
        """The literal that keeps these gates within so many layers in a row."""
        [wanted] = self._fresh(1)
        reached = self._from[list(gates), :-1]
        any_reached = self._fresh(reached.shape[1])
        self._add(-reached, any_reached)
        # If any gate is in layer t + layers or later, then all are beyond t.
        self._add(-wanted, -any_reached[layers:], reached[:, 1 : len(any_reached[layers:]) + 1])
        return int(wanted)

    def before(self, one: int, other: int) -> int:
        """The literal that puts one gate before another, which is on the same qubit."""
        if one > other:
            return -self.before(other, one)
        if (one, other) not in self._before:
            [is_first] = self._fresh(1)
            # Whichever comes first, if it is in layer t or later then the other is beyond t.
            self._add(-is_first, -self._from[one, :-1], self._from[other, 1:])
            self._add(is_first, -self._from[other, :-1], self._from[one, 1:])
            self._before[one, other] = int(is_first)
        return self._before[one, other]

    def any_of(self, literals: Sequence[int]) -> int:
        """The literal that makes at least one of these true."""
        wanted = int(self._fresh(1)[0])
        self._solver.add_clause([-wanted, *literals])
        return wanted

    def add_even(self, literals: list[int]) -> None:
        """An even number of these literals are true."""
        while len(literals) > _MAX_DIRECT_PARITY:
            carry = int(self._fresh(1)[0])
            self.add_even([*literals[: _MAX_DIRECT_PARITY - 1], carry])
            literals = [carry, *literals[_MAX_DIRECT_PARITY - 1 :]]
        for signs in itertools.product((1, -1), repeat=len(literals)):
            if signs.count(-1) % 2:  # This clause forbids one odd assignment.
                self._solver.add_clause([s * x for s, x in zip(signs, literals, strict=True)])

    def allows(self, literals: list[int]) -> bool | None:
        """Whether all of these can hold, or None if the budget ran out. If so, see `layers`."""
        self._solver.conf_budget(_CONFLICTS)
        is_possible: bool | None = self._solver.solve_limited(literals)
        if is_possible:
            self._model = self._solver.get_model()
        return is_possible

    def grant(self, required: list[int], wishes: list[int]) -> list[int]:
        """The required literals, which must be possible, and many of the wishes with them."""
        while wishes and not (is_possible := self.allows(required + wishes)):
            core = set() if is_possible is None else set(self._solver.get_core())
            blamed = [wish for wish in wishes if wish in core]
            # With no culprit known, give up a good share at once, since each try is slow.
            dropped = set(blamed[-1:] or wishes[::3])
            wishes = [wish for wish in wishes if wish not in dropped]
        return required + wishes

    def layers(self) -> Ints:
        """The layer of each gate, in the last solution that was found."""
        is_true = np.array(self._model) > 0  # Variable v is at index v − 1.
        return np.asarray(np.argmax(is_true[self.at - 1], axis=1))

    def _add(self, *literals: Ints) -> None:
        """One clause for each element of these arrays, broadcast together."""
        columns = [column.ravel() for column in np.broadcast_arrays(*literals)]
        self._solver.append_formula(np.column_stack(columns).tolist())

    def _fresh(self, count: int) -> Ints:
        """This many new variables, which are numbered from 1."""
        self._variables += count
        return np.arange(self._variables - count, self._variables) + 1
