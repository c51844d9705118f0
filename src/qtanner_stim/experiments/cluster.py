"""Collecting shots on a Dask cluster, into the CSV that sinter writes."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import sys
import uuid
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import sinter
from tqdm import tqdm

from .._files import PathLike
from .._validation import integer
from ..formats.results import ResumeFile
from . import worker
from .connection import connect
from .decoders import named_decoders
from .tally import BATCH_SHOTS
from .tasks import validate_tasks

if TYPE_CHECKING:
    from distributed import Client, Future

_SECONDS_PER_BATCH = 2.0
"""Long enough to hide Dask's overhead, and short enough that a crash loses little."""
_BATCHES_PER_THREAD = 2
"""One runs while the next waits, so that a worker never idles."""
_MIN_BATCH_SHOTS = 16
_MAX_BATCH_GROWTH = 8
"""A small batch may be quick by luck, so the next is at most this many times larger."""
_CLEAN_UP_SECONDS = 2


@dataclasses.dataclass(eq=False)
class _Job:
    """One circuit and decoder, and how far it has come."""

    work: Future
    """Of a `worker.Work`, which Dask recomputes if the worker that holds it dies."""
    total: sinter.TaskStats
    max_shots: float
    max_errors: float
    running_shots: int = 0
    batch_shots: int = _MIN_BATCH_SHOTS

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
        wanted = self.expected_shots - self.total.shots - self.running_shots
        return int(max(min(self.batch_shots, wanted), 0))

    def record(self, batch: sinter.TaskStats) -> None:
        """Count a finished batch, and size the next by its speed."""
        self.total += batch
        self.running_shots -= batch.shots
        paced = int(_SECONDS_PER_BATCH * batch.shots / max(batch.seconds, 1e-9))
        shots = max(min(paced, _MAX_BATCH_GROWTH * self.batch_shots), _MIN_BATCH_SHOTS)
        if shots > BATCH_SHOTS:  # The worker decodes this many at once: leave it no remainder.
            shots -= shots % BATCH_SHOTS
        self.batch_shots = shots


def collect(
    tasks: Iterable[sinter.Task],
    decoders: Sequence[str],
    *,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: PathLike | None = None,
    scheduler: str | None = None,
    processes: int | None = None,
    custom_decoders: dict[str, sinter.Decoder] | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Sample and decode on a Dask cluster. This needs the extra `[cluster]`.

    Args:
        tasks: Circuits with their metadata, as `sinter.Task(circuit=..., json_metadata=...)`.
        decoders: Names from `sinter_decoders()` or `custom_decoders`.
        max_shots: Stop each circuit and decoder at this many shots.
        max_errors: Or once it has this many failures. Give at least one of the two.
        save_resume_filepath: A sinter CSV. Its shots count, and each new batch is appended.
        scheduler: The address of a running scheduler. By default a cluster starts on loopback.
        processes: The workers of that local cluster. By default one per core.
        custom_decoders: Further sinter decoders, by name.
        progress: Show a progress bar on standard error.

    Returns:
        The totals of each circuit and decoder, with what the file already held.

    Example:
        In a script, under `if __name__ == "__main__":` because the workers import it::

            circuit = memory_circuit(get_code("lrz-144-12"), noise="flip", p=0.05)
            task = sinter.Task(circuit=circuit, json_metadata={"p": 0.05})
            collect([task], ["qtanner"], max_errors=100, save_resume_filepath="stats.csv")
    """
    decoder_by_name = named_decoders(decoders, custom_decoders)
    valid_tasks = validate_tasks(tasks)
    if max_shots is None and max_errors is None:
        raise ValueError("Give max_shots, max_errors or both, so that the run can end.")
    shot_limit = math.inf if max_shots is None else integer("max_shots", max_shots)
    error_limit = math.inf if max_errors is None else integer("max_errors", max_errors)
    resume_file = None if save_resume_filepath is None else ResumeFile(save_resume_filepath)
    earlier = {} if resume_file is None else resume_file.earlier

    run_id = uuid.uuid4().hex  # Several clients may share a cluster.
    with connect(scheduler, processes) as client:
        works = []
        for circuit, task in valid_tasks:
            source = worker.Opaque((circuit, task.detector_error_model, task.json_metadata))
            prepared = client.submit(worker.prepare_task, source, pure=False)
            for name, decoder in decoder_by_name.items():
                arguments = (prepared, name, worker.Opaque(decoder), run_id)
                works.append(client.submit(worker.assign_decoder, *arguments, pure=False))
        try:
            if progress and not client.nthreads():
                print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
            empty_results = client.gather(client.map(worker.empty_stats, works))
            jobs = {}  # By strong id, so that a task given twice runs once.
            for work, empty in zip(works, empty_results, strict=True):
                total = earlier.get(empty.strong_id, empty)
                jobs[empty.strong_id] = _Job(work, total, shot_limit, error_limit)
            _run_jobs(client, list(jobs.values()), resume_file, progress)
        finally:
            if scheduler is not None:  # Its workers outlive this run.
                _free_decoders(client, run_id)
    return [job.total for job in jobs.values()]


def _run_jobs(
    client: Client, jobs: list[_Job], resume_file: ResumeFile | None, progress: bool
) -> None:
    """Keep every worker busy. A batch is counted when, and only when, its result is here."""
    import distributed

    running: dict[Future, _Job] = {}
    completed = distributed.as_completed(loop=client.loop)
    with tqdm(unit="shot", unit_scale=True, disable=not progress) as bar:
        while True:
            threads = sum(client.nthreads().values())  # Workers may come and go.
            max_running = _BATCHES_PER_THREAD * max(threads, 1)
            finished_ids = worker.Opaque(
                {job.total.strong_id for job in jobs if job.is_done and not job.running_shots}
            )
            for job in jobs:
                while len(running) < max_running and (shots := job.next_batch_shots()):
                    future = client.submit(
                        worker.run_batch, job.work, shots, finished_ids, pure=False
                    )
                    running[future] = job
                    job.running_shots += shots
                    completed.add(future)

            bar.total = int(sum(job.expected_shots for job in jobs))
            bar.set_postfix(left=sum(not job.is_done for job in jobs), refresh=False)
            bar.update(sum(job.total.shots for job in jobs) - bar.n)
            if not running:
                return

            future = next(completed)
            batch = future.result()
            if resume_file is not None:
                resume_file.append(batch)
            running.pop(future).record(batch)


def _free_decoders(client: Client, run_id: str) -> None:
    # The cluster may be gone by now, and a failure here must not hide the error that says so.
    with contextlib.suppress(Exception):
        client.run(
            worker.free_decoders,
            run_id,
            wait=True,
            on_error="ignore",
            callback_timeout=_CLEAN_UP_SECONDS,
        )
