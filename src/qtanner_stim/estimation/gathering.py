"""The steps of an estimate. Each shares out some jobs, and adds their results to the evidence."""

import contextlib
import copy
import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Workers
from . import jobs
from .budget import LEAST_COST, Budget
from .evidence import BINS_PER_E, Bin, Evidence, ImportanceShots, NoiseLevel
from .experiment import Experiment
from .jobs import Timed

T = TypeVar("T")

FULL_COUNT = 1_000
"""Direct sampling stops at this many failures, which give ±6%."""
_MAX_WAITING = 1_000_000
_MAX_SEEDS = 3_000
_FAILURES_PER_JOB = 128
_MIN_SPLIT_JOB = 16
_MAX_CANDIDATES_PER_WEIGHT = 24
_MAX_CANDIDATES = 96
_MAX_LIGHTEST = 8


class Gatherer:
    """Adds to the evidence. A step that Ctrl-C cuts short adds nothing.

    Attributes:
        mechanisms: The number of distinct faults.
    """

    def __init__(
        self, experiment: Experiment, evidence: Evidence, budget: Budget, workers: Workers
    ) -> None:
        self._experiment = experiment
        self._evidence = evidence
        self._budget = budget
        self._workers = workers
        self.mechanisms, evidence.mean_weight = self._prepare(jobs.prepare_decoder)

    def _prepare(self, job: Callable[[Experiment], T]) -> T:
        """Run a job on every worker, outside the budget."""
        everywhere = [job] * self._workers.size
        first, *_ = self._workers.map(jobs.timed, self._experiment, everywhere)
        return first.value

    @contextlib.contextmanager
    def _step(self, work: Sequence[Callable[[Experiment], T]]) -> Iterator[list[Timed[T]]]:
        """Run these jobs. The block then records their results, and Ctrl-C waits for it."""
        began = time.perf_counter()
        results = list(self._workers.map(jobs.timed, self._experiment, work))
        with deferring_interrupts():
            self._evidence.seconds += time.perf_counter() - began
            self._evidence.decoded += sum(result.decoded for result in results)
            yield results

    def _share_out(self, first_chunk: int, shots: float, scale: float) -> list[range]:
        """About this many shots as whole chunks, in one run for each worker."""
        count = max(round(shots / jobs.chunk_shots(self._evidence.mean_weight, scale)), 1)
        return self._runs(first_chunk, count)

    def _runs(self, first: int, count: int) -> list[range]:
        pieces = min(self._workers.size, count)
        bounds = [first + count * piece // pieces for piece in range(pieces + 1)]
        return [range(start, stop) for start, stop in itertools.pairwise(bounds)]

    def _is_in_windows(self, level: NoiseLevel) -> bool:
        return self._evidence.raises_windows and level.height > 0

    def sample(
        self, level: NoiseLevel, shots: float, then: Callable[[], None] | None = None
    ) -> None:
        """Draw about this many more shots on a level. `then` is called within the same step."""
        room = FULL_COUNT - level.failures if level.height == 0 else _MAX_WAITING
        job = functools.partial(
            jobs.sample,
            height=level.height,
            scale=level.scale,
            in_windows=self._is_in_windows(level),
            max_failures=room,
            without=self._evidence.lone.failing if level.height else [],
        )
        shares = self._share_out(level.chunks, shots, level.scale)
        with self._step([functools.partial(job, chunks=each) for each in shares]) as results:
            level.chunks = shares[-1].stop
            for result in results:
                found = result.value
                # Stopping at one certain failure makes the count the same on any machine.
                taken = found.shots if len(found.failed) < room else int(found.failed[room - 1]) + 1
                level.shots += taken
                level.failures += len(found.failures[:room])
                level.discards += int(np.count_nonzero(found.discarded < taken))
                level.cost += self._budget.cost(result) * taken / found.shots
                level.waiting_shots += taken
                level.waiting += found.failures[:room]
                if level.height == 0:
                    self._add_candidates(found.failures[:room])
                room -= len(found.failures[:room])
                if room == 0:
                    break
            if then is not None:
                then()

    def decode_alone(self, count: float) -> None:
        """Decode about this many more mechanisms, each with no other fault."""
        lone = self._evidence.lone
        runs = self._runs(lone.decoded, int(np.clip(count, 1, self.mechanisms - lone.decoded)))
        with self._step(
            [functools.partial(jobs.fail_alone, places=each) for each in runs]
        ) as results:
            found = [mechanism for result in results for mechanism in result.value]
            failing = lone.failing + found
            weigh = functools.partial(
                jobs.weigh_lone_faults, failing=failing, decoded=runs[-1].stop
            )
            lone.chance, lone.rarest_left = self._prepare(weigh)
            lone.failing = failing
            lone.decoded = runs[-1].stop
            lone.decoding_cost += sum(map(self._budget.cost, results))
            if found:
                self._add_candidates([[mechanism] for mechanism in reversed(found)])
                self._forget_weighted_failures()

    def _forget_weighted_failures(self) -> None:
        """A shorter run may have met a lone fault unawares, which would now count twice."""
        evidence = self._evidence
        evidence.lone.shots = evidence.lone.failures = 0
        evidence.lone.cost = 0.0
        evidence.importance = ImportanceShots()
        del evidence.levels[1:]
        evidence.levels[0].families = []
        evidence.levels[0].thinned_shots = 0

    def sample_with_lone_faults(self, shots: float) -> None:
        """Draw about this many more shots that hold a mechanism which fails alone."""
        lone = self._evidence.lone
        job = functools.partial(jobs.sample_with_lone_faults, failing=lone.failing)
        shares = self._share_out(lone.chunks, shots, 1)
        with self._step([functools.partial(job, chunks=each) for each in shares]) as results:
            lone.chunks = shares[-1].stop
            for result in results:
                lone.shots += result.value[0]
                lone.failures += result.value[1]
                lone.cost += self._budget.cost(result)

    def prepare_importance(self) -> int:
        """Returns the searches that look in every kind of round. 0 if there is nowhere to look."""
        return self._prepare(jobs.prepare_importance)

    def search(self, count: int) -> None:
        """Run this many more searches for logical errors."""
        evidence = self._evidence
        indices = range(evidence.searches, evidence.searches + count)
        with self._step(
            [functools.partial(jobs.search, index=each) for each in indices]
        ) as results:
            evidence.searches += count
            evidence.found_last = 0
            seeds = evidence.logicals.seeds or [[] for _ in results[0].value]
            for sector, known in enumerate(set(map(tuple, each)) for each in seeds):
                found = {tuple(logical) for result in results for logical in result.value[sector]}
                kept = sorted(known | found, key=lambda each: (len(each), each))[:_MAX_SEEDS]
                evidence.found_last += len(set(kept) - known)
                seeds[sector] = list(map(list, kept))
            evidence.logicals.seeds = seeds

    def list_logicals(self) -> None:
        """Have every worker list the variants of the logical errors."""
        job = functools.partial(jobs.list_logicals, logicals=copy.copy(self._evidence.logicals))
        with self._step([job] * self._workers.size) as results:
            self._evidence.windows = results[0].value

    def importance_sample(self, shots: float) -> None:
        """Draw about this many more biased shots."""
        importance = self._evidence.importance
        job = functools.partial(
            jobs.importance_sample,
            logicals=self._evidence.logicals,
            without=self._evidence.lone.failing,
        )
        shares = self._share_out(importance.chunks, shots, 1)
        with self._step([functools.partial(job, chunks=each) for each in shares]) as results:
            importance.chunks = shares[-1].stop
            bins = {each.index: each for each in importance.bins}
            for result in results:
                found = result.value
                importance.shots += found.shots
                importance.cost += self._budget.cost(result)
                indices = np.rint(np.log(found.likelihood_ratios) * BINS_PER_E).astype(int)
                for index, faults, log_gain in zip(
                    indices.tolist(),
                    found.injected.tolist(),
                    found.log_gains.tolist(),
                    strict=True,
                ):
                    entry = bins.setdefault(index, Bin(index, 0, 0))
                    entry.failures += 1
                    entry.injected += faults
                    entry.log_gain += log_gain
                self._add_candidates(found.lightest)
            importance.bins = [bins[index] for index in sorted(bins)]

    def thin(self, order_of: Callable[[NoiseLevel], float]) -> None:
        """Follow every waiting failure down to scale 1, expecting the order of its level."""
        evidence = self._evidence
        levels = []
        work: list[Callable[[Experiment], jobs.Split]] = []
        for level in (level for level in evidence.levels if level.waiting):
            order = order_of(level)
            # The split may not depend on the workers, but two of them are the least to expect.
            size = int(np.clip((len(level.waiting) + 1) // 2, _MIN_SPLIT_JOB, _FAILURES_PER_JOB))
            for start in range(0, len(level.waiting), size):
                job = functools.partial(
                    jobs.split,
                    failures=level.waiting[start : start + size],
                    scale=level.scale,
                    in_windows=self._is_in_windows(level),
                    order=order,
                    logicals=evidence.logicals,
                    index=evidence.thinned + len(work),
                    without=evidence.lone.failing,
                )
                levels.append(level)
                work.append(job)
        with self._step(work) as results:
            evidence.last_thinned_at = self._budget.spent(evidence)
            for level, result in zip(levels, results, strict=True):
                level.families += result.value.families
                evidence.thinning_cost += self._budget.cost(result)
                self._add_candidates(result.value.sets)
            for level in evidence.levels:
                evidence.thinned += len(level.waiting)
                level.thinned_shots += level.waiting_shots
                level.drop_waiting()

    def shrink(self, max_seconds: float) -> None:
        """Turn the candidates into the lightest failures."""
        evidence = self._evidence
        direct = evidence.levels[0]
        job = functools.partial(
            jobs.find_lightest,
            candidates=evidence.candidates,
            max_seconds=max_seconds,
            max_batch=max_seconds * direct.shots / max(direct.cost, LEAST_COST),
        )
        with self._step([job]) as (result,):
            distinct = {tuple(each.faults): each for each in evidence.lightest + result.value}
            ranked = sorted(
                distinct.values(), key=lambda each: (len(each.faults), -each.probability)
            )
            evidence.lightest = ranked[:_MAX_LIGHTEST]
            evidence.candidates = []

    def _add_candidates(self, sets: list[list[int]]) -> None:
        """Keep the first few of each weight, since the very lightest may not fail on their own."""
        by_weight = itertools.groupby(sorted(self._evidence.candidates + sets, key=len), key=len)
        kept = [each for _, same in by_weight for each in list(same)[:_MAX_CANDIDATES_PER_WEIGHT]]
        self._evidence.candidates = kept[:_MAX_CANDIDATES]
