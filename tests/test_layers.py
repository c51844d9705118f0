"""Imports point one way, as docs/development.md lays out."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest
import release_surface

PACKAGE = Path(__file__).parent.parent / "src" / "qtanner_stim"
LAYERS = [
    "shared",  # The private modules at the top of the package.
    "algebra",
    "codes",
    "recovery",
    "scheduling",
    "formats",
    "surgery",
    "circuits",
    "models",
    "decoders",
    "tuning",
    "plugin",
    "workers",
    "distance",
    "sampling",
    "estimation",
    "code_search",
    "__init__",  # The public API.
    "cli",
    "__main__",
]
DELEGATIONS = {("QuantumTannerCode", "from_check_matrices"), (None, "find_schedule")}
"""Released classmethods and functions that may hand their arguments to a later layer."""


def rank(name):
    """The place of the layer that holds a module or a name. A new layer must be listed."""
    top = [*name.split("."), "__init__"][1]
    if top == "__version__":
        top = "__init__"
    is_shared = top.startswith("_") and not top.startswith("__")
    return LAYERS.index("shared" if is_shared else top)


def delegating_imports(tree):
    """The imports inside the listed functions."""
    for owner in tree.body:
        is_class = isinstance(owner, ast.ClassDef)
        for function in owner.body if is_class else [owner]:
            if (owner.name if is_class else None, getattr(function, "name", None)) in DELEGATIONS:
                yield from (node for node in ast.walk(function) if isinstance(node, ast.ImportFrom))


def forbidden_imports(module, source):
    """Imports from a later layer, and absolute ones, which the kernel cache would not follow."""
    tree = ast.parse(source)
    exempt = set(delegating_imports(tree))
    forbidden = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            forbidden += [a.name for a in node.names if a.name.startswith("qtanner_stim")]
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            if node.module.startswith("qtanner_stim"):
                forbidden.append(node.module)
        elif isinstance(node, ast.ImportFrom) and node not in exempt:
            relative = "." * node.level + (node.module or "")
            origin = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            names = [f"{origin}.{alias.name}" for alias in node.names]
            forbidden += [name for name in names if rank(name) > rank(module)]
    return forbidden


def sources():
    return {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in PACKAGE.rglob("*.py")
    }


def test_imports_point_one_way():
    found = {module: forbidden_imports(module, source) for module, source in sources().items()}
    assert "qtanner_stim.codes.css" in found
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in PACKAGE.glob("*/**/__init__.py")), ids=lambda p: p.name
)
def test_a_package_s_docstring_is_a_map_of_its_files(folder):
    docstring = ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
    named = set(re.findall(r"(?<![\w/])(\w+\.py|\w+/)(?!\w)", docstring))
    held = {path.name for path in folder.glob("[!_]*.py")}
    held |= {f"{path.parent.name}/" for path in folder.glob("*/__init__.py")}
    if folder.name == "cli":  # Its docstring says that each subcommand has the file of its name.
        held -= {f"{command}.py" for command in release_surface.commands()}
    assert held - named == set()
    assert {name for name in named - held if name.endswith(".py")} == set()


def import_cycle(texts):
    """Modules that import one another in a ring, even inside a function or only for types."""
    imports = {module: set() for module in texts}
    for module, source in texts.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.level:
                relative = "." * node.level + (node.module or "")
                origin = importlib.util.resolve_name(relative, module.rpartition(".")[0])
                for alias in node.names:
                    candidates = [f"{origin}.{alias.name}", origin, f"{origin}.__init__"]
                    imports[module].add(next(name for name in candidates if name in texts))
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def test_no_modules_import_one_another():
    assert import_cycle(sources()) == set()


def test_a_hidden_cycle_is_found():
    texts = {
        "p.a": "from . import b",
        "p.b": "def f():\n    from .q import name",
        "p.q.__init__": "if TYPE_CHECKING:\n    from ..a import name",
        "p.c": "from .a import name",
    }
    assert import_cycle(texts) == {"p.a", "p.b", "p.q.__init__"}


DELEGATION = """
class QuantumTannerCode:
    def {}(cls):
        from ..recovery import recover
"""


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("from ..algebra import gf2", True),
        ("from .._util.types import Bits", True),
        ("from . import css", True),
        ("from ..formats.recipe import read", False),
        ("from .. import plugin", False),
        ("def f():\n    from ..scheduling import gates", False),
        ("if TYPE_CHECKING:\n    from ..circuits.noise import Noise", False),
        ("import qtanner_stim.algebra", False),
        ("from qtanner_stim.algebra import gf2", False),
        (DELEGATION.format("from_check_matrices"), True),
        (DELEGATION.format("views"), False),
    ],
)
def test_what_a_code_may_import(source, allowed):
    assert (forbidden_imports("qtanner_stim.codes.tanner", source) == []) == allowed
