"""Whole codes in files: recipes, qldpc-challenge files, alists over GF(4), pairs of matrices."""

import contextlib
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from .._util.choices import CODE_FORMATS, TANNER_SEARCHES
from .._util.files import (
    PathLike,
    decode_text,
    prefix_errors_with,
    read_bytes,
    replacing,
    write_text,
)
from .._util.types import Json, Sparse
from .._util.validation import MAX_LOGICAL_QUBITS, MAX_QUBITS, choice
from ..algebra import gf2
from ..codes.css import CSSCode, require_code
from ..codes.schedule import Schedule
from ..codes.tanner import with_recovered_structure
from .json_arrays import checks_from_supports
from .matrix_files import is_numpy_file, numpy_matrix, read_matrix, write_matrix
from .matrix_text import parse_quaternary_alist
from .recipe import from_recipe, parse_json, recipe_text, to_recipe

_NOT_JSON = re.compile(r"\A[^{]*\n(?=[ \t]*\{)|^[ \t]*(#|//|```).*", re.MULTILINE)
"""Title lines before the object, and whole-line comments. No JSON string spans lines."""
_JSON_START = re.compile(r"^[^#%\n]*\{", re.MULTILINE)
"""A brace that is not in a comment."""
_MATRIX_LABEL = re.compile(r"(^|[._-])h_?[xz]($|(?=[._-]))", re.IGNORECASE)
"""The "hx" in a file name such as "code.hx.mtx" or "H_X-code.txt"."""


def read_code(
    path: PathLike | None = None,
    *,
    hx: PathLike | None = None,
    hz: PathLike | None = None,
    tanner_search: str = "thorough",
) -> CSSCode:
    """Read a code from one file, or from two matrix files.

    Bare matrices give a QuantumTannerCode if its structure is found, and a CSSCode if not. Their
    empty rows are dropped. If a pair commutes only with one or both transposed, it is read that
    way, with a warning. docs/formats.md lists the formats.

    Args:
        path: A recipe, a qldpc-challenge file (JSON, or an npz with the arrays hx and hz), or an
            alist over GF(4).
        hx: In place of `path`, a file with the X checks.
        hz: The file with the Z checks.
        tanner_search: How to recover a Tanner structure from bare matrices. "skip" does not try.
            "standard" is quicker, and misses codes on tiny groups with heavily repeated elements.

    Returns:
        The code. If the file gives it no name, it is named after the file.

    >>> import tempfile
    >>> from qtanner_stim import get_code
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file] = write_code(get_code("rbd-36-8"), f"{folder}/code.json")
    ...     read_code(file).k
    8
    """
    choice("tanner_search", tanner_search, TANNER_SEARCHES)
    if path is not None and hx is None and hz is None:
        code = _read_whole(path, tanner_search)
        code.name = code.name or Path(path).stem
        return code
    if path is not None or hx is None or hz is None:
        raise ValueError("Give either one file for the code, or both hx and hz.")
    x_checks = read_matrix(hx, "hx")
    z_checks = read_matrix(hz, "hz")
    name = _MATRIX_LABEL.sub("", Path(hx).stem).strip("._-")
    with prefix_errors_with(f"{hx} and {hz}"):
        transpose_x, transpose_z = _orientation(x_checks, z_checks)
        code = _from_matrices(
            x_checks.T.tocsr() if transpose_x else x_checks,
            z_checks.T.tocsr() if transpose_z else z_checks,
            name or None,
            tanner_search,
        )
    transposed = [str(file) for file, is_so in ((hx, transpose_x), (hz, transpose_z)) if is_so]
    if transposed:
        warnings.warn(
            f"Read {' and '.join(transposed)} transposed, as only then do the checks form a code.",
            stacklevel=2,
        )
    return code


def write_code(
    code: CSSCode,
    path: PathLike,
    *,
    format: str | None = None,
    schedule: Schedule | None = None,
    safest_schedule: Schedule | None = None,
    tuned_schedule: Schedule | None = None,
    si1000_schedule: Schedule | None = None,
) -> list[Path]:
    """Write a code to a file, or its two matrices to two.

    Args:
        code: Any code.
        path: The file. A matrix format writes two: "a.mtx" gives "a.hx.mtx" and "a.hz.mtx".
        format: "recipe", "challenge", "mtx", "alist", "npz", "npy", "txt" or "csv". By default
            the path's suffix decides, and ".json" means a recipe.
        schedule: A schedule to keep in a recipe for "shortest", in place of the code's own.
            One that measures other checks, or whose rounds overlap, is kept for "tuned".
        safest_schedule: The same for "safest".
        tuned_schedule: The same for "tuned". Keeping it pins it, whatever later releases find.
        si1000_schedule: The same for "tuned" under noise that needs all measurements in one layer.

    Returns:
        The files written.

    >>> import tempfile
    >>> from qtanner_stim import get_code
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in write_code(get_code("rbd-36-8"), f"{folder}/a.mtx")]
    ['a.hx.mtx', 'a.hz.mtx']
    """
    code = require_code(code)
    path = Path(path)
    by_suffix = path.suffix.lower()[1:].replace("json", "recipe")
    format = choice("The format, or else the file's suffix,", format or by_suffix, CODE_FORMATS)
    schedules = (schedule, safest_schedule, tuned_schedule, si1000_schedule)
    if format == "recipe":
        write_text(path, recipe_text(to_recipe(code, *schedules)))
        return [path]
    if any(schedules):
        raise ValueError(f"The format {format} cannot hold a schedule. Write a recipe.")
    if format == "challenge":
        checks = {"X": gf2.supports(code.hx), "Z": gf2.supports(code.hz)}
        about = {"schema_version": "0.1", "name": code.name or "code", "code_type": "CSS"}
        write_text(path, recipe_text({**about, "n": code.n, "k": code.k, "checks": checks}))
        return [path]
    paths = [path.with_suffix(f".{which}{path.suffix}") for which in ("hx", "hz")]
    # Neither file takes its name until both have been written.
    with contextlib.ExitStack() as both:
        for target, matrix in zip(paths, (code.hx, code.hz), strict=True):
            write_matrix(both.enter_context(replacing(target)), matrix, format)
    return paths


def _read_whole(path: PathLike, tanner_search: str) -> CSSCode:
    """The code in a file that holds both types of checks."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        if is_numpy_file(data):
            hx, hz = (numpy_matrix(data, name, must_be_named=True) for name in ("hx", "hz"))
            return _from_matrices(hx, hz, None, tanner_search)
        text = decode_text(data)
        if not _JSON_START.search(text):
            hx, hz = parse_quaternary_alist(text, Path(path).suffix.lower())
            return _from_matrices(hx, hz, None, tanner_search)
        content = parse_commented_json(text)
        if isinstance(content, Mapping) and "checks" in content and "format" not in content:
            return _from_challenge(content, tanner_search)
        return from_recipe(content)


def parse_commented_json(text: str) -> Json:
    """A JSON object as people save it, with titles above it or lines of comment."""
    # Blank lines stand in for what is cut, so that an error gives the right line number.
    return parse_json(_NOT_JSON.sub(lambda found: "\n" * found[0].count("\n"), text))


class _ChallengeChecks(msgspec.Struct):
    X: list[list[int]]
    Z: list[list[int]]


class _Challenge(msgspec.Struct):
    """The keys of a qldpc-challenge file that define its code. It has many others."""

    n: Annotated[int, msgspec.Meta(ge=1, le=MAX_QUBITS)]
    checks: _ChallengeChecks
    k: int | None = None


def _from_challenge(content: Json, tanner_search: str) -> CSSCode:
    with prefix_errors_with("As a CSS code of qldpc-challenge"):
        given = msgspec.convert(content, _Challenge)
    hx = checks_from_supports("checks.X", given.checks.X, given.n)
    hz = checks_from_supports("checks.Z", given.checks.Z, given.n)
    code = _from_matrices(hx, hz, None, tanner_search)
    if given.k is not None and code.n <= MAX_LOGICAL_QUBITS and given.k != code.k:
        raise ValueError(
            f"It says k = {given.k}, but its checks give {code.k}. Is a check missing?"
        )
    return code


def _orientation(hx: Sparse, hz: Sparse) -> tuple[bool, bool]:
    """Whether to transpose each matrix: only if they are no code as given, and one way mends it.

    ldpc's alist files need this, as they put the rows first and MacKay's put the columns first.
    """

    def is_code(x: Sparse, z: Sparse) -> bool:
        if x.shape[1] != z.shape[1]:
            return False
        try:
            code = CSSCode(x, z)
        except ValueError:
            return False
        few_checks = x.shape[0] + z.shape[0] < code.n  # Then k > 0, with no elimination.
        return few_checks or code.n > MAX_LOGICAL_QUBITS or code.k > 0

    if is_code(hx, hz):
        return False, False
    ways = [
        (transpose_x, transpose_z)
        for transpose_x, transpose_z in ((True, True), (True, False), (False, True))
        if is_code(hx.T.tocsr() if transpose_x else hx, hz.T.tocsr() if transpose_z else hz)
    ]
    return ways[0] if len(ways) == 1 else (False, False)


def _from_matrices(hx: Sparse, hz: Sparse, name: str | None, tanner_search: str) -> CSSCode:
    CSSCode(hx, hz)  # Before any row is dropped, so that an error names the rows of the files.
    plain = CSSCode(_without_empty_rows(hx), _without_empty_rows(hz), name=name)
    if plain.n <= MAX_LOGICAL_QUBITS and plain.k == 0:
        raise ValueError(
            "The code has k = 0: its checks leave no logical qubit. Remove any logical operators "
            "that are listed among the checks."
        )
    if tanner_search == "skip":
        return plain
    return with_recovered_structure(plain, thorough=tanner_search == "thorough")


def _without_empty_rows(matrix: Sparse) -> Sparse:
    return matrix[np.diff(matrix.indptr) > 0]
