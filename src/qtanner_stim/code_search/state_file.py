"""The file from which a search resumes. docs/search.md defines it."""

import dataclasses
import json
from collections.abc import Mapping

from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes, write_text
from .._util.types import Json
from .._util.validation import check_version, fields, integer, sequence, show
from ..codes.css import require_basis
from ..formats.recipe import parse_json
from .family import Family
from .finds import Find, Side
from .space import Space
from .state import SearchState
from .winners import is_genuine

FORMAT = "qtanner-stim-search"
VERSION = 1

_SETTINGS = {
    "seed": "another seed",
    "min_k": "another least k",
    "families": "other groups or codes",
}
_FIND_LISTS = ("finds", "finds_before_round")


def write_state(path: PathLike, state: SearchState) -> None:
    """Write JSON with one family or find to a line, whole or not at all."""
    content = {"format": FORMAT, "version": VERSION, **state.space.description()}
    content |= {"steps": state.steps, "candidates": state.candidates}
    content |= {key: list(map(dataclasses.asdict, getattr(state, key))) for key in _FIND_LISTS}
    lines = []
    for key, value in content.items():
        if isinstance(value, list):
            text = "[" + ",".join(f"\n    {json.dumps(item)}" for item in value) + "\n  ]"
        else:
            text = json.dumps(value)
        lines.append(f'  "{key}": {text}')
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_state(path: PathLike, space: Space) -> SearchState:
    """The saved state of a search of this space. Every k and every witness is checked."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        content = _current_format(parse_json(decode_text(data)))
        for key, value in space.description().items():
            if content[key] != value:
                raise ValueError(
                    f"This is the state of a search with {_SETTINGS[key]}. Repeat its settings to "
                    "resume it, or save the new search in another place."
                )
        steps = integer("steps", content["steps"])
        finds, finds_before_round = (
            [_read_find(item, space, steps) for item in sequence(key, content[key])]
            for key in _FIND_LISTS
        )
        for find in dict.fromkeys(finds + finds_before_round):
            if not is_genuine(space.families[find.family].code(find.side_a, find.side_b), find):
                raise ValueError(
                    f"The [[{find.n},{find.k}]] code of step {find.step} does not have its k or "
                    "its witness. Restore the file, or remove it to start again."
                )
        candidates = integer("candidates", content["candidates"])
        return SearchState(space, steps, candidates, finds, finds_before_round)


def _current_format(content: object) -> Mapping[str, Json]:
    if not isinstance(content, Mapping) or content.get("format") != FORMAT:
        raise ValueError(
            f'The state of a search is a JSON object with "format": "{FORMAT}". '
            "Move this file away, or save the search in another place."
        )
    version = integer("The version", content.get("version"), 1)
    check_version("The file", version, VERSION)
    keys = ["format", "version", *_SETTINGS, "steps", "candidates", *_FIND_LISTS]
    return fields("The state", content, keys)


def _read_find(value: object, space: Space, steps: int) -> Find:
    given = fields("A find", value, [field.name for field in dataclasses.fields(Find)])
    index = integer("A find's family", given["family"], 0, len(space.families) - 1)
    family = space.families[index]
    trials = integer("A find's trials", given["trials"])
    witness = _integers("a witness", given["witness"], None, family.n)
    if len(set(witness)) != len(witness):
        raise ValueError(f"A witness must list each qubit once, not {show(witness)}.")
    return Find(
        family=index,
        side_a=_read_side(given["side_a"], family, 0),
        side_b=_read_side(given["side_b"], family, 1),
        n=integer("A find's n", given["n"], family.n, family.n),
        k=integer("A find's k", given["k"], space.min_k, family.n),
        step=integer("A find's step", given["step"], 1, steps),
        error_type=require_basis(given["error_type"]),
        witness=witness,
        trials=trials,
        times_seen=integer("A find's times_seen", given["times_seen"], 0, trials),
    )


def _read_side(value: object, family: Family, which: int) -> Side:
    length = family.local_codes[which].n
    elements, columns = sequence("A side", value, 2)
    order = _integers("a side's columns", columns, length, length)
    if len(set(order)) != length:
        raise ValueError(f"A side must list each column once, not {show(columns)}.")
    return _integers("a side's elements", elements, length, family.group.order), order


def _integers(what: str, value: object, length: int | None, bound: int) -> tuple[int, ...]:
    items = sequence(what.capitalize(), value, length)
    return tuple(integer(f"An entry of {what}", item, 0, bound - 1) for item in items)
