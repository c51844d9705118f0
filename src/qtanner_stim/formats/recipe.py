"""Recipes: the versioned JSON description of a code. docs/formats.md defines it."""

import json
from collections.abc import Mapping

import numpy as np

from .._files import prefix_errors_with
from .._types import Ints, Json, Sparse
from .._validation import (
    MAX_CHECKS,
    MAX_QUBITS,
    check_limit,
    choice,
    fields,
    integer,
    sequence,
    show,
)
from ..algebra import gf2
from ..algebra.groups import group_from_spec
from ..codes.attachments import Attachment
from ..codes.css import CSSCode
from ..codes.explicit import Layout, verified_complex
from ..codes.group_algebra import GeneralLiftedProductCode
from ..codes.lifted import LiftedProductCode
from ..codes.tanner import QuantumTannerCode, code_on_complex
from ..scheduling.gates import RECIPE_SAFEST, RECIPE_SCHEDULE, Schedule, single_gates, verify
from ..scheduling.orbits import gate_orbits
from .definitions import definition

FORMAT = "qtanner-stim-recipe"
VERSION = 2
_FIRST_VERSION = 1
"""Version 2 only adds `safest_schedule`. A recipe without it is written for every release."""

_CHECKS = ["n", "x_checks", "z_checks"]
_LAYOUT = ["views", "row_neighbours", "vertices"]
_REQUIRED = {
    "tanner": ["group", "a", "b", "code_a", "code_b"],
    "lifted-product": ["group", "a", "b", "code_a", "code_b"],
    "general-lifted-product": ["group", "a", "b"],
    "css": _CHECKS,
    "square-complex": _CHECKS + [f"{basis}_{key}" for basis in "xz" for key in _LAYOUT],
}
_OPTIONAL = ["name", "source", "n", "k", "distance", "schedule", "safest_schedule"]
_MAX_QUBITS_TO_CHECK_K = 10_000
_MAX_LAYER = 2**31 - 1

_CLAIMED_DISTANCE = Attachment[int]("distance")
"""The distance that a code's recipe states. It is not verified, only written back."""
FROM_CATALOGUE = Attachment[bool]("from_catalogue")
"""Set on a code whose safest schedule ships with the package, so that no file need keep it."""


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
    if version > VERSION:
        raise ValueError(
            f"The recipe has version {version}, and this release reads up to {VERSION}. "
            "Upgrade qtanner-stim."
        )
    construction = choice("The recipe's construction", recipe.get("construction"), _REQUIRED)
    required = ["format", "version", "construction", *_REQUIRED[construction]]
    optional = [*_OPTIONAL, "bipartite"] if construction == "tanner" else _OPTIONAL
    if "safest_schedule" in recipe and version == _FIRST_VERSION:
        raise ValueError('A recipe with a safest_schedule needs "version": 2.')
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
        RECIPE_SCHEDULE.set(code, _read_schedule(code, recipe["schedule"]))
    if "safest_schedule" in recipe:
        with prefix_errors_with("In safest_schedule"):
            RECIPE_SAFEST.set(code, _read_schedule(code, recipe["safest_schedule"]))
    return code


def bare_recipe(code: CSSCode) -> dict[str, Json]:
    """The least that rebuilds a code."""
    return {"format": FORMAT, "version": _FIRST_VERSION, **definition(code)}


def to_recipe(
    code: CSSCode, schedule: Schedule | None = None, safest: Schedule | None = None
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
        recipe["schedule"] = _schedule_keys(code, schedule)
    if safest is None and not FROM_CATALOGUE.get(code):
        safest = RECIPE_SAFEST.get(code)
    if safest is not None:
        recipe["version"] = VERSION
        recipe["safest_schedule"] = _schedule_keys(code, safest)
    return recipe


def recipe_text(recipe: Mapping[str, Json]) -> str:
    """JSON with one key to a line."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in recipe.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def checks_from_supports(what: str, value: object, n: int) -> Sparse:
    """A matrix from the list of qubits of each check."""
    rows = [sequence(f"A check of {what}", row) for row in sequence(what, value)]
    check_limit(f"The number of checks in {what}", len(rows), MAX_CHECKS)
    qubits = [qubit for row in rows for qubit in row]
    columns = _integers(f"A qubit of {what}", qubits, ndim=1, low=0, high=n - 1)
    lengths = np.array([len(row) for row in rows], np.int64)
    matrix = gf2.from_entries(np.repeat(np.arange(len(rows)), lengths), columns, (len(rows), n))
    if matrix.nnz != len(columns):
        row = np.argmax(np.diff(matrix.indptr) != lengths)
        raise ValueError(f"Check {row} of {what} lists a qubit twice. List each once.")
    return matrix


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
        return _integers(f"An entry of {name}", recipe[name], ndim, low, MAX_CHECKS)

    return Layout(
        views=read("views", ndim=3, low=0),
        across=read("row_neighbours", ndim=2, low=0),
        vertices=read("vertices", ndim=1, low=-1),
    )


def _integers(what: str, value: object, ndim: int, low: int, high: int) -> Ints:
    """A rectangular array of whole numbers in low..high."""
    items: list[Json] = [value]
    shape: list[int] = []
    for _ in range(ndim):
        shape.append(len(sequence(f"The list around: {what}", items[0])) if items else 0)
        items = [x for item in items for x in sequence(f"The list around: {what}", item, shape[-1])]
    for item in items:
        # `integer` words the error, but is too slow to call on every item.
        if type(item) is not int or not low <= item <= high:
            integer(what, item, low, high)
    return np.array(items, np.int32).reshape(shape)


def _schedule_keys(code: CSSCode, schedule: Schedule) -> dict[str, Json]:
    """A layer per orbit if the schedule has the code's symmetry, and otherwise one per gate."""
    orbits = gate_orbits(code)
    schedule = verify(code.hx, code.hz, orbits, schedule)
    if orbits is not None and orbits.homogeneous:
        layers = orbits.contract(schedule)
        if layers is not None:
            return {"per": "orbit", "layers": layers.tolist()}
    return {"per": "gate", "layers": np.append(schedule.x_layers, schedule.z_layers).tolist()}


def _read_schedule(code: CSSCode, value: object) -> Schedule:
    spec = fields("The schedule", value, ["per", "layers"])
    layers = _integers("A layer of the schedule", spec["layers"], ndim=1, low=0, high=_MAX_LAYER)
    orbits = gate_orbits(code)
    units = {"gate": single_gates(code.hx, code.hz)}
    if orbits is not None and orbits.homogeneous:
        units["orbit"] = orbits
    unit = units[choice("The schedule's per", spec["per"], units)]
    if len(layers) != unit.size:
        raise ValueError(
            f"The schedule lists {len(layers)} layers, but this code needs {unit.size}. "
            "Remove it, or find a new one with `qtanner-stim schedule`."
        )
    return verify(code.hx, code.hz, orbits, unit.expand(layers))
