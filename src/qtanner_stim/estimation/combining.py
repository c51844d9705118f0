"""From the evidence to one figure, its interval, and whether to trust it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._types import Floats
from . import intervals, tail
from .evidence import BINS_PER_E, Evidence, Rung
from .gains import REFERENCE_SCALE, Gains
from .intervals import Interval
from .thinning import COPIES

Method: TypeAlias = Literal["counted", "estimated", "extrapolated"]

ENOUGH_TO_COUNT = 100
"""With this many failures, nothing beats a plain count, which assumes nothing."""
MAX_RELIABLE_WIDTH = 10.0
_MIN_RELIABLE_COUNT = 10
_ALLOWANCE = 1.15
"""On each side of an estimate, for the biases that its sampling error does not show."""
_STRICT = 0.99
"""The confidence at which two methods are said to disagree."""
_DEFAULT_ORDER = 2.0
_STRONG_SPLITTING = 10
"""Splitting that is worth this many counted failures needs no extrapolation beside it."""
_MAX_ESTIMATED_TAIL = 1.25
_MAX_RELIABLE_TAIL = 3.0
_MAX_ORDER = 24.0
_MAX_FLUKES = 2
_LEAST_EMPHASIS = 0.05
_RUNG_EFFICIENCY = 0.5
"""A raised shot that holds a failure may not fail, or may leave no survivor."""
_USUAL_RECALL = 0.4
"""Until a run shows its own. From runs on which planting could check the windows."""
_DISAGREEMENT = "The methods disagree, so the interval spans them all."


class Figure(NamedTuple):
    """The failures per shot.

    Attributes:
        doubts: Why it is not reliable. Empty if it is.
    """

    interval: Interval
    method: Method
    doubts: list[str]


class Weighed:
    """The evidence as weighted failures.

    Planting and splitting could each meet any failure. Each gets a share of it in proportion to
    its chance of that, which is the balance heuristic of multiple importance sampling.

    Attributes:
        order: About how many faults a failure needs, so the power of the noise that the rate has.
        emphasis: The typical one of a planted failure's faults, in the window that suits it best.
        worth: The direct shots that would meet such a failure as often as all rungs together.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._planted_shots = evidence.planted.shots
        bins = sorted(evidence.planted.bins, key=lambda each: each.index)
        self._log_boosts = np.array([each.index / BINS_PER_E for each in bins])
        self._counts = np.array([each.failures for each in bins], float)
        self._planted_faults = np.array([each.planted for each in bins], float)
        # The few lowest boosts. Ordinary faults did most of the work in those.
        self._is_fluke = np.cumsum(self._counts) <= _MAX_FLUKES
        self.emphasis = self._measure_emphasis(np.array([each.log_gain for each in bins]))
        self._gains = Gains(evidence.windows, self.emphasis) if evidence.raises_windows else Gains()

        families = [(rung, family) for rung in evidence.rungs for family in rung.families]
        survivors = [survivor for _, family in families for survivor in family]
        self._family_of = np.repeat(np.arange(len(families)), [len(each) for _, each in families])
        self._survivals = np.array([survivor.weight for survivor in survivors])
        self._boosts = np.array([survivor.boost for survivor in survivors])
        self._scales = np.array([rung.scale for rung, _ in families])
        self._rungs = evidence.rungs
        # Ordinary faults nearby do part of the work, in shots that have any.
        self._helping_faults = min(evidence.mean_weight, 1)

        self._efficiency = _RUNG_EFFICIENCY
        self._set_order(_DEFAULT_ORDER)
        for _ in range(2):  # The weights depend on the order, and the order on the weights.
            self._set_order(self._measure_order())
        if evidence.raises_windows:
            self._discount_windows()

    def _discount_windows(self) -> None:
        """Lower the worth of the rungs to what the planted failures bear out.

        Windows are raised so far that a small error in the order is a large one in the worth. Too
        high a worth would move failures that planting has met into the share of splitting.
        """
        recall = _USUAL_RECALL
        if not self._is_fluke.all():
            rates = self._counts * np.exp(-self._log_boosts) / self._planted_shots * ~self._is_fluke
            self._set_order(min(self.order, self._hardest_order(rates)))
            recall = self._measure_recall(float(rates.sum()))
        self._efficiency *= recall
        self._set_order(self.order)

    def _hardest_order(self, rates: Floats) -> float:
        """The order of the harmonic mean gain, in which failures of few faults count the most."""
        gain = self._gains.of_fault(REFERENCE_SCALE)
        rarity = np.average(gain ** -(self._planted_faults / self._counts), weights=rates)
        return float(-np.log(rarity) / np.log(gain) + self._helping_faults)

    def _measure_recall(self, planted_rate: float) -> float:
        """What splitting has met of the failures that planting knows, over what it should have."""
        is_known = self._boosts >= np.exp(self._log_boosts[~self._is_fluke][0])
        met = self._survivals[is_known] @ self._family_gains[self._family_of[is_known]]
        expected = planted_rate * self.worth
        # The posterior mean, under an exponential prior.
        return min(float((met + 1) / (expected + 1 / _USUAL_RECALL)), 1)

    def _measure_emphasis(self, log_gains: Floats) -> float:
        # With their full weights, one or two failures would decide it.
        weights = self._without_flukes(np.exp(-self._log_boosts / 2))
        faults = weights @ self._planted_faults
        gain = np.exp(weights @ log_gains / faults) if faults else 1
        return max(float((gain - 1) / (REFERENCE_SCALE - 1)), _LEAST_EMPHASIS)

    def _without_flukes(self, weights: Floats) -> Floats:
        """The weights of the planted failures, with those of the flukes capped."""
        others = weights[~self._is_fluke]
        cap = others[0] if len(others) else weights.min(initial=np.inf)
        return np.asarray(np.minimum(weights, cap))

    def gain(self, rung: Rung) -> float:
        """The direct shots that one shot of this rung is worth."""
        return 1 + (self._gains.of_failure(rung.scale, self.order) - 1) * self._efficiency

    def _set_order(self, order: float) -> None:
        self.order = order
        direct = self._rungs[0]
        # Direct shots with no failure among them have nothing to wait for.
        self.worth = 0.0 if direct.waiting else float(direct.waiting_shots)
        self.worth += sum(rung.thinned_shots * self.gain(rung) for rung in self._rungs)
        self.worth = max(self.worth, 1)
        self._family_gains = np.repeat(
            [self.gain(rung) for rung in self._rungs], [len(rung.families) for rung in self._rungs]
        )

    def _measure_order(self) -> float:
        orders = []
        if self._counts.sum():
            weights = self._planted_weights()
            if self._helping_faults == 1:
                # A fluke would lower the order, and so raise its own weight.
                weights = self._without_flukes(weights)
            planted = weights @ self._planted_faults / (weights @ self._counts)
            orders.append(planted + self._helping_faults)
        rate = self.together().rate
        # The rate falls ever more slowly with the noise, so a chord is at least as steep.
        for rung in self._rungs[1:]:
            if rung.failures >= _MIN_RELIABLE_COUNT and rate > 0:
                orders.append(self._gains.order_of(rung.scale, rung.failures / rung.shots / rate))
        # Failures that planting does not meet may need fewer faults than those that it does.
        split = self._family_weights(self._planted_shots) * (self._scales > 1)
        if split.sum() > rate / 2:
            raised = split > 0
            survival = np.bincount(self._family_of, self._survivals)[raised]
            powers = list(map(self._gains.order_of, self._scales[raised], 1 / survival))
            orders.append(np.average(powers, weights=split[raised]) + self._helping_faults)
        return float(np.clip(min(orders), 1, _MAX_ORDER)) if orders else _DEFAULT_ORDER

    def _planted_weights(self) -> Floats:
        return np.asarray(1 / (self._planted_shots * np.exp(self._log_boosts) + self.worth))

    def _family_weights(self, planted_shots: int) -> Floats:
        shares = self._survivals / (planted_shots * self._boosts + self.worth)
        totals = np.bincount(self._family_of, shares, len(self._scales))
        return np.asarray(totals * self._family_gains)

    def together(self) -> Interval:
        """The estimate from all failures."""
        families = self._family_weights(self._planted_shots)
        weights = np.concatenate([self._planted_weights(), families])
        counts = np.concatenate([self._counts, np.ones(len(families))])
        return intervals.of_events(weights, counts, self._unseen_weight())

    def _unseen_weight(self) -> float:
        """What a failure would count for that planting cannot meet, and splitting just missed.

        Thinning gives uneven weights, so it is as heavy as those that make up splitting's own sum.
        """
        alone = self._family_weights(0)
        typical = float(np.average(alone, weights=alone)) if alone.any() else 0.0
        return max(typical, 1 / self.worth)

    def by_splitting(self) -> Interval:
        """The estimate of the rungs alone, which know nothing of logical errors."""
        families = self._family_weights(0)
        return intervals.of_events(families, np.ones(len(families)), 1 / self.worth, _STRICT)

    def effort(self, rung: Rung) -> float:
        """The order to thin a rung for, so that all failures survive that could change the rate.

        Far below what splitting is worth, even failures with many faults may be most of the rate.
        """
        if rung.height == 0 or rung.failures == 0:
            return self.order
        rate = max(self.together().rate, self.by_planting())
        order = _MAX_ORDER
        if rate > 0:
            chord = self._gains.order_of(rung.scale, rung.failures / rung.shots / rate / COPIES)
            order = float(np.clip(chord - 1, self.order, _MAX_ORDER))
        # As a power of the scale, which in a window raises a typical fault by less than itself.
        return float(order * np.log(self._gains.of_fault(rung.scale)) / np.log(rung.scale))

    @property
    def planted_part(self) -> float:
        """What the planted failures add to `together`."""
        return float(self._planted_weights() @ self._counts)

    @property
    def planted_variance_share(self) -> float:
        """Their share of the variance behind the upper limit, the rest being splitting's."""
        unseen = self._unseen_weight()
        planting = (self._planted_weights() / unseen) ** 2 @ self._counts
        splitting = 1 + np.sum((self._family_weights(self._planted_shots) / unseen) ** 2)
        return float(planting / (planting + splitting))

    def by_planting(self) -> float:
        """The estimate of planting alone, with its tail extrapolated. 0 with too few failures."""
        if self._counts.sum() < tail.MIN_FAILURES:
            return 0.0
        return tail.total_with_tail(self._log_boosts, self._counts) / self._planted_shots


def combine(evidence: Evidence) -> Figure:
    """The best figure that the evidence allows."""
    direct = evidence.rungs[0]
    kept = direct.shots - direct.discards
    counted = intervals.of_count(direct.failures, kept)
    if evidence.mean_weight == 0 and kept:
        return Figure(Interval(counted.rate, counted.rate, counted.rate), "counted", [])
    is_few = direct.failures < _MIN_RELIABLE_COUNT
    figure = Figure(counted, "counted", ["Too few failures were seen."] if is_few else [])
    if direct.failures < ENOUGH_TO_COUNT and kept:
        estimated = _estimate(evidence, kept / direct.shots)
        is_narrower = estimated.interval.width < counted.width or direct.failures == 0
        if estimated.interval.high < 1 and (is_narrower or _DISAGREEMENT in estimated.doubts):
            figure = estimated

    # These failures are certain, whatever was sampled.
    floor = sum(failure.probability for failure in evidence.lightest)
    interval = Interval(*(min(max(value, floor), 1.0) for value in figure.interval))
    if floor > figure.interval.high:
        interval = interval._replace(high=max(counted.high, floor))
        return Figure(interval, figure.method, [*figure.doubts, _DISAGREEMENT])
    return figure._replace(interval=interval)


def _estimate(evidence: Evidence, kept_share: float) -> Figure:
    weighed = Weighed(evidence)
    sampled = weighed.together()
    rate = sampled.rate
    low = sampled.low / _ALLOWANCE
    high = sampled.high * _ALLOWANCE
    method: Method = "estimated"
    doubts = []

    if weighed.worth * rate < _STRONG_SPLITTING:
        # Splitting would have met what lies far above its upper limit.
        rate = max(rate, min(weighed.by_planting(), sampled.high))
        high = max(high, rate * 2)
        if rate > _MAX_ESTIMATED_TAIL * sampled.rate:
            method = "extrapolated"
        if rate > _MAX_RELIABLE_TAIL * sampled.rate:
            doubts.append("Most of the figure is extrapolated.")

    direct = evidence.rungs[0]
    for other in (
        weighed.by_splitting(),
        intervals.of_count(direct.failures, direct.shots, _STRICT),
    ):
        if not other.overlaps(Interval(rate, low, high)):
            low = min(low, other.low)
            high = max(high, other.high)
            doubts = [*(doubt for doubt in doubts if doubt != _DISAGREEMENT), _DISAGREEMENT]
    interval = Interval(rate / kept_share, low / kept_share, high / kept_share)
    if rate == 0:
        doubts.append("No failure was found at this noise.")
    elif interval.width > MAX_RELIABLE_WIDTH:
        doubts.append("The time was too short to rule out a far higher or lower rate.")
    return Figure(interval, method, doubts)
