"""What is known of the values of the checks, as parities of measurement records."""

import functools
import operator
from collections.abc import Iterable

from .writer import ZERO, Parity


def total(parities: Iterable[Parity]) -> Parity:
    """Their sum modulo 2."""
    result: set[int] = set()
    return frozenset(functools.reduce(operator.ixor, parities, result))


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

    def multiply(self, changed: list[int], sources: list[int]) -> None:
        """Each check becomes its product with another. One that had no entry is random."""
        for one, other in zip(changed, sources, strict=True):
            for ancilla in (one, other):
                if ancilla not in self.expected:
                    self.expected[ancilla] = self.unknown()
            self.expected[one] ^= self.expected[other]

    def forget(self, ancillas: list[int]) -> None:
        """Drop any entries of these checks."""
        for ancilla in ancillas:
            self.expected.pop(ancilla, None)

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
