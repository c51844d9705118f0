"""Check matrices as text: Matrix Market, alist, and dense rows of 0s and 1s."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Ints, Sparse
from .._validation import MAX_CHECKS, MAX_ENTRIES, check_limit, show
from ..algebra import gf2

# A spreadsheet's #N/A or #REF! is a broken cell, and must not hide its row as a comment.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?])|%|//|```")
_DECORATION = str.maketrans({**dict.fromkeys("[]()\"'{}", " "), "\u200b": None, "\ufeff": None})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"\d+,0+")
_WORDS = {"true": "1", "false": "0"}
_BANNER = re.compile(r"^\W*%MatrixMarket\b(.*)$", re.IGNORECASE | re.MULTILINE)

_MAX_INDEX = 2**62
"""Larger indices are cut to this, so that they fit an array and are then refused as outside."""
_ALIST_HEADER = 4
"""The columns, the rows, and the largest weight of each."""


class _Line(NamedTuple):
    """A line of the file: its number from 1, and the text of each of its cells."""

    number: int
    cells: list[str]


def parse_matrix(text: str, suffix: str) -> Sparse:
    """A matrix in any of the three formats, told apart by its content and then by its suffix."""
    banner = _BANNER.search(text)
    lines = list(_numeric_lines(text))
    if not lines:
        raise ValueError("It holds no matrix: there is no line of numbers.")
    if banner or suffix in (".mtx", ".mm"):
        qualifiers = re.findall(r"[a-z-]+", banner[1].lower()) if banner else []
        return _matrix_market(qualifiers, lines)
    if suffix == ".alist" or _looks_like_alist(lines):
        return _alist(lines)
    return _dense(lines)


def _looks_like_alist(lines: list[_Line]) -> bool:
    """An alist starts with two lines of two numbers, and the first is no row of bits."""
    if len(lines) < 4 or len(lines[0].cells) != 2 or len(lines[1].cells) != 2:
        return False
    sizes = lines[0].cells
    return all(size.isdigit() for size in sizes) and not set(sizes) <= {"0", "1"}


def _cells(line: str) -> list[str]:
    """A line without its comment and brackets, cut at its separators."""
    line = _COMMENT.split(line, maxsplit=1)[0].translate(_DECORATION).strip()
    # A comma separates cells, unless every cell has one, as in a spreadsheet's "1,0;0,0".
    cells = re.split(r"\s*[;|]\s*|\s+", line.strip(";| \t"))
    if len(cells) > 1 and all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    return re.split(r"\s*[,;|]\s*|\s+", re.sub(r"[,;|\s]+$", "", line))


def _numeric_lines(text: str) -> Iterator[_Line]:
    """Each line of numbers, with its line number. Comments, blanks and leading titles go."""
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        cells = _cells(line)
        if cells == [""]:
            continue
        cells = [_WORDS.get(cell.lower(), cell) for cell in cells]
        non_numbers = {cell for cell in set(cells) if not _NUMBER.fullmatch(cell)}
        if not non_numbers:
            started = True
            yield _Line(number, cells)
        elif started or _looks_like_data(cells, non_numbers):
            bad = next(cell for cell in cells if cell in non_numbers)
            what = show(bad) if bad else "an empty cell"
            raise ValueError(
                f"Line {number} has {what} where a number belongs. "
                "Mend it, or put # before a comment."
            )


def _looks_like_data(cells: list[str], non_numbers: set[str]) -> bool:
    """Whether a first line is a row with a typing error, which must not pass for a title."""
    if len(cells) == 1:
        [word] = cells
        mostly_bits = 2 * (word.count("0") + word.count("1")) > len(word)
        return mostly_bits and len(word) > 3
    bits = sum(cell not in non_numbers and float(cell) in (0, 1) for cell in cells)
    return 2 * bits > len(cells)


def _whole(line: int, cell: str) -> int:
    value = float(cell)
    if not value.is_integer() or value < 0:
        raise ValueError(f"Line {line} has {show(cell)} where a whole number belongs.")
    return int(value)


def _bit(line: int, cell: str) -> bool:
    if float(cell) not in (0, 1):
        raise ValueError(
            f"Line {line} has the entry {show(cell)}, which is not 0 or 1. Remove any row or "
            "column labels, or reduce the matrix modulo 2 if that is meant."
        )
    return float(cell) == 1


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


def _matrix_market(qualifiers: list[str], lines: list[_Line]) -> Sparse:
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


def _coordinate_places(body: list[_Line], count: int, qualifiers: list[str]) -> Ints:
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
    ones = [line for line in body if is_pattern or _bit(line.number, line.cells[2])]
    places = [
        [min(_whole(line.number, cell), _MAX_INDEX) for cell in line.cells[:2]] for line in ones
    ]
    return np.array(places, np.int64).reshape(-1, 2)


def _array_places(body: list[_Line], rows: int, count: int, symmetric: bool) -> Ints:
    """The places of the 1s, from values listed column by column."""
    values = [_bit(number, cell) for number, cells in body for cell in cells]
    _check_count("entries", len(values), count)
    if symmetric:
        column, row = np.triu_indices(rows)
    else:
        column, row = np.divmod(np.arange(count), max(rows, 1))
    places: Ints = np.column_stack([row, column])[np.array(values, bool)]
    return places + 1


def _alist(lines: list[_Line]) -> Sparse:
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


def _dense(lines: list[_Line]) -> Sparse:
    """A line per row, with or without separators between its bits."""
    supports = []
    width = None
    for number, cells in lines:
        if len(cells) == 1 and set(cells[0]) <= {"0", "1"}:
            cells = list(cells[0])
        # Each spelling, such as "1" or "1.0", is parsed once per line.
        ones = {cell for cell in dict.fromkeys(cells) if _bit(number, cell)}
        width = width or len(cells)
        if len(cells) != width:
            raise ValueError(
                f"Line {number} has {len(cells)} entries, but line {lines[0].number} has {width}. "
                "Every row needs one per qubit. Is the file truncated?"
            )
        supports.append([column for column, cell in enumerate(cells) if cell in ones])
    rows = np.repeat(np.arange(len(lines)), list(map(len, supports)))
    columns = np.array([column for support in supports for column in support], np.int64)
    return gf2.from_entries(rows, columns, (len(lines), width or 0))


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
