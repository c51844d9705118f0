"""Relay-BP (the extra `[relay]`) as a sinter decoder."""

import numpy as np
import scipy.sparse
import sinter

from qtanner_stim.models.sectors import find_sectors
from qtanner_stim.models.tagged import read_problem


class Relay(sinter.Decoder):
    """relay_bp.RelayDecoderF32 on one core.

    With `split`, each sector that has observables is decoded alone, as `ldpc-bposd` does.
    """

    def __init__(
        self, *, split=True, solutions=1, gamma0=0.1, gammas=(-0.24, 0.66), legs=60, alpha=None
    ):
        self.split = split
        self.settings = {
            "gamma0": gamma0,
            "pre_iter": 80,
            "num_sets": legs,
            "set_max_iter": 60,
            "gamma_dist_interval": gammas,
            "stop_nconv": solutions,
            "alpha": alpha,
        }

    def compile_decoder_for_dem(self, *, dem):
        return _CompiledRelay(dem, self.split, self.settings)


class _CompiledRelay(sinter.CompiledDecoder):
    def __init__(self, dem, split, settings):
        import relay_bp

        problem = read_problem(dem)
        self.num_detectors = dem.num_detectors
        self.num_observables = dem.num_observables
        sectors = find_sectors(problem)
        if not split:  # One sector with all the detectors and observables.
            sectors = [tuple(np.concatenate(part) for part in zip(*sectors, strict=True))]
        self.parts = []
        for detectors, observables in sectors:
            if len(observables):
                model = problem.model.restricted(detectors, observables)
                checks = scipy.sparse.csr_matrix(model.detectors.T)
                decoder = relay_bp.RelayDecoderF32(checks, error_priors=model.priors, **settings)
                self.parts.append((detectors, observables, model.outputs, decoder))

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=self.num_detectors, bitorder="little"
        )
        flips = np.zeros((len(events), self.num_observables), np.uint8)
        for detectors, observables, outputs, decoder in self.parts:
            errors = decoder.decode_batch(np.ascontiguousarray(events[:, detectors]))
            flips[:, observables] = errors @ outputs % 2
        return np.packbits(flips, axis=1, bitorder="little")
