"""Try settings of BP-OSD and Relay-BP on each workload, on shots that no report uses."""

import itertools

from common import TUNING_SEED, chosen_workloads, save, workload, workload_arguments
from peers import Relay

import qtanner_stim as qs


def bposd(iterations, scalings, schedules):
    return {
        f"bposd {count} {scaling} {schedule}": qs.SinterBpOsd(
            max_iter=count, ms_scaling_factor=scaling, schedule=schedule
        )
        for count, scaling, schedule in itertools.product(iterations, scalings, schedules)
    }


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

if __name__ == "__main__":
    arguments = workload_arguments(__doc__).parse_args()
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
