"""Search longer for a short, a safe or a tuned round, and save it in a recipe."""

import argparse
from pathlib import Path

from .._util.choices import SCHEDULE_GOALS
from .shared import add_code_arguments, load_code, saving

_DEFAULT_EFFORT = 20
"""An int, which tells it from any --effort that is given."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, the goal, the budget and the file."""
    add_code_arguments(parser)
    add = parser.add_argument
    add(
        "--schedule",
        choices=SCHEDULE_GOALS,
        default="shortest",
        help="search for few layers, for few failures, or also for the checks (default: shortest)",
    )
    add(
        "--effort",
        type=float,
        default=_DEFAULT_EFFORT,
        help="the budget, where gen uses 1 (default: 20, and 1 for tuned)",
    )
    add("--seed", type=int, default=0, help="another seed searches elsewhere (default: 0)")
    # This abbreviation of --seed would otherwise clash with --schedule.
    add("--s", dest="seed", type=int, default=0, help=argparse.SUPPRESS)
    add("--out", required=True, metavar="FILE", help="the recipe to write")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    """Search, and write the recipe."""
    import numpy as np

    from .._util.files import check_writable
    from ..formats.code_files import write_code
    from ..gates.rules import depth_lower_bound
    from ..scheduling.schedule import find_schedule, resolve_schedule

    code = load_code(arguments)
    check_writable(arguments.out)
    effort = arguments.effort
    if arguments.schedule == "tuned" and effort is _DEFAULT_EFFORT:
        effort = 1  # That already takes a minute.
    found = find_schedule(
        code,
        goal=arguments.schedule,
        effort=effort,
        seed=arguments.seed,
        progress=not arguments.quiet,
    )
    safest = tuned = None
    if arguments.schedule == "shortest":
        shortest = found
        remark = f"lower bound {depth_lower_bound(code.hx, code.hz)}"
    elif arguments.schedule == "tuned":
        shortest = resolve_schedule(code, "shortest")
        tuned = found
        remark = f"tuned, where shortest has {shortest.depth}"
    else:
        shortest = resolve_schedule(code, "shortest")  # Kept too, to spare a later search.
        safest = found
        same_x = np.array_equal(safest.x_layers, shortest.x_layers)
        if same_x and np.array_equal(safest.z_layers, shortest.z_layers):
            remark = "the same as shortest: nothing clearly safer was found"
        else:
            remark = f"safest, where shortest has {shortest.depth}"
    with saving(Path(arguments.out)) as staged:
        write_code(
            code,
            staged,
            format="recipe",
            schedule=shortest,
            safest_schedule=safest,
            tuned_schedule=tuned,
        )
    print(f"{arguments.out}: {found.depth} two-qubit layers ({remark})")
