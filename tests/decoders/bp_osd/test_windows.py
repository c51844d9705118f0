"""Long experiments: rounds, windows, and `repeat` blocks that stay folded."""

import numpy as np
import pymatching
import pytest
import stim
from helpers import code_named, count_failures, run_search, sample

import qtanner_stim as qs
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.bp_osd.stopping import FEATURES


def repetition_code(rounds, distance=11, p=0.01):
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def tanner_memory(rounds, noise="uniform", p=0.003, **options):
    return qs.memory_circuit(code_named("rbd-36-8"), noise=noise, p=p, rounds=rounds, **options)


def decoder_for(dem, **options):
    return qs.QTannerDecoder.from_detector_error_model(dem, **options)


def test_a_long_repetition_code_is_decoded_as_well_as_by_matching():
    circuit = repetition_code(1000)
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(128, separate_observables=True)
    result = decoder_for(dem).decode_batch(events)
    matched = pymatching.Matching(dem).decode_batch(events)
    assert result.resolved.all()
    assert (result.observables != flips).sum() <= (matched != flips).sum() + 1


def test_one_window_of_any_length_resolves_every_shot():
    circuit = repetition_code(900, p=0.02)
    events = circuit.compile_detector_sampler(seed=0).sample(4)
    decoder = decoder_for(circuit.detector_error_model(), window=1000, effort=0)
    assert decoder.decode_batch(events).resolved.all()


@pytest.mark.parametrize(
    ("circuit", "options"),
    [
        (repetition_code(203, distance=3, p=0.02), {}),
        (repetition_code(97, distance=3, p=0.02), {"window": 3, "stride": 3}),
        (tanner_memory(90, p=0.0003), {}),
        (tanner_memory(71, p=0.0003, basis="both"), {"window": 5, "stride": 3}),
        (tanner_memory(80, "phenomenological"), {"window": 4}),
        (
            stim.Circuit.generated(
                "color_code:memory_xyz", distance=3, rounds=400, after_clifford_depolarization=0.002
            ),
            {"window": 9, "stride": 4},
        ),
    ],
    ids=range(6),
)
def test_a_folded_model_decodes_as_its_unrolled_copy(circuit, options):
    dem = circuit.detector_error_model()
    folded = decoder_for(dem, **options)
    unrolled = decoder_for(dem.flattened(), **options)
    assert unwrap(folded).setup.fold is not None
    assert unwrap(unrolled).setup.fold is None
    events = circuit.compile_detector_sampler(seed=0).sample(60)
    ours = folded.decode_batch(events)
    assert ours.resolved.all()
    assert ours.observables.any()
    assert np.array_equal(ours.observables, unrolled.decode_batch(events).observables)


def test_rounds_share_their_graph_and_are_never_unrolled():
    dem = tanner_memory(100_000).detector_error_model()
    assert dem.num_errors > 50_000_000
    staged = unwrap(decoder_for(dem))
    assert staged.num_detectors == dem.num_detectors
    assert len(staged.groups[0].decoder.decoders) == 3  # The first, the inner, and the last.


@pytest.mark.parametrize("keep", ["coordinates", "period", "band"])
def test_the_rounds_of_an_untagged_model_are_found(keep):
    dem = tanner_memory(30).detector_error_model().flattened().without_tags()
    truth = np.array([place[2] for _, place in sorted(dem.get_detector_coordinates().items())])
    if keep != "coordinates":
        errors = [str(line) for line in dem if line.type == "error"]
        if keep == "band":  # Leave errors out at random, so that no two rounds are alike.
            errors = np.random.default_rng(0).permutation(errors)[: len(errors) * 9 // 10]
        dem = stim.DetectorErrorModel("\n".join(errors))
    rounds = unwrap(decoder_for(dem)).setup.rounds
    if keep == "coordinates":
        assert np.array_equal(rounds, truth)
    assert (np.diff(rounds) >= 0).all()
    assert 15 <= rounds.max() <= 31


def test_windows_fail_about_as_often_as_the_whole():
    circuit = qs.memory_circuit(
        code_named("lrz-72-2"), noise="uniform", p=0.0055, rounds=24, schedule="shortest"
    )
    whole = count_failures(qs.SinterQTanner(window=100, effort=0.2), circuit, 400)
    assert whole >= 20
    assert count_failures(qs.SinterQTanner(effort=0.2), circuit, 400) <= 1.3 * whole
    assert count_failures(qs.SinterQTanner(window=2, effort=0.2), circuit, 400) > 1.5 * whole


def test_a_shot_that_the_windows_get_stuck_on_is_decoded_whole():
    # A chain with a boundary only at its start: the last event must be explained from there.
    links = [f"error(0.1) D{detector} D{detector + 1}" for detector in range(60)]
    dem = stim.DetectorErrorModel("\n".join(["error(0.1) D0 L0", *links]))
    decoder = decoder_for(dem, window=4)
    for result in (decoder.decode(np.eye(61)[60]), decoder.decode(np.eye(61)[60], faults=True)):
        assert result.resolved
        assert result.observables.tolist() == [1]


def test_an_event_that_no_error_explains_is_flagged_in_a_folded_round():
    body = (
        "error(0.1) D0 D2\nerror(0.1) D0 L0\ndetector(0) D0\ndetector(0) D1\nshift_detectors(1) 2"
    )
    dem = stim.DetectorErrorModel(f"repeat 500 {{\n{body}\n}}\ndetector(0) D0")
    decoder = decoder_for(dem)
    assert unwrap(decoder).setup.fold is not None
    result = decoder.decode_batch(np.eye(1001)[[500, 501, 998, 999]])
    assert result.resolved.tolist() == [True, False, True, False]
    assert result.observables[:, 0].tolist() == [1, 0, 1, 0]


def test_windows_do_not_depend_on_the_batch():
    circuit = tanner_memory(20)
    compiled = qs.SinterQTanner(window=5).compile_decoder_for_dem(
        dem=circuit.detector_error_model()
    )
    events = sample(circuit, 90)[0]
    parts = [compiled.decode_and_flag(part)[0] for part in np.split(events, [1, 20])]
    assert np.array_equal(np.vstack(parts), compiled.decode_and_flag(events)[0])


@pytest.mark.parametrize("options", [{"window": 0}, {"stride": 1.5}, {"stride": 5, "window": 4}])
def test_refusals(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        qs.SinterQTanner(**options)


def test_the_open_end_of_a_window_brings_no_doubt():
    """Doubt costs legs, and near that end there are always cheap swaps into other classes."""
    circuit = qs.memory_circuit(
        code_named("lrz-144-12"), noise="uniform", p=0.001, rounds=20, detectors="basis"
    )
    window = unwrap(decoder_for(circuit.detector_error_model())).groups[0].decoder.decoders[0]
    block = window.block
    parts = np.random.default_rng(0).random((128, block.num_parts)) < block.marginals
    features = run_search(window, parts.astype(np.uint8) @ block.detectors % 2).history[:, 0]
    assert np.mean(features[:, FEATURES.index("gap")] < 1) < 0.05  # In tens of nats.
