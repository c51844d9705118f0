"""All that the circuit of a logical measurement needs to know of its gadget."""

import dataclasses
from functools import cached_property

from .._util.types import Sparse
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.paulis import Y, part
from ..codes.products import Product, side_by_side
from ..codes.schedule import Schedule
from ..gates.timing import without_overlap
from .gate_rules import GateRules
from .graph import GadgetGraph, MergedChecks
from .operators import product_of

MAX_BLOCKS = 100
MAX_QUBITS = 25_000
"""Of all blocks together. The search for light operators takes cubic time."""
CUSTOM_SCHEDULE = "custom"


@dataclasses.dataclass(frozen=True, eq=False)
class Gadget:
    """All that a logical measurement's circuit depends on, apart from noise and rounds.

    Attributes:
        block: The checks that a round measures on one block.
        schedule: That round.
        schedule_name: The `schedule` argument that it came from.
        blocks: The number of copies of the code.
        graph: What the gadget adds to them.
        merged_schedule: The round of `merged`.
        code_distance: The least weight seen of a logical operator whose type can flip the outcome.
            So many merged rounds protect the outcome as well as the code does.
    """

    block: CSSCode
    schedule: Schedule
    schedule_name: str
    blocks: int
    graph: GadgetGraph
    merged_schedule: Schedule
    code_distance: int

    def __repr__(self) -> str:
        return f"<Gadget of {self.extra_qubits} qubits>"

    @property
    def extra_qubits(self) -> int:
        """The new data qubits and ancillas."""
        return self.graph.extra_qubits + len(self.twinned)

    @cached_property
    def twinned(self) -> list[int]:
        """The merged checks that take longer than the period, and so have two ancillas."""
        return GateRules(self.merged).twinned(self.merged_schedule)

    @cached_property
    def code(self) -> CSSCode:
        """All blocks, side by side."""
        return copies(self.block, self.blocks)

    @cached_property
    def merged(self) -> MergedChecks:
        """The checks while the gadget is attached."""
        return MergedChecks.of(self.code, self.graph)

    @cached_property
    def merged_code(self) -> CSSCode:
        """The same as a code, for a product of one type."""
        if Y in self.graph.paulis or len(set(self.graph.paulis)) > 1:
            raise ValueError(
                "The merged code of a product that mixes X and Z is not CSS. "
                "`qtanner-stim info --measure` shows its distance."
            )
        paulis, num_x = self.merged.paulis, self.merged.num_x
        return CSSCode(part(paulis[:num_x], "x"), part(paulis[num_x:], "z"))

    def product(self, code: CSSCode) -> Product:
        """What it measures, in the logical operators of a code. Refuses a code that is not its."""
        for basis in BASES:
            if code.n != self.block.n or not _same_span(
                code.checks(basis), self.block.checks(basis)
            ):
                raise ValueError(
                    "The gadget is for another code, or for another order of its qubits. "
                    "Give the code that it was found for, or find a new gadget."
                )
        return product_of(self.graph.operator(self.code.n), code, self.blocks)

    def without_overlap(self) -> "Gadget":
        """The same gates in the same order, with the resets together and the measurements too."""
        if self.schedule.period is None:
            return self
        return dataclasses.replace(
            self,
            schedule=without_overlap(self.block, self.schedule),
            merged_schedule=GateRules(self.merged).without_overlap(self.merged_schedule),
        )


def copies(block: CSSCode, count: int) -> CSSCode:
    """The code of several blocks."""
    return CSSCode(side_by_side(block.hx, count), side_by_side(block.hz, count))


def _same_span(one: Sparse, other: Sparse) -> bool:
    return (
        gf2.sparse_rank(one) == gf2.sparse_rank(other) == gf2.sparse_rank(gf2.stack([one, other]))
    )
