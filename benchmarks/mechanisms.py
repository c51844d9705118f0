"""What each mechanism of `qtanner` buys: its failures and time with one at a time switched off.

Every variant decodes the same shots. Some cases have a countable p. The others are stored shots
that are typical of the failures at a low p, and that an earlier decoder got wrong.
"""

import argparse
import contextlib
import dataclasses
import time
from pathlib import Path
from unittest import mock

import numpy as np
import stim
from common import REPORT_SEED, add_published_argument, published, task, uniform, update_rows
from search_errors import BATCH_SHOTS, read_shots

import qtanner_stim as qs
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.relay import presets
from qtanner_stim.decoders.relay.stopping import FEATURES

STORED = Path(__file__).resolve().parent.parent / "tests" / "decoders" / "relay"
LARGEST_GAP = 4


def sampled(circuit, shots):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    events, flips, _ = dem.compile_sampler(seed=REPORT_SEED).sample(shots)
    return dem, events, flips


def four_faults():
    dem = uniform("lrz-144-12", 0.001, 3).detector_error_model()
    return dem, *read_shots(STORED / "four_faults.dets", dem)


def five_flips():
    code = qs.get_code("lrz-144-12")
    supports = np.loadtxt(STORED / "five_errors.txt", int)
    circuit = qs.memory_circuit(code, noise="flip", p=0.01)
    (place,) = (index for index, line in enumerate(circuit) if line.name == "X_ERROR")
    shots = []
    for support in supports:
        struck = circuit[:place] + stim.Circuit(f"X_ERROR(1) {' '.join(map(str, support))}")
        sampler = (struck + circuit[place + 1 :]).compile_detector_sampler()
        shots.append(sampler.sample(1, separate_observables=True))
    return circuit.detector_error_model(), *map(np.vstack, zip(*shots, strict=True))


def cases(folder):
    """For each kind of noise, functions that give a model, detection events and observables."""

    def one_basis(code, p, rounds, shots):
        return lambda: sampled(uniform(code, p, rounds, detectors="basis"), shots)

    def flips(code, p, shots):
        return lambda: sampled(task(code, noise="flip", p=p).circuit, shots)

    return {
        "circuit": {
            "lrz-144-12": one_basis("lrz-144-12", 0.003, 6, 2_048),
            "wang-392-59": one_basis("wang-392-59", 0.0008, 2, 1_024),
            "bicycle-circuit": lambda: sampled(published(folder, "bicycle-circuit"), 32_768),
            "four faults": four_faults,
        },
        "flips": {
            "lrz-432-20": flips("lrz-432-20", 0.06, 4_096),
            "psl5-3840": flips("psl5-3840", 0.035, 1_024),
            "lrz-432-20, weak": flips("lrz-432-20", 0.005, 40_960),
            "five flips": five_flips,
        },
    }


def changed(**changes):
    """A variant in which every search has these settings. Each may be a function of the old."""

    def variant(searches):
        for search in searches[-1:]:
            old = search.settings
            new = {key: value(old) if callable(value) else value for key, value in changes.items()}
            search.settings = dataclasses.replace(old, **new)

    return variant


def ignore_gap(settings):
    """The weights as if no other class were ever near."""
    weights = settings.weights.copy()
    gap = FEATURES.index("gap")
    weights[0] += LARGEST_GAP * weights[gap]
    weights[gap] = 0
    return weights


BOTH = ("circuit", "flips")
# What is switched off, the kinds of noise that use it, and how: on the searches, or as options.
VARIANTS = {
    "Nothing": (BOTH, {}),
    "Later chains": (BOTH, changed(max_chains=1)),
    "The stopping rule: always four chains": (BOTH, changed(threshold=0.0, max_chains=4)),
    "The gap to other classes": (BOTH, changed(weights=ignore_gap)),
    "The allowance for near ties": (BOTH, changed(tie_share=0)),
    "A lower threshold for sparse shots": (BOTH, {}),
    "Jitter": (BOTH, changed(jitter=0)),
    "The penalty": (BOTH, changed(penalty=0)),
    "Later legs": (BOTH, changed(legs=1)),
    "Rivals": (BOTH, changed(rivals=0)),
    "The quick first try": (BOTH, changed(quick_candidates=lambda old: old.converged_candidates)),
    "A narrower OSD once BP converges": (
        BOTH,
        changed(converged_candidates=lambda old: old.candidates),
    ),
    "OSD after a confident first chain": (("circuit",), changed(quick_candidates=0)),
    "Scaling by degree": (("circuit",), {}),
    "The other basis": (("circuit",), {"use_correlations": False}),
    "The prepass": (("flips",), lambda searches: searches.pop(0)),
    "Vertices": (("flips",), {"use_vertices": False}),
    "Certified mismatch": (("flips",), {"use_mismatch": False}),
}
ADJUSTMENTS = {
    "Scaling by degree": "for_degree",
    "A lower threshold for sparse shots": "for_density",
}
"""The variants that skip a function of `presets.py`."""


def build(dem, name):
    _, how = VARIANTS[name]
    skipping = contextlib.nullcontext()
    if name in ADJUSTMENTS:
        skipping = mock.patch.object(presets, ADJUSTMENTS[name], lambda settings, _: settings)
    with skipping:
        decoder = qs.QTannerDecoder.from_detector_error_model(dem, **({} if callable(how) else how))
    if callable(how):
        (group,) = unwrap(decoder).groups
        (block,) = group.decoder.decoders
        how(block.searches)
    unwrap(decoder).warm_up()
    return decoder


def measure(decoders, events, flips):
    """Which shots each decoder gets wrong, and its time. They take each batch in turn."""
    wrong = {name: [] for name in decoders}
    seconds = dict.fromkeys(decoders, 0.0)
    for start in range(0, len(events), BATCH_SHOTS):
        batch = slice(start, start + BATCH_SHOTS)
        for name, decoder in decoders.items():
            before = time.process_time()
            predictions = decoder.decode_batch(events[batch]).observables
            seconds[name] += time.process_time() - before
            wrong[name].append((predictions != flips[batch]).any(axis=1))
    return {name: np.concatenate(own) for name, own in wrong.items()}, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BOTH, default=BOTH)
    add_published_argument(parser)
    arguments = parser.parse_args()
    for noise in arguments.only:
        for case, make in cases(arguments.published)[noise].items():
            dem, events, flips = make()
            names = [name for name, (kinds, _) in VARIANTS.items() if noise in kinds]
            wrong, seconds = measure({name: build(dem, name) for name in names}, events, flips)
            rows = [
                {
                    "noise": noise,
                    "case": case,
                    "without": name,
                    "shots": len(events),
                    "failures": int(wrong[name].sum()),
                    "gained": int((wrong["Nothing"] & ~wrong[name]).sum()),
                    "lost": int((~wrong["Nothing"] & wrong[name]).sum()),
                    "time_ratio": seconds[name] / seconds["Nothing"],
                }
                for name in names
            ]
            update_rows("mechanisms", rows, "noise", "case", "without")


if __name__ == "__main__":
    main()
