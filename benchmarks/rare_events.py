"""`estimate` against direct sampling and exact sums, and its figures for the catalogue.

    python benchmarks/rare_events.py count validate --published DIR
    python benchmarks/rare_events.py exact catalogue ten_minutes literature --published DIR

Each part updates its rows of a CSV, so `--only` can split a long run.
"""

import argparse
import itertools
import math
import time

import numpy as np
import sinter
import stim
from common import (
    REPORT_SEED,
    add_published_argument,
    published,
    read_rows,
    save_rows,
    task,
    update_rows,
)
from rare_cases import DEVELOPMENT, HELD_OUT, HELD_OUT_LAST

import qtanner_stim as qs
from qtanner_stim.estimation.result import per_round_and_qubit
from qtanner_stim.formats.results import interval
from qtanner_stim.sampling.decoders import compile_decoder, named_decoders
from qtanner_stim.sampling.tasks import model_of

CASES = DEVELOPMENT | HELD_OUT | HELD_OUT_LAST
MIN_FAILURES = 20
CATALOGUE_SEED = REPORT_SEED + 2
"""Runs on the two seeds before it have been used to improve the method."""
TARGET_SECONDS = 590
"""Ten minutes, with start-up."""
SECONDS_BETWEEN_SAVES = 15


def chosen(names, arguments):
    return [name for name in names if any(part in name for part in arguments.only or [""])]


def compiled(circuit, name):
    return compile_decoder(named_decoders([name])[name], model_of(sinter.Task(circuit=circuit)))


def figures(result):
    return {
        "rate": result.rate,
        "low": result.low,
        "high": result.high,
        "method": result.method,
        "reliable": result.reliable,
        "lightest": result.lightest_failures[0].num_errors if result.lightest_failures else "",
        "seconds": result.seconds,
    }


def count(arguments):
    """Direct sampling, with Stim's own simulation of the circuit. It adds to earlier counts."""
    earlier = {row["case"]: row for row in read_rows("rare-counts")}
    for name in chosen(CASES, arguments):
        circuit = CASES[name].circuit(arguments.published)
        decoder = compiled(circuit, CASES[name].decoder)
        so_far = earlier.get(name, {"shots": 0, "failures": 0, "seconds": 0})
        shots = int(so_far["shots"])
        failures = int(so_far["failures"])
        seconds = float(so_far["seconds"])
        sampler = circuit.compile_detector_sampler(seed=REPORT_SEED + shots)
        least_seconds = seconds + arguments.seconds
        while failures < MIN_FAILURES or seconds < least_seconds:
            began = time.process_time()
            while time.process_time() < began + SECONDS_BETWEEN_SAVES:
                events, flips = sampler.sample(16_384, bit_packed=True, separate_observables=True)
                predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
                failures += int((predicted != flips).any(axis=1).sum())
                shots += len(events)
            seconds += time.process_time() - began
            row = {"case": name, "shots": shots, "failures": failures, "seconds": seconds}
            update_rows("rare-counts", [row], "case")


def validate(arguments):
    """Estimates with several seeds, each on one core."""
    for name in chosen(CASES, arguments):
        case = CASES[name]
        circuit = case.circuit(arguments.published)
        for seed in range(REPORT_SEED, REPORT_SEED + case.seeds):
            result = qs.estimate_error_rate(
                circuit, case.decoder, max_seconds=case.seconds, seed=seed
            )
            update_rows(
                "rare-estimates", [{"case": name, "seed": seed, **figures(result)}], "case", "seed"
            )
    summarise(arguments)


def failures_for_width(width):
    """The failures that a count needs for an interval no wider than this."""
    for failures in itertools.count(1):
        low, high = interval(failures, 10**12)
        if high / low <= width:
            return failures


def summarise(arguments):
    """Each case's estimates beside its count."""
    rows = []
    for counted in read_rows("rare-counts"):
        runs = [row for row in read_rows("rare-estimates") if row["case"] == counted["case"]]
        if not runs:
            continue
        failures = int(counted["failures"])
        truth = failures / int(counted["shots"])
        truth_low, truth_high = interval(failures, int(counted["shots"]))
        rate, low, high, seconds = (
            np.array([float(run[key]) for run in runs])
            for key in ("rate", "low", "high", "seconds")
        )
        needed = np.array([failures_for_width(width) for width in high / low])
        direct_seconds = needed * float(counted["seconds"]) / failures
        rows.append(
            {
                "case": counted["case"],
                "held_out": counted["case"] not in DEVELOPMENT,
                "failures": failures,
                "counted": truth,
                "least_ratio": rate.min() / truth,
                "greatest_ratio": rate.max() / truth,
                "runs": len(runs),
                "reliable": sum(run["reliable"] == "True" for run in runs),
                "hold_count": int(((low <= truth) & (truth <= high)).sum()),
                "meet_its_interval": int(((low <= truth_high) & (truth_low <= high)).sum()),
                "median_width": float(np.median(high / low)),
                "median_speed_up": float(np.median(direct_seconds / seconds)),
            }
        )
    save_rows("rare-validation", rows)


def exact_rate(circuit, decoder, max_weight):
    """The probability of all failing sets up to this weight, and a bound on that of the rest."""
    dem = circuit.detector_error_model()
    errors = [error for error in dem.flattened() if error.type == "error"]
    priors = np.array([error.args_copy()[0] for error in errors])
    sampler = dem.compile_sampler()
    decoder = compiled(circuit, decoder)
    total = 0.0
    for weight in range(1, max_weight + 1):
        sets = np.array(list(itertools.combinations(range(len(errors)), weight)))
        for some in np.array_split(sets, len(sets) // 100_000 + 1):
            chosen_errors = np.zeros((len(some), len(errors)), bool)
            np.put_along_axis(chosen_errors, some, True, axis=1)
            events, flips, _ = sampler.sample(
                len(some), bit_packed=True, recorded_errors_to_replay=chosen_errors
            )
            predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            wrong = (predicted != flips).any(axis=1)
            total += (priors / (1 - priors))[some[wrong]].prod(axis=1).sum()
    rest = priors.sum() ** (max_weight + 1) / math.factorial(max_weight + 1)
    return total * np.prod(1 - priors), rest


def exact(arguments):
    """Small models, whose light sets of faults can all be decoded."""
    repetition = stim.Circuit.generated(
        "repetition_code:memory", distance=7, rounds=2, after_clifford_depolarization=3e-4
    )
    surface = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=3,
        rounds=2,
        after_clifford_depolarization=1e-7,
        before_measure_flip_probability=1e-7,
    )

    def flips(name, p):
        return task(name, noise="flip", p=p).circuit

    models = {
        "repetition d=7, 2 rounds, p=0.0003": (repetition, "pymatching", 5),
        "surface d=3, 2 rounds, p=1e-7": (surface, "pymatching", 3),
        "rbd-36-8, flip, p=1e-7": (flips("rbd-36-8", 1e-7), "qtanner", 3),
        "rbd-72-14, flip, p=0.0001": (flips("rbd-72-14", 1e-4), "qtanner", 3),
        "lrz-72-2, flip, p=1e-7": (flips("lrz-72-2", 1e-7), "qtanner-mismatch", 3),
    }
    for name in chosen(models, arguments):
        circuit, decoder, max_weight = models[name]
        truth, rest = exact_rate(circuit, decoder, max_weight)
        results = [
            qs.estimate_error_rate(circuit, decoder, max_shots=100_000, seed=REPORT_SEED + seed)
            for seed in range(10)
        ]
        row = {
            "model": name,
            "decoder": decoder,
            "exact": truth,
            "left_out_at_most": rest,
            "least_ratio": min(result.rate for result in results) / truth,
            "greatest_ratio": max(result.rate for result in results) / truth,
            "runs": len(results),
            "hold": sum(bool(result.low <= truth <= result.high) for result in results),
        }
        update_rows("rare-exact", [row], "model")


def catalogue_circuit(code, schedule):
    return qs.memory_circuit(code, noise="uniform", p=0.001, rounds=12, schedule=schedule)


def ten_minutes(_):
    """lrz-144-12 on two cores, with the next seed. Each run adds a row, to show the spread."""
    began = time.perf_counter()
    seed = CATALOGUE_SEED + 1 + len(read_rows("rare-ten-minutes"))
    circuit = catalogue_circuit(qs.get_code("lrz-144-12"), "shortest")
    result = qs.estimate_error_rate(circuit, max_seconds=TARGET_SECONDS, seed=seed, processes=2)
    row = {"seed": seed, **figures(result), "width": result.high / result.low}
    update_rows("rare-ten-minutes", [row | {"wall_seconds": time.perf_counter() - began}], "seed")


def catalogue(arguments):
    """Each code up to 600 qubits under `uniform` noise at p = 0.001, over 12 rounds."""
    names = [name for name in qs.list_codes() if not name.startswith("psl")]
    for name in chosen(names, arguments):
        code = qs.get_code(name)
        if code.n > 600:
            continue
        circuit = catalogue_circuit(code, arguments.schedule)
        result = qs.estimate_error_rate(
            circuit,
            max_seconds=arguments.seconds,
            seed=CATALOGUE_SEED,
            processes=arguments.processes,
        )
        row = {"code": name, "schedule": arguments.schedule, "k": code.k}
        row |= {"processes": arguments.processes}
        row |= {"qubits": circuit.num_qubits, **figures(result)}
        for key in ("rate", "low", "high"):
            row[f"{key}_per_round"], _ = per_round_and_qubit(row[key], 12, code.k)
        update_rows("rare-catalogue", [row], "code", "schedule")


def literature(arguments):
    """The experiments for which others have published a figure at p = 0.001."""
    rows = []
    distances = {"rbd-36-8": 3, "rbd-54-11": 4, "rbd-72-14": 4}
    for name in chosen(distances, arguments):
        rounds = distances[name]
        totals = np.zeros(3)
        for basis in "xz":
            options = {"noise": "uniform", "p": 0.001, "rounds": rounds, "idle_scale": 0.1}
            circuit = task(name, basis=basis, **options).circuit
            result = qs.estimate_error_rate(circuit, max_seconds=4, seed=REPORT_SEED)
            for place, rate in enumerate((result.rate, result.low, result.high)):
                totals[place] += per_round_and_qubit(rate, rounds, circuit.num_observables)[1]
        per_qubit = dict(zip(("rate", "low", "high"), totals.tolist(), strict=True))
        unit = "round and logical qubit, X plus Z"
        rows.append({"circuit": name, "per": unit, **figures(result), **per_qubit})
    for name in chosen(["gross, p = 0.001", "si1000-108"], arguments):
        circuit = published(arguments.published, name)
        result = qs.estimate_error_rate(
            circuit, max_seconds=arguments.seconds, seed=REPORT_SEED, processes=arguments.processes
        )
        rows.append({"circuit": name, "per": "shot", **figures(result)})
    update_rows("rare-literature", rows, "circuit")


if __name__ == "__main__":
    functions = (count, validate, summarise, exact, catalogue, ten_minutes, literature)
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    add_published_argument(parser)
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="the cases whose names hold this")
    parser.add_argument("--seconds", type=float, default=120, help="for each count or code")
    parser.add_argument("--schedule", default="shortest", help="of the catalogue's circuits")
    parser.add_argument("--processes", type=int, default=1, help="for each code (default: 1)")
    parsed = parser.parse_args()
    for part in parsed.parts:
        parts[part](parsed)
