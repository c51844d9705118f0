"""Write memory circuits."""

import argparse
from pathlib import Path

from .shared import add_circuit_arguments, build_circuits, load_code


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
    from .._files import write_text
    from ..circuits.memory import circuit_file_name

    code = load_code(arguments)
    for metadata, circuit in build_circuits(code, arguments):
        if arguments.out_dir is None and len(arguments.p) == 1:
            print(circuit)
        else:
            path = Path(arguments.out_dir or ".") / circuit_file_name(metadata)
            write_text(path, f"{circuit}\n")
            print(path)
