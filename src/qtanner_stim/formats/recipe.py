"""Recipes: the versioned JSON description of a code. docs/formats.md defines it."""

import json
from collections.abc import Iterator, Mapping

from .._util.files import prefix_errors_with
from .._util.types import Ints, Json
from .._util.validation import (
    MAX_CHECKS,
    MAX_QUBITS,
    check_version,
    choice,
    fields,
    integer,
    show,
)
from ..algebra.group_specs import group_from_spec
from ..codes.css import CSSCode
from ..codes.explicit import SideLayout, verified_complex
from ..codes.group_algebra import GeneralLiftedProductCode
from ..codes.lifted import LiftedProductCode
from ..codes.schedule import Schedule
from ..codes.tanner import QuantumTannerCode, code_on_complex
from .definitions import definition
from .json_arrays import checks_from_supports, integer_array
from .stored_schedules import read_schedule, read_tuned, schedule_keys, tuned_keys

FORMAT = "qtanner-stim-recipe"
VERSION = 4
_SCHEDULE_KEYS = {"shortest": "schedule", "safest": "safest_schedule", "tuned": "tuned_schedule"}

_CHECKS = ["n", "x_checks", "z_checks"]
_LAYOUT = ["views", "row_neighbours", "vertices"]
_REQUIRED = {
    "tanner": ["group", "a", "b", "code_a", "code_b"],
    "lifted-product": ["group", "a", "b", "code_a", "code_b"],
    "general-lifted-product": ["group", "a", "b"],
    "css": _CHECKS,
    "square-complex": _CHECKS + [f"{basis}_{key}" for basis in "xz" for key in _LAYOUT],
}
_OPTIONAL = ["name", "source", "n", "k", "distance", *_SCHEDULE_KEYS.values()]
_MAX_QUBITS_TO_CHECK_K = 10_000


def parse_json(text: str) -> Json:
    """JSON in which no object repeats a key. 1.0 is read as 1."""

    def without_repeats(pairs: list[tuple[str, Json]]) -> dict[str, Json]:
        result: dict[str, Json] = {}
        for key, value in pairs:
            if key in result:
                raise ValueError(f"The key {show(key)} appears twice. Keep one.")
            result[key] = value
        return result

    def int_if_whole(digits: str) -> float:
        value = float(digits)
        return int(value) if value.is_integer() else value

    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_float=int_if_whole)
    except json.JSONDecodeError as error:
        raise ValueError(f"This is not valid JSON, or is cut short: {error}.") from None
    except RecursionError:
        raise ValueError("The JSON is nested too deeply.") from None


def from_recipe(recipe: object) -> CSSCode:
    """Build a code, and check it against all that its recipe claims."""
    if not isinstance(recipe, Mapping) or recipe.get("format") != FORMAT:
        raise ValueError(f'A recipe is a JSON object with "format": "{FORMAT}".')
    version = integer("The recipe's version", recipe.get("version"), 1)
    check_version("The recipe", version, VERSION)
    construction = choice("The recipe's construction", recipe.get("construction"), _REQUIRED)
    required = ["format", "version", "construction", *_REQUIRED[construction]]
    optional = [*_OPTIONAL, "bipartite"] if construction == "tanner" else _OPTIONAL
    fields("The recipe", recipe, required, optional)
    try:
        code = _build(construction, recipe)
    except RecursionError:
        raise ValueError("The recipe's group is nested too deeply.") from None
    for key in ("name", "source"):
        if not isinstance(recipe.get(key, ""), str):
            raise ValueError(f"The recipe's {key} must be text, not {show(recipe[key])}.")
    code.name = recipe.get("name")
    code.source = recipe.get("source")
    if "distance" in recipe:
        code.claimed_distance = integer("distance", recipe["distance"], 1, code.n)
    # Finding k takes a Gaussian elimination, which is too slow to spend on a large code.
    checked = ("n", "k") if code.n <= _MAX_QUBITS_TO_CHECK_K else ("n",)
    for key in checked:
        if key in recipe and integer(key, recipe[key]) != getattr(code, key):
            raise ValueError(
                f"The recipe says {key} = {recipe[key]}, but its code has {key} = "
                f"{getattr(code, key)}. Correct the recipe, or remove the key."
            )
    stored = _StoredSchedules(code, recipe)
    code.schedules = dict(stored) if code.n <= _MAX_QUBITS_TO_CHECK_K else stored
    return code


class _StoredSchedules(Mapping[str, Schedule]):
    """A recipe's schedules. Each is verified on first use, which on a large code takes seconds."""

    def __init__(self, code: CSSCode, recipe: Mapping[str, Json]) -> None:
        self._code = code
        self._stored = {name: recipe[key] for name, key in _SCHEDULE_KEYS.items() if key in recipe}
        self._verified: dict[str, Schedule] = {}

    def __getitem__(self, name: str) -> Schedule:
        if name not in self._verified:
            value = self._stored[name]
            read = read_tuned if name == "tuned" else read_schedule
            with prefix_errors_with(f"In {_SCHEDULE_KEYS[name]}"):
                self._verified[name] = read(self._code, value)
        return self._verified[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)


def bare_recipe(code: CSSCode) -> dict[str, Json]:
    """The least that rebuilds a code."""
    return {"format": FORMAT, "version": VERSION, **definition(code)}


def to_recipe(
    code: CSSCode,
    schedule: Schedule | None = None,
    safest: Schedule | None = None,
    tuned: Schedule | None = None,
) -> dict[str, Json]:
    """A code's whole recipe, with these schedules or else the ones that it already has."""
    about = {
        "name": code.name,
        "source": code.source,
        "n": code.n,
        "k": code.k if code.n <= _MAX_QUBITS_TO_CHECK_K else None,
        "distance": code.claimed_distance,
    }
    recipe: dict[str, Json] = {"format": FORMAT, "version": VERSION}
    recipe |= {key: value for key, value in about.items() if value is not None}
    recipe |= definition(code)
    given = {"shortest": schedule, "safest": safest, "tuned": tuned}
    for name, key in _SCHEDULE_KEYS.items():
        chosen = given[name] or code.schedules.get(name)
        if chosen is not None:
            write = tuned_keys if name == "tuned" else schedule_keys
            recipe[key] = write(code, chosen)
    return recipe


def recipe_text(recipe: Mapping[str, Json]) -> str:
    """JSON with one key to a line."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in recipe.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _build(construction: str, recipe: Mapping[str, Json]) -> CSSCode:
    if "x_checks" in recipe:
        n = integer("n", recipe["n"], 1, MAX_QUBITS)
        hx = checks_from_supports("x_checks", recipe["x_checks"], n)
        hz = checks_from_supports("z_checks", recipe["z_checks"], n)
        plain = CSSCode(hx, hz)
        if construction == "css":
            return plain
        verified = verified_complex(plain.hx, plain.hz, _layout(recipe, "x"), _layout(recipe, "z"))
        return code_on_complex(verified, name=None)
    group = group_from_spec(recipe["group"])
    a = recipe["a"]
    b = recipe["b"]
    if construction == "general-lifted-product":
        return GeneralLiftedProductCode(group, a, b)
    tanner = QuantumTannerCode(
        group, a, b, recipe["code_a"], recipe["code_b"], bipartite=recipe.get("bipartite", False)
    )
    return tanner if construction == "tanner" else LiftedProductCode.from_tanner(tanner)


def _layout(recipe: Mapping[str, Json], basis: str) -> SideLayout:
    def read(key: str, ndim: int, low: int) -> Ints:
        name = f"{basis}_{key}"
        return integer_array(f"An entry of {name}", recipe[name], ndim, low, MAX_CHECKS)

    return SideLayout(
        views=read("views", ndim=3, low=0),
        across=read("row_neighbours", ndim=2, low=0),
        vertices=read("vertices", ndim=1, low=-1),
    )
