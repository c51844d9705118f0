"""The stabilisers that a round may measure in place of the given checks, and those it may drop.

Each function gives a matrix with a row for each product, and a column for each kind of check.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Basis, Bits, Ints, Sparse
from ..algebra import gf2
from ..algebra.local_codes import lightest_basis
from ..codes.complex import TensorCode
from ..codes.measured import BASES, MAX_LINKED_CHECKS, relations
from ..codes.tanner import QuantumTannerCode
from ..gates.check_sets import CheckSet
from .symmetry import coordinates

_MAX_ENUMERATED = 16
"""The dimension up to which all the words of a local code are listed."""
_MAX_WORDS = 40
"""The light words that are kept of one local code."""


class VertexClass(NamedTuple):
    """The first vertex of a class of a Tanner code, and the kinds of check that the class has."""

    basis: Basis
    vertex: int
    kinds: Ints
    view: Ints
    tensor: TensorCode

    def factors(self, checks: CheckSet, words: Bits) -> Sparse:
        """Words on the flattened view, as products of the kinds."""
        firsts = checks.first_checks(self.basis)
        given = checks.measured.checks(self.basis)[firsts[self.kinds]][:, self.view.ravel()]
        word, factor = np.nonzero(coordinates(words, given.toarray()))
        return gf2.from_entries(word, self.kinds[factor], (len(words), len(firsts)))


def vertex_classes(checks: CheckSet, code: QuantumTannerCode, basis: Basis) -> list[VertexClass]:
    """The classes of one type, for checks that each lie at one vertex."""
    products = checks.measured.products[basis]
    first_factors = products.indices[products.indptr[checks.first_checks(basis)]]
    vertices = code.check_vertices[basis][first_factors]
    side = code.complex.side(basis)
    return [
        VertexClass(
            basis, v, np.flatnonzero(vertices == v), side.views[v], side.codes[side.kinds[v]]
        )
        for v in np.unique(vertices).tolist()
    ]


def light_products(checks: CheckSet) -> dict[Basis, Sparse]:
    """Products that are as light as the checks, beyond the checks themselves."""
    code = checks.measured.code
    found = {}
    for basis in BASES:
        kinds = len(checks.first_checks(basis))
        matrices = [gf2.identity(kinds)]
        if isinstance(code, QuantumTannerCode):
            for each in vertex_classes(checks, code, basis):
                words = np.kron(light_words(each.tensor.column), light_words(each.tensor.row))
                matrices.append(each.factors(checks, words))
        elif kinds == checks.measured.checks(basis).shape[0]:
            matrices.append(_light_pairs(checks.measured.checks(basis)))
        # Otherwise it is a lifted product, whose generators over the group keep its symmetry.
        matrix = gf2.stack(matrices)
        found[basis] = matrix[np.diff(matrix.indptr) > 1]
    return found


def light_words(generator: Bits) -> Bits:
    """The words that are no heavier than those of a lightest basis."""
    basis = lightest_basis(generator)
    if len(basis) > _MAX_ENUMERATED:
        return basis
    words = gf2.integer_rows(gf2.span(gf2.row_integers(basis))[1:], generator.shape[1])
    weights = words.sum(axis=1)
    lightest = np.argsort(weights, kind="stable")[:_MAX_WORDS]
    light = words[lightest[weights[lightest] <= basis.sum(axis=1).max(initial=0)]]
    return np.unique(np.vstack([basis, light]), axis=0)


def _light_pairs(checks: Sparse) -> Sparse:
    """The products of two checks that are no heavier than the heavier one, and are not checks."""
    weights = np.diff(checks.indptr)
    shared = scipy.sparse.triu(checks.astype(np.int32) @ checks.T, 1).tocoo()
    pairs = np.column_stack([shared.row, shared.col])
    pairs = pairs[2 * shared.data >= weights[pairs].min(axis=1)]
    hashes = gf2.row_fingerprints(checks)
    distinct, firsts = np.unique(hashes[pairs[:, 0]] ^ hashes[pairs[:, 1]], return_index=True)
    pairs = pairs[firsts[(distinct != 0) & ~np.isin(distinct, hashes)]]
    return gf2.from_entries(np.arange(len(pairs))[:, None], pairs, (len(pairs), len(weights)))


def independent_kinds(checks: CheckSet, basis: Basis, degrees: Ints) -> Sparse:
    """The kinds that stay once the redundant ones are dropped, those on the busiest qubits first.

    `degrees` counts the gates on each qubit, and loses those that are dropped.
    """
    matrix = checks.measured.checks(basis)
    kinds = checks.kinds(basis)
    firsts = checks.first_checks(basis)
    kept = np.ones(len(firsts), bool)
    if len(kinds) > MAX_LINKED_CHECKS // 4:  # The relations are dense, and take too long.
        return gf2.identity(len(firsts))
    remaining = relations(matrix).toarray()
    untried = kept.copy()
    weights = np.diff(matrix.indptr)[firsts]
    while len(remaining) and untried.any():
        excess = np.exp2(degrees - degrees.max())
        gain = matrix[firsts] @ excess + np.exp2(weights - degrees.max()) + 1
        kind = np.argmax(gain * untried)
        untried[kind] = False
        dropped = np.flatnonzero(kinds == kind)
        # Each dropped check needs a relation of its own. Only those without it are left.
        if gf2.rank(remaining[:, dropped]) == len(dropped):
            kept[kind] = False
            remaining = gf2.null_space(remaining[:, dropped].T) @ remaining % 2
            degrees -= np.bincount(matrix[dropped].indices, minlength=len(degrees))
    return gf2.identity(len(firsts))[kept]
