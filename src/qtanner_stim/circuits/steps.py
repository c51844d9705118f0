"""The steps of a logical program, as `program_text.py` reads them and `program.py` runs them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from .._util.types import Basis
from ..codes.products import Product


class Prepare(NamedTuple):
    """Put every logical qubit of a block in |+> or |0>."""

    block: int
    basis: Basis


class Idle(NamedTuple):
    """Rounds on every live block."""

    rounds: int


class Transversal(NamedTuple):
    """A CX from the first block of each pair to the second. No block is in two pairs."""

    pairs: list[tuple[int, int]]


class Measure(NamedTuple):
    """One result for each product.

    Attributes:
        products: What is measured, in order.
        inverted: Whether each result is inverted.
        read_out: The blocks that are read out whole, and in which basis. A product on any other
            block takes code surgery.
    """

    products: list[Product]
    inverted: list[bool]
    read_out: dict[int, Basis]


class Flip(NamedTuple):
    """A logical Pauli. With a lookback, it is applied only if that result is 1."""

    pauli: Product
    lookback: int | None


class Detector(NamedTuple):
    """Results whose parity is fixed. `postselect` is its fourth coordinate."""

    lookbacks: list[int]
    postselect: float


class Observable(NamedTuple):
    """Results to add to an observable."""

    number: int
    lookbacks: list[int]


class Repeat(NamedTuple):
    """Steps that are repeated."""

    times: int
    body: list["Step"]


Step: TypeAlias = Prepare | Idle | Transversal | Measure | Flip | Detector | Observable | Repeat


def with_counts(steps: Sequence[Step], times: int = 1) -> Iterator[tuple[Step, int]]:
    """Each step that is no loop, and how often it is run."""
    for step in steps:
        if isinstance(step, Repeat):
            yield from with_counts(step.body, times * step.times)
        else:
            yield step, times
