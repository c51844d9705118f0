"""Failure probabilities, against the failures that Stim's shots really have."""

import numpy as np
import pytest
import sinter
import stim
from helpers import code_named, sample

import qtanner_stim as qs

CIRCUITS = {
    "circuit": ("lrz-96-2", {"noise": "uniform", "p": 0.007, "rounds": 2}, 1500),
    "windows": ("rbd-54-11", {"noise": "uniform", "p": 0.002, "rounds": 18}, 1500),
    "vertices": ("lrz-96-2", {"noise": "flip", "p": 0.07}, 4000),
    "mismatch first": ("rbd-54-11", {"noise": "flip", "p": 0.015}, 8000),
    "plain checks": ("bb-144-12", {"noise": "flip", "p": 0.05}, 3000),
}


@pytest.mark.parametrize("case", CIRCUITS)
def test_estimates_foretell_the_failures_and_change_no_prediction(case):
    name, noise, shots = CIRCUITS[case]
    circuit = qs.memory_circuit(code_named(name), **noise)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(
        shots, separate_observables=True
    )
    decoder = qs.QTannerDecoder.from_detector_error_model(circuit.detector_error_model())
    plain = decoder.decode_batch(events)
    result = decoder.decode_batch(events, confidence=True)
    assert plain.failure_probability is None
    assert np.array_equal(result.observables, plain.observables)

    estimates = result.failure_probability
    failed = (result.observables != flips).any(axis=1)
    assert ((estimates >= 0) & (estimates <= 1)).all()
    assert failed.sum() >= 15
    assert 1 / 3 < estimates.sum() / failed.sum() < 3
    doubted = estimates > np.quantile(estimates, 0.75)
    assert failed[doubted].sum() > 4 * failed[~doubted].sum()
    alone = decoder.decode(events[failed][0], confidence=True)
    assert alone.failure_probability == pytest.approx(estimates[failed][0])


def test_ties_impossible_shots_and_undetectable_errors():
    dem = stim.DetectorErrorModel("error(0.1) D0\nerror(0.1) D0 L0\nerror(0.02) L0\ndetector D1")
    decoder = qs.QTannerDecoder.from_detector_error_model(dem, confidence=True)
    quiet, tie, impossible = decoder.decode_batch([[0, 0], [1, 0], [0, 1]]).failure_probability
    both = 0.1**2 / (0.1**2 + 0.9**2)
    assert quiet == pytest.approx(0.02 * (1 - both) + 0.98 * both, rel=0.02)
    assert 0.45 < tie < 0.7
    assert impossible == 1


def test_shots_are_discarded_only_on_request():
    circuit = qs.memory_circuit(code_named("rbd-54-11"), noise="uniform", p=0.002, rounds=2)
    dem = circuit.detector_error_model()
    events = sample(circuit, 500)[0]
    kept, picky = (
        qs.SinterQTanner(discard_above=limit)
        .compile_decoder_for_dem(dem=dem)
        .decode_shots_bit_packed(bit_packed_detection_event_data=events)
        for limit in (None, 0.05)
    )
    bits = np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")
    result = qs.QTannerDecoder.from_detector_error_model(dem).decode_batch(bits, confidence=True)
    assert np.array_equal(picky[:, :-1], kept)
    assert np.array_equal(picky[:, -1], result.failure_probability > 0.05)

    decoders = {"picky": qs.SinterQTanner(discard_above=0.05)}
    tasks = [sinter.Task(circuit=circuit)]
    (by_sinter,) = sinter.collect(
        num_workers=1, tasks=tasks, decoders=["picky"], custom_decoders=decoders, max_shots=2000
    )
    usual, by_us = qs.compare(tasks, ["qtanner", "picky"], custom_decoders=decoders, shots=2000)
    assert usual.discards == 0
    assert by_us.errors < usual.errors / 2
    assert by_us.discards == pytest.approx(by_sinter.discards, rel=0.5)


@pytest.mark.parametrize("limit", [-0.1, 2, "0.1", float("nan")])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(ValueError, match="discard_above"):
        qs.SinterQTanner(discard_above=limit)


def test_a_hasty_search_doubts_its_wrong_answers():
    circuit = qs.memory_circuit(
        code_named("lrz-144-12"), noise="uniform", p=0.005, rounds=2, detectors="basis"
    )
    events, flips = circuit.compile_detector_sampler(seed=0).sample(1500, separate_observables=True)
    decoder = qs.QTannerDecoder.from_detector_error_model(circuit.detector_error_model(), effort=0)
    result = decoder.decode_batch(events, confidence=True)
    failed = (result.observables != flips).any(axis=1)
    assert failed.sum() >= 20
    assert np.median(result.failure_probability[failed]) > 0.1
    assert np.median(result.failure_probability[~failed]) < 0.01
