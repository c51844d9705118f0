"""Decoding a memory experiment one round at a time, with a decoder of syndromes."""

import functools
from collections.abc import Callable

import numpy as np

from ..._types import Basis, Flags, Ints, Words
from ...algebra import bits
from ...codes.css import opposite_basis
from ...codes.lifted import LiftedProductCode
from ...codes.tanner import QuantumTannerCode
from ...models.tagged import Memory, Problem
from ..base import ModelDecoder, SyndromeDecoder
from .adapter import LiftedProductDecoder
from .decoder import MismatchDecoder


class SingleShotDecoder(ModelDecoder):
    """The mismatch decoder on a tagged model, as in Gu et al., arXiv:2306.12470.

    Each round it decodes the measured syndrome plus that of the correction so far, and keeps
    what it finds. Only the last syndrome, which comes from the data, has to resolve.
    """

    def __init__(self, problem: Problem, *, greedy: bool) -> None:
        super().__init__(problem.model)
        code = problem.annotation.code if problem.annotation else None
        tanner = functools.partial(MismatchDecoder, greedy=greedy)
        build: Callable[[Basis], SyndromeDecoder]
        if isinstance(code, QuantumTannerCode):
            build = functools.partial(tanner, code)
        elif isinstance(code, LiftedProductCode):
            build = functools.partial(LiftedProductDecoder, code, tanner_decoder=tanner)
        else:
            cause = "carries no code" if code is None else "carries a code with no Tanner structure"
            raise ValueError(
                "The mismatch decoders need a quantum Tanner code or a Tanner-based lifted "
                f"product, and this circuit {cause}. Make one with `qtanner-stim gen` or "
                "memory_circuit, or use the decoder qtanner, which takes any circuit."
            )
        self._passes = [_Pass(problem, m, build(opposite_basis(m.basis))) for m in problem.memories]

    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        observables, resolved = self._blank(len(syndromes)), np.ones(len(syndromes), bool)
        for one_basis in self._passes:
            resolved &= one_basis.run(syndromes, observables)
        return observables, resolved


class _Pass:
    """The rounds of one protected basis."""

    def __init__(self, problem: Problem, memory: Memory, decoder: SyndromeDecoder) -> None:
        assert problem.annotation is not None
        self._decoder = decoder
        self._checks = bits.LinearMap(problem.annotation.code.checks(memory.basis))
        self._flips = bits.LinearMap(memory.flips)
        rounds = memory.grid[active_rounds(memory)]
        self._rounds = bits.Selection(rounds, problem.model.detectors.shape[1])

    def run(self, detections: Words, observables: Words) -> Flags:
        """Add this basis's predictions to `observables`, and say which shots resolved."""
        *noisy, last = np.moveaxis(self._rounds(detections), 1, 0)
        pending = np.zeros_like(last)
        for events in noisy:
            pending ^= events
            correction = self._decoder._decode_noisy(pending)
            self._checks.add_to(pending, correction)
            self._flips.add_to(observables, correction)
        correction, resolved = self._decoder._decode_packed(pending ^ last)
        self._flips.add_to(observables, correction)
        return resolved


def active_rounds(memory: Memory) -> Ints:
    """The rounds up to the last one in which a detector can fire."""
    last = memory.model.detectors.indices.max(initial=0) // max(memory.grid.shape[1], 1)
    return np.arange(last + 1)
