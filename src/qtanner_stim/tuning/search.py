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
_EPOCHS = 14
_TRIAL_WORK = 400_000_000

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
        first = shallow.at_depth(shallow.least_depth)[0]
        improver = _Improver(math.sqrt(effort), random, bar)
        if not improver.calibrate(first):  # Then the depth is all that there is to go by.
            return _verified(code, first) if first.depth < shallowest.depth else shallowest

        entries = []
        for depth in range(first.depth, first.depth + 1 + improver.spare_layers):
            if starts := shallow.at_depth(depth):
                best, log_risk = improver.improve(starts, depth)
                entries.append(Entry(_verified(code, best), log_risk, is_known=False))
        deepest = entries[-1].schedule.depth
        for index, schedule in enumerate(known):
            is_new = not any(_are_equal(schedule, other) for other in known[:index])
            if is_new and schedule.depth < _HOPELESS_DEPTH * deepest:
                log_risk = improver.log_risk(_as_round(code, schedule))
                entries.append(Entry(schedule, log_risk, is_known=True))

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

    def improve(self, starts: list[Round], depth: int) -> tuple[Round, float]:
        """Anneal each start briefly, and the best at length. Returns it and its log risk."""
        heats = []
        for start in starts:
            annealer = self._annealer(start.checks)
            warm = self._cool(annealer, start, depth, _HEAT_EPOCHS)
            heats.append((_log_risk(annealer, warm), warm, annealer))
        _, warm, annealer = min(heats, key=lambda heat: heat[0])
        cold = self._cool(annealer, warm, depth, _EPOCHS)
        # Each is judged against all the operators that the search has met by now.
        finalists = [(each, _log_risk(annealer, each)) for each in (cold, warm)]
        _advance(self._bar, _RISK_SHARE / (1 + self.spare_layers))
        return min(finalists, key=lambda finalist: finalist[1])

    def log_risk(self, known: Round) -> float:
        """That of a round that has not been annealed here."""
        if find_obstacle(known.checks.measured) is not None:
            return 0.0
        annealer = self._annealer(known.checks)
        annealer.judge(known.layers)  # One search alone finds fewer weak points than ours faced.
        return _log_risk(annealer, known)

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


def _log_risk(annealer: Annealer, each: Round) -> float:
    measured, orbits = each.checks
    # The annealer counts one operator of each orbit.
    copies = (measured.hx.nnz + measured.hz.nnz) / orbits.size
    return math.log(copies) - annealer.judge(each.layers) / BIT * math.log(2)


def _advance(bar: Bar, percent: float) -> None:
    bar.update(min(round(percent), 100 - bar.n))


def _verified(code: CSSCode, each: Round) -> Schedule:
    return verify_round(code, each.checks.schedule(each.layers), each.checks.orbits)


def _as_round(code: CSSCode, schedule: Schedule) -> Round:
    checks = own_checks(measured_code(code, schedule))
    layers = checks.orbits.contract(schedule)
    if layers is None:
        checks = checks._replace(orbits=single_gates(checks.measured.hx, checks.measured.hz))
        layers = np.append(schedule.x_layers, schedule.z_layers)
    return Round(checks, layers)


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
