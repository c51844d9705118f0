"""Writing a circuit as lines of text, which Stim parses far faster than it appends objects."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import stim

from .._util.types import Basis, Ints
from .annotation import FLAG_TYPE, NEXT_ROUND, OTHER_TYPE
from .noise import UNBIASED, Noise, pauli_shares

Parity: TypeAlias = frozenset[int]
"""Records whose results are added modulo 2."""
ZERO: Parity = frozenset()
ONE: Parity = frozenset([0])
"""Record 0 stands for a result that is always 1."""

_LEAST_PROBABILITY = 1e-15
"""On some processors Stim's sampler fires a far smaller probability in every shot."""
_MAX_LOOKBACK = 2**24 - 1
"""Stim's limit."""
_UNWRITTEN = -1


class Writer:
    """The lines of a circuit so far. It splits each fault into Paulis and flagged erasures.

    When rounds overlap, a measurement is planned well before its layer is written. So a *record*
    is a number that is reserved for a result, and gets its *position* in Stim's measurement record
    later. Detectors and observables wait in a queue until all of their records have one.

    Attributes:
        noise: The machine.
        lines: The text.
        num_results: The length of Stim's measurement record so far.
    """

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self.lines: list[str] = []
        self.num_results = 0
        self._positions = [0]
        self._queue: deque[tuple[str | None, Parity]] = deque()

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

    def tick(self) -> None:
        """End a layer."""
        self.lines.append("TICK")
        self._write_queue()

    @property
    def next_record(self) -> int:
        """The record that `reserve` will give first."""
        return len(self._positions)

    def reserve(self, count: int) -> Ints:
        """New records, for measurements that are still to be written."""
        self._positions += [_UNWRITTEN] * count
        return np.arange(self.next_record - count, self.next_record)

    def measure(
        self, name: str, targets: Ints | Sequence[str], records: Ints, p: float = 0
    ) -> None:
        """A measurement with one record for each target.

        Only the flips among its faults are written here. Call `erase` first for the others.
        """
        self.operation(name, targets, [self._unflagged(p)])
        for record in records.tolist():
            self._positions[record] = self.num_results
            self.num_results += 1

    def flip(self, pauli: Basis, qubits: Ints, p: float) -> None:
        """This Pauli on each qubit. Call `erase` too, for the flagged share of p."""
        if self._unflagged(p):
            self.operation(f"{pauli.upper()}_ERROR", qubits, [self._unflagged(p)])

    def depolarize(self, qubits: Ints, p: float, *, group: int = 1) -> None:
        """A fault with probability p on each qubit, or with `group=2` on each pair of them."""
        unflagged = self._unflagged(p)
        if self.noise.bias == UNBIASED:
            name, probabilities = f"DEPOLARIZE{group}", [unflagged]
        else:
            shares = pauli_shares(self.noise.bias, group)
            name = f"PAULI_CHANNEL_{group}"
            probabilities = [_or_zero(unflagged * share) for share in shares]
        if any(probabilities):
            self.operation(name, qubits, probabilities)
        # Stim erases one qubit at a time, so the qubits of a gate share its erasures.
        self.erase(qubits, p / group)

    def erase(self, qubits: Ints, p: float) -> None:
        """The flagged share of a fault on each qubit, with a detector on each flag."""
        if erased := _or_zero(p * self.noise.erasure):
            self.operation("HERALDED_ERASE", qubits, [erased])
            self.num_results += len(qubits)
            for lookback, qubit in enumerate(qubits.tolist(), start=-len(qubits)):
                self.lines.append(f"DETECTOR({qubit}, {FLAG_TYPE}, 0, 0) rec[{lookback}]")

    def detector(self, index: int, kind: int, parity: Parity, postselect: float = 0) -> None:
        """A detector of the current round. See annotation.py for its coordinates."""
        self._enqueue(f"DETECTOR({index}, {kind}, 0, {postselect:g})", parity)

    def observable(self, index: int, parity: Parity) -> None:
        """Add these results to an observable."""
        self._enqueue(f"OBSERVABLE_INCLUDE({index})", parity)

    def wait_for(self, records: Ints) -> None:
        """Hold back the detectors that follow, so that those of a round stand together."""
        self._enqueue(None, frozenset(records.tolist()))

    def next_round(self) -> None:
        """Advance the time coordinate of the detectors that follow."""
        self._enqueue(NEXT_ROUND, ZERO)

    def ages(self, records: Iterable[int]) -> list[tuple[bool, int]]:
        """Records in a form that is the same from one repetition of a loop to the next."""
        return [
            (False, self.next_record - record)
            if self._positions[record] == _UNWRITTEN
            else (True, self.num_results - self._positions[record])
            for record in records
        ]

    def queued(self) -> list[tuple[str | None, Parity]]:
        """The lines that wait for their records."""
        return list(self._queue)

    def repeat(self, first_line: int, first_result: int, first_record: int, times: int) -> None:
        """Make a REPEAT block of the lines from this one on.

        The records from `first_record` on then stand for those of the last repetitions.
        """
        self.lines.insert(first_line, f"REPEAT {times} {{")
        self.lines.append("}")
        added = (times - 1) * (self.num_results - first_result)
        self.num_results += added
        for record in range(first_record, self.next_record):
            if self._positions[record] != _UNWRITTEN:
                self._positions[record] += added

    def _unflagged(self, p: float) -> float:
        return _or_zero(p * (1 - self.noise.erasure))

    def _enqueue(self, instruction: str | None, parity: Parity) -> None:
        self._queue.append((instruction, parity))
        if len(self._queue) == 1:
            self._write_queue()

    def _write_queue(self) -> None:
        """Write the lines at the head of the queue whose records are all measured."""
        while self._queue:
            instruction, parity = self._queue[0]
            positions = sorted(self._positions[record] for record in parity - ONE)
            if positions and positions[0] == _UNWRITTEN:
                return
            self._queue.popleft()
            if instruction is None:
                continue
            if parity >= ONE:
                # Stim has no constant term. Without a detector, this result would be a missing one.
                self.lines += ["MPAD 1", f"DETECTOR(0, {OTHER_TYPE}, 0, 0) rec[-1]"]
                positions.append(self.num_results)
                self.num_results += 1
            self.lines.append(instruction + self._lookbacks(positions))

    def _lookbacks(self, positions: list[int]) -> str:
        if positions and self.num_results - positions[0] > _MAX_LOOKBACK:
            raise ValueError(
                f"A detector or observable needs a result from {self.num_results - positions[0]:,} "
                f"measurements earlier, and Stim's limit is {_MAX_LOOKBACK:,}. Use fewer rounds."
            )
        return "".join(f" rec[{position - self.num_results}]" for position in reversed(positions))


def _or_zero(p: float) -> float:
    return p if p >= _LEAST_PROBABILITY else 0
