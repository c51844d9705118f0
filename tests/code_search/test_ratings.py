"""The kernels, against codes that are built and solved without them."""

import numpy as np
import pytest
from helpers import GROUPS, LOCAL_CODES, code_named, dense, rank, seeds
from hypothesis import given
from hypothesis import strategies as st
from tiny_codes import exact_distance, kernel_words

from qtanner_stim import Group, LocalCode
from qtanner_stim.algebra.low_weight import NO_WEIGHT
from qtanner_stim.code_search.family import Batch
from qtanner_stim.code_search.kernels import Rules
from qtanner_stim.code_search.product_family import ProductFamily
from qtanner_stim.code_search.sides import mutate, random_sides
from qtanner_stim.code_search.tanner_family import TannerFamily

HAMMING = LocalCode.shortened_hamming(6)
IDENTITY_LAST = Group.from_table([[1, 2, 0], [2, 0, 1], [0, 1, 2]])
groups = st.sampled_from([*GROUPS, IDENTITY_LAST])
local_codes = st.sampled_from([*LOCAL_CODES, LocalCode.hamming(3), LocalCode.extended_hamming(3)])


def random_batch(family, count, rng):
    sides = [random_sides(family, which, count, rng) for which in (0, 1)]
    return Batch(*sides, np.full(count, NO_WEIGHT))


def has_lost_terms(family, code):
    if isinstance(family, TannerFamily):
        return False
    terms = sum(len(entry) for row in code.a + code.b for entry in row)
    return terms < sum(counts.sum() for counts in family.protographs)


def rules(family, trials, bar=0, max_trials=10**9):
    return Rules(np.full(family.n + 1, bar), np.full(family.n + 1, trials), max_trials)


protographs = st.sampled_from([[[3, 3]], [[3]], [[1], [3]], [[1, 0, 1], [2, 1, 1]]]).map(np.array)
families = st.builds(TannerFamily, st.just(""), groups, local_codes, local_codes) | st.builds(
    ProductFamily, st.just(""), groups, protographs, protographs
)


@given(families, st.integers(1, 10), seeds)
def test_k_and_the_witness(family, trials, seed):
    rng = np.random.default_rng(seed)
    batch = random_batch(family, 3, rng)
    ratings = family.rate_codes(batch, rules(family, trials), rng)
    for index, witness in enumerate(ratings.witness):
        code = family.code(batch.sides_a[index], batch.sides_b[index])
        assert ratings.k[index] == code.n - rank(code.hx) - rank(code.hz)
        if ratings.weight[index] == NO_WEIGHT:
            # Folding may leave no logical, and a product whose terms cancel gets no trial.
            assert ratings.k[index] == 0 or trials <= 2 or has_lost_terms(family, code)
            continue
        checks, stabilisers = (code.hz, code.hx) if ratings.basis[index] else (code.hx, code.hz)
        assert witness.sum() == ratings.weight[index]
        assert not (dense(checks) @ witness % 2).any()
        assert rank(stabilisers, witness) > rank(stabilisers)


@pytest.mark.parametrize("group", [Group.cyclic(3), Group.cyclic(2)], ids=str)
def test_the_bound_is_the_distance_of_tiny_codes(group):
    rng = np.random.default_rng(1)
    family = TannerFamily("", group, LocalCode.shortened_hamming(5), LocalCode.repetition(2))
    distances = set()
    for _ in range(30):
        batch = random_batch(family, 1, rng)
        ratings = family.rate_codes(batch, rules(family, 40), rng)
        if ratings.k[0]:
            assert ratings.weight[0] == exact_distance(family.code(*(s[0] for s in batch[:2])))
            distances.add(ratings.weight[0])
    assert len(distances) > 1


def test_trials_soon_reach_a_published_bound():
    """Uniform orders alone would need about a hundred times as many."""
    code = code_named("lrz-432-20")
    sides = []
    for elements, (first, second) in zip((code.a, code.b), code.local_codes, strict=True):
        columns = first.generator.T.tolist()
        order = [columns.index(column) for column in second.generator.T.tolist()]
        sides.append(np.array([[elements.elements, order]]))
    family = TannerFamily("", code.group, code.local_codes.a[0], code.local_codes.b[0])
    batch = Batch(*sides, np.array([NO_WEIGHT]))
    ratings = family.rate_codes(batch, rules(family, 2_000), np.random.default_rng(0))
    assert (ratings.k[0], ratings.weight[0]) == (20, 22)
    assert 5 <= ratings.seen[0] <= 200


def test_folded_trials_find_symmetric_logicals_and_are_not_counted():
    rng = np.random.default_rng(2)
    family = TannerFamily("", Group.cyclic(4), HAMMING, HAMMING.dual)
    ratings = family.rate_codes(random_batch(family, 20, rng), rules(family, 2), rng)
    by_element = ratings.witness.reshape(20, 4, 36)
    assert by_element.any()
    assert (by_element[:, :2] == by_element[:, 2:]).all()
    assert not ratings.seen.any()


def test_the_rules():
    rng = np.random.default_rng(3)
    family = TannerFamily("", Group.cyclic(4), HAMMING, HAMMING.dual)
    batch = random_batch(family, 200, rng)
    batch.ceilings[::2] = 4
    given = rules(family, 30, bar=4, max_trials=300)
    ratings = family.rate_codes(batch, given, rng)
    assert ratings.trials[:-1].sum() < 300 <= ratings.trials.sum()
    assert not ratings.trials[::2].any()
    winners = list(
        zip(*(x[ratings.beat_the_bar] for x in (ratings.k, ratings.weight)), strict=True)
    )
    assert winners
    assert (ratings.trials[ratings.beat_the_bar] == 30).all()
    assert 0 < ratings.trials[~ratings.beat_the_bar].max() < 30
    for k, weight in enumerate(given.bar):
        assert weight == max([4, *(d for its_k, d in winners if its_k >= k)])


@given(groups, st.sampled_from([HAMMING, LocalCode.shortened_hamming(5)]), st.integers(0, 1), seeds)
def test_the_classical_codes_of_a_side(group, local, which, seed):
    family = TannerFamily("", group, local, local.dual)
    sides = random_sides(family, which, 3, np.random.default_rng(seed))
    dimensions, distances = family.rate_sides(which, sides)
    code = family.local_codes[which]
    for index, (elements, columns) in enumerate(sides):
        for basis, rows in enumerate((code.generator, code.parity_check)):
            checks = np.zeros((2, group.order, len(rows), group.order, code.n), int)
            for g, place in np.ndindex(group.order, code.n):
                factors = (g, elements[place]) if which else (elements[place], g)
                checks[0, g, :, g, place] = rows[:, place]
                checks[1, group.multiply(*factors), :, g, place] = rows[:, columns[place]]
            matrix = checks.reshape(-1, group.order * code.n)
            assert dimensions[index, basis] == matrix.shape[1] - rank(matrix)
            if 0 < dimensions[index, basis] <= 12:
                assert distances[index, basis] == np.bitwise_count(kernel_words(matrix)[1:]).min()


@pytest.mark.parametrize("which", [0, 1])
def test_the_classical_codes_of_a_protograph(which):
    group = Group.dihedral(4)
    counts = np.array([[2, 3]])
    family = ProductFamily("", group, counts, counts)
    rng = np.random.default_rng(5)
    for _ in range(20):
        entries = [rng.choice(8, count, replace=False) for count in counts[0]]
        action = group.right if which else group.left
        matrix = np.hstack([sum(np.eye(8, dtype=int)[:, action(g)] for g in e) for e in entries])
        dimensions, distances = family.rate_sides(which, np.hstack(entries)[None, None])
        assert dimensions[0].tolist() == [16 - rank(matrix), 8 - rank(matrix)]
        assert distances[0, 0] == np.bitwise_count(kernel_words(matrix)[1:]).min()


def test_mutants_are_sides_near_their_parents():
    rng = np.random.default_rng(4)
    sides = random_sides(TannerFamily("", Group.cyclic(5), HAMMING, HAMMING), 0, 500, rng)
    mutants = mutate(sides, 5, rng)
    assert set(mutants[:, 0].ravel()) == set(range(5))
    assert (np.sort(mutants[:, 1]) == np.arange(6)).all()
    assert (mutants != sides).any(axis=(0, 2)).all()
    assert (mutants != sides).sum(axis=(1, 2)).max() == 4
