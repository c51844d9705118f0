"""Finding a valid order of the gates at a given depth, by annealing with the rules as penalties.

Each check keeps its gates in distinct layers, and a step swaps two of its layers. The walk may
break the other two rules: two gates may clash on a qubit, and a pair of checks may meet in an odd
order. Each broken rule has a penalty, which grows for as long as it stays broken. On heavy checks
this reaches depths that a SAT solver does not.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import inline, kernel, variable
from .._util.types import Int32s, Int64s, Ints, Words
from ..gates.check_sets import CheckSet
from ..scheduling.safest.graph import GateGraph
from .metropolis import draw_three, tolerances

_PARITY_COST = 1_000
_CLASH_COST = 1_100
_TEMPERATURES = np.geomspace(270, 130, 20)
_SWEEPS_PER_UPDATE = 12
"""A sweep has a step for each orbit."""
_GROWTH = 50
"""Added to the penalty of each broken rule at an update."""
_DECAY = 100
"""At an update, a penalty loses one part in this many of its growth."""
_MIN_SWEEPS = 2_400
"""With fewer, a large code has no chance at any depth."""
_MAX_SWEEPS = 400_000


class _Walk(NamedTuple):
    """An order of the gates, which may break rules."""

    layers: Int64s  # (orbits,)
    orbit_at: Int64s  # (kinds of check, depth): -1 where the ancilla idles
    is_z: Int64s  # (orbits,)
    partners: Int32s  # (2 × meetings, 2): by orbit, each orbit that it meets and their pair
    loads: Int32s  # (nodes, depth): the gates on each kind of qubit
    is_odd: Int32s  # (pairs,)
    pair_kinds: Int32s  # (pairs, 2): the kinds of its two checks
    clash_costs: Int32s  # (nodes, depth)
    parity_costs: Int32s  # (pairs,)
    odd_costs: Int64s  # (kinds of check,): the penalties of its odd pairs
    flipped: Int32s  # Scratch: the pairs whose parity a step changes


def valid_order(
    checks: CheckSet, graph: GateGraph, depth: int, steps: int, random: np.random.PCG64
) -> Ints | None:
    """A layer for each orbit, with no empty layers, or None if these steps find none."""
    walk = _random_walk(graph, int(checks.orbits.x.max(initial=-1)) + 1, max(depth, 1), random)
    sweeps = min(max(steps // checks.orbits.size, _MIN_SWEEPS), _MAX_SWEEPS)
    state = np.array([random.random_raw()], np.uint64)
    updates = sweeps // (_SWEEPS_PER_UPDATE * len(_TEMPERATURES))
    for temperature in _TEMPERATURES:
        if _anneal(graph, walk, _swaps(depth), tolerances(temperature), updates, state):
            return np.unique(walk.layers, return_inverse=True)[1]
    return None


def _random_walk(graph: GateGraph, x_orbits: int, depth: int, random: np.random.PCG64) -> _Walk:
    kinds, qubits = graph.ends.T
    shuffles = np.argsort(random.random_raw((graph.kinds, depth)), axis=1, kind="stable")
    layers = shuffles[kinds, graph.places].astype(np.int64)
    orbits = np.arange(len(layers))
    orbit_at = np.full((graph.kinds, depth), -1)
    orbit_at[kinds, layers] = orbits
    loads = np.zeros((qubits.max() + 1, depth), np.int32)
    np.add.at(loads, (qubits, layers), 1)
    pairs = len(graph.pair_starts) - 1
    x_first = layers[graph.meetings[:, 0]] < layers[graph.meetings[:, 1]]
    meetings = graph.meetings_by_orbit
    meetings_each = np.diff(graph.meeting_starts)
    partners = graph.meetings[meetings].sum(axis=1) - np.repeat(orbits, meetings_each)
    return _Walk(
        layers=layers,
        orbit_at=orbit_at,
        is_z=(orbits >= x_orbits).astype(np.int64),
        partners=np.column_stack([partners, graph.pair_of_meeting[meetings]]).astype(np.int32),
        loads=loads,
        is_odd=(np.bincount(graph.pair_of_meeting[x_first], minlength=pairs) % 2).astype(np.int32),
        pair_kinds=kinds[graph.meetings[graph.pair_starts[:-1]]].astype(np.int32),
        clash_costs=np.full(loads.shape, _CLASH_COST, np.int32),
        parity_costs=np.full(pairs, _PARITY_COST, np.int32),
        odd_costs=np.zeros(graph.kinds, np.int64),
        flipped=np.zeros(2 * meetings_each.max() + 1, np.int32),
    )


def _swaps(depth: int) -> Int32s:
    """Pairs of layers to draw from. Near ones come more often, as they reorder fewer gates."""
    early, late = np.triu_indices(depth, 1)
    repeats = np.maximum(64 // (late - early) ** 2, 1)
    swaps = np.repeat(np.column_stack([early, late]), repeats, axis=0)
    return (swaps if depth > 1 else np.zeros((1, 2))).astype(np.int32)


@kernel
def _anneal(
    graph: GateGraph, walk: _Walk, swaps: Int32s, tolerated: Int64s, updates: int, random: Words
) -> bool:
    for _ in range(updates):
        broken = _update_penalties(graph, walk)
        for _ in range(_SWEEPS_PER_UPDATE * len(walk.layers)):
            if broken == 0:
                return True
            kind, swap, chance = draw_three(random, graph.kinds, len(swaps), len(tolerated))
            early, late = swaps[swap, 0], swaps[swap, 1]
            first, second = walk.orbit_at[kind, early], walk.orbit_at[kind, late]
            rise = _clash_rise(graph, walk, first, early, late)
            rise += _clash_rise(graph, walk, second, late, early)
            # Most steps end here: not even mending all of the check's odd pairs would pay for them.
            if first == second or rise - walk.odd_costs[kind] > tolerated[chance]:
                continue
            flips, first_rise = _flip_pairs(graph, walk, first, early, late, variable(0))
            flips, second_rise = _flip_pairs(graph, walk, second, late, early, flips)
            for pair in walk.flipped[:flips]:
                walk.is_odd[pair] ^= 1
            if rise + first_rise + second_rise > tolerated[chance]:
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
def _clash_rise(graph: GateGraph, walk: _Walk, orbit: int, old: int, new: int) -> int:
    """The rise in the penalty of a gate's qubit. The orbit -1, of an idle layer, has none."""
    if orbit < 0:
        return 0
    qubit = graph.ends[orbit, 1]
    leaves = walk.loads[qubit, old] > 1
    joins = walk.loads[qubit, new] > 0
    rise: int = joins * walk.clash_costs[qubit, new] - leaves * walk.clash_costs[qubit, old]
    return rise


@inline
def _flip_pairs(
    graph: GateGraph, walk: _Walk, orbit: int, old: int, new: int, flips: int
) -> tuple[int, int]:
    """Flip and list the parities that a move changes. Returns `flips` and the rise in penalty."""
    rise = 0
    if orbit >= 0:
        for index in range(graph.meeting_starts[orbit], graph.meeting_starts[orbit + 1]):
            other = walk.layers[walk.partners[index, 0]] + walk.is_z[orbit]  # Z is first in a tie.
            passes = (old < other) != (new < other)
            # With no branch, since one here is hard to predict.
            pair = walk.partners[index, 1]
            rise += passes * (1 - 2 * walk.is_odd[pair]) * walk.parity_costs[pair]
            walk.is_odd[pair] ^= passes
            walk.flipped[flips] = pair
            flips += passes
    return flips, rise


@inline
def _move(graph: GateGraph, walk: _Walk, orbit: int, old: int, new: int) -> int:
    """Move a gate on its qubit, and return the rise in clashes."""
    if orbit < 0:
        return 0
    qubit = graph.ends[orbit, 1]
    walk.layers[orbit] = new
    walk.loads[qubit, old] -= 1
    walk.loads[qubit, new] += 1
    return int(walk.loads[qubit, new] > 1) - int(walk.loads[qubit, old] > 0)


@inline
def _update_penalties(graph: GateGraph, walk: _Walk) -> int:
    """Raise the penalties of the broken rules, let the others decay, and count the broken."""
    broken = 0
    for kind in range(graph.kinds):
        walk.odd_costs[kind] = 0
    for pair in range(len(walk.is_odd)):
        grown = (walk.parity_costs[pair] - _PARITY_COST) * (_DECAY - 1) // _DECAY
        walk.parity_costs[pair] = _PARITY_COST + grown + _GROWTH * walk.is_odd[pair]
        if walk.is_odd[pair]:
            broken += 1
            for end in walk.pair_kinds[pair]:
                walk.odd_costs[end] += walk.parity_costs[pair]
    for qubit in range(graph.kinds, len(walk.loads)):
        for layer in range(walk.loads.shape[1]):
            grown = (walk.clash_costs[qubit, layer] - _CLASH_COST) * (_DECAY - 1) // _DECAY
            clashes = max(walk.loads[qubit, layer] - 1, 0)
            walk.clash_costs[qubit, layer] = _CLASH_COST + grown + _GROWTH * clashes
            broken += clashes
    return broken
