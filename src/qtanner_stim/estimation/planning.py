"""Deciding which step of an estimate comes next.

Direct sampling comes first, and gets all the time if it can count enough failures. Otherwise each
fault is decoded alone. Then the time is shared between importance sampling, and splitting from the
noise level that gives the most effective shots for its cost, unless a short count promises more.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..workers.pool import Workers
from .budget import LEAST_COST, Budget
from .combining import ENOUGH_TO_COUNT, WeightedFailures, combine, lone_fault_rate
from .evidence import LEVELS_PER_DOUBLING, Evidence, NoiseLevel
from .experiment import Experiment
from .gathering import FULL_COUNT, Gatherer
from .intervals import Interval, of_count, of_events

# Shares of the budget.
_PILOT_SHARE = 0.04
_SEARCH_SHARE = 0.08
_LATEST_SEARCH = 0.3
"""Searches go on until then if some kind of round has had none."""
_DECODE_ALONE_SHARE = 0.2
_LONE_SHARE = 0.05
_LEAST_STEP_SHARE = 0.005
_SHRINK_SHARE = 0.04
_SHAPE_SHARE = 0.1
"""For the first importance-sampled failures, whose shape decides how the noise is raised."""
_FIRST_THINNING = 0.3
_IMPORTANCE_SHARE = 0.25
"""Splitting gets the rest, since only that can lower the upper limit."""

_PRECISE_WIDTH = 1.5
_LEAST_USEFUL_COUNT = 8
_FIRST_SHOTS = 32
"""Few, since a shot may take a second."""
_MAX_GROWTH = 8
"""A step is at most this many times all earlier ones of its kind, whose cost is known."""
_SEARCHES_PER_NOMINAL_SECOND = 0.3
_LOGICALS_PER_SECOND = 10_000
_LOGICALS_RANGE = (20_000, 3_000_000)
_VISITS_PER_SHOT_SECOND = 2.5e9
"""Keeps the time of the likelihood ratios near that of the decoding."""
_VISITS_RANGE = (50_000, 2_000_000)

_MAX_LEVEL_RATE = 0.02
"""Above this, failures are of the kind that the threshold brings, and tell little."""
_MAX_RATE_TO_RAISE = _MAX_LEVEL_RATE / 4
_MAX_LEVEL_FAILURES = 4_000
_MAX_HEIGHT = 40 * LEVELS_PER_DOUBLING
_MAX_MEAN_WEIGHT = 1e6
_SPARSE_WEIGHT = 3
"""With fewer faults than this in a shot, the noise can be doubled at once."""
_EMPTY_WEIGHT = 0.02
"""With fewer than this, most shots are empty and no level is worth a probe."""
_FAILURES_FOR_SHAPE = 200
_MIN_WINDOWS = 4
_MIN_OVERLAP = 0.68
"""Matching on a surface code has about 0.6, and does better with the noise raised everywhere."""
_EASY_WINDOW_SCALE = 4
"""Up to here, the noise in a window can be doubled at once."""
_MIN_RAISE_GAIN = 1.2
_PROBE_SHOTS_RANGE = (512, 8_192)
_MAX_PROBE_SHARE = 0.3
"""Of the budget that is left."""
_DECODES_PER_THINNING = 150
"""For each failure, counting a hard shot as two."""
_MAX_WAITING = 2_000


class _Step(NamedTuple):
    name: str
    take: Callable[[], None]


class Planner:
    """Runs one estimate, from whatever evidence there is."""

    def __init__(
        self, experiment: Experiment, evidence: Evidence, budget: Budget, workers: Workers
    ) -> None:
        self._evidence = evidence
        self._budget = budget
        self._workers = workers
        self._gatherer = Gatherer(experiment, evidence, budget, workers)
        self._direct = evidence.levels[0]
        self._pilot_share = budget.setup_share(_PILOT_SHARE)
        self._shrink_share = budget.setup_share(_SHRINK_SHARE)
        # With a fault for each mechanism, shots are as good as random.
        self._max_weight = min(self._gatherer.mechanisms, _MAX_MEAN_WEIGHT)
        # What the workers of this run have prepared.
        self._searches_to_cover: int | None = None
        self._has_listed = False

    def steps(self) -> Iterator[str]:
        """Do the work, and name each step before it is taken."""
        while (step := self._next_step()) is not None:
            yield step.name
            step.take()
        if self._budget.is_timed or self._evidence.seconds < self._budget.max_seconds:
            self._evidence.finished_within = max(self._evidence.finished_within, self._budget.size)

    def _next_step(self) -> _Step | None:
        """It follows from the evidence alone, so a resumed run goes on as an unbroken one would."""
        evidence = self._evidence
        is_listed = evidence.logicals.max_logicals > 0
        if self._has_budget() and not is_finished(evidence, self._budget):
            if not (is_listed or evidence.searches):
                is_pilot = self._used() < self._pilot_share or not self._direct.shots
                if is_pilot or self._should_only_count():
                    share = self._pilot_share / 2 if is_pilot else 1
                    return _Step("sampling", lambda: self._sample(self._direct, share))
            return self._preparation() or self._lone_fault_step() or self._estimation_step()
        if is_listed and any(level.waiting_shots for level in evidence.levels):
            return self._splitting(WeightedFailures(evidence))
        if evidence.candidates:
            left = max(1 - self._used(), self._shrink_share) * self._budget.max_seconds
            seconds = left if self._budget.is_timed else math.inf
            return _Step("shrinking failures", lambda: self._gatherer.shrink(seconds))
        return None

    def _used(self) -> float:
        return self._budget.used(self._evidence)

    def _total(self) -> float:
        return self._budget.total(self._workers.size)

    def _left(self) -> float:
        """The cost that remains, after what the last steps will need."""
        waiting = sum(
            len(level.waiting) * self._thinning_cost(level) for level in self._evidence.levels
        )
        return (1 - self._shrink_share - self._used()) * self._total() - waiting

    def _has_budget(self) -> bool:
        return self._left() > _LEAST_STEP_SHARE * self._total() or not self._direct.shots

    def _countable(self, rate: float) -> float:
        """The failures that direct sampling would end with, at this rate."""
        affordable = self._left() * self._direct.shots / max(self._direct.cost, LEAST_COST)
        return self._direct.failures + rate * affordable

    def _can_count(self, rate: float) -> bool:
        return self._countable(rate) >= ENOUGH_TO_COUNT

    def _should_only_count(self) -> bool:
        """Whether the time allows a full count, or failures are too common to be made commoner."""
        counted = of_count(self._direct.failures, self._direct.shots)
        return counted.low > _MAX_RATE_TO_RAISE or self._can_count(counted.rate / 2)

    def _counting_is_better(self, so_far: Interval) -> bool:
        """Whether a count would end narrower than the estimate, which narrows as √time."""
        if self._can_count(so_far.low):
            return True
        failures = self._countable(so_far.rate)
        if failures < _LEAST_USEFUL_COUNT or self._used() < _FIRST_THINNING:
            return False
        counted = of_events(np.ones(1), np.array([failures]), unseen=1)
        return bool(counted.width < so_far.width ** math.sqrt(self._used()))

    def _affordable(self, shots: int, cost: float, share: float = 1, extra: float = 0) -> float:
        """The shots of a step, from the shots and cost so far, and any extra cost of each."""
        if shots == 0:
            return min(_FIRST_SHOTS, self._total() if not self._budget.is_timed else math.inf)
        allowed = min(self._budget.step(self._workers.size), share * self._total(), self._left())
        return min(allowed / max(cost / shots + extra, LEAST_COST), _MAX_GROWTH * shots)

    def _sample(self, level: NoiseLevel, share: float = 1) -> None:
        thinning = level.failures / max(level.shots, 1) * self._thinning_cost(level)
        self._gatherer.sample(level, self._affordable(level.shots, level.cost, share, thinning))

    def _thinning_cost(self, level: NoiseLevel) -> float:
        """Of one failure of this level."""
        if level.height == 0:
            return 0.0
        if self._evidence.thinned:
            return self._evidence.thinning_cost / self._evidence.thinned
        return _DECODES_PER_THINNING * level.cost / max(level.shots, 1)

    def _preparation(self) -> _Step | None:
        """Search for light logical errors, unless an earlier run has, and list their variants."""
        logicals = self._evidence.logicals
        if self._searches_to_cover is None:
            return _Step("compiling", self._compile)
        if logicals.max_logicals == 0 and self._may_search(self._searches_to_cover):
            count = self._workers.size if self._budget.is_timed else 2
            return _Step("searching for logical errors", lambda: self._gatherer.search(count))
        if not self._has_listed:
            return _Step("listing logical errors", self._list_logicals)
        return None

    def _compile(self) -> None:
        self._searches_to_cover = self._gatherer.prepare_importance()

    def _may_search(self, searches_to_cover: int) -> bool:
        evidence = self._evidence
        if evidence.searches < searches_to_cover:
            is_late = self._budget.is_timed and self._used() > _LATEST_SEARCH
            return not (is_late and evidence.searches)
        if evidence.found_last == 0:
            return False
        if self._budget.is_timed:
            return self._used() < self._pilot_share + self._budget.setup_share(_SEARCH_SHARE)
        return evidence.searches < self._budget.nominal_seconds * _SEARCHES_PER_NOMINAL_SECOND

    def _list_logicals(self) -> None:
        logicals = self._evidence.logicals
        if logicals.max_logicals == 0:
            shot_seconds = self._direct.cost / self._direct.shots if self._budget.is_timed else 0
            visits = shot_seconds * _VISITS_PER_SHOT_SECOND
            logicals.max_visits = int(np.clip(visits, *_VISITS_RANGE))
            wanted = self._budget.nominal_seconds * _LOGICALS_PER_SECOND
            logicals.max_logicals = int(np.clip(wanted, *_LOGICALS_RANGE))
        if any(logicals.seeds):
            self._gatherer.list_logicals()
        self._has_listed = True

    def _lone_fault_step(self) -> _Step | None:
        """Decode each mechanism alone. Then count the failures of shots with one that failed."""
        lone = self._evidence.lone
        share_left = _DECODE_ALONE_SHARE - lone.decoding_cost / self._total()
        if lone.decoded < self._gatherer.mechanisms and share_left > _LEAST_STEP_SHARE:
            count = self._affordable(lone.decoded, lone.decoding_cost, share_left)
            return _Step("decoding each fault alone", lambda: self._gatherer.decode_alone(count))
        share_left = _LONE_SHARE - lone.cost / self._total()
        if lone.failing and lone.failures < FULL_COUNT and share_left > _LEAST_STEP_SHARE:
            shots = self._affordable(lone.shots, lone.cost, share_left)
            return _Step("sampling", lambda: self._gatherer.sample_with_lone_faults(shots))
        return None

    def _estimation_step(self) -> _Step:
        evidence = self._evidence
        weighted = WeightedFailures(evidence)
        is_due = self._budget.spent(evidence) >= 2 * evidence.last_thinned_at
        waiting = sum(len(level.waiting) for level in evidence.levels)
        if (is_due and self._used() >= _FIRST_THINNING) or waiting >= _MAX_WAITING:
            return self._splitting(weighted)
        if self._counting_is_better(weighted.together().plus(lone_fault_rate(evidence))):
            return _Step("sampling", lambda: self._sample(self._direct))
        if self._importance_is_behind():
            shots = self._affordable(evidence.importance.shots, evidence.importance.cost)
            return _Step("importance sampling", lambda: self._gatherer.importance_sample(shots))
        return _Step("sampling at raised noise", lambda: self._raise_or_sample(weighted))

    def _splitting(self, weighted: WeightedFailures) -> _Step:
        return _Step("splitting", lambda: self._gatherer.thin(weighted.effort))

    def _importance_is_behind(self) -> bool:
        evidence = self._evidence
        if not any(evidence.logicals.seeds):
            return False
        failures = sum(each.failures for each in evidence.importance.bins)
        is_first = (
            len(evidence.levels) == 1 and evidence.importance.cost < _SHAPE_SHARE * self._total()
        )
        if is_first and failures < _FAILURES_FOR_SHAPE:
            return True
        splitting = sum(level.cost for level in evidence.levels) + evidence.thinning_cost
        return evidence.importance.cost * (1 - _IMPORTANCE_SHARE) <= splitting * _IMPORTANCE_SHARE

    def _raise_or_sample(self, weighted: WeightedFailures) -> None:
        levels = self._evidence.levels
        if len(levels) == 1:
            self._evidence.raises_windows = self._windows_pay(weighted)
        best = max(levels, key=lambda level: self._yield_of(level, weighted))
        if not self._may_raise(weighted, self._yield_of(best, weighted)):
            self._sample(best)
            return
        higher = NoiseLevel(levels[-1].height + self._next_rise())

        def adopt() -> None:
            if self._yield_of(higher, weighted) < self._yield_of(best, weighted) / 2:
                higher.drop_waiting()  # They are not worth following down.
            levels.append(higher)

        self._gatherer.sample(higher, self._probe_shots(), then=adopt)

    def _windows_pay(self, weighted: WeightedFailures) -> bool:
        """Whether failures fit in a window, and most of a shot's many faults lie outside it."""
        evidence = self._evidence
        is_busy = evidence.mean_weight >= _SPARSE_WEIGHT
        return is_busy and evidence.windows >= _MIN_WINDOWS and weighted.overlap >= _MIN_OVERLAP

    def _next_rise(self) -> int:
        """How far the next level is above the top one."""
        top = self._evidence.levels[-1]
        if self._evidence.raises_windows and top.scale < _EASY_WINDOW_SCALE and not top.failures:
            return LEVELS_PER_DOUBLING
        weight = top.scale * self._evidence.mean_weight
        if weight >= _SPARSE_WEIGHT:
            return 1
        return LEVELS_PER_DOUBLING * max(int(math.log2(_EMPTY_WEIGHT / weight)), 1)

    def _probe_shots(self) -> float:
        shots = (
            self._budget.step(self._workers.size) / 8 / self._shot_cost(self._evidence.levels[-1])
        )
        return float(np.clip(shots, *_PROBE_SHOTS_RANGE))

    def _shot_cost(self, level: NoiseLevel) -> float:
        """With its share of the thinning."""
        total = level.cost + level.failures * self._thinning_cost(level)
        return max(total / level.shots, LEAST_COST)

    def _yield_of(self, level: NoiseLevel, weighted: WeightedFailures) -> float:
        """The direct shots that a unit of cost is worth on this level."""
        is_spent = (
            level.failures > _MAX_LEVEL_RATE * level.shots or level.failures > _MAX_LEVEL_FAILURES
        )
        return 0.0 if level.height and is_spent else weighted.gain(level) / self._shot_cost(level)

    def _may_raise(self, weighted: WeightedFailures, best_yield: float) -> bool:
        """Whether a higher level could be better. Near the threshold, even a probe is costly."""
        *lower, top = self._evidence.levels
        weight = top.scale * self._evidence.mean_weight
        if top.height >= _MAX_HEIGHT or not 0 < weight < self._max_weight:
            return False
        if top.failures > top.shots * _MAX_RATE_TO_RAISE:
            return False
        is_early = len(lower) < 2  # The first probes are small, so their cost is mostly overhead.
        growth = 1 if is_early else max(self._shot_cost(top) / self._shot_cost(lower[-1]), 1)
        if self._probe_shots() * self._shot_cost(top) * growth > _MAX_PROBE_SHARE * self._left():
            return False
        if is_early:
            return True
        own_yield = self._yield_of(top, weighted)
        return own_yield >= best_yield and own_yield > _MIN_RAISE_GAIN * self._yield_of(
            lower[-1], weighted
        )


def is_finished(evidence: Evidence, budget: Budget) -> bool:
    """Whether more sampling is not allowed, or not worth it."""
    direct = evidence.levels[0]
    is_spent = budget.used(evidence) >= 1 or evidence.finished_within >= budget.size
    if is_spent or direct.failures >= FULL_COUNT or evidence.mean_weight == 0:
        return direct.shots > 0
    figure = combine(evidence)
    is_precise = not figure.doubts and figure.interval.width <= _PRECISE_WIDTH
    return figure.method != "counted" and is_precise
