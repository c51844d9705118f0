"""Search for Tanner codes or lifted products, and keep the best trade-offs of n, k and d."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.choices import LOCAL_CODE_FAMILIES
from .decoder_options import add_worker_arguments
from .output import note, saving

if TYPE_CHECKING:
    from ..algebra.groups import Group
    from ..algebra.local_codes import LocalCode
    from ..code_search.run import SearchLimits
    from ..code_search.state import SearchState

_STATE = "search.json"
_TABLE = "front.csv"
_PLOT = "front.png"
_FORMS = [f"{family}:{','.join(keys).upper()}" for family, keys in LOCAL_CODE_FAMILIES.items()]
_LOCAL_CODE_HELP = f"{', '.join(_FORMS)} or generator:110,011, and then :dual for its dual"
_PROTOGRAPH_HELP = "the number of terms in each entry of A, such as 3,3 or 1,1,1/1,1,1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The space, the limits and the workers."""

    def add_list(flag: str, metavar: str, text: str, kind: type = str) -> None:
        parser.add_argument(flag, type=kind, nargs="+", action="extend", metavar=metavar, help=text)

    add_list("--group-order", "N", "search every group of these orders, up to 24", int)
    add_list("--group", "GROUP", "or these: names like C25, D4xC2 and Q8, or JSON files")
    add_list("--local-code", "CODE", f"the choices for side A: {_LOCAL_CODE_HELP}")
    add_list("--local-code-b", "CODE", "those for side B (default: the dual of side A's)")
    add = parser.add_argument
    add("--protograph", metavar="TERMS", help=f"search lifted products instead: {_PROTOGRAPH_HELP}")
    add("--protograph-b", metavar="TERMS", help="the same for B (default: the transpose of A's)")
    add("--min-k", type=int, default=1, metavar="K", help="the least k of interest (default: 1)")
    add("--max-check-weight", type=int, metavar="W", help="leave out heavier pairs of local codes")
    add("--max-seconds", type=float, metavar="S", help="stop after this long (default: 60)")
    add("--max-steps", type=int, metavar="N", help="or at this step, which repeats exactly")
    add("--seed", type=int, default=0, help="another seed searches elsewhere (default: 0)")
    add(
        "--out-dir",
        default=".",
        metavar="DIR",
        help=f"for the recipes, the plot and {_STATE}, from which a search resumes (default: here)",
    )
    add_worker_arguments(parser)
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> None:
    """Search. Then write and print the front, even after Ctrl-C or the loss of the workers."""
    from .._util.file_locks import locking
    from .._util.files import check_writable
    from ..code_search.run import check_limits, open_state
    from ..code_search.space import build_space

    has_groups = arguments.group_order or arguments.group
    if not has_groups or not (arguments.local_code or arguments.protograph):
        raise ValueError(
            "Give groups and a local code, as in --group-order 8 --local-code shortened_hamming:6, "
            "or a protograph, as in --group C5xS3 --protograph 3,3."
        )
    limits = check_limits(arguments.max_seconds, arguments.max_steps)
    space = build_space(
        _groups(arguments.group_order or [], arguments.group or []),
        list(map(_local_code, arguments.local_code)) if arguments.local_code else None,
        list(map(_local_code, arguments.local_code_b)) if arguments.local_code_b else None,
        protograph=_protograph(arguments.protograph),
        protograph_b=_protograph(arguments.protograph_b),
        min_k=arguments.min_k,
        max_check_weight=arguments.max_check_weight,
        seed=arguments.seed,
    )
    folder = Path(arguments.out_dir)
    for name in (_STATE, _TABLE, _PLOT):
        check_writable(folder / name)
    with locking(folder / _STATE, note):
        _search_and_report(open_state(space, folder / _STATE), limits, folder, arguments)


def _search_and_report(
    state: SearchState, limits: SearchLimits, folder: Path, arguments: argparse.Namespace
) -> None:
    from ..code_search.run import advance
    from ..workers.pool import start_workers

    resumed_at = state.steps
    try:
        with start_workers(arguments.scheduler, arguments.processes) as workers:
            advance(state, limits, workers, folder / _STATE, progress=not arguments.quiet)
    except KeyboardInterrupt:
        _report(state, folder)
        raise
    except ValueError:
        if state.steps > resumed_at:
            _report(state, folder)
        raise
    _report(state, folder)


def _report(state: SearchState, folder: Path) -> None:
    from ..code_search.report import format_front, plot_front, write_front
    from ..code_search.winners import winners
    from ..formats.code_files import write_code

    found = winners(state)
    done = f"step {state.steps:,} ({state.candidates:,} candidates)"
    if not found:
        note(f"No code with k ≥ {state.space.min_k} after {done}. Resume it to search longer.")
        return
    try:
        print(format_front(found), flush=True)
    finally:  # Even if the table's reader has left.
        for item in found:
            with saving(folder / f"{item.code.name}.json") as staged:
                write_code(item.code, staged)
        with saving(folder / _TABLE) as staged:
            write_front(staged, found)
        with saving(folder / _PLOT) as staged:
            plot_front(staged, found)
    note(f"After {done}, wrote each recipe, {_TABLE} and {_PLOT} to {folder}")
    # An earlier run wrote these, and the bound in a name may since have been refuted.
    stale = {path.stem for path in folder.glob("*.json")} - {item.code.name for item in found}
    if names := sorted(name for name in stale if re.fullmatch(r"(qt|lp)(-[0-9]+){3}", name)):
        note(f"No longer on the front, as they were beaten or their bound fell: {', '.join(names)}")


def _groups(orders: list[int], names_or_files: list[str]) -> dict[str, Group]:
    from .._util.files import decode_text, prefix_errors_with, read_bytes, safe_name
    from ..algebra.group_specs import group_from_spec
    from ..algebra.small_groups import named_group
    from ..code_search.space import label_groups
    from ..formats.code_files import parse_commented_json

    groups = label_groups(orders) if orders else {}
    for text in names_or_files:
        if not Path(text).suffix:
            groups[text] = named_group(text)
            continue
        data = read_bytes(text)
        label = safe_name(Path(text).stem)
        with prefix_errors_with(text):
            if label in groups:
                raise ValueError(f"Another group is called {label}. Rename this file.")
            try:
                groups[label] = group_from_spec(parse_commented_json(decode_text(data)))
            except RecursionError:
                raise ValueError("The group is nested too deeply.") from None
    return groups


def _protograph(text: str | None) -> list[list[int]] | None:
    if text is None:
        return None
    if not re.fullmatch(r" *[0-9]+( *[,/] *[0-9]+)* *", text):
        raise ValueError(f"Write a protograph as {_PROTOGRAPH_HELP}.")
    return [[int(count) for count in row.split(",")] for row in text.split("/")]


def _local_code(text: str) -> LocalCode:
    from .._util.files import prefix_errors_with
    from ..algebra.local_codes import LocalCode, as_local_code

    parts = re.fullmatch(r"(\w+):([0-9]+(?:,[0-9]+)*)(:dual)?", text)
    family = parts[1] if parts else ""
    values = parts[2].split(",") if parts else []
    with prefix_errors_with(text):
        if family == "generator":
            code = LocalCode(values)
        elif family in LOCAL_CODE_FAMILIES and len(values) == len(LOCAL_CODE_FAMILIES[family]):
            parameters = zip(LOCAL_CODE_FAMILIES[family], map(int, values), strict=True)
            code = as_local_code({"family": family, **dict(parameters)})
        else:
            raise ValueError(f"Write a local code as {_LOCAL_CODE_HELP}.")
    return code.dual if text.endswith(":dual") else code
