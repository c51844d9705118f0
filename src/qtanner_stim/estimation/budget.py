"""What an estimate may spend: seconds, or shots for a run that repeats exactly."""

import dataclasses
import math
from typing import Self

from .._util.validation import integer, number
from .evidence import Evidence

DEFAULT_SECONDS = 120.0
SWEEP_SECONDS = 300.0
"""For all the points of one code and basis, where we choose them."""
_MAX_SECONDS = 1e7
_STEPS = 24
_MAX_STEP_SECONDS = 12.0
_NOMINAL_SHOT_SECONDS = 5e-5
"""Sizes the searches of a run that is planned in shots, since they decode nothing."""
_FAULTS_PER_CHUNK = 4_096
_MIN_CHUNK_SHOTS = 32
LEAST_STEP_SHARE = 0.005
"""No step is taken for less than this share of the budget."""


@dataclasses.dataclass(frozen=True)
class Budget:
    """The limits of one estimate. With a limit on shots, the clock has no say in the plan.

    Attributes:
        max_failures: A direct count stops here. 1,000 give ±6%.
        only_count: Whether to count even if few failures are expected.
    """

    max_seconds: float
    max_shots: int | None
    max_failures: int = 1_000
    only_count: bool = False

    @classmethod
    def of(
        cls, max_seconds: float | None, max_shots: int | None, default: float = DEFAULT_SECONDS
    ) -> Self:
        """Check a user's limits. With neither, there are `default` seconds."""
        if max_shots is not None:
            max_shots = integer("max_shots", max_shots, 1)
        if max_seconds is None:
            return cls(default if max_shots is None else math.inf, max_shots)
        return cls(number("max_seconds", max_seconds, 0.001, _MAX_SECONDS), max_shots)

    def times(self, share: float) -> Self:
        """A share of both limits."""
        shots = None if self.max_shots is None else max(int(self.max_shots * share), 1)
        return dataclasses.replace(self, max_seconds=self.max_seconds * share, max_shots=shots)

    @property
    def is_timed(self) -> bool:
        """Whether costs are in seconds, and not in shots."""
        return self.max_shots is None

    @property
    def nominal_seconds(self) -> float:
        """About how long the run is."""
        if self.max_shots is None:
            return self.max_seconds
        return self.max_shots * _NOMINAL_SHOT_SECONDS

    @property
    def size(self) -> float:
        """The limit that the run is planned by."""
        return float(self.max_seconds if self.max_shots is None else self.max_shots)

    def setup_share(self, usual: float) -> float:
        """The share of the plan for a side task. In a long run, those grow as its square root."""
        return usual * min(math.sqrt(DEFAULT_SECONDS / self.nominal_seconds), 1)

    def used(self, evidence: Evidence) -> float:
        """The share of the plan that is spent."""
        if self.max_shots is None:
            return evidence.seconds / self.max_seconds
        return 1.0 if evidence.seconds >= self.max_seconds else evidence.decoded / self.max_shots

    def total(self, workers: int) -> float:
        """The cost that the whole run may have."""
        return self.max_seconds * workers if self.max_shots is None else self.max_shots

    def step(self, workers: int) -> float:
        """The cost between two looks at the evidence. Decoders are quicker on large batches."""
        step = self.total(workers) / _STEPS
        return min(step, _MAX_STEP_SECONDS * workers) if self.is_timed else step

    def chunk_shots(self, mean_faults: float) -> int:
        """The shots of a chunk. One chunk fits in the least step, so no limit is overrun."""
        usual = max(int(_FAULTS_PER_CHUNK / (1 + mean_faults)), _MIN_CHUNK_SHOTS)
        if self.max_shots is None:
            return usual
        return max(min(usual, int(self.max_shots * LEAST_STEP_SHARE)), 1)
