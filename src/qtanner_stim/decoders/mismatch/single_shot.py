"""Decoding a memory experiment one round at a time, with a decoder of syndromes."""

import numpy as np

from ..._types import Basis, Flags, Ints, Sparse, Words
from ...algebra import bits
from ...codes.css import opposite_basis
from ...codes.lifted import LiftedProductCode
from ...codes.tanner import QuantumTannerCode
from ...models.tagged import Memory, Problem
from ..base import PackedDecoder, zero_rows
from .adapter import PackedLiftedProduct
from .decoder import PackedMismatch
from .reduction import Reduction


class SingleShotDecoder(PackedDecoder):
    """The mismatch decoder on a tagged model, as in Gu et al., arXiv:2306.12470.

    Each round it decodes the measured syndrome plus that of the correction so far, and keeps
    what it finds. Only the last syndrome, which comes from the data, has to resolve.
    """

    def __init__(self, problem: Problem, *, greedy: bool) -> None:
        super().__init__(problem.model.num_detectors, problem.model.num_outputs)
        code = problem.annotation.code if problem.annotation else None
        if not isinstance(code, QuantumTannerCode | LiftedProductCode):
            cause = "carries no code" if code is None else "carries a code with no Tanner structure"
            raise ValueError(
                "The mismatch decoders need a quantum Tanner code or a Tanner-based lifted "
                f"product, and this circuit {cause}. Make one with `qtanner-stim gen` or "
                "memory_circuit, or use the decoder qtanner, which takes any circuit."
            )
        self._memories = []
        for memory in problem.memories:
            decoder = _round_decoder(code, opposite_basis(memory.basis), greedy)
            checks = code.checks(memory.basis)
            self._memories.append(_MemoryDecoder(memory, checks, decoder, self.num_detectors))

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed observables of each shot, and whether its last round is resolved."""
        observables = zero_rows(len(syndromes), self.num_outputs)
        resolved = np.ones(len(syndromes), bool)
        for memory in self._memories:
            resolved &= memory.run(syndromes, observables)
        return observables, resolved


def _round_decoder(
    code: QuantumTannerCode | LiftedProductCode, error_type: Basis, greedy: bool
) -> PackedDecoder:
    """The decoder of one round's syndrome."""
    if isinstance(code, QuantumTannerCode):
        return PackedMismatch(code, error_type, greedy=greedy)

    def build(reduction: Reduction) -> PackedDecoder:
        return PackedMismatch(reduction.tanner_code, reduction.tanner_error_type, greedy=greedy)

    return PackedLiftedProduct(code, error_type, build)


class _MemoryDecoder:
    """Decodes the rounds of one protected basis."""

    def __init__(
        self, memory: Memory, checks: Sparse, decoder: PackedDecoder, num_detectors: int
    ) -> None:
        self._decoder = decoder
        self._syndromes_of = bits.LinearMap(checks)
        self._observables_of = bits.LinearMap(memory.flips)
        self._select_rounds = bits.Selection(memory.grid[active_rounds(memory)], num_detectors)

    def run(self, detections: Words, observables: Words) -> Flags:
        """Add this basis's predictions to `observables`, and say which shots are resolved."""
        *noisy_rounds, last_round = np.moveaxis(self._select_rounds(detections), 1, 0)
        # Detectors are differences of syndromes, so their running sum is the measured syndrome.
        unexplained = np.zeros_like(last_round)
        for events in noisy_rounds:
            unexplained ^= events
            corrections = self._decoder.decode_noisy_round(unexplained)
            self._syndromes_of.add_to(unexplained, corrections)
            self._observables_of.add_to(observables, corrections)
        corrections, resolved = self._decoder.decode_packed(unexplained ^ last_round)
        self._observables_of.add_to(observables, corrections)
        return resolved


def active_rounds(memory: Memory) -> Ints:
    """The rounds up to the last one in which a detector can fire."""
    per_round = max(memory.grid.shape[1], 1)
    last_round = memory.model.detectors.indices.max(initial=0) // per_round
    return np.arange(last_round + 1)
