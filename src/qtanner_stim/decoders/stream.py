"""Decoding one shot as its detection events arrive."""

import numpy as np

from .._util.types import Bits, MatrixLike
from ..algebra import bits, gf2
from .base import DecodeResult, PackedDecoder, blank_decoded, zero_rows
from .events import Events


class Stream:
    """One shot, decoded as its rounds arrive. A decoder's `stream()` starts one.

    It decodes each window as soon as it is complete, and then forgets the rounds that the window
    committed. The answer is that of `decode` whenever the windows resolve the shot. If they do not,
    `decode` tries the whole shot, which a stream no longer has.

    >>> import stim
    >>> from qtanner_stim import QTannerDecoder
    >>> circuit = stim.Circuit.generated(
    ...     "repetition_code:memory", distance=3, rounds=99, before_round_data_depolarization=0.01
    ... )
    >>> decoder = QTannerDecoder.from_detector_error_model(circuit.detector_error_model())
    >>> stream = decoder.stream()
    >>> stream.push([0, 1])
    >>> for _ in range(99):
    ...     stream.push([0, 0])
    >>> stream.finish().observables.tolist()
    [1]
    """

    def __init__(self, decoder: PackedDecoder, *, confidence: bool = False) -> None:
        self._decoder = decoder
        self._confidence = confidence
        self._events = Events(zero_rows(1, 0))
        self._decoded = blank_decoded(1, decoder.num_outputs)
        self._num_pushed = 0
        self._was_interrupted = False
        walks = decoder.walks(self._events, self._decoded, confidence=confidence)
        self._needs = {walk: need for walk in walks if (need := next(walk, None)) is not None}
        self._advance()

    @property
    def observables(self) -> Bits:
        """The flips of the observables that are committed so far, as uint8 0/1."""
        flips: Bits = bits.unpack(self._decoded.outputs, self._decoder.num_outputs)[0]
        return flips

    def push(self, events: MatrixLike) -> None:
        """Take further detection events, and decode every window that they complete.

        Args:
            events: A 0 or 1 for each of any number of further detectors, in the model's order.
        """
        self._refuse_if_interrupted()
        row = gf2.as_bits("The events", events, 1)
        num_left = self._decoder.num_detectors - self._num_pushed
        if len(row) > num_left:
            raise ValueError(
                f"These are {len(row)} events, but only {num_left} of the model's "
                f"{self._decoder.num_detectors} detectors are left. None was taken. "
                "Start a new stream for each shot."
            )
        # A step that is cut short cannot be resumed, so this stays set if anything below raises.
        self._was_interrupted = True
        first_word, gap = divmod(self._num_pushed - self._events.first, bits.WORD_BITS)
        [words] = bits.pack(np.concatenate([np.zeros(gap, np.uint8), row])[None])
        self._num_pushed += len(row)
        self._events.reserve(self._num_pushed)
        # A committed error may already have flipped some of these detectors.
        self._events.words[0, first_word : first_word + len(words)] ^= words
        self._advance()
        self._was_interrupted = False

    def finish(self) -> DecodeResult[bool]:
        """The answer, once every detector has been pushed.

        Returns:
            The `observables`, whether the shot is `resolved`, and a `failure_probability` if the
            decoder was built with `confidence=True`.
        """
        self._refuse_if_interrupted()
        if self._num_pushed < self._decoder.num_detectors:
            raise ValueError(
                f"Only {self._num_pushed} of the model's {self._decoder.num_detectors} detectors "
                "have been pushed. Push the rest, or read `observables` for the flips so far."
            )
        estimate = float(self._decoded.failure_probability[0]) if self._confidence else None
        return DecodeResult(None, bool(self._decoded.resolved[0]), self.observables, estimate)

    def _advance(self) -> None:
        """Take every step whose detectors have arrived, and drop those that no step needs."""
        for walk in list(self._needs):
            while walk in self._needs and self._needs[walk].stop <= self._num_pushed:
                if (need := next(walk, None)) is None:
                    del self._needs[walk]
                else:
                    self._needs[walk] = need
        starts = [need.start for need in self._needs.values()]
        self._events.drop_before(min([self._num_pushed, *starts]))

    def _refuse_if_interrupted(self) -> None:
        if self._was_interrupted:
            raise ValueError("An earlier push was interrupted halfway. Start a new stream.")
