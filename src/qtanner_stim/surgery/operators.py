"""Light operators that equal a product of logical operators, up to checks."""

import itertools

import numpy as np

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..algebra.low_weight import light_logicals
from ..codes.css import CSSCode, opposite_basis
from ..codes.measured import BASES
from ..codes.paulis import from_parts, part
from ..codes.products import Product, as_matrix, physical, side_by_side

SEARCH_SHARE = 1 / 8
"""A gadget takes many searches, so each gets this share of the effort of `distance_bound`."""
_MAX_OPERATORS = 24


class LightOperators:
    """Finds the light logical operators of one block, and remembers them.

    Attributes:
        lightest: By type, the lightest ones that were found.
    """

    def __init__(self, block: CSSCode, effort: float, seed: int) -> None:
        self._block = block
        self._effort = effort * SEARCH_SHARE
        self._seed = seed
        self._found: dict[Product, list[Ints]] = {}
        self.lightest: dict[Basis, list[Ints]] = {}
        for basis in BASES:
            other = opposite_basis(basis)
            found = self._search(block.checks(other), block.logicals(other))
            self.lightest[basis] = [each for each in found if len(each) == len(found[0])]

    def equal_to(self, product: Product | Basis, blocks: int) -> list[Sparse]:
        """Operators on some blocks, each as a Pauli matrix of one row, the lightest first.

        A type alone stands for a lightest operator on each block.
        """
        n = self._block.n
        by_block = [self._on_block(product, block) for block in range(blocks)]
        operators = []
        for choice in range(max(map(len, by_block))):
            parts = [each[choice % len(each)] for each in by_block]
            x, z = (
                np.concatenate([block * n + qubits for block, qubits in enumerate(one_type)])
                for one_type in zip(*parts, strict=True)
            )
            rows = (as_matrix([qubits.tolist()], blocks * n) for qubits in (x, z))
            operators.append(from_parts(*rows))
        return operators

    def _on_block(self, product: Product | Basis, block: int) -> list[tuple[Ints, Ints]]:
        """The X part and the Z part of light operators for one block's share of a product."""
        k = self._block.k
        parts: list[list[Ints]] = []
        for basis in BASES:
            if isinstance(product, Product):
                factors = [each % k for each in product.part(basis) if each // k == block]
                found = self._representatives(basis, factors) if factors else []
            else:
                found = self.lightest[basis] if basis == product else []
            parts.append(found or [np.zeros(0, int)])
        # Where the two parts overlap, one vertex serves both.
        pairs = sorted(itertools.product(*parts), key=lambda pair: len(np.union1d(*pair)))
        return [(x, z) for x, z in pairs[:_MAX_OPERATORS]]

    def _representatives(self, basis: Basis, factors: list[int]) -> list[Ints]:
        product = Product.of(basis, *factors)
        if product not in self._found:
            block = self._block
            other = opposite_basis(basis)
            # Only the product, and the identity, commute with all that the product commutes with.
            commuting = part(physical(block, 1, product.commuting(other, block.k)), other)
            checks = gf2.stack([block.checks(other), commuting])
            self._found[product] = self._search(checks, block.logicals(other)[factors[:1]])
        return self._found[product]

    def _search(self, checks: Sparse, logicals: Sparse) -> list[Ints]:
        return light_logicals(checks, logicals, effort=self._effort, seed=self._seed)


def product_of(operator: Sparse, code: CSSCode, blocks: int) -> Product:
    """The logical operators whose product equals a Pauli matrix of one row, up to checks."""

    def factors(basis: Basis) -> frozenset[int]:
        partners = side_by_side(code.logicals(opposite_basis(basis)), blocks)
        return frozenset(gf2.mod2(part(operator, basis) @ partners.T).indices.tolist())

    return Product(factors("x"), factors("z"))
