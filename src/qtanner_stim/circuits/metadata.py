"""What tells circuits apart, in sinter's results and in the names of files."""

import re
from typing import NamedTuple, Unpack

import stim

from .._util.files import safe_name
from .._util.types import Json
from ..codes.css import CSSCode
from ..surgery.gadget import Gadget
from ..surgery.gadget_file import checksum
from .annotation import PREFIX, tagged_k
from .noise import CIRCUIT_LEVEL, UNBIASED, NoiseOptions

OUTCOME_TAG = "outcome"
_SIZE_TAG = re.compile(r"(measurement|program):logical_qubits=([0-9]{1,9})")
_MAX_PRODUCT_LENGTH = 24
_SHOWN_IF_CHANGED = {
    "erasure": 0,
    "bias": UNBIASED,
    "gate": "cx",
    "gate_scale": 1,
    "measure_scale": 1,
    "reset_scale": 1,
}
"""Options and their defaults, which are left out to keep file names short."""


def circuit_metadata(
    code: CSSCode,
    *,
    noise: str,
    p: float,
    rounds: int,
    basis: str,
    detectors: str,
    schedule: str,
    name: str | None = None,
    **options: Unpack[NoiseOptions],
) -> dict[str, Json]:
    """What tells a circuit from others, in values that survive a file name.

    A `name` replaces the code's own, and may have letters of any script.
    """
    label = safe_name(code.name or "code") if name is None else safe_name(name, ascii_only=False)
    metadata: dict[str, Json] = {
        "code": _kept_as_text(label),
        "n": code.n,
        "k": code.k,
        "noise": noise,
        "p": p,
        "rounds": rounds,
        "basis": basis,
        "detectors": detectors,
    }
    if noise in CIRCUIT_LEVEL:
        metadata["idle"] = options.get("idle_scale", 1.0)
        metadata["schedule"] = schedule
    for key, default in _SHOWN_IF_CHANGED.items():
        if options.get(key, default) != default:
            metadata[key] = options.get(key)
    return metadata


def measurement_metadata(code: CSSCode, gadget: Gadget, merged_rounds: int) -> dict[str, Json]:
    """What a logical measurement changes in `circuit_metadata`. `n` and `k` count all blocks."""
    product = str(gadget.product(code)).replace("*", "")  # Windows allows no * in a file name.
    if len(product) > _MAX_PRODUCT_LENGTH:  # The checksum still tells such products apart.
        product = product[:_MAX_PRODUCT_LENGTH].rstrip("0123456789")[:-1] + "etc"
    return {
        "n": gadget.blocks * code.n,
        "k": gadget.blocks * code.k,
        "measure": product,
        "blocks": gadget.blocks,
        "merged": merged_rounds,
        "gadget": checksum(gadget),
    }


def program_metadata(code: CSSCode, blocks: int, name: str, version: str) -> dict[str, Json]:
    """The same for a logical program. `version` tells apart its steps and its gadgets."""
    return {
        "n": blocks * code.n,
        "k": blocks * code.k,
        "program": _kept_as_text(safe_name(name, ascii_only=False)[:_MAX_PRODUCT_LENGTH]),
        "blocks": blocks,
        "gadget": version,
    }


def _kept_as_text(label: str) -> str:
    """sinter reads whatever `float` accepts as a number, such as 288_26_8, 1e3 and nan."""
    try:
        float(label)
    except ValueError:
        return label
    return f"code_{label}"


def circuit_file_name(metadata: dict[str, Json]) -> str:
    """A name that sinter's `--metadata_func auto` reads back as this metadata."""
    return ",".join(f"{key}={value}" for key, value in metadata.items()) + ".stim"


class CircuitSize(NamedTuple):
    """What a rate for each round and logical qubit is divided by. None where that is unknown."""

    rounds: int | None
    logical_qubits: int | None


def size_instruction(kind: str, logical_qubits: int) -> str:
    """The line that stands for the tag in a "measurement" or a "program", which carry no code."""
    return f"TICK[{kind}:logical_qubits={logical_qubits}]"


def circuit_size(circuit: stim.Circuit) -> CircuitSize:
    """The rounds of one of our circuits, and the logical qubits of all its blocks."""
    for tag in _leading_tags(circuit):
        if tag.startswith(PREFIX):
            return CircuitSize(_rounds(circuit) or None, tagged_k(tag))
        if size := _SIZE_TAG.fullmatch(tag):
            return CircuitSize(_rounds(circuit) or None, int(size[2]))
    return CircuitSize(None, None)


def has_outcome(circuit: stim.Circuit) -> bool:
    """Whether a circuit's last observable is the outcome of a logical measurement."""
    return OUTCOME_TAG in _leading_tags(circuit)


def is_program(circuit: stim.Circuit) -> bool:
    """Whether a circuit was made from a logical program, whose observables are the user's own."""
    sizes = map(_SIZE_TAG.fullmatch, _leading_tags(circuit))
    return any(size and size[1] == "program" for size in sizes)


def _leading_tags(circuit: stim.Circuit) -> list[str]:
    return [instruction.tag for instruction in circuit[:2]]


def _rounds(circuit: stim.Circuit) -> int:
    """Each round ends by shifting the third coordinate."""
    rounds = 0
    for instruction in circuit:
        if isinstance(instruction, stim.CircuitRepeatBlock):
            rounds += instruction.repeat_count * _rounds(instruction.body_copy())
        elif instruction.name == "SHIFT_COORDS":
            rounds += instruction.gate_args_copy()[2:3] == [1]
    return rounds
