"""The keys of a recipe that define a code, for each construction.

Circuit tags hold these keys too, so their order and content are fixed by released circuits.
"""

from .._util.types import Json
from ..algebra import gf2
from ..algebra.local_codes import LocalCode, bit_strings, have_same_rows
from ..codes.css import CSSCode
from ..codes.group_algebra import GeneralLiftedProductCode
from ..codes.lifted import LiftedProductCode
from ..codes.tanner import Cayley, QuantumTannerCode, cayley_of


def definition(code: CSSCode) -> dict[str, Json]:
    """The construction of a code, and all that it takes."""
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
