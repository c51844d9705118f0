"""The solutions that each shot's chains have led to, by logical class. Compiled."""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import get_bit, inline, signed, subroutine
from ..._util.types import Flags, Floats, Int64s, Words
from ...algebra.bits import num_words
from .clusters import find_clusters
from .layout import COST_PER_NAT, NONE, Costs, Layout, copy_words, list_parts, pair_up
from .scratch import Scratch
from .structs import Struct

MAX_CLASSES = 5
MAX_ENTRIES = 32
"""Beyond these, a shot forgets its costliest classes and solutions."""
NO_SOLUTION = 1 << 60
"""The cost of a class that has no solution yet."""
_MAX_VOTE_COST_GAP = 12 * COST_PER_NAT
"""A chain that ends this far above the best of its class has not found that solution."""
_TIE = COST_PER_NAT // 8
"""No chain can tell apart two solutions that are this close in cost."""


class Table(Struct):
    """What is known of each shot. Each field has a first axis of shots."""

    solutions: Words
    class_costs: Int64s
    class_hashes: Words
    class_weights: Floats
    """By class: its cheapest solution, the cost of that or NO_SOLUTION, a hash of the class, and
    the summed likelihood of its distinct solutions."""
    num_entries: Int64s
    entry_classes: Int64s
    entry_identities: Words
    entry_costs: Int64s
    entry_votes: Floats
    """By distinct solution: its class, its hash, its cost, and the votes of its chains."""
    num_chains: Int64s
    """The chains that have been taken into account."""
    answers: Words
    """The best solution so far, packed. With none, the first chain's guess."""
    is_resolved: Flags
    """Whether the answer has the shot's syndrome."""
    gaps: Int64s
    """The cost of the cheapest swap into another class that any OSD has seen."""
    odds: Floats
    """The likelihood of all other classes in the table, over that of the answer's."""
    features: Floats
    """Those of `stopping.FEATURES`."""
    search_errors: Floats
    """The chance that more chains would find a likelier class."""


class Outcome(NamedTuple):
    """The fields of a table that outlast the search."""

    answers: Words
    is_resolved: Flags
    num_chains: Int64s
    odds: Floats
    features: Floats
    search_errors: Floats


def blank_table(shots: int, num_parts: int, num_features: int) -> Table:
    """A table whose shots are yet to be cleared."""
    words = num_words(num_parts)
    return Table(
        solutions=np.empty((shots, MAX_CLASSES, words), np.uint64),
        class_costs=np.empty((shots, MAX_CLASSES), np.int64),
        class_hashes=np.empty((shots, MAX_CLASSES), np.uint64),
        class_weights=np.empty((shots, MAX_CLASSES)),
        num_entries=np.empty(shots, np.int64),
        entry_classes=np.empty((shots, MAX_ENTRIES), np.int64),
        entry_identities=np.empty((shots, MAX_ENTRIES), np.uint64),
        entry_costs=np.empty((shots, MAX_ENTRIES), np.int64),
        entry_votes=np.empty((shots, MAX_ENTRIES)),
        num_chains=np.empty(shots, np.int64),
        answers=np.empty((shots, words), np.uint64),
        is_resolved=np.empty(shots, bool),
        gaps=np.empty(shots, np.int64),
        odds=np.empty(shots),
        features=np.empty((shots, num_features)),
        search_errors=np.empty(shots),
    )


@inline
def clear(table: Table, shot: int) -> None:
    """Make a row ready for a new shot."""
    forget(table, shot)
    table.num_chains[shot] = table.odds[shot] = table.features[shot] = 0
    table.is_resolved[shot] = False
    table.gaps[shot] = NO_SOLUTION
    table.search_errors[shot] = 1


@inline
def forget(table: Table, shot: int) -> None:
    """Drop a shot's solutions."""
    table.num_entries[shot] = 0
    for place in range(MAX_CLASSES):
        table.class_costs[shot, place] = NO_SOLUTION


@subroutine
def add_solution(
    layout: Layout, costs: Costs, scratch: Scratch, table: Table, shot: int, solution: Words
) -> int:
    """Put a packed solution in the table. Returns its entry, or NONE if it costs too much."""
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

    class_costs = table.class_costs[shot]
    place = NONE
    costliest = 0
    for index in range(MAX_CLASSES):
        if class_costs[index] > class_costs[costliest]:
            costliest = index
        if class_costs[index] == NO_SOLUTION:
            continue
        if layout.is_closed:
            is_same = table.class_hashes[shot, index] == class_hash
        else:
            is_same = _agree_where_final(layout, scratch, solution, table.solutions[shot, index])
        if is_same and (place == NONE or class_costs[index] < class_costs[place]):
            place = index
    if place == NONE:
        if cost >= class_costs[costliest]:
            return NONE
        place = costliest
        for entry in range(table.num_entries[shot]):
            if table.entry_classes[shot, entry] == place:
                table.entry_costs[shot, entry] = NO_SOLUTION
                table.entry_identities[shot, entry] = ~identity
    if cost < class_costs[place]:
        class_costs[place] = cost
        table.class_hashes[shot, place] = class_hash
        copy_words(solution, table.solutions[shot, place])
    return _entry_for(table, shot, place, identity, cost)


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


@inline
def _entry_for(table: Table, shot: int, place: int, identity: np.uint64, cost: int) -> int:
    """The entry of a solution, which is made if the solution is new and there is room."""
    costs = table.entry_costs[shot]
    count = table.num_entries[shot]
    costliest = 0
    for entry in range(count):
        if table.entry_identities[shot, entry] == identity:
            costs[entry] = min(costs[entry], cost)
            table.entry_classes[shot, entry] = place
            return entry
        if costs[entry] > costs[costliest]:
            costliest = entry
    if count < MAX_ENTRIES:
        entry = count
        table.num_entries[shot] += 1
    elif cost < costs[costliest]:
        entry = costliest
    else:
        return NONE
    table.entry_classes[shot, entry] = place
    table.entry_identities[shot, entry] = identity
    costs[entry] = cost
    table.entry_votes[shot, entry] = 0
    return entry


@inline
def cheaper(table: Table, shot: int, one: int, other: int) -> int:
    """The cheaper of two entries, either of which may be NONE."""
    if one == NONE or other == NONE:
        return max(one, other)
    return other if table.entry_costs[shot, other] < table.entry_costs[shot, one] else one


@subroutine
def likeliest_class(table: Table, shot: int) -> int:
    """Weigh each class by all of its distinct solutions, and return the heaviest."""
    weights = table.class_weights[shot]
    cheapest = NO_SOLUTION
    for place in range(MAX_CLASSES):
        cheapest = min(cheapest, table.class_costs[shot, place])
        weights[place] = 0
    for entry in range(table.num_entries[shot]):
        weight = np.exp((cheapest - table.entry_costs[shot, entry]) / COST_PER_NAT)
        weights[table.entry_classes[shot, entry]] += weight
    winner = 0
    for place in range(MAX_CLASSES):
        if weights[place] > weights[winner] * (1 + 1e-6):  # So that rounding breaks no tie.
            winner = place
    return winner


@inline
def odds_against(table: Table, shot: int, place: int) -> float:
    """The weight of all other classes over that of one, after `likeliest_class`."""
    others = 0.0
    for index in range(MAX_CLASSES):
        others += table.class_weights[shot, index] * (index != place)
    return float(others / max(table.class_weights[shot, place], 1e-30))


@inline
def votes_for(table: Table, shot: int, place: int) -> float:
    """The votes for a class. Those for a tie count too, since more chains would not break it."""
    votes = 0.0
    for entry in range(table.num_entries[shot]):
        gap = table.entry_costs[shot, entry] - table.class_costs[shot, place]
        if gap <= (_MAX_VOTE_COST_GAP if table.entry_classes[shot, entry] == place else _TIE):
            votes += table.entry_votes[shot, entry]
    return votes
