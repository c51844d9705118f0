"""The keys of a recipe, with a class for each construction that builds its code from them."""

from typing import Annotated

import msgspec

from .._util.types import Json
from .._util.validation import MAX_CHECKS, MAX_QUBITS
from ..algebra import gf2
from ..algebra.group_specs import group_from_spec
from ..algebra.groups import Group
from ..algebra.local_codes import LocalCode, bit_strings, have_same_rows
from ..codes.css import CSSCode
from ..codes.explicit import SideLayout, verified_complex
from ..codes.group_algebra import GeneralLiftedProductCode
from ..codes.lifted import LiftedProductCode
from ..codes.protographs import lifted_product
from ..codes.tanner import Cayley, QuantumTannerCode, cayley_of, code_on_complex
from .json_arrays import checks_from_supports, integer_array


class _CommonKeys(
    msgspec.Struct, tag_field="construction", forbid_unknown_fields=True, kw_only=True
):
    """A value of the type Json is checked by the function that takes it."""

    format: str
    version: int
    name: str | None = None
    source: str | None = None
    n: int | None = None
    k: int | None = None
    distance: int | None = None
    logical_x: Json = None
    logical_z: Json = None
    schedule: Json = None
    safest_schedule: Json = None
    tuned_schedule: Json = None
    si1000_schedule: Json = None


class _CayleyKeys(_CommonKeys):
    group: Json
    a: Json
    b: Json
    code_a: Json
    code_b: Json

    def tanner_code(self, *, bipartite: bool) -> QuantumTannerCode:
        group = group_from_spec(self.group)
        return QuantumTannerCode(
            group, self.a, self.b, self.code_a, self.code_b, bipartite=bipartite
        )


class _TannerKeys(_CayleyKeys, tag="tanner"):
    bipartite: bool = False

    def build(self) -> CSSCode:
        return self.tanner_code(bipartite=self.bipartite)


class _LiftedKeys(_CayleyKeys, tag="lifted-product"):
    def build(self) -> CSSCode:
        return LiftedProductCode.from_tanner(self.tanner_code(bipartite=False))


class _GeneralLiftedKeys(_CommonKeys, tag="general-lifted-product"):
    a: Json
    b: Json = None
    orders: int | list[int] | None = None
    group: Json = None
    generators: dict[str, Json] | None = None

    def build(self) -> CSSCode:
        group = None if self.group is None else group_from_spec(self.group)
        a, b = self.a, self.b
        if self.version <= 3 and group is not None:
            a, b = _with_explicit_sums(a, group), _with_explicit_sums(b, group)
        return lifted_product(a, b, orders=self.orders, group=group, generators=self.generators)


def _with_explicit_sums(matrix: Json, group: Group) -> Json:
    """Up to version 3, an entry such as [3, 0] is always a sum of elements by their numbers."""

    def explicit(entry: Json) -> Json:
        is_sum = isinstance(entry, list)
        return [group.element(group.index(item)) for item in entry] if is_sum else entry

    if not isinstance(matrix, list) or not all(isinstance(row, list) for row in matrix):
        return matrix
    return [[explicit(entry) for entry in row] for row in matrix]


class _CSSKeys(_CommonKeys, tag="css", kw_only=True):
    n: Annotated[int, msgspec.Meta(ge=1, le=MAX_QUBITS)]
    x_checks: Json
    z_checks: Json

    def build(self) -> CSSCode:
        hx = checks_from_supports("x_checks", self.x_checks, self.n)
        hz = checks_from_supports("z_checks", self.z_checks, self.n)
        return CSSCode(hx, hz)


class _SquareComplexKeys(_CSSKeys, tag="square-complex"):
    x_views: Json
    x_row_neighbours: Json
    x_vertices: Json
    z_views: Json
    z_row_neighbours: Json
    z_vertices: Json

    def build(self) -> CSSCode:
        plain = super().build()
        x = _read_layout("x", self.x_views, self.x_row_neighbours, self.x_vertices)
        z = _read_layout("z", self.z_views, self.z_row_neighbours, self.z_vertices)
        return code_on_complex(verified_complex(plain.hx, plain.hz, x, z), name=None)


RecipeKeys = _TannerKeys | _LiftedKeys | _GeneralLiftedKeys | _CSSKeys | _SquareComplexKeys


def _read_layout(basis: str, views: Json, neighbours: Json, vertices: Json) -> SideLayout:
    return SideLayout(
        views=integer_array(f"{basis}_views", views, 3, 0, MAX_CHECKS),
        across=integer_array(f"{basis}_row_neighbours", neighbours, 2, 0, MAX_CHECKS),
        vertices=integer_array(f"{basis}_vertices", vertices, 1, -1, MAX_CHECKS),
    )


def definition(code: CSSCode) -> dict[str, Json]:
    """The keys that rebuild a code, with its logical operators if they were given."""
    keys = _construction_keys(code)
    if code.has_given_logicals:
        keys["logical_x"] = gf2.supports(code.logical_x)
        keys["logical_z"] = gf2.supports(code.logical_z)
    return keys


def _construction_keys(code: CSSCode) -> dict[str, Json]:
    if isinstance(code, GeneralLiftedProductCode):
        keys = {"group": code.group.spec, "a": code.a, "b": code.b}
        return {"construction": "general-lifted-product", **keys}
    is_lifted = isinstance(code, LiftedProductCode)
    cayley = cayley_of(code.to_tanner() if isinstance(code, LiftedProductCode) else code)
    if cayley is not None:
        return {"construction": "lifted-product" if is_lifted else "tanner", **_cayley_keys(cayley)}
    checks = {"n": code.n, "x_checks": gf2.supports(code.hx), "z_checks": gf2.supports(code.hz)}
    if isinstance(code, QuantumTannerCode):
        return {"construction": "square-complex", **checks, **_layout_keys(code)}
    return {"construction": "css", **checks}


def _cayley_keys(cayley: Cayley) -> dict[str, Json]:
    keys = {"group": cayley.a.group.spec, "a": cayley.a.spec, "b": cayley.b.spec}
    for key, (first, second) in (("code_a", cayley.code_a), ("code_b", cayley.code_b)):
        if have_same_rows(first, second):
            keys[key] = _local_code_keys(first)
        else:
            keys[key] = [_local_code_keys(first), _local_code_keys(second)]
    if cayley.bipartite:
        keys["bipartite"] = True
    return keys


def _local_code_keys(code: LocalCode) -> dict[str, list[str]]:
    """Both matrices, since their rows fix the checks. One with no rows is left out."""
    matrices = {"generator": code.generator, "parity_check": code.parity_check}
    return {key: bit_strings(rows) for key, rows in matrices.items() if len(rows)}


def _layout_keys(code: QuantumTannerCode) -> dict[str, Json]:
    keys = {}
    for basis, vertices in code.check_vertices.items():
        side = code.complex.side(basis)
        keys[f"{basis}_views"] = side.views.tolist()
        keys[f"{basis}_row_neighbours"] = side.across.tolist()
        keys[f"{basis}_vertices"] = vertices.tolist()
    return keys
