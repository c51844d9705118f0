"""Decoding sampled shots and counting the outcomes, for `compare` and `collect` alike."""

import collections
import dataclasses

import sinter

from .._types import Bytes, Flags
from .decoders import predict_and_flag

BATCH_SHOTS = 1_024
"""The shots that are sampled and decoded at once."""


@dataclasses.dataclass
class Tally:
    """The counts of one decoder on one circuit."""

    shots: int = 0
    errors: int = 0
    unresolved: int = 0
    seconds: float = 0.0

    def count(self, failed: Flags, unresolved: Flags) -> None:
        """Add some shots, given one flag of each kind for each."""
        self.shots += len(failed)
        self.errors += int(failed.sum())
        self.unresolved += int(unresolved.sum())

    def to_stats(self, task: sinter.Task) -> sinter.TaskStats:
        """These counts as sinter's result for a task that has a decoder and a model."""
        custom_counts = collections.Counter[str]()
        if self.unresolved:
            custom_counts["unresolved"] = self.unresolved
        return sinter.TaskStats(
            strong_id=task.strong_id(),
            decoder=task.decoder,
            json_metadata=task.json_metadata,
            shots=self.shots,
            errors=self.errors,
            seconds=self.seconds,
            custom_counts=custom_counts,
        )


def grade_batch(
    decoder: sinter.CompiledDecoder, events: Bytes, flips: Bytes
) -> tuple[Flags, Flags]:
    """Which shots a decoder gets wrong, and which it flags as unresolved.

    Args:
        decoder: Any compiled sinter decoder.
        events: The detection events, of shape (shots, ⌈detectors/8⌉).
        flips: The true flips of the observables, of shape (shots, ⌈observables/8⌉).
    """
    predictions, resolved = predict_and_flag(decoder, events)
    if predictions.shape != flips.shape:
        raise ValueError(
            f"A decoder returned predictions of shape {predictions.shape}, not {flips.shape}."
        )
    failed = (predictions != flips).any(axis=1)
    return failed, ~resolved
