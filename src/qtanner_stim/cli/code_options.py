"""The options that name a code."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.choices import TANNER_SEARCHES
from .output import note

if TYPE_CHECKING:
    from ..codes.css import CSSCode


def add_code_arguments(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """CODE, or --hx and --hz. With `several`, `codes` is a list that may name circuits too."""
    kinds = "a catalogue name, a recipe, a qldpc-challenge file (JSON or npz) or a GF(4) alist"
    if several:
        parser.add_argument("codes", nargs="*", metavar="CODE", help=f"{kinds}, or a .stim file")
    else:
        parser.add_argument("code", nargs="?", metavar="CODE", help=kinds)
    parser.add_argument(
        "--hx", metavar="FILE", help="the X checks: mtx, alist, npz, npy, text or CSV"
    )
    parser.add_argument("--hz", metavar="FILE", help="the Z checks")
    for basis in "xz":
        parser.add_argument(
            f"--l{basis}",
            metavar="FILE",
            help=f"your own logical {basis.upper()} operators, as a matrix with k rows",
        )
    parser.add_argument(
        "--tanner-search",
        choices=TANNER_SEARCHES,
        default="thorough",
        help="the recovery of a Tanner structure from bare matrices (default: thorough)",
    )


def load_code(arguments: argparse.Namespace) -> CSSCode:
    """The code that the arguments name."""
    from ..formats.catalogue import get_code, list_codes
    from ..formats.matrix_files import read_matrix

    name = arguments.code
    num_matrices = (arguments.hx is not None) + (arguments.hz is not None)
    if num_matrices != (2 if name is None else 0):
        raise ValueError(
            "Give either CODE, or both --hx and --hz. `qtanner-stim codes` lists names."
        )
    is_file = name is None or Path(name).exists() or Path(name).suffix
    # What does not look like a file goes to the catalogue, whose error lists the names.
    code = _read_files(arguments) if is_file and name not in list_codes() else get_code(name)
    if arguments.lx is None and arguments.lz is None:
        return code
    return code.with_logicals(
        None if arguments.lx is None else read_matrix(arguments.lx, "lx"),
        None if arguments.lz is None else read_matrix(arguments.lz, "lz"),
    )


def _read_files(arguments: argparse.Namespace) -> CSSCode:
    from ..formats.code_files import read_code

    search = arguments.tanner_search
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        code = read_code(arguments.code, hx=arguments.hx, hz=arguments.hz, tanner_search=search)
    for warning in caught:
        note(str(warning.message))
    if arguments.code is None and code.kind == "css" and search != "skip":
        note("No quantum Tanner structure found: carrying on with a plain CSS code.")
    return code
