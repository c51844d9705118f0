"""Count the failures of `qtanner` that are its search's own.

A failure is a *search error* if the faults that struck are likelier than the decoder's answer. The
others are roughly the floor for any decoder that returns the likeliest error.
"""

import argparse

import numpy as np
import stim
from common import BATCH_SHOTS, REPORT_SEED

import qtanner_stim as qs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit")
    parser.add_argument("--batches", type=int, default=100, help=f"of {BATCH_SHOTS} shots")
    parser.add_argument("--accurate", action="store_true")
    given = parser.parse_args()
    dem = stim.Circuit.from_file(given.circuit).detector_error_model(
        approximate_disjoint_errors=True
    )
    priors = np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])
    decoder = qs.QTannerDecoder.from_detector_error_model(dem, accurate=given.accurate)
    sampler = dem.compile_sampler(seed=REPORT_SEED)
    failures = search_errors = 0
    for _ in range(given.batches):
        events, flips, faults = sampler.sample(BATCH_SHOTS, return_errors=True)
        is_wrong = (decoder.decode_batch(events).observables != flips).any(axis=1)
        found = decoder.decode_batch(events[is_wrong], faults=True).faults
        gaps = (found.astype(int) - faults[is_wrong]) @ np.log(1 / priors - 1)
        failures += is_wrong.sum()
        search_errors += (gaps > 1e-6).sum()
    print(
        f"{failures} failures in {given.batches * BATCH_SHOTS} shots, {search_errors} by the search"
    )


if __name__ == "__main__":
    main()
