"""`qtanner` beside each peer at its most accurate setting, with the same information for all.

Times are CPU time. Every decoder stops on a prefix of the same shots.
"""

from typing import NamedTuple

import sinter
from common import REPORT_SEED, chosen_workloads, hardware, save, workload, workload_arguments
from cpu_time import compare_by_cpu_time
from peers import Relay

import qtanner_stim as qs

# Fresh shots: the peers' settings were chosen with headline.py's results in sight.
SEED = REPORT_SEED + 2
MAX_SHOTS = 204_800


class Case(NamedTuple):
    """A workload, whether decoders may use the correlations of X and Z errors, and the peers."""

    workload: str
    correlations: bool
    seconds: float
    """For `qtanner`. `qtanner-accurate` gets twice as long."""
    peers: dict[str, tuple[sinter.Decoder, float]]
    """Each with its seconds."""


def relay(**settings):
    """Five times the legs and the solutions of the Relay-BP that tune_peers.py tunes."""
    return Relay(legs=300, solutions=5, **settings)


# The settings with the fewest failures in tune_peers.py, whatever their time.
SERIAL = {"max_iter": 1_000, "ms_scaling_factor": 0.8, "schedule": "serial"}
CIRCUIT_SERIAL = {"max_iter": 100, "ms_scaling_factor": 0.9, "schedule": "serial"}
CASES = {
    "A": Case(
        "A",
        False,
        8,
        {
            "relay": (relay(alpha=0.8), 45),
            "bposd": (qs.SinterBpOsd(**SERIAL), 12),
            "bplsd": (qs.SinterBpLsd(**SERIAL), 10),
        },
    ),
    "B-correlated": Case("B", True, 5, {"relay": (relay(alpha=0.5, split=False), 50)}),
    "B": Case(
        "B",
        False,
        3,
        {
            "relay": (relay(alpha=0.6), 30),
            "bposd": (qs.SinterBpOsd(**SERIAL), 8),
            "bplsd": (qs.SinterBpLsd(**SERIAL | {"schedule": "parallel"}), 4),
        },
    ),
    "C": Case(
        "C",
        False,
        15,
        {
            "relay": (relay(gammas=(-0.15, 0.55)), 190),
            "bposd": (qs.SinterBpOsd(**CIRCUIT_SERIAL | {"ms_scaling_factor": 0.625}), 25),
            "bplsd": (qs.SinterBpLsd(**CIRCUIT_SERIAL), 15),
        },
    ),
    "D": Case(
        "D",
        False,
        1.5,
        {
            "relay": (relay(), 20),
            "bposd": (qs.SinterBpOsd(**CIRCUIT_SERIAL), 15),
            "bplsd": (qs.SinterBpLsd(**CIRCUIT_SERIAL), 10),
        },
    ),
}


def run(case, bb_circuit, scale):
    options = {"use_correlations": case.correlations}
    ours = {
        "qtanner": (qs.SinterQTanner(**options), case.seconds),
        "qtanner-accurate": (qs.SinterQTanner(accurate=True, **options), 2 * case.seconds),
    }
    task = workload(case.workload, bb_circuit)
    task.json_metadata["correlations"] = case.correlations
    results = []
    for name, (decoder, seconds) in (ours | case.peers).items():
        results += compare_by_cpu_time(
            [task],
            [name],
            custom_decoders={name: decoder},
            shots=MAX_SHOTS,
            max_seconds=seconds * scale,
            seed=SEED,
        )
    return results


if __name__ == "__main__":
    arguments = workload_arguments(__doc__).parse_args()
    chosen = chosen_workloads(arguments)
    print(hardware())
    for name, case in CASES.items():
        if case.workload in chosen:
            print(name)
            save(f"like-for-like-{name}", run(case, arguments.bb_circuit, arguments.scale))
