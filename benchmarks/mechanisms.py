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
from common import (
    BATCH_SHOTS,
    REPORT_SEED,
    add_published_argument,
    published,
    task,
    uniform,
    update_rows,
)

import qtanner_stim as qs
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.bp_osd import block, presets

STORED = Path(__file__).resolve().parent.parent / "tests" / "decoders" / "bp_osd"


def sampled(circuit, shots):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    events, flips, _ = dem.compile_sampler(seed=REPORT_SEED).sample(shots)
    return dem, events, flips


def four_faults():
    dem = stim.Circuit.from_file(STORED / "four_faults.stim").detector_error_model()
    sizes = {"num_detectors": dem.num_detectors, "num_observables": dem.num_observables}
    path = STORED / "four_faults.dets"
    return dem, *stim.read_shot_data_file(
        path=path, format="dets", separate_observables=True, **sizes
    )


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

    def circuit(code, p, rounds, shots):
        return lambda: sampled(uniform(code, p, rounds), shots)

    def flips(code, p, shots):
        return lambda: sampled(task(code, noise="flip", p=p).circuit, shots)

    return {
        "circuit": {
            "lrz-144-12": circuit("lrz-144-12", 0.0055, 3, 2_048),
            "bicycle-circuit": lambda: sampled(published(folder, "bicycle-circuit"), 20_480),
            "four faults": four_faults,
        },
        "flips": {
            "lrz-432-20": flips("lrz-432-20", 0.06, 4_096),
            "lp-864-20": flips("lp-864-20", 0.07, 3_072),
            "lrz-432-20, weak": flips("lrz-432-20", 0.005, 40_960),
            "five flips": five_flips,
        },
    }


def changed(**changes):
    """A variant whose last search has these settings. Each may be a function of the old."""

    def variant(searches):
        old = searches[-1].settings
        new = {key: value(old) if callable(value) else value for key, value in changes.items()}
        searches[-1] = searches[-1]._replace(settings=dataclasses.replace(old, **new))

    return variant


BOTH = ("circuit", "flips")
# What is switched off, the kinds of noise that use it, and how: on the searches, or as options.
VARIANTS = {
    "Nothing": (BOTH, {}),
    "Groups": (("circuit",), {}),
    "Vertices": (("flips",), {"use_vertices": False}),
    "The other basis": (("circuit",), {"use_correlations": False}),
    "Later legs": (BOTH, changed(max_legs=1)),
    "The stopping rule: always four legs": (BOTH, changed(threshold=-1.0, max_legs=4)),
    "A lower threshold for sparse shots": (BOTH, {}),
    "Jitter": (BOTH, changed(jitter=0)),
    "The penalty": (("circuit",), changed(penalty=0)),
    "Memory": (("flips",), changed(memory=0)),
    "The tabu": (BOTH, changed(tabu=0)),
    "Rivals": (BOTH, changed(rivals=0)),
    "A narrow first OSD": (BOTH, changed(first_width=lambda old: old.max_width)),
    "The prepass": (("flips",), lambda searches: searches.pop(0)),
    "Certified mismatch": (("flips",), {"use_mismatch": False}),
}
REPLACEMENTS = {
    "Groups": (block, "find_groups", lambda detectors: np.arange(detectors.shape[0])),
    "A lower threshold for sparse shots": (presets, "for_density", lambda settings, _: settings),
}
"""The variants that replace a function."""


def build(dem, name):
    _, how = VARIANTS[name]
    replacing = contextlib.nullcontext()
    if name in REPLACEMENTS:
        replacing = mock.patch.object(*REPLACEMENTS[name])
    with replacing:
        decoder = qs.QTannerDecoder.from_detector_error_model(dem, **({} if callable(how) else how))
    if callable(how):
        (group,) = unwrap(decoder).groups
        (window,) = group.decoder.decoders
        how(window.searches)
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
