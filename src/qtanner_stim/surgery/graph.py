"""The graph of a gadget, and its merged checks (Williamson and Yoder, arXiv:2410.02213).

The vertices are the qubits of an operator L, and each edge is a new qubit.

- Each vertex has a new check: L's Pauli on its qubit, and X on its edges. Their product is L.
- A check of the code anticommutes with L's Paulis on an even number of vertices. It gains Z on
  edges that pair those up, so that it commutes with the vertex checks.
- Cycles are new Z checks. Without them the edges would hold logical qubits of their own.

If L has only Z, then X and Z are exchanged on the edges, so that the merged code is CSS too.
A set of edges is often an integer here, with a bit for each edge.
"""

import dataclasses
import functools
import itertools
import operator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import shortest_path

from .._util.types import Basis, Floats, Sparse
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis
from ..codes.paulis import OF_BASIS, Z, checks_of
from ..codes.products import as_matrix

_MAX_ROOTS = 64
"""The search trees from which cycles are drawn. One gives enough, and more give shorter ones."""


@dataclasses.dataclass(frozen=True)
class GadgetGraph:
    """What a gadget adds to a code.

    Attributes:
        qubits: The data qubit of each vertex.
        paulis: The operator's Pauli on each.
        edges: The two vertices of each edge.
        check_edges: The edges that each check gains: the X checks, and then the Z checks.
        cycles: The edges of each cycle that is measured.
    """

    qubits: list[int]
    paulis: list[int]
    edges: list[tuple[int, int]]
    check_edges: list[list[int]]
    cycles: list[list[int]]

    @property
    def edge_basis(self) -> Basis:
        """That in which the edges are prepared and read out, and the type of the cycles."""
        return "x" if set(self.paulis) == {Z} else "z"

    @property
    def extra_qubits(self) -> int:
        """The edges, and an ancilla for each new check."""
        return len(self.edges) + len(self.qubits) + len(self.cycles)

    def with_edges(self, edges: list[tuple[int, int]]) -> "GadgetGraph":
        """The graph with further edges. Their cycles are still to be added."""
        return dataclasses.replace(self, edges=self.edges + edges)

    def incidence(self) -> Sparse:
        """The edges of each vertex."""
        return as_matrix([list(edge) for edge in self.edges], len(self.qubits)).T.tocsr()

    def distances(self) -> Floats:
        """The fewest edges between each two vertices, or infinity."""
        incidence = self.incidence().astype(float)
        return np.asarray(shortest_path(incidence @ incidence.T, unweighted=True))

    def paths_from(self, root: int) -> dict[int, int]:
        """The edges of a shortest path to each vertex that can be reached."""
        neighbours: list[list[tuple[int, int]]] = [[] for _ in self.qubits]
        for edge, (one, other) in enumerate(self.edges):
            neighbours[one].append((other, edge))
            neighbours[other].append((one, edge))
        paths = {root: 0}
        queue = [root]
        for vertex in queue:
            for neighbour, edge in neighbours[vertex]:
                if neighbour not in paths:
                    paths[neighbour] = paths[vertex] | 1 << edge
                    queue.append(neighbour)
        return paths

    def operator(self, n: int) -> Sparse:
        """The operator on n qubits, as a Pauli matrix of one row."""
        entries = (np.array(self.paulis, np.uint8), self.qubits, [0, len(self.qubits)])
        return scipy.sparse.csr_matrix(entries, (1, n))

    def vertices_met(self, operators: Sparse) -> Sparse:
        """For each row of a Pauli matrix, the vertices on which it anticommutes."""
        on_vertices = operators[:, self.qubits]
        is_met = on_vertices.data != np.array(self.paulis)[on_vertices.indices]
        rows = gf2.entry_rows(on_vertices)[is_met]
        return gf2.from_entries(rows, on_vertices.indices[is_met], on_vertices.shape)

    def pairing_edges(self, operators: Sparse) -> list[list[int]]:
        """For each row of a Pauli matrix, edges that join the vertices it meets to vertex 0."""
        paths = self.paths_from(0)
        return [
            _members(functools.reduce(operator.xor, (paths[vertex] for vertex in met), 0))
            for met in gf2.supports(self.vertices_met(operators))
        ]

    def extended(self, operators: Sparse, edges: list[list[int]]) -> Sparse:
        """A Pauli matrix on the data, with these edges added to its rows in the edges' basis."""
        on_edges = OF_BASIS[self.edge_basis] * as_matrix(edges, len(self.edges))
        return scipy.sparse.csr_matrix(scipy.sparse.hstack([operators, on_edges])).sorted_indices()

    def vertex_checks(self, n: int) -> Sparse:
        """As a Pauli matrix on n data qubits and the edges."""
        count = len(self.qubits)
        entries = (np.array(self.paulis, np.uint8), self.qubits, np.arange(count + 1))
        on_data = scipy.sparse.csr_matrix(entries, (count, n))
        on_edges = OF_BASIS[opposite_basis(self.edge_basis)] * self.incidence()
        return scipy.sparse.csr_matrix(scipy.sparse.hstack([on_data, on_edges])).sorted_indices()

    def cycle_checks(self, n: int) -> Sparse:
        """Likewise."""
        return self.extended(as_matrix([[]] * len(self.cycles), n), self.cycles)


class MergedChecks(NamedTuple):
    """The checks while a graph is attached: the code's X checks, new ones, and then the same for Z.

    A check that is not all Z counts as an X check, since its ancilla starts in |+>.

    Attributes:
        paulis: Their Pauli matrix, on the data qubits and then the edges.
        num_x: The number of X checks.
        own: The rows of the code's checks.
        vertices: The rows of the vertex checks.
        cycles: The rows of the cycles.
    """

    paulis: Sparse
    num_x: int
    own: list[int]
    vertices: range
    cycles: range

    @classmethod
    def of(cls, code: CSSCode, graph: GadgetGraph) -> "MergedChecks":
        """Attach a graph to a code."""
        own = graph.extended(checks_of(code), graph.check_edges)
        vertices, cycles = graph.vertex_checks(code.n), graph.cycle_checks(code.n)
        has_x_vertices = graph.edge_basis == "z"
        new_x, new_z = (vertices, cycles) if has_x_vertices else (cycles, vertices)
        own_x = code.hx.shape[0]
        paulis = gf2.stack([own[:own_x], new_x, own[own_x:], new_z])
        x_rows = range(own_x, own_x + new_x.shape[0])
        z_rows = range(x_rows.stop + code.hz.shape[0], paulis.shape[0])
        own_rows = [*range(own_x), *range(x_rows.stop, z_rows.start)]
        new_rows = (x_rows, z_rows) if has_x_vertices else (z_rows, x_rows)
        return cls(paulis, x_rows.stop, own_rows, *new_rows)


def pair_up(checks: Sparse, operator: Sparse, rng: np.random.Generator) -> GadgetGraph:
    """A graph on an operator, with the edges that the checks need. They share one where they can.

    Both are Pauli matrices, the second of one row.
    """
    bare = GadgetGraph(operator.indices.tolist(), operator.data.tolist(), [], [], [])
    met = bare.vertices_met(checks).astype(np.int32)
    overlaps = gf2.supports(met)
    meeting = [check for check, overlap in enumerate(overlaps) if overlap]
    # A check on two vertices has no choice, so the small overlaps go first.
    order = sorted(rng.permutation(meeting).tolist(), key=lambda check: len(overlaps[check]))
    checks_on_both = (met.T @ met).toarray()
    edge_of: dict[tuple[int, int], int] = {}
    check_edges: list[list[int]] = [[] for _ in overlaps]
    for check in order:
        unpaired = set(overlaps[check])
        pairs = list(itertools.combinations(overlaps[check], 2))
        rng.shuffle(pairs)
        # Best is an edge that exists. Next best is one that many other checks could use.
        for pair in sorted(pairs, key=lambda pair: (pair not in edge_of, -checks_on_both[pair])):
            if unpaired.issuperset(pair):
                unpaired.difference_update(pair)
                check_edges[check].append(edge_of.setdefault(pair, len(edge_of)))
    return dataclasses.replace(
        bare, edges=list(edge_of), check_edges=list(map(sorted, check_edges))
    )


def implied_cycles(graph: GadgetGraph, relations: Sparse) -> Sparse:
    """For each set of checks whose product is the identity, the cycle that it becomes."""
    return gf2.mod2(relations @ as_matrix(graph.check_edges, len(graph.edges)))


def with_cycles(graph: GadgetGraph, relations: Sparse, max_weight: int) -> GadgetGraph:
    """A connected graph with short cycles that, with the code's checks, generate all of its cycles.

    Args:
        graph: Its own cycles are ignored.
        relations: The sets of checks whose product is the identity. In the merged code such a
            product is a cycle, which so needs no check.
        max_weight: A longer cycle is cut in two by a further edge.
    """
    while True:
        cycles = _short_cycles(graph, relations)
        too_long = [cycle for cycle in cycles if len(cycle) > max_weight]
        distances = graph.distances()
        chords = sorted({chord for cycle in too_long if (chord := _chord(graph, distances, cycle))})
        if not chords:
            return dataclasses.replace(graph, cycles=cycles)
        graph = graph.with_edges(chords)


def _short_cycles(graph: GadgetGraph, relations: Sparse) -> list[list[int]]:
    """Horton's method: take the shortest independent cycles among those of some search trees."""
    candidates = set()
    for root in range(0, len(graph.qubits), len(graph.qubits) // _MAX_ROOTS + 1):
        paths = graph.paths_from(root)
        for edge, (one, other) in enumerate(graph.edges):
            candidates.add(paths[one] ^ paths[other] ^ 1 << edge)

    by_top_edge: dict[int, int] = {}

    def add_if_independent(cycle: int) -> bool:
        while cycle.bit_length() in by_top_edge:
            cycle ^= by_top_edge[cycle.bit_length()]
        if cycle:
            by_top_edge[cycle.bit_length()] = cycle
        return bool(cycle)

    for implied in gf2.supports(implied_cycles(graph, relations)):
        add_if_independent(sum(1 << edge for edge in implied))
    rank = len(graph.edges) - len(graph.qubits) + 1
    shortest_first = sorted(candidates, key=lambda cycle: (cycle.bit_count(), cycle))
    return [
        _members(c) for c in shortest_first if len(by_top_edge) < rank and add_if_independent(c)
    ]


def _chord(graph: GadgetGraph, all_distances: Floats, cycle: list[int]) -> tuple[int, int] | None:
    """A new edge between the two vertices of a cycle that are furthest apart, if there is one."""
    vertices = np.unique([graph.edges[edge] for edge in cycle])
    distances = all_distances[np.ix_(vertices, vertices)]
    one, other = vertices[list(np.unravel_index(distances.argmax(), distances.shape))].tolist()
    return (one, other) if distances.max() > 1 else None


def _members(edges: int) -> list[int]:
    return [edge for edge, bit in enumerate(reversed(f"{edges:b}")) if bit == "1"]
