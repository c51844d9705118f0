"""The sets of checks that the search tries to order."""

import numpy as np

from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.tanner import QuantumTannerCode
from ..gates.check_sets import CheckSet, multiply_kinds, own_checks
from ..gates.rules import depth_lower_bound
from .balance import Balancer
from .light_checks import independent_kinds, light_products
from .symmetry import find_orbits, symmetric_checks

_IMBALANCE_COSTS = (-2, -1, 0)
"""A negative one favours qubits with mostly X or mostly Z gates, which means fewer meetings."""
_MAX_PASSES = 12


def starting_checks(code: CSSCode, random: np.random.PCG64) -> CheckSet:
    """The code's checks, in a form that shows its symmetry, and made lighter where they can be."""
    checks = own_checks(code)
    if isinstance(code, QuantumTannerCode):
        return checks if checks.orbits.homogeneous else symmetric_checks(code)
    factors = {}
    for basis in BASES:  # An empty check measures nothing.
        weights = np.diff(code.checks(basis).indptr)[checks.first_checks(basis)]
        factors[basis] = gf2.identity(len(weights))[weights > 0]
    checks = multiply_kinds(checks, factors)
    # Only products of two checks are tried at a time, so lighter ones may take several passes.
    for _ in range(_MAX_PASSES):
        balancer = Balancer(checks, light_products(checks))
        if not balancer.has_choice:
            break
        lighter = multiply_kinds(checks, balancer.anneal(0, random).factors)
        if lighter.orbits.size >= checks.orbits.size:
            break
        checks = lighter
    return checks


def with_symmetry(checks: CheckSet) -> list[CheckSet]:
    """The checks with the orbits that a plain code turns out to have, if any, and then as given."""
    if checks.orbits.size < checks.measured.hx.nnz + checks.measured.hz.nnz:
        return [checks]
    orbits = find_orbits(checks.measured)
    is_coarser = orbits.size < checks.orbits.size
    return [CheckSet(checks.measured, orbits), checks] if is_coarser else [checks]


def balanced_checks(
    start: CheckSet, draws: int, keep: int, random: np.random.PCG64
) -> list[CheckSet]:
    """The best of some annealed bases: by their degree, and then by their meetings."""
    balancer = Balancer(start, light_products(start))
    if not balancer.has_choice:
        return with_symmetry(start)
    costs = [_IMBALANCE_COSTS[draw % len(_IMBALANCE_COSTS)] for draw in range(draws)]
    found = [balancer.anneal(cost, random) for cost in costs]
    found.sort(key=lambda balanced: (balanced.degree, balanced.meetings))
    return [multiply_kinds(start, balanced.factors) for balanced in found[:keep]]


def without_redundancy(checks: CheckSet) -> CheckSet | None:
    """The checks less those that follow from the others, if that lowers the bound on the depth."""
    measured = checks.measured
    degrees = np.bincount(np.append(measured.hx.indices, measured.hz.indices), minlength=measured.n)
    fewer = multiply_kinds(checks, {b: independent_kinds(checks, b, degrees) for b in BASES})
    return fewer if least_depth(fewer) < least_depth(checks) else None


def least_depth(checks: CheckSet) -> int:
    """The most gates on one qubit or ancilla."""
    return depth_lower_bound(checks.measured.hx, checks.measured.hz)
