"""Circuits with 98% erasure: error rates beside those with none, and the decoder's cost."""

import argparse
import resource
import time

from common import REPORT_SEED, sample, task, uniform, update_rows

import qtanner_stim as qs

SHARE = 0.98
CODES = ["lrz-144-12", "qt-288-24", "bb-144-12"]
STRENGTHS = {0.0: [0.004, 0.006, 0.008], SHARE: [0.03, 0.036, 0.042]}
SECONDS = 3
"""Of decoding, at each point."""


def curves(codes):
    for code in codes:
        for share, strengths in STRENGTHS.items():
            for p in strengths:
                options = {"noise": "uniform", "rounds": 3, "detectors": "basis"}
                one = task(code, p=p, erasure=share, schedule="tuned", **options)
                limits = {"shots": 100_000, "max_errors": 40, "max_seconds": SECONDS}
                [result] = qs.compare([one], ["qtanner"], seed=REPORT_SEED, **limits)
                row = {"code": code, "erasure": share, "p": p, "decoder": "qtanner"}
                row |= {"shots": result.shots, "failures": result.errors}
                update_rows("erasure-curves", [row], "code", "erasure", "p")


def cost():
    """The peak memory is the process's, so the larger case comes last."""
    for rounds, shots in ((12, 1_024), (1_000, 8)):
        circuit = uniform("lrz-144-12", 0.012, rounds, erasure=SHARE, schedule="tuned")
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
        compiled = qs.SinterQTanner().compile_decoder_for_dem(dem=dem)
        events, flips = sample(circuit, shots)
        start = time.process_time()
        predictions, _ = compiled.decode_and_flag(events)
        row = {
            "rounds": rounds,
            "detectors": dem.num_detectors,
            "shots": shots,
            "failures": int((predictions != flips).any(axis=1).sum()),
            "seconds_per_shot": (time.process_time() - start) / shots,
            "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        }
        update_rows("erasure-cost", [row], "rounds")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["curves", "cost"])
    parser.add_argument("--only", nargs="+", choices=CODES, default=CODES)
    arguments = parser.parse_args()
    if arguments.part == "curves":
        curves(arguments.only)
    else:
        cost()
