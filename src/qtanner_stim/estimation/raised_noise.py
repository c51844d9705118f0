"""Two ways to raise the noise for splitting: everywhere, or in one window of rounds.

A shot at scale s has the circuit's own faults, and s − 1 times each mechanism's mean times its
*overlap* with the window, which is between 0 and 1. A failure is one cluster of faults in a round
or two, and the rest of a raised shot only slows the decoder. So a window can be raised much further
than a whole circuit.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy.sparse
import scipy.special

from .._util.types import Floats, Ints, Sparse
from ..models.rounds import first_and_last
from .faults import FaultProcess, FaultSets
from .logicals import SectorLogicals

_MIXED_OVERLAP = 0.3
"""Of a fault that the other sector sees too, since it misleads a good decoder less."""


class RaisedNoise(Protocol):
    """Adds faults to the circuit's own. Each shot has one window."""

    def draw(self, shots: int, scale: float, rng: np.random.Generator) -> FaultSets:
        """Independent shots at this scale."""

    def windows_of(self, sets: FaultSets, scale: float, rng: np.random.Generator) -> Ints:
        """A window for each of these shots, by the chance that it was drawn with that."""

    def extra(self, windows: Ints, rises: Floats, rng: np.random.Generator) -> FaultSets:
        """The faults that raise the scale of each window by so much."""

    def overlap(self, sets: FaultSets, windows: Ints) -> Floats:
        """That of each fault, in the window of its set."""


class Everywhere:
    """One window, in which every mechanism has the overlap 1."""

    def __init__(self, process: FaultProcess) -> None:
        self._process = process

    def draw(self, shots: int, scale: float, rng: np.random.Generator) -> FaultSets:
        """See `RaisedNoise`."""
        return self._process.draw(shots, scale, rng)

    def windows_of(self, sets: FaultSets, scale: float, rng: np.random.Generator) -> Ints:
        """See `RaisedNoise`."""
        return np.zeros(sets.size, np.int64)

    def extra(self, windows: Ints, rises: Floats, rng: np.random.Generator) -> FaultSets:
        """See `RaisedNoise`."""
        return self._process.draw(len(windows), rises, rng)

    def overlap(self, sets: FaultSets, windows: Ints) -> Floats:
        """See `RaisedNoise`."""
        return np.ones(len(sets.faults))


class Windows:
    """A window for each two adjacent rounds of each of these sectors, all equally likely.

    Attributes:
        count: The number of windows.
    """

    def __init__(self, process: FaultProcess, sectors: Sequence[SectorLogicals]) -> None:
        self._process = process
        self._overlaps = scipy.sparse.hstack([_overlaps(sector) for sector in sectors], "csr")
        self.count: int = self._overlaps.shape[1]
        by_window = self._overlaps.T.tocsr()
        self._members = by_window.indices
        self._starts = by_window.indptr
        self._cumulative = np.append(0, np.cumsum(by_window.data * process.means[self._members]))
        self._mean_weights = np.diff(self._cumulative[self._starts])

    def draw(self, shots: int, scale: float, rng: np.random.Generator) -> FaultSets:
        """See `RaisedNoise`."""
        extra = self.extra(rng.integers(self.count, size=shots), np.full(shots, scale - 1), rng)
        return self._process.draw(shots, 1, rng).plus(extra)

    def windows_of(self, sets: FaultSets, scale: float, rng: np.random.Generator) -> Ints:
        """See `RaisedNoise`."""
        log_chances = self._log_gains(sets, scale).toarray() - (scale - 1) * self._mean_weights
        return np.asarray(np.argmax(log_chances + rng.gumbel(size=log_chances.shape), axis=1))

    def extra(self, windows: Ints, rises: Floats, rng: np.random.Generator) -> FaultSets:
        """See `RaisedNoise`."""
        sizes = rng.poisson(rises * self._mean_weights[windows])
        owners = np.repeat(windows, sizes)
        first = self._starts[owners]
        places = self._cumulative[first] + rng.random(len(owners)) * self._mean_weights[owners]
        entries = np.searchsorted(self._cumulative, places, "right") - 1
        entries = entries.clip(first, self._starts[owners + 1] - 1)  # Against rounding.
        return FaultSets.of_sizes(sizes, self._members[entries])

    def overlap(self, sets: FaultSets, windows: Ints) -> Floats:
        """See `RaisedNoise`."""
        if not len(sets.faults):
            return np.zeros(0)
        return np.asarray(self._overlaps[sets.faults, windows[sets.owners]]).ravel()

    def best_log_gains(self, sets: FaultSets, scale: float) -> Floats:
        """The logarithm of how many times as often its best window draws all faults of each set."""
        return np.asarray(self._log_gains(sets, scale).max(axis=1).toarray()).ravel()

    def balance_weights(self, cores: FaultSets, windows: Ints, scale: float) -> Floats:
        """The factor on the weight of a failure with this core, when this window has met it.

        Each window alone would estimate the whole rate, but in practice meets only failures within
        it. So each failure is shared between the windows by their chances of drawing its core. Its
        factors have the mean 1 over the windows, so a core that is poorly known brings no bias.
        """
        shares = scipy.special.softmax(self._log_gains(cores, scale).toarray(), axis=1)
        return np.asarray(self.count * shares[np.arange(cores.size), windows])

    def _log_gains(self, sets: FaultSets, scale: float) -> Sparse:
        """Shape (sets, windows)."""
        each_fault = self._overlaps[sets.faults]
        each_fault.data = np.log1p((scale - 1) * each_fault.data)
        count = len(sets.faults)
        owned = scipy.sparse.csr_matrix(
            (np.ones(count), np.arange(count), sets.starts), (sets.size, count)
        )
        return scipy.sparse.csr_matrix(owned @ each_fault)


def _overlaps(sector: SectorLogicals) -> Sparse:
    """Shape (mechanisms, windows). A part gets one half for each of its ends within a window."""
    count = max(int(sector.rounds.max(initial=0)), 1)
    detectors = sector.parts.detectors
    is_seen = np.append(np.diff(detectors.indptr) > 0, False)  # The last is for no part.
    mechanisms = np.flatnonzero(is_seen[sector.part_of])
    first, last = first_and_last(detectors[sector.part_of[mechanisms]], sector.rounds)
    # Window w holds the rounds w and w + 1.
    windows = np.concatenate([first - 1, first, last - 1, last])
    halves = np.tile(np.where(sector.is_pure[mechanisms], 1, _MIXED_OVERLAP) / 2, 4)
    exists = (windows >= 0) & (windows < count)
    places = (np.tile(mechanisms, 4)[exists], windows[exists])
    return scipy.sparse.csr_matrix((halves[exists], places), (len(sector.part_of), count))
