"""Collecting shots on a Dask cluster, into the CSV that sinter writes."""

import contextlib
import dataclasses
import logging
import os
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import sinter
from tqdm import tqdm

from .._files import PathLike
from .._validation import integer, show
from ..formats.results import ResumeFile
from ..plugin import named_decoders
from . import worker
from .comparison import BATCH
from .tasks import check_tasks

_CONNECT_SECONDS = 5
_BATCH_SECONDS = 2.0
_BATCHES_PER_THREAD = 2
_FIRST_BATCH = 16
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
"""Dask's self-monitoring takes several percent of cores that the workers could use."""


@dataclasses.dataclass(eq=False)
class _Job:
    """One circuit and decoder, and how far it has come."""

    remote: Any
    """A future of its `worker.Work`, which Dask recomputes if the worker that holds it dies."""
    total: sinter.TaskStats
    max_shots: float
    max_errors: float
    running: int = 0
    size: int = _FIRST_BATCH

    @property
    def is_done(self) -> bool:
        return bool(self.total.shots >= self.max_shots or self.total.errors >= self.max_errors)

    @property
    def expected_shots(self) -> float:
        """The shots at which it will stop, if the rate so far holds."""
        rate = (self.total.errors + 1) / (self.total.shots + 1)
        by_errors = self.total.shots + (self.max_errors - self.total.errors) / rate
        return float(min(self.max_shots, max(by_errors, self.total.shots + _FIRST_BATCH)))

    def next_batch(self) -> int:
        """The shots to start now. 0 if those running should be enough."""
        room = 0 if self.is_done else self.expected_shots - self.total.shots - self.running
        return int(max(min(self.size, room), 0))

    def record(self, batch: sinter.TaskStats) -> None:
        self.total += batch
        paced = int(_BATCH_SECONDS * batch.shots / max(batch.seconds, 1e-9))
        size = max(min(paced, 8 * self.size), _FIRST_BATCH)
        self.size = size - size % BATCH or size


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
    """
    chosen, checked = named_decoders(decoders, custom_decoders), check_tasks(tasks)
    if max_shots is None and max_errors is None:
        raise ValueError("Give max_shots, max_errors or both, so that the run can end.")
    limits = [
        float("inf") if value is None else integer(name, value)
        for name, value in (("max_shots", max_shots), ("max_errors", max_errors))
    ]
    circuits = [
        (circuit, task.detector_error_model, task.json_metadata) for circuit, task in checked
    ]
    record = None if save_resume_filepath is None else ResumeFile(save_resume_filepath)
    run = uuid.uuid4().hex
    with _connect(scheduler, processes) as client:
        prepared = [client.submit(worker.prepare, worker.Sealed(c), pure=False) for c in circuits]
        remotes = [
            client.submit(worker.assign, task, name, worker.Sealed(decoder), run, pure=False)
            for task in prepared
            for name, decoder in chosen.items()
        ]
        try:
            if progress and not client.nthreads():
                print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
            jobs = {}
            for remote, blank in zip(
                remotes, client.gather(client.map(worker.blank, remotes)), strict=True
            ):
                earlier = record.earlier.get(blank.strong_id, blank) if record else blank
                jobs[blank.strong_id] = _Job(remote, earlier, limits[0], limits[1])
            _run(client, list(jobs.values()), record, progress)
        finally:
            if scheduler is not None:
                with contextlib.suppress(Exception):
                    client.run(worker.forget, run, wait=True, on_error="ignore", callback_timeout=2)
    return [job.total for job in jobs.values()]


def _run(client: Any, jobs: list[_Job], record: ResumeFile | None, progress: bool) -> None:
    """Keep every worker busy. A batch is counted when, and only when, its result is here."""
    import distributed

    running: dict[Any, tuple[_Job, int]] = {}
    finished = distributed.as_completed(loop=client.loop)
    with tqdm(unit="shot", unit_scale=True, disable=not progress) as bar:
        while True:
            slots = _BATCHES_PER_THREAD * max(sum(client.nthreads().values()), 1)
            done = worker.Sealed(
                {job.total.strong_id for job in jobs if job.is_done and not job.running}
            )
            for job in jobs:
                while len(running) < slots and (shots := job.next_batch()):
                    future = client.submit(worker.run_batch, job.remote, shots, done, pure=False)
                    running[future] = job, shots
                    job.running += shots
                    finished.add(future)
            bar.total = int(
                sum(job.total.shots if job.is_done else job.expected_shots for job in jobs)
            )
            bar.set_postfix(left=sum(not job.is_done for job in jobs), refresh=False)
            bar.update(sum(job.total.shots for job in jobs) - bar.n)
            if not running:
                return
            future = next(finished)
            batch, (job, shots) = future.result(), running.pop(future)
            if record is not None:
                record.append(batch)
            job.running -= shots
            job.record(batch)


@contextlib.contextmanager
def _connect(scheduler: str | None, processes: int | None) -> Iterator[Any]:
    try:
        import dask.config
        import distributed
    except ImportError:
        raise ValueError(
            "collect needs Dask. Install the extra from a checkout: pip install '.[cluster]'."
        ) from None
    with contextlib.ExitStack() as stack:
        if scheduler is None:
            workers = (
                (os.cpu_count() or 1)
                if processes is None
                else integer("processes", processes, 1, 4096)
            )
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            client = distributed.Client(stack.enter_context(cluster), set_as_default=False)
        elif processes is not None:
            raise ValueError(
                "processes sizes a local cluster. Leave it out when you give a scheduler."
            )
        else:
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError):
                raise ValueError(
                    f"Cannot reach a Dask scheduler at {show(scheduler)}. Start one with `dask "
                    "scheduler` and give its address as tcp://HOST:PORT, or give none."
                ) from None
        stack.enter_context(client)
        try:
            yield client
        except (
            distributed.KilledWorker,
            distributed.comm.CommClosedError,
            CancelledError,
        ) as error:
            raise ValueError(
                f"The scheduler went away, or workers keep dying ({type(error).__name__}). "
                "Recorded batches are safe: check the cluster and its memory, then run this again."
            ) from None
