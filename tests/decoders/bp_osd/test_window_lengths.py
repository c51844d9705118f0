"""Default windows on models with chains of errors along time."""

import numpy as np
import pymatching
import pytest
import stim
import timelike
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.decoders.bp_osd.options import QTannerOptions
from qtanner_stim.decoders.setups import model_setup
from qtanner_stim.models import spans


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def setup_of(circuit):
    return model_setup(model_of(circuit), QTannerOptions())


def predict(dem, events, **options):
    decoder = qs.QTannerDecoder.from_detector_error_model(dem, **options)
    return decoder.decode_batch(events).observables


def failures(circuit, shots, *windows):
    """For each window, and for "matching", the failures on the same shots."""
    dem = model_of(circuit)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(
        shots, separate_observables=True
    )
    predictions = [
        pymatching.Matching(dem).decode_batch(events)
        if window == "matching"
        else predict(dem, events, window=window)
        for window in windows
    ]
    return [(each != flips).any(axis=1).sum() for each in predictions]


@pytest.mark.parametrize("p", [0.2, 1e-4])
def test_any_20_of_41_wrong_readings_are_corrected(p):
    bursts = [np.roll(np.arange(41) < size, at) for size in (10, 20) for at in range(41)]
    scattered = np.random.default_rng(0).permuted(np.tile(np.arange(41) < 20, (200, 1)), axis=1)
    wrong = np.vstack([bursts, scattered])
    dem = model_of(timelike.repeated_measurement(41, p))
    assert np.array_equal(predict(dem, wrong[:, 1:] ^ wrong[:, :-1])[:, 0], wrong[:, 0])


def test_rare_flips_between_the_readings_do_not_shorten_the_chain():
    circuit = timelike.repeated_measurement(200, 0.35, flip=1e-6)
    ours, matching, short = failures(circuit, 2000, None, "matching", 20)
    assert ours <= matching + 3
    assert short > 3 * matching + 30


def test_a_chain_whose_errors_fire_many_detectors_is_held_whole():
    # Three checks are read each round. They can only be wrong together, as in a code of readings.
    links = "".join(
        f"error(0.2) {' '.join(f'D{3 * time + i}' for i in range(6))}\n" for time in range(39)
    )
    dem = stim.DetectorErrorModel(f"error(0.2) D0 D1 D2 L0\n{links}error(0.2) D117 D118 D119")
    (span,) = model_setup(dem, QTannerOptions()).spans
    assert span.end >= 40


def test_a_stability_experiment_fails_as_often_as_under_matching():
    circuit = timelike.stability(3, 50, 0.01, 0.2)
    ours, whole, matching, short = failures(circuit, 1000, None, 1000, "matching", 20)
    assert ours == whole <= 1.3 * matching + 3
    assert short > 2 * matching + 10


def test_a_memory_where_measurement_noise_dominates_fails_as_often_as_under_matching():
    circuit = timelike.memory(*timelike.repetition_checks(11), 300, 0.01, 0.2)
    assert len(setup_of(circuit).spans) > 1
    ours, matching, short = failures(circuit, 150, None, "matching", 20)
    assert ours <= matching + 2 < short


def test_windows_grow_with_the_measurement_noise_of_a_code_with_no_boundary():
    circuits = [timelike.memory(*timelike.toric_checks(8), 100, 0.001, p) for p in (0.001, 0.15)]
    usual, noisy = (setup_of(circuit).spans[0].end for circuit in circuits)
    assert usual == 20
    assert noisy > 50


@pytest.mark.parametrize(("before", "after"), [(5, 200), (7, 9), (200, 20), (203, 20)])
def test_a_merge_in_a_long_memory_keeps_its_distance_in_time(before, after):
    checks, logicals = timelike.z_checks(code_named("lrz-144-12"))
    merged = 15
    dem = model_of(timelike.surgery(checks, logicals, before, merged, after, 0.002, 0.002))
    # One new check is wrong in the first rounds of the merge, so only its next detector fires.
    first = (before + 1) * len(checks) + len(checks)
    events = np.zeros((merged - 1, dem.num_detectors), np.uint8)
    wrong_rounds = np.arange(1, merged)
    events[wrong_rounds - 1, first + (wrong_rounds - 1) * (len(checks) + len(logicals[0]))] = 1
    expected = np.zeros((merged - 1, dem.num_observables), np.uint8)
    expected[:, -1] = wrong_rounds < merged / 2
    assert np.array_equal(predict(dem, events), expected)

    setup = model_setup(dem, QTannerOptions())
    assert (setup.fold is not None) == (before + after > 100)
    assert sum(span.end - span.start > 13 for span in setup.spans) == 1


@pytest.mark.parametrize(
    "circuit",
    [
        timelike.repeated_measurement(1000, 0.35, flip=0.001),
        timelike.repeated_measurement(1500, 1e-4),
        timelike.memory(*timelike.repetition_checks(5), 400, 0.001, 0.2),
    ],
    ids=range(3),
)
def test_windows_that_grew_fold_as_they_unroll(circuit):
    dem = model_of(circuit)
    folded, flat = (model_setup(each, QTannerOptions()) for each in (dem, dem.flattened()))
    assert folded.fold is not None
    assert max(span.end - span.start for span in flat.spans) > 20
    events = circuit.compile_detector_sampler(seed=0).sample(8)
    assert np.array_equal(predict(dem, events), predict(dem.flattened(), events))


def test_a_million_readings_need_one_long_window_and_stay_folded():
    setup = setup_of(timelike.repeated_measurement(1_000_000, 0.01))
    assert setup.model.num_detectors < 5_000
    assert [span.end - span.start > 20 for span in setup.spans[:3]] == [True, False, False]


def test_a_window_grows_no_further_than_the_limit(monkeypatch):
    monkeypatch.setattr(spans, "MAX_GROWN_PARTS", 100)
    assert 80 <= setup_of(timelike.repeated_measurement(1000, 0.4)).spans[0].end <= 100


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
@pytest.mark.parametrize("name", ["rbd-72-14", "bb-144-12"])
def test_ordinary_memories_keep_the_shortest_windows(name, noise):
    circuit = qs.memory_circuit(
        code_named(name), noise=noise, p=0.002, rounds=22, detectors="basis"
    )
    assert setup_of(circuit).spans[:2] == [(0, 8, 13), (8, 16, 21)]


def test_a_long_memory_with_erasure_flags_stays_folded():
    circuit = qs.memory_circuit(
        code_named("rbd-36-8"), noise="uniform", p=0.002, rounds=100, erasure=0.98
    )
    assert setup_of(circuit).fold is not None
    assert failures(circuit, 20, None)[0] <= 2


@pytest.mark.parametrize("source", ["tagged", "foreign"])
def test_windows_see_the_erasure_flag_of_each_error_that_they_commit(source):
    code = code_named("rbd-36-8")
    if source == "tagged":
        circuit = qs.memory_circuit(code, noise="uniform", p=0.004, rounds=22, erasure=1)
    else:  # Its flags have no coordinates.
        plain = qs.memory_circuit(code, noise="uniform", p=0, rounds=22)
        circuit = timelike.with_erasures(plain, 0.004)
    setup = setup_of(circuit)
    assert len(setup.spans) > 1
    assert max(span.end - span.start for span in setup.spans) <= 20
    degrees = np.bincount(setup.model.detectors.indices)
    for fired in setup.model.detectors[::20].tolil().rows:
        (flag,) = (detector for detector in fired if degrees[detector] <= 4)
        assert setup.rounds[flag] == setup.rounds[fired].max()
    ours, whole = failures(circuit, 60, None, 1000)
    assert ours <= whole + 2 <= 20
