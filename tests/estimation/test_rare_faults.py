"""Faults that are rare, and do more harm than all the common ones."""

import numpy as np
import pytest
import sinter
import stim
from tiny_models import exact_rate

import qtanner_stim as qs
from qtanner_stim.estimation.budget import Budget
from qtanner_stim.estimation.evidence import Evidence
from qtanner_stim.estimation.planning import Planner
from qtanner_stim.estimation.result import conclude
from qtanner_stim.estimation.simulation import Simulation
from qtanner_stim.workers.pool import start_workers


def memory(p=1e-4, rounds=9):
    return stim.Circuit.generated(
        "repetition_code:memory",
        distance=5,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    ).flattened()


def with_fault(circuit, fault, before_round):
    ends = [0, *(place for place, each in enumerate(circuit) if each.name == "MR")]
    place = ends[before_round] + 1
    return circuit[:place] + stim.Circuit(fault) + circuit[place:]


def simulation_of(circuit):
    decoder = sinter.BUILT_IN_DECODERS["pymatching"]
    return Simulation.of_task(sinter.Task(circuit=circuit), "pymatching", decoder, seed=0)


@pytest.mark.parametrize(("seed", "before_round"), [(0, 0), (3, 2), (4, 9)])
def test_a_rare_fault_that_fails_alone(seed, before_round):
    """The other failures add 2e-9 to 3e-9."""
    circuit = with_fault(memory(), "E(3e-8) X2 X4 X6 X8", before_round)
    result = qs.estimate_error_rate(circuit, "pymatching", max_shots=300_000, seed=seed)
    assert 2.9e-8 < result.low < 3.22e-8 < result.high < 7e-8
    assert result.reliable
    assert result.lightest_failures[0].num_errors == 1


@pytest.mark.parametrize("before_round", [0, 2, 9])
def test_the_search_finds_a_short_cut_in_any_round(before_round):
    circuit = with_fault(memory(), "E(1e-9) X0 X2 X4", before_round)
    [sector] = simulation_of(circuit).sectors
    rng = np.random.default_rng(0)
    found = [sector.search(rng, index) for index in range(len(sector.distinct_rounds))]
    assert len(found) < 7, "Rounds that are alike are searched once."
    assert min(len(logical) for logicals in found for logical in logicals) == 3


def test_a_rare_fault_that_needs_one_more():
    """Matching corrects the two flips alone, and fails on a third."""
    circuit = with_fault(memory(1e-7, rounds=5), "E(1e-10) X0 X2", before_round=0)
    result = qs.estimate_error_rate(circuit, "pymatching", max_shots=100_000)
    truth = exact_rate(circuit, "pymatching", max_weight=3)
    assert truth > 5 * exact_rate(memory(1e-7, rounds=5), "pymatching", max_weight=3)
    assert result.low < truth < result.high


def test_a_run_too_short_to_decode_every_fault_says_so_and_a_longer_one_counts_each_once():
    """Each of the two rare faults fails alone. The first run has time for the rarer one only."""
    harmless = [f"error(2e-9) D{detector}" for detector in range(10_000)]
    dem = stim.DetectorErrorModel("\n".join(["error(1e-9) L0", *harmless, "error(3e-9) L1"]))
    simulation = Simulation(dem, "vacuous", sinter.BUILT_IN_DECODERS["vacuous"], seed=0)
    evidence = Evidence()
    with start_workers(None, 1) as workers:
        list(Planner(simulation, evidence, Budget.of(None, 40_000), workers).steps())
        assert len(evidence.injection.lone_failures) == 1
        assert any("every rare fault" in doubt for doubt in conclude(evidence).doubts)
        list(Planner(simulation, evidence, Budget.of(None, 150_000), workers).steps())
    assert conclude(evidence).rate == pytest.approx(4e-9, rel=0.03)
