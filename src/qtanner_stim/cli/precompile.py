"""Compile the decoders now, on several cores, so that their first run need not."""

import argparse

from .output import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The workers."""
    parser.add_argument(
        "--processes", type=int, metavar="N", help="local workers (default: one per core, up to 3)"
    )


def run(arguments: argparse.Namespace) -> None:
    """Fill Numba's cache."""
    from ..workers.precompile import precompile

    note("Compiling the decoders. The first time on a machine, this can take a minute.")
    precompile(arguments.processes)
