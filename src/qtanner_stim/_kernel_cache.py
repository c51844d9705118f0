"""Numba's disk cache, keyed on every source file that a kernel can depend on.

Numba watches only the file that defines a kernel. But the machine code also holds the steps,
constants and tuple layouts that the kernel takes from other files, so it would go stale.
"""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from numba.core import caching

# A kernel sees only the globals of its module, so indented imports do not matter. A pattern,
# because parsing each file would slow every start.
_RELATIVE_IMPORT = re.compile(
    r"^from (?P<dots>\.+)(?P<module>[\w.]*) import (?P<names>\([^)]*\)|.*)", re.MULTILINE
)


def cache_for(function: Callable[..., object]) -> object:
    """The cache of a kernel, or one that keeps nothing if no folder can be written."""
    try:
        return _KernelCache(function)
    except (RuntimeError, OSError):  # Numba's "no locator available", or no source file.
        _report_no_cache()
        return caching.NullCache()


@functools.cache
def source_fingerprint(path: Path) -> str:
    """A hash of a module and of all that it imports from its package, directly or not."""
    sources = {path}
    pending = [path]
    while pending:
        fresh = _imported_files(pending.pop()) - sources
        sources |= fresh
        pending.extend(fresh)
    return hashlib.sha256(b"\0".join(map(_read_source, sorted(sources)))).hexdigest()


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        fingerprint = source_fingerprint(Path(inspect.getfile(function)))
        self._cache_file = _Index(self.cache_path, self._impl.filename_base, fingerprint)


class _Index(caching.IndexDataCacheFile):  # type: ignore[misc]
    def __init__(self, cache_path: str, filename_base: str, fingerprint: str) -> None:
        super().__init__(cache_path, filename_base, source_stamp=fingerprint)
        # Numba compares the version before it loads an index, and the stamp only afterwards.
        # Loading a stale index fails if it names a tuple class that has since been renamed.
        self._version: str = f"{self._version} {fingerprint}"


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
        yield origin / "__init__.py"
        for name in re.findall(r"\w+", statement["names"]):  # As in `from . import bits, gf2`.
            yield origin / f"{name}.py"
            yield origin / name / "__init__.py"


@functools.cache  # Once for the process, and not once for each kernel.
def _report_no_cache() -> None:
    print(
        "qtanner-stim: cannot cache compiled kernels, so each run compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder.",
        file=sys.stderr,
    )
