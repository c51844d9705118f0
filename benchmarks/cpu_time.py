"""Failures and CPU time of a decoder. Unlike the clock, CPU time holds up on a busy machine."""

import time
from unittest import mock

import qtanner_stim as qs


def compare_by_cpu_time(tasks, decoders, **options):
    """`compare`, with its times and its limit on seconds in CPU time."""
    with mock.patch("time.perf_counter", time.process_time):
        return qs.compare(tasks, decoders, **options)


def decode_circuit(decoder, circuit, shots, seed, max_seconds=float("inf"), batch=1_024):
    """Decode seeded shots in batches, until they or the seconds run out."""
    sampler = circuit.compile_detector_sampler(seed=seed)
    events, flips = sampler.sample(shots, separate_observables=True, bit_packed=True)
    compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model())
    done = 0
    failures = 0
    seconds = 0
    while done < shots and seconds < max_seconds:
        start = time.process_time()
        predictions = compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=events[done : done + batch]
        )
        seconds += time.process_time() - start
        failures += int((predictions != flips[done : done + batch]).any(axis=1).sum())
        done += len(predictions)
    return {"shots": done, "failures": failures, "seconds_per_shot": seconds / done}
