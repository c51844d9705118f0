"""Intervals, weights, and the verdict on made-up evidence."""

import math

import numpy as np
import pytest
import scipy.stats

from qtanner_stim.estimation import intervals
from qtanner_stim.estimation.evidence import (
    BINS_PER_E,
    DirectCount,
    Draws,
    Evidence,
    FailureBin,
    LightFailure,
    WeightedSample,
    scale_of,
)
from qtanner_stim.estimation.result import conclude
from qtanner_stim.estimation.weights import WeightedFailures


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


def evidence_of(rate, direct_shots, direct_failures=0, mean_faults=0.1):
    """A hundred biased shots that fail with four faults and one ratio, beside a direct count."""
    log_ratio = round(math.log(100 / 10_000 / rate) * BINS_PER_E)
    return Evidence(
        mean_faults=mean_faults,
        direct=DirectCount(shots=direct_shots, failures=direct_failures),
        weighted=WeightedSample(Draws(shots=10_000), {}, [FailureBin(4, log_ratio, 100)]),
    )


def test_injection_alone_gives_a_guess_whose_upper_limit_is_the_direct_count():
    result = conclude(evidence_of(1e-8, direct_shots=10_000))
    assert 0.7e-8 < result.low < result.rate == pytest.approx(1e-8, rel=0.03)
    assert result.high == pytest.approx(1 - 0.025 ** (1 / 10_000))
    assert not result.reliable
    assert "guess" in str(result)


@pytest.mark.parametrize(("raised_shots", "is_reliable"), [(1_000, False), (10_000, True)])
def test_raised_noise_narrows_the_upper_limit_only_of_a_reliable_result(raised_shots, is_reliable):
    """At 32 times the noise, four faults are 47,000 times as likely."""
    evidence = evidence_of(1e-8, direct_shots=10_000)
    evidence.weighted.levels[40] = Draws(shots=raised_shots)
    result = conclude(evidence)
    assert result.reliable == is_reliable
    assert (result.high < 4e-8) if is_reliable else (result.high > 3e-4)


def test_a_count_that_contradicts_the_estimate_wins():
    evidence = evidence_of(1e-3, direct_shots=10**6, direct_failures=50)
    assert (conclude(evidence).method, conclude(evidence).rate) == ("counted", 5e-5)


def test_no_figure_falls_below_the_failures_in_hand():
    evidence = evidence_of(1e-8, direct_shots=10**9, direct_failures=10)
    evidence.lightest = [LightFailure(["error(0.001) D0"], 1e-6)]
    result = conclude(evidence)
    assert 1e-6 == result.low <= result.rate <= result.high
    assert not result.reliable


@pytest.mark.parametrize(("mean_faults", "scale"), [(1e-40, 4e40), (0.1, 40), (3, 1)])
def test_the_best_level_has_as_many_faults_as_the_failures_if_that_gains_anything(
    mean_faults, scale
):
    level = WeightedFailures(evidence_of(1e-8, 10, mean_faults=mean_faults)).best_level()
    assert scale_of(level) == pytest.approx(scale, rel=0.05)


@pytest.mark.parametrize(("failures", "guess"), [(1, 1e-5), (5, 5 / 3_000)])
def test_a_count_of_a_few_is_the_guess_only_if_it_rules_out_the_estimate(failures, guess):
    evidence = evidence_of(1e-5, direct_shots=3_000, direct_failures=failures)
    assert conclude(evidence).rate == pytest.approx(guess, rel=0.03)
