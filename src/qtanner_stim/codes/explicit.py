"""Square complexes that come with no group: checking one against its matrices."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._types import Bits, Ints, Sparse
from .._validation import MAX_LOCAL_LENGTH
from ..algebra import gf2
from .complex import Side, SquareComplex, TensorCode, components


class Layout(NamedTuple):
    """A claim about one side of a complex.

    Attributes:
        views: As in `Side`.
        across: As in `Side`.
        vertices: The vertex of each check, or -1 for a redundant check that spans several.
    """

    views: Ints
    across: Ints
    vertices: Ints


def verified_complex(hx: Sparse, hz: Sparse, x: Layout, z: Layout) -> SquareComplex:
    """The complex that these layouts describe, once it has rebuilt both row spaces."""
    if x.views.shape != z.views.shape:
        raise ValueError("The X and Z views must be equal in number and shape.")
    result = SquareComplex(_verified_side(hx, x), _verified_side(hz, z))
    for near, far in ((result.x, result.z), (result.z, result.x)):
        ends = far.neighbours[near.views]
        by_row = ends == near.across[:, :, None, None]
        by_column = ends.sum(axis=3) - near.across[:, :, None]
        if not by_row.any(axis=3).all() or (by_column != by_column[:, :1]).any():
            raise ValueError(
                "Each row and column of a view must lie in one view of the other type."
            )
    return result


def _verified_side(checks: Sparse, layout: Layout) -> Side:
    views, n = layout.views, checks.shape[1]
    if (
        views.ndim != 3
        or max(views.shape[1:]) > MAX_LOCAL_LENGTH
        or layout.across.shape != views.shape[:2]
        or layout.vertices.shape != checks.shape[:1]
        or layout.vertices.max(initial=0) >= len(views)
    ):
        raise ValueError("The views, row neighbours and vertices do not fit each other in size.")
    flat = views.reshape(len(views), -1)
    if not np.array_equal(np.sort(flat.ravel()), np.repeat(np.arange(n), 2)) or (
        (np.diff(np.sort(flat, axis=1), axis=1) == 0).any()
    ):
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
        kinds[vertex] = codes.setdefault(key, (len(codes), code))[0]
    if starts[0] and gf2.sparse_rank(checks) != gf2.sparse_rank(checks[layout.vertices >= 0]):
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
    views, n = np.concatenate([x_views, z_views]), x_views.size // 2
    return components(n, views, views[:, :, :1]), components(n, views, views[:, :1, :])


def gate_labels(complex_: SquareComplex, side: Side, checks: Sparse, vertices: Ints) -> Sparse:
    """The checks, with equal labels on gates that look alike: same colour, check and position."""
    by_row, by_column = line_labels(complex_.x.views, complex_.z.views)
    halves = np.zeros(len(side.views), np.int32) if side.halves is None else side.halves
    looks = np.column_stack([halves, by_row[side.views[:, :, 0]], by_column[side.views[:, 0, :]]])
    colours = np.unique(looks, axis=0, return_inverse=True)[1].ravel()
    colours = colours * len(colours) + _separate(side, colours)

    rows = gf2.entry_rows(checks)
    slots = side.slots[checks.indices]
    slot = np.where(slots[:, 0] // side.view_size == vertices[rows], slots[:, 0], slots[:, 1])
    position = np.where(vertices[rows] < 0, side.view_size + checks.indices, slot % side.view_size)
    patterns = scipy.sparse.csr_matrix((checks.data, position, checks.indptr))
    alone = -1 - np.arange(len(vertices))
    keys = np.where(vertices < 0, alone, colours[vertices]), gf2.row_fingerprints(patterns)
    check_class = np.unique(
        np.column_stack([keys[0], keys[1].view(np.int64)]), axis=0, return_inverse=True
    )[1]
    labels = np.unique(check_class.ravel()[rows] << 32 | position, return_inverse=True)[1]
    return scipy.sparse.csr_matrix((labels + 1, checks.indices, checks.indptr), checks.shape)


def _separate(side: Side, colours: Ints) -> Ints:
    """Shades that tell apart two vertices of a colour that see a qubit at the same position."""
    ends, positions = np.divmod(side.slots, side.view_size)
    clashing = (positions[:, 0] == positions[:, 1]) & (colours[ends[:, 0]] == colours[ends[:, 1]])
    low, high = np.unique(ends[clashing], axis=0).T
    earlier = gf2.supports(gf2.from_entries(high, low, (len(colours), len(colours))))
    shades: list[int] = []
    for neighbours in earlier:
        shades.append(min(set(range(len(neighbours) + 1)) - {shades[v] for v in neighbours}))
    return np.array(shades)
