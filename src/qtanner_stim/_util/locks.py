"""Locks that survive a fork.

A forked child has only the thread that forked. A lock that another thread held at that moment would
stay held there for ever. Importing this module guards every such lock that our code takes.
"""

import functools
import os
import sys
import threading
import weakref

from numba.core.compiler_lock import global_compiler_lock


class ThreadLock:
    """Keeps threads out of one another's way, and is free in a forked child.

    So whatever it guards must be usable after a thread has stopped halfway through.
    """

    def __init__(self) -> None:
        self.renew()
        _locks.add(self)

    def renew(self) -> None:
        """Become free, whoever holds it."""
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()


_locks: weakref.WeakSet[ThreadLock] = weakref.WeakSet()


def _free_in_child() -> None:
    global_compiler_lock.release()
    for lock in _locks:
        lock.renew()
    if sys.version_info < (3, 12):
        _free_cached_properties()


def _free_cached_properties() -> None:
    """In Python 3.11, each `cached_property` has a lock that all instances of its class share."""
    modules = [module for name, module in sys.modules.items() if name.startswith("qtanner_stim.")]
    classes = {item for m in modules for item in vars(m).values() if isinstance(item, type)}
    for owner in classes:
        for member in vars(owner).values():
            if isinstance(member, functools.cached_property):
                vars(member)["lock"] = threading.RLock()


if sys.platform != "win32":
    # A compiler that stops halfway is not usable, so a fork waits until Numba is idle.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=_free_in_child,
    )
