"""Error rate and time against p, for three Tanner codes and a lifted product."""

import importlib.util

from common import REPORT_SEED, RESULTS, save, task
from peers import Relay

import qtanner_stim as qs

CURVES = {  # The circuit's options, the values of p, the shots, and Relay-BP's settings.
    "lrz-432-20": ({"noise": "flip"}, [0.03, 0.04, 0.05, 0.06, 0.07], 204_800, {"alpha": 0.8}),
    "wang-432-16": (
        {"noise": "depolarize", "basis": "both"},
        [0.05, 0.07, 0.09, 0.11],
        51_200,
        {"alpha": 0.6},
    ),
    "lrz-144-12": (
        {"noise": "uniform", "rounds": 6, "detectors": "basis"},
        [0.002, 0.0025, 0.003, 0.004],
        51_200,
        {"gammas": (-0.15, 0.55)},
    ),
    "lp-864-20": ({"noise": "flip"}, [0.05, 0.06, 0.07, 0.08], 102_400, {"alpha": 0.9}),
}

if __name__ == "__main__":
    for code, (options, strengths, shots, relay) in CURVES.items():
        peers = {"relay": Relay(**relay)} if importlib.util.find_spec("relay_bp") else {}
        results = qs.compare(
            [task(code, p=p, **options) for p in strengths],
            ["qtanner", "qtanner-accurate", "ldpc-bposd", *peers],
            custom_decoders=peers,
            shots=shots,
            max_errors=60,
            max_seconds=6 if options["noise"] == "uniform" else 2,
            seed=REPORT_SEED,
        )
        save(f"curve-{code}", results)
        qs.plot_comparison(
            results, RESULTS / f"curve-{code}.png", title=f"{code}, {options['noise']} noise"
        )
