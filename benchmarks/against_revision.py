"""A decoder of the working tree beside that of a git revision: failures and CPU time.

The revision writes each circuit. Both sides then take every batch of its shots in turn, each in a
process of its own. After a clean-up, the column `differing` should be 0. The case `compile` is the
CPU time of a first `sinter collect` with two workers.
"""

import argparse
import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import revision_worker
import stim
from common import BATCH_SHOTS, REPORT_SEED, WORKLOADS, add_published_argument, hardware, published

ROOT = Path(__file__).resolve().parent.parent


def uniform(code, p, rounds, **options):
    return code, {"noise": "uniform", "p": p, "rounds": rounds, "schedule": "tuned"} | options


CASES = {
    "qt-288-24, p = 0.005": (uniform("qt-288-24", 0.005, 4), 6_144),
    "qt-288-24, p = 0.004": (uniform("qt-288-24", 0.004, 12), 16_384),
    "wang-392-59, p = 0.003": (uniform("wang-392-59", 0.003, 3), 4_096),
    "lrz-144-12, p = 0.004": (uniform("lrz-144-12", 0.004, 12), 3_072),
    "weak, lrz-144-12": (uniform("lrz-144-12", 0.001, 12), 8_192),
    "weak, bb-144-12": (uniform("bb-144-12", 0.001, 12), 16_384),
    "weak, wang-392-59": (uniform("wang-392-59", 0.001, 12), 1_024),
    "flips": (WORKLOADS["flips"], 102_400),
    "sparse-flips": (WORKLOADS["sparse-flips"], 204_800),
    "depolarizing": (WORKLOADS["depolarizing"], 10_240),
    "tanner-circuit": (WORKLOADS["tanner-circuit"], 6_144),
    "bicycle-circuit": ("bicycle-circuit", 65_536),
    "gross, p = 0.005": ("gross, p = 0.005", 8_192),
    "si1000-72": ("si1000-72", 102_400),
    "surface": ("surface", 51_200),
}
"""A code with the options of its memory, or the name of a published circuit. And the shots."""


def unpack(revision):
    """The source folder of a revision. It stays under out/, and with it Numba's cache."""
    git = ["git", "-C", ROOT]
    name = ["rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"]
    commit = subprocess.check_output([*git, *name], text=True).strip()
    source = ROOT / "out" / "revisions" / commit / "src"
    if not source.exists():
        archive = subprocess.check_output([*git, "archive", commit, "src"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(source.parent, filter="data")
    return source


class Worker:
    """A process that runs the package in a source folder."""

    def __init__(self, source):
        self._process = subprocess.Popen(
            [sys.executable, revision_worker.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(source)},
        )
        greeting, _ = revision_worker.receive(self._process.stdout)
        if not Path(greeting["package"]).is_relative_to(source):
            raise RuntimeError(f"Python imported {greeting['package']}, which is not in {source}.")

    def request(self, action, payload=b"", **arguments):
        revision_worker.send(self._process.stdin, {"action": action, **arguments}, payload)
        return revision_worker.receive(self._process.stdout)


def compare(workers, decoder, circuit, shots):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    for worker in workers:
        worker.request("compile", str(dem).encode(), name=decoder)
    sampler = circuit.compile_detector_sampler(seed=REPORT_SEED)
    failures, seconds, differing = np.zeros(2, int), np.zeros(2), 0
    for start in range(0, shots, BATCH_SHOTS):
        count = min(shots - start, BATCH_SHOTS)
        events, flips = sampler.sample(count, bit_packed=True, separate_observables=True)
        replies = [worker.request("decode", events.tobytes(), shots=count) for worker in workers]
        predictions = np.array([np.frombuffer(data, np.uint8) for _, data in replies])
        predictions = predictions.reshape(2, *flips.shape)
        failures += (predictions != flips).any(axis=2).sum(axis=1)
        seconds += [header["seconds"] for header, _ in replies]
        differing += (predictions[0] != predictions[1]).any(axis=1).sum()
    before, after = 1e6 * seconds / shots
    return (
        f"{shots} shots, failures {failures[0]} to {failures[1]}, "
        f"{before:.4g} to {after:.4g} µs ({after / before:.2f}), differing {differing}"
    )


def first_collect_seconds(source):
    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        circuit(Worker(source), uniform("lrz-144-12", 0.002, 3)).to_file(Path(folder, "a.stim"))
        command = [Path(sys.executable).with_name("sinter"), "collect", "--circuits", "a.stim"]
        command += ["--decoders", "qtanner", "--max_shots", "2000", "--processes", "2", "--quiet"]
        command += ["--custom_decoders_module_function", "qtanner_stim:sinter_decoders"]
        environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": folder}
        start = used()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return used() - start


def circuit(worker, memory):
    code, options = memory
    return stim.Circuit(worker.request("circuit", code=code, options=options)[1].decode())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the cases' names")
    parser.add_argument("--circuits", nargs="+", type=Path, default=[], help="further Stim files")
    parser.add_argument("--decoder", default="qtanner")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the shots")
    add_published_argument(parser)
    given = parser.parse_args()

    print(hardware())
    sources = unpack(given.revision), ROOT / "src"
    workers = [Worker(source) for source in sources]
    chosen = {name: case for name, case in CASES.items() if any(map(name.count, given.only))}
    for name, (case, shots) in (
        chosen | {path.name: (path, 4_096) for path in given.circuits}
    ).items():
        if isinstance(case, tuple):
            own = circuit(workers[0], case)
        else:
            is_file = isinstance(case, Path)
            own = stim.Circuit.from_file(case) if is_file else published(given.published, case)
        print(
            f"{name}:", compare(workers, given.decoder, own, int(shots * given.scale)), flush=True
        )
    if any(map("compile".count, given.only)):
        print("compile: {:.0f} to {:.0f} s".format(*map(first_collect_seconds, sources)))


if __name__ == "__main__":
    main()
