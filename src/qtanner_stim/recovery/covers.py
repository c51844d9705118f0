"""Finding the views of one side of a Tanner code, as sets of qubits, in a bare check matrix."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pysat.card import CardEnc, EncType
from pysat.solvers import Solver

from .._jit import allocating
from .._types import Ints, Sparse
from ..algebra import gf2

MAX_RECOVERY_ENTRIES = 400_000
MAX_VIEW_SIZE = 256
_MAX_COLUMN_WEIGHT = 128
_GROWTH_STEPS = 100_000_000
_MAX_CANDIDATES_PER_VERTEX = 12
_KEPT_PER_SEED = 3
_CONFLICTS = 1_000


class Cover(NamedTuple):
    """Views that hold each qubit twice.

    Attributes:
        views: The qubits of each vertex, shape (vertices, size).
        ends: The two vertices of each qubit.
        vertices: The vertex of each check, or -1.
    """

    views: Ints
    ends: Ints
    vertices: Ints


def view_sizes(hx: Sparse, hz: Sparse) -> Iterator[int]:
    """The sizes at which a few sampled checks lie in sets as dense as a view must be."""
    n = hx.shape[1]
    for h in (hx, hz):
        degrees = np.bincount(h.indices, minlength=n)
        if (
            max(h.nnz, 16 * n) > MAX_RECOVERY_ENTRIES
            or degrees.min() < 2
            or degrees.max() > _MAX_COLUMN_WEIGHT
        ):
            return
    ranked = [(h, gf2.sparse_rank(h)) for h in (hx, hz)]
    for size in range(2, min(MAX_VIEW_SIZE, n // 2) + 1):
        if 2 * n % size == 0 and all(_is_dense(h, rank, size) for h, rank in ranked):
            yield size


def covers(checks: Sparse, size: int) -> Iterator[Cover]:
    """Ways to choose views of this size. Those that leave no check out come first."""
    n, nonzero = checks.shape[1], np.flatnonzero(np.diff(checks.indptr))
    cost = len(nonzero) * size * (checks.nnz // n + 1) * 8
    found, counts = _candidates(checks, nonzero, size, int(np.clip(_GROWTH_STEPS // cost, 5, 200)))
    views, first, votes = np.unique(
        np.sort(found[counts > 0], axis=1), axis=0, return_index=True, return_counts=True
    )
    # A true view is the best one for most of the checks that it holds.
    views = views[4 * votes >= counts[counts > 0][first]]
    if len(views) * size > 2 * n * _MAX_CANDIDATES_PER_VERTEX:
        return
    incidence = gf2.from_entries(np.arange(len(views))[:, None], views, (len(views), n))
    by_qubit = gf2.supports(incidence.T.tocsr())
    if min(map(len, by_qubit)) < 2:
        return
    holders = (checks.astype(np.int32) @ incidence.T.astype(np.int32)).tocsr()
    holders.data = holders.data == np.diff(checks.indptr)[gf2.entry_rows(holders)]
    holders.eliminate_zeros()
    every_check = top = len(views) + 1
    with Solver(name="cadical195") as solver:
        for options in sorted(set(map(tuple, by_qubit))):
            literals = [view + 1 for view in options]
            twice = CardEnc.equals(literals, 2, top_id=top, encoding=EncType.seqcounter)
            top = max(top, twice.nv)
            solver.append_formula(twice.clauses)
        for fits in gf2.supports(holders[nonzero]):
            solver.add_clause([-every_check, *(view + 1 for view in fits)])
        for assumption in (every_check, -every_check):
            while True:
                solver.conf_budget(_CONFLICTS)
                if not solver.solve_limited([assumption]):
                    break
                chosen = np.flatnonzero(np.array(solver.get_model()[: len(views)]) > 0)
                yield _cover(views[chosen], holders[:, chosen])
                solver.add_clause((-1 - chosen).tolist())


def _cover(views: Ints, holders: Sparse) -> Cover:
    """Give each check a vertex. One that fits in two views goes to the one with fewer."""
    options = gf2.supports(holders)
    vertices = np.array([fits[0] if len(fits) == 1 else -1 for fits in options], np.int32)
    load = np.bincount(vertices[vertices >= 0], minlength=len(views))
    for check, fits in enumerate(options):
        if len(fits) > 1:
            vertices[check] = min(fits, key=lambda vertex: int(load[vertex]))
            load[vertices[check]] += 1
    ends = np.argsort(views.ravel(), kind="stable").reshape(-1, 2) // views.shape[1]
    return Cover(views, ends.astype(np.int32), vertices)


def _is_dense(checks: Sparse, rank: int, size: int) -> bool:
    """The views hold `rank` checks or more between them, so a view holds its share."""
    nonzero = np.flatnonzero(np.diff(checks.indptr))
    counts = _candidates(checks, nonzero[:: len(nonzero) // 16 + 1], size, 32)[1]
    return bool(counts.max() >= rank * size / (2 * checks.shape[1]))


def _candidates(checks: Sparse, seeds: Ints, size: int, tries: int) -> tuple[Ints, Ints]:
    by_qubit = checks.T.tocsr()
    return _grow(
        checks.indptr, checks.indices, by_qubit.indptr, by_qubit.indices, seeds, size, tries
    )


@allocating
def _grow(
    row_starts: Any, qubits: Any, column_starts: Any, rows: Any, seeds: Any, size: int, tries: int
) -> tuple[Ints, Ints]:
    """For each seed check, the sets of `size` qubits around it that hold the most checks.

    A set grows by the check with the largest share already inside, give or take some noise.
    Returns the sets, and how many checks each holds (0 for an unused slot).
    """
    np.random.seed(0)
    weights = row_starts[1:] - row_starts[:-1]
    found = np.zeros((len(seeds), _KEPT_PER_SEED, size), np.int32)
    counts = np.zeros((len(seeds), _KEPT_PER_SEED), np.int32)
    hashes = np.zeros(_KEPT_PER_SEED, np.int64)
    qubit_hashes = np.random.randint(0, 1 << 62, len(column_starts))
    inside = np.zeros(len(column_starts), np.bool_)
    overlap, touched = np.zeros_like(weights), np.zeros_like(weights)
    view = np.zeros(size, np.int32)
    for index in range(len(seeds)):
        for attempt in range(tries):
            row, filled, reached, held, digest = seeds[index], 0, 0, 0, 0
            while row >= 0 and filled + weights[row] - overlap[row] <= size:
                for qubit in qubits[row_starts[row] : row_starts[row + 1]]:
                    if inside[qubit]:
                        continue
                    inside[qubit], view[filled] = True, qubit
                    filled, digest = filled + 1, digest ^ qubit_hashes[qubit]
                    for other in rows[column_starts[qubit] : column_starts[qubit + 1]]:
                        if overlap[other] == 0:
                            touched[reached], reached = other, reached + 1
                        overlap[other] += 1
                        held += overlap[other] == weights[other]
                row, best = -1, -1.0
                for other in touched[:reached]:
                    share = overlap[other] / weights[other]
                    noise = 0.01 + 0.2 * (attempt % 5)
                    if (
                        share + noise > best
                        and 0 < weights[other] - overlap[other] <= size - filled
                    ):
                        share += noise * np.random.random()
                        if share > best:
                            row, best = other, share
            for qubit in view[:filled]:
                inside[qubit] = False
            for other in touched[:reached]:
                overlap[other] = 0
            if filled < size or held < counts[index, 0]:
                continue
            for slot in range(_KEPT_PER_SEED):
                if counts[index, slot] < held:
                    counts[index, slot], hashes[slot] = held, digest
                    for place in range(size):
                        found[index, slot, place] = view[place]
                    for later in range(slot + 1, _KEPT_PER_SEED):
                        counts[index, later] = 0
                if hashes[slot] == digest:
                    break
    return found, counts
