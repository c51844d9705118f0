"""A block as the kernels read it, and what its parts cost.

A *cost* is a log-likelihood ratio, log((1 − p) / p), as an integer. The likeliest solution is the
one whose costs have the least sum.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import (
    Integer,
    allocating_subroutine,
    flip_bit,
    get_bit,
    inline,
    lowest_bit,
    signed,
    subroutine,
)
from ..._numba.structs import Struct
from ..._util.types import Flags, Floats, Int64s, Sparse, Words
from ...algebra import gf2
from ...models.parts import Block
from ..kernel_types import Int16s, UInt32s

COST_PER_NAT = 256
IMPOSSIBLE = 32_767
"""The cost of what has the probability 0."""
MAX_POSSIBLE = 100 * COST_PER_NAT
_KEY_BITS = 16
NONE = -1
"""In place of an index."""


class Layout(Struct):
    """The structure of a `Block`.

    Attributes:
        part_starts, part_detectors: The detectors of each part, as CSR rows.
        detector_starts, detector_parts: The parts on each detector.
        pair_starts, partners, pair_indices: Each part's partners, and its Y error with each.
        part_bounds, detector_bounds, first_required, is_final: As in `Block`.
        is_closed: Whether all parts of the required sectors are final.
        classes: A linear hash of the logical class of each part.
        class_keys: A shorter one, which fits a lane.
        identities: A random number for each part. Their XOR tells solutions apart.
        detector_hashes: A random number for each detector.
        syndrome_hashes: Their XOR over each part's detectors.
        bucket_starts, parts_by_syndrome: The parts by the low bits of that, as CSR rows.
        likeliest_parts: All parts, by falling prior.
        mean_weight, mean_cost: Of the parts that strike the required sectors in one shot.
        cost_deviation: The standard deviation of that cost, but at least that of two parts.
    """

    part_starts: UInt32s
    part_detectors: UInt32s
    detector_starts: UInt32s
    detector_parts: UInt32s
    pair_starts: UInt32s
    partners: UInt32s
    pair_indices: UInt32s
    part_bounds: Int64s
    detector_bounds: Int64s
    first_required: int
    is_final: Flags
    is_closed: bool
    classes: Words
    class_keys: Int16s
    identities: Words
    detector_hashes: Words
    syndrome_hashes: Words
    bucket_starts: UInt32s
    parts_by_syndrome: UInt32s
    likeliest_parts: UInt32s
    mean_weight: float
    mean_cost: float
    cost_deviation: float


class Costs(NamedTuple):
    """The costs of a block. Each field has a first axis of shots, or of 1 if all shots share it.

    Inside a kernel, `costs_of_shot` takes that axis away.

    Attributes:
        alone: Of each part with no partner.
        marginal: Of each part when nothing is known of the other sector.
        pair: Of each Y error.
    """

    alone: Int16s
    marginal: Int16s
    pair: Int16s


def as_costs(probabilities: Floats) -> Int16s:
    """The cost of each probability. Anything from 1/2 up is free."""
    probabilities = np.minimum(probabilities, 0.5)
    with np.errstate(divide="ignore"):
        nats = np.log1p(-probabilities) - np.log(probabilities)
    costs = np.minimum(np.rint(nats * COST_PER_NAT), MAX_POSSIBLE)
    return np.where(probabilities > 0, costs, IMPOSSIBLE).astype(np.int16)


def block_costs(block: Block) -> Costs:
    """The costs that a block's own priors give."""
    return Costs(
        alone=as_costs(block.alone)[None],
        marginal=as_costs(block.marginals)[None],
        pair=as_costs(block.pair_priors)[None],
    )


def lay_out(block: Block, logicals: Sparse | None) -> Layout:
    """`logicals` maps outputs to logical classes. With None, the outputs are the class."""
    by_detector = block.detectors.T.tocsr()
    ends = block.pairs.ravel()
    by_part = np.argsort(ends, kind="stable")
    effects = block.outputs if logicals is None else gf2.mod2(block.outputs @ logicals.T)
    # Up to 16 logical operators have a bit each in the key, so that no two classes share one.
    key_values = gf2.fingerprints(effects.shape[1])
    key_values[:_KEY_BITS] = 1 << np.arange(len(key_values[:_KEY_BITS]))
    first_required_part = block.part_bounds[block.first_required]
    identities = gf2.fingerprints(block.num_parts)
    identities[:first_required_part] = 0  # The other basis alone makes no new solution.
    detector_hashes = gf2.fingerprints(block.num_detectors)
    syndrome_hashes = gf2.row_fingerprints(block.detectors, detector_hashes)
    num_buckets = 4 << block.num_parts.bit_length()  # Most are empty, so most look-ups end at once.
    buckets = (syndrome_hashes % np.uint64(num_buckets)).astype(np.int64)
    bucket_sizes = np.bincount(buckets, minlength=num_buckets)
    chances = block.marginals[first_required_part:]
    costs = as_costs(chances).astype(float)
    mean_weight = max(chances.sum(), 1e-300)
    return Layout(
        part_starts=block.detectors.indptr.astype(np.uint32),
        part_detectors=block.detectors.indices.astype(np.uint32),
        detector_starts=by_detector.indptr.astype(np.uint32),
        detector_parts=by_detector.indices.astype(np.uint32),
        pair_starts=np.searchsorted(ends[by_part], np.arange(block.num_parts + 1)).astype(
            np.uint32
        ),
        partners=ends[by_part ^ 1].astype(np.uint32),
        pair_indices=(by_part // 2).astype(np.uint32),
        part_bounds=np.array(block.part_bounds, np.int64),
        detector_bounds=np.array(block.detector_bounds, np.int64),
        first_required=block.first_required,
        is_final=np.ascontiguousarray(block.is_final),
        is_closed=bool(block.is_final[first_required_part:].all()),
        classes=gf2.row_fingerprints(effects),
        class_keys=gf2.row_fingerprints(effects, key_values).astype(np.int16),
        identities=identities,
        detector_hashes=detector_hashes,
        syndrome_hashes=syndrome_hashes,
        bucket_starts=np.append(0, np.cumsum(bucket_sizes)).astype(np.uint32),
        parts_by_syndrome=np.argsort(buckets, kind="stable").astype(np.uint32),
        likeliest_parts=np.argsort(-block.marginals, kind="stable").astype(np.uint32),
        mean_weight=mean_weight,
        mean_cost=chances @ costs,
        cost_deviation=max(np.sqrt(chances @ costs**2 * (1 + 4 / mean_weight)), COST_PER_NAT),
    )


@allocating_subroutine
def costs_of_shot(costs: Costs, shot: Integer) -> Costs:
    """One shot's costs."""
    row = shot if len(costs.alone) > 1 else 0
    return Costs(costs.alone[row], costs.marginal[row], costs.pair[row])


@inline
def copy_words(source: Words, target: Words) -> None:
    """Copy a packed row."""
    for index in range(len(source)):
        target[index] = source[index]


@subroutine
def list_parts(solution: Words, parts: UInt32s) -> int:
    """Write the parts of a packed solution into `parts`, in order. Returns how many there are."""
    count = 0
    for index in range(len(solution)):
        word = solution[index]
        while word:
            parts[count] = 64 * index + lowest_bit(word)
            count += 1
            word &= word - np.uint64(1)
    return count


@subroutine
def pair_up(layout: Layout, costs: Costs, parts: UInt32s, single: Words, pairs: UInt32s) -> int:
    """Join parts into the Y errors that save most, greedily.

    Args:
        layout: The block.
        costs: One shot's costs.
        parts: The parts of a solution, in order.
        single: The same, packed. Those that find a partner are cleared.
        pairs: Gets the Y errors.

    Returns:
        The number of Y errors.
    """
    count = 0
    if len(costs.pair) == 0:
        return count
    # Two parts that choose each other go first, so that a third cannot take one of them away.
    for must_be_mutual in (True, False):
        for part in parts:
            if part >= layout.part_bounds[1]:
                break
            if not get_bit(single, part):
                continue
            entry = _best_pair(layout, costs, single, part)
            if entry == NONE:
                continue
            partner = layout.partners[entry]
            if (
                must_be_mutual
                and layout.partners[_best_pair(layout, costs, single, partner)] != part
            ):
                continue
            flip_bit(single, part)
            flip_bit(single, partner)
            pairs[count] = layout.pair_indices[entry]
            count += 1
    return count


@inline
def _best_pair(layout: Layout, costs: Costs, single: Words, part: Integer) -> int:
    """The entry of the single partner with which a part saves most, or NONE."""
    best_entry = NONE
    best_saving = 0
    for entry in range(layout.pair_starts[part], layout.pair_starts[part + 1]):
        partner = layout.partners[entry]
        if get_bit(single, partner):
            saving = saving_of(layout, costs, part, entry)
            if saving > best_saving:
                best_entry = signed(entry)
                best_saving = saving
    return best_entry


@inline
def saving_of(layout: Layout, costs: Costs, part: Integer, entry: Integer) -> int:
    """How much less a part and the partner at one of its entries cost as a Y error than apart."""
    together = costs.pair[layout.pair_indices[entry]]
    if together == IMPOSSIBLE:
        return 0
    return int(signed(costs.alone[part]) + costs.alone[layout.partners[entry]] - together)
