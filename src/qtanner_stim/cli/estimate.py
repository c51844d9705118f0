"""Estimate logical error rates against p, even far below what sampling can reach."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from .circuit_options import plan_circuits
from .decoder_options import (
    add_custom_decoders_argument,
    add_worker_arguments,
    load_custom_decoders,
)
from .output import note, saving
from .task_options import add_task_arguments, load_circuit_files, load_codes

if TYPE_CHECKING:
    import sinter

    from .._util.types import Json
    from ..codes.css import CSSCode
    from ..estimation.points import EstimateRun


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuits, the decoders, the limits and the workers."""
    add_task_arguments(parser)
    parser.epilog = "Here --rounds is by default the code's distance, and --p is chosen for you."
    add = parser.add_argument
    add("--decoders", nargs="+", default=["qtanner"], metavar="NAME", help="default: qtanner")
    add_custom_decoders_argument(parser)
    add(
        "--max-seconds",
        type=float,
        metavar="S",
        help="for each circuit and decoder (default: 120), or with no --p for each code, basis and "
        "decoder (default: 300). Earlier runs count",
    )
    add("--max-shots", type=int, metavar="N", help="a limit in shots instead, to repeat exactly")
    add("--seed", type=int, default=0, help="another seed draws other faults (default: 0)")
    add_worker_arguments(parser)
    add("--json", action="store_true", help="print JSON in place of the tables")
    add("--quiet", action="store_true", help="show no progress")
    add(
        "--out-dir",
        default=".",
        metavar="DIR",
        help="for estimate.json, from which a rerun resumes, and estimate.png (default: here)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Estimate each point in turn. Then print and plot those that have begun, even after Ctrl-C."""
    from .._util.files import check_writable
    from .._util.validation import integer
    from ..estimation.points import EstimateRun
    from ..formats.estimate_files import read_estimates
    from ..workers.pool import start_workers

    seed = integer("seed", arguments.seed)
    work = _checked_work(arguments)
    results = Path(arguments.out_dir) / "estimate.json"
    plot = results.with_suffix(".png")
    check_writable(results)
    check_writable(plot)
    read_estimates(results)  # So that a foreign file is refused before any work.
    with start_workers(arguments.scheduler, arguments.processes) as workers:
        estimates = EstimateRun(workers, seed, results, progress=not arguments.quiet)
        try:
            work(estimates)
        except KeyboardInterrupt:
            _report(estimates.summaries, results, plot, as_json=arguments.json)
            raise
        except Exception:
            # The figures may be nowhere else. The plot could fail too, and hide this error.
            _print_estimates(estimates.summaries, as_json=arguments.json)
            raise
    _report(estimates.summaries, results, plot, as_json=arguments.json)
    note(f"Wrote {results} and {plot}")


def _checked_work(arguments: argparse.Namespace) -> Callable[[EstimateRun], None]:
    """Refuse any mistake now, and not after minutes of the first code."""
    from .._util.validation import MAX_ROUNDS, integer
    from ..circuits.noise import NoiseOptions
    from ..estimation.budget import SWEEP_SECONDS, Budget
    from ..estimation.estimator import require_decoder, require_observable
    from ..estimation.points import Point
    from ..estimation.sweep import Sweep, estimate_surface_codes
    from ..sampling.decoders import named_decoders

    budget = Budget.of(arguments.max_seconds, arguments.max_shots)
    sweep_budget = Budget.of(arguments.max_seconds, arguments.max_shots, SWEEP_SECONDS)
    decoders = named_decoders(arguments.decoders, load_custom_decoders(arguments))
    for name, decoder in decoders.items():
        require_decoder(name, decoder)
    if arguments.rounds is not None:
        integer("rounds", arguments.rounds, 1, MAX_ROUNDS)
    codes = [_circuits_of(code, arguments) for code in load_codes(arguments)]
    files = load_circuit_files(arguments, "rounds")
    for task in files:
        require_observable(task.circuit)
    points = [(task, None) for tasks_at in codes for task in tasks_at(*arguments.p or [])]
    points += [(task, arguments.rounds) for task in files]
    swept = [] if arguments.p else codes

    def work(estimates: EstimateRun) -> None:
        for name, decoder in decoders.items():
            for tasks_at in swept:
                Sweep(estimates, tasks_at, name, decoder, sweep_budget).take(arguments.noise)
        for task, rounds in points:
            for name, decoder in decoders.items():
                estimates.estimate(Point(task, name, decoder, rounds), budget)
        if swept and _is_memory(arguments):
            options = {key: getattr(arguments, key) for key in NoiseOptions.__annotations__}
            bases = arguments.basis or ["x", "z"]
            estimate_surface_codes(estimates, sweep_budget, arguments.noise, bases, **options)

    return work


def _is_memory(arguments: argparse.Namespace) -> bool:
    return arguments.measure is None and arguments.program is None


def _circuits_of(code: CSSCode, arguments: argparse.Namespace) -> Callable[..., list[sinter.Task]]:
    """A function that gives the code's tasks at any values of p."""
    from ..estimation.sweep import usual_rounds
    from ..sampling.tasks import task_of

    if arguments.noise is None:
        raise ValueError("Give --noise for the circuits of a code.")
    rounds = arguments.rounds
    if rounds is None and _is_memory(arguments):
        rounds = usual_rounds(code, arguments.noise)
    circuits_at = plan_circuits(code, argparse.Namespace(**vars(arguments) | {"rounds": rounds}))

    def tasks_at(*p: float) -> list[sinter.Task]:
        return [
            task_of(circuit, metadata, postselect=arguments.postselect)
            for metadata, circuit in circuits_at(p)
        ]

    return tasks_at


def _print_estimates(summaries: list[dict[str, Json]], *, as_json: bool) -> None:
    from ..estimation.report import format_estimates
    from ..formats.estimate_files import estimates_text

    if summaries:
        print(
            estimates_text(summaries) if as_json else f"{format_estimates(summaries)}\n",
            end="",
            flush=True,
        )


def _report(summaries: list[dict[str, Json]], results: Path, plot: Path, *, as_json: bool) -> None:
    """Print this run's estimates, and draw all that the file holds."""
    from .._util.file_locks import locking
    from ..estimation.curves import read_curves
    from ..estimation.figure import plot_curves
    from ..estimation.report import format_curves

    if not summaries:
        return
    curves = read_curves(results)
    try:
        _print_estimates(summaries, as_json=as_json)
        if not as_json and any(len(curve.points) > 1 for curve in curves):
            print(f"\n{format_curves(curves)}", flush=True)
    finally:  # Even if the table's reader has left.
        with locking(plot), saving(plot) as staged:
            plot_curves(curves, staged)
