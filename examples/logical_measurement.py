"""Measure Z0*Z3 on a Tanner code, and compare its failures with a memory's of the same length."""

import sinter

import qtanner_stim as qs

code = qs.get_code("rbd-54-11")
gadget = qs.find_gadget(code, "Z0*Z3")
distance = qs.distance_bound(gadget.merged_code, effort=0.1, prove=True)
print(f"The gadget has {gadget.extra_qubits} extra qubits, and its merged code has {distance}.")

for basis in ("x", "z"):
    options = {"noise": "uniform", "p": 0.001, "rounds": 8, "basis": basis}
    circuits = {
        "memory": qs.memory_circuit(code, **options),
        "measurement": qs.measurement_circuit(code, gadget, **options),
    }
    for name, circuit in circuits.items():
        [result] = qs.compare([sinter.Task(circuit=circuit)], ["qtanner"], shots=1000)
        line = f"{name}, {basis} basis: {result.errors} of {result.shots} failed"
        if name == "measurement" and basis == "z":
            line += f", {result.custom_counts['outcome_errors']} with a wrong outcome"
        print(line)
