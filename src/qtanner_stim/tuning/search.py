"""The search for `tuned`: shallow rounds, then their risk, then the trial by decoding."""

import math
import warnings
from fractions import Fraction

import numpy as np

from .._progress import Bar, bar_type
from ..codes.css import CSSCode
from ..scheduling.check_sets import CheckSet, measured_code, own_checks, verify_round
from ..scheduling.gates import Schedule, single_gates
from ..scheduling.safest.annealer import Annealer, Start
from ..scheduling.safest.costs import BIT
from ..scheduling.safest.search import find_obstacle
from .depth import Round, ShallowRounds, is_within_limits
from .trial import Entry, run_trial

# At effort 1. The first two, and the work of an epoch, grow with the square root of the effort.
_HEAT_EPOCHS = 3
_EPOCHS = 12
_AUDITS = 3
_TRIAL_WORK = 300_000_000

_RISK_P = Fraction(1, 2000)
"""Risks are estimated at this p, or at a lower one for a weak code. It is half of the p that users
publish, since the risk overrates heavy operators."""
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
    with bar_type()(
        desc="Tuning the schedule", total=100, unit="%", leave=False, disable=not progress
    ) as bar:
        shallow = ShallowRounds(code, math.sqrt(effort), random)
        if not shallow.rounds:
            return _give_up(shallowest)
        bar.update(_DEPTH_SHARE)
        first = min(shallow.rounds, key=lambda each: each.depth)
        improver = _Improver(math.sqrt(effort), random, bar)
        if not improver.calibrate(first):  # Then the depth is all that there is to go by.
            return _verified(code, first) if first.depth < shallowest.depth else shallowest

        depths = range(first.depth, first.depth + 1 + improver.spare_layers)
        found = [_verified(code, improver.improve(shallow.at_depth(d), d)) for d in depths]
        known = [schedule for schedule in known if schedule.depth < _HOPELESS_DEPTH * depths[-1]]
        entries: list[Entry] = []
        for index, schedule in enumerate(found + known):
            if not any(_are_equal(schedule, entry.schedule) for entry in entries):
                log_risk = improver.log_risk(measured_code(code, schedule), schedule)
                entries.append(Entry(schedule, log_risk, is_known=index >= len(found)))

        work = math.ceil(_TRIAL_WORK * effort)
        share = (100 - _DEPTH_SHARE - _RISK_SHARE) / work
        winner = run_trial(code, entries, work, random, lambda spent: _advance(bar, share * spent))
    return winner.schedule


class _Improver:
    """Runs the annealer of `safest` on rounds with different checks, and judges all at one p.

    Attributes:
        spare_layers: The layers that may be worth adding to the least depth.
    """

    def __init__(self, scale: float, random: np.random.PCG64, bar: Bar) -> None:
        self._scale = scale
        self._random = random
        self._bar = bar
        self._p = _RISK_P
        self.spare_layers = 1

    def calibrate(self, first: Round) -> bool:
        """Choose the p and the spare layers. False if the code's risk cannot be estimated."""
        measured = first.checks.measured
        if find_obstacle(measured) is not None or measured.k == 0:
            return False
        annealer = self._annealer(first.checks)
        if not annealer.calibrate(first.layers):
            return False
        self._p = min(self._p, annealer.p)
        self.spare_layers = max(self.spare_layers, annealer.spare_layers)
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
        _advance(self._bar, _RISK_SHARE / (1 + self.spare_layers))
        return max((cold, warm), key=lambda each: annealer.judge(each.layers))

    def log_risk(self, measured: CSSCode, schedule: Schedule) -> float:
        """From a fresh search with no symmetry, so that every schedule faces the same one."""
        if find_obstacle(measured) is not None:
            return 0.0
        checks = own_checks(measured)._replace(orbits=single_gates(measured.hx, measured.hz))
        annealer = self._annealer(checks)
        layers = np.append(schedule.x_layers, schedule.z_layers)
        cost = min(annealer.judge(layers) for _ in range(_AUDITS))
        return -cost / BIT * math.log(2)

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
