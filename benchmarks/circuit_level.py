"""`qtanner` beside the release (from git) and Tesseract, on long experiments, and without AVX-512.

speed      Time and failures on the same shots as the release, batch by batch in turns.
tesseract  The time of `qtanner-accurate` and of Tesseract's published settings, on a few shots.
length     Compiling and decoding 1,000 rounds.
windows    Failures with windows and without.
latency    A batch of one, and a whole batch. For AVX2, run it with the environment variables
           NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= (the second one empty).
"""

import argparse
import os
import resource
import time

import numpy as np
import stim
from common import (
    REPORT_SEED,
    WORKLOADS,
    add_published_argument,
    hardware,
    published,
    sample,
    save_rows,
    uniform,
    update_rows,
    workload,
)
from release import BATCH_SHOTS, Revision

import qtanner_stim as qs

OWN = {
    "lrz-144-12, p = 0.002": ("lrz-144-12", 0.002),
    "lrz-432-20, p = 0.001": ("lrz-432-20", 0.001),
    "lrz-432-20, p = 0.003": ("lrz-432-20", 0.003),
}
SPEED_BATCHES = {
    "lrz-144-12, p = 0.002": 12,
    "lrz-432-20, p = 0.001": 4,
    "lrz-432-20, p = 0.003": 1,
    "gross, p = 0.003": 24,
    "si1000-72": 200,
    "si1000-90": 12,
    "si1000-108": 24,
    "A": 200,
    "B": 20,
    "C": 20,
    "D": 80,
    "E": 2_000,
}
TESSERACT_SHOTS = {"si1000-72": 30, "si1000-90": 2}


def circuit_named(name, folder):
    if name in OWN:
        return uniform(*OWN[name])
    return workload(name).circuit if name in WORKLOADS else published(folder, name)


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def count_failures(predictions, flips):
    return int((predictions != flips).any(axis=1).sum())


def speed(arguments):
    rows = []
    with Revision() as release, Revision(None) as ours:
        for name in arguments.only:
            batches = SPEED_BATCHES[name]
            circuit = circuit_named(name, arguments.published)
            events, flips = sample(circuit, batches * BATCH_SHOTS)
            decoders = [
                side.decoder("qtanner").compile_decoder_for_dem(dem=model_of(circuit))
                for side in (release, ours)
            ]
            seconds = np.zeros(2)
            failures = [0, 0]
            for start in range(0, len(events), BATCH_SHOTS):
                batch = slice(start, start + BATCH_SHOTS)
                for side, decoder in enumerate(decoders):
                    decoded = decoder.run(events[batch])
                    seconds[side] += decoded.seconds
                    failures[side] += count_failures(decoded.predictions, flips[batch])
            rows.append(
                {
                    "circuit": name,
                    "shots": len(events),
                    "release_failures": failures[0],
                    "failures": failures[1],
                    "release_us": 1e6 * seconds[0] / len(events),
                    "us": 1e6 * seconds[1] / len(events),
                    "speed_up": seconds[0] / seconds[1],
                }
            )
    update_rows("speed", rows, "circuit")


def seconds_per_shot(decoder, dem, events):
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    start = time.perf_counter()
    for first in range(0, len(events), BATCH_SHOTS):
        batch = events[first : first + BATCH_SHOTS]
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=batch)
    return (time.perf_counter() - start) / len(events)


def tesseract(arguments):
    import tesseract_decoder

    # Beam 20 with beam climbing, 21 detector orders, and no sparsifying.
    peer = tesseract_decoder.make_tesseract_sinter_decoders_dict()["tesseract-long-beam"]
    rows = []
    for name, shots in TESSERACT_SHOTS.items():
        circuit = published(arguments.published, name)
        events, _ = sample(circuit, 8 * BATCH_SHOTS)
        ours = seconds_per_shot(qs.SinterQTanner(accurate=True), model_of(circuit), events)
        theirs = seconds_per_shot(peer, model_of(circuit), events[:shots])
        rows.append(
            {
                "circuit": name,
                "tesseract_shots": shots,
                "tesseract_seconds": theirs,
                "accurate_us": 1e6 * ours,
                "speed_up": theirs / ours,
            }
        )
    save_rows("tesseract", rows)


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


def latency(arguments):
    cpu = os.environ.get("NUMBA_CPU_NAME", "native")
    rows = []
    for name in ("gross, p = 0.003", "lrz-144-12, p = 0.002"):
        circuit = circuit_named(name, arguments.published)
        events, _ = sample(circuit, 4 * BATCH_SHOTS, REPORT_SEED)
        decoder = qs.SinterQTanner().compile_decoder_for_dem(dem=model_of(circuit))
        row = {"circuit": name}
        for size, batches in ((1, 100), (BATCH_SHOTS, 4)):
            start = time.perf_counter()
            for batch in np.split(events[: size * batches], batches):
                decoder.decode_and_flag(batch)
            row[f"us_in_batches_of_{size}"] = 1e6 * (time.perf_counter() - start) / size / batches
        rows.append(row)
    save_rows(f"latency-{cpu}", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, tesseract, length, windows, latency)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    add_published_argument(parser)
    parser.add_argument("--only", nargs="+", choices=SPEED_BATCHES, default=list(SPEED_BATCHES))
    given = parser.parse_args()
    print(hardware())
    parts[given.part](given)
