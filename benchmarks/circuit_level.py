"""`qtanner` on long experiments: compiling and decoding 1,000 rounds, in CPU time."""

import time

import stim
from common import sample, save_rows, uniform

import qtanner_stim as qs


def model_of(circuit):
    return circuit.detector_error_model(approximate_disjoint_errors=True)


def main():
    repetition_code = stim.Circuit.generated(
        "repetition_code:memory",
        distance=11,
        rounds=1_000,
        after_clifford_depolarization=0.01,
        before_round_data_depolarization=0.01,
        before_measure_flip_probability=0.01,
        after_reset_flip_probability=0.01,
    )
    cases = [
        ("lrz-144-12", 1_000, uniform("lrz-144-12", 0.002, 1_000), 32),
        ("lrz-144-12", 24, uniform("lrz-144-12", 0.002, 24), 1_024),
        ("repetition code", 1_000, repetition_code, 512),
    ]
    qs.SinterQTanner().compile_decoder_for_dem(dem=model_of(uniform("rbd-36-8", 0.002, 2)))
    rows = []
    for name, rounds, circuit, shots in cases:
        dem = model_of(circuit)
        events, flips = sample(circuit, shots)
        start = time.process_time()
        decoder = qs.SinterQTanner().compile_decoder_for_dem(dem=dem)
        compiled = time.process_time()
        predictions, resolved = decoder.decode_and_flag(events)
        rows.append(
            {
                "circuit": name,
                "rounds": rounds,
                "compile_seconds": compiled - start,
                "shots": shots,
                "failures": int((predictions != flips).any(axis=1).sum()),
                "unresolved": int((~resolved).sum()),
                "us_per_round": 1e6 * (time.process_time() - compiled) / shots / rounds,
            }
        )
    save_rows("length", rows)


if __name__ == "__main__":
    main()
