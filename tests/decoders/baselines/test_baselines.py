from unittest import mock

import ldpc
import numpy as np
import pytest
import scipy.sparse
from helpers import code_named, random_errors, rank, seeds
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.decoders.baselines import bposd
from qtanner_stim.decoders.baselines.bplsd import bplsd_solver
from qtanner_stim.decoders.baselines.common import MinSumOptions
from qtanner_stim.decoders.baselines.setup_cost import rehearse_setup
from qtanner_stim.models.tagged import read_problem


def random_checks(seed, shape, density):
    dense = np.random.default_rng(seed).random(shape) < density
    return scipy.sparse.csr_matrix(dense.astype(np.uint8))


def test_slack_columns_change_none_of_ldpcs_answers():
    checks = code_named("lrz-144-12").hz
    priors = np.random.default_rng(0).uniform(0.04, 0.06, 144)  # Unequal, so that none tie.
    settings = {"max_iter": 3, "ms_scaling_factor": 0.8, "schedule": "parallel"}
    ours = bplsd_solver(checks, priors, MinSumOptions(**settings))
    theirs = ldpc.BpLsdDecoder(checks, error_channel=priors.tolist(), bp_method="ms", **settings)
    needed_lsd = 0
    for error in random_errors(144, 0.05, 100):
        syndrome = checks @ error % 2
        assert np.array_equal(ours.solve(syndrome, None), theirs.decode(syndrome))
        needed_lsd += not theirs.converge
    assert needed_lsd > 30


@given(seeds)
def test_bplsd_solves_just_the_syndromes_that_can_be(seed):
    checks = random_checks(seed, (12, 11), 0.25)
    solve, _ = bplsd_solver(checks, np.full(11, 0.1), MinSumOptions())
    possible = random_errors(11, 0.5, 10, seed) @ checks.T % 2
    for syndrome in np.vstack([possible, random_errors(12, 0.5, 10, seed)]):
        is_solved = np.array_equal(checks @ solve(syndrome, None) % 2, syndrome)
        assert is_solved == (rank(checks.T, syndrome) == rank(checks.T))


@given(seeds)
def test_the_rehearsal_finds_the_rank(seed):
    checks = random_checks(seed, (140, 150), 0.015)
    assert rehearse_setup(checks, np.inf)[0] == rank(checks)


def test_bposd_refuses_a_large_expander_before_ldpc_sees_it(monkeypatch):
    monkeypatch.delattr(ldpc, "BpOsdDecoder")
    circuit = qs.memory_circuit(code_named("psl5-3840"), noise="flip", p=0.01, detectors="basis")
    dem = circuit.detector_error_model()
    with pytest.raises(ValueError, match=r"more than 60 s.*ldpc-bplsd"):
        qs.SinterBpOsd().compile_decoder_for_dem(dem=dem)

    sampler = circuit.compile_detector_sampler(seed=0)
    events, flips = sampler.sample(5, separate_observables=True, bit_packed=True)
    predictions, _ = qs.SinterBpLsd().compile_decoder_for_dem(dem=dem).decode_and_flag(events)
    assert flips.any()
    assert np.array_equal(predictions, flips)


def test_larger_matrices_with_little_fill_in_are_within_the_limit():
    circuit = qs.memory_circuit(
        code_named("lrz-432-20"),
        noise="uniform",
        p=0.001,
        rounds=20,
        detectors="basis",
        schedule="shortest",
    )
    checks = read_problem(circuit.detector_error_model()).model.detectors.T.tocsr()
    assert np.prod(checks.shape) > 5 * np.prod(code_named("psl5-3840").hz.shape)
    assert rehearse_setup(checks, np.inf)[1] < 20


def test_the_limit_on_setting_up_can_be_moved():
    dem = qs.memory_circuit(code_named("lrz-144-12"), noise="flip", p=0.01).detector_error_model()
    with pytest.raises(ValueError, match="more than 1e-06 s"):
        qs.SinterBpOsd(max_setup_seconds=1e-6).compile_decoder_for_dem(dem=dem)


def gives_ldpc_both_bases(decoder, noise):
    circuit = qs.memory_circuit(code_named("rbd-54-11"), noise=noise, p=0.01, rounds=2)
    name = "BpOsdDecoder" if isinstance(decoder, qs.SinterBpOsd) else "BpDecoder"
    with mock.patch.object(ldpc, name, wraps=getattr(ldpc, name)) as constructor:
        decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
    [checks] = constructor.call_args.args
    return checks.shape[0] == circuit.num_detectors


@pytest.mark.parametrize("decoder", [qs.SinterBpOsd, qs.SinterBpLsd])
@pytest.mark.parametrize(
    ("noise", "default"), [("depolarize", True), ("phenomenological", True), ("uniform", False)]
)
def test_the_model_or_the_user_chooses_whether_to_use_correlations(noise, default, decoder):
    assert gives_ldpc_both_bases(decoder(), noise) == default
    assert gives_ldpc_both_bases(decoder(use_correlations=not default), noise) != default


def test_bposd_takes_each_sector_if_the_whole_model_is_too_large(monkeypatch):
    monkeypatch.setattr(bposd, "_MAX_MATRIX_BITS", 20_000)  # Enough for a sector alone.
    assert not gives_ldpc_both_bases(qs.SinterBpOsd(), "depolarize")
    with pytest.raises(ValueError, match="above the limit"):
        gives_ldpc_both_bases(qs.SinterBpOsd(use_correlations=True), "depolarize")


@pytest.mark.parametrize("decoder", [qs.SinterBpOsd, qs.SinterBpLsd])
@pytest.mark.parametrize(
    ("option", "value"),
    [("max_iter", 0), ("ms_scaling_factor", 2), ("schedule", "random"), ("use_correlations", "no")],
)
def test_bad_options_are_refused(decoder, option, value):
    with pytest.raises(ValueError, match=option):
        decoder(**{option: value})


@pytest.mark.parametrize(
    ("decoder", "options", "expected"),
    [
        (qs.SinterBpOsd(), {"noise": "depolarize"}, "whole model, order 7"),
        (qs.SinterBpOsd(), {"noise": "uniform"}, "one basis, order 7"),
        (qs.SinterBpOsd(), {"noise": "uniform", "detectors": "basis"}, "whole model, order 7"),
        (qs.SinterBpLsd(), {"noise": "uniform", "basis": "both"}, "each basis alone, order 0"),
    ],
)
def test_a_baseline_says_what_it_was_given(decoder, options, expected):
    circuit = qs.memory_circuit(code_named("rbd-54-11"), p=0.01, rounds=2, **options)
    assert decoder.compile_decoder_for_dem(dem=circuit.detector_error_model()).given == expected


def test_bposd_says_when_it_falls_back_to_order_0(monkeypatch):
    monkeypatch.setattr(bposd, "_MAX_SWEEP_BYTES", 100)
    dem = qs.memory_circuit(code_named("rbd-54-11"), noise="flip", p=0.01).detector_error_model()
    assert qs.SinterBpOsd().compile_decoder_for_dem(dem=dem).given.endswith("order 0")
