"""The operations of a round. `experiment.py` puts rounds in sequence, and adds the detectors."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Flags, Ints
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis
from ..codes.measured import BASES
from ..scheduling.gates import Schedule
from .old_writer import Writer


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """The checks that a round measures, placed on the circuit's qubits.

    Attributes:
        code: Its rows are the checks.
        schedule: The order of their gates. None if the noise model has no gates.
        data: The circuit's qubit for each of the code's.
        ancillas: For each type, the circuit's qubit for each check.
    """

    code: CSSCode
    schedule: Schedule | None
    data: Ints
    ancillas: dict[Basis, Ints]

    @classmethod
    def of(cls, code: CSSCode, schedule: Schedule | None) -> "Layout":
        """The data qubits 0..n−1, then one ancilla per X check, then one per Z check."""
        first_z_ancilla = code.n + code.hx.shape[0]
        qubits = np.arange(first_z_ancilla + code.hz.shape[0])
        data, x_ancillas, z_ancillas = np.split(qubits, [code.n, first_z_ancilla])
        return cls(code, schedule, data, {"x": x_ancillas, "z": z_ancillas})

    @property
    def qubits(self) -> Ints:
        """The data and the ancillas, in ascending order."""
        return np.sort(np.concatenate([self.data, *self.ancillas.values()]))


class InBasis(NamedTuple):
    """Data qubits to prepare or to read out, and the basis for that."""

    qubits: Ints
    basis: Basis


NO_QUBITS = InBasis(np.zeros(0, np.int64), "z")


class Results(NamedTuple):
    """The records of a round: of each type's checks, and of the data qubits that it read out."""

    checks: dict[Basis, Ints]
    data: Ints


class DirectRounds:
    """Checks measured as one Pauli product each, for code-capacity and phenomenological noise."""

    def __init__(self, writer: Writer, protected: list[Basis]) -> None:
        self._writer = writer
        self._noise = writer.noise
        self._protected = protected

    def prepare(self, data: InBasis) -> None:
        """Put qubits in a product state, without noise."""
        self._writer.operation("RX" if data.basis == "x" else "R", data.qubits)

    def round(self, layout: Layout, prepare: InBasis, read_out: InBasis) -> Results:
        """Prepare some data qubits, add noise, measure every check, and read some qubits out."""
        writer = self._writer
        noise = self._noise
        self.prepare(prepare)
        writer.depolarize(layout.data, noise.data_depolarize)
        for basis in self._protected:
            writer.flip(opposite_basis(basis), layout.data, noise.data_flip)
        writer.erase(layout.data, noise.data_flip)
        checks = measure_products(writer, layout, noise.outcome)
        data = self.read_out(layout, read_out, noise.outcome)
        writer.lines.append("TICK")
        return Results(checks, data)

    def read_out(self, _: Layout, data: InBasis, p: float = 0) -> Ints:
        """Measure data qubits, by default without noise. Returns their records."""
        self._writer.erase(data.qubits, p)
        return self._writer.measure("MX" if data.basis == "x" else "M", data.qubits, p)

    def undo_hadamards(self) -> None:
        """There are none."""

    def state(self) -> bytes:
        """No round depends on the one before."""
        return b""


def measure_products(writer: Writer, layout: Layout, p: float = 0) -> dict[Basis, Ints]:
    """Every check as one Pauli product, whose outcome has a fault with probability p."""
    can_erase = bool(p * writer.noise.erasure)
    if can_erase:
        # Stim erases qubits and not outcomes. So each product takes in an ancilla in |0>, and its
        # outcome is random if that was erased.
        ancillas = np.concatenate([layout.ancillas[basis] for basis in BASES])
        writer.operation("R", ancillas)
        writer.erase(ancillas, p)
    records = {}
    for basis in BASES:
        first = writer.num_records
        supports = gf2.supports(layout.code.checks(basis))
        for support, ancilla in zip(supports, layout.ancillas[basis].tolist(), strict=True):
            factors = [f"{basis.upper()}{qubit}" for qubit in layout.data[support].tolist()]
            if can_erase:
                factors.append(f"Z{ancilla}")
            if support:
                writer.measure("MPP", ["*".join(factors)], p)
            else:  # An empty check still takes its place in the record.
                writer.measure("MPAD", ["0"])
        records[basis] = np.arange(first, writer.num_records)
    return records


class AncillaRounds:
    """Checks measured by gates onto ancillas, for circuit-level noise.

    A round is laid out with CX gates: an X ancilla controls its data qubits, and a Z ancilla is
    their target. A CZ is a CX between two Hadamards on its target. The second of those is put off
    until the qubit is next a control, so that Hadamards in a row cancel. Until then the qubit is
    *rotated*: X and Z are exchanged on it.
    """

    def __init__(self, writer: Writer, num_qubits: int) -> None:
        self._writer = writer
        self._noise = writer.noise
        self._is_rotated = np.zeros(num_qubits, bool)

    def round(self, layout: Layout, prepare: InBasis, read_out: InBasis) -> Results:
        """Reset the ancillas, run the gates, and measure the ancillas.

        The qubits of `prepare` join the layer of resets, and those of `read_out` the last layer.
        """
        live = layout.qubits
        layers = _gate_layers(layout)
        must_be_rotated = self._rotations_needed(layers)
        self._reset(*_with_ancillas(layout, prepare), must_be_rotated[0], live)
        for pairs, needed in zip(layers, must_be_rotated[:-1], strict=True):
            # A layer of Hadamards waits until some gate needs it, and then takes every qubit that
            # will need one. That gives the fewest such layers.
            if (self._is_rotated[pairs] != needed[pairs]).any():
                self._hadamards(live[self._is_rotated[live] != needed[live]], live)
            self._writer.operation(self._noise.native_gate.upper(), pairs)
            self._writer.depolarize(pairs, self._noise.gate, group=2)
            self._end_layer(pairs, live)
        records = self._measure(*_with_ancillas(layout, read_out), live)
        checks = {basis: records[layout.ancillas[basis]] for basis in BASES}
        return Results(checks, records[read_out.qubits])

    def read_out(self, layout: Layout, data: InBasis) -> Ints:
        """Measure data qubits in a layer of their own. Returns their records."""
        in_x = np.full(len(data.qubits), data.basis == "x")
        return self._measure(data.qubits, in_x, layout.qubits)[data.qubits]

    def undo_hadamards(self) -> None:
        """Leave no qubit rotated, without noise."""
        self._writer.operation("H", np.flatnonzero(self._is_rotated))
        self._is_rotated[:] = False

    def state(self) -> bytes:
        """All that the next round's operations depend on."""
        return self._is_rotated.tobytes()

    def _rotations_needed(self, layers: list[Ints]) -> Flags:
        """By [layer, qubit], whether the qubit's next gate needs it rotated.

        After its last gate, a qubit stays as that gate needed it.
        """
        needed = np.zeros((len(layers) + 1, len(self._is_rotated)), bool)
        if self._noise.native_gate == "cz":
            for pairs in layers:
                needed[-1, pairs] = np.arange(len(pairs)) % 2
            for layer, pairs in reversed(list(enumerate(layers))):
                needed[layer] = needed[layer + 1]
                needed[layer, pairs] = np.arange(len(pairs)) % 2
        return needed

    def _reset(self, qubits: Ints, in_x: Flags, needed: Flags, live: Ints) -> None:
        """Reset qubits to |+> or |0>, each rotated if its first gate needs that."""
        writer = self._writer
        p = self._noise.reset
        to_plus = in_x != needed[qubits]
        if self._noise.native_x:
            writer.operation("RX", qubits[to_plus])
            writer.operation("R", qubits[~to_plus])
            writer.flip("z", qubits[to_plus], p)
            writer.flip("x", qubits[~to_plus], p)
            self._is_rotated[qubits] = needed[qubits]
        else:
            writer.operation("R", qubits)
            writer.flip("x", qubits, p)
            self._is_rotated[qubits] = in_x  # |0> is a rotated |+>.
        writer.erase(qubits, p)
        self._end_layer(qubits, live, slow=True)
        if not self._noise.native_x:
            self._hadamards(live[self._is_rotated[live] != needed[live]], live)

    def _measure(self, qubits: Ints, in_x: Flags, live: Ints) -> Ints:
        """Measure qubits in X or Z. Returns a record for each of the circuit's qubits, or −1."""
        writer = self._writer
        p = self._noise.outcome
        needs_x = in_x != self._is_rotated[qubits]
        if not self._noise.native_x:
            self._hadamards(qubits[needs_x], live)
            needs_x[:] = False
        writer.erase(qubits, p)
        records = np.full(len(self._is_rotated), -1)
        records[qubits[needs_x]] = writer.measure("MX", qubits[needs_x], p)
        records[qubits[~needs_x]] = writer.measure("M", qubits[~needs_x], p)
        self._is_rotated[qubits] = False  # Their states are never used again.
        self._end_layer(qubits, live, slow=True)
        return records

    def _hadamards(self, qubits: Ints, live: Ints) -> None:
        """A layer of Hadamards, unless it would be empty."""
        if len(qubits):
            self._writer.operation("H", qubits)
            self._writer.depolarize(qubits, self._noise.hadamard)
            self._is_rotated[qubits] ^= True
            self._end_layer(qubits, live)

    def _end_layer(self, busy: Ints, live: Ints, *, slow: bool = False) -> None:
        """Noise on the other qubits in use. A layer of resets or measurements is a slow one."""
        idle = live[~np.isin(live, busy)]
        self._writer.depolarize(idle, self._noise.idle)
        if slow:
            self._writer.depolarize(idle, self._noise.waiting)
        self._writer.lines.append("TICK")


def _with_ancillas(layout: Layout, data: InBasis) -> tuple[Ints, Flags]:
    """The ancillas and these data qubits, those in X first, and whether each is in X."""
    x, z = (
        np.append(data.qubits, layout.ancillas[basis])
        if basis == data.basis
        else layout.ancillas[basis]
        for basis in BASES
    )
    return np.append(x, z), np.arange(len(x) + len(z)) < len(x)


def _gate_layers(layout: Layout) -> list[Ints]:
    """The qubits of each layer's CX gates: control, target, control, target and so on."""
    schedule = layout.schedule
    assert schedule is not None
    hx = layout.code.hx
    hz = layout.code.hz
    controls = np.append(layout.ancillas["x"][gf2.entry_rows(hx)], layout.data[hz.indices])
    targets = np.append(layout.data[hx.indices], layout.ancillas["z"][gf2.entry_rows(hz)])
    pairs = np.column_stack([controls, targets])
    layers = np.append(schedule.x_layers, schedule.z_layers)
    return [pairs[layers == layer].ravel() for layer in range(schedule.depth)]
