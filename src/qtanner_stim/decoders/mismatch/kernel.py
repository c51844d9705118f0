"""The mismatch decoder's main loop. Compiled."""

from typing import Any

import numpy as np

from ..._jit import flip_bit, inline, kernel, lowest_bit, popcount
from .parallel import first_parallel_step, second_parallel_step
from .sequential import sequential_procedure
from .state import CHANGED, ONE, TOTAL, State, mark_changed, update_views, vertex_of
from .tables import Graph, Tables

PATIENCE = 3
"""Parallel procedures in a row that may fail to reach a new least |Z|. Then the decoder stops."""


@kernel
def decode_shots(
    graph: Graph,
    tables: Tables,
    state: State,
    syndromes: Any,
    first_mover: int,
    noisy: bool,
    corrections: Any,
    resolved: Any,
    least_weight: Any,
) -> None:
    """Decode packed syndromes. `least_weight` gets a lower bound on the weight of the error."""
    for shot in range(len(syndromes)):
        correction = corrections[shot]
        least_weight[shot] = local_guesses(graph, tables, state, syndromes[shot], correction)
        resolved[shot] = True
        if not _any(state.mismatch):
            continue
        load_mismatch(graph, tables, state)
        sequential_procedure(graph, tables, state, first_mover, correction)
        lightest, patience = state.counters[TOTAL], PATIENCE
        while state.counters[TOTAL] and patience:
            if not first_parallel_step(graph, tables, state, correction):
                break  # Z is as it was, so V0 still has no move.
            second_parallel_step(graph, tables, state, correction)
            sequential_procedure(graph, tables, state, first_mover, correction)
            patience = PATIENCE if state.counters[TOTAL] < lightest else patience - 1
            lightest = min(lightest, state.counters[TOTAL])
        if state.counters[TOTAL]:
            resolved[shot] = False
            _best_guess(state, noisy, correction)


@inline
def local_guesses(
    graph: Graph, tables: Tables, state: State, syndrome: Any, correction: Any
) -> Any:
    """Give each vertex of V1 a lightest pattern with its local syndrome, and sum them into Z.

    Returns a lower bound on the weight of any error with this syndrome.
    """
    for index in range(len(syndrome)):
        word = syndrome[index]
        while word:
            check = np.uint64(64 * index + lowest_bit(word))
            word &= word - ONE
            state.syndrome[graph.check_vertex[check]] ^= graph.check_mask[check]
            mark_changed(state, graph.check_vertex[check])
    total = second_half = 0
    for index in range(state.counters[CHANGED]):
        vertex = state.changed[index]
        kind, local = graph.kinds[vertex], state.syndrome[vertex]
        state.syndrome[vertex] = state.is_changed[vertex] = 0
        while local:
            position = tables.last[tables.starts[kind] + local]
            local ^= tables.syndromes[kind, position]
            qubit = graph.views[vertex, position]
            flip_bit(state.mismatch, qubit)
            if vertex_of(graph, qubit, 0) == vertex:
                flip_bit(correction, qubit)
            total, second_half = total + 1, second_half + graph.halves[vertex]
    state.counters[CHANGED] = 0
    # Each class of views holds the whole error once. With no classes, all views hold it twice.
    return max(second_half, total - second_half) if second_half else (total + 1) // 2


@inline
def load_mismatch(graph: Graph, tables: Tables, state: State) -> None:
    """Work out every vertex's view of Z."""
    for index in range(len(state.mismatch)):
        word = state.mismatch[index]
        while word:
            update_views(graph, tables, state, np.uint64(64 * index + lowest_bit(word)), 1)
            word &= word - ONE


@inline
def _any(words: Any) -> Any:
    merged = np.uint64(0)
    for word in words:
        merged |= word
    return merged


@inline
def _best_guess(state: State, noisy: bool, correction: Any) -> None:
    """Settle the qubits whose two vertices still disagree, and clear the state.

    After a noisy round, keep only what both claim. Otherwise believe the lighter class.
    """
    excess = 0
    for index, word in enumerate(state.mismatch):
        excess += popcount(correction[index]) - popcount(correction[index] ^ word)
    for index, word in enumerate(state.mismatch):
        if noisy:
            correction[index] &= ~word
        elif excess > 0:
            correction[index] ^= word
        state.mismatch[index] = 0
    for vertex in range(len(state.weight)):
        state.weight[vertex] = state.syndrome[vertex] = 0
    state.counters[TOTAL] = 0
