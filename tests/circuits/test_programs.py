"""Logical programs, against Stim's simulation of the program itself."""

from pathlib import Path

import numpy as np
import pytest
import stim
from circuit_checks import (
    STEANE,
    assert_noise_in_every_layer,
    assert_single_faults_are_decoded,
    overlapping,
)
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.circuits.metadata import circuit_size, is_program
from qtanner_stim.circuits.noise import noise_model
from qtanner_stim.experiments.programs import compile_program

# Two logical qubits, and a redundant check of each type.
SMALL = qs.CSSCode(
    [[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1], [1, 1, 0, 0, 1, 1]],
    [[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1], [1, 1, 0, 0, 1, 1]],
)
CODE = code_named("rbd-36-8")
MACHINES = [
    {"noise": "phenomenological", "erasure": 0.5},
    {"noise": "uniform"},
    {"noise": "uniform", "gate": "cz", "bias": 3},
    {"noise": "si1000", "gate": "cz"},
    {"noise": "si1000", "merged_rounds": 1},
    {"noise": "uniform", "merged_rounds": 8},
]


def block(index, k):
    return list(range(index * k, (index + 1) * k))


def random_program(seed, k, blocks, length):
    """Every kind of step. A few products recur, so that many results are fixed."""
    rng = np.random.default_rng(seed)

    def words(targets):
        return " ".join(map(str, targets))

    def product():
        qubits = rng.choice(blocks * k, rng.integers(1, 3), replace=False)
        return "*".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in qubits)

    products = [product() for _ in range(3)]
    lines = [f"RX {words(block(blocks - 1, k))}", f"M {words(block(0, k))}"]
    for _ in range(length):
        one, other = (block(each, k) for each in rng.choice(blocks, 2, replace=False))
        qubit = rng.choice(one)
        pauli = rng.choice(list("XYZ"))
        cx = f"CX {words(np.column_stack([one, other]).ravel())}"
        mpp = f"MPP {rng.choice(['', '!'])}{words(rng.choice(products, rng.integers(1, 3)))}"
        body = rng.choice([cx, f"MPP {products[0]}", ""])
        choices = [
            f"{rng.choice(['R', 'RX', 'M', 'MX'])} {words(rng.permutation(one))}",
            f"{rng.choice(['M', 'MX', 'MY'])} {qubit}",
            "TICK",
            cx,
            f"REPEAT {rng.integers(2, 9)} {{\n{body}\nTICK\n}}",
            f"{pauli} {qubit}",
            f"C{pauli} rec[-1] {qubit}",
            mpp,
            mpp,
        ]
        lines.append(rng.choice(choices))
    lines += [f"{rng.choice(['M', 'MX'])} {words(block(each, k))}" for each in range(blocks)]
    return stim.Circuit("\n".join(lines))


def with_fixed_parities(program, detectors=True):
    """Declare all that Stim finds to be fixed, as observables and by turns as detectors."""
    for index, found in enumerate(program.missing_detectors()):
        if detectors and index % 2:
            program.append(found)
        else:
            program.append("OBSERVABLE_INCLUDE", found.targets_copy(), program.num_observables)
    return program


def parities(circuit):
    """The values, and not the flips, of the program's detectors and observables in some shots."""
    results = circuit.compile_sampler(seed=0).sample(64)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    events, values = converter.convert(measurements=results, separate_observables=True)
    kinds = np.array(
        [place[1] if place else 3 for place in circuit.get_detector_coordinates().values()]
    )
    assert not events[:, kinds < 3].any()
    return np.hstack([events[:, kinds == 3], values])


@pytest.mark.parametrize("seed", range(18))
def test_the_same_results_are_fixed_with_the_same_signs(seed):
    code = STEANE if seed >= 12 else SMALL
    program = with_fixed_parities(random_program(seed, code.k, blocks=3, length=12))
    machine = MACHINES[seed % len(MACHINES)]
    circuit = qs.logical_circuit(code, program, p=0, schedule=overlapping(code), **machine)
    assert np.array_equal(parities(circuit), parities(program))
    # So nothing is fixed that the program leaves random.
    assert len(circuit.missing_detectors()) == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("schedule", [overlapping(SMALL), "sequential"], ids=["overlap", "apart"])
def test_each_live_qubit_does_one_thing_a_layer_and_has_its_noise(schedule, seed):
    program = random_program(seed, SMALL.k, blocks=3, length=12)
    options = {"noise": "uniform", "p": 0.01, "gate": ["cx", "cz"][seed % 2], "schedule": schedule}
    assert_noise_in_every_layer(qs.logical_circuit(SMALL, program, **options))


def test_every_single_fault_is_decoded_rightly():
    first, second = (" ".join(map(str, block(each, CODE.k))) for each in (0, 1))
    pairs = " ".join(f"{qubit} {CODE.k + qubit}" for qubit in range(CODE.k))
    steps = [f"RX {first}\nR {second}", f"CX {pairs}", "MPP X0*X8", "M 1", f"M {first} {second}"]
    program = with_fixed_parities(stim.Circuit("\nTICK\n".join(steps)), detectors=False)
    assert program.num_observables == CODE.k + 2
    assert_single_faults_are_decoded(qs.logical_circuit(CODE, program, noise="uniform", p=0.0002))


def size(program, **options):
    circuit = qs.logical_circuit(
        SMALL, program, noise="uniform", p=0.01, schedule="sequential", **options
    )
    assert is_program(circuit)
    return circuit_size(circuit)


def test_products_on_separate_blocks_share_their_rounds():
    assert size("MPP X0 Z2*Y4", merged_rounds=3) == (3, 6)
    assert size("MPP X0 Z1 Y2", merged_rounds=3) == (6, 4)


@pytest.mark.parametrize("seed", range(3))
def test_the_rounds_and_qubits_are_known_beforehand(seed):
    program = f"TICK\n{random_program(seed, STEANE.k, blocks=2, length=8)}\nTICK"
    noise = noise_model("uniform", 0.01)
    compiled = compile_program(STEANE, program, noise, overlapping(STEANE), None)
    circuit = compiled.circuit(noise)
    assert compiled.rounds == circuit_size(circuit).rounds
    assert compiled.blocks.num_qubits + compiled.spare_qubits == circuit.num_qubits


@pytest.mark.parametrize("body", ["CX 0 2 1 3\nTICK", "TICK\nCX 0 2 1 3"])
def test_a_loop_of_gates_and_rounds_is_a_repeat_block(body):
    program = """RX 0 1
        R 2 3
        REPEAT COUNT {
            BODY
        }
        M 2 3
        OBSERVABLE_INCLUDE(0) rec[-1]"""
    program = program.replace("BODY", body)
    options = {"noise": "uniform", "p": 0.01, "schedule": overlapping(SMALL)}
    short, long = (
        qs.logical_circuit(SMALL, program.replace("COUNT", count), **options)
        for count in ("10", "1000")
    )
    assert len(long) == len(short)
    assert circuit_size(long).rounds == 1000
    assert long.detector_error_model().num_observables == 1


def test_a_memory_is_a_program():
    options = {"noise": "uniform", "p": 0.01, "schedule": overlapping(SMALL)}
    program = """RX 0 1
        REPEAT 100000 {
            TICK
        }
        MX 0 1
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(1) rec[-1]"""
    memory = qs.memory_circuit(SMALL, rounds=100_000, basis="x", **options)
    assert qs.logical_circuit(SMALL, program, **options)[1:] == memory[1:]


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("R 0 1\n\n# A comment\nH[mine] 0", "Line 4.*cannot have H.*MPP"),
        ("R 0 1\nR 2", "Line 2.*qubits 2 to 3.*M 2 and CX rec"),
        ("REPEAT 2 {\n  TICK\n  CX 0 2\n}", "Line 3.*whole blocks"),
        ("CX 0 1", "Line 1.*whole blocks"),
        ("CX 0 3 1 2", "Line 1.*whole blocks"),
        ("CZ 0 2 1 3", "Line 1.*must be a CX"),
        ("MR 0 1", "Line 1.*Measure with M"),
        ("MZZ 0 1", "Line 1.*with MPP"),
        ("M(0.1) 0 1", "Line 1.*no noise"),
        ("R 0 1\nX_ERROR(0.1) 0", "Line 2.*no noise"),
        ("MPP X0*Z0", "Line 1.*twice"),
        ("CX sweep[0] 0", "Line 1.*only results"),
        ("M 0 1\nDETECTOR rec[-3]", "Line 2.*only 2 results"),
        ("M 0\nOBSERVABLE_INCLUDE(0) X0", "Line 2.*only results"),
        ("MX 0 1\nOBSERVABLE_INCLUDE(1) rec[-1]\nTICK", "Line 2.*observable 1 random"),
        ("M 0\nDETECTOR rec[-1]\nMY 0\nDETECTOR rec[-1]", "Line 4.*detector random"),
        ("R 0 1\nFOO 1", "Line 2.*Stim cannot read"),
        ("REPEAT 2 {\nM 0", "bad REPEAT block"),
        ("TICK", "no logical qubit"),
        ("M 200", "number of blocks"),
        ("R 0 1\nREPEAT 2000000 {\nTICK\n}", "number of rounds"),
        ("REPEAT 500000 {\nM 0\n}", "program's size"),
        ("REPEAT 1000000000000 {\nM 0\n}", "number of steps"),
        (["M 0"], "not list"),
    ],
)
def test_refusals(program, message):
    with pytest.raises(ValueError, match=message):
        qs.logical_circuit(SMALL, program, noise="flip", p=0.1)


@pytest.mark.parametrize("name", ["teleport", "cx_by_measurement"])
def test_the_examples(name):
    code = qs.CSSCode([[1] * 14], [[1] * 14])
    program = (Path(__file__).parents[2] / "examples" / f"{name}.stim").read_text()
    circuit = qs.logical_circuit(code, program, noise="flip", p=0)
    assert parities(circuit).tolist() == [[False]] * 64
