"""The graph of a gadget, and its merged code (Williamson and Yoder, arXiv:2410.02213).

The vertices are the qubits of an X operator L, and each edge is a new qubit.

- Each vertex has a new X check, on its qubit and its edges. The product of these checks is L.
- Each Z check gains edges that pair up the vertices which it meets, so that it commutes with them.
- Cycles are new Z checks. Without them the edges would hold logical qubits of their own.

A set of edges is often an integer here, with a bit for each edge.
"""

import dataclasses
import functools
import itertools
import operator

import numpy as np
from scipy.sparse.csgraph import shortest_path

from .._util.types import Basis, Bits, Floats, Ints, Sparse
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis

_MAX_ROOTS = 64
"""The search trees from which cycles are drawn. One gives enough, and more give shorter ones."""


@dataclasses.dataclass(frozen=True)
class Graph:
    """What a gadget adds to a code.

    Attributes:
        qubits: The data qubit of each vertex.
        edges: The two vertices of each edge.
        check_edges: The edges that each Z check gains.
        cycles: The edges of each new Z check.
    """

    qubits: list[int]
    edges: list[tuple[int, int]]
    check_edges: list[list[int]]
    cycles: list[list[int]]

    @property
    def extra_qubits(self) -> int:
        """The edges, and an ancilla for each new check."""
        return len(self.edges) + len(self.qubits) + len(self.cycles)

    def with_edges(self, edges: list[tuple[int, int]]) -> "Graph":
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

    def pairing_edges(self, operators: Sparse) -> list[list[int]]:
        """For each Z operator, edges that pair up the vertices which it meets."""
        paths = self.paths_from(0)
        return [
            _members(functools.reduce(operator.xor, (paths[vertex] for vertex in met), 0))
            for met in gf2.supports(operators[:, self.qubits])
        ]


def as_matrix(rows: list[list[int]], width: int) -> Sparse:
    """The matrix with these columns in each row."""
    row_numbers = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    columns = np.array(list(itertools.chain(*rows)), np.int64)
    return gf2.from_entries(row_numbers, columns, (len(rows), width))


def merged_code(code: CSSCode, basis: Basis, graph: Graph) -> CSSCode:
    """The code with the graph attached. New qubits and new checks follow the code's own."""
    width = code.n + len(graph.edges)

    def on_edges(edges: list[int]) -> list[int]:
        return [code.n + edge for edge in edges]

    vertices = zip(graph.qubits, gf2.supports(graph.incidence()), strict=True)
    same_type = gf2.supports(code.checks(basis))
    same_type += [[qubit, *on_edges(edges)] for qubit, edges in vertices]
    checks = zip(gf2.supports(code.checks(opposite_basis(basis))), graph.check_edges, strict=True)
    other_type = [[*support, *on_edges(edges)] for support, edges in checks]
    other_type += map(on_edges, graph.cycles)
    x_rows, z_rows = (same_type, other_type) if basis == "x" else (other_type, same_type)
    return CSSCode(as_matrix(x_rows, width), as_matrix(z_rows, width))


def pair_up(z_checks: Sparse, qubits: Ints, rng: np.random.Generator) -> Graph:
    """A graph with the edges that the Z checks need. Checks share an edge where they can."""
    overlaps = gf2.supports(z_checks[:, qubits].sorted_indices())
    meeting = [check for check, overlap in enumerate(overlaps) if overlap]
    # A check on two vertices has no choice, so the small overlaps go first.
    order = sorted(rng.permutation(meeting).tolist(), key=lambda check: len(overlaps[check]))
    wanted = z_checks[:, qubits].astype(np.int32)
    checks_on_both = (wanted.T @ wanted).toarray()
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
    return Graph(qubits.tolist(), list(edge_of), [sorted(each) for each in check_edges], cycles=[])


def with_cycles(graph: Graph, relations: Bits, max_weight: int) -> Graph:
    """A connected graph with short cycles that, with the Z checks, generate all of its cycles.

    Args:
        graph: Its own cycles are ignored.
        relations: The sets of Z checks whose product is the identity. In the merged code such a
            product is a cycle, which so needs no check.
        max_weight: A longer cycle is cut in two by a further edge.
    """
    while True:
        cycles = _short_cycles(graph, relations)
        too_long = [cycle for cycle in cycles if len(cycle) > max_weight]
        chords = sorted({chord for cycle in too_long if (chord := _chord(graph, cycle))})
        if not chords:
            return dataclasses.replace(graph, cycles=cycles)
        graph = graph.with_edges(chords)


def _short_cycles(graph: Graph, relations: Bits) -> list[list[int]]:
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

    for implied in relations @ as_matrix(graph.check_edges, len(graph.edges)) % 2:
        add_if_independent(sum(1 << edge for edge in np.flatnonzero(implied).tolist()))
    rank = len(graph.edges) - len(graph.qubits) + 1
    shortest_first = sorted(candidates, key=lambda cycle: (cycle.bit_count(), cycle))
    return [
        _members(c) for c in shortest_first if len(by_top_edge) < rank and add_if_independent(c)
    ]


def _chord(graph: Graph, cycle: list[int]) -> tuple[int, int] | None:
    """A new edge between the two vertices of a cycle that are furthest apart, if there is one."""
    vertices = np.unique([graph.edges[edge] for edge in cycle])
    distances = graph.distances()[np.ix_(vertices, vertices)]
    one, other = vertices[list(np.unravel_index(distances.argmax(), distances.shape))].tolist()
    return (one, other) if distances.max() > 1 else None


def _members(edges: int) -> list[int]:
    return [edge for edge, bit in enumerate(reversed(f"{edges:b}")) if bit == "1"]
