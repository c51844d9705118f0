"""From the result of one chain of BP to solutions in the table. Compiled.

Plain OSD runs only when BP fails. This one also runs when BP converges. Its elimination shows every
swap among the candidates. Swaps that lower the cost are applied. Then the cheapest swaps into other
logical classes are followed, to see how close those *rivals* come.
"""

import numpy as np

from ...._numba.jit import (
    allocating_subroutine,
    flip_bit,
    inline,
    lowest_bit,
    pasted,
    subroutine,
    variable,
)
from ...._util.types import Words
from ...kernel_types import Int16s, UInt32s
from ..bp.chains import Chains
from ..lanes import LANES
from ..layout import COST_PER_NAT, IMPOSSIBLE, NONE, Costs, Layout, copy_words, list_parts
from ..scratch import Scratch
from ..settings import Settings
from ..solutions import NO_SOLUTION, Table, add_solution, cheaper
from .elimination import empty_tableau, fired_detectors, solve_sector
from .light import MAX_LIGHT_WEIGHT, list_light_solutions, price_beside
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
"""Counted on top of a chain's parts, so that a light result too gets enough candidates."""
TINY_BLOCK_PARTS = 120
"""In a block of no more than these, OSD takes every part, and so misses no rival."""
_HEAVY_WEIGHT = 150
_HEAVY_CANDIDATES = 3
"""A heavier result that matches gets only these, since a dense elimination would take seconds."""
_MAX_RIVAL_STEPS = 16 * COST_PER_NAT // COST_PER_STEP
"""A swap into another class is followed if it costs less than this."""
_BOTH_SECTORS = 0b11


@pasted
def postprocess(
    layout: Layout,
    costs: Costs,
    settings: Settings,
    scratch: Scratch,
    table: Table,
    syndrome: Words,
    chains: Chains,
    chain: int,
    is_quick: bool,
    per_part: int,
) -> tuple[int, int]:
    """Add a chain's own solution to the table, the best that OSD finds near it, and its rivals.

    OSD takes `per_part` candidates for each part that the chain chose. If it `is_quick`, it leaves
    the other basis as BP left it, so its costs cannot be compared with those from other chains.

    Returns:
        The entries of the chain's own solution and of the cheapest one. Either may be NONE.
    """
    shot = chains.shots[chain]
    decisions = chains.decisions[chain]
    weight = list_parts(decisions, scratch.parts)
    is_light = weight <= MAX_LIGHT_WEIGHT
    is_solution = has_converged(layout, chains, chain)
    for part in scratch.parts[:weight]:
        is_solution &= costs.marginal[part] != IMPOSSIBLE
    if per_part == 0:
        if not is_solution or (
            is_light and _has_lighter(layout, costs, scratch, syndrome, decisions)
        ):
            return NONE, NONE
        own = add_solution(layout, costs, scratch, table, shot, decisions)
        return own, own

    solution = scratch.solution
    copy_words(decisions, solution)
    first_matches = chains.matched[chain] & 1
    wants_first = not layout.first_required or is_light or not (is_quick or first_matches)
    first, first_solved = _solve(
        layout, costs, scratch, syndrome, chains, chain, variable(0), per_part * wants_first
    )
    second, solved = _solve(layout, costs, scratch, syndrome, chains, chain, variable(1), per_part)
    own = NONE
    if is_solution:
        copy_words(decisions, scratch.trial)
        if chains.matched[chain] != _BOTH_SECTORS:
            # BP failed on the other basis, so its cost there would be too low.
            _copy_first_sector(layout, solution, scratch.trial)
        own = add_solution(layout, costs, scratch, table, shot, scratch.trial)
    if not solved or not (first_solved or layout.first_required):
        return own, own  # Either no error has this syndrome, or the shot is too large for OSD.

    # Each sector's prices depend on the other's solution, so they take turns.
    _improve(layout, costs, scratch, second, solution, variable(False))
    if _improve(layout, costs, scratch, first, solution, variable(False)) and len(costs.pair):
        _improve(layout, costs, scratch, second, solution, variable(False))
    best = own  # Most often OSD changes nothing, and pricing the solution again is slow.
    if own == NONE or (solution != scratch.trial).any():
        best = add_solution(layout, costs, scratch, table, shot, solution)
    for sector in range(1, layout.first_required - 1, -1):
        swaps, others = (second, first) if sector else (first, second)
        if not sector:
            _improve(layout, costs, scratch, first, solution, variable(True))
        rival = _add_rivals(layout, costs, settings.rivals, scratch, swaps, others, table, shot)
        best = cheaper(table, shot, best, rival)
    if is_light:
        best = cheaper(table, shot, best, _add_light(layout, costs, scratch, syndrome, table, shot))
    return own, best


@inline
def has_converged(layout: Layout, chains: Chains, chain: int) -> bool:
    """Whether a chain's decisions match the detectors of the required sectors."""
    return bool(chains.matched[chain] | layout.first_required == _BOTH_SECTORS)


@inline
def _copy_first_sector(layout: Layout, source: Words, target: Words) -> None:
    for index in range((layout.part_bounds[1] + 63) // 64):
        mask = ~np.uint64(0) >> np.uint64(max(64 * (index + 1) - layout.part_bounds[1], 0))
        target[index] = (source[index] & mask) | (target[index] & ~mask)


@allocating_subroutine
def _solve(
    layout: Layout,
    costs: Costs,
    scratch: Scratch,
    syndrome: Words,
    chains: Chains,
    chain: int,
    sector: int,
    per_part: int,
) -> tuple[Swaps, bool]:
    """Replace a sector of the scratch solution by one that matches, and find its swaps.

    If `per_part` is 0, or the sector has no solution, it is left alone and has no swaps.
    """
    solution = scratch.solution
    tableau = empty_tableau()
    solved = False
    if per_part and layout.part_bounds[sector + 1]:
        parts = scratch.parts[: list_parts(solution, scratch.parts)]
        split = 0
        while split < len(parts) and parts[split] < layout.part_bounds[1]:
            split += 1
        own = parts[split:] if sector else parts[:split]
        fired = fired_detectors(layout, sector, syndrome)
        matches = chains.matched[chain] >> sector & 1 == 1
        known = _known_solutions(layout, costs, scratch, fired, own, matches)
        if matches and len(own) > _HEAVY_WEIGHT:
            per_part = _HEAVY_CANDIDATES
        if layout.part_bounds[2] <= TINY_BLOCK_PARTS:
            per_part = TINY_BLOCK_PARTS
        count = min(per_part * (len(own) + SPARE_WEIGHT), chains.num_candidates[chain, sector])
        candidates = chains.candidates[chain, sector, :count]
        reduced, solved = solve_sector(
            layout, costs.marginal, scratch, sector, fired, known, candidates
        )
        if solved:
            tableau = reduced
            for part in own:
                flip_bit(solution, part)
            for block, rows in enumerate(tableau.values):
                while rows:
                    pivot = tableau.pivots[block * LANES + lowest_bit(np.uint64(rows))]
                    rows &= rows - 1
                    flip_bit(solution, tableau.parts[pivot])
    return find_swaps(layout, tableau), solved


@pasted
def _known_solutions(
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
    own = own[: len(own) * matches]
    is_cheaper = count and light_cost < price_beside(layout, costs, scratch.solution, own)
    ahead = 2 if is_cheaper else 0
    known = np.empty(count + len(own), np.uint32)
    for index in range(count):
        known[index + len(own) * (index >= ahead)] = scratch.light[index]
    for index, part in enumerate(own):
        known[ahead + index] = part
    return known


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
def _add_rivals(
    layout: Layout,
    costs: Costs,
    max_rivals: int,
    scratch: Scratch,
    swaps: Swaps,
    others: Swaps,
    table: Table,
    shot: int,
) -> int:
    """Follow one sector's cheapest swaps into other classes. Returns the cheapest entry."""
    best = NONE
    changes = np.empty(len(swaps.changes), np.int16)
    for index, change in enumerate(swaps.changes):
        changes[index] = change
    gap = variable(NO_SOLUTION)
    for column, part in enumerate(swaps.tableau.parts):
        # Near a window's open end there are always cheap swaps, which the next window decides.
        if swaps.keys[column] and layout.is_final[part]:
            gap = min(gap, changes[column] * COST_PER_STEP)
    table.gaps[shot] = min(table.gaps[shot], gap)
    tried = np.empty(max_rivals, np.int16)  # Their class keys.
    count = 0
    while count < max_rivals:
        column = _cheapest_rival(swaps, tried[:count])
        if column == NONE:
            break
        rows = scratch.rows[: list_swap(swaps, column, scratch.rows)]
        is_final = layout.is_final[swaps.tableau.parts[column]]
        for row in rows:
            is_final |= layout.is_final[swaps.tableau.parts[swaps.tableau.pivots[row]]]
        if not is_final:  # It is for a later window to decide.
            swaps.changes[column] = changes[column] = _MAX_RIVAL_STEPS
            continue
        tried[count] = swaps.keys[column]
        count += 1
        copy_words(scratch.solution, scratch.trial)
        apply_swap(swaps, scratch.trial, column, rows)
        descend(swaps, scratch.trial, variable(True), scratch.rows)
        if len(costs.pair):
            _improve(layout, costs, scratch, others, scratch.trial, variable(True))
        entry = add_solution(layout, costs, scratch, table, shot, scratch.trial)
        best = cheaper(table, shot, best, entry)
        for index, change in enumerate(changes):
            swaps.changes[index] = change
    return best


@inline
def _cheapest_rival(swaps: Swaps, tried: Int16s) -> int:
    """The column of the cheapest swap into a class not yet tried, or NONE."""
    best = NONE
    for vector in range(len(swaps.changes) // LANES):
        anywhere, same_class = columns_below(swaps, vector, variable(_MAX_RIVAL_STEPS))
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


@allocating_subroutine
def _add_light(
    layout: Layout, costs: Costs, scratch: Scratch, syndrome: Words, table: Table, shot: int
) -> int:
    """Add each light solution of sector 1, beside the light one of sector 0 that suits it best.

    Swaps change one sector at a time, and so can miss two Y errors.

    Returns:
        The cheapest entry.
    """
    best = NONE
    trial = scratch.trial
    first_fired = fired_detectors(layout, variable(0), syndrome)
    second_fired = fired_detectors(layout, variable(1), syndrome)
    listed = np.empty(len(scratch.light), np.uint32)
    count, _ = list_light_solutions(layout, costs, scratch.solution, second_fired, listed)
    for index in range(0, count, 2):
        copy_words(scratch.solution, trial)
        _replace_sector(layout, scratch, variable(1), listed[index], listed[index + 1])
        if list_light_solutions(layout, costs, trial, first_fired, scratch.light)[0]:
            _replace_sector(layout, scratch, variable(0), scratch.light[0], scratch.light[1])
        best = cheaper(table, shot, best, add_solution(layout, costs, scratch, table, shot, trial))
    return best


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
def _has_lighter(
    layout: Layout, costs: Costs, scratch: Scratch, syndrome: Words, solution: Words
) -> bool:
    """Whether one or two parts could replace a larger number of them in a sector."""
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    for sector in range(2):
        weight = 0
        for part in parts:
            weight += (part >= layout.part_bounds[1]) == sector
        if weight < 2:
            continue
        fired = fired_detectors(layout, sector, syndrome)
        count, _ = list_light_solutions(layout, costs, solution, fired, scratch.light)
        for index in range(0, count, 2):
            if weight > 2 or scratch.light[index] == scratch.light[index + 1]:
                return True
    return False
