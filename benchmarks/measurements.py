"""Logical measurements and programs: the gadgets' sizes, and their failures beside a memory's."""

import argparse
import time
import tracemalloc

from common import REPORT_SEED, RESULTS, update_rows
from cpu_time import decode_circuit

import qtanner_stim as qs
from qtanner_stim.cli.gadget_summary import gadget_facts

GADGETS = [
    ("lrz-144-12", "X", 1),
    ("lrz-144-12", "Y0", 1),
    ("qt-288-24", "X", 1),
    ("lp-200-40", "X", 1),
    ("bb-144-12", "X", 1),
    ("bb-144-12", "X", 2),
    ("bb-144-12", "X", 10),
]
"""The code, the product and the blocks."""
PICTURED = ("lp-200-40", "X", 1)
COUNTABLE_P = {"lrz-144-12": 0.004, "bb-144-12": 0.005, "qt-288-24": 0.0045, "lp-200-40": 0.0035}
"""For each code, a p at which its failures can be counted within a minute."""
QUICK_CODES = ["lrz-144-12", "bb-144-12"]
"""Those that the slower cases run on."""
CX_ROUNDS = 6
DECODER = qs.SinterQTanner(effort=0.1)
"""At the default effort, the same time gives too few failures for a ratio."""


def gadgets(codes, _):
    qs.find_gadget(qs.get_code("rbd-54-11"), "X")  # So that loading kernels is not timed.
    for name, measure, blocks in GADGETS:
        if name not in codes:
            continue
        code = qs.get_code(name)
        start = time.process_time()
        gadget = qs.find_gadget(code, measure, blocks=blocks)
        seconds = time.process_time() - start
        facts = gadget_facts(code, gadget)
        facts["heaviest_check"] = max(facts.pop("check_weights"))
        del facts["distances"]
        row = {"code": name, "measure": measure, **facts, "seconds": seconds}
        update_rows("gadgets", [row], "code", "measure", "blocks")
        if (name, measure, blocks) == PICTURED:
            qs.write_gadget(gadget, RESULTS / "pictured-gadget.json")


def compare(name, case, basis, circuit, baseline, seconds):
    """Decode both circuits for as long, and save a row for each."""
    for kind, each in (("baseline", baseline), ("circuit", circuit)):
        row = {"code": name, "p": COUNTABLE_P[name], "case": case, "basis": basis, "kind": kind}
        row |= decode_circuit(DECODER, each, 100_000, REPORT_SEED, seconds, batch=32)
        update_rows("measurement-failures", [row], "code", "p", "case", "basis", "kind")


def measurements(codes, seconds):
    """The lightest X operator, beside a memory of as many rounds."""
    for name in codes:
        code = qs.get_code(name)
        gadget = qs.find_gadget(code, "X")
        noise = {"noise": "uniform", "p": COUNTABLE_P[name]}
        for basis in "xz":
            options = {"rounds": gadget.code_distance + 6, "basis": basis, **noise}
            circuit = qs.measurement_circuit(code, gadget, **options)
            compare(name, "measure", basis, circuit, qs.memory_circuit(code, **options), seconds)


def mixed(codes, seconds):
    """Y0 beside X0, whose operator is the lighter."""
    for name in (each for each in codes if each in QUICK_CODES):
        code = qs.get_code(name)
        options = {"noise": "uniform", "p": COUNTABLE_P[name], "basis": "both"}
        circuits = [qs.measurement_circuit(code, each, **options) for each in ("Y0", "X0")]
        compare(name, "mixed", "both", *circuits, seconds)


def transversal(codes, seconds):
    """A CX between all rounds, beside two idle blocks."""
    for name in (each for each in codes if each in QUICK_CODES):
        code = qs.get_code(name)
        qubits = " ".join(map(str, range(2 * code.k)))
        cx = "CX " + " ".join(f"{i} {code.k + i}" for i in range(code.k))
        for basis, suffix in (("x", "X"), ("z", "")):
            ending = [f"M{suffix} {qubits}"]
            ending += [f"OBSERVABLE_INCLUDE({i}) rec[-{i + 1}]" for i in range(2 * code.k)]
            programs = [
                "\n".join([f"R{suffix} {qubits}", "TICK", *[step] * (CX_ROUNDS - 1), *ending])
                for step in (f"{cx}\nTICK", "TICK")
            ]
            noise = {"noise": "uniform", "p": COUNTABLE_P[name]}
            circuits = [qs.logical_circuit(code, program, **noise) for program in programs]
            compare(name, "cx", basis, *circuits, seconds)


def length(*_):
    """The time and memory to write programs of more and more measurements."""
    code = qs.get_code("rbd-54-11")
    for count in (2, 2, 20, 80):  # The first also loads the kernels.
        program = f"REPEAT {count // 2} {{\nMPP X0\nTICK\nMPP Z0*Z1\nTICK\n}}"
        start = time.process_time()
        qs.logical_circuit(code, program, noise="uniform", p=0.001)
        seconds = time.process_time() - start
        tracemalloc.start()
        qs.logical_circuit(code, program, noise="uniform", p=0.001)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row = {"measurements": count, "seconds": seconds, "peak_bytes": peak}
        update_rows("program-length", [row], "measurements")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (gadgets, measurements, mixed, transversal, length)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--only", nargs="+", choices=COUNTABLE_P, default=list(COUNTABLE_P))
    parser.add_argument("--seconds", type=float, default=15, help="of decoding, for each circuit")
    parser.add_argument("--p", type=float, help="in place of each code's own")
    arguments = parser.parse_args()
    if arguments.p is not None:
        COUNTABLE_P = dict.fromkeys(COUNTABLE_P, arguments.p)
    for part in arguments.parts:
        parts[part](arguments.only, arguments.seconds)
