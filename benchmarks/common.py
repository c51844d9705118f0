"""The workloads, and the saving of results, that the benchmarks share."""

import argparse
import csv
import platform
import re
import sys
from pathlib import Path

import sinter
import stim

import qtanner_stim as qs
from qtanner_stim.formats.results import format_table, write_csv

RESULTS = Path(__file__).parent / "results"
TUNING_SEED = 500
REPORT_SEED = 900
"""Nothing is tuned on the shots of this seed."""

WORKLOADS = {
    "A": ("lrz-432-20", {"noise": "flip", "p": 0.05}),
    "B": ("wang-432-16", {"noise": "depolarize", "p": 0.1, "basis": "both"}),
    "C": ("lrz-144-12", {"noise": "uniform", "p": 0.003, "rounds": 6, "detectors": "basis"}),
    "E": ("lrz-432-20", {"noise": "flip", "p": 0.005}),
}


def task(code, **options):
    """A memory experiment on a catalogue code, with its options as metadata."""
    circuit = qs.memory_circuit(qs.get_code(code), **options)
    return sinter.Task(circuit=circuit, json_metadata={"code": code, **options})


def workload(name, bb_circuit=None):
    """One of the workloads A to E. D is a published circuit, which the caller supplies."""
    if name == "D":
        circuit = stim.Circuit.from_file(bb_circuit)
    else:
        code, options = WORKLOADS[name]
        circuit = task(code, **options).circuit
    return sinter.Task(circuit=circuit, json_metadata={"workload": name})


def workload_arguments(description):
    """The parser of a benchmark that runs on the workloads."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", default="ABCDE", help="the workloads to run (default: ABCDE)")
    parser.add_argument(
        "--bb-circuit",
        help="workload D: bb_72_12_6 memory in Z, 6 rounds, p = 0.003, from github.com/trmue/relay",
    )
    parser.add_argument("--scale", type=float, default=1, help="a factor on every time budget")
    return parser


def chosen_workloads(arguments):
    """The names asked for, without D if its circuit is missing."""
    if "D" in arguments.only and arguments.bb_circuit is None:
        print("Skipping D: give --bb-circuit.")
    return [name for name in arguments.only if name != "D" or arguments.bb_circuit]


def save(name, results):
    """Print results, and keep them as a sinter CSV."""
    print(format_table(results), flush=True)
    write_csv(RESULTS / f"{name}.csv", results)


def save_rows(name, rows, *, show=True):
    """Keep dictionaries as a CSV, and print it."""
    rounded = [
        {k: f"{v:.4g}" if isinstance(v, float) else v for k, v in row.items()} for row in rows
    ]
    with open(RESULTS / f"{name}.csv", "w", newline="") as file:
        for target in (file, sys.stdout) if show else (file,):
            writer = csv.DictWriter(target, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rounded)


def read_rows(name):
    """The rows that are kept under this name, if any."""
    path = RESULTS / f"{name}.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def update_rows(name, rows, *keys):
    """Save rows in place of those with the same values of these keys."""
    merged = {tuple(str(row[key]) for key in keys): row for row in [*read_rows(name), *rows]}
    save_rows(name, list(merged.values()), show=False)
    for row in rows:
        print({k: f"{v:.3g}" if isinstance(v, float) else v for k, v in row.items()}, flush=True)


def hardware():
    """The CPU's name."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor()


PUBLISHED = {
    "gross, p = 0.001": "bb_144_12_12_Z_r12_p0.001.stim",
    "gross, p = 0.003": "bb_144_12_12_Z_r12_p0.003.stim",
    "gross, p = 0.005": "bb_144_12_12_Z_r12_p0.005.stim",
    "si1000-72": "bb_72_12_6_Z_r6_si1000_p0.001.stim",
    "si1000-90": "bb_90_8_10_Z_r10_si1000_p0.002.stim",
    "si1000-90, p = 0.001": "bb_90_8_10_Z_r10_si1000_p0.001.stim",
    "si1000-108": "bb_108_8_10_Z_r10_si1000_p0.001.stim",
    "D": "bb_72_12_6_Z_r6_p0.003.stim",
    "surface": "surface_d7_Z_r7_si1000_p0.002.stim",
    "colour": "colour_d7_Z_r7_si1000_p0.002.stim",
}
"""Other people's circuits, by the file names that docs/benchmarks.md explains."""


def add_published_argument(parser):
    parser.add_argument(
        "--published", type=Path, required=True, metavar="DIR", help="the published circuits"
    )


def published(folder, name):
    """One of the PUBLISHED circuits."""
    return stim.Circuit.from_file(folder / PUBLISHED[name])


def uniform(code, p, rounds=12, **options):
    """A catalogue code's memory under `uniform` noise."""
    return task(code, noise="uniform", p=p, rounds=rounds, **options).circuit


def sample(circuit, shots, seed=REPORT_SEED):
    """Bit-packed detection events and observables."""
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(shots, bit_packed=True, separate_observables=True)
