"""What `lint-imports` does not check about the layout."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "src" / "qtanner_stim"
# The command line has a file for each subcommand, and its docstring says so.
FOLDERS = sorted({path.parent for path in PACKAGE.glob("*/**/__init__.py")} - {PACKAGE / "cli"})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_package_s_docstring_is_a_map_of_its_files(folder):
    docstring = ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
    named = set(re.findall(r"(?<![\w/])(\w+\.py|\w+/)(?!\w)", docstring))
    held = {path.name for path in folder.glob("[!_]*.py")}
    held |= {f"{path.parent.name}/" for path in folder.glob("*/__init__.py")}
    assert held - named == set()
    assert {name for name in named - held if name.endswith(".py")} == set()


def test_imports_are_relative_so_that_the_kernel_cache_can_follow_them():
    absolute = re.compile(r"^\s*(from|import) qtanner_stim\b", re.MULTILINE)
    sources = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    assert PACKAGE / "plugin.py" in sources
    assert [path for path, source in sources.items() if absolute.search(source)] == []
