"""Every decoder on our circuits with erasure flags."""

import pickle

import numpy as np
import pytest
import sinter
import stim
from helpers import code_named, predict, rank, sample

import qtanner_stim as qs
from qtanner_stim.decoders import erasure

CODE = code_named("rbd-36-8")
USING_FLAGS = ["qtanner", "qtanner-accurate", "ldpc-bposd", "ldpc-bplsd"]


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def erased_errors(dem):
    """For each flag's detector, what its errors do to the other detectors and the observables."""
    is_flag = {index for index, place in dem.get_detector_coordinates().items() if place[1] == 2}
    num_detectors = dem.num_detectors  # Stim counts them afresh each time.
    is_kept = ~np.isin(np.arange(num_detectors + dem.num_observables), list(is_flag))
    errors = {flag: [] for flag in is_flag}
    for line in str(dem.flattened()).splitlines():
        if line.startswith("error"):
            nodes = [int(word[1:]) + num_detectors * (word[0] == "L") for word in line.split()[1:]]
            [flag] = is_flag.intersection(nodes)
            errors[flag].append(np.bincount(nodes, minlength=len(is_kept))[is_kept])
    return errors


@pytest.mark.parametrize("name", ["qtanner", "ldpc-bposd"])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "depolarize", "p": 0.2, "basis": "both"},
        {"noise": "phenomenological", "p": 0.18, "rounds": 2, "basis": "x"},
        {"noise": "uniform", "p": 0.02, "rounds": 2, "gate": "cz"},
    ],
    ids=str,
)
def test_pure_erasure_fails_only_if_the_erased_set_holds_a_logical_error(options, name):
    circuit = qs.memory_circuit(CODE, erasure=1, **options)
    dem = model_of(circuit)
    errors = erased_errors(dem)
    events, flips = sample(circuit, 150)
    failed = (predict(name, dem, events) != flips).any(axis=1)
    assert 3 <= failed.sum() <= 75
    for shot in np.unpackbits(events[failed], axis=1, bitorder="little"):
        possible = np.array([each for flag in errors if shot[flag] for each in errors[flag]])
        assert rank(possible) > rank(possible[:, : -dem.num_observables])


def without_flags(circuit):
    lines = str(circuit).splitlines()
    return stim.Circuit("\n".join(line for line in lines if ", 2, 0, 0) rec" not in line))


def failures(decoder, circuit, shots):
    events, flips = sample(circuit, shots)
    return (predict(decoder, model_of(circuit), events) != flips).any(axis=1).sum()


@pytest.mark.parametrize("name", USING_FLAGS)
def test_flags_help(name):
    circuit = qs.memory_circuit(CODE, noise="uniform", p=0.006, rounds=2, erasure=0.98)
    assert 4 * failures(name, circuit, 200) < failures(name, without_flags(circuit), 200)


def test_flags_help_in_a_logical_measurement():
    options = {"noise": "uniform", "p": 0.004, "rounds": 5, "erasure": 0.98}
    circuit = qs.measurement_circuit(CODE, "Z0*Z3", **options)
    assert 4 * failures("qtanner", circuit, 200) < failures("qtanner", without_flags(circuit), 200)


def test_the_papers_decoder_ignores_flags():
    circuit = qs.memory_circuit(CODE, noise="uniform", p=0.001, rounds=2, erasure=0.5)
    dem = model_of(circuit)
    events, _ = sample(circuit, 200)
    is_check = [place[1] != 2 for place in dem.get_detector_coordinates().values()]
    checks_only = events & np.packbits(is_check, bitorder="little")
    predictions = predict("qtanner-mismatch", dem, events)
    assert predictions.any()
    assert np.array_equal(predictions, predict("qtanner-mismatch", dem, checks_only))


@pytest.mark.parametrize("share", [0.6, 0.98])
def test_a_folded_model_gets_the_same_flags_in_every_window(share, monkeypatch):
    circuit = qs.memory_circuit(CODE, noise="phenomenological", p=0.02, rounds=150, erasure=share)
    dem = model_of(circuit)
    events, _ = sample(circuit, 40)
    flat = predict("qtanner", dem.flattened(), events)
    monkeypatch.setattr(erasure, "_MAX_TABLE_BYTES", 2_000_000)  # Several batches.
    assert qs.QTannerDecoder.from_detector_error_model(dem)._staged.setup.fold is not None
    assert np.array_equal(predict("qtanner", dem, events), flat)


def test_windows_cost_next_to_nothing():
    circuit = qs.memory_circuit(CODE, noise="phenomenological", p=0.055, rounds=40, erasure=0.98)
    windowed = failures("qtanner", circuit, 300)
    assert 5 < windowed <= 1.2 * failures(qs.SinterQTanner(window=100), circuit, 300) + 3


def test_confidence_knows_of_the_flags_and_a_decoder_pickles():
    circuit = qs.memory_circuit(CODE, noise="flip", p=0.2, erasure=1, detectors="basis")
    events, flips = circuit.compile_detector_sampler(seed=0).sample(600, separate_observables=True)
    decoder = qs.QTannerDecoder.from_detector_error_model(model_of(circuit), confidence=True)
    result = pickle.loads(pickle.dumps(decoder)).decode_batch(events)
    assert result.resolved.all()
    failed = (result.observables != flips).any(axis=1)
    doubts = result.failure_probability
    assert doubts[failed].mean() > 0.3 > 2 * doubts[~failed].mean()


def test_the_ends_of_repetition_codes_are_decoded_rightly():
    """They look like flags, though both of an end's errors can happen."""
    edges = ["D0", "D0 D1", "D1 D2", "D2 D3", "D3 L0"]
    dem = stim.DetectorErrorModel()
    for copy in range(10):
        text = "\n".join(f"error(0.05) {edge}".replace("L0", f"L{copy}") for edge in edges)
        dem += stim.DetectorErrorModel(text + "\nshift_detectors 4")
    errors = np.zeros((25, 50), bool)
    for shot, pair in enumerate(np.ndindex(5, 5)):
        errors[shot, list(pair)] = True
    events, flips, _ = dem.compile_sampler().sample(
        25, bit_packed=True, recorded_errors_to_replay=errors
    )
    assert np.array_equal(predict("qtanner", dem, events), flips)


def test_plain_sinter_takes_every_option():
    options = {"erasure": 0.9, "bias": 10, "gate": "cz", "measure_scale": 0.5}
    circuit = qs.memory_circuit(CODE, noise="si1000", p=0.001, rounds=2, **options)
    [result] = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=circuit)],
        decoders=["qtanner"],
        custom_decoders=qs.sinter_decoders(),
        max_shots=200,
    )
    assert result.shots == 200
    assert result.errors < 10
