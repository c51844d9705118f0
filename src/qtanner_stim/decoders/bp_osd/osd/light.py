"""Finding every way in which a few parts give a sector's syndrome. Compiled.

BP can miss faults that cancel each other's detectors, and it is poor on small dense codes. At a low
error rate such misses would outweigh all other failures. So a light shot is also searched
exhaustively, and the more legs it needs, the deeper.
"""

import numpy as np

from ...._numba.jit import (
    Integer,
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
from ...._util.types import Int64s, Words
from ..layout import IMPOSSIBLE, NONE, Costs, Layout, copy_words, list_parts, saving_of
from ..scratch import Scratch
from ..solutions import Classes, add_solution

MAX_LIGHT_WEIGHT = 8
"""A solution with up to this many parts in a sector may stand for a far lighter one."""
_MAX_DEPTH = 4
_MAX_SOLUTIONS = 64
_FIRST_STEPS = 200
_GROWTH = 6
"""The search may take these steps times this power of the legs. Few light shots need many legs."""


@inline
def light_depth(layout: Layout, legs: int) -> int:
    """The most parts to search for after some legs. Each but the last multiplies the steps."""
    choices = max(len(layout.detector_parts) / layout.detector_bounds[2], 2.0)
    depth = 1 + int((np.log(_FIRST_STEPS) + _GROWTH * np.log(legs)) / np.log(choices))
    return min(max(depth, 2), _MAX_DEPTH)


@allocating_subroutine
def add_light_solutions(
    layout: Layout,
    costs: Costs,
    scratch: Scratch,
    classes: Classes,
    syndrome: Words,
    known: Words,
    depth: int,
) -> None:
    """Add each light solution of a required sector, in place of that sector of a known solution.

    The other sector takes the light solution that suits it best, if it has one. Swaps change one
    sector at a time, and so can miss two Y errors.
    """
    found = np.empty((2, _MAX_SOLUTIONS, _MAX_DEPTH), np.int64)
    counts = np.zeros(2, np.int64)
    for part in scratch.parts[: list_parts(known, scratch.parts)]:
        counts[int(part >= layout.part_bounds[1])] += 1
    for sector in range(2):
        # Nothing heavier than what is known needs a deep search, and nor does the other basis.
        deepest = max(counts[sector], 2) if sector >= layout.first_required else 2
        own_depth = min(depth, deepest) * (0 < counts[sector] <= MAX_LIGHT_WEIGHT)
        counts[sector] = _search(layout, costs, syndrome, sector, own_depth, found[sector])

    trial = scratch.trial
    for sector in range(layout.first_required, 2):
        for index in range(counts[sector]):
            parts = found[sector, index]
            copy_words(known, trial)
            _replace_sector(layout, scratch, sector, parts)
            others = found[1 - sector, : counts[1 - sector]]
            if len(others):
                _replace_sector(
                    layout, scratch, 1 - sector, _cheapest(layout, costs, trial, others)
                )
            add_solution(layout, costs, scratch, classes, trial)


@pasted
def _search(
    layout: Layout, costs: Costs, syndrome: Words, sector: int, depth: int, found: Int64s
) -> int:
    """Write the solutions of up to `depth` parts into the rows of `found`, padded with NONE.

    Some part must fire the first detector that is left, so the search tries each of those in turn.
    The last part is looked up by the hash of what is left. Returns the number of solutions.
    """
    if depth == 0:
        return 0
    left = np.zeros(len(syndrome), np.uint64)
    left_hash = np.uint64(0)
    for detector in range(layout.detector_bounds[sector], layout.detector_bounds[sector + 1]):
        if get_bit(syndrome, detector):
            flip_bit(left, detector)
            left_hash ^= layout.detector_hashes[detector]
    chosen = np.full(_MAX_DEPTH, NONE)
    edges = np.empty((_MAX_DEPTH, 2), np.int64)  # At each level, the next to try and their end.
    edges[0, 0], edges[0, 1] = _first_edges(layout, left)
    level = count = variable(0)
    while count < len(found):
        if edges[level, 0] == edges[level, 1]:
            chosen[level] = NONE
            level -= 1
            if level < 0:
                break
            left_hash ^= _flip_part(layout, left, chosen[level])
            continue
        part = chosen[level] = layout.detector_parts[edges[level, 0]]
        edges[level, 0] += 1
        rest = left_hash ^ layout.syndrome_hashes[part]
        if costs.marginal[part] == IMPOSSIBLE or _is_repeated(chosen, level):
            continue
        if rest == 0:
            count = _note(found, count, chosen)
        elif level + 2 < depth:
            left_hash ^= _flip_part(layout, left, part)
            level += 1
            edges[level, 0], edges[level, 1] = _first_edges(layout, left)
        else:
            bucket = rest & np.uint64(len(layout.bucket_starts) - 2)
            end = layout.bucket_starts[bucket + np.uint64(1)]
            for last in layout.parts_by_syndrome[layout.bucket_starts[bucket] : end]:
                if layout.syndrome_hashes[last] == rest and costs.marginal[last] != IMPOSSIBLE:
                    chosen[level + 1] = last
                    if count < len(found) and not _is_repeated(chosen, level + 1):
                        count = _note(found, count, chosen)
                    chosen[level + 1] = NONE
    return count


@inline
def _first_edges(layout: Layout, detectors: Words) -> tuple[int, int]:
    """The range of `detector_parts` on the first of some packed detectors."""
    for index, word in enumerate(detectors):
        if word:
            first = 64 * index + lowest_bit(word)
            return signed(layout.detector_starts[first]), signed(layout.detector_starts[first + 1])
    return 0, 0


@inline
def _flip_part(layout: Layout, detectors: Words, part: Integer) -> np.uint64:
    """Flip a part's detectors. Returns their hash."""
    for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
        flip_bit(detectors, layout.part_detectors[entry])
    return np.uint64(layout.syndrome_hashes[part])


@inline
def _is_repeated(chosen: Int64s, level: int) -> bool:
    is_repeated = False
    for earlier in range(level):
        is_repeated |= chosen[earlier] == chosen[level]
    return is_repeated


@inline
def _note(found: Int64s, count: int, chosen: Int64s) -> int:
    for index, part in enumerate(chosen):
        found[count, index] = part
    return count + 1


@subroutine
def _replace_sector(layout: Layout, scratch: Scratch, sector: int, parts: Int64s) -> None:
    """Make one sector of the trial solution these parts."""
    for old in scratch.parts[: list_parts(scratch.trial, scratch.parts)]:
        if (old >= layout.part_bounds[1]) == sector:
            flip_bit(scratch.trial, old)
    for part in parts:
        if part != NONE:
            flip_bit(scratch.trial, part)


@pasted
def _cheapest(layout: Layout, costs: Costs, solution: Words, options: Int64s) -> Int64s:
    """The row of parts that adds least to a solution, whose other sector may hold partners."""
    best, lowest = 0, np.inf
    for index in range(len(options)):
        parts = options[index]
        price = 0
        taken = NONE  # Two parts often want one partner, which only the first gets.
        for part in parts:
            if part == NONE:
                break
            best_saving, best_partner = 0, taken
            for entry in range(layout.pair_starts[part], layout.pair_starts[part + 1]):
                partner = signed(layout.partners[entry])
                if partner != taken and get_bit(solution, partner):
                    saving = saving_of(layout, costs, part, entry)
                    if saving > best_saving:
                        best_saving, best_partner = saving, partner
            price += costs.alone[part] - best_saving
            taken = best_partner
        if price < lowest:
            best, lowest = index, price
    row: Int64s = options[best]
    return row
