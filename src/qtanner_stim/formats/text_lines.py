"""Cutting the lines of a matrix file into cells, and reading a cell as a number."""

import re
from typing import NamedTuple

from .._util.validation import show

# A spreadsheet's #N/A or #REF! is a broken cell, and must not hide its row as a comment.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?])|%|//|```")
_DECORATION = str.maketrans({**dict.fromkeys("[]()\"'{}", " "), "\u200b": None, "\ufeff": None})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"(?<=\d\.)[dD](?=[+-]?\d)|(?<=\d)[dD](?=[+-]\d|0+$)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"\d+,0+([eE][+-]?0+)?")
_WORDS = {"true": "1", "false": "0", "0x01": "1", "0x00": "0"}


class Line(NamedTuple):
    """A line of the file: its number from 1, and the text of each of its cells."""

    number: int
    cells: list[str]


def without_comment(line: str) -> str:
    """A line up to its `#`, `%` or `//`."""
    return _COMMENT.split(line, maxsplit=1)[0]


def split_cells(line: str) -> list[str]:
    """A line without its brackets and quotes, cut at its separators. A blank one has no cells."""
    line = line.translate(_DECORATION).strip()
    if has_decimal_commas(line):
        line = line.replace(",", ".").strip(";| \t")
    cells = re.split(r"\s*[,;|]\s*|\s+", re.sub(r"[,;|\s]+$", "", line))
    # Each spelling is parsed once per line.
    spellings = {cell: _as_python_number(cell) for cell in set(cells)}
    return [] if cells == [""] else [spellings[cell] for cell in cells]


def has_decimal_commas(line: str) -> bool:
    """A comma separates cells, unless every cell has one, as in a spreadsheet's "1,0;0,0"."""
    if "," not in line:
        return False
    cells = re.split(r"\s*[;|]\s*|\s+", line.translate(_DECORATION).strip().strip(";| \t"))
    return len(cells) > 1 and all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells)


def _as_python_number(cell: str) -> str:
    respelled = _WORDS.get(cell.lower()) or _FORTRAN_EXPONENT.sub("e", cell)
    return respelled if is_number(respelled) else cell


def is_number(cell: str) -> bool:
    """Whether `float` reads this cell, in ASCII and with no "nan" or "inf"."""
    return _NUMBER.fullmatch(cell) is not None


def is_bit(cell: str) -> bool:
    """Whether this cell is 0 or 1, in any spelling."""
    return is_number(cell) and float(cell) in (0, 1)


def is_bit_string(cell: str) -> bool:
    """Whether this cell could be a row with no separators."""
    return bool(cell) and not cell.strip("01")


def require_numbers(line: Line) -> None:
    """Refuse a line that has anything but numbers."""
    for cell in dict.fromkeys(line.cells):
        if not is_number(cell):
            what = show(cell) if cell else "an empty cell"
            raise ValueError(
                f"Line {line.number} has {what} where a number belongs. "
                "Mend it, or put # before a comment."
            )


def looks_like_data(cells: list[str]) -> bool:
    """Whether a first line is a row with a typing error, which must not pass for a title."""
    if len(cells) == 1:
        [word] = cells
        mostly_bits = 2 * (word.count("0") + word.count("1")) > len(word)
        return mostly_bits and len(word) > 3
    return 2 * sum(map(is_bit, cells)) > len(cells)


def read_bit(line: int, cell: str) -> bool:
    """A number that must be 0 or 1."""
    if float(cell) not in (0, 1):
        raise ValueError(
            f"Line {line} has the entry {show(cell)}, which is not 0 or 1. Remove any row or "
            "column labels, or reduce the matrix modulo 2 if that is meant."
        )
    return float(cell) == 1
