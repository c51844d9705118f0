"""Logical measurements, against Stim's tableau simulator and its error models."""

import numpy as np
import pytest
import scipy.linalg
import stim
from helpers import code_named, count_failures, dense, predict, sample

import qtanner_stim as qs

CODE = code_named("rbd-36-8")
STEANE = qs.CSSCode(*[[[1, 1, 1, 1, 0, 0, 0], [0, 1, 1, 0, 1, 1, 0], [0, 0, 1, 1, 0, 1, 1]]] * 2)
OTHER = {"X": "Z", "Z": "X"}
PRODUCTS = [("X", [0, 3], 1), ("Z", [1, 2, 6], 1), ("X", [2, 13], 2), ("Z", [0, 8], 2)]
MACHINES = [{"noise": "phenomenological"}, {"noise": "uniform"}, {"noise": "si1000", "gate": "cz"}]


def pauli(letter, row):
    return stim.PauliString("".join(letter if bit % 2 else "_" for bit in row))


class Run:
    """A noiseless circuit that starts from any state of the code, as `both` does."""

    def __init__(self, letter, factors, blocks, machine):
        def on_blocks(matrix):
            return scipy.linalg.block_diag(*[dense(matrix)] * blocks)

        self._logicals = {"X": on_blocks(CODE.logical_x), "Z": on_blocks(CODE.logical_z)}
        self._checks = [pauli("X", row) for row in on_blocks(CODE.hx)]
        self._checks += [pauli("Z", row) for row in on_blocks(CODE.hz)]
        measure = "*".join(f"{letter}{factor}" for factor in factors)
        self._circuit = qs.measurement_circuit(
            CODE, measure, blocks=blocks, p=0, basis="both", **machine
        )

    def logical(self, letter, factors):
        return pauli(letter, self._logicals[letter][factors].sum(axis=0))

    def start_from(self, stabilisers, seed):
        """The state afterwards, and the sign that the results give to each observable."""
        simulator = stim.TableauSimulator(seed=seed)
        simulator.set_state_from_stabilizers(self._checks + stabilisers, allow_redundant=True)
        signs = np.ones(self._circuit.num_observables, int)
        for op in self._circuit.flattened():
            if op.name != "OBSERVABLE_INCLUDE":
                simulator.do(op)
            elif lookbacks := [
                t.value for t in op.targets_copy() if t.is_measurement_record_target
            ]:
                results = np.array(simulator.current_measurement_record())[lookbacks]
                signs[int(op.gate_args_copy()[0])] *= (-1) ** results.sum()
        return simulator.peek_observable_expectation, signs


@pytest.mark.parametrize("machine", MACHINES, ids=str)
@pytest.mark.parametrize(("letter", "factors", "blocks"), PRODUCTS, ids=str)
class TestWithoutNoise:
    def test_an_eigenstate_gives_its_value(self, letter, factors, blocks, machine):
        run = Run(letter, factors, blocks, machine)
        outcomes = set()
        for seed in range(8):
            values = np.random.default_rng(seed).choice([1, -1], blocks * CODE.k).tolist()
            state = [value * run.logical(letter, [i]) for i, value in enumerate(values)]
            expectation, signs = run.start_from(state, seed)
            assert signs[-1] == np.prod([values[factor] for factor in factors])
            assert all(expectation(each) == 1 for each in state)
            outcomes.add(signs[-1])
        assert outcomes == {1, -1}

    def test_only_the_product_is_revealed(self, letter, factors, blocks, machine):
        run = Run(letter, factors, blocks, machine)
        k = blocks * CODE.k
        first, *rest = factors
        commuting = [[i, first] if i in rest else [i] for i in range(k) if i != first]
        start = 0 if letter == "Z" else k  # X observables come first.
        outcomes = set()
        for seed in range(8):
            state = [run.logical(OTHER[letter], [i]) for i in range(k)]
            expectation, signs = run.start_from(state, seed)
            outcomes.add(signs[-1])
            assert expectation(run.logical(letter, factors)) == signs[-1]
            assert not any(expectation(run.logical(letter, [i])) for i in range(k))
            assert expectation(run.logical(OTHER[letter], [first])) == 0
            survivors = [expectation(run.logical(OTHER[letter], each)) for each in commuting]
            assert survivors == signs[start : start + k - 1].tolist()
        assert outcomes == {1, -1}


@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "flip", "merged_rounds": 1},
        {"noise": "phenomenological", "erasure": 0.5, "merged_rounds": 2, "rounds": 4},
        {"noise": "uniform", "detectors": "basis", "merged_rounds": 1, "rounds": 4},
        {"noise": "si1000", "gate": "cz", "erasure": 0.5, "bias": 3, "merged_rounds": 6},
    ],
    ids=str,
)
def test_detectors_are_deterministic_and_timed(options, basis):
    circuit = qs.measurement_circuit(STEANE, "Z0*Z1", blocks=2, p=0.01, basis=basis, **options)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    assert dem.num_observables == {"z": 3, "x": 1, "both": 4}[basis]
    times = [place[2] for place in dem.get_detector_coordinates().values()]
    assert times == sorted(times)
    assert times[-1] == options.get("rounds", options["merged_rounds"] + 6)


@pytest.mark.parametrize("measure", ["X0*X1", "Z0*Z1"])
def test_no_detector_is_missing(measure):
    """The Steane code has no redundant check, whose own detectors a memory leaves out too."""
    options = {"noise": "uniform", "p": 0.01, "blocks": 2, "basis": measure[0].lower()}
    circuit = qs.measurement_circuit(STEANE, measure, **options)
    assert len(circuit.missing_detectors(unknown_input=True)) == 0


def test_long_stretches_are_repeat_blocks():
    short, long = (
        qs.measurement_circuit(CODE, "Z", noise="uniform", p=0.01, merged_rounds=r, rounds=3 * r)
        for r in (8, 1000)
    )
    assert len(long) == len(short)
    assert long.num_ticks > 100 * short.num_ticks


@pytest.mark.parametrize("basis", ["x", "z"])
@pytest.mark.parametrize(("measure", "blocks"), [("X", 1), ("Z0*Z3", 1), ("X", 2)])
def test_every_single_fault_is_decoded_rightly(measure, blocks, basis):
    options = {"noise": "uniform", "p": 0.0005, "rounds": 5, "blocks": blocks, "basis": basis}
    dem = qs.measurement_circuit(CODE, measure, **options).detector_error_model()
    faults = np.packbits(np.eye(dem.num_errors, dtype=bool), axis=1, bitorder="little")
    events, flips, _ = dem.compile_sampler().sample(
        dem.num_errors, bit_packed=True, recorded_errors_to_replay=faults
    )
    assert np.array_equal(predict("qtanner", dem, events), flips)


@pytest.mark.parametrize("merged_rounds", [1, 2, 3])
def test_the_outcome_needs_as_many_rounds_as_the_distance(merged_rounds):
    options = {"noise": "phenomenological", "p": 0.01, "merged_rounds": merged_rounds}
    circuit = qs.measurement_circuit(STEANE, "Z0*Z1", blocks=2, detectors="basis", **options)
    assert str(qs.distance_bound(circuit, effort=0.01, prove=True)) == f"d={merged_rounds}"


@pytest.mark.parametrize("name", ["ldpc-bposd", "ldpc-bplsd"])
def test_the_baselines_decode_it(name):
    circuit = qs.measurement_circuit(CODE, "Z0*Z3", noise="uniform", p=0.0005, rounds=5)
    undecoded = sample(circuit, 200)[1].any(axis=1).sum()
    assert count_failures(name, circuit, 200) < undecoded / 5


def test_the_papers_decoder_refuses_it():
    circuit = qs.measurement_circuit(CODE, "Z", noise="flip", p=0.01)
    with pytest.raises(ValueError, match="no logical measurement"):
        count_failures("qtanner-mismatch", circuit, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "X0*Z1"}, "mixes X and Z"),
        ({"measure": "Y0"}, "has a Y"),
        ({"measure": "X8"}, "from 0 to 7"),
        ({"measure": "X16", "blocks": 2}, "from 0 to 15"),
        ({"measure": "X1*X1"}, "twice"),
        ({"measure": "X1*"}, "such as Z0"),
        ({"measure": None}, "such as Z0"),
        ({"blocks": 3}, "at most 2"),
        ({"rounds": 4}, "at least 5"),
        ({"merged_rounds": 0}, "at least 1"),
        ({"erasure": 2}, "between 0 and 1"),
        ({"code": STEANE}, "Use the basis x"),
        ({"code": qs.CSSCode([[1, 1]], [[1, 1]])}, "k = 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        qs.measurement_circuit(
            **{"code": CODE, "measure": "X", "noise": "flip", "p": 0.1} | options
        )
