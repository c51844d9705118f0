"""The costs of a block under each shot's own priors.

Erasure flags and soft measurements change few of a model's priors. So a shot starts from the
block's costs, and only those are worked out again that one of its changes reaches.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import Integer, inline, kernel
from ..._util.types import Flags, Floats, Int64s, Ints
from ...models.parts import NO_PART, Block
from .layout import COST_PER_NAT, IMPOSSIBLE, MAX_POSSIBLE, Costs, Layout


class Terms(NamedTuple):
    """How the user's errors make up the terms of a block. See `join_sectors`.

    Attributes:
        errors: The errors that add to a term, in order.
        terms: The term of each of those.
        priors: The prior that each had when the block was built.
        starts, members: The errors of each term, as CSR rows.
        values: The probability of each term under those priors.
        pairs: The two parts of each Y error.
    """

    errors: Int64s
    terms: Int64s
    priors: Floats
    starts: Int64s
    members: Int64s
    values: Floats
    pairs: Int64s


def find_terms(block: Block, errors: Ints, terms: Ints, priors: Floats) -> Terms:
    """The terms of a block, given the term of some of the errors, and the priors of all."""
    order = np.argsort(errors)
    order = order[terms[order] != NO_PART]
    errors = errors[order].astype(np.int64)
    terms = terms[order].astype(np.int64)
    values = np.append(block.alone, block.pair_priors)
    by_term = np.argsort(terms, kind="stable")
    starts = np.searchsorted(terms[by_term], np.arange(len(values) + 1))
    pairs = np.ascontiguousarray(block.pairs, np.int64)
    return Terms(errors, terms, priors[errors], starts, errors[by_term], values, pairs)


def shot_costs(layout: Layout, costs: Costs, terms: Terms, priors: Floats, rows: Ints) -> Costs:
    """A row of costs for each of `rows` of `priors`. A prior p above 1/2 counts as 1 − p."""
    own = Costs(*(np.repeat(field, len(rows), axis=0) for field in costs))
    count = len(terms.values)
    scratch = terms.values.copy(), np.zeros((2, count), bool), np.empty((2, count), np.int64)
    _fill_costs(layout, terms, priors, rows.astype(np.int64), own, *scratch)
    return own


@kernel
def _fill_costs(
    layout: Layout,
    terms: Terms,
    priors: Floats,
    rows: Int64s,
    costs: Costs,
    values: Floats,
    is_listed: Flags,
    lists: Int64s,
) -> None:
    """`is_listed` and `lists` hold the changed terms in row 0, and the changed parts in row 1."""
    num_parts = costs.alone.shape[1]
    for shot, row in enumerate(rows):
        own = priors[row]
        num_terms = 0
        for index in range(np.uint64(len(terms.errors))):
            if own[np.uint64(terms.errors[index])] != terms.priors[index]:
                num_terms = _list_once(is_listed[0], lists[0], num_terms, terms.terms[index])
        num_changed = 0
        for term in lists[0, :num_terms]:
            value = 0.0
            for error in terms.members[terms.starts[term] : terms.starts[term + 1]]:
                value = _either(value, min(own[error], 1 - own[error]))
            values[term] = value
            if term < num_parts:
                costs.alone[shot, term] = _cost(value)
                num_changed = _list_once(is_listed[1], lists[1], num_changed, term)
            else:
                costs.pair[shot, term - num_parts] = _cost(value)
                for part in terms.pairs[term - num_parts]:
                    num_changed = _list_once(is_listed[1], lists[1], num_changed, part)
        for part in lists[1, :num_changed]:
            value = values[part]
            for entry in range(layout.pair_starts[part], layout.pair_starts[part + 1]):
                value = _either(value, values[num_parts + layout.pair_indices[entry]])
            costs.marginal[shot, part] = _cost(value)
            is_listed[1, part] = False
        for term in lists[0, :num_terms]:
            values[term] = terms.values[term]
            is_listed[0, term] = False


@inline
def _list_once(is_listed: Flags, items: Int64s, count: int, item: Integer) -> int:
    if is_listed[item]:
        return count
    is_listed[item] = True
    items[count] = item
    return count + 1


@inline
def _either(p: float, q: float) -> float:
    """The probability that exactly one of two independent errors happens."""
    return p + q - 2 * p * q


@inline
def _cost(probability: float) -> int:
    if probability == 0:
        return IMPOSSIBLE
    odds = max((1 - probability) / probability, 1.0)
    return int(min(np.log(odds) * COST_PER_NAT + 0.5, MAX_POSSIBLE))
