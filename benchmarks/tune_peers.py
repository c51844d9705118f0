"""Try settings of the peers on each workload, on shots that no report uses."""

import functools
import itertools
import time

import ldpc
import numpy as np
from common import (
    TUNING_SEED,
    chosen_workloads,
    save,
    save_rows,
    task,
    workload,
    workload_arguments,
)
from cpu_time import compare_by_cpu_time, decode_circuit
from peers import Relay
from scaling import tanner_codes

import qtanner_stim as qs
from qtanner_stim.decoders.baselines.setup_cost import rehearse_setup
from qtanner_stim.models.tagged import read_problem


def min_sum_grid(name, decoder, iterations, scalings, schedules):
    return {
        f"{name} {count} {scaling} {schedule}": decoder(
            max_iter=count, ms_scaling_factor=scaling, schedule=schedule
        )
        for count, scaling, schedule in itertools.product(iterations, scalings, schedules)
    }


bposd = functools.partial(min_sum_grid, "bposd", qs.SinterBpOsd)
bplsd = functools.partial(min_sum_grid, "bplsd", qs.SinterBpLsd)


def relay(*variants):
    return {
        " ".join(["relay", *(f"{key}={value}" for key, value in variant.items())]): Relay(**variant)
        for variant in variants
    }


BOTH = ["parallel", "serial"]
VARIANTS = [{}, {"alpha": 0.8}, {"alpha": 0.9}, {"gammas": (-0.15, 0.55)}, {"gamma0": 0.3}]
GRIDS = {  # The settings, the most shots, and the most seconds for each.
    "A": (bposd([100, 1000], [0, 0.625, 0.8, 0.9], BOTH) | relay(*VARIANTS), 3000, 6),
    "B": (bposd([100, 1000], [0.5, 0.8], BOTH) | relay({}, {"alpha": 0.6}, {"alpha": 0.8}), 128, 6),
    "C": (
        bposd([100], [0, 0.625, 0.9], BOTH)
        | bposd([1000], [0, 0.9], ["parallel"])
        | relay(*VARIANTS[:4]),
        256,
        100,
    ),
    "D": (
        bposd([100], [0, 0.625, 0.9], BOTH)
        | relay({}, {"solutions": 5}, {"split": False}, {"split": False, "alpha": 0.9}),
        2000,
        30,
    ),
    "E": (bposd([30, 1000], [0.625, 0.8, 0.9], BOTH) | relay({}, {"alpha": 0.8}), 20_000, 3),
}
BPLSD_GRIDS = {
    "A": (bplsd([100, 1000], [0.625, 0.8, 0.9], BOTH), 2000, 2.8),
    "B": (bplsd([100, 1000], [0.5, 0.8], BOTH), 128, 4.2),
    "D": (bplsd([100], [0, 0.625, 0.9], BOTH) | bplsd([1000], [0], ["parallel"]), 2000, 4.2),
}
SCALE_GRID = bplsd([100], [0.4, 0.5, 0.625, 0.8], BOTH)
SETUP_MODELS = [
    ("lrz-144-12", "uniform", 40),
    ("lrz-432-20", "uniform", 6),
    ("lrz-432-20", "uniform", 20),
    ("lrz-576-28", "phenomenological", 20),
    ("wang-512-80", "uniform", 3),
    ("psl5-3840", "flip", 1),
    ("psl7-10752", "flip", 1),
]
MAX_TIMED_SETUP_SECONDS = 20


def tune_bposd_and_relay(arguments):
    for name in chosen_workloads(arguments):
        decoders, shots, seconds = GRIDS[name]
        results = qs.compare(
            [workload(name, arguments.bb_circuit)],
            list(decoders),
            custom_decoders=decoders,
            shots=shots,
            max_seconds=seconds * arguments.scale,
            seed=TUNING_SEED,
        )
        save(f"tuning-{name}", results)


def tune_correlated_relay(arguments):
    """Relay-BP on both sectors of workload B at once, so that it sees Y errors."""
    decoders = relay(*({"split": False, "alpha": alpha} for alpha in (0.4, 0.5, 0.6, 0.7)))
    results = compare_by_cpu_time(
        [workload("B")],
        list(decoders),
        custom_decoders=decoders,
        shots=128,
        max_seconds=6 * arguments.scale,
        seed=TUNING_SEED,
    )
    save("tuning-correlated-B", results)


def try_each(decoders, circuit, shots, seconds):
    return [
        {"decoder": name} | decode_circuit(decoder, circuit, shots, TUNING_SEED, seconds, batch=4)
        for name, decoder in decoders.items()
    ]


def tune_bplsd(arguments):
    for name in sorted(BPLSD_GRIDS.keys() & chosen_workloads(arguments)):
        decoders, shots, seconds = BPLSD_GRIDS[name]
        circuit = workload(name, arguments.bb_circuit).circuit
        save_rows(
            f"tuning-bplsd-{name}", try_each(decoders, circuit, shots, seconds * arguments.scale)
        )


def tune_for_scale(arguments):
    """Min-sum on the smallest code of scaling.py, near its limit. OSD is too slow to tune there."""
    circuit = qs.memory_circuit(next(tanner_codes()), noise="flip", p=0.04, detectors="basis")
    save_rows("tuning-scale", try_each(SCALE_GRID, circuit, 200, 2.1 * arguments.scale))


def time_setup(arguments):
    """BP-OSD's predicted set-up time, and where that is short, the real one."""
    rows = []
    for code, noise, rounds in SETUP_MODELS:
        circuit = task(code, noise=noise, p=0.001, rounds=rounds, detectors="basis").circuit
        checks = read_problem(circuit.detector_error_model()).model.detectors.T.tocsr()
        _, predicted = rehearse_setup(checks, np.inf)
        measured = ""
        if predicted < MAX_TIMED_SETUP_SECONDS * arguments.scale:
            start = time.process_time()
            ldpc.BpOsdDecoder(checks, error_rate=0.01, osd_method="osd_0")
            measured = time.process_time() - start
        rows.append(
            {"code": code, "noise": noise, "rounds": rounds}
            | {"predicted_seconds": predicted, "measured_seconds": measured}
        )
    save_rows("bposd-setup", rows)


PARTS = {
    "bposd-relay": tune_bposd_and_relay,
    "correlated": tune_correlated_relay,
    "bplsd": tune_bplsd,
    "scale": tune_for_scale,
    "setup": time_setup,
}

if __name__ == "__main__":
    parser = workload_arguments(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parsed = parser.parse_args()
    for part in parsed.parts:
        PARTS[part](parsed)
