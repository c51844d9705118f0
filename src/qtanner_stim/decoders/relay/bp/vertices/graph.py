"""The factor graph that message passing runs on, laid out for the kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....._types import Floats, Int64s, Ints, Sparse
from .....algebra import gf2
from ....kernel_types import Int16s, UInt32s
from ...structs import Struct
from .trellis import MAX_CHECKS, Trellis, build_trellis, good_order

UNITS_PER_NAT = 16
"""The kernels hold log-likelihood ratios as integers, in these units."""
MAX_PRIOR = 1_000
_MAX_MESSAGE = 1_000
_MAX_MESSAGE_SUM = 28_000
"""The messages into a variable sum to less than this, so that no posterior overflows int16."""


class FactorGraph(Struct):
    """Variables, parity checks and vertices, as the kernels read them.

    The first variables are the errors, and the first checks are the detectors. Any other check
    only ties variables together, and has the syndrome 0. Log-likelihood ratios are in fixed point.

    Attributes:
        priors: The log-likelihood ratio of each variable.
        marginals: That of each error before any detector is known. Memory is measured from it.
        salts: A fixed random number per error, from which its memory strengths are drawn.
        edge_variables: The variable of each edge. The checks' edges come before the vertices'.
        check_starts: The first edge of each check, shape (checks + 1,). A detector that is in a
            vertex has no edges.
        vertex_starts: The first edge of each vertex, shape (vertices + 1,). A vertex's edges are
            in the order of its trellis.
        vertex_checks: The detectors of each vertex, shape (vertices, MAX_CHECKS), padded with 0.
        vertex_trellises: The trellis of each vertex.
        trellis_starts: Where each trellis starts, shape (trellises + 1, 2). Column 0 is for `cuts`
            and `offsets`, and column 1 for `predecessors` and `successors`.
        cuts, offsets, predecessors, successors: The fields of each `Trellis`, end to end.
        num_detectors: How many of the checks are detectors.
        max_message: The largest magnitude of a message.
        typical_prior: The mean of the marginals, weighted by each error's probability.
    """

    priors: Int16s
    marginals: Int16s
    salts: Int16s
    edge_variables: UInt32s
    check_starts: UInt32s
    vertex_starts: UInt32s
    vertex_checks: UInt32s
    vertex_trellises: UInt32s
    trellis_starts: Int64s
    cuts: UInt32s
    offsets: UInt32s
    predecessors: UInt32s
    successors: UInt32s
    num_detectors: int
    max_message: int
    typical_prior: int


class Factors(NamedTuple):
    """A factor graph as matrices, before it is laid out for the kernels.

    Attributes:
        checks: The errors on each detector, shape (detectors, errors).
        links: Checks with the syndrome 0, shape (links, variables). The errors are the first
            variables.
        priors: The log-likelihood ratio of every variable, in nats.
        marginals: That of each error once the links are counted.
    """

    checks: Sparse
    links: Sparse
    priors: Floats
    marginals: Floats


class _Vertex(NamedTuple):
    """Detectors that are solved together, their variables in trellis order, and which trellis."""

    detectors: Ints
    variables: Ints
    trellis: int


def log_ratios(probabilities: Floats) -> Floats:
    """log((1 − p) / p), kept finite."""
    with np.errstate(divide="ignore"):
        ratios = np.log1p(-probabilities) - np.log(probabilities)
    bound = MAX_PRIOR / UNITS_PER_NAT
    return np.asarray(np.clip(ratios, -bound, bound))


def build_graph(factors: Factors, vertices: list[Ints], max_states: int) -> FactorGraph:
    """Lay out a graph.

    Args:
        factors: The graph as matrices.
        vertices: Sets of detectors to solve whole. All other detectors are plain parity checks.
        max_states: A vertex whose trellis would be larger is solved in halves.
    """
    trellises = _TrellisStore(max_states)
    placed: list[_Vertex] = []
    sum_checks: list[list[int]] = []
    queue = [
        detectors[start : start + MAX_CHECKS]
        for detectors in vertices
        for start in range(0, len(detectors), MAX_CHECKS)
    ]
    for detectors in queue:  # It grows as vertices are halved.
        errors, patterns = _local_patterns(factors.checks, detectors)
        columns, first_with, column_of = np.unique(patterns, return_index=True, return_inverse=True)
        if len(detectors) < 2 or len(columns) < 2:
            continue  # Plain parity checks do as well.
        trellis = trellises.index_for(columns)
        if trellis is None:
            queue += np.array_split(detectors, 2)
            continue
        # Errors with one local pattern enter as their sum: a new variable, tied by a new check.
        variables = errors[first_with]
        for column in np.flatnonzero(np.bincount(column_of) > 1):
            sum_variable = len(factors.priors) + len(sum_checks)
            variables[column] = sum_variable
            sum_checks.append([*errors[column_of == column].tolist(), sum_variable])
        placed.append(_Vertex(detectors, variables[trellises.built[trellis].order], trellis))
    return _lay_out(factors, placed, sum_checks, trellises.built)


class _TrellisStore:
    """Builds each trellis once, since most vertices have the same local code."""

    def __init__(self, max_states: int) -> None:
        self.built: list[Trellis] = []
        self._max_states = max_states
        self._indices: dict[bytes, int | None] = {}

    def index_for(self, columns: Ints) -> int | None:
        """The place in `built` of the trellis of these local syndromes. None if it is too big."""
        key = columns.tobytes()
        if key not in self._indices:
            order, num_states = good_order(columns)
            if num_states <= self._max_states:
                self._indices[key] = len(self.built)
                self.built.append(build_trellis(columns, order))
            else:
                self._indices[key] = None
        return self._indices[key]


def _local_patterns(checks: Sparse, detectors: Ints) -> tuple[Ints, Ints]:
    """The errors that touch these detectors, and which of them each touches, as a bit mask."""
    rows = checks[detectors]
    errors, error_of_entry = np.unique(rows.indices, return_inverse=True)
    patterns = np.bincount(error_of_entry, weights=1 << gf2.entry_rows(rows))
    return errors, patterns.astype(np.int64)


def _lay_out(
    factors: Factors, vertices: list[_Vertex], sum_checks: list[list[int]], trellises: list[Trellis]
) -> FactorGraph:
    checks = factors.checks
    is_plain = np.ones(checks.shape[0], bool)
    vertex_checks = np.zeros((len(vertices), MAX_CHECKS), np.uint32)
    for index, vertex in enumerate(vertices):
        is_plain[vertex.detectors] = False
        vertex_checks[index, : len(vertex.detectors)] = vertex.detectors

    # The edges of the plain detectors, the links, the sum checks and the vertices, in that order.
    edge_variables = _concatenate(
        [
            checks.indices[is_plain[gf2.entry_rows(checks)]],
            factors.links.indices,
            *sum_checks,
            *(vertex.variables for vertex in vertices),
        ]
    )
    edge_counts: list[ArrayLike] = [
        np.diff(checks.indptr) * is_plain,
        np.diff(factors.links.indptr),
        [len(variables) for variables in sum_checks],
        [len(vertex.variables) for vertex in vertices],
    ]
    starts = np.cumsum(_concatenate([[0], *edge_counts]), dtype=np.uint32)
    num_checks = len(starts) - 1 - len(vertices)

    sum_priors = np.zeros(len(sum_checks))  # All that is known of a sum comes through its check.
    trellis_sizes = [(len(trellis.cuts), len(trellis.predecessors)) for trellis in trellises]
    # Padded to the length of `cuts`, so that both start at the same place.
    padded_offsets = [np.append(trellis.offsets, [0, 0]) for trellis in trellises]
    max_degree = int(np.bincount(edge_variables).max(initial=1))
    return FactorGraph(
        priors=_fixed_point(np.append(factors.priors, sum_priors)),
        marginals=_fixed_point(factors.marginals),
        salts=gf2.fingerprints(len(factors.marginals)).astype(np.int16),
        edge_variables=edge_variables,
        check_starts=starts[: num_checks + 1],
        vertex_starts=starts[num_checks:],
        vertex_checks=vertex_checks,
        vertex_trellises=np.array([vertex.trellis for vertex in vertices], np.uint32),
        trellis_starts=np.cumsum([(0, 0), *trellis_sizes], axis=0),
        cuts=_concatenate([trellis.cuts for trellis in trellises]),
        offsets=_concatenate(padded_offsets),
        predecessors=_concatenate([trellis.predecessors for trellis in trellises]).reshape(-1, 2),
        successors=_concatenate([trellis.successors for trellis in trellises]).reshape(-1, 2),
        num_detectors=checks.shape[0],
        max_message=min(_MAX_MESSAGE, _MAX_MESSAGE_SUM // max_degree),
        typical_prior=round(
            UNITS_PER_NAT * np.average(factors.marginals, weights=np.exp(-factors.marginals))
        ),
    )


def _fixed_point(nats: Floats) -> Int16s:
    return np.asarray(np.rint(nats * UNITS_PER_NAT), np.int16)


def _concatenate(parts: Sequence[ArrayLike]) -> UInt32s:
    """Any number of arrays, even none, flattened and end to end."""
    flat = [np.ravel(part).astype(np.uint32) for part in parts]
    return np.concatenate([np.zeros(0, np.uint32), *flat])
