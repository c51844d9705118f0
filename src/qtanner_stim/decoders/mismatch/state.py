"""The working state of the mismatch decoder, and the moves that change it. Compiled.

A *move* adds a dual tensor codeword at one vertex. A *grid* holds a pattern on one view, as |A|
words: bit b of word a is the position (a, b).
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import Integer, flip_bit, get_bit, inline, kernel, lowest_bit, popcount
from ..._util.types import Bits, Int32s, Int64s, Words
from ...algebra.bits import num_words
from ..kernel_types import UInt32s
from .graph import Graph
from .log import CORRECTED, IN_CODEWORD, MOVING, record
from .tables import Tables

ONE = np.uint64(1)
"""Numba would make a float of a uint64 and a plain 1."""
BUCKETS = 64
NO_VERTEX = -1
_VERTICES_PER_QUBIT = 4

NUM_CHANGED, TOP_BUCKET, MISMATCH_WEIGHT, SEARCH_STEPS = range(4)
"""The entries of `State.counters`."""
SEQUENTIAL_RAN, STALLED, FIRST_STEP_MOVED, SECOND_STEP_MOVED, UNLOCKED = range(5)
"""The entries of `State.tallies`."""
PREVIOUS, NEXT, BUCKET = range(3)
"""The columns of `State.bucket_links`."""


class State(NamedTuple):
    """Scratch memory for one shot at a time. Z and the queue are empty between shots.

    Attributes:
        mismatch: Z, packed.
        local_syndromes: The local syndrome of each vertex's view of Z.
        local_weights: The weight of that view.
        changed: The vertices whose view changed since they were last queued. One entry is spare.
        is_changed: Whether each vertex is in that list.
        bucket_heads: The first vertex of each bucket of the queue, shape (BUCKETS + 1,).
        bucket_links: Each vertex's neighbours in its bucket, and that bucket. Shape (vertices, 3).
        counters: The length of `changed`, the highest bucket in use, |Z|, and the steps left to
            the search at one view. They are an array because a kernel cannot assign to a field.
        tallies: How many shots so far needed each procedure.
        checkpoint: The correction and Z where |Z| was least, shape (2, words).
        moves: The grids that a parallel step adds, shape (vertices / 2, |A|).
        movers: The vertex of each.
        grids: Scratch: a grid for the callers of `add_codeword`, and two of its own. (3, |A|).
        search: Scratch for a breadth-first search, shape (2, the most local syndromes).
        path: Scratch for a depth-first search, shape (|A|·|B|,).
        log: What the kernels did, as `log.py` describes. It has no rows unless a shot is traced.
    """

    mismatch: Words
    local_syndromes: UInt32s
    local_weights: Int32s
    changed: UInt32s
    is_changed: Bits
    bucket_heads: Int32s
    bucket_links: Int32s
    counters: Int64s
    tallies: Int64s
    checkpoint: Words
    moves: Words
    movers: UInt32s
    grids: Words
    search: UInt32s
    path: Int64s
    log: Int64s


def blank_state(graph: Graph, tables: Tables, log_rows: int = 0) -> State:
    """Memory for decoding with these tables."""
    num_qubits = len(graph.slots)
    num_vertices = len(graph.views)
    height = graph.row_neighbours.shape[1]
    return State(
        mismatch=np.zeros(num_words(num_qubits), np.uint64),
        local_syndromes=np.zeros(num_vertices, np.uint32),
        local_weights=np.zeros(num_vertices, np.int32),
        changed=np.zeros(num_vertices + 1, np.uint32),
        is_changed=np.zeros(num_vertices, np.uint8),
        bucket_heads=np.full(BUCKETS + 1, NO_VERTEX, np.int32),
        bucket_links=np.zeros((num_vertices, 3), np.int32),
        counters=np.zeros(4, np.int64),
        tallies=np.zeros(5, np.int64),
        checkpoint=np.zeros((2, num_words(num_qubits)), np.uint64),
        moves=np.zeros((num_vertices // 2, height), np.uint64),
        movers=np.zeros(num_vertices // 2, np.uint32),
        grids=np.zeros((3, height), np.uint64),
        search=np.zeros((2, np.diff(tables.starts).max()), np.uint32),
        path=np.zeros(graph.views.shape[1], np.int64),
        log=np.zeros((log_rows, 2), np.int64),
    )


@inline
def bit_of(word: np.uint64, index: Integer) -> np.uint64:
    """One bit of a word."""
    return (word >> np.uint64(index)) & ONE


@inline
def mismatch_weight(state: State) -> int:
    """|Z|."""
    return int(state.counters[MISMATCH_WEIGHT])


@inline
def owner_of(graph: Graph, qubit: int) -> np.uint32:
    """The vertex of V1 whose local guess gives a qubit's bit of the correction."""
    owner: np.uint32 = graph.slots[qubit, 0] >> graph.position_bits
    return owner


@inline
def mark_changed(state: State, vertex: int) -> None:
    """Note that a vertex must be looked at again."""
    # To avoid a branch, always write, and advance only if the vertex is new to the list.
    state.changed[state.counters[NUM_CHANGED]] = vertex
    state.counters[NUM_CHANGED] += 1 - state.is_changed[vertex]
    state.is_changed[vertex] = 1


@inline
def update_views(
    graph: Graph, tables: Tables, state: State, qubit: Integer, change: Integer
) -> None:
    """Tell a qubit's four vertices that its bit of Z changed by 1 or by -1."""
    state.counters[MISMATCH_WEIGHT] += change
    for corner in range(_VERTICES_PER_QUBIT):
        slot = graph.slots[qubit, corner]
        vertex = slot >> graph.position_bits
        position = slot ^ (vertex << graph.position_bits)
        state.local_syndromes[vertex] ^= tables.position_syndromes[graph.kinds[vertex], position]
        state.local_weights[vertex] += change
        mark_changed(state, vertex)


@inline
def gain(graph: Graph, tables: Tables, state: State, vertex: int) -> int:
    """How much the best codeword at a vertex lowers |Z|. It leaves the view's coset leader."""
    coset = tables.starts[graph.kinds[vertex]] + state.local_syndromes[vertex]
    return int(state.local_weights[vertex] - tables.leader_weights[coset])


@inline
def read_view(graph: Graph, state: State, vertex: int, grid: Words) -> None:
    """Copy a vertex's view of Z into a grid."""
    width = graph.views.shape[1] // len(grid)
    for a in range(len(grid)):
        row = np.uint64(0)
        for b in range(width):
            row |= get_bit(state.mismatch, graph.views[vertex, a * width + b]) << np.uint64(b)
        grid[a] = row


@inline
def add_leader(tables: Tables, code: int, syndrome: Integer, grid: Words) -> None:
    """Add the coset leader of a local syndrome to a grid."""
    width = np.uint32(tables.row_generators.shape[1])
    while syndrome:
        position = tables.leader_positions[tables.starts[code] + syndrome]
        grid[position // width] ^= ONE << np.uint64(position % width)
        syndrome ^= tables.position_syndromes[code, position]


@inline
def best_codeword(graph: Graph, tables: Tables, state: State, vertex: int, grid: Words) -> None:
    """Write the dual tensor codeword nearest to a vertex's view of Z into a grid."""
    read_view(graph, state, vertex, grid)
    add_leader(tables, graph.kinds[vertex], state.local_syndromes[vertex], grid)


@kernel
def column_part(generators: Words, codeword: Words, scratch: Words) -> None:
    """Split a codeword as c + r, and leave c in the first of two scratch grids.

    c is the member of C_A ⊗ F₂^B that agrees with the codeword on an information set of rows.
    Taking the lightest rows for that set keeps r to the few rows where it shows.
    """
    c = scratch[0]
    basis = scratch[1]  # Spans the words of C_A that are zero on the rows chosen so far.
    for a in range(len(codeword)):
        c[a] = 0
        basis[a] = generators[a]
    while True:
        free_rows = np.uint64(0)
        for word in basis:
            free_rows |= word
        if not free_rows:
            return
        row = lowest_bit(free_rows)
        for a in range(row + 1, len(codeword)):
            if bit_of(free_rows, a) and popcount(codeword[a]) < popcount(codeword[row]):
                row = a

        # Eliminate that row from the basis. The pivot cancels itself too.
        pivot = np.uint64(0)
        for index in range(len(basis)):
            if bit_of(basis[index], row):
                pivot = pivot if pivot else basis[index]
                basis[index] ^= pivot
        # Add the pivot to each column of c that differs from the codeword in that row.
        difference = codeword[row] ^ c[row]
        while pivot:
            c[lowest_bit(pivot)] ^= difference
            pivot &= pivot - ONE


@inline
def add_codeword(
    graph: Graph, tables: Tables, state: State, vertex: int, codeword: Words, correction: Words
) -> None:
    """Add a codeword to Z, and to the local guesses that the correction is read from.

    At a vertex of V1 it joins that vertex's guess. At a vertex of V0, each row of r and each
    column of c joins the guess of the vertex of V1 that shares it.
    """
    record(state.log, MOVING, vertex)
    first_v0 = len(graph.classes)
    in_v0 = vertex >= first_v0
    width = tables.row_generators.shape[1]
    if in_v0:
        column_part(tables.column_generators[graph.kinds[vertex]], codeword, state.grids[1:])
    for a in range(len(codeword)):
        # In V1 there is no c, and the vertex itself takes every row.
        c = state.grids[1, a] if in_v0 else np.uint64(0)
        r = codeword[a] ^ c
        row_holder = graph.row_neighbours[vertex - first_v0, a] if in_v0 else vertex
        remaining = r | c
        while remaining:
            b = lowest_bit(remaining)
            remaining &= remaining - ONE
            qubit = graph.views[vertex, a * width + b]
            owners_part = r if owner_of(graph, qubit) == row_holder else c
            if bit_of(owners_part, b):
                flip_bit(correction, qubit)
                record(state.log, CORRECTED, qubit)
            if bit_of(codeword[a], b):
                flip_bit(state.mismatch, qubit)
                record(state.log, IN_CODEWORD, qubit)
                change = 2 * np.int64(get_bit(state.mismatch, qubit)) - 1
                update_views(graph, tables, state, qubit, change)
