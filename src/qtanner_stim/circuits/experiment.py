"""Rounds in sequence, with their detectors and observables."""

import numpy as np

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..codes.measured import BASES
from .annotation import NEXT_ROUND
from .noise import Noise
from .old_rounds import (
    NO_QUBITS,
    AncillaRounds,
    DirectRounds,
    InBasis,
    Layout,
    Results,
    measure_products,
)
from .old_writer import Writer


class Experiment:
    """A circuit under construction. Call `start`, then add rounds, and then call `finish`.

    Args:
        noise: The machine.
        num_qubits: The qubits that any round uses.
        basis: "x", "z" or "both", as for `memory_circuit`.
        detectors: "all" or "basis", likewise.

    Attributes:
        writer: The circuit so far.
        protected: The types of logical operator that are observables.
        expected: For each type and check, the records whose parity its next outcome should have.
            None if that outcome is random, and so gets no detector.
    """

    def __init__(self, noise: Noise, num_qubits: int, basis: str, detectors: str) -> None:
        self.writer = Writer(noise)
        self.protected = [b for b in BASES if basis in (b, "both")]
        self.expected: dict[Basis, list[list[int] | None]] = {}
        self._watched = list(BASES) if detectors == "all" else self.protected
        self._source: AncillaRounds | DirectRounds
        if noise.has_ancillas:
            self._source = AncillaRounds(self.writer, num_qubits)
        else:
            self._source = DirectRounds(self.writer, self.protected)

    def start(self, layout: Layout, operators: list[tuple[Basis, Sparse]], rounds: int) -> None:
        """Prepare the logical qubits, and run one or more rounds.

        The rows of `operators` are what the observables stand for at the start, in their order.
        """
        if len(self.protected) == 2:
            # No product state fixes both types, so noiseless measurements open and close the run.
            self._expect(measure_products(self.writer, layout))
            self._include_paulis(layout, operators)
            self.writer.lines.append("TICK")
        elif isinstance(self._source, DirectRounds):
            self._source.prepare(InBasis(layout.data, self.protected[0]))
            self.writer.lines.append("TICK")
            self._expect(measure_products(self.writer, layout))
            self.writer.lines.append("TICK")
        else:
            # The first round also prepares the data. Only one type has definite outcomes in it.
            for basis in BASES:
                count = len(layout.ancillas[basis])
                self.expected[basis] = [[] if basis in self.protected else None] * count
            self.round(layout, prepare=InBasis(layout.data, self.protected[0]))
            rounds -= 1
        self.rounds(layout, rounds)

    def round(
        self, layout: Layout, *, prepare: InBasis = NO_QUBITS, read_out: InBasis = NO_QUBITS
    ) -> Results:
        """One round, which may also prepare some data qubits first, or read some out last."""
        results = self._source.round(layout, prepare, read_out)
        self._compare(results.checks)
        self.writer.lines.append(NEXT_ROUND)
        return results

    def rounds(self, layout: Layout, count: int) -> None:
        """Plain rounds. They become a REPEAT block from the first that leaves all as it was."""
        for remaining in range(count, 0, -1):
            before = self._state()
            first_line = len(self.writer.lines)
            self.round(layout)
            if remaining > 1 and self._state() == before:
                self.writer.repeat_from(first_line, remaining)
                return

    def detector(self, basis: Basis, check: int, records: list[int]) -> None:
        """A detector that compares these records with what is expected of a check, if any."""
        expected = self.expected[basis][check]
        if basis in self._watched and expected is not None:
            self.writer.detector(check, BASES.index(basis), [*records, *expected])

    def finish(self, layout: Layout, operators: list[tuple[Basis, Sparse]]) -> None:
        """Read the data out. The rows of `operators` complete the first observables."""
        if len(self.protected) == 2:
            self._source.undo_hadamards()
            self._compare(measure_products(self.writer, layout))
            self._include_paulis(layout, operators)
            return
        [(basis, logicals)] = operators
        records = self._source.read_out(layout, InBasis(layout.data, basis))
        for check, support in enumerate(gf2.supports(layout.code.checks(basis))):
            self.detector(basis, check, records[support].tolist())
        for index, support in enumerate(gf2.supports(logicals)):
            self.writer.observable(index, records[support].tolist())

    def _compare(self, outcomes: dict[Basis, Ints]) -> None:
        """Detectors on a round's outcomes, which the next round is then compared with."""
        for basis in BASES:
            for check, record in enumerate(outcomes[basis].tolist()):
                self.detector(basis, check, [record])
        self._expect(outcomes)

    def _expect(self, outcomes: dict[Basis, Ints]) -> None:
        self.expected = {basis: outcomes[basis][:, np.newaxis].tolist() for basis in BASES}

    def _include_paulis(self, layout: Layout, operators: list[tuple[Basis, Sparse]]) -> None:
        """Add each operator to its observable, as Pauli targets."""
        rows = [(basis, support) for basis, each in operators for support in gf2.supports(each)]
        for index, (basis, support) in enumerate(rows):
            paulis = [f"{basis.upper()}{qubit}" for qubit in layout.data[support].tolist()]
            self.writer.operation(f"OBSERVABLE_INCLUDE({index})", paulis)

    def _state(self) -> tuple[object, ...]:
        """All that the text of the next round depends on."""
        now = self.writer.num_records
        lookbacks = [
            records and [record - now for record in records]
            for basis in self._watched
            for records in self.expected[basis]
        ]
        return lookbacks, self._source.state()
