"""The search for a round: choose the checks, find the least period, mend the hooks, decode."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .._util.progress import Bar, progress_bar
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from ..gates.check_sets import CheckSet, measured_code, own_checks
from ..gates.colouring import sequential_layers, sequential_schedule
from ..gates.rules import count_meetings, single_gates
from ..gates.timing import with_overlap
from .checks import balanced_checks, least_depth, starting_checks, without_redundancy
from .hooks.annealer import Annealer, find_obstacle
from .hooks.costs import BIT
from .period import Candidate, ShortRounds
from .product_order import product_orders
from .symmetry import find_orbits
from .trial import run_trial


class Goal(NamedTuple):
    """What a goal asks of the stages."""

    chooses_checks: bool
    extra_layers: int  # Beyond the least, that may go to mend hooks
    epochs: int  # Of annealing the hooks, at a scale of 1
    decodes: bool


GOALS = {
    "shortest": Goal(chooses_checks=False, extra_layers=0, epochs=3, decodes=False),
    "safest": Goal(chooses_checks=False, extra_layers=2, epochs=12, decodes=False),
    "tuned": Goal(chooses_checks=True, extra_layers=2, epochs=12, decodes=True),
}

_MAX_MEETINGS = 20_000_000
"""Only a Tanner code that is built from a group need not list them all."""
_MAX_GATES_TO_CHOOSE = 200_000
"""A code with more, and with no group, keeps its own checks."""
_MAX_ORBITS = 50_000
_FULL_SIZE = 1_000
"""A code with fewer gates gets that much less of the effort."""

# At a scale of 1, which is the square root of the effort.
_BASIS_DRAWS = 36
_BASES = 4
_PRODUCT_DRAWS = 2
_HEAT_SHARE = 6
"""Each start is annealed for this share of the epochs, to pick those that get them all."""

_TUNED_P = 1 / 4_000
"""Risks are estimated at this p, or at a lower one for a weak code. It is below the p that users
publish, since the risk overrates heavy operators."""
_MIN_GAIN = BIT // 2
"""The risk is only an estimate, so a stored round stays unless another gains this much."""


def search(
    code: CSSCode,
    goal: Goal,
    stored: list[Schedule],
    *,
    overlap: bool,
    effort: float,
    seed: int,
    progress: bool,
) -> Schedule:
    """The best round found within the budget. It may be a `stored` one, and in a tie the first."""
    gates = code.hx.nnz + code.hz.nnz
    effort *= min(gates / _FULL_SIZE, 1)
    if effort == 0:
        return stored[0] if stored else sequential_schedule(code)
    if goal.chooses_checks and gates > _MAX_GATES_TO_CHOOSE:
        goal = goal._replace(chooses_checks=own_checks(code).orbits.homogeneous)
    with progress_bar(
        desc="Searching for a schedule", unit=" steps", leave=False, disable=not progress
    ) as bar:
        stages = _Stages(code, goal, overlap, effort, seed, bar)
        bases = stages.choose_checks(stored)
        if not bases:
            return _shortest(goal, [*stored, sequential_schedule(code)], "it has too many gates")
        if overlap:
            stored = [with_overlap(measured_code(code, schedule), schedule) for schedule in stored]
        short = stages.least_period(bases)
        shortest = min(short.rounds, key=lambda each: each.length)
        obstacle = stages.calibrate(shortest)
        if obstacle is not None:
            return _shortest(goal, [*stored, shortest.schedule()], obstacle)
        finalists = stages.mend_hooks(short, bases)
        if goal.decodes:
            return stages.best_by_decoding(finalists, stored)
        return stages.best_by_risk(finalists, stored)


def _shortest(goal: Goal, schedules: list[Schedule], obstacle: str) -> Schedule:
    """The choice when the length is all that there is to go by."""
    kept = min(schedules, key=lambda schedule: schedule.layers_per_round)
    if goal == GOALS["safest"]:  # For the other goals, the length is most of what was asked.
        warnings.warn(
            f"Cannot search for a safer schedule of this code, as {obstacle}. "
            f"Taking the shortest, of {kept.depth} layers.",
            stacklevel=4,
        )
    return kept


class _Stages:
    """The stages of one search, and what they share."""

    def __init__(
        self, code: CSSCode, goal: Goal, overlap: bool, effort: float, seed: int, bar: Bar
    ) -> None:
        self._code = code
        self._goal = goal
        self._overlap = overlap
        self._effort = effort
        self._scale = math.sqrt(effort)
        self._random = np.random.PCG64(seed)
        self._bar = bar
        self._p = _TUNED_P if goal.decodes else 1.0
        self._annealers: dict[CheckSet, Annealer] = {}

    def choose_checks(self, stored: list[Schedule]) -> list[CheckSet]:
        """The sets of checks to order, the most promising first. Empty if the code is too large."""
        code = self._code
        own = own_checks(code)
        if not own.orbits.meet_alike and count_meetings(code.hx, code.hz) > _MAX_MEETINGS:
            return []
        if self._goal.chooses_checks:
            start = starting_checks(code, self._random)
            draws, kept = self._scaled(_BASIS_DRAWS), self._scaled(_BASES)
            bases = balanced_checks(start, draws, kept, self._random)
        else:
            # Risks can be compared only on one grouping of the gates, which the stored rounds obey.
            orbits = find_orbits(code)
            if not self._goal.decodes and any(orbits.contract(each) is None for each in stored):
                orbits = single_gates(code.hx, code.hz)
            bases = [CheckSet(own.measured, orbits)]
        return [checks for checks in bases if checks.orbits.size <= _MAX_ORBITS]

    def least_period(self, bases: list[CheckSet]) -> ShortRounds:
        """Valid rounds, down to the fewest layers that can be found."""
        first = bases[0]
        given = [
            Candidate.timed(first, sequential_layers(first.measured, first.orbits), self._overlap)
        ]
        if self._goal.chooses_checks:
            for orders in product_orders(first, least_depth(first) + 1, self._random):
                for _ in range(self._scaled(_PRODUCT_DRAWS)):
                    given.append(Candidate.timed(*orders.draw(self._random), self._overlap))
        short = ShortRounds(given, self._overlap, self._scale, self._random)
        short.descend(bases)
        fewer = without_redundancy(first) if self._goal.chooses_checks else None
        if fewer is not None:
            short.descend([fewer])
        self._bar.update()
        return short

    def calibrate(self, first: Candidate) -> str | None:
        """Choose the p at which risks are estimated. Returns why they cannot be, or None."""
        obstacle = find_obstacle(first.checks.measured)
        if obstacle is not None:
            return obstacle
        annealer = self._annealer(first.checks)
        is_trusted = annealer.calibrate(first)
        self._p = annealer.p
        return None if is_trusted else "no light logical operator was found"

    def mend_hooks(self, short: ShortRounds, bases: list[CheckSet]) -> list[Candidate]:
        """The safest rounds found of the least length, and of the next ones while those gain."""
        finalists: list[Candidate] = []
        for extra in range(self._goal.extra_layers + 1):
            length = short.least_length + extra
            heats = [
                self._cool(start, length, self._goal.epochs / _HEAT_SHARE)
                for start in short.starts(bases, length)
            ]
            heats.sort(key=self._judge, reverse=True)
            # The risk is only an estimate, so the trial gets a choice.
            for warm in heats[: 2 if self._goal.decodes and extra == 0 else 1]:
                cold = self._cool(warm, length, self._goal.epochs)
                finalists.append(max((cold, warm), key=self._judge))
            if extra and max(finalists, key=self._judge) is not finalists[-1]:
                break
        return finalists

    def best_by_risk(self, finalists: list[Candidate], stored: list[Schedule]) -> Schedule:
        """The finalist or the stored round with the least estimated risk."""
        checks = finalists[0].checks
        best = max(finalists, key=self._judge)
        for schedule in stored:
            layers = checks.orbits.contract(schedule)
            assert layers is not None
            rival = Candidate(checks, layers, None)
            if self._goal.extra_layers == 0 and rival.length != best.length:
                return schedule if rival.length < best.length else best.schedule()
            if self._judge(rival) + _MIN_GAIN > self._judge(best):
                return schedule
        return best.schedule()

    def best_by_decoding(self, finalists: list[Candidate], stored: list[Schedule]) -> Schedule:
        """The winner of a trial among the finalists and the stored rounds."""
        longest = min(each.length for each in finalists) + self._goal.extra_layers
        entries = [schedule for schedule in stored if schedule.layers_per_round <= longest]
        entries += [each.schedule() for each in finalists]
        noise = "uniform" if self._overlap else "si1000"
        return run_trial(self._code, entries, noise, self._effort, self._random, self._bar.update)

    def _cool(self, start: Candidate, length: int, epochs: float) -> Candidate:
        self._bar.update()
        return self._annealer(start.checks).cool(start, length, self._scaled(epochs))

    def _judge(self, each: Candidate) -> int:
        return self._annealer(each.checks).judge(each)

    def _annealer(self, checks: CheckSet) -> Annealer:
        if checks not in self._annealers:
            self._annealers[checks] = Annealer(checks, self._p, self._scale, self._random)
        return self._annealers[checks]

    def _scaled(self, amount: float) -> int:
        return math.ceil(amount * self._scale)
