"""Solving a sector's syndrome on BP's candidates, by Gauss-Jordan elimination. Compiled.

The parts are the columns, the likeliest first. Only the detectors that they touch are rows, so
the work depends on the trouble in a shot, and not on the size of its block.
"""

from typing import NamedTuple

import numpy as np

from ...._numba.jit import (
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
from ...._numba.lanes import CACHE_LINE_BYTES, LANES, equal, load, mask_of, sign_bits, splat, store
from ...._util.types import Int32s, Int64s, Words
from ...kernel_types import Int16s, UInt32s
from ..layout import IMPOSSIBLE, NONE, Layout
from ..scratch import Scratch

_PANEL = 16
"""The columns in one entry of the matrix."""
_COLUMNS_PER_VECTOR = _PANEL * LANES
MAX_MATRIX_BITS = 1 << 33
"""A shot that would need a larger matrix is left unresolved."""
_TRIES_NEARBY = 2
"""How often only the neighbours of unexplained detectors are added, before going further afield."""


class Tableau(NamedTuple):
    """Some columns in reduced row echelon form.

    Adding a column that is no pivot, together with the pivots of the rows in which it has a 1,
    changes no detector. That is a *swap*.

    Attributes:
        parts: The part of each column.
        matrix: The rows, packed, and padded to whole vectors.
        pivots: The pivot column of each row, or NONE for a row of zeros.
        heights: For each panel of 16 columns, the rows from here on are zero in it.
        detectors: The detector that each row began as.
        values: The reduced syndrome, as one set of lane bits for every LANES rows.
    """

    parts: UInt32s
    matrix: Int16s
    pivots: Int32s
    heights: Int64s
    detectors: UInt32s
    values: Int64s


@pasted
def solve_sector(
    layout: Layout,
    marginals: Int16s,
    scratch: Scratch,
    sector: int,
    fired: UInt32s,
    first_choice: UInt32s,
    candidates: UInt32s,
) -> tuple[Tableau, bool]:
    """Reduce the `first_choice` parts, then the candidates, then as many more as it takes.

    Returns:
        The tableau, and whether it has a solution. If not, no error has this syndrome, or finding
        one would take more than MAX_MATRIX_BITS.
    """
    columns = np.empty(len(first_choice) + len(candidates), np.uint32)
    count = _append_new(marginals, scratch, first_choice, columns, variable(0))
    count = _append_new(marginals, scratch, candidates, columns, count)
    tableau = empty_tableau()
    is_solved = False
    tries = 0
    while _matrix_bits(layout, sector, columns[:count]) <= MAX_MATRIX_BITS:
        tableau = _reduce(layout, scratch, columns[:count], fired)
        unexplained = _unexplained(tableau)
        is_solved = len(unexplained) == 0
        if is_solved:
            break
        tries += 1
        radius = 1 << max(tries - _TRIES_NEARBY, 0)
        nearby, is_everything = _parts_near(layout, marginals, scratch, unexplained, radius)
        columns = np.concatenate((columns[:count], nearby))
        before = count
        count = _append_new(marginals, scratch, nearby, columns, count)
        if count == before and is_everything:
            break
    for part in columns[:count]:
        flip_bit(scratch.is_column, part)
    return tableau, is_solved


@inline
def _matrix_bits(layout: Layout, sector: int, columns: UInt32s) -> int:
    """A bound on the size of the matrix of these columns."""
    entries = 0
    for part in columns:
        entries += signed(layout.part_starts[part + 1] - layout.part_starts[part])
    detectors = layout.detector_bounds[sector + 1] - layout.detector_bounds[sector]
    return int(len(columns) * min(entries, detectors))


@allocating_subroutine
def fired_detectors(layout: Layout, sector: int, syndrome: Words) -> UInt32s:
    """The detectors of a sector that fired."""
    start = layout.detector_bounds[sector]
    end = layout.detector_bounds[sector + 1]
    fired = np.empty(end - start, np.uint32)
    count = 0
    for index in range(start // 64, (end + 63) // 64):
        word = syndrome[index]
        while word:
            detector = 64 * index + lowest_bit(word)
            word &= word - np.uint64(1)
            if start <= detector < end:
                fired[count] = detector
                count += 1
    return fired[:count]


@subroutine
def _append_new(
    marginals: Int16s, scratch: Scratch, parts: UInt32s, columns: UInt32s, count: int
) -> int:
    """Add the parts that can happen and are no columns yet. Returns the new count."""
    for part in parts:
        if marginals[part] != IMPOSSIBLE and not get_bit(scratch.is_column, part):
            flip_bit(scratch.is_column, part)
            columns[count] = part
            count += 1
    return count


@allocating_subroutine
def aligned_zeros(size: int) -> Int16s:
    """Zeros that start on a cache line."""
    padded = np.zeros(size + LANES, np.int16)
    start = -signed(padded.ctypes.data) % CACHE_LINE_BYTES // 2
    return padded[start : start + size]


@allocating_subroutine
def _reduce(layout: Layout, scratch: Scratch, parts: UInt32s, fired: UInt32s) -> Tableau:
    """The tableau of these columns and this syndrome."""
    # Number the rows as the columns first touch them, so that early columns are short.
    detectors = np.empty(len(scratch.by_detector) + 1, np.uint32)
    heights = np.zeros((len(parts) + _PANEL - 1) // _PANEL, np.int64)
    height = 0
    for column, part in enumerate(parts):
        for entry in range(layout.part_starts[part], layout.part_starts[part + np.uint32(1)]):
            height = _number_row(scratch, detectors, height, layout.part_detectors[entry])
        heights[np.uint64(column // _PANEL)] = height
    for detector in fired:
        height = _number_row(scratch, detectors, height, detector)

    width = (len(parts) + _COLUMNS_PER_VECTOR - 1) // _COLUMNS_PER_VECTOR * LANES
    blocks = (height + LANES - 1) // LANES
    tableau = Tableau(
        parts=parts,
        matrix=aligned_zeros(height * width).reshape(height, width),
        pivots=np.full(height, NONE, np.int32),
        heights=heights,
        detectors=detectors[:height],
        values=np.zeros(blocks, np.int64),
    )
    for column, part in enumerate(parts):
        for entry in range(layout.part_starts[part], layout.part_starts[part + np.uint32(1)]):
            row = np.uint64(scratch.by_detector[layout.part_detectors[entry]])
            tableau.matrix[row, np.uint64(column // _PANEL)] |= 1 << column % _PANEL
    for detector in fired:
        tableau.values[scratch.by_detector[detector] // LANES] |= (
            1 << scratch.by_detector[detector] % LANES
        )
    for detector in tableau.detectors:
        scratch.by_detector[detector] = NONE
    _eliminate(tableau, aligned_zeros(blocks * LANES), np.zeros((2, blocks), np.int64))
    return tableau


@inline
def _number_row(scratch: Scratch, detectors: UInt32s, height: int, detector: np.uint32) -> int:
    """Give a detector the next row if it has none. There is no branch, for it would be random."""
    is_new = scratch.by_detector[detector] == NONE
    scratch.by_detector[detector] += is_new * (height - NONE)
    detectors[np.uint64(height)] = detector
    return int(height + is_new)


@subroutine
def _eliminate(tableau: Tableau, panel: Int16s, lane_bits: Int64s) -> None:
    """Gauss-Jordan, on a copy of 16 columns at a time, in which one instruction tests 32 rows."""
    matrix = tableau.matrix
    vectors_per_row = matrix.shape[1] // LANES
    hits = lane_bits[0]  # The lane bits of the rows with a 1 in the current column.
    is_pivot_row = lane_bits[1]
    for index in range(np.uint64(len(tableau.heights))):
        height = np.uint64(tableau.heights[index])
        blocks = np.uint64((tableau.heights[index] + LANES - 1) // LANES)
        for row in range(height):
            panel[row] = matrix[row, index]
        first_column = signed(index) * _PANEL
        # A row that has just become a pivot row is zero in all earlier columns.
        first_vector = first_column // _COLUMNS_PER_VECTOR
        for column in range(first_column, min(first_column + _PANEL, len(tableau.parts))):
            bit = splat(1 << column % _PANEL)
            pivot_block = NONE
            for block in range(blocks):
                hits[block] = sign_bits(equal(load(panel, block) & bit, bit))
                if hits[block] & ~is_pivot_row[block]:
                    pivot_block = signed(block)
            if pivot_block == NONE:
                continue
            # The last free row is the newest, and so has the fewest entries to spread.
            lane = lowest_bit(np.uint64(hits[pivot_block] & ~is_pivot_row[pivot_block]))
            pivot_row = pivot_block * LANES + lane
            tableau.pivots[pivot_row] = column
            is_pivot_row[pivot_block] |= 1 << lane
            hits[pivot_block] ^= 1 << lane
            value = -(tableau.values[pivot_block] >> lane & 1)
            pivot_panel = splat(panel[pivot_row])
            for block in range(blocks):
                rows = hits[block]
                if not rows:
                    continue
                tableau.values[block] ^= rows & value
                store(panel, block, load(panel, block) ^ (mask_of(rows) & pivot_panel))
                while rows:
                    target = (signed(block) * LANES + lowest_bit(np.uint64(rows))) * vectors_per_row
                    rows &= rows - 1
                    for vector in range(first_vector, vectors_per_row):
                        added = load(matrix, pivot_row * vectors_per_row + vector)
                        store(matrix, target + vector, load(matrix, target + vector) ^ added)


@allocating_subroutine
def empty_tableau() -> Tableau:
    """The tableau of no columns."""
    indices = np.empty(0, np.uint32)
    counts = np.empty(0, np.int64)
    matrix = np.empty((0, 0), np.int16)
    return Tableau(indices, matrix, np.empty(0, np.int32), counts, indices, counts)


@allocating_subroutine
def _unexplained(tableau: Tableau) -> UInt32s:
    """The detectors of the rows that read 0 = 1."""
    found = np.empty(len(tableau.pivots), np.uint32)
    count = 0
    for block, rows in enumerate(tableau.values):
        while rows:
            row = block * LANES + lowest_bit(np.uint64(rows))
            rows &= rows - 1
            if tableau.pivots[row] == NONE:
                found[count] = tableau.detectors[row]
                count += 1
    return found[:count]


@allocating_subroutine
def _parts_near(
    layout: Layout, marginals: Int16s, scratch: Scratch, detectors: UInt32s, radius: int
) -> tuple[UInt32s, bool]:
    """The parts within `radius` steps of some detectors, and whether no others are in reach.

    The nearest come first, and among those on one detector the likeliest.
    """
    queue = np.empty(len(scratch.by_detector) + 1, np.uint32)
    is_found = np.zeros(len(scratch.is_column), np.uint64)
    found = np.empty(len(marginals), np.uint32)
    queued = count = done = 0
    for detector in detectors:
        queued = _number_row(scratch, queue, queued, detector)
    for _ in range(radius):
        ring = queue[done:queued]
        done = queued
        for detector in ring:
            first = count
            for edge in range(
                layout.detector_starts[detector], layout.detector_starts[detector + 1]
            ):
                part = layout.detector_parts[edge]
                if get_bit(is_found, part) or marginals[part] == IMPOSSIBLE:
                    continue
                flip_bit(is_found, part)
                place = count
                while place > first and marginals[found[place - 1]] > marginals[part]:
                    found[place] = found[place - 1]
                    place -= 1
                found[place] = part
                count += 1
                for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
                    queued = _number_row(scratch, queue, queued, layout.part_detectors[entry])
        if done == queued:
            break
    for detector in queue[:queued]:
        scratch.by_detector[detector] = NONE
    return found[:count], done == queued
