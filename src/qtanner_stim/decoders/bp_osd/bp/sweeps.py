"""Which groups sum-product updates, and when. Compiled.

Only groups near *troubled* detectors are updated: those that the decisions do not match, and those
whose T is low and still moving. So the work follows a shot's errors, and not the size of its block.
"""

import numpy as np

from ...._numba.jit import (
    flip_bit,
    get_bit,
    inline,
    lowest_bit,
    signed,
    subroutine,
    unsigned,
    variable,
)
from ...._numba.lanes import FLOAT_LANES, floats, load, sign_bits, store
from ...._util.types import Words
from ...kernel_types import Int16s
from ..layout import COST_PER_NAT, NONE, Layout, copy_words
from ..settings import Settings
from .groups import FIELDS, MARGINAL, POSTERIOR, PRIOR, Groups
from .leg import Leg, list_changes
from .sum_product import update

_LOW_PRODUCT = 0.5
_LEAST_MOVE = 0.1
"""A matched detector is troubled if its T is below the first, and has moved by the second."""
_FIRST_WAIT = 4
"""The troubled detectors that make a group due for its first update."""
_LEAST_OBVIOUS = 3
"""A part with fewer detectors is never obvious, since chains of such parts have rivals."""
_DUE_AT_ONCE = 16
"""Groups wait until this many are due, so that their memory can be fetched ahead."""
_WIDTH = np.uint64(FLOAT_LANES)


@subroutine
def sweep(
    layout: Layout, settings: Settings, groups: Groups, leg: Leg, seed: int, is_greedy: bool
) -> None:
    """One iteration: go through the troubled detectors, and update the groups that fall due.

    Unless the seed is 0, it perturbs the priors. If it is greedy, no matched detector is troubled.
    """
    unmatched = leg.unmatched.view(np.uint8)
    num_due = unsigned(0)
    for row in range(unsigned(layout.detector_bounds[2] + FLOAT_LANES - 1) // _WIDTH):
        product = load(groups.products, row)
        change = product - load(groups.last_products, row)
        is_low = sign_bits(product - floats(_LOW_PRODUCT))
        is_moving = sign_bits(floats(_LEAST_MOVE**2) - change * change)
        troubled = np.uint64(unmatched[row] | (0 if is_greedy else is_low & is_moving))
        while troubled:
            detector = _WIDTH * row + unsigned(lowest_bit(troubled))
            troubled &= troubled - np.uint64(1)
            groups.last_products[detector] = groups.products[detector]
            start = groups.neighbour_starts[detector]
            for edge in range(start, groups.neighbour_starts[detector + unsigned(1)]):
                # A branch here would be random, so each group is listed, and kept only if due.
                group = groups.due[num_due] = groups.neighbours[edge]
                groups.waits[group] -= 1
                num_due += unsigned(groups.waits[group] == 0)
        if num_due >= _DUE_AT_ONCE:
            update(layout, settings, groups, leg, num_due, seed)
            num_due = unsigned(0)
    update(layout, settings, groups, leg, num_due, seed)


@subroutine
def start(
    layout: Layout, settings: Settings, groups: Groups, leg: Leg, syndrome: Words, costs: Int16s
) -> None:
    """As `chain.start_chain`."""
    groups.num_awake[0] = 0
    for group in range(unsigned(len(groups.waits))):
        groups.waits[group] = _FIRST_WAIT
    for group in range(unsigned(len(groups.waits))):
        groups.is_awake[group] = False
    for group in range(unsigned(len(groups.waits))):
        store(groups.boosts, group, floats(0))
    for row in range(len(groups.products) // FLOAT_LANES):
        store(groups.products, row, load(groups.first_products, row))
        store(groups.last_products, row, floats(2))
    for index, word in enumerate(syndrome):
        while word:
            groups.products[64 * index + lowest_bit(word)] *= np.float32(-1)
            word &= word - np.uint64(1)

    num_due = unsigned(0)
    for part in leg.listed[: list_changes(costs, groups.usual_costs, leg.listed)]:
        group, lane = divmod(groups.slots[part], FLOAT_LANES)
        usual = groups.beliefs[FLOAT_LANES * (FIELDS * group + MARGINAL) + lane]
        prior = groups.beliefs[FLOAT_LANES * (FIELDS * group + PRIOR) + lane]
        own = np.exp(-costs[part] / COST_PER_NAT)
        # What a shot adds has no partner. What it takes away is taken from all causes alike.
        groups.boosts[groups.slots[part]] = (own - usual) * (1 if own > usual else prior / usual)
        groups.due[num_due] = group
        num_due += unsigned(groups.waits[group] > 0)
        groups.waits[group] = 0
    update(
        layout, settings, groups, leg, _list_obvious(layout, groups, syndrome, num_due), variable(0)
    )


@inline
def _list_obvious(layout: Layout, groups: Groups, syndrome: Words, num_due: int) -> int:
    """Make the groups due that hold a part whose detectors all fired. Returns the new count.

    Most lone faults are then explained by one update, and never trouble their neighbours.
    """
    left = groups.unclaimed
    copy_words(syndrome, left)
    for index in range(len(left)):
        word = left[index]
        while word:
            detector = 64 * index + lowest_bit(word)
            best, most = NONE, _LEAST_OBVIOUS - 1
            for part in range(groups.first_parts[detector], groups.first_parts[detector + 1]):
                start, end = layout.part_starts[part], layout.part_starts[part + unsigned(1)]
                fired = 0
                for entry in range(start, end):
                    fired += signed(get_bit(left, layout.part_detectors[entry]))
                if fired == signed(end - start) > most:
                    best, most = signed(part), fired
            if best != NONE:
                for entry in range(layout.part_starts[best], layout.part_starts[best + 1]):
                    flip_bit(left, layout.part_detectors[entry])
                group = groups.due[num_due] = groups.slots[best] // FLOAT_LANES
                num_due += unsigned(groups.waits[group] > 0)
                groups.waits[group] = 0
            word &= (word - np.uint64(1)) & left[index]
    return num_due


@subroutine
def list_posteriors(groups: Groups, leg: Leg, cutoff: float) -> int:
    """List the parts whose average posterior is above a cutoff. Returns their number."""
    count = unsigned(0)
    for group in groups.awake[: groups.num_awake[0]]:
        first = FIELDS * group + POSTERIOR
        is_listed = sign_bits(floats(cutoff) - load(groups.beliefs, first))
        for lane in range(_WIDTH * unsigned(is_listed != 0)):
            leg.listed[count] = groups.parts[_WIDTH * group + lane]
            leg.posteriors[count] = groups.beliefs[_WIDTH * unsigned(first) + lane]
            count += unsigned(is_listed >> signed(lane) & 1)
    return signed(count)
