"""`qtanner` on long experiments.

length     Compiling and decoding 1,000 rounds.
windows    Failures with windows and without.
"""

import argparse
import resource
import time

import numpy as np
import stim
from common import (
    WORKLOADS,
    add_published_argument,
    hardware,
    published,
    sample,
    save_rows,
    uniform,
    workload,
)
from release import BATCH_SHOTS

import qtanner_stim as qs

OWN = {
    "lrz-144-12, p = 0.002": ("lrz-144-12", 0.002),
    "lrz-432-20, p = 0.001": ("lrz-432-20", 0.001),
    "lrz-432-20, p = 0.003": ("lrz-432-20", 0.003),
}


def circuit_named(name, folder):
    if name in OWN:
        return uniform(*OWN[name])
    return workload(name).circuit if name in WORKLOADS else published(folder, name)


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def count_failures(predictions, flips):
    return int((predictions != flips).any(axis=1).sum())


def length(_):
    repetition_code = stim.Circuit.generated(
        "repetition_code:memory",
        distance=11,
        rounds=1_000,
        after_clifford_depolarization=0.01,
        before_round_data_depolarization=0.01,
        before_measure_flip_probability=0.01,
        after_reset_flip_probability=0.01,
    )
    # The longest comes first, so that the peak of memory is its own.
    cases = [
        ("lrz-144-12", 1_000, uniform("lrz-144-12", 0.002, 1_000), BATCH_SHOTS // 2),
        ("lrz-144-12", 24, uniform("lrz-144-12", 0.002, 24), BATCH_SHOTS // 2),
        ("repetition code", 1_000, repetition_code, 2 * BATCH_SHOTS),
    ]
    qs.SinterQTanner().compile_decoder_for_dem(dem=model_of(uniform("rbd-36-8", 0.002, 2)))
    rows = []
    for name, rounds, circuit, batch in cases:
        dem = model_of(circuit)
        start = time.perf_counter()
        decoder = qs.SinterQTanner().compile_decoder_for_dem(dem=dem)
        compile_seconds = time.perf_counter() - start
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        events, flips = sample(circuit, batch * max(200 // rounds, 1))
        start = time.perf_counter()
        answers = [decoder.decode_and_flag(part) for part in np.split(events, len(events) // batch)]
        seconds = time.perf_counter() - start
        predictions, resolved = map(np.concatenate, zip(*answers, strict=True))
        rows.append(
            {
                "circuit": name,
                "rounds": rounds,
                "compile_seconds": compile_seconds,
                "peak_mb_so_far": peak_mb,
                "shots": len(events),
                "failures": count_failures(predictions, flips),
                "unresolved": int((~resolved).sum()),
                "us_per_round": 1e6 * seconds / len(events) / rounds,
            }
        )
    save_rows("length", rows)


def windows(_):
    rows = []
    for detectors, p, shots in (("basis", 0.003, 6_144), ("all", 0.0042, 1_024)):
        circuit = uniform("lrz-144-12", p, 18, detectors=detectors)
        events, flips = sample(circuit, shots)
        row = {"detectors": detectors, "p": p, "shots": shots}
        for name, window in (("windows", None), ("whole", 100)):
            decoder = qs.SinterQTanner(window=window).compile_decoder_for_dem(dem=model_of(circuit))
            row[f"{name}_failures"] = count_failures(decoder.decode_and_flag(events)[0], flips)
        rows.append(row)
    save_rows("windows", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (length, windows)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    add_published_argument(parser)
    given = parser.parse_args()
    print(hardware())
    parts[given.part](given)
