"""What a logical error costs, as minus the logarithm of its risk.

A decoder fails when about half of the faults of a logical error happen. If the faults have the
probabilities q, the chance of that is at most the product of 2√q, which we call the error's *risk*.
Costs are whole numbers, in 64ths of a bit.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._numba.jit import inline
from ..._util.types import Int64s

BIT = 64
"""The cost that halves a risk."""
FULL_RISK_BITS = 46
"""A cost of 0 is a risk of 2^46, which leaves room to add up 2^16 risks."""

# The shares of p that flip a qubit in one basis, under `uniform` noise.
_GATE_SHARE = Fraction(8, 15)
_IDLE_SHARE = Fraction(2, 3)
_DATA_SHARE = Fraction(3, 5)
"""A data qubit has a gate in some layers, and idles in the others."""
_SLOW_LAYERS = 2
"""The resets and the measurements."""
_HIGHEST_DATA_ERROR = Fraction(1, 100)
"""In one round. Good codes fail once in 1,000 shots at about twice this."""
_LIGHT_CHECK = 9


class Prices(NamedTuple):
    """The costs of single faults.

    Attributes:
        data: An error on one data qubit, at any time in a round.
        stray: A qubit of a hook that lies outside the logical operator.
        hook: A hook, by the layers that its ancilla idles at that point.
    """

    data: int
    stray: int
    hook: Int64s


def highest_p(depth: int) -> Fraction:
    """The most noise at which a round of this depth is worth judging."""
    return _HIGHEST_DATA_ERROR / (_DATA_SHARE * (depth + _SLOW_LAYERS))


@functools.lru_cache(maxsize=16)
def prices(p: Fraction, depth: int, check_weight: int) -> Prices:
    """The costs under `uniform` noise, in a round of this many two-qubit layers."""
    data = _cost(p * _DATA_SHARE * (depth + _SLOW_LAYERS))
    hook = [_cost(p * (_GATE_SHARE + idle * _IDLE_SHARE)) for idle in range(depth)]
    # Belief propagation often misses the hooks of heavy checks, and sees only errors on the data.
    # Then a hook does harm by the qubits that it has in an operator, whatever its others.
    stray = data * _LIGHT_CHECK**2 // max(check_weight, _LIGHT_CHECK) ** 2
    return Prices(data, stray, np.array(hook, np.int64))


def _cost(probability: Fraction) -> int:
    """−log(2√q). Even the likeliest fault costs something, so that lighter is always riskier."""
    return max(_log(1 / (4 * probability)) // 2, BIT // 4)


def _log(value: Fraction | int) -> int:
    """The logarithm, rounded down. `math.log2` may differ between machines in its last digit."""
    return int(value**BIT).bit_length() - 1


@functools.cache
def risk_table() -> Int64s:
    """The risk of each cost from 0. The last entry is 0, and stands for all higher costs."""
    within_a_bit = []
    for cost in range(BIT):
        risk = 1 << (FULL_RISK_BITS * BIT - cost)
        for _ in range(BIT.bit_length() - 1):  # The 64th root.
            risk = math.isqrt(risk)
        within_a_bit.append(risk)
    halvings = np.arange(FULL_RISK_BITS + 2)
    return (np.array(within_a_bit, np.int64) >> halvings[:, None]).ravel()


def total_cost(costs: Int64s) -> int:
    """The cost of the sum of these risks."""
    table = risk_table()
    least = int(costs.min())
    total = sum(table[np.minimum(costs - least, len(table) - 1)].tolist())
    return least + FULL_RISK_BITS * BIT - _log(total)


@inline
def either(saving: int, other: int) -> int:
    """The saving from having two options: log(2^saving + 2^other), to a tenth of a bit."""
    closeness = max(4 * BIT - abs(saving - other), 0)
    return max(saving, other) + ((closeness * closeness) >> 10)
