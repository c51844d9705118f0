"""The best times for gates whose order on each qubit is given.

Every rule is then a bound on the difference of two times. So a small linear programme finds the
least idling of the ancillas, and its solution is in whole numbers.
"""

import bisect
import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import scipy.optimize
import scipy.sparse

from .._util.types import Ints
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from .check_sets import orbits_of
from .rules import (
    ANCILLA_OVERHEAD,
    MAX_PERIODS,
    Constraints,
    GateOrbits,
    depth_lower_bound,
    period_lower_bound,
    single_gates,
)


def with_overlap(
    code: CSSCode, schedule: Schedule, orbits: GateOrbits | None = None, *, at_least: int = 0
) -> Schedule:
    """The same order at the least period that it allows, and that is `at_least` or more.

    `code` has the checks that the schedule measures. `orbits` spares looking for theirs.
    """
    order = _GateOrder(code, schedule, orbits)
    least = max(period_lower_bound(code.hx, code.hz), at_least)
    # The given layers fit the last period, in which a round ends before the next one starts.
    periods = range(least, max(least, schedule.depth + ANCILLA_OVERHEAD) + 1)
    layers, period = _first_fit(periods, lambda each: order.best_layers(MAX_PERIODS * each, each))
    return order.schedule(layers, period)


def without_overlap(
    code: CSSCode, schedule: Schedule, orbits: GateOrbits | None = None
) -> Schedule:
    """The same order in the fewest layers, with the resets together and the measurements too."""
    if schedule.period is None:
        return schedule
    order = _GateOrder(code, schedule, orbits)
    depths = range(depth_lower_bound(code.hx, code.hz), schedule.depth + 1)
    layers, _ = _first_fit(depths, lambda each: order.best_layers(each, None))
    return order.schedule(layers, None)


def _first_fit(sizes: range, solve: Callable[[int], Ints | None]) -> tuple[Ints, int]:
    """The solution at the least size that has one, and that size. All larger sizes have one."""
    solve = functools.cache(solve)
    size = sizes[0]
    if solve(size) is None:  # The lower bound is met too often to start in the middle.
        size = sizes[bisect.bisect_left(sizes, True, key=lambda each: solve(each) is not None)]
    layers = solve(size)
    assert layers is not None
    return layers, size


class _GateOrder:
    """The order of the gates on each kind of qubit and ancilla."""

    def __init__(self, code: CSSCode, schedule: Schedule, orbits: GateOrbits | None) -> None:
        orbits = orbits or orbits_of(code)
        if orbits is None or orbits.contract(schedule) is None:
            orbits = single_gates(code.hx, code.hz)
        layers = orbits.contract(schedule)
        assert layers is not None
        self._schedule = schedule
        self._orbits = orbits
        self._constraints = Constraints(code.hx, code.hz, orbits)
        cliques = self._constraints.cliques
        nodes = gf2.entry_rows(cliques)
        gates = cliques.data - 1
        gates = gates[np.lexsort((layers[gates], nodes))]
        is_same_node = nodes[1:] == nodes[:-1]
        self._steps = self._differences(gates[1:][is_same_node], gates[:-1][is_same_node])
        """A row for each two gates in a row on one node: the later time less the earlier."""
        self._spans = self._differences(gates[cliques.indptr[1:] - 1], gates[cliques.indptr[:-1]])
        """A row for each node: the time of its last gate less that of its first."""

    def best_layers(self, depth: int, period: int | None) -> Ints | None:
        """The layer of each orbit with the least idling of ancillas, or None if they do not fit."""
        size = self._orbits.size
        if size == 0:
            return np.zeros(0, np.int32)
        is_ancilla = self._constraints.is_ancilla
        limits = np.full(len(is_ancilla), depth)
        if period is not None:
            limits = self._constraints.longest_spans(period)
        # Among equally good timings, the added 1 takes the earliest.
        costs = size * (is_ancilla.astype(float) @ self._spans) + 1
        result = scipy.optimize.linprog(  # type: ignore[call-overload]  # It takes sparse rows.
            costs,
            A_ub=scipy.sparse.vstack([-self._steps, self._spans]),
            b_ub=np.append(np.full(self._steps.shape[0], -1), limits),
            bounds=(0, depth - 1),
            method="highs-ds",  # The simplex method ends on a vertex, which is in whole numbers.
        )
        return np.rint(result.x).astype(np.int32) if result.success else None

    def schedule(self, layers: Ints, period: int | None) -> Schedule:
        """The given schedule with these times."""
        return dataclasses.replace(
            self._schedule,
            x_layers=layers[self._orbits.x],
            z_layers=layers[self._orbits.z],
            period=period,
        )

    def _differences(self, later: Ints, earlier: Ints) -> scipy.sparse.csr_matrix:
        identity = scipy.sparse.identity(self._orbits.size, format="csr")
        return identity[later] - identity[earlier]
