"""Putting a block's overlapping parts into groups, and laying those out for `sweeps.py`.

A data qubit's faults in one round differ by one detector each, and so do an ancilla's hooks. As
separate variables they close many short cycles, which mislead BP. So they form one variable, a
*group*, of which at most one part strikes.

A group's parts are the 8 lanes of a vector, and each has a *slot*: 8 × its group + its lane. The
group's detectors fill one or more further vectors, its *rows*.
"""

import numpy as np
import scipy.sparse

from ...._numba.jit import allocating
from ...._numba.lanes import FLOAT_LANES, float_rows
from ...._numba.structs import Struct
from ...._util.types import Int32s, Int64s, Ints, Sparse, Words
from ....algebra import gf2
from ....algebra.bits import num_words
from ....models.parts import Block
from ...kernel_types import Float32s, Int16s, UInt8s, UInt32s
from .leg import NOISE

PRIOR, MARGINAL, TOLD, POSTERIOR = range(4)
FIELDS = 4
"""The vectors of a group in `beliefs`, which are read together."""
LEAST_EVIDENCE = 0.05
"""What a part tells its partners is at least this. Most stay there, and so need tell nothing."""
LEAST_ODDS = 1e-12
BATCH = 8
"""The groups that are updated side by side."""

_LEAST_OVERLAP = 0.2
"""Parts may share a group from this Jaccard index of their detectors on."""
_OVERLAP_STEPS = 250
_MAX_PARTS_ON_DETECTOR = 1_000
"""A detector with more says little about which belong together, and has too many pairs."""
_PARTS_AT_ONCE = 4_096


class Groups(Struct):
    """The graph of a block's groups, and the state of one chain of BP on it.

    Attributes:
        parts, slots: The part in each slot, or the number of parts if none. Each part's slot.
        first_parts: Where the parts start whose first detector is each. A block has them in order.
        row_starts: The rows of group g are those from entry g up to entry g + 1.
        detectors: Those of each row. Spare lanes have detectors beyond the block's.
        masks: Two sets of 8 bytes for each row: for each part, the row's detectors that it fires,
            and for each detector, the parts that fire it.
        neighbour_starts, neighbours: The groups on each detector, as CSR rows.
        pair_starts, partners, pair_odds: Each slot's Y errors, as CSR rows: the other slot, and
            the odds.
        usual_costs: The marginal cost of each part, under the block's own priors.
        first_messages, first_products: `messages` and `products` under the priors alone.
        noise: `leg.NOISE`.
        beliefs: For each group, the FIELDS: each part's odds if it has no likely partner, its
            marginal odds, what it has last told its partners, and its average posterior.
        boosts: By slot, what a part's partners and a shot's own priors add to its odds.
        messages: By row, t from the group to each detector.
        products, last_products: By detector, T. And what it was when last looked at.
        decisions: By group, the lane bits of its parts that are likelier than not.
        waits: By group, how many more troubled detectors it takes to make it due.
        is_awake, awake, num_awake: The groups that this chain has updated, as flags and as a list.
        unclaimed: Scratch: packed detectors.
        due, news, news_groups, news_lanes: Scratch: the groups to update, and the changes of h.
        batch_rows, batch_owners, heard, likelihoods, weights, sums: Scratch for one batch: its
            rows, the group of each, and λ, L, b and Σ b.
    """

    parts: UInt32s
    slots: UInt32s
    first_parts: UInt32s
    row_starts: UInt32s
    detectors: UInt32s
    masks: UInt8s
    neighbour_starts: UInt32s
    neighbours: UInt32s
    pair_starts: UInt32s
    partners: UInt32s
    pair_odds: Float32s
    usual_costs: Int16s
    first_messages: Float32s
    first_products: Float32s
    noise: Float32s

    beliefs: Float32s
    boosts: Float32s
    messages: Float32s
    products: Float32s
    last_products: Float32s
    decisions: UInt8s
    waits: Int32s
    is_awake: UInt8s
    awake: UInt32s
    num_awake: Int64s

    unclaimed: Words
    due: UInt32s
    news: Float32s
    news_groups: UInt32s
    news_lanes: UInt8s
    batch_rows: UInt32s
    batch_owners: UInt32s
    heard: Float32s
    likelihoods: Float32s
    weights: Float32s
    sums: Float32s


def find_groups(detectors: Sparse) -> Ints:
    """A group for each row, numbered from 0. Pairs merge greedily, by falling overlap."""
    degrees = np.diff(detectors.indptr)
    is_telling = np.bincount(detectors.indices) <= _MAX_PARTS_ON_DETECTOR
    telling = detectors[:, np.flatnonzero(is_telling)].astype(np.int16)
    transposed = telling.T.tocsr()
    pairs, ranks = [], []
    for start in range(0, len(degrees), _PARTS_AT_ONCE):
        shared = telling[start : start + _PARTS_AT_ONCE] @ transposed
        shared.data[shared.data < 2] = 0  # One shared detector closes no cycle.
        shared.eliminate_zeros()
        one, other = gf2.entry_rows(shared) + start, shared.indices
        overlaps = shared.data / (degrees[one] + degrees[other] - shared.data)
        is_kept = (one < other) & (overlaps >= _LEAST_OVERLAP)
        pairs.append(np.column_stack([one[is_kept], other[is_kept]]).astype(np.int32))
        ranks.append((_OVERLAP_STEPS * (1 - overlaps[is_kept])).astype(np.uint8))
    order = np.argsort(np.concatenate(ranks), kind="stable")
    roots = _merge(np.concatenate(pairs)[order], len(degrees))
    return np.asarray(np.unique(roots, return_inverse=True)[1])


@allocating
def _merge(pairs: Int32s, num_parts: int) -> Int64s:
    """The first part of each part's group, after joining pairs in turn while they fit a vector."""
    roots = np.empty(num_parts, np.int64)
    sizes = np.empty(num_parts, np.int64)
    for part in range(num_parts):
        roots[part], sizes[part] = part, 1
    for index in range(len(pairs)):
        one, other = np.int64(pairs[index, 0]), np.int64(pairs[index, 1])
        while roots[one] != one or roots[other] != other:
            one, other = roots[one], roots[other]
        if one != other and sizes[one] + sizes[other] <= FLOAT_LANES:
            roots[max(one, other)] = min(one, other)
            sizes[min(one, other)] = sizes[one] + sizes[other]
    for part in range(num_parts):
        roots[part] = roots[roots[part]]
    return roots


def lay_out_groups(block: Block, usual_costs: Int16s, group_of: Ints) -> Groups:
    """The graph of a block whose parts are in these groups."""
    checks = block.detectors
    num_groups = int(group_of.max()) + 1
    num_slots = FLOAT_LANES * num_groups
    slots = FLOAT_LANES * group_of + _places_among_equals(group_of)
    parts = np.full(num_slots, block.num_parts)
    parts[slots] = np.arange(block.num_parts)

    # An edge joins a group and a detector. A group's edges fill its rows, lane by lane.
    entry_slots = slots[gf2.entry_rows(checks)]
    keys = entry_slots // FLOAT_LANES * block.num_detectors + checks.indices
    edges, edge_of_entry = np.unique(keys, return_inverse=True)
    edge_groups, edge_detectors = np.divmod(edges, block.num_detectors)
    rows_per_group = -(-np.bincount(edge_groups, minlength=num_groups) // FLOAT_LANES)
    row_starts = np.append(0, np.cumsum(rows_per_group))
    places = FLOAT_LANES * row_starts[edge_groups] + _places_among_equals(edge_groups)
    # Spare lanes have detectors of their own, so that no write to one waits for another.
    detectors = block.num_detectors + np.arange(FLOAT_LANES * row_starts[-1]) % 64
    detectors[places] = edge_detectors

    entry_places = places[edge_of_entry]
    rows, edge_lanes = np.divmod(entry_places, FLOAT_LANES)
    part_lanes = entry_slots % FLOAT_LANES
    size = 2 * len(detectors)
    masks = np.bincount(2 * FLOAT_LANES * rows + part_lanes, 1 << edge_lanes, size)
    masks += np.bincount(FLOAT_LANES * (2 * rows + 1) + edge_lanes, 1 << part_lanes, size)

    marginals, alone = np.zeros((2, num_slots))
    chances = np.clip(block.marginals, LEAST_ODDS, 0.5)
    marginals[slots] = chances / (1 - chances)
    alone[slots] = marginals[slots] * np.minimum(block.alone / chances, 1)
    beliefs = np.zeros((num_groups, FIELDS, FLOAT_LANES))
    beliefs[:, PRIOR] = (alone + LEAST_EVIDENCE * (marginals - alone)).reshape(-1, FLOAT_LANES)
    beliefs[:, MARGINAL] = marginals.reshape(-1, FLOAT_LANES)
    shares = (beliefs[:, MARGINAL] / (1 + beliefs[:, MARGINAL].sum(1, keepdims=True))).ravel()
    messages = 1 - 2 * np.bincount(entry_places, shares[entry_slots], len(detectors))
    messages = np.maximum(messages, 1e-3)
    products = np.ones(block.num_detectors + 64)
    np.multiply.at(products, detectors, messages)

    neighbours = gf2.from_entries(edge_detectors, edge_groups, (block.num_detectors, num_groups))
    ends = slots[block.pairs]
    pairs = scipy.sparse.csr_matrix((block.pair_priors, tuple(ends.T)), (num_slots, num_slots))
    pairs = (pairs + pairs.T).tocsr()
    first_detectors = checks.indices[checks.indptr[:-1]]
    batch_rows = BATCH * (int(rows_per_group.max()) + 2)
    return Groups(
        parts=parts.astype(np.uint32),
        slots=slots.astype(np.uint32),
        first_parts=np.searchsorted(first_detectors, np.arange(block.num_detectors + 1)).astype(
            np.uint32
        ),
        row_starts=row_starts.astype(np.uint32),
        detectors=detectors.astype(np.uint32),
        masks=masks.astype(np.uint8),
        neighbour_starts=neighbours.indptr.astype(np.uint32),
        neighbours=neighbours.indices.astype(np.uint32),
        pair_starts=pairs.indptr.astype(np.uint32),
        partners=pairs.indices.astype(np.uint32),
        pair_odds=pairs.data.astype(np.float32),
        usual_costs=usual_costs,
        first_messages=float_rows(messages),
        first_products=float_rows(products),
        noise=float_rows(NOISE),
        beliefs=float_rows(beliefs),
        boosts=float_rows(np.zeros(num_slots)),
        messages=float_rows(messages),
        products=float_rows(products),
        last_products=float_rows(products),
        decisions=np.zeros(num_groups, np.uint8),
        waits=np.zeros(num_groups, np.int32),
        is_awake=np.zeros(num_groups, np.uint8),
        awake=np.zeros(num_groups, np.uint32),
        num_awake=np.zeros(1, np.int64),
        unclaimed=np.zeros(num_words(block.num_detectors), np.uint64),
        due=np.zeros(num_groups + 1, np.uint32),
        news=float_rows(np.zeros(num_slots + FLOAT_LANES)),
        news_groups=np.zeros(num_groups + 1, np.uint32),
        news_lanes=np.zeros(num_groups + 1, np.uint8),
        batch_rows=np.zeros(batch_rows, np.uint32),
        batch_owners=np.zeros(batch_rows, np.uint32),
        heard=float_rows(np.zeros(FLOAT_LANES * batch_rows)),
        likelihoods=float_rows(np.zeros(FLOAT_LANES * BATCH)),
        weights=float_rows(np.zeros(FLOAT_LANES * BATCH)),
        sums=float_rows(np.zeros(FLOAT_LANES * BATCH)),
    )


def _places_among_equals(labels: Ints) -> Ints:
    """For each label, how many equal ones come before it."""
    order = np.argsort(labels, kind="stable")
    places = np.empty(len(labels), np.int64)
    places[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return places
