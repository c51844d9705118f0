"""Improving a solution by the swaps of a tableau. Compiled.

A part's *price* is what it costs beside the other sector's solution: less, if that holds a partner.
The change in price of every swap is kept in lanes, so one pass over the rows scores them all.
"""

from typing import NamedTuple

import numpy as np

from ...._numba.jit import (
    Integer,
    allocating_subroutine,
    flip_bit,
    get_bit,
    inline,
    lowest_bit,
    signed,
    subroutine,
)
from ...._numba.lanes import LANES, equal, load, mask_of, saturating_add, sign_bits, splat, store
from ...._util.types import Int32s, Words
from ...kernel_types import Int16s, UInt32s
from ..layout import NONE, Costs, Layout, saving_of
from .elimination import Tableau, aligned_zeros

COST_PER_STEP = 16
"""Lanes hold prices in steps of this cost, so that the sum over a long swap fits."""
_NEVER = 32_767


class Swaps(NamedTuple):
    """The swaps of one sector, one per column. Arrays by column are padded to whole vectors.

    Attributes:
        tableau: The columns.
        rows: The tableau's matrix, with LANES columns to an entry.
        keys: By column, the class key of its swap. It is 0 if the swap keeps the logical class.
        prices: By column, the price of its part.
        changes: By column, roughly what its swap would add to the price, in steps.
        row_terms: Scratch, by row.
    """

    tableau: Tableau
    rows: UInt32s
    keys: Int16s
    prices: Int32s
    changes: Int16s
    row_terms: Int16s


@allocating_subroutine
def find_swaps(layout: Layout, tableau: Tableau) -> Swaps:
    """The swaps of a tableau, not yet priced."""
    vectors = (len(tableau.parts) + LANES - 1) // LANES
    swaps = Swaps(
        tableau=tableau,
        rows=tableau.matrix.view(np.uint32),
        keys=aligned_zeros(vectors * LANES),
        prices=np.empty(len(tableau.parts), np.int32),
        changes=aligned_zeros(vectors * LANES),
        row_terms=np.zeros(len(tableau.pivots), np.int16),
    )
    for column, part in enumerate(tableau.parts):
        swaps.keys[column] = layout.class_keys[part]
    for row, column in enumerate(tableau.pivots):
        if column != NONE:
            swaps.row_terms[row] = swaps.keys[column]
    for vector in range(np.uint64(vectors)):
        keys = load(swaps.keys, vector)
        for row in range(_height(tableau, vector)):
            keys = keys ^ (mask_of(swaps.rows[row, vector]) & splat(swaps.row_terms[row]))
        store(swaps.keys, vector, keys)
    return swaps


@inline
def _height(tableau: Tableau, vector: Integer) -> np.uint64:
    """The rows from here on are zero in this vector of columns, which is two panels."""
    return np.uint64(tableau.heights[min(2 * signed(vector) + 1, len(tableau.heights) - 1)])


@inline
def _signed_price(swaps: Swaps, solution: Words, column: Integer) -> int:
    """What flipping a column's part adds to the price: less than nothing if the solution has it."""
    is_on = signed(get_bit(solution, swaps.tableau.parts[column]))
    return int(swaps.prices[column] * (1 - 2 * is_on))


@inline
def _steps(price: int) -> int:
    """A price in steps, rounded alike for both signs."""
    magnitude = (abs(price) + COST_PER_STEP // 2) // COST_PER_STEP
    return magnitude if price >= 0 else -magnitude


@subroutine
def price_swaps(
    layout: Layout, costs: Costs, swaps: Swaps, solution: Words, parts: UInt32s, savings: Int32s
) -> None:
    """Price every swap of a solution, whose list of `parts` is given too.

    `savings` is scratch with a zero for each part of the block.
    """
    tableau = swaps.tableau
    correlated = parts if len(costs.pair) else parts[:0]
    for part in correlated:
        for entry in range(layout.pair_starts[part], layout.pair_starts[part + 1]):
            partner = layout.partners[entry]
            savings[partner] = max(savings[partner], saving_of(layout, costs, part, entry))
    for column in range(np.uint64(len(tableau.parts))):
        part = tableau.parts[column]
        swaps.prices[column] = max(costs.alone[part] - savings[part], 0)
        swaps.changes[column] = _steps(_signed_price(swaps, solution, column))
    for part in correlated:
        for entry in range(layout.pair_starts[part], layout.pair_starts[part + 1]):
            savings[layout.partners[entry]] = 0

    for row, pivot in enumerate(tableau.pivots):
        if pivot != NONE:
            swaps.row_terms[row] = swaps.changes[np.uint64(pivot)]
            swaps.changes[np.uint64(pivot)] = _NEVER  # A pivot has no swap.
    for padding in range(len(tableau.parts), len(swaps.changes)):
        swaps.changes[padding] = _NEVER
    for vector in range(np.uint64(len(swaps.changes) // LANES)):
        changes = load(swaps.changes, vector)
        for height in range(_height(tableau, vector)):
            term = mask_of(swaps.rows[height, vector]) & splat(swaps.row_terms[height])
            changes = saturating_add(changes, term)
        store(swaps.changes, vector, changes)


@subroutine
def list_swap(swaps: Swaps, column: int, rows: UInt32s) -> int:
    """Write the rows of a column's swap into `rows`, which has one spare. Returns their number."""
    vector = np.uint64(column // LANES)
    count = np.uint64(0)
    for row in range(_height(swaps.tableau, vector)):
        rows[count] = row
        count += np.uint64(swaps.rows[row, vector] >> column % LANES & 1)
    return signed(count)


@subroutine
def apply_swap(swaps: Swaps, solution: Words, column: int, rows: UInt32s) -> None:
    """Add a column's swap, whose rows are given, to the solution. The changes follow."""
    tableau = swaps.tableau
    own_change = swaps.changes[column]
    for row in rows:
        pivot = tableau.pivots[row]
        reversal = splat(-2 * _steps(_signed_price(swaps, solution, pivot)))
        flip_bit(solution, tableau.parts[pivot])
        for vector in range(np.uint64(pivot // LANES), np.uint64(len(swaps.changes) // LANES)):
            term = mask_of(swaps.rows[row, vector]) & reversal
            store(swaps.changes, vector, saturating_add(load(swaps.changes, vector), term))
        swaps.changes[pivot] = _NEVER
    flip_bit(solution, tableau.parts[column])
    swaps.changes[column] = -own_change


@inline
def columns_below(swaps: Swaps, vector: int, limit: int) -> tuple[int, int]:
    """The lane bits of the swaps that add less than `limit` steps: all, and those in one class."""
    below = sign_bits(saturating_add(load(swaps.changes, vector), splat(-limit)))
    return below, below & sign_bits(equal(load(swaps.keys, vector), splat(0)))


@subroutine
def descend(swaps: Swaps, solution: Words, keep_class: bool, rows: UInt32s) -> bool:
    """Apply the best swap until none lowers the price. Returns whether any did.

    `rows` is scratch.
    """
    moved = False
    while True:
        best = NONE
        for vector in range(len(swaps.changes) // LANES):
            anywhere, same_class = columns_below(swaps, vector, 0)
            lane_bits = same_class if keep_class else anywhere
            while lane_bits:
                column = vector * LANES + lowest_bit(np.uint64(lane_bits))
                lane_bits &= lane_bits - 1
                if best == NONE or swaps.changes[column] < swaps.changes[best]:
                    best = column
        if best == NONE:
            return moved
        # Steps are rounded and may have saturated, so only the exact price decides.
        swap = rows[: list_swap(swaps, best, rows)]
        change = _signed_price(swaps, solution, best)
        for row in swap:
            change += _signed_price(swaps, solution, swaps.tableau.pivots[row])
        swaps.changes[best] = max(min(_steps(change), _NEVER), -_NEVER)
        if change < 0:
            apply_swap(swaps, solution, best, swap)
            moved = True
