"""The randomness of an annealer, in whole numbers, so that every machine takes the same steps."""

import numpy as np

from .._numba.jit import SPLIT_MIX_STEP, inline, signed, split_mix
from .._util.types import Int64s, Words

_QUANTILES = 4096


def tolerances(temperature: float) -> Int64s:
    """The Metropolis rule as a table: take a step that costs at most a random entry."""
    chances = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.floor(-temperature * np.log(chances)).astype(np.int64)


@inline
def draw(random: Words, count: int) -> int:
    """A number below `count`. `random` holds the one word of a SplitMix64 generator."""
    word = split_mix(random[0])
    random[0] += SPLIT_MIX_STEP
    return signed(((word >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@inline
def draw_three(random: Words, first: int, second: int, third: int) -> tuple[int, int, int]:
    """Three numbers from one word, below counts of at most 2^24, 2^12 and 2^12."""
    word = split_mix(random[0])
    random[0] += SPLIT_MIX_STEP
    return (
        signed(word >> np.uint64(32)) * first >> 32,
        signed(word >> np.uint64(12) & np.uint64(0xFFFFF)) * second >> 20,
        signed(word & np.uint64(0xFFF)) * third >> 12,
    )
