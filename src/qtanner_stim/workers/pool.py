"""Running jobs here, in local processes or on a Dask cluster, through one interface.

A *context* is what many jobs share, such as a model and its decoder. It travels to each worker
once, and may keep there whatever it builds. Results come back in the order of the jobs, so they do
not depend on the number of workers.
"""

from __future__ import annotations

import collections
import contextlib
import itertools
import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeVar, cast

from .._util.validation import integer, show
from .connection import MAX_PROCESSES, Cluster, Sealed, connect
from .interrupts import deferring_interrupts, die_with_parent, portable, spawning_children

if TYPE_CHECKING:
    from distributed import Future

Context = TypeVar("Context")
Job = TypeVar("Job")
Result = TypeVar("Result")

_JOBS_PER_THREAD = 2
"""One to run, and one on its way over the network."""
_CAN_FORK = sys.platform == "linux"
"""Forking spares the imports, but is safe only there."""
_MAX_PIPES_PER_WAIT = 60 if sys.platform == "win32" else MAX_PROCESSES
"""Windows waits for at most 63 handles at once, and Python needs some of those."""
_POLL_SECONDS = 0.002


class Workers(Protocol):
    """Some processes that run jobs."""

    @property
    def size(self) -> int:
        """How many jobs can run at once."""

    def map(
        self, function: Callable[[Context, Job], Result], context: Context, jobs: Iterable[Job]
    ) -> Generator[Result, None, None]:
        """`function(context, job)` for each job, in order.

        A job is taken only when a worker is free, so `jobs` may watch a clock, or the results so
        far. Workers keep a context until a call brings another. `function` must be importable.
        """


@contextlib.contextmanager
def start_workers(scheduler: str | None, processes: int | None) -> Iterator[Workers]:
    """The workers of a Dask scheduler, or else local ones, which need no Dask.

    Args:
        scheduler: An address, or None.
        processes: By default one per core. With 1, jobs run in this process.
    """
    if scheduler is not None:
        with connect(scheduler, processes) as cluster:
            yield _OnCluster(cluster)
        return
    count = (
        usable_cores() if processes is None else integer("processes", processes, 1, MAX_PROCESSES)
    )
    if count == 1 or multiprocessing.current_process().daemon:  # A daemon may have no children.
        yield _InThisProcess()
        return
    with contextlib.closing(_InChildren()) as children:
        children.start(count)
        yield children


def usable_cores() -> int:
    """The cores that this process may use, which under a batch system are not all there are."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _InThisProcess:
    size = 1

    def map(
        self, function: Callable[[Context, Job], Result], context: Context, jobs: Iterable[Job]
    ) -> Generator[Result, None, None]:
        for job in jobs:
            yield function(context, job)


class _Order(NamedTuple):
    """A job for a child."""

    function: Callable[..., object]
    job: object
    context: bytes | None
    """None if the child has it already."""


class _Answer(NamedTuple):
    result: object
    error: Exception | None


class _InChildren:
    """The standard pools cannot both stop a busy worker on Ctrl-C and notice a dead one."""

    def __init__(self) -> None:
        self._children: dict[Connection, multiprocessing.process.BaseProcess] = {}
        self._busy: dict[Connection, int] = {}
        self._informed: set[Connection] = set()
        self._context: object = None
        self._packed_context = pickle.dumps(None)
        self._tickets = itertools.count()

    @property
    def size(self) -> int:
        return len(self._children)

    def start(self, count: int) -> None:
        context_of = multiprocessing.get_context
        starter = context_of("fork") if _CAN_FORK else context_of("spawn")
        with deferring_interrupts() if _CAN_FORK else spawning_children():
            for _ in range(count):
                ours, theirs = starter.Pipe()
                child = starter.Process(target=_serve, args=(theirs,), daemon=True)
                with theirs:
                    child.start()
                self._children[ours] = child

    def close(self) -> None:
        for pipe, child in self._children.items():
            child.kill()
            child.join()
            pipe.close()

    def map(
        self, function: Callable[[Context, Job], Result], context: Context, jobs: Iterable[Job]
    ) -> Generator[Result, None, None]:
        self._adopt(context)
        remaining = iter(jobs)
        awaited: collections.deque[int] = collections.deque()
        answers: dict[int, _Answer] = {}
        while True:
            idle = [pipe for pipe in self._children if pipe not in self._busy]
            for pipe, job in zip(idle, remaining, strict=False):
                awaited.append(self._send(pipe, function, job))
            if awaited and awaited[0] in answers:
                answer = answers.pop(awaited.popleft())
                if answer.error is not None:
                    raise answer.error
                yield cast(Result, answer.result)
            elif awaited or not idle:  # All may still be busy with a call that was closed early.
                answers |= self._receive()
            else:
                return

    def _adopt(self, context: object) -> None:
        if context is self._context:
            return
        try:
            self._packed_context = pickle.dumps(context)
        except (TypeError, AttributeError, pickle.PicklingError) as error:
            raise ValueError(
                f"{show(context)} cannot be sent to a worker ({error}). Use one process."
            ) from None
        self._context = context
        self._informed.clear()

    def _send(self, pipe: Connection, function: Callable[..., object], job: object) -> int:
        context = None if pipe in self._informed else self._packed_context
        with self._watching(pipe):
            pipe.send(_Order(function, job, context))
        self._informed.add(pipe)
        self._busy[pipe] = next(self._tickets)
        return self._busy[pipe]

    def _receive(self) -> dict[int, _Answer]:
        answers = {}
        for pipe in _wait_for_any(list(self._busy)):
            with self._watching(pipe):
                answers[self._busy.pop(pipe)] = pipe.recv()
        return answers

    @contextlib.contextmanager
    def _watching(self, pipe: Connection) -> Iterator[None]:
        try:
            yield
        except (EOFError, ConnectionError):
            self._children[pipe].join()
            raise ValueError(
                f"A worker died with the status {self._children[pipe].exitcode}. A decoder "
                "crashed, or the memory ran out: try fewer processes, or a smaller job."
            ) from None


def _wait_for_any(pipes: list[Connection]) -> list[Connection]:
    """Those that have something to read, once there is one."""
    size = _MAX_PIPES_PER_WAIT
    groups = [pipes[start : start + size] for start in range(0, len(pipes), size)]
    timeout = None if len(groups) == 1 else _POLL_SECONDS
    while True:
        ready = set()
        for group in groups:
            ready.update(multiprocessing.connection.wait(group, timeout))
        if ready:
            return [pipe for pipe in pipes if pipe in ready]


def _serve(pipe: Connection) -> None:
    # The parent stops us. Windows has no mask, and a thread other than the main one sets none.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent()
    context = None
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            order: _Order = pipe.recv()
            try:
                if order.context is not None:
                    context = None  # So that two are never in memory at once.
                    context = pickle.loads(order.context)
                answer = _Answer(order.function(context, order.job), None)
            except Exception as error:
                answer = _Answer(None, portable(error))
            pipe.send(answer)


class _Resident(Generic[Context]):
    """A context on a Dask worker. Each thread gets its own copy, and none travels further."""

    def __init__(self, sealed: Sealed[Context]) -> None:
        self._sealed = sealed
        self._copies: dict[int, Context] = {}

    def __reduce__(self) -> tuple[type, tuple[Sealed[Context]]]:
        return type(self), (self._sealed,)

    def call(self, function: Callable[[Context, Job], Result], job: Sealed[Job]) -> Result:
        thread = threading.get_ident()
        if thread not in self._copies:
            self._copies[thread] = self._sealed.open()
        return function(self._copies[thread], job.open())


class _OnCluster:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._context: object = None
        self._resident: Future | None = None

    @property
    def size(self) -> int:
        return max(self._cluster.threads, 1)

    def map(
        self, function: Callable[[Context, Job], Result], context: Context, jobs: Iterable[Job]
    ) -> Generator[Result, None, None]:
        cluster = self._cluster
        if self._resident is None or context is not self._context:
            # Dask frees the old one on every worker, now that nothing refers to it.
            self._resident = cluster.client.submit(_Resident, Sealed(context), pure=False)
            self._context = context
        remaining = iter(jobs)
        awaited: collections.deque[Future] = collections.deque()
        running: set[Future] = set()
        while True:
            room = max(_JOBS_PER_THREAD * self.size - len(running), 0)
            for job in itertools.islice(remaining, room):
                future = cluster.submit(_Resident.call, self._resident, function, Sealed(job))
                awaited.append(future)
                running.add(future)
            if not awaited:
                return
            if awaited[0] in running:
                running.discard(cluster.next_finished())
            else:
                yield awaited.popleft().result()
