"""The command line. A subcommand imports the library only when it runs, so `--help` is instant."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from .. import __version__
from . import codes, collect, compare, export, gen, info, predict, schedule

_COMMANDS = (codes, info, gen, compare, schedule, export, predict, collect)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="qtanner-stim",
        description="Quantum Tanner and lifted-product codes: circuits, decoders and comparisons.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", newline="\n")
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("qtanner-stim: interrupted", file=sys.stderr)
        return 130
    except (ValueError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        cause = (
            f"Cannot use {named}: {getattr(error, 'strerror', '')}. Check the path."
            if named
            else error
        )
        print(f"qtanner-stim {arguments.command}: error: {cause}", file=sys.stderr)
        return 2
    return 0
