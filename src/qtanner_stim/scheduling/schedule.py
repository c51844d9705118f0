"""Choosing the order of the gates in a round."""

import warnings
import weakref

from .._util.choices import SCHEDULE_GOALS, SCHEDULES
from .._util.validation import choice, integer, number
from ..codes.css import CSSCode, require_code
from ..codes.schedule import Schedule
from ..gates.check_sets import measured_code, verify_round
from ..gates.colouring import sequential_depth, sequential_schedule
from ..gates.orbits import gate_orbits
from ..gates.rules import verify
from ..gates.timing import without_overlap

_MAX_EFFORT = 1e6

# Not in `code.schedules`: a search is repeatable, so a copy of the code need not carry its result.
_searched: dict[str, weakref.WeakKeyDictionary[CSSCode, Schedule]] = {
    goal: weakref.WeakKeyDictionary() for goal in SCHEDULE_GOALS
}


def find_schedule(
    code: CSSCode,
    *,
    goal: str = "shortest",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
) -> Schedule:
    """Search for a round with few layers, or for one with few logical failures.

    Pass the result to `memory_circuit`, or keep it with `write_code`.

    Args:
        code: Any CSS code.
        goal: "shortest" gives a round no deeper than the sequential one, or than the one in the
            code's recipe. "safest" starts from that round, and may add two layers. If it finds
            nothing clearly safer, it returns the recipe's safest schedule, or else its start.
            "tuned" also chooses which products of the checks to measure, and compares its last
            candidates with both of those by decoding. It may improve between releases.
        effort: A factor on the budget, which counts work and not seconds. 1 takes some seconds,
            or about a minute for "tuned".
        seed: Another seed searches elsewhere.
        progress: Show a bar on standard error during the search for "safest" or "tuned".

    Returns:
        A verified schedule. The same arguments always give the same one.

    >>> from qtanner_stim import get_code
    >>> find_schedule(get_code("rbd-36-8"), effort=0.1).depth
    8
    """
    code = require_code(code)
    goal = choice("goal", goal, SCHEDULE_GOALS)
    effort = number("effort", effort, 0, _MAX_EFFORT)
    seed = integer("seed", seed)
    progress = choice("progress", progress, [False, True])
    # The searches import a SAT solver and kernels, which catalogue codes never need.
    if goal == "shortest":
        from .search import search

        found = search(code, effort, seed)
    elif goal == "safest":
        from .safest.search import search_safest

        found = search_safest(code, resolve_schedule(code, "shortest"), effort, seed, progress)
    else:
        from ..tuning.search import search_tuned  # A later layer, since it decodes.

        return search_tuned(code, _known_schedules(code, effort, progress), effort, seed, progress)
    return verify(code.hx, code.hz, gate_orbits(code), found)


def _known_schedules(code: CSSCode, effort: float, progress: bool) -> list[Schedule]:
    """Those that `tuned` has to beat, with the one to keep in a tie first."""
    stored = code.schedules.get("tuned")
    if effort == 0:
        return [resolve_schedule(code, "shortest") if stored is None else stored]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot search for a safer schedule")
        known = [resolve_schedule(code, name, progress=progress) for name in ("safest", "shortest")]
    return known if stored is None else [stored, *known]


def resolve_schedule(
    code: CSSCode, schedule: str | Schedule, *, overlap: bool = True, progress: bool = False
) -> Schedule:
    """The verified schedule that a `schedule` argument means.

    Without `overlap` the result has no period, as noise with slow measurements calls for.
    """
    found = _resolve(code, schedule, progress)
    return found if overlap else without_overlap(measured_code(code, found), found)


def _resolve(code: CSSCode, schedule: str | Schedule, progress: bool) -> Schedule:
    if isinstance(schedule, Schedule):
        return verify_round(code, schedule)
    name = choice("schedule", schedule, SCHEDULES)
    if name == "sequential":
        return sequential_schedule(code)
    stored = _stored(code, name)
    if stored is not None:
        return stored
    if code not in _searched[name]:
        _searched[name][code] = find_schedule(code, goal=name, progress=progress)
    return _searched[name][code]


def _stored(code: CSSCode, goal: str) -> Schedule | None:
    """The schedule that a code's recipe holds for a goal."""
    if goal != "shortest":
        return code.schedules.get(goal)
    shortest = code.schedules.get("shortest")
    is_short = shortest is not None and shortest.depth <= sequential_depth(code.hx, code.hz)
    return shortest if is_short else None
