"""Finding valid rounds with as few layers as possible, on several bases of the checks."""

import math
from typing import NamedTuple

import numpy as np

from .._util.types import Ints
from ..codes.css import CSSCode
from ..gates.check_sets import CheckSet, own_checks
from ..scheduling.safest.graph import GateGraph, gate_graph
from .candidates import balanced_checks, least_depth, starting_checks, without_redundancy
from .ordering import valid_order
from .product_order import product_orders

_MAX_DEPTH = 64
_MAX_GATES = 200_000
_MAX_MEETINGS = 20_000_000
"""Both for a code that is not built from a group. The second counts X and Z gates on one qubit."""

# At a scale of 1.
_BASIS_DRAWS = 36
_BASES = 4
_PRODUCT_DRAWS = 2
_STARTS = 3
_STEPS = 40_000_000
"""For each basis, at each depth that is tried in earnest."""
_QUICK_SHARE = 8


class Round(NamedTuple):
    """Some checks, and a valid layer for each orbit of their gates."""

    checks: CheckSet
    layers: Ints

    @property
    def depth(self) -> int:
        """The number of layers."""
        return int(self.layers.max()) + 1


def is_within_limits(code: CSSCode) -> bool:
    """Whether the gates and their rules are few enough to list."""
    if own_checks(code).orbits.homogeneous:
        return True
    x_degrees = np.bincount(code.hx.indices, minlength=code.n)
    z_degrees = np.bincount(code.hz.indices, minlength=code.n)
    return bool(code.hx.nnz + code.hz.nnz <= _MAX_GATES and x_degrees @ z_degrees <= _MAX_MEETINGS)


class ShallowRounds:
    """The search for the least depth, which runs when this is made.

    Attributes:
        rounds: The valid rounds that it met. There are none if every basis is too deep.
    """

    def __init__(self, code: CSSCode, scale: float, random: np.random.PCG64) -> None:
        self._scale = scale
        self._random = random
        self._graphs: dict[CSSCode, GateGraph] = {}
        self.rounds: list[Round] = []
        start = starting_checks(code)
        self._bases = balanced_checks(
            start, self._scaled(_BASIS_DRAWS), self._scaled(_BASES), random
        )
        for orders in product_orders(start, least_depth(self._bases[0]) + 1, random):
            self.rounds += [
                Round(*orders.draw(random)) for _ in range(self._scaled(_PRODUCT_DRAWS))
            ]
        self._descend(self._bases)
        fewer = without_redundancy(self._bases[0])
        if fewer is not None:
            self._descend([fewer])

    @property
    def least_depth(self) -> int:
        """That of the shallowest round found."""
        return min((each.depth for each in self.rounds), default=_MAX_DEPTH + 1)

    def at_depth(self, depth: int) -> list[Round]:
        """Rounds of at most this depth to start from, on different bases where that is quick."""
        found = [each for each in self.rounds if each.depth == depth]
        unused = [c for c in self._bases if all(c is not each.checks for each in found)]
        for checks in unused[: max(self._scaled(_STARTS) - len(found), 0)]:
            solved = self._solve(checks, depth, self._scaled(_STEPS) // 2)
            found += [solved] if solved else []
        return found or [each for each in self.rounds if each.depth < depth][-1:]

    def _descend(self, bases: list[CheckSet]) -> None:
        """Rise quickly to a depth that is easy, and then work down from it in earnest."""
        steps = self._scaled(_STEPS)
        floor = least_depth(bases[0])
        extra = 0
        while floor + extra < self.least_depth:
            found = self._solve(bases[0], floor + extra, steps // _QUICK_SHARE)
            self.rounds += [found] if found else []
            extra += 1 + extra // 4
        while self.rounds:
            tries = (self._solve(checks, self.least_depth - 1, steps) for checks in bases)
            found = next(filter(None, tries), None)
            if found is None:
                break
            self.rounds.append(found)

    def _solve(self, checks: CheckSet, depth: int, steps: int) -> Round | None:
        if depth < least_depth(checks):
            return None
        if checks.measured not in self._graphs:  # On a large code, this takes longer than a try.
            self._graphs[checks.measured] = gate_graph(*checks)
        layers = valid_order(checks, self._graphs[checks.measured], depth, steps, self._random)
        return None if layers is None else Round(checks, layers)

    def _scaled(self, amount: int) -> int:
        return math.ceil(amount * self._scale)
