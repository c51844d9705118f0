"""Estimate logical error rates, even far below what sampling can reach."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from .shared import (
    add_circuit_arguments,
    add_custom_decoders_argument,
    add_postselection_argument,
    add_worker_arguments,
    build_circuits,
    load_code,
    load_custom_decoders,
    note,
    saving,
)

if TYPE_CHECKING:
    import sinter

    from ..estimation.points import Point


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuits, the decoders, the limits and the workers."""
    add_circuit_arguments(parser, required=False)
    add = parser.add_argument
    add("--circuits", nargs="+", metavar="FILE", help="Stim circuits, in place of a code")
    add("--decoders", nargs="+", default=["qtanner"], metavar="NAME", help="default: qtanner")
    add_custom_decoders_argument(parser)
    add_postselection_argument(parser)
    add(
        "--max-seconds",
        type=float,
        metavar="S",
        help="for each circuit and decoder, counting earlier runs (default: 120)",
    )
    add("--max-shots", type=int, metavar="N", help="a limit in shots instead, to repeat exactly")
    add("--seed", type=int, default=0, help="another seed draws other faults (default: 0)")
    add_worker_arguments(parser)
    add("--json", action="store_true", help="print JSON in place of the table")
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
    from ..estimation.budget import Budget
    from ..estimation.points import estimate_points
    from ..formats.estimate_files import read_estimates
    from ..workers.pool import start_workers

    budget = Budget(arguments.max_seconds, arguments.max_shots)
    seed = integer("seed", arguments.seed)
    points = _points(arguments)
    results = Path(arguments.out_dir) / "estimate.json"
    plot = results.with_suffix(".png")
    check_writable(results)
    check_writable(plot)
    read_estimates(results)  # So that a foreign file is refused before any work.
    try:
        with start_workers(arguments.scheduler, arguments.processes) as workers:
            estimate_points(points, budget, seed, workers, results, progress=not arguments.quiet)
    finally:
        if begun := [point for point in points if point.evidence.levels[0].shots]:
            _report(begun, plot, as_json=arguments.json)
    note(f"Wrote {results} and {plot}")


def _points(arguments: argparse.Namespace) -> list[Point]:
    from .._util.validation import MAX_ROUNDS, integer
    from ..estimation.estimator import check_estimable
    from ..estimation.points import Point
    from ..sampling.decoders import named_decoders

    decoders = named_decoders(arguments.decoders, load_custom_decoders(arguments))
    rounds = (
        None if arguments.rounds is None else integer("rounds", arguments.rounds, 1, MAX_ROUNDS)
    )
    points = []
    for task in _tasks(arguments):
        for name, decoder in decoders.items():
            check_estimable(task.circuit, name, decoder)
            points.append(Point(task, name, decoder, rounds))
    return points


def _tasks(arguments: argparse.Namespace) -> list[sinter.Task]:
    from ..sampling.tasks import task_from_file, task_of

    if arguments.circuits is None:
        if arguments.noise is None or arguments.p is None:
            raise ValueError("Give a code with --noise and --p, or give --circuits.")
        circuits = build_circuits(load_code(arguments), arguments)
        return [task_of(each, labels, postselect=arguments.postselect) for labels, each in circuits]

    bare = argparse.ArgumentParser()
    add_circuit_arguments(bare, required=False)
    for key, default in vars(bare.parse_args([])).items():
        if key != "rounds" and getattr(arguments, key) != default:
            given = "CODE" if key == "code" else f"--{key.replace('_', '-')}"
            raise ValueError(f"A circuit file has its own code and noise. Leave out {given}.")
    paths: dict[str, str] = {}
    for path in arguments.circuits:  # One file may be named in two ways.
        paths.setdefault(os.path.abspath(path), path)
    return [task_from_file(path, postselect=arguments.postselect) for path in paths.values()]


def _report(points: list[Point], plot: Path, *, as_json: bool) -> None:
    from .._util.file_locks import locking
    from ..estimation.report import format_estimates, plot_estimates
    from ..formats.estimate_files import estimates_text

    try:
        if as_json:
            print(estimates_text([point.summary() for point in points]), end="", flush=True)
        else:
            print(format_estimates(points), flush=True)
    finally:  # Even if the table's reader has left.
        with locking(plot), saving(plot) as staged:
            plot_estimates(points, staged)
