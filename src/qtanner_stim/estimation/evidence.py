"""All that an estimate has gathered so far. It is saved as it stands, so that a run can resume.

A *cost* is in seconds of one worker, or in shots for a run with a limit on shots. A *chunk* is a
fixed number of shots with a seed of its own, so no shot depends on how the work was shared out.
A field with a "key" is stored under that name.
"""

from dataclasses import dataclass, field

LEVELS_PER_DOUBLING = 3
BINS_PER_E = 20
"""Likelihood ratios are kept as a histogram of their logarithms. The error is far below 1%."""


@dataclass
class Survivor:
    """A failure at scale 1 that descends from one at raised noise, and its likelihood ratio."""

    weight: float
    ratio: float = field(metadata={"key": "boost"})


@dataclass
class NoiseLevel:
    """The shots at one scale of the noise. Those of level 0 are plain direct sampling.

    Attributes:
        height: Its scale is 2^(height / LEVELS_PER_DOUBLING).
        thinned_shots: The shots whose failures have been followed down to scale 1.
        waiting_shots, waiting: Those whose turn is yet to come, and their failures.
        families: The survivors of each failure that left any.
    """

    height: int
    chunks: int = 0
    shots: int = 0
    failures: int = 0
    discards: int = 0
    cost: float = 0.0
    thinned_shots: int = 0
    waiting_shots: int = 0
    waiting: list[list[int]] = field(default_factory=list)
    families: list[list[Survivor]] = field(default_factory=list)

    @property
    def scale(self) -> float:
        """The factor on the noise."""
        return float(2 ** (self.height / LEVELS_PER_DOUBLING))

    @property
    def kept_share(self) -> float:
        """Of its shots, never quite 0."""
        return 1 - self.discards / (self.shots + 1)

    def drop_waiting(self) -> None:
        """Forget the shots that wait."""
        self.waiting_shots = 0
        self.waiting = []


@dataclass
class LogicalList:
    """What the list of logical errors is rebuilt from, the same on every worker.

    Attributes:
        seeds: The logical errors that searches found, for each sector with observables.
        max_logicals: The most that are listed. 0 while the searches go on.
        max_visits: A bound on the work of one likelihood ratio, which may shorten the list.
    """

    seeds: list[list[list[int]]] = field(default_factory=list)
    max_logicals: int = 0
    max_visits: int = 0


@dataclass
class Bin:
    """The biased shots that failed with about one likelihood ratio.

    Attributes:
        index: The logarithm of that likelihood ratio, times BINS_PER_E.
        injected: The faults that were injected in them, in all.
        log_gain: The sum of their `Windows.best_log_gains`.
    """

    index: int
    failures: int
    injected: int = field(metadata={"key": "planted"})
    log_gain: float = 0.0


@dataclass
class ImportanceShots:
    """The biased shots of importance sampling."""

    chunks: int = 0
    shots: int = 0
    cost: float = 0.0
    bins: list[Bin] = field(default_factory=list)


@dataclass
class LoneFaults:
    """The mechanisms that fail with no other fault, and the shots that hold one of them.

    Those shots are counted apart. Importance sampling and splitting leave them out.

    Attributes:
        decoded: How many mechanisms have been decoded alone, rarest first.
        rarest_left: The mean count of the next one. 0 once there is none.
        failing: Those that failed.
        chance: That at least one of those strikes.
        shots, failures: Of shots that were drawn on that condition.
    """

    decoded: int = 0
    decoding_cost: float = 0.0
    rarest_left: float = 0.0
    failing: list[int] = field(default_factory=list)
    chance: float = 0.0
    chunks: int = 0
    shots: int = 0
    failures: int = 0
    cost: float = 0.0


@dataclass
class LightFailure:
    """A set of faults that the decoder gets wrong when nothing else happens.

    Attributes:
        faults: Each as a line of a detector error model.
        probability: That exactly these happen.
    """

    faults: list[str]
    probability: float


@dataclass
class Evidence:
    """Everything that the estimate of one circuit under one decoder rests on.

    Attributes:
        seconds: The time so far, without that of compiling.
        decoded: The shots decoded so far, of every kind.
        finished_within: The largest budget that a run has seen through.
        mean_weight: The mean number of faults in a shot. With 0, every shot is the same.
        levels: By rising height. The first is at scale 1.
        windows: How many the model has, once importance sampling has begun.
        raises_windows: Whether the levels raise the noise in one of those, and not everywhere.
        searches: The short searches for logical errors so far.
        found_last: The new ones that the latest of those found.
        thinned: The failures at raised noise that have been followed down.
        last_thinned_at: What had been spent of the budget by the latest time that was done.
        candidates: Light sets of faults that may fail, and have yet to be shrunk.
    """

    seconds: float = 0.0
    decoded: int = 0
    finished_within: float = 0.0
    mean_weight: float = 1.0
    levels: list[NoiseLevel] = field(
        default_factory=lambda: [NoiseLevel(0)], metadata={"key": "rungs"}
    )
    windows: int = 1
    raises_windows: bool = False
    searches: int = 0
    found_last: int = 0
    lone: LoneFaults = field(default_factory=LoneFaults)
    logicals: LogicalList = field(default_factory=LogicalList, metadata={"key": "stock"})
    importance: ImportanceShots = field(
        default_factory=ImportanceShots, metadata={"key": "planted"}
    )
    thinned: int = 0
    thinning_cost: float = 0.0
    last_thinned_at: float = 0.0
    candidates: list[list[int]] = field(default_factory=list)
    lightest: list[LightFailure] = field(default_factory=list)
