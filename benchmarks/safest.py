"""`safest` beside `shortest` on the catalogue: distances, and failures under `qtanner`.

Each part replaces only the rows of the codes that it is given, so a long run can be done in pieces.
"""

import argparse

import numpy as np
import scipy.sparse
from common import REPORT_SEED, read_rows, save_rows, task

import qtanner_stim as qs
from qtanner_stim.algebra import gf2
from qtanner_stim.cli.summary import memory_bound, prove_memory_bound
from qtanner_stim.distance.proofs import prove_code
from qtanner_stim.gates.hooks import hook_errors
from qtanner_stim.scheduling.schedule import resolve_schedule

ROUNDS = 3

SETTINGS = [
    ("lrz-144-12", 0.003, 40, 25_000),
    ("lrz-432-20", 0.0045, 25, 4_096),
    ("lrz-576-28", 0.0045, 25, 512),
    ("rbd-36-8", 0.0002, 200, 300_000),
    ("rbd-54-11", 0.0003, 200, 300_000),
    ("rbd-72-14", 0.0001, 200, 300_000),
    ("wang-180-16", 0.001, 40, 40_000),
    ("wang-392-59", 0.0002, 25, 1_000_000),
    ("wang-392-59", 0.00035, 25, 50_000),
    ("wang-512-80", 0.0003, 30, 1_000_000),
]
"""A code, a p, and the failures or else the shots at which each basis and schedule stops."""
LARGE = ["psl5-3840", "psl7-10752", "psl13-69888"]
"""psl29-779520 is too large to have a circuit."""


def is_unchanged(code):
    """Whether the search kept `shortest`."""
    safest = resolve_schedule(code, "safest")
    shortest = resolve_schedule(code, "shortest")
    same_x = np.array_equal(safest.x_layers, shortest.x_layers)
    return same_x and np.array_equal(safest.z_layers, shortest.z_layers)


def distances(name):
    """What `info --distance` prints for each schedule."""
    code = qs.get_code(name)
    distance, shortest_bound = known_bounds(name, code)
    row = {"code": name, "distance": distance}
    row["proved"] = all(prove_code(code, basis, distance, 1) == (None, True) for basis in "xz")
    for goal in ("shortest", "safest"):
        schedule = resolve_schedule(code, goal)
        if goal == "shortest":
            weight, proved = prove_memory_bound(code, schedule, shortest_bound)
        elif not is_unchanged(code):
            bound = min(distance, memory_bound(code, schedule))
            weight, proved = prove_memory_bound(code, schedule, bound)
        row |= {f"{goal}_depth": schedule.depth, goal: weight, f"{goal}_proved": proved}
    return [row]


def known_bounds(name, code):
    """Those of the code and of `shortest`. `schedules.py table` has searched for most already."""
    for row in read_rows("schedules"):
        if row["code"] == name:
            return int(row["distance_bound"]), int(row["circuit_distance_bound"])
    distance = qs.distance_bound(code).weight
    return distance, min(distance, memory_bound(code, resolve_schedule(code, "shortest")))


def large(name):
    """Whether a circuit too large to search has distance 3 or more.

    Summed over the rounds, a fault leaves an error on one qubit, a hook, or nothing. One or two can
    fail unseen only if their syndromes are equal, and their sum is no product of checks.
    """
    code = qs.get_code(name)
    schedule = code.schedules.get("safest") or resolve_schedule(code, "shortest")
    halves = [(code.hx, schedule.x_layers, code.hz), (code.hz, schedule.z_layers, code.hx)]
    return all(two_faults_are_harmless(*half) for half in halves)


def two_faults_are_harmless(checks, layers, detecting):
    """False also if a sum is only a product of checks that reach beyond its neighbourhood."""
    qubits = checks.shape[1]
    singles = scipy.sparse.identity(qubits, np.uint8)
    nothing = scipy.sparse.csr_matrix((1, qubits), dtype=np.uint8)
    faults = gf2.stack([nothing, singles, hook_errors(checks, layers)])
    syndromes = gf2.row_fingerprints(faults, gf2.row_fingerprints(detecting.T.tocsr()))
    order = np.argsort(syndromes)
    equal = np.flatnonzero(syndromes[order[1:]] == syndromes[order[:-1]])
    sums = gf2.mod2(faults[order[equal]] + faults[order[equal + 1]])
    trivial = np.append(gf2.row_fingerprints(checks), np.uint64(0))
    by_qubit = checks.T.tocsr()
    for total in sums[~np.isin(gf2.row_fingerprints(sums), trivial)]:
        near = checks[np.unique(by_qubit[total.indices].indices)]
        rows = gf2.stack([near, total])[:, np.union1d(near.indices, total.indices)].toarray()
        if gf2.rank(rows) > gf2.rank(rows[:-1]):
            return False
    return True


def failures(name, p, max_errors, shots):
    """Both schedules get the same noise, rounds, detectors, decoder and stopping rule."""
    rows = []
    for schedule in ("shortest", "safest"):
        for basis in "xz":
            options = {"schedule": schedule, "basis": basis, "p": p, "rounds": ROUNDS}
            memory = task(name, noise="uniform", detectors="basis", **options)
            [result] = qs.compare(
                [memory], ["qtanner"], shots=shots, max_errors=max_errors, seed=REPORT_SEED
            )
            counts = {"shots": result.shots, "failures": result.errors}
            rows.append({"code": name} | options | counts)
    return rows


def replace_rows(file_name, name, fresh):
    """Save a code's rows in place of its old ones."""
    rows = [row for row in read_rows(file_name) if row["code"] != name] + fresh
    rows.sort(key=lambda row: qs.list_codes().index(row["code"]))
    if rows:
        save_rows(file_name, rows, show=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["distances", "large", "failures"])
    parser.add_argument("codes", nargs="*", help="default: all that the part covers")
    arguments = parser.parse_args()
    if arguments.part == "distances":
        for name in arguments.codes or qs.list_codes():
            if qs.get_code(name).schedules.get("safest") is not None:
                rows = distances(name)
                print(*rows, flush=True)
                replace_rows("safest-distances", name, rows)
    elif arguments.part == "large":
        for name in arguments.codes or LARGE:
            print(name, "has distance 3 or more" if large(name) else "is in doubt", flush=True)
    else:
        for name in arguments.codes or dict.fromkeys(setting[0] for setting in SETTINGS):
            rows = []
            for setting in SETTINGS:
                if setting[0] == name:
                    counted = failures(*setting)
                    print(*counted, sep="\n", flush=True)
                    rows += counted
            replace_rows("safest-failures", name, rows)


if __name__ == "__main__":
    main()
