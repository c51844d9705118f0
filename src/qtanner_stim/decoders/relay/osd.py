"""Finishing a chain that did not converge, by ordered statistics.

The last posteriors of such a chain say little, since it is oscillating. Its tally over all legs
says much more. So solve the syndrome on the most suspect errors, then swap others in, one or two
at a time, while that lowers the cost.
"""

from typing import Any

import numpy as np

from ..._jit import allocating, flip_bit, get_bit, inline, lowest_bit
from ..._types import Floats, Ints, Sparse, Words
from ...algebra import bits

MAX_DETECTORS = 8_192
"""The work grows with the cube of the detectors, so larger models go without."""
_SWAPS_PER_DETECTOR = 2
_PAIRED = 40
_MAX_SWAPS = 30


class OrderedStatistics:
    """Solves `checks @ errors = syndrome` in a given order of suspicion."""

    def __init__(self, checks: Sparse, priors: Floats, breadth: int = 1) -> None:
        """`priors` are log-likelihood ratios, to break ties. `breadth` scales the swaps."""
        self._likeliest = np.argsort(priors[: checks.shape[1]], kind="stable")
        columns = checks.tocsc()
        self._columns = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
        self._detectors, self._errors = checks.shape
        self._swaps = breadth * (_SWAPS_PER_DETECTOR * self._detectors + _PAIRED), breadth * _PAIRED

    def solve(self, syndrome: Words, tally: Ints, costs: Floats, errors: Words) -> bool:
        """If there is a solution, write it over the packed `errors`.

        The arguments may run on past our detectors and errors. That part is left alone.
        """
        costs, syndrome = costs[: self._errors], syndrome[: bits.num_words(self._detectors)]
        order = self._likeliest[np.argsort(-tally[self._likeliest], kind="stable")]
        return _solve(*self._columns, self._detectors, order, costs, syndrome, errors, *self._swaps)


@allocating
def _solve(
    starts: Any,
    rows: Any,
    detectors: int,
    order: Any,
    costs: Any,
    syndrome: Any,
    errors: Any,
    wanted: int,
    paired: int,
) -> bool:
    # inverse[d] is detector d in the basis of the pivots. Pivot r is the error pivots[r].
    words = len(syndrome)
    inverse, pivots = np.zeros((detectors, words), np.uint64), np.full(detectors, -1)
    unused, vector = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    for detector in range(detectors):
        flip_bit(inverse[detector], detector)
        flip_bit(unused, detector)
    used, others = np.zeros(detectors, np.int64), np.zeros(wanted, np.int64)
    solution = np.zeros(words, np.uint64)
    for detector in range(detectors):
        if get_bit(syndrome, detector):
            flip_bit(solution, detector)
    rank = spare = 0
    for error in order:
        if spare == wanted and _first_common(solution, unused) < 0:
            break
        _express(inverse, rows[starts[error] : starts[error + 1]], vector)
        row = _first_common(vector, unused)
        if row < 0:
            if spare < wanted:
                others[spare], spare = error, spare + 1
            continue
        pivots[row], used[rank], rank = error, row, rank + 1
        flip_bit(unused, row)
        flip_bit(vector, row)
        for detector in used[:rank]:
            if get_bit(inverse[detector], row):
                _add(inverse[detector], vector)
        if get_bit(solution, row):
            _add(solution, vector)
    if _first_common(solution, unused) >= 0:
        return False

    others = others[:spare]
    swaps = np.zeros((len(others), words), np.uint64)
    for index, error in enumerate(others):
        _express(inverse, rows[starts[error] : starts[error + 1]], swaps[index])
    # A step is what flipping an error would add to the cost: negative if the solution has it.
    steps = np.zeros(detectors)
    for row in used[:rank]:
        steps[row] = costs[pivots[row]] * (1 - 2.0 * get_bit(solution, row))
    taken = _descend(swaps, costs[others], steps, solution, paired)

    for error in range(len(order)):
        if get_bit(errors, error):
            flip_bit(errors, error)
    for row in used[:rank]:
        if get_bit(solution, row):
            flip_bit(errors, pivots[row])
    for index, error in enumerate(others):
        if taken[index]:
            flip_bit(errors, error)
    return True


@allocating
def _descend(swaps: Any, own: Any, steps: Any, solution: Any, paired: int) -> Any:
    """Apply the best swap, or pair of promising swaps, until none helps. Returns those in use."""
    count = len(swaps)
    taken, gains = np.zeros(count, np.bool_), np.zeros(count)
    for index in range(count):
        gains[index] = own[index] + _total(steps, swaps[index], swaps[index])
    promising, ranks = np.zeros(min(paired, count), np.int64), np.zeros(min(paired, count))
    for _ in range(_MAX_SWAPS):
        _lowest(gains, promising, ranks)
        best, first, second = -1e-6, -1, -1
        for index in range(count):
            if gains[index] < best:
                best, first = gains[index], index
        for i, one in enumerate(promising):
            for two in promising[:i]:
                both = gains[one] + gains[two] - 2 * _total(steps, swaps[one], swaps[two])
                if both < best:
                    best, first, second = both, int(one), int(two)
        if first < 0:
            break
        for chosen in (first, second):
            if chosen < 0:
                continue
            before = gains[chosen]
            for index in range(count):
                gains[index] -= 2 * _total(steps, swaps[index], swaps[chosen])
            gains[chosen], taken[chosen] = -before, not taken[chosen]
            _add(solution, swaps[chosen])
            for row in range(len(steps)):
                steps[row] *= 1 - 2.0 * get_bit(swaps[chosen], row)
    return taken


@inline
def _lowest(gains: Any, chosen: Any, ranks: Any) -> None:
    """Keep the swaps of least gain, favouring the more suspect, by insertion."""
    for place in range(len(ranks)):
        ranks[place] = np.inf
    for index in range(len(gains)):
        rank, place = gains[index] + 0.05 * index, len(ranks)
        while place and rank < ranks[place - 1]:
            place -= 1
            if place + 1 < len(ranks):
                ranks[place + 1], chosen[place + 1] = ranks[place], chosen[place]
        if place < len(ranks):
            ranks[place], chosen[place] = rank, index


@inline
def _total(steps: Any, a: Any, b: Any) -> Any:
    """The sum of `steps` over the bits that a and b share."""
    total = 0.0
    for index in range(len(a)):
        word = a[index] & b[index]
        while word:
            total += steps[64 * index + lowest_bit(word)]
            word &= word - np.uint64(1)
    return total


@inline
def _express(inverse: Any, detectors: Any, vector: Any) -> None:
    for index in range(len(vector)):
        vector[index] = 0
    for detector in detectors:
        _add(vector, inverse[detector])


@inline
def _first_common(a: Any, b: Any) -> Any:
    for index in range(len(a)):
        if a[index] & b[index]:
            return 64 * index + lowest_bit(a[index] & b[index])
    return -1


@inline
def _add(target: Any, source: Any) -> None:
    for index in range(len(target)):
        target[index] ^= source[index]
