"""The parts of the search for safe hooks, each against its definition."""

import math

import numpy as np
import pytest
from helpers import code_named, dense, seeds, tanner_codes, words
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from schedule_checks import layers, measures_its_checks

import qtanner_stim as qs
from qtanner_stim.gates.check_sets import CheckSet, own_checks
from qtanner_stim.gates.hooks import hook_errors
from qtanner_stim.gates.orbits import gate_orbits
from qtanner_stim.gates.rules import single_gates
from qtanner_stim.gates.timing import with_overlap
from qtanner_stim.scheduling.graph import gate_graph
from qtanner_stim.scheduling.hooks import costs
from qtanner_stim.scheduling.hooks.annealing import anneal
from qtanner_stim.scheduling.hooks.moves import start_walk
from qtanner_stim.scheduling.hooks.pool import Pool
from qtanner_stim.scheduling.hooks.savings import Intersections, empty_hooks, list_hooks
from qtanner_stim.scheduling.schedule import resolve_schedule

P = 0.001


def hooks_and_pool(code, schedule, orbits, trials):
    """The hooks of a schedule, their prices, and a pool of X operators grown for them."""
    graph = gate_graph(CheckSet(own_checks(code).measured, orbits))
    length = schedule.layers_per_round
    walk = start_walk(graph, orbits.contract(schedule), schedule.depth, length, np.random.PCG64(0))
    prices = costs.prices(P, length, check_weight=9)
    hooks = empty_hooks(graph)
    for kind in range(graph.kinds):
        list_hooks(graph, walk.orbit_at, walk.layers, prices, kind, hooks)
    pool = Pool(code, "x", graph, orbits.x, size=10_000)
    pool.grow(hooks, prices, trials, np.random.PCG64(0))
    return hooks, prices, pool


def vectors(pool, n):
    return np.array([np.bincount(row[row >= 0], minlength=n) for row in pool.operators])


def test_integer_costs_match_floating_point():
    prices = costs.prices(P, length=12, check_weight=9)
    bits = np.array([prices.data, prices.hook[0], prices.hook[3]]) / costs.BIT
    probabilities = np.array([0.6 * 12, 8 / 15, 8 / 15 + 3 * 2 / 3]) / 1000
    assert bits == pytest.approx(-np.log2(2 * np.sqrt(probabilities)), abs=1 / costs.BIT)
    some = np.array([700, 731, 900, 705, 9_000])
    exact = -costs.BIT * math.log2(np.exp2(-some / costs.BIT).sum())
    assert costs.total_cost(some) == pytest.approx(exact, abs=1)


@settings(max_examples=8)
@given(tanner_codes(), st.booleans(), seeds)
def test_a_free_walk_moves_and_stays_valid(code, overlap, seed):
    assume(code.hx.nnz and code.hz.nnz)
    start = resolve_schedule(code, "sequential")
    start = with_overlap(code, start, gate_orbits(code)) if overlap else start
    length = start.layers_per_round
    nothing = Intersections(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint64))
    for orbits in (gate_orbits(code), single_gates(code.hx, code.hz)):
        graph = gate_graph(CheckSet(own_checks(code).measured, orbits))
        depth = 2 * length if overlap else start.depth
        walk = start_walk(graph, orbits.contract(start), depth, length, np.random.PCG64(seed))
        prices = costs.prices(P, length, check_weight=9)
        anneal(graph, walk, prices, np.zeros(1, np.int64), nothing, 10.0, work=2_000_000)
        found = orbits.expand(walk.layers, start.period)
        assert layers(found) != layers(start)
        assert measures_its_checks(code, resolve_schedule(code, found))


@pytest.mark.parametrize("name", ["wang-180-16", "wang-392-59"])
def test_hooks_and_their_clutter(name):
    code = code_named(name)
    schedule = resolve_schedule(code, "sequential")
    orbits = gate_orbits(code)
    hooks, _, pool = hooks_and_pool(code, schedule, orbits, trials=0)
    listed = dense(pool._hook_supports(hooks))
    tails = dense(hook_errors(code.hx, schedule.x_layers))
    weights = np.diff(code.hx.indptr)
    checks = np.repeat(dense(code.hx), weights - 3, axis=0)
    assert ((listed == tails).all(axis=1) | (listed == tails ^ checks).all(axis=1)).all()
    assert (2 * listed.sum(axis=1) <= checks.sum(axis=1)).all()

    # The first check, whose end gaps count towards its first and last hooks.
    gaps = np.diff(np.sort(schedule.x_layers[: weights[0]])) - 1
    idle = np.array([gaps[:2].sum(), *gaps[2:-2], gaps[-2:].sum()])
    fired = (tails[: len(idle)] @ dense(code.hz).T % 2).sum(axis=1)
    expected = 6_000 + 200 * gaps.sum() + (4 + 5 * idle) @ np.maximum(fired - 8, 0) ** 2
    assert hooks.clutter[pool._checks.kinds[0]] == expected


def test_a_pool_holds_each_lightest_operator_once_up_to_symmetry():
    rep = qs.LocalCode.repetition(2)
    code = qs.QuantumTannerCode(qs.Group.cyclic(4), [0, 1], [0, 2], rep, rep)
    every = words(code.n)
    silent = every[~(every @ dense(code.hz).T % 2).any(axis=1)]
    logical = silent[(silent @ dense(code.logical_z).T % 2).any(axis=1)]
    lightest = logical[logical.sum(axis=1) == logical.sum(axis=1).min()]
    schedule = resolve_schedule(code, "sequential")

    def orbit(vector):  # Qubit (g, a, b) has the index 4g + 2a + b.
        return min(tuple(np.roll(vector, 4 * shift)) for shift in range(4))

    for orbits, name in ((single_gates(code.hx, code.hz), tuple), (gate_orbits(code), orbit)):
        found = vectors(hooks_and_pool(code, schedule, orbits, trials=90)[2], code.n)
        assert set(map(tuple, found)) <= set(map(tuple, logical))
        light = found[found.sum(axis=1) == lightest[0].sum()]
        assert sorted(map(name, light)) == sorted(set(map(name, lightest)))


def test_operators_are_logical_when_a_syndrome_takes_several_words():
    code = code_named("wang-180-16")
    schedule = resolve_schedule(code, "shortest")
    found = vectors(hooks_and_pool(code, schedule, gate_orbits(code), trials=30)[2], code.n)
    assert len(found) > 100  # Stern's search gives at most 24 of them.
    assert not (found @ dense(code.hz).T % 2).any()
    assert (found @ dense(code.logical_z).T % 2).any(axis=1).all()


def test_a_hook_inside_an_operator_replaces_its_qubits():
    # In Shor's code, X on the first three qubits is a logical operator.
    pairs = [(first, first + 1) for first in (0, 1, 3, 4, 6, 7)]
    hz = [np.isin(np.arange(9), pair) for pair in pairs]
    code = qs.CSSCode([[1] * 6 + [0] * 3, [0] * 3 + [1] * 6], hz)
    z_layers = 12 + np.arange(12)
    orbits = single_gates(code.hx, code.hz)

    def cost_of_first_triple(order):
        schedule = qs.Schedule(np.array([*order, *(6 + np.array([0, 2, 4, 1, 3, 5]))]), z_layers)
        _, prices, pool = hooks_and_pool(code, schedule, orbits, trials=30)
        [index] = np.flatnonzero((vectors(pool, 9) == [1] * 3 + [0] * 6).all(axis=1))
        return pool.costs[index], prices

    aligned, prices = cost_of_first_triple([0, 1, 2, 3, 4, 5])
    across, _ = cost_of_first_triple([0, 2, 4, 1, 3, 5])
    single, hook = np.exp2(-np.array([prices.data, prices.hook[0]]) / costs.BIT)
    # Every way to make the triple from one hook and single errors.
    risks = [single**3 + hook + hook * single, single**3 + hook * single**2 + hook * single**3]
    assert [aligned, across] == pytest.approx(-costs.BIT * np.log2(risks), abs=costs.BIT / 2)
