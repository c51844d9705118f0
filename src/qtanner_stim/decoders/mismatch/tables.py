"""The lookup tables of the mismatch decoder, built once per code.

Vertices are numbered with the syndrome side (the paper's V1) first, then the stabiliser side (V0).
Every vertex has a dual tensor code, whose parity checks are kron(column, row) of a TensorCode.
Vertices with the same code are of one *kind*.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ..._types import Basis, Bits, Ints, Words
from ..._validation import MAX_LOCAL_SYNDROME_BITS, check_limit
from ...algebra import gf2
from ...codes.complex import Side, TensorCode
from ...codes.css import opposite_basis
from ...codes.tanner import QuantumTannerCode
from ..kernel_types import UInt8s, UInt16s, UInt32s

EPSILON = 0.05
"""The paper's ε, which must be below 1/10."""
_MAX_PUNCTURINGS_PER_KIND = 20_000
_MAX_PUNCTURINGS = 8 * _MAX_PUNCTURINGS_PER_KIND
_MAX_PUNCTURED_ENTRIES = 1 << 25
_MAX_TABLE_ENTRIES = 1 << 28
_UNREACHED = 255
"""The weight of a coset whose leader is not yet found."""
_SPARSE_SEARCH_RATIO = 16
"""The search for leaders turns round once it has reached one coset in this many."""


class Graph(NamedTuple):
    """The square complex, as the kernels read it.

    Attributes:
        views: The qubits of each vertex, shape (vertices, |A|·|B|). Position (a, b) is a·|B| + b.
        slots: Each qubit's places as (vertex << position_bits) | position, shape (qubits, 4). The
            first is its *owner*, a vertex of V1 whose local guess gives the correction's bit.
        row_neighbours: The vertex of V1 that shares each row of a view of V0, shape (|V0|, |A|).
        kinds: The dual tensor code of each vertex.
        classes: The class, 0 or 1, of each vertex of V1. All 0 in the bipartite form.
        check_vertices: The vertex of each measured check.
        check_masks: What a fired check adds to its vertex's local syndrome. 0 if it is redundant.
        position_bits: How many bits of a slot hold the position.
    """

    views: UInt32s
    slots: UInt32s
    row_neighbours: UInt32s
    kinds: UInt32s
    classes: Bits
    check_vertices: UInt32s
    check_masks: UInt32s
    position_bits: np.uint32


class Tables(NamedTuple):
    """Coset leaders. The first codes are the kinds, and the rest are their punctured versions.

    Attributes:
        position_syndromes: The local syndrome of each position, shape (codes, |A|·|B|). 0 where
            punctured.
        starts: Where each code's cosets begin in the next two fields, shape (codes + 1,).
        leader_weights: The weight of the coset leader of each local syndrome.
        leader_positions: One position of that leader. The rest is the leader of what remains.
        column_generators: Generators of C_A as bit masks, shape (kinds, |A|), padded with 0.
        row_generators: Generators of C_B in the same way, shape (kinds, |B|).
        punctured_starts: The first punctured code of each kind, shape (kinds + 1,).
        kept_lines: The bit masks A0 and B0 of each code, shape (codes, 2).
        covering_radii: The largest leader weight of each code.
        robustness: The paper's w.
    """

    position_syndromes: UInt32s
    starts: UInt32s
    leader_weights: UInt8s
    leader_positions: UInt16s
    column_generators: Words
    row_generators: Words
    punctured_starts: Ints
    kept_lines: Words
    covering_radii: UInt8s
    robustness: float


def build_tables(code: QuantumTannerCode, error_type: Basis) -> tuple[Graph, Tables]:
    """The tables for one type of error."""
    check_basis = opposite_basis(error_type)
    v1 = code.complex.side(check_basis)
    v0 = code.complex.side(error_type)
    # The checks of V1 are its own. A codeword of V0 is rows and columns of its stabiliser's codes.
    v1_kinds = [_row_reduced(tensor.column, tensor.row) for tensor in v1.codes]
    v0_kinds = [
        _row_reduced(gf2.null_space(tensor.column), gf2.null_space(tensor.row))
        for tensor in v0.codes
    ]
    _check_table_sizes(v1_kinds + v0_kinds)

    position_bits = (v1.view_size - 1).bit_length()
    flat_slots = np.hstack([v1.slots, v0.slots + v1.views.size])
    vertices, positions = np.divmod(flat_slots, v1.view_size)
    slots = ((vertices << position_bits) | positions).astype(np.uint32)
    classes = np.zeros(len(v1.views), np.uint8)
    if v1.halves is not None:
        classes = v1.halves.astype(np.uint8)
        # Swap a qubit's two vertices of V1 where needed, so that class 0 owns every qubit.
        swapped = np.flatnonzero(classes[vertices[:, 0]])
        slots[swapped, :2] = slots[swapped, 1::-1]
    graph = Graph(
        views=np.concatenate([v1.views, v0.views]).reshape(-1, v1.view_size).astype(np.uint32),
        slots=slots,
        row_neighbours=np.ascontiguousarray(v0.across, np.uint32),
        kinds=np.append(v1.kinds, len(v1_kinds) + v0.kinds).astype(np.uint32),
        classes=classes,
        # A check with no vertex has the mask 0, so any vertex will do for it.
        check_vertices=np.maximum(code.check_vertices[check_basis], 0).astype(np.uint32),
        check_masks=_check_masks(code, check_basis, v1, v1_kinds),
        position_bits=np.uint32(position_bits),
    )
    return graph, _leader_tables(v1_kinds, v0_kinds)


def _row_reduced(column: Bits, row: Bits) -> TensorCode:
    return TensorCode(gf2.rref(column)[0], gf2.rref(row)[0])


def _check_table_sizes(kinds: list[TensorCode]) -> None:
    syndrome_bits = [len(tensor.column) * len(tensor.row) for tensor in kinds]
    remedy = "Use smaller local codes, or the qtanner decoder."
    check_limit(
        "The number of bits in a local syndrome, for the mismatch decoder's table,",
        max(syndrome_bits),
        MAX_LOCAL_SYNDROME_BITS,
        remedy,
    )
    entries = sum(1 << count for count in syndrome_bits)
    check_limit("The size of the mismatch tables", entries, _MAX_TABLE_ENTRIES, remedy)


def _check_masks(
    code: QuantumTannerCode, basis: Basis, side: Side, kinds: list[TensorCode]
) -> UInt32s:
    """Express each vertex's local syndrome in the checks that are measured, whatever they are."""
    checks = code.checks(basis)
    vertices = code.check_vertices[basis]

    # In the reduced basis, a check's coordinates are its values at the pivot positions.
    pivot_bits = np.zeros((len(kinds), side.view_size), np.int32)
    for kind, tensor in enumerate(kinds):
        pivots = tensor.checks.argmax(axis=1)
        pivot_bits[kind, pivots] = 1 << np.arange(len(pivots))
    bit_at_slot = pivot_bits[side.kinds].ravel()[side.slots]
    rows = gf2.entry_rows(checks)
    # Which of its qubit's two vertices each entry's check belongs to.
    end = (side.neighbours[checks.indices, 1] == vertices[rows]).view(np.uint8)
    coordinates = np.bincount(rows, bit_at_slot[checks.indices, end], len(vertices))

    # List the checks of each vertex.
    placed = np.flatnonzero(vertices >= 0)
    placed = placed[np.argsort(vertices[placed], kind="stable")]
    vertex = vertices[placed]
    place_in_vertex = np.arange(len(placed)) - np.searchsorted(vertex, vertex)
    by_vertex = np.zeros((len(side.views), place_in_vertex.max(initial=0) + 1), np.int64)
    by_vertex[vertex, place_in_vertex] = coordinates[placed]

    # Invert each distinct change of basis once.
    distinct, basis_of_vertex = np.unique(by_vertex, axis=0, return_inverse=True)
    inverses = []
    for measured in distinct:
        matrix = gf2.integer_rows(measured, int(measured.max()).bit_length())
        inverses.append(gf2.row_integers(gf2.right_inverse(matrix.T)))
    masks = np.zeros(len(vertices), np.uint32)
    masks[placed] = np.array(inverses)[basis_of_vertex.ravel()[vertex], place_in_vertex]
    return masks


def _leader_tables(v1_kinds: list[TensorCode], v0_kinds: list[TensorCode]) -> Tables:
    kinds = v1_kinds + v0_kinds
    whole = [_tensor_products(_puncture(kind.column, 0), _puncture(kind.row, 0)) for kind in kinds]
    # Only the first parallel step punctures, and it moves only V1.
    punctured = [_tensor_products(*_allowed_puncturings(kind, len(v1_kinds))) for kind in v1_kinds]
    num_punctured = [len(codes.num_cosets) for codes in punctured] + [0] * len(v0_kinds)
    families = whole + punctured

    position_syndromes = np.concatenate([codes.position_syndromes for codes in families])
    starts = np.append(0, np.cumsum(np.concatenate([codes.num_cosets for codes in families])))
    leader_weights = np.full(starts[-1], _UNREACHED, np.uint8)
    leader_positions = np.zeros(starts[-1], np.uint16)
    _fill_leaders(position_syndromes, starts, leader_weights, leader_positions)

    view_size = position_syndromes.shape[1]
    delta = math.sqrt(view_size)  # The geometric mean of |A| and |B|.
    return Tables(
        position_syndromes=position_syndromes,
        starts=starts.astype(np.uint32),
        leader_weights=leader_weights,
        leader_positions=leader_positions,
        column_generators=np.array([_generator_masks(kind.column) for kind in kinds], np.uint64),
        row_generators=np.array([_generator_masks(kind.row) for kind in kinds], np.uint64),
        punctured_starts=len(kinds) + np.append(0, np.cumsum(num_punctured)),
        kept_lines=np.concatenate([codes.kept_lines for codes in families]).astype(np.uint64),
        covering_radii=np.maximum.reduceat(leader_weights, starts[:-1]),
        robustness=delta ** (1.5 - EPSILON),
    )


def _generator_masks(checks: Bits) -> Ints:
    """Generators of the code with these parity checks, padded with zeros to its length."""
    masks = gf2.row_integers(gf2.null_space(checks))
    return np.pad(masks, (0, checks.shape[1] - len(masks)))


class _Puncturings(NamedTuple):
    """A classical code punctured in each of several ways.

    Attributes:
        kept: The bit mask of the positions that each way keeps.
        columns: The columns of its parity-check matrix as integers, shape (ways, length).
        ranks: The number of its parity checks.
    """

    kept: Ints
    columns: Ints
    ranks: Ints


def _puncture(checks: Bits, max_removed: int) -> _Puncturings:
    """Every way to remove up to `max_removed` positions, the fewest first."""
    length = checks.shape[1]
    all_positions = (1 << length) - 1
    kept = []
    columns = []
    ranks = []
    for count in range(max_removed + 1):
        for removed in itertools.combinations(range(length), count):
            # The checks that survive are the combinations that avoid the removed positions.
            surviving = gf2.null_space(checks[:, removed].T) @ checks % 2 if count else checks
            kept.append(all_positions - sum(1 << position for position in removed))
            columns.append(gf2.row_integers(surviving.T))
            ranks.append(len(surviving))
    return _Puncturings(np.array(kept), np.array(columns), np.array(ranks))


def _allowed_puncturings(tensor: TensorCode, num_kinds: int) -> tuple[_Puncturings, _Puncturings]:
    """Up to Δ^(1−ε)/2 rows and columns, or as many as the limits on the tables allow."""
    height = tensor.column.shape[1]
    width = tensor.row.shape[1]
    paper_rows = int(height ** (1 - EPSILON) / 2)
    paper_columns = int(width ** (1 - EPSILON) / 2)
    for cap in range(max(paper_rows, paper_columns), 0, -1):
        max_rows = min(cap, paper_rows)
        max_columns = min(cap, paper_columns)
        ways = _num_subsets(height, max_rows) * _num_subsets(width, max_columns)
        if ways > _MAX_PUNCTURINGS_PER_KIND or num_kinds * ways > _MAX_PUNCTURINGS:
            continue
        a = _puncture(tensor.column, max_rows)
        b = _puncture(tensor.row, max_columns)
        num_cosets = (1 << np.outer(a.ranks, b.ranks)).sum()
        if num_kinds * num_cosets <= _MAX_PUNCTURED_ENTRIES:
            return a, b
    return _puncture(tensor.column, 0), _puncture(tensor.row, 0)


def _num_subsets(length: int, max_size: int) -> int:
    return sum(math.comb(length, size) for size in range(max_size + 1))


class _DualTensorCodes(NamedTuple):
    """Several codes, as in `Tables`, with the number of local syndromes of each."""

    position_syndromes: UInt32s
    kept_lines: Ints
    num_cosets: Ints


def _tensor_products(a: _Puncturings, b: _Puncturings) -> _DualTensorCodes:
    """The dual tensor code of each puncturing of C_A with each of C_B."""
    way_a, way_b = np.indices((len(a.kept), len(b.kept))).reshape(2, -1)
    # Once a's bits are spaced one rank of b apart, an integer product is a Kronecker product.
    spaced = np.zeros((len(way_a), a.columns.shape[1]), np.int64)
    for bit in range(a.ranks.max()):
        spaced |= ((a.columns[way_a] >> bit) & 1) << (bit * b.ranks[way_b, None])
    syndromes = spaced[:, :, None] * b.columns[way_b, None, :]
    return _DualTensorCodes(
        position_syndromes=syndromes.reshape(len(way_a), -1).astype(np.uint32),
        kept_lines=np.column_stack([a.kept[way_a], b.kept[way_b]]),
        num_cosets=1 << (a.ranks[way_a] * b.ranks[way_b]),
    )


@kernel
def _fill_leaders(
    position_syndromes: UInt32s, starts: Ints, leader_weights: UInt8s, leader_positions: UInt16s
) -> None:
    """Breadth-first search from the zero syndrome, one weight at a time."""
    for code in range(len(position_syndromes)):
        weights = leader_weights[starts[code] : starts[code + 1]]
        positions = leader_positions[starts[code] : starts[code + 1]]
        weights[0] = 0
        num_reached = 1
        level = 0
        while num_reached < len(weights):
            if _SPARSE_SEARCH_RATIO * num_reached < len(weights):
                num_reached += _search_outwards(position_syndromes[code], weights, positions, level)
            else:
                num_reached += _search_inwards(position_syndromes[code], weights, positions, level)
            level += 1


@inline
def _search_outwards(steps: UInt32s, weights: UInt8s, positions: UInt16s, level: int) -> int:
    """Step from each coset of weight `level` to its unreached neighbours. Returns how many."""
    num_found = 0
    for syndrome in range(len(weights)):
        if weights[syndrome] == level:
            for position, step in enumerate(steps):
                if weights[syndrome ^ step] == _UNREACHED:
                    weights[syndrome ^ step] = level + 1
                    positions[syndrome ^ step] = position
                    num_found += 1
    return num_found


@inline
def _search_inwards(steps: UInt32s, weights: UInt8s, positions: UInt16s, level: int) -> int:
    """The same, from the unreached side. This is faster once a neighbour is soon found."""
    num_found = 0
    for syndrome in range(len(weights)):
        if weights[syndrome] == _UNREACHED:
            for position, step in enumerate(steps):
                if weights[syndrome ^ step] == level:
                    weights[syndrome] = level + 1
                    positions[syndrome] = position
                    num_found += 1
                    break
    return num_found
