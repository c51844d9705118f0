"""How an estimate spends its budget."""

import foreign_decoders
import numpy as np
import pytest
from tiny_models import evidence_after, repetition

from qtanner_stim.estimation.budget import Budget
from qtanner_stim.estimation.evidence import (
    Bin,
    Evidence,
    ImportanceShots,
    NoiseLevel,
)
from qtanner_stim.estimation.experiment import Experiment
from qtanner_stim.estimation.gathering import Gatherer
from qtanner_stim.estimation.planning import Planner
from qtanner_stim.workers.pool import start_workers


def test_common_failures_are_only_counted_however_few_the_shots():
    evidence = evidence_after(repetition(3, 0.01, rounds=600), shots=150)
    (direct,) = evidence.levels
    assert 10 < direct.failures < 100
    assert evidence.searches == evidence.importance.shots == 0


def test_a_long_run_gives_its_pilot_a_smaller_share():
    def pilot_seconds(max_seconds):
        """Those after which a run with no failure moves on."""
        dem = repetition(3, 1e-9).detector_error_model()
        experiment = Experiment(dem, "duck", foreign_decoders.Duck(), seed=0)
        for seconds in range(1, 500):
            direct = NoiseLevel(0, shots=1_000, cost=seconds)
            evidence = Evidence(seconds=seconds, levels=[direct])
            planner = Planner(experiment, evidence, Budget(max_seconds, None), workers)
            if next(planner.steps()) != "sampling":
                return seconds
        return None

    with start_workers(None, 1) as workers:
        assert pilot_seconds(100) == 4
        assert 24 < pilot_seconds(10_000) < 100


@pytest.mark.parametrize(("shot_seconds", "is_slow"), [(1e-3, False), (1, True)])
def test_shrinking_gives_a_slow_decoder_small_batches(shot_seconds, is_slow):
    batches = []

    def fails(sets):
        batches.append(sets.size)
        return sets.weights > 3

    dem = repetition(5, 0.01, rounds=20).detector_error_model()
    experiment = Experiment(dem, "duck", foreign_decoders.Duck(), seed=0)
    experiment.fails = fails
    rng = np.random.default_rng(0)
    candidates = [rng.choice(100, 30, replace=False).tolist() for _ in range(90)]
    evidence = Evidence(
        levels=[NoiseLevel(0, shots=100, cost=100 * shot_seconds)], candidates=candidates
    )
    with start_workers(None, 1) as workers:
        Gatherer(experiment, evidence, Budget(1_000, None), workers).shrink(max_seconds=30)
    assert (max(batches) <= 30) == is_slow
    assert len(evidence.lightest[0].faults) == 4


def test_the_shape_of_failures_is_known_before_the_noise_is_raised():
    dem = repetition(5, 1e-3).detector_error_model()
    experiment = Experiment(dem, "duck", foreign_decoders.Duck(), seed=0)

    def samples_importance_next(failures):
        importance = ImportanceShots(
            shots=1_000, cost=1_000, bins=[Bin(200, failures, 3 * failures)]
        )
        evidence = Evidence(levels=[NoiseLevel(0, shots=100, cost=100)], importance=importance)
        evidence.logicals.seeds = [[[0]]]
        with start_workers(None, 1) as workers:
            planner = Planner(experiment, evidence, Budget(None, 10**6), workers)
        return planner._importance_is_behind()

    assert samples_importance_next(failures=50)
    assert not samples_importance_next(failures=500)
