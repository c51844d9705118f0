"""Making Ctrl-C work. Python acts on it only between calls, and one call can take minutes."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Generator, Iterator
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeVar

T = TypeVar("T")

_CLEAN_UP_SECONDS = 0.5
_PR_SET_PDEATHSIG = 1


@contextlib.contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends.

    Threads and processes that start in the block never get it. A terminal sends it to all of
    them, and each would print a traceback.
    """
    previous = signal.getsignal(signal.SIGINT)
    is_main_thread = threading.current_thread() is threading.main_thread()
    if sys.platform == "win32" or not is_main_thread or not callable(previous):
        yield
        return
    arrived = []
    # The mask is what children inherit. The handler is for a signal that an older thread takes.
    signal.signal(signal.SIGINT, lambda number, _: arrived.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, previous)
        if arrived:
            signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def spawning_children() -> Iterator[None]:
    """`deferring_interrupts`, for a block that starts processes by the method "spawn"."""
    if os.name == "posix":
        # Otherwise it starts with the first child, and lets Ctrl-C through to that and all others.
        resource_tracker.ensure_running()
    with deferring_interrupts():
        yield


class _Ended(NamedTuple):
    """A child's last message."""

    error: Exception | None


def in_child_process(items: Iterator[T]) -> Generator[T, None, None]:
    """Run a generator that has not started in a process that ends as soon as this one is closed.

    The caller then only ever waits, so Ctrl-C reaches it at once. It also outlives a crash in a
    decoder. Forking is safe only on Linux, so elsewhere the generator runs in this process.
    """
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        yield from items
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_send_all, args=(items, receiver, sender))
    try:
        with deferring_interrupts(), sender:
            child.start()
        while not isinstance(item := receiver.recv(), _Ended):
            yield item
        child.join(_CLEAN_UP_SECONDS)
        if item.error is not None:
            raise item.error
    except EOFError:
        child.join()
        raise ValueError(
            f"The process that does the work died with the status {child.exitcode}. A decoder "
            "crashed, or the memory ran out: try another decoder, or fewer rounds."
        ) from None
    finally:
        if child.is_alive():
            child.terminate()
            child.join(_CLEAN_UP_SECONDS)
            child.kill()
            child.join()
        receiver.close()


def die_with_parent() -> None:
    """A parent that is killed must leave no child behind, whatever the child is doing."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _send_all(items: Iterator[T], receiver: Connection, sender: Connection) -> None:
    die_with_parent()
    receiver.close()
    signal.signal(signal.SIGTERM, _unwind)
    with contextlib.suppress(BrokenPipeError):
        try:
            for item in items:
                sender.send(item)
        except Exception as error:
            sender.send(_Ended(portable(error)))
        else:
            sender.send(_Ended(None))


def _unwind(*_: object) -> None:
    """End in a way that removes temporary files."""
    sys.unraisablehook = lambda _: None  # In a callback from LLVM, the exit would be printed.
    sys.exit()


def portable(error: Exception) -> Exception:
    """A built-in exception in place of one that the parent might not be able to rebuild."""
    if isinstance(error, OSError) and error.errno is not None:
        return OSError(error.errno, error.strerror, error.filename)
    for kind in (ValueError, OSError, MemoryError):
        if isinstance(error, kind):
            return kind(str(error))
    return RuntimeError("".join(traceback.format_exception(error)))
