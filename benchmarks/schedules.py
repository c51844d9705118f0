"""The failures of `tuned` rounds, beside other rounds of the same codes.

overlap    Catalogue codes, beside the round that they have for noise with no overlap.
published  Other people's matrices under the default search, beside `shortest`.
ibm        The gross code beside IBM's circuit.
catalogue  Each catalogue code at one p.
layers     The layers and the distance of each catalogue code's rounds.

Every side gets `uniform` noise, all detectors, `qtanner` at its defaults and the same stopping
rule. Each part replaces only the rows of the codes that it is given.
"""

import argparse
import time
from pathlib import Path

import stim
from common import REPORT_SEED, update_rows

import qtanner_stim as qs
from qtanner_stim.cli.summary import memory_bound
from qtanner_stim.gates.check_sets import measured_code
from qtanner_stim.gates.rules import period_lower_bound
from qtanner_stim.scheduling.schedule import resolve_schedule

OVERLAP = {
    "bb-144-12": (0.004, 12),
    "lp-288-12": (0.005, 4),
    "wang-180-16": (0.0025, 4),
    "rbd-36-8": (0.001, 4),
    "rbd-54-11": (0.001, 4),
    "rbd-72-14": (0.001, 4),
    "lrz-144-12": (0.004, 4),
    "wang-392-59": (0.003, 4),
}
"""The p and the rounds for each code."""
PUBLISHED = {
    "challenge-200-40-12": (0.003, 4),
    "challenge-300-60-14": (0.003, 4),
    "challenge-288-12-18": (0.006, 4),
    "challenge-232-62-12": (0.002, 4),
    "challenge-540-108-18": (0.004, 4),
    "lp-qc-544-80": (0.004, 4),
}
IBM = ("bb_144_12_12_Z_r12_p0.004.stim", 0.004, 12)
CATALOGUE = (0.005, 4)
MAX_QUBITS = 600


def count(circuits, arguments):
    """The same shots of each circuit, until they have failed often enough or the time is up."""
    decoders = {
        key: qs.QTannerDecoder.from_detector_error_model(circuit.detector_error_model())
        for key, circuit in circuits.items()
    }
    samplers = {
        key: circuit.compile_detector_sampler(seed=REPORT_SEED + index)
        for index, (key, circuit) in enumerate(circuits.items())
    }
    failures = dict.fromkeys(circuits, 0)
    shots = 0
    deadline = time.process_time() + arguments.seconds
    while sum(failures.values()) < arguments.failures and time.process_time() < deadline:
        batch = min(max(shots // 4, 16), 4_096)
        for key, decoder in decoders.items():
            events, flips = samplers[key].sample(batch, separate_observables=True)
            wrong = decoder.decode_batch(events).observables != flips
            failures[key] += int(wrong.any(axis=1).sum())
        shots += batch
    return {"shots": shots} | failures


def memories(code, schedule, p, rounds, arguments):
    """A row with the failures of an X memory and of a Z memory."""
    options = {"noise": "uniform", "p": p, "rounds": rounds, "schedule": schedule}
    circuits = {basis: qs.memory_circuit(code, basis=basis, **options) for basis in "xz"}
    about = {"k": code.k, "qubits": circuits["z"].num_qubits, "p": p, "rounds": rounds}
    return about | {"layers": schedule.layers_per_round} | count(circuits, arguments)


def compare(file_name, name, code, sides, p, rounds, arguments, **about):
    """Count each side. A round in --pinned is counted too, but is no part of the results."""
    for side, schedule in sides.items():
        row = {"code": name, "side": side} | memories(code, schedule, p, rounds, arguments)
        update_rows(file_name, [row | about], "code", "side")
    if arguments.pinned and (path := arguments.pinned / f"{name}.json").exists():
        pinned = qs.read_code(path)
        print(path, memories(pinned, pinned.schedules["tuned"], p, rounds, arguments), flush=True)


def overlap(arguments):
    for name in arguments.codes or OVERLAP:
        code = qs.get_code(name)
        sides = {key: code.schedules[key] for key in ("si1000", "tuned")}
        compare("tuned-overlap", name, code, sides, *OVERLAP[name], arguments)


def published(arguments):
    qs.find_schedule(qs.get_code("rbd-36-8"), effort=0.01)  # Compiles the kernels.
    for name in arguments.codes or PUBLISHED:
        path = arguments.published / f"{name}.json"
        code = qs.read_code(path if path.exists() else path.with_suffix(".hx.mtx"))
        start = time.process_time()
        tuned = qs.find_schedule(code)
        seconds = time.process_time() - start
        sides = {"shortest": qs.find_schedule(code, goal="shortest"), "tuned": tuned}
        compare("tuned-published", name, code, sides, *PUBLISHED[name], arguments, search=seconds)


def ibm(arguments):
    """IBM's circuit reads its data out without noise, so it gets the noise that ours has there."""
    file_name, p, rounds = IBM
    theirs = stim.Circuit.from_file(arguments.published / file_name)
    last = max(index for index, each in enumerate(theirs) if each.name == "M")
    theirs.insert(last, stim.CircuitInstruction("M", theirs.pop(last).targets_copy(), [p]))
    ours = qs.memory_circuit(qs.get_code("bb-144-12"), noise="uniform", p=p, rounds=rounds)
    row = {"p": p, "rounds": rounds} | count({"ibm": theirs, "tuned": ours}, arguments)
    update_rows("tuned-ibm", [row], "p")


def catalogue(arguments):
    for name in arguments.codes or qs.list_codes():
        if not name.startswith("psl") and (code := qs.get_code(name)).n <= MAX_QUBITS:
            row = memories(code, code.schedules["tuned"], *CATALOGUE, arguments)
            update_rows("tuned-catalogue", [{"code": name} | row], "code")


def layers(arguments):
    for name in arguments.codes or qs.list_codes():
        code = qs.get_code(name)
        tuned = code.schedules["tuned"]
        measured = measured_code(code, tuned)
        row = {
            "code": name,
            "shortest": resolve_schedule(code, "shortest").layers_per_round,
            "tuned": tuned.period,
            "bound": period_lower_bound(measured.hx, measured.hz),
            "distance": memory_bound(code, tuned) if code.n <= MAX_QUBITS else "",
        }
        update_rows("tuned-layers", [row], "code")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (overlap, published, ibm, catalogue, layers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("part", choices=parts)
    add("codes", nargs="*", help="default: all that the part covers")
    add("--published", type=Path, metavar="DIR", help="the matrices, or IBM's circuit")
    add("--pinned", type=Path, metavar="DIR", help="recipes, named as the codes, to count as well")
    add("--failures", type=int, default=100, help="for each side (default: 100)")
    add("--seconds", type=float, default=600, help="of CPU time for each side (default: 600)")
    given = parser.parse_args()
    if given.part in ("published", "ibm") and given.published is None:
        parser.error(f"`{given.part}` needs --published.")
    parts[given.part](given)
