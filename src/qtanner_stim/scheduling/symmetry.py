"""Gates that can share a layer, in a code whose gates have no orbits under a known group.

The checks of such a code often still fall into a few classes that look alike. If all those of a
class have their gates in the same order, the search is as small as for a code built from a group.
"""

import numpy as np
import scipy.sparse

from .._util.types import Basis, Bits, Ints, Sparse
from ..algebra import gf2
from ..codes.complex import components
from ..codes.css import CSSCode
from ..codes.explicit import line_labels
from ..codes.measured import BASES, MeasuredCode
from ..codes.tanner import QuantumTannerCode
from ..gates.check_sets import CheckSet, by_first_appearance
from ..gates.orbits import gate_orbits, row_classes
from ..gates.rules import GateOrbits, single_gates


def find_orbits(code: CSSCode) -> GateOrbits:
    """The coarsest grouping found of the gates of the code's own checks."""
    orbits = gate_orbits(code)
    if orbits is not None and orbits.homogeneous:
        return orbits
    labels = _parallel_gates(code) if orbits is None else np.append(orbits.x, orbits.z)
    checks = gf2.entry_rows(gf2.stack([code.hx, code.hz]))
    qubits = np.append(code.hx.indices, code.hz.indices)
    labels = by_first_appearance(2 * labels + (checks >= code.hx.shape[0]))
    count = 0
    while count < labels.max() + 1:  # Colour refinement: split labels by those of their neighbours.
        count = labels.max() + 1
        around = [_label_sums(nodes, labels) for nodes in (checks, qubits)]
        labels = by_first_appearance(row_classes(np.column_stack([labels, *around])))
    for nodes in (checks, qubits):  # Two gates on one qubit cannot share a layer.
        if len(np.unique(nodes * count + labels)) < len(labels):
            return single_gates(code.hx, code.hz)
    return GateOrbits(labels[: code.hx.nnz], labels[code.hx.nnz :], homogeneous=False)


def _parallel_gates(code: CSSCode) -> Ints:
    """A label for each gate. In a lifted product, gates with one label are of one term.

    An X check and a Z check that share just two qubits make a square of four gates. Its opposite
    sides multiply by the same element of the group, one on the left and the other on the right.
    """
    # Each entry is the number of its gate plus 1, since a sparse matrix may drop a 0.
    numbers = np.arange(code.hz.nnz) + 1
    by_qubit = scipy.sparse.csr_matrix((numbers, code.hz.indices, code.hz.indptr), code.hz.shape)
    met = by_qubit.T.tocsr()[code.hx.indices]  # For each X gate, the Z gates on its qubit.
    x_gates = gf2.entry_rows(met)
    z_gates = code.hx.nnz + met.data - 1
    pairs = gf2.entry_rows(code.hx)[x_gates].astype(np.int64) * code.hz.shape[0] + met.indices
    order = np.argsort(pairs, kind="stable")
    _, starts, shared = np.unique(pairs[order], return_index=True, return_counts=True)
    first, second = order[starts[shared == 2]], order[starts[shared == 2] + 1]
    sides = np.append(x_gates[first], x_gates[second])
    opposite_sides = np.append(z_gates[second], z_gates[first])
    return components(code.hx.nnz + code.hz.nnz, sides, opposite_sides)


def _label_sums(nodes: Ints, labels: Ints) -> Ints:
    """For each gate, a hash of the labels of all the gates on its node."""
    sums = np.zeros(nodes.max() + 1, np.int64)
    np.add.at(sums, nodes, gf2.fingerprints(labels.max() + 1).view(np.int64)[labels])
    return sums[nodes]


def symmetric_checks(code: QuantumTannerCode) -> CheckSet:
    """Checks that are the same at all the vertices of a class, for a Tanner code."""
    views = _aligned_views(code)
    own_rows = [
        rows for basis in BASES for rows in _rows_by_vertex(code.check_vertices[basis], code, basis)
    ]
    per_side = len(views) // 2
    bases = [basis for basis in BASES for _ in range(per_side)]
    own = [
        code.checks(basis)[rows][:, view].toarray()
        for basis, rows, view in zip(bases, own_rows, views, strict=True)
    ]
    local = [gf2.rref(checks)[0] for checks in own]  # Equal local codes have equal bytes.
    names = [basis.encode() + checks.tobytes() for basis, checks in zip(bases, local, strict=True)]
    classes = _vertex_classes(code, views, np.unique(names, return_inverse=True)[1])

    products: dict[Basis, Sparse] = {}
    orbits = []
    for basis, first in zip(BASES, (0, per_side), strict=True):
        rows, factors, labels = [], [], []
        count = 0
        for vertex in range(first, first + per_side):
            check, factor = np.nonzero(coordinates(local[vertex], own[vertex]))
            rows.append(count + check)
            factors.append(own_rows[vertex][factor])
            count += len(local[vertex])
            by_qubit = np.argsort(views[vertex])  # The order of a check's gates.
            check, place = np.nonzero(local[vertex][:, by_qubit])
            size = views.shape[1]
            labels.append((classes[vertex] * size + check) * size + by_qubit[place])
        shape = (count, code.checks(basis).shape[0])
        products[basis] = gf2.from_entries(np.concatenate(rows), np.concatenate(factors), shape)
        orbits.append(by_first_appearance(np.concatenate(labels)))
    x, z = orbits
    return CheckSet(MeasuredCode(code, products), GateOrbits(x, x.max(initial=-1) + 1 + z, False))


def coordinates(words: Bits, rows: Bits) -> Bits:
    """For each word in the span of `rows`, a set of them that adds up to it."""
    independent = gf2.rref(np.ascontiguousarray(rows.T))[1]
    found = np.zeros((len(words), len(rows)), np.uint8)
    found[:, independent] = words @ gf2.right_inverse(rows[independent]) % 2
    return found


def _rows_by_vertex(vertices: Ints, code: QuantumTannerCode, basis: Basis) -> list[Ints]:
    order = np.argsort(vertices, kind="stable")
    starts = np.searchsorted(vertices[order], np.arange(len(code.views(basis))))
    return np.split(order, starts)[1:]  # The first part holds the checks with no vertex.


def _aligned_views(code: QuantumTannerCode) -> Ints:
    """The qubits of each X vertex and then each Z vertex, in an order that a class shares."""
    views = np.concatenate([code.views(basis) for basis in BASES])
    flat = views.reshape(len(views), -1)
    if code.group is not None:
        return flat
    # Recovery finds the rows and columns of a view in any order.
    by_row, by_column = line_labels(code.views("x"), code.views("z"))
    return np.take_along_axis(flat, np.lexsort((by_column[flat], by_row[flat])), axis=1)


def _vertex_classes(code: QuantumTannerCode, views: Ints, local_codes: Ints) -> Ints:
    """Classes so fine that a class and a position decide those at the qubit's other vertices."""
    halves = [code.complex.side(basis).halves for basis in BASES]
    half = np.concatenate([np.zeros(len(views) // 2, int) if h is None else h for h in halves])
    classes = row_classes(np.column_stack([local_codes, half]))
    size = views.shape[1]
    vertices, positions = np.divmod(np.argsort(views.ravel(), kind="stable").reshape(-1, 4), size)
    while True:  # Colour refinement.
        places = np.sort(classes[vertices] * size + positions, axis=1)
        refined = row_classes(np.column_stack([classes, row_classes(places)[views]]))
        if refined.max() == classes.max():
            break
        classes = refined
    # Two gates on one qubit cannot share a layer.
    return np.arange(len(views)) if (np.diff(places, axis=1) == 0).any() else classes
