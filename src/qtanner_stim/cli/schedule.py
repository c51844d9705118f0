"""Search longer for a short round, and save it in a recipe."""

import argparse
from pathlib import Path

from .shared import add_code_arguments, load_code, saving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, the budget and the file."""
    add_code_arguments(parser)
    add = parser.add_argument
    add("--effort", type=float, default=20, help="the budget, where gen uses 1 (default: 20)")
    add("--seed", type=int, default=0, help="another seed searches elsewhere (default: 0)")
    add("--out", required=True, metavar="FILE", help="the recipe to write")


def run(arguments: argparse.Namespace) -> None:
    """Search, and write the recipe."""
    from .._files import check_writable
    from ..formats.code_files import write_code
    from ..scheduling.gates import depth_lower_bound
    from ..scheduling.schedule import find_schedule

    code = load_code(arguments)
    check_writable(arguments.out)
    schedule = find_schedule(code, effort=arguments.effort, seed=arguments.seed)
    with saving(Path(arguments.out)) as staged:
        write_code(code, staged, format="recipe", schedule=schedule)
    bound = depth_lower_bound(code.hx, code.hz)
    print(f"{arguments.out}: {schedule.depth} two-qubit layers (lower bound {bound})")
