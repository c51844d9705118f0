"""Drawing faults and injecting them, each against its definition."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats
import stim
from helpers import code_named, dense, seeds
from hypothesis import given, settings
from tiny_models import repetition

import qtanner_stim as qs
from qtanner_stim.estimation import jobs, symmetry
from qtanner_stim.estimation.evidence import Injection
from qtanner_stim.estimation.faults import FaultSets
from qtanner_stim.estimation.shrinking import shrink


def simulation_of(circuit):
    return jobs.Simulation(circuit.detector_error_model(), "none", None, seed=0)


def proposal_of(simulation):
    logicals = Injection(jobs.search(simulation, index=0), max_logicals=200, max_visits=10**9)
    return simulation.proposal(logicals)


@pytest.mark.parametrize("p", [0.02, 0.45, 0.7])
def test_draws_have_stims_distribution(p):
    circuit = stim.Circuit(f"""
        X_ERROR({p}) 0
        DEPOLARIZE1(0.3) 1
        CX 0 1
        M(0.1) 0 1
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]
    """)
    process = simulation_of(circuit).process
    sets = process.draw(100_000, 1, np.random.default_rng(0))
    events, flips = process.effects(sets)
    ours = np.bincount(events[:, 0] + 4 * flips[:, 0], minlength=8)
    shots = circuit.compile_detector_sampler(seed=0).sample(100_000, append_observables=True)
    theirs = np.bincount(shots @ [1, 2, 4], minlength=8)
    assert scipy.stats.chi2_contingency([ours[theirs > 0], theirs[theirs > 0]]).pvalue > 1e-3
    assert not ours[theirs == 0].any()


@pytest.mark.parametrize(
    "circuit",
    [
        repetition(3, 0.01),
        qs.memory_circuit(code_named("rbd-36-8"), noise="depolarize", p=0.01, basis="both"),
        qs.memory_circuit(
            code_named("rbd-36-8"), noise="uniform", p=0.0005, rounds=2, schedule="shortest"
        ),
    ],
    ids=["repetition", "two sectors", "circuit"],
)
def test_one_over_the_likelihood_ratio_undoes_the_importance_sampling(circuit):
    """The weights of biased shots must give the circuit's own chance of any event."""
    simulation = simulation_of(circuit)
    process = simulation.process
    proposal = proposal_of(simulation)
    rng = np.random.default_rng(0)
    shots = 30_000
    sets = proposal.draw(shots, rng).plus(process.draw(shots, 1, rng))
    weights = 1 / proposal.likelihood_ratios(sets)
    assert sets.weights.mean() > process.mean_faults + 0.5
    for least in (0, 2, 3):
        values = weights * (sets.weights >= least)
        expected = scipy.stats.poisson.sf(least - 1, process.mean_faults)
        assert values.std() / math.sqrt(shots) < 0.1 * expected
        assert values.mean() == pytest.approx(expected, abs=4 * values.std() / math.sqrt(shots))


def test_likelihood_ratios_of_one_logical_error_by_enumeration():
    """Three qubits and no measurement errors: each is injected with the chance 0.3."""
    p = 0.01
    simulation = jobs.Simulation(
        stim.DetectorErrorModel(f"error({p}) D0 L0\nerror({p}) D0 D1\nerror({p}) D1"), "", None, 0
    )
    mean = -math.log(1 - 2 * p) / 2
    every = list(itertools.product(range(3), repeat=3))
    sets = FaultSets.of_lists([np.repeat(range(3), counts).tolist() for counts in every])
    pmf = scipy.stats.poisson(mean).pmf
    expected = [np.prod((0.7 * pmf(n) + 0.3 * pmf(n - 1)) / pmf(n)) for n in np.array(every)]
    assert proposal_of(simulation).likelihood_ratios(sets) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options", "order"),
    [
        ("lrz-144-12", {"noise": "flip", "p": 0.01}, 4),
        ("bb-144-12", {"noise": "flip", "p": 0.01}, 72),
        ("rbd-36-8", {"noise": "phenomenological", "p": 0.01, "rounds": 3}, 2),
    ],
)
def test_symmetries_are_a_group_that_keeps_the_model(name, options, order):
    [sector] = simulation_of(qs.memory_circuit(code_named(name), **options)).sectors
    group = set(map(tuple, sector.symmetries))
    assert len(group) == len(sector.symmetries) >= order
    assert {tuple(each[sector.symmetries[-1]]) for each in sector.symmetries} == group
    checks = dense(sector.parts.detectors).T
    for images in sector.symmetries:
        assert sorted(map(tuple, checks[:, images])) == sorted(map(tuple, checks))
        assert sector.parts.priors[images] == pytest.approx(sector.parts.priors)


def test_the_list_holds_every_lightest_logical_error():
    [sector] = simulation_of(repetition(3, 0.01, rounds=3)).sectors
    checks = dense(sector.parts.detectors)
    outputs = dense(sector.parts.outputs)

    def is_logical(parts):
        return not (checks[list(parts)].sum(axis=0) % 2).any() and outputs[list(parts)].sum() % 2

    every = [
        parts
        for weight in (3, 4, 5)
        for parts in itertools.combinations(range(len(checks)), weight)
        if is_logical(parts)
    ]
    listed = sector.with_variants(sector.search(np.random.default_rng(0))[:1], 10_000).logicals
    orbits = [
        {tuple(sorted(images[logical])) for images in sector.symmetries}
        for logical in listed.to_lists()
    ]
    images = set().union(*orbits)
    assert all(map(is_logical, images))
    assert set(every) <= images
    assert len(images) == sum(map(len, orbits)), "A logical error is listed twice."


@pytest.mark.parametrize("bad", [[[0, 1]], [[0, 0]], [[10**6]], [[-1]], [[]]])
def test_saved_logical_errors_of_another_model_never_reach_a_kernel(bad):
    [sector] = simulation_of(repetition(3, 0.01)).sectors
    with pytest.raises(ValueError, match="not this circuit's"):
        sector.with_variants(bad, 10)


@settings(max_examples=20)
@given(seeds)
def test_shrinking_finds_the_core(seed):
    rng = np.random.default_rng(seed)
    faults = rng.choice(1_000, 40, replace=False).tolist()
    core = set(faults[:3])

    def fails(sets):
        return np.array([core <= set(each) for each in sets.to_lists()])

    assert shrink([[*faults, 1_000, 1_000], faults[1:]], fails, rng, lambda _: True) == [
        sorted(core)
    ]


def test_the_search_for_symmetries_gives_up_on_a_long_memory(monkeypatch):
    """Colours spread by one round in a pass, so all rounds in the middle look alike."""
    [sector] = simulation_of(repetition(5, 1e-3, rounds=2_000)).sectors
    passes = []
    mix = symmetry._mix
    monkeypatch.setattr(symmetry, "_mix", lambda values: passes.append(1) or mix(values))
    assert len(sector.symmetries) == 1
    assert len(passes) < 1_000
