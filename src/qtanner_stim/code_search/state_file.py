"""The file from which a search resumes. docs/formats.md defines it."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Annotated

import msgspec

from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes, write_text
from .._util.types import Json
from .._util.validation import check_version, integer, sequence, show
from ..formats.recipe import parse_json
from .finds import Find
from .space import Space
from .state import SearchState
from .winners import is_genuine

FORMAT = "qtanner-stim-search"
VERSION = 2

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


class _Saved(msgspec.Struct, forbid_unknown_fields=True):
    format: str
    version: int
    seed: int
    min_k: int
    families: list[Json]
    steps: Annotated[int, msgspec.Meta(ge=0)]
    candidates: Annotated[int, msgspec.Meta(ge=0)]
    finds: list[Find]
    finds_before_round: list[Find]


def read_state(path: PathLike, space: Space) -> SearchState:
    """The saved state of a search of this space. Every k and every witness is checked."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        content = parse_json(decode_text(data))
        if not isinstance(content, Mapping) or content.get("format") != FORMAT:
            raise ValueError(
                f'The state of a search is a JSON object with "format": "{FORMAT}". '
                "Move this file away, or save the search in another place."
            )
        check_version("The file", integer("The version", content.get("version"), 1), VERSION)
        saved = msgspec.convert(content, _Saved)
        for key, value in space.description().items():
            if content[key] != value:
                raise ValueError(
                    f"This is the state of a search with {_SETTINGS[key]}. Repeat its settings to "
                    "resume it, or save the new search in another place."
                )
        for find in dict.fromkeys(saved.finds + saved.finds_before_round):
            _check_find(find, space, saved.steps)
    return SearchState(space, saved.steps, saved.candidates, saved.finds, saved.finds_before_round)


def _check_find(find: Find, space: Space, steps: int) -> None:
    """Kernels will index by a find's sides, and users will trust its k and its witness."""
    family = space.families[integer("A find's family", find.family, 0, len(space.families) - 1)]
    integer("A find's n", find.n, family.n, family.n)
    integer("A find's k", find.k, space.min_k)
    integer("A find's step", find.step, 1, steps)
    integer("A find's times_seen", find.times_seen, 0, find.trials)
    for side, (rows, length) in zip((find.side_a, find.side_b), family.side_shapes, strict=True):
        elements, *permutations = sequence("A side", side, rows)
        for element in sequence("A side's elements", elements, length):
            integer("An entry of a side's elements", element, 0, family.group.order - 1)
        if any(sorted(columns) != list(range(length)) for columns in permutations):
            raise ValueError(f"A side must list each column once, not {show(side)}.")
    for qubit in find.witness:
        integer("An entry of a witness", qubit, 0, family.n - 1)
    if len(set(find.witness)) != len(find.witness):
        raise ValueError(f"A witness must list each qubit once, not {show(find.witness)}.")
    if not is_genuine(family.code(find.side_a, find.side_b), find):
        raise ValueError(
            f"The [[{find.n},{find.k}]] code of step {find.step} does not have its k or its "
            "witness. Restore the file, or remove it to start again."
        )
