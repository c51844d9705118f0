"""The two executors: local processes from loky, and the workers of a Dask cluster."""

import contextlib
import ctypes
import functools
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from multiprocessing import resource_tracker

import loky

from .._util.progress import tell
from .._util.validation import show
from .interrupts import deferring_interrupts

_WORKER_ENVIRONMENT = {
    # loky would take a large decoder for a leak, and restart the worker that has just built it.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
    "PYTHONFAULTHANDLER": "",  # We report a crash in one line.
}
_PR_SET_PDEATHSIG = 1
_CONNECT_SECONDS = 5


@contextlib.contextmanager
def local_executor(processes: int) -> Iterator[Executor]:
    """Processes that end with the block, even in the middle of a job."""
    executor = loky.ProcessPoolExecutor(
        processes, initializer=_tie_to_parent, initargs=[os.getpid()], env=_WORKER_ENVIRONMENT
    )
    try:
        if os.name == "posix":
            # Otherwise it starts with the first worker, and lets Ctrl-C through to them all.
            resource_tracker.ensure_running()
        with deferring_interrupts():
            executor.submit(int)  # The first job starts the workers.
        yield executor
    except BrokenExecutor:
        raise ValueError(
            "A worker died. A decoder crashed, or the memory ran out: try fewer processes, "
            "another decoder or a smaller job."
        ) from None
    finally:
        executor.shutdown(kill_workers=True)


def _tie_to_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if that is killed. loky's workers would wait for ever."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # This works even while a decoder holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def exit_when_orphaned() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # Also for a parent that died while this worker was starting.
        threading.Thread(target=exit_when_orphaned, daemon=True).start()


@contextlib.contextmanager
def cluster_executor(scheduler: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """The executor of a Dask cluster, and a count of its threads, which may come and go."""
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "A scheduler needs Dask. Install the extra from a checkout: pip install '.[cluster]'."
        ) from None
    # It would log a traceback for each failure that we report in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(
            f"Cannot reach a Dask scheduler at {show(scheduler)}. Start one with `dask "
            "scheduler` and give its address as tcp://HOST:PORT, or give none."
        ) from None

    @functools.lru_cache(maxsize=1)
    def threads_in(second: int) -> int:
        """The cache spares the scheduler all but one question a second."""
        return sum(client.nthreads().values())

    with client:
        try:
            if not client.nthreads():
                tell("The scheduler has no workers. Waiting for one.")
                client.wait_for_workers(1)
            yield client.get_executor(pure=False), lambda: threads_in(int(time.monotonic()))
        except ImportError as error:
            raise ValueError(f"A worker lacks some code ({error}). Install it there.") from None
        except distributed.KilledWorker:
            raise ValueError(
                "Workers keep dying on the same job. Check their logs and their memory."
            ) from None
        except Exception as error:
            # A client that has lost its scheduler raises all sorts, down to a bare Exception.
            is_lost = isinstance(error, distributed.comm.CommClosedError | CancelledError)
            if not is_lost and client.status == "running":
                raise
            raise ValueError("The scheduler went away. Start it, then run this again.") from None
