"""Search for Relay-BP's memory strengths and scaling, on shots that no report uses.

It changes one setting at a time, and keeps a change that fails less, until none does. Each trial is
saved and never repeated, so the same command resumes.
"""

import math
import sys
import time
from typing import NamedTuple

import numpy as np
from common import TUNING_SEED, read_rows, sample, update_rows, workload, workload_arguments
from peers import Relay


class Case(NamedTuple):
    workload: str
    split: bool
    """Whether each basis is decoded alone."""
    alpha: float
    """The scaling to start from."""
    legs: int
    shots: int


CASES = {
    "depolarizing": Case("depolarizing", split=True, alpha=0.6, legs=20, shots=128),
    "depolarizing-correlated": Case("depolarizing", split=False, alpha=0.6, legs=20, shots=128),
    "bicycle-circuit": Case("bicycle-circuit", split=True, alpha=1.0, legs=60, shots=8_192),
}
# The first leg's memory strength is gamma0. Later legs draw theirs between low and high.
START = {"low": -0.24, "high": 0.66, "gamma0": 0.1}
STEPS = {"high": 0.15, "low": 0.12, "alpha": 0.1, "gamma0": 0.2}


def trials(name):
    return [row for row in read_rows("tuning-relay") if row["case"] == name]


def relay_options(setting):
    """The keywords of `Relay` for a setting, or for a saved row."""
    low, high, alpha, gamma0 = (float(setting[key]) for key in ("low", "high", "alpha", "gamma0"))
    return {"gammas": (low, high), "alpha": alpha, "gamma0": gamma0}


def tuned(name):
    """The keywords of `Relay` that failed least on a case. Of equals, the first that was tried."""
    best = min(trials(name), key=lambda row: int(row["failures"]))
    return relay_options(best) | {"split": CASES[name].split}


def search(name, folder, deadline):
    case = CASES[name]
    circuit = workload(case.workload, folder).circuit
    events, flips = sample(circuit, case.shots, TUNING_SEED)

    def failures(setting):
        for row in trials(name):
            if relay_options(row) == relay_options(setting):
                return int(row["failures"])
        if time.process_time() > deadline:
            sys.exit("Out of time. Run the same command again to resume.")
        decoder = Relay(split=case.split, legs=case.legs, **relay_options(setting))
        compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
        start = time.process_time()
        converged = np.ones(case.shots, bool)
        predictions = compiled.decode(events, converged)
        failed = (predictions != flips).any(axis=1)
        row = {"case": name, **setting, "legs": case.legs, "shots": case.shots}
        row["failures"] = int(failed.sum())
        row["converged_failures"] = int((failed & converged).sum())
        row["seconds_per_shot"] = (time.process_time() - start) / case.shots
        update_rows("tuning-relay", [row], "case", *STEPS)
        return row["failures"]

    best = START | {"alpha": case.alpha}
    previous = None
    while best != previous:
        previous = best
        for key, step in STEPS.items():
            for change in (-step, step):
                candidate = best | {key: round(best[key] + change, 2)}
                if candidate["alpha"] <= 1 and failures(best) > failures(candidate):
                    best = candidate
                    break
    print(name, tuned(name))


if __name__ == "__main__":
    parser = workload_arguments(__doc__, CASES)
    parser.add_argument("--max-seconds", type=float, default=math.inf, help="of CPU time")
    arguments = parser.parse_args()
    for chosen in arguments.only:
        search(chosen, arguments.published, arguments.max_seconds)
