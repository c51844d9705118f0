import itertools

import numpy as np
import pytest
import stim
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.models.sectors import find_sectors
from qtanner_stim.models.tagged import read_problem

KNOBS = [
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
]
KNOB_SETS = [knobs for size in range(1, 5) for knobs in itertools.combinations(KNOBS, size)]


def generated(task, distance, rounds, knobs=KNOBS):
    noise = dict.fromkeys(knobs, 0.001)
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)


def on_x_ancillas(circuit):
    """Stim puts a detector at its ancilla's place, and only X ancillas get a Hadamard."""
    places = circuit.get_final_qubit_coordinates()
    hadamards = next(gate for gate in circuit if gate.name == "H")
    x_places = [places[target.value] for target in hadamards.targets_copy()]
    return np.array([at[:2] in x_places for at in circuit.get_detector_coordinates().values()])


def keeping(circuit, is_kept):
    """The circuit with only some of its detectors."""
    flags = iter(is_kept)
    kept = stim.Circuit()
    for gate in circuit.flattened():
        if gate.name != "DETECTOR" or next(flags):
            kept.append(gate)
    return kept


def found(dem):
    sectors = find_sectors(read_problem(dem))
    return sorted((sector.detectors.tolist(), sector.outputs.tolist()) for sector in sectors)


def expected(dem, detector_is_x, observable_is_x):
    fire = np.unique(read_problem(dem).model.detectors.indices)
    observable_is_x = np.array(observable_is_x)
    sectors = [
        (fire[detector_is_x[fire] == x].tolist(), np.flatnonzero(observable_is_x == x).tolist())
        for x in (False, True)
    ]
    return sorted(sector for sector in sectors if sector != ([], []))


@pytest.mark.parametrize("layout", ["rotated", "unrotated"])
@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize(
    ("distance", "rounds"), [(3, 2), (3, 3), (3, 5), (4, 3), (5, 1), (5, 2), (7, 2)]
)
def test_surface_codes(layout, basis, distance, rounds):
    for knobs, decompose in zip(KNOB_SETS, itertools.cycle([True, False])):
        circuit = generated(f"surface_code:{layout}_memory_{basis}", distance, rounds, knobs)
        dem = circuit.detector_error_model(decompose_errors=decompose)
        assert found(dem) == expected(dem, on_x_ancillas(circuit), [basis == "x"]), knobs


@pytest.mark.parametrize("layout", ["rotated", "unrotated"])
@pytest.mark.parametrize("distance", [3, 4, 5, 7])
def test_the_boundary_of_one_sector_is_not_a_second(layout, distance):
    for knobs in KNOB_SETS:
        circuit = generated(f"surface_code:{layout}_memory_z", distance, 3, knobs)
        circuit = keeping(circuit, ~on_x_ancillas(circuit))
        assert len(found(circuit.detector_error_model())) == 1, knobs


@pytest.mark.parametrize("task", ["repetition_code:memory", "color_code:memory_xyz"])
@pytest.mark.parametrize(("distance", "rounds"), [(3, 2), (3, 9), (5, 3), (7, 4)])
def test_codes_without_two_sectors_stay_whole(task, distance, rounds):
    for knobs in KNOB_SETS:
        if "xyz" in task and knobs == ("before_round_data_depolarization",):
            continue  # See the next test.
        dem = generated(task, distance, rounds, knobs).detector_error_model()
        assert len(found(dem)) == 1, knobs


@pytest.mark.parametrize(("distance", "rounds"), [(3, 9), (7, 4)])
def test_a_model_that_only_looks_css_gains_no_error_from_its_split(distance, rounds):
    # With noise on the data alone, every third round of this code is tied to the rest as X is to Z.
    circuit = generated("color_code:memory_xyz", distance, rounds, KNOBS[1:2])
    dem = circuit.detector_error_model().flattened()
    errors = {frozenset(map(str, line.targets_copy())) for line in dem if line.type == "error"}
    for detectors, outputs in found(dem):
        nodes = {f"D{index}" for index in detectors} | {f"L{index}" for index in outputs}
        assert {error & nodes for error in errors} <= errors | {frozenset()}


@pytest.mark.parametrize("name", ["rbd-36-8", "lrz-72-2", "bb-144-12"])
@pytest.mark.parametrize(
    ("noise", "basis"),
    [("depolarize", "both"), ("depolarize", "x"), ("phenomenological", "z"), ("si1000", "x")],
)
def test_our_circuits_without_their_tag(name, noise, basis):
    code = code_named(name)
    rounds = 1 if noise == "depolarize" else 2
    circuit = qs.memory_circuit(code, noise=noise, p=0.001, basis=basis, rounds=rounds)
    dem = circuit.without_tags().detector_error_model()
    is_x = np.array([at[1] == 0 for at in circuit.get_detector_coordinates().values()])
    observable_is_x = np.repeat([True, False] if basis == "both" else [basis == "x"], code.k)
    assert found(dem) == expected(dem, is_x, observable_is_x)


def test_two_blocks_share_their_sectors():
    circuit = generated("surface_code:rotated_memory_z", 5, 3)
    block = circuit.detector_error_model().flattened()
    second = str(block).replace("L0", "L1")
    dem = stim.DetectorErrorModel(f"{block}\nshift_detectors {block.num_detectors}\n{second}")
    assert found(dem) == expected(dem, np.tile(on_x_ancillas(circuit), 2), [False, False])
