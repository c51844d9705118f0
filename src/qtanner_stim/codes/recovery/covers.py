"""Finding the views of one side of a Tanner code, as sets of qubits, in a bare check matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pysat.card import CardEnc, EncType
from pysat.solvers import Solver

from ..._numba.jit import allocating, signed
from ..._numba.random import random_fraction, random_word
from ..._util.types import Ints, Sparse
from ...algebra import gf2

MAX_RECOVERY_ENTRIES = 400_000
MAX_VIEW_SIZE = 256
_MAX_COLUMN_WEIGHT = 128
_MIN_ENTRIES_PER_QUBIT = 16
"""What a qubit counts for against MAX_RECOVERY_ENTRIES, however few checks it is under."""

_GROWTH_STEPS = 100_000_000
"""The work spent on growing candidates of one size, which sets the tries per seed."""
_MIN_TRIES = 5
_MAX_TRIES = 200
_SAMPLED_SEEDS = 16
_TRIES_PER_SAMPLED_SEED = 32
_KEPT_PER_SEED = 3
_MIN_NOISE = 0.01
_NOISE_STEP = 0.2
_NOISE_LEVELS = 5
"""Tries cycle through this many levels of noise, from nearly greedy to nearly random."""

_MAX_CANDIDATES_PER_VERTEX = 12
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


def is_searchable(checks: Sparse) -> bool:
    """Whether a matrix is within the limits, and has each qubit under two checks or more."""
    n = checks.shape[1]
    if max(checks.nnz, _MIN_ENTRIES_PER_QUBIT * n) > MAX_RECOVERY_ENTRIES:
        return False
    degrees = np.bincount(checks.indices, minlength=n)
    return bool(degrees.min() >= 2 and degrees.max() <= _MAX_COLUMN_WEIGHT)


def view_sizes(hx: Sparse, hz: Sparse) -> Iterator[int]:
    """The sizes at which a few sampled checks lie in sets as dense as a view must be."""
    n = hx.shape[1]
    ranked = [(h, gf2.sparse_rank(h)) for h in (hx, hz)]
    for size in range(2, min(MAX_VIEW_SIZE, n // 2) + 1):
        # The views hold each qubit twice, so their size divides 2n.
        if 2 * n % size == 0 and all(_is_dense(h, rank, size) for h, rank in ranked):
            yield size


def covers(checks: Sparse, size: int) -> Iterator[Cover]:
    """Ways to choose views of this size. Those that leave no check out come first."""
    n = checks.shape[1]
    nonempty = np.flatnonzero(np.diff(checks.indptr))
    views = _likely_views(checks, nonempty, size)
    if len(views) * size > 2 * n * _MAX_CANDIDATES_PER_VERTEX:
        return
    incidence = gf2.from_entries(np.arange(len(views))[:, None], views, (len(views), n))
    views_by_qubit = gf2.supports(incidence.T.tocsr())
    if min(map(len, views_by_qubit)) < 2:
        return
    # holders[check, view] is set when the view has all of the check's qubits.
    holders = (checks.astype(np.int32) @ incidence.T.astype(np.int32)).tocsr()
    holders.data = holders.data == np.diff(checks.indptr)[gf2.entry_rows(holders)]
    holders.eliminate_zeros()

    # Variable v + 1 chooses view v. The one after those demands a view for every check.
    every_check = len(views) + 1
    last_variable = every_check
    with Solver(name="cadical195") as solver:
        for options in sorted(set(map(tuple, views_by_qubit))):
            literals = [view + 1 for view in options]
            twice = CardEnc.equals(literals, 2, top_id=last_variable, encoding=EncType.seqcounter)
            last_variable = max(last_variable, twice.nv)
            solver.append_formula(twice.clauses)
        for fits in gf2.supports(holders[nonempty]):
            solver.add_clause([-every_check, *(view + 1 for view in fits)])
        for assumption in (every_check, -every_check):
            while True:
                solver.conf_budget(_CONFLICTS)
                if not solver.solve_limited([assumption]):
                    break
                chosen = np.flatnonzero(np.array(solver.get_model()[: len(views)]) > 0)
                yield _cover(views[chosen], holders[:, chosen])
                solver.add_clause((-1 - chosen).tolist())  # Rules out this cover.


def _likely_views(checks: Sparse, seeds: Ints, size: int) -> Ints:
    """The sets of qubits that enough of the seed checks grow into. Shape (candidates, size)."""
    column_weight = checks.nnz // checks.shape[1] + 1
    steps_per_try = 8 * len(seeds) * size * column_weight  # A rough count.
    tries = int(np.clip(_GROWTH_STEPS // steps_per_try, _MIN_TRIES, _MAX_TRIES))
    found, checks_held = _candidates(checks, seeds, size, tries)
    used = checks_held > 0
    views, first, votes = np.unique(
        np.sort(found[used], axis=1), axis=0, return_index=True, return_counts=True
    )
    # A true view is the best one for most of the checks that it holds. A quarter is enough here.
    likely: Ints = views[4 * votes >= checks_held[used][first]]
    return likely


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
    nonempty = np.flatnonzero(np.diff(checks.indptr))
    seeds = nonempty[:: len(nonempty) // _SAMPLED_SEEDS + 1]
    _, checks_held = _candidates(checks, seeds, size, _TRIES_PER_SAMPLED_SEED)
    share = rank * size / (2 * checks.shape[1])
    return bool(checks_held.max() >= share)


def _candidates(checks: Sparse, seeds: Ints, size: int, tries: int) -> tuple[Ints, Ints]:
    by_qubit = checks.T.tocsr()
    return _grow(
        checks.indptr, checks.indices, by_qubit.indptr, by_qubit.indices, seeds, size, tries
    )


@allocating
def _grow(
    row_starts: Ints,  # (checks + 1,)
    qubits: Ints,  # (entries,): the qubits of each check
    column_starts: Ints,  # (n + 1,)
    rows: Ints,  # (entries,): the checks on each qubit
    seeds: Ints,  # The checks to start from
    size: int,
    tries: int,
) -> tuple[Ints, Ints]:
    """For each seed check, the sets of `size` qubits around it that hold the most checks.

    A set grows by the check with the largest share already inside, give or take some noise.
    Returns the sets, and how many checks each holds (0 for an unused slot).
    """
    generator = np.zeros(1, np.uint64)
    weights = row_starts[1:] - row_starts[:-1]
    found = np.zeros((len(seeds), _KEPT_PER_SEED, size), np.int32)
    counts = np.zeros((len(seeds), _KEPT_PER_SEED), np.int32)
    hashes = np.zeros(_KEPT_PER_SEED, np.int64)
    qubit_hashes = np.array([signed(random_word(generator)) for _ in column_starts])
    inside = np.zeros(len(column_starts), np.bool_)
    overlap = np.zeros_like(weights)  # How many of each check's qubits are inside.
    touched = np.zeros_like(weights)  # The first `num_touched` are the checks with any inside.
    view = np.zeros(size, np.int32)
    for index in range(len(seeds)):
        for attempt in range(tries):
            noise = _MIN_NOISE + _NOISE_STEP * (attempt % _NOISE_LEVELS)
            row = seeds[index]
            filled = 0
            num_touched = 0
            held = 0  # Checks that lie wholly inside.
            digest = 0  # A hash of the set, whatever the order it grew in.
            while row >= 0 and filled + weights[row] - overlap[row] <= size:
                for qubit in qubits[row_starts[row] : row_starts[row + 1]]:
                    if inside[qubit]:
                        continue
                    inside[qubit] = True
                    view[filled] = qubit
                    filled += 1
                    digest ^= qubit_hashes[qubit]
                    for other in rows[column_starts[qubit] : column_starts[qubit + 1]]:
                        if overlap[other] == 0:
                            touched[num_touched] = other
                            num_touched += 1
                        overlap[other] += 1
                        held += overlap[other] == weights[other]
                # Choose the next check among those that would still fit.
                row = -1
                best = -1.0
                for other in touched[:num_touched]:
                    share = overlap[other] / weights[other]
                    missing = weights[other] - overlap[other]
                    # A random number is drawn only where it could matter.
                    if share + noise > best and 0 < missing <= size - filled:
                        share += noise * random_fraction(generator)
                        if share > best:
                            row = other
                            best = share
            for qubit in view[:filled]:
                inside[qubit] = False
            for other in touched[:num_touched]:
                overlap[other] = 0
            if filled < size or held < counts[index, 0]:
                continue
            # Keep a few distinct sets that tie for the most checks. A better one evicts them all.
            for slot in range(_KEPT_PER_SEED):
                if counts[index, slot] < held:
                    counts[index, slot] = held
                    hashes[slot] = digest
                    for place in range(size):
                        found[index, slot, place] = view[place]
                    for later in range(slot + 1, _KEPT_PER_SEED):
                        counts[index, later] = 0
                if hashes[slot] == digest:
                    break
    return found, counts
