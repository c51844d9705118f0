"""Write the circuits of a memory or a logical measurement."""

from __future__ import annotations

import argparse
import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from .circuit_options import add_circuit_arguments, build_circuits
from .code_options import load_code
from .output import saving

if TYPE_CHECKING:
    from .._util.types import Json

_MAX_NAME_BYTES = 255 - len(",older=999")
"""File systems allow 255, and the file may later be set aside under a longer name."""
_ALWAYS_NAMED = ("code", "n", "k", "noise", "p", "rounds", "basis", "blocks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuit's options, and where it goes."""
    add_circuit_arguments(parser)
    parser.add_argument(
        "--out-dir",
        metavar="DIR",
        help="default: print one circuit, or write several to the current directory",
    )


def run(arguments: argparse.Namespace) -> None:
    """Print the circuit, or write the files and print their names."""
    from .._util.files import write_text

    code = load_code(arguments)
    bases = arguments.basis or []
    is_printed = arguments.out_dir is None and len(arguments.p) == 1 and len(bases) <= 1
    if is_printed:
        arguments.basis = bases or ["z"]
    paths = []
    for metadata, circuit in build_circuits(code, arguments):
        if is_printed:
            print(circuit)
        else:
            path = Path(arguments.out_dir or ".") / _file_name(metadata)
            with saving(path) as staged:
                write_text(staged, f"{circuit}\n")
            paths.append(path)
    # Only now, so that a reader which leaves early, such as `head`, costs no file.
    for path in paths:
        print(path)


def _file_name(metadata: dict[str, Json]) -> str:
    """If the name would be too long, a checksum called `options` replaces its last entries."""
    from ..circuits.metadata import circuit_file_name

    name = circuit_file_name(metadata)
    checksum = {"options": "h" + hashlib.sha256(name.encode()).hexdigest()[:12]}
    kept = dict(metadata)
    optional = [key for key in metadata if key not in _ALWAYS_NAMED]
    while len(name.encode()) > _MAX_NAME_BYTES:
        del kept[optional.pop()]
        name = circuit_file_name(kept | checksum)
    return name
