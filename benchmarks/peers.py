"""Other packages' decoders. Relay-BP is the extra `[relay]`, and Tesseract is `[tesseract]`."""

import numpy as np
import scipy.sparse
import sinter

from qtanner_stim.decoders.baselines.bplsd import TUNING
from qtanner_stim.models.sectors import find_sectors
from qtanner_stim.models.tagged import read_problem


def relay_decoder(model, *, solutions=1, gamma0=0.1, gammas=(-0.24, 0.66), legs=60, alpha=None):
    import relay_bp

    return relay_bp.RelayDecoderF32(
        scipy.sparse.csr_matrix(model.detectors.T),
        error_priors=model.priors,
        gamma0=gamma0,
        pre_iter=80,
        num_sets=legs,
        set_max_iter=60,
        gamma_dist_interval=gammas,
        stop_nconv=solutions,
        alpha=alpha,
    )


class Relay(sinter.Decoder):
    """Relay-BP on one core, with the settings of `relay_decoder`.

    With `split`, each sector that has observables is decoded alone.
    """

    def __init__(self, *, split=True, **settings):
        self.split = split
        self.settings = settings

    def compile_decoder_for_dem(self, *, dem):
        return _CompiledRelay(dem, self.split, self.settings)


class _CompiledRelay(sinter.CompiledDecoder):
    def __init__(self, dem, split, settings):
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
                self.parts.append((detectors, observables, model, relay_decoder(model, **settings)))

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return self.decode(bit_packed_detection_event_data)

    def decode(self, packed, converged=None):
        """The predictions. In `converged`, if given, it clears each shot that did not converge."""
        events = np.unpackbits(packed, axis=1, count=self.num_detectors, bitorder="little")
        flips = np.zeros((len(events), self.num_observables), np.uint8)
        for detectors, observables, model, decoder in self.parts:
            errors = decoder.decode_batch(np.ascontiguousarray(events[:, detectors]))
            flips[:, observables] = errors @ model.outputs % 2
            if converged is not None:
                converged &= (errors @ model.detectors % 2 == events[:, detectors]).all(axis=1)
        return np.packbits(flips, axis=1, bitorder="little")


def native_relay(dem, **settings):
    """Relay-BP's own function of one shot, with no wrapper to slow it."""
    return relay_decoder(read_problem(dem).model, **settings).decode


def native_bplsd(dem):
    """ldpc's own function of one shot, with the settings of `ldpc-bplsd`."""
    import ldpc

    model = read_problem(dem).model
    checks = scipy.sparse.csr_matrix(model.detectors.T)
    return ldpc.BpLsdDecoder(
        checks,
        error_channel=model.priors.tolist(),
        bp_method="minimum_sum",
        **TUNING.settings_for(checks)._asdict(),
    ).decode


class SparsifiedTesseract(sinter.Decoder):
    """Tesseract's preset for bicycle and colour codes: beam 20, 21 orders, and base degree 3."""

    def compile_decoder_for_dem(self, *, dem):
        import tesseract_decoder

        presets = tesseract_decoder.make_tesseract_sinter_decoders_dict()
        preset = presets["tesseract-long-beam-sparsify-color-code-like"]
        return preset.compile_decoder_for_dem(dem=dem)
