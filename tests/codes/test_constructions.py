import itertools

import galois
import numpy as np
import pytest
import scipy.sparse
from helpers import (
    GROUPS,
    SMALL_CODES,
    code_named,
    dense,
    rank,
    same_checks,
    same_span,
    seeds,
    tanner_codes,
)
from hypothesis import given
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim import Group, LocalCode

PUBLISHED = {  # n, k and the check weights.
    "lrz-72-2": (72, 2, {6}),
    "lrz-96-2": (96, 2, {8}),
    "lrz-144-8": (144, 8, {9}),
    "lrz-144-12": (144, 12, {9}),
    "lrz-216-8": (216, 8, {9}),
    "lrz-432-20": (432, 20, {9}),
    "lrz-576-28": (576, 28, {9}),
    "wang-180-16": (180, 16, {6, 9}),
    "wang-392-59": (392, 59, {12, 16}),
    "wang-432-16": (432, 16, {12, 16}),
    "wang-512-80": (512, 80, {16}),
    "rbd-36-8": (36, 8, {6}),
    "rbd-54-11": (54, 11, {6}),
    "rbd-72-14": (72, 14, {6}),
    "lp-288-12": (288, 12, {5, 6, 7}),
    "lp-864-20": (864, 20, {5, 6, 7}),
    "lp-1152-28": (1152, 28, {5, 6, 7}),
    "lp-544-80": (544, 80, {8}),
    "bb-72-12": (72, 12, {6}),
    "bb-90-8": (90, 8, {6}),
    "bb-108-8": (108, 8, {6}),
    "bb-144-12": (144, 12, {6}),
    "bb-288-12": (288, 12, {6}),
}
FOUND = {
    "lp-150-30": (150, 30, {9}),
    "lp-200-40": (200, 40, {9}),
    "lp-300-60": (300, 60, {9}),
    "qt-252-20": (252, 20, {9}),
    "qt-288-16": (288, 16, {9}),
    "qt-288-24": (288, 24, {9}),
    "qt-432-24": (432, 24, {9}),
}


def assert_is_a_code(code):
    hx, hz, lx, lz = map(dense, (code.hx, code.hz, code.logical_x, code.logical_z))
    assert code.k == code.n - rank(hx) - rank(hz)
    assert not any((a @ b.T % 2).any() for a, b in ((hx, hz), (hx, lz), (lx, hz)))
    assert np.array_equal(lx @ lz.T % 2, np.eye(code.k))


@pytest.mark.parametrize("name", SMALL_CODES)
def test_catalogue(name):
    code = code_named(name)
    weights = {*dense(code.hx).sum(axis=1), *dense(code.hz).sum(axis=1)}
    assert (code.n, code.k, weights) == (PUBLISHED | FOUND)[name]
    assert ("qtanner-stim search" if name in FOUND else "arXiv") in code.source
    assert_is_a_code(code)


def test_a_large_code_is_built_without_logicals():
    code = qs.get_code("psl13-69888")
    assert code.n == 69_888
    assert not ((code.hx @ code.hz.T).data % 2).any()
    assert "_standard_form" not in vars(code)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean lrz-144-12"):
        qs.get_code("lrz144-12")


@given(tanner_codes())
def test_tanner_checks_follow_the_definition(code):
    a, b = code.a, code.b
    code_a, code_b = code.local_codes
    group, rows = a.group, {}
    for (g, (s, left), (t, right)), qubit in zip(
        itertools.product(range(group.order), enumerate(a.elements), enumerate(b.elements)),
        range(code.n),
        strict=True,
    ):
        for i, j in itertools.product((0, 1), repeat=2):
            vertex = group.multiply(left, g) if j else g
            vertex = group.multiply(vertex, right) if i else vertex
            u, v = (c.generator if i == j else c.parity_check for c in (code_a[j], code_b[i]))
            local = rows.setdefault((i != j, i, vertex), np.zeros((len(u) * len(v), code.n), int))
            local[:, qubit] = np.outer(u[:, s], v[:, t]).ravel()
    expected = np.vstack([rows[key] for key in sorted(rows)])
    assert np.array_equal(np.vstack([dense(code.hx), dense(code.hz)]), expected)
    assert_is_a_code(code)


@given(tanner_codes())
def test_lifted_products_convert_both_ways(tanner):
    lifted = qs.LiftedProductCode.from_tanner(tanner)
    assert_is_a_code(lifted)
    a, b = tanner.a, tanner.b
    code_a, code_b = tanner.local_codes
    direct = qs.LiftedProductCode(
        a.group, a, b, [c.parity_check for c in code_a], [c.generator for c in code_b]
    )
    assert same_checks(direct, lifted)
    assert same_span(direct.to_tanner().hx, tanner.hx)
    assert same_span(direct.to_tanner().hz, tanner.hz)


@given(st.sampled_from(GROUPS), seeds)
def test_general_lifted_products_commute(group, seed):
    rng = np.random.default_rng(seed)

    def entry():
        return [group.element(number) for number in rng.choice(group.order, 2, False)]

    a, b = ([[entry() for _ in range(w)] for _ in range(h)] for h, w in rng.integers(1, 4, (2, 2)))
    assert_is_a_code(qs.GeneralLiftedProductCode(group, a, b))


def test_the_trivial_group_gives_a_hypergraph_product():
    h = LocalCode.hamming().parity_check
    a, b = ([[[0] * bit for bit in row] for row in matrix.tolist()] for matrix in (h, h.T))
    code = qs.GeneralLiftedProductCode(Group.cyclic(1), a, b)
    assert (code.n, code.k, qs.distance_bound(code, effort=0.1).weight) == (58, 16, 3)
    assert np.array_equal(
        dense(code.hx), np.hstack([np.kron(h, np.eye(7)), np.kron(np.eye(3), h.T)])
    )


@pytest.mark.parametrize(
    "wrap",
    [list, galois.GF2, scipy.sparse.csc_array, scipy.sparse.lil_matrix]
    + [lambda h, t=t: h.astype(t) for t in (bool, np.int8, np.uint64, float)],
)
def test_matrices_of_any_type(wrap):
    h = np.array(LocalCode.hamming().parity_check)
    code = qs.CSSCode(wrap(h), wrap(h))
    assert (code.n, code.k) == (7, 1)


REP = LocalCode.repetition(2)
HX, HZ = dense(code_named("lrz-72-2").hx), dense(code_named("lrz-72-2").hz)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qs.CSSCode([[1, 1, 0], [1, 0, 0]], [[1, 1, 0]]), "Row 1 of hx and row 0 of hz"),
        (lambda: qs.CSSCode([[1, 1, 0]], [[1, 1]]), "widths"),
        (lambda: qs.CSSCode(HX.T, HZ), "hx looks transposed"),
        (lambda: qs.CSSCode(HX.T, HZ.T), "Both look transposed"),
        (lambda: qs.CSSCode([[1, 1], [1]], [[1, 1]]), "differ in length"),
        (lambda: qs.CSSCode(scipy.sparse.coo_array((10**10, 5)), HZ), "limit"),
        (lambda: qs.QuantumTannerCode(Group.cyclic(3), [0, 1, 2], [0, 1], REP, REP), "length 2"),
        (lambda: qs.QuantumTannerCode(Group.cyclic(3), [0, 3], [0, 1], REP, REP), "at most 2"),
        (
            lambda: qs.QuantumTannerCode(Group.cyclic(5), [1, 2], [1, 4], REP, REP, bipartite=True),
            "inverse",
        ),
        (
            lambda: qs.QuantumTannerCode(Group.cyclic(5), [1, 4], [1, 4], REP, REP, bipartite=True),
            "conjugacy",
        ),
        (
            lambda: qs.QuantumTannerCode(
                Group.cyclic(10**6), range(8), range(8), *[LocalCode.parity(8)] * 2
            ),
            "limit",
        ),
        (lambda: qs.LiftedProductCode.from_tanner(code_named("rbd-36-8")), "quadripartite"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
