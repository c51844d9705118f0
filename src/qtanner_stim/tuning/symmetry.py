"""The symmetry of a Tanner code whose gates have no orbits under a group.

That is a code recovered from its matrices, or one in the bipartite form. Its vertices still fall
into a few classes that look alike. If all the vertices of a class measure the same local checks in
the same order, the search is as small as that of a code built from a group.
"""

import numpy as np

from .._util.types import Basis, Bits, Ints, Sparse
from ..algebra import gf2
from ..codes.explicit import line_labels
from ..codes.measured import BASES, MeasuredCode
from ..codes.tanner import QuantumTannerCode
from ..gates.check_sets import CheckSet, by_first_appearance
from ..gates.orbits import row_classes
from ..gates.rules import GateOrbits


def symmetric_checks(code: QuantumTannerCode) -> CheckSet:
    """Checks that are the same at all the vertices of a class."""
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
