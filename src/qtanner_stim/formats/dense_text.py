"""A matrix that lists all of its entries, as people type it and as other tools print it.

Two rules keep it from being misread. No text that could hold a row is discarded, and no bracket
is ignored.
"""

import re

import numpy as np

from .._util.types import Sparse
from ..algebra import gf2
from .bracketed_rows import BRACKET, bracketed_rows
from .printouts import plain_printout
from .text_lines import (
    Line,
    has_decimal_commas,
    is_bit,
    is_bit_string,
    is_number,
    looks_like_data,
    read_bit,
    require_numbers,
    split_cells,
)

_NAME = re.compile(r"\s*[^\W\d][\w .]*(?::=|=|:|<-)")
"""The "Hx =" before a matrix."""
_COLUMN_BLOCK = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and) (\d{1,9}))?:?\s*")
_MIN_LABELS = 3
"""Fewer labels than 0, 1, 2 cannot be told from entries."""
_LONG_RUN = 8
"""A title may have fewer bits in a row than this by chance."""


def parse_dense(text: str) -> Sparse:
    """The matrix in this text, or a ValueError that says why there is no one way to read it."""
    lines, shape = plain_printout(text)
    titles, body = _split_titles(lines)
    if not body:
        _require_no_row(titles, width=_LONG_RUN)
        raise ValueError("It holds no matrix: there is no line of numbers.")
    if any(BRACKET.search(line) for _, line in body):
        rows = bracketed_rows(body)
        if shape is not None:
            rows = _reshaped(rows, shape)
    elif _COLUMN_BLOCK.fullmatch(body[0][1]):
        rows = _join_column_blocks(body)
    else:
        rows = _without_labels(_plain_rows(body))
    matrix = _matrix(rows)
    _require_no_row(titles, matrix.shape[1])
    if shape is not None and shape != matrix.shape:
        raise ValueError(
            f"It says that the matrix is {shape[0]} × {shape[1]}, but lists {matrix.shape[0]} × "
            f"{matrix.shape[1]} entries. Is the file truncated?"
        )
    return matrix


def _split_titles(lines: list[tuple[int, str]]) -> tuple[list[Line], list[tuple[int, str]]]:
    """The lines before the matrix, and those of the matrix without its name."""
    titles: list[Line] = []
    for index, (number, line) in enumerate(lines):
        cells = split_cells(line)
        is_numbers = all(is_number(cell) for cell in set(cells) - {""})
        if (is_numbers and (cells or BRACKET.search(line))) or _COLUMN_BLOCK.fullmatch(line):
            return titles, lines[index:]
        name = _NAME.match(line)
        following = lines[index + 1 : index + 2]
        if name and _starts_matrix(line[name.end() :], following):
            return titles, [(number, line[name.end() :]), *lines[index + 1 :]]
        if looks_like_data(cells):
            require_numbers(Line(number, cells))
        titles.append(Line(number, cells))
    return titles, []


def _starts_matrix(value: str, following: list[tuple[int, str]]) -> bool:
    """Whether the text after a name starts a matrix, unlike that of "k = 10" or "Hx:"."""
    cells = split_cells(value)
    if not all(is_bit(cell) or is_bit_string(cell) for cell in set(cells) - {""}):
        return False
    if BRACKET.search(value) or len(cells) > 1:
        return True
    if not cells or not following:
        return bool(cells)
    next_cells = split_cells(following[0][1])
    return [len(cell) for cell in next_cells] == [len(cells[0])] and is_bit_string(next_cells[0])


def _require_no_row(titles: list[Line], width: int) -> None:
    """Refuse to skip a line that has enough bits for a row of this width, or for much of one."""
    for number, cells in titles:
        # Cut "row0:1" and "1;first" apart, but not the "q0" of a header or the "0.1" of a rate.
        words = [word for cell in cells for word in re.split(r"[^\w.+-]+", cell) if word]
        marks = "".join("1" if is_bit(word) else " " for word in words)
        runs = marks.split() + re.findall(r"(?<!\d)[01]+(?!\d)", " ".join(words))
        longest = max(map(len, runs), default=0)
        is_whole_row = max(longest, marks.count("1")) >= max(width, 2)
        if is_whole_row or longest >= max(_LONG_RUN, width // 4):
            raise ValueError(
                f"Line {number} has text beside what looks like a row. Remove the text, or put # "
                "before it."
            )


def _plain_rows(body: list[tuple[int, str]]) -> list[Line]:
    """A row per line. In a lone line such as "1 0 1; 0 1 1", semicolons end the rows."""
    rows: list[Line] = []
    for number, line in body:
        pieces = [line]
        if ";" in line and not has_decimal_commas(line):
            pieces = [piece for piece in line.split(";") if piece.strip()]
            if not any(re.search(r"[\d.][\s,]+\d", piece) for piece in pieces):
                pieces = [line]
        if len(pieces) > 1 and len(body) > 1:
            raise ValueError(
                f"Line {number} has semicolons that may end rows or separate entries. Use one "
                "kind of separator, or put [ ] around a MATLAB matrix."
            )
        rows.extend(Line(number, cells) for cells in map(split_cells, pieces) if cells)
    return rows


def _join_column_blocks(body: list[tuple[int, str]]) -> list[Line]:
    """MATLAB and Octave print a wide matrix in blocks, each under "Columns 1 through 13"."""
    blocks: list[list[Line]] = []
    columns = range(1, 1)
    for number, line in body:
        if heading := _COLUMN_BLOCK.fullmatch(line):
            if int(heading[1]) != columns.stop:
                raise ValueError(f"Line {number} should start at column {columns.stop}.")
            columns = range(columns.stop, int(heading[2] or heading[1]) + 1)
            blocks.append([])
            continue
        row = Line(number, split_cells(line))
        require_numbers(row)
        if len(row.cells) != len(columns):
            raise ValueError(
                f"Line {number} has {len(row.cells)} entries, but its heading promises "
                f"{len(columns)}. Is the file truncated?"
            )
        blocks[-1].append(row)
    if len(set(map(len, blocks))) > 1:
        raise ValueError("Its blocks of columns differ in height. Is the file truncated?")
    return [
        Line(parts[0].number, [cell for part in parts for cell in part.cells])
        for parts in zip(*blocks, strict=True)
    ]


def _counts_up(cells: list[str]) -> bool:
    """Whether these are the labels 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(
        all(is_number(cell) and float(cell) == label for label, cell in enumerate(cells, start))
        for start in (0, 1)
    )


def _without_labels(rows: list[Line]) -> list[Line]:
    """The rows without the numbered header and index that pandas writes."""
    if len(rows) < 2:
        return rows
    header = rows[0].cells
    has_corner = header[0] == ""
    labels = header[1:] if has_corner else header
    has_index = False
    if len(labels) >= _MIN_LABELS and _counts_up(labels):
        rows = rows[1:]
        has_index = len(rows[0].cells) == len(labels) + 1
        if not has_index and len(rows[0].cells) != len(labels):
            raise ValueError(
                f"Line {rows[0].number} has {len(rows[0].cells)} entries under {len(labels)} "
                "column labels. Save the matrix with to_csv, which does not wrap it."
            )
    index = [row.cells[0] for row in rows]
    if has_index and not _counts_up(index):
        raise ValueError("Its rows have labels that do not count up. Save it with index=False.")
    if has_index or (len(index) >= _MIN_LABELS and _counts_up(index)):
        return [Line(number, cells[1:]) for number, cells in rows]
    return rows


def _reshaped(rows: list[Line], shape: tuple[int, int]) -> list[Line]:
    """Magma and Sage take a shape, and then the entries in one list."""
    cells = [cell for row in rows for cell in row.cells]
    height, width = shape
    if not cells or len(cells) != height * width:
        return rows
    return [
        Line(rows[0].number, cells[start : start + width]) for start in range(0, len(cells), width)
    ]


def _matrix(rows: list[Line]) -> Sparse:
    """The matrix with these rows, each with or without separators between its bits."""
    supports = []
    width = None
    for row in rows:
        require_numbers(row)
        number, cells = row
        if len(cells) == 1 and is_bit_string(cells[0]):
            cells = list(cells[0])
        # Each spelling, such as "1" or "1.0", is parsed once per line.
        ones = {cell for cell in dict.fromkeys(cells) if read_bit(number, cell)}
        width = len(cells) if width is None else width
        if len(cells) != width:
            raise ValueError(
                f"Line {number} has {len(cells)} entries, but line {rows[0].number} has {width}. "
                "Every row needs one per qubit. Is the file truncated, or are its lines wrapped?"
            )
        supports.append([column for column, cell in enumerate(cells) if cell in ones])
    if not width:
        raise ValueError("It holds no matrix: there is no line of numbers.")
    row_of_entry = np.repeat(np.arange(len(rows)), list(map(len, supports)))
    columns = np.array([column for support in supports for column in support], np.int64)
    return gf2.from_entries(row_of_entry, columns, (len(rows), width))
