"""A gadget, and its file. docs/formats.md defines the format."""

import dataclasses
import json
import zlib
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy.sparse

from .._util.choices import SCHEDULES
from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes, write_text
from .._util.types import Basis, Json, Sparse
from .._util.validation import check_limit, check_version, choice, fields, integer, sequence
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis, require_basis
from ..formats.code_files import parse_commented_json
from ..scheduling.gates import Schedule, verify
from .graph import Graph, as_matrix, merged_code
from .operators import Product, factors_of

FORMAT = "qtanner-stim-gadget"
VERSION = 1
MAX_BLOCKS = 2
MAX_QUBITS = 25_000
"""Of all blocks together. The search for light operators takes cubic time."""
CUSTOM_SCHEDULE = "custom"
_MAX_LAYER = 2**31 - 1
_KEYS = [
    *("format", "version", "basis", "blocks", "code_distance", "schedule"),
    *("qubits", "edges", "check_edges", "cycles"),
    *("n", "x_checks", "z_checks", "x_layers", "z_layers", "merged_x_layers", "merged_z_layers"),
]


@dataclasses.dataclass(frozen=True, eq=False)
class Gadget:
    """All that a logical measurement's circuit depends on, apart from noise and rounds.

    Attributes:
        basis: The type of the operator that it measures.
        blocks: The number of copies of the code.
        code: Those copies side by side, with the checks that their rounds measure.
        code_distance: The least weight of a logical operator that the search saw in the code.
        schedule_name: The `schedule` argument that it was found for.
        schedule: The round of `code`.
        graph: What it adds to `code`.
        merged_schedule: The round of `merged_code`.
    """

    basis: Basis
    blocks: int
    code: CSSCode
    code_distance: int
    schedule_name: str
    schedule: Schedule
    graph: Graph
    merged_schedule: Schedule

    def __repr__(self) -> str:
        return f"<Gadget of {self.extra_qubits} qubits for an operator of type {self.basis}>"

    @cached_property
    def merged_code(self) -> CSSCode:
        """The code while the gadget is attached."""
        return merged_code(self.code, self.basis, self.graph)

    @property
    def extra_qubits(self) -> int:
        """The new data qubits and ancillas."""
        return self.graph.extra_qubits

    @property
    def checksum(self) -> str:
        """Tells gadgets apart in file names. Its first letter keeps it from being a number."""
        return f"g{zlib.crc32(json.dumps(_to_json(self)).encode()):08x}"

    def product(self, code: CSSCode) -> Product:
        """What it measures, in the logical operators of a code. Refuses a code that is not its."""
        for basis in (self.basis, opposite_basis(self.basis)):
            given = side_by_side(code.checks(basis), self.blocks)
            if code.n * self.blocks != self.code.n or not _same_span(
                given, self.code.checks(basis)
            ):
                raise ValueError(
                    "The gadget is for another code, or for another order of its qubits. "
                    "Give the code that it was found for, or find a new gadget."
                )
        logicals = side_by_side(code.logicals(opposite_basis(self.basis)), self.blocks)
        return Product(self.basis, tuple(factors_of(self.graph.qubits, logicals)))


def side_by_side(operators: Sparse, blocks: int) -> Sparse:
    """These operators on the first block, and then on the next."""
    return gf2.mod2(scipy.sparse.block_diag([operators] * blocks))


def _same_span(one: Sparse, other: Sparse) -> bool:
    return (
        gf2.sparse_rank(one) == gf2.sparse_rank(other) == gf2.sparse_rank(gf2.stack([one, other]))
    )


def write_gadget(gadget: Gadget, path: PathLike) -> None:
    """Save a gadget as JSON. Every later release makes the same circuits from the file.

    Args:
        gadget: From `find_gadget` or `read_gadget`.
        path: The file. One that exists is replaced.
    """
    if not isinstance(gadget, Gadget):
        raise ValueError(f"Expected a gadget, not {type(gadget).__name__}. Use find_gadget.")
    lines = [f'  "{key}": {json.dumps(value)}' for key, value in _to_json(gadget).items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_gadget(path: PathLike) -> Gadget:
    """Load a gadget, and verify that it measures one logical operator and nothing else.

    Args:
        path: A file from `write_gadget`, or from `qtanner-stim info --measure ... --out`.

    Returns:
        A gadget for `measurement_circuit`.
    """
    data = read_bytes(path)
    with prefix_errors_with(path):
        return _from_json(parse_commented_json(decode_text(data)))


def _to_json(gadget: Gadget) -> dict[str, Json]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "basis": gadget.basis,
        "blocks": gadget.blocks,
        "code_distance": gadget.code_distance,
        "schedule": gadget.schedule_name,
        **dataclasses.asdict(gadget.graph),
        "n": gadget.code.n,
        "x_checks": gf2.supports(gadget.code.hx),
        "z_checks": gf2.supports(gadget.code.hz),
        "x_layers": gadget.schedule.x_layers.tolist(),
        "z_layers": gadget.schedule.z_layers.tolist(),
        "merged_x_layers": gadget.merged_schedule.x_layers.tolist(),
        "merged_z_layers": gadget.merged_schedule.z_layers.tolist(),
    }


def _from_json(value: Json) -> Gadget:
    if not isinstance(value, Mapping) or value.get("format") != FORMAT:
        raise ValueError(f'A gadget is a JSON object with "format": "{FORMAT}".')
    version = integer("The gadget's version", value.get("version"), 1)
    check_version("The gadget", version, VERSION)
    fields("The gadget", value, _KEYS)

    def indices(key: str, row: object, count: int) -> list[int]:
        numbers = [integer(f"An entry of {key}", each, 0, count - 1) for each in sequence(key, row)]
        if numbers != sorted(set(numbers)):
            raise ValueError(f"The lists in {key} must be in ascending order, with no repeats.")
        return numbers

    def rows(key: str, count: int, length: int | None = None) -> list[list[int]]:
        listed = sequence(key, value[key], length)
        check_limit(f"The length of {key}", len(listed), 4 * MAX_QUBITS)
        return [indices(key, row, count) for row in listed]

    def layers(prefix: str, code: CSSCode) -> Schedule:
        x_layers, z_layers = (
            np.array(
                [integer("A layer", each, 0, _MAX_LAYER) for each in sequence(key, value[key])], int
            )
            for key in (f"{prefix}x_layers", f"{prefix}z_layers")
        )
        return verify(code.hx, code.hz, None, Schedule(x_layers, z_layers))

    basis = require_basis(value["basis"])
    n = integer("n", value["n"], 1, MAX_QUBITS)
    code = CSSCode(as_matrix(rows("x_checks", n), n), as_matrix(rows("z_checks", n), n))
    qubits = indices("qubits", value["qubits"], n)
    pairs = [sequence("An edge", edge, 2) for edge in rows("edges", len(qubits))]
    graph = Graph(
        qubits,
        edges=[(one, other) for one, other in pairs],
        check_edges=rows("check_edges", len(pairs), code.checks(opposite_basis(basis)).shape[0]),
        cycles=rows("cycles", len(pairs)),
    )
    merged = _verified_merge(code, basis, graph)
    return Gadget(
        basis,
        integer("blocks", value["blocks"], 1, MAX_BLOCKS),
        code,
        integer("code_distance", value["code_distance"], 1, n),
        choice("schedule", value["schedule"], [*SCHEDULES, CUSTOM_SCHEDULE]),
        layers("", code),
        graph,
        layers("merged_", merged),
    )


def _verified_merge(code: CSSCode, basis: Basis, graph: Graph) -> CSSCode:
    """The merged code, if it is the code with one logical operator measured."""

    def refusal(cause: str) -> ValueError:
        return ValueError(f"The gadget is invalid: {cause}. Find a new one.")

    try:
        merged = merged_code(code, basis, graph)
    except ValueError:
        raise refusal("the checks of its merged code do not commute") from None
    if not factors_of(graph.qubits, code.logicals(opposite_basis(basis))):
        raise refusal("its qubits are not those of a logical operator")
    if len(graph.paths_from(0)) < len(graph.qubits):
        raise refusal("its graph is not connected")
    if merged.k != code.k - 1:
        raise refusal("some cycle of its graph has no check")
    return merged
