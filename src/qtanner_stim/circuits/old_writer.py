"""Writing a circuit as lines of text, which Stim parses far faster than it appends objects."""

from collections.abc import Iterable, Sequence

import numpy as np
import stim

from .._util.types import Basis, Ints
from .annotation import FLAG_TYPE
from .noise import UNBIASED, Noise, pauli_shares


class Writer:
    """The lines of a circuit so far. It splits each fault into Paulis and flagged erasures.

    A *record* is the index of a result in the measurement record, counted from the start.

    Attributes:
        noise: The machine.
        lines: The text.
        num_records: The results so far, in which a REPEAT block counts once. So a record from
            before a block must not be used after it.
    """

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self.lines: list[str] = []
        self.num_records = 0

    def circuit(self) -> stim.Circuit:
        """All that was written."""
        return stim.Circuit("\n".join(self.lines))

    def operation(
        self, name: str, targets: Iterable[object], probabilities: Sequence[float] = ()
    ) -> None:
        """One line, or none if there are no targets."""
        if isinstance(targets, np.ndarray):
            targets = targets.tolist()  # Python's integers print several times faster.
        if any(probabilities):
            name += f"({','.join(f'{p:.12g}' for p in probabilities)})"
        if listed := " ".join(map(str, targets)):
            self.lines.append(f"{name} {listed}")

    def measure(self, name: str, targets: Ints | Sequence[str], p: float = 0) -> Ints:
        """A measurement with one result for each target. Returns their records.

        Only the flips among its faults are written here. Call `erase` first for the others.
        """
        self.operation(name, targets, [self._unflagged(p)])
        return self._new_records(len(targets))

    def flip(self, pauli: Basis, qubits: Ints, p: float) -> None:
        """This Pauli on each qubit. Call `erase` too, for the flagged share of p."""
        if self._unflagged(p):
            self.operation(f"{pauli.upper()}_ERROR", qubits, [self._unflagged(p)])

    def depolarize(self, qubits: Ints, p: float, *, group: int = 1) -> None:
        """A fault with probability p on each qubit, or with `group=2` on each pair of them."""
        unflagged = self._unflagged(p)
        if unflagged and self.noise.bias == UNBIASED:
            self.operation(f"DEPOLARIZE{group}", qubits, [unflagged])
        elif unflagged:
            shares = pauli_shares(self.noise.bias, group)
            self.operation(f"PAULI_CHANNEL_{group}", qubits, [unflagged * s for s in shares])
        # Stim erases one qubit at a time, so the qubits of a gate share its erasures.
        self.erase(qubits, p / group)

    def erase(self, qubits: Ints, p: float) -> None:
        """The flagged share of a fault on each qubit, with a detector on each flag."""
        if erased := p * self.noise.erasure:
            self.operation("HERALDED_ERASE", qubits, [erased])
            flags = self._new_records(len(qubits))
            for qubit, flag in zip(qubits.tolist(), flags.tolist(), strict=True):
                self.detector(qubit, FLAG_TYPE, [flag])

    def detector(self, index: int, kind: int, records: Iterable[int]) -> None:
        """A detector of the current round. See annotation.py for its coordinates."""
        self.lines.append(f"DETECTOR({index}, {kind}, 0, 0){self._lookbacks(records)}")

    def observable(self, index: int, records: Iterable[int]) -> None:
        """Add these results to an observable."""
        self.lines.append(f"OBSERVABLE_INCLUDE({index}){self._lookbacks(records)}")

    def repeat_from(self, first_line: int, times: int) -> None:
        """Make a REPEAT block of the lines from this one on."""
        self.lines.insert(first_line, f"REPEAT {times} {{")
        self.lines.append("}")

    def _unflagged(self, p: float) -> float:
        return p * (1 - self.noise.erasure)

    def _new_records(self, count: int) -> Ints:
        self.num_records += count
        return np.arange(self.num_records - count, self.num_records)

    def _lookbacks(self, records: Iterable[int]) -> str:
        return "".join(f" rec[{record - self.num_records}]" for record in records)
