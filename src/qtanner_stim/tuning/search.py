"""The search for `tuned`: shallow rounds, then their risk, then the trial by decoding."""

import math
import warnings
from fractions import Fraction

import numpy as np

from .._util.progress import Bar, bar_type
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from ..gates.check_sets import CheckSet, measured_code, verify_round
from ..gates.hooks import hook_distance
from ..scheduling.safest.annealer import Annealer, Start
from ..scheduling.safest.search import find_obstacle
from .depth import Round, ShallowRounds, is_within_limits
from .trial import Entry, run_trial

# At effort 1. All but the trial grow with the square root of the effort, as does an epoch.
_HEAT_EPOCHS = 3
_EPOCHS = 12
_DISTANCE_WORK = 300_000_000
_TRIAL_WORK = 10**10

_RISK_P = Fraction(1, 4000)
"""Risks are estimated at this p, or at a lower one for a weak code. It is below the p that users
publish, since the risk overrates heavy operators."""
_MAX_EXTRA_LAYERS = 2
_AMPLE_DISTANCE = 7
"""From this circuit distance on, a second extra layer costs more than it can gain."""
_HOPELESS_DEPTH = 1.5
"""A known schedule is not worth decoding if it is this many times as deep as all of ours."""
# The shares of the progress bar, in percent.
_DEPTH_SHARE = 20
_RISK_SHARE = 45


def search_tuned(
    code: CSSCode, known: list[Schedule], effort: float, seed: int, progress: bool
) -> Schedule:
    """The best schedule found within the budget, which may be one of the known ones."""
    shallowest = min(known, key=lambda schedule: schedule.depth)
    if effort == 0 or shallowest.depth == 0:
        return shallowest
    if not is_within_limits(code):
        return _give_up(shallowest)
    random = np.random.PCG64(seed)
    scale = math.sqrt(effort)
    with bar_type()(
        desc="Tuning the schedule", total=100, unit="%", leave=False, disable=not progress
    ) as bar:
        shallow = ShallowRounds(code, scale, random)
        if not shallow.rounds:
            return _give_up(shallowest)
        bar.update(_DEPTH_SHARE)
        first = min(shallow.rounds, key=lambda each: each.depth)
        improver = _Improver(scale, random, bar)
        if not improver.calibrate(first):  # Then the depth is all that there is to go by.
            return _verified(code, first) if first.depth < shallowest.depth else shallowest

        def entry_of(schedule: Schedule, *, is_known: bool) -> Entry:
            measured = measured_code(code, schedule)
            distance = hook_distance(measured, schedule, math.ceil(_DISTANCE_WORK * scale))
            return Entry(schedule, int(distance), is_known)

        entries: list[Entry] = []
        for depth in range(first.depth, first.depth + _MAX_EXTRA_LAYERS + 1):
            best = improver.improve(shallow.at_depth(depth), depth)
            entries.append(entry_of(_verified(code, best), is_known=False))
            _advance(bar, _RISK_SHARE / (_MAX_EXTRA_LAYERS + 1))
            if depth > first.depth and entries[-1].distance >= _AMPLE_DISTANCE:
                break
        for index, schedule in enumerate(known):
            is_new = not any(_are_equal(schedule, other) for other in known[:index])
            if is_new and schedule.depth < _HOPELESS_DEPTH * depth:
                entries.append(entry_of(schedule, is_known=True))

        work = math.ceil(_TRIAL_WORK * effort)
        share = (100 - _DEPTH_SHARE - _RISK_SHARE) / work
        winner = run_trial(code, entries, work, random, lambda spent: _advance(bar, share * spent))
    return winner.schedule


class _Improver:
    """Runs the annealer of `safest` on rounds with different checks, and judges all at one p."""

    def __init__(self, scale: float, random: np.random.PCG64, bar: Bar) -> None:
        self._scale = scale
        self._random = random
        self._bar = bar
        self._p = _RISK_P

    def calibrate(self, first: Round) -> bool:
        """Choose the p. False if the code's risk cannot be estimated."""
        measured = first.checks.measured
        if find_obstacle(measured) is not None or measured.k == 0:
            return False
        annealer = self._annealer(first.checks)
        if not annealer.calibrate(first.layers):
            return False
        self._p = min(self._p, annealer.p)
        return True

    def improve(self, starts: list[Round], depth: int) -> Round:
        """Anneal each start briefly, and the best of them at length."""
        heats = []
        for start in starts:
            annealer = self._annealer(start.checks)
            warm = self._cool(annealer, start, depth, _HEAT_EPOCHS)
            heats.append((annealer.judge(warm.layers), warm, annealer))
        _, warm, annealer = max(heats, key=lambda heat: heat[0])
        cold = self._cool(annealer, warm, depth, _EPOCHS)
        return max((cold, warm), key=lambda each: annealer.judge(each.layers))

    def _cool(self, annealer: Annealer, start: Round, depth: int, epochs: int) -> Round:
        layers = annealer.cool(
            Start(start.layers, depth - start.depth), math.ceil(epochs * self._scale)
        )
        return Round(start.checks, layers)

    def _annealer(self, checks: CheckSet) -> Annealer:
        seed = self._random.random_raw()
        annealer = Annealer(checks.measured, checks.orbits, self._scale, seed, self._bar.refresh)
        annealer.p = self._p
        return annealer


def _advance(bar: Bar, percent: float) -> None:
    bar.update(min(round(percent), 100 - bar.n))


def _verified(code: CSSCode, each: Round) -> Schedule:
    return verify_round(code, each.checks.schedule(each.layers), each.checks.orbits)


def _are_equal(first: Schedule, second: Schedule) -> bool:
    same_x = np.array_equal(first.x_layers, second.x_layers)
    return same_x and np.array_equal(first.z_layers, second.z_layers)


def _give_up(known: Schedule) -> Schedule:
    warnings.warn(
        "Cannot tune the schedule, as the code has too many gates, or too many on one qubit. "
        f"Keeping the known one, of {known.depth} layers.",
        stacklevel=4,
    )
    return known
