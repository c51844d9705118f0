"""Where the copies of a code lie among a circuit's qubits."""

from functools import cached_property

import numpy as np

from .._util.types import Basis, Ints
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.paulis import checks_of
from ..codes.redundancy import redundant_checks
from ..codes.schedule import Schedule
from .rounds import CHECK, Round, Table, table


class Blocks:
    """All blocks' data qubits come first, then their X ancillas, and then their Z ancillas.

    Args:
        code: One block, with the checks that its rounds measure.
        schedule: Its round. None if the noise model has no gates.
        count: The number of blocks.
    """

    def __init__(self, code: CSSCode, schedule: Schedule | None, count: int = 1) -> None:
        self.code = code
        self.schedule = schedule
        self.count = count
        self.num_qubits = count * (code.n + code.hx.shape[0] + code.hz.shape[0])

    def data(self, block: int) -> Ints:
        """The circuit's qubit for each of the code's."""
        return block * self.code.n + np.arange(self.code.n)

    def checks(self, block: int, basis: Basis) -> Table:
        """A block's checks of one type, as a table of `CHECK`."""
        size = self.code.checks(basis).shape[0]
        labels = block * size + np.arange(size)
        first_ancilla = self.count * (self.code.n + (self.code.hx.shape[0] if basis == "z" else 0))
        return table(CHECK, type=BASES.index(basis), label=labels, ancilla=first_ancilla + labels)

    def ancillas(self, block: int, basis: Basis) -> list[int]:
        """Those of a block's checks of one type."""
        return list(self.checks(block, basis)["ancilla"].tolist())

    def round(self, block: int) -> Round:
        """A block's round when no gadget is attached."""
        checks = np.concatenate([self.checks(block, basis) for basis in BASES])
        return Round.of(checks_of(self.code), self.schedule, self.data(block), checks)

    @cached_property
    def redundant(self) -> dict[Basis, dict[int, list[int]]]:
        """By type, each check that is a product of earlier ones, and those checks."""
        code = self.code
        if code.hx.shape[0] + code.hz.shape[0] == code.n - code.k:
            return {basis: {} for basis in BASES}
        return {basis: redundant_checks(code.checks(basis)) for basis in BASES}
