"""Products of logical operators, and light operators that equal them up to checks."""

import re
from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Bits, Ints, Sparse
from .._util.validation import show
from ..algebra import gf2
from ..algebra.low_weight import lightest_logicals, trial_cost
from ..codes.css import CSSCode, opposite_basis, require_basis

_WORK_PER_EFFORT = 1_000_000_000
"""In the units of `trial_cost`. Work and not time, so that a seed always gives the same gadget."""
_TRIALS_PER_COLUMN = 2
_MIN_TRIALS = 2
_PRODUCT = re.compile(
    r"[xyz]|[xyz][0-9]{1,9}(?:(?: *\* *| *)[xyz][0-9]{1,9})*", re.IGNORECASE | re.ASCII
)


class Product(NamedTuple):
    """Logical operators of one type. With no factors, it means the lightest of each block."""

    basis: Basis
    factors: tuple[int, ...]

    def __str__(self) -> str:
        letter = self.basis.upper()
        return "*".join(f"{letter}{factor}" for factor in self.factors) or letter


def is_product(text: object) -> bool:
    """Whether this has the form of a product."""
    return isinstance(text, str) and bool(_PRODUCT.fullmatch(text.strip()))


def parse_product(text: object, num_logicals: int) -> Product:
    """Read X, Z, or a product such as Z0*Z3."""
    if not isinstance(text, str) or not is_product(text):
        raise ValueError(f"Cannot measure {show(text)}. Give X, Z, or a product such as Z0*Z3.")
    letters = set(re.findall("[xyz]", text.lower()))
    if letters not in ({"x"}, {"z"}):
        raise ValueError(
            f"Cannot measure {show(text)}: a product that mixes X and Z, or has a Y, needs a "
            "merged code that is not CSS. Give X operators alone, or Z operators alone."
        )
    factors = sorted(map(int, re.findall("[0-9]+", text)))
    if len(set(factors)) < len(factors):
        raise ValueError(f"{show(text)} has a factor twice, which cancels. Give each one once.")
    if factors and factors[-1] >= num_logicals:
        raise ValueError(
            f"There is no logical qubit {factors[-1]}: they are numbered from 0 to "
            f"{num_logicals - 1}. A second block, with blocks=2 or --blocks 2, doubles them."
        )
    return Product(require_basis(letters.pop()), tuple(factors))


def light_errors(
    checks: Sparse, logicals: Sparse, effort: float, seed: int, likely: Ints | None = None
) -> list[Ints]:
    """Sets of columns that pass every check and flip a logical, the lightest first."""
    trials = min(_WORK_PER_EFFORT // trial_cost(checks), _TRIALS_PER_COLUMN * checks.shape[1])
    trials = max(int(effort * trials), _MIN_TRIALS)
    return lightest_logicals(checks, logicals, trials, seed, likely=likely).supports


def light_logicals(code: CSSCode, basis: Basis, effort: float, seed: int) -> list[Ints]:
    """Light logical operators of this type, the lightest first."""
    other = opposite_basis(basis)
    return light_errors(code.checks(other), code.logicals(other), effort, seed)


def light_representatives(
    code: CSSCode, basis: Basis, factors: list[int], effort: float, seed: int
) -> list[Ints]:
    """Light operators that equal this product of logical operators, the lightest first."""
    other = opposite_basis(basis)
    logicals = code.logicals(other)
    # Only the product, and the identity, commute with all that the product commutes with.
    checks = gf2.stack([code.checks(other), commuting_with(logicals, factors)])
    return light_errors(checks, logicals[factors[:1]], effort, seed)


def commuting_with(logicals: Sparse, factors: list[int]) -> Sparse:
    """From the k logical Z operators, k − 1 that commute with the product of these X operators.

    The first factor's is left out, and multiplies that of each other factor.
    """
    count = logicals.shape[0]
    first, *others = factors
    rows = [*range(count), *others]
    columns = [*range(count), *[first] * len(others)]
    combinations = gf2.from_entries(rows, columns, (count, count))
    return gf2.mod2(combinations[np.delete(np.arange(count), first)] @ logicals)


def factors_of(qubits: list[int], opposite_logicals: Sparse) -> list[int]:
    """The logical operators whose product is the operator on these qubits."""
    parities: Bits = opposite_logicals[:, qubits].toarray().sum(axis=1) % 2
    return np.flatnonzero(parities).tolist()
