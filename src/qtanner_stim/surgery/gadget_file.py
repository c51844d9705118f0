"""A gadget's file. docs/formats.md defines the format."""

import json
import zlib
from collections.abc import Mapping
from typing import Annotated, Literal, TypeAlias

import msgspec
import numpy as np
import scipy.sparse

from .._util.choices import SCHEDULES
from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes, write_text
from .._util.types import Json
from .._util.validation import check_limit, check_version, choice, integer
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.paulis import LETTERS, anticommuting, part
from ..codes.products import Product, as_matrix
from ..codes.schedule import Schedule
from ..formats.code_files import parse_commented_json
from ..gates.rules import verify
from .gadget import CUSTOM_SCHEDULE, MAX_BLOCKS, MAX_QUBITS, Gadget
from .gate_rules import GateRules
from .graph import GadgetGraph
from .operators import product_of

FORMAT = "qtanner-stim-gadget"
VERSION = 2

_Index: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=4 * MAX_QUBITS)]
_Rows: TypeAlias = Annotated[list[list[_Index]], msgspec.Meta(max_length=4 * MAX_QUBITS)]
_Layers: TypeAlias = list[Annotated[int, msgspec.Meta(ge=0, le=10_000)]]
_Period: TypeAlias = Annotated[int, msgspec.Meta(ge=2, le=10_000)] | None


class _Common(msgspec.Struct, forbid_unknown_fields=True):
    """The keys of every version."""

    format: str
    version: int
    blocks: Annotated[int, msgspec.Meta(ge=1, le=MAX_BLOCKS)]
    code_distance: Annotated[int, msgspec.Meta(ge=1, le=MAX_QUBITS)]
    schedule: str
    qubits: list[_Index]
    edges: Annotated[list[tuple[_Index, _Index]], msgspec.Meta(max_length=4 * MAX_QUBITS)]
    check_edges: _Rows
    cycles: _Rows
    n: Annotated[int, msgspec.Meta(ge=1, le=MAX_QUBITS)]
    x_checks: _Rows
    z_checks: _Rows
    x_layers: _Layers
    z_layers: _Layers
    merged_x_layers: _Layers
    merged_z_layers: _Layers


class _Version2(_Common):
    paulis: Annotated[str, msgspec.Meta(pattern=r"\A[XYZ]+\Z")]
    period: _Period
    merged_period: _Period


class _Version1(_Common):
    """It had one type of Pauli and no overlap, and listed the checks and layers of all blocks."""

    basis: Literal["x", "z"]

    def upgraded(self) -> _Version2:
        keys = msgspec.structs.asdict(self)
        for key in ("x_checks", "z_checks", "x_layers", "z_layers"):
            keys[key] = keys[key][: len(keys[key]) // self.blocks]
        keys["n"] = self.n // self.blocks
        if keys.pop("basis") == "x":
            keys["check_edges"] = [[]] * len(self.x_checks) + self.check_edges
        else:
            keys["check_edges"] = self.check_edges + [[]] * len(self.z_checks)
        paulis = self.basis.upper() * len(self.qubits)
        return _Version2(**keys, paulis=paulis, period=None, merged_period=None)


def write_gadget(gadget: Gadget, path: PathLike) -> None:
    """Save a gadget as JSON. Every later release takes the same gates and timing from the file.

    Args:
        gadget: From `find_gadget` or `read_gadget`.
        path: The file. One that exists is replaced.
    """
    if not isinstance(gadget, Gadget):
        raise ValueError(f"Expected a gadget, not {type(gadget).__name__}. Use find_gadget.")
    write_text(path, _to_text(gadget))


def read_gadget(path: PathLike) -> Gadget:
    """Load a gadget, and verify that it measures one logical operator and nothing else.

    Args:
        path: A file from `write_gadget`, or from `qtanner-stim info --measure ... --out`.

    Returns:
        A gadget for `measurement_circuit`.
    """
    data = read_bytes(path)
    with prefix_errors_with(path):
        return _verified(_built(_parsed(parse_commented_json(decode_text(data)))))


def checksum(gadget: Gadget) -> str:
    """Tells gadgets apart in file names. Its first letter keeps it from being a number."""
    return f"g{zlib.crc32(_to_text(gadget).encode()):08x}"


def _to_text(gadget: Gadget) -> str:
    graph = gadget.graph
    keys = {
        "format": FORMAT,
        "version": VERSION,
        "blocks": gadget.blocks,
        "code_distance": gadget.code_distance,
        "schedule": gadget.schedule_name,
        "qubits": graph.qubits,
        "paulis": "".join(LETTERS[pauli] for pauli in graph.paulis),
        "edges": graph.edges,
        "check_edges": graph.check_edges,
        "cycles": graph.cycles,
        "n": gadget.block.n,
        "x_checks": gf2.supports(gadget.block.hx),
        "z_checks": gf2.supports(gadget.block.hz),
    }
    for prefix, schedule in (("", gadget.schedule), ("merged_", gadget.merged_schedule)):
        keys[f"{prefix}x_layers"] = schedule.x_layers.tolist()
        keys[f"{prefix}z_layers"] = schedule.z_layers.tolist()
        keys[f"{prefix}period"] = schedule.period
    lines = [f'  "{key}": {json.dumps(value)}' for key, value in keys.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _parsed(value: Json) -> _Version2:
    if not isinstance(value, Mapping) or value.get("format") != FORMAT:
        raise ValueError(f'A gadget is a JSON object with "format": "{FORMAT}".')
    version = integer("The gadget's version", value.get("version"), 1)
    check_version("The gadget", version, VERSION)
    with prefix_errors_with("The gadget does not follow docs/formats.md"):
        if version == 1:
            return msgspec.convert(value, _Version1).upgraded()
        return msgspec.convert(value, _Version2)


def _built(saved: _Version2) -> Gadget:
    check_limit("The number of qubits in all blocks", saved.blocks * saved.n, MAX_QUBITS)
    index_lists = {
        "x_checks": (saved.x_checks, saved.n),
        "z_checks": (saved.z_checks, saved.n),
        "qubits": ([saved.qubits], saved.blocks * saved.n),
        "edges": (list(map(list, saved.edges)), len(saved.qubits)),
        "check_edges": (saved.check_edges, len(saved.edges)),
        "cycles": (saved.cycles, len(saved.edges)),
    }
    for key, (rows, count) in index_lists.items():
        if any(row != sorted(set(row)) or max(row, default=-1) >= count for row in rows):
            raise ValueError(
                f"The lists in {key} must be ascending, with no repeats, and below {count}."
            )
    num_checks = saved.blocks * (len(saved.x_checks) + len(saved.z_checks))
    if (len(saved.paulis), len(saved.check_edges)) != (len(saved.qubits), num_checks):
        raise ValueError(
            "paulis must have a letter for each qubit, and check_edges a list for each check."
        )

    def schedule(x_layers: list[int], z_layers: list[int], period: int | None) -> Schedule:
        return Schedule(np.array(x_layers, int), np.array(z_layers, int), period=period)

    block = CSSCode(as_matrix(saved.x_checks, saved.n), as_matrix(saved.z_checks, saved.n))
    paulis = [LETTERS.index(letter) for letter in saved.paulis]
    return Gadget(
        block,
        verify(block.hx, block.hz, None, schedule(saved.x_layers, saved.z_layers, saved.period)),
        choice("schedule", saved.schedule, [*SCHEDULES, CUSTOM_SCHEDULE]),
        saved.blocks,
        GadgetGraph(saved.qubits, paulis, saved.edges, saved.check_edges, saved.cycles),
        schedule(saved.merged_x_layers, saved.merged_z_layers, saved.merged_period),
        saved.code_distance,
    )


def _verified(gadget: Gadget) -> Gadget:
    """The gadget, if its merged checks are the code's with one logical operator measured."""
    cause = _fault_of_graph(gadget) or GateRules(gadget.merged).violation(gadget.merged_schedule)
    if (gadget.schedule.period is None) != (gadget.merged_schedule.period is None):
        cause = "only one of its two rounds has a period"
    if cause is not None:
        raise ValueError(f"The gadget is invalid: {cause}. Find a new one.")
    return gadget


def _fault_of_graph(gadget: Gadget) -> str | None:
    graph = gadget.graph
    paulis = gadget.merged.paulis
    if not graph.qubits or anticommuting(paulis, paulis).nnz:
        return "the checks of its merged code do not commute"
    if product_of(graph.operator(gadget.code.n), gadget.block, gadget.blocks) == Product():
        return "its qubits are not those of a logical operator"
    if len(graph.paths_from(0)) < len(graph.qubits):
        return "its graph is not connected"
    rank = gf2.sparse_rank(gf2.mod2(scipy.sparse.hstack([part(paulis, each) for each in BASES])))
    if paulis.shape[1] - rank != gadget.blocks * gadget.block.k - 1:
        return "some cycle of its graph has no check"
    return None
