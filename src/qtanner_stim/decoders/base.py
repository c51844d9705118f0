"""What all decoders share.

Each algorithm is a `PackedDecoder`, which trusts its input and works on packed words. Users get a
`SyndromeDecoder`, which wraps one, and validates and packs their syndromes.
"""

import abc
import dataclasses
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._util.types import Basis, Bits, Flags, Floats, MatrixLike, Words
from .._util.validation import choice
from ..algebra import bits, gf2
from .events import Events, Need, Walk

Resolved = TypeVar("Resolved", bool, Flags)


@dataclasses.dataclass(frozen=True, eq=False)
class DecodeResult(Generic[Resolved]):
    """A decoder's answer. From `decode_batch`, each field has a first axis of shots.

    Attributes:
        correction: uint8 0/1, one per qubit. None from a decoder built on an error model.
        resolved: Whether the decoder found an error with the syndrome. If not, the other fields
            are its best guess. A bool from `decode`, and an array of them from `decode_batch`.
        observables: uint8 0/1, the predicted flips. None from a decoder built on a code.
        failure_probability: With `confidence=True`, the estimated chance that the logical class is
            wrong. A float from `decode`, and an array of them from `decode_batch`.
        faults: With `faults=True`, uint8 0/1 for each of the decoder's errors.

    >>> from qtanner_stim import MismatchDecoder, get_code
    >>> result = MismatchDecoder(get_code("lrz-72-2")).decode_batch(np.zeros((5, 36)))
    >>> result.correction.shape, result.resolved.shape, result.observables
    ((5, 72), (5,), None)
    """

    correction: Bits | None
    resolved: Resolved
    observables: Bits | None = None
    failure_probability: float | Floats | None = None
    faults: Bits | None = None


class Decoded(NamedTuple):
    """What is known of each shot.

    Attributes:
        outputs: The packed outputs.
        resolved: Whether they come from an error with the shot's syndrome.
        failure_probability: The chance that their class is wrong.
        parts: For each window, its packed solution. Empty unless they were asked for.
    """

    outputs: Words
    resolved: Flags
    failure_probability: Floats
    parts: list[Words]


def blank_decoded(shots: int, num_outputs: int) -> Decoded:
    """The answer for shots in which nothing happened, to which a decoder adds."""
    return Decoded(zero_rows(shots, num_outputs), np.ones(shots, bool), np.zeros(shots), [])


class PackedDecoder(abc.ABC):
    """A decoder of packed rows, one per shot. Padding bits are zero both ways.

    Attributes:
        num_detectors: The bits of a syndrome: a model's detectors, or a code's checks.
        num_outputs: The bits of an answer: a model's observables, or a code's qubits.
    """

    def __init__(self, num_detectors: int, num_outputs: int) -> None:
        self.num_detectors = num_detectors
        self.num_outputs = num_outputs

    @abc.abstractmethod
    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed outputs of each shot, and whether it is resolved."""

    def decode_noisy_round(self, syndromes: Words) -> Words:
        """The packed corrections to apply after a round whose outcomes may be wrong."""
        corrections, _ = self.decode_packed(syndromes)
        return corrections

    def walks(self, events: Events, decoded: Decoded, *, confidence: bool = False) -> list[Walk]:
        """The walks that fill in `decoded`, for a stream. This one waits for the whole shot."""

        def at_once() -> Walk:
            yield Need(0, self.num_detectors)
            decoded.outputs[:], decoded.resolved[:] = self.decode_packed(events.words)

        return [at_once()]

    def decode_bits(self, syndromes: Bits) -> tuple[Bits, Flags]:
        """`decode_packed` for rows of 0s and 1s."""
        outputs, resolved = self.decode_packed(bits.pack(syndromes))
        return bits.unpack(outputs, self.num_outputs), resolved

    def warm_up(self) -> None:
        """Run every kernel once, so that no later call waits for Numba."""
        self.decode_packed(zero_rows(1, self.num_detectors))


class SyndromeDecoder:
    """The base of the exported decoders."""

    def __init__(self, packed: PackedDecoder, *, gives_observables: bool = False) -> None:
        self._packed = packed
        self._gives_observables = gives_observables

    def decode(self, syndrome: MatrixLike) -> DecodeResult[bool]:
        """Decode one syndrome.

        Args:
            syndrome: A 0 or 1 for each check or detector.

        Returns:
            The correction or the observables, and whether the shot is resolved.

        >>> from qtanner_stim import MismatchDecoder, get_code
        >>> code = get_code("lrz-144-12")
        >>> result = MismatchDecoder(code).decode(code.hz.toarray()[:, 7])
        >>> result.resolved, np.flatnonzero(result.correction).tolist()
        (True, [7])
        """
        row = gf2.as_bits("The syndrome", syndrome, 1)
        outputs, resolved = self._packed.decode_bits(self._checked(row[None]))
        return self._result(outputs[0], bool(resolved[0]))

    def decode_batch(self, syndromes: MatrixLike) -> DecodeResult[Flags]:
        """Decode many syndromes, which is far faster per shot than one at a time.

        Args:
            syndromes: 0s and 1s, shape (shots, checks or detectors).

        Returns:
            The same as `decode` for each shot, along a first axis.

        >>> from qtanner_stim import MismatchDecoder, get_code
        >>> code = get_code("lrz-144-12")
        >>> errors = np.eye(3, code.n, dtype=np.uint8)
        >>> result = MismatchDecoder(code).decode_batch(errors @ code.hz.T % 2)
        >>> np.array_equal(result.correction, errors)
        True
        """
        rows = gf2.as_bits("The batch of syndromes", syndromes, 2)
        outputs, resolved = self._packed.decode_bits(self._checked(rows))
        return self._result(outputs, resolved)

    def _checked(self, syndromes: Bits) -> Bits:
        """Rows of syndromes, if they have the right length."""
        expected = self._packed.num_detectors
        if syndromes.shape[1] != expected:
            raise ValueError(
                f"A syndrome must have {expected} bits, one per check or detector, "
                f"not {syndromes.shape[1]}. X errors have the syndrome hz @ e % 2."
            )
        return syndromes

    def _result(self, outputs: Bits, resolved: Resolved) -> DecodeResult[Resolved]:
        if self._gives_observables:
            return DecodeResult(correction=None, resolved=resolved, observables=outputs)
        return DecodeResult(correction=outputs, resolved=resolved)


def unwrap(decoder: object) -> PackedDecoder | None:
    """The packed decoder inside one of our exported decoders, or None for any other object."""
    match decoder:
        case SyndromeDecoder(_packed=packed):
            return packed
    return None


def zero_rows(shots: int, num_bits: int) -> Words:
    """A packed row of zeros for each shot."""
    return np.zeros((shots, bits.num_words(num_bits)), np.uint64)


def error_basis(error_type: object) -> Basis:
    """`error_type`, if it is "x" or "z"."""
    options: list[Basis] = ["x", "z"]
    return choice("error_type", error_type, options)


def as_bit_rows(what: str, values: MatrixLike, num_bits: int) -> tuple[Bits, bool]:
    """A user's vector, or batch of them, as rows of 0s and 1s. Also whether it was a batch."""
    is_batch = np.ndim(values) == 2  # type: ignore[arg-type]  # It reads a sparse matrix's ndim.
    rows = np.atleast_2d(gf2.as_bits(what, values, 2 if is_batch else 1))
    if rows.shape[1] != num_bits:
        raise ValueError(f"{what} must have {num_bits} bits, not {rows.shape[1]}.")
    return rows, is_batch
