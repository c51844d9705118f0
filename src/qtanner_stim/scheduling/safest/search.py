"""The search for the safest schedule: anneal from a few starts, then for longer from the best."""

import math
import warnings

import numpy as np

from ..._util.progress import bar_type
from ..._util.types import Ints
from ...codes.css import CSSCode
from ...codes.schedule import Schedule
from ...gates.colouring import sequential_schedule
from ...gates.orbits import gate_orbits
from ...gates.rules import GateOrbits, single_gates
from .annealer import Annealer, Start
from .costs import BIT
from .savings import MAX_CHECK_WEIGHT

MAX_QUBITS = 2_500
_MAX_GATES = 100_000
_MAX_MEETINGS = 2_000_000

_MIN_GAIN = BIT // 2
"""The risk is only an estimate, so `shortest` stays unless another schedule gains this much."""

# At effort 1. Each grows with the square root of the effort.
_HEAT_EPOCHS = 4
"""For each start, if there are several."""
_EPOCHS = 12


def search_safest(
    code: CSSCode, shortest: Schedule, effort: float, seed: int, progress: bool
) -> Schedule:
    """The safest schedule found within the budget, which may be `shortest` itself."""
    stored = code.schedules.get("safest")
    known = stored or shortest
    if effort == 0 or shortest.depth == 0:
        return known
    obstacle = find_obstacle(code)
    if obstacle is not None:
        return _give_up(obstacle, known)
    if code.k == 0:
        return known

    orbits = _orbits(code, [shortest, known])
    scale = math.sqrt(effort)  # Unlike a power, a square root is the same on every machine.
    with bar_type()(
        desc="Searching for the safest schedule", unit="step", leave=False, disable=not progress
    ) as bar:
        annealer = Annealer(code, orbits, scale, seed, bar.update)
        if not annealer.calibrate(_layers(orbits, shortest)):
            return _give_up("no light logical operator was found", known)
        starts = _starts(code, orbits, shortest, annealer.spare_layers)
        epochs = math.ceil(_EPOCHS * scale)
        heat_epochs = math.ceil(_HEAT_EPOCHS * scale) if len(starts) > 1 else 0
        bar.reset(total=len(starts) * heat_epochs + epochs)
        heats = [annealer.cool(start, heat_epochs) for start in starts] if heat_epochs else []
        winner = max(heats, key=annealer.judge) if heats else starts[0].layers
        found = annealer.cool(Start(winner, 0), epochs)

        # The known schedule goes first, so the others face its weak points as well as their own.
        to_beat = annealer.judge(_layers(orbits, known)) + _MIN_GAIN
        finalists = [found, winner] if heats else [found]
        costs = [annealer.judge(layers) for layers in finalists]
    if max(costs) < to_beat:
        return known
    return orbits.expand(finalists[costs.index(max(costs))])


def _starts(code: CSSCode, orbits: GateOrbits, shortest: Schedule, spare: int) -> list[Start]:
    sequential = sequential_schedule(code)
    if sequential.depth <= shortest.depth + spare:
        # It has no parities to keep, so it moves more freely than spare layers would allow.
        return [Start(_layers(orbits, schedule), 0) for schedule in (shortest, sequential)]
    return [Start(_layers(orbits, shortest), extra) for extra in range(spare + 1)]


def find_obstacle(code: CSSCode) -> str | None:
    """Why this code is beyond the search, or None."""
    if code.n > MAX_QUBITS:
        return f"the code has more than {MAX_QUBITS:,} qubits"
    if max(np.diff(h.indptr).max(initial=0) for h in (code.hx, code.hz)) > MAX_CHECK_WEIGHT:
        return f"a check has more than {MAX_CHECK_WEIGHT} qubits"
    x_degrees = np.bincount(code.hx.indices, minlength=code.n)
    z_degrees = np.bincount(code.hz.indices, minlength=code.n)
    if code.hx.nnz + code.hz.nnz > _MAX_GATES or x_degrees @ z_degrees > _MAX_MEETINGS:
        return "the code has too many gates"
    return None


def _give_up(cause: str, known: Schedule) -> Schedule:
    warnings.warn(
        f"Cannot search for a safer schedule, as {cause}. Keeping the known one, "
        f"of {known.depth} layers.",
        stacklevel=4,
    )
    return known


def _orbits(code: CSSCode, schedules: list[Schedule]) -> GateOrbits:
    """The orbits of the code's group if these schedules respect them, and else single gates."""
    orbits = gate_orbits(code)
    if orbits is None or not orbits.homogeneous:
        return single_gates(code.hx, code.hz)
    if any(orbits.contract(schedule) is None for schedule in schedules):
        return single_gates(code.hx, code.hz)
    return orbits


def _layers(orbits: GateOrbits, schedule: Schedule) -> Ints:
    layers = orbits.contract(schedule)
    assert layers is not None
    return layers
