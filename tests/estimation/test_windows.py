"""Splitting with the noise raised in one window, against definitions and exact sums."""

import numpy as np
import pytest
import scipy.stats
import stim
from helpers import code_named
from hypothesis import given
from hypothesis import strategies as st
from tiny_models import evidence_after, repetition

import qtanner_stim as qs
from qtanner_stim.estimation import jobs
from qtanner_stim.estimation.evidence import LogicalList
from qtanner_stim.estimation.faults import FaultSets
from qtanner_stim.estimation.gains import Gains
from qtanner_stim.estimation.result import conclude
from qtanner_stim.estimation.splitting import thin

ROUNDS = 8


def experiment_of(circuit):
    return jobs.Experiment(circuit.detector_error_model(), "none", None, seed=0)


def times_of(experiment, circuit):
    """The first and the last time of each mechanism, from Stim's coordinates."""
    coordinates = circuit.get_detector_coordinates()
    rows = experiment.process.model.detectors.tolil().rows
    times = [[int(coordinates[detector][-1]) for detector in row] for row in rows]
    return np.array([(min(each), max(each)) for each in times]).T


@pytest.mark.parametrize("window", [0, 3, ROUNDS - 1])
def test_a_window_adds_faults_in_its_own_two_rounds(window):
    circuit = repetition(3, 0.01, ROUNDS)
    experiment = experiment_of(circuit)
    ends = times_of(experiment, circuit)
    expected = np.isin(ends, (window, window + 1)).mean(axis=0) * experiment.process.means * 5
    shots = 40_000
    rng = np.random.default_rng(0)
    extra = experiment.windows.extra(np.full(shots, window), np.full(shots, 5.0), rng)
    counts = np.bincount(extra.faults, minlength=len(expected))
    assert experiment.windows.count == ROUNDS
    assert counts / shots == pytest.approx(expected, rel=0.12, abs=0)


def test_faults_of_the_other_sector_are_raised_less_or_not_at_all():
    circuit = qs.memory_circuit(code_named("rbd-36-8"), noise="depolarize", p=0.01, basis="both")
    experiment = experiment_of(circuit)
    every = FaultSets.of_lists([range(experiment.process.model.num_mechanisms)])
    x, z = (experiment.windows.overlap(every, np.array([window])) for window in (0, 1))
    kinds, counts = np.unique(np.column_stack([x, z]), axis=0, return_counts=True)
    assert kinds.tolist() == [[0, 1], [0.3, 0.3], [1, 0]]
    assert len(set(counts)) == 1


def test_a_redrawn_window_has_the_joint_distribution_of_the_true_one():
    experiment = experiment_of(repetition(3, 0.02, ROUNDS))
    windows = experiment.windows
    rng = np.random.default_rng(0)
    shots = 60_000
    true = rng.integers(windows.count, size=shots)
    sets = experiment.process.draw(shots, 1, rng).plus(windows.extra(true, np.full(shots, 7), rng))
    redrawn = windows.windows_of(sets, 8, rng)
    assert scipy.stats.chisquare(np.bincount(redrawn)).pvalue > 1e-3
    within = [windows.overlap(sets, each).sum() for each in (true, redrawn)]
    assert within[1] == pytest.approx(within[0], rel=0.02)


@pytest.mark.parametrize("is_fragile", [False, True])
def test_splitting_in_windows_is_unbiased(is_fragile):
    """A shot fails if one round has four faults on its data. A fragile one needs exactly four."""
    circuit = repetition(9, 0.01, ROUNDS)
    experiment = experiment_of(circuit)
    first, last = times_of(experiment, circuit)
    round_of = np.where(first == last, first, ROUNDS + 1)

    def fails(sets):
        counts = np.zeros((sets.size, ROUNDS + 2))
        np.add.at(counts, (sets.owners, round_of[sets.faults]), 1)
        return ((counts[:, :-1] == 4) if is_fragile else (counts[:, :-1] >= 4)).any(axis=1)

    means = scipy.stats.poisson(np.bincount(round_of, experiment.process.means)[:-1])
    truth = (means.pmf(4) if is_fragile else means.sf(3)).sum()
    experiment.fails = lambda sets, without: fails(sets)
    shots = 150_000
    raised = experiment.windows.draw(shots, 10, np.random.default_rng(0))
    failures = raised.take(np.flatnonzero(fails(raised))).to_lists()
    thinned = jobs.split(
        experiment,
        failures=failures,
        scale=10,
        in_windows=True,
        order=4,
        logicals=LogicalList(),
        index=0,
        without=[],
    )
    rate = sum(survivor.weight for family in thinned.families for survivor in family) / shots
    assert truth * shots < 5, "Direct sampling would do."
    assert rate == pytest.approx(truth, rel=0.2)
    assert np.median([len(core) for core in thinned.sets]) == 4


def test_thinning_a_window_leaves_the_circuits_own_noise():
    experiment = experiment_of(repetition(9, 0.01, ROUNDS))
    rng = np.random.default_rng(0)
    raised = experiment.windows.draw(4_000, 10, rng)
    survivors = thin(raised, 10, 1, experiment.windows, lambda sets: np.ones(sets.size, bool), rng)
    mean_weight = np.average(survivors.sets.weights, weights=survivors.weights)
    assert mean_weight == pytest.approx(experiment.process.mean_weight, rel=0.08)


def test_the_balance_weights_on_any_core_have_the_mean_one():
    experiment = experiment_of(repetition(5, 0.02, ROUNDS))
    cores = experiment.process.draw(50, 3, np.random.default_rng(0))
    balance_weights = [
        experiment.windows.balance_weights(cores, np.full(50, each), 8) for each in range(ROUNDS)
    ]
    assert np.mean(balance_weights, axis=0) == pytest.approx(np.ones(50))
    assert np.max(balance_weights) > ROUNDS / 2


@given(st.integers(1, 500), st.floats(0.05, 1), st.floats(1.2, 30), st.floats(1, 12))
def test_the_order_of_a_gain(windows, overlap, scale, order):
    gains = Gains(windows, overlap)
    assert gains.order_of(scale, gains.of_failure(scale, order)) == pytest.approx(order)
    assert Gains().of_failure(scale, order) == pytest.approx(scale**order)


def test_a_long_memory_is_raised_in_windows_and_agrees_with_the_binomial_sum():
    """With perfect measurements, each round fails on its own if most of its qubits flip."""
    p = 0.01
    rounds = 60
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=9,
        rounds=rounds,
        before_round_data_depolarization=1.5 * p,
        before_measure_flip_probability=1e-6,
    )
    evidence = evidence_after(circuit, 200_000)
    result = conclude(evidence)
    assert evidence.raises_windows
    assert result.reliable
    assert result.low < rounds * scipy.stats.binom.sf(4, 9, p) < result.high


def test_shots_with_few_faults_are_raised_everywhere():
    assert not evidence_after(repetition(5, 1e-4, rounds=20), 20_000).raises_windows
