"""Describe a code and its round of gates."""

import argparse
import json
from pathlib import Path

from .._util.choices import SCHEDULES
from .shared import (
    SCHEDULE_HELP,
    add_code_arguments,
    add_measurement_arguments,
    load_code,
    load_measure,
    prepare_schedule,
    saving,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, and what to compute."""
    add_code_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--distance",
        action="store_true",
        help="bound the code and circuit distance, or prove them where that is cheap",
    )
    parser.add_argument(
        "--schedule",
        choices=SCHEDULES,
        default="shortest",
        help=SCHEDULE_HELP,
    )
    parser.add_argument(
        "--theorem",
        action="store_true",
        help="compute the theorem's hypotheses for the local codes",
    )
    # This abbreviation of --theorem would otherwise clash with --tanner-search.
    parser.add_argument("--t", dest="theorem", action="store_true", help=argparse.SUPPRESS)
    add = add_measurement_arguments(parser).add_argument
    add("--gadget-seed", type=int, metavar="N", help="another seed finds another gadget")
    add("--out", metavar="FILE", help="save the gadget, for --measure FILE")


def run(arguments: argparse.Namespace) -> None:
    """Print the summary."""
    from .._util.files import check_writable
    from ..distance.summary import format_summary, gadget_facts, summarise
    from ..experiments.measurement import resolve_gadget
    from ..surgery.gadget import write_gadget
    from ..surgery.search import find_gadget

    code = load_code(arguments)
    measure = load_measure(arguments, "gadget_seed", "out")
    if arguments.out is not None:
        check_writable(arguments.out)
    prepare_schedule(code, arguments.schedule)
    summary = summarise(
        code, distance=arguments.distance, theorem=arguments.theorem, schedule=arguments.schedule
    )
    if measure is not None:
        if arguments.gadget_seed is not None:
            if not isinstance(measure, str):
                raise ValueError("A saved gadget needs no search. Leave out --gadget-seed.")
            options = {key: getattr(arguments, key) for key in ("blocks", "schedule")}
            measure = find_gadget(code, measure, seed=arguments.gadget_seed, **options)
        gadget = resolve_gadget(code, measure, arguments.blocks, arguments.schedule)
        summary["measurement"] = gadget_facts(code, gadget)
        if arguments.out is not None:
            with saving(Path(arguments.out)) as staged:
                write_gadget(gadget, staged)
    print(json.dumps(summary) if arguments.json else format_summary(summary))
