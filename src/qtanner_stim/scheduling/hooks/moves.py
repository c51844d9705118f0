"""Random steps from one valid schedule to another.

A schedule colours the edges of a graph, whose nodes are checks and qubits. Swapping two colours
along a Kempe chain keeps the colouring proper, but may break the parity rule for some pairs of
checks. Further swaps then try to mend those. A swap that spreads a node's gates over more than a
round is taken back at once.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import inline, subroutine
from ..._numba.random import random_below
from ..._util.types import Flags, Int64s, Ints, Words
from ...gates.rules import ANCILLA_OVERHEAD
from ..graph import GateGraph
from ..metropolis import new_state

_REPAIRS = 24
"""Swaps that one step may try, to mend the parities."""
_MAX_ODD_PAIRS = 6
"""A swap that breaks more parities than this is not worth mending."""

# The entries of `Walk.counters`.
_ODD_PAIRS = 0
_SWAPS = 1
WORK = 2
_WORK_PER_MEETING = 8
_WORK_PER_CHAIN = 60


class Walk(NamedTuple):
    """A schedule as it changes."""

    length: int  # The layers per round
    layers: Int64s  # (orbits,)
    orbit_at: Int64s  # (nodes, depth): -1 where a node is idle
    x_first: Flags  # (meetings,)
    odd_pairs: Int64s  # (pairs,): begins with those that break the parity rule
    odd_index: Int64s  # (pairs,): a pair's index in `odd_pairs`, or -1
    chain: Int64s  # (orbits,): scratch
    swaps: Int64s  # (swaps, 2): the orbit that began each swap of this step, and its old layer
    counters: Int64s
    random: Words  # (1,)


def start_walk(
    graph: GateGraph, layers: Ints, depth: int, length: int, random: np.random.PCG64
) -> Walk:
    """A walk from these valid layers, which may use any layer below `depth`."""
    orbit_at = np.full((graph.ends.max() + 1, depth), -1, np.int64)
    orbit_at[graph.ends, layers[:, None]] = np.arange(len(layers))[:, None]
    pairs = len(graph.pair_starts) - 1
    return Walk(
        length=length,
        layers=layers.astype(np.int64),
        orbit_at=orbit_at,
        x_first=layers[graph.meetings[:, 0]] < layers[graph.meetings[:, 1]],
        odd_pairs=np.zeros(pairs, np.int64),
        odd_index=np.full(pairs, -1, np.int64),
        chain=np.zeros(len(layers), np.int64),
        swaps=np.zeros((_REPAIRS + 1, 2), np.int64),
        counters=np.zeros(3, np.int64),
        random=new_state(random),
    )


@subroutine
def step(graph: GateGraph, walk: Walk) -> bool:
    """Try to reach another valid schedule. After False, call `undo`."""
    depth = walk.orbit_at.shape[1]
    walk.counters[_SWAPS] = 0
    orbit = random_below(walk.random, len(walk.layers))
    # Near layers are the likeliest to keep the parities, so choose the reach at random first.
    reach = 1 + random_below(
        walk.random, 1 + random_below(walk.random, walk.length - ANCILLA_OVERHEAD)
    )
    target = walk.layers[orbit] + reach * (2 * random_below(walk.random, 2) - 1)
    walk.counters[WORK] += _WORK_PER_CHAIN
    if not (0 <= target < depth and _try_swap(graph, walk, orbit, target)):
        return False
    for _ in range(_REPAIRS):
        odd_before = walk.counters[_ODD_PAIRS]
        if odd_before == 0 or odd_before > _MAX_ODD_PAIRS:
            break
        # Move one gate of a broken pair past the gate that it meets.
        pair = walk.odd_pairs[random_below(walk.random, odd_before)]
        first = graph.pair_starts[pair]
        meeting = first + random_below(walk.random, graph.pair_starts[pair + 1] - first)
        side = random_below(walk.random, 2)
        orbit = graph.meetings[meeting, side]
        target = walk.layers[graph.meetings[meeting, 1 - side]]
        onwards = 1 if target > walk.layers[orbit] else -1
        target = min(max(target + onwards * random_below(walk.random, 2), 0), depth - 1)
        if _try_swap(graph, walk, orbit, target) and walk.counters[_ODD_PAIRS] > odd_before:
            _undo_swap(graph, walk)
    return bool(walk.counters[_ODD_PAIRS] == 0)


@subroutine
def undo(graph: GateGraph, walk: Walk) -> None:
    """Go back to the schedule before the last step."""
    while walk.counters[_SWAPS]:
        _undo_swap(graph, walk)


@subroutine
def _try_swap(graph: GateGraph, walk: Walk, orbit: int, target: int) -> bool:
    """Make a swap that can be undone, unless its chain ends on a node that has no room for it."""
    both = walk.layers[orbit] + target
    for link in walk.chain[: _find_chain(graph, walk, orbit, target)]:
        for node in graph.ends[link]:
            old = walk.layers[link]
            if walk.orbit_at[node, both - old] < 0 and not _fits(
                graph, walk, node, old, both - old
            ):
                return False
    walk.swaps[walk.counters[_SWAPS], 0] = orbit
    walk.swaps[walk.counters[_SWAPS], 1] = walk.layers[orbit]
    walk.counters[_SWAPS] += 1
    _swap(graph, walk, orbit, target)
    return True


@inline
def _fits(graph: GateGraph, walk: Walk, node: int, old: int, new: int) -> bool:
    """Whether a node's gates stay within a round if the one in the old layer goes to the new."""
    room = walk.length - (ANCILLA_OVERHEAD if node < graph.kinds else 0)
    for layer in range(walk.orbit_at.shape[1]):
        if abs(layer - new) >= room and layer != old and walk.orbit_at[node, layer] >= 0:
            return False
    return True


@inline
def _undo_swap(graph: GateGraph, walk: Walk) -> None:
    walk.counters[_SWAPS] -= 1
    last = walk.counters[_SWAPS]
    _swap(graph, walk, walk.swaps[last, 0], walk.swaps[last, 1])


@subroutine
def _find_chain(graph: GateGraph, walk: Walk, orbit: int, target: int) -> int:
    """List the orbits that must change layers if this one goes to the target, and count them."""
    both = walk.layers[orbit] + target  # Less either layer, this gives the other.
    walk.chain[0] = orbit
    length = 1
    for side in range(2):
        node = graph.ends[orbit, side]
        link = walk.orbit_at[node, target]
        while link >= 0 and link != orbit:
            walk.chain[length] = link
            length += 1
            node = graph.ends[link, 0] + graph.ends[link, 1] - node
            link = walk.orbit_at[node, both - walk.layers[link]]
        if link == orbit:  # The chain is a cycle, so the other side has been seen.
            break
    walk.counters[WORK] += _WORK_PER_CHAIN
    return length


@subroutine
def _swap(graph: GateGraph, walk: Walk, orbit: int, target: int) -> None:
    """Move an orbit to the target layer, and exchange the two layers along its chain."""
    both = walk.layers[orbit] + target
    length = _find_chain(graph, walk, orbit, target)
    for link in walk.chain[:length]:
        for side in range(2):
            walk.orbit_at[graph.ends[link, side], walk.layers[link]] = -1
        walk.layers[link] = both - walk.layers[link]
    work = 0
    for link in walk.chain[:length]:
        for side in range(2):
            walk.orbit_at[graph.ends[link, side], walk.layers[link]] = link
        for index in range(graph.meeting_starts[link], graph.meeting_starts[link + 1]):
            meeting = graph.meetings_by_orbit[index]
            x_layer = walk.layers[graph.meetings[meeting, 0]]
            x_first = x_layer < walk.layers[graph.meetings[meeting, 1]]
            if x_first != walk.x_first[meeting]:
                walk.x_first[meeting] = x_first
                _flip_parity(walk, graph.pair_of_meeting[meeting])
            work += _WORK_PER_MEETING
    walk.counters[WORK] += work


@inline
def _flip_parity(walk: Walk, pair: int) -> None:
    index = walk.odd_index[pair]
    if index < 0:
        walk.odd_pairs[walk.counters[_ODD_PAIRS]] = pair
        walk.odd_index[pair] = walk.counters[_ODD_PAIRS]
        walk.counters[_ODD_PAIRS] += 1
    else:
        walk.counters[_ODD_PAIRS] -= 1
        last = walk.odd_pairs[walk.counters[_ODD_PAIRS]]
        walk.odd_pairs[index] = last
        walk.odd_index[last] = index
        walk.odd_index[pair] = -1
