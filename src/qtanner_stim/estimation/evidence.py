"""All that an estimate has gathered so far. It is saved as it stands, so that a run can resume.

A *cost* is in seconds of one worker, or in shots for a run with a limit on shots. A *chunk* is a
fixed number of shots with a seed of its own, so no shot depends on how the work was shared out.
"""

from msgspec import Struct, field

LEVELS_PER_DOUBLING = 8
BINS_PER_E = 20
"""Likelihood ratios are kept as a histogram of their logarithms, which rounds them by 2.5%."""


def scale_of(level: int) -> float:
    """The factor by which a level raises the noise. Level 0 is the circuit's own noise."""
    return float(2 ** (level / LEVELS_PER_DOUBLING))


class Draws(Struct):
    """The shots that were drawn in one way."""

    chunks: int = 0
    shots: int = 0
    cost: float = 0.0


class DirectCount(Draws):
    """The shots that were drawn as the circuit draws them."""

    failures: int = 0
    discards: int = 0

    @property
    def kept(self) -> int:
        """The shots that were not discarded."""
        return self.shots - self.discards


class FailureBin(Struct, array_like=True):
    """Failures that get the same weight, however they were drawn.

    Attributes:
        faults: How many faults each has.
        log_ratio: The logarithm of their likelihood ratio as biased shots, times BINS_PER_E.
    """

    faults: int
    log_ratio: int
    failures: int


class WeightedSample(Struct):
    """The shots of every kind since the injection was fixed, and the failures among them.

    Attributes:
        levels: The shots with nothing injected, by their level of noise.
    """

    biased: Draws = field(default_factory=Draws)
    levels: dict[int, Draws] = {}
    bins: list[FailureBin] = []


class Injection(Struct):
    """What the distribution of biased shots is rebuilt from, the same on every worker.

    Attributes:
        seeds: The logical errors that searches found, for each sector with observables.
        max_logicals: The most that are listed. 0 while the searches go on.
        max_visits: A bound on the work of one likelihood ratio, which may shorten the list.
        lone_failures: The mechanisms that fail with no other fault.
    """

    seeds: list[list[list[int]]] = []
    max_logicals: int = 0
    max_visits: int = 0
    lone_failures: list[int] = []

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to inject."""
        return not any(self.seeds) and not self.lone_failures


class LightFailure(Struct):
    """A set of faults that the decoder gets wrong when nothing else happens.

    Attributes:
        faults: Each as a line of a detector error model.
        probability: That exactly these happen.
    """

    faults: list[str]
    probability: float


class Evidence(Struct):
    """Everything that the estimate of one circuit under one decoder rests on.

    Attributes:
        seconds: The time so far, without that of compiling.
        decoded: The shots decoded so far, of every kind.
        largest_budget: The largest that a run has used up.
        mean_faults: The mean number of faults in a shot. With 0, every shot is the same.
        searches: The short searches for logical errors so far.
        found_last: The new ones that the latest of those found.
        alone: The mechanisms that have been decoded with no other fault, rarest first.
        rarest_untried: The mean count in a shot of the next one. 0 once there is none.
        candidates: Light sets of faults that may fail, and have yet to be shrunk.
    """

    seconds: float = 0.0
    decoded: int = 0
    largest_budget: float = 0.0
    mean_faults: float = 1.0
    direct: DirectCount = field(default_factory=DirectCount)
    searches: int = 0
    found_last: int = 0
    alone: Draws = field(default_factory=Draws)
    rarest_untried: float = 0.0
    injection: Injection = field(default_factory=Injection)
    weighted: WeightedSample = field(default_factory=WeightedSample)
    candidates: list[list[int]] = []
    lightest: list[LightFailure] = []
