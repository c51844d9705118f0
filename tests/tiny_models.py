"""Models so small that every set of faults can be decoded, and sums over those sets."""

import itertools

import numpy as np
import sinter
import stim

from qtanner_stim.estimation.budget import Budget
from qtanner_stim.estimation.evidence import Evidence
from qtanner_stim.estimation.planning import Planner
from qtanner_stim.estimation.simulation import Simulation
from qtanner_stim.sampling.decoders import compile_decoder, named_decoders
from qtanner_stim.workers.pool import start_workers


def repetition(distance, p, rounds=2):
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=distance,
        rounds=rounds,
        before_round_data_depolarization=1.5 * p,
        before_measure_flip_probability=p,
    )


def exact_rate(circuit, decoder, max_weight):
    """The probability of the failing sets up to this weight, each replayed by Stim."""
    dem = circuit.detector_error_model()
    priors = np.array([each.args_copy()[0] for each in dem.flattened() if each.type == "error"])
    if isinstance(decoder, str):
        decoder = named_decoders([decoder])[decoder]
    compiled = compile_decoder(decoder, dem)
    total = 0
    for weight in range(1, max_weight + 1):
        sets = np.array(list(itertools.combinations(range(len(priors)), weight)))
        struck = np.zeros((len(sets), len(priors)), bool)
        np.put_along_axis(struck, sets, True, axis=1)
        events, flips, _ = dem.compile_sampler().sample(
            len(sets), bit_packed=True, recorded_errors_to_replay=struck
        )
        predicted = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        total += (priors / (1 - priors))[sets[(predicted != flips).any(axis=1)]].prod(axis=1).sum()
    return total * np.prod(1 - priors)


def evidence_after(circuit, shots):
    """That of an estimate under PyMatching."""
    dem = circuit.detector_error_model(decompose_errors=True)
    simulation = Simulation(dem, "pymatching", named_decoders(["pymatching"])["pymatching"], 0)
    evidence = Evidence()
    with start_workers(None, 1) as workers:
        list(Planner(simulation, evidence, Budget.of(None, shots), workers).steps())
    return evidence


class Quirky(sinter.Decoder, sinter.CompiledDecoder):
    """Matching on a repetition code of two rounds, but wrong on any two measurement errors."""

    def compile_decoder_for_dem(self, *, dem):
        compiled = Quirky()
        compiled.matching = sinter.BUILT_IN_DECODERS["pymatching"].compile_decoder_for_dem(dem=dem)
        compiled.detectors = dem.num_detectors
        return compiled

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        packed = bit_packed_detection_event_data
        flips = self.matching.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        events = np.unpackbits(packed, axis=1, count=self.detectors, bitorder="little")
        by_check = events.reshape(len(events), 3, -1).sum(axis=1)
        is_trapped = (by_check % 2 == 0).all(axis=1) & (by_check.sum(axis=1) == 4)
        return flips ^ is_trapped[:, None]
