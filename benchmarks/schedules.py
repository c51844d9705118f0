"""Depth and distance bounds under `shortest`, and its search on new codes."""

import sys
import time

import numpy as np
from common import save_rows

import qtanner_stim as qs
from qtanner_stim.cli.summary import summarise
from qtanner_stim.gates.rules import depth_lower_bound

COLUMNS = [
    "depth_lower_bound",
    "depth",
    "sequential_depth",
    "distance_bound",
    "circuit_distance_bound",
]


def table():
    rows = []
    for name in qs.list_codes():
        code = qs.get_code(name)
        summary = summarise(code, "shortest", distance=code.n < 2_000)
        rows.append({"code": name} | {key: summary.get(key, "") for key in COLUMNS})
        print(rows[-1], flush=True)
    save_rows("schedules", rows)


def new_codes():
    local = qs.LocalCode.shortened_hamming(6)
    group = qs.Group.dihedral(6)
    rows = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        code_a = [local, qs.LocalCode(local.generator[:, rng.permutation(local.n)])]
        code_b = [local, qs.LocalCode(local.generator[:, rng.permutation(local.n)])]
        a = rng.choice(group.order, local.n, replace=False)
        b = rng.choice(group.order, local.n, replace=False)
        code = qs.QuantumTannerCode(group, a, b, code_a, code_b)
        start = time.perf_counter()
        depth = qs.find_schedule(code).depth
        seconds = time.perf_counter() - start
        bound = depth_lower_bound(code.hx, code.hz)
        rows.append({"seed": seed, "lower_bound": bound, "depth": depth, "seconds": seconds})
    save_rows("new-schedules", rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["table", "new_codes"]:
        {"table": table, "new_codes": new_codes}[part]()
