"""Whole codes in files: recipes, qldpc-challenge JSON, and pairs of matrices."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._choices import CODE_FORMATS
from .._files import PathLike, decode_text, prefix_errors_with, read_bytes, replacing, write_text
from .._types import Json, Sparse
from .._validation import MAX_LOGICAL_QUBITS, MAX_QUBITS, choice, integer
from ..algebra import gf2
from ..codes.css import CSSCode, require_code
from ..recovery.tanner import with_tanner_structure
from ..scheduling.gates import Schedule
from .matrix_files import is_numpy_file, read_matrix, write_matrix
from .recipe import checks_from_supports, from_recipe, parse_json, recipe_text, to_recipe

_NOT_JSON = re.compile(r"\A[^{]*\n(?=[ \t]*\{)|^[ \t]*(#|//|```).*", re.MULTILINE)
"""Title lines before the object, and whole-line comments. No JSON string spans lines."""
_MATRIX_LABEL = re.compile(r"(^|[._-])h_?[xz]($|(?=[._-]))", re.IGNORECASE)
"""The "hx" in a file name such as "code.hx.mtx" or "H_X-code.txt"."""


def read_code(
    path: PathLike | None = None, *, hx: PathLike | None = None, hz: PathLike | None = None
) -> CSSCode:
    """Read a recipe or a qldpc-challenge file, or else two matrix files.

    Bare matrices give a QuantumTannerCode if its structure is found, and a CSSCode if not. Their
    empty rows are dropped. docs/formats.md lists the formats.

    Args:
        path: A JSON file that holds the whole code.
        hx: In place of `path`, a file with the X checks.
        hz: The file with the Z checks.

    Returns:
        The code. If the file gives it no name, it is named after the file.

    >>> import tempfile
    >>> from qtanner_stim import get_code
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file] = write_code(get_code("rbd-36-8"), f"{folder}/code.json")
    ...     read_code(file).k
    8
    """
    if path is not None and hx is None and hz is None:
        return read_json(path)[0]
    if path is not None or hx is None or hz is None:
        raise ValueError("Give either one file for the code, or both hx and hz.")
    x_checks = read_matrix(hx)
    z_checks = read_matrix(hz)
    name = _MATRIX_LABEL.sub("", Path(hx).stem).strip("._-")
    with prefix_errors_with(f"{hx} and {hz}"):
        return _from_matrices(x_checks, z_checks, name or None)


def write_code(
    code: CSSCode, path: PathLike, *, format: str | None = None, schedule: Schedule | None = None
) -> list[Path]:
    """Write a code to a file, or its two matrices to two.

    Args:
        code: Any code.
        path: The file. A matrix format writes two: "a.mtx" gives "a.hx.mtx" and "a.hz.mtx".
        format: "recipe", "challenge", "mtx", "alist", "npz", "npy", "txt" or "csv". By default
            the path's suffix decides, and ".json" means a recipe.
        schedule: A schedule to keep in a recipe, in place of the code's own.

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
    if format == "recipe":
        write_text(path, recipe_text(to_recipe(code, schedule)))
        return [path]
    if schedule is not None:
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


def read_json(path: PathLike) -> tuple[CSSCode, bool]:
    """The code in one JSON file, and whether it came as bare matrices."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        text = decode_text(data)
        if "{" not in text or is_numpy_file(data):
            raise ValueError(
                "It is not a JSON object. Give a pair of matrix files as hx and hz (--hx, --hz)."
            )
        # Blank lines stand in for what is cut, so that an error gives the right line number.
        text = _NOT_JSON.sub(lambda found: "\n" * found[0].count("\n"), text)
        content = parse_json(text)
        bare = isinstance(content, Mapping) and "checks" in content and "format" not in content
        code = _from_challenge(content) if bare else from_recipe(content)
    code.name = code.name or Path(path).stem
    return code, bare


def _from_challenge(content: Mapping[str, Json]) -> CSSCode:
    checks = content["checks"]
    if not isinstance(checks, Mapping) or not {"X", "Z"} <= checks.keys():
        raise ValueError('Only CSS codes are read: "checks" must hold the lists "X" and "Z".')
    n = integer("n", content.get("n"), 1, MAX_QUBITS)
    hx, hz = (checks_from_supports(f"checks.{key}", checks[key], n) for key in "XZ")
    code = _from_matrices(hx, hz, None)
    if "k" in content and n <= MAX_LOGICAL_QUBITS and integer("k", content["k"]) != code.k:
        raise ValueError(
            f"It says k = {content['k']}, but its checks give {code.k}. Is a check missing?"
        )
    return code


def _from_matrices(hx: Sparse, hz: Sparse, name: str | None) -> CSSCode:
    CSSCode(hx, hz)  # Before any row is dropped, so that an error names the rows of the files.
    plain = CSSCode(_without_empty_rows(hx), _without_empty_rows(hz), name=name)
    if plain.n <= MAX_LOGICAL_QUBITS and plain.k == 0:
        raise ValueError(
            "The code has k = 0: its checks leave no logical qubit. Remove any logical operators "
            "that are listed among the checks."
        )
    return with_tanner_structure(plain) or plain


def _without_empty_rows(matrix: Sparse) -> Sparse:
    return matrix[np.diff(matrix.indptr) > 0]
