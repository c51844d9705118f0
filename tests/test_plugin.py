import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import stim
from helpers import code_named, count_failures, predict, sample, words

import qtanner_stim as qs
from qtanner_stim.models.dem import read_model

GENERIC = ["qtanner", "qtanner-accurate", "ldpc-bposd", "ldpc-bplsd"]
MISMATCH = ["qtanner-mismatch", "qtanner-mismatch-greedy"]


def decode(name, text, events):
    dem = stim.DetectorErrorModel(text)
    packed = np.packbits(np.array(events, np.uint8), axis=1, bitorder="little")
    return np.unpackbits(
        predict(name, dem, packed), axis=1, count=dem.num_observables, bitorder="little"
    )


@pytest.mark.parametrize("name", GENERIC)
@pytest.mark.parametrize(
    ("text", "events", "expected"),
    [
        ("error(0.1) D0\nerror(0.001) D0 L0", [[1]], [[0]]),
        ("error(0.001) D0\nerror(0.1) D0 L0", [[1]], [[1]]),
        ("error(0.1) D0 D1 D2 D3 L0\nerror(0.1) D1\nerror(0.1) D4", [[1, 0, 1, 1, 0]], [[1]]),
        ("error(0.1) D0 D1 ^ D1 D2 L0", [[1, 0, 1]], [[1]]),
        ("error(1) D0 L0\nerror(0.1) D0", [[1], [0]], [[1], [1]]),
        ("error(0.9) L0\nerror(0.1) D0 L1", [[0], [1]], [[1, 0], [1, 1]]),
        ("error(0) D0 L0\ndetector D1", [[0, 0]], [[0]]),
        ("error(0.2) D0\nrepeat 3 {\nerror(0.1) D0 L0\n}", [[1]], [[1]]),
    ],
)
def test_odd_models(name, text, events, expected):
    assert decode(name, text, events).tolist() == expected


@pytest.mark.parametrize("name", GENERIC)
def test_observables_across_word_boundaries(name):
    indices = [7, 8, 31, 32, 63, 64, 200]
    text = "\n".join(f"error(0.1) D{d} L{index}" for d, index in enumerate(indices))
    assert np.array_equal(decode(name, text, np.eye(7)), np.eye(201)[indices])


@pytest.mark.parametrize("name", GENERIC + MISMATCH)
def test_every_syndrome_of_a_tiny_code(name):
    rep = qs.LocalCode.repetition(2)
    code = qs.QuantumTannerCode(qs.Group.cyclic(4), [0, 1], [0, 2], rep, rep)
    dem = qs.memory_circuit(code, noise="flip", p=0.05, detectors="basis").detector_error_model()
    compiled = qs.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)
    events = np.packbits(np.pad(words(8), ((0, 0), (0, 8))), axis=1, bitorder="little")
    predictions, resolved = compiled.decode_and_flag(events)
    assert predictions.max() < 2**code.k
    assert not resolved[words(8).sum(axis=1) % 2 == 1].any()  # Each error fires two checks.
    assert compiled.decode_and_flag(events[:0])[0].shape == (0, 1)
    with pytest.raises(ValueError, match="shape"):
        compiled.decode_and_flag(events[:, :1])


@pytest.mark.parametrize("name", GENERIC)
def test_decomposed_and_plain_models_agree(name):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=8, after_clifford_depolarization=0.01
    )
    events = sample(circuit, 300)[0]
    plain, decomposed = (
        predict(name, circuit.detector_error_model(decompose_errors=d), events)
        for d in (False, True)
    )
    assert np.array_equal(plain, decomposed)


def test_the_model_reader_agrees_with_stim():
    circuit = qs.memory_circuit(code_named("rbd-36-8"), noise="si1000", p=0.002, rounds=30)
    model, _ = read_model(circuit.detector_error_model())
    ours = {
        (*model.detectors[i].indices, "L", *model.outputs[i].indices): p
        for i, p in list(enumerate(model.priors))[::37]
    }
    expected = {}
    for op in circuit.detector_error_model(flatten_loops=True):
        if op.type == "error":
            targets = op.targets_copy()
            detectors = [t.val for t in targets if t.is_relative_detector_id()]
            expected[*detectors, "L", *(t.val for t in targets[len(detectors) :])] = op.args_copy()[
                0
            ]
    assert len(model.priors) == len(expected)
    assert ours == pytest.approx({key: expected[key] for key in ours})


@pytest.mark.parametrize("name", MISMATCH + GENERIC[:1])
@pytest.mark.parametrize("code", ["lrz-144-12", "lp-288-12"])
@pytest.mark.parametrize(
    ("noise", "p"),
    [
        ("flip", 0.002),
        ("depolarize", 0.003),
        ("phenomenological", 0.001),
        ("uniform", 0.00005),
        ("si1000", 0.00005),
    ],
)
def test_every_noise_model_is_decoded(name, code, noise, p):
    circuit = qs.memory_circuit(code_named(code), noise=noise, p=p, rounds=2, basis="both")
    undecoded = sample(circuit, 1000)[1].any(axis=1).sum()
    assert count_failures(name, circuit, 1000) < undecoded / 4


@pytest.mark.parametrize("name", MISMATCH)
def test_mismatch_decoders_say_what_they_need(name):
    untagged = stim.DetectorErrorModel("error(0.1) D0 L0")
    general = qs.memory_circuit(
        code_named("bb-144-12"), noise="flip", p=0.01
    ).detector_error_model()
    for dem in (untagged, general):
        with pytest.raises(ValueError, match=r"need a quantum Tanner code.*qtanner-stim gen"):
            qs.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)


def test_an_enormous_model_is_refused_before_it_is_unrolled():
    dem = stim.DetectorErrorModel("repeat 100000000000 {\nerror(0.1) D0\n}")
    with pytest.raises(ValueError, match="limit"):
        qs.sinter_decoders()["qtanner"].compile_decoder_for_dem(dem=dem)


def test_options_survive_the_trip_to_a_worker():
    decoder = pickle.loads(pickle.dumps(qs.SinterQTanner(effort=2, seed=5)))
    assert (decoder._options.effort, decoder._options.seed) == (2, 5)


def test_sinters_conformance_suite(tmp_path):
    environment = os.environ | {"SINTER_PYTEST_CUSTOM_DECODERS": "qtanner_stim:sinter_decoders"}
    # test_full_scale starts sinter's workers for each decoder. The examples do that too.
    chosen = "(qtanner or ldpc) and not mismatch and not full_scale"
    suite = "sinter._decoding._decoding_test"
    command = [sys.executable, "-m", "pytest", "-q", "--pyargs", suite, "-k", chosen]
    result = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:]


def test_the_public_api_is_all_there():
    assert all(getattr(qs, name).__doc__ for name in qs.__all__)


@pytest.mark.parametrize("name", GENERIC)
@pytest.mark.parametrize("detectors", ["all", "basis"])
@pytest.mark.parametrize("noise", ["flip", "depolarize", "uniform"])
def test_a_code_with_no_checks_of_the_protected_type(name, detectors, noise):
    """Nothing sees the errors that matter, so the best guess is that there were none."""
    code = qs.CSSCode([[1, 1, 0], [0, 1, 1]], np.zeros((0, 3), int))
    circuit = qs.memory_circuit(
        code, noise=noise, p=0.01, detectors=detectors, schedule="sequential"
    )
    events, flips = sample(circuit, 500)
    predictions = predict(name, circuit.detector_error_model(), events)
    assert flips.any()
    assert (predictions != flips).sum() <= flips.sum()
