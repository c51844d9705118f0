"""The checks that a round measures, grouped into the orbits of the code's symmetry.

Checks whose gates are in the same orbits are of one *kind*. A product of kinds multiplies their
first checks, their second checks, and so on, so it keeps the symmetry. Recipes store such products,
so the numbering here is part of that format.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np
import scipy.sparse

from .._util.types import Basis, Ints, Sparse
from .._util.validation import MAX_ENTRIES, check_limit
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.measured import BASES, MeasuredCode
from ..codes.schedule import Schedule
from ..codes.tanner import QuantumTannerCode
from .orbits import gate_orbits
from .rules import GateOrbits, single_gates, verify


@dataclasses.dataclass(frozen=True, eq=False)
class CheckSet:
    """Checks to measure, and which of their gates share a layer."""

    measured: MeasuredCode
    orbits: GateOrbits

    def gate_orbits(self, basis: Basis) -> Ints:
        """The orbit of each gate of one type."""
        return self.orbits.x if basis == "x" else self.orbits.z

    def kinds(self, basis: Basis) -> Ints:
        """The kind of each check, numbered in the order in which they first appear."""
        checks = self.measured.checks(basis)
        least = np.full(checks.shape[0], self.orbits.size)
        np.minimum.at(least, gf2.entry_rows(checks), self.gate_orbits(basis))
        return by_first_appearance(least)

    def first_checks(self, basis: Basis) -> Ints:
        """The first check of each kind."""
        return np.unique(self.kinds(basis), return_index=True)[1]

    def schedule(self, layers: Ints, period: int | None = None) -> Schedule:
        """The schedule that measures these checks, with a layer for each orbit."""
        order = self.orbits.expand(layers, period)
        products = self.measured.products
        if all(are_equal(matrix, gf2.identity(matrix.shape[1])) for matrix in products.values()):
            return order
        return dataclasses.replace(order, x_products=products["x"], z_products=products["z"])


def measured_code(code: CSSCode, schedule: Schedule) -> CSSCode:
    """The code with the checks that a schedule measures, which may be the code itself."""
    given = {"x": schedule.x_products, "z": schedule.z_products}
    if all(matrix is None for matrix in given.values()):
        return code
    products = {}
    for basis in BASES:
        matrix = given[basis]
        if matrix is None:
            matrix = gf2.identity(code.checks(basis).shape[0])
        products[basis] = gf2.as_sparse(f"{basis}_products", matrix)
    return MeasuredCode(code, products)


def verify_round(code: CSSCode, schedule: Schedule, orbits: GateOrbits | None = None) -> Schedule:
    """As `verify`, for a schedule that may measure other checks. Their `orbits` save time."""
    measured = measured_code(code, schedule)
    if not isinstance(measured, MeasuredCode):
        return verify(code.hx, code.hz, orbits or gate_orbits(code), schedule)
    for basis in BASES:
        measured.own_syndrome_map(basis)
    schedule = verify(measured.hx, measured.hz, orbits or orbits_of(measured), schedule)
    products = measured.products
    return dataclasses.replace(schedule, x_products=products["x"], z_products=products["z"])


def own_checks(code: CSSCode) -> CheckSet:
    """The code's checks, with the orbits of its group if it has one."""
    measured = MeasuredCode(code, {b: gf2.identity(code.checks(b).shape[0]) for b in BASES})
    orbits = gate_orbits(code)
    if orbits is None or not orbits.homogeneous:
        orbits = single_gates(code.hx, code.hz)
    return CheckSet(measured, orbits)


def multiply_kinds(checks: CheckSet, factors: Mapping[Basis, Sparse]) -> CheckSet:
    """A new kind of check for each row of `factors`, which has a column for each old kind."""
    steps = {basis: _expand(factors[basis], checks.kinds(basis)) for basis in BASES}
    products = {b: gf2.mod2(steps[b][0] @ checks.measured.products[b]) for b in BASES}
    measured = MeasuredCode(checks.measured.code, products)
    x, z = (_product_orbits(checks, basis, *steps[basis]) for basis in BASES)
    homogeneous = checks.orbits.homogeneous and all(_is_local(measured, basis) for basis in BASES)
    meet_alike = homogeneous and checks.orbits.meet_alike
    return CheckSet(measured, GateOrbits(x, x.max(initial=-1) + 1 + z, homogeneous, meet_alike))


def as_products_of_kinds(measured: MeasuredCode) -> tuple[dict[Basis, Sparse], CheckSet] | None:
    """Factors that `multiply_kinds` turns into these checks, and its result. Or None."""
    own = own_checks(measured.code)
    if not own.orbits.homogeneous:
        return None
    factors = {}
    for basis, products in measured.products.items():
        kinds = own.kinds(basis)
        shape = (products.shape[0], len(own.first_checks(basis)))
        by_kind = gf2.from_entries(gf2.entry_rows(products), kinds[products.indices], shape)
        labels = by_first_appearance(gf2.row_fingerprints(by_kind).view(np.int64))
        factors[basis] = by_kind[np.unique(labels, return_index=True)[1]]
    try:
        checks = multiply_kinds(own, factors)
    except ValueError:
        return None
    for basis, products in measured.products.items():
        if not are_equal(checks.measured.products[basis], products):
            return None
    return factors, checks


def orbits_of(measured: CSSCode) -> GateOrbits | None:
    """The orbits of the gates of a code, or of the products that a round measures, if known."""
    if not isinstance(measured, MeasuredCode):
        return gate_orbits(measured)
    symmetric = as_products_of_kinds(measured)
    return None if symmetric is None else symmetric[1].orbits


def are_equal(first: Sparse, second: Sparse) -> bool:
    """Whether two 0/1 matrices are the same."""
    return first.shape == second.shape and gf2.mod2(first + second).nnz == 0


def by_first_appearance(labels: Ints) -> Ints:
    """The labels renumbered 0, 1, 2 and so on, in the order in which they first appear."""
    _, firsts, ranks = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[ranks]


def _expand(factors: Sparse, kinds: Ints) -> tuple[Sparse, Ints]:
    """The products of the old checks, in the order of their first factors, and their kinds."""
    members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    size = int(np.bincount(kinds)[factors.indices].sum())
    check_limit("The number of factors in all the products", size, MAX_ENTRIES)
    tables = []  # For each new kind, the old checks by [factor, product].
    for chosen in gf2.supports(factors):
        if len({len(members[kind]) for kind in chosen}) != 1:
            raise ValueError("A product needs one or more orbits of checks, all of one size.")
        tables.append(np.array([members[kind] for kind in chosen]))
    sizes = [table.shape[1] for table in tables]
    starts = np.cumsum([0, *sizes])
    none = [kinds[:0]]
    rows = none + [np.tile(np.arange(*starts[i : i + 2]), len(t)) for i, t in enumerate(tables)]
    columns = none + [table.ravel() for table in tables]
    products = gf2.from_entries(
        np.concatenate(rows), np.concatenate(columns), (int(starts[-1]), len(kinds))
    )
    order = np.argsort(products.indices[products.indptr[:-1]], kind="stable")
    return products[order], np.repeat(np.arange(len(tables)), sizes)[order]


def _product_orbits(checks: CheckSet, basis: Basis, products: Sparse, kinds: Ints) -> Ints:
    """An orbit for each gate, by the kind of its check and the old orbits that it comes from."""
    old = checks.measured.checks(basis)
    # Each old orbit has an odd hash. So a sum is odd where the product has a gate, and names it.
    hashes = gf2.fingerprints(checks.orbits.size) | np.uint64(1)
    hashed = scipy.sparse.csr_matrix(
        (hashes[checks.gate_orbits(basis)], old.indices, old.indptr), old.shape
    )
    sums = products.astype(np.uint64) @ hashed
    sums.sort_indices()
    labels = sums.data ^ gf2.fingerprints(len(kinds) + 1)[kinds[gf2.entry_rows(sums)]] >> 1
    return by_first_appearance(labels[sums.data % 2 == 1].view(np.int64))


def _is_local(measured: MeasuredCode, basis: Basis) -> bool:
    """Whether each product is one check, or lies at one vertex of a Tanner code."""
    products = measured.products[basis]
    sites = np.arange(products.shape[1])
    if isinstance(measured.code, QuantumTannerCode):
        sites = measured.code.check_vertices[basis]
    first_sites = sites[products.indices[products.indptr[:-1]]]
    return bool((sites[products.indices] == first_sites[gf2.entry_rows(products)]).all())
