import itertools

import numpy as np
import pytest
from helpers import rank, seeds, words
from hypothesis import given
from hypothesis import strategies as st

from qtanner_stim import LocalCode, theorem_quantities


@pytest.mark.parametrize(
    ("code", "parameters"),
    [
        (LocalCode.repetition(5), (5, 1, 5, 2)),
        (LocalCode.parity(4), (4, 3, 2, 4)),
        (LocalCode.hamming(), (7, 4, 3, 4)),
        (LocalCode.hamming(5), (31, 26, 3, 16)),
        (LocalCode.extended_hamming(), (8, 4, 4, 4)),
        (LocalCode.extended_hamming(4), (16, 11, 4, 8)),
        (LocalCode.shortened_hamming(6), (6, 3, 3, 3)),
    ],
    ids=str,
)
def test_textbook_parameters(code, parameters):
    assert (code.n, code.k, code.distance, code.dual.distance) == parameters


@given(st.integers(4, 8), st.integers(1, 3), seeds)
def test_random_codes_have_a_lightest_basis(n, k, seed):
    code = LocalCode.random(n, k, seed=seed)
    codewords = (words(k) @ code.generator % 2)[1:]
    bases = [b for b in itertools.combinations(codewords, k) if rank(np.array(b)) == k]
    assert code.generator.sum() == min(np.sum(basis) for basis in bases)
    assert code.distance == codewords.sum(axis=1).min()


def test_a_given_matrix_is_kept():
    rows = [[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 1, 1]]
    assert LocalCode(rows).generator.tolist() == rows
    with pytest.raises(ValueError, match="dual codes"):
        LocalCode(rows, parity_check=[[1, 0, 0, 0]])


def literal_robustness(a, b):
    grids = words(a.n * b.n).reshape(-1, a.n, b.n)
    members = grids[~(a.parity_check @ grids @ b.parity_check.T % 2).any(axis=(1, 2))]
    for grid in sorted(members, key=np.sum):
        weight = int(grid.sum())
        choices = itertools.combinations(range(a.n), min(weight // b.distance, a.n))
        if all(
            np.delete(grid, rows, 0).any(axis=0).sum() > weight // a.distance for rows in choices
        ):
            return weight - 1
    return a.n * b.n


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (LocalCode.repetition(4), LocalCode.repetition(4)),
        (LocalCode.repetition(3), LocalCode.shortened_hamming(5)),
        (LocalCode.shortened_hamming(5), LocalCode.parity(3)),
    ],
)
def test_robustness_is_that_of_the_definition(a, b):
    found = theorem_quantities(a, b)
    assert found.robustness == (literal_robustness(a, b),) * 2
    assert found.dual_robustness == (literal_robustness(a.dual, b.dual),) * 2


@given(seeds)
def test_a_computed_matrix_avoids_the_busy_columns_of_the_given_one(seed):
    order = np.random.default_rng(seed).permutation(6)
    code = LocalCode(LocalCode.shortened_hamming(6).generator[:, order])
    assert (code.generator.sum(axis=0) + code.parity_check.sum(axis=0)).tolist() == [3] * 6
