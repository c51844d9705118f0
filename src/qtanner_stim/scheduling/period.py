"""Finding valid rounds with as few layers as possible, on several bases of the checks.

The *length* of a round is its `layers_per_round`: its period if rounds overlap, and otherwise its
depth with the resets and the measurements.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._util.types import Ints
from ..codes.schedule import Schedule
from ..gates.check_sets import CheckSet
from ..gates.rules import ANCILLA_OVERHEAD, depth_lower_bound, period_lower_bound
from ..gates.timing import with_overlap
from .graph import gate_graph
from .ordering import valid_order

_MAX_LENGTH = 66

# At a scale of 1.
_STARTS = 4
_STEPS = 30_000_000
"""For each basis and stagger, at each length that is tried in earnest."""
_QUICK_SHARE = 8


class Candidate(NamedTuple):
    """Some checks, and a valid layer for each orbit of their gates."""

    checks: CheckSet
    layers: Ints
    period: int | None

    @classmethod
    def timed(cls, checks: CheckSet, layers: Ints, overlap: bool) -> "Candidate":
        """The round with this order of the gates on each qubit, at its best times."""
        if not overlap:
            return cls(checks, np.unique(layers, return_inverse=True)[1], None)
        schedule = with_overlap(checks.measured, checks.orbits.expand(layers), checks.orbits)
        retimed = checks.orbits.contract(schedule)
        assert retimed is not None
        return cls(checks, retimed, schedule.period)

    @property
    def length(self) -> int:
        """The layers per round."""
        return self.period or int(self.layers.max()) + 1 + ANCILLA_OVERHEAD

    def schedule(self) -> Schedule:
        """The same with a layer for each gate."""
        return self.checks.schedule(self.layers, self.period)


class ShortRounds:
    """The search for the least length.

    Attributes:
        rounds: The valid rounds that it was given or has met.
    """

    def __init__(
        self, rounds: list[Candidate], overlap: bool, scale: float, random: np.random.PCG64
    ) -> None:
        self.rounds = list(rounds)
        self._overlap = overlap
        self._steps = math.ceil(_STEPS * scale)
        self._starts = max(math.ceil(_STARTS * scale), 2)
        self._random = random
        self._graph = functools.cache(gate_graph)  # On a large code, it takes longer than a try.

    @property
    def least_length(self) -> int:
        """That of the shortest round found."""
        return min(each.length for each in self.rounds)

    def descend(self, bases: list[CheckSet]) -> None:
        """Rise quickly to a length that is easy, and then work down from it in earnest."""
        floor = self._floor(bases[0])
        extra = 0
        while floor + extra < min(self.least_length, _MAX_LENGTH):
            self._find_one(bases[:1], floor + extra, self._steps // _QUICK_SHARE)
            extra += 1 + extra // 4
        while self.least_length <= _MAX_LENGTH:
            if not self._find_one(bases, self.least_length - 1, self._steps):
                break

    def starts(self, bases: list[CheckSet], length: int) -> list[Candidate]:
        """Rounds of at most this length to improve on, with several staggers and bases."""
        found = [each for each in self.rounds if each.length == length]
        tries = [(checks, stagger) for checks in bases for stagger in self._staggers(length)]
        for checks, stagger in tries[: self._starts] if length <= _MAX_LENGTH else []:
            solved = self._solve(checks, length, stagger, self._steps // _QUICK_SHARE)
            found += [solved] if solved else []
        return found or [min(self.rounds, key=lambda each: each.length)]

    def _staggers(self, length: int) -> list[int]:
        """By how many layers the Z checks may follow the X checks.

        With a long stagger most X gates come first, which leaves few parities to keep. Up to two
        layers, no qubit's gates can spread too far. A negative one gives the same rounds reversed.
        """
        if not self._overlap:
            return [0]
        window = length - ANCILLA_OVERHEAD
        return list(dict.fromkeys([(window + 1) // 2, min(window, 2), (2 * window + 2) // 3]))

    def _floor(self, checks: CheckSet) -> int:
        hx, hz = checks.measured.hx, checks.measured.hz
        if self._overlap:
            return period_lower_bound(hx, hz)
        return depth_lower_bound(hx, hz) + ANCILLA_OVERHEAD

    def _find_one(self, bases: list[CheckSet], length: int, steps: int) -> bool:
        """Add the first round of at most this length that is found, if there is one."""
        for checks in bases:
            for stagger in self._staggers(length):
                found = self._solve(checks, length, stagger, steps)
                if found is not None:
                    self.rounds.append(found)
                    return True
        return False

    def _solve(self, checks: CheckSet, length: int, stagger: int, steps: int) -> Candidate | None:
        if length < self._floor(checks):
            return None
        layers = valid_order(self._graph(checks), length, stagger, steps, self._random)
        return None if layers is None else Candidate.timed(checks, layers, self._overlap)
