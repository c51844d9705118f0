"""Choosing the order of the gates in a round."""

import weakref

from .._choices import SCHEDULES
from .._validation import choice, integer, number
from ..codes.css import CSSCode, require_code
from .colouring import sequential_depth, sequential_schedule
from .gates import RECIPE_SCHEDULE, Schedule, verify
from .orbits import gate_orbits

_MAX_EFFORT = 1e6

# Not an Attachment: a search is repeatable, so a copy of the code need not carry its result.
_searched: weakref.WeakKeyDictionary[CSSCode, Schedule] = weakref.WeakKeyDictionary()


def find_schedule(code: CSSCode, *, effort: float = 1.0, seed: int = 0) -> Schedule:
    """Search for the shortest round, and among the shortest for mild hook errors.

    The result is never deeper than the sequential schedule, or than the one in the code's recipe.
    Pass it to `memory_circuit`, or keep it with `write_code`.

    Args:
        code: Any CSS code.
        effort: A factor on the budget, which counts the solver's conflicts and not seconds.
            1 takes a few seconds.
        seed: Another seed searches elsewhere.

    Returns:
        A verified schedule. The same code, effort and seed always give the same one.

    >>> from qtanner_stim import get_code
    >>> find_schedule(get_code("rbd-36-8"), effort=0.1).depth
    8
    """
    from .search import search  # Imports the SAT solver, which catalogue codes never need.

    code = require_code(code)
    found = search(code, number("effort", effort, 0, _MAX_EFFORT), integer("seed", seed))
    return verify(code.hx, code.hz, gate_orbits(code), found)


def resolve_schedule(code: CSSCode, schedule: str | Schedule) -> Schedule:
    """The verified schedule that a `schedule` argument means."""
    if isinstance(schedule, Schedule):
        return verify(code.hx, code.hz, gate_orbits(code), schedule)
    if choice("schedule", schedule, SCHEDULES) == "sequential":
        return sequential_schedule(code)
    stored = RECIPE_SCHEDULE.get(code)
    if stored is not None and stored.depth <= sequential_depth(code.hx, code.hz):
        return stored
    if code not in _searched:
        _searched[code] = find_schedule(code)
    return _searched[code]
