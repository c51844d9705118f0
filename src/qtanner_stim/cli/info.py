"""Describe a code and its shortest round."""

import argparse
import json

from .shared import add_code_arguments, load_code


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, and what to compute."""
    add_code_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--distance", action="store_true", help="search for bounds on code and circuit distance"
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
    from ..experiments.summary import format_summary, summarise

    code = load_code(arguments)
    summary = summarise(code, distance=arguments.distance, theorem=arguments.theorem)
    print(json.dumps(summary) if arguments.json else format_summary(summary))
