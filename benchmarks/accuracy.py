"""Failures of `qtanner` and `qtanner-accurate` on published circuits, with all their detectors.

Each run stops at 100 failures or 20,000,000 shots. That takes up to half an hour.
"""

import argparse

import sinter
from common import REPORT_SEED, add_published_argument, published, save

import qtanner_stim as qs

BOTH = ["qtanner", "qtanner-accurate"]
CASES = {
    "gross": ("gross, p = 0.005", BOTH),
    "si1000-72": ("si1000-72", BOTH),
    "si1000-90": ("si1000-90", BOTH),
    "si1000-108": ("si1000-108", ["qtanner"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_published_argument(parser)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--max-errors", type=int, default=100)
    arguments = parser.parse_args()
    for case in arguments.only:
        name, decoders = CASES[case]
        circuit = published(arguments.published, name)
        tasks = [sinter.Task(circuit=circuit, json_metadata={"circuit": name})]
        results = qs.compare(
            tasks, decoders, shots=20_000_000, max_errors=arguments.max_errors, seed=REPORT_SEED
        )
        save(f"accuracy-{case}", results)
