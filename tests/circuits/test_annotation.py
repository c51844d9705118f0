import re

import numpy as np
import pytest
import stim
from helpers import code_named, count_failures, predict, same_checks, sample
from hypothesis import given, settings
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim.models.tagged import read_problem

CODE = code_named("lrz-144-12")
FLIP = str(qs.memory_circuit(CODE, noise="flip", p=0.004, detectors="basis"))
OPTIONS = {"rounds": 3, "detectors": "basis", "schedule": "shortest"}
UNIFORM = str(qs.memory_circuit(CODE, noise="uniform", p=0.0001, **OPTIONS))
TAG = re.search(r"\[(qtanner.*?)\]", FLIP)[1]


def problem(text):
    return read_problem(stim.Circuit(text).detector_error_model())


@pytest.mark.parametrize("name", ["lrz-432-20", "rbd-36-8", "lp-288-12", "bb-144-12"])
def test_the_code_reaches_the_model(name):
    code = code_named(name)
    found = problem(str(qs.memory_circuit(code, noise="flip", p=0.01))).annotation.code
    assert same_checks(found, code)
    assert type(found) is type(code)


def test_the_tag_of_a_large_code_is_small():
    assert len(str(qs.memory_circuit(code_named("psl5-3840"), noise="flip", p=0.01)[0])) < 1000


@settings(max_examples=150)
@given(st.integers(12, len(TAG) - 4), st.integers(0, 3), st.text("AZaz09:=_-é ", max_size=2))
def test_a_damaged_tag_is_refused(place, cut, insert):
    damaged = TAG[:place] + insert + TAG[place + cut :]
    if damaged != TAG:
        with pytest.raises(ValueError, match="tag"):
            problem(FLIP.replace(TAG, damaged))


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="Upgrade"):
        problem(FLIP.replace(":v3:", ":v4:"))


OTHER_TAG = re.search(
    r"\[(qtanner.*?)\]", str(qs.memory_circuit(qs.CSSCode(CODE.hz, CODE.hx), noise="flip", p=0.1))
)[1]


@pytest.mark.parametrize("text", [FLIP, UNIFORM], ids=["flip", "uniform"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda t: re.sub(r"DETECTOR\(5,.*\n", "", t, count=1),
        lambda t: t + "\nDETECTOR",
        lambda t: t + "\nOBSERVABLE_INCLUDE(12)",
        lambda t: (
            t.replace("DETECTOR(0,", "#")
            .replace("DETECTOR(40,", "DETECTOR(0,")
            .replace("#", "DETECTOR(40,")
        ),
        lambda t: t.replace(TAG, OTHER_TAG),
        lambda t: t.replace("DETECTOR(7, 1, 0, 0)", "DETECTOR(7, 1, 0.5, 0)"),
    ],
    ids=[
        "lost detector",
        "new detector",
        "new observable",
        "swapped checks",
        "other code",
        "shifted time",
    ],
)
def test_an_edited_circuit_is_refused(text, edit):
    with pytest.raises(ValueError, match="no longer matches"):
        problem(edit(text))


@pytest.mark.parametrize("decoder", ["qtanner", "qtanner-mismatch", "ldpc-bposd"])
@pytest.mark.parametrize(
    "noise",
    [
        "PAULI_CHANNEL_1(0.003, 0.001, 0.02) " + " ".join(map(str, range(144))),
        "X_ERROR[mine](0.01) " + " ".join(map(str, range(0, 144, 3))),
        "X_ERROR(0.01) 0 1 2 3 60 70\nE(0.01) X5 X100",
        "X_ERROR(0.01) 0 1 2 3 60 70\nE(0.01) X5 X50 X100 X140",
    ],
    ids=["biased", "some qubits", "crosstalk", "burst"],
)
def test_a_users_own_noise_works(decoder, noise):
    circuit = stim.Circuit(re.sub(r"X_ERROR.*", noise, FLIP))
    events, flips = sample(circuit, 1000)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    assert flips.any(axis=1).sum() > 30
    assert (predict(decoder, dem, events) != flips).any(axis=1).sum() < 20


def test_a_users_own_circuit_noise_works():
    circuit = stim.Circuit(re.sub(r"(DEPOLARIZE1|X_ERROR).*\n", "", UNIFORM))
    assert count_failures("qtanner-mismatch", circuit, 500) < 30


def test_a_users_own_logicals_are_followed():
    first = re.search(r"OBSERVABLE_INCLUDE\(0\) (.*)", FLIP)[1]
    events, flips = sample(stim.Circuit(f"{FLIP}\nOBSERVABLE_INCLUDE(1) {first}"), 500)
    dem = stim.Circuit(f"{FLIP}\nOBSERVABLE_INCLUDE(1) {first}").detector_error_model()
    assert np.mean((predict("qtanner-mismatch", dem, events) != flips).any(axis=1)) < 0.03
