"""Erasure, bias, CZ gates and the scales, against Stim's sampling and the models' definitions."""

import collections
import functools
import itertools

import numpy as np
import pytest
import stim
from circuit_checks import STEANE, layers_of, mechanisms
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.circuits.noise import Noise
from qtanner_stim.circuits.writer import Writer

CODE = code_named("rbd-36-8")
BARE_QUBIT = qs.CSSCode(np.zeros((0, 1)), np.zeros((0, 1)))
SHOTS = 200_000
memory_circuit = functools.partial(qs.memory_circuit, schedule="shortest")


def assert_rate(happened, expected):
    """Within five standard deviations, so exactly if the rate is 0."""
    assert abs(happened.mean() - expected) <= 5 * np.sqrt(expected * (1 - expected) / happened.size)


def flag_mask(circuit):
    return np.array([place[1] == 2 for place in circuit.get_detector_coordinates().values()], bool)


@pytest.mark.parametrize("group", [1, 2])
@pytest.mark.parametrize(("erasure", "bias"), [(0, 10), (0.6, 0.5), (0.5, 3), (1, 3), (0, 0)])
def test_each_channel_has_its_rates(group, erasure, bias):
    p = 0.3
    writer = Writer(Noise(erasure=erasure, bias=bias))
    writer.depolarize(np.arange(group), p, group=group)
    simulator = stim.FlipSimulator(
        batch_size=SHOTS, num_qubits=group, disable_stabilizer_randomization=True, seed=1
    )
    simulator.do(writer.circuit())
    xs, zs, _, flags, _ = simulator.to_numpy(
        output_xs=True, output_zs=True, output_detector_flips=True
    )
    assert len(flags) == (group if erasure else 0)
    for qubit, is_erased in enumerate(flags):
        assert_rate(is_erased, erasure * p / group)
        for x, z in itertools.product([False, True], repeat=2):
            assert_rate(((xs[qubit] == x) & (zs[qubit] == z))[is_erased], 1 / 4)

    unflagged = ~flags.any(axis=0)
    xs, zs = xs[:, unflagged], zs[:, unflagged]
    assert_rate((xs | zs).any(axis=0), (1 - erasure) * p)
    for x, z in zip(xs, zs, strict=True) if erasure < 1 else []:
        assert_rate(~x[x | z], bias / (1 + bias))
        assert_rate(z[x], 1 / 2)


@pytest.mark.parametrize("erasure", [0, 0.7])
@pytest.mark.parametrize("basis", ["x", "z"])
@pytest.mark.parametrize(("kind", "other"), [("reset", "measure"), ("measure", "reset")])
def test_resets_and_measurements_have_their_rates(kind, other, basis, erasure):
    scales = {f"{kind}_scale": 3, f"{other}_scale": 0, "idle_scale": 0}
    circuit = memory_circuit(
        BARE_QUBIT, noise="uniform", p=0.1, rounds=1, basis=basis, erasure=erasure, **scales
    )
    flags, flips = circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True)
    is_erased = flags.any(axis=1)
    assert_rate(is_erased, 0.3 * erasure)
    assert_rate(flips[~is_erased], 0.3 * (1 - erasure))
    if erasure:
        assert_rate(flips[is_erased], 1 / 2)


@pytest.mark.parametrize(("noise", "flipping"), [("flip", 1), ("depolarize", 2 / 3)])
def test_data_noise_has_its_rates(noise, flipping):
    circuit = memory_circuit(BARE_QUBIT, noise=noise, p=0.3, basis="both", erasure=0.7)
    flags, flips = circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True)
    [is_erased] = flags.T
    assert_rate(is_erased, 0.21)
    for flipped in flips.T:
        assert_rate(flipped[is_erased], 1 / 2)
        assert_rate(flipped[~is_erased], 0.09 * flipping)


@pytest.mark.parametrize("options", [{"bias": 1e6}, {"erasure": 1e-14}, {"gate_scale": 1e-14}])
def test_no_probability_is_too_small_for_stims_sampler(options):
    circuit = memory_circuit(STEANE, noise="uniform", p=0.001, **options)
    noisy = [op for op in circuit.flattened() if stim.gate_data(op.name).is_noisy_gate]
    assert min(p for op in noisy for p in op.gate_args_copy() if p) >= 1e-15


def test_an_erased_outcome_is_random():
    code = qs.CSSCode(np.zeros((0, 2)), [[1, 1]])
    circuit = memory_circuit(
        code, noise="phenomenological", p=0.1, rounds=1, erasure=1, measure_scale=3
    )
    events = circuit.compile_detector_sampler(seed=1).sample(SHOTS)
    *_, is_erased, _, outcome_is_wrong = events.T  # The last detector compares it with the data.
    assert_rate(is_erased, 0.3)
    assert_rate(outcome_is_wrong[is_erased], 1 / 2)
    assert not outcome_is_wrong[~is_erased].any()


@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "depolarize"},
        {"noise": "phenomenological"},
        {"noise": "uniform"},
        {"noise": "uniform", "gate": "cz"},
        {"noise": "si1000", "gate": "cz", "gate_scale": 2, "reset_scale": 0.5},
    ],
    ids=str,
)
def test_options_combine_and_keep_the_repeat_block(options, basis):
    def circuit(rounds, **more):
        return memory_circuit(STEANE, p=0.01, rounds=rounds, basis=basis, **options, **more)

    short, long = (circuit(rounds, erasure=0.5, bias=4) for rounds in (5, 1000))
    assert len(long) == len(short)
    # Erasure and bias change how likely the faults are, and not what they can do.
    assert mechanisms(short).keys() == mechanisms(circuit(5)).keys()
    flags = sum(len(op.targets_copy()) for op in short.flattened() if op.name == "HERALDED_ERASE")
    assert flag_mask(short).sum() == flags > 0


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize("schedule", ["shortest", "sequential"])
def test_cx_and_cz_have_one_model_if_only_they_are_noisy(noise, basis, schedule):
    def model(gate):
        options = {"idle_scale": 0, "measure_scale": 0, "reset_scale": 0, "schedule": schedule}
        circuit = memory_circuit(
            CODE, noise=noise, p=0.01, rounds=3, basis=basis, gate=gate, **options
        )
        lines = [line for line in str(circuit).splitlines() if "DEPOLARIZE1" not in line]
        return mechanisms(stim.Circuit("\n".join(lines)))

    assert model("cz") == pytest.approx(model("cx"))


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
@pytest.mark.parametrize("basis", ["x", "z"])
def test_no_hadamard_is_needless(noise, basis):
    circuit = memory_circuit(CODE, noise=noise, p=0.01, rounds=3, basis=basis, gate="cz")
    history = collections.defaultdict(str)
    for op in itertools.chain(*layers_of(circuit.without_noise())):
        if op.name not in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            for target in op.targets_copy():
                history[target.value] += op.name + " "
    names = set("".join(history.values()).split())
    assert names - {"RX", "MX"} == {"CZ", "H", "R", "M"} - ({"R", "M"} - names)
    needless = ["H H", "RX H", "R H", "H M"] if noise == "uniform" else ["H H", "RX", "MX"]
    assert not [text for text in history.values() if any(each in text for each in needless)]


def test_a_sequential_round_needs_two_layers_of_hadamards():
    def layers(rounds):
        options = {"noise": "uniform", "p": 0.01, "gate": "cz", "schedule": "sequential"}
        return str(memory_circuit(CODE, rounds=rounds, **options).flattened()).count("\nH ")

    assert layers(4) - layers(3) == 2


def with_si1000(circuit, p):
    """The rules of arXiv:2108.10457, in the form that Stim circuits are published with."""
    noisy = stim.Circuit()
    after = {"CZ": [("DEPOLARIZE2", p)], "H": [("DEPOLARIZE1", p / 10)], "R": [("X_ERROR", 2 * p)]}
    after["M"] = [("DEPOLARIZE1", p)]
    for layer in layers_of(circuit.without_noise()):
        busy = set()
        for op in layer:
            if op.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                noisy.append(op)
                continue
            qubits = [target.value for target in op.targets_copy()]
            busy.update(qubits)
            noisy.append(op.name, qubits, [5 * p] if op.name == "M" else [])
            for name, strength in after[op.name]:
                noisy.append(name, qubits, strength)
        idle = sorted(set(range(circuit.num_qubits)) - busy) if busy else []
        noisy.append("DEPOLARIZE1", idle, p / 10)
        if any(op.name in ("M", "R") for op in layer):
            noisy.append("DEPOLARIZE1", idle, 2 * p)
    return noisy


@pytest.mark.parametrize("basis", ["x", "z"])
def test_si1000_with_cz_is_the_published_model(basis):
    circuit = memory_circuit(STEANE, noise="si1000", p=0.002, rounds=4, basis=basis, gate="cz")
    assert mechanisms(circuit) == pytest.approx(mechanisms(with_si1000(circuit, 0.002)))


@pytest.mark.parametrize(
    ("option", "changed"),
    [
        ("gate_scale", {("DEPOLARIZE2", 0.01), ("DEPOLARIZE1", 0.001)}),
        ("measure_scale", {("M", 0.05)}),
        ("reset_scale", {("X_ERROR", 0.02)}),
    ],
)
def test_each_scale_changes_only_its_own_channels(option, changed):
    def operations(scale):
        options = {"noise": "si1000", "p": 0.01, "idle_scale": 3, "gate": "cz", option: scale}
        return list(memory_circuit(STEANE, **options).flattened())

    seen = set()
    for plain, scaled in zip(operations(1), operations(0.25), strict=True):
        if plain != scaled:
            [p] = plain.gate_args_copy()
            assert scaled == stim.CircuitInstruction(plain.name, plain.targets_copy(), [p / 4])
            seen.add((plain.name, p))
    assert seen == changed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"erasure": 1.01}, "erasure must be between 0 and 1"),
        ({"erasure": float("nan")}, "erasure must be between"),
        ({"bias": -1}, "bias must be between"),
        ({"bias": float("inf")}, "bias must be between"),
        ({"gate": "iswap"}, "one of cx, cz"),
        ({"gate_scale": -1}, "gate_scale must be between"),
        ({"gate_scale": 101}, "on gates is 1.01.*Lower gate_scale or p"),
        ({"gate_scale": 80, "gate": "cz"}, "on Hadamards is 0.8"),
        ({"measure_scale": 51}, "Lower measure_scale or p"),
        ({"reset_scale": 26, "noise": "si1000"}, "Lower reset_scale or p"),
        ({"idle_scale": 40, "noise": "si1000"}, "Lower idle_scale or p"),
        ({"noise": "flip", "bias": 10}, "no depolarising to bias"),
        ({"noise": "depolarize", "gate": "cz"}, "no gates to replace"),
        ({"noise": "depolarize", "measure_scale": 2}, "no measurements to scale"),
        ({"noise": "phenomenological", "reset_scale": 2}, "no resets to scale"),
        ({"noise": "phenomenological", "gate_scale": 2}, "no gates to scale"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        memory_circuit(STEANE, **{"noise": "uniform", "p": 0.01} | options)
