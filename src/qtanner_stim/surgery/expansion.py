"""Adding edges to a graph until its merged code has the code's distance.

A logical Z operator of the merged code is one of the code's, with some edges, so it is no lighter.
A logical X operator can be: times the checks of some vertices, it loses those of its qubits, and
gains only the edges that leave them. Those edges are a *cut*. So search the merged code for light X
operators, add edges across their cuts, and search again.
"""

import numpy as np

from .._util.types import Basis, Flags, Ints
from ..algebra import gf2
from ..algebra.clusters import exhaust_below
from ..codes.css import CSSCode, opposite_basis
from .graph import Graph, merged_code, with_cycles
from .operators import light_errors

_MAX_SEARCHES = 40
_PROOF_WORK_PER_EFFORT = 1_000_000_000
MAX_PROVED_DISTANCE = 14
"""A proof of more would only run out of work."""
_MIN_CHECK_WEIGHT = 4
"""A new check may be as heavy as the code's heaviest, or as this."""


class Expander:
    """Completes the graphs of one code's operators.

    Attributes:
        distance: The code's distance. It falls if a search comes upon a lighter logical operator.
        searches: How often a merged code has been searched.
    """

    def __init__(self, code: CSSCode, basis: Basis, distance: int, seed: int) -> None:
        self.distance = distance
        self.searches = 0
        self._code = code
        self._basis = basis
        self._seed = seed
        self._relations = gf2.null_space(code.checks(opposite_basis(basis)).T.toarray())
        weights = np.append(np.diff(code.hx.indptr), np.diff(code.hz.indptr))
        self._max_weight = int(weights.max(initial=_MIN_CHECK_WEIGHT))

    def connect(self, graph: Graph) -> Graph:
        """The graph with its cycles, and connected. In pieces, it would measure each of them."""
        while not (is_reached := np.isfinite(graph.distances()[0])).all():
            graph = graph.with_edges(self._edges_across(graph, is_reached[None], np.ones(1, int)))
        return with_cycles(graph, self._relations, self._max_weight)

    def expand(self, graph: Graph, effort: float, *, prove: bool) -> tuple[Graph, bool]:
        """The graph with the edges that the distance needs, and whether that was reached."""
        sides = np.zeros((0, len(graph.qubits)), bool)
        on_data = np.zeros(0, int)
        expanded = self.connect(graph)
        for _ in range(_MAX_SEARCHES):
            light = self._light_operators(expanded, effort, prove)
            if not light:
                return expanded, True
            for support in light:
                data, edges = np.split(support, [np.searchsorted(support, self._code.n)])
                side = _side_of_cut(expanded, edges - self._code.n)
                sides = np.vstack([sides, side])
                on_data = np.append(on_data, len(data))
                # Without its edges, it is one of two logical operators of the code.
                for vertices in (side, ~side):
                    own = np.setxor1d(data, np.array(graph.qubits)[vertices])
                    self.distance = min(self.distance, len(own))
            # Choosing all edges afresh, with all cuts known, takes fewer than adding to the last.
            added = self._edges_across(graph, sides, self.distance - on_data)
            expanded = self.connect(graph.with_edges(added))
        return expanded, False

    def _light_operators(self, graph: Graph, effort: float, prove: bool) -> list[Ints]:
        """Logical X operators of the merged code that are lighter than the code's distance."""
        merged = merged_code(self._code, self._basis, graph)
        if merged.k == 0:
            return []
        other = opposite_basis(self._basis)
        checks = merged.checks(other)
        logicals = merged.logicals(other)
        self.searches += 1
        edges = np.arange(self._code.n, merged.n)  # An operator with no edge is the code's own.
        found = light_errors(checks, logicals, effort, self._seed + self.searches, likely=edges)
        light = [support for support in found if len(support) < self.distance]
        if light or not prove or self.distance > MAX_PROVED_DISTANCE:
            return light
        work = int(effort * _PROOF_WORK_PER_EFFORT)
        lighter, _ = exhaust_below(checks, logicals, self.distance, work, edges)
        return [] if lighter is None else [lighter]

    def _edges_across(self, graph: Graph, sides: Flags, sizes: Ints) -> list[tuple[int, int]]:
        """Few new edges that bring each cut up to its size. A cut is given by one of its sides."""
        added: list[tuple[int, int]] = []
        one, other = np.triu_indices(len(graph.qubits), 1)
        while True:
            grown = graph.with_edges(added)
            ends = np.array(grown.edges, int).reshape(-1, 2)
            crossing = (sides[:, ends[:, 0]] != sides[:, ends[:, 1]]).sum(axis=1)
            too_small = sides[crossing < sizes].astype(int)
            if len(too_small) == 0:
                return added
            apart = too_small.T @ (1 - too_small)
            distances = grown.distances()[one, other]
            cuts_crossed = (apart + apart.T)[one, other] * (distances > 1)
            degrees = np.bincount(ends.ravel(), minlength=len(graph.qubits))
            is_full = degrees + 1 >= self._max_weight
            new_degrees = np.bincount(ends[len(graph.edges) :].ravel(), minlength=len(degrees))
            # In order: help at all, keep checks light, help most, spread out, close a short cycle.
            keys = [
                cuts_crossed == 0,
                is_full[one] | is_full[other],
                -cuts_crossed,
                new_degrees[one] + new_degrees[other],
                distances,
            ]
            best = np.lexsort(keys[::-1])[0]
            added.append((int(one[best]), int(other[best])))


def _side_of_cut(graph: Graph, cut: Ints) -> Flags:
    """The vertices that lie across these edges from vertex 0."""
    cut_edges = sum(1 << edge for edge in cut.tolist())
    paths = graph.paths_from(0)
    return np.array([(paths[v] & cut_edges).bit_count() % 2 for v in range(len(paths))], bool)
