"""The workloads, and the saving of results, that the benchmarks share."""

import argparse
import csv
import functools
import io
import platform
import re
import shutil
import subprocess
from pathlib import Path

import sinter
import stim

import qtanner_stim as qs

RESULTS = Path(__file__).parent / "results"
BATCH_SHOTS = 1_024
"""As sinter hands them to a decoder."""
TUNING_SEED = 500
REPORT_SEED = 900
"""Nothing is tuned on the shots of this seed."""

WORKLOADS = {
    "flips": ("lrz-432-20", {"noise": "flip", "p": 0.05}),
    "sparse-flips": ("lrz-432-20", {"noise": "flip", "p": 0.005}),
    "depolarizing": ("wang-432-16", {"noise": "depolarize", "p": 0.1, "basis": "both"}),
    "tanner-circuit": (
        "lrz-144-12",
        {"noise": "uniform", "p": 0.003, "rounds": 6, "detectors": "basis", "schedule": "shortest"},
    ),
}
"""Our own workloads. One more, "bicycle-circuit", is among the PUBLISHED circuits."""


def task(code, **options):
    """A memory experiment on a catalogue code, with its options as metadata."""
    circuit = qs.memory_circuit(qs.get_code(code), **options)
    return sinter.Task(circuit=circuit, json_metadata={"code": code, **options})


def workload(name, folder=None):
    """One of the WORKLOADS, or one of the PUBLISHED circuits from this folder."""
    if name in WORKLOADS:
        code, options = WORKLOADS[name]
        circuit = task(code, **options).circuit
    else:
        circuit = published(folder, name)
    return sinter.Task(circuit=circuit, json_metadata={"workload": name})


def workload_arguments(description, names):
    """The parser of a benchmark that runs on these workloads."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=names, default=list(names))
    add_published_argument(parser)
    return parser


def save_rows(name, rows, *, show=True):
    """Keep dictionaries as a CSV, and print it. A new row gains the version and the CPU."""
    rounded = [
        {k: f"{v:.4g}" if isinstance(v, float) else v for k, v in row.items()}
        | {"version": row.get("version", version()), "cpu": row.get("cpu", hardware())}
        for row in rows
    ]
    text = io.StringIO()
    columns = list(dict.fromkeys(key for row in rounded for key in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rounded)
    (RESULTS / f"{name}.csv").write_text(text.getvalue(), "utf-8")
    if show:
        print(text.getvalue(), end="", flush=True)


def read_rows(name):
    """The rows that are kept under this name, if any."""
    path = RESULTS / f"{name}.csv"
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def update_rows(name, rows, *keys):
    """Save rows in place of those with the same values of these keys."""
    merged = {tuple(str(row[key]) for key in keys): row for row in [*read_rows(name), *rows]}
    save_rows(name, list(merged.values()), show=False)
    for row in rows:
        print({k: f"{v:.3g}" if isinstance(v, float) else v for k, v in row.items()}, flush=True)


@functools.cache
def hardware():
    """The CPU's name, family and vector instructions. A virtual machine's name says little."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    fields = dict(re.findall(r"^(.+?)[ \t]*: (.*)$", text, re.MULTILINE))
    if "cpu family" not in fields:
        return platform.processor() or platform.machine()
    flags = fields["flags"].split()
    vectors = "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else "SSE"
    return f"{fields['model name']} family {fields['cpu family']} with {vectors}"


@functools.cache
def version():
    """The package's version and, in a checkout, the last commit that changed it."""

    def git(*arguments):
        command = ["git", "-C", Path(qs.__file__).parent, *arguments, "--", "."]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    commit = git("log", "-1", "--format=%h") if shutil.which("git") else ""
    if not commit:
        return qs.__version__
    return f"{qs.__version__}+{commit}" + (".edited" if git("status", "--porcelain") else "")


PUBLISHED = {
    "gross, p = 0.001": "bb_144_12_12_Z_r12_p0.001.stim",
    "gross, p = 0.003": "bb_144_12_12_Z_r12_p0.003.stim",
    "gross, p = 0.005": "bb_144_12_12_Z_r12_p0.005.stim",
    "si1000-72": "bb_72_12_6_Z_r6_si1000_p0.001.stim",
    "si1000-90": "bb_90_8_10_Z_r10_si1000_p0.002.stim",
    "si1000-90, p = 0.001": "bb_90_8_10_Z_r10_si1000_p0.001.stim",
    "si1000-108": "bb_108_8_10_Z_r10_si1000_p0.001.stim",
    "bicycle-circuit": "bb_72_12_6_Z_r6_p0.003.stim",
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
