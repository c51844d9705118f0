"""Run decoders on the same shots, and plot errors and time against p."""

import argparse
from pathlib import Path

from .shared import add_circuit, build_circuits, load_code, note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The circuit's options, the decoders and the shots."""
    add_circuit(parser)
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

    code, directory = load_code(arguments), Path(arguments.out_dir)
    mismatch = code.kind == "tanner" or isinstance(code, LiftedProductCode)
    tasks = [sinter.Task(circuit=c, json_metadata=m) for m, c in build_circuits(code, arguments)]
    directory.mkdir(parents=True, exist_ok=True)
    results = compare(
        tasks,
        arguments.decoders or ["qtanner", *["qtanner-mismatch"] * mismatch, "ldpc-bposd"],
        shots=arguments.shots,
        max_errors=arguments.max_errors,
        max_seconds=arguments.max_seconds,
        seed=arguments.seed,
        progress=True,
    )
    print(format_table(results), flush=True)
    write_csv(directory / "compare.csv", results)
    title = "{code}, {noise} noise, {rounds} round(s), basis {basis}".format(
        **tasks[0].json_metadata
    )
    plot_comparison(results, directory / "compare.png", title=title)
    note(f"Wrote {directory / 'compare.csv'} and {directory / 'compare.png'}")
