"""The command line. A subcommand imports the library only when it runs, so `--help` is instant.

Each subcommand has the file of its name, with `add_arguments` and `run`. Besides those:

parser.py           takes hyphens and underscores in a flag alike
output.py           notes to the user, and saving files
code_options.py     the options that name a code
circuit_options.py  those that make circuits of it
task_options.py     several codes or circuit files, as sinter's tasks
decoder_options.py  decoders and workers
"""

import argparse
import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence

from .. import __version__
from . import (
    codes,
    collect,
    compare,
    estimate,
    export,
    gen,
    info,
    plot,
    precompile,
    predict,
    schedule,
    search,
)
from .output import note
from .parser import Parser

_COMMANDS = (
    codes,
    info,
    gen,
    compare,
    schedule,
    export,
    predict,
    collect,
    estimate,
    plot,
    search,
    precompile,
)
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_STATUS_USER_ERROR = 2  # As argparse gives for a bad flag.
_STATUS_INTERRUPTED = 130  # As a shell gives for SIGINT.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    arguments = _build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The same line ends on every platform, and no crash on "≤" in a legacy console.
        sys.stdout.reconfigure(errors="backslashreplace", newline="\n")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        pass  # The reader, such as `head`, has all that it wants.
    except KeyboardInterrupt:
        note("qtanner-stim: interrupted")
        return _STATUS_INTERRUPTED
    except (ValueError, OSError, MemoryError) as error:
        note(f"qtanner-stim {arguments.command}: error: {_explain(error)}")
        return _STATUS_USER_ERROR
    finally:
        _drop_unwritable_output()
    return 0


def _drop_unwritable_output() -> None:
    """Python flushes again as it exits, and would report the same failure in its own words."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _build_parser() -> argparse.ArgumentParser:
    """Each subcommand takes its name and its help from its module."""
    parser = Parser(
        prog="qtanner-stim",
        description="Quantum Tanner and lifted-product codes: circuits, decoders and comparisons.",
        epilog="In a flag, hyphens and underscores are the same: --max-errors is --max_errors.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _explain(error: ValueError | OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return "The memory ran out. Use a smaller code, fewer rounds or a machine with more."
    if isinstance(error, OSError) and error.errno in _NO_SPACE:
        place = error.filename or "the output"
        return (
            f"Cannot write {place}: {error.strerror}. Free some space, or choose another place "
            "(TMPDIR, for temporary files)."
        )
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}. Check the path."
    return str(error)
