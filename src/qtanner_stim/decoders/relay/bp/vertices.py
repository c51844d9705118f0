"""Solving a vertex of a Tanner code whole: the BCJR algorithm on the trellis of its local code."""

import numpy as np

from ...._numba.jit import Integer, inline, lowest_bit, signed, subroutine, unsigned
from ...._util.types import Int64s, Ints, Sparse
from ....algebra import gf2
from ...kernel_types import UInt32s
from ..lanes import (
    ByteLaneArray,
    Lanes,
    byte_mask_of,
    equal,
    lane_array,
    load,
    maximum,
    select,
    shift_right,
    splat_byte,
    store,
    unsigned_maximum,
    unsigned_minimum,
    unsigned_saturating_add,
    unsigned_saturating_subtract,
    with_sign,
)
from ..structs import Struct
from .trellis import (
    BY_ONE,
    BY_ZERO,
    FROM_ONE,
    FROM_ZERO,
    MAX_DETECTORS,
    NO_STATE,
    Trellis,
    build_trellis,
)

NO_VERTEX = -1
"""The label of a detector that belongs to no vertex, as in a code's `check_vertices`."""
_INFINITE = 255
_EMPTY_PATH = 24
"""Costs are unsigned bytes. They start from this, since summing over paths lowers them."""


class Vertices(Struct):
    """The sets of detectors that are solved together."""

    of_detector: Int64s
    """The vertex of each detector, or NO_VERTEX."""
    detectors: Int64s
    """Those of each vertex, in order. Shape (vertices, MAX_DETECTORS), padded with 0."""
    starts: Int64s
    parts: UInt32s
    """The parts of each vertex in the order of its trellis, as CSR rows."""
    first_cuts: Int64s
    first_states: Int64s
    """Where each vertex's trellis starts: in `cuts` and `offsets`, and in `branches`."""
    cuts: UInt32s
    offsets: UInt32s
    branches: UInt32s
    """The fields of the distinct trellises, end to end."""
    path_costs: ByteLaneArray
    """Scratch, by state."""


def find_vertices(detectors: Sparse, labels: Ints) -> Vertices:
    """`detectors` has a row per part. Each detector has a label, shared within its vertex."""
    checks = detectors.T.tocsr()
    by_label = np.argsort(labels, kind="stable")
    by_label = by_label[labels[by_label] != NO_VERTEX]
    queue = [
        group[start : start + MAX_DETECTORS]
        for group in np.split(by_label, np.flatnonzero(np.diff(labels[by_label])) + 1)
        for start in range(0, len(group), MAX_DETECTORS)
    ]
    of_detector = np.full(len(labels), NO_VERTEX)
    trellises: dict[bytes, Trellis | None] = {}  # Most vertices have the same local code.
    members: list[Ints] = []
    parts, keys = [], []
    for group in queue:  # It grows as vertices are halved.
        rows = checks[group]
        own, part_of_entry = np.unique(rows.indices, return_inverse=True)
        if len(group) < 2 or len(own) < 2:
            continue  # Plain parity checks do as well.
        columns = np.bincount(part_of_entry, 1 << gf2.entry_rows(rows)).astype(np.int64)
        key = np.sort(columns).tobytes()
        if key not in trellises:
            trellises[key] = build_trellis(np.sort(columns))
        if (trellis := trellises[key]) is None:
            queue += np.array_split(group, 2)
            continue
        of_detector[group] = len(members)
        members.append(np.pad(group, (0, MAX_DETECTORS - len(group))))
        parts.append(own[np.argsort(columns, kind="stable")][trellis.order])
        keys.append(key)

    built = {key: trellis for key, trellis in trellises.items() if trellis is not None}
    sizes = [(len(trellis.cuts), len(trellis.branches)) for trellis in built.values()]
    firsts = dict(zip(built, np.cumsum([(0, 0), *sizes], axis=0), strict=False))
    return Vertices(
        of_detector=of_detector.astype(np.int64),
        detectors=np.array(members, np.int64).reshape(-1, MAX_DETECTORS),
        starts=np.cumsum([0, *map(len, parts)], dtype=np.int64),
        parts=_joined(parts),
        first_cuts=np.array([firsts[key][0] for key in keys], np.int64),
        first_states=np.array([firsts[key][1] for key in keys], np.int64),
        cuts=_joined([trellis.cuts for trellis in built.values()]),
        offsets=_joined([np.pad(trellis.offsets, (0, 2)) for trellis in built.values()]),
        branches=_joined([trellis.branches.ravel() for trellis in built.values()]).reshape(-1, 4),
        path_costs=lane_array(max((states for _, states in sizes), default=0)),
    )


def _joined(arrays: list[Ints]) -> UInt32s:
    return np.concatenate([[], *arrays]).astype(np.uint32)


@subroutine
def solve_vertex(
    vertices: Vertices, vertex: Integer, syndrome: Int64s, beliefs: ByteLaneArray, log_two: int
) -> None:
    """Replace the belief of each part by what all the others, and the syndrome, say of it.

    That is how much more the best local pattern costs with the part than without it, up to 127.
    `beliefs` has a row per section, and as many again for scratch. `log_two` is in their unit.
    """
    sections = signed(vertices.starts[vertex + 1] - vertices.starts[vertex])
    first_cut = vertices.first_cuts[vertex]
    cuts = vertices.cuts[first_cut:]
    branches = vertices.branches[vertices.first_states[vertex] :]
    path_costs = vertices.path_costs
    store(path_costs, NO_STATE, splat_byte(_INFINITE))

    # Forward: the cost of reaching each state from the start.
    store(path_costs, cuts[0], splat_byte(_EMPTY_PATH))
    for section in range(sections):
        offset = _odd_lanes(vertices, vertex, vertices.offsets[first_cut + section], syndrome)
        store(beliefs, sections + section, offset)
        zero, one = _branch_costs(load(beliefs, section), offset)
        for state in range(cuts[section + 1], cuts[section + 2]):
            by_zero = unsigned_saturating_add(load(path_costs, branches[state, FROM_ZERO]), zero)
            by_one = unsigned_saturating_add(load(path_costs, branches[state, FROM_ONE]), one)
            store(path_costs, state, _either(by_zero, by_one, log_two))

    # Backward: once a state's forward cost is used, the cost from it to the end replaces it.
    store(path_costs, cuts[sections], splat_byte(_EMPTY_PATH))
    for section in range(sections - 1, -1, -1):
        offset = load(beliefs, sections + section)
        zero, one = _branch_costs(load(beliefs, section), offset)
        with_zero = with_one = splat_byte(_INFINITE)
        for state in range(cuts[section], cuts[section + 1]):
            before = load(path_costs, state)
            after_zero = load(path_costs, branches[state, BY_ZERO])
            after_one = load(path_costs, branches[state, BY_ONE])
            with_zero = unsigned_minimum(with_zero, unsigned_saturating_add(before, after_zero))
            with_one = unsigned_minimum(with_one, unsigned_saturating_add(before, after_one))
            by_zero = unsigned_saturating_add(after_zero, zero)
            by_one = unsigned_saturating_add(after_one, one)
            store(path_costs, state, _either(by_zero, by_one, log_two))
        best = unsigned_minimum(with_zero, with_one)
        gap = unsigned_minimum(unsigned_maximum(with_zero, with_one) - best, splat_byte(127))
        store(beliefs, section, with_sign(gap, equal(best, with_one) ^ offset))


@inline
def _either(one: Lanes, other: Lanes, log_two: int) -> Lanes:
    """The cost of either of two events, −log(e^−one + e^−other), by a straight line."""
    least = unsigned_minimum(one, other)
    quarter_gap = shift_right(unsigned_maximum(one, other) - least, splat_byte(2))
    gain = unsigned_saturating_subtract(splat_byte(log_two), quarter_gap)
    return unsigned_saturating_subtract(least, gain)


@inline
def _odd_lanes(vertices: Vertices, vertex: Integer, chosen: Integer, syndrome: Int64s) -> Lanes:
    """The mask of the lanes in which an odd number of a vertex's `chosen` detectors fired."""
    lane_bits = signed(0)
    remaining = unsigned(chosen)
    while remaining:
        lane_bits ^= syndrome[vertices.detectors[vertex, lowest_bit(remaining)]]
        remaining &= remaining - unsigned(1)
    return byte_mask_of(lane_bits)


@inline
def _branch_costs(belief: Lanes, offset: Lanes) -> tuple[Lanes, Lanes]:
    """The costs of a 0 and of a 1, of which one is 0. Where `offset` is set, a 0 is an error."""
    for_error = maximum(belief, splat_byte(0))
    against = for_error - belief
    return select(offset, for_error, against), select(offset, against, for_error)
