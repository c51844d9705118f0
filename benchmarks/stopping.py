"""Fit the weights of `qtanner`'s stopping rule, for `decoders/relay/presets.py`.

Every shot gets one chain. The wrong ones, and a sample of the others that favours the doubtful,
then get more. The weights are those under which the right and wrong answers are likeliest, at the
steps that the rule itself would reach. No report uses these shots.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.special
import stim
from common import TUNING_SEED, add_published_argument, published, task, uniform

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.relay import presets
from qtanner_stim.decoders.relay.stopping import FEATURES

CACHE = Path(__file__).resolve().parent.parent / "out" / "stopping"
CHAINS = np.array([1, 1, 2, 3, 6, 20])
"""At each step. The first has only the quick OSD."""
GAP = FEATURES.index("gap")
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
            ("lrz-144-12", lambda: uniform("lrz-144-12", 0.002, 4, detectors="basis"), 204_800),
            (
                "lrz-144-12, weak",
                lambda: uniform("lrz-144-12", 0.001, 3, detectors="basis"),
                1_024_000,
            ),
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
        """A row for each shot: its features, its odds, and whether it is wrong."""
        settings = dataclasses.replace(search.settings, **changes)
        found = []
        for batch in np.array_split(rows, len(rows) // BATCH + 1):
            table = search.run(syndromes[batch], decoder.costs, settings)
            is_wrong = are_wrong(table, batch)
            found.append(np.column_stack([table.features, table.odds, is_wrong]))
        return np.vstack(found)

    *prepasses, search = decoder.searches
    first = step(search, np.arange(shots), max_chains=1, threshold=1)
    is_wrong = first[:, -1] == 1
    ranks = 1 + np.argsort(np.argsort(-first[:, 1:8] @ [1, 1, 1, 0.5, 0, 0, -1]))
    chances = np.where(is_wrong, MAX_WRONG / max(is_wrong.sum(), 1), MOST_DOUBTFUL / ranks)
    rows = np.flatnonzero(np.random.default_rng(TUNING_SEED).random(shots) < chances)
    steps = np.full((len(CHAINS), len(rows), first.shape[1]), np.nan)
    steps[0] = first[rows]
    for index, chains in list(enumerate(CHAINS))[1:]:
        goes_on = (is_wrong | (ranks <= MOST_DOUBTFUL) | (chains <= 3))[rows]
        steps[index, goes_on] = step(search, rows[goes_on], max_chains=chains, threshold=0)
    result = {
        "steps": steps,
        "shares": 1 / np.minimum(chances[rows], 1),
        "threshold": search.settings.threshold,
    }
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


def fit(cases, prior, pull):
    """The likeliest weights, from (steps, shares) in which each case weighs about the same.

    An answer is right if it is no search error, and no rival is. The weights are pulled towards a
    `prior`, since these cases leave some of them uncertain.
    """
    steps = np.vstack([own for own, _ in cases])
    shares = np.concatenate([own * 100 / (30 + own @ rows[:, -1]) for rows, own in cases])
    features, odds, is_wrong = steps[:, :-2], np.minimum(steps[:, -2], 1), steps[:, -1] == 1
    ridge = np.array([0] + [pull] * (len(FEATURES) - 1))

    def loss(weights):
        chance = scipy.special.expit(features @ weights)
        failure = np.clip((chance + odds) / (1 + odds), 1e-15, 1 - 1e-15)
        slope = np.where(is_wrong, -chance * (1 - failure) / failure, chance)
        value = -shares @ np.log(np.where(is_wrong, failure, 1 - failure))
        value += ridge @ (weights - prior) ** 2 / 2
        return value, (shares * slope) @ features + ridge * (weights - prior)

    return scipy.optimize.minimize(loss, prior, jac=True).x


def reached_steps(record, weights):
    """The steps that a rule reaches at a third of its threshold, and the share of each."""
    steps = record["steps"].copy()
    chances = scipy.special.expit(steps[..., :-2] @ weights)
    votes = CHAINS[:, None] / np.exp(steps[..., FEATURES.index("dissent")])
    closeness = np.exp(presets.CIRCUIT.tie_share * weights[GAP] * (steps[..., GAP] - 4))
    allowed = record["threshold"] * CHAINS[:, None] * np.maximum(votes / 2, 1) ** 4 * closeness
    goes_on = chances > allowed / 3
    is_reached = steps[..., 0] == 1
    is_reached[1:] &= np.logical_and.accumulate(goes_on)[:-1]
    is_reached[1] &= (steps[0] != steps[1]).any(axis=1)  # Or the second step was the first.
    # With no OSD there are no rivals. One that OSD finds later explains a failure all the same.
    last = steps[(steps[..., 0] == 1).sum(axis=0) - 1, np.arange(steps.shape[1])]
    is_explained = (steps[0, :, FEATURES.index("no OSD")] == 1) & (last[:, -1] == 1)
    steps[0, is_explained, -2] = last[is_explained, -2]
    return steps[is_reached], np.broadcast_to(record["shares"], is_reached.shape)[is_reached]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_published_argument(parser)
    prepasses = []
    prior, pull = np.zeros(len(FEATURES)), 0.3
    for preset, own_cases in cases(parser.parse_args().published).items():
        records = [cached_record(*case) for case in own_cases]
        weights = getattr(presets, preset).weights
        for _ in range(4):
            weights = fit([reached_steps(each, weights) for each in records], prior, pull)
        print(preset, weights.round(2).tolist(), flush=True)
        prepasses += [each["prepass"] for each in records if "prepass" in each]
        if preset == "CIRCUIT":  # It has the most search errors to learn from.
            prior, pull = weights, 10
    rows = [(each, np.ones(len(each))) for each in prepasses]
    print("PREPASS", fit(rows, prior, pull).round(2).tolist())


if __name__ == "__main__":
    main()
