"""Bit-packed batches, and sparse linear maps applied to them."""

from typing import cast

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._numba.jit import kernel, lowest_bit, popcount
from .._util.types import Bits, Bytes, Ints, MatrixLike, Sparse, Words

WORD_BITS = 64


def num_words(bits: int) -> int:
    """The 64-bit words that hold this many bits."""
    return (bits + WORD_BITS - 1) // WORD_BITS


def from_bytes(packed: Bytes, bits: int) -> Words:
    """Rows packed as Stim packs them, widened to words. Padding bits are cleared."""
    rows = np.zeros((len(packed), 8 * num_words(bits)), np.uint8)
    rows[:, : packed.shape[1]] = packed
    if bits % 8:
        rows[:, bits // 8] &= (1 << (bits % 8)) - 1
    return rows.view(np.uint64)


def to_bytes(words: Words, bits: int) -> Bytes:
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
    masks = np.uint64(1) << (columns % WORD_BITS)
    np.bitwise_or.at(words, (rows, columns // WORD_BITS), masks)
    return words


def weights(words: Words, mask: Words | None = None) -> Ints:
    """The Hamming weight of each packed row, or of its part within a packed mask."""
    counted = np.full(words.shape[1], ~np.uint64(0))
    if mask is not None:
        counted = counted & mask.ravel()
    counts = np.empty(len(words), np.int64)
    _count(np.ascontiguousarray(words), counted, counts)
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

    def __init__(self, matrix: MatrixLike) -> None:
        columns = scipy.sparse.csc_matrix(cast(Sparse, matrix))
        self.shape = columns.shape
        words = columns.indices // WORD_BITS
        masks = np.uint64(1) << (columns.indices % WORD_BITS).astype(np.uint64)
        # Merge the entries of a column that fall in one output word.
        starts_run = np.ones(len(words) + 1, bool)
        starts_run[1:-1] = words[1:] != words[:-1]
        starts_run[columns.indptr] = True
        runs = np.flatnonzero(starts_run)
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
        image_fits = image.shape == (len(rows), num_words(self.shape[0]))
        if rows.shape[1] != num_words(self.shape[1]) or not image_fits:
            raise ValueError(f"Packed rows {rows.shape} do not fit a map of shape {self.shape}.")
        _apply(self._starts, self._words, self._masks, np.ascontiguousarray(rows), image)


@kernel
def _apply(
    starts: NDArray[np.uint32],  # (columns + 1,): the first entry of each column
    words: NDArray[np.uint32],  # (entries,): the output word that an entry changes
    masks: Words,  # (entries,): the bits that it flips there
    rows: Words,  # (shots, input words)
    image: Words,  # (shots, output words)
) -> None:
    for shot in range(rows.shape[0]):
        out = image[shot]
        for index in range(rows.shape[1]):
            word = rows[shot, index]
            while word:
                column = WORD_BITS * index + lowest_bit(word)
                word &= word - np.uint64(1)  # Clears the lowest set bit.
                for entry in range(starts[column], starts[column + 1]):
                    out[words[entry]] ^= masks[entry]


class Selection:
    """Picks bits out of packed rows, a run of adjacent ones at a time.

    Indices of shape (groups, count) give packed rows of shape (shots, groups, words).
    """

    def __init__(self, indices: Ints, bits: int) -> None:
        groups, count = indices.shape
        self._shape = (groups, num_words(count))
        self._words = num_words(bits)
        source = indices.ravel().astype(np.int64)
        group_starts = WORD_BITS * num_words(count) * np.arange(groups)
        target = (group_starts[:, None] + np.arange(count)).ravel()
        # A run is copied by one shift and mask, so it must stay within a word at both ends.
        starts_word = (source % WORD_BITS == 0) | (target % WORD_BITS == 0)
        follows_gap = np.diff(source, prepend=-2) != 1
        starts = np.flatnonzero(starts_word | follows_gap)
        lengths = np.diff(starts, append=len(source)).astype(np.uint64)
        masks = ~np.uint64(0) >> (np.uint64(WORD_BITS) - lengths)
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
def _copy_runs(
    runs: Words,  # (runs, 3): the first source bit, the first target bit, and a mask of its length
    rows: Words,  # (shots, input words)
    image: Words,  # (shots, output words)
) -> None:
    word_bits = np.uint64(WORD_BITS)  # Numba makes a float of an unsigned and a signed operand.
    for shot in range(len(rows)):
        for run in range(len(runs)):
            source = runs[run, 0]
            target = runs[run, 1]
            mask = runs[run, 2]
            picked = (rows[shot, source // word_bits] >> (source % word_bits)) & mask
            image[shot, target // word_bits] |= picked << (target % word_bits)
