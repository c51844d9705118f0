"""Running jobs in this process, in local ones or on a Dask cluster, through one loop.

A *context* is what many jobs share, such as a model and its decoder. It travels to each worker
once, and may keep there whatever it builds.
"""

import contextlib
import functools
import multiprocessing
import pickle
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle
import loky

from .._util.validation import integer
from .._util.version import VERSION
from .executors import cluster_executor, local_executor

Context = TypeVar("Context")
Job = TypeVar("Job")
Result = TypeVar("Result")
Ticket = TypeVar("Ticket")

MAX_PROCESSES = 4_096
_CONTEXTS_PER_WORKER = 3
"""The last jobs of one context overlap with the first of the next ones."""
_POLL_SECONDS = 2
"""While nothing ends, we look this often for workers that have joined, or a lost scheduler."""


class Shared(Generic[Context]):
    """A context, with the key under which workers keep it."""

    def __init__(self, value: Context) -> None:
        self.value = value
        self.key = uuid.uuid4().int

    @functools.cached_property
    def packed(self) -> bytes:
        """The value as it is sent."""
        return _pack(self.value)


class Call(NamedTuple, Generic[Ticket, Result]):
    """`function(context.value, job)`. The ticket stays here, and is returned with the result."""

    function: Callable[[Any, Any], Result]
    context: Shared[Any]
    job: object
    ticket: Ticket


class Workers:
    """Keeps an executor busy. With none, jobs run in this process and nothing is pickled."""

    def __init__(
        self, executor: Executor | None, count: Callable[[], int], jobs_per_worker: int = 1
    ) -> None:
        self._executor = executor
        self._count = count
        self._jobs_per_worker = jobs_per_worker
        self._last_context: Shared[Any] = Shared(None)

    @property
    def size(self) -> int:
        """How many jobs can run at once."""
        return max(self._count(), 1)

    def run(
        self, next_call: Callable[[], Call[Ticket, Result] | None]
    ) -> Iterator[tuple[Ticket, Result]]:
        """Yield results as they come, until nothing runs and `next_call` gives None.

        It is asked only when a worker is free, so it may watch a clock, or the results so far.
        """
        executor = self._executor
        if executor is None:
            while call := next_call():
                yield call.ticket, call.function(call.context.value, call.job)
            return

        running: dict[Future[Result], Call[Ticket, Result]] = {}
        while True:
            while len(running) < self._jobs_per_worker * self.size and (call := next_call()):
                running[_submit(executor, call, context=None)] = call
            if not running:
                return
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                call = running.pop(future)
                if isinstance(future.exception(), _ContextMissing):
                    running[_submit(executor, call, call.context.packed)] = call
                else:
                    yield call.ticket, future.result()

    def map(
        self, function: Callable[[Context, Job], Result], context: Context, jobs: Iterable[Job]
    ) -> Generator[Result, None, None]:
        """`function(context, job)` for each job. The order is theirs, whatever the workers."""
        if context is not self._last_context.value:
            self._last_context = Shared(context)
        shared = self._last_context
        calls = (Call(function, shared, job, index) for index, job in enumerate(jobs))
        early: dict[int, Result] = {}
        turn = 0
        for index, result in self.run(lambda: next(calls, None)):
            early[index] = result
            while turn in early:
                yield early.pop(turn)
                turn += 1


@contextlib.contextmanager
def start_workers(scheduler: str | None, processes: int | None) -> Iterator[Workers]:
    """The workers of a Dask scheduler, or else local ones, which need no Dask.

    Args:
        scheduler: An address, or None.
        processes: By default one for each core that we may use. With 1, jobs run in this process.
    """
    if processes is not None:
        integer("processes", processes, 1, MAX_PROCESSES)
    if scheduler is not None:
        if processes is not None:
            raise ValueError("processes counts local workers. Leave it out with a scheduler.")
        with cluster_executor(scheduler) as (executor, threads):
            # One job runs while the next is on its way over the network.
            yield Workers(executor, threads, jobs_per_worker=2)
    elif processes == 1 or multiprocessing.current_process().daemon:  # It may have no children.
        yield Workers(None, lambda: 1)
    else:
        count = processes or loky.cpu_count()
        with local_executor(count) as executor:
            yield Workers(executor, lambda: count)


class _ContextMissing(Exception):
    """An executor cannot address a worker, so one that lacks a context asks for it."""


def _submit(
    executor: Executor, call: Call[Ticket, Result], context: bytes | None
) -> Future[Result]:
    order = _pack((call.function, call.job))
    # Dask waits for ever on a worker that cannot import a task's function. Every worker has
    # `pickle.loads`, and from within that a missing package fails like any other call.
    return executor.submit(pickle.loads, _pack(_ServedOnLoading(call.context.key, context, order)))


class _ServedOnLoading(NamedTuple):
    """Unpickling this runs the job, and gives its result."""

    key: int
    packed_context: bytes | None
    order: bytes

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _serve, (VERSION, *self)


def _pack(value: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except (TypeError, AttributeError, RuntimeError, pickle.PicklingError) as error:
        raise ValueError(f"Cannot send this to a worker ({error}). Use one process.") from None


_on_worker = threading.local()
"""Each thread of a Dask worker has its own contexts, since a decoder serves one at a time."""


def _serve(version: str, key: int, packed_context: bytes | None, order: bytes) -> object:
    if version != VERSION:
        raise ValueError(
            f"A worker runs version {VERSION} of qtanner-stim, and this machine {version}. "
            "Install the same version on all."
        )
    contexts = vars(_on_worker).setdefault("contexts", {})  # The least recently used comes first.
    if key in contexts:
        contexts[key] = contexts.pop(key)
    elif packed_context is None:
        raise _ContextMissing
    else:
        if len(contexts) == _CONTEXTS_PER_WORKER:
            del contexts[next(iter(contexts))]
        contexts[key] = pickle.loads(packed_context)
    function, job = pickle.loads(order)
    return function(contexts[key], job)
