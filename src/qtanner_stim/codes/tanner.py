"""Quantum Tanner codes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._types import Basis, Ints
from .._validation import choice
from ..algebra.generating_sets import GeneratingSet, as_generating_set
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode, as_local_code
from ..scheduling.gates import GateOrbits, orbits_of, unlabelled
from .complex import SquareComplex, bipartite_complex, cayley_views, quadripartite_complex
from .css import CSSCode, check_size
from .explicit import Layout, gate_labels, verified_complex


class Cayley(NamedTuple):
    """What a code on a left-right Cayley complex is built from."""

    a: GeneratingSet
    b: GeneratingSet
    code_a: tuple[LocalCode, LocalCode]
    code_b: tuple[LocalCode, LocalCode]
    bipartite: bool

    def definition(self) -> dict[str, Any]:
        """The recipe keys that describe it."""
        keys = {"group": self.a.group._spec, "a": self.a._spec, "b": self.b._spec}
        for key, pair in (("code_a", self.code_a), ("code_b", self.code_b)):
            specs = [code._spec for code in pair]
            keys[key] = specs[0] if specs[0] == specs[1] else specs
        return keys | ({"bipartite": True} if self.bipartite else {})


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

    >>> rep = LocalCode.repetition(2)
    >>> group = Group.product(Group.cyclic(3), Group.cyclic(3))
    >>> toric = QuantumTannerCode(group, [[0, 0], [1, 0]], [[0, 0], [0, 1]], rep, rep)
    >>> toric.n, toric.k
    (36, 2)
    """

    kind = "tanner"
    _cayley: Cayley | None = None
    complex: SquareComplex
    check_vertices: dict[Basis, Ints]
    """The vertex of each row of hx and of hz, or -1 for a redundant row that has none."""

    def __init__(
        self,
        group: Group,
        a: Any,
        b: Any,
        code_a: Any,
        code_b: Any,
        *,
        bipartite: bool = False,
        name: str | None = None,
    ) -> None:
        a, b = as_generating_set(group, a), as_generating_set(group, b)
        code_a, code_b = local_pair("A", code_a, len(a)), local_pair("B", code_b, len(b))
        self._cayley = Cayley(a, b, code_a, code_b, choice("bipartite", bipartite, [False, True]))
        weights = [
            int(max(getattr(code, rows).sum() for code in pair))
            for rows in ("generator", "parity_check")
            for pair in (code_a, code_b)
        ]
        vertices = group.order * (1 if bipartite else 2)
        entries = vertices * (weights[0] * weights[1] + weights[2] * weights[3])
        check_size(vertices * len(a) * len(b) // 2, entries)
        if not bipartite:
            self.complex = quadripartite_complex(cayley_views(a, b), code_a, code_b)
        elif any(pair[0]._spec != pair[1]._spec for pair in (code_a, code_b)):
            raise ValueError("The bipartite form takes one code for A and one for B, not pairs.")
        else:
            self.complex = bipartite_complex(a, b, code_a[0], code_b[0])
        x, z = self.complex.x, self.complex.z
        self.check_vertices = {"x": x.check_vertices(), "z": z.check_vertices()}
        self._adopt(unlabelled(x.labelled_checks()), unlabelled(z.labelled_checks()), name)

    @classmethod
    def from_check_matrices(cls, hx: Any, hz: Any, *, name: str | None = None) -> QuantumTannerCode:
        """Recover the square complex and the local codes from the matrices alone.

        The order of the qubits and the rows is kept, and the rows stay the measured checks.

        Raises:
            ValueError: The matrices are no CSS pair, or no Tanner structure was found.
        """
        code = with_tanner_structure(CSSCode(hx, hz, name=name))
        if code is None:
            raise ValueError(
                "No quantum Tanner structure was found in these matrices. CSSCode(hx, hz) takes "
                "any CSS pair, and gets circuits and the qtanner and ldpc-bposd decoders."
            )
        return code

    @classmethod
    def _from_layouts(cls, plain: CSSCode, x: Layout, z: Layout) -> QuantumTannerCode:
        code = cls.__new__(cls)
        code.complex = verified_complex(plain.hx, plain.hz, x, z)
        code.check_vertices = {"x": x.vertices, "z": z.vertices}
        code._adopt(plain.hx, plain.hz, plain.name)
        return code

    @property
    def group(self) -> Group | None:
        """The group G, or None for a code that was recovered from its matrices."""
        return None if self._cayley is None else self._cayley.a.group

    def _definition(self) -> dict[str, Any]:
        if self._cayley is not None:
            return {"construction": "tanner", **self._cayley.definition()}
        keys = super()._definition() | {"construction": "square-complex"}
        for basis, vertices in self.check_vertices.items():
            side = self.complex.side(basis)
            keys[f"{basis}_views"] = side.views.tolist()
            keys[f"{basis}_row_neighbours"] = side.across.tolist()
            keys[f"{basis}_vertices"] = vertices.tolist()
        return keys

    def _gate_orbits(self) -> GateOrbits:
        x, z = self.complex.x, self.complex.z
        if self._cayley is not None and not self._cayley.bipartite:
            return orbits_of(x.labelled_checks(), z.labelled_checks(), homogeneous=True)
        return orbits_of(
            gate_labels(self.complex, x, self.hx, self.check_vertices["x"]),
            gate_labels(self.complex, z, self.hz, self.check_vertices["z"]),
            homogeneous=False,
        )


def mirror_code(code: QuantumTannerCode) -> QuantumTannerCode:
    """The same Cayley complex with every local code dualised."""
    assert code._cayley is not None
    a, b, code_a, code_b, _ = code._cayley
    return QuantumTannerCode(a.group, a, b, [c.dual for c in code_a], [c.dual for c in code_b])


def with_tanner_structure(plain: CSSCode) -> QuantumTannerCode | None:
    """The same matrices as a Tanner code, if a structure is found and verified."""
    from ..recovery.layouts import candidate_layouts  # Only this needs the SAT solver.

    for x, z in candidate_layouts(plain.hx, plain.hz):
        try:
            return QuantumTannerCode._from_layouts(plain, x, z)
        except ValueError:
            continue
    return None


def is_pair(value: Any) -> bool:
    """Whether this is two local codes, and not the two rows of one matrix."""

    def is_code(item: Any) -> bool:
        if isinstance(item, list | tuple):
            return bool(item) and isinstance(item[0], str | list | tuple | np.ndarray)
        return isinstance(item, LocalCode | Mapping) or getattr(item, "ndim", 0) == 2

    return isinstance(value, list | tuple) and len(value) == 2 and all(map(is_code, value))


def local_pair(side: str, value: Any, length: int) -> tuple[LocalCode, LocalCode]:
    """The two local codes of one side, from one code or a pair."""
    codes = [as_local_code(item) for item in (value if is_pair(value) else [value])]
    for code in codes:
        if code.n != length:
            raise ValueError(
                f"{side} has {length} elements, but its local code has length {code.n}. "
                "They must be equal."
            )
    return codes[0], codes[-1]
