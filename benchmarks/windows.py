"""Default windows beside whole decoding, fixed windows and PyMatching, on the same shots.

Each decoder is given the same model. PyMatching gets it decomposed, where Stim can do that.
"""

import argparse
import sys
import time
from pathlib import Path

import pymatching
import stim
from common import REPORT_SEED, hardware, uniform, update_rows

import qtanner_stim as qs

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import timelike

WHOLE = 1_000_000


def generated(task, distance, rounds, p, p_measure):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p_measure,
    )


def cases():
    """For each name: the circuit, the shots, a fixed window, and whether it can be matched."""
    tanner = timelike.z_checks(qs.get_code("lrz-144-12"))
    small = timelike.z_checks(qs.get_code("lrz-96-2"))
    repetition, toric = timelike.repetition_checks(11), timelike.toric_checks(5)
    surface = generated("surface_code:rotated_memory_z", 7, 150, 0.001, 0.08)
    colour = generated("color_code:memory_xyz", 7, 60, 0.003, 0.003)
    erased = uniform("rbd-72-14", 0.013, 24, erasure=0.98)
    return {
        "repeated measurement": (timelike.repeated_measurement(41, 0.35), 20_000, 20, True),
        "stability": (timelike.stability(3, 50, 0.01, 0.2), 4_000, 20, True),
        "surgery": (timelike.surgery(*tanner, 30, 12, 30, 0.001, 0.07), 2_000, 13, False),
        "repetition code": (timelike.memory(*repetition, 300, 0.015, 0.2), 600, 20, True),
        "surface code": (surface, 400, 20, True),
        "toric code": (timelike.memory(*toric, 150, 0.004, 0.12), 400, 20, True),
        "Tanner code": (timelike.memory(*small, 80, 0.006, 0.12), 400, 13, False),
        "colour code": (colour, 400, 13, False),
        "erasure": (erased, 400, 13, False),
    }


def measure(name, circuit, shots, fixed, can_match, seed):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    sampler = circuit.compile_detector_sampler(seed=seed)
    events, flips = sampler.sample(shots, separate_observables=True)
    row = {"case": name, "shots": shots, "fixed_window": fixed}
    for label, window in (("default", None), ("whole", WHOLE), ("fixed", fixed)):
        decoder = qs.QTannerDecoder.from_detector_error_model(dem, window=window)
        decoder.decode_batch(events[:2])  # This loads the kernels.
        start = time.process_time()
        predictions = decoder.decode_batch(events).observables
        row[f"{label}_cpu_ms"] = 1e3 * (time.process_time() - start) / shots
        row[f"{label}_failures"] = int((predictions != flips).any(axis=1).sum())
    row["pymatching_failures"] = ""
    if can_match:
        matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
        row["pymatching_failures"] = int((matching.decode_batch(events) != flips).any(axis=1).sum())
    return row


if __name__ == "__main__":
    known = cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=known, default=list(known))
    print(hardware())
    for name in parser.parse_args().only:
        update_rows("window-lengths", [measure(name, *known[name], REPORT_SEED)], "case")
