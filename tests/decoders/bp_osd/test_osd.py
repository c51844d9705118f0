"""Elimination, swaps and rivals, by what they promise: solutions, and the likeliest class."""

import numpy as np
import pytest
import scipy.sparse
from helpers import code_named, count_failures, dense, random_errors, rank, seeds, words
from hypothesis import given

import qtanner_stim as qs


@given(seeds)
def test_a_syndrome_is_solved_exactly_when_it_can_be(seed):
    """Dense random checks leave message passing no chance, so elimination must do it all."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(20, 90), rng.integers(20, 700)
    h = (rng.random((rows, columns)) < rng.choice([0.02, 0.3])).astype(int)
    h[-1] = h[0] ^ h[1]
    given_syndromes = np.vstack([rng.integers(0, 2, (3, rows)), h.T[:9].sum(axis=0) % 2])
    result = qs.QTannerDecoder.from_check_matrix(h, 0.01, effort=0).decode_batch(given_syndromes)
    for syndrome, correction, resolved in zip(
        given_syndromes, result.correction, result.resolved, strict=True
    ):
        assert resolved == (rank(h.T, syndrome) == rank(h.T))
        assert not resolved or np.array_equal(h @ correction % 2, syndrome)


def test_a_solution_far_from_every_candidate_is_found():
    # A ring with one edge missing, and events on both sides of the gap.
    path = scipy.sparse.diags([1, 1], [0, -1], (3000, 2999), dtype=int)
    syndrome = np.isin(np.arange(3000), [0, 2999])
    result = qs.QTannerDecoder.from_check_matrix(path, 0.001, effort=0).decode(syndrome)
    assert result.resolved
    assert result.correction.all()


@given(seeds)
def test_with_one_free_column_the_cheaper_solution_is_found(seed):
    rng = np.random.default_rng(seed)
    h = rng.integers(0, 2, (11, 12))
    priors = rng.uniform(0.05, 0.4, 12)
    costs = words(12) @ np.log((1 - priors) / priors)
    all_syndromes = words(12) @ h.T % 2
    chosen = all_syndromes[rng.integers(4096, size=20)]
    result = qs.QTannerDecoder.from_check_matrix(h, priors).decode_batch(chosen)
    for syndrome, correction in zip(chosen, result.correction, strict=True):
        options = costs[(all_syndromes == syndrome).all(axis=1)]
        if len(options) <= 2:
            assert correction @ np.log((1 - priors) / priors) < options.min() + 0.05


def test_more_legs_fail_less():
    circuit = qs.memory_circuit(
        code_named("lrz-144-12"), noise="uniform", p=0.004, rounds=3, detectors="basis"
    )
    one_leg = count_failures(qs.SinterQTanner(effort=0), circuit, 1000)
    assert count_failures("qtanner", circuit, 1000) < 0.6 * one_leg


@pytest.mark.parametrize("seed", [1, 2])
def test_another_seed_is_another_search(seed):
    code = code_named("bb-144-12")
    syndromes = random_errors(code.n, 0.09, 60) @ dense(code.hz).T % 2
    usual, other = (
        qs.QTannerDecoder(code, priors=0.09, effort=0.1, seed=each).decode_batch(syndromes)
        for each in (0, seed)
    )
    assert other.resolved.all()
    assert not np.array_equal(usual.correction, other.correction)


def test_swaps_within_a_class_lower_the_cost():
    """With one class there are no rivals, so only the descent can reach the cheaper solution."""
    rng = np.random.default_rng(0)
    cheapest = total = 0
    patterns = words(13)
    for _ in range(15):
        h = rng.integers(0, 2, (10, 13))
        priors = rng.uniform(0.1, 0.45, 13)
        costs = np.log(1 / priors - 1)
        all_syndromes = patterns @ h.T % 2
        chosen = all_syndromes[rng.integers(2**13, size=20)]
        decoder = qs.QTannerDecoder.from_check_matrix(h, priors, np.zeros((1, 13)), effort=0)
        for syndrome, found in zip(chosen, decoder.decode_batch(chosen).correction, strict=True):
            best = (patterns[(all_syndromes == syndrome).all(axis=1)] @ costs).min()
            cheapest += found @ costs < best + 0.1
            total += 1
    assert cheapest > 0.85 * total
