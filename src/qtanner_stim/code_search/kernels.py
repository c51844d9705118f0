"""Build a candidate's checks, find its k, and look for light logicals, all in compiled code.

The kernels know no construction. Qubit (g, place) has the index g·places + place. A *link* joins
it to the checks at the element left·g·right, for every g. Index 0 of a basis axis is the X checks.
"""

from typing import NamedTuple

import numpy as np

from .._numba.jit import (
    inline,
    kernel,
    pasted,
    subroutine,
    variable,
)
from .._numba.random import random_below, random_word
from .._util.types import Bits, Flags, Int64s, Words
from ..algebra.low_weight import NO_WEIGHT
from ..algebra.tableau import (
    ColumnTableau,
    add_on_codeword,
    lightest_logical,
    lightest_word,
    reduce,
)


class Style(NamedTuple):
    """How one trial orders the qubits: the range of each part of a priority."""

    is_folded: bool
    vertex: int
    line: int
    qubit: int


_STYLES = (
    Style(is_folded=True, vertex=300, line=150, qubit=100),
    Style(is_folded=False, vertex=350, line=100, qubit=100),
    Style(is_folded=False, vertex=100, line=350, qubit=100),
    Style(is_folded=False, vertex=400, line=0, qubit=200),
    # A uniform order is slow, but has no blind spot.
    Style(is_folded=False, vertex=0, line=0, qubit=1_000),
)
"""Taken in turn, each for one trial of either basis."""
NUM_PRIORITIES = max(2 * style.vertex + 2 * style.line + style.qubit for style in _STYLES)


class Wiring(NamedTuple):
    """What the candidates of a family have in common."""

    table: Int64s  # (order, order): the products
    cosets: Int64s  # (folds, order): each element's coset of a normal subgroup, the trivial first
    rows: int  # The places of an element form a grid of this many rows,
    columns: int  # and this many columns.
    strides: Int64s  # (2,): from the checks at one element to those at the next
    basis: Int64s  # (links,)
    place: Int64s  # (links,)
    end: Int64s  # (links,): 0 or 1, for which of the qubit's two vertices the link reaches
    first_check: Int64s  # (links,): the first of the link's checks at element 0


class Links(NamedTuple):
    """What each candidate chooses. All have the shape (candidates, links)."""

    left: Int64s
    right: Int64s
    pattern: Words  # The checks that the link meets, as bits counted from its first


class CandidateMemory(NamedTuple):
    """The memory of one candidate."""

    columns: Words  # (2, words + 1, qubits): as in a ColumnTableau, in the order of the qubits
    vertices: Int64s  # (2, qubits, 2): the elements of two vertices that check each qubit
    vertex_priorities: Int64s  # (2 · order,)
    line_priorities: Int64s  # (rows + columns,)
    ranks: Int64s  # (qubits,): the priority of each column, and then its place
    places: Int64s  # (qubits,): the column of the tableau that each qubit goes to
    bucket_starts: Int64s  # (NUM_PRIORITIES + 1,)
    marks: Words  # (qubits,)
    random_state: Words  # (1,)


class Rules(NamedTuple):
    """When the trials of a candidate end."""

    bar: Int64s  # (qubits + 1,): by k, the weight to beat. Each candidate that does raises it.
    trials_by_weight: Int64s  # (qubits + 1,): how many to run, by the lightest weight so far
    max_trials: int  # After this many in all, no further candidate is begun.


class Ratings(NamedTuple):
    """What is known of each of some candidates."""

    k: Int64s
    beat_the_bar: Flags
    weight: Int64s  # Of the lightest logical found, or NO_WEIGHT if there was no trial
    seen: Int64s  # The trials with no folding that found that weight
    trials: Int64s
    basis: Int64s  # Of the checks that the witness passes
    witness: Bits  # (candidates, qubits)


@kernel
def rate_codes(
    wiring: Wiring,
    links: Links,
    ceilings: Int64s,  # (candidates,): one gets no trial unless this is above the bar
    rules: Rules,
    scratch: CandidateMemory,
    tableau: ColumnTableau,
    spare: ColumnTableau,
    ratings: Ratings,
) -> int:
    """Rate the candidates in order, and return how many were reached."""
    qubits = len(scratch.places)
    folds = len(wiring.cosets)
    total_trials = 0
    for index in range(len(ceilings)):
        if total_trials >= rules.max_trials:
            return index
        _build_checks(wiring, links, index, scratch)
        k = _find_logicals(scratch, tableau, spare)
        ratings.k[index] = k
        ratings.weight[index] = NO_WEIGHT
        if k == 0 or ceilings[index] <= rules.bar[k]:
            continue
        best = NO_WEIGHT
        seen = 0
        trial = 0
        while best > rules.bar[k] and trial < rules.trials_by_weight[min(best, qubits)]:
            basis = trial % 2
            style = _STYLES[trial // 2 % len(_STYLES)]
            trial += 1
            fold = 0
            if style.is_folded and folds > 1:
                fold = 1 + random_below(scratch.random_state, folds - 1)
            count = _order_qubits(wiring, basis, fold, style, scratch)
            _load(scratch, basis, tableau)
            weight, first, second = lightest_logical(tableau, reduce(tableau, count))
            weight *= qubits // count
            if weight < best:
                best = weight
                seen = 0
                ratings.basis[index] = basis
                _write_witness(tableau, first, second, scratch, ratings.witness[index])
            if weight == best and fold == 0:
                seen += 1
        ratings.beat_the_bar[index] = best > rules.bar[k]
        ratings.weight[index] = best
        ratings.seen[index] = seen
        ratings.trials[index] = trial
        total_trials += trial
        if best > rules.bar[k]:
            for smaller in range(k + 1):
                rules.bar[smaller] = max(rules.bar[smaller], best)
    return len(ceilings)


@kernel
def rate_classical_codes(
    wiring: Wiring,  # With X checks alone
    links: Links,
    trials: int,  # 0 enumerates words instead, which suits a small dimension
    scratch: CandidateMemory,
    tableau: ColumnTableau,
    dimensions: Int64s,  # (candidates,)
    distances: Int64s,  # (candidates,): upper bounds
) -> None:
    """The parameters of the classical code that each candidate's checks define."""
    bits = len(scratch.places)
    best_by_dimension = scratch.ranks
    for bit in range(bits):
        scratch.places[bit] = bit
        best_by_dimension[bit] = 0
    for index in range(len(dimensions)):
        _build_checks(wiring, links, index, scratch)
        for bit in range(bits):
            # With a random hash on every bit, each word other than 0 counts as a logical.
            scratch.columns[0, -1, bit] = random_word(scratch.random_state)
        _load(scratch, variable(0), tableau)
        dimension = reduce(tableau, bits)
        dimensions[index] = dimension
        if trials == 0 or dimension == 0:
            distances[index] = lightest_word(tableau, dimension)
            continue
        distance = lightest_logical(tableau, dimension)[0]
        for _ in range(trials - 1):
            if distance < best_by_dimension[dimension - 1]:
                break  # It will not be bred from, so a rough bound will do.
            _shuffle(scratch.places, scratch.random_state)
            _load(scratch, variable(0), tableau)
            distance = min(distance, lightest_logical(tableau, reduce(tableau, bits))[0])
        distances[index] = distance
        best_by_dimension[dimension - 1] = max(best_by_dimension[dimension - 1], distance)


@subroutine
def _build_checks(wiring: Wiring, links: Links, index: int, scratch: CandidateMemory) -> None:
    """Write the checks of one candidate into the scratch memory."""
    for basis in range(2):
        for word in range(scratch.columns.shape[1]):
            for qubit in range(scratch.columns.shape[2]):
                scratch.columns[basis, word, qubit] = 0
    table = wiring.table
    places = wiring.rows * wiring.columns
    for link in range(len(wiring.basis)):
        basis = wiring.basis[link]
        left = links.left[index, link]
        right = links.right[index, link]
        pattern = links.pattern[index, link]
        for g in range(len(table)):
            qubit = g * places + wiring.place[link]
            element = table[table[left, g], right]
            scratch.vertices[basis, qubit, wiring.end[link]] = element
            first_check = wiring.first_check[link] + element * wiring.strides[basis]
            word = first_check >> 6
            shift = np.uint64(first_check & 63)
            # In two steps, since a shift by 64 is undefined.
            overflow = pattern >> np.uint64(1) >> (np.uint64(63) - shift)
            scratch.columns[basis, word, qubit] ^= pattern << shift
            scratch.columns[basis, word + 1, qubit] ^= overflow


@pasted
def _find_logicals(
    scratch: CandidateMemory, x_checks: ColumnTableau, z_checks: ColumnTableau
) -> int:
    """Return k, and give each column a hash of the logicals that it flips.

    As in `CSSCode`, the Z checks keep their rank on the columns that the X checks leave free, and
    each column that is free of both carries one logical of each type.
    """
    qubits = len(scratch.places)
    flips = scratch.columns.shape[1] - 1
    for qubit in range(qubits):
        scratch.places[qubit] = qubit
    _load(scratch, variable(0), x_checks)
    num_free = reduce(x_checks, qubits)
    for index in range(num_free):
        scratch.marks[index] = 0
        for word in range(flips):
            z_checks.columns[word, index] = scratch.columns[1, word, x_checks.free[index]]
    k = reduce(z_checks, num_free)
    for logical in range(k):
        column = z_checks.free[logical]
        value = random_word(scratch.random_state)
        # What passes the checks of one type tells the logicals among what passes the others.
        add_on_codeword(x_checks, x_checks.free[column], value, scratch.columns[1, flips])
        add_on_codeword(z_checks, column, value, scratch.marks)
    for index in range(num_free):
        scratch.columns[0, flips, x_checks.free[index]] = scratch.marks[index]
    return k


@pasted
def _order_qubits(
    wiring: Wiring, basis: int, fold: int, style: Style, scratch: CandidateMemory
) -> int:
    """Draw an order of the qubits into `places`, and return the number of columns.

    A light logical meets each vertex in several qubits or none, so it lies on few vertices, and
    often on few rows or columns of the views. A qubit's priority is therefore a sum of random
    values: of its two vertices, of its row, of its column, and its own. Qubits that such a logical
    could use then come early together, and become pivots.

    Folding gives the qubits of a coset one column, which leaves only the symmetric logicals, in a
    search of a fraction of the size.
    """
    state = scratch.random_state
    order = len(wiring.table)
    rows = wiring.rows
    columns = wiring.columns
    view_size = rows * columns
    cosets = wiring.cosets[fold]
    of_vertex = scratch.vertex_priorities
    of_line = scratch.line_priorities
    for vertex in range(2 * order):
        of_vertex[vertex] = random_below(state, style.vertex)
    for line in range(rows + columns):
        of_line[line] = random_below(state, style.line)

    # A counting sort of the qubits of each coset's first element. The others follow them.
    starts = scratch.bucket_starts
    for bucket in range(len(starts)):
        starts[bucket] = 0
    ranks = scratch.ranks
    count = 0
    for g in range(order):
        if cosets[g] * view_size < count:
            continue
        qubit = g * view_size
        for a in range(rows):
            for b in range(columns):
                first = cosets[scratch.vertices[basis, qubit, 0]]
                second = order + cosets[scratch.vertices[basis, qubit, 1]]
                priority = of_vertex[first] + of_vertex[second] + random_below(state, style.qubit)
                priority += of_line[a] + of_line[rows + b]
                ranks[count] = priority
                starts[priority + 1] += 1
                count += 1
                qubit += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for index in range(count):
        priority = ranks[index]
        ranks[index] = starts[priority]
        starts[priority] += 1
    for g in range(order):
        for place in range(view_size):
            scratch.places[g * view_size + place] = ranks[cosets[g] * view_size + place]
    return count


@subroutine
def _load(scratch: CandidateMemory, basis: int, tableau: ColumnTableau) -> None:
    """Add each qubit's column to its place in an empty tableau."""
    for word in range(tableau.columns.shape[0]):
        source = scratch.columns[basis, word]
        target = tableau.columns[word]
        for place in range(len(target)):
            target[place] = 0
        for qubit in range(len(target)):
            target[np.uint64(scratch.places[qubit])] ^= source[qubit]


@pasted
def _write_witness(
    tableau: ColumnTableau, first: int, second: int, scratch: CandidateMemory, witness: Bits
) -> None:
    for place in range(len(witness)):
        scratch.marks[place] = 0
    for column in (first, second):
        if column >= 0:
            add_on_codeword(tableau, column, np.uint64(1), scratch.marks)
    for qubit in range(len(witness)):
        witness[qubit] = scratch.marks[scratch.places[qubit]]


@inline
def _shuffle(values: Int64s, state: Words) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = random_below(state, last + 1)
        values[last], values[other] = values[other], values[last]
