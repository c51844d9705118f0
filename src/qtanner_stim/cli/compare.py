"""Run decoders on the same shots, and plot errors and time against p."""

from __future__ import annotations

import argparse
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

from .decoder_options import (
    add_custom_decoders_argument,
    add_worker_arguments,
    load_custom_decoders,
)
from .output import note, note_moves
from .task_options import add_task_arguments, load_codes, load_tasks

if TYPE_CHECKING:
    from ..codes.css import CSSCode
    from ..sampling.comparison import Comparison

_DEFAULT_SECONDS = 60
"""BP-OSD can take seconds for one shot of a circuit."""
_ONE_ROUND_NOISE = ("flip", "depolarize")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuits, the decoders, the shots and the workers."""
    add_task_arguments(parser)
    add = parser.add_argument
    add(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help="default: those of qtanner, qtanner-mismatch and ldpc-bposd that can run",
    )
    add_custom_decoders_argument(parser)
    add("--shots", type=int, default=10_000, metavar="N", help="for each circuit (default: 10000)")
    add("--max-errors", type=int, metavar="N", help="stop a decoder at this many failures")
    add(
        "--max-seconds",
        type=float,
        metavar="S",
        help="stop a decoder after this much decoding on one circuit, summed over the cores "
        f"(default: {_DEFAULT_SECONDS}, and inf for flip and depolarize)",
    )
    add(
        "--confidence",
        action="store_true",
        help="also plot the failure rate against the fraction of doubtful shots discarded",
    )
    add(
        "--latency",
        action="store_true",
        help="decode one shot at a time, in one process, and plot the time for each round",
    )
    seeding = parser.add_mutually_exclusive_group()
    seeding.add_argument("--seed", type=int, default=0, help="the seed of the shots (default: 0)")
    seeding.add_argument(
        "--fresh-seed",
        action="store_true",
        help="draw new shots, which `sinter combine` then adds to those of other runs",
    )
    add_worker_arguments(parser)
    add("--out-dir", default=".", metavar="DIR", help="for the CSVs and the plots (default: here)")


def run(arguments: argparse.Namespace) -> None:
    """Save the CSV as results come. Then print the table and plot, even after Ctrl-C."""
    from .._util.file_locks import locking
    from ..sampling.report import Report
    from ..workers.pool import start_workers

    comparison = _plan(arguments)
    report = Report(comparison, Path(arguments.out_dir), note_moves)
    processes = arguments.processes
    if arguments.latency and processes is None and arguments.scheduler is None:
        processes = 1  # Busy neighbours would lengthen the times.

    with locking(report.paths.csv, note):
        try:
            with start_workers(arguments.scheduler, processes) as workers:
                skip_refusals = arguments.decoders is None
                comparison.run(workers, report.update, skip_refusals=skip_refusals, progress=True)
        finally:
            if report.series:
                try:
                    print(report.table(), flush=True)
                finally:  # Even if the table's reader has left.
                    written = report.finish()
    if any(not series.is_complete for series in report.series):
        limit = comparison.limits.seconds
        note(f"Decoders with fewer shots reached the limit of {limit:g} s. --max-seconds sets it.")
    note(f"Wrote {', '.join(map(str, written))}")


def _plan(arguments: argparse.Namespace) -> Comparison:
    """Check the arguments, and return the comparison before its first step."""
    from ..sampling.comparison import Comparison
    from ..sampling.tasks import assign_decoders

    custom_decoders = load_custom_decoders(arguments)
    codes = load_codes(arguments)
    tasks = load_tasks(arguments, codes)
    seed = None if arguments.fresh_seed else arguments.seed
    if seed is not None:
        labels = {"seed": seed, "run": secrets.token_hex(8)}  # So that plots can tell runs apart.
        for task in tasks:
            task.json_metadata = labels | task.json_metadata
    max_seconds = arguments.max_seconds
    if max_seconds is None and not all(
        task.json_metadata.get("noise") in _ONE_ROUND_NOISE for task in tasks
    ):
        max_seconds = _DEFAULT_SECONDS

    names = arguments.decoders or ["qtanner", "qtanner-mismatch", "ldpc-bposd"]
    is_memory = arguments.measure is None and arguments.program is None
    if not arguments.decoders and not (is_memory and any(map(_has_vertices, codes))):
        names.remove("qtanner-mismatch")
    return Comparison(
        assign_decoders(tasks, names, custom_decoders),
        arguments.shots,
        arguments.max_errors,
        max_seconds,
        seed,
        confidence=arguments.confidence,
        latency=arguments.latency,
    )


def _has_vertices(code: CSSCode) -> bool:
    """Whether the paper's decoder may take it."""
    from ..codes.lifted import LiftedProductCode

    return code.kind == "tanner" or isinstance(code, LiftedProductCode)
