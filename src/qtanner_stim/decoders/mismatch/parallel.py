"""The two parallel steps that unlock a stalled mismatch. Compiled.

Each step chooses all of its moves from one frozen Z, and then adds them together. A *line* is a
row or a column of a view.
"""

import numpy as np

from ..._jit import inline, kernel, lowest_bit, popcount
from ..._types import Words
from ..kernel_types import UInt32s
from .state import ONE, State, add_codeword, add_leader, best_codeword, bit_of, gain, read_view
from .tables import Graph, Tables


@kernel
def first_parallel_step(graph: Graph, tables: Tables, state: State, correction: Words) -> int:
    """Move each vertex of V1 whose view is near a heavy codeword once a few lines are ignored.

    Returns the number of vertices that moved.
    """
    num_moves = np.int64(0)  # For a plain 0, Numba would compile `_add_moves` twice.
    for vertex in range(len(graph.classes)):
        if 2 * state.local_weights[vertex] <= tables.robustness:
            continue  # Too light to be within w/2 of a codeword heavier than w.
        kind = graph.kinds[vertex]
        view = state.grids[0]
        read_view(graph, state, vertex, view)
        residual = state.moves[num_moves]
        if not _decode_punctured(tables, kind, view, residual, state.search):
            continue
        _clean_lines(tables.column_generators[kind], tables.row_generators[kind], residual)
        # The move is the codeword that leaves this residual.
        for a in range(len(view)):
            state.moves[num_moves, a] = view[a] ^ residual[a]
        state.movers[num_moves] = vertex
        num_moves += 1
    _add_moves(graph, tables, state, num_moves, correction)
    return int(num_moves)


@kernel
def second_parallel_step(graph: Graph, tables: Tables, state: State, correction: Words) -> None:
    """Add, at each vertex of V0, the codeword that would lower |Z| the most."""
    num_moves = np.int64(0)  # For a plain 0, Numba would compile `_add_moves` twice.
    for vertex in range(len(graph.classes), len(graph.views)):
        if gain(graph, tables, state, vertex) > 0:
            best_codeword(graph, tables, state, vertex, state.moves[num_moves])
            state.movers[num_moves] = vertex
            num_moves += 1
    _add_moves(graph, tables, state, num_moves, correction)


@kernel
def _add_moves(
    graph: Graph, tables: Tables, state: State, num_moves: np.int64, correction: Words
) -> None:
    for index in range(num_moves):
        add_codeword(graph, tables, state, state.movers[index], state.moves[index], correction)


@inline
def _decode_punctured(
    tables: Tables, kind: int, view: Words, residual: Words, search: UInt32s
) -> bool:
    """Look for A0 × B0 on which the nearest codeword is heavier than w and leaves less than w/2.

    Take the one where it gains most. `residual` becomes what that codeword leaves of the view.
    Returns whether there is one.
    """
    w = tables.robustness
    best_code = -1
    best_gain = 0
    for code in range(tables.punctured_starts[kind], tables.punctured_starts[kind + 1]):
        # The codeword weighs at most the view plus the leader, so most codes are ruled out early.
        weight = _weight_within(view, tables.kept_lines[code])
        if 2 * weight <= w or weight + tables.covering_radii[code] <= w or weight <= best_gain:
            continue
        syndrome = _syndrome(tables, code, view)
        leader_weight = tables.leader_weights[tables.starts[code] + syndrome]
        gained = weight - leader_weight
        if 2 * leader_weight >= w or weight + leader_weight <= w or gained <= best_gain:
            continue
        codeword = residual  # Its memory is free until the end.
        for a in range(len(view)):
            codeword[a] = view[a]
        add_leader(tables, code, syndrome, codeword)
        if _weight_within(codeword, tables.kept_lines[code]) > w:
            best_code = code
            best_gain = gained
    if best_code < 0:
        return False

    # The residual is the leader on A0 × B0, completed so that it has the whole view's syndrome.
    for a in range(len(view)):
        residual[a] = 0
    add_leader(tables, best_code, _syndrome(tables, best_code, view), residual)
    missing = _syndrome(tables, kind, view) ^ _syndrome(tables, kind, residual)
    _extend(
        tables.position_syndromes[kind], tables.kept_lines[best_code], missing, residual, search
    )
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


@kernel
def _clean_lines(column_generators: Words, row_generators: Words, grid: Words) -> None:
    """Add a codeword to any single row or column that it makes lighter, until there is none."""
    height = len(grid)
    width = len(row_generators)
    improved = True
    while improved:
        improved = False
        for a in range(height):
            codeword = _nearest_codeword(row_generators, grid[a])
            grid[a] ^= codeword
            improved |= codeword != 0
        for b in range(width):
            column = np.uint64(0)
            for a in range(height):
                column |= bit_of(grid[a], b) << np.uint64(a)
            codeword = _nearest_codeword(column_generators, column)
            for a in range(height):
                grid[a] ^= bit_of(codeword, a) << np.uint64(b)
            improved |= codeword != 0


@inline
def _nearest_codeword(generators: Words, word: np.uint64) -> np.uint64:
    """The codeword nearest to `word`, by a Gray-code walk. Zero wins ties."""
    best = np.uint64(0)
    if not word:
        return best
    dimension = 0
    while dimension < len(generators) and generators[dimension]:  # They are padded with zeros.
        dimension += 1
    codeword = np.uint64(0)
    for step in range(1, 1 << dimension):
        codeword ^= generators[lowest_bit(np.uint64(step))]
        if popcount(word ^ codeword) < popcount(word ^ best):
            best = codeword
    return best
