"""Fit the weights of `qtanner`'s stopping rule and confidence, into `decoders/bp_osd/weights.json`.

Every shot gets one leg. The wrong ones, and a sample of the others that favours the doubtful, then
get many more. The weights are those under which the outcomes are likeliest, at the legs that the
rule itself would reach. No report uses these shots.
"""

import argparse
import dataclasses
import json
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.special
import stim
from common import TUNING_SEED, add_published_argument, published, task, uniform

import qtanner_stim as qs
from qtanner_stim.algebra import bits, gf2
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.bp_osd import presets
from qtanner_stim.decoders.bp_osd.stopping import FEATURES

CACHE = Path(__file__).resolve().parent.parent / "out" / "stopping"
LEGS = 20
"""For the wrong and the most doubtful shots. The others get a fifth."""
MAX_WRONG = 120
MOST_DOUBTFUL = 40
CLUSTERS = "clusters"
"""Weak noise fails too seldom to learn from. So a case with this in its name has a cluster of
faults planted in each shot. It teaches when to stop, but says nothing of how often shots fail."""
SURFACE = "surface_code:rotated_memory_z"
REPETITION = "repetition_code:memory"


def own(code, noise, p, **options):
    return lambda: task(code, noise=noise, p=p, **options).circuit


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
    shortest = {"detectors": "basis", "schedule": "shortest"}
    return {
        "CIRCUIT": [
            ("lrz-144-12", lambda: uniform("lrz-144-12", 0.002, 4, **shortest), 40_000),
            ("lrz-144-12, weak", lambda: uniform("lrz-144-12", 0.001, 3, **shortest), 100_000),
            ("lrz-144-12, clusters", lambda: uniform("lrz-144-12", 0.001, 3), 8_000),
            ("lrz-96-2, clusters", lambda: uniform("lrz-96-2", 0.0003, 3, **shortest), 8_000),
            ("gross, clusters", lambda: uniform("bb-144-12", 0.001, 4), 8_000),
            ("lrz-144-12, all", lambda: uniform("lrz-144-12", 0.003, 4), 20_000),
            ("lrz-144-12, long", lambda: uniform("lrz-144-12", 0.0015, 12), 16_000),
            ("qt-288-24", lambda: uniform("qt-288-24", 0.0048, 4), 3_000),
            ("qt-288-24, long", lambda: uniform("qt-288-24", 0.0043, 10), 800),
            ("wang-180-16", lambda: uniform("wang-180-16", 0.004, 3), 5_000),
            ("bicycle-circuit", lambda: published(folder, "bicycle-circuit"), 50_000),
            ("si1000-90", lambda: published(folder, "si1000-90"), 20_000),
            ("gross", lambda: uniform("bb-144-12", 0.005, 8), 8_000),
            ("colour", lambda: published(folder, "colour"), 8_000),
            ("large surface code", stims(SURFACE, 11, 11, 0.007, 0.007, 0.007), 1_500),
        ],
        "SPARSE": [
            ("bb, depolarize", own("bb-144-12", "depolarize", 0.07), 60_000),
            ("bb, flips", own("bb-144-12", "flip", 0.025), 100_000),
            ("bb, rounds", own("bb-144-12", "phenomenological", 0.04, rounds=4), 10_000),
            ("bb, clusters", own("bb-144-12", "flip", 0.002), 8_000),
            ("lp, clusters", own("lp-288-12", "flip", 0.01), 8_000),
            ("lp-288-12", own("lp-288-12", "flip", 0.035), 60_000),
            ("lp-864-20", own("lp-864-20", "flip", 0.06), 10_000),
            ("surface code", stims(SURFACE, 9, 9, 0.025, 0.02), 10_000),
            ("repetition code", stims(REPETITION, 11, 60, 0.015, 0.2), 2_000),
        ],
        "VERTICES": [
            ("lrz-432-20, flips", own("lrz-432-20", "flip", 0.055), 30_000),
            ("lrz-144-12, flips", own("lrz-144-12", "flip", 0.025), 120_000),
            ("wang-180-16", own("wang-180-16", "depolarize", 0.045), 25_000),
            ("lrz-216-8", own("lrz-216-8", "depolarize", 0.1, basis="both"), 10_000),
            ("lrz-72-2", own("lrz-72-2", "phenomenological", 0.03, rounds=4), 10_000),
            ("lrz-144-8, clusters", own("lrz-144-8", "flip", 0.003), 12_000),
            ("lrz-72-2, clusters", own("lrz-96-2", "depolarize", 0.003), 8_000),
            ("rbd-54-11", own("rbd-54-11", "flip", 0.01), 20_000),
            ("rbd-72-14", own("rbd-72-14", "phenomenological", 0.01, rounds=12), 3_000),
            ("psl5-3840", own("psl5-3840", "flip", 0.04), 300),
        ],
    }


def clusters(block, count):
    """Rows of a few parts that tend to cancel each other's detectors, as failures at low p do."""
    rng = np.random.default_rng(TUNING_SEED)
    first = block.part_bounds[1]
    detectors, priors = block.detectors[first:].astype(np.float32), block.alone[first:]
    chosen = np.zeros((count, block.num_parts), np.uint8)
    for row in chosen[:, first:]:
        fired = np.zeros(block.num_detectors, np.float32)
        for _ in range(rng.integers(3, 7)):
            overlaps = detectors @ fired
            weights = np.cumsum(priors * 4.0**overlaps * (overlaps >= fired.any()) * (1 - row))
            part = np.searchsorted(weights, rng.random() * weights[-1])
            row[part] = 1
            own = detectors.indices[detectors.indptr[part] : detectors.indptr[part + 1]]
            fired[own] = 1 - fired[own]
    return bits.pack(chosen)


def record(name, circuit, shots):
    """The history of a weighted sample of shots. Its last column says whether a leg ends wrong."""
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    whole = qs.QTannerDecoder.from_detector_error_model(dem, use_mismatch=False, window=1_000)
    (group,) = unwrap(whole).groups
    (decoder,) = group.decoder.decoders
    detectors = np.concatenate([part.sector.detectors for part in group.projections])
    events, flips, _ = dem.compile_sampler(seed=TUNING_SEED).sample(shots)
    events, flips = bits.pack(events[:, detectors].view(np.uint8)), flips.view(np.uint8)
    if CLUSTERS in name:
        block = decoder.block
        planted = clusters(block, shots)
        events[::2] = flips[::2] = 0
        events ^= bits.LinearMap(block.detectors.T)(planted)
        flips ^= bits.unpack(bits.LinearMap(block.outputs.T)(planted), flips.shape[1])
    syndromes = decoder.searched_part(events)
    classes = gf2.row_fingerprints(gf2.mod2(flips)) >> np.uint64(16)

    def histories(search, rows, legs):
        settings = dataclasses.replace(search.settings, max_legs=legs, threshold=-1.0)
        history = np.zeros((len(rows), legs, len(FEATURES) + 2))
        results = decoder.blank_results(len(rows))._replace(history=history)
        search = search._replace(settings=settings)
        decoder.run(search, syndromes[rows], np.arange(len(rows)), None, False, results)
        history[..., -1] = history[..., -1] != classes[rows, None]
        return history

    *prepasses, search = decoder.searches
    rows = np.flatnonzero(bits.weights(syndromes))
    first = histories(search, rows, 1)[:, 0]
    is_wrong = first[:, -1] == 1
    signs = ["surprise", "delay", "excess cost"]
    doubt = first[:, [FEATURES.index(name) for name in signs]].sum(axis=1)
    ranks = 1 + np.argsort(np.argsort(first[:, FEATURES.index("gap")] - doubt))
    chances = np.where(is_wrong, MAX_WRONG / max(is_wrong.sum(), 1), MOST_DOUBTFUL / ranks)
    is_taken = np.random.default_rng(TUNING_SEED).random(len(rows)) < chances
    is_long = (is_wrong | (ranks <= MOST_DOUBTFUL))[is_taken]
    steps = np.zeros((is_taken.sum(), LEGS, first.shape[1]))
    steps[is_long] = histories(search, rows[is_taken][is_long], LEGS)
    steps[~is_long, : LEGS // 5] = histories(search, rows[is_taken][~is_long], LEGS // 5)
    result = {
        "steps": steps,
        "shares": 1 / np.minimum(chances[is_taken], 1),
        "threshold": search.settings.threshold,
    }
    for prepass in prepasses:
        found = histories(prepass, rows, 1)[:, 0]
        # A wrong answer counts only if the full search mends it. Its first leg stands for that.
        ends_wrong = is_wrong.copy()
        doubted = np.flatnonzero((found[:, 0] == 1) & (found[:, -1] == 1))[: 4 * MAX_WRONG]
        ends_wrong[doubted] = histories(search, rows[doubted], LEGS // 2)[:, -1, -1]
        found[:, -1] *= ~ends_wrong
        result["prepass"] = found[found[:, 0] == 1]
    return result


def cached_record(name, make_circuit, shots):
    path = CACHE / f"{name}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, **record(name, make_circuit(), shots))
    return dict(np.load(path))


def fit(cases, prior, pull):
    """The likeliest weights, from (features, rivals, labels, shares) for each case.

    A label is 1 with the logistic chance, or else with the chance `rivals`. Each case weighs about
    the same. The weights are pulled towards a `prior`, since these cases leave some uncertain.
    """
    features, rivals, labels, _ = map(np.concatenate, zip(*cases, strict=True))
    shares = np.concatenate([own * 100 / (30 + own @ labels) for _, _, labels, own in cases])
    ridge = np.array([0] + [pull] * (len(prior) - 1))

    def loss(weights):
        chance = scipy.special.expit(features @ weights)
        either = np.clip(chance + rivals - chance * rivals, 1e-15, 1 - 1e-15)
        slope = chance * (1 - labels / either)
        value = -shares @ (labels * np.log(either) + (1 - labels) * np.log1p(-either))
        value += ridge @ (weights - prior) ** 2 / 2
        return value, (shares * slope) @ features + ridge * (weights - prior)

    return scipy.optimize.minimize(loss, prior, jac=True).x


def reached(record, weights, *, for_failures):
    """What `fit` takes, at the legs that a rule reaches at a third of its threshold."""
    steps = record["steps"]
    features, rivals, is_wrong = steps[..., :-2], steps[..., -2], steps[..., -1] == 1
    has_run = features[..., 0] == 1
    risks = scipy.special.expit(features @ weights) / np.arange(1, LEGS + 1)
    is_reached = has_run.copy()
    is_reached[:, 1:] &= np.logical_and.accumulate(risks > record["threshold"] / 3, axis=1)[:, :-1]
    # Later legs of one shot say much the same, so together they count little more than one.
    shares = record["shares"][:, None] / np.arange(1, LEGS + 1)
    labels = is_wrong.astype(float)
    if not for_failures:
        # What counts is that four times the legs mend an answer, and not by the luck of a near tie.
        last = has_run.sum(axis=1, keepdims=True) - 1
        later = np.minimum(4 * np.arange(1, LEGS + 1) - 1, last)
        is_right, later_rivals = (
            np.take_along_axis(each, later, 1) for each in (~is_wrong, rivals)
        )
        labels *= is_right * np.maximum(1 - 2 * later_rivals, 0)
        is_reached &= 2 * np.arange(LEGS) < last
        rivals = np.zeros_like(rivals)
    return features[is_reached], rivals[is_reached], labels[is_reached], shares[is_reached]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_published_argument(parser)
    prepasses = []
    fitted = {}
    priors, pull = np.zeros((2, len(FEATURES))), 0.3
    for preset, own_cases in cases(parser.parse_args().published).items():
        records = [cached_record(*case) for case in own_cases]
        stopping = getattr(presets, preset).stopping_weights
        for _ in range(4):
            rows = [reached(each, stopping, for_failures=False) for each in records]
            stopping = fit(rows, priors[0], pull)
        sampled = [
            each for each, case in zip(records, own_cases, strict=True) if CLUSTERS not in case[0]
        ]
        rows = [reached(each, stopping, for_failures=True) for each in sampled]
        failure = fit(rows, priors[1], pull)
        fitted[preset] = stopping, failure
        prepasses += [each["prepass"] for each in records if "prepass" in each]
        if preset == "CIRCUIT":  # It has the most search errors to learn from.
            priors, pull = (stopping, failure), 3
    rows = [(each[:, :-2], 0 * each[:, 0], each[:, -1], each[:, 0]) for each in prepasses]
    fitted["PREPASS"] = (fit(rows, priors[0], 1),)
    tables = {
        preset: dict(zip(FEATURES, np.round(weights, 2).T.tolist(), strict=True))
        for preset, weights in fitted.items()
    }
    text = json.dumps(tables).replace("], ", "],\n  ").replace("]}, ", "]},\n ")
    Path(presets.__file__).with_name("weights.json").write_text(text + "\n", "utf-8")


if __name__ == "__main__":
    main()
