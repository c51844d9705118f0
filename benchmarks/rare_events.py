"""`estimate` and its fit against direct sampling and exact sums, and figures for the catalogue.

    python benchmarks/rare_events.py known exact
    python benchmarks/rare_events.py new
    python benchmarks/rare_events.py catalogue literature --published DIR

Each part updates its rows of a CSV, so `--only` can split a long run. A count is never repeated:
delete its row of rare-counts.csv after a change to the decoder or the circuit.
"""

import argparse
import dataclasses
import itertools
import math
import time
from pathlib import Path

import numpy as np
import sinter
import stim
from common import (
    REPORT_SEED,
    published,
    read_rows,
    task,
    uniform,
    update_rows,
)
from rare_cases import CASES, COUNT_SEED, ESTIMATE_SEEDS, KNOWN, NEW

import qtanner_stim as qs
from qtanner_stim.estimation.result import per_round_and_qubit
from qtanner_stim.formats.results import interval
from qtanner_stim.sampling.decoders import compile_decoder, named_decoders
from qtanner_stim.sampling.tasks import model_of

CATALOGUE_SEED = 7_100
BATCH_SHOTS = 4_096
MAX_SHOTS_TIMES_RATE = 2_000
FITTED_POINTS = 4
P_STEP = 0.85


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


def count(case, p, max_shots):
    """Direct sampling, with Stim's own simulation of the circuit."""
    circuit = case.circuit(p)
    decoder = compiled(circuit, case.decoder)
    # Each p has its own shots.
    sampler = circuit.compile_detector_sampler(seed=COUNT_SEED + round(p * 1e12))
    mask = case.mask(circuit)
    drawn = kept = failures = 0
    began = time.process_time()
    while failures < case.failures and drawn < max_shots:
        batch = min(max(drawn, 256), BATCH_SHOTS)
        events, flips = sampler.sample(batch, bit_packed=True, separate_observables=True)
        if mask is not None:
            is_kept = ~(events & mask).any(axis=1)
            events, flips = events[is_kept], flips[is_kept]
        predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        failures += int((predicted != flips).any(axis=1).sum())
        kept += len(events)
        drawn += batch
    seconds = time.process_time() - began
    return {"p": p, "shots": kept, "failures": failures, "seconds": seconds}


def validate(name, p):
    """A count and some estimates at one p, each on one core. Returns the estimates."""
    case = CASES[name]
    if not any(row["case"] == name for row in read_rows("rare-counts")):
        counted = count(case, p, MAX_SHOTS_TIMES_RATE / case.rate)
        update_rows("rare-counts", [{"case": name, **counted}], "case")
    circuit = case.circuit(p)
    options = {"max_shots": case.shots, "postselection_mask": case.mask(circuit)}
    qs.estimate_error_rate(circuit, case.decoder, max_shots=1_000)  # Compiles the kernels.
    results = []
    for seed in ESTIMATE_SEEDS:
        began = time.process_time()
        results.append(qs.estimate_error_rate(circuit, case.decoder, seed=seed, **options))
        row = {"case": name, "seed": seed, **figures(results[-1])}
        row["seconds"] = time.process_time() - began
        update_rows("rare-estimates", [row], "case", "seed")
    return results


def known(arguments):
    """The cases that the method was developed on."""
    for name in chosen(KNOWN, arguments):
        validate(name, KNOWN[name].p)


def new(arguments):
    """Count down to a hundred times a case's rate, and test two decades below the last count."""
    for name in chosen(NEW, arguments):
        case = NEW[name]
        points = []
        p = case.p
        while len(points) < FITTED_POINTS or points[0].rate > 100 * case.rate:
            counted = count(case, p, MAX_SHOTS_TIMES_RATE / case.rate)
            failures, shots = counted["failures"], counted["shots"]
            point = qs.CurvePoint(p, failures / shots, *interval(failures, shots), "counted")
            points.insert(0, point)
            p = float(f"{p * P_STEP:.3g}")
        curve = qs.Curve({}, "shot", tuple(points))
        lower = curve.fitted(np.geomspace(points[0].p, points[0].p / 100, 500).tolist())
        p = next(float(f"{each.p:.3g}") for each in lower if each.rate < points[0].rate / 100)

        # The fit gets the lightest failure of one estimate, but none of its rates.
        lightest = figures(validate(name, p)[0])["lightest"] or None
        [fit] = dataclasses.replace(curve, lightest=lightest).fitted([p])
        row = {"case": name, "rate": fit.rate, "low": fit.low, "high": fit.high}
        update_rows("rare-fits", [row], "case")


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
            "reliable": sum(result.reliable for result in results),
            "hold": sum(bool(result.low <= truth <= result.high) for result in results),
        }
        update_rows("rare-exact", [row], "model")


def catalogue(arguments):
    """Each code up to 600 qubits under `uniform` noise and `tuned`, over 12 rounds."""
    names = [name for name in qs.list_codes() if not name.startswith("psl")]
    for name in chosen(names, arguments):
        code = qs.get_code(name)
        if code.n > 600:
            continue
        circuit = uniform(name, arguments.p, 12, schedule="tuned", basis=arguments.basis)
        result = qs.estimate_error_rate(
            circuit,
            max_seconds=arguments.seconds,
            seed=CATALOGUE_SEED,
            processes=arguments.processes,
        )
        row = {"code": name, "p": arguments.p, "basis": arguments.basis, "k": code.k}
        row |= {"processes": arguments.processes}
        row |= {"qubits": circuit.num_qubits, **figures(result)}
        for key in ("rate", "low", "high"):
            _, row[f"{key}_per_round_and_qubit"] = per_round_and_qubit(row[key], 12, code.k)
        update_rows("rare-catalogue", [row], "code", "p", "basis")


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
    decoders = {"gross, p = 0.001": "qtanner", "si1000-108": "qtanner-accurate"}
    for name in chosen(decoders, arguments):
        circuit = published(arguments.published, name)
        options = {"max_seconds": arguments.seconds, "processes": arguments.processes}
        result = qs.estimate_error_rate(circuit, decoders[name], seed=REPORT_SEED, **options)
        rows.append({"circuit": name, "per": "shot", **figures(result)})
    update_rows("rare-literature", rows, "circuit")


if __name__ == "__main__":
    functions = (known, new, exact, catalogue, literature)
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--published", type=Path, metavar="DIR", help="for `literature`")
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="the cases whose names hold this")
    parser.add_argument("--seconds", type=float, default=120, help="for each code")
    parser.add_argument("--p", type=float, default=0.001, help="of the catalogue's circuits")
    parser.add_argument("--basis", choices="xz", default="z", help="of the same")
    parser.add_argument("--processes", type=int, default=1, help="for each code (default: 1)")
    parsed = parser.parse_args()
    for part in parsed.parts:
        parts[part](parsed)
