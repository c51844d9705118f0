import collections
import itertools

import pytest

from qtanner_stim.algebra.group_specs import group_from_spec
from qtanner_stim.algebra.small_groups import (
    group_names,
    minimal_normal_subgroups,
    multiplication_table,
    named_group,
)

# OEIS A000001, from order 1.
NUMBER_OF_GROUPS = [1, 1, 1, 2, 1, 2, 1, 5, 2, 2, 1, 5, 1, 2, 1, 14, 1, 5, 1, 5, 2, 2, 1, 15]


def invariant(table):
    """How many elements have each order, size of centraliser and number of square roots."""
    elements = range(len(table))

    def describe(x):
        powers = [x]
        while table[powers[-1]][x] != x:
            powers.append(table[powers[-1]][x])
        commuting = sum(table[x][y] == table[y][x] for y in elements)
        return len(powers), commuting, sum(table[y][y] == x for y in elements)

    return frozenset(collections.Counter(map(describe, elements)).items())


@pytest.mark.parametrize(("order", "number"), list(enumerate(NUMBER_OF_GROUPS, 1)))
def test_each_order_has_all_its_groups_once(order, number):
    groups = [named_group(name) for name in group_names(order)]
    assert [group.order for group in groups] == [order] * number
    # Isomorphic groups have equal invariants. The spec is how a recipe holds a group.
    tables = [multiplication_table(group_from_spec(group.spec)).tolist() for group in groups]
    assert len(set(map(invariant, tables))) == number


@pytest.mark.parametrize(("one", "other"), [("S3", "D3"), ("C6", "C2xC3"), ("D6", "S3xC2")])
def test_the_invariant_does_not_tell_isomorphic_groups_apart(one, other):
    first, second = (multiplication_table(named_group(name)).tolist() for name in (one, other))
    assert invariant(first) == invariant(second)


@pytest.mark.parametrize("name", ["C1", "C7", "S3", "C4xC2", "D4", "Q8", "D5", "A4"])
def test_minimal_normal_subgroups_against_every_subset(name):
    group = named_group(name)
    table = multiplication_table(group).tolist()
    elements = range(group.order)
    normal = [
        set(subset)
        for size in range(2, group.order + 1)
        for subset in itertools.combinations(elements, size)
        if all(table[x][y] in subset for x in subset for y in subset)
        and all({table[g][x] for x in subset} == {table[x][g] for x in subset} for g in elements)
    ]
    minimal = [sorted(one) for one in normal if not any(other < one for other in normal)]
    found = minimal_normal_subgroups(multiplication_table(group))
    assert sorted(members.nonzero()[0].tolist() for members in found) == sorted(minimal)


@pytest.mark.parametrize("name", ["", "c4", "C", "C4x", "Z4", "C-1", "C4 x C2"])
def test_unknown_names(name):
    with pytest.raises(ValueError, match="no group named"):
        named_group(name)


def test_orders_beyond_the_list():
    with pytest.raises(ValueError, match="such as C25"):
        group_names(25)
