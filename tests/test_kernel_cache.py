"""The cache of compiled kernels, on a tiny package so that compiling is quick."""

import os
import shutil
import subprocess
import sys

import pytest

from qtanner_stim._numba.kernel_cache import source_fingerprint

SOURCES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2\n",
    "unrelated.py": "",
    "steps.py": """
from qtanner_stim._numba.jit import inline
from .constants import (
    GAIN,
)

@inline
def gain(x):
    return GAIN * x
""",
    "inner/__init__.py": "",
    "inner/kernels.py": """
from qtanner_stim._numba.jit import allocating, kernel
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


def start_kernel(package, program=PROGRAM, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=package.parent,
        env=environment | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outcome(process):
    """The kernel's result, whether it came from the cache, and the lines on standard error."""
    output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    result, hits = map(int, output.split())
    return result, bool(hits), errors.splitlines()


def run_kernel(package, program=PROGRAM, **variables):
    return outcome(start_kernel(package, program, **variables))


def entries(package):
    return sorted((package / "inner" / "__pycache__").glob("*.nbc"))


def test_only_an_edit_to_an_imported_file_recompiles(package):
    assert run_kernel(package) == (10, False, [])
    copy = shutil.copytree(package, package.parent / "elsewhere" / "tiny")
    (copy / "unrelated.py").write_text("EDITED = True\n")
    (copy / "__init__.py").write_text('"""The kernels take nothing from here."""\n')
    assert run_kernel(copy) == (10, True, [])
    (copy / "constants.py").write_text("GAIN = 30\n")
    assert run_kernel(copy) == (150, False, [])


@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on the size of a file.")
def test_a_failed_write_stops_nothing_and_leaves_no_stale_code(package):
    run_kernel(package)
    (package / "constants.py").write_text("GAIN = 30\n")
    # Room for an index of Numba's, but not for machine code.
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    result, cached, [message] = run_kernel(
        package, full_disk + PROGRAM, PYTHONDONTWRITEBYTECODE="1"
    )
    assert (result, cached) == (150, False)
    assert "File too large" in message
    assert not list(package.rglob("*.tmp"))
    assert run_kernel(package) == (150, False, [])


def test_a_damaged_entry_is_a_miss_and_is_mended(package):
    three_types = PROGRAM.replace("print(", "run(5.0); run(True); print(")
    run_kernel(package, three_types)
    empty, cut_short, altered = entries(package)
    empty.write_bytes(b"")
    cut_short.write_bytes(cut_short.read_bytes()[:500])
    content = bytearray(altered.read_bytes())
    content[1000] ^= 1
    altered.write_bytes(content)
    assert run_kernel(package, three_types) == (10, False, [])
    assert run_kernel(package, three_types + "; assert not run.stats.cache_misses")[:2] == (
        10,
        True,
    )


def test_two_processes_compile_at_once(package):
    """Each saves other argument types than the other, and both save the same ones too."""
    meet = (
        "import pathlib, time, tiny.inner.kernels as k; pathlib.Path('{}').touch()\n"
        "while not pathlib.Path('{}').exists(): time.sleep(0.001)\n"
        "k.run({})\n"
    )
    one = start_kernel(package, meet.format("one", "other", 0.5) + PROGRAM)
    other = start_kernel(package, meet.format("other", "one", 1j) + PROGRAM)
    assert outcome(one)[::2] == outcome(other)[::2] == (10, [])
    check = "; assert (run(0.25), run(1j)) == (0.5, 2j) and not run.stats.cache_misses"
    assert run_kernel(package, PROGRAM + check) == (10, True, [])


def test_an_edit_after_the_import_does_not_poison_the_cache(package):
    edit = (
        "import qtanner_stim._numba.jit, tiny.constants, pathlib, time; time.sleep(0.05); "
        "pathlib.Path(tiny.constants.__file__).write_text('GAIN = 10 + 20'); "
    )
    assert run_kernel(package, edit + PROGRAM) == (10, False, [])
    assert run_kernel(package) == (150, False, [])


def test_a_read_only_install_caches_in_the_user_s_folder(package, tmp_path):
    (package / "inner" / "__pycache__").touch()  # This stops root too, as permissions would not.
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert run_kernel(package, **home) == (10, False, [])
    assert run_kernel(package, **home) == (10, True, [])


@pytest.mark.skipif(sys.platform == "win32", reason="No variable moves the user's folder.")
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
