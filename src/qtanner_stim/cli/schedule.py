"""Search longer for a tuned, a short or a safe round, and save it in a recipe."""

import argparse
from pathlib import Path

from .._util.choices import SCHEDULE_GOALS
from .code_options import add_code_arguments, load_code
from .output import saving

_DEFAULT_EFFORTS = {"tuned": 1, "shortest": 20, "safest": 20}
"""`tuned` takes the longest, and at effort 1 it gives the round that `gen` finds."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, the goal, the budget and the file."""
    add_code_arguments(parser)
    add = parser.add_argument
    add(
        "--schedule",
        choices=SCHEDULE_GOALS,
        default="tuned",
        help="shortest and safest keep the code's checks, and do not overlap (default: tuned)",
    )
    add(
        "--noise",
        choices=["uniform", "si1000"],
        default="uniform",
        help="what to tune for; a recipe holds a round for each (default: uniform)",
    )
    add(
        "--effort",
        type=float,
        help="the budget; 0 saves the round that gen uses (default: 1 for tuned, else 20)",
    )
    add("--seed", type=int, default=0, help="another seed searches elsewhere (default: 0)")
    add("--out", required=True, metavar="FILE", help="the recipe to write")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    """Search, and write the recipe with the result beside the rounds that it had."""
    from .._util.files import check_writable
    from ..formats.code_files import write_code
    from ..scheduling.schedule import find_schedule, resolve_schedule, stored_key

    code = load_code(arguments)
    check_writable(arguments.out)
    goal = arguments.schedule
    overlap = arguments.noise == "uniform"
    effort = _DEFAULT_EFFORTS[goal] if arguments.effort is None else arguments.effort
    progress = not arguments.quiet
    if effort == 0:
        found = resolve_schedule(code, goal, overlap=overlap, progress=progress)
    else:
        found = find_schedule(
            code, goal=goal, overlap=overlap, effort=effort, seed=arguments.seed, progress=progress
        )
    code.schedules = {**code.schedules, stored_key(goal, overlap): found}
    with saving(Path(arguments.out)) as staged:
        write_code(code, staged, format="recipe")
    size = f"{found.depth} two-qubit layers" if found.period is None else f"period {found.period}"
    print(f"{arguments.out}: {goal}, {size}")
