"""Lifted products as papers print them, against matrices that are built without the package."""

import json

import numpy as np
import pytest
from helpers import code_named, dense, same_checks, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim import Group
from qtanner_stim.algebra.polynomials import parse_polynomial
from qtanner_stim.formats.recipe import from_recipe, to_recipe

PLANE = Group.product(Group.cyclic(12), Group.cyclic(6))
EXPONENTS = [[0, 0, 0, 0, 0], [0, 2, 4, 7, 11], [0, 3, 10, 14, 15]]


def read(text, group=PLANE):
    return sorted(map(group.element, parse_polynomial(text, group, group.generators)))


@pytest.mark.parametrize(
    ("text", "elements"),
    [
        ("x^3 + y + y^2", [[0, 1], [0, 2], [3, 0]]),
        ("x**3+y+y**2", [[0, 1], [0, 2], [3, 0]]),
        ("A(x, y) = x³ + y + y²,", [[0, 1], [0, 2], [3, 0]]),
        ("$1 + x^{-2} \\cdot y^{ 13 }$", [[0, 0], [10, 1]]),
        ("x⁻²y + x^\u22121 + x**(-3)*y", [[9, 1], [10, 1], [11, 0]]),
        ("xy^2", [[1, 2]]),
        ("(xy)^2", [[2, 2]]),
        ("(1 + x)(1 + x) y", [[0, 1], [2, 1]]),
        ("x^12 + 1 + 0", []),
        ("x^1200000000000000000000000000001", [[1, 0]]),
    ],
)
def test_polynomials_as_people_type_them(text, elements):
    assert read(text) == elements


@pytest.mark.parametrize(
    "text",
    ["", "x3 + y", "x1", "x-1", "x +", "2", "2x", "z", "x^y", "(x", "x)", "x^2^2", "x^1.5", "x, y"],
)
def test_what_may_mean_something_else_is_refused(text):
    with pytest.raises(ValueError, match=r"Cannot read the polynomial .* are: x, y"):
        read(text)


@given(st.text("xy01+-*^(){}² =", max_size=12))
def test_any_text_gives_a_sum_or_a_value_error(text):
    try:
        elements = read(text)
    except ValueError:
        return
    assert len(set(map(tuple, elements))) == len(elements)


def test_generators_obey_their_groups_relations():
    assert read("y x y^-1 + x^11", Group.semidirect(15, 2, 11)) == []
    assert read("y x y^-1 + x^2 + y^4 + 1", Group.semidirect(5, 4, 2)) == []
    assert read("s^2 + r^3 + srs^-1 + r^-1", Group.quaternion(12)) == []
    mixed = Group.product(Group.cyclic(4), Group.dihedral(5), Group.symmetric(3))
    assert read("x^3 r^2 s y", mixed) == [[3, [2, 1], [1, 2, 0]]]
    assert len(read("rs + sr", mixed)) == 2
    with pytest.raises(ValueError, match="no such group"):
        Group.semidirect(15, 2, 2)


def lifted(exponents, lift):
    """The textbook formula, on circulants. The plain transpose of one inverts its element."""
    zero = np.zeros((lift, lift), int)
    shift = [np.roll(np.eye(lift, dtype=int), e, axis=0) for e in range(lift)]
    a = np.array([[zero if e is None else shift[e % lift] for e in row] for row in exponents])
    star = a.transpose(1, 0, 3, 2)

    def kron(left, right):
        blocks = np.einsum("ijab,klbc->ikajlc", left, right)
        return blocks.reshape(len(left) * len(right) * lift, -1)

    rows, columns = (np.einsum("ij,ab->ijab", np.eye(size), shift[0]) for size in a.shape[:2])
    hx = np.hstack([kron(a, columns), kron(rows, star)])
    return qs.CSSCode(hx, np.hstack([kron(columns, a), kron(star, rows)]))


@settings(max_examples=15)
@given(st.integers(1, 7), st.integers(1, 3), st.integers(1, 3), seeds)
def test_exponents_against_circulants(lift, height, width, seed):
    exponents = np.random.default_rng(seed).integers(-1, 9, (height, width)).tolist()
    exponents = [[None if e < 0 else e for e in row] for row in exponents]
    exponents[0][0] = -2
    assert same_checks(qs.lifted_product(exponents, orders=lift), lifted(exponents, lift))


def test_published_codes():
    a, b = [["1+x^11+x^12y", "1+y+x^6y"]], [["1+x^3+x^11"], ["1+x^6+x^14y"]]  # arXiv:2607.27644
    code = qs.lifted_product(a, b, group="C15:11:C2")
    assert (code.n, code.k, qs.distance_bound(code, effort=0.03).weight) == (150, 30, 10)
    gross = qs.lifted_product("x^3 + y + y^2", "y^3 + x + x^2", orders=(12, 6))
    assert same_checks(gross, code_named("bb-144-12"))
    # With the plain transpose for B, the distance is 8.
    code = qs.lifted_product(np.array(EXPONENTS), orders=16)
    assert (code.n, code.k, qs.distance_bound(code, effort=0.03).weight) == (544, 80, 12)


def test_the_other_convention_for_a_shift():
    x, y = (np.roll(np.eye(size, dtype=int), 1, axis=1) for size in (4, 3))  # 1 at (i, i + 1).
    x, y = np.kron(x, np.eye(3, dtype=int)), np.kron(np.eye(4, dtype=int), y)
    inverted = {"x": "x^-1", "y": "y^-1"}
    code = qs.lifted_product("x + y", "xy", orders=(4, 3), generators=inverted)
    assert np.array_equal(dense(code.hx), np.hstack([x + y, x @ y]))


def test_named_generators():
    by_name = qs.lifted_product("1 + z", "g", orders=[3, 5], generators={"z": "xy", "g": [2, 1]})
    assert (by_name.a, by_name.b) == ([[[[0, 0], [1, 1]]]], [[[[2, 1]]]])
    # The conjugate transpose reverses each product.
    code = qs.lifted_product([["xy", None, "1"]], group="C7:2:C3")
    assert code.b == qs.lifted_product("1", [["y^-1 x^-1"], ["0"], [0]], group=code.group).b
    assert not (dense(code.hx) @ dense(code.hz).T % 2).any()


@pytest.mark.parametrize(
    ("a", "options", "message"),
    [
        ([[0, -1]], {"orders": 5}, r'a\[0\]\[1\]: .*None.*"x\^-1"'),
        ([[0, 1.5]], {"orders": 5}, "whole number"),
        ([[0, 1], [2]], {"orders": 5}, "must have 2 entries"),
        (["x", "1 + x"], {"orders": 5}, "Each row of a"),
        ([[None]], {"orders": 5}, "is zero"),
        ([[(3, 0), (0, 1)]], {"orders": (12, 6)}, "could be one element"),
        ([[1]], {"group": "D4"}, "no generator is called x"),
        ("x", {}, "either orders"),
        ("x", {"orders": 3, "group": "C3"}, "either orders"),
        ("g", {"orders": 3, "generators": {"g": "1 + x"}}, "generator g: .*one element"),
        ("(1 + x)^2", {"orders": 3}, "Multiply it out"),
        ("(" * 999, {"orders": 3}, "limit"),
    ],
    ids=range(12),
)
def test_mistakes(a, options, message):
    with pytest.raises(ValueError, match=message):
        qs.lifted_product(a, **options)


def test_a_lost_bracket_is_refused_with_both_spellings():
    a, b = [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]
    with pytest.raises(ValueError, match=r"\[\[3, 0\]\] for the element.*\[\[0, 3\], \[0, 0\]\]"):
        qs.GeneralLiftedProductCode(PLANE, [a], [b])
    with pytest.raises(ValueError, match="could be one element"):
        qs.GeneralLiftedProductCode(Group.symmetric(3), [[[0, 2, 1]]], [[[0]]])
    # Three numbers are no element of this group, so they have one meaning.
    by_number = qs.GeneralLiftedProductCode(PLANE, [[[18, 1, 2]]], [[[3, 6, 12]]])
    assert same_checks(by_number, qs.GeneralLiftedProductCode(PLANE, [[a]], [[b]]))


@pytest.mark.parametrize(
    "keys",
    [
        {"a": "x³ + y", "b": "1 + xy", "orders": [4, 3]},
        {"a": [[0, None, 2], ["x^-1", 1, "1 + x"]], "orders": 5},
        {"a": [["1 + g", "r"]], "group": "C2xD3", "generators": {"g": "xs"}},
    ],
)
def test_a_recipe_takes_the_same_forms(keys):
    header = {"format": "qtanner-stim-recipe", "version": 4}
    code = from_recipe(header | {"construction": "general-lifted-product"} | keys)
    assert same_checks(code, qs.lifted_product(**keys))
    assert same_checks(from_recipe(json.loads(json.dumps(to_recipe(code)))), code)


def test_a_recipe_of_an_earlier_version_still_reads_a_pair_as_a_sum(tmp_path):
    group = qs.Group.product(qs.Group.cyclic(4), qs.Group.cyclic(3))
    recipe = {"format": "qtanner-stim-recipe", "construction": "general-lifted-product"}
    recipe |= {"group": group.spec, "a": [[[3, 0]]], "b": [[[1, 2]]]}
    path = tmp_path / "code.json"
    path.write_text(json.dumps(recipe | {"version": 3}))
    a, b = ([[[group.element(x), group.element(y)]]] for x, y in ((3, 0), (1, 2)))
    assert (qs.read_code(path).hx != qs.GeneralLiftedProductCode(group, a, b).hx).nnz == 0

    path.write_text(json.dumps(recipe | {"version": 4}))
    with pytest.raises(ValueError, match="could be one element"):
        qs.read_code(path)
