"""Finding out why a Dask cluster does no work. Dask itself would wait in silence."""

from __future__ import annotations

import concurrent.futures
import pkgutil
import threading
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from .._util.progress import tell

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_SECONDS_BETWEEN_POLLS = 2.0
_ANSWER_SECONDS = 8.0
_PAUSED_SECONDS = 10.0
"""A cluster that is paused for this long before it has done anything will not recover."""
_PACKAGE = __name__.partition(".")[0]


class LostScheduler(Exception):
    """The connection to the scheduler has broken."""


class _Requirement(NamedTuple):
    """A name that must have the same value on every machine."""

    package: str
    name: str


# Dask comes first: if it differs, nothing else that a machine says can be trusted.
_REQUIREMENTS = (
    _Requirement("Dask's distributed", "distributed:__version__"),
    _Requirement("Dask", "dask:__version__"),
    _Requirement("qtanner-stim", f"{_PACKAGE}:__version__"),
    # This also imports the packages that ours needs.
    _Requirement("qtanner-stim", f"{_PACKAGE}.sampling.collection_worker:__name__"),
    _Requirement("qtanner-stim", f"{_PACKAGE}.workers.pool:__name__"),
)
_STIM_VERSION = "stim:__version__"


def within(seconds: float, call: Callable[[], T]) -> T:
    """The result of a call, or TimeoutError. Few of Dask's calls take a timeout themselves."""
    return _in_background(call).result(seconds)


def _in_background(call: Callable[[], T]) -> concurrent.futures.Future[T]:
    outcome: concurrent.futures.Future[T] = concurrent.futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # An executor would wait for a call that never returns, as Python exits.
    threading.Thread(target=run, daemon=True).start()
    return outcome


class HealthCheck:
    """Watches a cluster. It says why it waits, or raises ValueError if waiting is no use.

    Attributes:
        threads: The threads of all workers at the last poll.
        has_worked: Whether a task has ended. Whoever collects the results sets it.
    """

    def __init__(self, client: Client, *, is_local: bool) -> None:
        self.threads = 0
        self.has_worked = False
        self._client = client
        self._is_local = is_local
        self._checked: set[str] = set()
        self._next_poll = 0.0
        self._all_paused_since: float | None = None
        self._last_state = ""
        self._told_of_stim = False

    def wait_until_ready(self) -> None:
        """Check the scheduler, and wait for a worker."""
        if not self._is_local:
            self._check_installation(self._ask_scheduler)
        self.poll()
        while not self.threads:
            time.sleep(_SECONDS_BETWEEN_POLLS)
            self.poll()

    def poll(self) -> None:
        """Check new workers, and look for paused ones. Most calls return at once."""
        if self._client.status != "running":
            raise LostScheduler
        if time.monotonic() < self._next_poll:
            return
        self._check_workers()
        self._next_poll = time.monotonic() + _SECONDS_BETWEEN_POLLS

    def _check_workers(self) -> None:
        # `scheduler_info` would hide a lost connection behind its last answer.
        threads = self._patiently("The scheduler", self._client.nthreads)
        self.threads = sum(threads.values())
        if self._is_local:  # Its workers are copies of this process, with no limit on memory.
            return
        if newcomers := sorted(threads.keys() - self._checked):
            self._check_installation(lambda name: self._ask_workers(name, newcomers))
            self._checked.update(newcomers)

        info = self._patiently("The scheduler", lambda: self._client.scheduler_info(n_workers=-1))
        statuses = [worker.get("status") for worker in info["workers"].values()]
        self._report(paused=statuses.count("paused"), workers=len(statuses))

    def _report(self, paused: int, workers: int) -> None:
        state = ""
        if workers == 0:
            state = "The scheduler has no workers. Waiting for one."
        elif paused:
            state = (
                f"{paused} of {workers} workers are paused, because their memory is nearly full. "
                "Start them with a higher --memory-limit."
            )
        if workers == 0 or paused < workers:
            self._all_paused_since = None
        elif self._all_paused_since is None:
            self._all_paused_since = time.monotonic()
        elif not self.has_worked and time.monotonic() > self._all_paused_since + _PAUSED_SECONDS:
            raise ValueError(state)
        if state and state != self._last_state:
            tell(state)
        self._last_state = state

    def _check_installation(self, ask: Callable[[str], Mapping[str, object]]) -> None:
        for package, name in _REQUIREMENTS:
            ours = pkgutil.resolve_name(name)
            for machine, theirs in ask(name).items():
                if isinstance(theirs, BaseException):
                    raise ValueError(
                        f"{machine} cannot load {package} ({type(theirs).__name__}: {theirs}). "
                        "Install the same versions there as here, and start it again."
                    )
                if theirs != ours:
                    raise ValueError(
                        f"{machine} runs version {theirs} of {package}, and this machine {ours}. "
                        "Install the same version on all."
                    )
        ours = pkgutil.resolve_name(_STIM_VERSION)
        for machine, theirs in ask(_STIM_VERSION).items():
            if theirs != ours and not self._told_of_stim:
                self._told_of_stim = True
                tell(f"{machine} runs Stim {theirs}, not {ours}, so its strong ids may differ.")

    # Both send a function of the standard library, which a machine has even if it lacks ours.

    def _ask_scheduler(self, name: str) -> Mapping[str, object]:
        def ask() -> object:
            try:
                return self._client.run_on_scheduler(pkgutil.resolve_name, name)
            except OSError:
                raise
            except Exception as error:
                return error

        return {"The scheduler": self._patiently("The scheduler", ask)}

    def _ask_workers(self, name: str, workers: list[str]) -> Mapping[str, object]:
        answers = self._patiently(
            "A worker",
            lambda: self._client.run(
                pkgutil.resolve_name, name, workers=workers, on_error="return"
            ),
        )
        return {
            f"The worker {address}": answer
            for address, answer in answers.items()
            if not isinstance(answer, OSError)  # It has left, which does no harm.
        }

    def _patiently(self, who: str, call: Callable[[], T]) -> T:
        """The result of a call to the cluster. If it takes long, say so and go on waiting."""
        outcome = _in_background(call)
        deadline: float | None = time.monotonic() + _ANSWER_SECONDS
        while not concurrent.futures.wait([outcome], _SECONDS_BETWEEN_POLLS).done:
            if self._client.status != "running":
                raise LostScheduler
            if deadline is not None and time.monotonic() > deadline:
                deadline = None
                tell(
                    f"{who} is slow to answer. It may be busy, stopped, or run another version "
                    "of Dask. Waiting for it."
                )
        try:
            return outcome.result()
        except OSError:
            raise LostScheduler from None
