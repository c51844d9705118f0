"""The first stage of the qtanner decoder: greedy mismatch decoding, where it is provably best."""

import math

import numpy as np

from ..._util.types import Basis, Ints, Sparse, Words
from ...algebra import bits, gf2
from ...codes.css import opposite_basis
from ...codes.tanner import QuantumTannerCode
from ...models.dem import ErrorModel
from ..stage import Answers
from .decoder import PackedMismatch

_MAX_LOCAL_SYNDROME_BITS = 18
"""Larger tables take too long to build for a stage that is only a shortcut."""
_MAX_ERRORS_PER_VIEW = 0.6
"""With more on average, too few shots are certified to pay for the stage."""


class CertifiedMismatch:
    """Trusts a correction only when no lighter one can exist.

    The local guesses of one class of vertices bound the weight of the error from below. A
    correction that meets the bound is a likeliest error, if all qubits have one prior.

    Args:
        code: The code.
        error_type: The type of the errors.
        detectors: The model's detector for each check.
        num_detectors: How many detectors the model has in all.
        flips: The outputs that an error on each qubit flips, shape (outputs, qubits).
    """

    def __init__(
        self,
        code: QuantumTannerCode,
        error_type: Basis,
        detectors: Ints,
        num_detectors: int,
        flips: Sparse,
    ) -> None:
        # A stalled shot goes on to the next stage, so the parallel procedure would not pay.
        self._decoder = PackedMismatch(code, error_type, greedy=True, robustness=math.inf)
        self._selection = bits.Selection(detectors[None], num_detectors)
        self._outputs_of = bits.LinearMap(flips)

    def run(self, detections: Words) -> Answers:
        """Decode packed rows of all of the model's detectors."""
        corrections, resolved, weight_bounds = self._decoder.run(self._selection(detections)[:, 0])
        is_lightest = bits.weights(corrections) <= weight_bounds
        return Answers(self._outputs_of(corrections), resolved, trusted=resolved & is_lightest)


def can_certify(code: QuantumTannerCode, error_type: Basis, model: ErrorModel) -> bool:
    """Whether the model is rare, equal flips of single qubits, seen by one round of checks."""
    if model.num_mechanisms != code.n:
        return False
    if _local_syndrome_bits(code, error_type) > _MAX_LOCAL_SYNDROME_BITS:
        return False
    prior = model.priors[0]
    if not np.allclose(model.priors, prior, rtol=1e-6, atol=0):
        return False
    if prior * code.complex.side(error_type).view_size > _MAX_ERRORS_PER_VIEW:
        return False
    qubit_syndromes = gf2.row_fingerprints(code.checks(opposite_basis(error_type)).T.tocsr())
    mechanism_syndromes = gf2.row_fingerprints(model.detectors)
    return np.array_equal(np.sort(mechanism_syndromes), np.sort(qubit_syndromes))


def _local_syndrome_bits(code: QuantumTannerCode, error_type: Basis) -> int:
    """The length of the longest local syndrome in the decoder's tables."""
    v1 = code.complex.side(opposite_basis(error_type))
    v0 = code.complex.side(error_type)
    height, width = v1.views.shape[1:]
    lengths = [gf2.rank(tensor.column) * gf2.rank(tensor.row) for tensor in v1.codes]
    for tensor in v0.codes:  # Their parity checks are those of the dual codes.
        lengths.append((height - gf2.rank(tensor.column)) * (width - gf2.rank(tensor.row)))
    return max(lengths)
