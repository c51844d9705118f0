"""Checks measured as one Pauli product each, for code-capacity and phenomenological noise."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._util.types import Basis, Ints
from ..codes import paulis
from ..codes.css import opposite_basis
from .rounds import InBasis, Round
from .writer import Writer


class DirectMachine:
    """Writes each operation at once. Only the rounds have noise.

    Args:
        writer: Where to write.
        protected: The bases whose errors the noise model `flip` makes.
    """

    def __init__(self, writer: Writer, protected: Sequence[Basis]) -> None:
        self._writer = writer
        self._protected = protected

    def prepare(self, data: InBasis) -> None:
        """Put qubits in a product state."""
        self._writer.operation("RX" if data.basis == "x" else "R", data.qubits)

    def round(self, round_: Round, read_out: Sequence[InBasis] = ()) -> tuple[Ints, list[Ints]]:
        """Add noise, measure every check, and read some qubits out. Returns the records of both."""
        writer = self._writer
        noise = writer.noise
        writer.depolarize(round_.data, noise.data_depolarize)
        for basis in self._protected:
            writer.flip(opposite_basis(basis), round_.data, noise.data_flip)
        writer.erase(round_.data, noise.data_flip)
        checks = measure_products(writer, round_, noise.outcome)
        readouts = [self.read_out(data, noise.outcome) for data in read_out]
        writer.tick()
        return checks, readouts

    def cx(self, controls: Ints, targets: Ints) -> None:
        """A CX on each pair."""
        self._writer.operation("CX", np.column_stack([controls, targets]).ravel())

    def read_out(self, data: InBasis, p: float = 0) -> Ints:
        """Measure data qubits. Returns their records."""
        records = self._writer.reserve(len(data.qubits))
        self._writer.erase(data.qubits, p)
        self._writer.measure("MX" if data.basis == "x" else "M", data.qubits, records, p)
        return records

    def adopt(self, qubits: Ints) -> None:
        """Qubits that were prepared without the machine need nothing more."""

    def finish(self) -> None:
        """Nothing is ever left to write."""

    def state(self) -> tuple[object, list[int]]:
        """No round depends on the one before."""
        return None, []


def measure_products(writer: Writer, round_: Round, p: float = 0) -> Ints:
    """Every check as one Pauli product, whose outcome has a fault with probability p."""
    ancillas = round_.checks["ancilla"]
    can_erase = bool(p * writer.noise.erasure)
    if can_erase:
        # Stim erases qubits and not outcomes. So each product takes in an ancilla in |0>, and its
        # outcome is random if that was erased.
        writer.operation("R", ancillas)
        writer.erase(ancillas, p)
    factors = defaultdict(list)
    for ancilla, qubit, pauli, _ in round_.gates.tolist():
        factors[ancilla].append(f"{paulis.LETTERS[pauli]}{qubit}")
    records = writer.reserve(len(ancillas))
    for ancilla, record in zip(ancillas.tolist(), records[:, np.newaxis], strict=True):
        if product := factors[ancilla]:
            spare = [f"Z{ancilla}"] if can_erase else []
            writer.measure("MPP", ["*".join(product + spare)], record, p)
        else:  # An empty check still takes its place in the record.
            writer.measure("MPAD", ["0"], record)
    return records
