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
    listed = " ".join(map(str, targets.tolist() if isinstance(targets, np.ndarray) else targets))
    return [f"{name}({p:.12g}) {listed}" if p else f"{name} {listed}"] if listed else []


def _channel(name: str, targets: Iterable[object], p: float) -> list[str]:
    return _operation(name, targets, p) if p else []


def measure_checks(code: CSSCode, p: float = 0) -> list[str]:
    """Every check as one Pauli product, whose outcome is flipped with probability p."""
    lines = []
    for basis in BASES:
        for support in gf2.supports(code.checks(basis)):
            product = "*".join(f"{basis.upper()}{qubit}" for qubit in support)
            lines += _operation("MPP", [product], p) if support else ["MPAD 0"]
    return lines


class DirectRounds:
    """Checks measured with no ancillas, for code-capacity and phenomenological noise."""

    def __init__(self, code: CSSCode, noise: Noise, protected: list[Basis]) -> None:
        self._code, self._noise, self._protected = code, noise, protected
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
        self._code, self._noise, self._schedule = code, noise, schedule
        self._qubits = np.arange(code.n + code.hx.shape[0] + code.hz.shape[0])
        self._data, self._x, self._z = np.split(self._qubits, [code.n, code.n + code.hx.shape[0]])

    def first_round(self, basis: Basis) -> list[str]:
        """A round whose layer of resets also prepares the data."""
        x, z = self._x, self._z
        x, z = (np.append(self._data, x), z) if basis == "x" else (x, np.append(self._data, z))
        return self._reset(x, z) + self._gates() + self._measure(self._x, self._z)

    def round(self) -> list[str]:
        """Reset the ancillas, run the gate layers, and measure the ancillas."""
        return self._reset(self._x, self._z) + self._gates() + self._measure(self._x, self._z)

    def read_out(self, basis: Basis) -> list[str]:
        """Measure the data."""
        none = self._data[:0]
        return self._measure(self._data, none) if basis == "x" else self._measure(none, self._data)

    def _gates(self) -> list[str]:
        hx, hz = self._code.hx, self._code.hz
        controls = np.append(self._x[gf2.entry_rows(hx)], hz.indices)
        targets = np.append(hx.indices, self._z[gf2.entry_rows(hz)])
        layers = np.append(self._schedule.x_layers, self._schedule.z_layers)
        lines = []
        for layer in range(self._schedule.depth):
            pairs = np.column_stack([controls[layers == layer], targets[layers == layer]]).ravel()
            lines += _operation("CX", pairs) + _channel("DEPOLARIZE2", pairs, self._noise.gate)
            lines += self._end_layer(pairs)
        return lines

    def _reset(self, x: Ints, z: Ints) -> list[str]:
        both, p = np.append(x, z), self._noise.reset
        if self._noise.rotation is None:
            lines = _operation("RX", x) + _operation("R", z)
            lines += _channel("Z_ERROR", x, p) + _channel("X_ERROR", z, p)
        else:
            lines = _operation("R", both) + _channel("X_ERROR", both, p)
        return lines + self._end_layer(both, slow=True) + self._rotate(x)

    def _measure(self, x: Ints, z: Ints) -> list[str]:
        both, p = np.append(x, z), self._noise.outcome
        if self._noise.rotation is None:
            lines = _operation("MX", x, p) + _operation("M", z, p)
        else:
            lines = _operation("M", both, p)
        return self._rotate(x) + lines + self._end_layer(both, slow=True)

    def _rotate(self, qubits: Ints) -> list[str]:
        if self._noise.rotation is None or len(qubits) == 0:
            return []
        noise = _channel("DEPOLARIZE1", qubits, self._noise.rotation)
        return _operation("H", qubits) + noise + self._end_layer(qubits)

    def _end_layer(self, busy: Ints, *, slow: bool = False) -> list[str]:
        idle = np.delete(self._qubits, busy)
        waiting = _channel("DEPOLARIZE1", idle, self._noise.waiting if slow else 0)
        return [*_channel("DEPOLARIZE1", idle, self._noise.idle), *waiting, "TICK"]
