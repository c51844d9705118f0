"""The working memory for one shot at a time."""

import numpy as np

from ..._numba.structs import Struct
from ..._util.types import Flags, Floats, Int32s, Words
from ...algebra.bits import num_words
from ...models.parts import Block
from ..kernel_types import UInt32s
from .layout import NONE


class Scratch(Struct):
    """Arrays as large as the block. Whoever uses one with a stated value must restore that."""

    solution: Words
    trial: Words
    single: Words
    difference: Words
    """Four packed sets of parts."""
    parts: UInt32s
    members: UInt32s
    pairs: UInt32s
    rows: UInt32s
    """Lists: two of parts, and one each of Y errors and of rows of a tableau."""
    savings: Int32s
    """By part, for pricing swaps. All zero."""
    is_column: Words
    """The packed parts that an elimination has taken. All zero."""
    by_detector: Int32s
    """A detector's row in an elimination, or the last part that touched it. All NONE."""
    roots: Int32s
    """For each entry of a list of parts, the entry that stands for its cluster."""
    hashes: Words
    flags: Flags
    sums: Floats
    """Totals over each cluster, by root."""


def blank_scratch(block: Block) -> Scratch:
    """Scratch for this block."""
    count = block.num_parts
    packed = np.zeros((5, num_words(count)), np.uint64)
    return Scratch(
        solution=packed[0],
        trial=packed[1],
        single=packed[2],
        difference=packed[3],
        parts=np.empty(count, np.uint32),
        members=np.empty(count, np.uint32),
        pairs=np.empty(count, np.uint32),
        rows=np.empty(block.num_detectors + 1, np.uint32),
        savings=np.zeros(count, np.int32),
        is_column=packed[4],
        by_detector=np.full(block.num_detectors, NONE, np.int32),
        roots=np.empty(count, np.int32),
        hashes=np.empty(count, np.uint64),
        flags=np.empty(count, bool),
        sums=np.empty(count),
    )
