import galois
import numpy as np
import pytest
import scipy.sparse
from helpers import rank, seeds
from hypothesis import given
from hypothesis import strategies as st

from qtanner_stim.algebra import bits, gf2


@st.composite
def matrices(draw):
    shape = draw(st.integers(1, 70)), draw(st.integers(1, 140))
    density = draw(st.sampled_from([0.02, 0.5]))
    return (np.random.default_rng(draw(seeds)).random(shape) < density).astype(np.uint8)


@given(matrices())
def test_rref_is_that_of_galois(matrix):
    expected = np.array(galois.GF2(matrix).row_reduce())
    assert np.array_equal(gf2.rref(matrix)[0], expected[expected.any(axis=1)])


@given(matrices())
def test_null_space_and_right_inverse(matrix):
    null = gf2.null_space(matrix)
    assert not (matrix @ null.T % 2).any()
    assert len(null) == rank(null) == matrix.shape[1] - rank(matrix)
    basis = gf2.rref(matrix)[0]
    assert np.array_equal(basis @ gf2.right_inverse(basis) % 2, np.eye(len(basis)))


@given(matrices(), seeds)
def test_packed_operations_match_dense_ones(matrix, seed):
    rng, width = np.random.default_rng(seed), matrix.shape[1]
    rows = rng.integers(0, 2, (5, width), dtype=np.uint8)
    packed = bits.pack(rows)
    assert np.array_equal(
        bits.unpack(bits.LinearMap(matrix)(packed), len(matrix)), rows @ matrix.T % 2
    )
    assert np.array_equal(bits.weights(packed), rows.sum(axis=1))
    indices = np.array([rng.permutation(width), np.roll(np.arange(width), 3)])
    for group, picked in zip(
        indices, bits.Selection(indices, width)(packed).swapaxes(0, 1), strict=True
    ):
        assert np.array_equal(bits.unpack(picked.copy(), width), rows[:, group])


@pytest.mark.parametrize("wrap", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize("bad", [2, -1, 0.5, 256, np.nan])
def test_an_entry_that_is_not_a_bit_is_named(wrap, bad):
    with pytest.raises(ValueError, match=r"at \[1, 0\].*not 0 or 1"):
        gf2.as_sparse("hx", wrap(np.array([[0, 1], [bad, 0]])))
