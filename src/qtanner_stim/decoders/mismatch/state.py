"""The working state of the mismatch decoder, and the moves that change it. Compiled.

A *move* adds a dual tensor codeword at one vertex. It is held as one bit mask per row of the view.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import flip_bit, get_bit, inline, kernel, lowest_bit, popcount
from ...algebra.bits import num_words
from .tables import Graph, Tables

ONE = np.uint64(1)
BUCKETS = 64


class State(NamedTuple):
    """Scratch memory for one shot at a time. It is all zero, or empty, between shots.

    Attributes:
        mismatch: Z, packed.
        syndrome: The local syndrome of each vertex's view of Z.
        weight: The weight of that view.
        changed: The vertices whose view changed since they were last queued, and a count.
        is_changed: Whether a vertex is in that list.
        heads: The first vertex of each bucket of the queue, or -1.
        links: The previous and next vertex in a vertex's bucket, and the bucket (0 for none).
        counters: The length of `changed`, the highest bucket in use, and |Z|.
        moves: Row masks: one row of this array per vertex that moves in a parallel step.
        movers: Those vertices.
        lines: Scratch row masks.
        paths: Scratch for a search over local syndromes: a position each, then a queue.
    """

    mismatch: Any
    syndrome: Any
    weight: Any
    changed: Any
    is_changed: Any
    heads: Any
    links: Any
    counters: Any
    moves: Any
    movers: Any
    lines: Any
    paths: Any


CHANGED, TOP, TOTAL = range(3)


def blank_state(graph: Graph, tables: Tables) -> State:
    """Memory for decoding with these tables."""
    vertices, height = len(graph.views), graph.across.shape[1]
    return State(
        np.zeros(num_words(len(graph.slots)), np.uint64),
        np.zeros(vertices, np.uint32),
        np.zeros(vertices, np.int32),
        np.zeros(vertices + 1, np.uint32),
        np.zeros(vertices, np.uint8),
        np.full(BUCKETS + 1, -1, np.int32),
        np.zeros((vertices, 3), np.int32),
        np.zeros(3, np.int64),
        np.zeros((vertices // 2, height), np.uint64),
        np.zeros(vertices // 2, np.uint32),
        np.zeros((4, height), np.uint64),
        np.zeros((2, np.diff(tables.starts).max()), np.uint32),
    )


@inline
def vertex_of(graph: Graph, qubit: Any, which: int) -> Any:
    """One of a qubit's four vertices. The first owns it."""
    return graph.slots[qubit, which] >> graph.shift


@inline
def mark_changed(state: State, vertex: Any) -> None:
    """Note that a vertex must be looked at again."""
    state.changed[state.counters[CHANGED]] = vertex
    state.counters[CHANGED] += 1 - state.is_changed[vertex]
    state.is_changed[vertex] = 1


@inline
def update_views(graph: Graph, tables: Tables, state: State, qubit: Any, step: Any) -> None:
    """Tell a qubit's four vertices that its bit of Z went up or down."""
    state.counters[TOTAL] += step
    for which in range(4):
        vertex = vertex_of(graph, qubit, which)
        position = graph.slots[qubit, which] ^ (vertex << graph.shift)
        state.syndrome[vertex] ^= tables.syndromes[graph.kinds[vertex], position]
        state.weight[vertex] += step
        mark_changed(state, vertex)


@inline
def gain(graph: Graph, tables: Tables, state: State, vertex: Any) -> Any:
    """How much the best codeword at a vertex lowers |Z|."""
    entry = tables.starts[graph.kinds[vertex]] + state.syndrome[vertex]
    return state.weight[vertex] - tables.weight[entry]


@inline
def read_view(graph: Graph, state: State, vertex: Any, rows: Any) -> None:
    """Copy a vertex's view of Z into row masks."""
    width = graph.views.shape[1] // len(rows)
    for a in range(len(rows)):
        mask = np.uint64(0)
        for b in range(width):
            mask |= get_bit(state.mismatch, graph.views[vertex, a * width + b]) << np.uint64(b)
        rows[a] = mask


@inline
def add_leader(tables: Tables, code: Any, syndrome: Any, rows: Any) -> None:
    """Add the coset leader of a local syndrome to row masks."""
    width = np.uint32(tables.row_code.shape[1])
    while syndrome:
        position = tables.last[tables.starts[code] + syndrome]
        rows[position // width] ^= ONE << np.uint64(position % width)
        syndrome ^= tables.syndromes[code, position]


@inline
def best_codeword(graph: Graph, tables: Tables, state: State, vertex: Any, rows: Any) -> None:
    """The dual tensor codeword nearest to a vertex's view of Z."""
    read_view(graph, state, vertex, rows)
    add_leader(tables, graph.kinds[vertex], state.syndrome[vertex], rows)


@kernel
def column_part(generators: Any, codeword: Any, scratch: Any) -> None:
    """Split a codeword as c + r, and leave c in scratch[0].

    c is the member of C_A ⊗ F₂^B that agrees with the codeword on an information set of rows.
    Taking the lightest rows for that set keeps r to the few rows where it shows.
    """
    columns, basis = scratch[0], scratch[1]
    for a in range(len(codeword)):
        columns[a], basis[a] = 0, generators[a]
    while True:
        available = np.uint64(0)
        for word in basis:
            available |= word
        if not available:
            return
        row = lowest_bit(available)
        for a in range(row + 1, len(codeword)):
            if get_bit_of(available, a) and popcount(codeword[a]) < popcount(codeword[row]):
                row = a
        pivot = np.uint64(0)
        for index in range(len(basis)):
            if get_bit_of(basis[index], row):
                pivot = pivot if pivot else basis[index]
                basis[index] ^= pivot
        difference = codeword[row] ^ columns[row]
        while pivot:
            columns[lowest_bit(pivot)] ^= difference
            pivot &= pivot - ONE


@inline
def get_bit_of(word: Any, index: Any) -> Any:
    """One bit of a word."""
    return (word >> np.uint64(index)) & ONE


@inline
def add_codeword(
    graph: Graph, tables: Tables, state: State, vertex: Any, codeword: Any, correction: Any
) -> None:
    """Add a codeword to Z, and to the local guesses that the correction is read from.

    At a vertex of V1 it joins that vertex's guess. At a vertex of V0, each row of r and each
    column of c joins the guess of the vertex of V1 that shares it.
    """
    first_v0, width = len(graph.halves), tables.row_code.shape[1]
    if vertex >= first_v0:
        column_part(tables.column_code[graph.kinds[vertex]], codeword, state.lines[2:])
    for a in range(len(codeword)):
        c = state.lines[2, a] if vertex >= first_v0 else np.uint64(0)
        row_holder = graph.across[vertex - first_v0, a] if vertex >= first_v0 else vertex
        places = codeword[a] | c
        while places:
            b = lowest_bit(places)
            places &= places - ONE
            qubit = graph.views[vertex, a * width + b]
            if get_bit_of(codeword[a] ^ c if vertex_of(graph, qubit, 0) == row_holder else c, b):
                flip_bit(correction, qubit)
            if get_bit_of(codeword[a], b):
                flip_bit(state.mismatch, qubit)
                step = 2 * np.int64(get_bit(state.mismatch, qubit)) - 1
                update_views(graph, tables, state, qubit, step)
