"""The mismatch decoder: its public class, and the one beside the kernels that owns their memory."""

from typing import NamedTuple

import numpy as np

from ..._types import Basis, Flags, Int64s, Words
from ..._validation import choice
from ...algebra import bits
from ...codes.css import opposite_basis, require_code
from ...codes.lifted import LiftedProductCode
from ...codes.tanner import QuantumTannerCode
from ..base import PackedDecoder, SyndromeDecoder, error_basis, zero_rows
from .kernel import decode_shots
from .state import blank_state
from .tables import build_tables


class MismatchDecoder(SyndromeDecoder):
    """The decoder of Leverrier and Zémor, arXiv:2206.07571.

    Args:
        code: A quantum Tanner code.
        error_type: "x" for X errors, whose syndrome is `hz @ e`; "z" for Z errors and `hx @ e`.
        greedy: Let the sequential procedure move all four classes of vertices, and not only the
            stabiliser side. This stalls far less often.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lrz-432-20")
    >>> error = np.zeros(code.n, np.uint8)
    >>> error[[3, 200]] = 1
    >>> result = MismatchDecoder(code).decode(code.hz @ error % 2)
    >>> result.resolved, np.flatnonzero(result.correction).tolist()
    (True, [3, 200])
    """

    def __init__(
        self, code: QuantumTannerCode, error_type: str = "x", greedy: bool = False
    ) -> None:
        if not isinstance(require_code(code), QuantumTannerCode):
            lifted = isinstance(code, LiftedProductCode)
            remedy = "LiftedProductDecoder" if lifted else "QuantumTannerCode.from_check_matrices"
            raise ValueError(
                f"MismatchDecoder needs a QuantumTannerCode, not {code}. Try {remedy}."
            )
        basis = error_basis(error_type)
        greedy = choice("greedy", greedy, [False, True])
        super().__init__(PackedMismatch(code, basis, greedy=greedy))


class MismatchResult(NamedTuple):
    """Per shot: the packed correction, whether it is resolved, and the least possible weight."""

    corrections: Words
    resolved: Flags
    weight_bounds: Int64s


class PackedMismatch(PackedDecoder):
    """The mismatch decoder on packed syndromes."""

    def __init__(self, code: QuantumTannerCode, error_type: Basis, *, greedy: bool) -> None:
        checks = code.checks(opposite_basis(error_type))
        super().__init__(*checks.shape)
        self.graph, self.tables = build_tables(code, error_type)
        self.state = blank_state(self.graph, self.tables)
        num_v1_vertices = len(self.graph.classes)
        self._first_mover = 0 if greedy else num_v1_vertices
        # Z = 0 proves the syndrome only for independent local checks on a complex that we built.
        # Otherwise each correction's syndrome is computed and compared.
        zero_mismatch_suffices = code.group is not None and self.graph.check_masks.all()
        self._syndromes_of = None if zero_mismatch_suffices else bits.LinearMap(checks)

    def run(self, syndromes: Words, *, noisy: bool = False) -> MismatchResult:
        """Decode. With `noisy`, an unresolved shot keeps only the flips that are agreed on."""
        corrections = zero_rows(len(syndromes), self.num_outputs)
        resolved = np.empty(len(syndromes), bool)
        weight_bounds = np.empty(len(syndromes), np.int64)
        decode_shots(
            self.graph,
            self.tables,
            self.state,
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
