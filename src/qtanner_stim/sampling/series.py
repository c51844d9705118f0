"""The loop of `compare` and `collect`: which batch comes next, and adding up the results."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sinter
import stim

from .._util.progress import progress_bar, tell
from .._util.version import VERSION_COUNT
from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Call, Shared, Workers
from .batches import SECONDS_PER_BATCH, Answer, Batch, Bench, Counts
from .decoders import DecoderOrSampler, can_decode, is_ours
from .tasks import Assignment, completed, model_of, tightest

_MAX_BATCH_SHOTS = 2**40
_BAR = "{percentage:3.0f}%|{bar:10}| {elapsed} {desc}"
"""With no time remaining: the speed of one series says nothing of the next."""


class Limits(NamedTuple):
    """When a decoder stops on a circuit. The seconds are of decoding, summed over the workers."""

    shots: float
    errors: float
    seconds: float = math.inf


class Series:
    """The shots of one decoder on one circuit.

    Args:
        bench: What the workers get.
        total: What is counted already, with the id under which this series adds to it.
        limits: Those of the run. The task's own hold too.
        is_exact: Count a prefix of the seed's shots, and end at the very failure that reaches the
            limit, so that the result is the same on any workers. Otherwise each batch counts as
            soon as it arrives.

    Attributes:
        total: The result so far.
        counts: Those of this run alone.
        given: What the decoder says that it decodes.
        refusal: Why it was left out, if it was.
    """

    def __init__(
        self, bench: Bench, total: sinter.TaskStats, limits: Limits, *, is_exact: bool
    ) -> None:
        own = bench.task.collection_options
        self.limits = limits._replace(
            shots=tightest(limits.shots, own.max_shots),
            errors=tightest(limits.errors, own.max_errors),
        )
        self.total = total
        self.counts = Counts()
        self.given = ""
        self.refusal = ""
        self.bench: Shared[Bench] | None = Shared(bench)
        self._is_exact = is_exact and can_decode(bench.decoder)
        self._counts_version = is_ours(bench.decoder)
        self._batch_shots = 0
        self._awaited_shots = 0
        self._early: dict[int, tuple[Batch, Counts]] = {}
        self._repeat: Batch | None = None

    @property
    def is_complete(self) -> bool:
        """Whether it has all its shots, or all its failures."""
        return bool(
            self.total.shots >= self.limits.shots or self.total.errors >= self.limits.errors
        )

    @property
    def is_done(self) -> bool:
        """Whether it has been refused, or has reached any limit. There is time for one shot."""
        is_out_of_time = self.total.shots and self.total.seconds >= self.limits.seconds
        return bool(self.is_complete or is_out_of_time or self.refusal)

    @property
    def expected_shots(self) -> float:
        """The shots at which it will stop, if its speed and its error rate hold."""
        total, limits = self.total, self.limits
        by_errors = limits.errors * (total.shots + 1) / (total.errors + 1)
        by_time = limits.seconds * (total.shots + 1) / max(total.seconds, 1e-9)
        return float(max(min(limits.shots, by_errors, by_time), total.shots + 1))

    def next_batch(self) -> Batch | None:
        """The batch to start now. None if those that are running should be enough."""
        if self._repeat is not None:
            batch, self._repeat = self._repeat, None
            return batch
        planned = self.total.shots + self._awaited_shots
        if planned >= self.expected_shots or (self._awaited_shots and not self._batch_shots):
            return None
        batch = Batch(
            start=self.counts.stats.shots + self._awaited_shots,
            shots=int(min(self._batch_shots or _MAX_BATCH_SHOTS, self.limits.shots - planned)),
            max_errors=self.limits.errors - self.total.errors,
            max_seconds=max(self.limits.seconds - self.total.seconds, 1e-9),
            # The first batch runs alone, and by the clock. It tells the speed, and a short series
            # ends in it, so that only one worker has to set the decoder up.
            max_elapsed=math.inf if self._batch_shots else SECONDS_PER_BATCH,
        )
        self._awaited_shots += batch.shots
        return batch

    def record(self, batch: Batch, answer: Answer) -> list[sinter.TaskStats]:
        """Take in a worker's answer. Returns a row for each batch that now counts."""
        self.given, self.refusal = answer.given, answer.refusal
        if self.refusal:
            return []
        rows = [self._count(*each) for each in self._in_turn(batch, answer.counts)]
        speed = self.counts.stats.shots / max(self.counts.elapsed, 1e-9)
        self._batch_shots = max(int(speed * SECONDS_PER_BATCH), answer.call_shots)
        return rows

    def _in_turn(self, batch: Batch, counts: Counts) -> Iterator[tuple[Batch, Counts]]:
        if not self._is_exact:
            yield batch, counts
            return
        self._early[batch.start] = batch, counts
        while not self.is_done and self.total.shots in self._early:
            batch, counts = self._early.pop(self.total.shots)
            errors_left = self.limits.errors - self.total.errors
            if counts.stats.errors >= errors_left and batch.max_errors > errors_left:
                # Only now do we know at which of its failures the series ends.
                self._repeat = batch._replace(max_errors=errors_left)
                return
            yield batch, counts

    def _count(self, batch: Batch, counts: Counts) -> sinter.TaskStats:
        stats = counts.stats
        if self._counts_version:
            stats.custom_counts[VERSION_COUNT] = stats.shots
        row = self.total.with_edits(
            shots=stats.shots,
            errors=stats.errors,
            discards=stats.discards,
            seconds=stats.seconds,
            custom_counts=stats.custom_counts,
        )
        self.total += row
        self.counts.add(counts)
        self._awaited_shots -= batch.shots
        return row


def complete_tasks(
    assignments: Sequence[Assignment], workers: Workers
) -> Iterator[list[tuple[sinter.Task, DecoderOrSampler]]]:
    """For each circuit, a task for each of its decoders. The workers make their error models."""
    models = workers.map(_model_of, None, (task for task, _ in assignments))
    for (task, decoders), model in zip(assignments, models, strict=True):
        yield [(completed(task, model, name), decoder) for name, decoder in decoders.items()]


def _model_of(_: None, task: sinter.Task) -> stim.DetectorErrorModel:
    return model_of(task)


def set_up(some_series: Sequence[Series], workers: Workers) -> None:
    """Have each decoder built once, so that it raises whatever it would."""
    empty = Batch(start=0, shots=0)
    calls = (Call(Bench.run, each.bench, empty, None) for each in some_series if each.bench)
    list(workers.run(lambda: next(calls, None)))


def run_series(
    all_series: Sequence[Series],
    workers: Workers,
    save: Callable[[sinter.TaskStats], None] | None,
    *,
    progress: bool,
) -> None:
    """Keep the workers busy until every series is done. `save` gets each batch as it is counted."""
    unfinished = [series for series in all_series if not series.is_done]
    told: set[str] = set()
    count = len(unfinished)

    def next_call() -> Call[tuple[Series, Batch], Answer] | None:
        for series in unfinished:
            if series.bench is not None and (batch := series.next_batch()):
                return Call(Bench.run, series.bench, batch, ticket=(series, batch))
        return None

    bar = progress_bar(total=count, bar_format=_BAR, leave=False, miniters=0, disable=not progress)
    with bar:
        for (series, batch), answer in workers.run(next_call):
            if series.is_done:  # The batch was started in case it was needed.
                continue
            with deferring_interrupts():  # So that the file and the totals agree.
                for row in series.record(batch, answer):
                    if save is not None:
                        save(row)
            if progress and series.refusal and series.refusal not in told:
                told.add(series.refusal)
                tell(f"{series.refusal.rstrip('.')}. Carrying on without it.")
            if series.is_done:
                unfinished.remove(series)
                series.bench = None  # This frees its decoder, if that ran in this process.
            if not unfinished:
                return
            left = sum(1 - each.total.shots / each.expected_shots for each in unfinished)
            bar.set_description_str(_status(unfinished[0].total), refresh=False)
            bar.update(count - left - bar.n)


def _status(total: sinter.TaskStats) -> str:
    metadata = total.json_metadata if isinstance(total.json_metadata, dict) else {}
    labels = [f"{key}={metadata[key]}" for key in ("code", "p", "basis") if key in metadata]
    return f"{total.errors:,}/{total.shots:,} failed: {' '.join([total.decoder, *labels])}"
