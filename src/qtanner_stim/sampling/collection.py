"""Collecting shots on a Dask cluster, into the CSV that sinter writes."""

from __future__ import annotations

import dataclasses
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import sinter

from .._util.files import PathLike
from .._util.progress import bar_type
from .._util.validation import integer
from ..formats.result_files import ResumeFile
from ..workers.connection import Cluster, Sealed, connect
from ..workers.interrupts import deferring_interrupts
from . import collection_worker
from .decoders import DecoderOrSampler
from .events import SHOTS_BAR
from .tally import BATCH_SHOTS, Pacer
from .tasks import Assignment, assign_decoders, exact_text, tightest
from .versions import is_ours, warn_of_other_versions, with_version

if TYPE_CHECKING:
    from distributed import Future

_SECONDS_PER_BATCH = 2.0
"""Long enough to hide Dask's overhead, and short enough that a crash loses little."""
_BATCHES_PER_THREAD = 2
"""One runs while the next waits, so that a worker never idles."""
_MIN_BATCH_SHOTS = 16
_COUNT_ONLY = "{n:,} shots [{elapsed}{postfix}]"
"""The progress bar, until there is a speed to tell the remaining time by."""


def collect(
    tasks: Iterable[sinter.Task],
    decoders: Sequence[str] | None = None,
    *,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: PathLike | None = None,
    scheduler: str | None = None,
    processes: int | None = None,
    custom_decoders: Mapping[str, DecoderOrSampler] | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Sample and decode on a Dask cluster. This needs the extra `[cluster]`.

    Args:
        tasks: Circuits with their metadata, as `sinter.Task(circuit=..., json_metadata=...)`. A
            task's own decoder, model, postselection and limits hold, as in sinter.
        decoders: Names from `sinter_decoders()`, from sinter or from `custom_decoders`.
        max_shots: Stop each circuit and decoder at this many shots.
        max_errors: Or once it has this many failures. Give at least one of the two.
        save_resume_filepath: A sinter CSV. Its shots count, and each new batch is appended.
            A warning is given if this adds to a decoder's shots from another version.
        scheduler: The address of a running scheduler. By default a cluster starts on loopback.
        processes: The workers of that local cluster. By default one per core.
        custom_decoders: Further sinter decoders or samplers, by name.
        progress: Show a progress bar on standard error.

    Returns:
        The totals of each circuit and decoder, with what the file already held. For this
        package's decoders, `custom_counts["qtanner-stim=VERSION"]` counts each version's shots.

    Example:
        In a script, under `if __name__ == "__main__":` because the workers import it::

            circuit = memory_circuit(get_code("lrz-144-12"), noise="flip", p=0.05)
            task = sinter.Task(circuit=circuit, json_metadata={"p": 0.05})
            collect([task], ["qtanner"], max_errors=100, save_resume_filepath="stats.csv")
    """
    assignments = assign_decoders(tasks, decoders, custom_decoders)
    collection = Collection(assignments, max_shots, max_errors, save_resume_filepath)
    collection.run(scheduler, processes, progress=progress)
    return collection.totals


@dataclasses.dataclass(eq=False)
class _Job:
    """One circuit and decoder, and how far it has come."""

    work: Future
    """Of a `collection_worker.Work`, which Dask recomputes if the worker that holds it dies."""
    total: sinter.TaskStats
    max_shots: float
    max_errors: float
    pacer: Pacer
    records_version: bool
    running_shots: int = 0

    @property
    def is_done(self) -> bool:
        return bool(self.total.shots >= self.max_shots or self.total.errors >= self.max_errors)

    @property
    def expected_shots(self) -> float:
        """The shots at which it will stop, if the error rate so far holds."""
        if self.is_done:
            return float(self.total.shots)
        error_rate = (self.total.errors + 1) / (self.total.shots + 1)  # Never zero.
        missing_errors = self.max_errors - self.total.errors
        further_shots = max(missing_errors / error_rate, _MIN_BATCH_SHOTS)
        return float(min(self.max_shots, self.total.shots + further_shots))

    def next_batch_shots(self) -> int:
        """The shots to start now. 0 if those running should be enough."""
        shots = self.pacer.shots
        if shots > BATCH_SHOTS:  # The worker decodes this many at once: leave it no remainder.
            shots -= shots % BATCH_SHOTS
        wanted = self.expected_shots - self.total.shots - self.running_shots
        return int(max(min(shots, wanted), 0))


class Collection:
    """One run of `collect`. Its totals can be read even if it ends early."""

    def __init__(
        self,
        assignments: Sequence[Assignment],
        max_shots: int | None,
        max_errors: int | None,
        resume_path: PathLike | None,
    ) -> None:
        self._assignments = assignments
        self._max_shots = None if max_shots is None else integer("max_shots", max_shots)
        self._max_errors = None if max_errors is None else integer("max_errors", max_errors)
        for task, _ in assignments:
            own = task.collection_options
            if tightest(max_shots, max_errors, own.max_shots, own.max_errors) == math.inf:
                raise ValueError("Give max_shots, max_errors or both, so that the run can end.")
        self._resume_file = None if resume_path is None else ResumeFile(resume_path)
        self._run_id = uuid.uuid4().hex  # Several clients may share a cluster.
        self._jobs: list[_Job] = []

    @property
    def totals(self) -> list[sinter.TaskStats]:
        """The counts so far of each circuit and decoder, with what the file already held."""
        return [job.total for job in self._jobs]

    def run(self, scheduler: str | None, processes: int | None, *, progress: bool) -> None:
        """Collect until every limit is reached."""
        with connect(scheduler, processes) as cluster:
            try:
                self._jobs = self._create_jobs(cluster)
                self._warn_of_mixed_versions()
                self._run_jobs(cluster, progress)
            finally:
                if scheduler is not None:  # Its workers outlive this run.
                    cluster.clean_up(collection_worker.free_decoders, self._run_id)

    def _create_jobs(self, cluster: Cluster) -> list[_Job]:
        submit = cluster.client.submit
        pending = []
        for task, decoders in self._assignments:
            prepared = submit(collection_worker.prepare_task, Sealed(task), pure=False)
            text = Sealed(exact_text(task.circuit))
            for name, decoder in decoders.items():
                arguments = (prepared, text, Sealed(name), Sealed(decoder), self._run_id)
                work = submit(collection_worker.assign_decoder, *arguments, pure=False)
                pending.append(
                    (task, decoder, work, cluster.submit(collection_worker.empty_result, work))
                )
        empty_results = {}
        for _ in pending:
            future = cluster.next_finished()
            empty_results[future] = future.result()

        earlier = {} if self._resume_file is None else self._resume_file.earlier
        jobs = {}  # By strong id, so that a task given twice runs once.
        for task, decoder, work, future in pending:
            empty = empty_results[future]
            own = task.collection_options
            jobs[empty.strong_id] = _Job(
                work,
                total=earlier.get(empty.strong_id, empty),
                max_shots=tightest(self._max_shots, own.max_shots),
                max_errors=tightest(self._max_errors, own.max_errors),
                pacer=Pacer(
                    _SECONDS_PER_BATCH,
                    min_shots=_MIN_BATCH_SHOTS,
                    max_shots=tightest(own.max_batch_size),
                ),
                records_version=is_ours(decoder),
            )
        return list(jobs.values())

    def _warn_of_mixed_versions(self) -> None:
        if self._resume_file is not None:
            adding = [job for job in self._jobs if job.records_version and not job.is_done]
            decoders = {job.total.decoder for job in adding}
            warn_of_other_versions(self._resume_file.earlier.values(), decoders)

    def _run_jobs(self, cluster: Cluster, progress: bool) -> None:
        """Keep every worker busy. A batch is counted when, and only when, its result is here."""
        jobs = self._jobs
        running: dict[Future, tuple[_Job, int]] = {}
        with bar_type()(
            initial=sum(job.total.shots for job in jobs),
            bar_format=_COUNT_ONLY,
            disable=not progress,
        ) as bar:
            while True:
                self._start_batches(cluster, running)
                bar.total = int(sum(job.expected_shots for job in jobs))
                bar.set_postfix(left=sum(not job.is_done for job in jobs), refresh=False)
                bar.update(sum(job.total.shots for job in jobs) - bar.n)
                if not running:
                    return

                future = cluster.next_finished()
                batch = future.result()
                job, asked_shots = running.pop(future)
                if job.records_version:
                    batch = with_version(batch)
                with deferring_interrupts():  # So that the file and the totals agree.
                    if self._resume_file is not None:
                        self._resume_file.append(batch)
                    job.total += batch
                job.running_shots -= asked_shots
                job.pacer.record(batch.shots, batch.seconds)
                # Until batches have their full size, the wait for compilation swamps the speed.
                if batch.seconds > _SECONDS_PER_BATCH / 2:
                    bar.bar_format = SHOTS_BAR

    def _start_batches(self, cluster: Cluster, running: dict[Future, tuple[_Job, int]]) -> None:
        max_running = _BATCHES_PER_THREAD * max(cluster.threads, 1)
        finished_ids = Sealed(
            {job.total.strong_id for job in self._jobs if job.is_done and not job.running_shots}
        )
        for job in self._jobs:
            while len(running) < max_running and (shots := job.next_batch_shots()):
                future = cluster.submit(collection_worker.run_batch, job.work, shots, finished_ids)
                running[future] = (job, shots)
                job.running_shots += shots
