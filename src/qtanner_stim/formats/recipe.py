"""Recipes: the versioned JSON description of a code. docs/formats.md defines it."""

import json
from collections.abc import Mapping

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
from ..codes.attachments import Attachment
from ..codes.css import CSSCode
from ..codes.explicit import Layout, verified_complex
from ..codes.group_algebra import GeneralLiftedProductCode
from ..codes.lifted import LiftedProductCode
from ..codes.tanner import QuantumTannerCode, code_on_complex
from ..scheduling.gates import (
    RECIPE_SAFEST,
    RECIPE_SCHEDULE,
    RECIPE_TUNED,
    Schedule,
)
from .definitions import definition
from .json_arrays import checks_from_supports, integer_array
from .stored_schedules import read_schedule, read_tuned, schedule_keys, tuned_keys

FORMAT = "qtanner-stim-recipe"
VERSION = 3
_FIRST_VERSION = 1
_ADDED_IN = {"safest_schedule": 2, "tuned_schedule": 3}
"""Each version only adds a key. A recipe is written with the lowest version that holds its keys."""

_CHECKS = ["n", "x_checks", "z_checks"]
_LAYOUT = ["views", "row_neighbours", "vertices"]
_REQUIRED = {
    "tanner": ["group", "a", "b", "code_a", "code_b"],
    "lifted-product": ["group", "a", "b", "code_a", "code_b"],
    "general-lifted-product": ["group", "a", "b"],
    "css": _CHECKS,
    "square-complex": _CHECKS + [f"{basis}_{key}" for basis in "xz" for key in _LAYOUT],
}
_OPTIONAL = ["name", "source", "n", "k", "distance", "schedule", *_ADDED_IN]
_MAX_QUBITS_TO_CHECK_K = 10_000

_CLAIMED_DISTANCE = Attachment[int]("distance")
"""The distance that a code's recipe states. It is not verified, only written back."""
FROM_CATALOGUE = Attachment[bool]("from_catalogue")
"""Set on a code whose later schedules ship with the package, so that no file need keep them."""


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
    for key, needed in _ADDED_IN.items():
        if key in recipe and version < needed:
            raise ValueError(f'A recipe with a {key} needs "version": {needed}.')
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
        _CLAIMED_DISTANCE.set(code, integer("distance", recipe["distance"], 1, code.n))
    # Finding k takes a Gaussian elimination, which is too slow to spend on a large code.
    checked = ("n", "k") if code.n <= _MAX_QUBITS_TO_CHECK_K else ("n",)
    for key in checked:
        if key in recipe and integer(key, recipe[key]) != getattr(code, key):
            raise ValueError(
                f"The recipe says {key} = {recipe[key]}, but its code has {key} = "
                f"{getattr(code, key)}. Correct the recipe, or remove the key."
            )
    if "schedule" in recipe:
        RECIPE_SCHEDULE.set(code, read_schedule(code, recipe["schedule"]))
    if "safest_schedule" in recipe:
        with prefix_errors_with("In safest_schedule"):
            RECIPE_SAFEST.set(code, read_schedule(code, recipe["safest_schedule"]))
    if "tuned_schedule" in recipe:
        stored = _StoredTuned(code, recipe["tuned_schedule"])
        RECIPE_TUNED.set(code, stored)
        if code.n <= _MAX_QUBITS_TO_CHECK_K:
            stored()
    return code


class _StoredTuned:
    """Reads a tuned schedule when it is first needed, which on a large code takes seconds."""

    def __init__(self, code: CSSCode, keys: Json) -> None:
        self._code = code
        self._keys = keys
        self._schedule: Schedule | None = None

    def __call__(self) -> Schedule:
        if self._schedule is None:
            with prefix_errors_with("In tuned_schedule"):
                self._schedule = read_tuned(self._code, self._keys)
        return self._schedule


def bare_recipe(code: CSSCode) -> dict[str, Json]:
    """The least that rebuilds a code."""
    return {"format": FORMAT, "version": _FIRST_VERSION, **definition(code)}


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
        "distance": _CLAIMED_DISTANCE.get(code),
    }
    recipe: dict[str, Json] = {"format": FORMAT, "version": _FIRST_VERSION}
    recipe |= {key: value for key, value in about.items() if value is not None}
    recipe |= definition(code)
    schedule = schedule or RECIPE_SCHEDULE.get(code)
    if schedule is not None:
        recipe["schedule"] = schedule_keys(code, schedule)
    if not FROM_CATALOGUE.get(code):
        safest = safest or RECIPE_SAFEST.get(code)
        stored = RECIPE_TUNED.get(code)
        tuned = stored() if tuned is None and stored is not None else tuned
    if safest is not None:
        recipe["safest_schedule"] = schedule_keys(code, safest)
    if tuned is not None:
        recipe["tuned_schedule"] = tuned_keys(code, tuned)
    recipe["version"] = max(_ADDED_IN.get(key, _FIRST_VERSION) for key in recipe)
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


def _layout(recipe: Mapping[str, Json], basis: str) -> Layout:
    def read(key: str, ndim: int, low: int) -> Ints:
        name = f"{basis}_{key}"
        return integer_array(f"An entry of {name}", recipe[name], ndim, low, MAX_CHECKS)

    return Layout(
        views=read("views", ndim=3, low=0),
        across=read("row_neighbours", ndim=2, low=0),
        vertices=read("vertices", ndim=1, low=-1),
    )
