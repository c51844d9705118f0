"""The interface of a stage of the qtanner decoder.

A stage answers for every shot that it gets, and says which answers it trusts. The other shots go
on to the next stage.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from .._util.types import Flags, Words


class Answers(NamedTuple):
    """What a stage says of each shot.

    Attributes:
        outputs: The packed outputs, shape (shots, words).
        resolved: Whether they come from an error with the shot's syndrome.
        trusted: Whether they are final.
    """

    outputs: Words
    resolved: Flags
    trusted: Flags


class Stage(Protocol):
    """One attempt at some shots. Its answer for a shot never depends on the others."""

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""


class PerSector:
    """Stages on separate sectors, as one. A shot is trusted only if every sector trusts it."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = stages

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        total = self.stages[0].run(detections)
        for stage in self.stages[1:]:
            part = stage.run(detections)
            total = Answers(
                outputs=total.outputs ^ part.outputs,
                resolved=total.resolved & part.resolved,
                trusted=total.trusted & part.trusted,
            )
        return total
