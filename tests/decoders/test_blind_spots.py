"""Failures that no detector sees, or that a search never meets, against exact posteriors."""

import itertools

import numpy as np
import pytest
import stim
from timelike import repeated_measurement

import qtanner_stim as qs


def decoder_for(text, **options):
    dem = stim.DetectorErrorModel(str(text))
    return qs.QTannerDecoder.from_detector_error_model(dem, confidence=True, **options)


def quiet_estimate(dem):
    return decoder_for(dem).decode(np.zeros(dem.num_detectors)).failure_probability


def loop(line, repetitions):
    return stim.DetectorErrorModel(f"""
        repeat {repetitions} {{
            {line}
            error(0.001) D0 D1
            error(0.001) D0
            shift_detectors 1
        }}""")


def test_silent_errors_of_a_folded_loop_all_count_and_cancel_in_pairs():
    dem = loop("error(0.0002) L0", 1000)
    exact = (1 - (1 - 2 * 0.0002) ** 1000) / 2
    assert exact == pytest.approx(0.165, abs=1e-3)
    assert quiet_estimate(dem) == pytest.approx(exact, rel=1e-3)
    assert quiet_estimate(dem.flattened()) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("repetitions", range(1000, 1004))
def test_a_certain_error_in_a_loop_counts_in_each_repetition(repetitions):
    dem = loop("error(1) L0", repetitions)
    result = decoder_for(dem, window=5, stride=3).decode(np.zeros(dem.num_detectors))
    assert result.observables.tolist() == [repetitions % 2]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("window", [None, 10_000])
def test_a_thousand_pairs_of_twins_add_up(flat, window):
    dem = stim.DetectorErrorModel(
        "repeat 1000 {\nerror(0.01) D0\nerror(0.01) D0 L0\nshift_detectors 1\n}"
    )
    each = 0.01**2 / (0.01**2 + 0.99**2)
    decoder = decoder_for(dem.flattened() if flat else dem, window=window)
    estimate = decoder.decode(np.zeros(1000)).failure_probability
    assert estimate == pytest.approx((1 - (1 - 2 * each) ** 1000) / 2, rel=0.1)


def test_a_silent_error_takes_each_shots_own_prior():
    decoder = decoder_for("error(0.01) D0\nerror(0.001) L0")
    priors = [[0.01, 0.5], [0.01, 0.2], [0.01, 0.9], [0.01, 0]]
    result = decoder.decode_batch(np.zeros((4, 1)), priors=priors)
    assert result.observables[:, 0].tolist() == [0, 0, 1, 0]
    assert result.failure_probability == pytest.approx([0.5, 0.2, 0.1, 0], abs=1e-3)


def test_an_empty_syndrome_can_be_in_doubt():
    decoder = qs.QTannerDecoder.from_check_matrix([[1, 1]], 0.5, [[1, 0]])
    assert decoder.decode([0], confidence=True).failure_probability == pytest.approx(0.5)
    chain = decoder_for(repeated_measurement(3, 0.3).detector_error_model())
    exact = 0.3**3 / (0.3**3 + 0.7**3)
    assert chain.decode([0, 0]).failure_probability == pytest.approx(exact, rel=0.3)


def random_model(rng):
    """Checks, observables and priors, with empty columns and with equal ones."""
    columns = rng.integers(3, 11)
    h = (rng.random((rng.integers(1, 7), columns)) < 0.35).astype(np.uint8)
    h[:, 1] = h[:, rng.integers(2)]
    observables = (rng.random((rng.integers(1, 3), columns)) < 0.35).astype(np.uint8)
    return h, observables, rng.choice([0.001, 0.02, 0.1, 0.3, 0.5, 0.8], columns)


def exact_failure(h, observables, priors, syndromes, predictions):
    errors = np.array(list(itertools.product([0, 1], repeat=len(priors))))
    chances = np.where(errors, priors, 1 - priors).prod(axis=1)
    matches = (errors @ h.T % 2 == syndromes[:, None]).all(axis=2)
    is_wrong = (errors @ observables.T % 2 != predictions[:, None]).any(axis=2)
    return (matches & is_wrong) @ chances / (matches @ chances)


@pytest.mark.parametrize("own_priors", [False, True])
def test_no_estimate_is_far_below_the_exact_posterior(own_priors):
    rng = np.random.default_rng(0)
    estimates, truths = [], []
    for _ in range(60):
        h, observables, priors = random_model(rng)
        errors = rng.random((8, len(priors))) < np.linspace(0, 0.5, 8)[:, None]
        syndromes = errors @ h.T % 2
        decoder = qs.QTannerDecoder.from_check_matrix(
            h, 0.01 if own_priors else priors, observables
        )
        table = np.tile(priors, (8, 1)) if own_priors else None
        result = decoder.decode_batch(syndromes, priors=table, confidence=True)
        estimates += list(result.failure_probability)
        truths += list(exact_failure(h, observables, priors, syndromes, result.observables))
    estimates, truths = np.array(estimates), np.array(truths)
    assert (estimates >= truths / 3 - 1e-4).all()
    assert estimates.sum() == pytest.approx(truths.sum(), rel=0.3)


@pytest.mark.parametrize("window", [None, 6])
def test_the_failures_that_short_windows_add_are_foretold(window):
    circuit = repeated_measurement(41, 0.35)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(2000, separate_observables=True)
    result = decoder_for(circuit.detector_error_model(), window=window).decode_batch(events)
    failures = (result.observables != flips).sum()
    assert failures > 30
    assert failures / 2 < result.failure_probability.sum() < 3 * failures
