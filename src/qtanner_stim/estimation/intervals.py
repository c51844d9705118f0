"""Confidence intervals of counts, and of sums of weighted events."""

from typing import NamedTuple

import numpy as np
import scipy.special

from .._util.types import Floats
from ..formats.results import Rate, add_rates, interval

MAX_RELIABLE_WIDTH = 4.0
"""That of a count of ten failures."""


class Interval(NamedTuple):
    """An estimate of a probability, and its limits."""

    rate: float
    low: float
    high: float

    def overlaps(self, other: "Interval") -> bool:
        """Whether some rate lies within both."""
        return self.low <= other.high and other.low <= self.high

    def plus(self, other: "Interval") -> "Interval":
        """Of the sum of two independent rates."""
        return Interval(*add_rates([Rate(*self), Rate(*other)]))

    @property
    def width(self) -> float:
        """The upper limit as a multiple of the lower."""
        return self.high / self.low if self.low > 0 else np.inf


def of_count(failures: int, shots: int, confidence: float = 0.95) -> Interval:
    """The exact binomial interval of Clopper and Pearson."""
    return Interval(failures / max(shots, 1), *interval(failures, shots, confidence))


def of_events(weights: Floats, counts: Floats, unseen: float, confidence: float = 0.95) -> Interval:
    """The gamma interval of Fay and Feuer, for a sum of rare events with unequal weights.

    Its upper limit allows for one more event, as heavy as any that was seen or as `unseen`.
    """
    tail = (1 - confidence) / 2
    heaviest = max(unseen, float(weights.max(initial=0)))
    relative = weights / heaviest  # Squares of tiny weights would underflow.
    total = float(relative @ counts)
    variance = float(relative**2 @ counts)
    low = _gamma_quantile(total, variance, tail) if variance > 0 else 0
    high = _gamma_quantile(total + 1, variance + 1, 1 - tail)
    return Interval(total * heaviest, low * heaviest, high * heaviest)


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    return float(scipy.special.gammaincinv(mean**2 / variance, share) * variance / mean)
