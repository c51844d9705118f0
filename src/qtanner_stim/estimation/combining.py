"""From the evidence to one figure, its interval, and whether to trust it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._util.types import Floats
from . import intervals
from .evidence import BINS_PER_E, Evidence, NoiseLevel
from .gains import REFERENCE_SCALE, Gains
from .intervals import Interval
from .splitting import COPIES

Method: TypeAlias = Literal["counted", "estimated", "extrapolated"]
"""Only estimates that earlier releases saved are extrapolated."""

ENOUGH_TO_COUNT = 100
"""With this many failures, nothing beats a plain count, which assumes nothing."""
MAX_RELIABLE_WIDTH = 10.0
_MIN_RELIABLE_COUNT = 10
_ALLOWANCE = 1.15
"""On each side of an estimate, for the biases that its sampling error does not show."""
_STRICT = 0.99
"""The confidence at which two methods are said to disagree."""
_DEFAULT_ORDER = 2.0
_MAX_ORDER = 24.0
_MAX_OUTLIERS = 2
_LEAST_OVERLAP = 0.05
_LEVEL_EFFICIENCY = 0.5
"""A raised shot that holds a failure may not fail, or may leave no survivor."""
_USUAL_RECALL = 0.4
"""Until a run shows its own. From runs on which importance sampling could check the windows."""
_SURELY_DRAWN = 5
"""Sampling meets a mechanism that is expected this often, so it need not be decoded alone."""
_DISAGREEMENT = "The methods disagree, so the interval spans them all."


class Figure(NamedTuple):
    """The failures per shot.

    Attributes:
        doubts: Why it is not reliable. Empty if it is.
    """

    interval: Interval
    method: Method
    doubts: list[str]


class WeightedFailures:
    """The evidence as weighted failures.

    Importance sampling and splitting could each meet any failure. Each gets a share of it in
    proportion to its chance of that, which is the balance heuristic of Veach and Guibas.

    Attributes:
        order: About how many faults a failure needs, so the power of the noise that the rate has.
        overlap: That of a typical injected fault of a failure, with the window that suits it best.
        effective_shots: The direct shots that would meet such a failure as often as all levels do.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._importance_shots = evidence.importance.shots
        bins = sorted(evidence.importance.bins, key=lambda each: each.index)
        self._log_ratios = np.array([each.index / BINS_PER_E for each in bins])
        self._counts = np.array([each.failures for each in bins], float)
        self._injected_faults = np.array([each.injected for each in bins], float)
        # The few lowest likelihood ratios. Ordinary faults did most of the work in those.
        self._is_outlier = np.cumsum(self._counts) <= _MAX_OUTLIERS
        self.overlap = self._measure_overlap(np.array([each.log_gain for each in bins]))
        self._gains = Gains(evidence.windows, self.overlap) if evidence.raises_windows else Gains()

        families = [(level, family) for level in evidence.levels for family in level.families]
        survivors = [survivor for _, family in families for survivor in family]
        self._family_of = np.repeat(np.arange(len(families)), [len(each) for _, each in families])
        self._survivals = np.array([survivor.weight for survivor in survivors])
        self._ratios = np.array([survivor.ratio for survivor in survivors])
        self._scales = np.array([level.scale for level, _ in families])
        self._levels = evidence.levels
        # Ordinary faults nearby do part of the work, in shots that have any.
        self._helping_faults = min(evidence.mean_weight, 1)

        self._efficiency = _LEVEL_EFFICIENCY
        self._set_order(_DEFAULT_ORDER)
        for _ in range(2):  # The weights depend on the order, and the order on the weights.
            self._set_order(self._measure_order())
        if evidence.raises_windows:
            self._discount_windows()

    def _discount_windows(self) -> None:
        """Lower the effective shots to what the importance-sampled failures bear out.

        Windows are raised so far that a small error in the order is a large one in the gain. Too
        many effective shots would give splitting a share of failures that it cannot meet.
        """
        recall = _USUAL_RECALL
        if not self._is_outlier.all():
            rates = (
                self._counts
                * np.exp(-self._log_ratios)
                / self._importance_shots
                * ~self._is_outlier
            )
            self._set_order(min(self.order, self._hardest_order(rates)))
            recall = self._measure_recall(float(rates.sum()))
        self._efficiency *= recall
        self._set_order(self.order)

    def _hardest_order(self, rates: Floats) -> float:
        """The order of the harmonic mean gain, in which failures of few faults count the most."""
        gain = self._gains.of_fault(REFERENCE_SCALE)
        rarity = np.average(gain ** -(self._injected_faults / self._counts), weights=rates)
        return float(-np.log(rarity) / np.log(gain) + self._helping_faults)

    def _measure_recall(self, importance_rate: float) -> float:
        """How many of the known kind of failure splitting has met, over how many it should have."""
        is_known = self._ratios >= np.exp(self._log_ratios[~self._is_outlier][0])
        met = self._survivals[is_known] @ self._family_gains[self._family_of[is_known]]
        expected = importance_rate * self.effective_shots
        # The posterior mean, under an exponential prior.
        return min(float((met + 1) / (expected + 1 / _USUAL_RECALL)), 1)

    def _measure_overlap(self, log_gains: Floats) -> float:
        # With their full weights, one or two failures would decide it.
        weights = self._without_outliers(np.exp(-self._log_ratios / 2))
        faults = weights @ self._injected_faults
        gain = np.exp(weights @ log_gains / faults) if faults else 1
        return max(float((gain - 1) / (REFERENCE_SCALE - 1)), _LEAST_OVERLAP)

    def _without_outliers(self, weights: Floats) -> Floats:
        """The weights of the importance-sampled failures, with those of the outliers capped."""
        others = weights[~self._is_outlier]
        cap = others[0] if len(others) else weights.min(initial=np.inf)
        return np.asarray(np.minimum(weights, cap))

    def gain(self, level: NoiseLevel) -> float:
        """The direct shots that one shot of this level is worth."""
        gain = 1 + (self._gains.of_failure(level.scale, self.order) - 1) * self._efficiency
        # Under postselection, the extra faults also get shots discarded that would have failed.
        return gain * min(level.kept_share / self._levels[0].kept_share, 1)

    def _set_order(self, order: float) -> None:
        self.order = order
        direct = self._levels[0]
        # Direct shots with no failure among them have nothing to wait for.
        self.effective_shots = 0.0 if direct.waiting else float(direct.waiting_shots)
        self.effective_shots += sum(
            level.thinned_shots * self.gain(level) for level in self._levels
        )
        self.effective_shots = max(self.effective_shots, 1)
        self._family_gains = np.repeat(
            [self.gain(level) for level in self._levels],
            [len(level.families) for level in self._levels],
        )

    def _measure_order(self) -> float:
        orders = []
        if self._counts.sum():
            weights = self._importance_weights()
            if self._helping_faults == 1:
                # An outlier would lower the order, and so raise its own weight.
                weights = self._without_outliers(weights)
            injected = weights @ self._injected_faults / (weights @ self._counts)
            orders.append(injected + self._helping_faults)
        rate = self.together().rate
        # The rate falls ever more slowly with the noise, so a chord is at least as steep.
        for level in self._levels[1:]:
            if level.failures >= _MIN_RELIABLE_COUNT and rate > 0:
                orders.append(
                    self._gains.order_of(level.scale, level.failures / level.shots / rate)
                )
        # Failures that only splitting meets may need fewer faults than the others.
        split = self._family_weights(self._importance_shots) * (self._scales > 1)
        if split.sum() > rate / 2:
            raised = split > 0
            survival = np.bincount(self._family_of, self._survivals)[raised]
            powers = list(map(self._gains.order_of, self._scales[raised], 1 / survival))
            orders.append(np.average(powers, weights=split[raised]) + self._helping_faults)
        return float(np.clip(min(orders), 1, _MAX_ORDER)) if orders else _DEFAULT_ORDER

    def _importance_weights(self) -> Floats:
        return np.asarray(
            1 / (self._importance_shots * np.exp(self._log_ratios) + self.effective_shots)
        )

    def _family_weights(self, importance_shots: int) -> Floats:
        shares = self._survivals / (importance_shots * self._ratios + self.effective_shots)
        totals = np.bincount(self._family_of, shares, len(self._scales))
        return np.asarray(totals * self._family_gains)

    def together(self) -> Interval:
        """The estimate from all failures."""
        families = self._family_weights(self._importance_shots)
        weights = np.concatenate([self._importance_weights(), families])
        counts = np.concatenate([self._counts, np.ones(len(families))])
        return intervals.of_events(weights, counts, self._unseen_weight())

    def _unseen_weight(self) -> float:
        """The weight of a failure that only splitting could meet, and that it just missed.

        Thinning gives uneven weights, so it is as heavy as those that make up splitting's own sum.
        """
        alone = self._family_weights(0)
        typical = float(np.average(alone, weights=alone)) if alone.any() else 0.0
        return max(typical, 1 / self.effective_shots)

    def by_splitting(self) -> Interval:
        """The estimate of the levels alone, which know nothing of logical errors."""
        families = self._family_weights(0)
        return intervals.of_events(
            families, np.ones(len(families)), 1 / self.effective_shots, _STRICT
        )

    def effort(self, level: NoiseLevel) -> float:
        """The order to thin a level for, so that all failures survive that could change the rate.

        Far below 1 / effective_shots, even failures with many faults may be most of the rate.
        """
        if level.height == 0 or level.failures == 0:
            return self.order
        rate = self.together().rate
        order = _MAX_ORDER
        if rate > 0:
            chord = self._gains.order_of(level.scale, level.failures / level.shots / rate / COPIES)
            order = float(np.clip(chord - 1, self.order, _MAX_ORDER))
        # As a power of the scale, which in a window raises a typical fault by less than itself.
        return float(order * np.log(self._gains.of_fault(level.scale)) / np.log(level.scale))


def kept_share(evidence: Evidence) -> Interval:
    """The share of shots that are not discarded."""
    direct = evidence.levels[0]
    return intervals.of_count(direct.shots - direct.discards, direct.shots)


def lone_fault_rate(evidence: Evidence) -> Interval:
    """The chance that a shot fails, and holds a fault that would fail alone."""
    lone = evidence.lone
    return intervals.of_count(lone.failures, lone.shots).times(lone.chance)


def combine(evidence: Evidence) -> Figure:
    """The best figure that the evidence allows."""
    direct = evidence.levels[0]
    kept = direct.shots - direct.discards
    counted = intervals.of_count(direct.failures, kept)
    if evidence.mean_weight == 0 and kept:
        return Figure(Interval(counted.rate, counted.rate, counted.rate), "counted", [])
    is_few = direct.failures < _MIN_RELIABLE_COUNT
    figure = Figure(counted, "counted", ["Too few failures were seen."] if is_few else [])
    if direct.shots and not kept:
        return Figure(counted, "counted", ["Every shot was discarded."])
    if direct.failures < ENOUGH_TO_COUNT and kept:
        estimated = _estimate(evidence)
        is_narrower = estimated.interval.width < counted.width or direct.failures == 0
        if estimated.interval.high < 1 and (is_narrower or _DISAGREEMENT in estimated.doubts):
            figure = estimated

    # These failures are certain, whatever was sampled.
    floor = sum(failure.probability for failure in evidence.lightest) / kept_share(evidence).high
    interval = Interval(*(min(max(value, floor), 1.0) for value in figure.interval))
    if floor > figure.interval.high:
        interval = interval._replace(high=max(counted.high, floor))
        return Figure(interval, figure.method, [*figure.doubts, _DISAGREEMENT])
    return figure._replace(interval=interval)


def _estimate(evidence: Evidence) -> Figure:
    weighted = WeightedFailures(evidence)
    sampled = weighted.together()
    others = Interval(sampled.rate, sampled.low / _ALLOWANCE, sampled.high * _ALLOWANCE)
    disagree = not others.overlaps(weighted.by_splitting())
    if disagree:
        others = others.spanning(weighted.by_splitting())
    lone = lone_fault_rate(evidence)
    total = others.plus(lone)
    direct = evidence.levels[0]
    counted = intervals.of_count(direct.failures, direct.shots, _STRICT)
    if not total.overlaps(counted):
        disagree = True
        total = total.spanning(counted)
    interval = total
    if any(level.discards for level in evidence.levels):
        kept = kept_share(evidence)
        interval = Interval(total.rate / kept.rate, total.low / kept.high, total.high / kept.low)

    doubts = []
    if disagree:
        doubts.append(_DISAGREEMENT)
    drawn = sum(level.shots for level in evidence.levels)
    if 0 < evidence.lone.rarest_left * drawn < _SURELY_DRAWN:
        doubts.append("The time was too short to decode every rare fault alone.")
    if total.rate == 0:
        doubts.append("No failure was found at this noise.")
    elif interval.width > MAX_RELIABLE_WIDTH:
        doubts.append("The time was too short to rule out a far higher or lower rate.")
    return Figure(interval, "estimated", doubts)
