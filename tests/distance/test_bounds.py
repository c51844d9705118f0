import numpy as np
import pytest
import stim
from helpers import code_named, dense, detecting, rank, stabilisers, words

import qtanner_stim as qs


@pytest.mark.parametrize(
    ("name", "published"),
    [("lrz-72-2", 9), ("lrz-144-12", 11), ("wang-180-16", 7), ("bb-144-12", 12), ("bb-90-8", 10)],
)
def test_published_distances_with_witnesses(name, published):
    code = code_named(name)
    bound = qs.distance_bound(code, effort=0.1)
    vector = np.bincount(bound.witness, minlength=code.n)
    assert str(bound) == f"d≤{published}"
    assert vector.sum() == published
    assert not (detecting(code, bound.error_type) @ vector % 2).any()
    assert rank(stabilisers(code, bound.error_type), vector) > rank(
        stabilisers(code, bound.error_type)
    )


def test_against_brute_force():
    rep = qs.LocalCode.repetition(2)
    code = qs.QuantumTannerCode(qs.Group.cyclic(4), [0, 1], [0, 2], rep, rep)
    every, weights = words(code.n), []
    for checks, logicals in ((code.hz, code.logical_z), (code.hx, code.logical_x)):
        silent = every[~(every @ dense(checks).T % 2).any(axis=1)]
        weights.append(silent[(silent @ dense(logicals).T % 2).any(axis=1)].sum(axis=1).min())
    assert qs.distance_bound(code).weight == min(weights)


def assert_is_undetected_logical(bound, circuit):
    errors = [op for op in bound.witness if op.type == "error"]
    assert len(errors) == bound.weight
    real = {
        frozenset(map(str, op.targets_copy()))
        for op in circuit.detector_error_model().flattened()
        if op.type == "error"
    }
    flipped = frozenset()
    for op in errors:
        assert frozenset(map(str, op.targets_copy())) in real
        flipped ^= frozenset(map(str, op.targets_copy()))
    assert {target[0] for target in flipped} == {"L"}


def test_a_surface_code_circuit_matches_stim():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=3, after_clifford_depolarization=0.01
    )
    bound = qs.distance_bound(circuit, effort=0.05)
    assert bound.weight == len(circuit.shortest_graphlike_error())
    assert_is_undetected_logical(bound, circuit)


def test_hooks_lower_a_circuits_distance():
    circuit = qs.memory_circuit(
        code_named("lrz-72-2"), noise="uniform", p=0.001, rounds=3, schedule="shortest"
    )
    bound = qs.distance_bound(circuit, effort=0.1)
    assert bound.weight < 9
    assert_is_undetected_logical(bound, circuit)
    with pytest.raises(ValueError, match="have noise"):
        qs.distance_bound(circuit.without_noise(), effort=0.01)


@pytest.mark.parametrize("noise", ["flip", "depolarize", "phenomenological"])
@pytest.mark.parametrize("erasure", [0.5, 1])
def test_an_erasure_is_one_fault(noise, erasure):
    circuit = qs.memory_circuit(
        code_named("rbd-36-8"), noise=noise, p=0.01, rounds=2, erasure=erasure
    )
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    is_flag = {k: place[1] == 2 for k, place in circuit.get_detector_coordinates().items()}
    for target in (circuit, model, circuit.without_tags()):
        bound = qs.distance_bound(target, effort=0.02, prove=True)
        assert str(bound) == "d=3"
        targets = [target for error in bound.witness for target in error.targets_copy()]
        detectors = [target.val for target in targets if target.is_relative_detector_id()]
        flags = [detector for detector in detectors if is_flag[detector]]
        assert len(set(flags)) == len(flags) == (3 if erasure == 1 else 0)
        assert all(detectors.count(check) % 2 == 0 for check in set(detectors) - set(flags))


def test_flags_in_a_model_with_no_tag():
    circuit = qs.memory_circuit(
        code_named("rbd-36-8"), noise="depolarize", p=0.01, basis="both", erasure=1
    )
    model = circuit.without_tags().detector_error_model(approximate_disjoint_errors=True)
    assert qs.distance_bound(model, effort=0.02).weight == 3
    repetition = stim.DetectorErrorModel("error(0.1) D0\nerror(0.1) D0 D1\nerror(0.1) D1 L0")
    assert qs.distance_bound(repetition, effort=0.02).weight == 3
