import numpy as np
import pytest
from helpers import code_named, words

from qtanner_stim.algebra import gf2
from qtanner_stim.algebra.clusters import MAX_CHECKS, exhaust_below

PLENTY = 10**9


def random_problem(seed):
    """Checks of any density, with empty and repeated rows and columns, and up to three words."""
    rng = np.random.default_rng(seed)
    columns = rng.integers(1, 15)
    independent = rng.random((rng.integers(columns), columns)) < rng.uniform(0.2, 0.6)
    checks = np.zeros((rng.choice([len(independent), 150]), columns), int)
    if len(independent):
        checks = independent[np.arange(len(checks)) % len(independent)].astype(int)
    logicals = np.zeros((70, columns), int)
    logicals[rng.choice(70, 2)] = rng.integers(2, size=(2, columns))
    return checks, logicals


def test_against_brute_force():
    distances = set()
    for seed in range(400):
        checks, logicals = random_problem(seed)
        every = words(checks.shape[1])
        silent = every[~(every @ np.unique(checks, axis=0).T % 2).any(axis=1)]
        failing = silent[(silent @ logicals.T % 2).any(axis=1)]
        problem = gf2.mod2(checks), gf2.mod2(logicals)
        lighter, finished = exhaust_below(*problem, checks.shape[1] + 1, PLENTY)
        assert finished
        if len(failing) == 0:
            assert lighter is None
            continue
        distance = int(failing.sum(axis=1).min())
        distances.add(distance)
        assert len(lighter) == distance
        assert np.bincount(lighter, minlength=checks.shape[1]).tolist() in failing.tolist()
        assert len(exhaust_below(*problem, distance + 1, PLENTY).lighter) == distance
        assert exhaust_below(*problem, distance, PLENTY) == (None, True)
    assert distances >= {1, 2, 3, 4, 5}


@pytest.mark.parametrize(("name", "published"), [("lrz-72-2", 9), ("bb-144-12", 12)])
def test_it_finds_published_distances_unaided(name, published):
    code = code_named(name)
    lighter, finished = exhaust_below(code.hx, code.logical_x, published + 1, PLENTY)
    assert finished
    assert len(lighter) == published


def test_beyond_its_limits_it_claims_nothing():
    code = code_named("lrz-72-2")
    assert exhaust_below(code.hx, code.logical_x, 9, work=1_000) == (None, False)
    tall = gf2.mod2(np.ones((MAX_CHECKS + 1, 2), int))
    assert exhaust_below(tall, tall[:1], 2, PLENTY) == (None, False)
