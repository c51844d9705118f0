"""Giving each operation its layer, for circuit-level noise.

When rounds overlap, every step starts as soon as its qubits are free. A qubit is reset just before
its first gate, and measured just after its last. So a layer can be written only once the next step
is known not to reach it. Without overlap, each step starts after the whole of the one before.
"""

from collections.abc import Sequence

import numpy as np

from .._util.types import Ints
from ..codes.paulis import OF_BASIS, X, Z
from .layers import ANY_AXIS, CONTROLLED, MEASUREMENT, RESET, LayerWriter
from .rounds import InBasis, Round, Table, table
from .writer import Writer

_NO_RESET = 0


class AncillaMachine:
    """Measures checks by gates onto ancillas.

    An X ancilla starts in |+> and controls its data qubits. A Z ancilla starts in |0>, and is their
    target. Times count from the first layer that is not yet written.
    """

    def __init__(self, writer: Writer, num_qubits: int, *, overlaps: bool) -> None:
        self._writer = writer
        self._layers = LayerWriter(writer, num_qubits)
        self._overlaps = overlaps
        self._resets: Table = np.zeros(0, RESET)
        self._gates: Table = np.zeros(0, CONTROLLED)
        self._measurements: Table = np.zeros(0, MEASUREMENT)
        self._free_from = np.zeros(num_qubits, int)
        self._reset_due = np.full(num_qubits, _NO_RESET)
        """The Pauli in whose basis a qubit is to be reset, before it is next used."""
        self._last_round: Round | None = None
        self._last_start = 0
        self._is_on_twins = False

    def prepare(self, data: InBasis) -> None:
        """Reset qubits just before they are next used."""
        self._reset_due[data.qubits] = OF_BASIS[data.basis]

    def adopt(self, qubits: Ints) -> None:
        """Take over qubits that were prepared without the machine."""
        self._layers.is_live[qubits] = True

    def round(self, round_: Round, read_out: Sequence[InBasis] = ()) -> tuple[Ints, list[Ints]]:
        """Measure every check, and then some data qubits. Returns the records of both."""
        self._end_step()
        is_repeated = round_ is self._last_round
        self._last_round = round_
        self._is_on_twins = bool(round_.twins) and not (is_repeated and self._is_on_twins)
        round_ = round_.on_twins if self._is_on_twins else round_
        gates = round_.gates
        ancillas = round_.checks["ancilla"]
        bases = np.where(round_.checks["type"] == 0, X, Z)
        self._reset_due[ancillas] = bases
        qubits = np.append(round_.data, ancillas)
        first, last = self._first_and_last(round_)

        is_reset = self._reset_due[qubits] != _NO_RESET
        begins = first[qubits] - is_reset
        start = int((self._free_from[qubits] - begins).max())
        if is_repeated and round_.period is not None:
            start = max(start, self._last_start + round_.period)
        self._last_start = start

        self._reset_before(qubits, start + first[qubits])
        is_target = np.isin(gates["ancilla"], ancillas[bases == Z])
        self._add_gates(
            time=start + gates["time"],
            control=np.where(is_target, gates["qubit"], gates["ancilla"]),
            target=np.where(is_target, gates["ancilla"], gates["qubit"]),
            pauli=np.where(is_target, X, gates["pauli"]),
        )
        self._free_from[qubits] = start + last[qubits] + 1
        checks = self._measure(ancillas, bases)
        readouts = [self._measure(data.qubits, OF_BASIS[data.basis]) for data in read_out]
        # No later step starts before this one.
        self._write_layers(start + int(begins.min()))
        self._end_step()
        return checks, readouts

    def cx(self, controls: Ints, targets: Ints) -> None:
        """A CX on each pair. When rounds overlap, it often fits where both qubits would idle."""
        self._end_step()
        times = np.maximum(self._ready_at(controls), self._ready_at(targets))
        if not self._overlaps:
            times[:] = times.max()
        for qubits in (controls, targets):
            self._reset_before(qubits, times)
            self._free_from[qubits] = times + 1
        self._add_gates(time=times, control=controls, target=targets, pauli=X)
        self._end_step()

    def read_out(self, data: InBasis) -> Ints:
        """Measure data qubits. Returns their records."""
        self._free_from[data.qubits] = self._ready_at(data.qubits)
        self._reset_before(data.qubits, self._free_from[data.qubits])
        return self._measure(data.qubits, OF_BASIS[data.basis])

    def finish(self) -> None:
        """Write all that is planned, and leave the qubits as noiseless operations expect them."""
        self._write_layers(int(self._free_from.max()))
        self._layers.turn_back()

    def state(self) -> tuple[object, list[int]]:
        """All that the next layers depend on, and the records that they will give."""
        arrays = [self._resets, self._gates, self._free_from, self._reset_due]
        arrays += [self._measurements[column] for column in ("time", "qubit", "pauli")]
        arrays += [self._layers.axes, self._layers.is_live]
        planned = [array.tobytes() for array in arrays]
        last = self._last_round, self._last_start, self._is_on_twins
        return (planned, last), self._measurements["record"].tolist()

    def _first_and_last(self, round_: Round) -> tuple[Ints, Ints]:
        """For each qubit, the layers of the round between which it is busy with gates."""
        times = round_.gates["time"]
        depth = int(times.max(initial=-1)) + 1
        if not self._overlaps:
            return np.zeros_like(self._free_from), np.full_like(self._free_from, depth - 1)
        first = np.full_like(self._free_from, depth)
        last = np.full_like(self._free_from, -1)
        for column in ("ancilla", "qubit"):
            np.minimum.at(first, round_.gates[column], times)
            np.maximum.at(last, round_.gates[column], times)
        return np.where(last < 0, 0, first), last

    def _ready_at(self, qubits: Ints) -> Ints:
        """The first layer in which each qubit can be used, after any reset that is due."""
        return np.asarray(self._free_from[qubits] + (self._reset_due[qubits] != _NO_RESET))

    def _reset_before(self, qubits: Ints, times: Ints) -> None:
        resets = table(RESET, time=times - 1, qubit=qubits, pauli=self._reset_due[qubits])
        self._resets = np.append(self._resets, resets[resets["pauli"] != _NO_RESET])
        self._reset_due[qubits] = _NO_RESET

    def _add_gates(self, **columns: Ints | int) -> None:
        self._gates = np.append(self._gates, table(CONTROLLED, **columns))

    def _measure(self, qubits: Ints, paulis: Ints | int) -> Ints:
        """Measure qubits as soon as they are free."""
        records = self._writer.reserve(len(qubits))
        times = self._free_from[qubits]
        added = table(MEASUREMENT, time=times, qubit=qubits, pauli=paulis, record=records)
        self._measurements = np.append(self._measurements, added)
        self._free_from[qubits] += 1
        return records

    def _end_step(self) -> None:
        if not self._overlaps:
            self._write_layers(int(self._free_from.max()))

    def _write_layers(self, count: int) -> None:
        """Write the first layers, and count time from the next."""
        planned = (self._resets, self._gates, self._measurements)
        layers = [
            [each[each["time"] == time] for each in planned]
            for time in range(int(self._free_from.max()))
        ]
        needed = [np.full_like(self._free_from, ANY_AXIS)]
        for _, gates, measurements in reversed(layers):
            needed.insert(0, self._layers.axes_needed(gates, measurements, needed[0]))
        for (resets, gates, measurements), axes in zip(layers[:count], needed, strict=False):
            self._layers.write(resets, gates, measurements, axes)

        for each in planned:
            each["time"] -= count
        self._resets, self._gates, self._measurements = (e[e["time"] >= 0] for e in planned)
        self._free_from = np.maximum(self._free_from - count, 0)
        self._last_start -= count
