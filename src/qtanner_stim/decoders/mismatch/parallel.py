"""The two parallel steps that unlock a stalled mismatch. Compiled.

Each step chooses all of its moves from one frozen Z, and then adds them together. A *line* is a
row or a column of a view.
"""

import numpy as np

from ..._numba.jit import inline, kernel, lowest_bit, popcount
from ..._util.types import Words
from .graph import Graph
from .log import FIRST_PARALLEL, PROCEDURE, SECOND_PARALLEL, record
from .punctured import decode_punctured
from .state import State, add_codeword, best_codeword, bit_of, gain, read_view
from .tables import Tables


@kernel
def first_parallel_step(graph: Graph, tables: Tables, state: State, correction: Words) -> int:
    """Move each vertex of V1 whose view is near a heavy codeword once a few lines are ignored.

    Returns the number of vertices that moved.
    """
    record(state.log, PROCEDURE, FIRST_PARALLEL)
    num_moves = np.int64(0)  # For a plain 0, Numba would compile `_add_moves` twice.
    for vertex in range(len(graph.classes)):
        kind = graph.kinds[vertex]
        if 2 * state.local_weights[vertex] <= tables.robustness[kind]:
            continue  # Too light to be within w/2 of a codeword heavier than w.
        view = state.grids[0]
        read_view(graph, state, vertex, view)
        residual = state.moves[num_moves]
        if not decode_punctured(tables, state, kind, view, residual):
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
def second_parallel_step(graph: Graph, tables: Tables, state: State, correction: Words) -> int:
    """Add, at each vertex of V0, the codeword that would lower |Z| the most.

    Returns the number of vertices that moved.
    """
    record(state.log, PROCEDURE, SECOND_PARALLEL)
    num_moves = np.int64(0)  # For a plain 0, Numba would compile `_add_moves` twice.
    for vertex in range(len(graph.classes), len(graph.views)):
        if gain(graph, tables, state, vertex) > 0:
            best_codeword(graph, tables, state, vertex, state.moves[num_moves])
            state.movers[num_moves] = vertex
            num_moves += 1
    _add_moves(graph, tables, state, num_moves, correction)
    return int(num_moves)


@kernel
def _add_moves(
    graph: Graph, tables: Tables, state: State, num_moves: np.int64, correction: Words
) -> None:
    for index in range(num_moves):
        add_codeword(graph, tables, state, state.movers[index], state.moves[index], correction)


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
