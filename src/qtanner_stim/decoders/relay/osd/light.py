"""Finding every way in which one or two parts give a sector's syndrome. Compiled.

BP can miss two faults that cancel each other's detectors. At a low error rate such
misses would outweigh all other failures, so light syndromes are also looked up in a table.
"""

import numpy as np

from ...._numba.jit import Integer, get_bit, inline, signed, subroutine, variable
from ...._util.types import Words
from ...kernel_types import UInt32s
from ..layout import IMPOSSIBLE, Costs, Layout, saving_of

MAX_LIGHT_WEIGHT = 6
"""A result with this few parts may stem from one or two faults."""
_NO_COST = 1 << 30


@inline
def bucket_of(layout: Layout, syndrome_hash: np.uint64) -> tuple[Integer, Integer]:
    """The range of `parts_by_syndrome` that holds all parts with this syndrome, among others."""
    bucket = syndrome_hash & np.uint64(len(layout.bucket_starts) - 2)
    return layout.bucket_starts[bucket], layout.bucket_starts[bucket + np.uint64(1)]


@subroutine
def price_beside(layout: Layout, costs: Costs, solution: Words, parts: UInt32s) -> int:
    """What some parts add to a solution, whose other sector may hold partners for them."""
    price = 0
    taken = -1  # Two parts often want one partner, which only the first gets.
    for part in parts:
        best_saving = 0
        best_partner = taken
        for entry in range(layout.pair_starts[part], layout.pair_starts[part + 1]):
            partner = signed(layout.partners[entry])
            if partner != taken and get_bit(solution, partner):
                saving = saving_of(layout, costs, part, entry)
                if saving > best_saving:
                    best_saving = saving
                    best_partner = partner
        price += costs.alone[part] - best_saving
        taken = best_partner
    return price


@subroutine
def list_light_solutions(
    layout: Layout, costs: Costs, solution: Words, fired: UInt32s, found: UInt32s
) -> tuple[int, int]:
    """Write the parts of all solutions with one or two parts into `found`, as far as they fit.

    Returns:
        The number of entries, and the lowest price of a solution beside `solution`. That one takes
        the first two entries, which are equal if it has a single part.
    """
    marginals = costs.marginal
    count = variable(0)
    lowest = variable(_NO_COST)
    if len(fired) == 0:
        return count, lowest
    syndrome_hash = np.uint64(0)
    for detector in fired:
        syndrome_hash ^= layout.detector_hashes[detector]
    # Exactly one part of such a solution fires the first detector.
    for edge in range(layout.detector_starts[fired[0]], layout.detector_starts[fired[0] + 1]):
        part = layout.detector_parts[edge]
        rest = syndrome_hash ^ layout.syndrome_hashes[part]
        if marginals[part] == IMPOSSIBLE:
            continue
        if rest == 0:
            count, lowest = _add(layout, costs, solution, found, count, lowest, part, part)
        start, end = bucket_of(layout, rest)
        for index in range(start, end):
            other = layout.parts_by_syndrome[index]
            if layout.syndrome_hashes[other] == rest and marginals[other] != IMPOSSIBLE:
                count, lowest = _add(layout, costs, solution, found, count, lowest, part, other)
    return count, lowest


@inline
def _add(
    layout: Layout,
    costs: Costs,
    solution: Words,
    found: UInt32s,
    count: int,
    lowest: int,
    part: Integer,
    other: Integer,
) -> tuple[int, int]:
    """List a solution, in front if its price is the lowest. A full list loses its last solution."""
    place = min(count, len(found) - 2)
    found[place] = part
    found[place + 1] = other
    price = price_beside(layout, costs, solution, found[place : place + 1 + (other != part)])
    if price < lowest:
        found[place] = found[0]
        found[place + 1] = found[1]
        found[0] = part
        found[1] = other
    return place + 2, min(price, lowest)
