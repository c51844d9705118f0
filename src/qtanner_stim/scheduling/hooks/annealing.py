"""Annealing a schedule against a fixed set of logical operators.

For speed, each check's hooks are taken to save on an operator whatever the other checks' do. The
costs start from the careful ones of `operator_costs`, so only their changes are approximate.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import allocating, inline, subroutine
from ..._numba.random import random_below
from ..._util.types import Int64s, Words
from ..graph import GateGraph, starts_of
from ..metropolis import tolerances
from .costs import BIT, RISKS, Prices, either
from .moves import WORK, Walk, step, undo
from .savings import Hooks, Intersections, empty_hooks, hook_saving, list_hooks

_UNIT = 1 << 20
"""A rise of this much doubles the risk."""
_CLUTTER_POWER = 10
"""What is lowered is the risk, times the clutter of the hooks to this power."""
_HEADROOM = 8 * BIT
"""The cost that the riskiest operator starts from, so that a rise in its risk is seen too."""


class _Patterns(NamedTuple):
    """The distinct overlaps of the operators with each kind of check."""

    starts: Int64s  # (kinds + 1,): into `masks`
    masks: Words  # (patterns,)
    operator_starts: Int64s  # (patterns + 1,): into `operators`
    operators: Int64s  # Those that have each pattern


def anneal(
    graph: GateGraph,
    walk: Walk,
    prices: Prices,
    costs: Int64s,
    overlaps: Intersections,
    temperature: float,
    work: int,
) -> None:
    """Walk towards a lower risk of operators that now have these costs and overlaps."""
    order = np.lexsort((overlaps.masks, overlaps.kinds))
    kinds = overlaps.kinds[order]
    masks = overlaps.masks[order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (kinds[1:] != kinds[:-1]) | (masks[1:] != masks[:-1])
    patterns = _Patterns(
        starts=starts_of(kinds[is_new], graph.kinds),
        masks=masks[is_new],
        operator_starts=np.append(np.flatnonzero(is_new), len(order)),
        operators=overlaps.operators[order],
    )
    costs = costs - costs.min() + _HEADROOM
    hooks = empty_hooks(graph)
    tolerated = tolerances(temperature * _UNIT)
    _anneal(graph, walk, prices, hooks, patterns, costs, RISKS, tolerated, work)


@allocating
def _anneal(
    graph: GateGraph,
    walk: Walk,
    prices: Prices,
    hooks: Hooks,
    patterns: _Patterns,
    costs: Int64s,  # (operators,)
    risks: Int64s,  # By cost
    tolerated: Int64s,
    work: int,
) -> None:
    layers = walk.layers.copy()  # This and `savings` are as of the last step that was accepted.
    savings = np.zeros(len(patterns.masks), np.int64)
    for kind in range(graph.kinds):
        _fill_savings(graph, walk, prices, hooks, patterns, kind, savings)
    new_savings = savings.copy()
    new_costs = costs.copy()
    risk = _total_risk(costs, risks)
    clutters = hooks.clutter.copy()
    clutter = 0
    for kind in range(graph.kinds):
        clutter += clutters[kind]
    changed = np.zeros(graph.kinds, np.int64)
    is_changed = np.zeros(graph.kinds, np.bool_)

    walk.counters[WORK] = 0
    while walk.counters[WORK] < work:
        if not step(graph, walk):
            undo(graph, walk)
            continue
        count = 0
        for orbit in range(len(layers)):
            if layers[orbit] != walk.layers[orbit] and not is_changed[graph.ends[orbit, 0]]:
                is_changed[graph.ends[orbit, 0]] = True
                changed[count] = graph.ends[orbit, 0]
                count += 1
        walk.counters[WORK] += len(layers)
        if count == 0:  # The repairs led back to the start.
            continue

        _copy(costs, new_costs)
        new_clutter = clutter
        for kind in changed[:count]:
            is_changed[kind] = False
            _fill_savings(graph, walk, prices, hooks, patterns, kind, new_savings)
            new_clutter += hooks.clutter[kind] - clutters[kind]
            for pattern in range(patterns.starts[kind], patterns.starts[kind + 1]):
                change = new_savings[pattern] - savings[pattern]
                if change:
                    first = patterns.operator_starts[pattern]
                    last = patterns.operator_starts[pattern + 1]
                    for operator in patterns.operators[first:last]:
                        new_costs[operator] -= change
                    walk.counters[WORK] += last - first
        new_risk = _total_risk(new_costs, risks)
        walk.counters[WORK] += len(costs)

        rise = (new_risk - risk) / (risk + 1) + _CLUTTER_POWER * (new_clutter - clutter) / clutter
        if rise * _UNIT > tolerated[random_below(walk.random, len(tolerated))]:
            undo(graph, walk)
            continue
        risk = new_risk
        clutter = new_clutter
        _copy(new_costs, costs)
        _copy(walk.layers, layers)
        for kind in changed[:count]:
            clutters[kind] = hooks.clutter[kind]
            for pattern in range(patterns.starts[kind], patterns.starts[kind + 1]):
                savings[pattern] = new_savings[pattern]


@subroutine
def _fill_savings(
    graph: GateGraph,
    walk: Walk,
    prices: Prices,
    hooks: Hooks,
    patterns: _Patterns,
    kind: int,
    savings: Int64s,  # (patterns,)
) -> None:
    """Write what the hooks of one kind of check save on each of its patterns."""
    list_hooks(graph, walk.orbit_at, walk.layers, prices, kind, hooks)
    masks = patterns.masks[patterns.starts[kind] : patterns.starts[kind + 1]]
    out = savings[patterns.starts[kind] : patterns.starts[kind + 1]]
    for index in range(len(out)):
        out[index] = 0
    for hook in range(hooks.counts[kind]):
        mask = hooks.masks[kind, hook]
        cost = hooks.costs[kind, hook]
        for index in range(len(out)):
            out[index] = either(out[index], hook_saving(mask, cost, masks[index], prices))
    walk.counters[WORK] += len(out) * (hooks.counts[kind] + 4)


@inline
def _total_risk(costs: Int64s, risks: Int64s) -> int:
    total = 0
    for index in range(len(costs)):
        total += risks[np.uint64(min(max(costs[index], 0), len(risks) - 1))]
    return total


@inline
def _copy(source: Int64s, target: Int64s) -> None:
    """A loop, since Numba takes seconds to compile an assignment to a slice."""
    for index in range(len(source)):
        target[index] = source[index]
