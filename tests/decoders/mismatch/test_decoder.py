"""MismatchDecoder as a user calls it."""

import math
import pickle

import numpy as np
import pytest
from helpers import (
    code_named,
    count_failures,
    random_errors,
    shuffled,
    stabilisers,
    syndromes,
    tanner_codes,
)
from hypothesis import given, settings

import qtanner_stim as qs
from qtanner_stim.algebra.robustness import robustness_up_to
from qtanner_stim.decoders.mismatch.graph import build_graph


def num_corrected(code, p, shots, **options):
    errors = random_errors(code.n, p, shots)
    result = qs.MismatchDecoder(code, **options).decode_batch(syndromes(code, "x", errors))
    return qs.reduces_to_zero(code, errors ^ result.correction).sum()


@pytest.mark.parametrize(("name", "shots"), [("psl5-3840", 200), ("psl13-69888", 60)])
def test_the_parallel_procedure_corrects_two_percent_of_a_large_code(name, shots):
    code = code_named(name)
    assert num_corrected(code, 0.02, shots) >= 0.9 * shots
    assert num_corrected(code, 0.02, shots, robustness=math.inf) < 0.5 * shots


def test_the_greedy_variant_corrects_more():
    code = code_named("psl5-3840")
    assert num_corrected(code, 0.04, 100, greedy=True) > 1.5 * num_corrected(code, 0.04, 100)


def test_robustness_reaches_a_sinter_worker():
    circuit = qs.memory_circuit(code_named("psl5-3840"), noise="flip", p=0.02, detectors="basis")
    without = pickle.loads(pickle.dumps(qs.SinterMismatch(robustness=64)))
    assert (
        count_failures("qtanner-mismatch", circuit, 200)
        <= 10
        < count_failures(without, circuit, 200)
    )


@pytest.mark.parametrize(("name", "w"), [("psl5-3840", 7), ("lrz-432-20", 4), ("lrz-72-2", 6)])
def test_the_default_robustness(name, w):
    """lrz-72-2 is robust at any weight, so it gets Δ^1.45."""
    assert set(build_graph(code_named(name), "x", None)[1].robustness) == {w}


@settings(max_examples=8)
@given(tanner_codes())
def test_the_default_robustness_is_that_of_each_class(code):
    a, b = code.local_codes
    cap = int((a[0].n * b[0].n) ** 0.725)
    x_errors = [qs.theorem_quantities(a[1 - i], b[i]).robustness[0] for i in (0, 1)]
    z_errors = [qs.theorem_quantities(a[i], b[i]).dual_robustness[0] for i in (0, 1)]
    for error_type, proved in (("x", x_errors), ("z", z_errors)):
        _, tables = build_graph(code, error_type, None)
        assert tables.robustness.tolist() == np.clip(proved, 1, cap).tolist()


def test_where_listing_is_out_of_reach_the_robustness_is_what_was_proved():
    long = qs.LocalCode.hamming(4)
    assert robustness_up_to(long, long, upper=50, budget=10**6) == (2, 50)
    local = qs.LocalCode.extended_hamming()
    assert robustness_up_to(local, local, upper=20, budget=0) == (3, 20)


@pytest.mark.parametrize("bad", [0, -1, 0.5, math.nan, "7", True])
def test_bad_robustness_is_refused(bad):
    with pytest.raises(ValueError, match="robustness must be"):
        qs.MismatchDecoder(code_named("lrz-72-2"), robustness=bad)
    with pytest.raises(ValueError, match="robustness must be"):
        qs.SinterMismatch(robustness=bad)


@pytest.mark.parametrize("name", ["rbd-54-11", "lrz-72-2", "lrz-144-12", "wang-180-16"])
@pytest.mark.parametrize("p", [0.02, 0.3])
def test_resolved_means_the_syndrome_matches_whatever_the_batch(name, p):
    code = code_named(name)
    given_syndromes = syndromes(code, "z", random_errors(code.n, p, 200))
    decoder = qs.MismatchDecoder(code, "z")
    result = decoder.decode_batch(given_syndromes)
    assert np.array_equal(
        syndromes(code, "z", result.correction)[result.resolved], given_syndromes[result.resolved]
    )
    assert np.array_equal(
        [decoder.decode(s).correction for s in given_syndromes[::-1]][::-1], result.correction
    )


@pytest.mark.parametrize("name", ["lrz-144-12", "rbd-54-11"])
def test_resolved_means_the_same_on_a_recovered_code_with_a_redundant_check(name):
    hx, hz = shuffled(code_named(name), seed=1)
    code = qs.QuantumTannerCode.from_check_matrices(hx, np.vstack([hz, hz[:1]]))
    possible = syndromes(code, "x", random_errors(code.n, 0.02, 200))
    impossible = possible.copy()
    impossible[:, -1] ^= 1
    decoder = qs.MismatchDecoder(code)
    assert not decoder.decode_batch(impossible).resolved.any()
    assert decoder.decode_batch(possible).resolved.mean() > 0.5


@pytest.mark.parametrize("name", ["lrz-144-12", "wang-180-16"])
def test_a_recovered_codes_best_guess_is_one_class_of_guesses(name):
    code = qs.QuantumTannerCode.from_check_matrices(*shuffled(code_named(name), seed=1))
    given_syndromes = syndromes(code, "x", random_errors(code.n, 0.1, 100))
    result = qs.MismatchDecoder(code).decode_batch(given_syndromes)
    assert not result.resolved.all()
    unexplained = syndromes(code, "x", result.correction) ^ given_syndromes
    classes = code.complex.z.halves[code.check_vertices["z"]]
    assert all(len(set(classes[row == 1])) <= 1 for row in unexplained)


def test_views_of_more_than_64_qubits():
    local = qs.LocalCode(parity_check=qs.LocalCode.hamming(4).parity_check[:, :12])
    group = qs.Group.psl2(5)
    code = qs.QuantumTannerCode(
        group,
        qs.GeneratingSet.random(group, 12),
        qs.GeneratingSet.random(group, 7, seed=1),
        local.dual,
        qs.LocalCode.hamming().dual,
    )
    errors = random_errors(code.n, 0.002, 100)
    result = qs.MismatchDecoder(code, "z", greedy=True).decode_batch(syndromes(code, "z", errors))
    assert qs.reduces_to_zero(code, errors ^ result.correction, "z").mean() > 0.8


def test_reduction_to_zero_agrees_with_the_row_space():
    code = code_named("lrz-432-20")
    products = random_errors(216, 0.03, 20) @ stabilisers(code, "x") % 2
    assert qs.reduces_to_zero(code, products).all()
    assert not qs.reduces_to_zero(code, products ^ code.logical_x.toarray()).any()
    assert not qs.reduces_to_zero(code, products ^ np.eye(20, 432, dtype=np.uint8)).any()


def test_refusals():
    big = qs.LocalCode.random(12, 6)
    with pytest.raises(ValueError, match=r"local syndrome.*is 36.*qtanner decoder"):
        qs.MismatchDecoder(
            qs.QuantumTannerCode(qs.Group.cyclic(2), [0, 1] * 6, [0, 1] * 6, big, big)
        )
    with pytest.raises(ValueError, match="LiftedProductDecoder"):
        qs.MismatchDecoder(code_named("lp-288-12"))
    decoder = qs.MismatchDecoder(code_named("lrz-72-2"))
    for bad, message in (
        (np.zeros(35), "36 bits"),
        (np.full(36, 2), "not 0 or 1"),
        (np.zeros((1, 36)), "dimension"),
    ):
        with pytest.raises(ValueError, match=message):
            decoder.decode(bad)
    assert decoder.decode_batch(np.zeros((0, 36))).correction.shape == (0, 72)
