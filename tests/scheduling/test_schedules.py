"""The rules of a round, `sequential` and `shortest`."""

import contextlib
import subprocess
import sys

import numpy as np
import pytest
from helpers import SMALL_CODES, code_named, dense, seeds, shuffled, tanner_codes
from hypothesis import given, settings
from schedule_checks import measures_its_checks

import qtanner_stim as qs
from qtanner_stim.gates.hooks import hook_errors
from qtanner_stim.gates.orbits import gate_orbits
from qtanner_stim.gates.rules import depth_lower_bound, verify
from qtanner_stim.scheduling.schedule import resolve_schedule


def assert_valid(code, schedule):
    assert measures_its_checks(code, resolve_schedule(code, schedule))


@pytest.mark.parametrize("name", SMALL_CODES)
def test_catalogue_schedules(name):
    code = code_named(name)
    assert_valid(code, "shortest")
    slack = int(name.startswith("bb-") or name in ("qt-252-20", "qt-432-24", "wang-432-16"))
    assert code.schedules.get("shortest").depth == depth_lower_bound(code.hx, code.hz) + slack


@settings(max_examples=4)
@given(tanner_codes())
def test_random_codes(tanner):
    for code in (tanner, qs.LiftedProductCode.from_tanner(tanner)):
        assert_valid(code, "sequential")
        found, sequential = (
            qs.find_schedule(code, goal="shortest", effort=0.05),
            resolve_schedule(code, "sequential"),
        )
        assert_valid(code, found)
        degrees = [max(dense(h).sum(0).max(), dense(h).sum(1).max()) for h in (code.hx, code.hz)]
        assert found.depth <= sequential.depth == sum(degrees)


def test_a_bare_pair_is_interleaved_reproducibly():
    code = qs.CSSCode(*shuffled(code_named("lrz-72-2"), 0))
    first, second = (qs.find_schedule(code, goal="shortest", effort=0.2) for _ in range(2))
    assert first.depth <= 8
    assert np.array_equal(first.x_layers, second.x_layers)
    assert_valid(code, first)
    assert qs.find_schedule(code, goal="shortest", effort=0).depth == 12


def test_a_large_bipartite_code_is_solved_locally():
    group, rep = qs.Group.dihedral(400), qs.LocalCode.repetition(3)
    code = qs.QuantumTannerCode(
        group, [[0, 1], [1, 0], [399, 0]], [[1, 1], [7, 0], [393, 0]], rep, rep.dual, bipartite=True
    )
    assert gate_orbits(code).size < 100
    schedule = qs.find_schedule(code, goal="shortest", effort=0.1)
    assert schedule.depth <= 9
    assert (
        qs.memory_circuit(code, noise="uniform", p=0, rounds=2, schedule=schedule)
        .detector_error_model()
        .num_errors
        == 0
    )


@settings(max_examples=60)
@given(seeds)
def test_the_parity_rule_agrees_with_stim(seed):
    code = qs.CSSCode([[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1]], [[1, 1, 1, 1, 1, 1]])
    layers = np.random.default_rng(seed).permutation(14)
    schedule = qs.Schedule(layers[:8], layers[8:])
    if measures_its_checks(code, schedule):
        assert verify(code.hx, code.hz, None, schedule).depth == 14
    else:
        with pytest.raises(ValueError, match="odd number"):
            qs.memory_circuit(code, noise="uniform", p=0.01, schedule=schedule)


def test_the_parity_rule_covers_every_check_of_a_lifted_product():
    """Over a group that is not abelian, some checks of an orbit meet in ways that others do not."""
    one_plus_flip = [[[[0, 0], [0, 1]]]]
    code = qs.GeneralLiftedProductCode(qs.Group.dihedral(3), one_plus_flip, one_plus_flip)
    orbits = gate_orbits(code)
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(40):
        schedule = orbits.expand(rng.permutation(orbits.size))
        is_valid = measures_its_checks(code, schedule)
        verdicts.add(is_valid)
        with contextlib.nullcontext() if is_valid else pytest.raises(ValueError, match="odd"):
            resolve_schedule(code, schedule)
    assert verdicts == {False, True}


def test_a_swap_of_two_layers_in_one_check_is_rejected():
    code = code_named("lrz-144-12")
    layers = code.schedules.get("shortest").x_layers.copy()
    layers[[0, 1]] = layers[[1, 0]]
    with pytest.raises(ValueError, match="invalid"):
        qs.memory_circuit(
            code,
            noise="uniform",
            p=0.01,
            schedule=qs.Schedule(layers, code.schedules.get("shortest").z_layers),
        )


def test_hooks_are_the_tails_of_a_check():
    checks = qs.CSSCode([[1, 1, 1, 1, 1]], [[1, 1, 0, 0, 0]]).hx
    assert dense(hook_errors(checks, np.array([4, 0, 3, 1, 2]))).tolist() == [
        [1, 0, 1, 0, 1],
        [1, 0, 1, 0, 0],
    ]


def test_catalogue_circuits_need_no_solver():
    script = (
        "import sys, qtanner_stim as q;"
        "q.memory_circuit(q.get_code('lrz-72-2'), noise='uniform', p=0.01);"
        "print([m for m in ('pysat', 'galois', 'ldpc') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
