"""Quantum Tanner codes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeGuard, cast

import numpy as np

from .._util.types import Basis, Bits, Ints, Json, MatrixLike
from .._util.validation import choice
from ..algebra.generating_sets import GeneratingSet, GeneratingSetLike, as_generating_set
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode, LocalCodeLike, as_local_code, have_same_rows
from .complex import SquareComplex, bipartite_complex, cayley_views, quadripartite_complex
from .css import CSSCode, check_size, require_basis
from .explicit import VerifiedComplex
from .recovery.tanner import recover_complex, require_complex

LocalCodesLike: TypeAlias = LocalCodeLike | Sequence[LocalCodeLike]
"""One local code, or a pair of them."""


class LocalCodes(NamedTuple):
    """The local codes of a Tanner code.

    Attributes:
        a: The codes on the columns of the views, of length |A|.
        b: The codes on their rows, of length |B|.
    """

    a: tuple[LocalCode, ...]
    b: tuple[LocalCode, ...]


class Cayley(NamedTuple):
    """What a code on a left-right Cayley complex is built from."""

    a: GeneratingSet
    b: GeneratingSet
    code_a: tuple[LocalCode, ...]
    code_b: tuple[LocalCode, ...]
    bipartite: bool


class QuantumTannerCode(CSSCode):
    """The quantum Tanner code of a group, two multisets of its elements, and local codes.

    Qubit (g, a, b) has the index (g·|A| + a)·|B| + b. It lies at position (a, b) of four
    vertices: (g, 00), (A[a]·g, 01), (g·B[b], 10) and (A[a]·g·B[b], 11). Class ij has the column
    code `code_a[j]` and the row code `code_b[i]`. X checks are their tensor product, on classes
    00 and 11. Z checks are the product of their duals, on 01 and 10.

    Args:
        group: The group G.
        a: The elements that act on the left, as a list or a GeneratingSet. Repeats are allowed.
        b: The elements that act on the right.
        code_a: A LocalCode or generator matrix of length |A|, or a pair of them.
        code_b: The same, of length |B|.
        bipartite: Identify (g, a, b) with (A[a]·g·B[b], a⁻¹, b⁻¹), which halves n. This needs
            single local codes, sets closed under inverse, and a·g ≠ g·b throughout.
        name: A label for file names and plots.

    Attributes:
        a: The GeneratingSet A, or None for a code that was recovered from its matrices.
        b: The GeneratingSet B, or None.
        complex: The vertices of both types, as index arrays.
        check_vertices: By basis, the vertex of each check, as an index into `views(basis)`.
            A redundant check that has no vertex gets -1.

    >>> rep = LocalCode.repetition(2)
    >>> group = Group.product(Group.cyclic(3), Group.cyclic(3))
    >>> toric = QuantumTannerCode(group, [[0, 0], [1, 0]], [[0, 0], [0, 1]], rep, rep)
    >>> toric.n, toric.k
    (36, 2)
    """

    kind = "tanner"
    _valid_by_construction = True

    def __init__(
        self,
        group: Group | VerifiedComplex,
        a: GeneratingSetLike,
        b: GeneratingSetLike,
        code_a: LocalCodesLike,
        code_b: LocalCodesLike,
        *,
        bipartite: bool = False,
        name: str | None = None,
    ) -> None:
        self.a: GeneratingSet | None = None
        self.b: GeneratingSet | None = None
        if isinstance(group, VerifiedComplex):  # From `code_on_complex`.
            built = group
        else:
            self.a = as_generating_set(group, a)
            self.b = as_generating_set(group, b)
            self.local_codes = LocalCodes(
                _local_pair("A", code_a, len(self.a)), _local_pair("B", code_b, len(self.b))
            )
            bipartite = choice("bipartite", bipartite, [False, True])
            built = _build(Cayley(self.a, self.b, *self.local_codes, bipartite))
        self.complex: SquareComplex = built.complex
        self.check_vertices: dict[Basis, Ints] = built.check_vertices
        super().__init__(built.hx, built.hz, name=name)

    @classmethod
    def from_check_matrices(
        cls, hx: MatrixLike, hz: MatrixLike, *, name: str | None = None
    ) -> QuantumTannerCode:
        """Recover the square complex and the local codes from the matrices alone.

        Args:
            hx: The X checks, as for CSSCode.
            hz: The Z checks.
            name: A label for file names and plots.

        Returns:
            A code with the same order of qubits and rows. The rows stay the measured checks.

        Raises:
            ValueError: The matrices are no CSS pair, or no Tanner structure was found.

        >>> from qtanner_stim import get_code
        >>> known = get_code("lrz-144-12")
        >>> QuantumTannerCode.from_check_matrices(known.hx, known.hz).views("x").shape
        (8, 6, 6)
        """
        plain = CSSCode(hx, hz, name=name)
        return code_on_complex(require_complex(plain), plain.name)

    @property
    def group(self) -> Group | None:
        """The group G, or None for a code that was recovered from its matrices."""
        return None if self.a is None else self.a.group

    @cached_property
    def local_codes(self) -> LocalCodes:
        """The column codes `a` and the row codes `b`, whose tensor products are the X checks.

        A code built from a group has a pair of each: `a[j]` and `b[i]` belong to class ij. A
        recovered code has the distinct ones that its X vertices use.

        >>> from qtanner_stim import get_code
        >>> get_code("lrz-144-12").local_codes.a
        (<LocalCode [6,3]>, <LocalCode [6,3]>)
        """
        # Only a recovered code gets here: the constructor sets the value for the others.
        tensor_codes = self.complex.x.codes
        return LocalCodes(
            a=_distinct_codes(code.column for code in tensor_codes),
            b=_distinct_codes(code.row for code in tensor_codes),
        )

    def views(self, basis: Basis) -> Ints:
        """The grid of qubits that each vertex of one type sees.

        Args:
            basis: "x" or "z", the type of the checks that the vertices carry.

        Returns:
            A read-only array of qubits, of shape (vertices, |A|, |B|). Each qubit occurs twice.

        >>> from qtanner_stim import get_code
        >>> get_code("lrz-144-12").views("x")[0, 0].tolist()
        [0, 1, 2, 3, 4, 5]
        """
        views = self.complex.side(require_basis(basis)).views.view()
        views.setflags(write=False)
        return views


def code_on_complex(verified: VerifiedComplex, name: str | None) -> QuantumTannerCode:
    """The Tanner code on a complex that comes with no group."""
    # The complex holds all that the sets and the local codes would say.
    return QuantumTannerCode(verified, a=(), b=(), code_a=(), code_b=(), name=name)


def with_recovered_structure(plain: CSSCode, *, thorough: bool = True) -> CSSCode:
    """A Tanner code with the same matrices if its structure is found, and otherwise `plain`."""
    found = recover_complex(plain, thorough=thorough)
    return plain if found is None else code_on_complex(found, plain.name)


def from_qldpc(code: Json) -> CSSCode:
    """A CSS code of the package qLDPC, which is read by its attributes and never imported."""
    if code.field.order != 2:
        raise ValueError(f"This qLDPC code is over GF({code.field.order}). Give one on qubits.")
    if code.is_subsystem_code:
        raise ValueError("This qLDPC code is a subsystem code. Give one whose checks all commute.")
    hx, hz = (np.asarray(matrix) for matrix in (code.matrix_x, code.matrix_z))
    plain = CSSCode(hx[hx.any(axis=1)], hz[hz.any(axis=1)], name=type(code).__name__)
    return with_recovered_structure(plain)


def cayley_of(code: CSSCode) -> Cayley | None:
    """What a Tanner code was built from, or None if it is not one built from a group."""
    if not isinstance(code, QuantumTannerCode) or code.a is None or code.b is None:
        return None
    squares = code.a.group.order * len(code.a) * len(code.b)
    return Cayley(code.a, code.b, *code.local_codes, bipartite=code.n < squares)


def mirror_code(code: QuantumTannerCode) -> QuantumTannerCode:
    """The same Cayley complex with every local code dualised."""
    assert code.a is not None and code.b is not None
    duals_a = [local.dual for local in code.local_codes.a]
    duals_b = [local.dual for local in code.local_codes.b]
    return QuantumTannerCode(code.a.group, code.a, code.b, duals_a, duals_b)


def _build(cayley: Cayley) -> VerifiedComplex:
    """The complex and the checks of a Cayley code, which fit each other by construction."""
    a, b, code_a, code_b, bipartite = cayley
    vertices_per_side = a.group.order * (1 if bipartite else 2)
    x_weight = _heaviest(c.generator for c in code_a) * _heaviest(c.generator for c in code_b)
    z_weight = _heaviest(c.parity_check for c in code_a) * _heaviest(c.parity_check for c in code_b)
    check_size(
        qubits=vertices_per_side * len(a) * len(b) // 2,
        entries=vertices_per_side * (x_weight + z_weight),
    )
    if not bipartite:
        squares = quadripartite_complex(cayley_views(a, b), code_a, code_b)
    elif have_same_rows(*code_a) and have_same_rows(*code_b):
        squares = bipartite_complex(a, b, code_a[0], code_b[0])
    else:
        raise ValueError("The bipartite form takes one code for A and one for B, not pairs.")
    return VerifiedComplex(
        squares,
        hx=squares.x.entries().matrix(),
        hz=squares.z.entries().matrix(),
        check_vertices={"x": squares.x.check_vertices(), "z": squares.z.check_vertices()},
    )


def _heaviest(matrices: Iterable[Bits]) -> int:
    return max(int(matrix.sum()) for matrix in matrices)


def _distinct_codes(generators: Iterable[Bits]) -> tuple[LocalCode, ...]:
    """A code for each distinct matrix. In reduced echelon form, equal codes have equal bytes."""
    distinct = {generator.tobytes(): generator for generator in generators}
    return tuple(LocalCode(generator) for generator in distinct.values())


def is_pair(value: object) -> TypeGuard[Sequence[Json]]:
    """Whether this is two local codes, and not the two rows of one matrix."""

    def is_code(item: object) -> bool:
        if isinstance(item, list | tuple):
            return bool(item) and isinstance(item[0], str | list | tuple | np.ndarray)
        return isinstance(item, LocalCode | Mapping) or getattr(item, "ndim", 0) == 2

    return isinstance(value, list | tuple) and len(value) == 2 and all(map(is_code, value))


def _local_pair(side: str, value: LocalCodesLike, length: int) -> tuple[LocalCode, LocalCode]:
    """The two local codes of one side, from one code or a pair."""
    given = value if is_pair(value) else [cast(LocalCodeLike, value)]
    codes = [as_local_code(item) for item in given]
    for code in codes:
        if code.n != length:
            raise ValueError(
                f"{side} has {length} elements, but its local code has length {code.n}. "
                "They must be equal."
            )
    return codes[0], codes[-1]
