"""`estimate` and its fit against direct sampling and exact sums.

    python benchmarks/rare_events.py known exact
    python benchmarks/rare_events.py new
    python benchmarks/rare_events.py literature

Each part updates its rows of a CSV, so `--only` can split a long run. A count is never repeated:
delete its row of rare-counts.csv after a change to the decoder or the circuit.
"""

import argparse
import dataclasses
import itertools
import math
import time

import numpy as np
import sinter
import stim
from common import (
    REPORT_SEED,
    read_rows,
    task,
    update_rows,
)
from rare_cases import CASES, COUNT_SEED, ESTIMATE_SEEDS, KNOWN, NEW

import qtanner_stim as qs
from qtanner_stim.formats.results import interval
from qtanner_stim.sampling.decoders import compile_decoder, named_decoders
from qtanner_stim.sampling.tasks import model_of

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
        check_against(truth, name, circuit, decoder, 100_000, left_out_at_most=rest)
    for name in chosen(["repetition d=5, 2 rounds, p=0.05, all postselected"], arguments):
        noisy = stim.Circuit.generated(
            "repetition_code:memory",
            distance=5,
            rounds=2,
            before_round_data_depolarization=0.05,
            after_clifford_depolarization=0.05,
            before_measure_flip_probability=0.05,
        )
        mask = np.packbits(np.ones(noisy.num_detectors, bool), bitorder="little")
        for shots in (60_000, 600_000):
            check_against(undetected_rate(noisy), name, noisy, "vacuous", shots, mask=mask)


def undetected_rate(circuit):
    """The chance that the observable flips, given that no detector fires, by convolution."""
    count = circuit.num_detectors
    outcomes = np.arange(2 ** (count + 1))
    chances = (outcomes == 0).astype(float)
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            [p] = error.args_copy()
            bits = [t.val if t.is_relative_detector_id() else count for t in error.targets_copy()]
            chances = (1 - p) * chances + p * chances[outcomes ^ sum(2**bit for bit in bits)]
    return chances[2**count] / (chances[0] + chances[2**count])


def check_against(truth, name, circuit, decoder, shots, mask=None, left_out_at_most=0):
    """Ten estimates of a rate that is known."""
    options = {"max_shots": shots, "postselection_mask": mask}
    results = [
        qs.estimate_error_rate(circuit, decoder, seed=REPORT_SEED + seed, **options)
        for seed in range(10)
    ]
    row = {
        "model": name,
        "decoder": decoder,
        "shots": shots,
        "exact": truth,
        "left_out_at_most": left_out_at_most,
        "least_ratio": min(result.rate for result in results) / truth,
        "greatest_ratio": max(result.rate for result in results) / truth,
        "runs": len(results),
        "reliable": sum(result.reliable for result in results),
        "hold": sum(bool(result.low <= truth <= result.high) for result in results),
    }
    update_rows("rare-exact", [row], "model", "shots")


def literature(arguments):
    """The codes for which others have published a figure at p = 0.001, with idle noise p/10."""
    for name in chosen(["rbd-36-8", "rbd-54-11", "rbd-72-14"], arguments):
        options = {"noise": "uniform", "p": [0.001], "idle_scale": 0.1}
        [curve] = qs.estimate_curves(
            [qs.get_code(name)], max_shots=100_000, seed=REPORT_SEED, **options
        )
        update_rows("rare-literature", [{"code": name, **curve.points[0]._asdict()}], "code")


if __name__ == "__main__":
    functions = (known, new, exact, literature)
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="the cases whose names hold this")
    parsed = parser.parse_args()
    for part in parsed.parts:
        parts[part](parsed)
