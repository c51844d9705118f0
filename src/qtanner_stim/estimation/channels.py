"""Noise channels whose outcomes exclude one another, such as an erasure.

A detector error model makes those outcomes independent. Two of them could then strike one qubit and
cancel their herald, which leaves an error that the circuit never makes. So they are read from the
circuit: each channel is replaced by tagged *probes*, and Stim says what each probe flips.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

from .._util.types import Ints, Sparse
from ..algebra import gf2
from ..models.dem import ErrorModel, merge_mechanisms, read_instructions

INDEPENDENT = -1

# An outcome lists its probes. Those of a Pauli are X and Z on each qubit, and then the herald.
_ONE_QUBIT = [[], [0], [0, 1], [1]]  # I, X, Y and Z.
_TWO_QUBITS = [
    [*first, *(probe + 2 for probe in second)]
    for first, second in itertools.product(_ONE_QUBIT, repeat=2)
]
_HERALDED = [[*pauli, 2] for pauli in _ONE_QUBIT]
_OUTCOMES = {
    "PAULI_CHANNEL_1": _ONE_QUBIT[1:],
    "PAULI_CHANNEL_2": _TWO_QUBITS[1:],
    "HERALDED_ERASE": _HERALDED,
    "HERALDED_PAULI_CHANNEL_1": _HERALDED,
}


class CircuitNoise(NamedTuple):
    """The mechanisms of a circuit, of which at most one in each channel happens.

    Attributes:
        channel_of: The channel of each, or INDEPENDENT. Those of one channel are consecutive.
    """

    model: ErrorModel
    channel_of: Ints


def disjoint_noise(circuit: stim.Circuit) -> CircuitNoise | None:
    """None if the circuit has no such channel, so that its detector error model is exact."""
    text = str(circuit)
    if not any(name in text for name in [*_OUTCOMES, "ELSE_CORRELATED_ERROR"]):
        return None
    probed = _ProbedCircuit(circuit)
    dem = probed.circuit.detector_error_model().flattened()
    errors = read_instructions(dem)
    probe_of = np.array([int(each.tag or -1) for each in dem if each.type == "error"], np.int64)

    is_probe = probe_of >= 0
    rows = np.flatnonzero(is_probe)
    by_probe = gf2.from_entries(probe_of[rows], rows, (probed.probes, errors.num_mechanisms))
    by_outcome = probed.outcome_matrix() @ by_probe
    detectors, outputs = (
        gf2.mod2(by_outcome @ each) for each in (errors.detectors, errors.outputs)
    )
    outcomes, channel_of = _merge_within_channels(
        ErrorModel(detectors, outputs, np.array(probed.probabilities)), np.array(probed.channel_of)
    )
    others, _ = merge_mechanisms(
        errors.detectors[~is_probe], errors.outputs[~is_probe], errors.priors[~is_probe]
    )
    model = ErrorModel(
        gf2.stack([others.detectors, outcomes.detectors]),
        gf2.stack([others.outputs, outcomes.outputs]),
        np.concatenate([others.priors, outcomes.priors]),
    )
    return CircuitNoise(model, np.append(np.full(others.num_mechanisms, INDEPENDENT), channel_of))


class _ProbedCircuit:
    """A circuit with probes in place of its channels, and the outcomes of those."""

    def __init__(self, original: stim.Circuit) -> None:
        self.circuit = stim.Circuit()
        self.probes = 0
        self.probabilities: list[float] = []
        self.channel_of: list[int] = []
        self._probes_of: list[list[int]] = []
        self._channel = INDEPENDENT
        self._chain_left = 1.0
        for instruction in original.flattened().without_tags():
            if instruction.name in _OUTCOMES:
                self.circuit += stim.Circuit("\n".join(self._pauli_probes(instruction)))
            elif instruction.name in ("E", "ELSE_CORRELATED_ERROR"):
                self._add_to_chain(instruction)
            else:
                self.circuit.append(instruction)

    def outcome_matrix(self) -> Sparse:
        """Shape (outcomes, probes)."""
        count = len(self._probes_of)
        rows = np.repeat(np.arange(count), np.fromiter(map(len, self._probes_of), np.int64))
        columns = np.fromiter(itertools.chain.from_iterable(self._probes_of), np.int64)
        return gf2.from_entries(rows, columns, (count, self.probes))

    def _pauli_probes(self, instruction: stim.CircuitInstruction) -> Iterator[str]:
        probabilities = instruction.gate_args_copy()
        if instruction.name == "HERALDED_ERASE":
            probabilities = [probabilities[0] / 4] * 4
        outcomes = _OUTCOMES[instruction.name]
        for qubits in instruction.target_groups():
            self._channel += 1
            self.channel_of += [self._channel] * len(outcomes)
            self.probabilities += probabilities
            self._probes_of += [[self.probes + probe for probe in each] for each in outcomes]
            for qubit in qubits:
                yield self._probe("X_ERROR", qubit.value)
                yield self._probe("Z_ERROR", qubit.value)
            if outcomes is _HERALDED:
                yield self._probe("MPAD", 0)  # It keeps the herald's place among the measurements.

    def _probe(self, name: str, target: int) -> str:
        self.probes += 1
        return f"{name}[{self.probes - 1}](0.25) {target}"

    def _add_to_chain(self, instruction: stim.CircuitInstruction) -> None:
        """Each ELSE_CORRELATED_ERROR is tried only if no error since the last E has happened."""
        if instruction.name == "E":
            self._channel += 1
            self._chain_left = 1.0
        (chance,) = instruction.gate_args_copy()
        self.channel_of.append(self._channel)
        self.probabilities.append(self._chain_left * chance)
        self._chain_left *= 1 - chance
        self._probes_of.append([self.probes])
        self.circuit.append("E", instruction.targets_copy(), 0.25, tag=str(self.probes))
        self.probes += 1


def _merge_within_channels(outcomes: ErrorModel, channel_of: Ints) -> tuple[ErrorModel, Ints]:
    """Add up the outcomes of a channel that have one effect, and drop those that have none."""
    hashes = gf2.fingerprints(outcomes.num_detectors + outcomes.num_outputs)
    effects = gf2.row_fingerprints(outcomes.detectors, hashes)
    effects ^= gf2.row_fingerprints(outcomes.outputs, hashes[outcomes.num_detectors :])
    order = np.lexsort((effects, channel_of))
    order = order[(effects[order] != 0) & (outcomes.priors[order] > 0)]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(effects[order]) != 0) | (np.diff(channel_of[order]) != 0)
    kept = order[is_first]
    priors = np.bincount(np.cumsum(is_first) - 1, outcomes.priors[order]).astype(float)
    model = ErrorModel(outcomes.detectors[kept], outcomes.outputs[kept], priors)
    return model, channel_of[kept].astype(np.int64)
