"""Detection events, of which a stream holds only the recent ones.

A decoder goes through them in a *walk*: a generator that says which detectors it needs before each
step. Whole shots meet every need at once, and a stream waits. So both run the same loop.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._numba.jit import flip_bit, kernel, lowest_bit
from .._util.types import Int32s, Int64s, Ints, Words
from ..algebra import bits

_ABSENT = -1


class Need(NamedTuple):
    """The next step reads detectors before `stop`. No step from now on reads one before `start`."""

    start: int
    stop: int


Walk: TypeAlias = Iterator[Need]


def needs_of(reads: Sequence[Sequence[range]]) -> list[Need]:
    """The need of each step, from the ranges of detectors that each reads."""
    stops = [max((each.stop for each in step if each), default=0) for step in reads]
    starts = [min((each.start for each in step if each), default=max(stops)) for step in reads]
    # Detectors need not be numbered in the order of time, so a later step may start lower.
    lowest_starts = np.minimum.accumulate(starts[::-1])[::-1].tolist()
    return [Need(*pair) for pair in zip(lowest_starts, stops, strict=True)]


class DetectorList:
    """Some detectors, in the order of the bits that they stand for.

    Attributes:
        span: The shortest range that holds them.
        offsets: Each of them, counted from its start.
        places: For each detector of the range, its place in the list.
    """

    def __init__(self, detectors: Ints) -> None:
        self.span = range(detectors.min(), detectors.max() + 1) if len(detectors) else range(0)
        self.offsets = detectors.astype(np.int64) - self.span.start
        self.places = np.full(len(self.span), _ABSENT, np.int32)
        self.places[self.offsets] = np.arange(len(detectors))


class Events:
    """Packed rows of detection events, one for each shot, from the detector `first` on."""

    def __init__(self, words: Words) -> None:
        self.words = np.ascontiguousarray(words)
        self.first = 0

    def take(self, detectors: DetectorList, shift: int = 0) -> Words:
        """Packed rows of these detectors, each moved on by `shift`."""
        taken = np.zeros((len(self.words), bits.num_words(len(detectors.offsets))), np.uint64)
        if detectors.span:
            start = self._start_of(detectors, shift)
            _take(self.words, start, detectors.places, taken)
        return taken

    def flip(self, detectors: DetectorList, shift: int, flips: Words) -> None:
        """Add packed rows like those of `take`."""
        if detectors.span:
            start = self._start_of(detectors, shift)
            _flip(self.words, start, detectors.offsets, flips)

    def _start_of(self, detectors: DetectorList, shift: int) -> int:
        """Where their range starts in the rows, which are made to hold all of it."""
        self.reserve(detectors.span.stop + shift)
        start = detectors.span.start + shift - self.first
        if start < 0:
            raise IndexError("These detectors have been dropped.")
        return start

    def reserve(self, stop: int) -> None:
        """Make room for the detectors before `stop`."""
        missing = bits.num_words(stop - self.first) - self.words.shape[1]
        if missing > 0:
            room = np.zeros((len(self.words), missing), np.uint64)
            self.words = np.concatenate([self.words, room], axis=1)

    def drop_before(self, start: int) -> None:
        """Forget the whole words before this detector."""
        count = (start - self.first) // bits.WORD_BITS
        if count > 0:
            self.words = np.ascontiguousarray(self.words[:, count:])
            self.first += count * bits.WORD_BITS


@kernel
def _take(words: Words, start: int, places: Int32s, taken: Words) -> None:
    for shot in range(len(words)):
        for index in range(start // 64, (start + len(places) + 63) // 64):
            word = words[shot, index]
            while word:
                offset = 64 * index + lowest_bit(word) - start
                word &= word - np.uint64(1)
                if 0 <= offset < len(places) and places[offset] != _ABSENT:
                    flip_bit(taken[shot], places[offset])


@kernel
def _flip(words: Words, start: int, offsets: Int64s, flips: Words) -> None:
    for shot in range(len(flips)):
        for index, word in enumerate(flips[shot]):
            while word:
                flip_bit(words[shot], start + offsets[64 * index + lowest_bit(word)])
                word &= word - np.uint64(1)
