"""Choosing the checks, and finding which of their gates can share a layer."""

import itertools

import numpy as np
import pytest
from helpers import code_named, dense, shuffled
from schedule_checks import measures_its_checks

import qtanner_stim as qs
from qtanner_stim.algebra import gf2
from qtanner_stim.gates.check_sets import multiply_kinds, own_checks
from qtanner_stim.scheduling.balance import Balancer
from qtanner_stim.scheduling.checks import least_depth, starting_checks, without_redundancy
from qtanner_stim.scheduling.light_checks import light_products
from qtanner_stim.scheduling.product_order import product_orders
from qtanner_stim.scheduling.symmetry import find_orbits

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def recovered(name):
    return qs.QuantumTannerCode.from_check_matrices(*shuffled(code_named(name), 1))


@pytest.mark.parametrize(
    ("make", "degree"),
    [(lambda: qs.get_code("wang-392-59"), 14), (lambda: recovered("lrz-144-12"), 10)],
)
def test_a_balanced_basis_keeps_the_span_and_the_symmetry(make, degree):
    code = make()
    start = starting_checks(code, np.random.PCG64(0))
    balanced = Balancer(start, light_products(start)).anneal(0, np.random.PCG64(0))
    checks = multiply_kinds(start, balanced.factors)
    assert least_depth(checks) == balanced.degree <= degree
    assert len(checks.first_checks("x")) == 2 * np.bincount(code.check_vertices["x"]).max()
    for basis in "xz":
        own, new = dense(code.checks(basis)), dense(checks.measured.checks(basis))
        assert gf2.rank(new) == gf2.rank(own) == gf2.rank(np.vstack([own, new]))
        assert new.sum(axis=1).max() <= own.sum(axis=1).max()


def test_heavy_checks_of_a_plain_code_are_made_light():
    light = np.eye(8, 9, dtype=np.uint8) + np.eye(8, 9, 1, dtype=np.uint8)
    heavy = light.copy()
    heavy[[2, 6]] ^= light[[0, 4]]
    checks = starting_checks(qs.CSSCode(np.zeros((0, 9)), heavy), np.random.PCG64(0))
    assert dense(checks.measured.hz).sum(axis=1).tolist() == [2] * 8


def test_redundant_checks_go_only_if_that_lowers_the_depth():
    every_word = np.array(list(itertools.product([0, 1], repeat=3)))[1:] @ HAMMING % 2
    fewer = without_redundancy(own_checks(qs.CSSCode(every_word, every_word)))
    assert least_depth(fewer) < 8
    assert gf2.rank(dense(fewer.measured.hx)) == fewer.measured.hx.shape[0] == 3
    gross = qs.get_code("bb-144-12")
    assert without_redundancy(own_checks(qs.CSSCode(gross.hx, gross.hz))) is None


@pytest.mark.parametrize(
    "make", [lambda: qs.get_code("qt-288-24"), lambda: recovered("lrz-144-12")]
)
def test_product_rounds_leave_no_qubit_idle(make):
    code = make()
    random = np.random.PCG64(0)
    axes = product_orders(starting_checks(code, np.random.PCG64(0)), 9, random)
    assert len(axes) == 2
    for orders in axes:
        checks, times = orders.draw(random)
        assert checks.schedule(times).depth == 9
        assert measures_its_checks(code, checks.schedule(times))


def test_self_dual_local_codes_have_no_product_round():
    assert product_orders(own_checks(qs.get_code("lrz-96-2")), 8, np.random.PCG64(0)) == []


def test_a_lifted_product_shows_its_terms_in_shuffled_matrices():
    group = qs.Group.dihedral(23)
    # On this group the products on the left and on the right leave the code no symmetry.
    a = [[[[0, 0], [1, 0], [0, 1]], [[0, 0], [5, 0], [7, 1]]]]
    b = [[[[0, 0], [2, 0], [3, 1]], [[0, 0], [9, 0], [13, 1]]]]
    built = qs.GeneralLiftedProductCode(group, a, b)
    assert find_orbits(qs.CSSCode(*shuffled(built, 0))).size <= 2 * find_orbits(built).size
    # In the gross code, the terms of each polynomial differ by a subgroup of index 3.
    assert find_orbits(qs.CSSCode(*shuffled(code_named("bb-144-12"), 0))).size == 12 * 3 * 3
    assert find_orbits(qs.CSSCode(HAMMING, HAMMING)).size == 24
