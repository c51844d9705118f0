"""The one writer of circuits: logical steps in, physical operations and detectors out."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._util.types import Basis, Ints
from ..algebra import gf2
from ..codes.css import opposite_basis
from ..codes.measured import BASES
from ..codes.paulis import LETTERS
from ..codes.products import Product, physical
from .annotation import OTHER_TYPE
from .blocks import Blocks
from .direct import DirectMachine, measure_products
from .noise import Noise
from .rounds import InBasis, Round, Table
from .timeline import AncillaMachine
from .values import CheckValues, total
from .writer import ZERO, Parity, Writer


class Tracker:
    """Keeps the value of every check, and the Pauli frame of every logical qubit.

    Block b holds the logical qubits b·k to (b + 1)·k − 1. It is *live* from its preparation to its
    readout.

    Args:
        blocks: The code and its copies.
        noise: The machine.
        protected: The bases that the observables have, for the noise model `flip`.
        watched: The types of check that get detectors.
        spare_qubits: The most that gadgets take at once. They follow the blocks' qubits.

    Attributes:
        writer: The circuit so far.
        values: What each check's next outcome should be.
        frames: By type and logical qubit, the parity by which the value of the physical operator
            differs from that of the logical one.
    """

    def __init__(
        self,
        blocks: Blocks,
        noise: Noise,
        protected: Sequence[Basis] = BASES,
        watched: Sequence[Basis] = BASES,
        spare_qubits: int = 0,
    ) -> None:
        self.blocks = blocks
        self.writer = Writer(noise)
        self.values = CheckValues()
        self.frames = {basis: [ZERO] * (blocks.count * blocks.code.k) for basis in BASES}
        self._qubit_values = {basis: CheckValues() for basis in BASES}
        """Those of X and Z on single data qubits. They last only until the next round."""
        self.live: dict[int, Round] = {}
        self._num_rounds = 0
        self._round_of_live: Round | None = None
        self._watched = [BASES.index(basis) for basis in watched]
        self._noiseless = DirectMachine(self.writer, protected)
        self.machine: AncillaMachine | DirectMachine = self._noiseless
        if noise.has_ancillas:
            overlaps = blocks.schedule is not None and blocks.schedule.period is not None
            num_qubits = blocks.num_qubits + spare_qubits
            self.machine = AncillaMachine(self.writer, num_qubits, overlaps=overlaps)

    def logical_qubits(self, block: int) -> range:
        """Those that a block holds."""
        k = self.blocks.code.k
        return range(block * k, (block + 1) * k)

    def prepare(self, block: int, basis: Basis, *, noiseless: bool = False) -> None:
        """Put every logical qubit of a block in |+> or |0>."""
        blocks = self.blocks
        other = opposite_basis(basis)
        self.live[block] = blocks.round(block)
        self._round_of_live = None
        for qubit in self.logical_qubits(block):
            self.frames["x"][qubit] = self.frames["z"][qubit] = ZERO
        self.values.start(blocks.ancillas(block, basis), None)
        self.values.start(blocks.ancillas(block, other), blocks.redundant[other])
        data = InBasis(blocks.data(block), basis)
        for values in self._qubit_values.values():
            values.forget(data.qubits.tolist())
        if self.writer.noise.has_ancillas and not noiseless:
            self._qubit_values[basis].start(data.qubits.tolist(), None)
            self.machine.prepare(data)
            return
        # The random checks are settled at once, and the redundant ones follow from them.
        self._noiseless.prepare(data)
        self.writer.tick()
        random = np.delete(blocks.checks(block, other), list(blocks.redundant[other]))
        projection = dataclasses.replace(self.live[block], checks=random)
        self._compare(random, measure_products(self.writer, projection))
        self.writer.tick()
        self.machine.adopt(data.qubits)

    def rounds(self, count: int) -> None:
        """Plain rounds on every live block."""
        if self.live:
            round_ = self._round_of_live = self._round_of_live or self._all_live()
            self.repeat(count, lambda: self.round(round_))

    def round(self, round_: Round, read_out: Sequence[InBasis] = ()) -> list[Ints]:
        """One round with its detectors. Returns the records of the qubits that it reads out."""
        records, readouts = self.machine.round(round_, read_out)
        self._compare(round_.checks, records)
        self.values.end_round()
        self._qubit_values = {basis: CheckValues() for basis in BASES}
        self.writer.next_round()
        self._num_rounds += 1
        return readouts

    def cx(self, pairs: Sequence[tuple[int, int]]) -> None:
        """A transversal CX from the first block of each pair to the second."""
        blocks = self.blocks
        controls, targets = (
            np.concatenate([blocks.data(block) for block in side])
            for side in zip(*pairs, strict=True)
        )
        self.machine.cx(controls, targets)
        for control, target in pairs:
            # The control's X operators take on the target's, and the target's Z the control's.
            spreads: list[tuple[Basis, int, int]] = [("x", control, target), ("z", target, control)]
            for basis, changed, source in spreads:
                self.values.multiply(
                    blocks.ancillas(changed, basis), blocks.ancillas(source, basis)
                )
                data = blocks.data(changed).tolist(), blocks.data(source).tolist()
                self._qubit_values[basis].multiply(*data)
                qubits = self.logical_qubits(changed), self.logical_qubits(source)
                for qubit, partner in zip(*qubits, strict=True):
                    self.frames[basis][qubit] ^= self.frames[basis][partner]

    def read_out(self, block: int, basis: Basis) -> list[Parity]:
        """Measure a block's data qubits. Returns the result of each of its logical qubits."""
        code = self.blocks.code
        data = self.blocks.data(block)
        records = self.machine.read_out(InBasis(data, basis))
        self.writer.wait_for(records)
        checks = self.blocks.checks(block, basis).tolist()
        for check, support in zip(checks, gf2.supports(code.checks(basis)), strict=True):
            self.detect(check, frozenset(records[support].tolist()))
        singles = self._qubit_values[basis]
        for qubit, record in zip(data.tolist(), records.tolist(), strict=True):
            if qubit in singles.expected and (
                parity := singles.observe(qubit, frozenset([record]))
            ):
                self.writer.detector(qubit, OTHER_TYPE, parity)
        self.values.forget(self.live.pop(block).checks["ancilla"].tolist())
        self._round_of_live = None
        operators = zip(self.logical_qubits(block), gf2.supports(code.logicals(basis)), strict=True)
        return [
            frozenset(records[support].tolist()) ^ self.frames[basis][qubit]
            for qubit, support in operators
        ]

    def detect(self, check: tuple[int, int, int], outcome: Parity) -> None:
        """Take an outcome of a row of `CHECK`, with a detector unless it is random."""
        kind, label, ancilla = check
        parity = self.values.observe(ancilla, outcome)
        if parity is not None:
            self.detector(kind, label, parity)

    def detector(self, kind: int, label: int, parity: Parity) -> None:
        """A detector, if its type of check is watched."""
        if kind in self._watched:
            self.writer.detector(label, kind, parity)

    def frame(self, product: Product) -> Parity:
        """The parity by which the value of the physical operator differs from the logical one."""
        return total(self.frames[basis][qubit] for basis in BASES for qubit in product.part(basis))

    def perfect_round(self) -> None:
        """Measure every check once more, without noise."""
        self.machine.finish()
        round_ = self._all_live()
        self._compare(round_.checks, measure_products(self.writer, round_))

    def include_paulis(self, products: Sequence[Product], *, opening: bool = False) -> None:
        """Add each physical operator, as it is now, to the observable of its place in the list."""
        self.machine.finish()
        operators = physical(self.blocks.code, self.blocks.count, products)
        # A large code of high rate has millions of targets, so each name is formatted only once.
        qubits = range(operators.shape[1])
        names = np.array([[f"{letter}{qubit}" for qubit in qubits] for letter in LETTERS], object)
        targets = np.split(names[operators.data, operators.indices], operators.indptr[1:-1])
        # Stim analyses a circuit backwards, and searches each qubit's sorted list of observables
        # from the front. In these orders it adds and removes them there.
        indices = range(len(products))
        for index in reversed(indices) if opening else indices:
            self.writer.operation(f"OBSERVABLE_INCLUDE({index})", targets[index])

    def repeat(self, count: int, body: Callable[[], object]) -> None:
        """Run some steps many times. They become a REPEAT block once they leave all as it was."""
        writer = self.writer
        first_record = writer.next_record
        before = None
        for remaining in range(count, 0, -1):
            first_line, first_result = len(writer.lines), writer.num_results
            rounds_before = self._num_rounds
            body()
            if remaining == 1:
                return
            # Without a round, the values of single qubits would go on changing.
            after = self._state(first_record) if self._num_rounds > rounds_before else None
            if after is not None and after == before:
                writer.repeat(first_line, first_result, first_record, remaining)
                return
            before = after

    def _all_live(self) -> Round:
        return Round.together([self.live[block] for block in sorted(self.live)])

    def _compare(self, checks: Table, records: Ints) -> None:
        self.writer.wait_for(records)
        for check, record in zip(checks.tolist(), records.tolist(), strict=True):
            self.detect(check, frozenset([record]))

    def _state(self, first_record: int) -> object | None:
        """All that the text of the next steps depends on. None while it has earlier records."""
        planned, awaited = self.machine.state()
        queued = self.writer.queued()
        parities = [*self.values.expected.values(), *(parity for _, parity in queued)]
        records = awaited + [record for parity in parities for record in sorted(parity)]
        if min(records, default=first_record) < first_record:
            return None
        return (
            planned,
            [instruction for instruction, _ in queued],
            list(self.values.expected),
            list(map(len, parities)),
            self.writer.ages(records),
            [list(frames) for frames in self.frames.values()],
        )
