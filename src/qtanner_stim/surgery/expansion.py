"""Adding edges to a graph until each basis has the code's distance.

A logical error of the code can become lighter when a graph is attached. Times the checks of some
vertices, it may lose those of its qubits, and gains only the edges that leave them. Those edges are
a *cut*. So search for light errors, add edges across their cuts, and search again.
"""

from typing import NamedTuple

import numpy as np

from .._util.progress import Bar
from .._util.types import Basis, Flags, Ints, Sparse
from ..algebra.clusters import exhaust_below
from ..algebra.low_weight import light_logicals
from ..codes.css import CSSCode, opposite_basis
from ..codes.paulis import OF_BASIS
from .graph import GadgetGraph, with_cycles
from .operators import SEARCH_SHARE
from .protection import Effects, Survivors

_MAX_SEARCHES = 100
_FRESH_STARTS = 5
_PROOF_WORK_PER_EFFORT = 1_000_000_000
_QUICK_PROOF_WORK = 5_000_000
"""Enough for a small distance, which then needs no random search."""
MAX_PROVED_DISTANCE = 14
"""A proof of more would only run out of work."""
_MIN_CHECK_WEIGHT = 4
"""A new check may be as heavy as the code's heaviest, or as this."""


class _Cut(NamedTuple):
    """A light error: its type, the vertices on one side of its edges, and its other qubits."""

    error_type: Basis
    side: Flags
    weight_on_data: int


class Expander:
    """Completes the graphs of one code's operators.

    Args:
        code: All blocks, side by side.
        relations: The sets of its checks whose product is the identity.
        distances: By type, the weight of its lightest logical operator. This is lowered in place
            if a search comes upon a lighter one.
        seed: Another seed searches elsewhere.
        bar: Advanced by each search.

    Attributes:
        searches: How often light errors have been searched for.
    """

    def __init__(
        self, code: CSSCode, relations: Sparse, distances: dict[Basis, int], seed: int, bar: Bar
    ) -> None:
        self.searches = 0
        self._code = code
        self._relations = relations
        self._distances = distances
        self._seed = seed
        self._bar = bar
        weights = np.append(np.diff(code.hx.indptr), np.diff(code.hz.indptr))
        self._max_weight = int(weights.max(initial=_MIN_CHECK_WEIGHT))

    def connect(self, graph: GadgetGraph) -> GadgetGraph:
        """The graph with its cycles, and connected. In pieces, it would measure each of them."""
        while not (is_reached := np.isfinite(graph.distances()[0])).all():
            graph = graph.with_edges(self._edges_across(graph, is_reached[None], np.ones(1, int)))
        return with_cycles(graph, self._relations, self._max_weight)

    def expand(
        self, graph: GadgetGraph, protected: list[Survivors], effort: float, *, prove: bool
    ) -> GadgetGraph | None:
        """The graph with the edges that the distances need, or None if they were not reached."""
        cuts: list[_Cut] = []
        expanded = self.connect(graph)
        for attempt in range(_MAX_SEARCHES):
            found = [
                cut for each in protected for cut in self._light_cuts(expanded, each, effort, prove)
            ]
            if not found:
                return expanded
            cuts += found
            sides = np.array([cut.side for cut in cuts])
            sizes = np.array([self._distances[cut.error_type] - cut.weight_on_data for cut in cuts])
            grown = graph.with_edges(self._edges_across(graph, sides, sizes))
            expanded = self.connect(grown)
            # Choosing all edges afresh, with all cuts known, takes fewer than adding to the last.
            # But a large graph has too many cuts for that to end.
            if attempt >= _FRESH_STARTS:
                graph = grown
        return None

    def _light_cuts(
        self, graph: GadgetGraph, protected: Survivors, effort: float, prove: bool
    ) -> list[_Cut]:
        """Logical errors that are lighter than the code's lightest of their type."""
        if OF_BASIS[opposite_basis(graph.edge_basis)] not in protected.paulis:
            return []  # No edge can be part of such an error.
        effects = Effects(self._code, graph, protected)
        checks, logicals = effects.of_single_errors()
        distance = self._distances[protected.error_type]
        self.searches += 1
        self._bar.update()
        edges = np.flatnonzero(effects.qubits >= self._code.n)  # Without one, it is the code's own.
        lighter, finished = exhaust_below(checks, logicals, distance, _QUICK_PROOF_WORK, edges)
        if finished and lighter is None:
            return []
        found = light_logicals(
            checks,
            logicals,
            effort=effort * SEARCH_SHARE,
            seed=self._seed + self.searches,
            likely=edges,
        )
        light = [errors for errors in found if len(errors) < distance]
        if not light and prove and distance <= MAX_PROVED_DISTANCE:
            work = int(effort * _PROOF_WORK_PER_EFFORT)
            lighter, _ = exhaust_below(checks, logicals, distance, work, edges)
            light = [] if lighter is None else [lighter]
        return [
            self._cut(graph, protected.error_type, effects.qubits[errors], effects.paulis[errors])
            for errors in light
        ]

    def _cut(self, graph: GadgetGraph, error_type: Basis, qubits: Ints, paulis: Ints) -> _Cut:
        n = self._code.n
        is_edge = qubits >= n
        side = _side_of_cut(graph, qubits[is_edge] - n)
        on_data = np.zeros(n, int)
        np.bitwise_xor.at(on_data, qubits[~is_edge], paulis[~is_edge])
        # Without its edges, the error is one of two logical operators of the code.
        for vertices in (side, ~side):
            own = on_data.copy()
            own[graph.qubits] ^= vertices * np.array(graph.paulis)
            self._distances[error_type] = min(self._distances[error_type], int((own > 0).sum()))
        return _Cut(error_type, side, int((on_data > 0).sum()))

    def _edges_across(self, graph: GadgetGraph, sides: Flags, sizes: Ints) -> list[tuple[int, int]]:
        """Few new edges that bring each cut up to its size. A cut is given by one of its sides."""
        added: list[tuple[int, int]] = []
        one, other = np.triu_indices(len(graph.qubits), 1)
        ends = np.array(graph.edges, int).reshape(-1, 2)
        missing = sizes - (sides[:, ends[:, 0]] != sides[:, ends[:, 1]]).sum(axis=1)
        degrees = np.bincount(ends.ravel(), minlength=len(graph.qubits))
        new_degrees = np.zeros_like(degrees)
        distances = graph.distances()
        while (missing > 0).any():
            too_small = sides[missing > 0].astype(np.float32)
            apart = too_small.T @ (1 - too_small)
            cuts_crossed = (apart + apart.T)[one, other]
            is_full = degrees + new_degrees + 1 >= self._max_weight
            preferences = [
                cuts_crossed == 0,  # Help at all.
                distances[one, other] == 1,  # Repeat no edge.
                is_full[one] | is_full[other],  # Keep the vertex checks light.
                -cuts_crossed,  # Help most.
                new_degrees[one] + new_degrees[other],  # Spread out.
                distances[one, other],  # Close a short cycle.
            ]
            best = np.arange(len(one))
            for key in preferences:
                best = best[key[best] == key[best].min()]
            u, v = int(one[best[0]]), int(other[best[0]])
            added.append((u, v))
            missing -= sides[:, u] != sides[:, v]
            new_degrees[[u, v]] += 1
            through_edge = distances[:, [u]] + 1 + distances[v]
            distances = np.minimum.reduce([distances, through_edge, through_edge.T])
        return added


def _side_of_cut(graph: GadgetGraph, cut: Ints) -> Flags:
    """The vertices that lie across these edges from vertex 0."""
    cut_edges = sum(1 << edge for edge in cut.tolist())
    paths = graph.paths_from(0)
    return np.array([(paths[v] & cut_edges).bit_count() % 2 for v in range(len(paths))], bool)
