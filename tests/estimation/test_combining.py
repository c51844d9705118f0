"""Intervals, and the verdict on made-up evidence."""

import math

import numpy as np
import pytest
import scipy.stats

from qtanner_stim.estimation import intervals
from qtanner_stim.estimation.combining import WeightedFailures, combine
from qtanner_stim.estimation.evidence import (
    BINS_PER_E,
    Bin,
    Evidence,
    ImportanceShots,
    LightFailure,
    NoiseLevel,
    Survivor,
)
from qtanner_stim.estimation.gains import REFERENCE_SCALE


def test_equal_weights_give_the_exact_poisson_interval():
    result = intervals.of_events(np.array([1e-200]), np.array([7.0]), unseen=1e-200)
    exact = scipy.stats.chi2.ppf([0.025, 0.975], [14, 16]) / 2
    assert np.array(result) * 1e200 == pytest.approx([7, *exact])


def test_unequal_weights_are_covered_when_the_heavy_kind_is_mostly_unseen():
    rng = np.random.default_rng(0)
    weights = np.array([1.0, 100.0])
    means = np.array([50, 0.5])
    held = 0
    for counts in rng.poisson(means, (400, 2)):
        result = intervals.of_events(weights[counts > 0], counts[counts > 0], unseen=100)
        held += result.low <= weights @ means <= result.high
    assert held >= 380


def evidence_of(importance_rate, direct_shots, direct_failures=0):
    """A hundred biased shots that fail with one ratio, beside direct shots whose failures wait."""
    log_ratio = math.log(100 / 10_000 / importance_rate)
    waiting = [[0]] * direct_failures
    direct = NoiseLevel(
        0, 1, direct_shots, direct_failures, waiting_shots=direct_shots, waiting=waiting
    )
    importance = ImportanceShots(1, 10_000, 1.0, [Bin(round(log_ratio * BINS_PER_E), 100, 300)])
    return Evidence(levels=[direct], importance=importance)


def test_importance_sampling_alone_cannot_make_a_figure_reliable():
    figure = combine(evidence_of(1e-8, direct_shots=10_000))
    assert figure.interval.rate == pytest.approx(1e-8, rel=0.05)
    assert figure.interval.high > 3 / 10_000
    assert figure.doubts
    assert combine(evidence_of(1e-8, direct_shots=10**8)).doubts == []


def test_a_count_that_contradicts_the_estimate_widens_it():
    evidence = evidence_of(1e-3, direct_shots=10**6, direct_failures=50)
    evidence.levels[0].thinned_shots = 1_000
    figure = combine(evidence)
    assert any("disagree" in doubt for doubt in figure.doubts)
    assert figure.interval.low < 5e-5 < 5e-4 < figure.interval.high


def test_no_figure_falls_below_the_failures_in_hand():
    evidence = evidence_of(1e-8, direct_shots=10**8)
    evidence.lightest = [LightFailure(["error(0.001) D0"], 1e-6)]
    figure = combine(evidence)
    assert figure.interval.low == 1e-6 <= figure.interval.rate <= figure.interval.high
    assert any("disagree" in doubt for doubt in figure.doubts)


def test_uneven_splitting_widens_the_upper_limit():
    """Importance sampling claims both families, so only the allowance for an unseen one differs."""

    def high(survivals):
        evidence = evidence_of(1e-8, direct_shots=10_000)
        families = [[Survivor(survival, ratio=1e12)] for survival in survivals]
        evidence.levels.append(NoiseLevel(9, 1, 10**5, 2, thinned_shots=10**5, families=families))
        return combine(evidence).interval.high

    assert high([0.0019, 0.0001]) > 1.4 * high([0.001, 0.001])


def test_one_failure_that_other_faults_caused_does_not_set_the_order():
    """A hundred failures with five injected faults, and then one with two and a ratio near 1."""

    def order(*outliers):
        evidence = evidence_of(1e-8, direct_shots=10_000)
        evidence.mean_weight = 25
        evidence.importance.bins[0].injected = 500
        evidence.importance.bins += outliers
        return WeightedFailures(evidence).order

    assert order() == pytest.approx(6)
    assert order(Bin(2 * BINS_PER_E, 1, 2)) == pytest.approx(6, abs=0.1)


def test_nor_does_it_decide_whether_failures_fit_in_a_window():
    """The hundred have all their faults raised in full. The other's are not raised at all."""
    evidence = evidence_of(1e-8, direct_shots=10_000)
    evidence.importance.bins[0].log_gain = 300 * math.log(REFERENCE_SCALE)
    evidence.importance.bins.append(Bin(2 * BINS_PER_E, failures=1, injected=3, log_gain=0))
    assert WeightedFailures(evidence).overlap > 0.95


def test_a_level_with_no_failure_is_not_taken_at_its_full_gain():
    """Four faults are 8^4 times as likely at eight times the noise, but may be masked there."""
    evidence = evidence_of(1e-14, direct_shots=1)
    evidence.levels.append(NoiseLevel(9, 1, 10**5, thinned_shots=10**5))
    poisson_limit = -math.log(0.025) / (10**5 * 8**4)
    assert 2 < combine(evidence).interval.high / poisson_limit < 3


def windowed_evidence(shots, families=()):
    """Planted failures of five faults at the rate 1e-8, and a level at eight times the noise."""
    evidence = evidence_of(1e-8, direct_shots=10_000)
    evidence.mean_weight = 20
    evidence.windows = 12
    evidence.raises_windows = True
    evidence.importance.bins[0].injected = 500
    evidence.importance.bins[0].log_gain = 500 * math.log(REFERENCE_SCALE)
    evidence.levels.append(NoiseLevel(9, 1, shots, thinned_shots=shots, families=list(families)))
    return evidence


def test_windows_that_miss_the_importance_sampled_failures_cannot_talk_the_rate_down():
    """By its gain, this level should have met a thousand of them."""
    figure = combine(windowed_evidence(10**7))
    assert figure.interval.rate == pytest.approx(1e-8, rel=0.1)
    assert figure.interval.high > 3e-8


def test_windows_that_meet_them_narrow_the_interval():
    families = [[Survivor(weight=1e-8 * 10**7 / 1_000, ratio=2e6)]] * 1_000
    figure = combine(windowed_evidence(10**7, families))
    assert figure.interval.rate == pytest.approx(1e-8, rel=0.1)
    assert figure.interval.width < 1.6


def test_failures_of_fewer_faults_decide_what_windows_count_for():
    """Half of the rate has four injected faults, which windows meet an eighth as often as five."""
    evidence = windowed_evidence(1_000)
    (five,) = evidence.importance.bins
    evidence.importance.bins.append(Bin(five.index + 1, 100, 400, 400 * math.log(REFERENCE_SCALE)))
    harmonic_mean = 2 / (8**-5 + 8**-6)
    assert 8 ** WeightedFailures(evidence).order == pytest.approx(harmonic_mean, rel=0.05)


def test_a_level_that_discards_nearly_all_its_shots_counts_for_that_much_less():
    def high(discards):
        evidence = evidence_of(1e-14, direct_shots=1)
        evidence.levels.append(NoiseLevel(9, 1, 10**5, 0, discards, thinned_shots=10**5))
        return WeightedFailures(evidence).together().high

    assert high(99_000) / high(0) == pytest.approx(100, rel=0.01)
