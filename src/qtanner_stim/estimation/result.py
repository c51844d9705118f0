"""What a user gets from an estimate."""

import dataclasses
import math

import stim

from .combining import Method, combine, kept_share
from .evidence import Evidence


@dataclasses.dataclass(frozen=True)
class ErrorRateEstimate:
    """A logical error rate per shot, and how it was found.

    Attributes:
        rate: The chance that a shot has any observable predicted wrongly. 0 if none was found.
        low: The lower end of its 95% interval, which allows for bias as well as noise.
        high: The upper end.
        reliable: False if the methods disagree, or the time was too short. Then quote the
            interval, and not `rate`.
        method: "counted" by direct sampling. "estimated" from weighted failures at the circuit's
            own noise. Only an estimate that an earlier release saved can be "extrapolated".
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
    method: Method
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
        verdict = "" if self.reliable else ", not reliable"
        return f"{self.rate:.1e} [{self.low:.1e}, {self.high:.1e}] per shot, {self.method}{verdict}"


def conclude(evidence: Evidence) -> ErrorRateEstimate:
    """The result that this evidence gives."""
    figure = combine(evidence)
    direct = evidence.levels[0]
    kept = kept_share(evidence)
    lightest = [stim.DetectorErrorModel("\n".join(each.faults)) for each in evidence.lightest]
    return ErrorRateEstimate(
        *figure.interval,
        reliable=not figure.doubts,
        method=figure.method,
        lightest_failures=tuple(lightest),
        doubts=tuple(figure.doubts),
        counted_shots=direct.shots - direct.discards,
        counted_failures=direct.failures,
        seconds=evidence.seconds,
        kept_share=kept.rate,
        kept_low=kept.low,
        kept_high=kept.high,
    )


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
