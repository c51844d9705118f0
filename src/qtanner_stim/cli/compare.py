"""Run decoders on the same shots, and plot errors and time against p."""

import argparse
from pathlib import Path

from .shared import add_circuit_arguments, build_circuits, load_code, note

_TITLE = "{code}, {noise} noise, {rounds} round(s), basis {basis}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuit's options, the decoders and the shots."""
    add_circuit_arguments(parser)
    add = parser.add_argument
    add(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help="default: qtanner, qtanner-mismatch if it applies, ldpc-bposd",
    )
    add("--shots", type=int, default=10_000, metavar="N", help="shots for each p (default: 10000)")
    add("--max-errors", type=int, metavar="N", help="stop a decoder at this many failures")
    add("--max-seconds", type=float, metavar="S", help="stop a decoder after this long on one p")
    add("--seed", type=int, default=0, help="the seed of the shots (default: 0)")
    add(
        "--out-dir",
        default=".",
        metavar="DIR",
        help="for compare.csv and compare.png (default: here)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Print the table, and write the CSV and the plot."""
    import sinter

    from ..codes.lifted import LiftedProductCode
    from ..experiments.comparison import compare
    from ..experiments.plots import plot_comparison
    from ..formats.results import format_table, write_csv

    code = load_code(arguments)
    decoders = arguments.decoders
    if decoders is None:
        decoders = ["qtanner", "ldpc-bposd"]
        if code.kind == "tanner" or isinstance(code, LiftedProductCode):
            decoders.insert(1, "qtanner-mismatch")
    tasks = [
        sinter.Task(circuit=circuit, json_metadata=metadata)
        for metadata, circuit in build_circuits(code, arguments)
    ]
    directory = Path(arguments.out_dir)
    directory.mkdir(parents=True, exist_ok=True)  # A bad path should fail before the long run.
    results = compare(
        tasks,
        decoders,
        shots=arguments.shots,
        max_errors=arguments.max_errors,
        max_seconds=arguments.max_seconds,
        seed=arguments.seed,
        progress=True,
    )
    print(format_table(results), flush=True)

    csv_path = directory / "compare.csv"
    plot_path = directory / "compare.png"
    write_csv(csv_path, results)
    plot_comparison(results, plot_path, title=_TITLE.format(**tasks[0].json_metadata))
    note(f"Wrote {csv_path} and {plot_path}")
