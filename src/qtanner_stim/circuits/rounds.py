"""The operations of a memory experiment, as lines of Stim. `memory.py` adds the detectors.

Data qubits are 0..n-1. One ancilla per X check follows, then one per Z check. A round's outcomes
come in that order too.
"""

from collections.abc import Iterable

import numpy as np

from .._types import Basis, Ints
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis
from ..scheduling.gates import Schedule
from .annotation import BASES
from .noise import Noise

_FLIP = {"x": "X_ERROR", "z": "Z_ERROR"}


def _operation(name: str, targets: Iterable[object], p: float = 0) -> list[str]:
    """The line of an operation with this error probability, or no line if it has no targets."""
    if isinstance(targets, np.ndarray):
        targets = targets.tolist()  # Python's integers print several times faster.
    listed = " ".join(map(str, targets))
    if not listed:
        return []
    return [f"{name}({p:.12g}) {listed}" if p else f"{name} {listed}"]


def _channel(name: str, targets: Iterable[object], p: float) -> list[str]:
    """The line of a noise channel, or no line if it would do nothing."""
    return _operation(name, targets, p) if p else []


def measure_checks(code: CSSCode, p: float = 0) -> list[str]:
    """Every check as one Pauli product, whose outcome is flipped with probability p."""
    lines = []
    for basis in BASES:
        for support in gf2.supports(code.checks(basis)):
            product = "*".join(f"{basis.upper()}{qubit}" for qubit in support)
            # An empty check still takes its place in the record.
            lines += _operation("MPP", [product], p) if support else ["MPAD 0"]
    return lines


class DirectRounds:
    """Checks measured with no ancillas, for code-capacity and phenomenological noise."""

    def __init__(self, code: CSSCode, noise: Noise, protected: list[Basis]) -> None:
        self._code = code
        self._noise = noise
        self._protected = protected
        self._data = np.arange(code.n)

    def prepare(self, basis: Basis) -> list[str]:
        """Put the data in a product state, without noise."""
        return [*_operation("RX" if basis == "x" else "R", self._data), "TICK"]

    def round(self) -> list[str]:
        """Noise on the data, then every check."""
        lines = _channel("DEPOLARIZE1", self._data, self._noise.data_depolarize)
        for basis in self._protected:
            lines += _channel(_FLIP[opposite_basis(basis)], self._data, self._noise.data_flip)
        return [*lines, *measure_checks(self._code, self._noise.outcome), "TICK"]

    def read_out(self, basis: Basis) -> list[str]:
        """Measure the data, without noise."""
        return _operation("MX" if basis == "x" else "M", self._data)


class AncillaRounds:
    """Checks measured by CX gates onto ancillas, for circuit-level noise."""

    def __init__(self, code: CSSCode, noise: Noise, schedule: Schedule) -> None:
        self._code = code
        self._noise = noise
        self._schedule = schedule
        self._qubits = np.arange(code.n + code.hx.shape[0] + code.hz.shape[0])
        first_z_ancilla = code.n + code.hx.shape[0]
        self._data = self._qubits[: code.n]
        self._x_ancillas = self._qubits[code.n : first_z_ancilla]
        self._z_ancillas = self._qubits[first_z_ancilla:]

    def first_round(self, basis: Basis) -> list[str]:
        """A round whose layer of resets also prepares the data."""
        if basis == "x":
            resets = self._reset(np.append(self._data, self._x_ancillas), self._z_ancillas)
        else:
            resets = self._reset(self._x_ancillas, np.append(self._data, self._z_ancillas))
        return resets + self._gates() + self._measure(self._x_ancillas, self._z_ancillas)

    def round(self) -> list[str]:
        """Reset the ancillas, run the gate layers, and measure the ancillas."""
        return (
            self._reset(self._x_ancillas, self._z_ancillas)
            + self._gates()
            + self._measure(self._x_ancillas, self._z_ancillas)
        )

    def read_out(self, basis: Basis) -> list[str]:
        """Measure the data."""
        none = self._data[:0]
        return self._measure(self._data, none) if basis == "x" else self._measure(none, self._data)

    def _gates(self) -> list[str]:
        """The CX layers. An X ancilla controls its data qubits, and a Z ancilla is their target."""
        hx = self._code.hx
        hz = self._code.hz
        controls = np.append(self._x_ancillas[gf2.entry_rows(hx)], hz.indices)
        targets = np.append(hx.indices, self._z_ancillas[gf2.entry_rows(hz)])
        layers = np.append(self._schedule.x_layers, self._schedule.z_layers)
        lines = []
        for layer in range(self._schedule.depth):
            pairs = np.column_stack([controls[layers == layer], targets[layers == layer]]).ravel()
            lines += _operation("CX", pairs) + _channel("DEPOLARIZE2", pairs, self._noise.gate)
            lines += self._end_layer(pairs)
        return lines

    def _reset(self, x: Ints, z: Ints) -> list[str]:
        """Reset the qubits `x` to |+> and the qubits `z` to |0>."""
        both = np.append(x, z)
        p = self._noise.reset
        if self._noise.rotation is None:
            lines = _operation("RX", x) + _operation("R", z)
            lines += _channel("Z_ERROR", x, p) + _channel("X_ERROR", z, p)
        else:
            lines = _operation("R", both) + _channel("X_ERROR", both, p)
        return lines + self._end_layer(both, slow=True) + self._rotate(x)

    def _measure(self, x: Ints, z: Ints) -> list[str]:
        """Measure the qubits `x` in the X basis and the qubits `z` in the Z basis."""
        both = np.append(x, z)
        p = self._noise.outcome
        if self._noise.rotation is None:
            lines = _operation("MX", x, p) + _operation("M", z, p)
        else:
            lines = _operation("M", both, p)
        return self._rotate(x) + lines + self._end_layer(both, slow=True)

    def _rotate(self, qubits: Ints) -> list[str]:
        """A layer of Hadamards, in a model with no native X resets and measurements."""
        if self._noise.rotation is None or len(qubits) == 0:
            return []
        noise = _channel("DEPOLARIZE1", qubits, self._noise.rotation)
        return _operation("H", qubits) + noise + self._end_layer(qubits)

    def _end_layer(self, busy: Ints, *, slow: bool = False) -> list[str]:
        """Noise on the other qubits. A layer of resets or measurements is a slow one."""
        idle = np.delete(self._qubits, busy)
        waiting = _channel("DEPOLARIZE1", idle, self._noise.waiting if slow else 0)
        return [*_channel("DEPOLARIZE1", idle, self._noise.idle), *waiting, "TICK"]
