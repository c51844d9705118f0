"""What Stim says of a schedule."""

import stim
from helpers import dense

import qtanner_stim as qs
from qtanner_stim.circuits.noise import Noise
from qtanner_stim.circuits.rounds import AncillaRounds


def measures_its_checks(code, schedule):
    """By Stim's flows: each outcome is its check, and each check is left as it was."""
    one_round = stim.Circuit("\n".join(AncillaRounds(code, Noise(), schedule).round()))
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
