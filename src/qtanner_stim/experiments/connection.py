"""Starting or joining a Dask cluster. Dask is optional, so it is imported only on use."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from .._validation import integer, show

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
_MAX_PROCESSES = 4_096
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
"""Dask's self-monitoring takes several percent of cores that the workers could use."""


@contextlib.contextmanager
def connect(scheduler: str | None, processes: int | None) -> Iterator[Client]:
    """A client of the scheduler at this address, or else of a new local cluster."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "collect needs Dask. Install the extra from a checkout: pip install '.[cluster]'."
        ) from None
    if scheduler is not None and processes is not None:
        raise ValueError("processes sizes a local cluster. Leave it out when you give a scheduler.")

    lost_cluster = (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError)
    with _start_locally(processes) if scheduler is None else _join(scheduler) as client:
        try:
            yield client
        except lost_cluster as error:
            raise ValueError(
                f"The scheduler went away, or workers keep dying ({type(error).__name__}). "
                "Recorded batches are safe: check the cluster and its memory, then run this again."
            ) from None


@contextlib.contextmanager
def _start_locally(processes: int | None) -> Iterator[Client]:
    import dask.config
    import distributed

    if processes is None:
        workers = os.cpu_count() or 1
    else:
        workers = integer("processes", processes, 1, _MAX_PROCESSES)
    with (
        dask.config.set(_LOCAL_CONFIG),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,  # Kernels hold the GIL.
            # Whoever reaches a scheduler can run code on it, so every port stays on loopback.
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # Otherwise Dask kills a worker that holds a large decoder.
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _join(scheduler: str) -> Client:
    import distributed

    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise ValueError(
            f"Cannot reach a Dask scheduler at {show(scheduler)}. Start one with `dask "
            "scheduler` and give its address as tcp://HOST:PORT, or give none."
        ) from None
