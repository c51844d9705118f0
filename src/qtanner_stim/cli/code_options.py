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
    kinds = "a catalogue name, a recipe or a qldpc-challenge file"
    if several:
        parser.add_argument("codes", nargs="*", metavar="CODE", help=f"{kinds}, or a .stim file")
    else:
        parser.add_argument("code", nargs="?", metavar="CODE", help=kinds)
    parser.add_argument(
        "--hx", metavar="FILE", help="the X checks: mtx, alist, npz, npy, text or CSV"
    )
    parser.add_argument("--hz", metavar="FILE", help="the Z checks")
    parser.add_argument(
        "--tanner-search",
        choices=TANNER_SEARCHES,
        default="standard",
        help="the recovery of a Tanner structure from bare matrices (default: standard)",
    )


def load_code(arguments: argparse.Namespace) -> CSSCode:
    """The code that the arguments name."""
    from ..formats.catalogue import get_code, list_codes
    from ..formats.code_files import read_code, read_json

    name = arguments.code
    search = arguments.tanner_search
    matrices_given = [arguments.hx is not None, arguments.hz is not None]
    if name is None and all(matrices_given):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            code = read_code(hx=arguments.hx, hz=arguments.hz, tanner_search=search)
        for warning in caught:
            note(str(warning.message))
        from_matrices = True
    elif name is not None and not any(matrices_given):
        # What does not look like a file goes to the catalogue, whose error lists the names.
        if name in list_codes() or not (Path(name).exists() or Path(name).suffix):
            return get_code(name)
        code, from_matrices = read_json(name, search)
    else:
        raise ValueError(
            "Give either CODE, or both --hx and --hz. `qtanner-stim codes` lists names."
        )
    if from_matrices and code.kind == "css" and search != "skip":
        note("No quantum Tanner structure found: carrying on with a plain CSS code.")
        if search == "standard":
            note("--tanner-search thorough looks harder, and --tanner-search skip saves the time.")
    return code
