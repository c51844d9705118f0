"""What an estimate may spend: seconds, or shots for a run that repeats exactly."""

import math
from typing import TypeVar

from .._util.validation import integer, number
from .evidence import Evidence
from .jobs import Timed

T = TypeVar("T")

DEFAULT_SECONDS = 120.0
LEAST_COST = 1e-9
"""In place of a cost too small to measure, so that it can be divided by."""
_MAX_SECONDS = 1e7
_STEPS = 24
_MAX_STEP_SECONDS = 12.0
_NOMINAL_SHOT_SECONDS = 5e-5
"""Sizes the searches of a run that is planned in shots, since they decode nothing."""


class Budget:
    """The limits of one estimate. With a limit on shots, the clock has no say in the plan."""

    def __init__(self, max_seconds: float | None, max_shots: int | None) -> None:
        self.max_shots = None if max_shots is None else integer("max_shots", max_shots, 1)
        self.max_seconds = DEFAULT_SECONDS if max_shots is None else math.inf
        if max_seconds is not None:
            self.max_seconds = number("max_seconds", max_seconds, 0.001, _MAX_SECONDS)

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

    def spent(self, evidence: Evidence) -> float:
        """In the units of `size`."""
        return evidence.seconds if self.is_timed else float(evidence.decoded)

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

    def cost(self, result: Timed[T]) -> float:
        """What a job has cost."""
        return result.seconds if self.is_timed else result.decoded
