"""A process that forks while another of its threads is in our code."""

import contextlib
import multiprocessing
import sys
import threading

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from qtanner_stim import QTannerDecoder, get_code
from qtanner_stim.codes import css

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Workers fork only on Linux.")


def finishes_in_a_child(action):
    child = multiprocessing.get_context("fork").Process(target=action)
    child.start()
    child.join(20)
    child.kill()
    return child.exitcode == 0


@contextlib.contextmanager
def thread_stopped_in(call):
    """Run `call(stop)` in a thread, which waits inside `stop` until the block ends."""
    arrived, resume = threading.Event(), threading.Event()

    def stop():
        if threading.current_thread() is thread:
            arrived.set()
            resume.wait()

    thread = threading.Thread(target=call, args=[stop])
    thread.start()
    try:
        assert arrived.wait(120)
        yield resume
    finally:
        resume.set()
        thread.join()


def test_while_a_thread_decodes():
    decoder = QTannerDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1, [[1, 0, 0]])
    expected = decoder.decode([1, 0]).observables
    done = threading.Event()

    def decode_until_done():
        while not done.is_set():
            decoder.decode_batch(np.tile([1, 0], (2000, 1)))

    def decode_once():
        assert decoder.decode([1, 0]).observables == expected

    thread = threading.Thread(target=decode_until_done)
    thread.start()
    try:
        assert all(finishes_in_a_child(decode_once) for _ in range(10))
    finally:
        done.set()
        thread.join()


def test_while_a_thread_compiles():
    def compile_slowly(stop):
        with global_compiler_lock:
            stop()

    with thread_stopped_in(compile_slowly) as resume:
        threading.Timer(0.2, resume.set).start()
        assert finishes_in_a_child(lambda: numba.njit(lambda: 1)())


def test_while_a_thread_computes_a_cached_property(monkeypatch):
    code = get_code("lrz-72-2")

    def compute_slowly(stop):
        monkeypatch.setattr(css.CSSCode.k, "func", lambda _: stop())
        return css.CSSCode(code.hx, code.hz).k

    with thread_stopped_in(compute_slowly):
        assert finishes_in_a_child(lambda: css.CSSCode(code.hx, code.hz).k)
