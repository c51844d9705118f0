import collections

import numpy as np
import pytest
import stim
from helpers import code_named, dense

import qtanner_stim as qs
from qtanner_stim.circuits.metadata import circuit_size

NOISES = ["flip", "depolarize", "phenomenological", "uniform", "si1000"]
CODE = code_named("rbd-36-8")
IRREGULAR = qs.CSSCode(
    [[1, 1, 1, 1, 1, 1, 0, 0], [1, 1, 0, 0, 0, 0, 0, 0], [0] * 8],
    [[1, 1, 0, 0, 0, 0, 1, 0], [0, 0, 1, 1, 0, 0, 0, 0], [1, 1, 1, 0, 1, 0, 0, 0]],
)


def channels(circuit):
    """The number of targets of each (operation, strength)."""
    counts = collections.Counter()
    for op in circuit.flattened():
        if stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy():
            counts[op.name, op.gate_args_copy()[0]] += len(op.target_groups())
    return counts


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize("rounds", [1, 5])
@pytest.mark.parametrize("code", [CODE, IRREGULAR], ids=["tanner", "irregular"])
def test_detectors_are_deterministic_and_timed(code, noise, basis, rounds):
    for detectors in ("all", "basis"):
        options = {"rounds": rounds, "basis": basis, "detectors": detectors}
        circuit = qs.memory_circuit(code, noise=noise, p=0.01, schedule="sequential", **options)
        dem = circuit.detector_error_model()  # Stim refuses a random detector or observable.
        assert dem.num_observables == code.k * (2 if basis == "both" else 1)
        places = np.array(list(dem.get_detector_coordinates().values()))
        assert set(places[:, 2]) == set(range(rounds + 1))
        assert not places[:, 3].any()
        assert (
            not circuit.without_noise()
            .compile_detector_sampler()
            .sample(8, append_observables=True)
            .any()
        )


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize("code", [CODE, IRREGULAR], ids=["tanner", "irregular"])
def test_no_detector_is_missing(code, noise, basis):
    assert code.hx.shape[0] + code.hz.shape[0] > code.n - code.k
    options = {"rounds": 2, "basis": basis, "erasure": 0.5, "schedule": "sequential"}
    assert len(qs.memory_circuit(code, noise=noise, p=0.01, **options).missing_detectors()) == 0


def test_the_default_schedule_is_tuned():
    default, tuned, shortest = (
        qs.memory_circuit(CODE, noise="uniform", p=0.01, **options)
        for options in ({}, {"schedule": "tuned"}, {"schedule": "shortest"})
    )
    assert default == tuned != shortest


def test_a_circuit_knows_its_rounds_and_logical_qubits():
    options = {"noise": "uniform", "p": 0.01, "rounds": 20, "schedule": "shortest"}
    assert circuit_size(qs.memory_circuit(CODE, basis="both", **options)) == (20, 8)
    assert circuit_size(qs.measurement_circuit(CODE, "X", blocks=2, **options)) == (20, 16)
    foreign = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    assert circuit_size(foreign) == circuit_size(stim.Circuit()) == (None, None)


def test_rounds_are_a_repeat_block():
    options = {"noise": "uniform", "p": 0.01, "schedule": "shortest"}
    short, long = (str(qs.memory_circuit(CODE, rounds=r, **options)) for r in (5, 1000))
    assert long == short.replace("REPEAT 4 ", "REPEAT 999 ")


@pytest.mark.parametrize(
    ("basis", "checks", "logicals"),
    [("z", CODE.hz, CODE.logical_z), ("x", CODE.hx, CODE.logical_x)],
)
def test_flip_noise_is_the_check_matrix(basis, checks, logicals):
    dem = qs.memory_circuit(
        CODE, noise="flip", p=0.125, basis=basis, detectors="basis"
    ).detector_error_model()
    errors = {str(op) for op in dem.flattened() if op.type == "error"}
    expected = {
        " ".join(
            [
                "error(0.125)",
                *(f"D{i}" for i in np.flatnonzero(h)),
                *(f"L{i}" for i in np.flatnonzero(o)),
            ]
        )
        for h, o in zip(dense(checks).T, dense(logicals).T, strict=True)
    }
    assert errors == expected


def test_channel_counts_of_each_model():
    def counted(noise):
        return channels(
            qs.memory_circuit(CODE, noise=noise, p=0.01, rounds=2, schedule="sequential")
        )

    n, checks, gates, qubits = 36, 32, 192, 68
    assert counted("flip") == {("X_ERROR", 0.01): 2 * n}
    assert counted("depolarize") == {("DEPOLARIZE1", 0.01): 2 * n}
    assert counted("phenomenological") == {("DEPOLARIZE1", 0.01): 2 * n, ("MPP", 0.01): 2 * checks}
    in_gate_layers, waiting = 2 * (12 * qubits - 2 * gates), 3 * n
    assert counted("uniform") == {
        ("X_ERROR", 0.01): n + checks,
        ("Z_ERROR", 0.01): checks,
        ("DEPOLARIZE2", 0.01): 2 * gates,
        ("DEPOLARIZE1", 0.01): in_gate_layers + waiting,
        ("M", 0.01): n + checks,
        ("MX", 0.01): checks,
    }
    assert counted("si1000") == {
        ("X_ERROR", 0.02): n + 2 * checks,
        ("DEPOLARIZE2", 0.01): 2 * gates,
        ("DEPOLARIZE1", 0.001): in_gate_layers + waiting + 4 * qubits,
        ("DEPOLARIZE1", 0.02): waiting,
        ("M", 0.05): n + 2 * checks,
    }


def test_idle_scale_changes_only_idle_noise():
    full, scaled = (
        channels(qs.memory_circuit(CODE, noise="uniform", p=0.01, idle_scale=s)) for s in (1, 0.1)
    )
    assert scaled.pop(("DEPOLARIZE1", 0.001)) == full.pop(("DEPOLARIZE1", 0.01))
    assert scaled == full


@pytest.mark.parametrize("schedule", ["shortest", "sequential"])
def test_each_entry_is_one_gate_and_each_qubit_has_one_thing_to_do(schedule):
    circuit = qs.memory_circuit(IRREGULAR, noise="uniform", p=0.01, rounds=1, schedule=schedule)
    gates, layer = [], []
    for op in circuit:
        targets = [target.value for target in op.targets_copy()]
        if op.name in ("CX", "R", "RX", "M", "MX", "DEPOLARIZE1"):
            layer += targets
        if op.name == "CX":
            gates += zip(targets[::2], targets[1::2], strict=True)
        if op.name == "TICK":
            assert sorted(layer) in (list(range(14)), list(range(8)))  # Last, the data's readout.
            layer = []
    expected = [(8 + check, qubit) for check, qubit in np.argwhere(dense(IRREGULAR.hx))]
    expected += [(qubit, 11 + check) for check, qubit in np.argwhere(dense(IRREGULAR.hz))]
    assert sorted(gates) == sorted(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "biased"}, "one of flip"),
        ({"p": -0.1}, "between"),
        ({"p": float("nan")}, "between"),
        ({"noise": "si1000", "p": 0.3}, "between 0 and 0.1"),
        ({"rounds": 0}, "at least 1"),
        ({"rounds": 10**12}, "at most"),
        ({"basis": "y"}, "one of x"),
        ({"idle_scale": 0.1}, "no idle qubits"),
        ({"schedule": "fast"}, "one of shortest"),
        ({"code": qs.CSSCode([[1, 1]], [[1, 1]])}, "k = 0"),
        ({"code": "lrz-72-2"}, "get_code"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        qs.memory_circuit(**{"code": CODE, "noise": "flip", "p": 0.01} | options)
