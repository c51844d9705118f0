"""A shot that arrives in pieces, against the same shot decoded at once."""

import tracemalloc

import numpy as np
import pytest
import stim
from helpers import code_named

import qtanner_stim as qs


def repetition_code(rounds, p=0.02):
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=3,
        rounds=rounds,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
    )


def tanner_memory(rounds, noise="uniform", p=0.002, code="rbd-36-8", **options):
    return qs.memory_circuit(code_named(code), noise=noise, p=p, rounds=rounds, **options)


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def decoder_for(dem, **options):
    return qs.QTannerDecoder.from_detector_error_model(dem, **options)


def streamed(decoder, events, seed=0):
    """The result, from pieces of random lengths, some of them empty."""
    stream = decoder.stream()
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(events) + 1, 40))
    for piece in np.split(events, cuts):
        stream.push(piece)
    return stream.finish()


def backwards(dem):
    """The same model, with its detectors numbered against time."""
    last = dem.num_detectors - 1
    flipped = stim.DetectorErrorModel()
    for line in dem.flattened():
        targets = [
            stim.target_relative_detector_id(last - t.val) if t.is_relative_detector_id() else t
            for t in line.targets_copy()
        ]
        flipped.append(line.type, line.args_copy(), targets)
    return flipped


CASES = {
    "folded": (lambda: model_of(repetition_code(203)), {}),
    "one round": (lambda: model_of(repetition_code(70)), {"window": 1}),
    "against time": (lambda: backwards(model_of(repetition_code(70))), {"window": 4}),
    "likely errors": (lambda: model_of(repetition_code(40, p=0.7)), {"window": 6}),
    "both bases": (lambda: model_of(tanner_memory(9, basis="both")), {"window": 4}),
    "bases apart": (
        lambda: model_of(tanner_memory(9, basis="both")),
        {"window": 4, "use_correlations": False},
    ),
    "erasure": (lambda: model_of(tanner_memory(70, p=0.004, erasure=0.98)), {"window": 4}),
    "one window": (lambda: model_of(tanner_memory(2, p=0.005)), {}),
    "mismatch first": (lambda: model_of(tanner_memory(1, "flip", 0.03)), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_stream_gives_the_answer_of_decode(case):
    model, options = CASES[case]
    dem = model()
    decoder = decoder_for(dem, confidence=True, **options)
    events = dem.compile_sampler(seed=0).sample(8)[0]
    expected = decoder.decode_batch(events)
    results = [streamed(decoder, shot, seed) for seed, shot in enumerate(events)]
    assert expected.observables.any()
    assert all(result.resolved for result in results)
    assert np.array_equal([result.observables for result in results], expected.observables)
    estimates = [result.failure_probability for result in results]
    assert estimates == pytest.approx(expected.failure_probability)


@pytest.mark.parametrize("name", ["qtanner-mismatch", "qtanner", "ldpc-bplsd"])
@pytest.mark.parametrize("code", ["lrz-72-2", "lp-288-12"])
def test_every_sinter_decoder_streams(name, code):
    circuit = tanner_memory(4, "phenomenological", 0.01, code, basis="both")
    compiled = qs.sinter_decoders()[name].compile_decoder_for_dem(dem=model_of(circuit))
    events = circuit.compile_detector_sampler(seed=0).sample(6)
    flips, resolved = compiled.decode_and_flag(np.packbits(events, axis=1, bitorder="little"))
    results = [streamed(compiled, shot) for shot in events]
    observables = [result.observables for result in results]
    assert flips.any()
    assert np.array_equal(np.packbits(observables, axis=1, bitorder="little"), flips)
    assert [result.resolved for result in results] == resolved.tolist()


@pytest.mark.parametrize(
    ("decoder", "rounds_needed"),
    [(qs.SinterQTanner(window=1), 1), (qs.SinterQTanner(window=3), 3), (qs.SinterMismatch(), 2)],
)
def test_a_flip_is_committed_as_soon_as_its_window_is_complete(decoder, rounds_needed):
    code = code_named("lrz-144-12")
    circuit = tanner_memory(8, "phenomenological", 0.001, "lrz-144-12", detectors="basis")
    stream = decoder.compile_decoder_for_dem(dem=model_of(circuit)).stream()
    qubit = code.logical_z.indices[0]
    syndrome = code.hz.toarray()[:, qubit]
    for events in [syndrome, 0 * syndrome, 0 * syndrome][:rounds_needed]:
        assert not stream.observables.any()
        stream.push(events)
    assert np.array_equal(stream.observables, code.logical_z.toarray()[:, qubit])


def test_memory_stays_bounded_in_a_model_of_a_million_rounds():
    stream = decoder_for(model_of(repetition_code(1_000_000)), window=100).stream()
    events = repetition_code(2_000).compile_detector_sampler(seed=0).sample(1)[0][:4_000]
    held = []
    tracemalloc.start()
    for _ in range(100):
        stream.push(events)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # Python's own pools fill at first. After that, not even half of the packed events may stay.
    assert held[-1] - held[59] < 40 * len(events) / 8 / 2


def test_bad_calls_leave_a_stream_usable():
    stream = decoder_for(model_of(repetition_code(49))).stream()
    stream.push([0, 1])
    with pytest.raises(ValueError, match="99 events, but only 98"):
        stream.push([1] * 99)
    with pytest.raises(ValueError, match="Only 2 of the model's 100"):
        stream.finish()
    with pytest.raises(ValueError, match="The events"):
        stream.push([1, 2])
    stream.push([0] * 98)
    assert stream.finish().observables.tolist() == [1]
    with pytest.raises(ValueError, match="only 0"):
        stream.push([0])


def test_an_interrupted_stream_gives_no_answer(monkeypatch):
    stream = decoder_for(model_of(repetition_code(49))).stream()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(stream._events, "take", interrupt)
    with pytest.raises(KeyboardInterrupt):
        stream.push([0] * 100)
    with pytest.raises(ValueError, match="interrupted"):
        stream.finish()


def test_a_stream_flags_what_its_windows_cannot_explain():
    links = [f"error(0.1) D{detector} D{detector + 1}" for detector in range(60)]
    dem = stim.DetectorErrorModel("\n".join(["error(0.1) D0 L0", *links, "detector D61"]))
    decoder = decoder_for(dem, window=4)
    assert [streamed(decoder, np.eye(62)[at]).resolved for at in (0, 60, 61)] == [
        True,
        False,
        False,
    ]


def test_a_decoder_of_corrections_does_not_stream():
    with pytest.raises(ValueError, match="observables"):
        qs.QTannerDecoder.from_check_matrix([[1, 1]], 0.1).stream()


def test_a_window_of_one_round_hands_on_what_it_commits():
    """It takes a lone event for a wrong outcome, which the next round then shows again."""
    rounds = [f"error(0.01) D{at} L0\nerror(0.1) D{at} D{at + 1}" for at in range(3)]
    dem = stim.DetectorErrorModel("\n".join([*rounds, "error(0.01) D3 L1"]))
    decoder = decoder_for(dem, window=1)
    assert decoder.decode([1, 1, 0, 0]).observables.tolist() == [0, 0]
    # Only the last round can end the chain. A longer window would blame the first.
    result = decoder.decode([1, 0, 0, 0], faults=True)
    assert result.observables.tolist() == [0, 1]
    assert result.faults.tolist() == [0, 1, 0, 1, 0, 1, 1]
    assert decoder_for(dem, window=3).decode([1, 0, 0, 0]).observables.tolist() == [1, 0]
