"""Logical measurements: the gadgets' sizes, and their failures beside a memory's."""

import argparse
import time

import sinter
from common import REPORT_SEED, RESULTS, update_rows
from cpu_time import compare_by_cpu_time

import qtanner_stim as qs
from qtanner_stim.cli.gadget_summary import gadget_facts

GADGETS = [
    ("lrz-144-12", "X", 1, "tuned"),
    ("lrz-144-12", "Z", 1, "tuned"),
    ("lrz-144-12", "X", 2, "tuned"),
    ("qt-288-24", "X", 1, "tuned"),
    ("wang-392-59", "X", 1, "tuned"),
    ("bb-144-12", "X", 1, "tuned"),
    ("bb-144-12", "X", 2, "tuned"),
    ("lrz-144-12", "X", 1, "shortest"),
    ("lrz-144-12", "Z", 1, "shortest"),
    ("lrz-576-28", "X", 1, "shortest"),
]
"""The code, the product, the blocks and the schedule."""
FAILURES = [
    ("lrz-144-12", "shortest", 0.003, 100),
    ("lrz-144-12", "tuned", 0.004, 30),
    ("bb-144-12", "tuned", 0.005, 30),
    ("qt-288-24", "tuned", 0.0045, 40),
    ("wang-392-59", "tuned", 0.0025, 40),
]
"""The code, the schedule, a p at which failures can be counted, and the CPU seconds a circuit."""
GROSS_SHOTS = {1: 300_000, 2: 10_000}
"""By the number of blocks."""


def gadgets(codes):
    for name, measure, blocks, schedule in GADGETS:
        if name not in codes:
            continue
        code = qs.get_code(name)
        qs.find_gadget(qs.get_code("rbd-36-8"), "X")  # So that loading kernels is not timed.
        start = time.process_time()
        gadget = qs.find_gadget(code, measure, blocks=blocks, schedule=schedule)
        seconds = time.process_time() - start
        facts = gadget_facts(code, gadget)
        facts["heaviest_check"] = max(facts.pop("check_weights"))
        row = {"code": name, "measure": measure, "schedule": schedule, **facts, "seconds": seconds}
        update_rows("gadgets", [row], "code", "measure", "blocks", "schedule")
        if (name, measure, blocks, schedule) == GADGETS[0]:
            qs.write_gadget(gadget, RESULTS / "pictured-gadget.json")


def counts(circuit, **limits):
    tasks = [sinter.Task(circuit=circuit)]
    [result] = compare_by_cpu_time(tasks, ["qtanner"], seed=REPORT_SEED, **limits)
    return {
        "shots": result.shots,
        "failures": result.errors,
        "outcome_errors": result.custom_counts["outcome_errors"],
        "seconds_per_shot": result.seconds / result.shots,
    }


def failures(codes):
    for name, schedule, p, seconds in FAILURES:
        if name not in codes:
            continue
        code = qs.get_code(name)
        gadget = qs.find_gadget(code, "X", schedule=schedule)
        rounds = gadget.code_distance + 6
        for basis in "xz":
            options = {"noise": "uniform", "p": p, "rounds": rounds, "basis": basis}
            circuits = {
                "memory": qs.memory_circuit(code, schedule=schedule, **options),
                "measurement": qs.measurement_circuit(code, gadget, **options),
            }
            for kind, circuit in circuits.items():
                row = {"code": name, "schedule": schedule, "p": p, "rounds": rounds}
                row |= {"basis": basis, "circuit": kind}
                row |= counts(circuit, shots=10**6, max_errors=100, max_seconds=seconds)
                update_rows(
                    "measurement-failures", [row], "code", "schedule", "p", "basis", "circuit"
                )


def gross():
    for blocks, shots in GROSS_SHOTS.items():
        options = {"noise": "uniform", "p": 0.001, "basis": "both", "schedule": "tuned"}
        circuit = qs.measurement_circuit(qs.get_code("bb-144-12"), "X", blocks=blocks, **options)
        update_rows(
            "measurement-gross", [{"blocks": blocks} | counts(circuit, shots=shots)], "blocks"
        )


if __name__ == "__main__":
    names = list(dict.fromkeys(name for name, *_ in GADGETS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["gadgets", "failures", "gross"])
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    arguments = parser.parse_args()
    if arguments.part == "gross":
        gross()
    else:
        {"gadgets": gadgets, "failures": failures}[arguments.part](arguments.only)
