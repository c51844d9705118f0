"""Try settings of the peers on each workload, on shots that no report uses.

`tune_relay.py` searches further for Relay-BP's.
"""

import functools
import itertools
import time

import ldpc
import numpy as np
from common import TUNING_SEED, save_rows, task, workload, workload_arguments
from cpu_time import decode_circuit
from peers import Relay
from scaling import tanner_codes

import qtanner_stim as qs
from qtanner_stim.decoders.baselines.common import has_few_y_errors
from qtanner_stim.decoders.baselines.setup_cost import rehearse_setup
from qtanner_stim.models.tagged import read_problem


def min_sum_grid(name, decoder, iterations, scalings, schedules, whole=False):
    return {
        f"{name} {count} {scaling} {schedule}": decoder(
            max_iter=count, ms_scaling_factor=scaling, schedule=schedule, use_correlations=whole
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


def correlated_grid(grid):
    """Shots are slow on the whole model, so only the best scaling is tried for longer."""
    short = grid([100], [0.5, 0.625, 0.8], BOTH, whole=True)
    return short | grid([1000], [0.625], BOTH, whole=True)


GRIDS = {  # The settings, the most shots, and the most seconds for each.
    "flips": (bposd([100, 1000], [0, 0.625, 0.8, 0.9], BOTH) | relay(*VARIANTS), 3000, 6),
    "sparse-flips": (bposd([30, 1000], [0.625, 0.8, 0.9], BOTH), 20_000, 3),
    "depolarizing": (bposd([100, 1000], [0.5, 0.8], BOTH), 128, 6),
    "depolarizing-correlated": (correlated_grid(bposd), 96, 8),
    "tanner-circuit": (
        bposd([100], [0, 0.625, 0.9], BOTH)
        | bposd([1000], [0, 0.9], ["parallel"])
        | relay(*VARIANTS[:4]),
        256,
        100,
    ),
    "bicycle-circuit": (bposd([100], [0, 0.625, 0.9], BOTH), 2000, 30),
}
BPLSD_GRIDS = {
    "flips": (bplsd([100, 1000], [0.625, 0.8, 0.9], BOTH), 2000, 2.8),
    "depolarizing": (bplsd([100, 1000], [0.5, 0.8], BOTH), 128, 4.2),
    "depolarizing-correlated": (correlated_grid(bplsd), 96, 4.2),
    "bicycle-circuit": (
        bplsd([100], [0, 0.625, 0.9], BOTH) | bplsd([1000], [0], ["parallel"]),
        2000,
        4.2,
    ),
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
SECTOR_CASES = [  # The code, the noise, p, the rounds and the shots.
    ("rbd-54-11", "depolarize", 0.04, 1, 1_000),
    ("rbd-54-11", "phenomenological", 0.02, 3, 600),
    ("rbd-54-11", "uniform", 0.005, 2, 200),
    ("surface-41", "depolarize", 0.1, 1, 2_000),
    ("surface-41", "phenomenological", 0.035, 3, 600),
    ("surface-41", "uniform", 0.01, 2, 300),
]


def try_each(decoders, circuit, shots, seconds):
    for name, decoder in decoders.items():
        counts = decode_circuit(decoder, circuit, shots, TUNING_SEED, seconds, batch=4)
        print(name, counts, flush=True)


def try_grids(grids, arguments):
    for name in sorted(grids.keys() & arguments.only):
        print(f"On {name}:")
        decoders, shots, seconds = grids[name]
        circuit = workload(name.removesuffix("-correlated"), arguments.published).circuit
        try_each(decoders, circuit, shots, seconds * arguments.scale)


def tune_for_scale(arguments):
    """Min-sum on the smallest code of scaling.py, near its limit. OSD is too slow to tune there."""
    circuit = qs.memory_circuit(next(tanner_codes()), noise="flip", p=0.04, detectors="basis")
    try_each(SCALE_GRID, circuit, 200, 2.1 * arguments.scale)


def time_setup(arguments):
    """BP-OSD's predicted set-up time, and where that is short, the real one."""
    rows = []
    for code, noise, rounds in SETUP_MODELS:
        circuit = task(
            code, noise=noise, p=0.001, rounds=rounds, detectors="basis", schedule="shortest"
        ).circuit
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


def surface_code(distance):
    """The unrotated code, as the hypergraph product of two repetition codes."""
    identity = functools.partial(np.eye, dtype=np.uint8)
    line = identity(distance - 1, distance) + identity(distance - 1, distance, 1)
    return qs.CSSCode(
        np.hstack([np.kron(line, identity(distance)), np.kron(identity(distance - 1), line.T)]),
        np.hstack([np.kron(identity(distance), line), np.kron(line.T, identity(distance - 1))]),
    )


def compare_sectors(arguments):
    """The baselines on each sector alone and on the whole model, with the same shots."""
    rows = []
    for name, noise, p, rounds, shots in SECTOR_CASES:
        code = surface_code(5) if name == "surface-41" else qs.get_code(name)
        circuit = qs.memory_circuit(code, noise=noise, p=p, rounds=rounds, schedule="shortest")
        default = has_few_y_errors(read_problem(circuit.detector_error_model()))
        for label, decoder in {"BP-OSD": qs.SinterBpOsd, "BP-LSD": qs.SinterBpLsd}.items():
            for whole in (False, True):
                counts = decode_circuit(
                    decoder(use_correlations=whole),
                    circuit,
                    max(round(shots * arguments.scale), 1),
                    TUNING_SEED,
                )
                rows.append(
                    {"code": name, "noise": noise, "p": p, "rounds": rounds, "decoder": label}
                    | {"whole": whole, "is_default": whole == default}
                    | counts
                )
    save_rows("tuning-sectors", rows)


PARTS = {
    "bposd-relay": functools.partial(try_grids, GRIDS),
    "bplsd": functools.partial(try_grids, BPLSD_GRIDS),
    "scale": tune_for_scale,
    "sectors": compare_sectors,
    "setup": time_setup,
}

if __name__ == "__main__":
    parser = workload_arguments(__doc__, GRIDS)
    parser.add_argument("--scale", type=float, default=1, help="a factor on every time budget")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parsed = parser.parse_args()
    for part in parsed.parts:
        PARTS[part](parsed)
