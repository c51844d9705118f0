"""The steps of an estimate. Each shares out some jobs, and adds their results to the evidence."""

import copy
import functools
import itertools
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Workers
from . import jobs
from .budget import LEAST_COST, Budget
from .evidence import BINS_PER_E, Bin, Evidence, NoiseLevel
from .jobs import Experiment, Timed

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

    def _run(self, work: Sequence[Callable[[Experiment], T]]) -> list[Timed[T]]:
        began = time.perf_counter()
        results = list(self._workers.map(jobs.timed, self._experiment, work))
        self._evidence.seconds += time.perf_counter() - began
        self._evidence.decoded += sum(result.decoded for result in results)
        return results

    def _share_out(self, first_chunk: int, shots: float, scale: float) -> list[range]:
        """About this many shots as whole chunks, in one run for each worker."""
        count = max(round(shots / jobs.chunk_shots(self._evidence.mean_weight, scale)), 1)
        pieces = min(self._workers.size, count)
        bounds = [first_chunk + count * piece // pieces for piece in range(pieces + 1)]
        return [range(start, stop) for start, stop in itertools.pairwise(bounds)]

    def _is_in_windows(self, level: NoiseLevel) -> bool:
        return self._evidence.raises_windows and level.height > 0

    def sample(self, level: NoiseLevel, shots: float) -> None:
        """Draw about this many more shots on a level."""
        room = FULL_COUNT - level.failures if level.height == 0 else _MAX_WAITING
        job = functools.partial(
            jobs.sample,
            height=level.height,
            scale=level.scale,
            in_windows=self._is_in_windows(level),
            max_failures=room,
        )
        shares = self._share_out(level.chunks, shots, level.scale)
        results = self._run([functools.partial(job, chunks=chunks) for chunks in shares])
        with deferring_interrupts():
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

    def prepare_importance(self) -> bool:
        """Whether the model has any sector to inject in."""
        return self._prepare(jobs.prepare_importance) > 0

    def search(self, count: int) -> int:
        """Run this many more searches for logical errors. Returns how many new ones are kept."""
        evidence = self._evidence
        indices = range(evidence.searches, evidence.searches + count)
        results = self._run([functools.partial(jobs.search, index=index) for index in indices])
        new = 0
        seeds = []
        for sector in range(len(results[0].value)):
            known = (
                set(map(tuple, evidence.logicals.seeds[sector]))
                if evidence.logicals.seeds
                else set()
            )
            found = {tuple(logical) for result in results for logical in result.value[sector]}
            kept = sorted(known | found, key=lambda logical: (len(logical), logical))[:_MAX_SEEDS]
            new += len(set(kept) - known)
            seeds.append([list(logical) for logical in kept])
        with deferring_interrupts():
            evidence.searches += count
            evidence.logicals.seeds = seeds
        return new

    def list_logicals(self) -> None:
        """Have every worker list the variants of the logical errors."""
        job = functools.partial(jobs.list_logicals, logicals=copy.copy(self._evidence.logicals))
        self._evidence.windows = self._run([job] * self._workers.size)[0].value

    def importance_sample(self, shots: float) -> None:
        """Draw about this many more biased shots."""
        importance = self._evidence.importance
        job = functools.partial(jobs.importance_sample, logicals=self._evidence.logicals)
        shares = self._share_out(importance.chunks, shots, 1)
        results = self._run([functools.partial(job, chunks=chunks) for chunks in shares])
        with deferring_interrupts():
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
                )
                levels.append(level)
                work.append(job)
        results = self._run(work)
        with deferring_interrupts():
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
        (result,) = self._run([job])
        distinct = {tuple(failure.faults): failure for failure in evidence.lightest + result.value}
        ranked = sorted(distinct.values(), key=lambda each: (len(each.faults), -each.probability))
        with deferring_interrupts():
            evidence.lightest = ranked[:_MAX_LIGHTEST]
            evidence.candidates = []

    def _add_candidates(self, sets: list[list[int]]) -> None:
        """Keep the first few of each weight, since the very lightest may not fail on their own."""
        by_weight = itertools.groupby(sorted(self._evidence.candidates + sets, key=len), key=len)
        kept = [each for _, same in by_weight for each in list(same)[:_MAX_CANDIDATES_PER_WEIGHT]]
        self._evidence.candidates = kept[:_MAX_CANDIDATES]
