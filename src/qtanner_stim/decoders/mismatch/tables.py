"""The lookup tables of the mismatch decoder, built once per code.

Vertices are numbered with the syndrome side (the paper's V1) first, then the stabiliser side (V0).
Every vertex has a dual tensor code, whose parity checks are kron(column, row) of a TensorCode.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Basis, Bits, Ints
from ..._validation import MAX_LOCAL_SYNDROME_BITS, check_limit
from ...algebra import gf2
from ...codes.complex import Side, TensorCode
from ...codes.css import opposite_basis
from ...codes.tanner import QuantumTannerCode

EPSILON = 0.05
"""The paper's ε, which must be below 1/10."""
_MAX_PUNCTURINGS = 20_000
_MAX_PUNCTURED_ENTRIES = 1 << 25
_MAX_TABLE_ENTRIES = 1 << 28
UNREACHED = 255


class Graph(NamedTuple):
    """The complex, as the kernel reads it.

    Attributes:
        views: The qubits of each vertex, [vertex, a·|B| + b].
        slots: Each qubit's four places, as vertex << shift | position. The first is its *owner*,
            a syndrome-side vertex whose local guess gives the correction's bit.
        across: For each vertex of V0, the vertex of V1 that shares each row.
        kinds: The dual tensor code of each vertex.
        halves: The class, 0 or 1, of each vertex of V1. All 0 in the bipartite form.
        check_vertex: The vertex of each measured check.
        check_mask: What a fired check adds to its vertex's local syndrome.
        shift: The bits of a slot that hold the position.
    """

    views: Any
    slots: Any
    across: Any
    kinds: Any
    halves: Any
    check_vertex: Any
    check_mask: Any
    shift: Any


class Tables(NamedTuple):
    """Coset leaders. Code k is a dual tensor code, or for k past the kinds a punctured one.

    Attributes:
        syndromes: The local syndrome of each position, [code, position]. 0 where punctured.
        starts: Where each code's entries begin in `weight` and `last`.
        weight: The weight of the coset leader of each local syndrome.
        last: One position of that leader. The rest is the leader of what remains without it.
        column_code: Generators of C_A as bit masks over the rows, [kind, i], padded with 0.
        row_code: Generators of C_B as bit masks over the columns.
        punctured: The range of punctured codes of each kind, as starts.
        kept: The masks A0 and B0 of each code.
        radius: The largest leader weight of each code.
        robustness: The paper's w.
    """

    syndromes: Any
    starts: Any
    weight: Any
    last: Any
    column_code: Any
    row_code: Any
    punctured: Any
    kept: Any
    radius: Any
    robustness: Any


def build(code: QuantumTannerCode, error_type: Basis) -> tuple[Graph, Tables]:
    """The tables for one type of error."""
    detecting = opposite_basis(error_type)
    v1, v0 = code.complex.side(detecting), code.complex.side(error_type)
    # The checks of V1 are its own. A codeword of V0 is rows and columns of its stabiliser's codes.
    local = [TensorCode(*(gf2.rref(part)[0] for part in tensor)) for tensor in v1.codes]
    local += [TensorCode(*(gf2.rref(gf2.null_space(m))[0] for m in tensor)) for tensor in v0.codes]
    syndrome_bits = [len(tensor.column) * len(tensor.row) for tensor in local]
    remedy = "Use smaller local codes, or the qtanner decoder."
    check_limit(
        "The number of bits in a local syndrome, for the mismatch decoder's table,",
        max(syndrome_bits),
        MAX_LOCAL_SYNDROME_BITS,
        remedy,
    )
    entries = sum(1 << count for count in syndrome_bits)
    check_limit("The size of the mismatch tables", entries, _MAX_TABLE_ENTRIES, remedy)

    shift = (v1.view_size - 1).bit_length()
    vertex, position = np.divmod(np.hstack([v1.slots, v0.slots + v1.views.size]), v1.view_size)
    slots = (vertex << shift | position).astype(np.uint32)
    halves = np.zeros(len(v1.views), np.uint8)
    if v1.halves is not None:
        halves = v1.halves.astype(np.uint8)
        swapped = np.flatnonzero(halves[vertex[:, 0]])
        slots[swapped, :2] = slots[swapped, 1::-1]
    graph = Graph(
        np.concatenate([v1.views, v0.views]).reshape(-1, v1.view_size).astype(np.uint32),
        slots,
        np.ascontiguousarray(v0.across, np.uint32),
        np.append(v1.kinds, len(v1.codes) + v0.kinds).astype(np.uint32),
        halves,
        np.maximum(code.check_vertices[detecting], 0).astype(np.uint32),
        _check_masks(code, detecting, v1, local),
        np.uint32(shift),
    )
    return graph, _leader_tables(local, len(v1.codes))


def _check_masks(code: QuantumTannerCode, basis: Basis, side: Side, local: list[TensorCode]) -> Any:
    """Express each vertex's local syndrome in the checks that are measured, whatever they are."""
    checks, vertices = code.checks(basis), code.check_vertices[basis]
    # In the reduced basis, a check's coordinates are its values at the pivot positions.
    coordinate = np.zeros((len(side.codes), side.view_size), np.int32)
    for kind, tensor in enumerate(local[: len(side.codes)]):
        pivots = tensor.checks.argmax(axis=1)
        coordinate[kind, pivots] = 1 << np.arange(len(pivots))
    at_slot = coordinate[side.kinds].ravel()[side.slots]
    rows = gf2.entry_rows(checks)
    end = (side.neighbours[checks.indices, 1] == vertices[rows]).view(np.uint8)
    coordinates = np.bincount(rows, at_slot[checks.indices, end], len(vertices)).astype(np.int64)

    placed = np.flatnonzero(vertices >= 0)
    placed = placed[np.argsort(vertices[placed], kind="stable")]
    rank = np.arange(len(placed)) - np.searchsorted(vertices[placed], vertices[placed])
    by_vertex = np.zeros((len(side.views), rank.max(initial=0) + 1), np.int64)
    by_vertex[vertices[placed], rank] = coordinates[placed]
    distinct, which = np.unique(by_vertex, axis=0, return_inverse=True)
    inverses = [
        gf2.row_integers(gf2.right_inverse(gf2.integer_rows(row, int(row.max()).bit_length()).T))
        for row in distinct
    ]
    masks = np.zeros(len(vertices), np.uint32)
    masks[placed] = np.array(inverses)[which.ravel()[vertices[placed]], rank]
    return masks


def _leader_tables(local: list[TensorCode], syndrome_kinds: int) -> Tables:
    height, width = local[0].column.shape[1], local[0].row.shape[1]
    lines = [(_Lines.of(t.column, 0), _Lines.of(t.row, 0)) for t in local]
    counts = [0] * len(local)
    for kind, tensor in enumerate(local[:syndrome_kinds]):
        lines.append(_puncturings(tensor, syndrome_kinds))
        counts[kind] = len(lines[-1][0].kept) * len(lines[-1][1].kept)
    parts = [_tensor_products(*pair) for pair in lines]
    syndromes, kept, sizes = (np.concatenate(part) for part in zip(*parts, strict=True))
    starts = np.append(0, np.cumsum(sizes))
    weight, last = np.full(starts[-1], UNREACHED, np.uint8), np.zeros(starts[-1], np.uint16)
    _fill_leaders(syndromes, starts, weight, last)

    def generators(checks: Bits) -> Ints:
        masks = gf2.row_integers(gf2.null_space(checks))
        return np.pad(masks, (0, checks.shape[1] - len(masks)))

    return Tables(
        syndromes,
        starts.astype(np.uint32),
        weight,
        last,
        np.array([generators(tensor.column) for tensor in local], np.uint64),
        np.array([generators(tensor.row) for tensor in local], np.uint64),
        len(local) + np.append(0, np.cumsum(counts)),
        kept.astype(np.uint64),
        np.maximum.reduceat(weight, starts[:-1]),
        math.sqrt(height * width) ** (1.5 - EPSILON),
    )


class _Lines(NamedTuple):
    """A code punctured in each of several ways: the masks kept, and the checks that remain."""

    kept: Ints
    columns: Ints
    """The columns of each parity-check matrix, as integers."""
    ranks: Ints

    @staticmethod
    def of(checks: Bits, most: int) -> "_Lines":
        """Every way to remove up to `most` positions, the fewest first."""
        length, kept, columns, ranks = checks.shape[1], [], [], []
        for count in range(most + 1):
            for removed in itertools.combinations(range(length), count):
                remaining = gf2.null_space(checks[:, removed].T) @ checks % 2 if count else checks
                kept.append((1 << length) - 1 - sum(1 << place for place in removed))
                columns.append(gf2.row_integers(remaining.T))
                ranks.append(len(remaining))
        return _Lines(np.array(kept), np.array(columns), np.array(ranks))


def _puncturings(tensor: TensorCode, kinds: int) -> tuple[_Lines, _Lines]:
    """Up to Δ^(1−ε)/2 rows and columns, or as many as the limits on the tables allow."""
    lengths = [checks.shape[1] for checks in tensor]
    allowed = [int(length ** (1 - EPSILON) / 2) for length in lengths]
    for cap in range(max(allowed), 0, -1):
        most = [min(cap, limit) for limit in allowed]
        ways = [
            sum(math.comb(n, i) for i in range(m + 1)) for n, m in zip(lengths, most, strict=True)
        ]
        if kinds * ways[0] * ways[1] <= _MAX_PUNCTURINGS * min(kinds, 8):
            a, b = _Lines.of(tensor.column, most[0]), _Lines.of(tensor.row, most[1])
            if kinds * (1 << np.outer(a.ranks, b.ranks)).sum() <= _MAX_PUNCTURED_ENTRIES:
                return a, b
    return _Lines.of(tensor.column, 0), _Lines.of(tensor.row, 0)


def _tensor_products(a: _Lines, b: _Lines) -> tuple[Any, Ints, Ints]:
    """For each pair: the syndrome of each position, the masks kept, and the size of the table."""
    i, j = (index.ravel() for index in np.indices((len(a.kept), len(b.kept))))
    spread = np.zeros((len(i), a.columns.shape[1]), np.int64)
    for bit in range(a.ranks.max()):
        spread |= (a.columns[i] >> bit & 1) << (bit * b.ranks[j, None])
    syndromes = (spread[:, :, None] * b.columns[j, None, :]).reshape(len(i), -1)
    kept = np.column_stack([a.kept[i], b.kept[j]])
    return syndromes.astype(np.uint32), kept, 1 << a.ranks[i] * b.ranks[j]


@kernel
def _fill_leaders(syndromes: Any, starts: Any, weights: Any, lasts: Any) -> None:
    """Breadth-first search from the zero syndrome, one weight at a time."""
    for code in range(len(syndromes)):
        weight, last = weights[starts[code] : starts[code + 1]], lasts[starts[code] :]
        weight[0], level, reached = 0, 0, 1
        while reached < len(weight):
            outwards = 16 * reached < len(weight)
            for syndrome in range(len(weight)):
                if weight[syndrome] != (level if outwards else UNREACHED):
                    continue
                for position, step in enumerate(syndromes[code]):
                    if weight[syndrome ^ step] == (UNREACHED if outwards else level):
                        found = syndrome ^ step if outwards else syndrome
                        weight[found], last[found] = level + 1, position
                        reached += 1
                        if not outwards:
                            break
            level += 1
