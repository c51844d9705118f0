"""The factor graph that message passing runs on, built from an error model."""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Ints, Sparse
from ...algebra import gf2
from .trellis import MAX_CHECKS, Trellis, build_trellis, good_order

UNITS_PER_NAT = 16
PRIOR_LIMIT = 1_000
_MESSAGE_LIMIT = 1_000
_MESSAGE_ROOM = 28_000
"""The messages into a variable sum to less than this, so that no posterior overflows."""


class SoftGraph(NamedTuple):
    """Variables, parity checks and vertices, as the kernels read them.

    The first variables are the errors, and the first checks are the detectors. Any others only
    tie variables together, and have the syndrome 0.

    Attributes:
        priors: The log-likelihood ratio of each variable.
        anchors: That of each error with no detector known. Memory is measured from it.
        salts: A fixed random number per variable.
        variables: The variable of each edge.
        check_starts: The edges of each check. A detector that is in a vertex has none.
        vertex_starts: The edges of each vertex, in the order of its trellis.
        vertex_checks: The detectors of each vertex.
        vertex_kinds: The trellis of each vertex.
        kind_starts: Where each trellis starts in (`cuts` and `offsets`, `before` and `after`).
        cuts, offsets, before, after: The trellises, end to end.
        test_starts, test_variables: The errors on each detector that a solution must match.
        detectors: The number of detectors.
        message_limit: The largest size of a message.
    """

    priors: Any
    anchors: Any
    salts: Any
    variables: Any
    check_starts: Any
    vertex_starts: Any
    vertex_checks: Any
    vertex_kinds: Any
    kind_starts: Any
    cuts: Any
    offsets: Any
    before: Any
    after: Any
    test_starts: Any
    test_variables: Any
    detectors: Any
    message_limit: Any


class Factors(NamedTuple):
    """A decoding problem before it is laid out for the kernels.

    Attributes:
        checks: The errors on each detector.
        links: Checks with the syndrome 0, on the errors and on further variables.
        ratios: The prior log-likelihood ratio of every variable, in nats.
        anchors: That of each error once the links are counted.
        tested: How many detectors, from the first, a solution must match.
    """

    checks: Sparse
    links: Sparse
    ratios: Floats
    anchors: Floats
    tested: int


def log_ratios(priors: Floats) -> Floats:
    """log((1 − p) / p), kept finite."""
    with np.errstate(divide="ignore"):
        bound = PRIOR_LIMIT / UNITS_PER_NAT
        return np.asarray(np.clip(np.log1p(-priors) - np.log(priors), -bound, bound))


def build_graph(factors: Factors, vertices: list[Ints], max_states: int) -> SoftGraph:
    """Lay out a graph. Each of `vertices`, a set of detectors, is solved whole or else in parts."""
    checks, count = factors.checks, len(factors.ratios)
    kinds: dict[bytes, tuple[int, Trellis] | None] = {}
    solved: list[tuple[Ints, Ints, int]] = []
    merges: list[list[int]] = []
    waiting = [
        v[start : start + MAX_CHECKS] for v in vertices for start in range(0, len(v), MAX_CHECKS)
    ]
    for detectors in waiting:
        members, patterns = _local_patterns(checks, detectors)
        columns, group = np.unique(patterns, return_inverse=True)
        if len(detectors) < 2 or len(columns) < 2:
            continue
        if columns.tobytes() not in kinds:
            order, states = good_order(columns)
            built = sum(kind is not None for kind in kinds.values())
            kinds[columns.tobytes()] = (
                (built, build_trellis(columns, order)) if states <= max_states else None
            )
        kind = kinds[columns.tobytes()]
        if kind is None:
            waiting += np.array_split(detectors, 2)
            continue
        # Errors with one local pattern enter as their sum, a new variable.
        edges = members[np.unique(group, return_index=True)[1]]
        for shared in np.flatnonzero(np.bincount(group) > 1):
            edges[shared] = count + len(merges)
            merges.append([*members[group == shared].tolist(), int(edges[shared])])
        solved.append((detectors, edges[kind[1].order], kind[0]))
    trellises = [kind[1] for kind in kinds.values() if kind is not None]
    return _lay_out(factors, solved, merges, trellises)


def _local_patterns(checks: Sparse, detectors: Ints) -> tuple[Ints, Ints]:
    """The errors that touch these detectors, and which of them each touches, as a bit mask."""
    rows = checks[detectors]
    members, which = np.unique(rows.indices, return_inverse=True)
    return members, np.bincount(which, 1 << gf2.entry_rows(rows)).astype(np.int64)


def _lay_out(
    factors: Factors,
    solved: list[tuple[Ints, Ints, int]],
    merges: list[list[int]],
    trellises: list[Trellis],
) -> SoftGraph:
    def joined(parts: list[Any], dtype: Any = np.uint32) -> Any:
        return np.concatenate(
            [np.zeros(0, dtype), *(np.ravel(part).astype(dtype) for part in parts)]
        )

    checks, links = factors.checks, factors.links
    loose = np.ones(checks.shape[0], bool)
    vertex_checks = np.zeros((len(solved), MAX_CHECKS), np.uint32)
    for row, (detectors, _, _) in zip(vertex_checks, solved, strict=True):
        loose[detectors], row[: len(detectors)] = False, detectors
    edges = [edges for _, edges, _ in solved]
    variables = joined(
        [checks.indices[loose[gf2.entry_rows(checks)]], links.indices, *merges, *edges]
    )
    sizes = [
        [0],
        np.diff(checks.indptr) * loose,
        np.diff(links.indptr),
        list(map(len, merges + edges)),
    ]
    starts = np.cumsum(joined(sizes), dtype=np.uint32)
    ratios = np.append(factors.ratios, np.zeros(len(merges)))
    lengths = [(0, 0)] + [(len(trellis.cuts), len(trellis.before)) for trellis in trellises]
    degree = int(np.bincount(variables).max(initial=1))
    return SoftGraph(
        priors=np.rint(ratios * UNITS_PER_NAT).astype(np.int16),
        anchors=np.rint(factors.anchors * UNITS_PER_NAT).astype(np.int16),
        salts=gf2.fingerprints(len(factors.anchors)).astype(np.int16),
        variables=variables,
        check_starts=starts[: len(starts) - len(solved)],
        vertex_starts=starts[len(starts) - len(solved) - 1 :],
        vertex_checks=vertex_checks,
        vertex_kinds=joined([[kind for _, _, kind in solved]]),
        kind_starts=np.cumsum(lengths, axis=0),
        cuts=joined([trellis.cuts for trellis in trellises]),
        offsets=joined([np.append(trellis.offsets, [0, 0]) for trellis in trellises]),
        before=joined([trellis.before for trellis in trellises]).reshape(-1, 2),
        after=joined([trellis.after for trellis in trellises]).reshape(-1, 2),
        test_starts=checks.indptr[: factors.tested + 1].astype(np.uint32),
        test_variables=checks.indices.astype(np.uint32),
        detectors=checks.shape[0],
        message_limit=min(_MESSAGE_LIMIT, _MESSAGE_ROOM // degree),
    )
