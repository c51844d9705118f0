"""Finding the square complex of a Tanner code in its bare check matrices.

1. A view is a small set of qubits that holds many checks. `views.py` grows candidates.
2. A SAT solver picks candidates that cover each qubit exactly twice.
3. An X view meets a Z view in whole rows or in whole columns: several, if A or B has repeats.
   The two vertices' checks commute line by line, so the lines are the smallest sets of qubits
   on which they do.

Every budget counts steps and not seconds, so the outcome is reproducible.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from .._types import Bits, Flags, Ints, Sparse
from .._validation import MAX_LOCAL_LENGTH
from ..algebra import gf2
from ..codes.complex import components
from ..codes.explicit import Layout, line_labels
from .covers import Cover, covers, view_sizes

_COVERS_PER_SIDE = 6
_MAX_PAIRS = 48
_MAX_SIZES = 16


def candidate_layouts(hx: Sparse, hz: Sparse) -> Iterator[tuple[Layout, Layout]]:
    """Layouts that are likely to be right. The caller verifies them."""
    for x, z in itertools.islice(_cover_pairs(hx, hz), _MAX_PAIRS):
        yield from _layouts(hx, hz, x, z)


def _cover_pairs(hx: Sparse, hz: Sparse) -> Iterator[tuple[Cover, Cover]]:
    for size in itertools.islice(view_sizes(hx, hz), _MAX_SIZES):
        x_covers = list(itertools.islice(covers(hx, size), _COVERS_PER_SIDE))
        if x_covers:
            yield from itertools.product(
                x_covers, itertools.islice(covers(hz, size), _COVERS_PER_SIDE)
            )


def _layouts(hx: Sparse, hz: Sparse, x: Cover, z: Cover) -> Iterator[tuple[Layout, Layout]]:
    """Arrange two covers as grids, in each shape that fits."""
    n, size = hx.shape[1], x.views.shape[1]
    # A block is what an X view and a Z view share. block[q, i, j] is that of q's i-th and j-th.
    keys = x.ends[:, :, None].astype(np.int64) * len(z.views) + z.ends[:, None, :]
    pairs, block = np.unique(keys, return_inverse=True)
    block = block.reshape(n, 2, 2)
    # Opposite sides of a square run the same way, and adjacent ones do not.
    direction = components(len(pairs), block[:, 0], block[:, 1, ::-1])
    count = direction.max() + 1
    first, second = direction[block[:, 0]].T
    sheet = components(
        2 * count, np.append(first, first + count), np.append(second + count, second)
    )
    if (sheet[:count] == sheet[count:]).any():
        return
    members = np.split(
        np.argsort(block.ravel(), kind="stable") // 4, np.cumsum(np.bincount(block.ravel()))[:-1]
    )
    x_rows, z_rows = (_rows_by_vertex(h, cover) for h, cover in ((hx, x), (hz, z)))
    pieces = [
        _commuting_pieces(x_rows[u][:, qubits].toarray(), z_rows[v][:, qubits].toarray())
        for qubits, u, v in zip(members, *np.divmod(pairs, len(z.views)), strict=True)
    ]
    for height in range(int(size**0.5), 0, -1):
        width = size // height
        if size % height or width > MAX_LOCAL_LENGTH:
            continue
        is_row = _orient(pieces, sheet[direction], sheet[direction + count], height, width)
        if is_row is None:
            continue
        line = np.zeros(4 * n, np.int64)
        lengths = np.where(is_row, width, height)
        split = [piece * (len(piece) > k) for piece, k in zip(pieces, lengths, strict=True)]
        line[np.argsort(block.ravel(), kind="stable")] = np.concatenate(split)
        line = block * size + line.reshape(n, 2, 2)
        x_grids = _grids(x, line, is_row[block], height)
        z_grids = _grids(z, line.transpose(0, 2, 1), is_row[block].transpose(0, 2, 1), height)
        if x_grids is None or z_grids is None:
            continue
        labels = line_labels(x_grids, z_grids)
        yield (
            _layout(_sorted(x_grids, *labels), x, z, is_row[block]),
            _layout(_sorted(z_grids, *labels), z, x, is_row[block].transpose(0, 2, 1)),
        )


def _rows_by_vertex(checks: Sparse, cover: Cover) -> list[Sparse]:
    return [checks[cover.vertices == vertex] for vertex in range(len(cover.views))]


def _commuting_pieces(x: Bits, z: Bits) -> Ints:
    """Label the qubits by the smallest parts on which all these checks commute."""
    x, z = gf2.rref(x)[0], gf2.rref(z)[0]
    products = (x[:, None] & z[None]).reshape(-1, x.shape[1])
    return np.asarray(np.unique(gf2.null_space(products), axis=1, return_inverse=True)[1].ravel())


def _orient(pieces: list[Ints], way: Ints, crossing: Ints, height: int, width: int) -> Flags | None:
    """Whether each block is made of rows. Each connected part of the code decides for itself."""

    def fits(blocks: Ints, length: int) -> bool:
        return all(
            len(pieces[index]) == length or (np.bincount(pieces[index]) == length).all()
            for index in blocks
        )

    is_row = np.zeros(len(pieces), bool)
    for one, another in np.unique(np.sort([way, crossing], axis=0), axis=1).T:
        options = np.flatnonzero(way == one), np.flatnonzero(way == another)
        for rows, columns in (options, options[::-1]):
            if fits(rows, width) and fits(columns, height):
                is_row[rows] = True
                break
        else:
            return None
    return is_row


def _own_end(cover: Cover, qubits: Ints) -> Ints:
    """Which of its two vertices each qubit of `qubits[vertex]` is being seen from."""
    vertex = np.arange(len(qubits)).reshape(-1, *[1] * (qubits.ndim - 1))
    return np.asarray(cover.ends[qubits, 1] == vertex, dtype=np.int64)


def _grids(cover: Cover, line: Ints, is_row: Flags, height: int) -> Ints | None:
    """Each view with its qubits placed by row and column, if those make a full grid."""
    end = _own_end(cover, cover.views)
    row_end = is_row[cover.views, end, 1].astype(np.int64)
    rows, columns = line[cover.views, end, row_end], line[cover.views, end, 1 - row_end]
    order = np.lexsort((columns, rows), axis=1)
    grids, rows, columns = (
        np.take_along_axis(part, order, axis=1).reshape(len(order), height, -1)
        for part in (cover.views, rows, columns)
    )
    full = (rows == rows[:, :, :1]).all() and (columns == columns[:, :1]).all()
    return grids if full else None


def _sorted(grids: Ints, by_row: Ints, by_column: Ints) -> Ints:
    """Order the lines by label, so that vertices of a class get the same local codes."""
    rows = np.argsort(by_row[grids[:, :, :1]], axis=1, kind="stable")
    columns = np.argsort(by_column[grids[:, :1]], axis=2, kind="stable")
    return np.take_along_axis(np.take_along_axis(grids, rows, axis=1), columns, axis=2)


def _layout(grids: Ints, near: Cover, far: Cover, is_row: Flags) -> Layout:
    leading = grids[:, :, 0]
    row_end = is_row[leading, _own_end(near, leading), 1].astype(np.int64)
    return Layout(grids.astype(np.int32), far.ends[leading, row_end], near.vertices)
