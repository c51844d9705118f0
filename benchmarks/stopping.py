"""Fit the weights of `qtanner`'s stopping rule, for `decoders/relay/presets.py`.

Every shot gets one chain. The wrong ones, and a sample of the others that favours the doubtful,
then get more. A step counts as a search error if its answer is wrong, and the last step either
mends that with a cheaper solution or has seen no rival that could explain it. The fit is logistic
regression on the steps that the rule itself would reach. No report uses these shots.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import stim
from common import TUNING_SEED, add_published_argument, published, task, uniform

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.relay import confidence, presets
from qtanner_stim.decoders.relay.layout import COST_PER_NAT
from qtanner_stim.decoders.relay.stopping import FEATURES

CACHE = Path(__file__).resolve().parent.parent / "out" / "stopping"
CHAINS = np.array([1, 1, 2, 3, 6, 20])
"""At each step. The first has only the quick OSD."""
MAX_WRONG = 120
MOST_DOUBTFUL = 40
BATCH = 2_048
SURFACE = "surface_code:rotated_memory_z"


def own(code, noise, p, **options):
    return task(code, noise=noise, p=p, **options).circuit


def stims(name, distance, rounds, data=0, measurement=0, gates=0):
    return lambda: stim.Circuit.generated(
        name,
        distance=distance,
        rounds=rounds,
        before_round_data_depolarization=data,
        before_measure_flip_probability=measurement,
        after_clifford_depolarization=gates,
    )


def cases(folder):
    """For each preset: a name, a function that makes the circuit, and the shots."""
    return {
        "CIRCUIT": [
            ("lrz-144-12", lambda: uniform("lrz-144-12", 0.002, 4, detectors="basis"), 61_440),
            ("lrz-144-12, all", lambda: uniform("lrz-144-12", 0.003, 3), 12_288),
            ("lrz-432-20", lambda: uniform("lrz-432-20", 0.0035, 3, detectors="basis"), 2_048),
            ("wang-392-59", lambda: uniform("wang-392-59", 0.0006, 2, detectors="basis"), 4_096),
            ("bicycle-circuit", lambda: published(folder, "bicycle-circuit"), 40_960),
            ("si1000-90", lambda: published(folder, "si1000-90"), 30_720),
            ("gross", lambda: published(folder, "gross, p = 0.005"), 4_096),
            ("gross, weak", lambda: published(folder, "gross, p = 0.003"), 8_192),
            ("colour", lambda: published(folder, "colour"), 8_192),
            ("large surface code", stims(SURFACE, 13, 13, 0.007, 0.007, 0.007), 1_536),
        ],
        "SPARSE": [
            ("bb, depolarize", lambda: own("bb-144-12", "depolarize", 0.06), 40_960),
            ("bb, rounds", lambda: own("bb-144-12", "phenomenological", 0.03, rounds=4), 10_240),
            ("lp-288-12", lambda: own("lp-288-12", "flip", 0.035), 61_440),
            ("lp-864-20", lambda: own("lp-864-20", "flip", 0.055), 10_240),
            ("surface code", stims(SURFACE, 9, 9, 0.025, 0.02), 10_240),
            ("repetition code", stims("repetition_code:memory", 11, 120, 0.015, 0.2), 2_048),
        ],
        "VERTICES": [
            ("lrz-432-20, flips", lambda: own("lrz-432-20", "flip", 0.05), 40_960),
            ("lrz-144-12, flips", lambda: own("lrz-144-12", "flip", 0.03), 81_920),
            ("wang-180-16", lambda: own("wang-180-16", "depolarize", 0.04), 30_720),
            ("lrz-72-2", lambda: own("lrz-72-2", "phenomenological", 0.03, rounds=4), 10_240),
            ("rbd-54-11", lambda: own("rbd-54-11", "flip", 0.01), 20_480),
            ("rbd-72-14", lambda: own("rbd-72-14", "phenomenological", 0.01, rounds=12), 2_048),
            ("psl5-3840", lambda: own("psl5-3840", "flip", 0.04), 512),
        ],
    }


def sampled(circuit, shots):
    """A block's decoder, some syndromes, and a function that tells which answers are wrong."""
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    whole = qs.QTannerDecoder.from_detector_error_model(dem, use_mismatch=False, window=1_000)
    (group,) = unwrap(whole).groups
    (decoder,) = group.decoder.decoders
    detectors = np.concatenate([part.sector.detectors for part in group.projections])
    events, flips, _ = dem.compile_sampler(seed=TUNING_SEED).sample(shots)
    syndromes = bits.pack(events[:, detectors].view(np.uint8))
    flips = bits.pack(flips.view(np.uint8))
    outputs_of = bits.LinearMap(decoder.block.outputs.T)

    def is_wrong(table, rows):
        return (outputs_of(table.answers) != flips[rows]).any(axis=1)

    return decoder, syndromes, is_wrong


def record(circuit, shots):
    """The features of a weighted sample of shots at each step, and what came of them."""
    decoder, syndromes, are_wrong = sampled(circuit, shots)

    def step(search, rows, **changes):
        """A row for each shot: its features, its cost, its odds, and whether it is wrong."""
        settings = dataclasses.replace(search.settings, **changes)
        found = []
        for batch in np.array_split(rows, len(rows) // BATCH + 1):
            table = search.run(syndromes[batch], decoder.costs, settings)
            is_wrong = are_wrong(table, batch)
            costs = table.class_costs.min(axis=1) / COST_PER_NAT
            found.append(np.column_stack([table.features, costs, table.odds, is_wrong]))
        return np.vstack(found)

    *prepasses, search = decoder.searches
    first = step(search, np.arange(shots), max_chains=1, threshold=1)
    is_wrong = first[:, -1] == 1
    ranks = 1 + np.argsort(np.argsort(-first[:, 1:7] @ [1, 1, 1, 0.5, 0, 0.3]))
    chances = np.where(is_wrong, MAX_WRONG / max(is_wrong.sum(), 1), MOST_DOUBTFUL / ranks)
    rows = np.flatnonzero(np.random.default_rng(TUNING_SEED).random(shots) < chances)
    steps = np.full((len(CHAINS), len(rows), first.shape[1]), np.nan)
    steps[0] = first[rows]
    for index, chains in list(enumerate(CHAINS))[1:]:
        goes_on = (is_wrong | (ranks <= MOST_DOUBTFUL) | (chains <= 3))[rows]
        steps[index, goes_on] = step(search, rows[goes_on], max_chains=chains, threshold=0)
    result = {"steps": steps, "shares": 1 / np.minimum(chances[rows], 1), "first": first}
    for prepass in prepasses:
        found = step(prepass, np.arange(shots), threshold=1)
        result["prepass"] = found[found[:, 0] == 1]  # The shots on which it converged.
    return result


def cached_record(name, make_circuit, shots):
    path = CACHE / f"{name}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, **record(make_circuit(), shots))
    return dict(np.load(path))


def search_errors(steps):
    """Which steps are search errors."""
    *_, costs, _, is_wrong = steps.T
    last = steps[(~np.isnan(steps[..., 0])).sum(axis=0) - 1, np.arange(steps.shape[1])]
    *_, last_cost, last_odds, is_last_wrong = last.T
    costs = np.vstack([costs.T[1], costs.T[1:]])  # The quick OSD's costs are not comparable.
    return (is_wrong.T == 1) & np.where(is_last_wrong, last_odds < 0.02, last_cost < costs - 1)


def logistic(log_odds):
    return 1 / (1 + np.exp(-log_odds))


def regress(cases, prior, pull):
    """Newton's method, on (features, labels, shares) in which each case weighs about the same.

    The weights are pulled towards a `prior`, since these cases leave some of them uncertain.
    """
    x, y, _ = (np.concatenate(column) for column in zip(*cases, strict=True))
    shares = np.concatenate([own * 100 / (30 + own @ labels) for _, labels, own in cases])
    ridge = np.diag([1e-9] + [pull] * (x.shape[1] - 1))
    weights = np.zeros(x.shape[1])
    for _ in range(30):
        p = logistic(x @ weights)
        curvature = (x.T * shares * p * (1 - p)) @ x + ridge
        weights += np.linalg.solve(curvature, x.T @ (shares * (y - p)) - ridge @ (weights - prior))
    return weights


def reached_steps(record, weights, threshold):
    """The features, labels and shares of the steps that a rule reaches."""
    steps = record["steps"]
    features = steps[..., : len(FEATURES)]
    goes_on = logistic(features @ weights) > threshold * CHAINS[:, None]
    is_reached = features[..., 0] == 1
    is_reached[1:] &= np.logical_and.accumulate(goes_on)[:-1]
    is_reached[1] &= (steps[0] != steps[1]).any(axis=1)  # Or the second step was the first.
    shares = np.broadcast_to(record["shares"], is_reached.shape)
    return features[is_reached], search_errors(steps)[is_reached], shares[is_reached]


def confidence_rows():
    """At the end of whole searches: the terms of `confidence.py`, and which shots are wrong."""
    for circuit, shots in (
        (own("lrz-144-12", "flip", 0.06), 6_144),
        (own("lrz-432-20", "flip", 0.065), 2_048),
        (own("lp-288-12", "flip", 0.055), 6_144),
        (uniform("lrz-72-2", 0.008, 3), 2_048),
        (uniform("lrz-144-12", 0.004, 3, detectors="basis"), 1_536),
        (stims(SURFACE, 5, 5, 0.008, 0.008, 0.008)(), 6_144),
    ):
        decoder, syndromes, is_wrong = sampled(circuit, shots)
        search = decoder.searches[-1]
        table = search.run(syndromes, decoder.costs, search.settings, confidence=True)
        yield confidence.terms(table), is_wrong(table, slice(None)), np.ones(shots)


def fit_confidence():
    return regress(list(confidence_rows()), np.array([0, 1, 0, 0]), 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_published_argument(parser)
    prepasses = []
    prior, pull = np.zeros(len(FEATURES)), 0.3
    for preset, own_cases in cases(parser.parse_args().published).items():
        records = [cached_record(*case) for case in own_cases]
        threshold = getattr(presets, preset).threshold / 3
        weights = np.zeros(len(FEATURES))
        for _ in range(4):
            reached = [reached_steps(each, weights, threshold) for each in records]
            weights = regress(reached, prior, pull)
        print(preset, weights.round(2).tolist(), flush=True)
        prepasses += [each["prepass"] for each in records if "prepass" in each]
        if preset == "CIRCUIT":  # It has the most search errors to learn from.
            prior, pull = weights, 30
    rows = [(each[:, : len(FEATURES)], each[:, -1], np.ones(len(each))) for each in prepasses]
    print("PREPASS", regress(rows, prior, 1).round(2).tolist())
    print("CONFIDENCE", fit_confidence().round(2).tolist())


if __name__ == "__main__":
    main()
