"""The steps of an estimate. Each shares out some jobs, and adds their results to the evidence."""

import collections
import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from .._util.types import Floats, Ints
from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Workers
from . import jobs
from .budget import Budget
from .evidence import BINS_PER_E, Draws, Evidence, FailureBin, Injection, WeightedSample, scale_of
from .faults import FaultSets
from .jobs import Timed
from .simulation import Simulation

T = TypeVar("T")

_MAX_SEEDS = 3_000
_MAX_CANDIDATES_PER_WEIGHT = 24
_MAX_CANDIDATES = 192
_MAX_LIGHTEST = 8
_LEAST_RATIO = 1e-30
"""In place of a likelihood ratio of 0, which has no logarithm."""


class Gatherer:
    """Adds to the evidence. A step that Ctrl-C cuts short adds nothing.

    Attributes:
        mechanisms: The number of distinct faults.
    """

    def __init__(
        self, simulation: Simulation, evidence: Evidence, budget: Budget, workers: Workers
    ) -> None:
        self._simulation = simulation
        self._evidence = evidence
        self._budget = budget
        self._workers = workers
        self.mechanisms, evidence.mean_faults = self.prepare(jobs.prepare_decoder)

    def prepare(self, job: Callable[[Simulation], T]) -> T:
        """Run a job on every worker, outside the budget."""
        everywhere = [job] * self._workers.size
        first, *_ = self._workers.map(jobs.timed, self._simulation, everywhere)
        return first.value

    @contextlib.contextmanager
    def _step(self, work: Sequence[Callable[[Simulation], T]]) -> Iterator[list[Timed[T]]]:
        """Run these jobs. The block then records their results, and Ctrl-C waits for it."""
        began = time.perf_counter()
        results = list(self._workers.map(jobs.timed, self._simulation, work))
        with deferring_interrupts():
            self._evidence.seconds += time.perf_counter() - began
            self._evidence.decoded += sum(result.decoded for result in results)
            yield results

    def _cost(self, result: Timed[T]) -> float:
        return result.seconds if self._budget.is_timed else result.decoded

    def _share_out(self, first: int, count: int) -> list[range]:
        """These consecutive numbers, in one range for each worker."""
        pieces = min(self._workers.size, count)
        bounds = [first + count * piece // pieces for piece in range(pieces + 1)]
        return [range(start, stop) for start, stop in itertools.pairwise(bounds)]

    def draws(self, level: int | None) -> Draws:
        """The shots so far at a level of noise, or the biased shots if that is None."""
        if level is None:
            return self._evidence.weighted.biased
        if level == 0:
            return self._evidence.direct
        return self._evidence.weighted.levels.get(level, Draws())

    def sample(self, level: int | None, shots: float, *, weigh: bool) -> None:
        """Draw up to this many more shots. Without `weigh`, they only add to the direct count."""
        evidence = self._evidence
        draws = self.draws(level)
        size = self._budget.chunk_shots(scale_of(level or 0) * evidence.mean_faults)
        shares = self._share_out(draws.chunks, max(int(shots / size), 1))
        injection = evidence.injection if weigh else Injection()
        job = functools.partial(jobs.sample, level=level, injection=injection, chunk_shots=size)
        with self._step([functools.partial(job, chunks=each) for each in shares]) as results:
            draws.chunks = shares[-1].stop
            for result in results:
                found = result.value
                taken, failures = found.shots, len(found.failed)
                if level == 0:
                    taken, failures = self._count(found)
                draws.shots += taken
                draws.cost += self._cost(result) * taken / found.shots
                self._add_candidates(found.suspects.span(0, failures))
                if not weigh:
                    continue
                self._add_to_bins(found.faults[:failures], found.ratios[:failures])
                if level == 0:
                    evidence.weighted.levels.setdefault(0, Draws()).shots += taken
                elif level is not None:
                    evidence.weighted.levels[level] = draws

    def _count(self, found: jobs.Sampled) -> tuple[int, int]:
        """Count the failures and discards of direct shots. Returns the shots and failures taken.

        It stops at one certain failure, so that the count is the same on any number of workers.
        """
        direct = self._evidence.direct
        room = self._budget.max_failures - direct.failures
        if room <= 0:
            return 0, 0
        failures = min(len(found.failed), room)
        taken = int(found.failed[room - 1]) + 1 if failures == room else found.shots
        direct.failures += failures
        direct.discards += int(np.count_nonzero(found.discarded < taken))
        return taken, failures

    def _add_to_bins(self, faults: Ints, ratios: Floats) -> None:
        weighted = self._evidence.weighted
        log_ratios = np.rint(np.log(np.maximum(ratios, _LEAST_RATIO)) * BINS_PER_E).astype(int)
        counts = collections.Counter(zip(faults.tolist(), log_ratios.tolist(), strict=True))
        counts.update({(each.faults, each.log_ratio): each.failures for each in weighted.bins})
        weighted.bins = [FailureBin(*key, count) for key, count in sorted(counts.items())]

    def _add_candidates(self, sets: FaultSets) -> None:
        """Keep the first few of each weight, since the very lightest may not fail on their own."""
        sets = FaultSets.joined([FaultSets.of_lists(self._evidence.candidates), sets])
        order = np.argsort(sets.weights, kind="stable")
        weights = sets.weights[order]
        ranks = np.arange(sets.size) - np.searchsorted(weights, weights)
        kept = order[ranks < _MAX_CANDIDATES_PER_WEIGHT][:_MAX_CANDIDATES]
        self._evidence.candidates = sets.take(kept).to_lists()

    def decode_alone(self, count: float) -> None:
        """Decode up to this many more mechanisms, each with no other fault."""
        evidence = self._evidence
        done = evidence.alone.shots
        shares = self._share_out(done, int(np.clip(count, 1, self.mechanisms - done)))
        work = [functools.partial(jobs.fail_alone, places=each) for each in shares]
        with self._step(work) as results:
            evidence.alone.shots = shares[-1].stop
            evidence.alone.cost += sum(map(self._cost, results))
            _, evidence.rarest_untried = results[-1].value
            if found := [mechanism for result in results for mechanism in result.value[0]]:
                evidence.injection.lone_failures += found
                # A shorter run's likelihood ratios were those of another injection.
                evidence.weighted = WeightedSample()
                self._add_candidates(FaultSets.of_lists([[each] for each in reversed(found)]))

    def search(self, count: int) -> None:
        """Run this many more searches for logical errors."""
        evidence = self._evidence
        indices = range(evidence.searches, evidence.searches + count)
        work = [functools.partial(jobs.search, index=each) for each in indices]
        with self._step(work) as results:
            evidence.searches += count
            evidence.found_last = 0
            seeds = evidence.injection.seeds or [[] for _ in results[0].value]
            for sector, known in enumerate(set(map(tuple, each)) for each in seeds):
                found = {tuple(logical) for result in results for logical in result.value[sector]}
                kept = sorted(known | found, key=lambda each: (len(each), each))[:_MAX_SEEDS]
                evidence.found_last += len(set(kept) - known)
                seeds[sector] = list(map(list, kept))
            evidence.injection.seeds = seeds

    def list_logicals(self) -> None:
        """Have every worker list the variants of the logical errors."""
        job = functools.partial(jobs.list_logicals, injection=self._evidence.injection)
        with self._step([job] * self._workers.size):
            pass

    def shrink(self, max_seconds: float, max_shots: float) -> None:
        """Turn the candidates into the lightest failures."""
        evidence = self._evidence
        job = functools.partial(
            jobs.find_lightest,
            candidates=evidence.candidates,
            max_seconds=max_seconds,
            max_shots=max_shots,
        )
        with self._step([job]) as (result,):
            distinct = {tuple(each.faults): each for each in evidence.lightest + result.value}
            ranked = sorted(
                distinct.values(), key=lambda each: (len(each.faults), -each.probability)
            )
            evidence.lightest = ranked[:_MAX_LIGHTEST]
            evidence.candidates = []
