"""The solutions that one shot's search has found, by logical class. Compiled."""

import numpy as np

from ..._numba.jit import get_bit, inline, pasted, signed, subroutine
from ..._numba.structs import Struct
from ..._util.types import Floats, Int64s, Words
from ...algebra.bits import num_words
from .clusters import find_clusters
from .layout import COST_PER_NAT, NONE, Costs, Layout, copy_words, list_parts, pair_up
from .scratch import Scratch

MAX_CLASSES = 5
MAX_ENTRIES = 32
"""Beyond these, a shot forgets its costliest classes and solutions."""
NO_SOLUTION = 1 << 60
"""The cost of a class or an entry that has no solution."""


class Classes(Struct):
    """The logical classes that one shot has solutions in. Each has a *place*.

    Attributes:
        solutions, costs: By place, the class's cheapest solution, and its cost or NO_SOLUTION.
        hashes: A hash of the class.
        weights: The summed likelihood of its distinct solutions, after `likeliest_class`.
        legs, chains: How many legs and chains of BP have led to it.
        last_chains: The last of those chains.
        surprises: The least `stopping.surprise` of its solution in those legs.
        entry_places, entry_identities, entry_costs: By distinct solution: its class, a hash of it,
            and its cost.
        gap: One number: the cost of the cheapest swap into another class that any OSD has seen.
    """

    solutions: Words
    costs: Int64s
    hashes: Words
    weights: Floats
    legs: Int64s
    chains: Int64s
    last_chains: Int64s
    surprises: Floats
    entry_places: Int64s
    entry_identities: Words
    entry_costs: Int64s
    gap: Int64s


def blank_classes(num_parts: int) -> Classes:
    """Room for one shot at a time."""
    return Classes(
        solutions=np.zeros((MAX_CLASSES, num_words(num_parts)), np.uint64),
        costs=np.zeros(MAX_CLASSES, np.int64),
        hashes=np.zeros(MAX_CLASSES, np.uint64),
        weights=np.zeros(MAX_CLASSES),
        legs=np.zeros(MAX_CLASSES, np.int64),
        chains=np.zeros(MAX_CLASSES, np.int64),
        last_chains=np.zeros(MAX_CLASSES, np.int64),
        surprises=np.zeros(MAX_CLASSES),
        entry_places=np.zeros(MAX_ENTRIES, np.int64),
        entry_identities=np.zeros(MAX_ENTRIES, np.uint64),
        entry_costs=np.zeros(MAX_ENTRIES, np.int64),
        gap=np.zeros(1, np.int64),
    )


@subroutine
def forget(classes: Classes) -> None:
    """Drop all solutions."""
    for place in range(MAX_CLASSES):
        classes.costs[place] = NO_SOLUTION
    for entry in range(MAX_ENTRIES):
        classes.entry_costs[entry] = NO_SOLUTION
    classes.gap[0] = NO_SOLUTION


@subroutine
def add_solution(
    layout: Layout, costs: Costs, scratch: Scratch, classes: Classes, solution: Words
) -> tuple[int, int]:
    """Add a packed solution. Returns its cost, and its class's place or NONE if it has no room."""
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    copy_words(solution, scratch.single)
    cost = 0
    for pair in scratch.pairs[: pair_up(layout, costs, parts, scratch.single, scratch.pairs)]:
        cost += costs.pair[pair]
    class_hash = identity = np.uint64(0)
    for part in parts:
        cost += costs.alone[part] * signed(get_bit(scratch.single, part))
        class_hash ^= layout.classes[part]
        identity ^= layout.identities[part]

    place = _find_class(layout, scratch, classes, solution, class_hash)
    if place == NONE:
        place = _costliest(classes.costs)
        if cost >= classes.costs[place]:
            return cost, NONE
        _evict(classes, place)
    if cost < classes.costs[place]:
        classes.costs[place] = cost
        classes.hashes[place] = class_hash
        copy_words(solution, classes.solutions[place])

    entry = _costliest(classes.entry_costs)
    for other in range(MAX_ENTRIES):
        if (
            classes.entry_costs[other] != NO_SOLUTION
            and classes.entry_identities[other] == identity
        ):
            entry = other
    if cost < classes.entry_costs[entry]:
        classes.entry_places[entry] = place
        classes.entry_identities[entry] = identity
        classes.entry_costs[entry] = cost
    return cost, place


@inline
def _costliest(costs: Int64s) -> int:
    costliest = 0
    for index in range(len(costs)):
        if costs[index] > costs[costliest]:
            costliest = index
    return costliest


@inline
def _evict(classes: Classes, place: int) -> None:
    """Free a place for a new class."""
    classes.costs[place] = NO_SOLUTION
    classes.legs[place] = classes.chains[place] = 0
    classes.last_chains[place] = NONE
    classes.surprises[place] = np.inf
    for entry in range(MAX_ENTRIES):
        if classes.entry_places[entry] == place:
            classes.entry_costs[entry] = NO_SOLUTION


@pasted
def _find_class(
    layout: Layout, scratch: Scratch, classes: Classes, solution: Words, class_hash: np.uint64
) -> int:
    """The place of a solution's class, or NONE. In a window it may fit several: the cheapest."""
    found = NONE
    for place in range(MAX_CLASSES):
        if classes.costs[place] >= (NO_SOLUTION if found == NONE else classes.costs[found]):
            continue
        if layout.is_closed:
            is_same = classes.hashes[place] == class_hash
        else:
            is_same = _agree_where_final(layout, scratch, solution, classes.solutions[place])
        if is_same:
            found = place
    return found


@inline
def _agree_where_final(layout: Layout, scratch: Scratch, one: Words, other: Words) -> bool:
    """Whether no logical error between two solutions of a window reaches its final parts.

    They often differ near the window's open end, which is harmless: the next window decides that.
    """
    for index in range(len(one)):
        scratch.difference[index] = one[index] ^ other[index]
    count = find_clusters(layout, scratch, scratch.difference)
    for index, part in enumerate(scratch.members[:count]):
        scratch.hashes[scratch.roots[index]] ^= layout.classes[part]
        scratch.flags[scratch.roots[index]] |= layout.is_final[part]
    total = np.uint64(0)
    for index in range(count):
        if scratch.flags[index]:
            total ^= scratch.hashes[index]
    return bool(total == 0)


@subroutine
def likeliest_class(classes: Classes) -> int:
    """Weigh each class by all of its distinct solutions, and return the heaviest."""
    weights = classes.weights
    cheapest = NO_SOLUTION
    for place in range(MAX_CLASSES):
        cheapest = min(cheapest, classes.costs[place])
        weights[place] = 0
    for entry, cost in enumerate(classes.entry_costs):
        if cost != NO_SOLUTION:
            weights[classes.entry_places[entry]] += np.exp((cheapest - cost) / COST_PER_NAT)
    winner = 0
    for place in range(MAX_CLASSES):
        if weights[place] > weights[winner] * (1 + 1e-6):  # So that rounding breaks no tie.
            winner = place
    return winner


@inline
def share_of_others(classes: Classes, place: int) -> float:
    """The share of all other classes in the total weight, after `likeliest_class`."""
    others = 0.0
    for index in range(MAX_CLASSES):
        others += classes.weights[index] * (index != place)
    return 1.0 if place == NONE else float(others / (others + classes.weights[place]))
