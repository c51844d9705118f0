"""The results file of `estimate`: JSON, with one estimate to a line. See docs/formats.md."""

import dataclasses
import functools
import hashlib
import json
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from .._util.files import decode_text, prefix_errors_with, read_bytes, write_text
from .._util.types import Json
from .._util.validation import fields, sequence, show

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")

FORMAT = "qtanner-stim estimates"
VERSION = 2
"""Version 1 lacks some keys. Its estimates are kept as they are, in a file of this version."""
_REMEDY = "Move it away to start afresh, or choose another --out-dir."


def read_estimates(path: Path) -> list[dict[str, Json]]:
    """The estimates in a file. None if there is no file, or an empty one."""
    text = decode_text(read_bytes(path)) if path.exists() else ""
    if not text.strip():
        return []
    with prefix_errors_with(path):
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"This is not JSON ({error}). {_REMEDY}") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f"This is not a file of estimates. {_REMEDY}")
        if document.get("version") not in range(1, VERSION + 1):
            raise ValueError(
                f"It has the version {show(document.get('version'))}, and this release reads "
                f"1 to {VERSION}. Upgrade qtanner-stim, or choose another --out-dir."
            )
        estimates = document.get("estimates")
        if not isinstance(estimates, list) or not all(isinstance(each, dict) for each in estimates):
            raise ValueError(f"Its estimates are not a list of objects. {_REMEDY}")
    return estimates


def estimates_text(estimates: Sequence[dict[str, Json]]) -> str:
    """The content of a file."""
    lines = ",\n".join(json.dumps(estimate, separators=(",", ":")) for estimate in estimates)
    return f'{{"format": "{FORMAT}", "version": {VERSION}, "estimates": [\n{lines}\n]}}\n'


def write_estimates(path: Path, estimates: Sequence[dict[str, Json]]) -> None:
    """Replace the file, whole or not at all."""
    write_text(path, estimates_text(estimates))


def pack_state(state: "DataclassInstance") -> dict[str, Json]:
    """A dataclass of numbers, strings, lists and other such dataclasses, with a checksum."""
    data = json.loads(
        json.dumps(state, default=_stored_fields)
    )  # Far quicker than `dataclasses.asdict`.
    return {"state": data, "sha256": _checksum(data)}


def unpack_state(kind: type[Record], packed: Json) -> Record:
    """The inverse of `pack_state`. A changed count would give a wrong figure, so it is refused."""
    try:
        packed = fields("The evidence", packed, ["state", "sha256"])
        state: Record = _typed(kind, packed["state"])
        if _checksum(_as_saved(pack_state(state)["state"], packed["state"])) != packed["sha256"]:
            raise ValueError("Its checksum differs.")
    except (ValueError, OverflowError) as error:
        raise ValueError(f"An estimate was edited or damaged. {error} {_REMEDY}") from None
    return state


@functools.cache
def _fields_by_key(kind: "type[DataclassInstance]") -> "dict[str, dataclasses.Field[object]]":
    """A field is stored under its name, unless its metadata has another "key"."""
    return {field.metadata.get("key", field.name): field for field in dataclasses.fields(kind)}


def _stored_fields(record: "DataclassInstance") -> dict[str, object]:
    by_key = _fields_by_key(type(record))
    return {key: getattr(record, field.name) for key, field in by_key.items()}


def _checksum(data: Json) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _as_saved(data: Json, saved: Json) -> Json:
    """The data without the fields that an earlier release did not save."""
    if isinstance(data, dict):
        return {key: _as_saved(data[key], saved[key]) for key in saved}
    if isinstance(data, list) and data and isinstance(data[0], dict | list):
        return list(map(_as_saved, data, saved))
    return data


def _typed(kind: type, value: Json) -> Json:
    """A JSON value as an instance of this type."""
    if typing.get_origin(kind) is list:
        (item_kind,) = typing.get_args(kind)
        return [_typed(item_kind, item) for item in sequence("A list", value)]
    if dataclasses.is_dataclass(kind):
        by_key = _fields_by_key(kind)
        # A field that a later release adds has a default. The checksum tells if one was removed.
        optional = [key for key, field in by_key.items() if _has_default(field)]
        required = [key for key in by_key if key not in optional]
        values = {}
        for key, item in fields(kind.__name__, value, required, optional).items():
            values[by_key[key].name] = _typed(typing.cast(type, by_key[key].type), item)
        return kind(**values)
    if kind is float and type(value) is int:  # Another program may have saved 1.0 as 1.
        return float(value)
    if type(value) is not kind:
        raise ValueError(f"{show(value)} is not of the type {kind.__name__}.")
    return value


def _has_default(field: "dataclasses.Field[object]") -> bool:
    return not (field.default is field.default_factory is dataclasses.MISSING)
