"""Count the failures of `qtanner` that are its search's own, and keep hard shots to develop on.

A failure is a *search error* if the faults that struck are likelier than the decoder's answer. The
others are roughly the floor for any decoder that returns the likeliest error.

count  Failures and search errors on fresh shots of a circuit.
store  Write hard_shots.dets: shots of lrz-144-12 that one chain gets wrong.
hard   Decode those, which takes a second. They are for trying a change, and not for reporting it.
"""

import argparse
from pathlib import Path

import numpy as np
import stim
from common import REPORT_SEED, TUNING_SEED, uniform

import qtanner_stim as qs

HARD_SHOTS = Path(__file__).with_name("hard_shots.dets")
BATCH_SHOTS = 1_024


def hard_model():
    return uniform("lrz-144-12", 0.002, 4, detectors="basis").detector_error_model()


def read_shots(path, dem):
    """The detection events and observables in a `dets` file."""
    sizes = {"num_detectors": dem.num_detectors, "num_observables": dem.num_observables}
    return stim.read_shot_data_file(path=path, format="dets", separate_observables=True, **sizes)


def batches(dem, shots, seed=REPORT_SEED):
    """Bit-packed detection events, observables and faults."""
    sampler = dem.compile_sampler(seed=seed)
    for start in range(0, shots, BATCH_SHOTS):
        yield sampler.sample(min(shots - start, BATCH_SHOTS), bit_packed=True, return_errors=True)


def unpack(rows, count):
    return np.unpackbits(rows, axis=1, count=count, bitorder="little")


def count_search_errors(dem, events, faults, **options):
    """Among some failures, given as bit-packed rows."""
    priors = np.array([line.args_copy()[0] for line in dem.flattened() if line.type == "error"])
    decoder = qs.QTannerDecoder.from_detector_error_model(dem, faults=True, **options)
    found = decoder.decode_batch(unpack(events, dem.num_detectors)).faults
    gaps = (found.astype(int) - unpack(faults, len(priors))) @ np.log(1 / priors - 1)
    return int((gaps > 1e-6).sum())


def failing_shots(dem, shots, seed, **options):
    """The bit-packed events, observables and faults of the shots that `qtanner` gets wrong."""
    decoder = qs.SinterQTanner(**options).compile_decoder_for_dem(dem=dem)
    failures = []
    for batch in batches(dem, shots, seed):
        is_wrong = (decoder.decode_and_flag(batch[0])[0] != batch[1]).any(axis=1)
        failures.append([rows[is_wrong] for rows in batch])
    return map(np.vstack, zip(*failures, strict=True))


def count(arguments):
    dem = hard_model()
    if arguments.circuit:
        circuit = stim.Circuit.from_file(arguments.circuit)
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    events, _, faults = failing_shots(
        dem, arguments.shots, REPORT_SEED, accurate=arguments.accurate
    )
    own = count_search_errors(dem, events, faults, accurate=arguments.accurate)
    print(f"{len(events)} failures in {arguments.shots} shots, of which {own} are search errors")


def store(arguments):
    dem = hard_model()
    events, flips, _ = failing_shots(dem, arguments.shots, TUNING_SEED, effort=0)
    rows = np.hstack([unpack(events, dem.num_detectors), unpack(flips, dem.num_observables)])
    sizes = {"num_detectors": dem.num_detectors, "num_observables": dem.num_observables}
    stim.write_shot_data_file(data=rows.astype(bool), path=HARD_SHOTS, format="dets", **sizes)


def hard(arguments):
    dem = hard_model()
    events, flips = read_shots(HARD_SHOTS, dem)
    decoder = qs.QTannerDecoder.from_detector_error_model(dem, accurate=arguments.accurate)
    failures = (decoder.decode_batch(events).observables != flips).any(axis=1).sum()
    print(f"{failures} failures in {len(events)} hard shots")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (count, store, hard)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--circuit", help="for count (default: that of the hard shots)")
    parser.add_argument("--shots", type=int, default=102_400)
    parser.add_argument("--accurate", action="store_true")
    given = parser.parse_args()
    parts[given.part](given)
