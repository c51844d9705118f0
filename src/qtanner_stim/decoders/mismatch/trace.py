"""What the mismatch decoder did with one syndrome, read from the kernels' log."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._util.types import Basis, Int64s, Ints
from ...codes.css import opposite_basis
from ..base import DecodeResult
from . import log
from .graph import Graph

_PROCEDURES = {
    log.SEQUENTIAL: "sequential",
    log.FIRST_PARALLEL: "first parallel",
    log.SECOND_PARALLEL: "second parallel",
}


class Vertex(NamedTuple):
    """A vertex of the square complex. Its grid of qubits is `code.views(basis)[number]`."""

    basis: Basis
    number: int
    view: Ints


class Guess(NamedTuple):
    """The lightest set of qubits in a vertex's view that explains its own checks."""

    vertex: Vertex
    qubits: frozenset[int]


class Move(NamedTuple):
    """A local codeword that was added to the mismatch.

    Attributes:
        procedure: "sequential", "first parallel" or "second parallel".
        vertex: The vertex in whose view it lies.
        codeword: Its qubits, which flip in the mismatch.
        flips: The qubits that flip in the correction.
    """

    procedure: str
    vertex: Vertex
    codeword: frozenset[int]
    flips: frozenset[int]


@dataclasses.dataclass(frozen=True)
class Trace:
    """The steps of the mismatch decoder on one syndrome. Qubits come as sets, so `^` adds them.

    The correction is the sum of `first_correction`, the `flips` of `moves[:kept_moves]`, and
    `last_flips`.

    Attributes:
        guesses: The `qubits` that each `vertex` guessed, if there were any. A vertex has a
            `basis`, a `number` in `code.views(basis)`, and that `view`.
        first_mismatch: The qubits that only one of their two vertices guessed.
        first_correction: The qubits that the first of their two vertices guessed.
        moves: In order. Each has a `procedure` ("sequential", "first parallel" or "second
            parallel"), a `vertex`, the `codeword` that it adds to the mismatch, and the `flips`
            that it adds to the correction.
        stop: "resolved" if the mismatch reached zero. "stalled" if no procedure had a move. "no
            progress" if three parallel procedures in a row reached no new least weight.
            "impossible syndrome" if the mismatch reached zero, but redundant checks disagree.
        kept_moves: How many moves count. An unresolved shot goes back to its least mismatch.
        last_flips: That mismatch, if the second vertices' guesses were the lighter. Else empty.

    >>> from qtanner_stim import MismatchDecoder, get_code
    >>> code = get_code("lrz-432-20")
    >>> syndrome = code.hz[:, [120, 121]].sum(axis=1).A1 % 2
    >>> trace = MismatchDecoder(code).decode(syndrome, trace=True).trace
    >>> sorted(trace.first_mismatch), trace.moves[0].procedure, trace.weights, trace.stop
    ([120, 121, 125], 'sequential', [3, 0], 'resolved')
    """

    guesses: list[Guess]
    first_mismatch: frozenset[int]
    first_correction: frozenset[int]
    moves: list[Move]
    stop: str
    kept_moves: int
    last_flips: frozenset[int]

    @property
    def weights(self) -> list[int]:
        """The weight of the mismatch at first, and after each move."""
        mismatch = set(self.first_mismatch)
        weights = [len(mismatch)]
        for move in self.moves:
            mismatch ^= move.codeword
            weights.append(len(mismatch))
        return weights


class LiftedProductTrace(NamedTuple):
    """The steps of the lifted-product decoder on one syndrome.

    Attributes:
        reductions: The Trace on the Tanner code of each reduction, by its `remove`.
        chosen: The reduction whose correction was lifted. None if a single flip was looked up.
    """

    reductions: dict[str, Trace]
    chosen: str | None


@dataclasses.dataclass(frozen=True, eq=False)
class TracedResult(DecodeResult[bool]):
    """A DecodeResult with a `trace`, which is None unless it was asked for."""

    trace: Trace | LiftedProductTrace | None = None


def read_trace(events: Int64s, graph: Graph, error_type: Basis, *, resolved: bool) -> Trace:
    """The trace of one shot, from the rows of its log."""
    guesses: list[tuple[int, set[int]]] = []
    moves: list[tuple[int, int, set[int], set[int]]] = []
    first_correction: set[int] = set()
    procedure = log.SEQUENTIAL
    checkpoint = 0
    takes_other_class = False
    for event, value in events.tolist():
        match event:
            case log.GUESSING:
                guesses.append((value, set()))
            case log.GUESSED:
                guesses[-1][1].add(value)
            case log.PROCEDURE:
                procedure = value
            case log.MOVING:
                codeword: set[int] = set()
                flips: set[int] = set()
                moves.append((procedure, value, codeword, flips))
            case log.IN_CODEWORD:
                codeword.add(value)
            case log.CORRECTED:
                (flips if moves else first_correction).add(value)
            case log.CHECKPOINT:
                checkpoint = len(moves)
            case log.OTHER_CLASS:
                takes_other_class = True

    first_mismatch = _sum([qubits for _, qubits in guesses])
    codewords = [codeword for _, _, codeword, _ in moves]
    if not _sum([first_mismatch, *codewords]):
        stop = "resolved" if resolved else "impossible syndrome"
        checkpoint = len(moves)
    elif procedure == log.FIRST_PARALLEL:
        stop = "stalled"
    else:
        stop = "no progress"
    least_mismatch = _sum([first_mismatch, *codewords[:checkpoint]])
    return Trace(
        guesses=[
            Guess(_vertex(graph, error_type, number), frozenset(qubits))
            for number, qubits in sorted(guesses)
            if qubits
        ],
        first_mismatch=frozenset(first_mismatch),
        first_correction=frozenset(first_correction),
        moves=[
            Move(
                _PROCEDURES[procedure],
                _vertex(graph, error_type, number),
                frozenset(codeword),
                frozenset(flips),
            )
            for procedure, number, codeword, flips in moves
        ],
        stop=stop,
        kept_moves=checkpoint,
        last_flips=frozenset(least_mismatch if takes_other_class else ()),
    )


def with_agreed_guesses(trace: Trace, agreed: Ints, graph: Graph, error_type: Basis) -> Trace:
    """The trace, once both vertices of each of these qubits have guessed it too."""
    guesses = {guess.vertex.number: guess.qubits for guess in trace.guesses}
    for qubit in agreed.tolist():
        for number in (graph.slots[qubit, :2] >> graph.position_bits).tolist():
            guesses[number] = guesses.get(number, frozenset()) ^ {qubit}
    return dataclasses.replace(
        trace,
        guesses=[Guess(_vertex(graph, error_type, v), guesses[v]) for v in sorted(guesses)],
        first_correction=trace.first_correction ^ set(agreed.tolist()),
    )


def _sum(patterns: list[set[int]]) -> set[int]:
    total: set[int] = set()
    for pattern in patterns:
        total ^= pattern
    return total


def _vertex(graph: Graph, error_type: Basis, number: int) -> Vertex:
    """The graph numbers the vertices that detect the errors first, and then the others."""
    height = graph.row_neighbours.shape[1]
    view = graph.views[number].reshape(height, -1).astype(np.int64)
    num_detecting = len(graph.classes)
    if number < num_detecting:
        return Vertex(opposite_basis(error_type), number, view)
    return Vertex(error_type, number - num_detecting, view)
