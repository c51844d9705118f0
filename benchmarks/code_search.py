"""How soon the code search holds its targets, how it fares against the records, and the evidence.

Each search runs in one process, and times are CPU seconds with the kernels already compiled.
"""

import argparse
import functools
import itertools
import math
import tempfile
import time
from pathlib import Path

import numpy as np
from common import REPORT_SEED, save_rows
from records import WELL_TESTED_CODES

import qtanner_stim as qs
from qtanner_stim.code_search.family import Batch
from qtanner_stim.code_search.kernels import Rules
from qtanner_stim.code_search.run import SearchLimits, take_steps
from qtanner_stim.code_search.space import build_space
from qtanner_stim.code_search.state import SearchState
from qtanner_stim.code_search.tanner_family import TannerFamily
from qtanner_stim.workers.pool import start_workers

LOCAL_CODE = qs.LocalCode.shortened_hamming(6)
TARGET_SECONDS = 600
"""Five minutes on two cores."""
TARGETS = {4: [(12, 11)], 8: [(16, 16), (8, 19)]}
"""(k, d) by the order of the group."""

RUNS = {4: (1, 24), 6: (8, 200), 7: (6, 100), 8: (1, 120), 10: (4, 40), 12: (4, 100), 16: (28, 84)}
"""--min-k and --max-steps by the order of the group, with the default seed."""

PROTOGRAPH = [[3, 3]]
PRODUCT_RUNS = {
    (150, 30, 10): ("C5xS3 C3xD5 D15", 36),
    (200, 40, 12): ("C4xD5 C5:2:C8 C5:4:C8 Q40 C5xD4 C5xQ8 C2xC5:C4 C2xQ20", 64),
    (300, 60, 14): ("C10xS3 C5xQ12 C3xQ20 C3xC5:C4 C15:2:C4 S3xD5 C5xA4 C6xD5", 32),
}
"""The groups and --max-steps for each published lifted product. Its own group is the first."""

SEEDS = range(REPORT_SEED, REPORT_SEED + 5)
ATTACKED_STEP = 24
FRESH_TRIALS = 100_000


def label(n, k, d):
    return f"[[{n},{k},{d}]]"


def targets():
    """For each seed, when the front first holds each target."""
    qs.search_codes(1, LOCAL_CODE, max_steps=1, processes=1)  # Loads the kernels.
    rows = []
    searches = [({"groups": order, "local_code": LOCAL_CODE}, TARGETS[order]) for order in TARGETS]
    for (_, k, d), (groups, _) in PRODUCT_RUNS.items():
        options = {"groups": groups.split()[0], "protograph": PROTOGRAPH, "min_k": k}
        searches.append((options, [(k, d)]))
    for (options, wanted), seed in itertools.product(searches, SEEDS):
        start = time.process_time()
        state = SearchState(build_space(**options, seed=seed))
        first_held = {}
        with start_workers(None, 1) as workers:
            for _ in take_steps(state, SearchLimits(math.inf, math.inf), workers):
                seconds = time.process_time() - start
                if seconds > TARGET_SECONDS:
                    break
                for k, d in wanted:
                    if any(find.k >= k and find.distance >= d for find in state.finds):
                        first_held.setdefault((k, d), {"step": state.steps, "seconds": seconds})
                if len(first_held) == len(wanted):
                    break
        for k, d in wanted:
            when = first_held.get((k, d), {"step": "missed", "seconds": "missed"})
            rows.append({"target": label(state.space.families[0].n, k, d), "seed": seed, **when})
    save_rows("search-targets", rows)


def survival():
    """Attack the targets' holders with `distance_bound`, which shares no kernel with the search."""
    bound = functools.cache(lambda item: qs.distance_bound(item.code, effort=10).weight)
    rows = []
    for order, wanted in TARGETS.items():
        start = time.process_time()
        found = qs.search_codes(order, LOCAL_CODE, max_steps=ATTACKED_STEP, processes=1)
        seconds = time.process_time() - start
        # The most distant target first: an attack takes minutes, and one code may hold several.
        holders = []
        for k, d in sorted(wanted, key=lambda target: -target[1]):
            preferred = holders + found[::-1]
            best = next(item for item in preferred if item.code.k >= k and item.bound.weight >= d)
            holders.append(best)
            row = {"target": label(best.code.n, k, d), "found": str(best)}
            row |= {"source": best.code.source, "search_seconds": seconds}
            rows.append(row | {"effort_10": bound(best)})
    save_rows("search-survival", rows)


def records(folder):
    """Search each order, and keep the best find with at least the k of each well-tested record."""
    rows = []
    for order, (min_k, steps) in RUNS.items():
        found = qs.search_codes(
            order,
            LOCAL_CODE,
            min_k=min_k,
            max_steps=steps,
            state_file=folder / f"order-{order}" / "search.json",
            processes=1,
        )
        for k, d in WELL_TESTED_CODES[order * LOCAL_CODE.n**2]:
            # The front runs by rising k and falling d.
            best = next(item for item in found if item.code.k >= k)
            row = {"record": label(best.code.n, k, d), "found": str(best)}
            row |= {"group": best.group_name, "seen": best.times_seen, "trials": best.trials}
            rows.append(row | {"steps": steps})
    save_rows("search-records", rows)


def catalogue():
    """Attack the catalogue's finds with both searches, on a seed that did not select them."""
    rows = []
    for name in qs.list_codes():
        if not name.startswith("qt-"):
            continue
        code = qs.get_code(name)
        family = TannerFamily(name, code.group, LOCAL_CODE, LOCAL_CODE.dual)
        sides = []
        for members, (first, second) in zip((code.a, code.b), code.local_codes, strict=True):
            columns = first.generator.T.tolist()
            order = [columns.index(column) for column in second.generator.T.tolist()]
            sides.append(np.array([[members.elements, order]]))
        assert (family.code(sides[0][0], sides[1][0]).hx != code.hx).nnz == 0
        no_bar = np.zeros(code.n + 1, np.int64)
        rules = Rules(no_bar, np.full(code.n + 1, FRESH_TRIALS), FRESH_TRIALS)
        batch = Batch(*sides, np.array([code.n]))
        ratings = family.rate_codes(batch, rules, np.random.default_rng(REPORT_SEED))
        row = {"code": name, "bound": ratings.weight[0], "seen": ratings.seen[0]}
        stern = qs.distance_bound(code, seed=REPORT_SEED).weight
        rows.append(row | {"trials": ratings.trials[0], "distance_bound": stern})
    save_rows("search-catalogue", rows)


def products(folder):
    """Search more groups for a better code than each published one, and attack the catalogue's."""
    rows = []
    for (n, k, d), (groups, steps) in PRODUCT_RUNS.items():
        [best, *_] = qs.search_codes(
            groups.split(),
            protograph=PROTOGRAPH,
            min_k=k,
            max_steps=steps,
            state_file=folder / f"products-{n}" / "search.json",
            processes=1,
        )
        shipped = qs.get_code(f"lp-{n}-{k}")
        row = {"published": label(n, k, d), "groups": groups, "steps": steps, "found": str(best)}
        attack = qs.distance_bound(shipped, effort=3, seed=REPORT_SEED)
        rows.append(row | {"code": shipped.name, "effort_3": attack.weight})
    save_rows("search-products", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, survival, catalogue)}
    resumable = {part.__name__: part for part in (records, products)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*parts, *resumable])
    parser.add_argument("--out-dir", type=Path, help="keep the long searches, to resume them")
    arguments = parser.parse_args()
    if arguments.part in parts:
        parts[arguments.part]()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            resumable[arguments.part](arguments.out_dir or Path(scratch))
