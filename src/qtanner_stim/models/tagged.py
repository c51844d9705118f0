"""An error model together with the code in its tag, checked against each other.

Syndromes are compared by their linear 64-bit hashes. A mechanism's *net syndrome* is the sum of
its detectors over the rounds, which is the syndrome of what it leaves on the data qubits.
"""

from typing import NamedTuple

import numpy as np
import stim

from .._util.types import Basis, Flags, Ints, Sparse, Words
from ..algebra import gf2
from ..circuits.annotation import Annotation, read_annotation, tag_conflict_error
from ..codes.css import CSSCode, opposite_basis
from .dem import ErrorModel, read_model

_NEAR_MISS_CHECKS = 2
"""A syndrome within this many checks of a qubit's is taken for that qubit's, in an edited code."""


class Memory(NamedTuple):
    """One protected basis of a tagged model.

    Attributes:
        basis: The type of its checks and logical operators. The errors have the other type.
        grid: Its detectors, shape (rounds, checks).
        observables: The indices of its observables.
        flips: The observables that an error on each qubit flips, shape (all observables, qubits).
        model: The mechanisms as seen by `grid.ravel()` and `observables`.
    """

    basis: Basis
    grid: Ints
    observables: Ints
    flips: Sparse
    model: ErrorModel


class Problem(NamedTuple):
    """What a decoder is compiled from. With no tag, there is no annotation and no memory."""

    model: ErrorModel
    annotation: Annotation | None
    memories: list[Memory]


def read_problem(dem: stim.DetectorErrorModel) -> Problem:
    """Read a model, and refuse it if it contradicts its tag."""
    model, tags = read_model(dem)
    annotation = read_annotation(dem, tags)
    if annotation is None:
        return Problem(model, None, [])
    memories = [_read_memory(model, annotation, basis) for basis in annotation.observables]
    return Problem(model, annotation, memories)


def _read_memory(model: ErrorModel, annotation: Annotation, basis: Basis) -> Memory:
    # A code with no checks of this type has no grid.
    grid = annotation.grids.get(basis, np.zeros((1, 0), int))
    observables = np.array(annotation.observables[basis])
    restricted = model.restricted(grid.ravel(), observables)
    logicals = _verified_logicals(annotation.code, basis, restricted)
    flips = gf2.from_entries(
        observables[gf2.entry_rows(logicals)],
        logicals.indices,
        (model.num_outputs, annotation.code.n),
    )
    return Memory(basis, grid, observables, flips, restricted)


def _verified_logicals(code: CSSCode, basis: Basis, model: ErrorModel) -> Sparse:
    """The circuit's logical operators, read off the mechanisms that are single-qubit errors."""
    checks = code.checks(basis)
    stabilisers = code.checks(opposite_basis(basis))
    per_round = max(checks.shape[0], 1)
    rounds = model.num_detectors // per_round
    check_hashes = gf2.fingerprints(per_round)
    qubit_syndromes = gf2.row_fingerprints(checks.T.tocsr(), check_hashes)
    net_syndromes = gf2.row_fingerprints(model.detectors, np.tile(check_hashes, rounds))
    if checks.shape[0]:
        _verify_detectors(model, checks, stabilisers, net_syndromes, qubit_syndromes)

    on_one_qubit = np.flatnonzero(np.isin(net_syndromes, qubit_syndromes) & (net_syndromes != 0))
    seen_syndromes = net_syndromes[on_one_qubit]
    is_noisy = np.isin(qubit_syndromes, seen_syndromes)
    if is_noisy.all():
        # Of the mechanisms with a qubit's syndrome, the likeliest is taken for its error.
        order = np.lexsort((-model.priors[on_one_qubit], seen_syndromes))
        places = np.searchsorted(seen_syndromes[order], qubit_syndromes)
        logicals = gf2.mod2(model.outputs[on_one_qubit[order[places]]].T)
        if gf2.mod2(stabilisers @ logicals.T).nnz == 0:
            return logicals

    # Some qubit has no noise of its own, so rely on the operators that the circuit was made with.
    logicals = code.logicals(basis)
    if logicals.shape[0] == model.num_outputs:
        seen_effects = _effect_hashes(model.outputs[on_one_qubit], seen_syndromes)
        expected_effects = _effect_hashes(logicals.T.tocsr(), qubit_syndromes)
        if np.isin(expected_effects[is_noisy], seen_effects).all():
            return logicals
    raise tag_conflict_error("its observables are not the code's logical operators")


def _effect_hashes(observables: Sparse, syndrome_hashes: Words) -> Words:
    """One hash for each row's observables together with its syndrome."""
    # Observable i and check i have the same hash. The odd factor keeps them from cancelling.
    return (gf2.row_fingerprints(observables) * np.uint64(3)) ^ syndrome_hashes


def _verify_detectors(
    model: ErrorModel,
    checks: Sparse,
    stabilisers: Sparse,
    net_syndromes: Words,
    qubit_syndromes: Words,
) -> None:
    """Refuse a model in which some check is not the code's.

    A round then lacks the error of some qubit, and has in its place an error with nearly that
    syndrome. With another code altogether, most errors are foreign. A user's own noise may skip
    qubits and add bursts, but does neither of those.
    """
    detectors = model.detectors
    per_round = checks.shape[0]
    # The extra entry is read for a mechanism with no detectors.
    entry_rounds = np.append(detectors.indices // per_round, 0)
    first_round = entry_rounds[detectors.indptr[:-1]]
    last_round = entry_rounds[detectors.indptr[1:] - 1]
    in_one_round = (first_round == last_round) & (net_syndromes != 0)
    on_one_qubit = np.isin(net_syndromes, qubit_syndromes)

    # Count the qubits whose error each round has.
    round_and_syndrome = np.column_stack([first_round.astype(np.uint64), net_syndromes])
    distinct = np.unique(round_and_syndrome[in_one_round & on_one_qubit], axis=0)
    qubits_seen = np.bincount(distinct[:, 0].astype(np.int64), minlength=entry_rounds.max() + 1)
    lacks_a_qubit = qubits_seen < np.count_nonzero(np.unique(qubit_syndromes))

    suspects = np.flatnonzero(in_one_round & ~on_one_qubit & lacks_a_qubit[first_round])
    foreign = suspects[_unexplained(net_syndromes[suspects], qubit_syndromes, stabilisers)]
    foreign_syndromes = gf2.from_entries(
        gf2.entry_rows(detectors[foreign]),
        detectors[foreign].indices % per_round,
        (len(foreign), per_round),
    )
    # Another code has as many qubit errors as ours, and hardly any has a syndrome of ours.
    half_the_qubits = len(qubit_syndromes) / 2
    mostly_foreign = len(foreign) > half_the_qubits > qubits_seen.max()
    if mostly_foreign or _has_near_miss(foreign_syndromes, checks):
        raise tag_conflict_error("its detectors are not those of the code's checks")


def _unexplained(syndromes: Words, qubit_syndromes: Words, stabilisers: Sparse) -> Ints:
    """An index for each distinct syndrome that no hook error and no pair of qubits has."""
    _, left = np.unique(syndromes, return_index=True)
    if len(left) == 0:
        return left
    # A hook error lies within the support of the stabiliser that was being measured.
    for support in gf2.supports(stabilisers):
        left = left[~_in_span(syndromes[left], qubit_syndromes[support])]
    is_pair = [np.isin(qubit_syndromes ^ value, qubit_syndromes).any() for value in syndromes[left]]
    return np.asarray(left[~np.array(is_pair, bool)])


def _has_near_miss(syndromes: Sparse, checks: Sparse) -> bool:
    """Whether some row of `syndromes` is nearly the syndrome of a qubit."""
    overlaps = (syndromes.astype(np.int32) @ checks).tocoo()
    syndrome_weights = np.diff(syndromes.indptr)[overlaps.row]
    qubit_weights = np.bincount(checks.indices)[overlaps.col]
    distances = syndrome_weights + qubit_weights - 2 * overlaps.data
    return bool((distances <= _NEAR_MISS_CHECKS).any())


def _in_span(values: Words, generators: Words) -> Flags:
    """Which values are an XOR of generators, by Gaussian elimination on 64-bit words."""
    rows = np.append(generators, values)
    for index in range(len(generators)):
        pivot_row = int(rows[index])
        pivot_bit = np.uint64(pivot_row & -pivot_row)
        rows[(rows & pivot_bit) != 0] ^= np.uint64(pivot_row)
    return np.asarray(rows[len(generators) :] == 0)
