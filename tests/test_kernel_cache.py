"""The cache of compiled kernels, on a tiny package so that compiling is quick."""

import os
import subprocess
import sys

import pytest

from qtanner_stim._kernel_cache import source_fingerprint

SOURCES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2\n",
    "unrelated.py": "",
    "steps.py": """
from qtanner_stim._jit import inline
from .constants import (
    GAIN,
)

@inline
def gain(x):
    return GAIN * x
""",
    "inner/__init__.py": "",
    "inner/kernels.py": """
from qtanner_stim._jit import allocating, kernel
from .. import steps

@kernel
def run(x):
    return steps.gain(x)

@allocating
def unused():
    return 0
""",
}
PROGRAM = "from tiny.inner.kernels import run; print(run(5), len(run.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    (tmp_path / "tiny" / "inner").mkdir(parents=True)
    for name, text in SOURCES.items():
        (tmp_path / "tiny" / name).write_text(text)
    return tmp_path / "tiny"


def run_kernel(package, **variables):
    """The kernel's result, whether it came from the cache, and the lines on standard error."""
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    process = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=package.parent,
        env=environment | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert process.returncode == 0, process.stderr
    result, hits = map(int, process.stdout.split())
    return result, bool(hits), process.stderr.splitlines()


def test_only_an_edit_to_an_imported_file_recompiles(package):
    assert run_kernel(package) == (10, False, [])
    (package / "unrelated.py").write_text("EDITED = True\n")
    assert run_kernel(package) == (10, True, [])
    (package / "constants.py").write_text("GAIN = 30\n")
    assert run_kernel(package) == (150, False, [])


def test_with_nowhere_to_write_kernels_run_and_one_line_names_the_remedy(package):
    # A file in place of each folder stops root too, which permissions would not.
    blocked = package / "inner" / "__pycache__"
    blocked.touch()
    result, cached, messages = run_kernel(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (result, cached) == (10, False)
    assert len(messages) == 1
    assert "NUMBA_CACHE_DIR" in messages[0]


def test_modules_that_import_each_other_share_a_fingerprint(tmp_path):
    (tmp_path / "a.py").write_text("from . import b\n")
    (tmp_path / "b.py").write_text("from .a import name\n")
    assert source_fingerprint(tmp_path / "a.py") == source_fingerprint(tmp_path / "b.py")
