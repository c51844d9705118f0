"""Collect shots on a Dask cluster, with the flags and the CSV of `sinter collect`."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """sinter's flags, and the cluster."""
    add = parser.add_argument
    add(
        "--circuits",
        required=True,
        nargs="+",
        metavar="FILE",
        help="named like key=value,key=value.stim",
    )
    add("--decoders", nargs="+", default=["qtanner"], metavar="NAME", help="default: qtanner")
    add(
        "--max_shots",
        type=int,
        metavar="N",
        help="stop each circuit and decoder at this many shots",
    )
    add("--max_errors", type=int, metavar="N", help="or at this many failures")
    add("--save_resume_filepath", metavar="FILE", help="a CSV to resume from and append to")
    add("--scheduler", metavar="ADDRESS", help="join this cluster (default: start one on loopback)")
    add(
        "--processes",
        type=int,
        metavar="N",
        help="the workers of a local cluster (default: one per core)",
    )
    add("--metadata_func", choices=["auto"], default="auto", help="the only one, and the default")
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> None:
    """Collect. Print a table if the CSV went to a file, and otherwise the CSV."""
    from ..experiments.cluster import collect
    from ..experiments.tasks import task_from_file
    from ..formats.results import csv_text, format_table

    results = collect(
        [task_from_file(path) for path in arguments.circuits],
        arguments.decoders,
        max_shots=arguments.max_shots,
        max_errors=arguments.max_errors,
        save_resume_filepath=arguments.save_resume_filepath,
        scheduler=arguments.scheduler,
        processes=arguments.processes,
        progress=not arguments.quiet,
    )
    print(format_table(results) if arguments.save_resume_filepath else csv_text(results).rstrip())
