"""`qtanner` beside an earlier revision: failures and CPU time on the same fresh shots.

cases    Each of CASES. The two take every batch in turn, each in a process of its own. The earlier
         revision's failures are kept under out/, so a second run only times it, on fewer shots.
compile  The CPU time of a first `sinter collect` with two workers, which compiles the kernels.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import add_published_argument, published, task, uniform, update_rows, workload
from release import RELEASE, ROOT, Revision, unpack
from search_errors import batches, count_search_errors

FIRST_RELEASE = "dc3b23c"
"""Version 0.1.0, which was faster under flips than the release."""
COUNTS = ROOT / "out" / "counts"
RETIMED_SHARE = 1 / 8


class Case(NamedTuple):
    group: str
    circuit: object  # A function of the folder of published circuits.
    shots: int
    accurate: bool = False
    one_at_a_time: bool = False
    revision: str = RELEASE


def own(code, p, rounds, **options):
    return lambda _: uniform(code, p, rounds, **options)


def other(code, noise, p, **options):
    return lambda _: task(code, noise=noise, p=p, **options).circuit


def outside(name):
    return lambda folder: published(folder, name)


def named(name):
    return lambda folder: workload(name, folder).circuit


FOUR_ROUNDS = own("lrz-144-12", 0.002, 4, detectors="basis")
CASES = {
    "lrz-144-12, p = 0.002, 4 rounds, one basis": Case("failures", FOUR_ROUNDS, 409_600),
    "The same, `accurate`": Case("failures", FOUR_ROUNDS, 102_400, accurate=True),
    "lrz-144-12, p = 0.002, 12 rounds": Case("failures", own("lrz-144-12", 0.002, 12), 4_096),
    "lrz-144-12, p = 0.003, 12 rounds": Case("failures", own("lrz-144-12", 0.003, 12), 6_144),
    "wang-392-59, p = 0.0006, 2 rounds, one basis": Case(
        "failures", own("wang-392-59", 0.0006, 2, detectors="basis"), 8_192
    ),
    "lrz-144-12, p = 0.001, 12 rounds": Case("speed", own("lrz-144-12", 0.001, 12), 6_144),
    "lrz-432-20, p = 0.001, 12 rounds": Case("speed", own("lrz-432-20", 0.001, 12), 2_048),
    "Gross code, p = 0.001": Case("speed", outside("gross, p = 0.001"), 16_384),
    "lrz-144-12, p = 0.001, 12 rounds, one shot at a time": Case(
        "speed", own("lrz-144-12", 0.001, 12), 128, one_at_a_time=True
    ),
    "The same, one basis": Case(
        "speed", own("lrz-144-12", 0.001, 12, detectors="basis"), 256, one_at_a_time=True
    ),
    "lrz-432-20, flips, p = 0.03, one shot at a time": Case(
        "speed", other("lrz-432-20", "flip", 0.03), 1_024, one_at_a_time=True
    ),
    "lrz-144-12, flips, p = 0.035, beside 0.1.0": Case(
        "speed", other("lrz-144-12", "flip", 0.035), 102_400, revision=FIRST_RELEASE
    ),
    "psl7-10752, flips, p = 0.035, beside 0.1.0": Case(
        "speed", other("psl7-10752", "flip", 0.035), 1_024, revision=FIRST_RELEASE
    ),
    "flips": Case("workloads", named("flips"), 102_400),
    "sparse-flips": Case("workloads", named("sparse-flips"), 409_600),
    "depolarizing": Case("workloads", named("depolarizing"), 8_192),
    "tanner-circuit": Case("workloads", named("tanner-circuit"), 6_144),
    "bicycle-circuit": Case("workloads", named("bicycle-circuit"), 65_536),
    "Gross code, p = 0.005": Case("workloads", outside("gross, p = 0.005"), 6_144),
    "SI1000 [[72,12,6]], p = 0.001": Case("held out", outside("si1000-72"), 102_400),
    "SI1000 surface code, d = 7": Case("held out", outside("surface"), 51_200),
    "wang-180-16, p = 0.0015, 3 rounds": Case("held out", own("wang-180-16", 0.0015, 3), 20_480),
    "lrz-216-8, SI1000, p = 0.003, 3 rounds, one basis": Case(
        "held out", other("lrz-216-8", "si1000", 0.003, rounds=3, detectors="basis"), 6_144
    ),
    "lrz-144-8, depolarised data, p = 0.06": Case(
        "held out", other("lrz-144-8", "depolarize", 0.06), 51_200
    ),
    "lp-1152-28, flips, p = 0.06": Case("held out", other("lp-1152-28", "flip", 0.06), 10_240),
    "rbd-54-11, phenomenological, p = 0.005": Case(
        "held out", other("rbd-54-11", "phenomenological", 0.005, rounds=6), 51_200
    ),
}
"""All have `uniform` noise and all detectors, unless they say otherwise."""


def decode(decoder, events, case):
    runs = [decoder.run(rows) for rows in (events[:, None] if case.one_at_a_time else [events])]
    return np.vstack([run.predictions for run in runs]), sum(run.seconds for run in runs)


def measure(name, case, dem, before, after):
    decoder = "qtanner-accurate" if case.accurate else "qtanner"
    old, new = (side.decoder(decoder).compile_decoder_for_dem(dem=dem) for side in (before, after))
    path = COUNTS / f"{case.revision}, {name}, {case.shots}.json"
    is_counted = path.exists()
    old_failures = timed = seen = 0
    seconds = np.zeros(2)
    failures = []
    for events, flips, faults in batches(dem, case.shots):
        predictions, new_seconds = decode(new, events, case)
        is_wrong = (predictions != flips).any(axis=1)
        failures.append((events[is_wrong], faults[is_wrong]))
        if not is_counted or seen < RETIMED_SHARE * case.shots:
            predictions, old_seconds = decode(old, events, case)
            old_failures += int((predictions != flips).any(axis=1).sum())
            seconds += old_seconds, new_seconds
            timed += len(events)
        seen += len(events)
    if not is_counted:
        COUNTS.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(old_failures))
    events, faults = map(np.vstack, zip(*failures, strict=True))
    counts_causes = case.group == "failures" and len(events)
    return {
        "group": case.group,
        "case": name,
        "shots": case.shots,
        "failures": len(events),
        "search_errors": count_search_errors(dem, events, faults, accurate=case.accurate)
        if counts_causes
        else "",
        "failures_before": json.loads(path.read_text()),
        "seconds_per_shot": seconds[1] / timed,
        "seconds_per_shot_before": seconds[0] / timed,
        "revision": case.revision,
    }


def cases(arguments):
    chosen = {
        name: case
        for name, case in CASES.items()
        if any(word == case.group or word in name for word in arguments.only)
    }
    for revision in dict.fromkeys(case.revision for case in chosen.values()):
        with Revision(revision) as before, Revision(None) as after:
            for name, case in chosen.items():
                if case.revision == revision:
                    circuit = case.circuit(arguments.published)
                    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
                    update_rows(
                        "against-release", [measure(name, case, dem, before, after)], "case"
                    )


def first_collect_seconds(source):
    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        uniform("lrz-144-12", 0.002, 3).to_file(Path(folder, "memory.stim"))
        command = [Path(sys.executable).with_name("sinter"), "collect", "--circuits", "memory.stim"]
        command += ["--decoders", "qtanner", "--max_shots", "2000", "--processes", "2", "--quiet"]
        command += ["--custom_decoders_module_function", "qtanner_stim:sinter_decoders"]
        environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": folder}
        start = used()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return used() - start


def compile_time(_):
    row = {
        "group": "compile",
        "case": "The first `sinter collect`",
        "seconds": first_collect_seconds(ROOT / "src"),
        "seconds_before": first_collect_seconds(unpack(RELEASE)),
        "revision": RELEASE,
    }
    update_rows("first-run", [row], "case")


if __name__ == "__main__":
    parts = {"cases": cases, "compile": compile_time}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--only", nargs="+", default=[""], help="groups, or parts of names")
    add_published_argument(parser)
    given = parser.parse_args()
    parts[given.part](given)
