"""Describe a code and its round of gates."""

import argparse
import json

from .._choices import SCHEDULES
from .shared import add_code_arguments, load_code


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
        help="the gate order, for the depth and the circuit distance (default: shortest)",
    )
    parser.add_argument(
        "--theorem",
        action="store_true",
        help="compute the theorem's hypotheses for the local codes",
    )
    # This abbreviation of --theorem would otherwise clash with --tanner-search.
    parser.add_argument("--t", dest="theorem", action="store_true", help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> None:
    """Print the summary."""
    from ..distance.summary import format_summary, summarise
    from ..scheduling.schedule import resolve_schedule

    code = load_code(arguments)
    # The result is remembered, so this only lets a search show its progress.
    resolve_schedule(code, arguments.schedule, progress=True)
    summary = summarise(
        code, distance=arguments.distance, theorem=arguments.theorem, schedule=arguments.schedule
    )
    print(json.dumps(summary) if arguments.json else format_summary(summary))
