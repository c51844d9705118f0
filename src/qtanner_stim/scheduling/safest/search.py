"""The search for the safest schedule: anneal from a few starts, then for longer from the best."""

import math
import warnings
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._progress import Bar, bar_type
from ..._types import Ints
from ...codes.css import CSSCode
from ..colouring import sequential_schedule
from ..gates import RECIPE_SAFEST, GateOrbits, Schedule, single_gates
from ..orbits import gate_orbits
from .annealing import TEMPERATURE_BITS, anneal
from .costs import BIT, FULL_RISK_BITS, Prices, highest_p, prices, risk_table, total_cost
from .graph import gate_graph
from .moves import Walk, start_walk
from .pool import Pool
from .savings import MAX_CHECK_WEIGHT, Hooks, Overlaps, empty_hooks, list_hooks

MAX_QUBITS = 2_500
_MAX_GATES = 100_000
_MAX_MEETINGS = 2_000_000
_MAX_TRUSTED_WEIGHT = 40
"""If no lighter logical operator turns up, the search for them has probably failed."""

_MAX_EXTRA_LAYERS = 2
_LAYER_COST = BIT * 6 // 10
"""What a layer costs beyond its errors on the data, chiefly through wrong outcomes."""
_MIN_GAIN = BIT // 2
"""The risk is only an estimate, so `shortest` stays unless another schedule gains this much."""
_WORKING_COST = 12 * BIT
"""Schedules are judged at a p low enough for `shortest` to cost this, or more."""
_MAX_HALVINGS = 8

# At effort 1. Each grows with the square root of the effort.
_HEAT_EPOCHS = 4
"""For each start, if there are several."""
_EPOCHS = 12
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


class _Start(NamedTuple):
    layers: Ints
    extra_layers: int


def search_safest(
    code: CSSCode, shortest: Schedule, effort: float, seed: int, progress: bool
) -> Schedule:
    """The safest schedule found within the budget, which may be `shortest` itself."""
    stored = RECIPE_SAFEST.get(code)
    known = stored or shortest
    if effort == 0 or shortest.depth == 0:
        return known
    obstacle = _obstacle(code)
    if obstacle is not None:
        return _give_up(obstacle, known)
    if code.k == 0:
        return known

    orbits = _orbits(code, [shortest, known])
    scale = math.sqrt(effort)  # Unlike a power, a square root is the same on every machine.
    with bar_type()(
        desc="Searching for the safest schedule", unit="step", leave=False, disable=not progress
    ) as bar:
        annealer = _Annealer(code, orbits, scale, seed, bar)
        if not annealer.calibrate(_layers(orbits, shortest)):
            return _give_up("no light logical operator was found", known)
        starts = _starts(code, orbits, shortest, annealer.spare_layers)
        epochs = math.ceil(_EPOCHS * scale)
        heat_epochs = math.ceil(_HEAT_EPOCHS * scale) if len(starts) > 1 else 0
        bar.reset(total=len(starts) * heat_epochs + epochs)
        heats = [annealer.cool(start, heat_epochs) for start in starts] if heat_epochs else []
        winner = max(heats, key=annealer.judge) if heats else starts[0].layers
        found = annealer.cool(_Start(winner, 0), epochs)

        # The known schedule goes first, so the others face its weak points as well as their own.
        to_beat = annealer.judge(_layers(orbits, known)) + _MIN_GAIN
        finalists = [found, winner] if heats else [found]
        costs = [annealer.judge(layers) for layers in finalists]
    if max(costs) < to_beat:
        return known
    return orbits.expand(finalists[costs.index(max(costs))])


def _starts(code: CSSCode, orbits: GateOrbits, shortest: Schedule, spare: int) -> list[_Start]:
    sequential = sequential_schedule(code)
    if sequential.depth <= shortest.depth + spare:
        # It has no parities to keep, so it moves more freely than spare layers would allow.
        return [_Start(_layers(orbits, schedule), 0) for schedule in (shortest, sequential)]
    return [_Start(_layers(orbits, shortest), extra) for extra in range(spare + 1)]


def _obstacle(code: CSSCode) -> str | None:
    """Why this code is beyond the search, or None."""
    if code.n > MAX_QUBITS:
        return f"the code has more than {MAX_QUBITS:,} qubits"
    if max(np.diff(h.indptr).max(initial=0) for h in (code.hx, code.hz)) > MAX_CHECK_WEIGHT:
        return f"a check has more than {MAX_CHECK_WEIGHT} qubits"
    x_degrees = np.bincount(code.hx.indices, minlength=code.n)
    z_degrees = np.bincount(code.hz.indices, minlength=code.n)
    if code.hx.nnz + code.hz.nnz > _MAX_GATES or x_degrees @ z_degrees > _MAX_MEETINGS:
        return "the code has too many gates"
    return None


def _give_up(cause: str, known: Schedule) -> Schedule:
    warnings.warn(
        f"Cannot search for a safer schedule, as {cause}. Keeping the known one, "
        f"of {known.depth} layers.",
        stacklevel=4,
    )
    return known


def _orbits(code: CSSCode, schedules: list[Schedule]) -> GateOrbits:
    """The orbits of the code's group if these schedules respect them, and else single gates."""
    orbits = gate_orbits(code)
    if orbits is None or not orbits.homogeneous:
        return single_gates(code.hx, code.hz)
    if any(orbits.contract(schedule) is None for schedule in schedules):
        return single_gates(code.hx, code.hz)
    return orbits


def _layers(orbits: GateOrbits, schedule: Schedule) -> Ints:
    layers = orbits.contract(schedule)
    assert layers is not None
    return layers


class _Annealer:
    """Alternates between finding what a schedule is weak against, and mending it."""

    def __init__(
        self, code: CSSCode, orbits: GateOrbits, scale: float, seed: int, bar: Bar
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
        self._bar = bar
        # `calibrate` sets these two.
        self._p = Fraction(0)
        self.spare_layers = 0

    def calibrate(self, layers: Ints) -> bool:
        """Choose the p at which schedules are judged. False if no operator can be trusted.

        A code that is safe even at the highest p fails mostly by the sheer number of its faults,
        which every layer adds to. So only a weaker one may spend layers.
        """
        walk = self._walk(_Start(layers, 0))
        self._p = highest_p(_depth(walk))
        self._grow(walk, _AUDIT_FACTOR * self._trials)
        if min(pool.lightest for pool in self._pools) > _MAX_TRUSTED_WEIGHT:
            return False
        for _ in range(_MAX_HALVINGS):
            if self._grow(walk, 0) >= _WORKING_COST:
                break
            self._p /= 2
            self.spare_layers = _MAX_EXTRA_LAYERS
        return True

    def cool(self, start: _Start, epochs: int) -> Ints:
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
            self._bar.update()
        return np.unique(walk.layers, return_inverse=True)[1]  # With no empty layers.

    def judge(self, layers: Ints) -> int:
        """Search for a schedule's weak points, and return its cost. Higher is safer."""
        walk = self._walk(_Start(layers, 0))
        cost = self._grow(walk, _AUDIT_FACTOR * self._trials)
        return cost - _LAYER_COST * _depth(walk)

    def _walk(self, start: _Start) -> Walk:
        depth = int(start.layers.max()) + 1 + start.extra_layers
        # The spare layers go at both ends.
        layers = start.layers + start.extra_layers // 2
        return start_walk(self._graph, layers, depth, self._random.random_raw())

    def _prices(self, walk: Walk) -> Prices:
        return prices(self._p, _depth(walk), self._check_weight)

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
