"""The whole search, for each goal."""

import functools
import pickle

import numpy as np
import pytest
from helpers import code_named, same_span, shuffled
from schedule_checks import (
    graphlike_distances,
    layers,
    measures_its_checks,
    surface_code,
    surface_code_with_bad_hooks,
    two_faults_can_fail,
)

import qtanner_stim as qs
from qtanner_stim.algebra import gf2
from qtanner_stim.formats.recipe import from_recipe, to_recipe
from qtanner_stim.gates.check_sets import measured_code
from qtanner_stim.scheduling.schedule import resolve_schedule
from qtanner_stim.scheduling.trial import run_trial

QUICK = 0.004
HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def recovered(name):
    return qs.QuantumTannerCode.from_check_matrices(*shuffled(code_named(name), 1))


def assert_is_a_round_of(code, schedule):
    """Its checks generate the code's, and Stim finds every detector deterministic."""
    measured = measured_code(code, schedule)
    assert same_span(measured.hx, code.hx)
    assert same_span(measured.hz, code.hz)
    assert measures_its_checks(code, schedule)
    if code.k:
        options = {"noise": "uniform", "p": 0.001, "rounds": 3, "basis": "both"}
        qs.memory_circuit(code, schedule=schedule, **options).detector_error_model()


# Each with its least period.
CODES = {
    "bipartite": (lambda: qs.get_code("rbd-36-8"), 8),
    "recovered": (lambda: recovered("rbd-54-11"), 8),
    "lifted product": (lambda: qs.CSSCode(*shuffled(code_named("bb-144-12"), 0)), 8),
    "plain": (lambda: qs.CSSCode(HAMMING, HAMMING), 6),
    "no X checks": (lambda: qs.CSSCode(np.zeros((0, 3)), [[1, 1, 0], [0, 1, 1]]), 4),
    "an empty check": (lambda: qs.CSSCode([[1, 1, 1, 1], [0, 0, 0, 0]], [[1, 1, 1, 1]]), 6),
}


@functools.cache
def tuned(kind):
    code = CODES[kind][0]()
    code.schedules = {}
    return code, qs.find_schedule(code, effort=QUICK)


@pytest.mark.parametrize("kind", CODES)
def test_the_search_gives_a_short_round_that_a_recipe_keeps(kind, tmp_path):
    code, schedule = tuned(kind)
    assert_is_a_round_of(code, schedule)
    assert schedule.period <= CODES[kind][1] + 1
    [path] = qs.write_code(code, tmp_path / "code.json", tuned_schedule=schedule)
    options = {"noise": "uniform", "p": 0.001, "rounds": 2}
    expected = qs.memory_circuit(code, schedule=schedule, **options)
    for stored in (qs.read_code(path), pickle.loads(pickle.dumps(qs.read_code(path)))):
        assert qs.memory_circuit(stored, **options) == expected


def test_a_seed_repeats():
    code, schedule = tuned("bipartite")
    again, other = (qs.find_schedule(code, effort=QUICK, seed=seed) for seed in (0, 1))
    assert layers(again) == layers(schedule) != layers(other)


def test_a_round_for_si1000_does_not_overlap():
    code, _ = tuned("bipartite")
    found = qs.find_schedule(code, overlap=False, effort=QUICK)
    assert found.period is None
    assert found.depth <= 9
    assert_is_a_round_of(code, found)


def random_code(rng, kind):
    if kind == "plain":
        hx = rng.integers(0, 2, (4, 11)).astype(np.uint8)
        commuting = gf2.null_space(hx)
        return qs.CSSCode(hx, rng.integers(0, 2, (4, len(commuting))) @ commuting % 2)
    sets, codes = [], []
    for length in rng.integers(3, 6, 2):
        local = qs.LocalCode(np.hstack([np.eye(2, dtype=int), rng.integers(0, 2, (2, length - 2))]))
        other = [local, local.dual, qs.LocalCode(local.generator[:, rng.permutation(length)])]
        sets.append(rng.integers(3, size=length))
        codes.append([local, other[rng.integers(3)]])
    code = qs.QuantumTannerCode(qs.Group.cyclic(3), *sets, *codes)
    return code if kind == "tanner" else qs.LiftedProductCode.from_tanner(code)


@pytest.mark.parametrize("kind", ["plain", "tanner", "lifted"])
@pytest.mark.parametrize("seed", range(2))
def test_rounds_of_random_codes_measure_their_checks(kind, seed):
    code = random_code(np.random.default_rng(seed), kind)
    stored = from_recipe(to_recipe(code, tuned=qs.find_schedule(code, effort=0.001, seed=seed)))
    assert_is_a_round_of(code, stored.schedules["tuned"])


@pytest.mark.filterwarnings("ignore:.*no logical qubit")
@pytest.mark.parametrize("goal", ["shortest", "safest", "tuned"])
@pytest.mark.parametrize(
    ("hx", "hz"),
    [
        ([[1, 1, 1, 1, 1, 0], [0] * 6], np.zeros((0, 6), int)),
        (np.zeros((0, 2), int), np.zeros((0, 2), int)),
        (np.zeros((0, 2), int), [[0, 1]]),
        ([[1, 1]], [[1, 1]]),
        ([[1] * 64], [[1] * 64]),
    ],
)
def test_degenerate_codes(hx, hz, goal):
    code = qs.CSSCode(hx, hz)
    found = qs.find_schedule(code, goal=goal, effort=0.001)
    assert_is_a_round_of(code, resolve_schedule(code, found))


@pytest.mark.parametrize(("size", "toric"), [(5, False), (6, True)])
def test_by_default_surface_and_toric_codes_keep_their_distance(size, toric):
    code = surface_code(size, toric=toric)
    assert graphlike_distances(code, "tuned") == [size, size]
    assert resolve_schedule(code, "tuned").period == 6


def test_safest_turns_hooks_across_the_logical_operators():
    code = surface_code_with_bad_hooks(5)
    assert graphlike_distances(code, schedule="shortest") == [3, 3]
    assert graphlike_distances(code, schedule="safest") == [5, 5]


def test_safest_stops_a_bare_pair_failing_on_one_fault():
    built = code_named("rbd-72-14")
    code = qs.CSSCode(built.hx, built.hz)
    code.schedules = {"shortest": built.schedules["shortest"]}
    assert two_faults_can_fail(code, schedule="shortest")
    found = qs.find_schedule(code, goal="safest", effort=0.2)
    assert found.depth <= 8 + 2
    assert not two_faults_can_fail(code, schedule=found)


def test_the_trial_prefers_the_round_that_fails_less(monkeypatch):
    monkeypatch.setattr("qtanner_stim.scheduling.trial.hook_distance", lambda *_: 5)
    code = surface_code_with_bad_hooks(5)
    bad, good = code.schedules["shortest"], resolve_schedule(code, "safest")
    assert run_trial(code, [bad, good], "uniform", 0.1, np.random.PCG64(0), lambda: None) is good


def test_beyond_the_search_for_hooks_safest_warns_and_tuned_still_overlaps():
    large = qs.get_code("psl5-3840")
    with pytest.warns(UserWarning, match="2,500 qubits"):
        assert qs.find_schedule(large, goal="safest", effort=1e-4) is large.schedules["shortest"]
    heavy = qs.CSSCode([[1] * 66], [[1] * 66])
    found = qs.find_schedule(heavy)
    assert found.period == 68
    assert_is_a_round_of(heavy, found)


def test_a_failed_search_for_logicals_is_no_good_schedule(monkeypatch):
    monkeypatch.setattr("qtanner_stim.scheduling.hooks.annealer._MAX_TRUSTED_WEIGHT", 4)
    code = surface_code_with_bad_hooks(5)
    with pytest.warns(UserWarning, match="no light logical"):
        assert qs.find_schedule(code, goal="safest", effort=0.01) is code.schedules["shortest"]


@pytest.mark.parametrize(
    "options", [{"goal": "sequential"}, {"effort": -1}, {"progress": "no"}, {"overlap": "no"}]
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        qs.find_schedule(code_named("rbd-36-8"), **options)
