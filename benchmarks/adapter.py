"""The adapter for lifted products: its single errors, and a sinter decoder that uses `qtanner`."""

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


def single_errors():
    for name in ("lp-288-12", "lp-864-20", "lp-1152-28"):
        code = qs.get_code(name)
        errors = np.eye(code.n, dtype=np.uint8)
        for error_type, checks in (("x", code.hz), ("z", code.hx)):
            result = qs.LiftedProductDecoder(code, error_type).decode_batch(checks.T)
            missed = (~qs.reduces_to_zero(code, result.correction ^ errors, error_type)).sum()
            print(f"{name}: {missed} of {code.n} single {error_type.upper()} errors missed")


if __name__ == "__main__":
    single_errors()
