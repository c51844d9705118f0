"""The options that say what decodes the shots, and on which workers."""

from __future__ import annotations

import argparse
import os
import pkgutil
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..sampling.decoders import DecoderOrSampler


def add_custom_decoders_argument(parser: argparse.ArgumentParser) -> None:
    """sinter's flag, under both of the names that people type."""
    parser.add_argument(
        "--custom_decoders",
        "--custom_decoders_module_function",
        nargs="+",
        metavar="MODULE:FUNCTION",
        help="functions that return further sinter decoders by name",
    )


def load_custom_decoders(arguments: argparse.Namespace) -> dict[str, DecoderOrSampler]:
    """Call the functions of --custom_decoders. As in sinter, a later one wins a shared name."""
    decoders: dict[str, DecoderOrSampler] = {}
    for entry in arguments.custom_decoders or []:
        if entry.count(":") != 1:
            raise ValueError(f"--custom_decoders takes MODULE:FUNCTION, not {entry!r}.")
        # `python -m` looks in the current directory, and the installed script should do the same.
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            function = pkgutil.resolve_name(entry)
            found = function() if callable(function) else None
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"Cannot load the decoders of {entry} ({error}). Check the name, and that the "
                "module is installed or on PYTHONPATH."
            ) from None
        if not isinstance(found, Mapping):
            raise ValueError(f"{entry} must be a function that returns a dictionary of decoders.")
        decoders.update(found)
    return decoders


def add_postselection_argument(parser: argparse.ArgumentParser) -> None:
    """sinter's flag."""
    parser.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        dest="postselect",
        action="store_true",
        help="discard the shots in which such a detector fires",
    )


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Where the jobs of `start_workers` run."""
    add = parser.add_argument
    add("--processes", type=int, metavar="N", help="local workers (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
