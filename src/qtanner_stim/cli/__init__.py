"""The command line. A subcommand imports the library only when it runs, so `--help` is instant."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from .. import __version__
from . import codes, collect, compare, export, gen, info, predict, schedule

_COMMANDS = (codes, info, gen, compare, schedule, export, predict, collect)
_STATUS_USER_ERROR = 2  # As argparse gives for a bad flag.
_STATUS_INTERRUPTED = 130  # As a shell gives for SIGINT.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    arguments = _build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The same line ends on every platform, and no crash on "≤" in a legacy console.
        sys.stdout.reconfigure(errors="backslashreplace", newline="\n")
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python flushes again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("qtanner-stim: interrupted", file=sys.stderr)
        return _STATUS_INTERRUPTED
    except (ValueError, OSError) as error:
        print(f"qtanner-stim {arguments.command}: error: {_explain(error)}", file=sys.stderr)
        return _STATUS_USER_ERROR
    return 0


def _build_parser() -> argparse.ArgumentParser:
    """Each subcommand takes its name and its help from its module."""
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
    return parser


def _explain(error: ValueError | OSError) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}. Check the path."
    return str(error)
