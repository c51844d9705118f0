"""Products of a code's logical Paulis."""

from typing import NamedTuple

from .._util.types import Basis
from .paulis import LETTERS, X, Z


class Product(NamedTuple):
    """The logical qubits with an X part, and those with a Z part. One with both has a Y."""

    x: frozenset[int] = frozenset()
    z: frozenset[int] = frozenset()

    @classmethod
    def of(cls, basis: Basis, *qubits: int) -> "Product":
        """The product of these logical operators of one type."""
        return cls(x=frozenset(qubits)) if basis == "x" else cls(z=frozenset(qubits))

    def __str__(self) -> str:
        return "*".join(
            f"{LETTERS[X * (qubit in self.x) + Z * (qubit in self.z)]}{qubit}"
            for qubit in sorted(self.x | self.z)
        )

    def part(self, basis: Basis) -> list[int]:
        """The logical qubits with a part of this type, in order."""
        return sorted(self.x if basis == "x" else self.z)
