"""The first stage of the qtanner decoder: greedy mismatch decoding, where it is provably best."""

import numpy as np

from ..._types import Basis, Ints, Sparse, Words
from ...algebra import bits, gf2
from ...codes.css import CSSCode, opposite_basis
from ...codes.tanner import QuantumTannerCode
from ...models.dem import ErrorModel
from ..relay.stages import Answers
from .decoder import MismatchDecoder

_MAX_TABLE_BITS = 18
_MAX_ERRORS_PER_VIEW = 0.6


class CertifiedMismatch:
    """Trusts a correction only when no lighter one can exist.

    The local guesses of one class of vertices bound the weight of the error from below. A
    correction that meets the bound is a likeliest error, if all qubits have one prior.
    """

    def __init__(
        self,
        code: QuantumTannerCode,
        error_type: Basis,
        detectors: Ints,
        width: int,
        outputs: Sparse,
    ) -> None:
        self._decoder = MismatchDecoder(code, error_type, greedy=True)
        self._select, self._outputs = (
            bits.Selection(detectors[None], width),
            bits.LinearMap(outputs),
        )

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        corrections, resolved, least = self._decoder._run(self._select(detections)[:, 0])
        return Answers(
            self._outputs(corrections), resolved, resolved & (bits.weights(corrections) <= least)
        )


def can_certify(code: CSSCode, error_type: Basis, model: ErrorModel) -> bool:
    """Whether the model is rare, equal flips of single qubits, seen by one round of checks."""
    if not isinstance(code, QuantumTannerCode) or len(model.priors) != code.n:
        return False
    checks, side = (
        code.checks(opposite_basis(error_type)),
        code.complex.side(opposite_basis(error_type)),
    )
    shapes = [(gf2.rank(c.column), gf2.rank(c.row)) for c in side.codes]
    height, width = side.views.shape[1:]
    shapes += [
        (height - gf2.rank(c.column), width - gf2.rank(c.row))
        for c in code.complex.side(error_type).codes
    ]
    columns = gf2.row_fingerprints(checks.T.tocsr())
    return bool(
        max(a * b for a, b in shapes) <= _MAX_TABLE_BITS
        and np.allclose(model.priors, model.priors[0], rtol=1e-6, atol=0)
        and model.priors[0] * side.view_size <= _MAX_ERRORS_PER_VIEW
        and np.array_equal(np.sort(gf2.row_fingerprints(model.detectors)), np.sort(columns))
    )
