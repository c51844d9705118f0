"""Writing one layer of resets, gates and measurements with its noise, in a machine's own gates.

Gates are given as controlled Paulis. A machine with CZ makes one by turning its target, so that the
Pauli becomes Z. The turn back is put off until the qubit is needed otherwise, so that turns in a
row cancel. A qubit's *axis* is the Pauli that the machine's Z stands for at the moment.
"""

import numpy as np

from .._util.types import Ints
from ..codes.paulis import LETTERS, X, Y, Z
from .rounds import Table
from .writer import Writer

RESET = np.dtype([("time", int), ("qubit", int), ("pauli", int)])
CONTROLLED = np.dtype([("time", int), ("control", int), ("target", int), ("pauli", int)])
MEASUREMENT = np.dtype([("time", int), ("qubit", int), ("pauli", int), ("record", int)])
ANY_AXIS = 0

_TURNS = {
    "H": [(Z, X), (X, Z)],
    "H_YZ": [(Z, Y), (Y, Z)],
    "C_XYNZ": [(X, Y)],
    "C_NZYX": [(Y, X)],
}
"""The gate that takes a qubit from one axis to another. All have the noise of a Hadamard."""


class LayerWriter:
    """Knows each qubit's axis, and whether it is *live*: reset, and not yet measured."""

    def __init__(self, writer: Writer, num_qubits: int) -> None:
        self._writer = writer
        self._noise = writer.noise
        self.axes = np.full(num_qubits, Z)
        self.is_live = np.zeros(num_qubits, bool)

    def axes_needed(self, gates: Table, measurements: Table, later: Ints) -> Ints:
        """The axis for each qubit's next gate, from this layer on, given those after it."""
        needed = later.copy()
        needed[measurements["qubit"]] = ANY_AXIS
        needed[gates["control"]] = Z
        needed[gates["target"]] = gates["pauli"] if self._noise.native_gate == "cz" else Z
        return needed

    def write(self, resets: Table, gates: Table, measurements: Table, needed: Ints) -> None:
        """One layer, after a layer of turns if it needs one. `needed` is from `axes_needed`."""
        writer = self._writer
        noise = self._noise
        pairs = np.column_stack([gates["control"], gates["target"]])
        measured = measurements["qubit"]
        # A layer of turns waits until some gate needs it, and then takes every qubit that will
        # need one. That gives the fewest such layers.
        is_urgent = (self.axes[pairs] != needed[pairs]).any()
        axes = self._with_axes(needed) if is_urgent else self.axes.copy()
        if noise.native_x:
            axes[measured[axes[measured] == Y]] = Z
        else:
            axes[measured] = measurements["pauli"]
        self._turn_to(axes)

        self._reset(resets, needed)
        if noise.native_gate == "cz":
            writer.operation("CZ", pairs.ravel())
        else:
            for pauli in (X, Y, Z):
                writer.operation(f"C{LETTERS[pauli]}", pairs[gates["pauli"] == pauli].ravel())
        writer.depolarize(pairs.ravel(), noise.gate, group=2)
        self._measure(measurements)
        is_slow = len(resets) + len(measurements) > 0
        self._end(np.concatenate([resets["qubit"], pairs.ravel(), measured]), is_slow=is_slow)
        if len(resets) and not noise.native_x:
            self._turn_to(self._with_axes(needed))

    def turn_back(self) -> None:
        """Give every qubit the axis Z, without noise."""
        self._write_turns(np.where(self.is_live, Z, self.axes))

    def _with_axes(self, needed: Ints) -> Ints:
        return np.where(self.is_live & (needed != ANY_AXIS), needed, self.axes)

    def _reset(self, resets: Table, needed: Ints) -> None:
        """Reset qubits to |+> or |0>, each on the axis of its first gate if the machine can."""
        writer = self._writer
        p = self._noise.reset
        qubits = resets["qubit"]
        if self._noise.native_x:
            self.axes[qubits] = np.where(needed[qubits] == X, X, Z)
        else:
            self.axes[qubits] = resets["pauli"]
        to_plus = resets["pauli"] != self.axes[qubits]
        writer.operation("RX", qubits[to_plus])
        writer.operation("R", qubits[~to_plus])
        writer.flip("z", qubits[to_plus], p)
        writer.flip("x", qubits[~to_plus], p)
        writer.erase(qubits, p)
        self.is_live[qubits] = True

    def _measure(self, measurements: Table) -> None:
        writer = self._writer
        p = self._noise.outcome
        qubits = measurements["qubit"]
        writer.erase(qubits, p)
        in_x = measurements["pauli"] != self.axes[qubits]
        for name, chosen in (("MX", measurements[in_x]), ("M", measurements[~in_x])):
            writer.measure(name, chosen["qubit"], chosen["record"], p)
        self.is_live[qubits] = False
        self.axes[qubits] = Z

    def _turn_to(self, axes: Ints) -> None:
        """A layer of turns, unless it would be empty."""
        turned = np.flatnonzero(axes != self.axes)
        if len(turned):
            self._write_turns(axes)
            self._writer.depolarize(turned, self._noise.hadamard)
            self._end(turned, is_slow=False)

    def _write_turns(self, axes: Ints) -> None:
        for name, changes in _TURNS.items():
            is_turned = np.any([(self.axes == old) & (axes == new) for old, new in changes], axis=0)
            self._writer.operation(name, np.flatnonzero(is_turned))
        self.axes = axes

    def _end(self, busy: Ints, *, is_slow: bool) -> None:
        """Noise on the other live qubits. A layer with resets or measurements is a slow one."""
        is_idle = self.is_live.copy()
        is_idle[busy] = False
        idle = np.flatnonzero(is_idle)
        self._writer.depolarize(idle, self._noise.idle)
        if is_slow:
            self._writer.depolarize(idle, self._noise.waiting)
        self._writer.tick()
