"""The two parallel steps that unlock a stalled mismatch. Compiled.

Each step chooses all of its moves from one frozen Z, and then adds them together.
"""

from typing import Any

import numpy as np

from ..._jit import inline, kernel, lowest_bit, popcount
from .state import ONE, State, add_codeword, add_leader, best_codeword, gain, get_bit_of, read_view
from .tables import Graph, Tables


@kernel
def first_parallel_step(graph: Graph, tables: Tables, state: State, correction: Any) -> int:
    """Move each vertex of V1 whose view is near a heavy codeword once a few lines are ignored.

    Returns the number of vertices that moved.
    """
    count: Any = np.int64(0)  # A plain 0 would have Numba compile the callee twice.
    for vertex in range(len(graph.halves)):
        if 2 * state.weight[vertex] <= tables.robustness:
            continue
        kind, view, left = graph.kinds[vertex], state.lines[0], state.moves[count]
        read_view(graph, state, vertex, view)
        if not _decode_punctured(tables, kind, view, left, state):
            continue
        _clean_lines(tables.column_code[kind], tables.row_code[kind], left)
        for a in range(len(view)):
            left[a] ^= view[a]
        state.movers[count] = vertex
        count += 1
    _add_moves(graph, tables, state, count, correction)
    return int(count)


@kernel
def second_parallel_step(graph: Graph, tables: Tables, state: State, correction: Any) -> None:
    """Add, at each vertex of V0, the codeword that would lower |Z| the most."""
    count: Any = np.int64(0)  # A plain 0 would have Numba compile the callee twice.
    for vertex in range(len(graph.halves), len(graph.views)):
        if gain(graph, tables, state, vertex) > 0:
            best_codeword(graph, tables, state, vertex, state.moves[count])
            state.movers[count] = vertex
            count += 1
    _add_moves(graph, tables, state, count, correction)


@kernel
def _add_moves(graph: Graph, tables: Tables, state: State, count: int, correction: Any) -> None:
    for index in range(count):
        add_codeword(graph, tables, state, state.movers[index], state.moves[index], correction)


@inline
def _decode_punctured(tables: Tables, kind: Any, view: Any, left: Any, state: State) -> bool:
    """Look for A0 × B0 on which the nearest codeword is heavier than w and leaves less than w/2.

    Take the one where it gains most. `left` becomes what that codeword leaves of the view.
    """
    w, chosen, best = tables.robustness, -1, 0
    for code in range(tables.punctured[kind], tables.punctured[kind + 1]):
        weight = _weight_within(view, tables.kept[code])
        if 2 * weight <= w or weight + tables.radius[code] <= w or weight <= best:
            continue
        syndrome = _syndrome(tables, code, view)
        remaining = tables.weight[tables.starts[code] + syndrome]
        if 2 * remaining >= w or weight + remaining <= w or weight - remaining <= best:
            continue
        for a in range(len(view)):
            left[a] = view[a]
        add_leader(tables, code, syndrome, left)
        if _weight_within(left, tables.kept[code]) > w:
            chosen, best = code, weight - remaining
    if chosen < 0:
        return False
    for a in range(len(view)):
        left[a] = 0
    add_leader(tables, chosen, _syndrome(tables, chosen, view), left)
    missing = _syndrome(tables, kind, view) ^ _syndrome(tables, kind, left)
    _extend(tables.syndromes[kind], tables.kept[chosen], missing, left, state.paths)
    return True


@inline
def _weight_within(rows: Any, kept: Any) -> Any:
    weight = 0
    for a in range(len(rows)):
        weight += popcount(rows[a] & kept[1] * get_bit_of(kept[0], a))
    return weight


@inline
def _syndrome(tables: Tables, code: Any, rows: Any) -> Any:
    syndrome, width = np.uint32(0), tables.row_code.shape[1]
    for a in range(len(rows)):
        places = rows[a]
        while places:
            syndrome ^= tables.syndromes[code, a * width + lowest_bit(places)]
            places &= places - ONE
    return syndrome


@kernel
def _extend(syndromes: Any, kept: Any, missing: Any, rows: Any, paths: Any) -> None:
    """Add the fewest positions of the removed lines that have the `missing` syndrome."""
    width, arrived_by, queue = len(syndromes) // len(rows), paths[0], paths[1]
    arrived_by[0], queue[0], done, queued = 1, 0, 0, 1
    while done < queued and not arrived_by[missing]:
        for a in range(len(rows)):
            removed = ~(kept[1] * get_bit_of(kept[0], a)) & ((ONE << np.uint64(width)) - ONE)
            while removed:
                position = a * width + lowest_bit(removed)
                removed &= removed - ONE
                reached = queue[done] ^ syndromes[position]
                if not arrived_by[reached]:
                    arrived_by[reached], queue[queued] = position + 1, reached
                    queued += 1
        done += 1
    while missing:
        position = arrived_by[missing] - 1
        rows[position // width] ^= ONE << np.uint64(position % width)
        missing ^= syndromes[position]
    for index in range(queued):
        arrived_by[queue[index]] = 0


@kernel
def _clean_lines(column_code: Any, row_code: Any, rows: Any) -> None:
    """Add a codeword to any single row or column that it makes lighter, until there is none."""
    improved = True
    while improved:
        improved = False
        for a in range(len(rows)):
            codeword = _nearest(row_code, rows[a])
            rows[a] ^= codeword
            improved |= codeword != 0
        for b in range(len(row_code)):
            column = np.uint64(0)
            for a in range(len(rows)):
                column |= get_bit_of(rows[a], b) << np.uint64(a)
            codeword = _nearest(column_code, column)
            for a in range(len(rows)):
                rows[a] ^= get_bit_of(codeword, a) << np.uint64(b)
            improved |= codeword != 0


@inline
def _nearest(generators: Any, word: Any) -> Any:
    """The codeword nearest to `word`, by a Gray-code walk. Zero wins ties."""
    dimension = 0
    while dimension < len(generators) and generators[dimension]:
        dimension += 1
    best = codeword = np.uint64(0)
    for step in range(1, 1 << dimension if word else 0):
        codeword ^= generators[lowest_bit(np.uint64(step))]
        if popcount(word ^ codeword) < popcount(word ^ best):
            best = codeword
    return best
