"""What the name of a schedule means: a stored round, a cached one, or the result of a search."""

import weakref

from .._util.choices import SCHEDULE_GOALS, SCHEDULES
from .._util.validation import choice, integer, number
from ..codes.css import CSSCode, require_code
from ..codes.schedule import Schedule
from ..gates.check_sets import measured_code, verify_round
from ..gates.colouring import sequential_depth, sequential_schedule
from ..gates.timing import without_overlap
from .cache import cached_search

_MAX_EFFORT = 1e6

_RIVALS = {
    "shortest": ["shortest"],
    "safest": ["safest", "shortest"],
    "tuned": ["tuned", "safest", "shortest"],
    "si1000": ["si1000", "tuned", "safest", "shortest"],
}
"""For each key of `code.schedules`, the stored rounds that a search for it has to beat."""

_resolved: weakref.WeakKeyDictionary[CSSCode, dict[str, Schedule]] = weakref.WeakKeyDictionary()
"""Spares reading and verifying a cached round for each circuit."""


def find_schedule(
    code: CSSCode,
    *,
    goal: str = "tuned",
    overlap: bool = True,
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
) -> Schedule:
    """Search for a round with few logical failures, or for one with few layers.

    Pass the result to `memory_circuit`, or keep it with `write_code`.

    Args:
        code: Any CSS code. A round that its recipe holds stays, unless a better one is found.
        goal: "tuned" chooses which products of the checks to measure, finds the least period,
            mends the hooks, and decodes its last candidates. "shortest" keeps the code's checks,
            and gives a round no deeper than the sequential one. "safest" keeps them too, and may
            add two layers to mend hooks.
        overlap: Whether a "tuned" round may overlap the next, which suits `uniform` noise. False
            tunes it for `si1000`. The other goals never overlap.
        effort: A factor on the budget, which counts work and not seconds. 1 takes some seconds,
            or up to about a minute for "tuned". 0 gives the stored round, or the sequential one.
        seed: Another seed searches elsewhere.
        progress: Show a bar on standard error.

    Returns:
        A verified schedule. The same arguments give the same one, within a release.

    >>> from qtanner_stim import get_code
    >>> find_schedule(get_code("rbd-36-8"), goal="shortest", effort=0.1).depth
    8
    """
    code = require_code(code)
    goal = choice("goal", goal, SCHEDULE_GOALS)
    overlap = choice("overlap", overlap, [False, True])
    effort = number("effort", effort, 0, _MAX_EFFORT)
    seed = integer("seed", seed)
    progress = choice("progress", progress, [False, True])
    # The search imports its kernels and a decoder, which catalogue codes never need.
    from .pipeline import GOALS, search

    keys = _RIVALS[stored_key(goal, overlap)]
    rivals = [schedule for key in keys if (schedule := _stored(code, key)) is not None]
    if not overlap:
        rivals = [without_overlap(measured_code(code, each), each) for each in rivals]
    found = search(
        code,
        GOALS[goal],
        rivals,
        overlap=overlap and goal == "tuned",
        effort=effort,
        seed=seed,
        progress=progress,
    )
    return found if found in rivals else verify_round(code, found)


def resolve_schedule(
    code: CSSCode, schedule: str | Schedule, *, overlap: bool = True, progress: bool = False
) -> Schedule:
    """The verified schedule that a `schedule` argument means.

    Without `overlap` the result has no period, as noise with slow measurements calls for.
    """
    if isinstance(schedule, Schedule):
        found = verify_round(code, schedule)
    elif choice("schedule", schedule, SCHEDULES) == "sequential":
        found = sequential_schedule(code)
    else:
        key = stored_key(schedule, overlap)
        # A recipe that pins one tuned round pins its order under any noise.
        stored = _stored(code, key) or _stored(code, schedule)
        resolved = _resolved.setdefault(code, {})
        if stored is None and key not in resolved:
            resolved[key] = cached_search(
                code,
                key,
                lambda: find_schedule(code, goal=schedule, overlap=overlap, progress=progress),
            )
        found = stored or resolved[key]
    return found if overlap else without_overlap(measured_code(code, found), found)


def stored_key(goal: str, overlap: bool) -> str:
    """The key of `code.schedules` for a goal."""
    return "si1000" if goal == "tuned" and not overlap else goal


def _stored(code: CSSCode, key: str) -> Schedule | None:
    stored = code.schedules.get(key)
    if key == "shortest" and stored and stored.depth > sequential_depth(code.hx, code.hz):
        return None
    return stored
