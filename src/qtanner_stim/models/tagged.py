"""An error model together with the code in its tag, checked against each other."""

from typing import NamedTuple

import numpy as np
import stim

from .._types import Basis, Flags, Ints, Sparse, Words
from ..algebra import gf2
from ..circuits.annotation import Annotation, read_annotation, tag_conflict_error
from ..codes.css import CSSCode, opposite_basis
from .dem import ErrorModel, read_model


class Memory(NamedTuple):
    """One protected basis of a tagged model.

    Attributes:
        basis: The type of its checks and logical operators. The errors have the other type.
        grid: Its detectors, by [round, check].
        observables: The indices of its observables.
        flips: The observables that an error on each qubit flips, one column per qubit.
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
    memories = []
    for basis, indices in annotation.observables.items():
        grid, observables = annotation.grids.get(basis, np.zeros((1, 0), int)), np.array(indices)
        seen = model.restricted(grid.ravel(), observables)
        logicals = _logicals(annotation.code, basis, seen)
        shape = model.outputs.shape[1], annotation.code.n
        flips = gf2.from_entries(observables[gf2.entry_rows(logicals)], logicals.indices, shape)
        memories.append(Memory(basis, grid, observables, flips, seen))
    return Problem(model, annotation, memories)


def _logicals(code: CSSCode, basis: Basis, model: ErrorModel) -> Sparse:
    """The circuit's logical operators, read off the mechanisms that are single-qubit errors.

    Summed over the rounds, a mechanism's detectors are the syndrome of what it leaves on the data.
    """
    checks, stabilisers = code.checks(basis), code.checks(opposite_basis(basis))
    count = max(checks.shape[0], 1)
    values, rounds = gf2.fingerprints(count), model.detectors.shape[1] // count
    columns = gf2.row_fingerprints(checks.T.tocsr(), values)
    net = gf2.row_fingerprints(model.detectors, np.tile(values, rounds))
    single = np.isin(net, columns) & (net != 0)
    _check_rounds(model, checks, stabilisers, net, columns)

    likeliest = np.flatnonzero(single)[np.lexsort((-model.priors[single], net[single]))]
    present = np.isin(columns, net[single])
    found = likeliest[np.searchsorted(net[likeliest], columns[present])]
    if present.all():
        logicals = gf2.mod2(model.outputs[found].T)
        if gf2.mod2(stabilisers @ logicals.T).nnz == 0:
            return logicals
    # Some qubit has no noise of its own, so rely on the operators that the circuit was made with.
    logicals = code.logicals(basis)
    if logicals.shape[0] == model.outputs.shape[1]:
        flips = gf2.row_fingerprints(model.outputs[single]) * np.uint64(3) ^ net[single]
        expected = gf2.row_fingerprints(logicals.T.tocsr()) * np.uint64(3) ^ columns
        if np.isin(expected[present], flips).all():
            return logicals
    raise tag_conflict_error("its observables are not the code's logical operators")


def _check_rounds(
    model: ErrorModel, checks: Sparse, stabilisers: Sparse, net: Words, columns: Words
) -> None:
    """Refuse a model in which some check is not the code's.

    A round then lacks the error of some qubit, and has in its place an error with nearly that
    syndrome. With another code altogether, most errors are foreign. A user's own noise may skip
    qubits and add bursts, but does neither of those.
    """
    entries, count = model.detectors, max(checks.shape[0], 1)
    times = np.append(entries.indices // count, 0)
    first, last = times[entries.indptr[:-1]], times[entries.indptr[1:] - 1]
    in_one_round, single = (first == last) & (net != 0), np.isin(net, columns)
    seen = np.column_stack([first.astype(np.uint64), net])[in_one_round & single]
    covered = np.bincount(np.unique(seen, axis=0)[:, 0].astype(np.int64), minlength=times.max() + 1)
    incomplete = covered < np.count_nonzero(np.unique(columns))
    foreign = np.flatnonzero(in_one_round & ~single & incomplete[first])
    foreign = foreign[np.unique(net[foreign], return_index=True)[1]]
    for support in gf2.supports(stabilisers) if len(foreign) else []:
        foreign = foreign[~_in_span(net[foreign], columns[support])]  # A hook.
    pairs = [np.isin(columns ^ value, columns).any() for value in net[foreign]]
    rows = entries[foreign[~np.array(pairs, bool)]]
    syndromes = gf2.from_entries(gf2.entry_rows(rows), rows.indices % count, (rows.shape[0], count))
    shared = (syndromes.astype(np.int32) @ checks).tocoo()
    weights = np.diff(syndromes.indptr)[shared.row] + np.bincount(checks.indices)[shared.col]
    if (weights - 2 * shared.data <= 2).any() or 2 * rows.shape[0] > len(
        columns
    ) > 2 * covered.max():
        raise tag_conflict_error("its detectors are not those of the code's checks")


def _in_span(values: Words, generators: Words) -> Flags:
    rest = np.append(generators, values)
    for index in range(len(generators)):
        pivot = int(rest[index])
        rest[rest & np.uint64(pivot & -pivot) != 0] ^= np.uint64(pivot)
    return np.asarray(rest[len(generators) :] == 0)
