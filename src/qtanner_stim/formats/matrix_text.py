"""Check matrices as text: Matrix Market, alist, and the choice between them and dense rows."""

import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from .._util.types import Ints, Sparse
from .._util.validation import MAX_CHECKS, MAX_ENTRIES, check_limit, show
from ..algebra import gf2
from .dense_text import parse_dense
from .text_lines import (
    Line,
    is_number,
    looks_like_data,
    require_numbers,
    split_cells,
    without_comment,
)

ONE_MATRIX_REMEDY = "Give the two types of checks as hx and hz (--hx, --hz)."

_BANNER = re.compile(r"^\W*%MatrixMarket\b(.*)$", re.IGNORECASE | re.MULTILINE)
_PLAIN_LINE = re.compile(r"[0-9][0-9 ]*")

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
    matrix, values = _alist(lines)
    if values is not None:
        raise ValueError(
            "It is an alist over GF(4). Give it alone, as the code, and not as hx or hz."
        )
    return matrix


def parse_quaternary_alist(text: str, suffix: str) -> tuple[Sparse, Sparse]:
    """hx and hz from an alist that ends with the values of its entries: 1 for X and 2 for Z."""
    if suffix != ".alist" and not _looks_like_alist(text):
        raise ValueError(f"It is not a JSON object, nor an alist over GF(4). {ONE_MATRIX_REMEDY}")
    matrix, values = _alist(list(_numeric_lines(text)))
    if values is None:
        raise ValueError(f"It is an alist of one binary matrix. {ONE_MATRIX_REMEDY}")
    is_x, is_z = ((values - matrix * value).getnnz(axis=1) == 0 for value in (1, 2))
    if not (is_x | is_z).all():
        raise ValueError(
            f"Its row {np.argmin(is_x | is_z) + 1} is neither all 1 (X) nor all 2 (Z). "
            "Only CSS codes are read."
        )
    return matrix[is_x], matrix[is_z]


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
        if _PLAIN_LINE.fullmatch(content):  # Nearly every line of a large file.
            started = True
            yield Line(number, content.split())
            continue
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
    import scipy.io  # Slow to import.

    if not qualifiers:
        field = "pattern" if len(lines[-1].cells) == 2 else "real"
        qualifiers = ["matrix", "coordinate", field, "general"]
    # SciPy would round 0.5 in a file of integers, and refuse 1.0 as an index.
    banner = " ".join(["%%MatrixMarket", *qualifiers]).replace("integer", "real")
    body = [" ".join(f"{float(cell):.17g}" for cell in line.cells) for line in lines]
    tidy = "\n".join([banner, *body, ""]).encode()
    try:
        rows, columns, entries, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(tidy))
        _check_shape(rows, columns, entries)
        if symmetry != "general" and rows != columns:
            raise ValueError(f"Its header says {symmetry}, but the matrix is not square.")
        matrix = scipy.io.mmread(io.BytesIO(tidy))
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")  # It counts the tidied lines.
        raise ValueError(
            f"It is not valid Matrix Market, or is truncated ({cause}). Check its header, and "
            "that rows and columns are counted from 1."
        ) from None
    # SciPy ignores what is left over on a line.
    width = 1 if layout == "array" else 2 if field == "pattern" else 3
    for number, cells in lines[1:]:
        if len(cells) != width:
            raise ValueError(f"Line {number} has {len(cells)} numbers, not {width}.")
    listed = scipy.sparse.coo_matrix(matrix)
    if listed.tocsr().nnz < listed.nnz:
        raise ValueError("It lists an entry twice. Keep one.")
    return gf2.as_sparse("The matrix", listed)


def _alist(lines: list[Line]) -> tuple[Sparse, Sparse | None]:
    """A header, the weight of each column and row, and then the indices in each.

    Over GF(4), the values in each row and then in each column follow.

    Returns:
        The places of the entries as a 0/1 matrix, and the matrix of their values if it has any.
    """
    numbers = [_whole(number, cell) for number, cells in lines for cell in cells]
    header = numbers[:_ALIST_HEADER]
    _check_count("numbers in its first two lines", len(header), _ALIST_HEADER)
    columns, rows = header[:2]
    _check_shape(rows, columns, 0)
    end_of_weights = _ALIST_HEADER + columns + rows
    weights = numbers[_ALIST_HEADER:end_of_weights]
    _check_count("weights", len(weights), columns + rows)
    # A 0 is padding.
    listed = [min(number, _MAX_INDEX) for number in numbers[end_of_weights:] if number]
    total = sum(weights)
    if len(listed) <= total:
        _check_count("indices", len(listed), total)
    else:
        _check_count("indices and values over GF(4)", len(listed), 2 * total)
    owners = np.repeat(np.append(np.arange(columns), np.arange(rows)) + 1, weights)
    pairs = np.column_stack([listed[:total], owners]).astype(np.int64)
    in_columns = pairs[: sum(weights[:columns])]
    in_rows = pairs[len(in_columns) :, ::-1]
    matrix = _from_places(in_columns, (rows, columns))
    if gf2.mod2(matrix + _from_places(in_rows, (rows, columns))).nnz:
        raise ValueError("Its column lists and its row lists describe different matrices.")
    if len(listed) == total:
        return matrix, None
    row_values, column_values = np.split(np.array(listed[total:]), 2)
    by_row = scipy.sparse.csr_matrix((row_values, tuple(in_rows.T - 1)), matrix.shape)
    by_column = scipy.sparse.csr_matrix((column_values, tuple(in_columns.T - 1)), matrix.shape)
    if (by_row - by_column).nnz:
        raise ValueError("The values in its rows and those in its columns differ.")
    return matrix, by_row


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
