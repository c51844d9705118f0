"""The old names of modules. A pickle names the module of each class, so they must still import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "algebra.group_kinds": "algebra.groups",
    "codes.gates": "scheduling.gates",
    "decoders.bposd": "decoders.baselines.bposd",
    "decoders.soft.options": "decoders.relay.options",
    "experiments.distance": "distance.bounds",
    "experiments.estimation.result": "estimation.result",
    "experiments.search.winners": "code_search.winners",
}
"""Each module that a released pickle can name, and where its classes are now."""

RETIRED = [
    f"decoders.relay.{name}"
    for name in (
        *("ballots", "chains", "counting", "elimination", "examine", "min_sum", "min_sum_engine"),
        *("search", "vertices.engine", "vertices.graph", "vertices.updates"),
    )
]
"""Modules that only a pickled `QTannerDecoder` of 0.3.0 names. It builds their objects anew."""

_PREFIX = f"{__package__}."


class Retired:
    """Stands for any class whose objects a pickle holds, but nothing uses."""

    def __new__(cls, *_: object) -> "Retired":
        return super().__new__(cls)


class _OldNames:
    """An importer for the names in MOVED and RETIRED, and for the packages that held them."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if any(f"{_PREFIX}{old}.".startswith(f"{name}.") for old in [*MOVED, *RETIRED]):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__.removeprefix(_PREFIX) in RETIRED:
            vars(module)["__getattr__"] = _retired_class
        if new := MOVED.get(module.__name__.removeprefix(_PREFIX)):
            names = vars(importlib.import_module(_PREFIX + new))
            vars(module).update({key: names[key] for key in names if not key.startswith("__")})


def _retired_class(name: str) -> type[Retired]:
    if not name[0].isupper():
        raise AttributeError(name)
    return Retired


def keep_old_names() -> None:
    """Last among the importers, so that it is asked only for what does not exist."""
    sys.meta_path.append(_OldNames())
