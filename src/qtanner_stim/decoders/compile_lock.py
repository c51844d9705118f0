"""Letting one process compile the kernels while the others wait, to load them from its cache.

On a new machine, each of sinter's workers would otherwise compile the same kernels at once.
"""

import contextlib
import sys
from collections.abc import Iterator

if sys.platform != "win32":
    import fcntl


@contextlib.contextmanager
def one_process_first() -> Iterator[None]:
    """The first process to get here goes ahead. Others wait for it, and then all go at once."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            # A file that can only be read can still be locked. If not, the only loss is time.
            with contextlib.suppress(OSError):
                file = stack.enter_context(open(__file__, "rb"))
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    # Closing would not free it while a forked child has the file.
                    stack.callback(fcntl.flock, file, fcntl.LOCK_UN)
                except BlockingIOError:
                    fcntl.flock(file, fcntl.LOCK_SH)
                    fcntl.flock(file, fcntl.LOCK_UN)
        yield
