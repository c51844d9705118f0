"""When each two-qubit gate of a round happens. The package `gates` says which rounds are valid."""

import dataclasses

import numpy as np

from .._util.types import Ints, Sparse


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """The layer of each two-qubit gate in one round, counted from 0.

    A schedule is checked against its code when `memory_circuit` or `write_code` takes it.

    Args:
        x_layers: One layer per entry of `hx`, in the order of `hx.indices`.
        z_layers: The same for `hz`.
        x_products: For a round that measures other X checks than the code's own, a sparse 0/1
            matrix. The round measures `x_products @ hx` modulo 2, and `x_layers` follows the
            entries of that matrix, row by row. None means the code's own checks.
        z_products: The same for the Z checks.
        period: For rounds that overlap, the layers from a gate to the same gate of the next
            round. Each ancilla is then reset in the layer before its first gate, and measured in
            the layer after its last. None gives all the resets one layer before the gates, and
            all the measurements one layer after them.

    >>> schedule = Schedule(x_layers=np.array([0, 1]), z_layers=np.array([2, 3]))
    >>> schedule.depth, schedule.layers_per_round
    (4, 6)
    """

    x_layers: Ints
    z_layers: Ints
    x_products: Sparse | None = None
    z_products: Sparse | None = None
    period: int | None = None

    @property
    def depth(self) -> int:
        """The layers from a round's first two-qubit gate to its last."""
        return int(np.max(np.append(self.x_layers, self.z_layers), initial=-1)) + 1

    @property
    def layers_per_round(self) -> int:
        """The period, or else the depth with a layer of resets and one of measurements."""
        return self.depth + 2 if self.period is None else self.period
