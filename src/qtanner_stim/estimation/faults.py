"""Faults as a Poisson process.

Mechanism i strikes a Poisson number of times, with the mean −ln(1 − 2p)/2. That number is odd with
probability p, exactly. So faults can be added to a shot, and every mean can be multiplied by a
*scale*, with a likelihood ratio that is exact.

The outcomes of one channel exclude one another, and yet strike independently here: of those that
strike, only the first acts. Their means are chosen so that each acts with its own probability.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from .._numba.jit import kernel
from .._util.types import Bytes, Flags, Floats, Ints, Sparse
from ..algebra import bits
from ..models.dem import ErrorModel
from .channels import INDEPENDENT

_MAX_PRIOR = 0.5 - 1e-9
"""A prior of one half would need an infinite mean. So would a certain outcome of a channel."""


class FaultSets(NamedTuple):
    """The faults of some shots. A mechanism that strikes twice is listed twice.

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


def _outcome_means(priors: Floats, channel_of: Ints) -> tuple[Floats, Floats]:
    """The mean count of each outcome, and the chance that no outcome of its channel happens."""
    place = np.arange(len(priors)) - np.searchsorted(channel_of, channel_of)
    left = np.ones(len(priors))  # The chance that none before it in its channel has happened.
    for rank in range(1, place.max(initial=0) + 1):
        those = np.flatnonzero(place == rank)
        left[those] = left[those - 1] - priors[those - 1]
    means = -np.log1p(-np.minimum(priors / np.maximum(left, priors), 2 * _MAX_PRIOR))
    return means, np.exp(-np.bincount(channel_of, means))[channel_of]


class FaultProcess:
    """Draws the faults of a model, and says what they flip.

    Args:
        channel_of: As in `CircuitNoise`. By default all mechanisms are independent.

    Attributes:
        model: The mechanisms. An independent one that is likelier than not stands for its absence.
        means: The mean count of each at scale 1.
        mean_faults: Their sum, the mean number of faults in a shot.
    """

    def __init__(self, model: ErrorModel, channel_of: Ints | None = None) -> None:
        if channel_of is None:
            channel_of = np.full(model.num_mechanisms, INDEPENDENT)
        self._channel_of = channel_of
        is_outcome = channel_of != INDEPENDENT
        independent = ErrorModel(model.detectors, model.outputs, model.priors * ~is_outcome)
        independent, baseline = independent.split_off_baseline()
        priors = np.where(is_outcome, model.priors, independent.priors)
        self.model = ErrorModel(model.detectors, model.outputs, priors)

        self.means = poisson_means(independent.priors)
        self._odds = independent.priors / (1 - independent.priors)
        means, spared = _outcome_means(priors[is_outcome], channel_of[is_outcome])
        self.means[is_outcome] = means
        self._odds[is_outcome] = priors[is_outcome] / spared
        self._quiet_chance = np.exp(np.log1p(-independent.priors).sum() - means.sum())

        self._cumulative = np.cumsum(self.means)
        self.mean_faults = float(self.means.sum())
        self._quiet_events = bits.to_bytes(baseline.detectors, model.num_detectors)
        self._quiet_flips = bits.to_bytes(baseline.outputs, model.num_outputs)

    def draw(self, shots: int, scale: float | Floats, rng: np.random.Generator) -> FaultSets:
        """Independent shots at this scale, or each at its own."""
        sizes = rng.poisson(scale * self.mean_faults, shots)
        places = rng.random(sizes.sum()) * self.mean_faults
        # Without the last bound, so that no rounding can give an index beyond the model.
        return FaultSets.of_sizes(sizes, np.searchsorted(self._cumulative[:-1], places, "right"))

    def acting(self, sets: FaultSets) -> FaultSets:
        """The same sets, with only the first outcome of each channel."""
        count = self.model.num_mechanisms
        if len(sets.faults) and not 0 <= sets.faults.min() <= sets.faults.max() < count:
            raise ValueError("A set of faults names a mechanism that the model lacks.")
        channels = self._channel_of[sets.faults]
        outcomes = np.flatnonzero(channels != INDEPENDENT)
        if not len(outcomes):
            return sets
        owners = sets.owners
        outcomes = outcomes[np.argsort(owners[outcomes] * count + sets.faults[outcomes])]
        repeats = (np.diff(owners[outcomes]) == 0) & (np.diff(channels[outcomes]) == 0)
        acts = np.ones(len(channels), bool)
        acts[outcomes[1:][repeats]] = False
        return sets.keep(acts)

    def effects(self, sets: FaultSets) -> tuple[Bytes, Bytes]:
        """The detection events and the flipped observables of each set, packed as by sinter."""
        sets = self.acting(sets)
        events = _flipped(sets, self.model.detectors, self._quiet_events)
        return events, _flipped(sets, self.model.outputs, self._quiet_flips)

    def chance_of_only(self, faults: list[int]) -> float:
        """That these distinct mechanisms happen, and no others. No two may share a channel."""
        return float(self._quiet_chance * self._odds[faults].prod())


def _flipped(sets: FaultSets, matrix: Sparse, quiet: Bytes) -> Bytes:
    rows = np.repeat(quiet, sets.size, axis=0)
    _flip_rows(sets.starts, sets.faults, matrix.indptr, matrix.indices, rows)
    return rows


@kernel
def _flip_rows(starts: Ints, faults: Ints, target_starts: Ints, targets: Ints, rows: Bytes) -> None:
    for shot in range(len(rows)):
        for fault in faults[starts[shot] : starts[shot + 1]]:
            for target in targets[target_starts[fault] : target_starts[fault + 1]]:
                rows[shot, target >> 3] ^= 1 << (target & 7)
