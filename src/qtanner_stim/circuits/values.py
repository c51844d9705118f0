"""What is known of the values of the checks, as parities of measurement records."""

import functools
import operator
from collections.abc import Iterable

import numpy as np

from .._util.types import Sparse
from ..algebra import bits, gf2
from .writer import ZERO, Parity


def total(parities: Iterable[Parity]) -> Parity:
    """Their sum modulo 2."""
    result: set[int] = set()
    return frozenset(functools.reduce(operator.ixor, parities, result))


def relations(checks: Sparse) -> dict[int, list[int]]:
    """For each check that is a product of earlier ones, those checks. None of them is a key."""
    count = checks.shape[0]
    rows, pivots = gf2.reduce_words(bits.pack_sparse(checks.T.tocsr()), np.arange(count))
    found = {}
    for check in np.setdiff1d(np.arange(count), pivots).tolist():
        word, bit = divmod(check, bits.WORD_BITS)
        found[check] = pivots[(rows[:, word] >> np.uint64(bit)) & np.uint64(1) == 1].tolist()
    return found


class CheckValues:
    """For each check, by its ancilla, the parity that its next outcome should have.

    A random value is a new *unknown*, which is a negative number in a parity. So two checks can
    be random while their product is known, as with redundant checks or after a CX between blocks.
    An outcome either settles an unknown, or gives a detector.
    """

    def __init__(self) -> None:
        self.expected: dict[int, Parity] = {}
        self._settled: dict[int, Parity] = {}
        """By its least unknown, each parity that an outcome has shown to be 0."""
        self._num_unknowns = 0

    def unknown(self) -> Parity:
        """A new random value."""
        self._num_unknowns += 1
        return frozenset([-self._num_unknowns])

    def observe(self, ancilla: int, outcome: Parity) -> Parity | None:
        """Take a check's outcome. Returns the parity that must then be 0, or None if it is free."""
        difference = set(self.expected[ancilla] ^ outcome)
        self.expected[ancilla] = outcome
        while (least := min(difference, default=0)) in self._settled:
            difference ^= self._settled[least]
        if least < 0:
            self._settled[least] = frozenset(difference)
            return None
        return frozenset(difference)

    def end_round(self) -> None:
        """Every check has a new outcome, so no unknown is left."""
        self._settled.clear()

    def start(self, ancillas: list[int], redundant: dict[int, list[int]] | None) -> None:
        """Checks that are +1, or else random apart from these relations between them."""
        for check, ancilla in enumerate(ancillas):
            if redundant is None:
                self.expected[ancilla] = ZERO
            elif check in redundant:
                self.expected[ancilla] = total(self.expected[ancillas[i]] for i in redundant[check])
            else:
                self.expected[ancilla] = self.unknown()
