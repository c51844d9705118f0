"""What has been found for each shot, by logical class, and which class wins. Compiled."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, subroutine
from ..._types import Flags, Floats, Int32s, Int64s, Words
from ...algebra.bits import num_words
from ..kernel_types import UInt32s
from .layout import COST_PER_NAT, Layout, list_parts
from .osd.elimination import NONE

MAX_CLASSES = 5
MAX_ENTRIES = 32
"""Beyond these, a shot forgets its dearest classes and solutions."""
NO_SOLUTION = 1 << 60
"""The cost of a class that has no solution yet."""
_TIE = COST_PER_NAT // 8
"""No chain can tell apart two solutions that are this close in cost."""


class Ballots(NamedTuple):
    """The solutions of each shot. Each field has a first axis of shots.

    Attributes:
        solutions: The cheapest solution of each class, packed. Shape (shots, MAX_CLASSES, words).
        class_costs: The cost of that solution, or NO_SOLUTION.
        class_hashes: The hash of its class.
        num_entries: How many distinct solutions are remembered.
        entry_classes: The class of each, as an index into `solutions`. Shape (shots, MAX_ENTRIES).
        entry_identities, entry_costs: Its hash and its cost.
        entry_votes: The weight of the chains that found nothing cheaper.
        winners: The likeliest class.
        votes: The votes for it.
        odds: How likely all other classes are beside it, as far as the solutions tell.
        doubts: The doubt in the first chain's solution. See `doubt_in`.
        first_iterations: How long that chain ran.
        num_chains: The chains that have been counted.
        is_convinced: Whether the search has found all that its rules ask for.
        is_over: Whether it has ended, for that or for lack of chains or of a solution.
    """

    solutions: Words
    class_costs: Int64s
    class_hashes: Words
    num_entries: Int64s
    entry_classes: Int64s
    entry_identities: Words
    entry_costs: Int64s
    entry_votes: Floats
    winners: Int64s
    votes: Floats
    odds: Floats
    doubts: Floats
    first_iterations: Int64s
    num_chains: Int64s
    is_convinced: Flags
    is_over: Flags


def blank_ballots(shots: int, num_parts: int) -> Ballots:
    """Ballots with no solutions."""
    return Ballots(
        solutions=np.empty((shots, MAX_CLASSES, num_words(num_parts)), np.uint64),
        class_costs=np.full((shots, MAX_CLASSES), NO_SOLUTION, np.int64),
        class_hashes=np.empty((shots, MAX_CLASSES), np.uint64),
        num_entries=np.zeros(shots, np.int64),
        entry_classes=np.empty((shots, MAX_ENTRIES), np.int64),
        entry_identities=np.empty((shots, MAX_ENTRIES), np.uint64),
        entry_costs=np.empty((shots, MAX_ENTRIES), np.int64),
        entry_votes=np.empty((shots, MAX_ENTRIES)),
        winners=np.zeros(shots, np.int64),
        votes=np.zeros(shots),
        odds=np.zeros(shots),
        doubts=np.full(shots, np.inf),
        first_iterations=np.zeros(shots, np.int64),
        num_chains=np.zeros(shots, np.int64),
        is_convinced=np.zeros(shots, bool),
        is_over=np.zeros(shots, bool),
    )


@inline
def forget(ballots: Ballots, shot: int) -> None:
    """Drop a shot's solutions."""
    ballots.num_entries[shot] = 0
    for place in range(MAX_CLASSES):
        ballots.class_costs[shot, place] = NO_SOLUTION


class Clusters(NamedTuple):
    """Scratch for finding the clusters of some parts: those that shared detectors connect.

    Attributes:
        words: A packed set of parts.
        parts: The same as a list.
        roots: For each entry of that list, the entry that stands for its cluster.
        owners: Per detector, NONE.
        hashes, flags, sums, sizes: By root.
    """

    words: Words
    parts: UInt32s
    roots: Int32s
    owners: Int32s
    hashes: Words
    flags: Flags
    sums: Floats
    sizes: Floats


@subroutine
def find_clusters(layout: Layout, clusters: Clusters, parts: UInt32s) -> None:
    """Fill in the root of each of `parts`, by union-find."""
    roots = clusters.roots
    for index, part in enumerate(parts):
        roots[index] = index
        for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
            other = clusters.owners[layout.part_detectors[entry]]
            clusters.owners[layout.part_detectors[entry]] = index
            while other != NONE and other != index:
                # Hang the whole path under this part, which is the newest root.
                parent = roots[other]
                roots[other] = index
                other = NONE if parent == other else parent
    for index in range(len(parts) - 1, -1, -1):
        roots[index] = roots[roots[index]]
        part = parts[index]
        for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
            clusters.owners[layout.part_detectors[entry]] = NONE


@subroutine
def _differ_where_final(layout: Layout, clusters: Clusters, one: Words, other: Words) -> bool:
    """Whether two solutions of a window differ by a logical error that reaches its final parts.

    They often differ near the window's open end, which is harmless: the next window decides that.
    """
    for index in range(len(one)):
        clusters.words[index] = one[index] ^ other[index]
    parts = clusters.parts[: list_parts(clusters.words, clusters.parts)]
    find_clusters(layout, clusters, parts)
    for index in range(len(parts)):
        clusters.hashes[index] = 0
        clusters.flags[index] = False
    for index, part in enumerate(parts):
        clusters.hashes[clusters.roots[index]] ^= layout.classes[part]
        clusters.flags[clusters.roots[index]] |= layout.is_final[part]
    total = np.uint64(0)
    for index in range(len(parts)):
        if clusters.flags[index]:
            total ^= clusters.hashes[index]
    return bool(total != 0)


@subroutine
def offer(
    layout: Layout,
    clusters: Clusters,
    ballots: Ballots,
    shot: int,
    solution: Words,
    parts: UInt32s,
    cost: int,
) -> int:
    """Note a solution, given both packed and as a list. Returns its entry, or NONE if too dear."""
    class_hash = np.uint64(0)
    identity = np.uint64(0)
    for part in parts:
        class_hash ^= layout.classes[part]
        identity ^= layout.identities[part]
    class_costs = ballots.class_costs[shot]
    place = NONE
    dearest = 0
    for index in range(MAX_CLASSES):
        if class_costs[index] > class_costs[dearest]:
            dearest = index
        if class_costs[index] == NO_SOLUTION:
            continue
        if layout.is_closed:
            is_same = ballots.class_hashes[shot, index] == class_hash
        else:
            known = ballots.solutions[shot, index]
            is_same = not _differ_where_final(layout, clusters, solution, known)
        if is_same and (place == NONE or class_costs[index] < class_costs[place]):
            place = index
    if place == NONE:
        if cost >= class_costs[dearest]:
            return NONE
        place = dearest
        for entry in range(ballots.num_entries[shot]):
            if ballots.entry_classes[shot, entry] == place:
                ballots.entry_costs[shot, entry] = NO_SOLUTION
                ballots.entry_identities[shot, entry] = ~identity
    if cost < class_costs[place]:
        class_costs[place] = cost
        ballots.class_hashes[shot, place] = class_hash
        for index in range(len(solution)):
            ballots.solutions[shot, place, index] = solution[index]
    return _remember(ballots, shot, place, identity, cost)


@inline
def _remember(ballots: Ballots, shot: int, place: int, identity: np.uint64, cost: int) -> int:
    """The entry of a solution, which is made if the solution is new and there is room."""
    costs = ballots.entry_costs[shot]
    count = ballots.num_entries[shot]
    dearest = 0
    for entry in range(count):
        if ballots.entry_identities[shot, entry] == identity:
            costs[entry] = min(costs[entry], cost)
            ballots.entry_classes[shot, entry] = place
            return entry
        if costs[entry] > costs[dearest]:
            dearest = entry
    if count < MAX_ENTRIES:
        entry = count
        ballots.num_entries[shot] += 1
    elif cost < costs[dearest]:
        entry = dearest
    else:
        return NONE
    ballots.entry_classes[shot, entry] = place
    ballots.entry_identities[shot, entry] = identity
    costs[entry] = cost
    ballots.entry_votes[shot, entry] = 0
    return entry


@subroutine
def elect(ballots: Ballots, shot: int, hopeless: int) -> None:
    """Find the class whose distinct solutions are likeliest together, its votes and its odds.

    A chain's vote counts unless its solution costs `hopeless` more than the class's best. It also
    counts if it went to a tie, since more chains would not break that.
    """
    class_costs = ballots.class_costs[shot]
    count = ballots.num_entries[shot]
    cheapest = NO_SOLUTION
    for cost in class_costs:
        cheapest = min(cheapest, cost)
    winner = 0
    winner_mass = total_mass = 0.0
    for place in range(MAX_CLASSES):
        mass = 0.0
        for entry in range(count):
            if ballots.entry_classes[shot, entry] == place:
                mass += np.exp((cheapest - ballots.entry_costs[shot, entry]) / COST_PER_NAT)
        total_mass += mass
        if mass > winner_mass * (1 + 1e-6):  # The margin keeps rounding from breaking a tie.
            winner = place
            winner_mass = mass
    votes = 0.0
    for entry in range(count):
        excess = ballots.entry_costs[shot, entry] - class_costs[winner]
        if excess <= (hopeless if ballots.entry_classes[shot, entry] == winner else _TIE):
            votes += ballots.entry_votes[shot, entry]
    ballots.winners[shot] = winner
    ballots.votes[shot] = votes
    ballots.odds[shot] = (total_mass - winner_mass) / winner_mass if winner_mass else 0.0
