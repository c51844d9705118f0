"""Lowering the risk of one set of checks in epochs: find its weak points, then anneal them away."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._util.types import Ints
from ...codes.css import CSSCode
from ...gates.rules import GateOrbits
from .annealing import TEMPERATURE_BITS, anneal
from .costs import BIT, FULL_RISK_BITS, Prices, highest_p, prices, risk_table, total_cost
from .graph import gate_graph
from .moves import Walk, start_walk
from .pool import Pool
from .savings import Hooks, Overlaps, empty_hooks, list_hooks

_MAX_TRUSTED_WEIGHT = 40
"""If no lighter logical operator turns up, the search for them has probably failed."""

_MAX_EXTRA_LAYERS = 2
_LAYER_COST = BIT * 6 // 10
"""What a layer costs beyond its errors on the data, chiefly through wrong outcomes."""
_WORKING_COST = 12 * BIT
"""Schedules are judged at a p low enough for `shortest` to cost this, or more."""
_MAX_HALVINGS = 8

# At a scale of 1.
_WORK_PER_EPOCH = 100_000_000
_TRIALS_PER_EPOCH = 40

_AUDIT_FACTOR = 3
"""A finished schedule gets the trials of this many epochs."""
_POOL_SIZE = 8_000
_ACTIVE_OPERATORS = 1_500
"""The riskiest of each pool, which an epoch anneals against."""
_HOTTEST = 4 << TEMPERATURE_BITS
_COOLING = 7 * BIT
"""The temperature falls evenly, by this many halvings in all."""


class Start(NamedTuple):
    """A layer for each orbit, and the empty layers to add to them."""

    layers: Ints
    extra_layers: int


class Annealer:
    """Alternates between finding what a schedule is weak against, and mending it.

    Attributes:
        p: The noise at which schedules are judged.
        spare_layers: The layers that may be worth adding to the shortest round.
    """

    def __init__(
        self,
        code: CSSCode,
        orbits: GateOrbits,
        scale: float,
        seed: int,
        on_epoch: Callable[[], object],
    ) -> None:
        self._graph = gate_graph(code, orbits)
        self._pools = [
            Pool(code, "x", self._graph, orbits.x, _POOL_SIZE),
            Pool(code, "z", self._graph, orbits.z, _POOL_SIZE),
        ]
        self._check_weight = int(self._graph.places.max()) + 1
        self._work = math.ceil(_WORK_PER_EPOCH * scale)
        self._trials = math.ceil(_TRIALS_PER_EPOCH * scale)
        self._random = np.random.PCG64(seed)
        self._on_epoch = on_epoch
        # `calibrate` sets these two.
        self.p = Fraction(0)
        self.spare_layers = 0

    def calibrate(self, layers: Ints) -> bool:
        """Choose the p at which schedules are judged. False if no operator can be trusted.

        A code that is safe even at the highest p fails mostly by the sheer number of its faults,
        which every layer adds to. So only a weaker one may spend layers.
        """
        walk = self._walk(Start(layers, 0))
        self.p = highest_p(_depth(walk))
        self._grow(walk, _AUDIT_FACTOR * self._trials)
        if min(pool.lightest for pool in self._pools) > _MAX_TRUSTED_WEIGHT:
            return False
        for _ in range(_MAX_HALVINGS):
            if self._grow(walk, 0) >= _WORKING_COST:
                break
            self.p /= 2
            self.spare_layers = _MAX_EXTRA_LAYERS
        return True

    def cool(self, start: Start, epochs: int) -> Ints:
        """Anneal from hot to cold."""
        walk = self._walk(start)
        for epoch in range(epochs):
            self._grow(walk, self._trials)
            x_costs, z_costs = (pool.costs[:_ACTIVE_OPERATORS] for pool in self._pools)
            x, z = (pool.overlaps(_ACTIVE_OPERATORS) for pool in self._pools)
            overlaps = Overlaps(
                operators=np.append(x.operators, len(x_costs) + z.operators),
                kinds=np.append(x.kinds, z.kinds),
                masks=np.append(x.masks, z.masks),
            )
            cooled = int(risk_table()[_COOLING * (epoch + 1) // epochs])
            # A step changes few kinds of check, and each has only its share of the risk.
            temperature = max((_HOTTEST * cooled >> FULL_RISK_BITS) // self._graph.kinds, 1)
            costs = np.append(x_costs, z_costs)
            anneal(self._graph, walk, self._prices(walk), costs, overlaps, temperature, self._work)
            self._on_epoch()
        return np.unique(walk.layers, return_inverse=True)[1]  # With no empty layers.

    def judge(self, layers: Ints) -> int:
        """Search for a schedule's weak points, and return its cost. Higher is safer."""
        walk = self._walk(Start(layers, 0))
        cost = self._grow(walk, _AUDIT_FACTOR * self._trials)
        return cost - _LAYER_COST * _depth(walk)

    def _walk(self, start: Start) -> Walk:
        depth = int(start.layers.max()) + 1 + start.extra_layers
        # The spare layers go at both ends.
        layers = start.layers + start.extra_layers // 2
        return start_walk(self._graph, layers, depth, self._random.random_raw())

    def _prices(self, walk: Walk) -> Prices:
        return prices(self.p, _depth(walk), self._check_weight)

    def _hooks(self, walk: Walk) -> Hooks:
        hooks = empty_hooks(self._graph)
        fault_prices = self._prices(walk)
        for kind in range(self._graph.kinds):
            list_hooks(self._graph, walk.orbit_at, walk.layers, fault_prices, kind, hooks)
        return hooks

    def _grow(self, walk: Walk, trials: int) -> int:
        """Add to the pools what is likely under this schedule, and return their total cost."""
        hooks = self._hooks(walk)
        for pool in self._pools:
            pool.grow(hooks, self._prices(walk), trials, self._random)
        costs = np.concatenate([pool.costs for pool in self._pools])
        return total_cost(costs) if len(costs) else 0


def _depth(walk: Walk) -> int:
    return int(walk.orbit_at.shape[1])
