"""Recipes: the versioned JSON description of a code. docs/formats.md defines it."""

import json
from collections.abc import Iterator, Mapping

import msgspec

from .._util.files import prefix_errors_with
from .._util.types import Json
from .._util.validation import check_version, integer, show
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from .definitions import RecipeKeys, definition
from .json_arrays import checks_from_supports
from .stored_schedules import read_schedule, read_tuned, schedule_keys, tuned_keys

FORMAT = "qtanner-stim-recipe"
VERSION = 4
_SCHEDULE_KEYS = {
    "shortest": "schedule",
    "safest": "safest_schedule",
    "tuned": "tuned_schedule",
    "si1000": "si1000_schedule",
}
_TUNED_NAMES = ("tuned", "si1000")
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
    with prefix_errors_with("The recipe does not follow docs/formats.md"):
        keys: RecipeKeys = msgspec.convert(recipe, RecipeKeys)
    try:
        code = keys.build()
    except RecursionError:
        raise ValueError("The recipe's group is nested too deeply.") from None
    code.name = keys.name
    code.source = keys.source
    if keys.distance is not None:
        code.claimed_distance = integer("distance", keys.distance, 1, code.n)
    # Finding k takes a Gaussian elimination, which is too slow to spend on a large code.
    checked = ("n", "k") if code.n <= _MAX_QUBITS_TO_CHECK_K else ("n",)
    for key in checked:
        if getattr(keys, key) is not None and recipe[key] != getattr(code, key):
            raise ValueError(
                f"The recipe says {key} = {recipe[key]}, but its code has {key} = "
                f"{getattr(code, key)}. Correct the recipe, or remove the key."
            )
    logicals = {
        key: checks_from_supports(key, recipe[key], code.n)
        for key in ("logical_x", "logical_z")
        if key in recipe
    }
    if logicals:
        code = code.with_logicals(**logicals)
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
            read = read_tuned if name in _TUNED_NAMES else read_schedule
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
    si1000: Schedule | None = None,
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
    if tuned is None and schedule is not None and not _is_plain(schedule):
        schedule, tuned = None, schedule
    given = {"shortest": schedule, "safest": safest, "tuned": tuned, "si1000": si1000}
    for name, key in _SCHEDULE_KEYS.items():
        # The code's own round for SI1000 would hide a new tuned round under that noise.
        is_outdated = name == "si1000" and tuned is not None
        chosen = given[name] or (None if is_outdated else code.schedules.get(name))
        if chosen is not None:
            write = tuned_keys if name in _TUNED_NAMES else schedule_keys
            recipe[key] = write(code, chosen)
    return recipe


def _is_plain(schedule: Schedule) -> bool:
    """Whether it measures the code's own checks, in rounds that do not overlap."""
    return schedule.period is None and schedule.x_products is None and schedule.z_products is None


def recipe_text(recipe: Mapping[str, Json]) -> str:
    """JSON with one key to a line."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in recipe.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"
