"""The jobs are functions of the standard library, which every worker can import."""

import multiprocessing
import operator
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from platforms import linux_only, posix_only

from qtanner_stim.workers import pool
from qtanner_stim.workers.pool import start_workers


def check_order_contexts_and_errors(workers):
    # The first job ends last.
    assert list(workers.map(operator.call, time.sleep, [0.2, 0, 0])) == [None] * 3
    assert list(workers.map(pow, 3, [300_000, 1, 2, 3]))[1:] == [3, 9, 27]
    assert list(workers.map(pow, 2, range(9))) == [2**power for power in range(9)]
    assert list(workers.map(pow, 2, [])) == []
    with pytest.raises(ValueError, match="invalid literal"):
        list(workers.map(operator.call, int, ["1", "x", "2", "3"]))
    # What the failed call left running must not reach the next one.
    assert list(workers.map(pow, 5, [1, 2])) == [5, 25]


@pytest.mark.parametrize("processes", [1, 2])
def test_local_workers(processes):
    with start_workers(None, processes) as workers:
        assert workers.size == processes
        check_order_contexts_and_errors(workers)
    assert multiprocessing.active_children() == []


def test_a_cluster(cluster):
    with start_workers(cluster[0], None) as workers:
        assert workers.size == 2
        check_order_contexts_and_errors(workers)


def test_a_context_stays_on_its_worker():
    shared = iter(range(100))
    with start_workers(None, 2) as workers:
        seen = [value for _ in range(10) for value in workers.map(next, shared, [None] * 2)]
    assert len(seen) == 20
    assert seen.count(0) <= 2


def test_jobs_are_taken_only_when_a_worker_is_free():
    jobs = iter([0] + [60] * 9)  # Only the first ends, so only one worker becomes free.
    with start_workers(None, 2) as workers:
        next(workers.map(operator.call, time.sleep, jobs))
    assert len(list(jobs)) == 8


def test_a_dead_worker_is_reported():
    with pytest.raises(ValueError, match="A worker died"), start_workers(None, 2) as workers:
        list(workers.map(operator.call, os._exit, [7]))


def test_a_context_that_cannot_travel():
    with start_workers(None, 2) as workers, pytest.raises(ValueError, match="Use one process"):
        list(workers.map(operator.call, threading.Lock(), [1]))


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(pool, "VERSION", "0.0.1")
    with start_workers(cluster[0], None) as workers, pytest.raises(ValueError, match="version"):
        list(workers.map(pow, 2, [1]))


@linux_only
def test_the_default_is_the_cores_that_we_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        with start_workers(None, None) as workers:
            assert workers.size == 1
    finally:
        os.sched_setaffinity(0, allowed)


CTRL_C = """
import multiprocessing, operator, os, signal, time
from qtanner_stim.workers.pool import start_workers

with start_workers(None, 2) as workers:
    assert len(multiprocessing.active_children()) == 2
    for _ in range(20):  # While they start, and then while they work.
        for child in multiprocessing.active_children():
            os.kill(child.pid, signal.SIGINT)
        time.sleep(0.01)
    print(*workers.map(pow, 2, [3, 4]))
    list(workers.map(operator.call, signal.raise_signal, [signal.SIGINT] * 2))
"""


@posix_only
def test_workers_leave_ctrl_c_to_their_parent():
    """In a process of its own, whose resource tracker has not yet started."""
    command = [sys.executable, "-c", CTRL_C]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.stdout, result.stderr) == ("8 16\n", "")


KILLED_AT_ONCE = """
import os, signal
from qtanner_stim.workers.pool import start_workers

with start_workers(None, 2):
    os.kill(os.getpid(), signal.SIGKILL)
"""


@posix_only
def test_workers_that_are_still_starting_end_with_their_parent():
    """A worker that stayed would hold the pipes open, and this would time out."""
    command = [sys.executable, "-c", KILLED_AT_ONCE]
    assert subprocess.run(command, capture_output=True, timeout=60).returncode == -signal.SIGKILL
