"""The sequential procedure, driven by a bucket queue so that it takes linear time. Compiled."""

from typing import Any

from ..._jit import get_bit, inline, kernel
from .state import BUCKETS, CHANGED, TOP, State, add_codeword, best_codeword, gain
from .tables import Graph, Tables

_PREVIOUS, _NEXT, _BUCKET = range(3)


@kernel
def sequential_procedure(
    graph: Graph, tables: Tables, state: State, first_mover: int, correction: Any
) -> None:
    """Add codewords that lower |Z|, at vertices from `first_mover` on, until none does.

    The paper leaves the order open. We take first the move with the most gain per flipped qubit.
    """
    while True:
        for index in range(state.counters[CHANGED]):
            vertex = state.changed[index]
            state.is_changed[vertex] = 0
            if vertex >= first_mover:
                _requeue(state, vertex, _priority(graph, tables, state, vertex))
        state.counters[CHANGED] = 0
        while state.counters[TOP] and state.heads[state.counters[TOP]] < 0:
            state.counters[TOP] -= 1
        if state.counters[TOP] == 0:
            return
        vertex = state.heads[state.counters[TOP]]
        best_codeword(graph, tables, state, vertex, state.lines[0])
        add_codeword(graph, tables, state, vertex, state.lines[0], correction)


@inline
def _priority(graph: Graph, tables: Tables, state: State, vertex: Any) -> Any:
    """The bucket of a vertex's best move, or 0 if it gains nothing."""
    gained = gain(graph, tables, state, vertex)
    if gained <= 0:
        return 0
    kind, syndrome, added = graph.kinds[vertex], state.syndrome[vertex], 0
    while syndrome:
        position = tables.last[tables.starts[kind] + syndrome]
        added += not get_bit(state.mismatch, graph.views[vertex, position])
        syndrome ^= tables.syndromes[kind, position]
    return 1 + (BUCKETS - 1) * gained // (gained + 2 * added)


@inline
def _requeue(state: State, vertex: Any, bucket: Any) -> None:
    links = state.links
    if links[vertex, _BUCKET] == bucket:
        return
    if links[vertex, _BUCKET]:
        before, after = links[vertex, _PREVIOUS], links[vertex, _NEXT]
        if before < 0:
            state.heads[links[vertex, _BUCKET]] = after
        else:
            links[before, _NEXT] = after
        if after >= 0:
            links[after, _PREVIOUS] = before
    links[vertex, _BUCKET] = bucket
    if bucket:
        links[vertex, _PREVIOUS], links[vertex, _NEXT] = -1, state.heads[bucket]
        if state.heads[bucket] >= 0:
            links[state.heads[bucket], _PREVIOUS] = vertex
        state.heads[bucket] = vertex
        state.counters[TOP] = max(state.counters[TOP], bucket)
