"""Turning a chain into solutions. Compiled.

A chain's result is not taken at its word. Its suspects are solved for the syndrome by elimination,
which also shows every swap among them. Swaps that lower the cost are applied. Then the cheapest
swaps into other logical classes are followed, to see how close those *rivals* come.
"""

from typing import NamedTuple

import numpy as np

from ...._jit import (
    allocating_subroutine,
    flip_bit,
    get_bit,
    inline,
    lowest_bit,
    pasted,
    signed,
    subroutine,
    variable,
)
from ...._types import Int32s, Words
from ....algebra.bits import num_words
from ....models.parts import Block
from ...kernel_types import Int16s, UInt32s
from ..bp.chains import Chains
from ..lanes import LANES
from ..layout import Costs, Layout, list_parts, pair_up
from ..solutions import NO_SOLUTION, Ballots, Clusters, offer
from .elimination import NONE, Marks, empty_tableau, fired_detectors, solve_sector
from .light import MAX_LIGHT_WEIGHT, MAX_LISTED, list_light_solutions, price_beside
from .swaps import (
    COST_PER_STEP,
    Swaps,
    apply_swap,
    columns_below,
    descend,
    find_swaps,
    list_swap,
    price_swaps,
)

SPARE_WEIGHT = 4
"""Counted on top of a chain's parts, so that a light result too gets enough suspects."""
_HEAVY_WEIGHT = 150
_HEAVY_SUSPECTS = 3
"""A heavier result that matches gets only these, since a dense elimination would take seconds."""


class Look(NamedTuple):
    """How closely a chain is examined.

    Attributes:
        suspects: The suspects that are used, for each part that the chain chose in the sector.
        needs_adviser: Whether an adviser's guess is solved too, if it does not match. Only then
            are costs comparable with those from other chains.
        rivals: The most rival classes that are followed.
        rival_margin: A swap into a rival class is followed if it costs less than this.
    """

    suspects: int
    needs_adviser: bool
    rivals: int
    rival_margin: int


class Scratch(NamedTuple):
    """Memory for one shot at a time.

    Attributes:
        solution, trial, single: Packed sets of parts.
        parts, pairs: Lists of parts and of Y errors.
        light: The parts of light solutions.
        rows: A list of a tableau's rows.
        savings: Per part, zero.
    """

    solution: Words
    trial: Words
    single: Words
    parts: UInt32s
    pairs: UInt32s
    light: UInt32s
    rows: UInt32s
    savings: Int32s
    marks: Marks
    clusters: Clusters


def blank_scratch(block: Block) -> Scratch:
    """Scratch for this block."""
    num_parts = block.num_parts

    def packed() -> Words:
        return np.zeros(num_words(num_parts), np.uint64)

    def by_detector() -> Int32s:
        return np.full(block.num_detectors, NONE, np.int32)

    return Scratch(
        solution=packed(),
        trial=packed(),
        single=packed(),
        parts=np.empty(num_parts, np.uint32),
        pairs=np.empty(num_parts, np.uint32),
        light=np.empty(MAX_LISTED, np.uint32),
        rows=np.empty(block.num_detectors + 1, np.uint32),
        savings=np.zeros(num_parts, np.int32),
        marks=Marks(rows=by_detector(), is_column=packed()),
        clusters=Clusters(
            words=packed(),
            parts=np.empty(num_parts, np.uint32),
            roots=np.empty(num_parts, np.int32),
            owners=by_detector(),
            hashes=np.empty(num_parts, np.uint64),
            flags=np.empty(num_parts, bool),
            sums=np.empty(num_parts),
            sizes=np.empty(num_parts),
        ),
    )


@inline
def copy_words(source: Words, target: Words) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@subroutine
def offer_solution(
    layout: Layout, costs: Costs, scratch: Scratch, ballots: Ballots, shot: int, solution: Words
) -> tuple[int, int]:
    """Put a solution on a shot's ballot. Returns its entry, and its exact cost."""
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    copy_words(solution, scratch.single)
    cost = 0
    for pair in scratch.pairs[: pair_up(layout, costs, parts, scratch.single, scratch.pairs)]:
        cost += costs.pair[pair]
    for part in parts:
        cost += costs.alone[part] * signed(get_bit(scratch.single, part))
    return offer(layout, scratch.clusters, ballots, shot, solution, parts, cost), cost


@pasted
def examine(
    layout: Layout,
    costs: Costs,
    look: Look,
    is_light: bool,
    scratch: Scratch,
    syndrome: Words,
    chains: Chains,
    chain: int,
    ballots: Ballots,
) -> tuple[bool, int]:
    """Offer the best solution near a chain's result, and its rivals.

    The adviser of a result that `is_light` is always examined.

    Returns:
        Whether there is a solution, and the entry of the cheapest.
    """
    shot = chains.shots[chain]
    solution = scratch.solution
    copy_words(chains.decisions[chain], solution)
    adviser_matches = chains.matched[chain] & 1
    wants_adviser = is_light or (look.needs_adviser and not adviser_matches)
    wants_first = not layout.first_required or wants_adviser
    first, first_solved = _solve(
        layout, costs, look, scratch, syndrome, chains, chain, variable(0), wants_first
    )
    second, solved = _solve(
        layout, costs, look, scratch, syndrome, chains, chain, variable(1), variable(True)
    )
    if not solved or not (first_solved or layout.first_required):
        return False, NONE

    # Each sector's prices depend on the other's solution, so they take turns.
    _improve(layout, costs, scratch, second, solution, variable(False))
    if _improve(layout, costs, scratch, first, solution, variable(False)) and len(costs.pair):
        _improve(layout, costs, scratch, second, solution, variable(False))
    best_entry, best_cost = offer_solution(layout, costs, scratch, ballots, shot, solution)
    for sector in range(1, layout.first_required - 1, -1):
        swaps, others = (second, first) if sector else (first, second)
        if not sector:
            _improve(layout, costs, scratch, first, solution, variable(True))
        entry, cost = _offer_rivals(layout, costs, look, scratch, swaps, others, ballots, shot)
        if cost < best_cost:
            best_entry = entry
            best_cost = cost
    if is_light:
        entry, cost = _offer_light(layout, costs, scratch, syndrome, ballots, shot)
        if cost < best_cost:
            best_entry = entry
    return True, best_entry


@pasted
def _offer_light(
    layout: Layout, costs: Costs, scratch: Scratch, syndrome: Words, ballots: Ballots, shot: int
) -> tuple[int, int]:
    """Offer each light solution of sector 1, beside the light one of sector 0 that suits it best.

    Swaps change one sector at a time, and so can miss two Y errors.

    Returns:
        The entry and the cost of the cheapest.
    """
    best_entry = NONE
    best_cost = NO_SOLUTION
    trial = scratch.trial
    first_fired = fired_detectors(layout, variable(0), syndrome)
    second_fired = fired_detectors(layout, variable(1), syndrome)
    count, _ = list_light_solutions(layout, costs, scratch.solution, second_fired, scratch.light)
    listed = scratch.light[:count].copy()
    for index in range(0, count, 2):
        copy_words(scratch.solution, trial)
        _replace_sector(layout, scratch, variable(1), listed[index], listed[index + 1])
        if list_light_solutions(layout, costs, trial, first_fired, scratch.light)[0]:
            _replace_sector(layout, scratch, variable(0), scratch.light[0], scratch.light[1])
        entry, cost = offer_solution(layout, costs, scratch, ballots, shot, trial)
        if cost < best_cost:
            best_entry = entry
            best_cost = cost
    return best_entry, best_cost


@subroutine
def _replace_sector(
    layout: Layout, scratch: Scratch, sector: int, part: np.uint32, other: np.uint32
) -> None:
    """Make one sector of the trial solution these two parts, which may be one and the same."""
    for old in scratch.parts[: list_parts(scratch.trial, scratch.parts)]:
        if (old >= layout.part_bounds[1]) == sector:
            flip_bit(scratch.trial, old)
    flip_bit(scratch.trial, part)
    if other != part:
        flip_bit(scratch.trial, other)


@allocating_subroutine
def _solve(
    layout: Layout,
    costs: Costs,
    look: Look,
    scratch: Scratch,
    syndrome: Words,
    chains: Chains,
    chain: int,
    sector: int,
    wanted: bool,
) -> tuple[Swaps, bool]:
    """Replace a sector of the scratch solution by one that matches, and find its swaps.

    If the sector is not `wanted`, or has no solution, it is left alone and has no swaps.
    """
    solution = scratch.solution
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    split = 0
    while split < len(parts) and parts[split] < layout.part_bounds[1]:
        split += 1
    own = parts[split:] if sector else parts[:split]
    if wanted:
        fired = fired_detectors(layout, sector, syndrome)
        matches = chains.matched[chain] >> sector & 1 == 1
        first_choice = _first_choice(layout, costs, scratch, fired, own, matches)
        suspects = chains.suspects[chain, sector, : chains.num_suspects[chain, sector]]
        per_part = _HEAVY_SUSPECTS if matches and len(own) > _HEAVY_WEIGHT else look.suspects
        suspects = suspects[: per_part * (len(own) + SPARE_WEIGHT)]
        tableau, solved = solve_sector(
            layout, costs.marginal, scratch.marks, sector, fired, first_choice, suspects
        )
        if solved:
            for part in own:
                flip_bit(solution, part)
            for block, rows in enumerate(tableau.values):
                while rows:
                    pivot = tableau.pivots[block * LANES + lowest_bit(np.uint64(rows))]
                    rows &= rows - 1
                    flip_bit(solution, tableau.parts[pivot])
            return find_swaps(layout, tableau), True
    return find_swaps(layout, empty_tableau()), False


@allocating_subroutine
def _first_choice(
    layout: Layout, costs: Costs, scratch: Scratch, fired: UInt32s, own: UInt32s, matches: bool
) -> UInt32s:
    """The parts of the known solutions, the cheapest first, so that elimination starts from it.

    `own` are a chain's decisions in one sector, which are a solution if they match.
    """
    count = 0
    light_cost = NO_SOLUTION
    if len(own) <= MAX_LIGHT_WEIGHT:
        count, light_cost = list_light_solutions(
            layout, costs, scratch.solution, fired, scratch.light
        )
    if not matches:
        return scratch.light[:count]
    is_cheaper = count and light_cost < price_beside(layout, costs, scratch.solution, own)
    ahead = 2 if is_cheaper else 0
    return np.concatenate((scratch.light[:ahead], own, scratch.light[ahead:count]))


@subroutine
def _improve(
    layout: Layout, costs: Costs, scratch: Scratch, swaps: Swaps, solution: Words, keep_class: bool
) -> bool:
    """Price one sector's swaps afresh, and descend. Returns whether the solution changed."""
    if len(swaps.changes) == 0:
        return False
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    price_swaps(layout, costs, swaps, solution, parts, scratch.savings)
    return descend(swaps, solution, keep_class, scratch.rows)


@pasted
def _offer_rivals(
    layout: Layout,
    costs: Costs,
    look: Look,
    scratch: Scratch,
    swaps: Swaps,
    others: Swaps,
    ballots: Ballots,
    shot: int,
) -> tuple[int, int]:
    """Follow one sector's cheapest swaps into other classes. Returns the best entry and cost."""
    best_entry = NONE
    best_cost = NO_SOLUTION
    changes = swaps.changes.copy()
    tried = np.zeros(look.rivals, np.int16)  # Their class keys.
    count = 0
    while count < look.rivals:
        column = _cheapest_rival(swaps, look.rival_margin // COST_PER_STEP, tried)
        if column == NONE:
            break
        rows = scratch.rows[: list_swap(swaps, column, scratch.rows)]
        is_final = layout.is_final[swaps.tableau.parts[column]]
        for row in rows:
            is_final |= layout.is_final[swaps.tableau.parts[swaps.tableau.pivots[row]]]
        if not is_final:  # It is for a later window to decide.
            swaps.changes[column] = changes[column] = look.rival_margin
            continue
        tried[count] = swaps.keys[column]
        count += 1
        copy_words(scratch.solution, scratch.trial)
        apply_swap(swaps, scratch.trial, column, rows)
        descend(swaps, scratch.trial, variable(True), scratch.rows)
        if len(costs.pair):
            _improve(layout, costs, scratch, others, scratch.trial, variable(True))
        entry, cost = offer_solution(layout, costs, scratch, ballots, shot, scratch.trial)
        if cost < best_cost:
            best_entry = entry
            best_cost = cost
        for index, change in enumerate(changes):
            swaps.changes[index] = change
    return best_entry, best_cost


@inline
def _cheapest_rival(swaps: Swaps, limit: int, tried: Int16s) -> int:
    """The column of the cheapest swap below `limit` into a class not yet tried, or NONE."""
    best = NONE
    for vector in range(len(swaps.changes) // LANES):
        anywhere, same_class = columns_below(swaps, vector, limit)
        lane_bits = anywhere ^ same_class
        while lane_bits:
            column = vector * LANES + lowest_bit(np.uint64(lane_bits))
            lane_bits &= lane_bits - 1
            is_new = True
            for key in tried:
                is_new &= key != swaps.keys[column]
            if is_new and (best == NONE or swaps.changes[column] < swaps.changes[best]):
                best = column
    return best
