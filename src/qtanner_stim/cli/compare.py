"""Run decoders on the same shots, and plot errors and time against p."""

from __future__ import annotations

import argparse
import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .circuit_options import add_circuit_arguments, build_circuits
from .code_options import load_code
from .decoder_options import add_custom_decoders_argument, load_custom_decoders
from .output import note, note_moves, saving

if TYPE_CHECKING:
    from .._util.types import Json
    from ..codes.css import CSSCode
    from ..sampling.events import Counted, Event


class _Paths(NamedTuple):
    """The files of one run. They are set aside together, so none is taken for a later run's."""

    csv: Path
    plot: Path
    confidence_csv: Path
    confidence_plot: Path


_NAMES = ("compare.csv", "compare.png", "compare-confidence.csv", "compare-confidence.png")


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
    add(
        "--confidence",
        action="store_true",
        help="also plot the failure rate against the fraction of doubtful shots discarded",
    )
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
        help="for the CSVs and the plots (default: here)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Save the CSV as results come. Then print the table and plot, even after Ctrl-C."""
    from .._util.file_locks import locking
    from .._util.files import check_writable

    paths = _Paths(*(Path(arguments.out_dir) / name for name in _NAMES))
    written = list(paths) if arguments.confidence else [paths.csv, paths.plot]
    events = _plan(arguments)
    for path in written:
        check_writable(path)

    with locking(paths.csv, note):
        _run_and_report(events, paths)
    note(f"Wrote {', '.join(map(str, written[:-1]))} and {written[-1]}")


def _run_and_report(events: Iterator[Event], paths: _Paths) -> None:
    from ..formats.results import format_table
    from ..workers.interrupts import in_child_process

    latest: dict[str, Counted] = {}
    try:
        # In a child, since ldpc and Numba can ignore Ctrl-C for minutes.
        with contextlib.closing(in_child_process(events)) as relayed:
            _record(relayed, latest, paths)
    finally:
        if results := [counted.total for counted in latest.values()]:
            try:
                print(format_table(results), flush=True)
            finally:  # Even if the table's reader has left.
                _save(list(latest.values()), paths)


def _plan(arguments: argparse.Namespace) -> Iterator[Event]:
    """Check the arguments, and return the comparison before its first step."""
    import sinter

    from .._util.validation import integer
    from ..sampling.comparison import Limits, run_comparison
    from ..sampling.tasks import assign_decoders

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
    names = arguments.decoders or _default_decoders(code, is_memory=arguments.measure is None)
    assignments = assign_decoders(tasks, names, custom_decoders)
    return run_comparison(
        assignments,
        limits,
        seed,
        skip_refusals=arguments.decoders is None,
        confidence=arguments.confidence,
    )


def _default_decoders(code: CSSCode, *, is_memory: bool) -> list[str]:
    from ..codes.lifted import LiftedProductCode

    if is_memory and (code.kind == "tanner" or isinstance(code, LiftedProductCode)):
        return ["qtanner", "qtanner-mismatch", "ldpc-bposd"]
    return ["qtanner", "ldpc-bposd"]


def _record(events: Iterator[Event], latest: dict[str, Counted], paths: _Paths) -> None:
    """Show each event, and keep the newest counts in `latest` and in the CSV."""
    from .._util.files import set_aside
    from ..formats.result_files import RunningCsv
    from ..sampling.events import Counted, ProgressBar
    from ..workers.interrupts import deferring_interrupts

    csv = None
    with contextlib.ExitStack() as stack, ProgressBar(enabled=True) as bar:
        for event in events:
            if isinstance(event, Counted):
                with deferring_interrupts():  # So that the file and the table agree.
                    latest[event.total.strong_id] = event
                    if csv is None:  # Only now, so that a run which fails to start moves nothing.
                        bar.clear()
                        note_moves(set_aside(paths))
                        csv = stack.enter_context(contextlib.closing(RunningCsv(paths.csv)))
                    csv.save(event.total)
            bar.show(event)


def _save(latest: list[Counted], paths: _Paths) -> None:
    """Write the files that are made at the end. Counts come first, since plots can be redrawn."""
    from ..formats.discard_curves import write_discard_curves
    from ..sampling.discard_plot import plot_discard_curves
    from ..sampling.plots import plot_comparison

    results = [counted.total for counted in latest]
    curves = [(counted.total, counted.curve) for counted in latest if counted.curve is not None]
    title = _title(results[0].json_metadata)
    if curves:
        with saving(paths.confidence_csv) as staged:
            write_discard_curves(staged, curves)
    with saving(paths.plot) as staged:
        plot_comparison(results, staged, title=title)
    if curves:
        with saving(paths.confidence_plot) as staged:
            plot_discard_curves(curves, staged, title=title)


def _title(metadata: dict[str, Json]) -> str:
    rounds = "1 round" if metadata["rounds"] == 1 else f"{metadata['rounds']} rounds"
    basis = "both bases" if metadata["basis"] == "both" else f"{metadata['basis'].upper()} basis"
    measuring = f", measuring {metadata['measure']}" if "measure" in metadata else ""
    return f"{metadata['code']}{measuring}, {metadata['noise']} noise, {rounds}, {basis}"
