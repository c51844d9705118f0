"""From the evidence to what a user gets: one figure, its limits, and whether to trust it."""

import dataclasses
import math
from typing import Literal

import stim

from .evidence import Evidence
from .intervals import MAX_RELIABLE_WIDTH, Interval, of_count
from .weights import WeightedFailures

ENOUGH_TO_COUNT = 100
"""With this many failures, a plain count is preferred, since it assumes nothing."""
_STRICT = 0.99
"""The confidence at which the count and the weighted failures are said to disagree."""
_SURELY_DRAWN = 5
"""Sampling meets a mechanism that is expected this often, so it need not be decoded alone."""


@dataclasses.dataclass(frozen=True)
class ErrorRateEstimate:
    """A logical error rate per shot, and how it was found.

    Attributes:
        rate: The chance that a shot has any observable predicted wrongly. If it is not reliable,
            it is only a guess, and likelier to be too low than too high.
        low: The lower end of its 95% interval, from the failures that were found.
        high: The upper end. If it is not reliable, this is the direct count's.
        reliable: False if the time was too short. Then quote the limits, and not `rate`.
        method: "counted" by direct sampling, or "estimated" from weighted failures.
        lightest_failures: The lightest sets of faults that were found to fail with no others,
            lightest first. Each is a model with one `error` for each fault.
        doubts: Why it is not reliable, in words. Empty if it is.
        counted_shots: The kept shots of direct sampling, whatever the method.
        counted_failures: The failures among them.
        seconds: The time taken, without that of compiling.
        kept_share: The share of shots that postselection and the decoder keep. `rate` is among
            those.
        kept_low: The lower end of its own 95% interval.
        kept_high: The upper end.
    """

    rate: float
    low: float
    high: float
    reliable: bool
    method: Literal["counted", "estimated"]
    lightest_failures: tuple[stim.DetectorErrorModel, ...] = dataclasses.field(
        repr=False, hash=False
    )
    doubts: tuple[str, ...]
    counted_shots: int
    counted_failures: int
    seconds: float = dataclasses.field(compare=False)
    kept_share: float = 1.0
    kept_low: float = 0.0
    kept_high: float = 1.0

    def __str__(self) -> str:
        verdict = self.method if self.reliable else "a guess"
        return f"{self.rate:.1e} [{self.low:.1e}, {self.high:.1e}] per shot, {verdict}"


def conclude(evidence: Evidence) -> ErrorRateEstimate:
    """The best figure that this evidence allows."""
    direct = evidence.direct
    kept = of_count(direct.kept, direct.shots)
    counted = of_count(direct.failures, direct.kept)
    doubts: list[str]
    if evidence.mean_faults == 0 and direct.kept:  # Every shot is the same.
        interval, doubts, is_counted = Interval(*[counted.rate] * 3), [], True
    else:
        interval, doubts, is_counted = _judge(evidence, counted, kept)
    lightest = [stim.DetectorErrorModel("\n".join(each.faults)) for each in evidence.lightest]
    return ErrorRateEstimate(
        *interval,
        reliable=not doubts,
        method="counted" if is_counted else "estimated",
        lightest_failures=tuple(lightest),
        doubts=tuple(doubts),
        counted_shots=direct.kept,
        counted_failures=direct.failures,
        seconds=evidence.seconds,
        kept_share=kept.rate,
        kept_low=kept.low,
        kept_high=kept.high,
    )


def _judge(
    evidence: Evidence, counted: Interval, kept: Interval
) -> tuple[Interval, list[str], bool]:
    """The interval, the doubts about it, and whether it is the direct count's."""
    direct = evidence.direct
    if not direct.kept:
        return counted, ["Every shot was discarded."], True
    interval = counted
    doubts = [] if counted.width <= MAX_RELIABLE_WIDTH else ["Too few failures were seen."]
    if direct.failures < ENOUGH_TO_COUNT and evidence.weighted.bins:
        estimated, its_doubts = _estimate(evidence, kept)
        if its_doubts:
            # Its own upper limit rests on failures like those that were found.
            estimated = estimated._replace(high=counted.high)
            # It is a better guess than a count of a few failures, if that allows it.
            is_better = bool(doubts) and counted.low <= estimated.rate < counted.high
        else:
            is_better = estimated.width < counted.width
        if is_better:
            interval, doubts = estimated, its_doubts
    is_counted = interval is counted

    # These failures are certain, whatever was sampled.
    floor = sum(failure.probability for failure in evidence.lightest) / kept.high
    if floor > interval.high:
        interval = interval._replace(high=max(counted.high, floor))
        doubts = [*doubts, "The lightest failures alone are likelier than sampling suggests."]
    return Interval(*(min(max(value, floor), 1.0) for value in interval)), doubts, is_counted


def _estimate(evidence: Evidence, kept: Interval) -> tuple[Interval, list[str]]:
    """The interval of the weighted failures, among the kept shots, and the doubts about it."""
    direct = evidence.direct
    weighted = WeightedFailures(evidence)
    rate, low, high = interval = weighted.interval()
    if direct.discards:
        interval = Interval(rate / kept.rate, low / kept.high, high / kept.low)
    doubts = []
    if interval.width > MAX_RELIABLE_WIDTH:
        doubts.append("The time was too short to rule out failures of a kind that was not met.")
    if 0 < evidence.rarest_untried * direct.shots < _SURELY_DRAWN:
        doubts.append("The time was too short to decode every rare fault alone.")
    if not weighted.interval(_STRICT).overlaps(of_count(direct.failures, direct.shots, _STRICT)):
        doubts.append("The direct count disagrees with the weighted failures.")
    return interval, doubts


def per_round_and_qubit(per_shot: float, rounds: int, qubits: int) -> tuple[float, float]:
    """The rate per round, and per round and logical qubit, if each qubit flips on its own.

    That is sinter's convention. Its own function rounds a rate below 1e-16 to zero.
    """
    if per_shot >= 1:
        return 1.0, 1.0
    each_qubit = -math.expm1(math.log1p(-per_shot) / qubits)
    if each_qubit < 0.5:  # Two flips cancel.
        each_round = -math.expm1(math.log1p(-2 * each_qubit) / rounds) / 2
    else:
        each_round = (1 + (2 * each_qubit - 1) ** (1 / rounds)) / 2
    return -math.expm1(math.log1p(-each_round) * qubits), each_round
