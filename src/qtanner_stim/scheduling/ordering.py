"""Finding a valid order of the gates, by annealing with the rules as penalties.

Each check keeps its gates in distinct layers of a fixed window, and a step swaps two of those
layers. The walk may break the other rules: two gates may clash on a qubit, a qubit's gates may
spread over more than a round, and a pair of checks may meet in an odd order. Each broken rule has a
penalty, which grows for as long as it stays broken. On heavy checks this reaches depths that a SAT
solver does not.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import inline, kernel, signed, variable
from .._numba.random import random_below
from .._util.types import Int32s, Int64s, Ints, Words
from ..gates.rules import ANCILLA_OVERHEAD
from .graph import GateGraph
from .metropolis import new_state, tolerances

_PARITY_COST = 1_000
_CLASH_COST = 1_100
_SPREAD_COST = 600
_TEMPERATURES = np.geomspace(270, 130, 20)
_SWEEPS_PER_UPDATE = 12
"""A sweep has a step for each orbit."""
_GROWTH = 50
"""Added to the penalty of each broken rule at an update."""
_DECAY = 100
"""At an update, a penalty loses one part in this many of its growth."""
_MIN_SWEEPS = 2_400
"""With fewer, a large code has no chance at any depth."""
_MAX_SWEEPS_PER_ORBIT = 1_000
"""A small problem that these do not solve has probably no solution."""


class _Attempt(NamedTuple):
    """An order of the gates, which may break rules."""

    length: int  # The layers per round
    stagger: int  # The layers by which the windows of Z checks follow those of X checks
    layers: Int64s  # (orbits,)
    orbit_at: Int64s  # (kinds of check, depth): -1 where the ancilla has no gate
    partners: Int32s  # (2 × meetings, 2): by orbit, each orbit that it meets and their pair
    loads: Int32s  # (nodes, depth): the gates on each kind of qubit
    far_loads: Int32s  # (nodes, depth): those that are a whole round or more away from a layer
    is_odd: Int32s  # (pairs,)
    pair_kinds: Int32s  # (pairs, 2): the kinds of its two checks
    clash_costs: Int32s  # (nodes, depth)
    spread_costs: Int32s  # (nodes,)
    parity_costs: Int32s  # (pairs,)
    odd_costs: Int64s  # (kinds of check,): the penalties of its odd pairs
    flipped: Int32s  # Scratch: the pairs whose parity a step changes


def valid_order(
    graph: GateGraph, length: int, stagger: int, steps: int, random: np.random.PCG64
) -> Ints | None:
    """A layer for each orbit, for rounds of `length` layers. None if these steps find none.

    The Z checks start `stagger` layers after the X checks. Unless that is 0, the rounds overlap.
    """
    walk = _random_attempt(graph, length, stagger, random)
    orbits = len(walk.layers)
    sweeps = max(min(steps // orbits, _MAX_SWEEPS_PER_ORBIT * orbits), _MIN_SWEEPS)
    updates = sweeps // (_SWEEPS_PER_UPDATE * len(_TEMPERATURES))
    swaps = _swaps(length - ANCILLA_OVERHEAD)
    state = new_state(random)
    for temperature in _TEMPERATURES:
        if _anneal(graph, walk, swaps, tolerances(temperature), updates, state):
            return np.asarray(walk.layers - walk.layers.min())
    return None


def _random_attempt(
    graph: GateGraph, length: int, stagger: int, random: np.random.PCG64
) -> _Attempt:
    kinds, qubits = graph.ends.T
    window = length - ANCILLA_OVERHEAD
    depth = window + stagger
    shuffles = np.argsort(random.random_raw((graph.kinds, window)), axis=1, kind="stable")
    layers = shuffles[kinds, graph.places] + stagger * (kinds >= graph.x_kinds)
    orbits = np.arange(len(layers))
    orbit_at = np.full((graph.kinds, depth), -1)
    orbit_at[kinds, layers] = orbits
    loads = np.zeros((qubits.max() + 1, depth), np.int32)
    np.add.at(loads, (qubits, layers), 1)
    is_far = np.abs(np.subtract.outer(np.arange(depth), np.arange(depth))) >= length
    pairs = len(graph.pair_starts) - 1
    x_first = layers[graph.meetings[:, 0]] < layers[graph.meetings[:, 1]]
    meetings = graph.meetings_by_orbit
    meetings_each = np.diff(graph.meeting_starts)
    partners = graph.meetings[meetings].sum(axis=1) - np.repeat(orbits, meetings_each)
    return _Attempt(
        length=length,
        stagger=stagger,
        layers=layers,
        orbit_at=orbit_at,
        partners=np.column_stack([partners, graph.pair_of_meeting[meetings]]).astype(np.int32),
        loads=loads,
        far_loads=loads @ is_far,
        is_odd=(np.bincount(graph.pair_of_meeting[x_first], minlength=pairs) % 2).astype(np.int32),
        pair_kinds=kinds[graph.meetings[graph.pair_starts[:-1]]].astype(np.int32),
        clash_costs=np.full(loads.shape, _CLASH_COST, np.int32),
        spread_costs=np.full(len(loads), _SPREAD_COST, np.int32),
        parity_costs=np.full(pairs, _PARITY_COST, np.int32),
        odd_costs=np.zeros(graph.kinds, np.int64),
        flipped=np.zeros(2 * meetings_each.max() + 1, np.int32),
    )


def _swaps(window: int) -> Int32s:
    """Pairs of layers to draw from. Near ones come more often, as they reorder fewer gates."""
    early, late = np.triu_indices(window, 1)
    repeats = np.maximum(64 // (late - early) ** 2, 1)
    swaps = np.repeat(np.column_stack([early, late]), repeats, axis=0)
    return (swaps if window > 1 else np.zeros((1, 2))).astype(np.int32)


@kernel
def _anneal(
    graph: GateGraph, walk: _Attempt, swaps: Int32s, tolerated: Int64s, updates: int, random: Words
) -> bool:
    for _ in range(updates):
        broken = _update_penalties(graph, walk)
        for _ in range(_SWEEPS_PER_UPDATE * len(walk.layers)):
            if broken == 0:
                return True
            kind = random_below(random, graph.kinds)
            swap = random_below(random, len(swaps))
            allowed = tolerated[random_below(random, len(tolerated))]
            start = walk.stagger * (kind >= graph.x_kinds)
            early, late = start + swaps[swap, 0], start + swaps[swap, 1]
            first, second = walk.orbit_at[kind, early], walk.orbit_at[kind, late]
            rise = _qubit_rise(graph, walk, first, early, late)
            rise += _qubit_rise(graph, walk, second, late, early)
            # Most steps end here: not even mending all of the check's odd pairs would pay for them.
            if first == second or rise - walk.odd_costs[kind] > allowed:
                continue
            flips, first_rise = _flip_pairs(graph, walk, first, early, late, variable(0))
            flips, second_rise = _flip_pairs(graph, walk, second, late, early, flips)
            for pair in walk.flipped[:flips]:
                walk.is_odd[pair] ^= 1
            if rise + first_rise + second_rise > allowed:
                continue

            for pair in walk.flipped[:flips]:
                change = 1 - 2 * walk.is_odd[pair]
                walk.is_odd[pair] ^= 1
                broken += change
                for end in walk.pair_kinds[pair]:
                    walk.odd_costs[end] += change * walk.parity_costs[pair]
            walk.orbit_at[kind, early] = second
            walk.orbit_at[kind, late] = first
            broken += _move(graph, walk, first, early, late)
            broken += _move(graph, walk, second, late, early)
    return False


@inline
def _qubit_rise(graph: GateGraph, walk: _Attempt, orbit: int, old: int, new: int) -> int:
    """The rise in the penalties of a gate's qubit. The orbit -1, of an idle layer, has none."""
    if orbit < 0:
        return 0
    qubit = graph.ends[orbit, 1]
    leaves = walk.loads[qubit, old] > 1
    joins = walk.loads[qubit, new] > 0
    rise: int = joins * walk.clash_costs[qubit, new] - leaves * walk.clash_costs[qubit, old]
    spread: int = walk.far_loads[qubit, new] - walk.far_loads[qubit, old]
    rise += spread * signed(walk.spread_costs[qubit])
    return rise


@inline
def _flip_pairs(
    graph: GateGraph, walk: _Attempt, orbit: int, old: int, new: int, flips: int
) -> tuple[int, int]:
    """Flip and list the parities that a move changes. Returns `flips` and the rise in penalty."""
    rise = 0
    if orbit >= 0:
        is_z = graph.ends[orbit, 0] >= graph.x_kinds
        for index in range(graph.meeting_starts[orbit], graph.meeting_starts[orbit + 1]):
            other = walk.layers[walk.partners[index, 0]] + is_z  # Z is first in a tie.
            passes = (old < other) != (new < other)
            # With no branch, since one here is hard to predict.
            pair = walk.partners[index, 1]
            rise += passes * (1 - 2 * walk.is_odd[pair]) * walk.parity_costs[pair]
            walk.is_odd[pair] ^= passes
            walk.flipped[flips] = pair
            flips += passes
    return flips, rise


@inline
def _move(graph: GateGraph, walk: _Attempt, orbit: int, old: int, new: int) -> int:
    """Move a gate on its qubit, and return the rise in the rules broken there."""
    if orbit < 0:
        return 0
    qubit = graph.ends[orbit, 1]
    walk.layers[orbit] = new
    walk.loads[qubit, old] -= 1
    walk.loads[qubit, new] += 1
    if walk.stagger > ANCILLA_OVERHEAD:  # Otherwise no two layers are that far apart.
        for layer in range(walk.loads.shape[1]):
            walk.far_loads[qubit, layer] += abs(layer - new) >= walk.length
            walk.far_loads[qubit, layer] -= abs(layer - old) >= walk.length
    clashes = int(walk.loads[qubit, new] > 1) - int(walk.loads[qubit, old] > 0)
    return clashes + int(walk.far_loads[qubit, new] - walk.far_loads[qubit, old])


@inline
def _update_penalties(graph: GateGraph, walk: _Attempt) -> int:
    """Raise the penalties of the broken rules, let the others decay, and count the broken."""
    broken = 0
    for kind in range(graph.kinds):
        walk.odd_costs[kind] = 0
    for pair in range(len(walk.is_odd)):
        walk.parity_costs[pair] = _updated(walk.parity_costs[pair], _PARITY_COST, walk.is_odd[pair])
        if walk.is_odd[pair]:
            broken += 1
            for end in walk.pair_kinds[pair]:
                walk.odd_costs[end] += walk.parity_costs[pair]
    for qubit in range(graph.kinds, len(walk.loads)):
        far_gates = 0
        for layer in range(walk.loads.shape[1]):
            clashes = max(walk.loads[qubit, layer] - 1, 0)
            cost = walk.clash_costs[qubit, layer]
            walk.clash_costs[qubit, layer] = _updated(cost, _CLASH_COST, clashes)
            broken += clashes
            far_gates += walk.loads[qubit, layer] * walk.far_loads[qubit, layer]
        far_pairs = far_gates // 2
        walk.spread_costs[qubit] = _updated(walk.spread_costs[qubit], _SPREAD_COST, far_pairs)
        broken += far_pairs
    return broken


@inline
def _updated(penalty: int, least: int, broken: int) -> int:
    return least + (penalty - least) * (_DECAY - 1) // _DECAY + _GROWTH * broken
