"""Letting one process compile the kernels while the others wait, to load them from its cache.

On a new machine, each of sinter's workers would otherwise compile the same kernels at once.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

_LOCK_PATH = Path(__file__).parent / "__pycache__" / "compile.lock"


@contextlib.contextmanager
def one_process_first() -> Iterator[None]:
    """The first process to get here goes ahead. Others wait for it, and then all go at once."""
    lock = filelock.FileLock(_LOCK_PATH)
    with contextlib.ExitStack() as stack:
        # If the folder cannot be written, the only loss is time.
        with contextlib.suppress(OSError):
            try:
                stack.enter_context(lock.acquire(blocking=False))
            except filelock.Timeout:
                lock.acquire()
                lock.release()
        yield
