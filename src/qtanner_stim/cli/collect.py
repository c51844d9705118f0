"""Collect shots here or on a Dask cluster, with the flags and the CSV of `sinter collect`."""

import argparse

from .decoder_options import (
    add_custom_decoders_argument,
    add_postselection_argument,
    add_worker_arguments,
    load_custom_decoders,
)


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
    add_custom_decoders_argument(parser)
    add(
        "--max_shots",
        type=int,
        metavar="N",
        help="stop each circuit and decoder at this many shots",
    )
    add("--max_errors", type=int, metavar="N", help="or at this many failures")
    add("--save_resume_filepath", metavar="FILE", help="a CSV to resume from and append to")
    add_worker_arguments(parser)
    add_postselection_argument(parser)
    add("--metadata_func", choices=["auto"], default="auto", help="the only one, and the default")
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> None:
    """Collect. Print a table if the CSV went to a file, and otherwise the CSV."""
    from ..formats.results import csv_text, format_table
    from ..sampling.collection import Collection
    from ..sampling.tasks import assign_decoders, task_from_file
    from ..workers.pool import start_workers

    tasks = [task_from_file(path, postselect=arguments.postselect) for path in arguments.circuits]
    collection = Collection(
        assign_decoders(tasks, arguments.decoders, load_custom_decoders(arguments)),
        arguments.max_shots,
        arguments.max_errors,
        arguments.save_resume_filepath,
    )
    try:
        with start_workers(arguments.scheduler, arguments.processes) as workers:
            collection.run(workers, progress=not arguments.quiet)
    finally:  # After Ctrl-C or a failure too, since this may be the only record.
        if totals := collection.totals:
            is_saved = arguments.save_resume_filepath is not None
            print(format_table(totals) if is_saved else csv_text(totals).rstrip())
