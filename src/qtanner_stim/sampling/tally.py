"""Decoding sampled shots and counting the outcomes, for `compare` and `collect` alike."""

import collections
import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import sinter

from .._util.types import Bytes, Flags, Floats
from .decoders import predict_and_flag

BATCH_SHOTS = 1_024
"""The shots that are sampled and decoded at once."""

_MAX_GROWTH = 16
"""A small call may be quick by luck, so the next is at most this many times larger."""
_CALLS_OF_OVERHEAD = 4


class Outcomes(NamedTuple):
    """One flag of each kind for each shot. A discarded shot has not failed.

    `kinds` has further flags to count, by their names in sinter's custom counts.
    """

    failed: Flags
    discarded: Flags
    unresolved: Flags
    estimates: Floats | None = None
    kinds: Mapping[str, Flags] | None = None

    def count(self, seconds: float, max_errors: float = math.inf) -> sinter.AnonTaskStats:
        """The counts up to the failure that ends a run, so that a call's size leaves no trace."""
        last_shot = int(np.searchsorted(self.failed.cumsum(), max_errors))
        shots = min(len(self.failed), last_shot + 1)
        kinds = {"unresolved": self.unresolved, **(self.kinds or {})}
        counts = {name: int(flags[:shots].sum()) for name, flags in kinds.items()}
        return sinter.AnonTaskStats(
            shots=shots,
            errors=int(self.failed[:shots].sum()),
            discards=int(self.discarded[:shots].sum()),
            seconds=seconds * shots / len(self.failed),
            custom_counts=+collections.Counter(counts),  # The plus drops zeros.
        )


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
        failed, discarded, unresolved = np.zeros((3, len(events)), bool)
        decoded: Flags | slice = slice(None)
        if self._detector_mask is not None:
            discarded[:] = (events & self._detector_mask).any(axis=1)
            decoded = ~discarded

        predictions = predict_and_flag(
            self._decoder, events[decoded], self._num_observables, confidence=self._confidence
        )
        mistakes = predictions.flips ^ flips[decoded]
        failed[decoded] = mistakes.any(axis=1)
        unresolved[decoded] = predictions.unresolved
        discarded[decoded] = predictions.discarded
        if self._observable_mask is not None:
            discarded[decoded] |= (mistakes & self._observable_mask).any(axis=1)
        estimates = None
        if predictions.estimates is not None:
            estimates = np.ones(len(events))
            estimates[decoded] = predictions.estimates
        kinds: dict[str, Flags] | None = None
        if self._has_outcome:
            wrong = np.zeros((len(events), self._num_observables), bool)
            wrong[decoded] = np.unpackbits(
                mistakes, axis=1, count=wrong.shape[1], bitorder="little"
            )
            wrong[discarded] = False
            kinds = {"outcome_errors": wrong[:, -1], "other_errors": wrong[:, :-1].sum(axis=1) > 0}
        return Outcomes(failed & ~discarded, discarded, unresolved, estimates, kinds)


def sample_from(sampler: sinter.CompiledSampler, shots: int) -> sinter.AnonTaskStats:
    """The counts of a sampler, which may take more or fewer shots than it is asked for."""
    counts = sampler.sample(shots)
    if not isinstance(counts, sinter.AnonTaskStats) or counts.shots < 1:
        raise ValueError("It must return a sinter.AnonTaskStats with at least one shot.")
    return counts


def empty_stats(task: sinter.Task) -> sinter.TaskStats:
    """A result with no shots, for a task that has a decoder and a model."""
    return sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata)


def with_counts(result: sinter.TaskStats, counts: sinter.AnonTaskStats) -> sinter.TaskStats:
    """The task of `result`, with these counts in place of its own."""
    return result.with_edits(
        shots=counts.shots,
        errors=counts.errors,
        discards=counts.discards,
        seconds=counts.seconds,
        custom_counts=counts.custom_counts,
    )


class Pacer:
    """Sizes calls to a decoder so that each takes about the same time.

    Attributes:
        shots: The size for the next call.
    """

    def __init__(self, seconds: float, *, min_shots: int, max_shots: float) -> None:
        self._seconds = seconds
        self._min_shots = min_shots
        self._max_shots = max_shots
        self._quickest_call = math.inf
        self.shots = int(min(min_shots, max_shots))

    def record(self, shots: int, seconds: float, seconds_left: float = math.inf) -> None:
        """Learn from a call that has ended."""
        # A decoder that works through files sets itself up in every call. Calls must grow until
        # that is the lesser part, however long it takes.
        self._quickest_call = min(self._quickest_call, seconds)
        target = min(max(self._seconds, _CALLS_OF_OVERHEAD * self._quickest_call), seconds_left)
        paced = min(target * shots / max(seconds, 1e-9), _MAX_GROWTH * self.shots)
        self.shots = int(min(max(paced, self._min_shots), self._max_shots))
