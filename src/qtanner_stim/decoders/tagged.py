"""An error model together with the code in its tag, checked against each other."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from .._types import Basis, Flags, Ints, Sparse, Words
from ..algebra import gf2
from ..circuits.annotation import Annotation, mismatch_error, read_annotation
from ..codes.css import CSSCode, other
from .dem import ErrorModel, read_model


class Memory(NamedTuple):
    """One protected basis of a tagged model.

    Attributes:
        basis: The type of its checks and logical operators. The errors have the other type.
        grid: Its detectors, by [round, check].
        observables: The indices of its observables.
        flips: The observables that an error on each qubit flips, one row per observable of the circuit.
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
    checks, stabilisers = code._checks(basis), code._checks(other(basis))
    count = max(checks.shape[0], 1)
    values, rounds = gf2.fingerprints(count), model.detectors.shape[1] // count
    columns = gf2.row_fingerprints(checks.T.tocsr(), values)
    net = gf2.row_fingerprints(model.detectors, np.tile(values, rounds))
    single = np.isin(net, columns) & (net != 0)
    _check_rounds(model, count, net, single, columns, stabilisers)

    likeliest = np.flatnonzero(single)[np.lexsort((-model.priors[single], net[single]))]
    present = np.isin(columns, net[single])
    found = likeliest[np.searchsorted(net[likeliest], columns[present])]
    if present.all():
        logicals = gf2.mod2(model.outputs[found].T)
        if gf2.mod2(stabilisers @ logicals.T).nnz == 0:
            return logicals
    # Some qubit has no noise of its own, so rely on the operators that the circuit was made with.
    logicals = code._logical(basis)
    if logicals.shape[0] == model.outputs.shape[1]:
        flips = gf2.row_fingerprints(model.outputs[single]) * np.uint64(3) ^ net[single]
        expected = gf2.row_fingerprints(logicals.T.tocsr()) * np.uint64(3) ^ columns
        if np.isin(expected[present], flips).all():
            return logicals
    raise mismatch_error("its observables are not the code's logical operators")


def _check_rounds(
    model: ErrorModel, count: int, net: Words, single: Flags, columns: Words, stabilisers: Sparse
) -> None:
    """Refuse a round that lacks the error of some qubit, and has an error that no qubits explain.

    Either alone can come from a user's own noise. Together they mean that a check was changed.
    """
    entries = model.detectors
    times = np.append(entries.indices // count, 0)
    first, last = times[entries.indptr[:-1]], times[entries.indptr[1:] - 1]
    within = single & (first == last)
    seen = np.unique(np.column_stack([first[within].astype(np.uint64), net[within]]), axis=0)
    covered = np.bincount(seen[:, 0].astype(np.int64), minlength=times.max() + 1)
    incomplete = covered < np.count_nonzero(np.unique(columns))
    suspect = np.unique(net[~single & (net != 0) & (first == last) & incomplete[first]])
    for support in gf2.supports(scipy.sparse.csr_matrix(stabilisers)) if len(suspect) else []:
        suspect = suspect[~_in_span(suspect, columns[support])]  # A hook.
    for value in suspect:
        if not np.isin(columns ^ value, columns).any():  # Crosstalk between two qubits.
            raise mismatch_error("its detectors are not those of the code's checks")


def _in_span(values: Words, generators: Words) -> Flags:
    rest = np.append(generators, values)
    for index in range(len(generators)):
        pivot = int(rest[index])
        rest[rest & np.uint64(pivot & -pivot) != 0] ^= np.uint64(pivot)
    return np.asarray(rest[len(generators) :] == 0)
