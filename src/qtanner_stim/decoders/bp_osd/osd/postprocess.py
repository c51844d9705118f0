"""From a leg of BP to solutions in several logical classes. Compiled.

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
from ...._numba.lanes import LANES
from ...._util.types import Words
from ...kernel_types import Int16s, UInt32s
from ..bp.leg import Leg, count_unmatched
from ..layout import COST_PER_NAT, NONE, Costs, Layout, copy_words, list_parts
from ..scratch import Scratch
from ..settings import Settings
from ..solutions import NO_SOLUTION, Classes, add_solution
from .elimination import empty_tableau, fired_detectors, solve_sector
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

_SPARE_WEIGHT = 4
"""Counted on top of a leg's parts, so that a light result too gets enough candidates."""
_MAX_WIDTH = 4_000
_LEAST_WIDTH_PER_PART = 10
"""Elimination takes the cube of its width in time, so it is wider only to give each part these."""
_HEAVY_WEIGHT = 150
_HEAVY_WIDTH_PER_PART = 3
"""A heavier result that matches gets only these, since a dense elimination would take seconds."""
_MAX_RIVAL_STEPS = 16 * COST_PER_NAT // COST_PER_STEP
"""A swap into another class is followed if it costs less than this."""


@pasted
def postprocess(
    layout: Layout,
    costs: Costs,
    settings: Settings,
    scratch: Scratch,
    classes: Classes,
    leg: Leg,
    syndrome: Words,
    is_later: bool,
) -> tuple[int, int]:
    """Add the best solution that OSD finds near a leg's result, and its rivals.

    Returns:
        The cost of the cheapest of them, and the place of its class. The cost is NO_SOLUTION if no
        error has this syndrome, or if the shot is too large for OSD.
    """
    solution = scratch.solution
    copy_words(leg.decisions, solution)
    # The other basis only sets the prices, which a wider OSD on it does not improve.
    is_first_later = is_later and not layout.first_required
    first, first_solved = _solve(
        layout, costs, settings, scratch, leg, syndrome, variable(0), is_first_later
    )
    second, solved = _solve(layout, costs, settings, scratch, leg, syndrome, variable(1), is_later)
    if not solved or not (first_solved or layout.first_required):
        return NO_SOLUTION, NONE

    # Each sector's prices depend on the other's solution, so they take turns.
    _improve(layout, costs, scratch, second, solution, variable(False))
    if _improve(layout, costs, scratch, first, solution, variable(False)) and len(costs.pair):
        _improve(layout, costs, scratch, second, solution, variable(False))
    best = add_solution(layout, costs, scratch, classes, solution)
    for sector in range(1, layout.first_required - 1, -1):
        swaps, others = (second, first) if sector else (first, second)
        if not sector:
            _improve(layout, costs, scratch, first, solution, variable(True))
        rival = _add_rivals(layout, costs, settings.rivals, scratch, swaps, others, classes)
        if rival[0] < best[0]:
            best = rival
    return best


@inline
def _width(settings: Settings, weight: int, unmatched: int, is_later: bool) -> int:
    """How many candidates OSD takes, if BP chose `weight` parts and left some detectors."""
    parts = weight + _SPARE_WEIGHT
    if unmatched == 0 and weight > _HEAVY_WEIGHT:
        return _HEAVY_WIDTH_PER_PART * parts
    width = min(settings.max_width * parts, max(_MAX_WIDTH, _LEAST_WIDTH_PER_PART * parts))
    per_part = settings.later_width if is_later else settings.first_width
    width = min(width, per_part * parts + settings.width_per_unmatched * unmatched * (1 + is_later))
    return max(width, settings.least_width)


@allocating_subroutine
def _solve(
    layout: Layout,
    costs: Costs,
    settings: Settings,
    scratch: Scratch,
    leg: Leg,
    syndrome: Words,
    sector: int,
    is_later: bool,
) -> tuple[Swaps, bool]:
    """Replace a sector of the scratch solution by one that matches, and find its swaps.

    If the sector has no solution, it is left alone and has no swaps.
    """
    solution = scratch.solution
    tableau = empty_tableau()
    solved = False
    if layout.part_bounds[sector + 1]:
        parts = scratch.parts[: list_parts(solution, scratch.parts)]
        split = 0
        while split < len(parts) and parts[split] < layout.part_bounds[1]:
            split += 1
        own = parts[split:] if sector else parts[:split]
        unmatched = count_unmatched(layout, leg, sector, sector)
        width = _width(settings, len(own), unmatched, is_later)
        candidates = leg.candidates[leg.bounds[sector] : leg.bounds[sector + 1]][:width]
        fired = fired_detectors(layout, sector, syndrome)
        known = _first_columns(layout, costs, sector, own[: len(own) * (unmatched == 0)])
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
def _first_columns(layout: Layout, costs: Costs, sector: int, matching: UInt32s) -> UInt32s:
    """The erased parts, which cost nothing, and then BP's result if that matches.

    Elimination starts from these, so its solution is no costlier than any among them.
    """
    start = layout.part_bounds[sector]
    marginals = costs.marginal[start : layout.part_bounds[sector + 1]]
    erased = 0
    for index in range(len(marginals)):
        erased += marginals[index] == 0
    columns = np.empty(erased + len(matching), np.uint32)
    count = 0
    for index in range(len(marginals) if erased else 0):
        if marginals[index] == 0:
            columns[count] = start + index
            count += 1
    for index, part in enumerate(matching):
        columns[erased + index] = part
    return columns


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
    classes: Classes,
) -> tuple[int, int]:
    """Follow one sector's cheapest swaps into other classes. Returns as `postprocess`."""
    best = NO_SOLUTION, NONE
    changes = np.empty(len(swaps.changes), np.int16)
    for index, change in enumerate(swaps.changes):
        changes[index] = change
    gap = variable(NO_SOLUTION)
    for column, part in enumerate(swaps.tableau.parts):
        # Near a window's open end there are always cheap swaps, which the next window decides.
        if swaps.keys[column] and layout.is_final[part]:
            gap = min(gap, changes[column] * COST_PER_STEP)
    classes.gap[0] = min(classes.gap[0], gap)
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
        rival = add_solution(layout, costs, scratch, classes, scratch.trial)
        if rival[0] < best[0]:
            best = rival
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
