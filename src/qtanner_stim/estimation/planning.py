"""Deciding which step of an estimate comes next.

Direct sampling comes first, and gets all the time if it can count enough failures. Otherwise each
fault is decoded alone, and light logical errors are listed. Then the time is shared between biased
shots, shots at raised noise, and direct ones.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..workers.pool import Workers
from . import jobs
from .budget import LEAST_STEP_SHARE, Budget
from .evidence import Draws, Evidence
from .gathering import Gatherer
from .intervals import of_count
from .result import ENOUGH_TO_COUNT, conclude
from .simulation import Simulation
from .weights import WeightedFailures

# Shares of the budget.
_PILOT_SHARE = 0.04
_SEARCH_SHARE = 0.08
_LATEST_SEARCH = 0.3
"""Searches go on until then if some kind of round has had none."""
_DECODE_ALONE_SHARE = 0.2
_SHRINK_SHARE = 0.04

# Shares of the sampling. Raised noise gets the rest, or direct shots if raising gains nothing.
_BIASED_SHARE = 0.3
_DIRECT_SHARE = 0.15

_PRECISE_WIDTH = 1.5
_COMMON_RATE = 0.005
"""Failures this common are always counted."""
_FIRST_SHOTS = 32
"""Few, since a shot may take a second."""
_MAX_GROWTH = 8
"""A step is at most this many times all earlier ones of its kind, whose cost is known."""
_LEAST_COST = 1e-9
"""In place of a cost too small to measure, so that it can be divided by."""
_SEARCHES_PER_NOMINAL_SECOND = 0.3
_LOGICALS_PER_SECOND = 10_000
_LOGICALS_RANGE = (20_000, 3_000_000)
_VISITS_PER_SHOT_SECOND = 2.5e9
"""Keeps the time of the likelihood ratios near that of the decoding."""
_VISITS_RANGE = (50_000, 2_000_000)


class _PlannedStep(NamedTuple):
    name: str
    take: Callable[[], None]


class Planner:
    """Runs one estimate, from whatever evidence there is."""

    def __init__(
        self, simulation: Simulation, evidence: Evidence, budget: Budget, workers: Workers
    ) -> None:
        self._evidence = evidence
        self._budget = budget
        self._workers = workers
        self._gatherer = Gatherer(simulation, evidence, budget, workers)
        self._total = budget.total(workers.size)
        self._pilot_share = budget.setup_share(_PILOT_SHARE)
        self._shrink_share = budget.setup_share(_SHRINK_SHARE)
        self._has_listed = False

    def steps(self) -> Iterator[str]:
        """Do the work, and name each step before it is taken."""
        evidence = self._evidence
        while self._has_budget() and not self._is_precise():
            step = self._next_step()
            yield step.name
            step.take()
        if evidence.candidates:
            yield "shrinking failures"
            self._shrink()
        # A run in shots that the clock cut short has not used up its plan.
        was_cut = not self._budget.is_timed and evidence.seconds >= self._budget.max_seconds
        if not self._has_budget() and not was_cut:
            evidence.largest_budget = max(evidence.largest_budget, self._budget.size)

    def _next_step(self) -> _PlannedStep:
        """It follows from the evidence alone, so a resumed run goes on as an unbroken one would."""
        evidence = self._evidence
        if not evidence.searches:
            is_pilot = self._used() < self._pilot_share or evidence.direct.shots < _FIRST_SHOTS
            if is_pilot or self._should_only_count():
                shots = self._affordable(evidence.direct, self._pilot_share / 2 if is_pilot else 1)
                return _PlannedStep(
                    "sampling", lambda: self._gatherer.sample(0, shots, weigh=False)
                )
        return self._preparation() or self._weighted_sampling()

    def _used(self) -> float:
        return self._budget.used(self._evidence)

    def _left(self) -> float:
        """The cost that remains, after what the shrinking will need."""
        return (1 - self._shrink_share - self._used()) * self._total

    def _has_budget(self) -> bool:
        if not self._evidence.direct.shots:
            return True
        is_new = self._budget.size > self._evidence.largest_budget
        return is_new and self._left() > LEAST_STEP_SHARE * self._total

    def _is_precise(self) -> bool:
        evidence = self._evidence
        if evidence.direct.failures >= self._budget.max_failures:
            return True
        if evidence.mean_faults == 0:
            return evidence.direct.shots > 0
        result = conclude(evidence)
        is_narrow = result.reliable and result.high <= _PRECISE_WIDTH * result.low
        return result.method != "counted" and is_narrow

    def _should_only_count(self) -> bool:
        """Whether the time allows a full count, or failures are too common to be made commoner."""
        direct = self._evidence.direct
        counted = of_count(direct.failures, direct.shots)
        affordable_shots = self._left() * direct.shots / max(direct.cost, _LEAST_COST)
        # Half the rate so far, since a few failures say little.
        expected = direct.failures + counted.rate / 2 * affordable_shots
        return self._budget.only_count or counted.low > _COMMON_RATE or expected >= ENOUGH_TO_COUNT

    def _affordable(self, draws: Draws, share: float = 1) -> float:
        """The shots of a step, which may take up to this share of the budget."""
        allowed = min(self._budget.step(self._workers.size), share * self._total, self._left())
        if not self._budget.is_timed:
            return min(allowed, max(_MAX_GROWTH * draws.shots, _FIRST_SHOTS))
        if draws.shots == 0:
            return _FIRST_SHOTS
        return min(allowed * draws.shots / max(draws.cost, _LEAST_COST), _MAX_GROWTH * draws.shots)

    def _preparation(self) -> _PlannedStep | None:
        """Find what to inject, as far as earlier runs have not."""
        evidence = self._evidence
        gatherer = self._gatherer
        if self._may_search():
            searches = self._workers.size if self._budget.is_timed else 2
            return _PlannedStep("searching for logical errors", lambda: gatherer.search(searches))
        if evidence.injection.max_logicals == 0:
            self._size_the_list()
        share_left = _DECODE_ALONE_SHARE - evidence.alone.cost / self._total
        if evidence.alone.shots < gatherer.mechanisms and share_left > LEAST_STEP_SHARE:
            count = self._affordable(evidence.alone, share_left)
            return _PlannedStep("decoding each fault alone", lambda: gatherer.decode_alone(count))
        if not self._has_listed and not evidence.injection.is_empty:
            self._has_listed = True
            return _PlannedStep("listing logical errors", gatherer.list_logicals)
        return None

    @functools.cached_property
    def _searches_to_cover(self) -> int:
        """Those that look in every kind of round. Asking for it compiles the kernels."""
        return max(self._gatherer.prepare(jobs.prepare_injection), 1)

    def _may_search(self) -> bool:
        evidence = self._evidence
        is_covered = evidence.searches >= self._searches_to_cover
        if evidence.injection.max_logicals:
            return False
        if not is_covered:
            is_late = self._budget.is_timed and self._used() > _LATEST_SEARCH
            return not (is_late and evidence.searches)
        if evidence.found_last == 0:
            return False
        if self._budget.is_timed:
            return self._used() < self._pilot_share + self._budget.setup_share(_SEARCH_SHARE)
        return evidence.searches < self._budget.nominal_seconds * _SEARCHES_PER_NOMINAL_SECOND

    def _size_the_list(self) -> None:
        injection = self._evidence.injection
        direct = self._evidence.direct
        shot_seconds = direct.cost / direct.shots if self._budget.is_timed else 0
        injection.max_visits = int(np.clip(shot_seconds * _VISITS_PER_SHOT_SECOND, *_VISITS_RANGE))
        wanted = self._budget.nominal_seconds * _LOGICALS_PER_SECOND
        injection.max_logicals = int(np.clip(wanted, *_LOGICALS_RANGE))

    def _weighted_sampling(self) -> _PlannedStep:
        """Sample in the way that is behind its share."""
        evidence = self._evidence
        biased = evidence.weighted.biased.cost
        raised = sum(draws.cost for level, draws in evidence.weighted.levels.items() if level)
        spent = biased + raised + evidence.direct.cost
        level: int | None
        if self._should_only_count() or evidence.direct.cost < _DIRECT_SHARE * spent:
            level = 0
        elif biased < _BIASED_SHARE * spent and not evidence.injection.is_empty:
            level = None
        else:
            level = WeightedFailures(evidence).best_level()
        shots = self._affordable(self._gatherer.draws(level))
        name = {None: "importance sampling", 0: "sampling"}.get(level, "sampling at raised noise")
        return _PlannedStep(name, lambda: self._gatherer.sample(level, shots, weigh=True))

    def _shrink(self) -> None:
        budget = self._budget
        if budget.max_shots is None:
            left = max(1 - self._used(), self._shrink_share)
            self._gatherer.shrink(left * budget.max_seconds, max_shots=math.inf)
        else:
            self._gatherer.shrink(math.inf, budget.max_shots - self._evidence.decoded)
