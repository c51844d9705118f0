"""Distances of tiny codes, from their definition."""

import numpy as np
from helpers import dense


def kernel_words(matrix):
    """Every vector that passes these checks, as an integer whose bit i is column i."""
    words = np.zeros(1, np.int64)
    earlier = {}
    for index, column in enumerate(dense(matrix).T):
        syndrome = int("".join(map(str, column)), 2)
        word = 1 << index
        while syndrome and syndrome.bit_length() in earlier:
            other_syndrome, other_word = earlier[syndrome.bit_length()]
            syndrome ^= other_syndrome
            word ^= other_word
        if syndrome:
            earlier[syndrome.bit_length()] = syndrome, word
        else:
            words = np.append(words, words ^ word)
    return words


def exact_distance(code):
    """The least weight of a vector that passes one type's checks and is no sum of the other's."""
    weights = []
    for checks, stabilisers in ((code.hx, code.hz), (code.hz, code.hx)):
        sums = np.zeros(1, np.int64)
        for row in dense(stabilisers) @ (1 << np.arange(code.n)):
            if row not in sums:
                sums = np.append(sums, sums ^ row)
        logicals = np.setdiff1d(kernel_words(checks), sums, assume_unique=True)
        weights.append(int(np.bitwise_count(logicals).min()))
    return min(weights)
