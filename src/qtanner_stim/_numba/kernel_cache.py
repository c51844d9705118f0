"""A disk cache of compiled kernels that never gives stale machine code, and never stops a run.

Numba's own cache fails at both. It watches only the file that defines a kernel, though the machine
code also holds the steps, constants and tuple layouts of other files. And it records freshness in
an index apart from the code, so a failed write leaves a fresh index beside old code.

Here each entry is one file that vouches for itself: a checksum, and then Numba's data. The checksum
also covers the source, so a stale entry and a damaged one are alike a miss. No path enters it, so
entries stay valid when a checkout is copied.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import numba
from numba.core import caching, serialize

_STARTED = time.time()
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# A kernel sees only the globals of its module, so indented imports do not matter. A pattern,
# because parsing each file would slow every start.
_RELATIVE_IMPORT = re.compile(
    r"^from (?P<dots>\.+)(?P<module>[\w.]*) import (?P<names>\([^)]*\)|.*)", re.MULTILINE
)


def cache_for(function: Callable[..., object]) -> object:
    """The cache of a kernel, or one that keeps nothing if caching is unsafe or impossible."""
    try:
        # After an edit, as in a notebook, this process may hold either version of the file.
        if any(map(_was_edited_while_running, _sources(Path(inspect.getfile(function))))):
            return caching.NullCache()
        return _KernelCache(function)
    except (RuntimeError, OSError):  # Numba's "no locator available", or no source file.
        _report_no_cache("no folder can be written")
        return caching.NullCache()


@functools.cache
def source_fingerprint(path: Path) -> str:
    """A hash of a module and of all that it imports from its package, directly or not."""
    return hashlib.sha256(b"\0".join(map(_read_source, _sources(path)))).hexdigest()


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba chooses the folder, and turns machine code into data and back. We keep the files."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        fingerprint = source_fingerprint(Path(inspect.getfile(function)))
        stamp = f"{function.__module__} {fingerprint} {numba.__version__} {llvmlite.__version__}"
        self._cache_file = _Entries(Path(self.cache_path), self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Whatever is wrong with the entry, compiling again mends it.
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # The kernel is in memory, so the run can go on.
            _report_no_cache(getattr(error, "strerror", None) or type(error).__name__)


class _Entries:
    """The files of one kernel. A key is Numba's: the types of the arguments, and the processor."""

    def __init__(self, folder: Path, kernel_name: str, stamp: str) -> None:
        self._folder = folder
        self._kernel_name = kernel_name
        self._stamp = stamp.encode()

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(body):
            return None
        stored_key, data = pickle.loads(body)
        return data if stored_key == key else None  # Two types can print alike.

    def save(self, key: object, data: object) -> None:
        body = serialize.dumps((key, data))
        # Another process may be saving or loading the same entry, so it appears in one step.
        scratch = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            scratch.write_bytes(self._checksum(body) + body)
            os.replace(scratch, self._path(key))
        finally:
            scratch.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel_name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        label = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._kernel_name}.{label}.nbc"

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self._stamp + body).digest()


@functools.cache
def _sources(path: Path) -> list[Path]:
    sources = {path}
    pending = [path]
    while pending:
        fresh = _imported_files(pending.pop()) - sources
        sources |= fresh
        pending.extend(fresh)
    return sorted(sources)


def _was_edited_while_running(path: Path) -> bool:
    return _STARTED < path.stat().st_mtime <= time.time()  # A time in the future is a wrong clock.


@functools.cache
def _read_source(path: Path) -> bytes:
    return path.read_bytes()


@functools.cache
def _imported_files(path: Path) -> frozenset[Path]:
    return frozenset(file for file in _import_candidates(path) if file.is_file())


def _import_candidates(path: Path) -> Iterator[Path]:
    for statement in _RELATIVE_IMPORT.finditer(_read_source(path).decode()):
        package = path.parents[len(statement["dots"]) - 1]
        origin = package.joinpath(*statement["module"].split("."))
        if not origin.is_dir():
            yield origin.with_suffix(".py")
            continue
        for name in re.findall(r"\w+", statement["names"]):  # As in `from . import bits, gf2`.
            modules = [origin / f"{name}.py", origin / name / "__init__.py"]
            yield from modules
            if not any(module.is_file() for module in modules):
                yield origin / "__init__.py"


_has_reported = False


def _report_no_cache(reason: str) -> None:
    """Once for the process, and not once for each kernel."""
    global _has_reported
    if not _has_reported:
        _has_reported = True
        with contextlib.suppress(OSError):  # The log may be on the same full disk.
            print(
                f"qtanner-stim: cannot cache compiled kernels ({reason}), so each run compiles "
                "them again. Set NUMBA_CACHE_DIR to a writable folder with free space.",
                file=sys.stderr,
            )
