"""Whole estimates, against exact sums and Stim's own sampling."""

import dataclasses
import itertools
import math

import foreign_decoders
import msgspec
import numpy as np
import pytest
import scipy.stats
import sinter
import stim
from helpers import code_named
from hypothesis import given
from hypothesis import strategies as st
from tiny_models import Quirky, evidence_after, exact_rate, repetition

import qtanner_stim as qs
from qtanner_stim.estimation.budget import Budget
from qtanner_stim.estimation.evidence import Evidence
from qtanner_stim.estimation.planning import Planner
from qtanner_stim.estimation.result import per_round_and_qubit
from qtanner_stim.estimation.simulation import Simulation
from qtanner_stim.formats.estimate_files import pack_state, unpack_state
from qtanner_stim.workers.pool import start_workers


def assert_close(result, truth):
    assert result.low <= truth <= result.high
    assert truth / 1.5 < result.rate < truth * 1.5


@pytest.mark.parametrize(("distance", "p"), [(3, 1e-7), (5, 2e-5), (5, 1e-3)])
def test_repetition_codes_down_to_1e_12(distance, p):
    circuit = repetition(distance, p)
    result = qs.estimate_error_rate(circuit, "pymatching", max_shots=150_000)
    assert_close(result, exact_rate(circuit, "pymatching", max_weight=4))
    assert (result.method, result.reliable, result.doubts) == ("estimated", True, ())
    assert result.lightest_failures[0].num_errors == (distance + 1) // 2


@pytest.mark.parametrize(
    ("name", "decoder"), [("rbd-36-8", "qtanner"), ("lrz-72-2", "qtanner-mismatch")]
)
def test_tanner_codes(name, decoder):
    circuit = qs.memory_circuit(code_named(name), noise="flip", p=1e-6)
    result = qs.estimate_error_rate(circuit, decoder, max_shots=100_000)
    assert_close(result, exact_rate(circuit, decoder, max_weight=3))


def test_failures_far_from_any_logical_error_are_found():
    """Two measurement errors are in no light logical error, so only raised noise meets them."""
    circuit = repetition(7, 1e-5)
    decoder = Quirky()
    truth = exact_rate(circuit, decoder, max_weight=3)
    assert truth > 1e6 * exact_rate(circuit, "pymatching", max_weight=4)
    result = qs.estimate_error_rate(circuit, decoder, max_shots=400_000)
    assert_close(result, truth)
    assert result.lightest_failures[0].num_errors == 2


def test_intervals_hold_the_truth_over_seeds_in_runs_that_are_too_short():
    circuit = repetition(5, 3e-4)
    truth = exact_rate(circuit, "pymatching", max_weight=4)
    results = [
        qs.estimate_error_rate(circuit, "pymatching", max_shots=20_000, seed=seed)
        for seed in range(12)
    ]
    assert len({result.rate for result in results}) == 12
    assert sum(result.low <= truth <= result.high for result in results) >= 11
    for result in results:
        assert result.reliable == (result.high <= 4 * result.low)


def test_a_high_rate_is_counted_as_stim_would():
    circuit = repetition(3, 0.03, rounds=3)
    result = qs.estimate_error_rate(circuit, "pymatching", max_seconds=60)
    assert (result.method, result.counted_failures) == ("counted", 1_000)
    assert result.rate == 1_000 / result.counted_shots
    events, flips = circuit.compile_detector_sampler(seed=0).sample(
        400_000, separate_observables=True
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    predicted = sinter.predict_observables(dem=dem, dets=events, decoder="pymatching")
    assert result.rate == pytest.approx((predicted != flips).mean(), rel=0.1)


@pytest.mark.parametrize("max_shots", [1, 10, 333, 5_000])
@pytest.mark.parametrize("p", [1e-4, 0.05])
def test_a_limit_on_shots_is_never_exceeded(max_shots, p):
    evidence = evidence_after(repetition(5, p), max_shots)
    assert 0.9 * max_shots <= evidence.decoded <= max_shots
    assert 0 < evidence.direct.shots <= evidence.decoded


def test_common_failures_are_only_counted_however_few_the_shots():
    evidence = evidence_after(repetition(3, 0.01, rounds=600), shots=150)
    assert 10 < evidence.direct.failures < 100
    assert evidence.searches == evidence.weighted.biased.shots == 0


class Fragile(sinter.Decoder, sinter.CompiledDecoder):
    """Wrong on one in 2,000 syndromes of more than twelve events, as if at random."""

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = np.unpackbits(bit_packed_detection_event_data, axis=1)
        hashes = events @ np.random.default_rng(0).integers(2_000, size=events.shape[1])
        return ((events.sum(axis=1) > 12) & (hashes % 2_000 == 0)).astype(np.uint8)[:, None]


def test_failures_that_one_more_fault_would_mend_get_their_full_weight():
    """Belief propagation fails like this, far from any logical error."""
    qubits = " ".join(map(str, range(200)))
    detectors = "".join(f"DETECTOR rec[-{index + 1}]\n" for index in range(200))
    circuit = stim.Circuit(f"X_ERROR(0.03) {qubits}\nM {qubits}\n{detectors}OBSERVABLE_INCLUDE(0)")
    truth = scipy.stats.binom.sf(12, 200, 0.03) / 2_000
    results = [
        qs.estimate_error_rate(circuit, Fragile(), max_shots=400_000, seed=s) for s in range(2)
    ]
    assert all(result.low < truth < result.high for result in results)
    assert all(result.reliable for result in results)
    assert np.mean([result.rate for result in results]) == pytest.approx(truth, rel=0.3)


def test_heavy_postselection_over_seeds():
    """Every detector is postselected, and 97% of the shots are discarded."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=5,
        rounds=2,
        before_round_data_depolarization=0.05,
        after_clifford_depolarization=0.05,
        before_measure_flip_probability=0.05,
    )
    # The exact distribution of the detectors and the observable, by one convolution for each error.
    chances = np.eye(1, 2**13)[0]
    for error in (
        each for each in circuit.detector_error_model().flattened() if each.type == "error"
    ):
        flips = sum(
            2 ** (t.val if t.is_relative_detector_id() else 12) for t in error.targets_copy()
        )
        [p] = error.args_copy()
        chances = (1 - p) * chances + p * chances[np.arange(2**13) ^ flips]
    truth = chances[2**12] / (chances[0] + chances[2**12])
    assert truth == pytest.approx(7.72e-6, rel=0.001)

    def estimate(seed, max_shots):
        mask = np.packbits(np.ones(12, bool), bitorder="little")
        return qs.estimate_error_rate(
            circuit, "vacuous", max_shots=max_shots, seed=seed, postselection_mask=mask
        )

    results = [estimate(seed, 60_000) for seed in range(11, 15)]
    assert all(result.low < truth < result.high for result in results)
    longer = estimate(13, 1_000_000)
    assert_close(longer, truth)
    assert longer.reliable


def test_the_lightest_failures_fail_and_bound_the_rate():
    circuit = repetition(5, 1e-4)
    result = qs.estimate_error_rate(circuit, "pymatching", max_shots=50_000)
    dem = circuit.detector_error_model(decompose_errors=True)
    assert len({str(faults) for faults in result.lightest_failures}) > 1
    certain = 0
    for faults in result.lightest_failures:
        events = np.zeros((1, dem.num_detectors), bool)
        flips = np.zeros((1, 1), bool)
        for target in (target for fault in faults for target in fault.targets_copy()):
            (events if target.is_relative_detector_id() else flips)[0, target.val] ^= True
        assert sinter.predict_observables(dem=dem, dets=events, decoder="pymatching") != flips
        certain += math.prod(fault.args_copy()[0] for fault in faults)
    assert result.low >= 0.99 * certain


def test_a_limit_on_shots_repeats_on_any_number_of_processes():
    circuit = repetition(5, 1e-3)
    one, two, other = (
        qs.estimate_error_rate(circuit, "pymatching", max_shots=60_000, seed=seed, processes=count)
        for seed, count in ((1, 1), (1, 2), (2, 1))
    )
    assert one == two != other
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.rate = 0


def test_too_little_time_is_not_reliable():
    circuit = qs.memory_circuit(code_named("lrz-144-12"), noise="flip", p=1e-4)
    result = qs.estimate_error_rate(circuit, max_shots=300)
    assert not result.reliable
    assert result.doubts
    assert result.high == pytest.approx(1 - 0.025 ** (1 / result.counted_shots))


def test_the_clock_ends_a_run():
    result = qs.estimate_error_rate(repetition(41, 1e-4), "pymatching", max_seconds=0.3)
    assert result.seconds > 0.2
    assert result.high > 1.5 * result.low, "It ended because it was precise."


def test_discarded_shots_are_left_out():
    circuit = stim.Circuit(
        "X_ERROR(0.2) 0 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    )
    result = qs.estimate_error_rate(circuit, foreign_decoders.Wary())
    assert result.rate == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(
    ("noise", "rate"),
    [("", 0), ("X_ERROR(1) 0", 1), ("X_ERROR(1e-9) 0", 1e-9), ("X_ERROR(0.7) 0", 0.7)],
)
def test_a_bare_qubit(noise, rate):
    circuit = stim.Circuit(f"{noise}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    result = qs.estimate_error_rate(circuit, foreign_decoders.Duck(), max_shots=100_000)
    assert result.low <= rate <= result.high
    assert result.rate == pytest.approx(rate, rel=0.2, abs=0)
    assert result.reliable


def test_a_circuit_that_cannot_fail_gets_only_a_bound():
    circuit = stim.Circuit("X_ERROR(0.01) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    result = qs.estimate_error_rate(circuit, max_shots=50_000)
    assert (result.rate, result.low, result.reliable) == (0, 0, False)
    assert 0 < result.high < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"circuit": "memory.stim"}, "must be a stim.Circuit"),
        ({"circuit": stim.Circuit("M 0")}, "no observable"),
        ({"decoder": "nobody"}, "nobody"),
        ({"decoder": foreign_decoders.Generous()}, "draws its own shots"),
        ({"max_seconds": 0}, "max_seconds"),
        ({"max_seconds": math.nan}, "max_seconds"),
        ({"max_shots": 0}, "max_shots"),
        ({"seed": -1}, "seed"),
        ({"postselection_mask": [True]}, "packbits"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ValueError, match=message):
        qs.estimate_error_rate(**{"circuit": repetition(3, 0.01)} | arguments)


@given(st.floats(1e-8, 0.4), st.integers(1, 1_000), st.integers(1, 50))
def test_rates_per_round_are_sinters(rate, rounds, qubits):
    per_round, per_qubit = per_round_and_qubit(rate, rounds, qubits)
    theirs = sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds, values=qubits)
    assert per_round == pytest.approx(theirs, rel=0.01, abs=0)
    assert 1 - (1 - per_qubit) ** qubits == pytest.approx(per_round, rel=0.01, abs=0)


def test_a_tiny_rate_per_round_is_not_rounded_to_zero():
    assert per_round_and_qubit(1.2e-19, 12, 10) == pytest.approx((1e-20, 1e-21), rel=1e-9, abs=0)


def two_bits(p):
    return stim.Circuit(
        f"X_ERROR({p}) 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )


@pytest.mark.parametrize("p", [0.2, 0.01, 1e-6])
def test_a_postselected_parity_check(p):
    result = qs.estimate_error_rate(
        two_bits(p), "vacuous", max_shots=100_000, postselection_mask=np.ones(1, np.uint8)
    )
    kept = p**2 + (1 - p) ** 2
    assert_close(result, p**2 / kept)
    assert result.reliable
    assert result.kept_low <= kept <= result.kept_high < 1.1 * result.kept_low


def test_postselection_that_discards_most_shots():
    """Only an undetected flip of all three bits fails, and nine in ten shots fire a detector."""
    p = 1e-3
    circuit = repetition(3, p, rounds=1)
    for _ in range(8):
        circuit += stim.Circuit("MPAD(0.25) 0\nDETECTOR rec[-1]")
    mask = np.packbits(np.ones(circuit.num_detectors, bool), bitorder="little")
    result = qs.estimate_error_rate(circuit, "vacuous", max_shots=200_000, postselection_mask=mask)
    dem = repetition(3, p, rounds=1).detector_error_model()
    priors = np.array([each.args_copy()[0] for each in dem.flattened() if each.type == "error"])
    struck = np.array(list(itertools.product([False, True], repeat=len(priors))))
    events, flips, _ = dem.compile_sampler().sample(len(struck), recorded_errors_to_replay=struck)
    chances = np.where(struck, priors, 1 - priors).prod(axis=1) * ~events.any(axis=1)
    assert_close(result, chances @ flips[:, 0] / chances.sum())
    assert result.kept_low < chances.sum() * 0.75**8 < result.kept_high


def test_a_postselected_observable():
    circuit = stim.Circuit("""
        E(0.2) X0 X1
        X_ERROR(0.05) 1
        M 0 1
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(1) rec[-1]
    """)
    mask = np.ones(1, np.uint8)
    result = qs.estimate_error_rate(circuit, "vacuous", postselected_observables_mask=mask)
    assert_close(result, 0.05)
    assert result.kept_share == pytest.approx(0.8, rel=0.02)


def test_with_every_shot_discarded_nothing_is_known():
    circuit = stim.Circuit("M(1) 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    mask = np.ones(1, np.uint8)
    result = qs.estimate_error_rate(circuit, "vacuous", max_shots=999, postselection_mask=mask)
    assert (result.low, result.high, result.reliable, result.kept_share) == (0, 1, False, 0)


@pytest.mark.parametrize("processes", [1, 2])
def test_probabilities_keep_all_their_digits(processes):
    circuit = stim.Circuit("X_ERROR(0.9999999) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert_close(qs.estimate_error_rate(circuit, max_shots=20_000, processes=processes), 1e-7)


def test_a_run_that_stops_before_every_step_ends_as_an_unbroken_one():
    circuit = repetition(7, 0.005, rounds=40) + stim.Circuit(
        "MPAD(1e-9) 0\nOBSERVABLE_INCLUDE(1) rec[-1]"
    )
    task = sinter.Task(circuit=circuit)
    simulation = Simulation.of_task(task, "", sinter.BUILT_IN_DECODERS["pymatching"], seed=0)
    budget = Budget.of(None, 12_000)
    unbroken = Evidence()
    broken = Evidence()
    with start_workers(None, 1) as workers:
        names = set(Planner(simulation, unbroken, budget, workers).steps())
        while broken.largest_budget == 0:
            before = (broken.decoded, broken.searches)
            for _ in Planner(simulation, broken, budget, workers).steps():
                if (broken.decoded, broken.searches) != before:
                    break
            broken = unpack_state(Evidence, pack_state(broken))
    assert {"importance sampling", "decoding each fault alone"} <= names
    assert msgspec.structs.replace(broken, seconds=unbroken.seconds) == unbroken
