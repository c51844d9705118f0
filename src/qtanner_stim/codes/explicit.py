"""Square complexes that come with no group: checking one against its matrices."""

from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Bits, Ints, Sparse
from .._util.validation import MAX_LOCAL_LENGTH
from ..algebra import gf2
from .complex import Side, SquareComplex, TensorCode, components


class SideLayout(NamedTuple):
    """A claim about one side of a complex.

    Attributes:
        views: As in `Side`.
        across: As in `Side`.
        vertices: The vertex of each check, or -1 for a redundant check that spans several.
    """

    views: Ints
    across: Ints
    vertices: Ints


class VerifiedComplex(NamedTuple):
    """A complex, the matrices that it was checked against, and the vertex of each of their rows."""

    complex: SquareComplex
    hx: Sparse
    hz: Sparse
    check_vertices: dict[Basis, Ints]


def verified_complex(hx: Sparse, hz: Sparse, x: SideLayout, z: SideLayout) -> VerifiedComplex:
    """The complex that these layouts describe, once it has rebuilt both row spaces."""
    if x.views.shape != z.views.shape:
        raise ValueError("The X and Z views must be equal in number and shape.")
    result = SquareComplex(_verified_side(hx, x), _verified_side(hz, z))
    for near, far in ((result.x, result.z), (result.z, result.x)):
        ends = far.neighbours[near.views]
        by_row = ends == near.across[:, :, None, None]
        # Of a qubit's two far vertices, the one that does not share its row shares its column.
        by_column = ends.sum(axis=3) - near.across[:, :, None]
        if not by_row.any(axis=3).all() or (by_column != by_column[:, :1]).any():
            raise ValueError(
                "Each row and column of a view must lie in one view of the other type."
            )
    return VerifiedComplex(result, hx, hz, {"x": x.vertices, "z": z.vertices})


def _verified_side(checks: Sparse, layout: SideLayout) -> Side:
    """The side that a layout describes, if its vertices hold tensor codes that span the checks."""
    views = layout.views
    n = checks.shape[1]
    if (
        views.ndim != 3
        or max(views.shape[1:]) > MAX_LOCAL_LENGTH
        or layout.across.shape != views.shape[:2]
        or layout.vertices.shape != checks.shape[:1]
        or layout.vertices.max(initial=0) >= len(views)
    ):
        raise ValueError("The views, row neighbours and vertices do not fit each other in size.")
    flat = views.reshape(len(views), -1)
    each_qubit_twice = np.array_equal(np.sort(flat.ravel()), np.repeat(np.arange(n), 2))
    twice_in_one_view = (np.diff(np.sort(flat, axis=1), axis=1) == 0).any()
    if not each_qubit_twice or twice_in_one_view:
        raise ValueError("Each qubit must lie in exactly two X views and two Z views.")
    order = np.argsort(layout.vertices, kind="stable")
    starts = np.searchsorted(layout.vertices[order], np.arange(len(views) + 1))
    codes: dict[tuple[bytes, bytes], tuple[int, TensorCode]] = {}
    kinds = np.zeros(len(views), np.int32)
    for vertex, view in enumerate(flat):
        rows = checks[order[starts[vertex] : starts[vertex + 1]]]
        grids = rows[:, view].toarray().reshape(-1, *views.shape[1:])
        if grids.sum() != rows.nnz:
            raise ValueError(f"A check of vertex {vertex} reaches outside its view.")
        code = _factorise(grids)
        key = code.column.tobytes(), code.row.tobytes()
        if key not in codes:
            codes[key] = (len(codes), code)
        kinds[vertex] = codes[key][0]
    has_spare_checks = starts[0] > 0  # Those of vertex -1 are sorted first.
    if has_spare_checks and gf2.sparse_rank(checks) != gf2.sparse_rank(
        checks[layout.vertices >= 0]
    ):
        raise ValueError("A check belongs to no vertex, and is not a product of others.")
    return Side(views, tuple(code for _, code in codes.values()), kinds, layout.across)


def _factorise(grids: Bits) -> TensorCode:
    """The column and row codes whose tensor product these checks span."""
    count, height, width = grids.shape
    column = gf2.rref(grids.transpose(0, 2, 1).reshape(-1, height))[0]
    row = gf2.rref(grids.reshape(-1, width))[0]
    if gf2.rank(grids.reshape(count, height * width)) != len(column) * len(row):
        raise ValueError("The checks of a vertex do not span a tensor code.")
    return TensorCode(column, row)


def line_labels(x_views: Ints, z_views: Ints) -> tuple[Ints, Ints]:
    """Per qubit, its class under "shares a row with", and under "shares a column with".

    In a Cayley complex these are the coordinates a and b, or finer if A or B does not generate.
    """
    views = np.concatenate([x_views, z_views])
    n = x_views.size // 2
    by_row = components(n, views, views[:, :, :1])
    by_column = components(n, views, views[:, :1, :])
    return by_row, by_column
