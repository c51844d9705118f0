"""Check matrices as text: Matrix Market, alist, and dense rows of 0s and 1s."""

import re
from collections.abc import Iterator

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

_Line = tuple[int, list[str]]


def parse_matrix(text: str, suffix: str) -> Sparse:
    """A matrix in any of the three formats, told apart by its content and then by its suffix."""
    banner = _BANNER.search(text)
    lines = list(_numeric_lines(text))
    if not lines:
        raise ValueError("It holds no matrix: there is no line of numbers.")
    if banner or suffix in (".mtx", ".mm"):
        return _matrix_market(re.findall(r"[a-z-]+", banner[1].lower()) if banner else [], lines)
    first = lines[0][1]
    sized = len(first) == 2 and all(t.isdigit() for t in first) and not set(first) <= {"0", "1"}
    if suffix == ".alist" or (sized and len(lines) > 3 and len(lines[1][1]) == 2):
        return _alist(lines)
    return _dense(lines)


def _numeric_lines(text: str) -> Iterator[_Line]:
    """Each line of numbers, with its line number. Comments, blanks and leading titles go."""
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        line = _COMMENT.split(line, maxsplit=1)[0].translate(_DECORATION).strip()
        cells = re.split(r"\s*[;|]\s*|\s+", line.strip(";| \t"))
        if len(cells) > 1 and all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells):
            cells = [cell.replace(",", ".") for cell in cells]
        else:
            cells = re.split(r"\s*[,;|]\s*|\s+", re.sub(r"[,;|\s]+$", "", line))
        if cells == [""]:
            continue
        cells = [_WORDS.get(cell.lower(), cell) for cell in cells]
        others = {cell for cell in set(cells) if not _NUMBER.fullmatch(cell)}
        if not others:
            started = True
            yield number, cells
        elif started or _looks_like_data(cells, others):
            bad = next(cell for cell in cells if cell in others)
            what = show(bad) if bad else "an empty cell"
            raise ValueError(
                f"Line {number} has {what} where a number belongs. "
                "Mend it, or put # before a comment."
            )


def _looks_like_data(cells: list[str], others: set[str]) -> bool:
    """Whether a first line is a row with a typing error, which must not pass for a title."""
    if len(cells) == 1:
        return 2 * sum(map(cells[0].count, "01")) > len(cells[0]) > 3
    bits = sum(cell not in others and float(cell) in (0, 1) for cell in cells)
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


def _matrix_market(banner: list[str], lines: list[_Line]) -> Sparse:
    unsupported = set(banner) & {"complex", "hermitian", "skew-symmetric", "vector"}
    if unsupported:
        raise ValueError(f"A {unsupported.pop()} Matrix Market file is no check matrix.")
    (at, header), body, symmetric = lines[0], lines[1:], "symmetric" in banner
    if len(header) != (2 if "array" in banner else 3):
        raise ValueError(f"Line {at} must give the rows, the columns and the number of entries.")
    rows, columns, *rest = (_whole(at, cell) for cell in header)
    if symmetric and rows != columns:
        raise ValueError("Its header says symmetric, but the matrix is not square.")
    count = rest[0] if rest else rows * (rows + 1) // 2 if symmetric else rows * columns
    _check_shape(rows, columns, count)
    if rest:
        _check_count("entries", len(body), count)
        width = 2 if "pattern" in banner or (not banner and body and len(body[0][1]) == 2) else 3
        for number, cells in body:
            if len(cells) != width:
                raise ValueError(
                    f"Line {number} has {len(cells)} numbers, not {width}. Is the file truncated?"
                )
        ones = [(n, cells) for n, cells in body if width == 2 or _bit(n, cells[2])]
        listed = [[min(_whole(n, cell), 2**62) for cell in cells[:2]] for n, cells in ones]
        places = np.array(listed, np.int64).reshape(-1, 2)
    else:
        values = [_bit(number, cell) for number, cells in body for cell in cells]
        _check_count("entries", len(values), count)
        column, row = (
            np.triu_indices(rows) if symmetric else np.divmod(np.arange(count), max(rows, 1))
        )
        places = np.column_stack([row, column])[np.array(values, bool)] + 1
    if symmetric:
        places = np.vstack([places, places[places[:, 0] != places[:, 1], ::-1]])
    return _from_places(places, (rows, columns))


def _alist(lines: list[_Line]) -> Sparse:
    numbers = [_whole(number, cell) for number, cells in lines for cell in cells]
    _check_count("numbers in its first two lines", min(len(numbers), 4), 4)
    columns, rows = numbers[:2]
    _check_shape(rows, columns, 0)
    weights = numbers[4 : 4 + columns + rows]
    _check_count("weights", len(weights), columns + rows)
    indices = [min(index, 2**62) for index in numbers[4 + len(weights) :] if index]  # 0 is padding.
    _check_count("indices", len(indices), sum(weights))
    owners = np.repeat(np.append(np.arange(columns), np.arange(rows)) + 1, weights)
    pairs, split = np.column_stack([indices, owners]).astype(np.int64), sum(weights[:columns])
    matrix = _from_places(pairs[:split], (rows, columns))
    if gf2.mod2(matrix + _from_places(pairs[split:, ::-1], (rows, columns))).nnz:
        raise ValueError("Its column lists and its row lists describe different matrices.")
    return matrix


def _dense(lines: list[_Line]) -> Sparse:
    supports, width = [], None
    for number, cells in lines:
        if len(cells) == 1 and set(cells[0]) <= {"0", "1"}:
            cells = list(cells[0])
        ones = {cell for cell in dict.fromkeys(cells) if _bit(number, cell)}
        width = width or len(cells)
        if len(cells) != width:
            raise ValueError(
                f"Line {number} has {len(cells)} entries, but line {lines[0][0]} has {width}. "
                "Every row needs one per qubit. Is the file truncated?"
            )
        supports.append([column for column, cell in enumerate(cells) if cell in ones])
    rows = np.repeat(np.arange(len(lines)), list(map(len, supports)))
    columns = np.array([column for support in supports for column in support], np.int64)
    return gf2.from_entries(rows, columns, (len(lines), width or 0))


def alist_text(matrix: Sparse) -> str:
    """MacKay's padded alist, with the columns first."""
    halves = [gf2.supports(matrix.T.tocsr()), gf2.supports(matrix)]
    widest = [max(map(len, half), default=0) for half in halves]
    lines = [[len(half) for half in halves], widest, *([len(s) for s in half] for half in halves)]
    for half, width in zip(halves, widest, strict=True):
        lines += [[index + 1 for index in s] + [0] * (width - len(s)) for s in half]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
