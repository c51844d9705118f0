"""Finding the square complex of a Tanner code in its bare check matrices.

1. A view is a small set of qubits that holds many checks. `covers.py` grows candidates.
2. A SAT solver picks candidates that cover each qubit exactly twice.
3. An X view meets a Z view in whole rows or in whole columns: several, if A or B has repeats.
   The two vertices' checks commute line by line, so the lines are the smallest sets of qubits
   on which they do.

Every budget counts steps and not seconds, so the outcome is reproducible.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._util.types import Bits, Flags, Ints, Sparse
from ..._util.validation import MAX_LOCAL_LENGTH
from ...algebra import gf2
from ..complex import components, double_cover_components
from ..explicit import SideLayout, line_labels
from .annealing import annealed_covers, annealing_sizes
from .covers import Cover, covers, is_searchable, view_sizes
from .screening import overlaps_rule_out

_COVERS_PER_SIDE = 6
_MAX_PAIRS = 48
_MAX_SIZES = 16
_BLOCKS_PER_QUBIT = 4
"""Each of a qubit's two X views meets each of its two Z views."""


def candidate_layouts(
    hx: Sparse, hz: Sparse, *, thorough: bool
) -> Iterator[tuple[SideLayout, SideLayout]]:
    """Layouts that are likely to be right. The caller verifies them."""
    if not (is_searchable(hx) and is_searchable(hz)):
        return
    if overlaps_rule_out(hx, hz):
        return
    for x, z in itertools.islice(_cover_pairs(hx, hz), _MAX_PAIRS):
        yield from _layouts(hx, hz, x, z)
    if thorough:
        for x, z in _annealed_pairs(hx, hz):
            yield from _layouts(hx, hz, x, z)


def _annealed_pairs(hx: Sparse, hz: Sparse) -> Iterator[tuple[Cover, Cover]]:
    for size in annealing_sizes(hx, hz):
        x_covers = annealed_covers(hx, size)
        if x_covers:
            pairs = itertools.product(x_covers, annealed_covers(hz, size))
            yield from itertools.islice(pairs, _MAX_PAIRS)


def _cover_pairs(hx: Sparse, hz: Sparse) -> Iterator[tuple[Cover, Cover]]:
    for size in itertools.islice(view_sizes(hx, hz), _MAX_SIZES):
        x_covers = list(itertools.islice(covers(hx, size), _COVERS_PER_SIDE))
        if x_covers:
            yield from itertools.product(
                x_covers, itertools.islice(covers(hz, size), _COVERS_PER_SIDE)
            )


def _layouts(hx: Sparse, hz: Sparse, x: Cover, z: Cover) -> Iterator[tuple[SideLayout, SideLayout]]:
    """Arrange two covers as grids, in each shape that fits."""
    n = hx.shape[1]
    size = x.views.shape[1]
    # A block is what an X view and a Z view share. block[q, i, j] is that of q's i-th and j-th.
    keys = x.ends[:, :, None].astype(np.int64) * len(z.views) + z.ends[:, None, :]
    vertex_pairs, block = np.unique(keys, return_inverse=True)
    block = block.reshape(n, 2, 2)
    directions = _directions(block, len(vertex_pairs))
    if directions is None:
        return

    by_block = np.argsort(block.ravel(), kind="stable")
    block_ends = np.cumsum(np.bincount(block.ravel()))
    members = np.split(by_block // _BLOCKS_PER_QUBIT, block_ends[:-1])
    x_vertices, z_vertices = np.divmod(vertex_pairs, len(z.views))
    x_rows = _rows_by_vertex(hx, x)
    z_rows = _rows_by_vertex(hz, z)
    pieces = [
        _commuting_pieces(x_rows[u][:, qubits].toarray(), z_rows[v][:, qubits].toarray())
        for qubits, u, v in zip(members, x_vertices, z_vertices, strict=True)
    ]

    for height in range(int(size**0.5), 0, -1):  # The squarest shape first.
        width = size // height
        if size % height or width > MAX_LOCAL_LENGTH:
            continue
        is_row = _orient(pieces, *directions, height, width)
        if is_row is None:
            continue
        # A block that is one line long stays whole, even if its checks commute on smaller parts.
        lengths = np.where(is_row, width, height)
        lines_of_blocks = [
            piece if len(piece) > length else np.zeros_like(piece)
            for piece, length in zip(pieces, lengths, strict=True)
        ]
        line_in_block = np.zeros(_BLOCKS_PER_QUBIT * n, np.int64)
        line_in_block[by_block] = np.concatenate(lines_of_blocks)

        # These are indexed [qubit, own vertex, vertex of the other type].
        x_lines = block * size + line_in_block.reshape(n, 2, 2)
        x_is_row = is_row[block]
        z_lines = x_lines.transpose(0, 2, 1)
        z_is_row = x_is_row.transpose(0, 2, 1)
        x_grids = _grids(x, x_lines, x_is_row, height)
        z_grids = _grids(z, z_lines, z_is_row, height)
        if x_grids is None or z_grids is None:
            continue
        labels = line_labels(x_grids, z_grids)
        yield (
            _layout(_sorted(x_grids, *labels), x, z, x_is_row),
            _layout(_sorted(z_grids, *labels), z, x, z_is_row),
        )


def _directions(block: Ints, num_blocks: int) -> tuple[Ints, Ints] | None:
    """For each block, a label for the way that it runs, and the label of the way that crosses it.

    None if some block would have to run both ways.
    """
    # Opposite sides of a square run the same way, and adjacent ones do not.
    parallel = components(num_blocks, block[:, 0], block[:, 1, ::-1])
    one_side, adjacent_side = parallel[block[:, 0]].T
    way, crossing = double_cover_components(parallel.max() + 1, one_side, adjacent_side)
    if (way == crossing).any():
        return None
    return way[parallel], crossing[parallel]


def _rows_by_vertex(checks: Sparse, cover: Cover) -> list[Sparse]:
    return [checks[cover.vertices == vertex] for vertex in range(len(cover.views))]


def _commuting_pieces(x: Bits, z: Bits) -> Ints:
    """Label the qubits by the smallest parts on which all these checks commute."""
    x_basis = gf2.rref(x)[0]
    z_basis = gf2.rref(z)[0]
    products = (x_basis[:, None] & z_basis[None]).reshape(-1, x.shape[1])
    # The null space holds the sets on which they commute. No such set splits a smallest part.
    commuting_sets = gf2.null_space(products)
    return np.asarray(np.unique(commuting_sets, axis=1, return_inverse=True)[1].ravel())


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
    rows = line[cover.views, end, row_end]
    columns = line[cover.views, end, 1 - row_end]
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


def _layout(grids: Ints, near: Cover, far: Cover, is_row: Flags) -> SideLayout:
    """The grids, with the far vertex that shares each row, read off the row's first qubit."""
    leading = grids[:, :, 0]
    row_end = is_row[leading, _own_end(near, leading), 1].astype(np.int64)
    return SideLayout(grids.astype(np.int32), far.ends[leading, row_end], near.vertices)
