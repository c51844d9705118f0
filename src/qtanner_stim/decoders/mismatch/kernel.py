"""The mismatch decoder's main loop. Compiled."""

import numpy as np

from ..._numba.jit import flip_bit, inline, kernel, lowest_bit, popcount
from ..._util.types import Flags, Int64s, Words
from .graph import Graph
from .log import CHECKPOINT, CORRECTED, GUESSED, GUESSING, OTHER_CLASS, record
from .parallel import first_parallel_step, second_parallel_step
from .sequential import sequential_procedure
from .state import (
    FIRST_STEP_MOVED,
    MISMATCH_WEIGHT,
    NUM_CHANGED,
    ONE,
    SECOND_STEP_MOVED,
    SEQUENTIAL_RAN,
    STALLED,
    UNLOCKED,
    State,
    mark_changed,
    mismatch_weight,
    owner_of,
    update_views,
)
from .tables import Tables

_MAX_FRUITLESS_ROUNDS = 3
"""Parallel procedures in a row that may fail to reach a new least |Z|. Then the decoder stops."""


@kernel
def decode_shots(
    graph: Graph,
    tables: Tables,
    state: State,
    syndromes: Words,
    first_mover: int,
    noisy: bool,
    corrections: Words,
    resolved: Flags,
    weight_bounds: Int64s,
) -> None:
    """Decode packed syndromes into the last three arrays. `corrections` must start as zeros.

    `weight_bounds` gets a lower bound on the weight of each shot's error.
    """
    for shot in range(len(syndromes)):
        correction = corrections[shot]
        weight_bounds[shot] = local_guesses(graph, tables, state, syndromes[shot], correction)
        resolved[shot] = True
        if _is_zero(state.mismatch):
            continue
        load_mismatch(graph, tables, state)
        sequential_procedure(graph, tables, state, first_mover, correction)
        state.tallies[SEQUENTIAL_RAN] += 1
        if mismatch_weight(state) and not _unlock(graph, tables, state, first_mover, correction):
            resolved[shot] = False
            _best_guess(state, noisy, correction)
            _clear(state)


@inline
def _unlock(
    graph: Graph, tables: Tables, state: State, first_mover: int, correction: Words
) -> bool:
    """Alternate the parallel and sequential procedures on a stalled Z. Returns whether Z = 0.

    The parallel procedure may raise |Z|, so the checkpoint keeps the best state on the way.
    """
    least_weight = mismatch_weight(state)
    _save_checkpoint(state, correction)
    first_step_moves = 0
    second_step_moves = 0
    fruitless_rounds = 0
    while least_weight and fruitless_rounds < _MAX_FRUITLESS_ROUNDS:
        num_moves = first_parallel_step(graph, tables, state, correction)
        if num_moves == 0:
            break  # Z is as it was, so V0 still has no move.
        first_step_moves += num_moves
        second_step_moves += second_parallel_step(graph, tables, state, correction)
        sequential_procedure(graph, tables, state, first_mover, correction)
        fruitless_rounds += 1
        if mismatch_weight(state) < least_weight:
            least_weight = mismatch_weight(state)
            _save_checkpoint(state, correction)
            fruitless_rounds = 0
    state.tallies[STALLED] += 1
    state.tallies[FIRST_STEP_MOVED] += first_step_moves > 0
    state.tallies[SECOND_STEP_MOVED] += second_step_moves > 0
    state.tallies[UNLOCKED] += least_weight == 0
    return least_weight == 0


@inline
def _save_checkpoint(state: State, correction: Words) -> None:
    record(state.log, CHECKPOINT, 0)
    for index in range(len(correction)):
        state.checkpoint[0, index] = correction[index]
        state.checkpoint[1, index] = state.mismatch[index]


@inline
def local_guesses(
    graph: Graph, tables: Tables, state: State, syndrome: Words, correction: Words
) -> int:
    """Give each vertex of V1 a lightest pattern with its local syndrome, and sum them into Z.

    Returns a lower bound on the weight of any error with this syndrome.
    """
    # Gather the measured local syndromes, in memory that is free until Z is loaded.
    for index in range(len(syndrome)):
        word = syndrome[index]
        while word:
            check = np.uint64(64 * index + lowest_bit(word))
            word &= word - ONE
            state.local_syndromes[graph.check_vertices[check]] ^= graph.check_masks[check]
            mark_changed(state, graph.check_vertices[check])

    total_weight = 0
    second_class_weight = 0
    for index in range(state.counters[NUM_CHANGED]):
        vertex = state.changed[index]
        kind = graph.kinds[vertex]
        local_syndrome = state.local_syndromes[vertex]
        state.local_syndromes[vertex] = 0
        state.is_changed[vertex] = 0
        record(state.log, GUESSING, vertex)
        while local_syndrome:
            position = tables.leader_positions[tables.starts[kind] + local_syndrome]
            local_syndrome ^= tables.position_syndromes[kind, position]
            qubit = graph.views[vertex, position]
            flip_bit(state.mismatch, qubit)
            record(state.log, GUESSED, qubit)
            if owner_of(graph, qubit) == vertex:
                flip_bit(correction, qubit)
                record(state.log, CORRECTED, qubit)
            total_weight += 1
            second_class_weight += graph.classes[vertex]
    state.counters[NUM_CHANGED] = 0

    # Each class of views holds the whole error once. With no classes, all views hold it twice.
    if second_class_weight:
        return max(second_class_weight, total_weight - second_class_weight)
    return (total_weight + 1) // 2


@inline
def load_mismatch(graph: Graph, tables: Tables, state: State) -> None:
    """Work out every vertex's view of Z."""
    for index in range(len(state.mismatch)):
        word = state.mismatch[index]
        while word:
            qubit = np.uint64(64 * index + lowest_bit(word))
            word &= word - ONE
            update_views(graph, tables, state, qubit, 1)


@inline
def _is_zero(words: Words) -> bool:
    union = np.uint64(0)
    for word in words:  # With no early exit, this loop is vectorised.
        union |= word
    return not union


@inline
def _best_guess(state: State, noisy: bool, correction: Words) -> None:
    """Go back to the checkpoint, and settle the qubits whose two vertices disagree there.

    After a noisy round, keep only what both claim. Otherwise believe the lighter class.
    """
    # The owners' guesses are the correction, and the other vertices' are the correction plus Z.
    owners = state.checkpoint[0]
    mismatch = state.checkpoint[1]
    owners_excess = 0
    for index, word in enumerate(mismatch):
        owners_excess += popcount(owners[index]) - popcount(owners[index] ^ word)
    if owners_excess > 0:
        record(state.log, OTHER_CLASS, 0)
    for index, word in enumerate(mismatch):
        correction[index] = owners[index]
        if noisy:
            correction[index] &= ~word
        elif owners_excess > 0:
            correction[index] ^= word


@inline
def _clear(state: State) -> None:
    """Get ready for the next shot. A resolved shot leaves the state clear by itself."""
    for index in range(len(state.mismatch)):
        state.mismatch[index] = 0
    for vertex in range(len(state.local_weights)):
        state.local_weights[vertex] = 0
        state.local_syndromes[vertex] = 0
    state.counters[MISMATCH_WEIGHT] = 0
