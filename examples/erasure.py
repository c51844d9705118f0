"""Decode a Tanner code under erasure, with the flags and without, into erasure.png.

First the flags are priors on the data qubits. Then they are detectors in a circuit.
"""

import numpy as np
import sinter
import stim
from matplotlib.figure import Figure
from scipy.stats import binomtest

import qtanner_stim as qs

FLIP_RATE = 0.01
ERASURE_RATES = [0.05, 0.10, 0.15, 0.20, 0.30, 0.40]
CIRCUIT_RATES = [0.008, 0.014, 0.02]
SHOTS = 200
CIRCUIT_SHOTS = 64

code = qs.get_code("lrz-144-12")
rng = np.random.default_rng(0)
on_data = {"without flags": [], "with flags": []}
for erasure_rate in ERASURE_RATES:
    erased = rng.random((SHOTS, code.n)) < erasure_rate
    priors = np.where(erased, 0.5, FLIP_RATE)  # An erased qubit is flipped half of the time.
    errors = (rng.random(priors.shape) < priors).astype(np.uint8)
    syndromes = errors @ code.hz.T % 2

    # Without the flags, the best that a decoder can know is the average rate.
    average = erasure_rate * 0.5 + (1 - erasure_rate) * FLIP_RATE
    decoder = qs.QTannerDecoder(code, priors=average)
    for label, shot_priors in [("without flags", None), ("with flags", priors)]:
        result = decoder.decode_batch(syndromes, priors=shot_priors)
        logical = ((errors ^ result.correction) @ code.logical_z.T % 2).any(axis=1)
        count = int((logical | ~result.resolved).sum())
        on_data[label].append(count)
        print(f"{erasure_rate:.0%} erased, {label}: {count} of {SHOTS} failed")

in_circuit = {"without flags": [], "with flags": []}
for p in CIRCUIT_RATES:
    flagged = qs.memory_circuit(
        code, noise="uniform", p=p, rounds=2, detectors="basis", erasure=0.98
    )
    unflagged = stim.Circuit()
    for operation in flagged.flattened():
        # A flag's detector has 2 as its second coordinate.
        if operation.name != "DETECTOR" or operation.gate_args_copy()[1] != 2:
            unflagged.append(operation)
    for label, circuit in [("without flags", unflagged), ("with flags", flagged)]:
        [stats] = qs.compare([sinter.Task(circuit=circuit)], ["qtanner"], shots=CIRCUIT_SHOTS)
        in_circuit[label].append(stats.errors)
        print(f"circuit at p = {p}, {label}: {stats.errors} of {CIRCUIT_SHOTS} failed")


def draw(axes, rates, failures, shots):
    for label, counts in failures.items():
        low, high = np.transpose([binomtest(count, shots).proportion_ci() for count in counts])
        axes.plot(rates, np.divide(counts, shots), "o-", label=label)
        axes.fill_between(rates, low, high, alpha=0.2)
    axes.set(xticks=rates)
    axes.legend()


figure = Figure(figsize=(10, 4.5), layout="constrained")
left, right = figure.subplots(1, 2, sharey=True)
draw(left, ERASURE_RATES, on_data, SHOTS)
draw(right, CIRCUIT_RATES, in_circuit, CIRCUIT_SHOTS)
left.set(xlabel="erasure rate", ylabel="logical errors per shot, with 95% intervals")
left.set(title=f"{code.name}, with flips at p = {FLIP_RATE}")
right.set(xlabel="p", title="Two rounds of its circuit, with 98% erasure")
figure.savefig("erasure.png")
print("Wrote erasure.png")
