"""Choosing a basis of light checks that spreads the gates evenly over the qubits.

A round has at least as many layers as its busiest qubit has gates. So we anneal the sum of the
squared degrees. A step exchanges a check of the basis for a light product that has it as a factor,
which keeps the span.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._numba.jit import flip_bit, get_bit, inline, kernel
from .._numba.random import random_below
from .._util.types import Basis, Int64s, Sparse, Words
from ..algebra import bits, gf2
from ..codes.measured import BASES, linked_sets
from ..gates.check_sets import CheckSet
from .graph import node_kinds
from .metropolis import new_state, tolerances

_STEPS_PER_PRODUCT = 400
_MAX_STEPS = 20_000_000
_DEGREE_COST = 16
"""The cost of a qubit is this times its squared degree."""
_TEMPERATURES = np.geomspace(12 * _DEGREE_COST, 0.6 * _DEGREE_COST, 24)


class _Exchange(NamedTuple):
    """The products to choose from, in *blocks* whose factors no other block uses."""

    qubit_starts: Int64s  # (products + 1,): into `qubits`
    qubits: Int64s  # The kinds of qubit that each product acts on
    types: Int64s  # (products,): 0 for X, and 1 for Z
    blocks: Int64s  # (products, 2): the range of products of its block
    sizes: Int64s  # (products,): the number of checks in its block's basis
    coordinates: Words  # (products, words): the product in terms of its block's present basis
    chosen: Int64s  # (products,): from the start of each block, the products of its basis
    degrees: Int64s  # (kinds of qubit, 2): the X gates and the Z gates


class Balanced(NamedTuple):
    """A basis of the checks.

    Attributes:
        factors: Of each new kind of check, for `multiply_kinds`.
        degree: The most gates on one qubit or ancilla, which bounds the depth from below.
        meetings: The pairs of an X gate and a Z gate on one kind of qubit. With fewer, there are
            fewer parities to satisfy, and hooks fire fewer checks.
    """

    factors: dict[Basis, Sparse]
    degree: int
    meetings: int


class Balancer:
    """Anneals a basis, chosen from some checks and these further products of their kinds."""

    def __init__(self, checks: CheckSet, products: Mapping[Basis, Sparse]) -> None:
        measured = checks.measured
        qubit_kinds = np.zeros(measured.n, np.int64)
        qubits = np.append(measured.hx.indices, measured.hz.indices)
        qubit_kinds[qubits] = node_kinds(qubits, np.append(checks.orbits.x, checks.orbits.z))
        self._counts = [len(checks.first_checks(basis)) for basis in BASES]
        pools = [
            gf2.stack([gf2.identity(count), products[basis]])
            for basis, count in zip(BASES, self._counts, strict=True)
        ]
        supports = gf2.stack(
            [
                gf2.mod2(pool @ measured.checks(basis)[checks.first_checks(basis)])
                for basis, pool in zip(BASES, pools, strict=True)
            ]
        )
        types = np.repeat([0, 1], [pool.shape[0] for pool in pools])
        pool = gf2.mod2(scipy.sparse.block_diag(pools))

        # The sort is stable, so each block starts with the given checks, in order.
        labels, kind_labels = linked_sets(pool)
        order = np.argsort(labels, kind="stable")
        labels = labels[order]
        self._pool = pool[order]
        supports = supports[order]
        starts = np.searchsorted(labels, labels)
        sizes = np.bincount(kind_labels)[labels]
        self._is_in_basis = np.arange(len(labels)) - starts < sizes
        places = np.zeros(pool.shape[1], np.int64)
        given = np.flatnonzero(self._is_in_basis)
        places[self._pool[given].indices] = given - starts[given]
        local = gf2.from_entries(
            gf2.entry_rows(self._pool), places[self._pool.indices], (len(labels), sizes.max())
        )
        degrees = np.zeros((qubit_kinds.max() + 1, 2), np.int64)
        gates = supports[given]
        np.add.at(
            degrees, (qubit_kinds[gates.indices], types[order][given][gf2.entry_rows(gates)]), 1
        )
        self._start = _Exchange(
            qubit_starts=supports.indptr.astype(np.int64),
            qubits=qubit_kinds[supports.indices],
            types=types[order],
            blocks=np.column_stack([starts, np.searchsorted(labels, labels, side="right")]),
            sizes=sizes,
            coordinates=bits.pack_sparse(local),
            chosen=np.arange(len(labels)),
            degrees=degrees,
        )

    @property
    def has_choice(self) -> bool:
        """Whether there is any other basis."""
        return not self._is_in_basis.all()

    def anneal(self, imbalance_cost: int, random: np.random.PCG64) -> Balanced:
        """A basis of low cost. A qubit also costs `imbalance_cost` × (X degree − Z degree)²."""
        state = copy.deepcopy(self._start)
        choices = int(np.count_nonzero(~self._is_in_basis))
        steps = min(_STEPS_PER_PRODUCT * choices, _MAX_STEPS) // len(_TEMPERATURES)
        words = new_state(random)
        for temperature in _TEMPERATURES:
            _exchange(state, imbalance_cost, tolerances(temperature), steps, words)
        chosen = np.sort(state.chosen[self._is_in_basis])
        x_kinds = self._counts[0]
        factors: dict[Basis, Sparse] = {
            "x": self._pool[chosen[state.types[chosen] == 0]][:, :x_kinds],
            "z": self._pool[chosen[state.types[chosen] == 1]][:, x_kinds:],
        }
        heaviest = np.diff(state.qubit_starts)[chosen].max()
        degree = int(max(state.degrees.sum(axis=1).max(), heaviest))
        return Balanced(factors, degree, int(state.degrees.prod(axis=1).sum()))


@kernel
def _exchange(
    state: _Exchange, imbalance_cost: int, tolerated: Int64s, steps: int, random: Words
) -> None:
    coordinates = state.coordinates
    for _ in range(steps):
        new = random_below(random, len(state.types))
        place = random_below(random, state.sizes[new])
        first, end = state.blocks[new, 0], state.blocks[new, 1]
        old = state.chosen[first + place]
        if old == new or not get_bit(coordinates[new], place):
            continue
        rise = _add(state, old, -1, imbalance_cost) + _add(state, new, 1, imbalance_cost)
        if rise > tolerated[random_below(random, len(tolerated))]:
            _add(state, new, -1, imbalance_cost)
            _add(state, old, 1, imbalance_cost)
            continue
        state.chosen[first + place] = new
        # The old check is the new one times its other factors.
        flip_bit(coordinates[new], place)
        for product in range(first, end):
            if get_bit(coordinates[product], place):
                for word in range(coordinates.shape[1]):
                    coordinates[product, word] ^= coordinates[new, word]
        for word in range(coordinates.shape[1]):
            coordinates[new, word] = 0
        flip_bit(coordinates[new], place)


@inline
def _add(state: _Exchange, product: int, sign: int, imbalance_cost: int) -> int:
    """Add a product's gates to the degrees, or take them off. Returns the rise in cost."""
    pauli = state.types[product]
    rise = 0
    for qubit in state.qubits[state.qubit_starts[product] : state.qubit_starts[product + 1]]:
        same = state.degrees[qubit, pauli]
        other = state.degrees[qubit, 1 - pauli]
        rise += _DEGREE_COST * (2 * sign * (same + other) + 1)
        rise += imbalance_cost * (2 * sign * (same - other) + 1)
        state.degrees[qubit, pauli] += sign
    return rise
