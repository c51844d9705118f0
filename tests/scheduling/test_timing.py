"""Rounds with a period: their rules, and the best times for a given order."""

import dataclasses
import itertools

import numpy as np
import pytest
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.gates.rules import single_gates, verify
from qtanner_stim.gates.timing import with_overlap, without_overlap
from qtanner_stim.scheduling.schedule import resolve_schedule

SMALL = qs.CSSCode([[1, 1, 1]], [[1, 1, 0], [0, 1, 1]])


def gates_of(code):
    """The ancilla and the data qubit of each gate."""
    rows, qubits = np.nonzero(np.vstack([code.hx.toarray(), code.hz.toarray()]))
    return np.column_stack([code.n + rows, qubits])


def orders(code, layers):
    gates = gates_of(code)
    return [np.argsort(layers[(gates == q).any(axis=1)]).tolist() for q in np.unique(gates)]


def layers_of(schedule):
    return np.append(schedule.x_layers, schedule.z_layers)


def test_the_period_and_the_idling_are_the_least_by_brute_force():
    gates = gates_of(SMALL)
    every = np.array(list(itertools.product(range(7), repeat=len(gates))), np.int8)
    rng = np.random.default_rng(0)
    for _ in range(3):
        layers = np.append(rng.permutation(3), 3 + rng.permutation(4))
        times = every
        for qubit in np.unique(gates):
            own = np.flatnonzero((gates == qubit).any(axis=1))
            times = times[(np.diff(times[:, own[np.argsort(layers[own])]]) > 0).all(axis=1)]

        spans = np.array([np.ptp(times[:, (gates == q).any(axis=1)], axis=1) for q in range(6)])
        periods = np.maximum(spans[:3].max(axis=0) + 1, spans[3:].max(axis=0) + 3)
        idling = spans[3:].sum(axis=0)
        found = with_overlap(SMALL, qs.Schedule(layers[:3], layers[3:]))
        [index] = np.flatnonzero((times == layers_of(found)).all(axis=1))
        assert found.period == periods[index] == periods.min()
        assert idling[index] == idling[periods == periods.min()].min()
        assert without_overlap(SMALL, found).depth == times.max(axis=1).min() + 1


@pytest.mark.parametrize("name", ["bb-144-12", "lrz-72-2"])
def test_retiming_keeps_the_order_on_every_qubit(name):
    code = code_named(name)
    given = resolve_schedule(code, "shortest")
    for orbits in (None, single_gates(code.hx, code.hz)):
        overlapped = verify(code.hx, code.hz, None, with_overlap(code, given, orbits))
        assert overlapped.period <= given.layers_per_round
        together = resolve_schedule(code, overlapped, overlap=False)
        assert (together.period, together.depth) == (None, given.depth)
        for each in (overlapped, together):
            assert orders(code, layers_of(each)) == orders(code, layers_of(given))


@pytest.mark.parametrize(
    ("z_layers", "period", "message"),
    [
        ([3, 4, 5, 6], 4, "still busy"),  # The X ancilla needs five layers.
        ([3, 4, 6, 7], 5, "still busy"),  # The middle qubit has gates from layer 1 to 6.
        ([3, 4, 5, 6], 5.5, "period"),
        ([3, 4, 5, 6], 10**9, "period"),
    ],
)
def test_a_period_that_does_not_fit_is_refused(z_layers, period, message):
    valid = qs.Schedule(np.arange(3), np.arange(3, 7), period=5)
    assert resolve_schedule(SMALL, valid).period == 5
    with pytest.raises(ValueError, match=message):
        resolve_schedule(SMALL, dataclasses.replace(valid, z_layers=z_layers, period=period))


def test_a_round_may_not_trail_over_many_periods():
    apart = qs.CSSCode([[1, 1, 0, 0, 0]], [[0, 0, 1, 1, 0]])
    with pytest.raises(ValueError, match="more than 2 periods"):
        resolve_schedule(apart, qs.Schedule([0, 1], [7, 8], period=4))
