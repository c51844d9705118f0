"""What a logical error costs, as minus the logarithm of its risk.

A decoder fails when about half of the faults of a logical error happen. If the faults have the
probabilities q, the chance of that is at most the product of 2√q, which we call the error's *risk*.
Costs are whole numbers, in 64ths of a bit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numba.jit import inline
from ..._util.types import Int64s

BIT = 64
"""The cost that halves a risk."""
_FULL_RISK_BITS = 46
RISKS: Int64s = np.exp2(_FULL_RISK_BITS - np.arange((_FULL_RISK_BITS + 1) * BIT) / BIT).astype(int)
"""The risk of each cost from 0, times 2^46, which leaves room to add up 2^16 of them. The last
entry is 0, and stands for all higher costs."""

# The shares of p that flip a qubit in one basis, under `uniform` noise.
_GATE_SHARE = 8 / 15
_IDLE_SHARE = 2 / 3
_DATA_SHARE = 3 / 5
"""A data qubit has a gate in some layers, and idles in the others."""
_HIGHEST_DATA_ERROR = 0.01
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


def highest_p(length: int) -> float:
    """The most noise at which a round of this many layers is worth judging."""
    return _HIGHEST_DATA_ERROR / (_DATA_SHARE * length)


def prices(p: float, length: int, check_weight: int) -> Prices:
    """The costs under `uniform` noise, in a round of this many layers."""
    data = _cost(p * _DATA_SHARE * length)
    hook = [_cost(p * (_GATE_SHARE + idle * _IDLE_SHARE)) for idle in range(length)]
    # Belief propagation often misses the hooks of heavy checks, and sees only errors on the data.
    # Then a hook does harm by the qubits that it has in an operator, whatever its others.
    stray = data * _LIGHT_CHECK**2 // max(check_weight, _LIGHT_CHECK) ** 2
    return Prices(data, stray, np.array(hook, np.int64))


def _cost(probability: float) -> int:
    """−log(2√q). Even the likeliest fault costs something, so that lighter is always riskier."""
    return max(round(-BIT * math.log2(2 * math.sqrt(probability))), BIT // 4)


def total_cost(costs: Int64s) -> int:
    """The cost of the sum of these risks."""
    least = int(costs.min())
    return least - round(BIT * math.log2(np.exp2((least - costs) / BIT).sum()))


@inline
def either(saving: int, other: int) -> int:
    """The saving from having two options: log(2^saving + 2^other), to a tenth of a bit."""
    closeness = max(4 * BIT - abs(saving - other), 0)
    return max(saving, other) + ((closeness * closeness) >> 10)
