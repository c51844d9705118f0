"""The sequential procedure, driven by a bucket queue so that it takes linear time. Compiled."""

from ..._numba.jit import get_bit, inline, kernel
from ..._util.types import Words
from .graph import Graph
from .log import PROCEDURE, SEQUENTIAL, record
from .state import (
    BUCKET,
    BUCKETS,
    NEXT,
    NO_VERTEX,
    NUM_CHANGED,
    PREVIOUS,
    TOP_BUCKET,
    State,
    add_codeword,
    best_codeword,
    gain,
)
from .tables import Tables

_NOT_QUEUED = 0
"""The bucket of a vertex with no move. The real buckets are 1 to BUCKETS."""


@kernel
def sequential_procedure(
    graph: Graph, tables: Tables, state: State, first_mover: int, correction: Words
) -> None:
    """Add codewords that lower |Z|, at vertices from `first_mover` on, until none does.

    The paper leaves the order open. We take first the move with the most gain per flipped qubit.
    """
    record(state.log, PROCEDURE, SEQUENTIAL)
    counters = state.counters
    while True:
        for index in range(counters[NUM_CHANGED]):
            vertex = state.changed[index]
            state.is_changed[vertex] = 0
            if vertex >= first_mover:
                _requeue(state, vertex, _priority(graph, tables, state, vertex))
        counters[NUM_CHANGED] = 0
        while counters[TOP_BUCKET] and state.bucket_heads[counters[TOP_BUCKET]] == NO_VERTEX:
            counters[TOP_BUCKET] -= 1
        if counters[TOP_BUCKET] == _NOT_QUEUED:
            return
        vertex = state.bucket_heads[counters[TOP_BUCKET]]
        codeword = state.grids[0]
        best_codeword(graph, tables, state, vertex, codeword)
        add_codeword(graph, tables, state, vertex, codeword, correction)


@inline
def _priority(graph: Graph, tables: Tables, state: State, vertex: int) -> int:
    """The bucket of a vertex's best move."""
    gained = gain(graph, tables, state, vertex)
    if gained <= 0:
        return _NOT_QUEUED
    # The move leaves the coset leader in the view. Count the leader's qubits that are new to Z.
    kind = graph.kinds[vertex]
    syndrome = state.local_syndromes[vertex]
    added = 0
    while syndrome:
        position = tables.leader_positions[tables.starts[kind] + syndrome]
        added += not get_bit(state.mismatch, graph.views[vertex, position])
        syndrome ^= tables.position_syndromes[kind, position]
    flipped = gained + 2 * added
    return 1 + (BUCKETS - 1) * gained // flipped


@inline
def _requeue(state: State, vertex: int, bucket: int) -> None:
    """Move a vertex to the front of a bucket, unless it is in that bucket already."""
    links = state.bucket_links
    old_bucket = links[vertex, BUCKET]
    if old_bucket == bucket:
        return
    if old_bucket != _NOT_QUEUED:
        before = links[vertex, PREVIOUS]
        after = links[vertex, NEXT]
        if before == NO_VERTEX:
            state.bucket_heads[old_bucket] = after
        else:
            links[before, NEXT] = after
        if after >= 0:
            links[after, PREVIOUS] = before
    links[vertex, BUCKET] = bucket
    if bucket != _NOT_QUEUED:
        head = state.bucket_heads[bucket]
        links[vertex, PREVIOUS] = NO_VERTEX
        links[vertex, NEXT] = head
        if head >= 0:
            links[head, PREVIOUS] = vertex
        state.bucket_heads[bucket] = vertex
        state.counters[TOP_BUCKET] = max(state.counters[TOP_BUCKET], bucket)
