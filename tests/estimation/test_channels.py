"""Channels whose outcomes exclude one another, against Stim's own sampling and exact values."""

import itertools

import numpy as np
import pytest
import scipy.stats
import sinter
import stim

import qtanner_stim as qs
from qtanner_stim.estimation.simulation import Simulation

CHANNELS = [
    "HERALDED_ERASE(0.6) 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]",
    "HERALDED_ERASE[mine](1) 1",
    "HERALDED_PAULI_CHANNEL_1(0.05, 0.6, 0, 0.2) 0 0\nDETECTOR rec[-1] rec[-2]",
    "PAULI_CHANNEL_1(0.4, 0.05, 0.3) 0 1",
    "PAULI_CHANNEL_2(0.2, 0, 0.01, 0.1, 0, 0, 0.3, 0, 0.05, 0, 0, 0.15, 0, 0.02, 0.1) 1 0",
    "E(0.3) X0 Z1\nELSE_CORRELATED_ERROR(0.5) Y1\nELSE_CORRELATED_ERROR(0.9) X0 Z1\nE(0.7) Z0",
    "REPEAT 2 {\nHERALDED_ERASE(0.3) 0\nDETECTOR rec[-1]\nX_ERROR[3](0.8) 1\nCX 0 1 0 1\n}",
]


def simulation_with(channel):
    """Each of the two qubits is half of a Bell pair, so every Pauli on them shows."""
    circuit = stim.Circuit(f"""
        H 0 1
        CX 0 2 1 3
        {channel}
        MPP X0*X2 Z0*Z2 X1*X3 Z1*Z3
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        DETECTOR rec[-3]
        OBSERVABLE_INCLUDE(0) rec[-4]
    """)
    return circuit, Simulation.of_task(sinter.Task(circuit=circuit), "none", None, seed=0)


@pytest.mark.parametrize("channel", CHANNELS)
def test_draws_have_the_circuits_distribution(channel):
    circuit, simulation = simulation_with(channel)
    process = simulation.process
    ours = process.effects(process.draw(40_000, 1, np.random.default_rng(0)))
    theirs = circuit.compile_detector_sampler(seed=0).sample(
        40_000, separate_observables=True, bit_packed=True
    )
    counts = np.array(
        [np.bincount(2 * each[0][:, 0] + each[1][:, 0], minlength=64) for each in (ours, theirs)]
    )
    assert np.array_equal(*(counts > 0)), "One of them has an outcome that the other never has."
    assert scipy.stats.chi2_contingency(counts[:, counts[0] > 0]).pvalue > 1e-3


def test_the_chance_of_exactly_one_outcome():
    process = simulation_with(CHANNELS[0])[1].process
    assert process.chance_of_only([]) == pytest.approx(0.4**2)
    assert [process.chance_of_only([each]) for each in range(8)] == pytest.approx([0.15 * 0.4] * 8)


class MostLikely(sinter.Decoder, sinter.CompiledDecoder):
    """For `erased_bits`: the first bit that is not erased has not flipped."""

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = np.unpackbits(bit_packed_detection_event_data, axis=1, count=9, bitorder="little")
        against_first = np.cumsum(np.insert(events[:, 5:], 0, 0, axis=1), axis=1) % 2
        return against_first[np.arange(len(events)), events[:, :5].argmin(axis=1), None]


def erased_bits(p):
    flags = [f"DETECTOR rec[{-10 + bit}]" for bit in range(5)]
    checks = [f"DETECTOR rec[{a}] rec[{b}]" for a, b in itertools.pairwise(range(-5, 0))]
    lines = [f"HERALDED_ERASE({p}) 0 1 2 3 4", "M 0 1 2 3 4", *flags, *checks]
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-5]"]))


@pytest.mark.parametrize("p", [0.1, 0.01])
def test_five_bits_fail_only_if_all_are_erased(p):
    result = qs.estimate_error_rate(erased_bits(p), MostLikely(), max_shots=200_000)
    assert result.low < p**5 / 2 < result.high < 3 * result.low
    assert result.reliable
    assert result.lightest_failures[0].num_errors == 5
