import json

import pytest
import stim
from helpers import code_named
from schedule_checks import graphlike_distances, surface_code_with_bad_hooks

import qtanner_stim as qs
from qtanner_stim.cli import main
from qtanner_stim.distance import bounds
from qtanner_stim.distance.proofs import prove_memory, prove_model
from qtanner_stim.models.tagged import read_problem
from qtanner_stim.scheduling.schedule import resolve_schedule


def test_a_code_is_proved_only_on_request_and_within_the_work():
    code = code_named("lrz-144-12")
    assert str(qs.distance_bound(code, effort=0.02)) == "d≤11"
    assert str(qs.distance_bound(code, effort=0.02, prove=True)) == "d≤11"
    assert str(qs.distance_bound(code_named("wang-180-16"), effort=0.02, prove=True)) == "d=7"
    with pytest.raises(ValueError, match="prove"):
        qs.distance_bound(code, prove="yes")


def test_a_proof_mends_a_bound_that_is_too_high(monkeypatch):
    # A repetition code has distance 5 against one type of error, and 1 against the other.
    chain = [[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 1]]
    monkeypatch.setattr(bounds, "_code_witnesses", lambda *_: [list(range(5))])
    for checks, error_type in (((chain, [[0] * 5]), "x"), (([[0] * 5], chain), "z")):
        bound = qs.distance_bound(qs.CSSCode(*checks), prove=True)
        assert (str(bound), len(bound.witness), bound.error_type) == ("d=1", 1, error_type)


def test_a_surface_code_circuit_matches_stim():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=5, rounds=3, after_clifford_depolarization=0.01
    )
    expected = len(circuit.shortest_graphlike_error())
    assert str(qs.distance_bound(circuit, effort=0.02, prove=True)) == f"d={expected}"
    lighter, finished = prove_model(read_problem(circuit.detector_error_model()), 7, effort=1)
    assert (len(lighter), finished) == (expected, True)


def test_a_sector_that_does_not_stand_alone_is_not_proved_alone():
    # Qubits 0 and 1 suffer only Y errors. Together they flip the observable unseen.
    code = qs.CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    circuit = qs.memory_circuit(code, noise="flip", p=0.01, rounds=1)
    lines = str(circuit).replace("X_ERROR", "Y_ERROR")
    lighter, finished = prove_model(read_problem(stim.Circuit(lines).detector_error_model()), 4, 1)
    assert (len(lighter), finished) == (2, True)


def test_a_memory_of_any_length_matches_stim():
    code = surface_code_with_bad_hooks(5)
    schedule = resolve_schedule(code, "shortest")
    for basis, expected in zip("xz", graphlike_distances(code, schedule), strict=True):
        assert prove_memory(code, schedule, basis, expected) == (None, True)
        assert len(prove_memory(code, schedule, basis, expected + 2).lighter) == expected


@pytest.mark.parametrize(
    ("name", "goal"),
    [
        *((name, "shortest") for name in ("rbd-54-11", "rbd-72-14", "lrz-72-2")),
        ("rbd-54-11", "tuned"),
    ],
)
def test_a_memory_of_any_length_matches_a_whole_long_circuit(name, goal):
    code = code_named(name)
    for basis in "xz":
        options = {"rounds": 8, "basis": basis, "detectors": "basis", "schedule": goal}
        dem = qs.memory_circuit(code, noise="uniform", p=0.001, **options).detector_error_model()
        expected = prove_model(read_problem(dem), 7, effort=1)
        found = prove_memory(code, resolve_schedule(code, goal), basis, 7)
        assert expected.finished
        assert found.finished
        assert len(found.lighter) == len(expected.lighter)


def test_info_tells_a_proof_from_a_bound(tmp_path, capsys, monkeypatch):
    qs.write_code(surface_code_with_bad_hooks(3), tmp_path / "bad.json")
    command = ["info", str(tmp_path / "bad.json"), "--distance"]
    assert main([*command, "--schedule=shortest", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["distance_bound"], facts["distance_proved"]) == (3, True)
    assert (facts["circuit_distance_bound"], facts["circuit_distance_proved"]) == (2, True)
    monkeypatch.setattr("qtanner_stim.distance.proofs._WORK_PER_EFFORT", 1)
    assert main([*command, "--schedule=sequential"]) == 0
    text = capsys.readouterr().out
    assert "code distance     d≤3\ncircuit distance  d≤" in text
    assert f"{facts['sequential_depth']} two-qubit layers" in text
