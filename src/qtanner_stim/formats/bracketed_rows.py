"""The rows of a matrix whose brackets carry its shape.

Python, NumPy, GAP and Mathematica nest a list per row in one more. Magma and Sage print a list
per row with none around them. Both may wrap a row. In MATLAB and Julia one pair of brackets
holds the matrix, and a semicolon or a new line ends a row.
"""

import dataclasses
import re

from .text_lines import Line, has_decimal_commas, is_bit_string, require_numbers, split_cells

BRACKET = re.compile(r"([\[\](){}])")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_MAX_DEPTH = 16
_PUNCTUATION = " \t\xa0,;|\"'"


@dataclasses.dataclass
class _Bracket:
    """A pair of brackets, with the groups and the text directly inside it."""

    line: int
    closer: str
    children: list["_Bracket"] = dataclasses.field(default_factory=list)
    texts: list[tuple[int, str]] = dataclasses.field(default_factory=list)
    """Each stretch of text, with its line number."""

    def lines(self) -> list[Line]:
        """The cells, cut at semicolons and line ends."""
        lines = []
        for number, text in self.texts:
            for piece in text.split(";"):
                # With a space after each, no comma can pass for a decimal one.
                cells = split_cells(piece.strip(_PUNCTUATION).replace(",", ", "))
                if cells:
                    lines.append(Line(number, cells))
        return lines

    def count_semicolons(self) -> int:
        """The semicolons directly inside."""
        return sum(text.count(";") for _, text in self.texts)


def bracketed_rows(lines: list[tuple[int, str]]) -> list[Line]:
    """The rows in these numbered lines of text."""
    file = _parse(lines)
    matrix = _unwrapped(file)
    if not matrix.children:
        return _rows_in_one_group(matrix)
    _require_only_groups(matrix)
    groups = [_unwrapped(child) for child in matrix.children]
    if matrix is file:
        _require_a_row_each(groups)
    elif 0 < matrix.count_semicolons() < len(groups) - 1:
        raise ValueError(f"Line {matrix.line} starts a matrix of blocks. Write it out row by row.")
    return [_row(group) for group in groups]


def _parse(lines: list[tuple[int, str]]) -> _Bracket:
    """The whole text, as a group with no brackets of its own."""
    open_groups = [_Bracket(lines[0][0], closer="")]
    for number, line in lines:
        for token in BRACKET.split(line):
            group = open_groups[-1]
            if token in _CLOSERS:
                if len(open_groups) > _MAX_DEPTH:
                    raise ValueError(f"Line {number} nests its brackets too deeply for a matrix.")
                group.children.append(_Bracket(number, _CLOSERS[token]))
                open_groups.append(group.children[-1])
            elif token in _CLOSERS.values():
                if token != group.closer:
                    raise ValueError(
                        f"Line {number} has a {token} that closes nothing. Keep only the "
                        "matrix, with all of its brackets."
                    )
                open_groups.pop()
            elif token:
                group.texts.append((number, token))
    if len(open_groups) > 1:
        raise ValueError(
            f"A bracket on line {open_groups[-1].line} is never closed. Is the file truncated?"
        )
    return open_groups[0]


def _unwrapped(group: _Bracket) -> _Bracket:
    """A group without the brackets that hold nothing else, such as those of `array([...])`."""
    if len(group.children) != 1 or group.lines():
        return group
    inner = _unwrapped(group.children[0])
    # The outer brackets of [[...]] say that the inner ones hold a single row.
    is_one_row = group.closer in ("]", "}") and not inner.children
    return group if is_one_row else inner


def _require_only_groups(group: _Bracket) -> None:
    for line in group.lines():
        require_numbers(line)
        raise ValueError(
            f"Line {line.number} has numbers outside the brackets of a row. Remove any labels, "
            "and give every row its brackets."
        )


def _require_a_row_each(groups: list[_Bracket]) -> None:
    """With no brackets around them all, groups are rows only if they cannot be blocks."""
    starts = {group.line for group in groups}
    if 1 < len(starts) < len(groups):
        raise ValueError(
            "Its lines hold several lists each, which may be rows or parts of a row. "
            "Put one row on each line."
        )
    lines = groups[0].lines()
    widths = {len(line.cells) for line in lines}
    if len({line.number for line in lines}) > 1 and len(widths) == 1 and widths != {1}:
        raise ValueError(
            f"The brackets on line {groups[0].line} may hold a wrapped row, or the first of "
            "several matrices. Give one matrix, with one row on each line."
        )


def _rows_in_one_group(group: _Bracket) -> list[Line]:
    """A matrix as MATLAB writes it, or a list of strings such as ["101", "011"]."""
    for number, text in group.texts:
        if re.search(r";;\s*\S", text):
            raise ValueError(f"Line {number} has ;; between columns. Write the matrix row by row.")
    lines = group.lines()
    cells = [Line(line.number, [cell]) for line in lines for cell in line.cells[:2]]
    if all(is_bit_string(cell) and len(cell) > 1 for _, [cell] in cells):
        return [Line(line.number, [cell]) for line in lines for cell in line.cells]
    return lines


def _row(group: _Bracket) -> Line:
    """The cells of a group that must be one row, however it is wrapped."""
    while len(group.children) == 1 and not group.lines():
        group = group.children[0]
    if len(group.texts) == 1 and not group.children and has_decimal_commas(group.texts[0][1]):
        return Line(group.line, split_cells(group.texts[0][1]))
    lines = group.lines()
    has_rows = group.count_semicolons() and len(lines) > 1 and len(lines[0].cells) > 1
    if group.children or has_rows:
        raise ValueError(
            f"Line {group.line} starts a matrix where a row belongs. Give one matrix to a file."
        )
    return Line(group.line, [cell for line in lines for cell in line.cells])
