"""The search for the constants in `decoders/relay/presets.py`, on shots that no report uses.

It changes one constant at a time, down and then up, and decodes the same shots with each. Take a
change that lowers the failures or the time without raising the other, and run it again.
Name changes yourself to try them together: `tune.py flips scaling=0.85,legs=4 jitter=0.5`.
"""

import argparse
import dataclasses
import time
from unittest import mock

from circuit_level import OWN, circuit_named, count_failures, model_of
from common import PUBLISHED, TUNING_SEED, WORKLOADS, add_published_argument, sample, save_rows
from release import BATCH_SHOTS

import qtanner_stim as qs
from qtanner_stim.decoders.relay import presets

STEPS = {
    "scaling": 0.08,
    "lowest_gamma": 0.1,
    "highest_gamma": 0.1,
    "jitter": 0.15,
    "penalty": 0.15,
    "iterations": 2,
    "legs": 2,
    "max_chains": 12,
    "quick_candidates": 3,
    "converged_candidates": 5,
    "candidates": 10,
    "rivals": 2,
}


def neighbours(current):
    for name, step in STEPS.items():
        for value in (getattr(current, name) - step, getattr(current, name) + step):
            if value > 0 or name == "lowest_gamma":
                yield {name: round(value, 2)}


def parse_change(text):
    pairs = (item.split("=") for item in text.split(","))
    return {name: float(value) if "." in value else int(value) for name, value in pairs}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", choices=[*WORKLOADS, *OWN, *PUBLISHED])
    parser.add_argument("changes", nargs="*", type=parse_change)
    parser.add_argument("--preset", choices=["CIRCUIT", "SPARSE", "VERTICES"], required=True)
    parser.add_argument("--accurate", action="store_true")
    parser.add_argument("--batches", type=int, default=8)
    add_published_argument(parser)
    arguments = parser.parse_args()

    circuit = circuit_named(arguments.circuit, arguments.published)
    dem = model_of(circuit)
    events, flips = sample(circuit, arguments.batches * BATCH_SHOTS, TUNING_SEED)
    current = getattr(presets, arguments.preset)
    rows = []
    for change in [{}, *(arguments.changes or neighbours(current))]:
        with mock.patch.object(presets, arguments.preset, dataclasses.replace(current, **change)):
            decoder = qs.SinterQTanner(accurate=arguments.accurate).compile_decoder_for_dem(dem=dem)
        failures = 0
        start = time.process_time()
        for first in range(0, len(events), BATCH_SHOTS):
            batch = slice(first, first + BATCH_SHOTS)
            failures += count_failures(decoder.decode_and_flag(events[batch])[0], flips[batch])
        microseconds = 1e6 * (time.process_time() - start) / len(events)
        rows.append({"change": change, "failures": failures, "us": microseconds})
    save_rows(f"tuning-qtanner-{arguments.preset.lower()}", rows)


if __name__ == "__main__":
    main()
