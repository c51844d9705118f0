"""Decoding a memory experiment one round at a time, with a decoder of syndromes."""

import numpy as np

from ..._util.types import Basis, Flags, Ints, Sparse, Words
from ...algebra import bits, gf2
from ...codes.css import CSSCode, opposite_basis
from ...codes.lifted import LiftedProductCode
from ...codes.measured import MeasuredCode
from ...codes.tanner import QuantumTannerCode
from ...models.rounds import first_and_last
from ...models.tagged import Memory, Problem
from ..base import Decoded, PackedDecoder, blank_decoded, zero_rows
from ..events import DetectorList, Events, Walk, needs_of
from .adapter import PackedLiftedProduct
from .decoder import syndrome_decoder
from .faults import FaultTable, check_sites
from .reduction import Reduction


class SingleShotDecoder(PackedDecoder):
    """The mismatch decoder on a tagged model.

    Each round, it first takes out the model's hooks and isolated faults that start there. Then it
    decodes the measured syndrome plus that of the correction so far, and keeps what it finds. Only
    the last syndrome, which comes from the data, has to resolve.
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
            self._memories.append(_MemoryDecoder(memory, measured, decoder))

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed observables of each shot, and whether its last round is resolved."""
        decoded = blank_decoded(len(syndromes), self.num_outputs)
        for walk in self.walks(Events(syndromes), decoded):
            for _ in walk:
                pass
        return decoded.outputs, decoded.resolved

    def walks(self, events: Events, decoded: Decoded, *, confidence: bool = False) -> list[Walk]:
        """A walk through the rounds of each protected basis."""
        return [memory.walk(events, decoded) for memory in self._memories]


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

    def __init__(self, memory: Memory, code: CSSCode, decoder: PackedDecoder) -> None:
        self._decoder = decoder
        self._syndromes_of = bits.LinearMap(code.checks(memory.basis))
        self._observables_of = bits.LinearMap(memory.flips)
        self._rounds = [DetectorList(each) for each in memory.grid[active_rounds(memory)]]
        self._needs = needs_of([[each.span] for each in self._rounds])
        self._fault_tables, self._reach = _fault_tables(memory, code)

    def walk(self, events: Events, decoded: Decoded) -> Walk:
        """Add this basis's predictions to `decoded`."""
        num_rounds = len(self._rounds)
        unexplained = zero_rows(len(decoded.outputs), self._decoder.num_detectors)
        # The events of this round, and of the later ones that its faults can reach.
        ahead: list[Words] = []
        for index in range(num_rounds):
            for later in range(index + len(ahead), min(index + self._reach + 1, num_rounds)):
                yield self._needs[later]
                ahead.append(events.take(self._rounds[later]))
            if self._fault_tables:
                remaining, flips = self._fault_tables[index].remove_faults(np.hstack(ahead))
                ahead = np.hsplit(remaining, len(ahead))
                decoded.outputs[:] ^= flips

            # Detectors are differences of syndromes, so their running sum is the measured syndrome.
            unexplained ^= ahead.pop(0)
            if index < num_rounds - 1:
                corrections = self._decoder.decode_noisy_round(unexplained)
                self._syndromes_of.add_to(unexplained, corrections)
            else:
                corrections, resolved = self._decoder.decode_packed(unexplained)
                decoded.resolved[:] &= resolved
            self._observables_of.add_to(decoded.outputs, corrections)


def _fault_tables(memory: Memory, code: CSSCode) -> tuple[list[FaultTable], int]:
    """For each round, the faults that start in it. Also how many rounds ahead a fault can reach.

    A table takes the packed rounds from its own on, laid end to end. A site lies within one round.
    There is no table if each fault is one qubit's error before a perfect round, as the round
    decoder assumes.
    """
    model = memory.model
    per_round = memory.grid.shape[1]
    is_seen = np.diff(model.detectors.indptr) > 0
    fired = model.detectors[is_seen]
    first_rounds, last_rounds = first_and_last(
        fired, np.arange(fired.shape[1]) // max(per_round, 1)
    )
    reach = int((last_rounds - first_rounds).max(initial=0))

    # Summed over the rounds, a fault's detectors are the syndrome of what it leaves on the data.
    check_hashes = gf2.fingerprints(per_round)
    qubit_syndromes = gf2.row_fingerprints(code.checks(memory.basis).T.tocsr(), check_hashes)
    net_syndromes = gf2.row_fingerprints(fired, np.tile(check_hashes, len(memory.grid)))
    on_one_qubit = np.isin(net_syndromes, qubit_syndromes)
    if on_one_qubit.all() and reach == 0:
        return [], reach
    is_hook = ~on_one_qubit & (net_syndromes != 0)
    priors = model.priors[is_seen]
    observables = gf2.from_entries(
        gf2.entry_rows(model.outputs),
        memory.observables[model.outputs.indices],
        (model.num_mechanisms, memory.flips.shape[0]),
    )[is_seen]

    bits_per_round = bits.WORD_BITS * bits.num_words(per_round)
    # The padding never fires, so any site will do for it.
    sites = np.pad(check_sites(code, memory.basis), (0, bits_per_round - per_round))
    first_sites = (sites.max(initial=0) + 1) * np.arange(reach + 1)
    all_sites = np.add.outer(first_sites, sites).ravel()

    by_round = np.argsort(first_rounds, kind="stable")
    starts = np.searchsorted(first_rounds[by_round], active_rounds(memory))
    tables = []
    for index, faults in enumerate(np.split(by_round, starts[1:])):
        own = fired[faults]
        rounds, checks = np.divmod(own.indices, per_round)
        places = (rounds - index) * bits_per_round + checks
        detectors = gf2.from_entries(gf2.entry_rows(own), places, (len(faults), len(all_sites)))
        tables.append(
            FaultTable(detectors, observables[faults], priors[faults], is_hook[faults], all_sites)
        )
    return tables, reach


def active_rounds(memory: Memory) -> Ints:
    """The rounds up to the last one in which a detector can fire."""
    per_round = max(memory.grid.shape[1], 1)
    last_round = memory.model.detectors.indices.max(initial=0) // per_round
    return np.arange(last_round + 1)
