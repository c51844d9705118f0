"""Kernels that turn one logical error into its many variants.

A *triangle* is three mechanisms that together flip nothing, such as a qubit's error before a gate,
its error after it, and the flip of that gate's measurement. Adding a triangle to a logical error
gives another. So does moving all of it by a round.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import allocating, inline, signed
from .._util.types import Flags, Floats, Int32s, Ints, Words

MAX_WEIGHT = 96
"""Heavier logical errors are not listed."""
_TEMPERATURE = 0.45
"""Warm enough to cross a variant with two more faults, whose costs are about 2 each."""
_COST_STEP = 0.4
"""The list grows about twofold with each step."""
_MAX_COST_RANGE = 16.0
"""A logical error this much costlier than the cheapest is ten million times less likely."""


class Moves(NamedTuple):
    """What the variants of a model's logical errors are made with.

    Attributes:
        costs: Of each mechanism. That of a logical error is their sum.
        triangle_starts: Mechanism i's triangles are the rows of `triangles` from entry i to i + 1.
        triangles: The other two mechanisms of each, shape (3 × triangles, 2).
        shifts: As from `round_shifts`.
        hashes: A hash of each mechanism's image under each symmetry, (mechanisms, symmetries).
    """

    costs: Floats
    triangle_starts: Ints
    triangles: Int32s
    shifts: Ints
    hashes: Words


@allocating
def find_triangles(
    starts: Ints,  # (mechanisms + 1,)
    detectors: Ints,  # (entries,): what each mechanism fires
    neighbour_starts: Ints,  # (detectors + 1,)
    neighbours: Ints,  # (entries,): the mechanisms that fire each detector
    effects: Words,  # (mechanisms,): a linear hash of the detectors and observables of each
) -> tuple[Ints, Int32s]:
    """The `triangle_starts` and `triangles` of Moves."""
    order = np.argsort(effects)
    ordered = effects[order]
    triangle_starts = np.zeros(len(effects) + 1, np.int64)
    others = []
    for first in range(len(effects)):
        if starts[first] < starts[first + 1]:
            # Exactly one of the other two fires any given detector of the first.
            detector = detectors[starts[first]]
            for second in neighbours[neighbour_starts[detector] : neighbour_starts[detector + 1]]:
                wanted = effects[first] ^ effects[second]
                place = min(np.searchsorted(ordered, wanted), len(ordered) - 1)
                if ordered[place] == wanted:
                    others.append(np.int32(second))
                    others.append(np.int32(order[place]))
        triangle_starts[first + 1] = len(others) // 2
    return triangle_starts, np.array(others, np.int32).reshape(-1, 2)


@allocating
def anneal(logical: Ints, moves: Moves, randoms: Floats) -> Ints:
    """The cheapest variant on a random walk of one step for each row of three `randoms`."""
    is_member = np.zeros(len(moves.costs), np.bool_)
    members = np.zeros(MAX_WEIGHT + 1, np.int64)
    weight = 0
    for mechanism in logical:
        weight = _toggle(members, weight, is_member, mechanism)
    best = members[:weight].copy()
    excess = 0.0  # Over the best.
    for step in range(len(randoms)):
        first = members[int(randoms[step, 0] * weight)]
        choices = moves.triangle_starts[first + 1] - moves.triangle_starts[first]
        if choices == 0 or weight >= MAX_WEIGHT:
            continue
        row = moves.triangle_starts[first] + int(randoms[step, 1] * choices)
        change = _cost_change(moves, is_member, first, row)
        if change > 0 and randoms[step, 2] > np.exp(-change / _TEMPERATURE):
            continue
        weight = _toggle(members, weight, is_member, first)
        weight = _toggle(members, weight, is_member, moves.triangles[row, 0])
        weight = _toggle(members, weight, is_member, moves.triangles[row, 1])
        excess += change
        if excess < -1e-9:
            best = members[:weight].copy()
            excess = 0.0
    return best


class _Listing(NamedTuple):
    """Logical errors, no two of them images of each other.

    Attributes:
        size: How many, as an array's only entry.
        keys: An open-addressed hash set, with 0 in free places.
        scratch: One word for each symmetry.
    """

    size: Ints
    starts: Ints
    members: Int32s
    costs: Floats
    keys: Words
    scratch: Words


@allocating
def list_variants(
    seed_starts: Ints, seed_members: Ints, moves: Moves, capacity: int
) -> tuple[Ints, Int32s, Floats]:
    """The seeds and their cheapest variants, up to symmetry: starts, members and costs."""
    heaviest = np.diff(seed_starts).max()
    listing = _Listing(
        np.zeros(1, np.int64),
        np.zeros(capacity + 1, np.int64),
        np.empty(capacity * (heaviest + 4) + MAX_WEIGHT + 1, np.int32),
        np.empty(capacity),
        np.zeros(2 * capacity + 1, np.uint64),
        np.empty(moves.hashes.shape[1], np.uint64),
    )
    for seed in range(len(seed_starts) - 1):
        logical = seed_members[seed_starts[seed] : seed_starts[seed + 1]]
        _add(listing, moves, logical, len(logical))

    is_member = np.zeros(len(moves.costs), np.bool_)
    variant = np.zeros(MAX_WEIGHT + 1, np.int64)
    cheapest = listing.costs[: listing.size[0]].min()
    ceiling = cheapest
    # Raising a ceiling in steps lists the cheapest first, with no queue of those that wait.
    while listing.size[0] < capacity and ceiling < cheapest + _MAX_COST_RANGE:
        old_count = listing.size[0]
        old_ceiling = ceiling
        ceiling += _COST_STEP
        index = 0
        while index < listing.size[0] < capacity:
            floor = old_ceiling if index < old_count and old_ceiling > cheapest else -np.inf
            _add_neighbours(listing, moves, index, floor, ceiling, is_member, variant)
            index += 1
    count = listing.size[0]
    members = listing.members[: listing.starts[count]].copy()
    return listing.starts[: count + 1], members, listing.costs[:count]


@inline
def _add_neighbours(
    listing: _Listing,
    moves: Moves,
    index: int,
    floor: float,
    ceiling: float,
    is_member: Flags,
    variant: Ints,
) -> None:
    """List the variants one move from this one, if they cost between the floor and the ceiling."""
    logical = listing.members[listing.starts[index] : listing.starts[index + 1]]
    for shift in moves.shifts:
        cost = 0.0
        for place, mechanism in enumerate(logical):
            variant[place] = shift[mechanism]
            cost += moves.costs[shift[mechanism]] if shift[mechanism] >= 0 else np.inf
        if floor < cost <= ceiling:
            _add(listing, moves, variant, len(logical))
    if len(logical) >= MAX_WEIGHT:
        return
    for mechanism in logical:
        is_member[mechanism] = True
    for first in logical:
        for row in range(moves.triangle_starts[first], moves.triangle_starts[first + 1]):
            if floor < listing.costs[index] + _cost_change(moves, is_member, first, row) <= ceiling:
                second = moves.triangles[row, 0]
                third = moves.triangles[row, 1]
                weight = 0
                for mechanism in logical:
                    variant[weight] = mechanism
                    weight += mechanism != first and mechanism != second and mechanism != third
                for mechanism in (second, third):
                    variant[weight] = mechanism
                    weight += not is_member[mechanism]
                _add(listing, moves, variant, weight)
    for mechanism in logical:
        is_member[mechanism] = False


@inline
def _add(listing: _Listing, moves: Moves, logical: Ints, weight: int) -> None:
    """List the first `weight` entries of `logical`, unless it is known or there is no room."""
    count = listing.size[0]
    start = listing.starts[count]
    if count == len(listing.costs) or start + weight > len(listing.members):
        return
    images = listing.scratch
    for symmetry in range(len(images)):
        images[symmetry] = 0
    cost = 0.0
    for place in range(weight):
        listing.members[start + place] = logical[place]
        cost += moves.costs[logical[place]]
        hashes = moves.hashes[logical[place]]
        for symmetry in range(len(images)):
            images[symmetry] ^= hashes[symmetry]
    key = images[0]
    for image in images:
        key = min(key, image)
    slot = signed(key % np.uint64(len(listing.keys)))
    while listing.keys[slot] != 0:
        if listing.keys[slot] == key:
            return
        slot = slot + 1 if slot + 1 < len(listing.keys) else 0
    listing.keys[slot] = key
    listing.costs[count] = cost
    listing.starts[count + 1] = start + weight
    listing.size[0] += 1


@inline
def _cost_change(moves: Moves, is_member: Flags, first: int, row: int) -> float:
    """What adding a triangle does to the cost of a logical error that holds its first mechanism."""
    change: float = -moves.costs[first]
    for mechanism in (moves.triangles[row, 0], moves.triangles[row, 1]):
        change += -moves.costs[mechanism] if is_member[mechanism] else moves.costs[mechanism]
    return change


@inline
def _toggle(members: Ints, weight: int, is_member: Flags, mechanism: int) -> int:
    """Add a mechanism to the first `weight` members, or remove it. Returns their new number."""
    is_member[mechanism] = not is_member[mechanism]
    if is_member[mechanism]:
        members[weight] = mechanism
        return weight + 1
    for place in range(weight):
        if members[place] == mechanism:
            members[place] = members[weight - 1]
    return weight - 1
