"""Failures for each round against the length of `qtanner`'s window, over a long memory.

Every window commits one round, and every length decodes the same shots. A shot that the windows
leave unresolved is not decoded again whole, so the answers are those of a stream.
"""

import argparse

from common import REPORT_SEED, sample, task, update_rows

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap

ROUNDS = 30
WINDOWS = [1, 2, 3, 4, 6, ROUNDS + 1]
CODES = ["lrz-144-12", "qt-288-24", "lp-200-40", "bb-144-12"]
STRENGTHS = {"phenomenological": 0.04, "uniform": 0.003}
SHOTS_PER_BATCH = 16
MAX_FAILURES = 30


def count(decoder, events, flips):
    """Whole batches, until the shots run out or enough have failed."""
    shots = failures = 0
    while shots < len(events) and failures < MAX_FAILURES:
        batch = slice(shots, shots + SHOTS_PER_BATCH)
        decoded = decoder.run_groups(bits.from_bytes(events[batch], decoder.num_detectors))
        predictions = bits.to_bytes(decoded.outputs, decoder.num_outputs)
        failures += int((predictions != flips[batch]).any(axis=1).sum())
        shots += len(predictions)
    return {"shots": shots, "failures": failures}


def sweep(code, noise, shots):
    case = {"noise": noise, "p": STRENGTHS[noise], "rounds": ROUNDS}
    circuit = task(code, detectors="basis", **case).circuit
    dem = circuit.detector_error_model()
    events, flips = sample(circuit, shots, REPORT_SEED)
    for window in WINDOWS:
        decoder = unwrap(qs.QTannerDecoder.from_detector_error_model(dem, window=window, stride=1))
        row = {"code": code, **case, "window": window} | count(decoder, events, flips)
        update_rows("single-shot", [row], "code", "noise", "window")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CODES, default=CODES)
    parser.add_argument("--noise", nargs="+", choices=STRENGTHS, default=list(STRENGTHS))
    parser.add_argument("--shots", type=int, default=128)
    arguments = parser.parse_args()
    for each_noise in arguments.noise:
        for each_code in arguments.only:
            sweep(each_code, each_noise, arguments.shots)
