"""The square complex of a code as the mismatch decoder reads it, built once per code.

Vertices are numbered with the syndrome side (the paper's V1) first, then the stabiliser side (V0).
Every vertex has a dual tensor code, whose parity checks are kron(column, row) of a TensorCode.
Vertices with the same code are of one *kind*.
"""

from typing import NamedTuple

import numpy as np

from ..._util.types import Basis, Bits
from ...algebra import gf2
from ...codes.complex import Side, TensorCode
from ...codes.css import opposite_basis
from ...codes.tanner import QuantumTannerCode
from ..kernel_types import UInt32s
from .tables import Tables, build_tables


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


def build_graph(
    code: QuantumTannerCode, error_type: Basis, robustness: float | None
) -> tuple[Graph, Tables]:
    """The graph for one type of error, and the tables of its kinds."""
    check_basis = opposite_basis(error_type)
    v1 = code.complex.side(check_basis)
    v0 = code.complex.side(error_type)
    # The checks of V1 are its own. A codeword of V0 is rows and columns of its stabiliser's codes.
    v1_kinds = [_row_reduced(tensor.column, tensor.row) for tensor in v1.codes]
    v0_kinds = [
        _row_reduced(gf2.null_space(tensor.column), gf2.null_space(tensor.row))
        for tensor in v0.codes
    ]
    tables = build_tables(v1_kinds, v0_kinds, robustness)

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
    return graph, tables


def _row_reduced(column: Bits, row: Bits) -> TensorCode:
    return TensorCode(gf2.rref(column)[0], gf2.rref(row)[0])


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
