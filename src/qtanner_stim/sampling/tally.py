"""Judging a decoder's predictions, for `compare`, `collect` and `estimate` alike."""

import collections
import math
from typing import NamedTuple, Self

import numpy as np
import sinter

from .._util.types import Bytes, Flags, Floats
from .decoders import predict_and_flag

_MAX_COUNTED_OBSERVABLES = 256
"""With more, a count for each would swamp the rows of a CSV."""


class Outcomes(NamedTuple):
    """What became of each shot. A discarded one has not failed.

    Attributes:
        mistakes: The observables that were predicted wrongly, of shape (shots, ⌈observables/8⌉).
        seconds: The time in the decoder.
        estimates: The chance that each shot is wrong, if that was asked for.
    """

    failed: Flags
    discarded: Flags
    unresolved: Flags
    mistakes: Bytes
    seconds: float
    estimates: Floats | None


class Postselection(NamedTuple):
    """Packed masks of the detectors that must not fire, and the observables that must be right."""

    detectors: Bytes | None = None
    observables: Bytes | None = None

    @classmethod
    def of(cls, task: sinter.Task) -> Self:
        """Those of a task."""
        return cls(task.postselection_mask, task.postselected_observables_mask)


class Grader:
    """Judges a decoder's predictions, with sinter's rules for discards.

    With `has_outcome`, mistakes on the last observable and on the others are also counted apart.
    """

    def __init__(
        self,
        decoder: sinter.CompiledDecoder,
        num_observables: int,
        postselection: Postselection,
        *,
        confidence: bool = False,
        has_outcome: bool = False,
    ) -> None:
        self._confidence = confidence
        self._has_outcome = has_outcome
        self._decoder = decoder
        self._num_observables = num_observables
        self._detector_mask, self._observable_mask = postselection

    def grade(self, events: Bytes, flips: Bytes) -> Outcomes:
        """Decode some shots.

        Args:
            events: The detection events, of shape (shots, ⌈detectors/8⌉).
            flips: The true flips of the observables, of shape (shots, ⌈observables/8⌉).
        """
        discarded, unresolved = np.zeros((2, len(events)), bool)
        decoded: Flags | slice = slice(None)
        if self._detector_mask is not None:
            discarded[:] = (events & self._detector_mask).any(axis=1)
            decoded = ~discarded

        predictions = predict_and_flag(
            self._decoder, events[decoded], self._num_observables, confidence=self._confidence
        )
        mistakes = np.zeros_like(flips)
        mistakes[decoded] = predictions.flips ^ flips[decoded]
        unresolved[decoded] = predictions.unresolved
        discarded[decoded] = predictions.discarded
        if self._observable_mask is not None:
            discarded |= (mistakes & self._observable_mask).any(axis=1)
        estimates = None
        if predictions.estimates is not None:
            estimates = np.ones(len(events))
            estimates[decoded] = predictions.estimates
        failed = mistakes.any(axis=1) & ~discarded
        return Outcomes(failed, discarded, unresolved, mistakes, predictions.seconds, estimates)

    def count(self, outcomes: Outcomes, max_errors: float = math.inf) -> sinter.AnonTaskStats:
        """The counts up to the failure that ends a run, so that a call's size leaves no trace."""
        last_shot = int(np.searchsorted(outcomes.failed.cumsum(), max_errors))
        shots = min(len(outcomes.failed), last_shot + 1)
        failures = np.flatnonzero(outcomes.failed[:shots])
        wrong = np.unpackbits(
            outcomes.mistakes[failures], axis=1, count=self._num_observables, bitorder="little"
        )
        counts = {"unresolved": int(outcomes.unresolved[:shots].sum())}
        if self._has_outcome:
            counts["outcome_errors"] = int(wrong[:, -1].sum())
            counts["other_errors"] = int(wrong[:, :-1].any(axis=1).sum())
        if len(failures) and 1 < self._num_observables <= _MAX_COUNTED_OBSERVABLES:
            counts |= {f"L{index}": count for index, count in enumerate(wrong.sum(axis=0).tolist())}
        return sinter.AnonTaskStats(
            shots=shots,
            errors=len(failures),
            discards=int(outcomes.discarded[:shots].sum()),
            seconds=outcomes.seconds * shots / len(outcomes.failed),
            custom_counts=+collections.Counter(counts),  # The plus drops zeros.
        )
