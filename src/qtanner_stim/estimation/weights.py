"""The weight of each failure, by multiple importance sampling.

A shot is drawn in one of three ways: as the circuit draws it, at raised noise, or with faults
injected. For any set of faults, the probability of each way is known exactly. So all the shots
together meet that set as often as a known number of direct shots would: its *equivalent shots*.
A failure weighs one over that number, which is the balance heuristic of Veach and Guibas. The sum
of the weights is unbiased, whatever the decoder does.
"""

import math

import numpy as np
import scipy.special

from .._util.types import Floats
from . import intervals
from .evidence import BINS_PER_E, LEVELS_PER_DOUBLING, Evidence, scale_of
from .intervals import Interval

_ROUNDING = math.exp(0.5 / BINS_PER_E)
_GUESSED_EXTRA_FAULTS = 3
"""Until a failure is found, it is taken to have this many more faults than the mean shot."""
_LEAST_GAIN = 1.5
"""Raised shots are slower to decode, and add nothing to the direct count, so less does not pay."""


class WeightedFailures:
    """The failures of the weighted sample."""

    def __init__(self, evidence: Evidence) -> None:
        self._sample = sample = evidence.weighted
        self._mean_faults = evidence.mean_faults
        self._direct_shots = evidence.direct.shots
        self._counts = np.array([each.failures for each in sample.bins], float)
        faults = np.array([each.faults for each in sample.bins], float)

        # In logarithms, since at a tiny p a level's ratio can overflow.
        log_equivalent_shots = self._log_blind_shots(faults)
        if sample.biased.shots:
            log_ratios = np.array([each.log_ratio for each in sample.bins]) / BINS_PER_E
            log_biased_shots = math.log(sample.biased.shots) + log_ratios
            log_equivalent_shots = np.logaddexp(log_equivalent_shots, log_biased_shots)
        self._weights = np.exp(-log_equivalent_shots)
        rates = self._counts * self._weights
        self._shares = rates / rates.sum()

        # A kind of failure that was not met is taken to have as many faults as those that were.
        # If every fault was decoded alone, it has two at least.
        tried_every_fault = evidence.alone.shots > 0 and evidence.rarest_untried == 0
        self._unseen_faults = np.maximum(faults, 2) if tried_every_fault else faults

    def _log_blind_shots(self, faults: Floats) -> Floats:
        """The logarithm of the equivalent shots of all the *blind* shots, with nothing injected."""
        total = np.full(len(faults), -np.inf)
        for level, draws in self._sample.levels.items():
            total = np.logaddexp(total, math.log(draws.shots) + self._log_ratios(level, faults))
        return total

    def _log_ratios(self, level: int, faults: Floats) -> Floats:
        """The logarithm of how many times as often a level draws a set of so many faults."""
        scale = scale_of(level)
        return np.asarray(faults * math.log(scale) - (scale - 1) * self._mean_faults)

    def interval(self, confidence: float = 0.95) -> Interval:
        """The chance that a shot is kept and fails."""
        rate, low, high = intervals.of_events(
            self._weights, self._counts, self._unseen_weight(), confidence
        )
        return Interval(rate, low / _ROUNDING, high * _ROUNDING)

    def _unseen_weight(self) -> float:
        """The weight of a failure that no injection leads to, and that was just missed.

        Only blind shots could meet it, so injection alone never narrows the upper limit.
        """
        direct_weight = 1 / max(self._direct_shots, 1)
        if not len(self._counts):
            return direct_weight
        log_weights = np.minimum(
            -self._log_blind_shots(self._unseen_faults), math.log(direct_weight)
        )
        return float(self._shares @ np.exp(log_weights))

    def best_level(self) -> int:
        """The level whose shots would estimate failures like those found with least variance."""
        faults = self._unseen_faults
        shares = self._shares
        if not len(faults):
            faults = np.array([self._mean_faults + _GUESSED_EXTRA_FAULTS])
            shares = np.ones(1)
        # No level pays whose mean shot has more faults than any failure.
        highest = LEVELS_PER_DOUBLING * math.log2(max(faults.max() / self._mean_faults, 1))
        levels = range(math.ceil(highest) + 1)
        log_ratios = np.array([self._log_ratios(level, faults) for level in levels])
        log_variances = scipy.special.logsumexp(-log_ratios, b=shares, axis=1)
        best = int(np.argmin(log_variances))
        return best if -log_variances[best] > math.log(_LEAST_GAIN) else 0
