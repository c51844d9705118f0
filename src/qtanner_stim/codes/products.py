"""Products of a code's logical Paulis, on one block or several."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Basis, Sparse
from .._util.validation import show
from ..algebra import gf2
from .css import CSSCode, opposite_basis
from .paulis import LETTERS, X, Z, from_parts

_PRODUCT = re.compile(
    r"[xyz]|[xyz][0-9]{1,9}(?:(?: *\* *| *)[xyz][0-9]{1,9})*", re.IGNORECASE | re.ASCII
)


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

    @property
    def basis(self) -> Basis | None:
        """Its type, or None if it is *mixed*: it has both an X part and a Z part."""
        if self.x and self.z:
            return None
        return "x" if self.x else "z"

    def part(self, basis: Basis) -> list[int]:
        """The logical qubits with a part of this type, in order."""
        return sorted(self.x if basis == "x" else self.z)

    def commuting(self, basis: Basis, num_logicals: int) -> list["Product"]:
        """Generators of the operators of one type that commute with it.

        Of the single operators that do not, the first is left out, and multiplies each other one.
        """
        against = self.part(opposite_basis(basis))
        return [
            Product.of(basis, qubit, *(against[:1] if qubit in against else []))
            for qubit in range(num_logicals)
            if qubit not in against[:1]
        ]

    def mixed_commuting(self) -> list["Product"]:
        """The one further generator that a mixed product has. A pure one has none."""
        return [] if self.basis else [Product(frozenset([min(self.z)]), frozenset([min(self.x)]))]


def is_product(text: object) -> bool:
    """Whether this has the form of a product."""
    return isinstance(text, str) and bool(_PRODUCT.fullmatch(text.strip()))


def parse_product(text: object, num_logicals: int) -> Product | Basis:
    """Read a product such as X0*Z3. A bare X or Z gives its type alone."""
    if not isinstance(text, str) or not is_product(text) or text.strip().lower() == "y":
        raise ValueError(f"Cannot measure {show(text)}. Give X, Z, or a product such as Z0*Y3.")
    factors = re.findall("([xyz])([0-9]+)", text.lower())
    if not factors:
        return "x" if "x" in text.lower() else "z"
    qubits = [int(number) for _, number in factors]
    if len(set(qubits)) < len(qubits):
        raise ValueError(f"{show(text)} has a logical qubit twice. Give each one once.")
    if max(qubits) >= num_logicals:
        raise ValueError(
            f"There is no logical qubit {max(qubits)}: they are numbered from 0 to "
            f"{num_logicals - 1}. A second block, with blocks=2 or --blocks 2, doubles them."
        )
    return Product(
        x=frozenset(int(number) for letter, number in factors if letter != "z"),
        z=frozenset(int(number) for letter, number in factors if letter != "x"),
    )


def side_by_side(operators: Sparse, blocks: int) -> Sparse:
    """These operators on the first block, and then on the next."""
    return gf2.mod2(scipy.sparse.block_diag([operators] * blocks))


def as_matrix(rows: Sequence[Sequence[int]], width: int) -> Sparse:
    """The 0/1 matrix with these columns in each row."""
    row_numbers = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    columns = np.array(list(itertools.chain(*rows)), np.int64)
    return gf2.from_entries(row_numbers, columns, (len(rows), width))


def physical(code: CSSCode, blocks: int, products: Sequence[Product]) -> Sparse:
    """The Pauli matrix of some products, from the code's own logical operators."""

    def parts(basis: Basis) -> Sparse:
        factors = as_matrix([product.part(basis) for product in products], blocks * code.k)
        return gf2.mod2(factors @ side_by_side(code.logicals(basis), blocks))

    return from_parts(parts("x"), parts("z"))
