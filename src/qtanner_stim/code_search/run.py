"""Running a search on workers, until a limit or Ctrl-C."""

import contextlib
import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from .._util.files import PathLike, check_writable, is_stream
from .._util.progress import progress_bar, tell
from .._util.validation import integer, number
from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Workers, start_workers
from .finds import front
from .space import GroupsLike, LocalCodeChoices, Space, build_space
from .state import SearchState
from .state_file import read_state, write_state
from .steps import run_step
from .winners import FoundCode, winners

_DEFAULT_SECONDS = 60
_SECONDS_BETWEEN_SAVES = 5
_SHOWN_CODES = 4


class SearchLimits(NamedTuple):
    """Where a search stops."""

    seconds: float
    """Of this run."""
    steps: float
    """Of the whole search, earlier runs included."""


def search_codes(
    groups: GroupsLike,
    local_code: LocalCodeChoices | None = None,
    local_code_b: LocalCodeChoices | None = None,
    *,
    protograph: ArrayLike | None = None,
    protograph_b: ArrayLike | None = None,
    min_k: int = 1,
    max_check_weight: int | None = None,
    max_seconds: float | None = None,
    max_steps: int | None = None,
    seed: int = 0,
    state_file: PathLike | None = None,
    processes: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[FoundCode]:
    """Search for quantum Tanner codes with given local codes, or lifted products of a given shape.

    Args:
        groups: An order up to 24, which stands for all its groups, a name such as "D4xC2", or a
            Group. Or a list of any of these, or a dictionary of Groups by their labels.
        local_code: The LocalCode of side A, or a list of them to choose from.
        local_code_b: The same for side B. By default, the dual of side A's.
        protograph: In place of local codes, the number of terms in each entry of a lifted
            product's matrix A. [[3, 3]] gives codes of rate 1/5, and [[3]] two-block codes.
        protograph_b: The same for B. By default, the transpose of A's.
        min_k: The least k that is of interest.
        max_check_weight: Leave out the pairs of local codes that give heavier checks.
        max_seconds: Begin no step after this long. With neither limit, it is 60.
        max_steps: Stop at this step, counted from the start of the search. The same step gives
            the same front, whatever the workers and the pauses. One takes about a second at
            some hundreds of qubits.
        seed: Another seed searches elsewhere.
        state_file: A file to save the search in as it goes. If it exists, the search resumes.
        processes: Local workers. By default, one per core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: Show a progress bar.

    Returns:
        The codes that no other find equals or beats in all of n, k and the bound on d.

    Example:
        >>> from qtanner_stim import LocalCode
        >>> best = search_codes(2, LocalCode.shortened_hamming(6), max_steps=1, processes=1)[0]
        >>> best.code.n, len(best.bound.witness) == best.bound.weight
        (72, True)
    """
    limits = check_limits(max_seconds, max_steps)
    space = build_space(
        groups,
        local_code,
        local_code_b,
        protograph=protograph,
        protograph_b=protograph_b,
        min_k=min_k,
        max_check_weight=max_check_weight,
        seed=seed,
    )
    state = open_state(space, state_file)
    with start_workers(scheduler, processes) as workers:
        advance(state, limits, workers, state_file, progress=progress)
    return winners(state)


def check_limits(max_seconds: float | None, max_steps: int | None) -> SearchLimits:
    """The limits that a user's two options mean."""
    if max_seconds is None:
        max_seconds = _DEFAULT_SECONDS if max_steps is None else math.inf
    steps = math.inf if max_steps is None else integer("The limit of steps", max_steps)
    return SearchLimits(number("The limit of seconds", max_seconds, 0, math.inf), steps)


def open_state(space: Space, path: PathLike | None) -> SearchState:
    """The state that this file holds, or a new one. A file that cannot be written fails here."""
    if path is None:
        return SearchState(space)
    if is_stream(path):
        raise ValueError(f"{path} is no regular file, so a search could not resume from it.")
    check_writable(path)
    return read_state(path, space) if Path(path).exists() else SearchState(space)


def advance(
    state: SearchState,
    limits: SearchLimits,
    workers: Workers,
    path: PathLike | None,
    *,
    progress: bool,
) -> None:
    """Run steps up to the limits. However this ends, the state is whole, and saved at `path`."""
    if progress and state.steps:
        tell(f"Resuming {path} after step {state.steps:,}")
    saved_steps = state.steps
    saved_at = time.monotonic()
    try:
        with _Bar(state, limits, enabled=progress) as bar:
            for _ in take_steps(state, limits, workers):
                bar.show()
                if path is not None and time.monotonic() > saved_at + _SECONDS_BETWEEN_SAVES:
                    write_state(path, state)
                    saved_steps = state.steps
                    saved_at = time.monotonic()
    finally:
        if path is not None and state.steps > saved_steps:
            with deferring_interrupts():
                write_state(path, state)


def take_steps(state: SearchState, limits: SearchLimits, workers: Workers) -> Iterator[None]:
    """Record step after step in the state, and yield after each."""
    deadline = time.monotonic() + limits.seconds

    def may_begin(step: int) -> bool:
        return step <= limits.steps and time.monotonic() < deadline

    while may_begin(state.steps + 1):
        jobs = itertools.takewhile(lambda job: may_begin(job.step), state.rest_of_round())
        with contextlib.closing(workers.map(run_step, state.space.families, jobs)) as outcomes:
            for outcome in outcomes:
                with deferring_interrupts():
                    state.record(outcome)
                yield


class _Bar(contextlib.AbstractContextManager["_Bar"]):
    """The share of the nearer limit that is spent, and the codes with the best k·d²/n."""

    def __init__(self, state: SearchState, limits: SearchLimits, *, enabled: bool) -> None:
        self._state = state
        self._limits = limits
        self._first_step = state.steps
        self._start = time.monotonic()
        self._bar = progress_bar(
            desc="Preparing the search",
            total=1,
            bar_format="{percentage:3.0f}%|{bar:10}| {elapsed}<{remaining} {desc}",
            smoothing=0,
            miniters=0,
            leave=False,
            disable=not enabled,
        )

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def show(self) -> None:
        state = self._state
        of_time = (time.monotonic() - self._start) / self._limits.seconds
        of_steps = (state.steps - self._first_step) / (self._limits.steps - self._first_step)
        best = sorted(front(state.finds), key=lambda find: -find.k * find.distance**2 / find.n)
        codes = " ".join(f"[[{f.n},{f.k},≤{f.distance}]]" for f in best[:_SHOWN_CODES])
        text = f"step {state.steps:,}, {state.candidates:,} candidates {codes}"
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(min(max(of_time, of_steps), 1) - self._bar.n)
