"""Finding views by sharing out the checks, for codes whose views are not their densest sets.

On a tiny group with repeated elements, two views overlap so much that parts of both hold more
checks than either. But the true vertices still share out the checks in equal numbers, with each
qubit under just two of them. Simulated annealing looks for such a sharing.
"""

import itertools

import numpy as np

from ..._numba.jit import allocating, inline
from ..._numba.random import random_below, random_fraction
from ..._util.types import Ints, Sparse
from ...algebra import gf2
from .covers import MAX_VIEW_SIZE, Cover

_MIN_VERTICES = 4
_MAX_VERTICES = 16
_MAX_CHECKS = 400
_RESTARTS = 24
_ENOUGH_SUCCESSES = 6
_SWAPS_PER_CHECK = 600
_HOT = 0.3
_COLD = 0.03
"""The first and last temperatures, in units of a check's weight."""


def annealing_sizes(hx: Sparse, hz: Sparse) -> list[int]:
    """The sizes of view that give few vertices, with equally many checks each."""
    n = hx.shape[1]
    if max(hx.shape[0], hz.shape[0]) > _MAX_CHECKS:
        return []
    counts = range(_MIN_VERTICES, _MAX_VERTICES + 1)
    common = np.gcd.reduce([2 * n, hx.shape[0], hz.shape[0]])
    sizes = [2 * n // count for count in counts if common % count == 0]
    return [size for size in sizes if size <= MAX_VIEW_SIZE]


def annealed_covers(checks: Sparse, size: int) -> list[Cover]:
    """Distinct ways to share out the checks between views of this size, the likeliest first."""
    num_checks, n = checks.shape
    num_vertices = 2 * n // size
    _, twins = np.unique(gf2.row_fingerprints(checks), return_inverse=True)
    supports = [sum(1 << qubit for qubit in support) for support in gf2.supports(checks)]
    found: dict[frozenset[bytes], tuple[int, Cover]] = {}
    successes = 0
    for seed in range(_RESTARTS):
        vertices = np.arange(num_checks) % num_vertices
        _anneal(checks.indptr, checks.indices, twins, n, vertices, seed)
        holds = np.zeros((num_vertices, n), bool)
        holds[vertices[gf2.entry_rows(checks)], checks.indices] = True
        if (holds.sum(axis=0) != 2).any() or (holds.sum(axis=1) != size).any():
            continue
        views = np.nonzero(holds)[1].reshape(num_vertices, size)
        ends = np.nonzero(holds.T)[1].reshape(n, 2)
        score = _settle_shared_checks(supports, views, vertices)
        key = frozenset(np.sort(twins[vertices == v]).tobytes() for v in range(num_vertices))
        found[key] = (score, Cover(views, ends.astype(np.int32), vertices.astype(np.int32)))
        successes += 1
        if successes == _ENOUGH_SUCCESSES:
            break
    return [cover for _, cover in sorted(found.values(), key=lambda pair: -pair[0])]


def _settle_shared_checks(supports: list[int], views: Ints, vertices: Ints) -> int:
    """Swap checks that fit two views while that raises the product score. Returns its total."""
    masks = [sum(1 << qubit for qubit in view) for view in views.tolist()]
    fits = [{v for v, mask in enumerate(masks) if not support & ~mask} for support in supports]
    shared = [check for check, options in enumerate(fits) if len(options) > 1]

    def score(vertex: int) -> int:
        return _product_score([supports[check] for check in np.flatnonzero(vertices == vertex)])

    scores = [score(vertex) for vertex in range(len(views))]
    improved = True
    while improved:
        improved = False
        for first, second in itertools.combinations(shared, 2):
            u, v = vertices[[first, second]].tolist()
            if u == v or v not in fits[first] or u not in fits[second]:
                continue
            vertices[[first, second]] = v, u
            new_scores = [score(u), score(v)]
            if sum(new_scores) > scores[u] + scores[v]:
                scores[u], scores[v] = new_scores
                improved = True
            else:
                vertices[[first, second]] = u, v
    return sum(scores)


def _product_score(supports: list[int]) -> int:
    """How often two pairs of checks overlap alike, as (a⊗b, a'⊗b') and (a⊗b', a'⊗b) do."""
    pairs = itertools.combinations(set(supports), 2)
    overlaps = [first & second for first, second in pairs if first & second]
    return len(overlaps) - len(set(overlaps))


@allocating
def _anneal(
    starts: Ints,  # (checks + 1,)
    qubits: Ints,  # (entries,): the qubits of each check
    twins: Ints,  # (checks,): a label that equal checks share
    n: int,
    vertices: Ints,  # (checks,): updated in place
    seed: int,
) -> None:
    """Swap checks until each qubit is under two vertices, and no vertex has equal checks."""
    generator = np.full(1, seed, np.uint64)
    num_checks = len(vertices)
    num_vertices = vertices.max() + 1
    uses = np.zeros((num_vertices, n), np.int64)  # The checks of each vertex on each qubit.
    degrees = np.zeros(n, np.int64)  # The vertices over each qubit.
    copies = np.zeros((num_vertices, num_checks), np.int64)  # By twin label.
    weight = len(qubits) // num_checks + 1
    cost = 2 * n
    for check in range(num_checks):
        cost += _add(qubits[starts[check] : starts[check + 1]], uses[vertices[check]], degrees, 1)
        cost += weight * copies[vertices[check], twins[check]]
        copies[vertices[check], twins[check]] += 1
    steps = _SWAPS_PER_CHECK * num_checks
    for step in range(steps):
        if cost == 0:
            break
        first = random_below(generator, num_checks)
        second = random_below(generator, num_checks)
        if vertices[first] == vertices[second]:
            continue
        temperature = weight * (_HOT + (_COLD - _HOT) * step / steps)
        limit = cost - temperature * np.log(random_fraction(generator))
        for _ in range(2):  # A second swap undoes the first.
            both = vertices[first] + vertices[second]
            for check in (first, second):
                support = qubits[starts[check] : starts[check + 1]]
                old = vertices[check]
                new = both - old
                cost += _add(support, uses[old], degrees, -1) + _add(support, uses[new], degrees, 1)
                copies[old, twins[check]] -= 1
                cost += weight * (copies[new, twins[check]] - copies[old, twins[check]])
                copies[new, twins[check]] += 1
                vertices[check] = new
            if cost <= limit:
                break


@inline
def _add(support: Ints, uses: Ints, degrees: Ints, sign: int) -> int:
    """Add a check to a vertex, or remove it. Returns the change in Σ |degree − 2|."""
    change = 0
    for qubit in support:
        was_used = uses[qubit] > 0
        uses[qubit] += sign
        if was_used != (uses[qubit] > 0):
            change += abs(degrees[qubit] + sign - 2) - abs(degrees[qubit] - 2)
            degrees[qubit] += sign
    return change
