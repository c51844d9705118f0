"""The mismatch decoder: its public class, and the one beside the kernels that owns their memory."""

import abc
import math
from typing import NamedTuple

import numpy as np

from ..._util.types import Basis, Flags, Int64s, MatrixLike, Words
from ..._util.validation import choice, number
from ...algebra import bits, gf2
from ...codes.css import opposite_basis, require_code
from ...codes.lifted import LiftedProductCode
from ...codes.tanner import QuantumTannerCode
from ..base import PackedDecoder, SyndromeDecoder, error_basis, zero_rows
from .faults import single_error_table
from .graph import build_graph
from .kernel import decode_shots
from .state import State, blank_state
from .trace import Trace, TracedResult, read_trace, with_agreed_guesses


class MismatchDecoder(SyndromeDecoder):
    """The decoder of Leverrier and Zémor, arXiv:2206.07571.

    Args:
        code: A quantum Tanner code.
        error_type: "x" for X errors, whose syndrome is `hz @ e`; "z" for Z errors and `hx @ e`.
        greedy: Let the sequential procedure move all four classes of vertices, and not only the
            stabiliser side. This stalls less often.
        robustness: The paper's w, at least 1. The first parallel step moves a vertex whose view is
            within w/2 of a codeword heavier than w. By default it is derived from the local codes.
            `math.inf` turns the parallel procedure off.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lrz-432-20")
    >>> error = np.zeros(code.n, np.uint8)
    >>> error[[3, 200]] = 1
    >>> result = MismatchDecoder(code).decode(code.hz @ error % 2)
    >>> result.resolved, np.flatnonzero(result.correction).tolist()
    (True, [3, 200])
    """

    def __init__(
        self,
        code: QuantumTannerCode,
        error_type: str = "x",
        greedy: bool = False,
        *,
        robustness: float | None = None,
    ) -> None:
        given = require_code(code)
        if not isinstance(given, QuantumTannerCode):
            lifted = isinstance(given, LiftedProductCode)
            remedy = "LiftedProductDecoder" if lifted else "QuantumTannerCode.from_check_matrices"
            raise ValueError(
                f"MismatchDecoder needs a QuantumTannerCode, not {given}. Try {remedy}."
            )
        basis = error_basis(error_type)
        greedy = choice("greedy", greedy, [False, True])
        robustness = valid_robustness(robustness)
        self._traceable = syndrome_decoder(given, basis, greedy=greedy, robustness=robustness)
        super().__init__(self._traceable)

    def decode(self, syndrome: MatrixLike, *, trace: bool = False) -> TracedResult:
        """Decode one syndrome.

        Args:
            syndrome: A 0 or 1 for each check.
            trace: Also record the local guesses and every move, as a Trace.

        Returns:
            A DecodeResult that also has a `trace`.

        >>> from qtanner_stim import get_code
        >>> code = get_code("lrz-144-12")
        >>> result = MismatchDecoder(code).decode(code.hz.toarray()[:, 7], trace=True)
        >>> result.resolved, [sorted(guess.qubits) for guess in result.trace.guesses]
        (True, [[7], [7]])
        """
        result = super().decode(syndrome)
        steps = self._traceable.trace(packed_shot(syndrome)) if trace else None
        return TracedResult(result.correction, result.resolved, trace=steps)


def packed_shot(syndrome: MatrixLike) -> Words:
    """A user's syndrome as a batch of one."""
    return bits.pack(gf2.as_bits("The syndrome", syndrome, 1)[None])


class TraceableDecoder(PackedDecoder):
    """A form of the mismatch decoder."""

    @abc.abstractmethod
    def trace(self, syndromes: Words) -> Trace:
        """The steps that decode a batch of one syndrome."""


def valid_robustness(robustness: object) -> float | None:
    """A user's w, or None for the default."""
    return None if robustness is None else number("robustness", robustness, 1, math.inf)


def syndrome_decoder(
    code: QuantumTannerCode, error_type: Basis, *, greedy: bool, robustness: float | None
) -> TraceableDecoder:
    """The mismatch decoder, with ties between local guesses broken where the code has any."""
    decoder = PackedMismatch(code, error_type, greedy=greedy, robustness=robustness)
    if _guesses_single_errors(code, error_type):
        return decoder
    return _AgreeingGuesses(decoder, code, error_type)


def _guesses_single_errors(code: QuantumTannerCode, error_type: Basis) -> bool:
    """Whether each vertex can tell every single error from the others, and from none.

    That is, whether its local code has a distance of 3 or more.
    """
    for tensor in code.complex.side(opposite_basis(error_type)).codes:
        columns = tensor.checks.T
        if not columns.any(axis=1).all() or len(np.unique(columns, axis=0)) < len(columns):
            return False
    return True


class _AgreeingGuesses(TraceableDecoder):
    """Where one qubit explains the syndromes of both of its vertices, both guess that qubit.

    Such a pair of guesses adds nothing to the mismatch, so it is taken out beforehand.
    """

    def __init__(
        self, decoder: "PackedMismatch", code: QuantumTannerCode, error_type: Basis
    ) -> None:
        super().__init__(decoder.num_detectors, decoder.num_outputs)
        self._decoder = decoder
        self._error_type = error_type
        self._single_errors = single_error_table(code, opposite_basis(error_type))

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed correction of each shot, and whether it is resolved."""
        remaining, agreed = self._single_errors.remove_faults(syndromes)
        corrections, resolved = self._decoder.decode_packed(remaining)
        return corrections ^ agreed, resolved

    def decode_noisy_round(self, syndromes: Words) -> Words:
        """The packed corrections to apply after a round whose outcomes may be wrong."""
        remaining, agreed = self._single_errors.remove_faults(syndromes)
        return self._decoder.decode_noisy_round(remaining) ^ agreed

    def trace(self, syndromes: Words) -> Trace:
        """The steps that decode a batch of one syndrome."""
        remaining, agreed = self._single_errors.remove_faults(syndromes)
        qubits = np.flatnonzero(bits.unpack(agreed, self.num_outputs))
        trace = self._decoder.trace(remaining)
        return with_agreed_guesses(trace, qubits, self._decoder.graph, self._error_type)


class MismatchResult(NamedTuple):
    """Per shot: the packed correction, whether it is resolved, and the least possible weight."""

    corrections: Words
    resolved: Flags
    weight_bounds: Int64s


class Tallies(NamedTuple):
    """How many of the syndromes so far needed each procedure.

    Attributes:
        sequential: The local guesses disagreed, so the sequential procedure ran.
        stalled: It stopped short of Z = 0, so the parallel procedure ran.
        first_step: The first parallel step moved a vertex.
        second_step: The second parallel step moved a vertex.
        unlocked: Z = 0 was reached after a stall.
    """

    sequential: int
    stalled: int
    first_step: int
    second_step: int
    unlocked: int


class PackedMismatch(TraceableDecoder):
    """The paper's procedures on packed syndromes."""

    def __init__(
        self,
        code: QuantumTannerCode,
        error_type: Basis,
        *,
        greedy: bool,
        robustness: float | None = None,
    ) -> None:
        checks = code.checks(opposite_basis(error_type))
        super().__init__(*checks.shape)
        self._error_type = error_type
        self.graph, self.tables = build_graph(code, error_type, robustness)
        self.state = blank_state(self.graph, self.tables)
        num_v1_vertices = len(self.graph.classes)
        self._first_mover = 0 if greedy else num_v1_vertices
        # Z = 0 proves the syndrome only for independent local checks on a complex that we built.
        # Otherwise each correction's syndrome is computed and compared.
        zero_mismatch_suffices = code.group is not None and self.graph.check_masks.all()
        self._syndromes_of = None if zero_mismatch_suffices else bits.LinearMap(checks)

    @property
    def tallies(self) -> Tallies:
        """How often each procedure has been needed."""
        return Tallies(*self.state.tallies.tolist())

    def run(self, syndromes: Words, *, noisy: bool = False) -> MismatchResult:
        """Decode. With `noisy`, an unresolved shot keeps only the flips that are agreed on."""
        return self._run(self.state, syndromes, noisy=noisy)

    def trace(self, syndromes: Words) -> Trace:
        """The steps that decode a batch of one syndrome."""
        # The first run only counts the events, and the second has room for them.
        counting = blank_state(self.graph, self.tables, log_rows=1)
        self._run(counting, syndromes, noisy=False)
        state = blank_state(self.graph, self.tables, log_rows=1 + counting.log[0, 0])
        resolved = self._run(state, syndromes, noisy=False).resolved
        return read_trace(state.log[1:], self.graph, self._error_type, resolved=bool(resolved[0]))

    def _run(self, state: State, syndromes: Words, *, noisy: bool) -> MismatchResult:
        corrections = zero_rows(len(syndromes), self.num_outputs)
        resolved = np.empty(len(syndromes), bool)
        weight_bounds = np.empty(len(syndromes), np.int64)
        decode_shots(
            self.graph,
            self.tables,
            state,
            np.ascontiguousarray(syndromes),
            self._first_mover,
            noisy,
            corrections,
            resolved,
            weight_bounds,
        )
        if self._syndromes_of is not None:
            resolved &= (self._syndromes_of(corrections) == syndromes).all(axis=1)
        return MismatchResult(corrections, resolved, weight_bounds)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed correction of each shot, and whether it is resolved."""
        result = self.run(syndromes)
        return result.corrections, result.resolved

    def decode_noisy_round(self, syndromes: Words) -> Words:
        """The packed corrections to apply after a round whose outcomes may be wrong."""
        return self.run(syndromes, noisy=True).corrections
