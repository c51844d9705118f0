import numba
import numpy as np
import scipy.stats

from qtanner_stim._numba.random import random_below, random_fraction, random_word


@numba.njit
def draw(seed, count):
    generator = np.full(1, seed, np.uint64)
    words = [random_word(generator) for _ in range(3)]
    integers = [random_below(generator, 7) for _ in range(count)]
    return words, integers, [random_fraction(generator) for _ in range(count)]


def test_the_generator_is_split_mix_and_its_numbers_are_uniform():
    words, integers, fractions = draw(0, 10_000)
    assert words == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert set(integers) == set(range(7))
    assert scipy.stats.chisquare(np.bincount(integers)).pvalue > 0.001
    assert scipy.stats.kstest(fractions, "uniform").pvalue > 0.001
