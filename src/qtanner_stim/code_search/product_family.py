"""The lifted products on one group, with a given number of terms in each entry of A and B."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Flags, Int64s, Json
from ..algebra.groups import Group
from ..codes.group_algebra import GeneralLiftedProductCode
from .family import Batch, Family, as_links, scaled
from .kernels import Links, Ratings, Rules, Wiring

_SIDES_PER_GENERATION = 3_072
_BITS_OF_A_FULL_GENERATION = 120


class ProductFamily(Family):
    """A side has one row: the terms of its matrix, entry by entry.

    Two equal terms of an entry would cancel, so a candidate that has them is never kept.
    """

    prefix = "lp"
    side_trials = 12

    def __init__(self, group_name: str, group: Group, terms_a: Int64s, terms_b: Int64s) -> None:
        self.protographs = (terms_a, terms_b)
        (height_a, width_a), (height_b, width_b) = terms_a.shape, terms_b.shape
        self._blocks = width_a * height_b + height_a * width_b
        shapes = [(1, int(terms.sum())) for terms in self.protographs]
        super().__init__(group_name, group, group.order * self._blocks, shapes)

    def code(self, side_a: ArrayLike, side_b: ArrayLike) -> GeneralLiftedProductCode:
        matrices = []
        for counts, side in zip(self.protographs, (side_a, side_b), strict=True):
            terms = map(self.group.element, np.ravel(side))
            matrices.append([[[next(terms) for _ in range(n)] for n in row] for row in counts])
        return GeneralLiftedProductCode(self.group, *matrices)

    def description(self) -> dict[str, Json]:
        a, b = (terms.tolist() for terms in self.protographs)
        return {"group": self.group.spec, "protograph_a": a, "protograph_b": b}

    def sides_per_generation(self, which: int) -> int:
        length = self.group.order * max(self.protographs[which].shape)
        return scaled(_SIDES_PER_GENERATION, length, _BITS_OF_A_FULL_GENERATION)

    def rate_codes(self, batch: Batch, rules: Rules, rng: np.random.Generator) -> Ratings:
        cancels = self._cancels(0, batch.sides_a) | self._cancels(1, batch.sides_b)
        batch = batch._replace(ceilings=np.where(cancels, 0, batch.ceilings))
        ratings = super().rate_codes(batch, rules, rng)
        # The kernels number the qubits by element and then by block, and the code the other way.
        by_element = ratings.witness.reshape(-1, self.group.order, self._blocks)
        return ratings._replace(witness=by_element.mT.reshape(-1, self.n))

    def rate_sides(self, which: int, sides: Int64s) -> tuple[Int64s, Int64s]:
        dimensions, distances = super().rate_sides(which, sides)
        is_whole = ~self._cancels(which, sides)[:, None]
        return dimensions * is_whole, distances * is_whole

    def _quantum_code(self, batch: Batch) -> tuple[Wiring, Links]:
        wiring, terms, is_of_b = self._product_wiring
        elements = np.hstack([batch.sides_a[:, 0], batch.sides_b[:, 0]])[:, terms]
        return wiring, self._links(elements, is_of_b, wiring.basis)

    @cached_property
    def _product_wiring(self) -> tuple[Wiring, Int64s, Flags]:
        """The wiring, the term of each link (those of A first), and whether that is one of B."""
        (height_a, width_a), (height_b, width_b) = (terms.shape for terms in self.protographs)
        # The blocks of qubits and checks, as in hx = [A ⊗ I | I ⊗ B] and hz = [I ⊗ B* | A* ⊗ I].
        first = np.arange(width_a * height_b).reshape(width_a, height_b)
        second = first.size + np.arange(height_a * width_b).reshape(height_a, width_b)
        x_checks = np.arange(height_a * height_b).reshape(height_a, height_b)
        z_checks = np.arange(width_a * width_b).reshape(width_a, width_b)
        groups = []  # (term, basis, blocks of checks, blocks of qubits)
        for term, (row, column) in enumerate(self._entries(0)):
            groups.append((term, 0, x_checks[row], first[column]))
            groups.append((term, 1, z_checks[column], second[row]))
        first_of_b = self.side_shapes[0][1]
        for term, (row, column) in enumerate(self._entries(1), first_of_b):
            groups.append((term, 0, x_checks[:, row], second[:, column]))
            groups.append((term, 1, z_checks[:, column], first[:, row]))
        terms, basis, checks, qubits = np.hstack([np.broadcast_arrays(*each) for each in groups])
        wiring = self._wiring(
            (1, self._blocks),
            [1, 1],
            basis=basis,
            place=qubits,
            end=terms % 2,
            first_check=checks * self.group.order,
        )
        return wiring, terms, terms >= first_of_b

    def _classical_code(self, which: int, basis: int, sides: Int64s) -> tuple[Wiring, Links]:
        # The matrix itself, or its conjugate transpose.
        rows, columns = self._entries(which).T
        checks, bits = (columns, rows) if basis else (rows, columns)
        width = self.protographs[which].shape[1 - basis]
        wiring = self._wiring(
            (1, width), [1, 0], basis=0, place=bits, end=0, first_check=checks * self.group.order
        )
        return wiring, self._links(sides[:, 0], which, basis)

    def _links(self, elements: Int64s, is_of_b: ArrayLike, basis: ArrayLike) -> Links:
        """A acts on the left and B on the right. The Z checks have the inverses."""
        identity = self.group.identity
        inverses = np.argmax(self._table == identity, axis=1)
        elements = np.where(basis, inverses[elements], elements)
        left = np.where(is_of_b, identity, elements)
        right = np.where(is_of_b, elements, identity)
        return as_links(left, right, 1)

    def _entries(self, which: int) -> Int64s:
        """The row and column of each term."""
        counts = self.protographs[which]
        return np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)

    def _cancels(self, which: int, sides: Int64s) -> Flags:
        """Whether each side has an element twice in one entry."""
        counts = self.protographs[which].ravel()
        entry = np.repeat(np.arange(len(counts)), counts)
        keys = np.sort(entry * self.group.order + sides[:, 0], axis=1)
        return np.asarray((np.diff(keys, axis=1) == 0).any(axis=1))
