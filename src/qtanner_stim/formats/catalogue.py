"""The codes that ship with the package."""

import difflib
import re
from importlib import resources

from .._util.types import Json
from .._util.validation import show
from ..codes.css import CSSCode
from .recipe import from_recipe, parse_json

_RECIPES = resources.files(__package__) / "recipes"


def list_codes() -> list[str]:
    """The names that `get_code` takes, by family and then by size.

    Returns:
        A new list of the names.

    >>> "lrz-144-12" in list_codes()
    True
    """
    files = [entry.name for entry in _RECIPES.iterdir()]
    names = [file.removesuffix(".json") for file in files if file.endswith(".json")]
    return sorted(names, key=_with_padded_numbers)


def _with_padded_numbers(name: str) -> str:
    """A sort key that puts lrz-72 before lrz-144."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def catalogue_recipe(name: str) -> Json:
    """The recipe of a catalogue code."""
    names = list_codes()
    if not isinstance(name, str) or name not in names:
        close = difflib.get_close_matches(str(name)[:100], names, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise ValueError(
            f"The catalogue has no code {show(name)}.{hint} `qtanner-stim codes` lists them."
        )
    return parse_json((_RECIPES / f"{name}.json").read_text(encoding="utf-8"))


def get_code(name: str) -> CSSCode:
    """Build a code of the catalogue.

    Args:
        name: One of `list_codes()`.

    Returns:
        A new code of the class that its construction calls for, with the schedules that its
        recipe holds.

    >>> code = get_code("lrz-144-12")
    >>> code.n, code.k, code.kind
    (144, 12, 'tanner')
    """
    return from_recipe(catalogue_recipe(name))
