"""Check matrices as text: Matrix Market, alist, and the choice between them and dense rows."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from .._util.types import Ints, Sparse
from .._util.validation import MAX_CHECKS, MAX_ENTRIES, check_limit, show
from ..algebra import gf2
from .dense_text import parse_dense
from .text_lines import (
    Line,
    is_number,
    looks_like_data,
    read_bit,
    require_numbers,
    split_cells,
    without_comment,
)

_BANNER = re.compile(r"^\W*%MatrixMarket\b(.*)$", re.IGNORECASE | re.MULTILINE)

_MAX_INDEX = 2**62
"""Larger indices are cut to this, so that they fit an array and are then refused as outside."""
_ALIST_HEADER = 4
"""The columns, the rows, and the largest weight of each."""


def parse_matrix(text: str, suffix: str) -> Sparse:
    """A matrix in any of the three formats, told apart by its content and then by its suffix."""
    banner = _BANNER.search(text)
    is_matrix_market = banner is not None or suffix in (".mtx", ".mm")
    if not (is_matrix_market or suffix == ".alist" or _looks_like_alist(text)):
        return parse_dense(text)
    lines = list(_numeric_lines(text))
    if not lines:
        raise ValueError("It holds no matrix: there is no line of numbers.")
    if is_matrix_market:
        qualifiers = re.findall(r"[a-z-]+", banner[1].lower()) if banner else []
        return _matrix_market(qualifiers, lines)
    return _alist(lines)


def _looks_like_alist(text: str) -> bool:
    """An alist starts with two lines of two numbers, and the first is no row of bits."""
    try:
        lines = list(itertools.islice(_numeric_lines(text), 4))
    except ValueError:
        return False
    if len(lines) < 4 or len(lines[0].cells) != 2 or len(lines[1].cells) != 2:
        return False
    sizes = lines[0].cells
    return all(size.isdigit() for size in sizes) and not set(sizes) <= {"0", "1"}


def _numeric_lines(text: str) -> Iterator[Line]:
    """Each line of numbers. Leading titles go, since a header's counts would show a lost line."""
    started = False
    for number, content in enumerate(text.split("\n"), 1):
        line = Line(number, split_cells(without_comment(content)))
        if not line.cells:
            continue
        if started or all(map(is_number, set(line.cells))) or looks_like_data(line.cells):
            require_numbers(line)
            started = True
            yield line


def _whole(line: int, cell: str) -> int:
    value = float(cell)
    if not value.is_integer() or value < 0:
        raise ValueError(f"Line {line} has {show(cell)} where a whole number belongs.")
    return int(value)


def _check_shape(rows: int, columns: int, entries: int) -> None:
    remedy = "Check the header."
    check_limit("The longer side that its header claims", max(rows, columns), MAX_CHECKS, remedy)
    check_limit("The number of entries that its header claims", entries, MAX_ENTRIES, remedy)


def _check_count(what: str, found: int, expected: int) -> None:
    if found != expected:
        cause = (
            "The file is truncated, so fetch it again" if found < expected else "Check the header"
        )
        raise ValueError(f"It has {found} {what}, but its header promises {expected}. {cause}.")


def _from_places(places: Ints, shape: tuple[int, int]) -> Sparse:
    """The matrix with 1s at these (row, column) pairs, counted from 1."""
    outside = ((places < 1) | (places > shape)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"The entry at {places[outside.argmax()].tolist()} is outside the {shape[0]} × "
            f"{shape[1]} matrix. Rows and columns are counted from 1."
        )
    distinct, counts = np.unique(places, axis=0, return_counts=True)
    if len(distinct) < len(places):
        raise ValueError(
            f"The entry at {distinct[counts.argmax()].tolist()} is listed twice. Keep one."
        )
    return gf2.from_entries(places[:, 0] - 1, places[:, 1] - 1, shape)


def _matrix_market(qualifiers: list[str], lines: list[Line]) -> Sparse:
    """A Matrix Market file, given the words of its banner. Without one it lists coordinates."""
    unsupported = set(qualifiers) & {"complex", "hermitian", "skew-symmetric", "vector"}
    if unsupported:
        raise ValueError(f"A {unsupported.pop()} Matrix Market file is no check matrix.")
    is_array = "array" in qualifiers
    symmetric = "symmetric" in qualifiers
    header, *body = lines
    if len(header.cells) != (2 if is_array else 3):
        raise ValueError(
            f"Line {header.number} must give the rows, the columns and the number of entries."
        )
    sizes = [_whole(header.number, cell) for cell in header.cells]
    rows, columns = sizes[:2]
    if symmetric and rows != columns:
        raise ValueError("Its header says symmetric, but the matrix is not square.")
    if not is_array:
        count = sizes[2]
    elif symmetric:
        count = rows * (rows + 1) // 2
    else:
        count = rows * columns
    _check_shape(rows, columns, count)
    if is_array:
        places = _array_places(body, rows, count, symmetric)
    else:
        places = _coordinate_places(body, count, qualifiers)
    if symmetric:  # Only one triangle is listed.
        off_diagonal = places[places[:, 0] != places[:, 1]]
        places = np.vstack([places, off_diagonal[:, ::-1]])
    return _from_places(places, (rows, columns))


def _coordinate_places(body: list[Line], count: int, qualifiers: list[str]) -> Ints:
    """The places of the 1s, from lines of "row column value", or of "row column" in a pattern."""
    _check_count("entries", len(body), count)
    has_no_values = bool(body) and len(body[0].cells) == 2
    is_pattern = "pattern" in qualifiers if qualifiers else has_no_values
    width = 2 if is_pattern else 3
    for number, cells in body:
        if len(cells) != width:
            raise ValueError(
                f"Line {number} has {len(cells)} numbers, not {width}. Is the file truncated?"
            )
    ones = [line for line in body if is_pattern or read_bit(line.number, line.cells[2])]
    places = [
        [min(_whole(line.number, cell), _MAX_INDEX) for cell in line.cells[:2]] for line in ones
    ]
    return np.array(places, np.int64).reshape(-1, 2)


def _array_places(body: list[Line], rows: int, count: int, symmetric: bool) -> Ints:
    """The places of the 1s, from values listed column by column."""
    values = [read_bit(number, cell) for number, cells in body for cell in cells]
    _check_count("entries", len(values), count)
    if symmetric:
        column, row = np.triu_indices(rows)
    else:
        column, row = np.divmod(np.arange(count), max(rows, 1))
    places: Ints = np.column_stack([row, column])[np.array(values, bool)]
    return places + 1


def _alist(lines: list[Line]) -> Sparse:
    """A header, the weight of each column and row, and then the indices in each."""
    numbers = [_whole(number, cell) for number, cells in lines for cell in cells]
    header = numbers[:_ALIST_HEADER]
    _check_count("numbers in its first two lines", len(header), _ALIST_HEADER)
    columns, rows = header[:2]
    _check_shape(rows, columns, 0)
    end_of_weights = _ALIST_HEADER + columns + rows
    weights = numbers[_ALIST_HEADER:end_of_weights]
    _check_count("weights", len(weights), columns + rows)
    # An index of 0 is padding.
    indices = [min(index, _MAX_INDEX) for index in numbers[end_of_weights:] if index]
    _check_count("indices", len(indices), sum(weights))
    owners = np.repeat(np.append(np.arange(columns), np.arange(rows)) + 1, weights)
    pairs = np.column_stack([indices, owners]).astype(np.int64)
    listed_by_column = sum(weights[:columns])
    from_columns = _from_places(pairs[:listed_by_column], (rows, columns))
    from_rows = _from_places(pairs[listed_by_column:, ::-1], (rows, columns))
    if gf2.mod2(from_columns + from_rows).nnz:
        raise ValueError("Its column lists and its row lists describe different matrices.")
    return from_columns


def alist_text(matrix: Sparse) -> str:
    """MacKay's padded alist, with the columns first."""
    columns = gf2.supports(matrix.T.tocsr())
    rows = gf2.supports(matrix)
    column_weights = [len(column) for column in columns]
    row_weights = [len(row) for row in rows]
    widths = [max(column_weights, default=0), max(row_weights, default=0)]
    lines = [[len(columns), len(rows)], widths, column_weights, row_weights]
    for supports, width in zip((columns, rows), widths, strict=True):
        for support in supports:
            padding = [0] * (width - len(support))
            lines.append([index + 1 for index in support] + padding)
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
