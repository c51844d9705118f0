"""Failures and CPU time of our decoders and their peers. Each run replaces its own row of a CSV.

workloads     The named workloads, with the same detectors for every decoder.
matching      Surface codes, beside correlated PyMatching.
single-shots  One shot at a time, through each package's own interface.
tesseract     The time of Tesseract, sparsified, on its own circuits.
curves        Failures against p.
records       Published circuits on which others hold a record. This part is slow.
mismatch      The paper's decoder against p.
adapter       The decoders of a lifted product against p.
"""

import argparse
import functools
import time
from typing import NamedTuple

import numpy as np
import sinter
import stim
from adapter import SoftAdapter
from common import (
    REPORT_SEED,
    WORKLOADS,
    add_published_argument,
    published,
    task,
    uniform,
    update_rows,
    workload,
)
from cpu_time import compare_by_cpu_time
from peers import Relay, SparsifiedTesseract, native_bplsd, native_relay
from tune_relay import tuned

import qtanner_stim as qs

SEED = REPORT_SEED + 3
"""No setting of any decoder has been chosen with these shots in sight."""
OURS = ["qtanner", "qtanner-accurate", "adapter + qtanner"]
MISMATCH = ["qtanner-mismatch", "qtanner-mismatch-greedy"]

# The settings with the fewest failures in tune_peers.py, whatever their time.
SERIAL = {"max_iter": 1_000, "ms_scaling_factor": 0.8, "schedule": "serial"}
CIRCUIT_SERIAL = {"max_iter": 100, "ms_scaling_factor": 0.9, "schedule": "serial"}
CORRELATED = {"max_iter": 1_000, "ms_scaling_factor": 0.625, "schedule": "parallel"}
RELAY_FLIPS = {"alpha": 0.8}
RELAY_CIRCUIT = {"gammas": (-0.15, 0.55)}


class Run(NamedTuple):
    """A decoder, which stops at the first of three limits. With no object, it is known by name."""

    name: str
    seconds: float | None
    decoder: sinter.Decoder | None = None
    failures: int = 1_000
    shots: int = 20_000_000


def count(circuit, run):
    [result] = compare_by_cpu_time(
        [sinter.Task(circuit=circuit)],
        [run.name],
        custom_decoders={run.name: run.decoder} if run.decoder else None,
        shots=run.shots,
        max_errors=run.failures,
        max_seconds=run.seconds,
        seed=SEED,
    )
    return {
        "shots": result.shots,
        "failures": result.errors,
        "seconds_per_shot": result.seconds / result.shots,
    }


def counts(keys, circuit, runs):
    """For each run, the columns that name its row, and a function that measures the rest."""
    for run in runs:
        yield keys | {"decoder": run.name}, functools.partial(count, circuit, run)


def ours(seconds, **options):
    return [
        Run("qtanner", seconds, qs.SinterQTanner(**options)),
        Run("qtanner-accurate", 2 * seconds, qs.SinterQTanner(accurate=True, **options)),
    ]


def relays(seconds, settings, solutions=5):
    return [
        Run("Relay-BP", seconds, Relay(legs=300, solutions=solutions, **settings), failures=100),
        Run("Relay-BP, quick", seconds / 10, Relay(**settings), failures=100),
    ]


def ldpc(seconds, osd, lsd, use_correlations=False):
    return [
        Run("BP-OSD", seconds, qs.SinterBpOsd(use_correlations=use_correlations, **osd)),
        Run("BP-LSD", seconds, qs.SinterBpLsd(use_correlations=use_correlations, **lsd)),
    ]


def workloads(folder):
    apart = {"use_correlations": False}
    bicycle = tuned("bicycle-circuit")
    cases = {
        ("flips", "one"): [
            *ours(8),
            *relays(45, RELAY_FLIPS),
            *ldpc(8, SERIAL, SERIAL),
            Run("ldpc-bposd", 4),
        ],
        ("sparse-flips", "one"): [
            *ours(1),
            Run("Relay-BP, quick", 1, Relay(**RELAY_FLIPS)),
            Run("ldpc-bposd", 1),
        ],
        # Here Relay-BP fails by not converging, which waiting for more solutions cannot mend.
        ("depolarizing", "one"): [
            *ours(6, **apart),
            *relays(130, tuned("depolarizing"), solutions=1),
            *ldpc(10, SERIAL, SERIAL | {"schedule": "parallel"}),
        ],
        ("depolarizing", "both"): [
            *ours(10),
            *relays(170, tuned("depolarizing-correlated"), solutions=1),
            *ldpc(30, CORRELATED, CORRELATED, use_correlations=True),
        ],
        ("tanner-circuit", "one"): [
            *ours(15),
            *relays(190, RELAY_CIRCUIT),
            *ldpc(25, CIRCUIT_SERIAL | {"ms_scaling_factor": 0.625}, CIRCUIT_SERIAL),
            Run("ldpc-bposd", 12),
        ],
        ("bicycle-circuit", "one"): [
            *ours(2, **apart),
            *relays(80, bicycle),
            *ldpc(12, CIRCUIT_SERIAL, CIRCUIT_SERIAL),
        ],
        ("bicycle-circuit", "both"): [*ours(3), Run("Relay-BP, quick", 50, Relay(split=False))],
    }
    for (name, bases), runs in cases.items():
        yield from counts({"workload": name, "bases": bases}, workload(name, folder).circuit, runs)
    code, options = WORKLOADS["tanner-circuit"]
    circuit = task(code, **options | {"detectors": "all"}).circuit
    yield from counts({"workload": "tanner-circuit", "bases": "both"}, circuit, ours(8))


def surface_code(distance, p):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def matching(folder):
    """Both decoders get all of the same shots, since their rates are close."""
    cases = {
        "d = 5, p = 0.003": (surface_code(5, 0.003), 102_400),
        "d = 9, p = 0.005": (surface_code(9, 0.005), 10_240),
        "d = 11, p = 0.001": (surface_code(11, 0.001), 10_240),
        "SI1000, d = 7, p = 0.002": (published(folder, "surface"), 51_200),
        "d = 5, p = 0.0005": (surface_code(5, 0.0005), 204_800),
        "d = 15, p = 0.005": (surface_code(15, 0.005), 4_096),
    }
    for name, (circuit, shots) in cases.items():
        runs = [Run(each, None, shots=shots) for each in ("qtanner", "pymatching-correlated")]
        yield from counts({"circuit": name}, circuit, runs)


def time_calls(build, circuit, shots, batch):
    """`build` makes a function of one shot's events, or of a batch's, from the model."""
    decode = build(circuit.detector_error_model())
    events = circuit.compile_detector_sampler(seed=SEED).sample(shots).astype(np.uint8)
    calls = events if batch == 1 else np.split(events, shots // batch)
    decode(calls[0])  # Loads the kernels.
    start = time.process_time()
    for call in calls:
        decode(call)
    return {"shots": shots, "seconds_per_shot": (time.process_time() - start) / shots}


def single_shots(_):
    cases = {
        "lrz-432-20, flip, p = 0.03": (
            task("lrz-432-20", noise="flip", p=0.03, detectors="basis").circuit,
            2_048,
            RELAY_FLIPS,
        ),
        "bb-144-12, flip, p = 0.03": (
            task("bb-144-12", noise="flip", p=0.03, detectors="basis").circuit,
            2_048,
            RELAY_FLIPS,
        ),
        "lrz-144-12, uniform, p = 0.001, 12 rounds": (
            uniform("lrz-144-12", 0.001, detectors="basis"),
            200,
            RELAY_CIRCUIT,
        ),
    }
    qtanner = qs.QTannerDecoder.from_detector_error_model
    for name, (circuit, shots, relay) in cases.items():
        for decoder, batch, build in [
            ("qtanner", 1_024, lambda dem: qtanner(dem).decode_batch),
            ("qtanner", 1, lambda dem: qtanner(dem).decode),
            ("Relay-BP, quick", 1, functools.partial(native_relay, **relay)),
            ("ldpc-bplsd", 1, native_bplsd),
        ]:
            measure = functools.partial(time_calls, build, circuit, max(shots, 2 * batch), batch)
            yield {"circuit": name, "batch": batch, "decoder": decoder}, measure


def tesseract(folder):
    for name, shots in {"si1000-72": 100, "si1000-90": 30}.items():
        runs = [
            Run("qtanner-accurate", None, shots=8_192),
            Run("Tesseract, sparsified", None, SparsifiedTesseract(), shots=shots),
        ]
        yield from counts({"circuit": name}, published(folder, name), runs)


def records(folder):
    for name, failures in {"gross, p = 0.005": 60, "si1000-72": 500, "si1000-90": 100}.items():
        runs = [Run("qtanner", None, failures=failures)]
        yield from counts({"circuit": name}, published(folder, name), runs)


def sweep(code, options, strengths, runs):
    for p in strengths:
        circuit = task(code, **options | {"p": p}).circuit
        yield from counts({"code": code, "noise": options["noise"], "p": p}, circuit, runs)


def curves(_):
    for (code, options), strengths, seconds, relay in [
        (WORKLOADS["flips"], [0.03, 0.04, 0.05, 0.06, 0.07], 2, RELAY_FLIPS),
        (WORKLOADS["depolarizing"], [0.05, 0.07, 0.09, 0.11], 8, tuned("depolarizing-correlated")),
        (WORKLOADS["tanner-circuit"], [0.002, 0.0025, 0.003, 0.004], 6, RELAY_CIRCUIT),
        (("lp-864-20", {"noise": "flip"}), [0.05, 0.06, 0.07, 0.08], 2, {"alpha": 0.9}),
    ]:
        decoders = dict.fromkeys(["qtanner", "qtanner-accurate", "ldpc-bposd"])
        decoders["Relay-BP, quick"] = Relay(**relay)
        runs = [Run(name, seconds, decoder, failures=60) for name, decoder in decoders.items()]
        yield from sweep(code, options, strengths, runs)


def mismatch(_):
    runs = [Run(name, 1, failures=200) for name in [*MISMATCH, "ldpc-bposd"]]
    return sweep(*WORKLOADS["flips"], [0.001, 0.002, 0.004, 0.01, 0.02, 0.04], runs)


def adapter(_):
    decoders = dict.fromkeys([*MISMATCH, "qtanner", "ldpc-bposd"])
    decoders["adapter + qtanner"] = SoftAdapter()
    runs = [Run(name, 2, decoder, 2_000, 102_400) for name, decoder in decoders.items()]
    options = {"noise": "flip", "detectors": "basis"}
    return sweep("lp-864-20", options, [0.002, 0.005, 0.01, 0.02, 0.04, 0.06], runs)


def main():
    functions = (workloads, matching, single_shots, tesseract, curves, records, mismatch, adapter)
    parts = {part.__name__.replace("_", "-"): part for part in functions}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts, metavar="PART")
    add_published_argument(parser)
    parser.add_argument(
        "--ours",
        action="store_const",
        const=OURS,
        dest="decoders",
        help="only the rows that depend on qtanner",
    )
    parser.add_argument("--decoders", nargs="+", metavar="NAME", help="only these decoders")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="only these workloads or codes")
    arguments = parser.parse_args()
    for part in arguments.parts:
        for keys, measure in parts[part](arguments.published):
            if arguments.decoders and keys["decoder"] not in arguments.decoders:
                continue
            if not arguments.only or set(arguments.only) & set(keys.values()):
                update_rows(f"decoders-{part}", [keys | {"seed": SEED} | measure()], *keys)


if __name__ == "__main__":
    main()
