"""The checks that a round measures, and their gates, placed on a circuit's qubits."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..codes.schedule import Schedule

CHECK = np.dtype([("type", int), ("label", int), ("ancilla", int)])
"""Its type is 0 for X and 1 for Z. The label is its detectors' first coordinate."""
GATE = np.dtype([("ancilla", int), ("qubit", int), ("pauli", int), ("time", int)])
"""One factor of a check: a Pauli on a data qubit, and the layer of the gate that measures it."""
Table = np.typing.NDArray[np.void]
"""An array with named columns."""


def table(dtype: np.dtype[np.void], **columns: Ints | int) -> Table:
    """An array with these columns, which are broadcast together."""
    rows = np.zeros(np.broadcast(*columns.values()).shape, dtype)
    for name, column in columns.items():
        rows[name] = column
    return rows


class InBasis(NamedTuple):
    """Data qubits to prepare or to read out, and the basis for that."""

    qubits: Ints
    basis: Basis


@dataclasses.dataclass(frozen=True, eq=False)
class Round:
    """One measurement of some checks.

    Attributes:
        data: The data qubits.
        checks: A table of `CHECK`, by type and then by label.
        gates: A table of `GATE`.
        period: As for a `Schedule`.
        twins: By its ancilla, a second one for each check that takes longer than the period.
    """

    data: Ints
    checks: Table
    gates: Table
    period: int | None
    twins: dict[int, int] = dataclasses.field(default_factory=dict)

    @cached_property
    def on_twins(self) -> "Round":
        """The same round with the second ancillas in place of the first."""
        checks, gates = self.checks.copy(), self.gates.copy()
        for rows in (checks, gates):
            rows["ancilla"] = [self.twins.get(each, each) for each in rows["ancilla"].tolist()]
        return Round(self.data, checks, gates, self.period)

    @classmethod
    def of(cls, paulis: Sparse, schedule: Schedule | None, data: Ints, checks: Table) -> "Round":
        """The round of a matrix with a row for each check, whose entries are Paulis.

        A noise model without gates needs no schedule.
        """
        times = 0 if schedule is None else np.append(schedule.x_layers, schedule.z_layers)
        gates = table(
            GATE,
            ancilla=checks["ancilla"][gf2.entry_rows(paulis)],
            qubit=data[paulis.indices],
            pauli=paulis.data,
            time=times,
        )
        return cls(data, checks, gates, None if schedule is None else schedule.period)

    @classmethod
    def together(cls, rounds: Sequence["Round"]) -> "Round":
        """Rounds on different qubits, run at once. The slowest sets the pace."""
        checks = np.sort(np.concatenate([each.checks for each in rounds]))
        return cls(
            np.sort(np.concatenate([each.data for each in rounds])),
            checks,
            np.concatenate([each.gates for each in rounds]),
            max((each.period for each in rounds if each.period is not None), default=None),
            {ancilla: twin for each in rounds for ancilla, twin in each.twins.items()},
        )
