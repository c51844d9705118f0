"""Run decoders on the same shots, and plot errors and time against p."""

from __future__ import annotations

import argparse
import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .shared import (
    add_circuit_arguments,
    add_custom_decoders_argument,
    build_circuits,
    load_code,
    load_custom_decoders,
    note,
    note_moves,
    saving,
)

if TYPE_CHECKING:
    import sinter

    from .._types import Json
    from ..codes.css import CSSCode
    from ..experiments.progress import Event


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuit's options, the decoders and the shots."""
    add_circuit_arguments(parser)
    add = parser.add_argument
    add(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help="default: those of qtanner, qtanner-mismatch and ldpc-bposd that can run",
    )
    add_custom_decoders_argument(parser)
    add("--shots", type=int, default=10_000, metavar="N", help="shots for each p (default: 10000)")
    add("--max-errors", type=int, metavar="N", help="stop a decoder at this many failures")
    add("--max-seconds", type=float, metavar="S", help="stop a decoder after this long on one p")
    seeding = parser.add_mutually_exclusive_group()
    seeding.add_argument("--seed", type=int, default=0, help="the seed of the shots (default: 0)")
    seeding.add_argument(
        "--fresh-seed",
        action="store_true",
        help="draw new shots, which `sinter combine` then adds to those of other runs",
    )
    add(
        "--out-dir",
        default=".",
        metavar="DIR",
        help="for compare.csv and compare.png (default: here)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Save the CSV as results come. Then print the table and plot, even after Ctrl-C."""
    from .._files import check_writable
    from ..experiments.interrupts import in_child_process
    from ..formats.results import format_table

    csv_path = Path(arguments.out_dir) / "compare.csv"
    plot_path = Path(arguments.out_dir) / "compare.png"
    events = _plan(arguments)
    check_writable(csv_path)
    check_writable(plot_path)

    totals: dict[str, sinter.TaskStats] = {}
    try:
        # In a child, since ldpc and Numba can ignore Ctrl-C for minutes.
        with contextlib.closing(in_child_process(events)) as relayed:
            _record(relayed, totals, csv_path, plot_path)
    finally:
        if results := list(totals.values()):
            try:
                print(format_table(results), flush=True)
            finally:  # Even if the table's reader has left.
                _plot(results, plot_path)
    note(f"Wrote {csv_path} and {plot_path}")


def _plan(arguments: argparse.Namespace) -> Iterator[Event]:
    """Check the arguments, and return the comparison before its first step."""
    import sinter

    from .._validation import integer
    from ..experiments.comparison import Limits, run_comparison
    from ..experiments.tasks import assign_decoders

    limits = Limits(arguments.shots, arguments.max_errors, arguments.max_seconds)
    if arguments.fresh_seed:
        seed = secrets.randbits(63)
        run_metadata = {}
    else:
        # sinter adds up rows with the same strong id, and a seed repeats its shots. The id covers
        # the metadata, so a mark of this run keeps its rows apart from those of any rerun.
        seed = integer("seed", arguments.seed)
        run_metadata = {"seed": seed, "run": secrets.token_hex(8)}
    custom_decoders = load_custom_decoders(arguments)
    code = load_code(arguments)
    tasks = [
        sinter.Task(circuit=circuit, json_metadata=metadata | run_metadata)
        for metadata, circuit in build_circuits(code, arguments)
    ]
    names = arguments.decoders or _default_decoders(code)
    assignments = assign_decoders(tasks, names, custom_decoders)
    return run_comparison(assignments, limits, seed, skip_refusals=arguments.decoders is None)


def _default_decoders(code: CSSCode) -> list[str]:
    from ..codes.lifted import LiftedProductCode

    if code.kind == "tanner" or isinstance(code, LiftedProductCode):
        return ["qtanner", "qtanner-mismatch", "ldpc-bposd"]
    return ["qtanner", "ldpc-bposd"]


def _record(
    events: Iterator[Event], totals: dict[str, sinter.TaskStats], csv_path: Path, plot_path: Path
) -> None:
    """Show each event, and keep the newest counts in `totals` and in the CSV."""
    from .._files import set_aside
    from ..experiments.interrupts import deferring_interrupts
    from ..experiments.progress import Counted, ProgressBar
    from ..formats.result_files import RunningCsv

    csv = None
    with contextlib.ExitStack() as stack, ProgressBar(enabled=True) as bar:
        for event in events:
            if isinstance(event, Counted):
                with deferring_interrupts():  # So that the file and the table agree.
                    totals[event.total.strong_id] = event.total
                    if csv is None:  # Only now, so that a run which fails to start moves nothing.
                        bar.clear()
                        note_moves(set_aside([csv_path, plot_path]))
                        csv = stack.enter_context(contextlib.closing(RunningCsv(csv_path)))
                    csv.save(event.total)
            bar.show(event)


def _plot(results: list[sinter.TaskStats], path: Path) -> None:
    from ..experiments.plots import plot_comparison

    with saving(path) as staged:
        plot_comparison(results, staged, title=_title(results[0].json_metadata))


def _title(metadata: dict[str, Json]) -> str:
    rounds = "1 round" if metadata["rounds"] == 1 else f"{metadata['rounds']} rounds"
    basis = "both bases" if metadata["basis"] == "both" else f"{metadata['basis'].upper()} basis"
    return f"{metadata['code']}, {metadata['noise']} noise, {rounds}, {basis}"
