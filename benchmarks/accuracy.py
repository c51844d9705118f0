"""Failures of `qtanner` and `qtanner-accurate` on published circuits, with all their detectors.

Each run stops at a number of failures, or at 20,000,000 shots. That takes a few minutes.
"""

import argparse

import sinter
from common import REPORT_SEED, add_published_argument, published, save

import qtanner_stim as qs

BOTH = ["qtanner", "qtanner-accurate"]
CASES = {  # The circuit, the decoders, the failures to stop at, and the seed.
    "gross": ("gross, p = 0.005", BOTH, 100, REPORT_SEED),
    # The usual seed's shots of this circuit have been used to find a bug.
    "si1000-72": ("si1000-72", BOTH, 500, REPORT_SEED + 1),
    "si1000-90": ("si1000-90", BOTH, 100, REPORT_SEED),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_published_argument(parser)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    for case in arguments.only:
        name, decoders, failures, seed = CASES[case]
        circuit = published(arguments.published, name)
        tasks = [sinter.Task(circuit=circuit, json_metadata={"circuit": name})]
        results = qs.compare(tasks, decoders, shots=20_000_000, max_errors=failures, seed=seed)
        save(f"accuracy-{case}", results)
