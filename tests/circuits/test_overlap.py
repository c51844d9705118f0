"""Rounds that overlap, against the same gates in rounds that do not."""

import numpy as np
import pytest
from circuit_checks import (
    assert_noise_in_every_layer,
    gate_layers,
    layers_of,
    mechanisms,
    overlapping,
)
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.gates.timing import with_overlap
from qtanner_stim.scheduling.schedule import resolve_schedule

CODE = code_named("rbd-36-8")
APART = resolve_schedule(CODE, "sequential")
STAGGERED = overlapping(CODE)


def memory(schedule=STAGGERED, **options):
    options = {"noise": "uniform", "p": 0.01, "rounds": 7} | options
    return qs.memory_circuit(CODE, schedule=schedule, **options)


@pytest.mark.parametrize("gate", ["cx", "cz"])
@pytest.mark.parametrize("rounds", [1, 2, 7])
@pytest.mark.parametrize("schedule", [STAGGERED, APART], ids=["overlapping", "apart"])
def test_each_live_qubit_does_one_thing_a_layer_and_has_its_noise(schedule, rounds, gate):
    assert_noise_in_every_layer(memory(schedule, rounds=rounds, gate=gate))


@pytest.mark.parametrize("period", [STAGGERED.period, STAGGERED.period + 2])
def test_each_gate_is_in_its_layer(period):
    schedule = with_overlap(CODE, APART, at_least=period)
    assert schedule.period == period
    hx, hz = CODE.hx.tocoo(), CODE.hz.tocoo()
    gates = [*zip(36 + hx.row, hx.col, strict=True), *zip(hz.col, 52 + hz.row, strict=True)]
    times = np.append(schedule.x_layers, schedule.z_layers)
    expected = [[] for _ in range(schedule.depth + 6 * period)]
    for start in range(0, 7 * period, period):
        for gate, time in zip(gates, times, strict=True):
            expected[start + time].append(("CX", *gate))
    assert gate_layers(memory(schedule)) == list(map(sorted, expected))


def test_a_qubit_lives_only_from_its_first_gate_to_its_last():
    history = [""] * 68
    for layer in layers_of(memory()):
        for op in layer:
            if op.name in ("R", "RX", "CX", "M", "MX", "DEPOLARIZE1"):
                for target in op.targets_copy():
                    history[target.value] += op.name[0]
    assert not [text for text in history if "RD" in text or "DM" in text or "MD" in text]


@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize("options", [{}, {"gate": "cz", "erasure": 0.5, "bias": 3}], ids=str)
def test_the_faults_are_those_of_the_same_order_without_overlap(basis, options):
    overlapping, apart = (
        mechanisms(memory(schedule, basis=basis, idle_scale=0, **options))
        for schedule in (STAGGERED, APART)
    )
    assert overlapping == pytest.approx(apart, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"gate": "cz", "erasure": 0.5, "bias": 3}], ids=str)
def test_the_repeat_block_is_kept(options):
    short, long = (memory(rounds=rounds, **options) for rounds in (9, 100_000))
    assert len(long) == len(short)
    assert long.num_detectors > 10_000 * short.num_detectors


def test_si1000_keeps_its_measurements_together():
    layers = layers_of(memory(noise="si1000"))
    measuring = [{op.name for op in layer} for layer in layers if "M" in (op.name for op in layer)]
    assert len(measuring) == 7 + 1
    assert not any(names & {"R", "CX", "H"} for names in measuring)
