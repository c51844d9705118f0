"""A stand-in for a full disk."""

import contextlib

import pytest


@contextlib.contextmanager
def files_limited_to(size):
    """Writes beyond this size are cut short and then fail, as when no space is left."""
    resource = pytest.importorskip("resource")  # Windows has none.
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
