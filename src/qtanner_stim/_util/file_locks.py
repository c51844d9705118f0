"""Keeping runs that share a folder from overwriting one another's results."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import filelock

from .files import PathLike, is_stream, naming_failures

_POLL_SECONDS = 0.05


@contextlib.contextmanager
def locking(path: PathLike, tell: Callable[[str], None] | None = None) -> Iterator[None]:
    """Wait until no other process is in such a block for this file, and `tell` of the wait.

    The system frees the lock of a process that is killed. It is held on a hidden file beside this
    one, since writing replaces the file itself. `filelock.FileLock` would leave that file behind.
    """
    if is_stream(path):
        yield
        return
    target = Path(os.path.realpath(path))
    lock_path = target.with_name(f".{target.name}.lock")
    with naming_failures(path, lock_path):
        while (file := _open_locked(lock_path)) is None:
            if tell is not None:
                tell(f"Waiting for another run that writes {path}")
                tell = None
            time.sleep(_POLL_SECONDS)
    with file:
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # Windows cannot remove an open file.
                lock_path.unlink()


def _open_locked(path: Path) -> IO[bytes] | None:
    """None if another process has the lock."""
    file = open(path, "ab")  # noqa: SIM115
    try:
        is_ours = filelock.lock_descriptor(file.fileno(), blocking=False)
    except OSError:  # Some network file systems have no locks. A run must still work there.
        return file
    # The last holder may have removed the file since we opened it.
    with contextlib.suppress(FileNotFoundError):
        if is_ours and os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    file.close()
    return None
