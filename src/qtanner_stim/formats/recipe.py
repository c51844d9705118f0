"""Recipes: the versioned JSON description of a code. docs/formats.md defines it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Ints, Sparse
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
from ..codes.css import CSSCode
from ..codes.explicit import Layout
from ..codes.group_algebra import GeneralLiftedProductCode
from ..codes.lifted import LiftedProductCode
from ..codes.tanner import QuantumTannerCode
from ..scheduling.gates import Schedule, single_gates, verify

FORMAT = "qtanner-stim-recipe"
VERSION = 1

_CHECKS = ["n", "x_checks", "z_checks"]
_LAYOUT = ["views", "row_neighbours", "vertices"]
_REQUIRED = {
    "tanner": ["group", "a", "b", "code_a", "code_b"],
    "lifted-product": ["group", "a", "b", "code_a", "code_b"],
    "general-lifted-product": ["group", "a", "b"],
    "css": _CHECKS,
    "square-complex": _CHECKS + [f"{basis}_{key}" for basis in "xz" for key in _LAYOUT],
}
_OPTIONAL = ["name", "source", "n", "k", "distance", "schedule"]
_MAX_QUBITS_TO_CHECK_K = 10_000


def parse_json(text: str) -> Any:
    """JSON in which no object repeats a key. 1.0 is read as 1."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise ValueError(f"The key {show(key)} appears twice. Keep one.")
            result[key] = value
        return result

    def whole(digits: str) -> float:
        value = float(digits)
        return int(value) if value.is_integer() else value

    try:
        return json.loads(text, object_pairs_hook=unique, parse_float=whole)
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
    fields("The recipe", recipe, required, _OPTIONAL + ["bipartite"] * (construction == "tanner"))
    try:
        code = _build(construction, recipe)
    except RecursionError:
        raise ValueError("The recipe's group is nested too deeply.") from None
    for key in ("name", "source"):
        if not isinstance(recipe.get(key, ""), str):
            raise ValueError(f"The recipe's {key} must be text, not {show(recipe[key])}.")
    code.name, code.source = recipe.get("name"), recipe.get("source")
    if "distance" in recipe:
        code._claimed_distance = integer("distance", recipe["distance"], 1, code.n)
    for key in ("n", "k") if code.n <= _MAX_QUBITS_TO_CHECK_K else ("n",):
        if key in recipe and integer(key, recipe[key]) != getattr(code, key):
            raise ValueError(
                f"The recipe says {key} = {recipe[key]}, but its code has {key} = "
                f"{getattr(code, key)}. Correct the recipe, or remove the key."
            )
    if "schedule" in recipe:
        code._schedule = _read_schedule(code, recipe["schedule"])
    return code


def bare_recipe(code: CSSCode) -> dict[str, Any]:
    """The least that rebuilds a code."""
    return {"format": FORMAT, "version": VERSION, **code._definition()}


def to_recipe(code: CSSCode, schedule: Schedule | None = None) -> dict[str, Any]:
    """A code's whole recipe, with this schedule or else the one that it already has."""
    about = {"name": code.name, "source": code.source, "n": code.n}
    claims = {"k": code.k if code.n <= _MAX_QUBITS_TO_CHECK_K else None}
    known = about | claims | {"distance": code._claimed_distance}
    recipe = {"format": FORMAT, "version": VERSION}
    recipe |= {key: value for key, value in known.items() if value is not None}
    recipe |= code._definition()
    schedule = schedule or code._schedule
    if schedule is not None:
        orbits = code._gate_orbits()
        schedule = verify(code.hx, code.hz, orbits, schedule)
        layers = orbits.contract(schedule) if orbits and orbits.homogeneous else None
        per = "gate" if layers is None else "orbit"
        if layers is None:
            layers = np.append(schedule.x_layers, schedule.z_layers)
        recipe["schedule"] = {"per": per, "layers": layers.tolist()}
    return recipe


def recipe_text(recipe: Mapping[str, Any]) -> str:
    """JSON with one key to a line."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in recipe.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def checks_from_supports(what: str, value: Any, n: int) -> Sparse:
    """A matrix from the list of qubits of each check."""
    rows = [sequence(f"A check of {what}", row) for row in sequence(what, value)]
    check_limit(f"The number of checks in {what}", len(rows), MAX_CHECKS)
    columns = _integers(f"A qubit of {what}", [q for row in rows for q in row], 1, 0, n - 1)
    lengths = np.array([len(row) for row in rows], np.int64)
    matrix = gf2.from_entries(np.repeat(np.arange(len(rows)), lengths), columns, (len(rows), n))
    if matrix.nnz != len(columns):
        row = np.argmax(np.diff(matrix.indptr) != lengths)
        raise ValueError(f"Check {row} of {what} lists a qubit twice. List each once.")
    return matrix


def _build(construction: str, recipe: Mapping[str, Any]) -> CSSCode:
    if "x_checks" in recipe:
        n = integer("n", recipe["n"], 1, MAX_QUBITS)
        plain = CSSCode(*(checks_from_supports(key, recipe[key], n) for key in _CHECKS[1:]))
        if construction == "css":
            return plain
        return QuantumTannerCode._from_layouts(plain, _layout(recipe, "x"), _layout(recipe, "z"))
    group, a, b = group_from_spec(recipe["group"]), recipe["a"], recipe["b"]
    if construction == "general-lifted-product":
        return GeneralLiftedProductCode(group, a, b)
    tanner = QuantumTannerCode(
        group, a, b, recipe["code_a"], recipe["code_b"], bipartite=recipe.get("bipartite", False)
    )
    return tanner if construction == "tanner" else LiftedProductCode.from_tanner(tanner)


def _layout(recipe: Mapping[str, Any], basis: str) -> Layout:
    return Layout(
        *(
            _integers(f"An entry of {basis}_{key}", recipe[f"{basis}_{key}"], ndim, low, MAX_CHECKS)
            for key, ndim, low in zip(_LAYOUT, (3, 2, 1), (0, 0, -1), strict=True)
        )
    )


def _integers(what: str, value: Any, ndim: int, low: int, high: int) -> Ints:
    """A rectangular array of whole numbers in low..high."""
    items, shape = [value], []
    for _ in range(ndim):
        shape.append(len(sequence(f"The list around: {what}", items[0])) if items else 0)
        items = [x for item in items for x in sequence(f"The list around: {what}", item, shape[-1])]
    for item in items:
        if type(item) is not int or not low <= item <= high:
            integer(what, item, low, high)
    return np.array(items, np.int32).reshape(shape)


def _read_schedule(code: CSSCode, value: object) -> Schedule:
    spec = fields("The schedule", value, ["per", "layers"])
    layers = _integers("A layer of the schedule", spec["layers"], 1, 0, 2**31 - 1)
    orbits = code._gate_orbits()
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
