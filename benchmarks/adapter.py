"""The adapter for lifted products around `qtanner`, as a sinter decoder."""

import numpy as np
import sinter

import qtanner_stim as qs

CODE = "lp-864-20"


class SoftAdapter(sinter.Decoder):
    """The adapter around QTannerDecoder, for one round of flips in the Z basis."""

    def compile_decoder_for_dem(self, *, dem):
        first_error = next(instruction for instruction in dem if instruction.type == "error")
        return _CompiledSoftAdapter(p=first_error.args_copy()[0])


class _CompiledSoftAdapter(sinter.CompiledDecoder):
    def __init__(self, p):
        self.code = qs.get_code(CODE)
        self.decoder = qs.LiftedProductDecoder(self.code, "x", qs.QTannerDecoder, priors=p)
        # A heavy error reaches every kernel, so that none loads while the clock runs.
        heavy_error = np.arange(self.code.n) % 9 == 0
        self.decoder.decode(self.code.hz @ heavy_error % 2)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        checks = self.code.hz.shape[0]
        events = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=checks, bitorder="little"
        )
        flips = self.decoder.decode_batch(events).correction @ self.code.logical_z.T % 2
        return np.packbits(flips, axis=1, bitorder="little")
