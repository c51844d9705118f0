"""`tuned` beside `shortest`, `safest` and the gross code.

Every schedule gets `uniform` noise, all detectors, `qtanner` at its defaults and the same stopping
rule, in an X and a Z memory. Each part replaces only the rows of the codes that it is given.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
from common import REPORT_SEED, update_rows

import qtanner_stim as qs
from qtanner_stim.cli.summary import memory_bound
from qtanner_stim.scheduling.schedule import resolve_schedule

TARGETS = [
    ("lrz-144-12", 0.0035, 4, {"shortest": 30_720, "safest": 30_720, "tuned": 30_720}),
    ("lrz-144-12, shuffled", 0.0035, 4, {"shortest": 10_240, "tuned": 30_720}),
    ("qt-288-24", 0.004, 4, {"shortest": 8_192, "tuned": 8_192}),
    ("wang-512-80", 0.001, 12, {"safest": 16, "tuned": 1_024}),
    ("wang-392-59", 0.001, 12, {"tuned": 131_072, "safest": 64}),
]
"""A code, a p, the rounds, and the shots in each basis for each schedule."""
PUBLISHED = [
    ("challenge-200-40-12", 0.002),
    ("challenge-216-8-18", 0.005),
    ("lp-qc-544-80", 0.004),
    ("wang-180-16", 0.0025),
]
"""Matrices that the search was not developed on, with a p for each. The last has a recipe too."""
PUBLISHED_SHOTS = 4_096
CATALOGUE_P = 0.005
CATALOGUE_SHOTS = 4_096
ROUNDS = 4
MAX_FAILURES = 60
CATALOGUE_FAILURES = 25
MAX_QUBITS = 600


def count(code, schedule, p, rounds, shots, max_failures=MAX_FAILURES):
    """A row for each basis. X stops at these shots or failures, and Z gets as many shots as X."""
    rows = []
    for basis in "xz":
        options = {"schedule": schedule, "basis": basis, "p": p, "rounds": rounds}
        circuit = qs.memory_circuit(code, noise="uniform", **options)
        decoder = qs.QTannerDecoder.from_detector_error_model(circuit.detector_error_model())
        sampler = circuit.compile_detector_sampler(seed=REPORT_SEED + (basis == "z"))
        done = failures = 0
        while done < shots and failures < max_failures:
            batch = min(max(done // 2, 16), 4_096, shots - done)
            events, flips = sampler.sample(batch, separate_observables=True)
            failures += int((decoder.decode_batch(events).observables != flips).any(axis=1).sum())
            done += batch
        layers = resolve_schedule(code, schedule).depth
        about = {"n": code.n, "k": code.k, "qubits": circuit.num_qubits, "layers": layers}
        rows.append(options | about | {"shots": done, "failures": failures})
        shots, max_failures = done, math.inf
    return rows


def shuffled(name):
    """A catalogue code as a user would bring it: as matrices, in any order."""
    code = qs.get_code(name)
    rng = np.random.default_rng(0)
    qubits = rng.permutation(code.n)
    hx, hz = (h[rng.permutation(h.shape[0])][:, qubits] for h in (code.hx, code.hz))
    return qs.QuantumTannerCode.from_check_matrices(hx, hz)


def save(file_name, name, rows):
    update_rows(file_name, [{"code": name} | row for row in rows], "code", "schedule", "basis")


def targets(names, _):
    for name, p, rounds, shots in TARGETS:
        if not names or name in names:
            plain, _, is_shuffled = name.partition(", ")
            code = shuffled(plain) if is_shuffled else qs.get_code(name)
            for schedule, each in shots.items():
                save("tuned-targets", name, count(code, schedule, p, rounds, each))


def published(names, folder):
    """The time is that of the whole default search, with those for `shortest` and `safest`."""
    qs.find_schedule(shuffled("rbd-36-8"), goal="tuned", effort=0.01)  # Compiles the kernels.
    for name, p in PUBLISHED:
        if not names or name in names:
            if (folder / f"{name}.json").exists():
                code = qs.read_code(folder / f"{name}.json")
            else:
                code = qs.read_code(hx=folder / f"{name}.hx.mtx", hz=folder / f"{name}.hz.mtx")
            start = time.process_time()
            resolve_schedule(code, "tuned")
            about = {"kind": code.kind, "seconds": time.process_time() - start}
            for schedule in ("shortest", "safest", "tuned"):
                rows = count(code, schedule, p, ROUNDS, PUBLISHED_SHOTS, MAX_FAILURES // 2)
                save("tuned-published", name, [row | about for row in rows])


def catalogue(names, _):
    for name in names or qs.list_codes():
        if not name.startswith("psl") and (code := qs.get_code(name)).n <= MAX_QUBITS:
            rows = count(code, "tuned", CATALOGUE_P, ROUNDS, CATALOGUE_SHOTS, CATALOGUE_FAILURES)
            save("tuned-catalogue", name, rows)


def layers(names, _):
    for name in names or qs.list_codes():
        code = qs.get_code(name)
        schedule = resolve_schedule(code, "tuned")
        row = {"code": name, "shortest": resolve_schedule(code, "shortest").depth}
        distance = memory_bound(code, schedule) if code.n <= MAX_QUBITS else ""
        update_rows("tuned-layers", [row | {"tuned": schedule.depth, "distance": distance}], "code")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, published, catalogue, layers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("codes", nargs="*", help="default: all that the part covers")
    parser.add_argument("--matrices", type=Path, metavar="DIR", help="for `published`")
    arguments = parser.parse_args()
    if arguments.part == "published" and arguments.matrices is None:
        parser.error("`published` needs --matrices.")
    parts[arguments.part](arguments.codes, arguments.matrices)
