"""The computable hypotheses of the theorem in arXiv:2206.07571, for a pair of local codes."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from .._numba.jit import allocating, inline, popcount
from .._numba.random import random_below, random_fraction
from .._util.types import Bits, Int64s, Ints
from . import gf2
from .local_codes import LocalCode, LocalCodeLike, as_local_code

_MAX_TABLE = 1 << 27
_MAX_CODEWORDS = 20_000_000
_RANDOM_TRIALS = 300_000
_MAX_COVERED_ROWS = 12
"""Testing a codeword tries every subset of rows, so taller grids get only the trivial bounds."""
_UNREACHABLE = 254
"""The weight of a syndrome that cannot be made. Adding 1 to it still fits a byte."""
_UPHILL_CHANCE = 0.6
"""The random walk accepts a heavier codeword with this chance per unit of weight."""


@dataclasses.dataclass(frozen=True)
class TheoremQuantities:
    """What the theorem asks of C_A and C_B. It wants distances near δΔ and robustness Δ^(3/2−ε).

    A dual tensor code is w-robust when each codeword x of weight at most w lies within |x|/d_B
    rows and |x|/d_A columns. The robustness is the largest such w.

    Attributes:
        distances: Those of C_A, C_B, the dual of C_A and the dual of C_B.
        robustness: Proved (lower, upper) bounds for C_A ⊗ F₂^B + F₂^A ⊗ C_B, equal when exact.
        dual_robustness: The same for the two duals.
    """

    distances: tuple[int, int, int, int]
    robustness: tuple[int, int]
    dual_robustness: tuple[int, int]


def theorem_quantities(code_a: LocalCodeLike, code_b: LocalCodeLike) -> TheoremQuantities:
    """The four distances and the two robustnesses of a pair of LocalCodes or generator matrices.

    Args:
        code_a: C_A, the code on the columns of a view.
        code_b: C_B, the code on its rows.

    Returns:
        `distances`, and (lower, upper) bounds as `robustness` and `dual_robustness`.

    >>> code = LocalCode.shortened_hamming(6)
    >>> theorem_quantities(code, code).distances
    (3, 3, 3, 3)
    """
    a = as_local_code(code_a)
    b = as_local_code(code_b)
    distances = _distance(a), _distance(b), _distance(a.dual), _distance(b.dual)
    return TheoremQuantities(distances, _robustness(a, b), _robustness(a.dual, b.dual))


def _distance(code: LocalCode) -> int:
    if code.distance is None:
        raise ValueError("The theorem needs local codes with 0 < k < n. Choose others.")
    return code.distance


def _robustness(a: LocalCode, b: LocalCode) -> tuple[int, int]:
    """An upper bound from a random walk, and a lower one from trying each weight in turn."""
    if a.n > b.n:  # The definition is symmetric, and fewer rows are cheaper.
        a, b = b, a
    upper = a.n * b.n
    if a.n <= _MAX_COVERED_ROWS:
        column_code = gf2.row_integers(a.generator)
        row_code = gf2.row_integers(b.generator)
        violation = _sample_violations(column_code, row_code, a.n, b.n, _distance(a), _distance(b))
        upper = min(upper, violation - 1)
    return robustness_up_to(a, b, upper, _MAX_CODEWORDS)


def robustness_up_to(a: LocalCode, b: LocalCode, upper: int, budget: int) -> tuple[int, int]:
    """Proved bounds on the lesser of the robustness and `upper`, from listing codewords by weight.

    The listing stops after `budget` steps. It is skipped where its table would be too large.
    """
    if a.n > b.n:  # The definition is symmetric, and fewer rows are cheaper.
        a, b = b, a
    # The zero code has no distance. Any number above a grid's weight allows none of its lines.
    d_a = a.distance or a.n * b.n + 1
    d_b = b.distance or a.n * b.n + 1
    lower = min(d_a - 1, d_b - 1, upper)  # No non-zero codeword is this light.
    num_checks = (a.n - a.k) * (b.n - b.k)
    if a.n > _MAX_COVERED_ROWS or a.n * b.n * 2**num_checks > _MAX_TABLE:
        return lower, upper
    checks = np.kron(gf2.rref(a.parity_check)[0], gf2.rref(b.parity_check)[0])
    syndromes = gf2.row_integers(checks.T)
    least = _completions(checks.astype(np.uint8))
    while lower < upper:
        violated, budget = _enumerate(syndromes, least, lower + 1, a.n, d_a, d_b, budget)
        if violated:
            return lower, lower
        if budget < 0:
            break
        lower += 1
    return lower, upper


def _completions(checks: Bits) -> NDArray[np.uint8]:
    """[i, s]: the fewest positions from i on that have the syndrome s."""
    least = np.full((checks.shape[1] + 1, 1 << len(checks)), _UNREACHABLE, np.uint8)
    least[-1, 0] = 0
    everything = np.arange(least.shape[1])
    for position, column in reversed(list(enumerate(gf2.row_integers(checks.T)))):
        later = least[position + 1]
        least[position] = np.minimum(later, later[everything ^ column] + 1)
    return least


@inline
def _is_covered(rows: Int64s, removed: int, columns: int) -> bool:
    """Whether removing that many rows can leave at most that many non-zero columns.

    `rows` is a grid of bits, with an integer per row.
    """
    if removed >= len(rows):
        return True
    subset = (1 << removed) - 1
    while subset < (1 << len(rows)):
        columns_left = 0
        for row in range(len(rows)):
            columns_left |= 0 if (subset >> row) & 1 else rows[row]
        if popcount(np.uint64(columns_left)) <= columns:
            return True
        if subset == 0:
            break
        # Gosper's step to the next subset of this size.
        lowest = subset & -subset
        carried = subset + lowest
        subset = (((carried ^ subset) >> 2) // lowest) | carried
    return False


@allocating
def _enumerate(
    syndromes: Ints,  # (positions,): the syndrome of each position of the grid
    least: NDArray[np.uint8],  # (positions + 1, syndromes), from `_completions`
    weight: int,
    height: int,
    d_a: int,
    d_b: int,
    budget: int,
) -> tuple[bool, int]:
    """Whether a codeword of exactly this weight is not covered, and the budget left.

    A depth-first search over positions, which `least` keeps to branches that can reach a codeword.
    """
    size = len(syndromes)
    width = size // height
    rows = np.zeros(height, np.int64)
    chosen = np.zeros(weight, np.int64)
    depth = 0
    position = 0
    syndrome = 0
    while budget >= 0:
        remaining = weight - depth
        if remaining > 0 and position < size and least[position, syndrome] <= remaining:
            if least[position + 1, syndrome ^ syndromes[position]] >= remaining:
                position += 1
                continue
            chosen[depth] = position
            depth += 1
        else:
            budget -= 1
            if remaining == 0 and not _is_covered(rows, weight // d_b, weight // d_a):
                return True, budget
            if depth == 0:
                break
            depth -= 1
            position = chosen[depth]
        # The same flip takes a position, or gives it back when backtracking.
        rows[position // width] ^= 1 << (position % width)
        syndrome ^= syndromes[position]
        position += 1
    return False, budget


@allocating
def _sample_violations(
    column_code: Ints,  # The generators of C_A, each as an integer
    row_code: Ints,  # Those of C_B
    height: int,
    width: int,
    d_a: int,
    d_b: int,
) -> int:
    """The least weight of an uncovered codeword on a random walk among light ones."""
    random_state = np.zeros(1, np.uint64)
    best = height * width + 1
    rows = np.zeros(height, np.int64)
    weight = 0
    trial = np.zeros(height, np.int64)
    for step in range(_RANDOM_TRIALS):
        # Add a random local codeword to one line, a column and a row by turns.
        on_row = step % 2 == 1
        word = 0
        for generator in row_code if on_row else column_code:
            word ^= generator * random_below(random_state, 2)
        line = random_below(random_state, height if on_row else width)
        trial_weight = 0
        for row in range(height):
            trial[row] = rows[row]
            if not on_row:
                trial[row] ^= ((word >> row) & 1) << line
            elif row == line:
                trial[row] ^= word
            trial_weight += popcount(np.uint64(trial[row]))
        if trial_weight < best and not _is_covered(trial, trial_weight // d_b, trial_weight // d_a):
            best = trial_weight
        gain = trial_weight - weight
        if gain <= 0 or random_fraction(random_state) < _UPHILL_CHANCE**gain:
            rows, trial = trial, rows
            weight = trial_weight
    return best
