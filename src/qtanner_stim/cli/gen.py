"""Write the circuits of a memory or a logical measurement."""

import argparse
from pathlib import Path

from .shared import add_circuit_arguments, build_circuits, load_code, saving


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
    from ..circuits.metadata import circuit_file_name

    code = load_code(arguments)
    paths = []
    for metadata, circuit in build_circuits(code, arguments):
        if arguments.out_dir is None and len(arguments.p) == 1:
            print(circuit)
        else:
            path = Path(arguments.out_dir or ".") / circuit_file_name(metadata)
            with saving(path) as staged:
                write_text(staged, f"{circuit}\n")
            paths.append(path)
    # Only now, so that a reader which leaves early, such as `head`, costs no file.
    for path in paths:
        print(path)
