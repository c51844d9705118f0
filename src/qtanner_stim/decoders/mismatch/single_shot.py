"""Decoding a memory experiment one round at a time, with a decoder of syndromes."""

import numpy as np

from ..._util.types import Basis, Flags, Ints, Sparse, Words
from ...algebra import bits, gf2
from ...codes.css import CSSCode, opposite_basis
from ...codes.lifted import LiftedProductCode
from ...codes.measured import MeasuredCode
from ...codes.tanner import QuantumTannerCode
from ...models.tagged import Memory, Problem
from ..base import PackedDecoder, zero_rows
from .adapter import PackedLiftedProduct
from .decoder import syndrome_decoder
from .faults import FaultTable, check_sites
from .reduction import Reduction


class SingleShotDecoder(PackedDecoder):
    """The mismatch decoder on a tagged model.

    The model's hooks and isolated faults are taken out first. Then each round it decodes the
    measured syndrome plus that of the correction so far, and keeps what it finds. Only the last
    syndrome, which comes from the data, has to resolve.
    """

    def __init__(self, problem: Problem, *, greedy: bool, robustness: float | None) -> None:
        super().__init__(problem.model.num_detectors, problem.model.num_outputs)
        measured = problem.annotation.code if problem.annotation else None
        code = measured.code if isinstance(measured, MeasuredCode) else measured
        if measured is None or not isinstance(code, QuantumTannerCode | LiftedProductCode):
            cause = "carries no code" if code is None else "carries a code with no Tanner structure"
            raise ValueError(
                "The mismatch decoders need a quantum Tanner code or a Tanner-based lifted "
                f"product, and this circuit {cause}. They decode only memories from "
                "`qtanner-stim gen` or memory_circuit, and no logical measurement. The decoder "
                "qtanner takes any circuit."
            )
        self._memories = []
        for memory in problem.memories:
            decoder = _round_decoder(code, opposite_basis(memory.basis), greedy, robustness)
            if isinstance(measured, MeasuredCode):
                decoder = _OnOwnChecks(decoder, measured.own_syndrome_map(memory.basis))
            self._memories.append(_MemoryDecoder(memory, measured, decoder, self.num_detectors))

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed observables of each shot, and whether its last round is resolved."""
        observables = zero_rows(len(syndromes), self.num_outputs)
        resolved = np.ones(len(syndromes), bool)
        for memory in self._memories:
            resolved &= memory.run(syndromes, observables)
        return observables, resolved


def _round_decoder(
    code: QuantumTannerCode | LiftedProductCode,
    error_type: Basis,
    greedy: bool,
    robustness: float | None,
) -> PackedDecoder:
    """The decoder of one round's syndrome."""
    if isinstance(code, QuantumTannerCode):
        return syndrome_decoder(code, error_type, greedy=greedy, robustness=robustness)

    def build(reduction: Reduction) -> PackedDecoder:
        return _round_decoder(
            reduction.tanner_code, reduction.tanner_error_type, greedy, robustness
        )

    return PackedLiftedProduct(code, error_type, build)


class _OnOwnChecks(PackedDecoder):
    """A decoder of the code's own checks, given the syndrome of the products that are measured."""

    def __init__(self, decoder: PackedDecoder, own_syndrome_map: Sparse) -> None:
        super().__init__(own_syndrome_map.shape[1], decoder.num_outputs)
        self._decoder = decoder
        self._own_syndromes = bits.LinearMap(own_syndrome_map)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed correction of each shot, and whether it is resolved."""
        return self._decoder.decode_packed(self._own_syndromes(syndromes))

    def decode_noisy_round(self, syndromes: Words) -> Words:
        """The packed corrections to apply after a round whose outcomes may be wrong."""
        return self._decoder.decode_noisy_round(self._own_syndromes(syndromes))


class _MemoryDecoder:
    """Decodes the rounds of one protected basis."""

    def __init__(
        self, memory: Memory, code: CSSCode, decoder: PackedDecoder, num_detectors: int
    ) -> None:
        self._decoder = decoder
        self._syndromes_of = bits.LinearMap(code.checks(memory.basis))
        self._observables_of = bits.LinearMap(memory.flips)
        self._select_rounds = bits.Selection(memory.grid[active_rounds(memory)], num_detectors)
        self._faults = _fault_table(memory, code)

    def run(self, detections: Words, observables: Words) -> Flags:
        """Add this basis's predictions to `observables`, and say which shots are resolved."""
        rounds = self._select_rounds(detections)
        if self._faults is not None:
            shots, num_rounds, words = rounds.shape
            joined = rounds.reshape(shots, num_rounds * words)
            remaining, flips = self._faults.remove_faults(joined)
            rounds = remaining.reshape(rounds.shape)
            observables ^= flips

        *noisy_rounds, last_round = np.moveaxis(rounds, 1, 0)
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


def _fault_table(memory: Memory, code: CSSCode) -> FaultTable | None:
    """The model's faults, on packed rounds laid end to end. A site lies within one round.

    None if each fault is one qubit's error before a perfect round, as the round decoder assumes.
    """
    model = memory.model
    per_round = memory.grid.shape[1]
    rounds, checks = np.divmod(model.detectors.indices, max(per_round, 1))
    faults = gf2.entry_rows(model.detectors)

    # Summed over the rounds, a fault's detectors are the syndrome of what it leaves on the data.
    check_hashes = gf2.fingerprints(per_round)
    qubit_syndromes = gf2.row_fingerprints(code.checks(memory.basis).T.tocsr(), check_hashes)
    net_syndromes = gf2.row_fingerprints(model.detectors, np.tile(check_hashes, len(memory.grid)))
    on_one_qubit = np.isin(net_syndromes, qubit_syndromes)
    if on_one_qubit.all() and (rounds == rounds[model.detectors.indptr[faults]]).all():
        return None

    num_rounds = len(active_rounds(memory))
    bits_per_round = bits.WORD_BITS * bits.num_words(per_round)
    detectors = gf2.from_entries(
        faults,
        rounds * bits_per_round + checks,
        (model.num_mechanisms, num_rounds * bits_per_round),
    )
    observables = gf2.from_entries(
        gf2.entry_rows(model.outputs),
        memory.observables[model.outputs.indices],
        (model.num_mechanisms, memory.flips.shape[0]),
    )
    # The padding never fires, so any site will do for it.
    sites = np.pad(check_sites(code, memory.basis), (0, bits_per_round - per_round))
    first_sites = (sites.max(initial=0) + 1) * np.arange(num_rounds)
    return FaultTable(
        detectors,
        observables,
        model.priors,
        is_hook=~on_one_qubit & (net_syndromes != 0),
        sites=np.add.outer(first_sites, sites).ravel(),
    )


def active_rounds(memory: Memory) -> Ints:
    """The rounds up to the last one in which a detector can fire."""
    per_round = max(memory.grid.shape[1], 1)
    last_round = memory.model.detectors.indices.max(initial=0) // per_round
    return np.arange(last_round + 1)
