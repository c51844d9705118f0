"""The quantum Tanner codes on one group and one pair of local codes."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Bits, Int64s, Json, Words
from .._util.validation import check_limit
from ..algebra import bits
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode, bit_strings
from ..codes.tanner import QuantumTannerCode
from .family import Batch, Family, as_links, scaled
from .kernels import Links, Wiring

MAX_CHECKS_PER_VERTEX = 64
"""Those that meet one qubit are held in one word."""
_SIDES_PER_GENERATION = 1_536
_BITS_OF_A_FULL_GENERATION = 72


class TannerFamily(Family):
    """A side is a multiset, and the order of columns that makes its second local code."""

    prefix = "qt"
    side_trials = 0

    def __init__(self, group_name: str, group: Group, code_a: LocalCode, code_b: LocalCode) -> None:
        n = group.order * code_a.n * code_b.n
        super().__init__(group_name, group, n, [(2, code_a.n), (2, code_b.n)])
        self.local_codes = (code_a, code_b)
        self._checks_per_vertex = [
            len(_rows(code_a, basis)) * len(_rows(code_b, basis)) for basis in (0, 1)
        ]
        check_limit(
            "The number of checks on a vertex, for a code search,",
            max(self._checks_per_vertex),
            MAX_CHECKS_PER_VERTEX,
            "Use shorter local codes.",
        )

    def code(self, side_a: ArrayLike, side_b: ArrayLike) -> QuantumTannerCode:
        a, columns_a = np.asarray(side_a)
        b, columns_b = np.asarray(side_b)
        code_a, code_b = (
            [local, LocalCode(local.generator[:, order], parity_check=local.parity_check[:, order])]
            for local, order in zip(self.local_codes, (columns_a, columns_b), strict=True)
        )
        return QuantumTannerCode(self.group, a, b, code_a, code_b)

    def description(self) -> dict[str, Json]:
        code_a, code_b = (
            {
                "generator": bit_strings(code.generator),
                "parity_check": bit_strings(code.parity_check),
            }
            for code in self.local_codes
        )
        return {"group": self.group.spec, "code_a": code_a, "code_b": code_b}

    def sides_per_generation(self, which: int) -> int:
        length = self.group.order * self.local_codes[which].n
        return scaled(_SIDES_PER_GENERATION, length, _BITS_OF_A_FULL_GENERATION)

    def _quantum_code(self, batch: Batch) -> tuple[Wiring, Links]:
        # A link for each class ij and each place (a, b). The checks of a class are X if i = j.
        height, width = (code.n for code in self.local_codes)
        i, j, a, b = np.ix_(range(2), range(2), range(height), range(width))
        basis = i ^ j
        strides = np.array(self._checks_per_vertex)
        wiring = self._wiring(
            (height, width),
            strides,
            basis=basis,
            place=a * width + b,
            end=i,
            first_check=i * self.group.order * strides[basis],
        )
        left, row = (part[:, j, a] for part in self._at_both_ends(batch.sides_a))
        right, column = (part[:, i, b] for part in self._at_both_ends(batch.sides_b))
        return wiring, as_links(left, right, self._patterns[basis, row * width + column])

    def _classical_code(self, which: int, basis: int, sides: Int64s) -> tuple[Wiring, Links]:
        checks = _rows(self.local_codes[which], basis)
        height, length = checks.shape
        end, place = np.ix_(range(2), range(length))
        first_check = end * self.group.order * height
        wiring = self._wiring(
            (1, length), [height, 0], basis=0, place=place, end=end, first_check=first_check
        )
        elements, columns = self._at_both_ends(sides)
        identity = self.group.identity
        left, right = (identity, elements) if which else (elements, identity)
        return wiring, as_links(left, right, _as_words(checks)[columns])

    def _at_both_ends(self, sides: Int64s) -> tuple[Int64s, Int64s]:
        """The element that leads to each end of an edge, and its column of the local code there.

        Both are indexed [side, end, edge]. End 0 is g itself, and has the first local code.
        """
        elements = np.full_like(sides, self.group.identity)
        elements[:, 1] = sides[:, 0]
        columns = sides.copy()
        columns[:, 0] = np.arange(sides.shape[2])
        return elements, columns

    @cached_property
    def _patterns(self) -> Words:
        """The checks of a vertex that meet each place of its view, indexed [basis, place]."""
        code_a, code_b = self.local_codes
        return np.array(
            [_as_words(np.kron(_rows(code_a, basis), _rows(code_b, basis))) for basis in (0, 1)]
        )


def _rows(code: LocalCode, basis: int) -> Bits:
    return code.parity_check if basis else code.generator


def _as_words(checks: Bits) -> Words:
    """Each column as one word."""
    return bits.pack(checks.T)[:, 0]
