"""How much cheaper the hooks of a schedule make a logical operator.

Up to its check, a hook is the first few qubits that the ancilla meets, or the last few. It saves
the cost of the operator's qubits that it covers, less its own cost and that of its other qubits.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import allocating, inline, kernel, lowest_bit, popcount, split_mix, subroutine
from ..._util.types import Int32s, Int64s, Words
from ..graph import GateGraph
from .costs import Prices, either

MAX_CHECK_WEIGHT = 64
"""A set of a check's qubits is one word."""

# Hooks that fire many checks slow belief propagation down, and mislead it. A check's *clutter* adds
# up, over its hooks, their probability times the square of how many they fire beyond a few.
_HARMLESS_DEGREE = 8
_LEAST_CLUTTER = 6_000
"""Added for each check, so that the little clutter of light checks counts for nothing."""
_WAITING_CLUTTER = 200
"""Added for each layer that an ancilla idles between its gates, as that also spoils its outcome."""
# A gate and an idle layer flip an ancilla with 8p/15 and 10p/15.
_GATE_WEIGHT = 4
_IDLE_WEIGHT = 5


class Hooks(NamedTuple):
    """The hooks of each kind of check."""

    counts: Int64s  # (kinds,)
    masks: Words  # (kinds, MAX_CHECK_WEIGHT): the places that a hook covers
    costs: Int64s  # (kinds, MAX_CHECK_WEIGHT): of the hook, plus a stray on each place
    clutter: Int64s  # (kinds,)
    order: Int64s  # (MAX_CHECK_WEIGHT,): scratch


class Checks(NamedTuple):
    """The checks of one type."""

    kinds: Int64s  # (checks,)
    qubits: Int64s  # (checks, MAX_CHECK_WEIGHT): by place
    gate_starts: Int64s  # (qubits + 1,): into the next two
    gate_checks: Int64s  # (gates,)
    gate_masks: Words  # (gates,): the bit of its place


class Intersections(NamedTuple):
    """An entry for each check that shares two qubits or more with an operator."""

    operators: Int64s
    kinds: Int64s
    masks: Words


def empty_hooks(graph: GateGraph) -> Hooks:
    """Room for `list_hooks` to fill."""
    shape = (graph.kinds, MAX_CHECK_WEIGHT)
    return Hooks(
        counts=np.zeros(graph.kinds, np.int64),
        masks=np.zeros(shape, np.uint64),
        costs=np.zeros(shape, np.int64),
        clutter=np.zeros(graph.kinds, np.int64),
        order=np.zeros(MAX_CHECK_WEIGHT, np.int64),
    )


@kernel
def list_hooks(
    graph: GateGraph,
    orbit_at: Int64s,  # (nodes, depth)
    layers: Int64s,  # (orbits,)
    prices: Prices,
    kind: int,
    hooks: Hooks,
) -> None:
    """Fill in the hooks of one kind of check, each as the lighter of its two sides."""
    order = hooks.order
    weight = 0
    whole = np.uint64(0)
    for orbit in orbit_at[kind]:
        if orbit >= 0:
            order[weight] = orbit
            weight += 1
            whole |= np.uint64(1) << np.uint64(graph.places[orbit])
    crossings = graph.crossings[graph.crossing_starts[kind] : graph.crossing_starts[kind + 1]]
    waits = layers[order[weight - 1]] - layers[order[0]] - (weight - 1)
    clutter = _LEAST_CLUTTER + _WAITING_CLUTTER * waits
    count = 0
    met = np.uint64(0)
    for done in range(1, weight - 1):
        met |= np.uint64(1) << np.uint64(graph.places[order[done - 1]])
        if done == 1:
            continue
        # A wait next to an end gate adds to a data error. Charging it to the nearest hook keeps
        # the search from hiding idle layers there.
        first = 0 if done == 2 else done - 1
        last = weight - 1 if done == weight - 2 else done
        idle = layers[order[last]] - layers[order[first]] - (last - first)
        hooks.masks[kind, count] = met if 2 * done <= weight else whole ^ met
        hooks.costs[kind, count] = prices.hook[idle] + prices.stray * min(done, weight - done)
        count += 1
        fired = 0
        for index in range(len(crossings)):
            fired += popcount(crossings[index] & met) & 1
        excess = max(fired - _HARMLESS_DEGREE, 0)
        clutter += (_GATE_WEIGHT + _IDLE_WEIGHT * idle) * excess * excess
    hooks.counts[kind] = count
    hooks.clutter[kind] = clutter


@inline
def hook_saving(hook: np.uint64, cost: int, overlap: np.uint64, prices: Prices) -> int:
    """What one hook saves on an operator that has this overlap with its check."""
    return (prices.data + prices.stray) * popcount(hook & overlap) - cost


@allocating
def operator_costs(
    operators: Int32s,  # (operators, width): their qubits, padded with -1
    checks: Checks,
    hooks: Hooks,
    prices: Prices,
) -> Int64s:
    """The cost of each operator. Hooks compete for its qubits, and the best is taken first."""
    costs = np.zeros(len(operators), np.int64)
    overlaps = np.zeros(len(checks.kinds), np.uint64)
    scored = np.zeros(len(checks.kinds), np.uint64)  # The overlap that `savings` is for.
    savings = np.zeros((len(checks.kinds), 3), np.int64)
    touched = np.zeros(len(checks.kinds) + 1, np.int64)
    is_touched = np.zeros(len(checks.kinds), np.int64)
    for index in range(len(operators)):
        count, weight = _lay_over(checks, operators[index], overlaps, touched, is_touched)
        costs[index] = weight * prices.data
        while True:
            best_check = -1
            best = 0
            unused = 0  # Hooks that do not pay still add a little to the risk.
            for check in touched[:count]:
                if popcount(overlaps[check]) < 2:
                    continue
                if scored[check] != overlaps[check]:
                    scored[check] = overlaps[check]
                    _score(hooks, checks.kinds[check], overlaps[check], prices, savings[check])
                unused += savings[check, 0]
                if savings[check, 1] > best:
                    best = savings[check, 1]
                    best_check = check
            if best_check < 0:
                costs[index] -= unused
                break
            costs[index] -= either(best, 0)
            places = hooks.masks[checks.kinds[best_check], savings[best_check, 2]]
            places &= overlaps[best_check]
            while places:
                qubit = checks.qubits[best_check, lowest_bit(places)]
                count = _toggle(checks, qubit, overlaps, touched, is_touched, count)
                places &= places - np.uint64(1)
        for check in touched[:count]:
            overlaps[check] = 0
            is_touched[check] = 0
    return costs


@subroutine
def _score(hooks: Hooks, kind: int, overlap: np.uint64, prices: Prices, out: Int64s) -> None:
    """Write what all of a check's hooks save, what the best one does, and which that is."""
    together = 0
    best = 0
    for hook in range(hooks.counts[kind]):
        saving = hook_saving(hooks.masks[kind, hook], hooks.costs[kind, hook], overlap, prices)
        together = either(together, saving)
        if saving > best:
            best = saving
            out[2] = hook
    out[0] = together
    out[1] = best


@inline
def _lay_over(
    checks: Checks, operator: Int32s, overlaps: Words, touched: Int64s, is_touched: Int64s
) -> tuple[int, int]:
    """Fill the empty overlaps with an operator. Returns the checks touched, and its weight."""
    count = 0
    weight = 0
    for qubit in operator:
        if qubit < 0:
            break
        count = _toggle(checks, qubit, overlaps, touched, is_touched, count)
        weight += 1
    return count, weight


@inline
def _toggle(
    checks: Checks, qubit: int, overlaps: Words, touched: Int64s, is_touched: Int64s, count: int
) -> int:
    """Add a qubit to the overlaps, or take it out. Returns the number of checks touched so far."""
    for gate in range(checks.gate_starts[qubit], checks.gate_starts[qubit + 1]):
        check = checks.gate_checks[gate]
        overlaps[check] ^= checks.gate_masks[gate]
        touched[count] = check  # Written anyway, since a branch here is hard to predict.
        count += 1 - is_touched[check]
        is_touched[check] = 1
    return count


@allocating
def find_overlaps(operators: Int32s, checks: Checks, room: int) -> tuple[Words, Intersections]:
    """A signature of each operator, and the first `room` overlaps.

    Operators that the group maps to one another have the same overlaps, and so the same signature.
    """
    signatures = np.zeros(len(operators), np.uint64)
    owners = np.zeros(room, np.int64)
    kinds = np.zeros(room, np.int64)
    masks = np.zeros(room, np.uint64)
    overlaps = np.zeros(len(checks.kinds), np.uint64)
    touched = np.zeros(len(checks.kinds) + 1, np.int64)
    is_touched = np.zeros(len(checks.kinds), np.int64)
    found = 0
    for index in range(len(operators)):
        count, weight = _lay_over(checks, operators[index], overlaps, touched, is_touched)
        signatures[index] = np.uint64(weight)
        for check in touched[:count]:
            kind = checks.kinds[check]
            signatures[index] += split_mix(split_mix(np.uint64(kind)) ^ overlaps[check])
            if found < room and popcount(overlaps[check]) >= 2:
                owners[found] = index
                kinds[found] = kind
                masks[found] = overlaps[check]
                found += 1
            overlaps[check] = 0
            is_touched[check] = 0
    return signatures, Intersections(owners[:found], kinds[:found], masks[:found])
