"""What other tools put around and inside a printed matrix, reduced to numbers and brackets.

Only what is known to leave the matrix as it is gets removed. Anything else, such as
`transpose(...)`, stays in the text and is refused later.
"""

import re
from typing import NamedTuple

from .text_lines import without_comment

_FIELD = r"(?:(?:GF|FiniteField|GaloisField|Integers|IntegerRing|Zmod)\( *2? *(?:, *1 *)?\)|ZZ)"
_SHAPE_ARGUMENTS = re.compile(
    rf"\b[Mm]atrix\( *(?:(?:{_FIELD}|[A-Za-z]\w*) *, *)?(\d{{1,9}}) *, *(\d{{1,9}}) *,"
    rf"|\b[KR]?MatrixSpace\( *{_FIELD} *, *(\d{{1,9}}) *, *(\d{{1,9}}) *\) *!?"
)
_SHAPE_TITLE = re.compile(
    r"^ *(\d{1,9})[×x](\d{1,9}) (?:\w*Matrix|Array|\w+ (?:array|matrix) *$)", re.MULTILINE
)
_TYPES = (
    r"(?:as)?array|[Mm]atrix|(?:Immutable|Bit)Matrix|cs[rc]_(?:matrix|array)|tensor|[Vv]ector"
    r"|GF2?|gf|sparse|logical|double|Bool|U?Int\d*|u?int\d*|Float\d+"
)
_SCALAR = r"\b(?:np|numpy)\.(?:u?int|float)\d+\(([\d.]+)\)|\b(?:np|numpy)\.(True|False)_"

# Each is tried only if the text has its clue, since a large file of bare digits has none.
_REWRITES = [
    (clue, re.compile(pattern, re.MULTILINE), replacement)
    for clue, pattern, replacement in [
        ("Z(", r"(?<=\])(\s*)\*(\s*)Z\(2\)(?:\^0)?", r"\1\2"),  # GAP
        ("Z(", r"\bZ\(2\)(?:\^0)? *\* *(?=\[)", ""),
        ("One", r"(?<=\]) *\* *One\(GF\(2\)\)", ""),
        ("Z(", r"\b0 *\* *Z\(2\)", "0"),
        ("Z(", r"\bZ\(2\)(?:\^0)?", "1"),
        ("return", r"^ *return (?= *\[)", ""),
        ("p", _SCALAR, r"\1\2"),
        ("=", r"\b(?:dtype=[\w.'\"]+|order=2\b|shape=\(\d+, \d+\))(?=[,)])", ""),
        ("(", rf"(?<=[(\[]) *{_FIELD} *[,|]", ""),
        ("\\[", r"\\\[", "["),  # Magma's list of integers.
        ("(", rf"\b(?:\w+\.){{0,2}}(?:{_TYPES})(?=\((?!2\)))", ""),
        ("[", rf"\b(?:{_TYPES})(?=\[)", ""),
        ("-", r"^\[[-+]+\] *$", ""),  # A subdivision in Sage.
        ("⋅", "⋅", "0"),  # A zero of a sparse matrix in Julia.
    ]
]
_GAP_ROW = re.compile(r"^[ .1]*$", re.MULTILINE)
_LONE_DOT = re.compile(r"(?<!\S)\.(?!\S)")
_MATLAB_CONTINUATION = re.compile(r"(?<=[\d,;\[]) *\.\.\. *$")
_ELLIPSIS = re.compile(r"(?<![^\s,\[])(?:\.{2,3}|[…⋯⋮⋱])(?![^\s,\]])")
_WORD = re.compile(r"[^\W\d]{2}")

_REFUSALS = [
    (
        re.compile(r"^ *\(\d+, ?\d+\)[ \t]+(?:[\d.]+|True) *$", re.MULTILINE),
        "It lists the entries of a sparse matrix, as SciPy and MATLAB print them, perhaps not all. "
        "Save the matrix as Matrix Market, or with scipy.sparse.save_npz.",
    ),
    (
        re.compile(r"\A\s*(?:<[^>]*(?:matrix|array)[^>]*>|\d+ x \d+ \w+ matrix over.*)\s*\Z"),
        "It describes a matrix, but does not list its entries. Save the entries.",
    ),
    (
        re.compile(r"\A[^']*[\])]\.?'[\s;]*\Z"),
        "It ends in ', which transposes the matrix. Write it out with one row per check.",
    ),
]


class Printout(NamedTuple):
    """Numbered lines of text, and the (rows, columns) that the text claims, if it does."""

    lines: list[tuple[int, str]]
    shape: tuple[int, int] | None


def plain_printout(text: str) -> Printout:
    """The lines that are not blank, with no comments, constructors or continuation marks."""
    if len(re.findall(r"^# name: ", text, re.MULTILINE)) > 1:
        raise ValueError("It holds several of Octave's variables. Save one matrix to a file.")
    text = "\n".join(map(without_comment, text.split("\n")))
    for pattern, message in _REFUSALS:
        if pattern.search(text):
            raise ValueError(message)
    is_nested = re.search(r"\[\s*\[", text) is not None
    text = _join_continued_lines(text, is_matlab="[" in text and not is_nested)

    shape = None
    if claim := _SHAPE_ARGUMENTS.search(text) or _SHAPE_TITLE.search(text):
        rows, columns = (int(size) for size in claim.groups() if size)
        shape = (rows, columns)
        text = _SHAPE_ARGUMENTS.sub(lambda found: "(" if found[1] else "", text, count=1)
    for clue, pattern, replacement in _REWRITES:
        if clue in text:
            text = pattern.sub(replacement, text)
    if " ." in text:  # GAP displays a zero as a dot.
        text = _GAP_ROW.sub(lambda row: _LONE_DOT.sub("0", row[0]), text)

    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for number, line in lines:
        might_elide = ".." in line or not line.isascii()
        if might_elide and _ELLIPSIS.search(line) and not _WORD.search(line):
            raise ValueError(
                f"Line {number} has an ellipsis: this printout leaves out part of the matrix. "
                "Save it whole, as with numpy.savetxt, to_csv or writedlm."
            )
    return Printout(lines, shape)


def _join_continued_lines(text: str, *, is_matlab: bool) -> str:
    """Join at GAP's backslash and MATLAB's dots. Blank lines keep the later line numbers."""
    lines: list[str] = []
    pieces = []
    for line in text.split("\n"):
        if line.endswith("\\"):
            pieces.append(line[:-1])
        elif is_matlab and "..." in line and (dots := _MATLAB_CONTINUATION.search(line)):
            pieces.append(line[: dots.start()] + " ")
        else:
            lines.append("".join([*pieces, line]))
            lines.extend([""] * len(pieces))
            pieces = []
    return "\n".join([*lines, "".join(pieces)])
