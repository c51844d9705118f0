"""The jobs are functions of the standard library, which every worker can import."""

import multiprocessing
import operator
import os
import subprocess
import sys
import time

import pytest
from platforms import posix_only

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
        seen = [value for _ in range(3) for value in workers.map(next, shared, [None] * 2)]
    assert sorted(seen) == [0, 0, 1, 1, 2, 2]


def test_jobs_are_taken_only_when_a_worker_is_free():
    jobs = iter([0] + [60] * 9)  # Only the first ends, so only one worker becomes free.
    with start_workers(None, 2) as workers:
        next(workers.map(operator.call, time.sleep, jobs))
    assert len(list(jobs)) == 7


def test_a_dead_worker_is_reported():
    with start_workers(None, 2) as workers, pytest.raises(ValueError, match="status 7"):
        list(workers.map(operator.call, os._exit, [7]))


def test_a_context_that_cannot_travel():
    with start_workers(None, 2) as workers, pytest.raises(ValueError, match="Use one process"):
        list(workers.map(operator.call, lambda job: job, [1]))


def test_more_workers_than_windows_can_wait_for(monkeypatch):
    wait = multiprocessing.connection.wait

    def wait_for_few(pipes, timeout=None):
        assert len(pipes) <= 2
        return wait(pipes, timeout)

    monkeypatch.setattr(multiprocessing.connection, "wait", wait_for_few)
    monkeypatch.setattr(pool, "_MAX_PIPES_PER_WAIT", 2)
    with start_workers(None, 5) as workers:
        check_order_contexts_and_errors(workers)


CTRL_C_UNDER_SPAWN = """
import multiprocessing, operator, os, signal, time
from qtanner_stim.workers import pool

pool._CAN_FORK = False
with pool.start_workers(None, 2) as workers:
    for _ in range(20):  # While they start, and then while they work.
        for child in multiprocessing.active_children():
            os.kill(child.pid, signal.SIGINT)
        time.sleep(0.01)
    print(*workers.map(pow, 2, [3, 4]))
    list(workers.map(operator.call, signal.raise_signal, [signal.SIGINT] * 2))
"""


@posix_only
def test_spawned_workers_leave_ctrl_c_to_their_parent():
    """In a process of its own, whose resource tracker has not yet started."""
    command = [sys.executable, "-c", CTRL_C_UNDER_SPAWN]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.stdout, result.stderr) == ("8 16\n", "")
