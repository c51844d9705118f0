"""Starting or joining a Dask cluster. Dask is optional, so it is imported only on use."""

from __future__ import annotations

import contextlib
import logging
import os
import queue
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Generic, TypeVar

from .._util.validation import integer, show
from .health import HealthCheck, LostScheduler, within
from .interrupts import spawning_children

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")

_CONNECT_SECONDS = 5
_CLOSE_SECONDS = 2
_POLL_SECONDS = 0.5
MAX_PROCESSES = 4_096
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
"""Dask's self-monitoring takes several percent of cores that the workers could use."""
_NOISY_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
"""These log a traceback for each failure that we report in a line."""


class Sealed(Generic[T]):
    """An argument of a task that Dask passes on unopened.

    Dask looks for tasks inside lists and strings, and a worker that cannot import an argument's
    class leaves the client waiting. Opened inside the task, it fails like any other call.
    """

    def __init__(self, value: T) -> None:
        from distributed.protocol import pickle  # Dask's own, so a local class travels too.

        try:
            self._data: bytes = pickle.dumps(value)
        except (TypeError, AttributeError) as error:
            raise ValueError(f"{show(value)} cannot be sent to a worker: {error}.") from None

    def open(self) -> T:
        """A copy of the value."""
        from distributed.protocol import pickle

        try:
            value: T = pickle.loads(self._data)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"A worker lacks its code ({error}). Install it there.") from None
        return value


class Cluster:
    """A Dask client that never waits without saying why.

    Attributes:
        client: For the futures that only feed other tasks.
    """

    def __init__(self, client: Client, health: HealthCheck) -> None:
        self.client = client
        self._health = health
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    @property
    def threads(self) -> int:
        """The threads of all workers, of late. Workers may come and go."""
        return self._health.threads

    def submit(self, function: Callable[..., object], *arguments: object) -> Future:
        """Start a task that `next_finished` will return. Wrap a user's values in `Sealed`."""
        future = self.client.submit(function, *arguments, pure=False)
        future.add_done_callback(self._finished.put)
        return future

    def next_finished(self) -> Future:
        """Wait for a submitted task to end, and watch the cluster meanwhile."""
        while True:
            self._health.poll()
            with contextlib.suppress(queue.Empty):
                future = self._finished.get(timeout=_POLL_SECONDS)
                self._health.has_worked = True
                return future

    def clean_up(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a function on every worker, if that can be done at once."""
        # The cluster may be gone by now, and a failure here must not hide the error that says so.
        with contextlib.suppress(Exception):
            within(_CLOSE_SECONDS, lambda: self.client.run(function, *arguments, on_error="ignore"))


@contextlib.contextmanager
def connect(scheduler: str | None, processes: int | None) -> Iterator[Cluster]:
    """The cluster at this address, once it has a worker that can run our tasks, or a local one."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "This needs Dask. Install the extra from a checkout: pip install '.[cluster]'."
        ) from None
    if scheduler is not None and processes is not None:
        raise ValueError("processes sizes a local cluster. Leave it out when you give a scheduler.")

    with _silenced_logs(), contextlib.ExitStack() as stack:
        client = _start_locally(processes, stack) if scheduler is None else _join(scheduler, stack)
        try:
            health = HealthCheck(client, is_local=scheduler is None)
            health.wait_until_ready()
            yield Cluster(client, health)
        except distributed.KilledWorker:
            raise ValueError(
                "Workers keep dying on the same task. Check their logs and their memory, then run "
                "this again."
            ) from None
        except Exception as error:
            lost = (LostScheduler, distributed.comm.CommClosedError, CancelledError)
            # A client that has lost its scheduler raises all sorts, down to a bare Exception.
            if not isinstance(error, lost) and client.status == "running":
                raise
            raise ValueError(
                "The scheduler went away. Start it again, then run this again."
            ) from None


@contextlib.contextmanager
def _silenced_logs() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _NOISY_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _start_locally(processes: int | None, stack: contextlib.ExitStack) -> Client:
    import dask.config
    import distributed

    if processes is None:
        workers = os.cpu_count() or 1
    else:
        workers = integer("processes", processes, 1, MAX_PROCESSES)
    stack.enter_context(dask.config.set(_LOCAL_CONFIG))
    with spawning_children():
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,  # Kernels hold the GIL.
            # Whoever reaches a scheduler can run code on it, so every port stays on loopback.
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,  # Otherwise Dask kills a worker that holds a large decoder.
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        return stack.enter_context(distributed.Client(cluster, set_as_default=False))


def _join(scheduler: str, stack: contextlib.ExitStack) -> Client:
    import distributed

    class ClosedByUs(distributed.Client):  # type: ignore[misc]
        def __del__(self) -> None:
            """After a failed handshake, Dask's own would wait and then print a traceback."""

    try:
        with warnings.catch_warnings():
            # The health check says in one line what matters of this table.
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            client = ClosedByUs(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(
            f"Cannot reach a Dask scheduler at {show(scheduler)}. Start one with `dask "
            "scheduler` and give its address as tcp://HOST:PORT, or give none."
        ) from None
    except Exception as error:  # Another version can fail the handshake in any way.
        raise ValueError(
            f"Cannot join the Dask scheduler at {show(scheduler)} ({error!r}). It may run "
            f"another version of Dask: install {distributed.__version__} there, as here."
        ) from None
    stack.callback(_leave, client)
    return client


def _leave(client: Client) -> None:
    with contextlib.suppress(Exception):  # The scheduler may be gone.
        client.close(timeout=_CLOSE_SECONDS)
