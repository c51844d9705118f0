"""The mismatch decoder's public class. It validates input and owns the tables."""

import numpy as np

from ..._types import Flags, Ints, Words
from ..._validation import choice
from ...algebra import bits
from ...codes.css import opposite_basis, require_code
from ...codes.lifted import LiftedProductCode
from ...codes.tanner import QuantumTannerCode
from ..base import SyndromeDecoder, error_basis
from .kernel import decode_shots
from .state import blank_state
from .tables import build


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
        checks = code.checks(opposite_basis(basis))
        self._num_checks, self._num_outputs = checks.shape
        self._graph, self._tables = build(code, basis)
        self._first_mover = (
            0 if choice("greedy", greedy, [False, True]) else len(self._graph.halves)
        )
        # Z = 0 proves the syndrome only for independent local checks on a complex that we built.
        proved = code.group is not None and self._graph.check_mask.all()
        self._recheck = None if proved else bits.LinearMap(checks)
        self._state = blank_state(self._graph, self._tables)

    def _run(self, syndromes: Words, *, noisy: bool = False) -> tuple[Words, Flags, Ints]:
        """Corrections, whether they resolve, and lower bounds on the weight of the errors."""
        shots = len(syndromes)
        out = self._blank(shots), np.empty(shots, bool), np.empty(shots, np.int64)
        arguments = np.ascontiguousarray(syndromes), self._first_mover, noisy, *out
        decode_shots(self._graph, self._tables, self._state, *arguments)
        if self._recheck is not None:
            out[1][:] &= (self._recheck(out[0]) == syndromes).all(axis=1)
        return out

    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        return self._run(syndromes)[:2]

    def _decode_noisy(self, syndromes: Words) -> Words:
        return self._run(syndromes, noisy=True)[0]
