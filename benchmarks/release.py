"""Predictions and speed of every decoder, in the working tree and in a git revision.

Both sides get the same model and the same shots, each in a process of its own. The exit status is
1 if any prediction or flag differs.

Other benchmarks can use a revision as a peer:

    with Revision() as release:
        peers = {"released": release.decoder("qtanner")}
        qs.compare(tasks, ["qtanner", "released"], custom_decoders=peers, shots=10_240)

There the peer's time includes a trip through a pipe for each batch, and `compare` does not see its
flags. `CompiledInRevision.run` gives both exactly.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import release_worker
import sinter
from common import REPORT_SEED, hardware, save_rows, task

import qtanner_stim as qs

RELEASE = "3855311"
"""The latest release, version 0.3.0."""
ROOT = Path(__file__).resolve().parent.parent
BATCH_SHOTS = 1_024
REPEATS = 3

# The code, the circuit's options, and the shots of our decoders and of the far slower BP-OSD.
WORKLOADS = {
    "flip": ("lrz-432-20", {"noise": "flip", "p": 0.04}, 8_192, 256),
    "sparse flip": ("lrz-432-20", {"noise": "flip", "p": 0.005}, 102_400, 2_048),
    "depolarize": ("wang-180-16", {"noise": "depolarize", "p": 0.05, "basis": "both"}, 4_096, 256),
    "lifted product": ("lp-288-12", {"noise": "flip", "p": 0.03}, 8_192, 512),
    "noisy rounds": ("lrz-144-12", {"noise": "phenomenological", "p": 0.01}, 2_048, 64),
    "circuit": ("lrz-72-2", {"noise": "uniform", "p": 0.002, "rounds": 3}, 1_024, 32),
}


class Decoded(NamedTuple):
    predictions: np.ndarray  # uint8 (shots, ⌈observables/8⌉)
    resolved: np.ndarray  # bool (shots,)
    seconds: float  # In the decoder alone.


def unpack(revision):
    """The source folder of a revision. It stays under out/, and with it Numba's cache."""
    git = ["git", "-C", ROOT]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"],
        capture_output=True,
        text=True,
    )
    if found.returncode:
        raise ValueError(f"git has no revision {revision!r}. Use a clone with the full history.")
    commit = found.stdout.strip()
    source = ROOT / "out" / "revisions" / commit
    if not source.exists():
        archive = subprocess.check_output([*git, "archive", commit, "src"])
        source.parent.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=source.parent) as scratch,
            tarfile.open(fileobj=io.BytesIO(archive)) as tar,
        ):
            tar.extractall(scratch, filter="data")
            Path(scratch, "src").rename(source)  # So that it appears whole or not at all.
    return source


class Revision:
    """A process that runs the decoders of a git revision, or with None of the working tree."""

    def __init__(self, revision=RELEASE):
        source = ROOT / "src" if revision is None else unpack(revision)
        self._process = subprocess.Popen(
            [sys.executable, release_worker.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(source)},
        )
        greeting, _ = self._reply()
        if not Path(greeting["package"]).is_relative_to(source):
            self.close()
            raise RuntimeError(f"Python imported {greeting['package']}, which is not in {source}.")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self._process.kill()
        self._process.communicate()

    def decoder(self, name):
        """The revision's decoder of this name, as a sinter decoder for use in this process."""
        return DecoderInRevision(self, name)

    def request(self, header, payload):
        release_worker.send(self._process.stdin, header, payload)
        return self._reply()

    def _reply(self):
        message = release_worker.receive(self._process.stdout)
        if message is None:
            raise RuntimeError("The revision's process ended. Its error is above.")
        header, payload = message
        if "error" in header:
            raise ValueError(header["error"])
        return header, payload


class DecoderInRevision(sinter.Decoder):
    def __init__(self, revision, name):
        self._revision = revision
        self._name = name

    def compile_decoder_for_dem(self, *, dem):
        request = {"action": "compile", "name": self._name}
        reply, _ = self._revision.request(request, str(dem).encode())
        return CompiledInRevision(self._revision, reply["index"], reply["seconds"])


class CompiledInRevision(sinter.CompiledDecoder):
    def __init__(self, revision, index, compile_seconds):
        self._revision = revision
        self._index = index
        self.compile_seconds = compile_seconds

    def run(self, events):
        """Decode one or more bit-packed shots, in batches of 1,024."""
        tables = []
        seconds = 0.0
        for start in range(0, len(events), BATCH_SHOTS):
            batch = events[start : start + BATCH_SHOTS]
            request = {"action": "decode", "index": self._index, "shape": batch.shape}
            reply, payload = self._revision.request(request, batch.tobytes())
            tables.append(np.frombuffer(payload, np.uint8).reshape(reply["shape"]))
            seconds += reply["seconds"]
        table = np.vstack(tables)  # Its last column holds the flags.
        return Decoded(table[:, :-1], table[:, -1].astype(bool), seconds)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return self.run(bit_packed_detection_event_data).predictions


def compare_decoder(name, dem, events, before, after):
    """The shots on which two revisions differ, and the best time of each."""
    old_decoder = before.decoder(name).compile_decoder_for_dem(dem=dem)
    new_decoder = after.decoder(name).compile_decoder_for_dem(dem=dem)
    old_times = []
    new_times = []
    differs = np.zeros(len(events), bool)
    for _ in range(REPEATS):  # In turns, so that a busy spell of the machine slows both.
        old = old_decoder.run(events)
        new = new_decoder.run(events)
        old_times.append(old.seconds)
        new_times.append(new.seconds)
        differs |= (old.predictions != new.predictions).any(axis=1)
        differs |= old.resolved != new.resolved
    return {
        "shots": len(events),
        "differing_shots": int(differs.sum()),
        "us_before": 1e6 * min(old_times) / len(events),
        "us_after": 1e6 * min(new_times) / len(events),
        "time_ratio": min(new_times) / min(old_times),
        "compile_seconds_before": old_decoder.compile_seconds,
        "compile_seconds_after": new_decoder.compile_seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--revision", default=RELEASE, help=f"default: {RELEASE}")
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--decoders", nargs="+", default=list(qs.sinter_decoders()))
    parser.add_argument("--scale", type=float, default=1, help="a factor on the shots")
    arguments = parser.parse_args()

    print(hardware())
    rows = []
    with Revision(arguments.revision) as before, Revision(None) as after:
        for workload in arguments.only:
            code, options, our_shots, bposd_shots = WORKLOADS[workload]
            circuit = task(code, **options).circuit
            dem = circuit.detector_error_model(approximate_disjoint_errors=True)
            for name in arguments.decoders:
                shots = bposd_shots if name == "ldpc-bposd" else our_shots
                sampler = circuit.compile_detector_sampler(seed=REPORT_SEED)
                events = sampler.sample(max(int(shots * arguments.scale), 1), bit_packed=True)
                found = compare_decoder(name, dem, events, before, after)
                rows.append({"workload": workload, "decoder": name} | found)
                print(f"{workload}, {name}: done", file=sys.stderr)
    save_rows("release", rows)
    return 1 if any(row["differing_shots"] for row in rows) else 0


if __name__ == "__main__":
    sys.exit(main())
