"""The computable hypotheses of the theorem in arXiv:2206.07571, for a pair of local codes."""

import dataclasses
from typing import Any

import numpy as np

from .._jit import allocating, inline, popcount
from .._types import Bits
from . import gf2
from .local_codes import LocalCode, as_local_code

_MAX_TABLE = 1 << 27
_MAX_CODEWORDS = 20_000_000
_RANDOM_TRIALS = 300_000
_MAX_COVERED_ROWS = 12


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


def theorem_quantities(code_a: Any, code_b: Any) -> TheoremQuantities:
    """The four distances and the two robustnesses of a pair of LocalCodes or generator matrices.

    >>> code = LocalCode.shortened_hamming(6)
    >>> theorem_quantities(code, code).distances
    (3, 3, 3, 3)
    """
    a, b = as_local_code(code_a), as_local_code(code_b)
    distances = _distance(a), _distance(b), _distance(a.dual), _distance(b.dual)
    return TheoremQuantities(distances, _robustness(a, b), _robustness(a.dual, b.dual))


def _distance(code: LocalCode) -> int:
    if code.distance is None:
        raise ValueError("The theorem needs local codes with 0 < k < n. Choose others.")
    return code.distance


def _robustness(a: LocalCode, b: LocalCode) -> tuple[int, int]:
    if a.n > b.n:
        a, b = b, a
    d_a, d_b = _distance(a), _distance(b)
    lower, upper = min(d_a, d_b) - 1, a.n * b.n
    if a.n > _MAX_COVERED_ROWS:
        return lower, upper
    masks = [gf2.row_integers(code.generator) for code in (a, b)]
    upper = min(upper, _sample_violations(masks[0], masks[1], a.n, b.n, d_a, d_b) - 1)
    checks = np.kron(gf2.rref(a.parity_check)[0], gf2.rref(b.parity_check)[0])
    if checks.shape[1] << len(checks) > _MAX_TABLE:
        return lower, upper
    syndromes, least = gf2.row_integers(checks.T), _completions(checks.astype(np.uint8))
    budget = _MAX_CODEWORDS
    while lower < upper:
        violated, budget = _enumerate(syndromes, least, lower + 1, a.n, d_a, d_b, budget)
        if violated:
            return lower, lower
        if budget < 0:
            break
        lower += 1
    return lower, upper


def _completions(checks: Bits) -> Bits:
    """[i, s]: the fewest positions from i on that have the syndrome s."""
    least = np.full((checks.shape[1] + 1, 1 << len(checks)), 254, np.uint8)
    least[-1, 0] = 0
    everything = np.arange(least.shape[1])
    for position, column in reversed(list(enumerate(gf2.row_integers(checks.T)))):
        later = least[position + 1]
        least[position] = np.minimum(later, later[everything ^ column] + 1)
    return least


@inline
def _is_covered(rows: Any, removed: int, columns: int) -> bool:
    """Whether removing that many rows can leave at most that many non-zero columns."""
    if removed >= len(rows):
        return True
    subset = (1 << removed) - 1
    while subset < 1 << len(rows):
        rest = 0
        for a in range(len(rows)):
            rest |= 0 if subset >> a & 1 else rows[a]
        if popcount(np.uint64(rest)) <= columns:
            return True
        if subset == 0:
            break
        low = subset & -subset  # Gosper's step to the next subset of this size.
        subset = ((subset + low ^ subset) >> 2) // low | subset + low
    return False


@allocating
def _enumerate(
    syndromes: Any, least: Any, weight: int, height: int, d_a: int, d_b: int, budget: int
) -> tuple[bool, int]:
    """Whether a codeword of exactly this weight is not covered, and the budget left."""
    size, width = len(syndromes), len(syndromes) // height
    rows, chosen = np.zeros(height, np.int64), np.zeros(weight, np.int64)
    depth = position = syndrome = 0
    while budget >= 0:
        if depth < weight and position < size and least[position, syndrome] <= weight - depth:
            if least[position + 1, syndrome ^ syndromes[position]] >= weight - depth:
                position += 1
                continue
            chosen[depth], depth = position, depth + 1
        else:
            budget -= 1
            if depth == weight and not _is_covered(rows, weight // d_b, weight // d_a):
                return True, budget
            if depth == 0:
                break
            depth -= 1
            position = chosen[depth]
        rows[position // width] ^= 1 << position % width
        syndrome ^= syndromes[position]
        position += 1
    return False, budget


@allocating
def _sample_violations(
    column_code: Any, row_code: Any, height: int, width: int, d_a: int, d_b: int
) -> int:
    """The least weight of an uncovered codeword on a random walk among light ones."""
    np.random.seed(0)
    best, weight = height * width + 1, 0
    rows, trial = np.zeros(height, np.int64), np.zeros(height, np.int64)
    for step in range(_RANDOM_TRIALS):
        word = new = 0
        for generator in row_code if step % 2 else column_code:
            word ^= generator * np.random.randint(2)
        line = np.random.randint(height if step % 2 else width)
        for a in range(height):
            trial[a] = rows[a] ^ (word * (a == line) if step % 2 else (word >> a & 1) << line)
            new += popcount(np.uint64(trial[a]))
        if new < best and not _is_covered(trial, new // d_b, new // d_a):
            best = new
        if new <= weight or np.random.random() < 0.6 ** (new - weight):
            rows, trial, weight = trial, rows, new
    return best
