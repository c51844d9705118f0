"""The random numbers of kernels: SplitMix64, which gives the same values on every machine.

A generator is an array of one uint64 word, its state. Any value will do as a seed.
"""

import numpy as np

from .._util.types import Words
from .jit import SPLIT_MIX_STEP, Integer, inline, signed, split_mix


@inline
def random_word(generator: Words) -> np.uint64:
    """64 random bits."""
    word = split_mix(generator[0])
    generator[0] += SPLIT_MIX_STEP
    return word


@inline
def random_below(generator: Words, count: Integer) -> int:
    """An integer from 0 to `count` − 1, for a count of at most 2^32."""
    high_bits = random_word(generator) >> np.uint64(32)
    return signed((high_bits * np.uint64(count)) >> np.uint64(32))


@inline
def random_fraction(generator: Words) -> float:
    """A number above 0 and at most 1, so that its logarithm is finite."""
    high_bits = signed(random_word(generator) >> np.uint64(11))
    return (high_bits + 1) / 2.0**53
