"""What Stim says of a schedule."""

import itertools

import numpy as np
import stim
from helpers import dense

import qtanner_stim as qs
from qtanner_stim.gates.check_sets import measured_code


def layers(schedule):
    return np.append(schedule.x_layers, schedule.z_layers).tolist()


def measures_its_checks(code, schedule):
    """By Stim's flows: each outcome is its check, and each check is left as it was."""
    code = measured_code(code, schedule)
    rows = [(pauli, row) for pauli, h in (("X", code.hx), ("Z", code.hz)) for row in dense(h)]
    resets, gates, measurements, flows = [], [], [], []
    for index, (pauli, row) in enumerate(rows):
        resets.append(f"RX {code.n + index}")
        gates += [f"C{pauli} {code.n + index} {qubit}" for qubit in np.flatnonzero(row)]
        measurements.append(f"MX {code.n + index}")
        check = stim.PauliString("".join(pauli if bit else "_" for bit in row))
        flows += [
            stim.Flow(input=check, measurements=[index]),
            stim.Flow(input=check, output=check),
        ]
    in_order = [gates[index] for index in np.argsort(layers(schedule))]
    one_round = stim.Circuit("\n".join([f"I {code.n - 1}", *resets, *in_order, *measurements]))
    return one_round.has_all_flows(flows, unsigned=True)


def two_faults_can_fail(code, **options):
    """Whether one or two faults flip an observable unseen, in either basis."""
    for basis in "xz":
        options |= {"rounds": 2, "basis": basis, "detectors": "basis"}
        circuit = qs.memory_circuit(code, noise="uniform", p=0.001, **options)
        flips_by_syndrome = {"": ""}
        for line in str(circuit.detector_error_model().flattened()).splitlines():
            if line.startswith("error"):
                syndrome, _, flips = line.partition(")")[2].partition(" L")
                if flips_by_syndrome.setdefault(syndrome, flips) != flips:
                    return True
    return False


def surface_code(size, *, toric=False):
    """A rotated surface or toric code, from its matrices."""
    checks = {"x": [], "z": []}
    for row, column in itertools.product(range(0 if toric else -1, size), repeat=2):
        basis = "xz"[(row + column) % 2]
        corners = np.array([(row + r, column + c) for r in (0, 1) for c in (0, 1)])
        corners = corners % size if toric else corners
        corners = corners[((corners >= 0) & (corners < size)).all(axis=1)]
        if toric or 0 <= (column if basis == "x" else row) < size - 1:
            checks[basis].append(np.isin(np.arange(size**2), corners @ [size, 1]))
    return qs.CSSCode(checks["x"], checks["z"])


def surface_code_with_bad_hooks(size):
    """Its stored `shortest` schedule lays each hook along a logical operator."""
    code = surface_code(size)
    gates = []
    for checks, steps in ((code.hx, [1, 2]), (code.hz, [2, 1])):
        gates.append([])
        for check in dense(checks):
            places = np.column_stack(np.divmod(np.flatnonzero(check), size))
            # A check on the top or the left edge has only the later gates.
            corner = np.where(places.max(axis=0) == 0, -1, places.min(axis=0))
            gates[-1] += ((places - corner) @ steps).tolist()
    code.schedules = {"shortest": qs.Schedule(*map(np.array, gates))}
    return code


def graphlike_distances(code, schedule):
    options = {"schedule": schedule, "noise": "uniform", "p": 0.001, "rounds": 3}
    circuits = [qs.memory_circuit(code, basis=basis, **options) for basis in "xz"]
    return [len(circuit.shortest_graphlike_error()) for circuit in circuits]
