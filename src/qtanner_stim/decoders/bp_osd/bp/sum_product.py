"""Sum-product on groups of parts, for circuit-level noise. Compiled.

Each group sends each of its detectors t = P(it does not fire it) − P(it does). A detector keeps the
product T of these, negated if it fired. A group is updated like this, where w is a part's odds:

    for each detector d:   x = T[d] / t[d]        λ[d] = (1 − x) / (1 + x)
    for each part j:       L[j] = Π λ[d] over the detectors that j fires
                           b[j] = w[j] · L[j]     B = 1 + Σ b[j]     posterior b[j] / B
    for each detector d:   y = Σ b[j] over the parts that fire d
                           t[d] = ((B − y) · λ[d] − y) / ((B − y) · λ[d] + y)

Y errors tie the two sectors. A part with the marginal odds m tells its partners how much likelier
its detectors make it, h = (e + m) / (1 + m · e) with e = L[j] / (B − b[j]). Their odds are
w = alone + Σ pair · h.
"""

import numpy as np

from ...._numba.jit import Integer, inline, lowest_bit, subroutine, unsigned
from ...._numba.lanes import (
    FLOAT_LANES,
    Lanes,
    bit_of,
    floats,
    gather,
    load,
    maximum,
    minimum,
    prefetch,
    rough_exp2,
    select,
    sign_bits,
    store,
    total,
)
from ...kernel_types import Float32s, UInt32s
from ..layout import Layout
from ..settings import Settings
from .groups import BATCH, FIELDS, LEAST_EVIDENCE, MARGINAL, POSTERIOR, PRIOR, TOLD, Groups
from .leg import Leg, flip_decision, noise_row

_LEAST_WAIT = 2
_WAIT_PER_BIT = 0.4
"""The troubled detectors that make a group due again: these, and more by −log₂ Σ b."""
_NEWS_RATIO = 2.5
_NEWS_MARGIN = 4.0
"""Telling partners takes long, so h must have changed by this factor, and by this much more."""
_AVERAGING_RATE = 0.2
_MAX_CERTAINTY = 0.999
"""The limit on |x|. Beyond it, rounding would decide between likely parts."""
_LEAST_MESSAGE = 1e-3
"""The limit on |t|, which is divided by."""
_MAX_LIKELIHOOD = 1e24
_NOTHING = 1e-30
"""In place of 0, for which LLVM picks slower instructions."""
_WIDTH = np.uint64(FLOAT_LANES)


@subroutine
def update(
    layout: Layout, settings: Settings, groups: Groups, leg: Leg, num_due: int, seed: int
) -> None:
    """Update the groups that are due, and then tell their partners.

    One update is a long chain of steps that wait for each other. So each step is taken for a whole
    batch of groups in turn, which the CPU can overlap.
    """
    num_news = unsigned(0)
    for group in groups.due[: min(num_due, unsigned(BATCH))]:
        _fetch(groups, group)
    for start in range(unsigned(0), num_due, unsigned(BATCH)):
        batch = groups.due[start : min(start + unsigned(BATCH), num_due)]
        for group in groups.due[
            start + unsigned(BATCH) : min(start + unsigned(2 * BATCH), num_due)
        ]:
            _fetch(groups, group)
        num_rows = _list_rows(groups, batch)
        for index in range(num_rows):
            _hear(groups, index)
        for index in range(num_rows):
            _multiply(groups, index)
        for owner in range(unsigned(len(batch))):
            _weigh(settings, groups, batch[owner], owner, seed)
        for index in range(num_rows):
            _answer(groups, index)
        for index in range(num_rows):
            _renew_products(groups, index)
        for owner in range(unsigned(len(batch) * (len(groups.partners) > 0))):
            num_news = _list_news(groups, batch[owner], owner, num_news)
        for owner in range(unsigned(len(batch))):
            _decide(layout, groups, leg, batch[owner], owner)
    _tell_partners(groups, num_news)


@inline
def _hear(groups: Groups, index: Integer) -> None:
    """λ for one of the batch's rows."""
    row = groups.batch_rows[index]
    others = gather(groups.detectors, row, groups.products) / load(groups.messages, row)
    others = maximum(minimum(others, floats(_MAX_CERTAINTY)), floats(-_MAX_CERTAINTY))
    store(groups.heard, index, (floats(1) - others) / (floats(1) + others))


@inline
def _multiply(groups: Groups, index: Integer) -> None:
    """Multiply a row's λ into L."""
    row, owner = groups.batch_rows[index], groups.batch_owners[index]
    even = odd = floats(1)  # Two products, so that neither waits for the other.
    for lane in range(0, FLOAT_LANES, 2):
        even = even * _pick(groups, 2 * row, groups.heard, index, lane, floats(1))
        odd = odd * _pick(groups, 2 * row, groups.heard, index, lane + 1, floats(1))
    product = even * odd * load(groups.likelihoods, owner)
    store(groups.likelihoods, owner, minimum(product, floats(_MAX_LIKELIHOOD)))


@inline
def _pick(
    groups: Groups, mask: Integer, values: Float32s, row: Integer, lane: int, otherwise: Lanes
) -> Lanes:
    """One lane's value in a row, in those lanes whose byte of a mask has that lane's bit."""
    value = floats(values[_WIDTH * row + unsigned(lane)])
    return select(bit_of(groups.masks, mask, lane), value, otherwise)


@inline
def _weigh(settings: Settings, groups: Groups, group: np.uint32, owner: Integer, seed: int) -> None:
    """From L to b, B and the posteriors."""
    beliefs, first = groups.beliefs, FIELDS * group
    average = load(beliefs, first + POSTERIOR)
    odds = maximum(load(beliefs, first + PRIOR) + load(groups.boosts, group), floats(0))
    if seed:
        jitter = (load(groups.noise, noise_row(seed, group)) - floats(0.5)) * floats(
            settings.jitter
        )
        odds = odds * rough_exp2(jitter - average * floats(settings.penalty))
    weight = odds * load(groups.likelihoods, owner)
    struck = total(weight)
    store(groups.weights, owner, weight)
    store(groups.sums, owner, struck)
    posterior = weight / (floats(1) + struck)
    store(beliefs, first + POSTERIOR, average + (posterior - average) * floats(_AVERAGING_RATE))


@inline
def _answer(groups: Groups, index: Integer) -> None:
    """The new t for a row. Its ratio to the old one replaces λ."""
    row, owner = groups.batch_rows[index], groups.batch_owners[index]
    even = odd = floats(_NOTHING)
    for lane in range(0, FLOAT_LANES, 2):
        even = even + _pick(groups, 2 * row + 1, groups.weights, owner, lane, floats(_NOTHING))
        odd = odd + _pick(groups, 2 * row + 1, groups.weights, owner, lane + 1, floats(_NOTHING))
    fired = even + odd
    quiet = floats(1) + maximum(load(groups.sums, owner) - fired, floats(0))
    quiet = quiet * load(groups.heard, index)
    message = (quiet - fired) / (quiet + fired)
    is_small = message * message - floats(_LEAST_MESSAGE**2)
    message = select(is_small, floats(_LEAST_MESSAGE), message)
    store(groups.heard, index, message / load(groups.messages, row))
    store(groups.messages, row, message)


@inline
def _decide(layout: Layout, groups: Groups, leg: Leg, group: np.uint32, owner: Integer) -> None:
    """Take a group's decisions. The less likely it is, the longer it waits for its next update."""
    exponent = groups.sums.view(np.int32)[_WIDTH * owner] >> 23
    groups.waits[group] = _LEAST_WAIT + int(_WAIT_PER_BIT * max(127 - exponent, 0))
    weight = load(groups.weights, owner)
    decisions = sign_bits(_rest(groups, owner) - weight)
    changed = np.uint64(decisions ^ groups.decisions[group])
    groups.decisions[group] = decisions
    while changed:
        flip_decision(layout, leg, groups.parts[FLOAT_LANES * group + lowest_bit(changed)])
        changed &= changed - np.uint64(1)


@inline
def _rest(groups: Groups, owner: Integer) -> Lanes:
    """B − b."""
    return floats(1) + maximum(load(groups.sums, owner) - load(groups.weights, owner), floats(0))


@inline
def _list_news(groups: Groups, group: np.uint32, owner: Integer, count: int) -> int:
    """List a group if the h of any part has changed much. Returns the new length of the list."""
    marginal = load(groups.beliefs, FIELDS * group + MARGINAL)
    told = load(groups.beliefs, FIELDS * group + TOLD)
    likelihood, rest = load(groups.likelihoods, owner), _rest(groups, owner)
    evidence = (likelihood + marginal * rest) / (rest + marginal * likelihood)
    evidence = maximum(evidence, floats(LEAST_EVIDENCE))
    margin = minimum(evidence, told) * floats(_NEWS_RATIO) + floats(_NEWS_MARGIN)
    margin = margin - maximum(evidence, told)
    store(groups.beliefs, FIELDS * group + TOLD, select(margin, evidence, told))
    store(groups.news, count, evidence - told)
    groups.news_groups[count] = group
    groups.news_lanes[count] = sign_bits(margin)
    return count + unsigned(sign_bits(margin) != 0)


@inline
def _tell_partners(groups: Groups, count: int) -> None:
    """Add the listed changes of h to the partners' odds."""
    for index in range(count):
        first = unsigned(groups.pair_starts[_WIDTH * groups.news_groups[index]])
        for entry in (first, first + unsigned(16), first + unsigned(32)):
            prefetch(groups.partners, entry)
            prefetch(groups.pair_odds, entry)
    for index in range(count):
        lanes = np.uint64(groups.news_lanes[index])
        while lanes:
            lane = unsigned(lowest_bit(lanes))
            lanes &= lanes - np.uint64(1)
            slot = _WIDTH * groups.news_groups[index] + lane
            news = groups.news[_WIDTH * index + lane]
            for entry in range(groups.pair_starts[slot], groups.pair_starts[slot + unsigned(1)]):
                groups.boosts[groups.partners[entry]] += groups.pair_odds[entry] * news


@inline
def _renew_products(groups: Groups, index: Integer) -> None:
    """Replace a row's old t by the new in T."""
    first = _WIDTH * groups.batch_rows[index]
    for lane in range(_WIDTH):
        groups.products[groups.detectors[first + lane]] *= groups.heard[_WIDTH * index + lane]


@inline
def _list_rows(groups: Groups, batch: UInt32s) -> int:
    """List a batch's rows, each with its group's place in the batch. Returns their number."""
    count = unsigned(0)
    for owner in range(unsigned(len(batch))):
        group = batch[owner]
        start, end = groups.row_starts[group], groups.row_starts[group + unsigned(1)]
        if not groups.is_awake[group]:
            _wake(groups, group)
        store(groups.likelihoods, owner, floats(1))
        # Most groups have one row or two. Writing two in any case spares a random branch.
        for step in range(max(unsigned(end - start), unsigned(2))):
            groups.batch_rows[count + step] = start + step
            groups.batch_owners[count + step] = owner
        count += unsigned(end - start)
    return count


@inline
def _wake(groups: Groups, group: np.uint32) -> None:
    """Clear what the last chain left in a group. Most groups of an easy shot never need that."""
    groups.is_awake[group] = True
    groups.awake[groups.num_awake[0]] = group
    groups.num_awake[0] += 1
    groups.decisions[group] = 0
    store(groups.beliefs, FIELDS * group + TOLD, floats(LEAST_EVIDENCE))
    store(groups.beliefs, FIELDS * group + POSTERIOR, floats(0))
    for row in range(groups.row_starts[group], groups.row_starts[group + unsigned(1)]):
        store(groups.messages, row, load(groups.first_messages, row))


@inline
def _fetch(groups: Groups, group: np.uint32) -> None:
    """Start to fetch a group's memory. A large block does not fit the cache."""
    prefetch(groups.beliefs, FLOAT_LANES * FIELDS * group)
    prefetch(groups.beliefs, FLOAT_LANES * (FIELDS * group + TOLD))
    prefetch(groups.boosts, FLOAT_LANES * group)
    first = FLOAT_LANES * groups.row_starts[group]
    prefetch(groups.masks, 2 * first)
    for place in (first, first + FLOAT_LANES):
        prefetch(groups.detectors, place)
        prefetch(groups.messages, place)
        prefetch(groups.first_messages, place * (1 - groups.is_awake[group]))
