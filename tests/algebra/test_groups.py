import collections
import json
import math

import numpy as np
import pytest

from qtanner_stim import GeneratingSet, Group
from qtanner_stim.algebra.group_specs import group_from_spec

# Each group with its number of elements of each order, from the textbooks.
KNOWN = [
    (Group.cyclic(6), {1: 1, 2: 1, 3: 2, 6: 2}),
    (Group.product(Group.cyclic(2), Group.dihedral(3)), {1: 1, 2: 7, 3: 2, 6: 2}),
    (Group.dihedral(4), {1: 1, 2: 5, 4: 2}),
    (Group.quaternion(), {1: 1, 2: 1, 4: 6}),
    (Group.quaternion(12), {1: 1, 2: 1, 3: 2, 4: 6, 6: 2}),
    (Group.symmetric(1), {1: 1}),
    (Group.symmetric(4), {1: 1, 2: 9, 3: 8, 4: 6}),
    (Group.psl2(4), {1: 1, 2: 15, 3: 20, 5: 24}),
    (Group.psl2(5), {1: 1, 2: 15, 3: 20, 5: 24}),
    (Group.psl2(7), {1: 1, 2: 21, 3: 56, 4: 42, 7: 48}),
    (Group.from_permutations([[1, 2, 0, 3], [0, 2, 3, 1]]), {1: 1, 2: 3, 3: 8}),
    (Group.from_table([[1, 0], [0, 1]]), {1: 1, 2: 1}),
]


@pytest.mark.parametrize(("group", "orders"), KNOWN, ids=str)
def test_axioms_and_element_orders(group, orders):
    everything = np.arange(group.order)
    table = np.array([group.left(x) for x in everything])
    assert np.array_equal(table.T, [group.right(x) for x in everything])
    assert np.array_equal(table[table], table[:, table])
    identity = np.flatnonzero(table.diagonal() == everything).item()
    found = collections.Counter()
    for x in everything:
        power, order = x, 1
        while power != identity:
            power, order = table[power, x], order + 1
        found[order] += 1
        assert group.multiply(x, group.inverse(x)) == identity
        assert group.index(json.loads(json.dumps(group.element(x)))) == x
    assert found == orders
    assert np.array_equal(group_from_spec(group.spec).left(group.order - 1), table[-1])


LOOP = [[0, 1, 2, 3, 4], [1, 0, 3, 4, 2], [2, 4, 0, 1, 3], [3, 2, 4, 0, 1], [4, 3, 1, 2, 0]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Group.cyclic(0), "at least 1"),
        (lambda: Group.cyclic(10**12), "limit"),
        (lambda: Group.psl2(6), "prime power"),
        (lambda: Group.psl2(10**9 + 7), "limit"),
        (lambda: Group.psl2(5).index([[2, 0], [0, 1]]), "square"),
        (lambda: Group.from_table(LOOP), "associative"),
        (lambda: Group.from_table([[0, 1], [0, 1]]), "column"),
        (lambda: Group.from_permutations([[0, 0]]), "once"),
        (lambda: Group.from_permutations([[1, 2, 0]]).index([1, 0, 2]), "not in"),
        (lambda: GeneratingSet.lps(7, 13), "not a square"),
        (lambda: GeneratingSet.morgenstern(3, 3), "even"),
        (lambda: GeneratingSet.random(Group.cyclic(5), 3), "closed under inverse"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("family", "arguments"),
    [("lps", (3, 11)), ("lps", (5, 11)), ("lps", (7, 29)), ("lps", (13, 17))]
    + [("morgenstern", pair) for pair in [(2, 4), (3, 2), (4, 2), (5, 2)]],
)
def test_ramanujan_sets(family, arguments):
    members = getattr(GeneratingSet, family)(*arguments)
    degree = arguments[0] + 1
    assert len(set(members.elements)) == len(members) == degree
    assert {members.group.inverse(x) for x in members.elements} == set(members.elements)
    assert math.sqrt(degree) < members.second_eigenvalue() <= 2 * math.sqrt(degree - 1)


def test_second_eigenvalue_is_that_of_the_dense_graph():
    members = GeneratingSet.random(Group.psl2(11), 6, seed=3)
    adjacency = sum(np.eye(660)[images] for images in members.left())
    expected = np.sort(np.abs(np.linalg.eigvalsh(adjacency)))[-2]
    assert members.second_eigenvalue() == pytest.approx(expected)


@pytest.mark.parametrize("size", [1, 5, 8])
def test_random_sets_are_symmetric_and_seeded(size):
    group = Group.psl2(7)
    members = GeneratingSet.random(group, size, seed=1).elements
    assert len(set(members)) == size
    assert {group.inverse(x) for x in members} == set(members)
    assert members == GeneratingSet.random(group, size, seed=1).elements
    assert members != GeneratingSet.random(group, size, seed=2).elements
