"""The codes that a search holds, and which of them are the best trade-offs of n, k and d."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._util.types import Basis, Int64s
from ..algebra.low_weight import NO_WEIGHT

SideRows: TypeAlias = tuple[tuple[int, ...], ...]
"""A side of a `Family`, as plain data."""

_KEPT_PER_K = 2
"""In each family. They are parents, and stand in if a better one's bound falls."""


@dataclasses.dataclass(frozen=True)
class Find:
    """A candidate that beat the front when it was rated, and the evidence for its bound."""

    family: int
    side_a: SideRows
    side_b: SideRows
    n: int
    k: int
    step: int
    """The step that found it, counted from 1."""
    error_type: Basis
    witness: tuple[int, ...]
    """The qubits of the lightest logical that is known."""
    trials: int
    """Of its confirmation. Those that selected it are biased, and do not count."""
    times_seen: int
    """How many of those found a logical as light as the witness, without folding."""

    @property
    def distance(self) -> int:
        """The upper bound on d."""
        return len(self.witness)

    def is_same_code(self, other: "Find") -> bool:
        """Whether the two are one candidate, whatever their evidence."""
        return (self.family, self.side_a, self.side_b) == (other.family, other.side_a, other.side_b)


def as_side(array: Int64s) -> SideRows:
    """A side as the kernels hold it, as plain data."""
    return tuple(map(tuple, array.tolist()))


def combine(old: Find, new: Find) -> Find:
    """The evidence of two independent confirmations of one code."""
    lighter = new if new.distance < old.distance else old
    times_seen = sum(find.times_seen for find in (old, new) if find.distance == lighter.distance)
    return dataclasses.replace(
        lighter, step=old.step, trials=old.trials + new.trials, times_seen=times_seen
    )


def front(finds: Sequence[Find]) -> list[Find]:
    """Those that no other equals or beats in all of n, k and d, by n and then k.

    Of several with the same parameters, the earliest stands, since it has gathered the evidence.
    """
    best: list[Find] = []
    for find in sorted(finds, key=lambda find: (find.n, -find.k, -find.distance, find.step)):
        if not any(other.k >= find.k and other.distance >= find.distance for other in best):
            best.append(find)
    return sorted(best, key=lambda find: (find.n, find.k))


def bar(finds: Sequence[Find], n: int, min_k: int) -> Int64s:
    """For each k, the distance that a code of this length must exceed to join the front."""
    weights = np.zeros(n + 1, np.int64)
    weights[:min_k] = NO_WEIGHT
    for find in finds:
        if find.n <= n:
            raise_bar(weights, find)
    return weights


def raise_bar(weights: Int64s, find: Find) -> None:
    """Account for one more find, in place."""
    weights[: find.k + 1] = np.maximum(weights[: find.k + 1], find.distance)


def thin_out(finds: Sequence[Find]) -> list[Find]:
    """The best few of each family and k."""
    counts: collections.Counter[tuple[int, int]] = collections.Counter()
    kept = []
    for find in sorted(finds, key=lambda find: (-find.distance, find.step)):
        counts[find.family, find.k] += 1
        if counts[find.family, find.k] <= _KEPT_PER_K:
            kept.append(find)
    return kept
