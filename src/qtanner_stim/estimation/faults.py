"""Faults as a Poisson process.

Mechanism i strikes a Poisson number of times, with the mean −ln(1 − 2p)/2. That number is odd with
probability p, exactly. A *scale* multiplies every mean. So the sum of two independent draws is a
draw at the sum of their scales, and keeping each fault at random lowers the scale.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from .._jit import kernel
from .._types import Bytes, Flags, Floats, Ints, Sparse
from ..algebra import bits
from ..models.dem import ErrorModel

_MAX_PRIOR = 0.5 - 1e-9
"""A prior of one half would need an infinite mean."""


class FaultSets(NamedTuple):
    """The faults of some shots. A mechanism that strikes twice is listed twice, and cancels.

    Attributes:
        starts: Set i is `faults[starts[i] : starts[i + 1]]`.
        faults: Indices of mechanisms.
    """

    starts: Ints
    faults: Ints

    @classmethod
    def of_sizes(cls, sizes: Ints, faults: Ints) -> Self:
        """Cut these faults into consecutive sets."""
        starts = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=starts[1:])
        return cls(starts, np.asarray(faults, np.int64))

    @classmethod
    def of_lists(cls, lists: Sequence[Sequence[int]]) -> Self:
        """The inverse of `to_lists`."""
        sizes = np.array([len(faults) for faults in lists], np.int64)
        return cls.of_sizes(sizes, np.array([fault for faults in lists for fault in faults]))

    @classmethod
    def joined(cls, pieces: Sequence["FaultSets"]) -> Self:
        """The sets of all pieces, one piece after another."""
        sizes = np.concatenate([piece.weights for piece in pieces])
        return cls.of_sizes(sizes, np.concatenate([piece.faults for piece in pieces]))

    @property
    def size(self) -> int:
        """The number of sets."""
        return len(self.starts) - 1

    @property
    def weights(self) -> Ints:
        """The number of faults in each set."""
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        """The set of each fault."""
        return np.repeat(np.arange(self.size), self.weights)

    def to_lists(self) -> list[list[int]]:
        """Each set as a list."""
        return [self.faults[self.starts[i] : self.starts[i + 1]].tolist() for i in range(self.size)]

    def span(self, start: int, stop: int) -> Self:
        """These consecutive sets."""
        starts = self.starts[start : stop + 1]
        return type(self)(starts - starts[0], self.faults[starts[0] : starts[-1]])

    def take(self, indices: Ints) -> Self:
        """These sets, in this order. An index may be repeated."""
        sizes = self.starts[indices + 1] - self.starts[indices]
        shifts = self.starts[indices] - (np.cumsum(sizes) - sizes)
        return self.of_sizes(sizes, self.faults[np.repeat(shifts, sizes) + np.arange(sizes.sum())])

    def keep(self, is_kept: Flags) -> Self:
        """The same sets, with only these of their faults."""
        sizes = np.bincount(self.owners[is_kept], minlength=self.size)
        return self.of_sizes(sizes, self.faults[is_kept])

    def plus(self, other: "FaultSets") -> Self:
        """Each set together with the other's set of the same index."""
        order = np.argsort(np.concatenate([self.owners, other.owners]), kind="stable")
        faults = np.concatenate([self.faults, other.faults])[order]
        return self.of_sizes(self.weights + other.weights, faults)


FailureTest: TypeAlias = Callable[[FaultSets], Flags]
"""Says which sets a decoder gets wrong."""


def poisson_means(priors: Floats) -> Floats:
    """The mean counts that are odd with these probabilities, of at most one half."""
    return np.asarray(-np.log1p(-2 * np.minimum(priors, _MAX_PRIOR)) / 2)


class FaultProcess:
    """Draws the faults of a model, and says what they flip.

    Attributes:
        model: The mechanisms. One that is likelier than not stands for its own absence.
        means: The mean count of each at scale 1.
        mean_weight: Their sum, the mean number of faults in a shot.
    """

    def __init__(self, model: ErrorModel) -> None:
        self.model, baseline = model.split_off_baseline()
        self.means = poisson_means(self.model.priors)
        self._cumulative = np.cumsum(self.means)
        self.mean_weight = float(self.means.sum())
        self._quiet_events = bits.to_bytes(baseline.detectors, model.num_detectors)
        self._quiet_flips = bits.to_bytes(baseline.outputs, model.num_outputs)

    def draw(self, shots: int, scale: float | Floats, rng: np.random.Generator) -> FaultSets:
        """Independent shots at this scale, or each at its own."""
        sizes = rng.poisson(scale * self.mean_weight, shots)
        places = rng.random(sizes.sum()) * self.mean_weight
        # Without the last bound, so that no rounding can give an index beyond the model.
        return FaultSets.of_sizes(sizes, np.searchsorted(self._cumulative[:-1], places, "right"))

    def events(self, sets: FaultSets) -> Bytes:
        """The detection events of each set, packed as sinter packs them."""
        return _effects(sets, self.model.detectors, self._quiet_events)

    def flips(self, sets: FaultSets) -> Bytes:
        """The observables that each set flips."""
        return _effects(sets, self.model.outputs, self._quiet_flips)


def _effects(sets: FaultSets, matrix: Sparse, quiet: Bytes) -> Bytes:
    if len(sets.faults) and not 0 <= sets.faults.min() <= sets.faults.max() < matrix.shape[0]:
        raise ValueError("A set of faults names a mechanism that the model lacks.")
    rows = np.repeat(quiet, sets.size, axis=0)
    _flip_rows(sets.starts, sets.faults, matrix.indptr, matrix.indices, rows)
    return rows


@kernel
def _flip_rows(starts: Ints, faults: Ints, target_starts: Ints, targets: Ints, rows: Bytes) -> None:
    for shot in range(len(rows)):
        for fault in faults[starts[shot] : starts[shot + 1]]:
            for target in targets[target_starts[fault] : target_starts[fault + 1]]:
                rows[shot, target >> 3] ^= 1 << (target & 7)
