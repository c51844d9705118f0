"""Bit-packed batches, and sparse linear maps applied to them."""

from typing import Any

import numpy as np
import scipy.sparse

from .._jit import kernel, lowest_bit, popcount
from .._types import Bits, Ints, Sparse, Words

WORD_BITS = 64


def num_words(bits: int) -> int:
    """The 64-bit words that hold this many bits."""
    return (bits + 63) // 64


def from_bytes(packed: Bits, bits: int) -> Words:
    """Rows packed as Stim packs them, widened to words. Padding bits are cleared."""
    rows = np.zeros((len(packed), 8 * num_words(bits)), np.uint8)
    rows[:, : packed.shape[1]] = packed
    if bits % 8:
        rows[:, bits // 8] &= (1 << bits % 8) - 1
    return rows.view(np.uint64)


def to_bytes(words: Words, bits: int) -> Bits:
    """Rows of words, narrowed to Stim's packing."""
    return np.ascontiguousarray(words.view(np.uint8)[:, : (bits + 7) // 8])


def pack(rows: Bits) -> Words:
    """Pack the rows of a 0/1 matrix."""
    return from_bytes(np.packbits(rows, axis=1, bitorder="little"), rows.shape[1])


def unpack(words: Words, bits: int) -> Bits:
    """The 0/1 matrix whose packed rows these are."""
    return np.unpackbits(to_bytes(words, bits), axis=1, count=bits, bitorder="little")


def pack_sparse(matrix: Sparse) -> Words:
    """Pack the rows of a sparse matrix, with no dense copy."""
    words = np.zeros((matrix.shape[0], num_words(matrix.shape[1])), np.uint64)
    columns = matrix.indices.astype(np.uint64)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    np.bitwise_or.at(words, (rows, columns >> 6), np.uint64(1) << (columns & 63))
    return words


def weights(words: Words, mask: Words | None = None) -> Ints:
    """The Hamming weight of each packed row, or of its part within a packed mask."""
    counts, full = np.empty(len(words), np.int64), np.full(words.shape[1], ~np.uint64(0))
    _count(np.ascontiguousarray(words), full if mask is None else full & mask.ravel(), counts)
    return counts


@kernel
def _count(words: Words, mask: Words, counts: Ints) -> None:
    """NumPy is ten times slower at reducing along such short rows."""
    for row in range(len(words)):
        count = 0
        for index in range(len(mask)):
            count += popcount(words[row, index] & mask[index])
        counts[row] = count


class LinearMap:
    """x -> matrix @ x over GF(2), at a cost proportional to the weight of x."""

    def __init__(self, matrix: Any) -> None:
        columns = scipy.sparse.csc_matrix(matrix)
        self.shape = columns.shape
        words = columns.indices >> 6
        masks = np.uint64(1) << (columns.indices & 63).astype(np.uint64)
        # Merge the entries of a column that fall in one output word.
        fresh = np.ones(len(words) + 1, bool)
        fresh[1:-1] = words[1:] != words[:-1]
        fresh[columns.indptr] = True
        runs = np.flatnonzero(fresh)
        self._starts = np.searchsorted(runs, columns.indptr).astype(np.uint32)
        self._words = words[runs[:-1]].astype(np.uint32)
        self._masks = np.bitwise_xor.reduceat(masks, runs[:-1])

    def __call__(self, rows: Words) -> Words:
        """The image of each packed row."""
        image = np.zeros((len(rows), num_words(self.shape[0])), np.uint64)
        self.add_to(image, rows)
        return image

    def add_to(self, image: Words, rows: Words) -> None:
        """Add the image of each packed row to the same row of `image`."""
        expected = (len(rows), num_words(self.shape[0])), num_words(self.shape[1])
        if (image.shape, rows.shape[1]) != expected:
            raise ValueError(f"Packed rows {rows.shape} do not fit a map of shape {self.shape}.")
        _apply(self._starts, self._words, self._masks, np.ascontiguousarray(rows), image)


@kernel
def _apply(starts: Any, words: Any, masks: Words, rows: Words, image: Words) -> None:
    for shot in range(rows.shape[0]):
        out = image[shot]
        for index in range(rows.shape[1]):
            word = rows[shot, index]
            while word:
                column = 64 * index + lowest_bit(word)
                word &= word - np.uint64(1)
                for entry in range(starts[column], starts[column + 1]):
                    out[words[entry]] ^= masks[entry]


class Selection:
    """Picks bits out of packed rows, a run of adjacent ones at a time.

    Indices of shape (groups, count) give packed rows of shape (shots, groups, words).
    """

    def __init__(self, indices: Ints, bits: int) -> None:
        groups, count = indices.shape
        self._shape, self._words = (groups, num_words(count)), num_words(bits)
        source = indices.ravel().astype(np.int64)
        target = (64 * num_words(count) * np.arange(groups)[:, None] + np.arange(count)).ravel()
        fresh = (source % 64 == 0) | (target % 64 == 0) | (np.diff(source, prepend=-2) != 1)
        starts = np.flatnonzero(fresh)
        lengths = np.diff(starts, append=len(source)).astype(np.uint64)
        masks = ~np.uint64(0) >> (np.uint64(64) - lengths)
        self._runs = np.column_stack(
            [source[starts].view(np.uint64), target[starts].view(np.uint64), masks]
        )

    def __call__(self, rows: Words) -> Words:
        """The chosen bits of each packed row."""
        if rows.shape[1] != self._words:
            raise ValueError(f"Expected packed rows of {self._words} words, not {rows.shape[1]}.")
        image = np.zeros((len(rows), self._shape[0] * self._shape[1]), np.uint64)
        _copy_runs(self._runs, np.ascontiguousarray(rows), image)
        return image.reshape(len(rows), *self._shape)


@kernel
def _copy_runs(runs: Words, rows: Words, image: Words) -> None:
    six, low = np.uint64(6), np.uint64(63)
    for shot in range(len(rows)):
        for run in range(len(runs)):
            source, target, mask = runs[run, 0], runs[run, 1], runs[run, 2]
            picked = (rows[shot, source >> six] >> (source & low)) & mask
            image[shot, target >> six] |= picked << (target & low)
