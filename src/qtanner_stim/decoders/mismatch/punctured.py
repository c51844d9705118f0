"""The condition of the first parallel step, on one view. Compiled.

The paper asks for a codeword that, on some A0 × B0, is heavier than w and leaves less than w/2 of
the view. What it leaves is its *residual*. The nearest codeword may be too light where a farther
one is not, so the search is over every light residual with the view's syndrome.
"""

import math

import numpy as np

from ..._numba.jit import inline, kernel, lowest_bit, popcount
from ..._util.types import Words
from ..kernel_types import UInt32s
from .state import ONE, SEARCH_STEPS, State, bit_of
from .tables import Tables

_MAX_SEARCH_STEPS = 20_000_000
"""Bounds the time at one view, about 0.1 s, since the residuals are exponentially many in w."""


@inline
def decode_punctured(tables: Tables, state: State, kind: int, view: Words, residual: Words) -> bool:
    """Whether some A0 × B0 has such a codeword. If so, write what it leaves of the whole view.

    Of several, take the one that lowers the weight on its A0 × B0 the most.
    """
    w = tables.robustness[kind]
    max_residual = math.ceil(w / 2) - 1
    state.counters[SEARCH_STEPS] = _MAX_SEARCH_STEPS
    best_code = -1
    best_gain = 0
    for code in range(tables.punctured_starts[kind], tables.punctured_starts[kind + 1]):
        weight = _weight_within(view, tables.kept_lines[code])
        min_codeword = math.floor(w) + 1
        if tables.is_even[code]:  # This spares a long search for an odd weight.
            min_codeword += min_codeword % 2
        # The codeword weighs at most the view plus the residual.
        lightest = max(min_codeword - weight, 0)
        heaviest = min(max_residual, weight - best_gain - 1)
        if lightest > heaviest:
            continue
        syndrome = _syndrome(tables, code, view)
        leader_weight = int(tables.leader_weights[tables.starts[code] + syndrome])
        for size in range(max(lightest, leader_weight), heaviest + 1):
            max_overlap = (weight + size - min_codeword) // 2
            if _find_residual(tables, state, code, view, syndrome, size, max_overlap, residual):
                best_code = code
                best_gain = weight - size
                break
        is_whole_view = code == tables.punctured_starts[kind]
        if is_whole_view and best_code == code and best_gain == weight - leader_weight:
            return True  # No move can leave the view lighter than its coset leader.
    if best_code < 0:
        return False

    # Complete the residual on the removed lines, so that it has the whole view's syndrome.
    missing = _syndrome(tables, kind, view) ^ _syndrome(tables, kind, residual)
    kept_lines = tables.kept_lines[best_code]
    _extend(tables.position_syndromes[kind], kept_lines, missing, residual, state.search)
    return True


@inline
def _find_residual(
    tables: Tables,
    state: State,
    code: int,
    view: Words,
    syndrome: np.uint32,
    size: int,
    max_overlap: int,
    residual: Words,
) -> bool:
    """Look for `size` positions of A0 × B0 with this syndrome, at most `max_overlap` in the view.

    They are written to `residual` only if there are some. This is a depth-first search, which the
    weights of the coset leaders keep to branches that can reach the syndrome.
    """
    steps = tables.position_syndromes[code]
    leader_weights = tables.leader_weights[tables.starts[code] :]
    kept_lines = tables.kept_lines[code]
    width = len(steps) // len(view)
    depth = 0
    position = 0
    overlap = 0
    while depth < size:
        state.counters[SEARCH_STEPS] -= 1
        if state.counters[SEARCH_STEPS] < 0:
            return False
        if position + size - depth > len(steps):  # Too few positions are left, so go back.
            if depth == 0:
                return False
            depth -= 1
            position = state.path[depth]
            syndrome ^= steps[position]
            overlap -= int(np.int64(bit_of(view[position // width], position % width)))
        elif leader_weights[syndrome ^ steps[position]] < size - depth:
            a, b = divmod(position, width)
            in_view = int(np.int64(bit_of(view[a], b)))
            if bit_of(_kept_in_row(kept_lines, a), b) and overlap + in_view <= max_overlap:
                state.path[depth] = position
                depth += 1
                syndrome ^= steps[position]
                overlap += in_view
        position += 1

    for a in range(len(residual)):
        residual[a] = 0
    for position in state.path[:size]:
        residual[position // width] |= ONE << np.uint64(position % width)
    return True


@inline
def _kept_in_row(kept_lines: Words, a: int) -> np.uint64:
    """The positions of row a that lie in A0 × B0, given the masks A0 and B0."""
    kept_columns: np.uint64 = kept_lines[1]
    return kept_columns * bit_of(kept_lines[0], a)


@inline
def _weight_within(grid: Words, kept_lines: Words) -> int:
    """The weight of a grid on A0 × B0."""
    weight = 0
    for a in range(len(grid)):
        weight += popcount(grid[a] & _kept_in_row(kept_lines, a))
    return weight


@inline
def _syndrome(tables: Tables, code: int, grid: Words) -> np.uint32:
    """The local syndrome of a grid."""
    width = tables.row_generators.shape[1]
    syndrome = np.uint32(0)
    for a in range(len(grid)):
        remaining = grid[a]
        while remaining:
            syndrome ^= tables.position_syndromes[code, a * width + lowest_bit(remaining)]
            remaining &= remaining - ONE
    return syndrome


@kernel
def _extend(
    position_syndromes: UInt32s, kept_lines: Words, missing: np.uint32, grid: Words, search: UInt32s
) -> None:
    """Add the fewest positions of the removed lines that have the `missing` syndrome.

    This is a breadth-first search over local syndromes, from zero.
    """
    width = len(position_syndromes) // len(grid)
    whole_row = (ONE << np.uint64(width)) - ONE
    reached_by = search[0]  # 1 + the position that led to each syndrome, or 0 if none has yet.
    queue = search[1]
    reached_by[0] = 1
    queue[0] = 0
    num_queued = 1
    num_done = 0
    while num_done < num_queued and not reached_by[missing]:
        for a in range(len(grid)):
            removed = whole_row & ~_kept_in_row(kept_lines, a)
            while removed:
                position = a * width + lowest_bit(removed)
                removed &= removed - ONE
                syndrome = queue[num_done] ^ position_syndromes[position]
                if not reached_by[syndrome]:
                    reached_by[syndrome] = position + 1
                    queue[num_queued] = syndrome
                    num_queued += 1
        num_done += 1

    while missing:
        position = reached_by[missing] - 1
        grid[position // width] ^= ONE << np.uint64(position % width)
        missing ^= position_syndromes[position]
    for index in range(num_queued):
        reached_by[queue[index]] = 0
