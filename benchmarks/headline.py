"""Failures and time per shot on workloads A to E, beside tuned BP-OSD and Relay-BP."""

import importlib.util

from common import (
    REPORT_SEED,
    WORKLOADS,
    chosen_workloads,
    hardware,
    save,
    task,
    workload,
    workload_arguments,
)
from peers import Relay

import qtanner_stim as qs

# From tune_peers.py. ldpc-bposd holds its own tuned settings.
RELAY = {
    "A": {"alpha": 0.8},
    "B": {"alpha": 0.6},
    "C": {"gammas": (-0.15, 0.55)},
    "D": {"split": False},
    "E": {"alpha": 0.8},
}
# The shots of our decoders, and the seconds that each peer may take on a prefix of them.
BUDGETS = {
    "A": (102_400, 15),
    "B": (20_480, 15),
    "C": (20_480, 130),
    "D": (40_960, 120),
    "E": (1_024_000, 5),
}
OTHER_PEERS_SHARE = 0.3


def run(name, bb_circuit, scale):
    shots, seconds = BUDGETS[name]
    shots = int(shots * scale)
    # C's first seed informed the choice of its effort.
    seed = REPORT_SEED + 1 if name == "C" else REPORT_SEED
    ours = ["qtanner", "qtanner-accurate"]
    if name in ("A", "E"):
        ours += ["qtanner-mismatch", "qtanner-mismatch-greedy"]
    peers = {}
    if importlib.util.find_spec("relay_bp"):
        peers = {"relay": Relay(**RELAY[name]), "relay-5": Relay(solutions=5, **RELAY[name])}
        if name == "D":
            peers["relay-one-basis"] = Relay()
    tasks = [workload(name, bb_circuit)]
    results = qs.compare(tasks, ours, shots=shots, seed=seed)
    for peer in ["ldpc-bposd", *peers]:
        is_main_peer = peer == "relay" or (peer == "ldpc-bposd" and name != "D")
        share = 1 if is_main_peer else OTHER_PEERS_SHARE
        results += qs.compare(
            tasks,
            [peer],
            shots=shots,
            max_seconds=seconds * share * scale,
            seed=seed,
            custom_decoders=peers,
        )
    save(f"workload-{name}", results)
    if name == "C":
        code, options = WORKLOADS["C"]
        both = task(code, **options | {"detectors": "all"})
        save(
            "workload-C-all-detectors",
            qs.compare([both], ours, shots=int(4_096 * scale), seed=seed),
        )


if __name__ == "__main__":
    arguments = workload_arguments(__doc__).parse_args()
    print(hardware())
    for name in chosen_workloads(arguments):
        print(f"Workload {name}")
        run(name, arguments.bb_circuit, arguments.scale)
