"""Random steps from one valid schedule to another.

A schedule colours the edges of a graph, whose nodes are checks and qubits. Swapping two colours
along a Kempe chain keeps the colouring proper, but may break the parity rule for some pairs of
checks. Further swaps then try to mend those.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import inline, signed, subroutine
from ..._util.types import Flags, Int64s, Ints, Words
from .graph import GateGraph

_REPAIRS = 24
"""Swaps that one step may try, to mend the parities."""
_MAX_ODD_PAIRS = 6
"""A swap that breaks more parities than this is not worth mending."""

# Knuth's linear congruential generator.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)

# The entries of `Walk.counters`.
_ODD_PAIRS = 0
_SWAPS = 1
WORK = 2
_WORK_PER_MEETING = 8
_WORK_PER_SWAP = 100


class Walk(NamedTuple):
    """A schedule as it changes."""

    layers: Int64s  # (orbits,)
    orbit_at: Int64s  # (nodes, depth): -1 where a node is idle
    x_first: Flags  # (meetings,)
    odd_pairs: Int64s  # (pairs,): begins with those that break the parity rule
    odd_index: Int64s  # (pairs,): a pair's index in `odd_pairs`, or -1
    chain: Int64s  # (orbits,): scratch
    swaps: Int64s  # (swaps, 2): the orbit that began each swap of this step, and its old layer
    counters: Int64s
    random_state: Words  # (1,)


def start_walk(graph: GateGraph, layers: Ints, depth: int, seed: int) -> Walk:
    """A walk from these valid layers, which may use any layer below `depth`."""
    orbit_at = np.full((graph.ends.max() + 1, depth), -1, np.int64)
    orbit_at[graph.ends, layers[:, None]] = np.arange(len(layers))[:, None]
    pairs = len(graph.pair_starts) - 1
    return Walk(
        layers=layers.astype(np.int64),
        orbit_at=orbit_at,
        x_first=layers[graph.meetings[:, 0]] < layers[graph.meetings[:, 1]],
        odd_pairs=np.zeros(pairs, np.int64),
        odd_index=np.full(pairs, -1, np.int64),
        chain=np.zeros(len(layers), np.int64),
        swaps=np.zeros((_REPAIRS + 1, 2), np.int64),
        counters=np.zeros(3, np.int64),
        random_state=np.array([seed], np.uint64),
    )


@inline
def random_below(walk: Walk, count: int) -> int:
    """A random number in 0..count−1, for a count below 2^31."""
    walk.random_state[0] = walk.random_state[0] * _MULTIPLIER + _INCREMENT
    return (signed(walk.random_state[0] >> np.uint64(32)) * count) >> 32


@subroutine
def step(graph: GateGraph, walk: Walk) -> bool:
    """Try to reach another valid schedule. After False, call `undo`."""
    depth = walk.orbit_at.shape[1]
    walk.counters[_SWAPS] = 0
    orbit = random_below(walk, len(walk.layers))
    # Near layers are the likeliest to keep the parities, so choose the reach at random first.
    reach = 1 + random_below(walk, 1 + random_below(walk, depth))
    target = walk.layers[orbit] + reach * (2 * random_below(walk, 2) - 1)
    walk.counters[WORK] += _WORK_PER_SWAP
    if not 0 <= target < depth:
        return False
    _record_and_swap(graph, walk, orbit, target)
    for _ in range(_REPAIRS):
        odd_before = walk.counters[_ODD_PAIRS]
        if odd_before == 0 or odd_before > _MAX_ODD_PAIRS:
            break
        # Move one gate of a broken pair past the gate that it meets.
        pair = walk.odd_pairs[random_below(walk, odd_before)]
        first = graph.pair_starts[pair]
        meeting = first + random_below(walk, graph.pair_starts[pair + 1] - first)
        side = random_below(walk, 2)
        orbit = graph.meetings[meeting, side]
        target = walk.layers[graph.meetings[meeting, 1 - side]]
        onwards = 1 if target > walk.layers[orbit] else -1
        target = min(max(target + onwards * random_below(walk, 2), 0), depth - 1)
        _record_and_swap(graph, walk, orbit, target)
        if walk.counters[_ODD_PAIRS] > odd_before:
            _undo_swap(graph, walk)
    return bool(walk.counters[_ODD_PAIRS] == 0)


@subroutine
def undo(graph: GateGraph, walk: Walk) -> None:
    """Go back to the schedule before the last step."""
    while walk.counters[_SWAPS]:
        _undo_swap(graph, walk)


@inline
def _record_and_swap(graph: GateGraph, walk: Walk, orbit: int, target: int) -> None:
    walk.swaps[walk.counters[_SWAPS], 0] = orbit
    walk.swaps[walk.counters[_SWAPS], 1] = walk.layers[orbit]
    walk.counters[_SWAPS] += 1
    _swap(graph, walk, orbit, target)


@inline
def _undo_swap(graph: GateGraph, walk: Walk) -> None:
    walk.counters[_SWAPS] -= 1
    last = walk.counters[_SWAPS]
    _swap(graph, walk, walk.swaps[last, 0], walk.swaps[last, 1])


@subroutine
def _swap(graph: GateGraph, walk: Walk, orbit: int, target: int) -> None:
    """Move an orbit to the target layer, and exchange the two layers along its chain."""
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

    for link in walk.chain[:length]:
        for side in range(2):
            walk.orbit_at[graph.ends[link, side], walk.layers[link]] = -1
        walk.layers[link] = both - walk.layers[link]
    work = _WORK_PER_SWAP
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
