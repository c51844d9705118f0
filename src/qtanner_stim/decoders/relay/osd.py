"""Finishing a chain that did not converge, by ordered statistics.

The last posteriors of such a chain say little, since it is oscillating. Its tally over all legs
says much more. So solve the syndrome on the most suspect errors, the *pivots*. Then apply *swaps*,
one or two at a time, while that lowers the cost. A swap flips one other error together with the
pivots that have the same syndrome.
"""

import numpy as np

from ..._jit import allocating, flip_bit, get_bit, inline, lowest_bit
from ..._types import Flags, Floats, Int64s, Ints, Sparse, Words
from ...algebra import bits, gf2

MAX_DETECTORS = 8_192
"""The work grows with the cube of the detectors, so larger models go without."""
_SWAPS_PER_DETECTOR = 2
_PAIRED_SWAPS = 40
"""How many of the most promising swaps are also tried in pairs."""
_MAX_DESCENT_STEPS = 30
_MIN_IMPROVEMENT = 1e-6
"""In nats. Anything less may be rounding."""
_PENALTY_PER_PLACE = 0.05
"""In nats. Of two swaps of nearly equal cost, the more suspect is the more promising."""


class OrderedStatistics:
    """Solves `checks @ errors = syndrome` in a given order of suspicion."""

    def __init__(self, checks: Sparse, priors: Floats, breadth: int = 1) -> None:
        """`priors` are log-likelihood ratios, to break ties. `breadth` scales the swaps."""
        self._num_detectors, self._num_errors = checks.shape
        self._likeliest_first = np.argsort(priors[: self._num_errors], kind="stable")
        columns = checks.tocsc()
        self._column_starts = columns.indptr.astype(np.int64)
        self._column_detectors = columns.indices.astype(np.int64)
        self._max_swaps = breadth * (_SWAPS_PER_DETECTOR * self._num_detectors + _PAIRED_SWAPS)
        self._max_paired = breadth * _PAIRED_SWAPS

    def solve(self, syndrome: Words, tally: Ints, costs: Floats, errors: Words) -> bool:
        """If there is a solution, write it over the packed `errors` and return True.

        The arguments may run on past our detectors and errors. That part is left alone.
        """
        by_tally = np.argsort(-tally[self._likeliest_first], kind="stable")
        return _solve(
            self._column_starts,
            self._column_detectors,
            self._num_detectors,
            self._likeliest_first[by_tally],
            costs[: self._num_errors],
            syndrome[: bits.num_words(self._num_detectors)],
            errors,
            self._max_swaps,
            self._max_paired,
        )


def warm_up() -> None:
    """Run the kernels once, so that the first hard shot does not wait for Numba."""
    solver = OrderedStatistics(gf2.as_sparse("checks", [[1]]), priors=np.ones(1))
    solver.solve(
        syndrome=np.ones(1, np.uint64),
        tally=np.zeros(1, np.int16),
        costs=np.ones(1),
        errors=np.zeros(1, np.uint64),
    )


@allocating
def _solve(
    column_starts: Int64s,
    column_detectors: Int64s,
    num_detectors: int,
    order: Ints,
    costs: Floats,
    syndrome: Words,
    errors: Words,
    max_swaps: int,
    max_paired: int,
) -> bool:
    """Gaussian elimination, one error at a time, which stops as soon as it has enough.

    Syndromes are written in a basis with one *row* per detector. A row is free while it stands
    for its detector alone, and is then taken by a pivot.
    """
    num_words = len(syndrome)
    inverse = np.zeros((num_detectors, num_words), np.uint64)  # Each detector, in that basis.
    solution = np.zeros(num_words, np.uint64)  # The syndrome, in that basis.
    free_rows = np.zeros(num_words, np.uint64)
    for detector in range(num_detectors):
        flip_bit(inverse[detector], detector)
        flip_bit(free_rows, detector)
        if get_bit(syndrome, detector):
            flip_bit(solution, detector)

    pivot_of_row = np.full(num_detectors, -1)
    pivot_rows = np.zeros(num_detectors, np.int64)
    rank = 0
    non_pivots = np.zeros(max_swaps, np.int64)
    num_swaps = 0
    column = np.zeros(num_words, np.uint64)
    for error in order:
        if num_swaps == max_swaps and _first_common_bit(solution, free_rows) < 0:
            break
        detectors = column_detectors[column_starts[error] : column_starts[error + 1]]
        _change_basis(inverse, detectors, column)
        row = _first_common_bit(column, free_rows)
        if row < 0:  # The error's syndrome is a sum of pivots.
            if num_swaps < max_swaps:
                non_pivots[num_swaps] = error
                num_swaps += 1
            continue
        pivot_of_row[row] = error
        pivot_rows[rank] = row
        rank += 1
        flip_bit(free_rows, row)
        flip_bit(column, row)
        # The detector of a row that is still free is that row alone, so it cannot hold this one.
        for detector in pivot_rows[:rank]:
            if get_bit(inverse[detector], row):
                _xor_into(inverse[detector], column)
        if get_bit(solution, row):
            _xor_into(solution, column)
    if _first_common_bit(solution, free_rows) >= 0:
        return False  # No error has this syndrome.

    non_pivots = non_pivots[:num_swaps]
    swaps = np.zeros((num_swaps, num_words), np.uint64)
    for swap, error in enumerate(non_pivots):
        detectors = column_detectors[column_starts[error] : column_starts[error + 1]]
        _change_basis(inverse, detectors, swaps[swap])
    flip_costs = np.zeros(num_detectors)
    for row in pivot_rows[:rank]:
        flip_costs[row] = costs[pivot_of_row[row]] * _sign_of_bit(solution, row)
    applied = _descend(swaps, costs[non_pivots], flip_costs, solution, max_paired)

    # Clear bit by bit, since the last word may go on into errors that are not ours.
    for error in range(len(order)):
        if get_bit(errors, error):
            flip_bit(errors, error)
    for row in pivot_rows[:rank]:
        if get_bit(solution, row):
            flip_bit(errors, pivot_of_row[row])
    for swap, error in enumerate(non_pivots):
        if applied[swap]:
            flip_bit(errors, error)
    return True


@allocating
def _descend(
    swaps: Words, own_costs: Floats, flip_costs: Floats, solution: Words, max_paired: int
) -> Flags:
    """Apply the best swap, or pair of promising swaps, until none helps.

    Args:
        swaps: The rows that each swap flips, shape (swaps, words).
        own_costs: The cost of each swap's own error.
        flip_costs: What flipping each row's pivot adds to the cost. It is negative where the
            solution has that pivot. Kept up to date.
        solution: The rows whose pivots are in the solution. Kept up to date.
        max_paired: How many swaps are tried in pairs.

    Returns:
        Which swaps are applied in the end.
    """
    num_swaps = len(swaps)
    applied = np.zeros(num_swaps, np.bool_)
    changes = np.zeros(num_swaps)  # What each swap would add to the cost.
    for swap in range(num_swaps):
        changes[swap] = own_costs[swap] + _shared_cost(flip_costs, swaps[swap], swaps[swap])
    promising = np.zeros(min(max_paired, num_swaps), np.int64)
    scores = np.zeros(len(promising))
    for _ in range(_MAX_DESCENT_STEPS):
        best_change = -_MIN_IMPROVEMENT
        first = -1
        second = -1
        for swap in range(num_swaps):
            if changes[swap] < best_change:
                best_change = changes[swap]
                first = swap
        _find_promising(changes, promising, scores)
        for place, one in enumerate(promising):
            for other in promising[:place]:
                # A pivot that both swaps flip stays as it is.
                shared = _shared_cost(flip_costs, swaps[one], swaps[other])
                pair_change = changes[one] + changes[other] - 2 * shared
                if pair_change < best_change:
                    best_change = pair_change
                    first = int(one)
                    second = int(other)
        if first < 0:
            break

        for chosen in (first, second):
            if chosen < 0:
                continue
            undoing = -changes[chosen]
            for swap in range(num_swaps):
                changes[swap] -= 2 * _shared_cost(flip_costs, swaps[swap], swaps[chosen])
            changes[chosen] = undoing
            applied[chosen] = not applied[chosen]
            _xor_into(solution, swaps[chosen])
            for row in range(len(flip_costs)):
                flip_costs[row] *= _sign_of_bit(swaps[chosen], row)
    return applied


@inline
def _find_promising(changes: Floats, promising: Int64s, scores: Floats) -> None:
    """Fill `promising` with the swaps of lowest score, by insertion sort. `scores` is scratch."""
    size = len(scores)
    for place in range(size):
        scores[place] = np.inf
    for swap in range(len(changes)):
        score = changes[swap] + _PENALTY_PER_PLACE * swap
        place = size
        while place and score < scores[place - 1]:
            place -= 1
            if place + 1 < size:
                scores[place + 1] = scores[place]
                promising[place + 1] = promising[place]
        if place < size:
            scores[place] = score
            promising[place] = swap


@inline
def _sign_of_bit(words: Words, index: int) -> float:
    """-1 if a bit is set, else 1."""
    return float(1 - 2.0 * get_bit(words, index))


@inline
def _shared_cost(flip_costs: Floats, a: Words, b: Words) -> float:
    """The sum of `flip_costs` over the rows that a and b share."""
    total = 0.0
    for index in range(len(a)):
        word = a[index] & b[index]
        while word:
            total += flip_costs[64 * index + lowest_bit(word)]
            word &= word - np.uint64(1)
    return total


@inline
def _change_basis(inverse: Words, detectors: Int64s, column: Words) -> None:
    """Set `column` to the sum of these detectors, in the basis of the rows."""
    for index in range(len(column)):
        column[index] = 0
    for detector in detectors:
        _xor_into(column, inverse[detector])


@inline
def _first_common_bit(a: Words, b: Words) -> int:
    """The lowest bit that is set in both, or -1."""
    for index in range(len(a)):
        common = a[index] & b[index]
        if common:
            return 64 * index + lowest_bit(common)
    return -1


@inline
def _xor_into(target: Words, source: Words) -> None:
    for index in range(len(target)):
        target[index] ^= source[index]
