"""The interface that every decoder of syndromes shares."""

import abc
import dataclasses
from typing import Any

import numpy as np

from .._types import Basis, Bits, Flags, Words
from .._validation import choice
from ..algebra import bits, gf2
from ..models.dem import ErrorModel


@dataclasses.dataclass(frozen=True, eq=False)
class DecodeResult:
    """A decoder's answer. From `decode_batch`, each field has a first axis of shots.

    Attributes:
        correction: uint8 0/1, one per qubit. None from a decoder built on an error model.
        resolved: Whether the decoder found an error with the syndrome. If not, the other fields
            are its best guess.
        observables: uint8 0/1, the predicted flips. None from a decoder built on a code.
    """

    correction: Any
    resolved: Any
    observables: Any = None


class SyndromeDecoder(abc.ABC):
    """Validates and packs syndromes for a decoder that works on packed rows."""

    _num_checks: int
    _num_outputs: int
    _gives_observables = False

    def decode(self, syndrome: Any) -> DecodeResult:
        """Decode one syndrome of 0s and 1s."""
        answers, resolved = self._decode_bits(gf2.as_bits("The syndrome", syndrome, 1)[None])
        return self._result(answers[0], bool(resolved[0]))

    def decode_batch(self, syndromes: Any) -> DecodeResult:
        """Decode a matrix of 0s and 1s with one syndrome per row."""
        return self._result(*self._decode_bits(gf2.as_bits("The batch of syndromes", syndromes, 2)))

    def _decode_bits(self, syndromes: Bits) -> tuple[Bits, Flags]:
        if syndromes.shape[1] != self._num_checks:
            raise ValueError(
                f"A syndrome must have {self._num_checks} bits, one per check or detector, "
                f"not {syndromes.shape[1]}. X errors have the syndrome hz @ e % 2."
            )
        answers, resolved = self._decode_packed(bits.pack(syndromes))
        return bits.unpack(answers, self._num_outputs), resolved

    def _result(self, answer: Bits, resolved: Any) -> DecodeResult:
        if self._gives_observables:
            return DecodeResult(None, resolved, answer)
        return DecodeResult(answer, resolved)

    @abc.abstractmethod
    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed answers, and which are resolved. Padding bits are zero both ways."""

    def _decode_noisy(self, syndromes: Words) -> Words:
        """What to apply after a round whose outcomes may be wrong."""
        return self._decode_packed(syndromes)[0]

    def _warm_up(self) -> None:
        """Run every kernel once, so that no later call waits for Numba."""
        self._decode_packed(np.zeros((1, bits.num_words(self._num_checks)), np.uint64))

    def _blank(self, shots: int) -> Words:
        return np.zeros((shots, bits.num_words(self._num_outputs)), np.uint64)


class ModelDecoder(SyndromeDecoder):
    """A decoder from the detectors of an error model to its observables."""

    _gives_observables = True

    def __init__(self, model: ErrorModel) -> None:
        self._num_checks, self._num_outputs = model.detectors.shape[1], model.outputs.shape[1]


def error_basis(error_type: object) -> Basis:
    """`error_type`, if it is "x" or "z"."""
    options: list[Basis] = ["x", "z"]
    return choice("error_type", error_type, options)
