"""Lowering the risk of one set of checks in epochs: find its weak points, then anneal them away."""

import math

import numpy as np

from ...codes.css import CSSCode
from ...codes.measured import BASES
from ...gates.check_sets import CheckSet
from ...gates.rules import ANCILLA_OVERHEAD, MAX_PERIODS, count_meetings
from ..graph import gate_graph
from ..period import Candidate
from .annealing import anneal
from .costs import BIT, Prices, highest_p, prices, total_cost
from .moves import Walk, start_walk
from .pool import Pool
from .savings import MAX_CHECK_WEIGHT, Hooks, Intersections, empty_hooks, list_hooks

_MAX_QUBITS = 2_500
_MAX_GATES = 100_000
_MAX_MEETINGS = 2_000_000
_MAX_TRUSTED_WEIGHT = 40
"""If no lighter logical operator turns up, the search for them has probably failed."""

_LAYER_COST = BIT * 6 // 10
"""What a layer costs beyond its errors on the data, chiefly through wrong outcomes."""
_WORKING_COST = 12 * BIT
"""Rounds are judged at a p low enough for the first one to cost this, or more."""
_MAX_HALVINGS = 8

# At a scale of 1.
_WORK_PER_EPOCH = 100_000_000
_WORK_PER_ORBIT = 1_000_000
"""The most in an epoch, since a few orbits have few orders."""
_TRIALS_PER_EPOCH = 40

_AUDIT_FACTOR = 3
"""A finished round gets the trials of this many epochs."""
_POOL_SIZE = 8_000
_ACTIVE_OPERATORS = 1_500
"""The riskiest of each pool, which an epoch anneals against."""
_HOTTEST = 6
_HALVINGS = 7
"""The temperature falls evenly, by this many halvings in all."""


def find_obstacle(code: CSSCode) -> str | None:
    """Why the risk of this code's rounds cannot be estimated, or None."""
    if code.n > _MAX_QUBITS:
        return f"it has more than {_MAX_QUBITS:,} qubits"
    if max(np.diff(h.indptr).max(initial=0) for h in (code.hx, code.hz)) > MAX_CHECK_WEIGHT:
        return f"a check has more than {MAX_CHECK_WEIGHT} qubits"
    if code.hx.nnz + code.hz.nnz > _MAX_GATES or count_meetings(code.hx, code.hz) > _MAX_MEETINGS:
        return "it has too many gates"
    return None if code.k else "it has no logical qubit"


class Annealer:
    """Alternates between finding what a round is weak against, and mending it.

    The risk is that of an X memory and a Z memory together.

    Attributes:
        p: The noise at which rounds are judged.
    """

    def __init__(self, checks: CheckSet, p: float, scale: float, random: np.random.PCG64) -> None:
        self.p = p
        self._graph = gate_graph(checks)
        self._pools = [
            Pool(checks.measured, basis, self._graph, checks.gate_orbits(basis), _POOL_SIZE)
            for basis in BASES
        ]
        self._check_weight = int(self._graph.places.max()) + 1
        self._work = math.ceil(min(_WORK_PER_EPOCH, _WORK_PER_ORBIT * checks.orbits.size) * scale)
        self._trials = math.ceil(_TRIALS_PER_EPOCH * scale)
        self._random = random
        self._audited: set[bytes] = set()

    def calibrate(self, first: Candidate) -> bool:
        """Lower p until this round's risk is small. False if no operator can be trusted."""
        walk = self._walk(first, first.length)
        self.p = min(self.p, highest_p(first.length))
        self._grow(walk, _AUDIT_FACTOR * self._trials)
        for _ in range(_MAX_HALVINGS):
            if self._grow(walk, 0) >= _WORKING_COST:
                break
            self.p /= 2
        return min(pool.lightest for pool in self._pools) <= _MAX_TRUSTED_WEIGHT

    def cool(self, start: Candidate, length: int, epochs: int) -> Candidate:
        """Anneal from hot to cold, among the rounds of at most this length."""
        walk = self._walk(start, length)
        for epoch in range(epochs):
            self._grow(walk, self._trials)
            x_costs, z_costs = (pool.costs[:_ACTIVE_OPERATORS] for pool in self._pools)
            x, z = (pool.overlaps(_ACTIVE_OPERATORS) for pool in self._pools)
            overlaps = Intersections(
                operators=np.append(x.operators, len(x_costs) + z.operators),
                kinds=np.append(x.kinds, z.kinds),
                masks=np.append(x.masks, z.masks),
            )
            # A step changes few kinds of check, and each has only its share of the risk.
            temperature = _HOTTEST / 2 ** (_HALVINGS * (epoch + 1) / epochs) / self._graph.kinds
            costs = np.append(x_costs, z_costs)
            anneal(self._graph, walk, self._prices(walk), costs, overlaps, temperature, self._work)
        return Candidate.timed(start.checks, walk.layers, start.period is not None)

    def judge(self, each: Candidate) -> int:
        """A round's cost, after one search for its weak points. Higher is safer."""
        is_new = each.layers.tobytes() not in self._audited
        self._audited.add(each.layers.tobytes())
        cost = self._grow(self._walk(each, each.length), _AUDIT_FACTOR * self._trials * is_new)
        return cost - _LAYER_COST * each.length

    def _walk(self, start: Candidate, length: int) -> Walk:
        used = int(start.layers.max()) + 1
        depth = length - ANCILLA_OVERHEAD
        if start.period is not None:  # A check may then also start earlier, or later.
            depth = min(max(used, depth) + 2, MAX_PERIODS * length)
        # The spare layers go at both ends.
        layers = start.layers + (depth - used) // 2
        return start_walk(self._graph, layers, depth, length, self._random)

    def _prices(self, walk: Walk) -> Prices:
        return prices(self.p, walk.length, self._check_weight)

    def _hooks(self, walk: Walk) -> Hooks:
        hooks = empty_hooks(self._graph)
        fault_prices = self._prices(walk)
        for kind in range(self._graph.kinds):
            list_hooks(self._graph, walk.orbit_at, walk.layers, fault_prices, kind, hooks)
        return hooks

    def _grow(self, walk: Walk, trials: int) -> int:
        """Add to the pools what is likely under this round, and return their total cost."""
        hooks = self._hooks(walk)
        for pool in self._pools:
            pool.grow(hooks, self._prices(walk), trials, self._random)
        costs = np.concatenate([pool.costs for pool in self._pools])
        return total_cost(costs) if len(costs) else 0
