"""What Stim says of a schedule."""

import itertools

import numpy as np
import stim
from helpers import dense

import qtanner_stim as qs
from qtanner_stim.circuits.noise import Noise
from qtanner_stim.circuits.old_rounds import NO_QUBITS, AncillaRounds, Layout
from qtanner_stim.circuits.old_writer import Writer
from qtanner_stim.formats.recipe import from_recipe, to_recipe


def measures_its_checks(code, schedule):
    """By Stim's flows: each outcome is its check, and each check is left as it was."""
    writer = Writer(Noise())
    layout = Layout.of(code, schedule)
    AncillaRounds(writer, len(layout.qubits)).round(layout, NO_QUBITS, NO_QUBITS)
    one_round = writer.circuit()
    flows = []
    rows = [(pauli, row) for pauli, h in (("X", code.hx), ("Z", code.hz)) for row in dense(h)]
    for index, (pauli, row) in enumerate(rows):
        check = stim.PauliString("".join(pauli if bit else "_" for bit in row))
        flows += [
            stim.Flow(input=check, measurements=[index]),
            stim.Flow(input=check, output=check),
        ]
    return one_round.has_all_flows(flows, unsigned=True)


def two_faults_can_fail(code, schedule):
    """Whether one or two faults flip an observable unseen, in either basis."""
    for basis in "xz":
        options = {"rounds": 2, "basis": basis, "detectors": "basis", "schedule": schedule}
        circuit = qs.memory_circuit(code, noise="uniform", p=0.001, **options)
        flips_by_syndrome = {"": ""}
        for line in str(circuit.detector_error_model().flattened()).splitlines():
            if line.startswith("error"):
                syndrome, _, flips = line.partition(")")[2].partition(" L")
                if flips_by_syndrome.setdefault(syndrome, flips) != flips:
                    return True
    return False


def surface_code_with_bad_hooks(size):
    """A rotated surface code, whose stored schedule lays each hook along a logical operator."""
    checks = {"x": [], "z": []}
    gates = {"x": [], "z": []}
    for row, column in itertools.product(range(-1, size), repeat=2):
        basis = "xz"[(row + column) % 2]
        if not 0 <= (column if basis == "x" else row) < size - 1:
            continue
        corners = [(r, c) for r in (0, 1) for c in (0, 1)]
        corners = [(r, c) for r, c in corners if 0 <= row + r < size and 0 <= column + c < size]
        checks[basis].append(
            np.isin(np.arange(size**2), [(row + r) * size + column + c for r, c in corners])
        )
        gates[basis] += [2 * c + r if basis == "x" else 2 * r + c for r, c in corners]
    code = qs.CSSCode(checks["x"], checks["z"])
    return from_recipe(to_recipe(code, qs.Schedule(np.array(gates["x"]), np.array(gates["z"]))))


def graphlike_distances(code, schedule):
    options = {"noise": "uniform", "p": 0.001, "rounds": 3, "schedule": schedule}
    circuits = [qs.memory_circuit(code, basis=basis, **options) for basis in "xz"]
    return [len(circuit.shortest_graphlike_error()) for circuit in circuits]
