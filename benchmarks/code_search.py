"""How soon the code search holds its targets, how it fares against the records, and the evidence.

Each search runs in one process, and times are CPU seconds with the kernels already compiled.
"""

import argparse
import functools
import math
import tempfile
import time
from pathlib import Path

from common import REPORT_SEED, save_rows

import qtanner_stim as qs
from qtanner_stim.experiments.search.finds import front
from qtanner_stim.experiments.search.run import Limits, take_steps
from qtanner_stim.experiments.search.space import build_space
from qtanner_stim.experiments.search.state import State
from qtanner_stim.experiments.search.winners import winners
from qtanner_stim.experiments.workers import start_workers

LOCAL_CODE = qs.LocalCode.shortened_hamming(6)
TARGET_SECONDS = 600
"""Five minutes on two cores."""
TARGETS = {4: [(12, 11)], 8: [(16, 16), (8, 19)]}
"""(k, d) by the order of the group."""

# From arXiv:2512.20532 and github.com/aleverrier/qtanner-search, the latter only where a bound
# has had millions of trials. All have checks of weight 9.
RECORDS = {
    4: [(8, 12), (12, 11)],
    6: [(8, 18), (10, 16), (12, 13), (16, 12)],
    7: [(6, 20), (8, 18), (10, 17), (12, 16), (14, 14), (16, 13), (20, 12)],
    8: [(2, 23), (10, 20), (16, 16), (18, 15), (24, 12), (36, 8)],
    10: [(4, 24), (16, 22)],
    12: [(4, 31), (10, 26), (20, 22), (24, 18)],
    16: [(28, 24)],
}
STEPS = {4: 24, 6: 48, 7: 40, 8: 100, 10: 48, 12: 64, 16: 56}


def label(n, k, d):
    return f"[[{n},{k},{d}]]"


def targets():
    """Search until every target is held, and then attack the holders with `distance_bound`."""
    qs.search_codes(1, LOCAL_CODE, max_steps=1, processes=1)
    bound = functools.cache(lambda item: qs.distance_bound(item.code, effort=10).weight)
    rows = []
    for order, wanted in TARGETS.items():
        start = time.process_time()
        state = State(build_space(order, LOCAL_CODE, seed=REPORT_SEED))
        first_held = {}
        with start_workers(None, 1) as workers:
            for _ in take_steps(state, Limits(math.inf, math.inf), workers):
                seconds = time.process_time() - start
                for k, d in wanted:
                    if any(find.k >= k and find.distance >= d for find in front(state.finds)):
                        first_held.setdefault((k, d), {"step": state.steps, "seconds": seconds})
                if len(first_held) == len(wanted) or seconds > TARGET_SECONDS:
                    break
        found = winners(state)
        for k, d in wanted:
            target = label(found[0].code.n, k, d)
            holders = [item for item in found if item.code.k >= k and item.bound.weight >= d]
            if not holders:
                print(f"{target} was missed.")
                continue
            best = max(holders, key=lambda item: item.code.k * item.bound.weight**2)
            print(target, first_held[k, d], best, flush=True)
            evidence = {"seen": best.times_seen, "trials": best.trials, "effort_10": bound(best)}
            rows.append({"target": target, **first_held[k, d], "found": str(best), **evidence})
    save_rows("search-targets", rows)


def records(folder):
    """Search each order, and set beside each record the best find with at least its k."""
    rows = []
    for order, known in RECORDS.items():
        start = time.process_time()
        found = qs.search_codes(
            order,
            LOCAL_CODE,
            min_k=min(known)[0],
            max_steps=STEPS[order],
            seed=REPORT_SEED,
            state_file=folder / f"order-{order}" / "search.json",
            processes=1,
        )
        print(f"Order {order}, {time.process_time() - start:.0f} s:", *found, flush=True)
        for k, d in known:
            rivals = [item for item in found if item.code.k >= k]
            # A greater k at the record's distance also beats it, and the first rival shows that.
            best = rivals[0]
            if best.bound.weight < d:
                verdict = "stands"
            else:
                verdict = "equalled" if (best.code.k, best.bound.weight) == (k, d) else "beaten"
            row = {"record": label(best.code.n, k, d), "verdict": verdict, "found": str(best)}
            row |= {"group": best.group_name, "seen": best.times_seen, "trials": best.trials}
            rows.append(row | {"steps": STEPS[order]})
    save_rows("search-records", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["targets", "records"])
    parser.add_argument("--out-dir", type=Path, help="keep the searches here, to resume them")
    arguments = parser.parse_args()
    if arguments.part == "targets":
        targets()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            records(arguments.out_dir or Path(scratch))
