"""Square complexes as index arrays. Decoders depend on these, and never on a group.

A qubit is a square. It lies at two X vertices and two Z vertices, and each vertex sees its
qubits as an |A| × |B| grid, its *view*. Each row and each column of an X view is also a row or
column of a Z view. In the Cayley complex, qubit (g, a, b) is at position (a, b) of

       (g, 00) X ------ row a ------ Z (a·g, 01)
               |                     |
            column b              column b
               |                     |
     (g·b, 10) Z ------ row a ------ X (a·g·b, 11)
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Basis, Bits, Ints
from ..algebra.generating_sets import GeneratingSet
from ..algebra.local_codes import LocalCode
from .entries import Entries


class TensorCode(NamedTuple):
    """The checks kron(column, row) of a vertex."""

    column: Bits
    row: Bits

    @property
    def checks(self) -> Bits:
        """One check per row, on the flattened view."""
        return np.kron(self.column, self.row).astype(np.uint8)


@dataclasses.dataclass(frozen=True, eq=False)
class Side:
    """The vertices that carry one type of check.

    Attributes:
        views: The qubit at each position, shape (vertices, |A|, |B|).
        codes: The distinct local checks.
        kinds: The index into `codes` of each vertex.
        across: The vertex of the other side that shares each row, shape (vertices, |A|).
            A qubit's remaining vertex on that side shares its column.
    """

    views: Ints
    codes: tuple[TensorCode, ...]
    kinds: Ints
    across: Ints

    @cached_property
    def slots(self) -> Ints:
        """The two places of each qubit in the flattened views, the lower first. Shape (n, 2)."""
        return np.argsort(self.views.ravel(), kind="stable").astype(np.int32).reshape(-1, 2)

    @property
    def view_size(self) -> int:
        """|A|·|B|."""
        return int(self.views.shape[1] * self.views.shape[2])

    @cached_property
    def neighbours(self) -> Ints:
        """The two vertices of each qubit. Shape (n, 2)."""
        return self.slots // self.view_size

    @cached_property
    def halves(self) -> Ints | None:
        """0 or 1 per vertex so that each half's views partition the qubits, if that can be done."""
        count = len(self.views)
        lower, upper = self.neighbours.T
        if (self.kinds[lower] == 0).all() and (self.kinds[upper] == 1).all():
            return self.kinds
        return two_colouring(count, lower, upper)

    def check_vertices(self) -> Ints:
        """The vertex of each row of `entries`."""
        counts = np.array([len(code.column) * len(code.row) for code in self.codes])
        return np.repeat(np.arange(len(self.views), dtype=np.int32), counts[self.kinds])

    def entries(self) -> Entries:
        """The checks, vertex by vertex. An orbit is a (kind, local check, position)."""
        vertices = self.check_vertices()
        first_row = np.searchsorted(vertices, np.arange(len(self.views))).astype(np.int32)
        flat_views = self.views.reshape(-1, self.view_size)
        rows = []
        columns = []
        orbits = []
        num_orbits = 0
        for kind, code in enumerate(self.codes):
            members = np.flatnonzero(self.kinds == kind)
            check, position = (part.astype(np.int32) for part in np.nonzero(code.checks))
            rows.append((first_row[members, None] + check).ravel())
            columns.append(flat_views[members][:, position].ravel())
            orbits.append(np.tile(num_orbits + np.arange(len(check), dtype=np.int32), len(members)))
            num_orbits += len(check)
        num_qubits = self.views.size // 2  # Each qubit lies in two views.
        return Entries(
            np.concatenate(rows),
            np.concatenate(columns),
            np.concatenate(orbits),
            shape=(len(vertices), num_qubits),
        )


@dataclasses.dataclass(frozen=True, eq=False)
class SquareComplex:
    """The X vertices and Z vertices of a quantum Tanner code."""

    x: Side
    z: Side

    def side(self, basis: Basis) -> Side:
        """The vertices whose checks have this type."""
        return self.x if basis == "x" else self.z


def quadripartite_complex(
    views: Ints, a_codes: tuple[LocalCode, ...], b_codes: tuple[LocalCode, ...]
) -> SquareComplex:
    """X vertices are classes 00 then 11, and Z vertices are classes 01 then 10."""
    order, height, width = views.shape[2:]
    kinds = np.repeat(np.arange(2, dtype=np.int32), order)

    def side(codes: dict[tuple[int, int], TensorCode]) -> Side:
        across = []
        for i, j in codes:
            # Class (i, 1 - j) shares its rows with class (i, j), and is half i of the other side.
            vertex_of = np.empty(order * height * width, np.int32)
            vertex_of[views[i, 1 - j]] = np.arange(order)[:, None, None]
            across.append(i * order + vertex_of[views[i, j, :, :, 0]])
        stacked = np.concatenate([views[i, j] for i, j in codes])
        return Side(stacked, tuple(codes.values()), kinds, np.concatenate(across))

    x_codes = {
        (i, j): TensorCode(a_codes[j].generator, b_codes[i].generator) for i, j in [(0, 0), (1, 1)]
    }
    z_codes = {
        (i, j): TensorCode(a_codes[j].parity_check, b_codes[i].parity_check)
        for i, j in [(0, 1), (1, 0)]
    }
    return SquareComplex(side(x_codes), side(z_codes))


def bipartite_complex(
    a: GeneratingSet, b: GeneratingSet, a_code: LocalCode, b_code: LocalCode
) -> SquareComplex:
    """One X vertex and one Z vertex per group element."""
    x_views, z_views = _bipartite_views(a, b)
    kinds = np.zeros(a.group.order, np.int32)
    across = a.left().T
    return SquareComplex(
        Side(x_views, (TensorCode(a_code.generator, b_code.generator),), kinds, across),
        Side(z_views, (TensorCode(a_code.parity_check, b_code.parity_check),), kinds, across),
    )


def cayley_views(a: GeneratingSet, b: GeneratingSet) -> Ints:
    """The views of the quadripartite complex, indexed [i, j, vertex, a, b] for class ij."""
    order = a.group.order
    shape = (order, len(a), len(b))
    qubits = np.arange(order * len(a) * len(b), dtype=np.int32).reshape(shape)
    rows, columns = np.ogrid[: len(a), : len(b)]
    g = np.broadcast_to(np.arange(order, dtype=np.int32)[:, None, None], shape)
    a_times_g = a.left()[rows, g]
    times_b = b.right()
    views = np.empty((2, 2, *shape), np.int32)
    for j, vertex in enumerate((g, a_times_g)):
        views[0, j, vertex, rows, columns] = qubits
        views[1, j, times_b[columns, vertex], rows, columns] = qubits
    return views


def _bipartite_views(a: GeneratingSet, b: GeneratingSet) -> tuple[Ints, Ints]:
    """The X and Z views of the bipartite complex, where (g, a, b) is (a·g·b, a⁻¹, b⁻¹)."""
    a_inverse = _inverse_positions("A", a)
    b_inverse = _inverse_positions("B", b)
    views = cayley_views(a, b)
    if (a.left()[:, None, :] == b.right()[None, :, :]).any():
        raise ValueError(
            "The bipartite form needs a·g ≠ g·b for all a, b and g (total no-conjugacy). "
            "Choose A and B with no conjugate elements, or use the quadripartite form."
        )
    # A square and its twin are one qubit, numbered in the order of the lower of the two.
    twin = np.empty(views[0, 0].size, np.int32)
    twin[views[1, 1]] = views[0, 0][:, a_inverse][:, :, b_inverse]
    qubit = np.unique(np.minimum(twin, np.arange(len(twin))), return_inverse=True)[1]
    return qubit[views[0, 0]].astype(np.int32), qubit[views[0, 1][:, a_inverse]].astype(np.int32)


def _inverse_positions(name: str, members: GeneratingSet) -> list[int]:
    """For each position the position of its inverse, pairing repeats in order."""
    elements = members.elements
    partners = []
    for position, element in enumerate(elements):
        inverse = members.group.inverse(element)
        places = [place for place, member in enumerate(elements) if member == inverse]
        if len(places) != elements.count(element):
            raise ValueError(
                f"The bipartite form needs {name} closed under inverse. Add the inverse of "
                f"{members.group.element(element)}, or use the quadripartite form."
            )
        partners.append(places[elements[:position].count(element)])
    return partners


def two_colouring(size: int, first: Ints, second: Ints) -> Ints | None:
    """0 or 1 per node so that the two ends of each edge differ, or None if there is no way."""
    node, twin = double_cover_components(size, first, second)
    return None if (node == twin).any() else (node > twin).astype(np.int32)


def double_cover_components(size: int, first: Ints, second: Ints) -> Ints:
    """The component of each node and of its twin in a graph's bipartite double cover.

    The shape is (2, size). The graph is bipartite when no node is joined to its twin.
    """
    starts = np.append(first, first + size)
    ends = np.append(second + size, second)
    return components(2 * size, starts, ends).reshape(2, size)


def components(size: int, first: Ints, second: Ints) -> Ints:
    """The connected component of each node of a graph, given the two ends of each edge."""
    from scipy.sparse.csgraph import connected_components  # Slow to import, and seldom needed.

    first, second = (ends.ravel() for ends in np.broadcast_arrays(first, second))
    graph = scipy.sparse.coo_matrix((np.ones(len(first), bool), (first, second)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1])
