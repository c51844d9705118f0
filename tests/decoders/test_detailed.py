"""Priors per shot, faults, and plain check matrices."""

import ldpc
import numpy as np
import pytest
import scipy.sparse
import stim
from helpers import code_named, dense, failures, random_errors, rank, seeds, syndromes, words
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.models.dem import read_model


def model_of(name="rbd-36-8", **options):
    options = {"noise": "uniform", "p": 0.003, "rounds": 3} | options
    return qs.memory_circuit(code_named(name), **options).detector_error_model()


def priors_of(dem):
    return np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])


def replay(dem, faults):
    """What Stim says that these faults flip."""
    recorded = np.asarray(faults, bool)
    return dem.compile_sampler().sample(len(recorded), recorded_errors_to_replay=recorded)[:2]


def decoder_for(dem, **options):
    return qs.QTannerDecoder.from_detector_error_model(dem, **options)


SURFACE = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=150, after_clifford_depolarization=0.004
)
MODELS = {
    "circuit": model_of(),
    "both bases": model_of(basis="both"),
    "windows": model_of(rounds=20, p=0.001),
    "flips": model_of("lrz-144-12", noise="flip", p=0.01, rounds=1),
    "vertices": model_of("lrz-72-2", noise="depolarize", p=0.08, rounds=1),
    "folded and decomposed": SURFACE.detector_error_model(decompose_errors=True),
    "oddities": stim.DetectorErrorModel(
        "error(0.9) D0 L0\nerror(0.2) D0 D1\nerror(0) D1\nerror(0.1) L0\nerror(1) D2\nerror(0.3) D2"
    ),
}


@pytest.mark.parametrize("use_correlations", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_faults_reproduce_the_events_and_the_predictions(name, use_correlations):
    dem = MODELS[name]
    events = dem.compile_sampler(seed=0).sample(100)[0]
    decoder = decoder_for(dem, faults=True, use_correlations=use_correlations)
    result = decoder.decode_batch(events)
    assert result.resolved.all()
    assert result.faults.shape == (100, dem.num_errors)
    replayed_events, replayed_flips = replay(dem, result.faults)
    assert np.array_equal(replayed_events, events)
    assert np.array_equal(replayed_flips, result.observables)
    plain = decoder.decode_batch(events, faults=False)
    assert plain.faults is None
    assert np.array_equal(plain.observables, result.observables)


def test_a_y_error_comes_back_as_one_fault():
    dem = model_of("lrz-72-2", p=0.0001, rounds=2)
    single_faults = np.eye(dem.num_errors, dtype=bool)[::13]
    events, _ = replay(dem, single_faults)
    assert decoder_for(dem).decode_batch(events, faults=True).faults.sum(axis=1).max() == 1


def test_the_likeliest_of_equal_errors_is_taken():
    decoder = decoder_for(stim.DetectorErrorModel("error(0.1) D0\nerror(0.2) D0\nerror(0.1) D0"))
    assert decoder.decode([1], faults=True).faults.tolist() == [0, 1, 0]
    assert decoder.decode([1], faults=True, priors=[0.1, 0, 0.2]).faults.tolist() == [0, 0, 1]


@pytest.mark.parametrize("name", MODELS)
def test_the_usual_priors_change_nothing(name):
    dem = MODELS[name]
    events = dem.compile_sampler(seed=1).sample(400)[0]
    decoder = decoder_for(dem, use_mismatch=False)
    given_priors = decoder.decode_batch(events, priors=np.tile(priors_of(dem), (400, 1)))
    assert np.array_equal(given_priors.observables, decoder.decode_batch(events).observables)


@pytest.mark.parametrize("name", MODELS)
def test_a_fault_that_is_ruled_out_is_never_used(name):
    dem = MODELS[name]
    rng = np.random.default_rng(0)
    priors = rng.choice([0, 0.01, 0.5, 1], (30, dem.num_errors), p=[0.9, 0.095, 0.004, 0.001])
    events, _ = replay(dem, rng.random(priors.shape) < priors)
    result = decoder_for(dem, effort=0.1).decode_batch(events, priors=priors, faults=True)
    assert result.resolved.all()
    assert np.array_equal(replay(dem, result.faults)[0], events)
    assert not result.faults[priors == 0].any()
    assert result.faults[priors == 1].all()


@pytest.mark.parametrize("name", ["circuit", "windows"])
def test_erasure_flags_help_a_model(name):
    dem = MODELS[name]
    rng = np.random.default_rng(0)
    is_erased = rng.random((200, dem.num_errors)) < 0.002
    priors = np.where(is_erased, 0.5, priors_of(dem) / 10)
    events, flips = replay(dem, rng.random(priors.shape) < priors)
    decoder = decoder_for(dem, effort=0.2)
    blind = (decoder.decode_batch(events).observables != flips).any(axis=1).sum()
    told = (decoder.decode_batch(events, priors=priors).observables != flips).any(axis=1).sum()
    assert 3 * told < blind


@pytest.mark.parametrize("name", ["lrz-144-12", "bb-144-12"])
def test_pure_erasure_is_as_good_as_gaussian_elimination(name):
    code = code_named(name)
    rng = np.random.default_rng(0)
    is_erased = rng.random((150, code.n)) < 0.42
    errors = (is_erased & (rng.random(is_erased.shape) < 0.5)).astype(np.uint8)
    result = qs.QTannerDecoder(code).decode_batch(
        syndromes(code, "x", errors), priors=is_erased / 2, confidence=True
    )
    assert result.resolved.all()
    assert not result.correction[~is_erased].any()
    # Any solution within the erased qubits is optimal, and is right unless they hold a logical.
    checks, logicals = dense(code.hz), dense(code.logical_z)
    is_ambiguous = np.array(
        [rank(checks[:, row], logicals[:, row]) > rank(checks[:, row]) for row in is_erased]
    )
    assert 10 < is_ambiguous.sum() < 140
    assert not failures(code, "x", errors, result.correction)[~is_ambiguous].any()
    assert result.failure_probability[~is_ambiguous].mean() < 0.02
    assert np.median(result.failure_probability[is_ambiguous]) > 0.3


def test_priors_do_not_depend_on_the_batch():
    dem = MODELS["circuit"]
    rng = np.random.default_rng(0)
    priors = priors_of(dem) * rng.uniform(0, 6, (150, dem.num_errors))
    events, _ = replay(dem, rng.random(priors.shape) < priors)
    decoder = decoder_for(dem, faults=True)
    batch = decoder.decode_batch(events, priors=priors)
    for shot in range(0, 150, 15):
        alone = decoder.decode(events[shot], priors=priors[shot])
        assert np.array_equal(alone.faults, batch.faults[shot])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (np.zeros((2, 4)), r"shape \(2, 3\), not \(2, 4\)"),
        (np.zeros(3), r"shape \(2, 3\), not \(3,\)"),
        ([[0, 0, 0], [0, 1.5, 0]], r"at \[1, 1\] is 1.5"),
        ([[0.3, -0.1, 0], [0, 0, 0]], r"at \[0, 1\] is -0.1"),
        ([[0, 0, np.nan], [0, 0, 0]], r"at \[0, 2\] is nan"),
        ([[0, 0, 0], [0]], "array of numbers"),
        ("high", "array of numbers"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    decoder = qs.QTannerDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1)
    with pytest.raises(ValueError, match=message):
        decoder.decode_batch(np.zeros((2, 2)), priors=priors)


@given(seeds)
def test_any_small_matrix_against_brute_force(seed):
    """Every solvable syndrome is solved, also with empty, equal or dependent rows and columns."""
    rng = np.random.default_rng(seed)
    h = (rng.random((5, 8)) < rng.uniform(0.1, 0.6)).astype(int)
    priors = rng.choice([0, 0.02, 0.1, 0.5, 0.9], 8)
    observables = rng.integers(0, 2, (2, 8)) if seed % 2 else None
    decoder = qs.QTannerDecoder.from_check_matrix(scipy.sparse.coo_array(h), priors, observables)
    result = decoder.decode_batch(words(5))
    possible = words(8)[~words(8)[:, priors == 0].any(axis=1)]
    reachable = {tuple(syndrome) for syndrome in possible @ h.T % 2}
    assert result.resolved.tolist() == [tuple(syndrome) in reachable for syndrome in words(5)]
    solved = result.correction[result.resolved]
    assert np.array_equal(solved @ h.T % 2, words(5)[result.resolved])
    assert not solved[:, priors == 0].any()
    if observables is None:
        assert result.observables is None
    else:
        assert np.array_equal(result.observables, result.correction @ observables.T % 2)


def test_a_matrix_is_decoded_better_than_by_ldpc():
    code = code_named("lrz-144-12")
    errors = random_errors(code.n, 0.05, 300)
    given_syndromes = syndromes(code, "x", errors).astype(np.uint8)
    peer = ldpc.BpOsdDecoder(code.hz, error_rate=0.05, max_iter=100, ms_scaling_factor=0.8)
    theirs = failures(code, "x", errors, np.array([peer.decode(s) for s in given_syndromes])).sum()
    for observables in (None, code.logical_z):
        decoder = qs.QTannerDecoder.from_check_matrix(code.hz, 0.05, observables)
        correction = decoder.decode_batch(given_syndromes).correction
        assert failures(code, "x", errors, correction).sum() < theirs


def test_empty_batches_and_models():
    result = decoder_for(MODELS["circuit"], confidence=True, faults=True).decode_batch(
        np.zeros((0, MODELS["circuit"].num_detectors))
    )
    assert result.faults.shape == (0, MODELS["circuit"].num_errors)
    empty = decoder_for(stim.DetectorErrorModel("detector D0"), confidence=True, faults=True)
    assert empty.decode_batch([[0], [1]], priors=np.zeros((2, 0))).resolved.tolist() == [
        True,
        False,
    ]


def test_observables_must_fit_the_matrix():
    with pytest.raises(ValueError, match="3 columns of h, not 2"):
        qs.QTannerDecoder.from_check_matrix([[1, 1, 0]], 0.1, [[1, 0]])


def test_the_other_basis_is_solved_beside_the_memory_basis():
    dem = qs.memory_circuit(code_named("rbd-36-8"), noise="si1000", p=0.003, rounds=3)
    dem = dem.detector_error_model()
    events = dem.compile_sampler(seed=0).sample(300)[0]
    costs = np.log(1 / priors_of(dem) - 1)
    together, apart = (
        decoder_for(dem, use_correlations=flag).decode_batch(events, faults=True)
        for flag in (True, False)
    )
    assert (together.faults @ costs > apart.faults @ costs + 1).mean() < 0.05
    assert (together.faults @ costs < apart.faults @ costs - 1).mean() > 0.1


def test_a_matrix_with_no_observables_is_split_into_its_two_bases():
    circuit = qs.memory_circuit(code_named("rbd-54-11"), noise="uniform", p=0.002, rounds=3)
    model, _ = read_model(circuit.detector_error_model())
    decoder = qs.QTannerDecoder.from_check_matrix(model.detectors.T, model.priors)
    assert len(unwrap(decoder).setup.sectors) == 2
    events, flips = circuit.compile_detector_sampler(seed=0).sample(100, separate_observables=True)
    result = decoder.decode_batch(events)
    assert result.observables is None
    assert np.array_equal(result.correction @ model.detectors % 2, events)
    wrong = (result.correction @ model.outputs % 2 != flips).any(axis=1)
    assert wrong.sum() <= 3 < flips.any(axis=1).sum() / 10
