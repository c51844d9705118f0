"""The results file of `estimate`: JSON, with one estimate to a line. See docs/formats.md."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec

from .._util.files import decode_text, prefix_errors_with, read_bytes, write_text
from .._util.types import Json

State = TypeVar("State", bound=msgspec.Struct)

FORMAT = "qtanner-stim estimates"
VERSION = 3
"""An estimate of an earlier version is kept as it is, and lacks some keys."""
_REMEDY = "Move it away to start afresh, or choose another --out-dir."

_Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Count = Annotated[int, msgspec.Meta(ge=0)]
_Positive = Annotated[int, msgspec.Meta(ge=1)]


class _Document(msgspec.Struct):
    format: Literal["qtanner-stim estimates"]
    version: _Positive
    estimates: list[dict[str, Json]] = []


class StoredEstimate(msgspec.Struct):
    """What tables and plots read of an estimate, of any version."""

    decoder: str
    metadata: dict[str, Json]
    rate: _Probability
    low: _Probability
    high: _Probability
    reliable: bool
    method: str
    rounds: _Positive | None
    logical_qubits: _Positive
    counted_shots: _Count
    counted_failures: _Count
    lightest_failures: list[list[str]]
    qubits: _Count | None = None
    postselected: bool = False
    strong_id: str = ""
    made_by: str = ""
    decoder_source: str = ""


def read_estimates(path: Path) -> list[dict[str, Json]]:
    """The estimates in a file. There are none if there is no file, or an empty one."""
    text = decode_text(read_bytes(path)) if path.exists() else ""
    with prefix_errors_with(path):
        return parse_estimates(text) if text.strip() else []


def parse_estimates(text: str) -> list[dict[str, Json]]:
    """The estimates in a file's text, each with all its keys."""
    try:
        document = msgspec.convert(json.loads(text), _Document)
        if document.version <= VERSION:
            msgspec.convert(document.estimates, list[StoredEstimate])
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise ValueError(f"This is not a file of estimates ({error}). {_REMEDY}") from None
    if document.version > VERSION:
        raise ValueError(
            f"It has the version {document.version}, and this release reads 1 to {VERSION}. "
            "Upgrade qtanner-stim, or choose another --out-dir."
        )
    return document.estimates


def estimates_text(estimates: Sequence[dict[str, Json]]) -> str:
    """The content of a file."""
    lines = ",\n".join(json.dumps(estimate, separators=(",", ":")) for estimate in estimates)
    return f'{{"format": "{FORMAT}", "version": {VERSION}, "estimates": [\n{lines}\n]}}\n'


def write_estimates(path: Path, estimates: Sequence[dict[str, Json]]) -> None:
    """Replace the file, whole or not at all."""
    write_text(path, estimates_text(estimates))


def pack_state(state: msgspec.Struct) -> dict[str, Json]:
    """What a run resumes from, with a checksum."""
    encoded = msgspec.json.encode(state)
    return {"state": json.loads(encoded), "sha256": hashlib.sha256(encoded).hexdigest()}


def unpack_state(kind: type[State], packed: Json) -> State:
    """The inverse of `pack_state`. A changed count would give a wrong figure, so it is refused."""
    try:
        state = msgspec.convert(packed["state"], kind, str_keys=True)
        is_intact = pack_state(state)["sha256"] == packed["sha256"]
    except (TypeError, KeyError, msgspec.ValidationError):
        is_intact = False
    if not is_intact:
        raise ValueError(f"The evidence of an estimate was edited or damaged. {_REMEDY}")
    return state
