"""Logical measurements, against Stim's error models. test_programs.py checks their results."""

import functools

import pytest
from circuit_checks import (
    STEANE,
    assert_noise_in_every_layer,
    assert_single_faults_are_decoded,
    layers_of,
    overlapping,
)
from helpers import code_named, count_failures, sample

import qtanner_stim as qs

CODE = code_named("rbd-36-8")


@functools.cache
def gadget(measure, blocks=1, code=CODE):
    schedule = overlapping(code) if code is STEANE else "tuned"
    return qs.find_gadget(code, measure, blocks=blocks, schedule=schedule)


@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "flip", "merged_rounds": 1},
        {"noise": "phenomenological", "erasure": 0.5, "merged_rounds": 2, "rounds": 4},
        {"noise": "uniform", "detectors": "basis", "merged_rounds": 1, "rounds": 4},
        {"noise": "si1000", "gate": "cz", "erasure": 0.5, "bias": 3, "merged_rounds": 6},
    ],
    ids=str,
)
def test_detectors_are_deterministic_and_timed(options, basis):
    circuit = qs.measurement_circuit(
        STEANE, gadget("Z0*Z1", 2, STEANE), p=0.01, basis=basis, **options
    )
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    assert dem.num_observables == {"z": 3, "x": 1, "both": 4}[basis]
    times = [place[2] for place in dem.get_detector_coordinates().values()]
    assert times == sorted(times)
    assert times[-1] == options.get("rounds", options["merged_rounds"] + 6)


@pytest.mark.parametrize("noise", ["phenomenological", "uniform"])
@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize("measure", ["X", "Z0*Z3", "Y1*Z2"])
def test_no_detector_is_missing(measure, basis, noise):
    circuit = qs.measurement_circuit(CODE, gadget(measure), noise=noise, p=0.01, basis=basis)
    assert circuit.detector_error_model().num_observables >= CODE.k - 1
    assert len(circuit.missing_detectors()) == 0


@pytest.mark.parametrize("gate", ["cx", "cz"])
@pytest.mark.parametrize("measure", ["X0*X1", "Y0*Z1"])
def test_overlapping_rounds_keep_the_noise_model(measure, gate):
    found = gadget(measure, 2, STEANE)
    assert found.merged_schedule.period is not None
    basis = "x" if measure == "X0*X1" else "z"
    options = {"noise": "uniform", "p": 0.01, "gate": gate, "merged_rounds": 7, "basis": basis}
    assert_noise_in_every_layer(qs.measurement_circuit(STEANE, found, **options))


def test_si1000_keeps_the_measurements_of_an_overlapping_gadget_together():
    circuit = qs.measurement_circuit(
        STEANE, gadget("Z0*Z1", 2, STEANE), noise="si1000", p=0.01, rounds=9
    )
    assert sum(any(op.name == "M" for op in layer) for layer in layers_of(circuit)) == 9 + 1


def test_long_stretches_are_repeat_blocks():
    short, long = (
        qs.measurement_circuit(
            CODE, gadget("Z"), noise="uniform", p=0.01, merged_rounds=r, rounds=3 * r
        )
        for r in (10, 1000)
    )
    assert len(long) == len(short)
    assert long.num_ticks > 90 * short.num_ticks


@pytest.mark.parametrize(
    ("measure", "blocks", "basis"),
    [("X", 1, "x"), ("X", 1, "z"), ("Z0*Z3", 1, "both"), ("X", 2, "z"), ("Y1*Z2", 1, "both")],
)
def test_every_single_fault_is_decoded_rightly(measure, blocks, basis):
    options = {"noise": "uniform", "p": 0.0005, "rounds": 5, "basis": basis}
    assert_single_faults_are_decoded(
        qs.measurement_circuit(CODE, gadget(measure, blocks), **options)
    )


@pytest.mark.parametrize("merged_rounds", [1, 2, 3])
def test_the_outcome_needs_as_many_rounds_as_the_distance(merged_rounds):
    options = {"noise": "phenomenological", "p": 0.01, "merged_rounds": merged_rounds}
    circuit = qs.measurement_circuit(STEANE, "Z0*Z1", blocks=2, detectors="basis", **options)
    assert str(qs.distance_bound(circuit, effort=0.01, prove=True)) == f"d={merged_rounds}"


@pytest.mark.parametrize("name", ["ldpc-bposd", "ldpc-bplsd"])
def test_the_baselines_decode_it(name):
    circuit = qs.measurement_circuit(CODE, gadget("Z0*Z3"), noise="uniform", p=0.0005, rounds=5)
    undecoded = sample(circuit, 200)[1].any(axis=1).sum()
    assert count_failures(name, circuit, 200) < undecoded / 5


def test_the_papers_decoder_refuses_it():
    circuit = qs.measurement_circuit(CODE, "Z", noise="flip", p=0.01)
    with pytest.raises(ValueError, match="no logical measurement"):
        count_failures("qtanner-mismatch", circuit, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "X0*Z1", "detectors": "basis"}, "Use all detectors"),
        ({"measure": "Y"}, "such as Z0"),
        ({"measure": "X8"}, "from 0 to 7"),
        ({"measure": "X16", "blocks": 2}, "from 0 to 15"),
        ({"measure": "X1*X1"}, "twice"),
        ({"measure": "X1*"}, "such as Z0"),
        ({"measure": None}, "such as Z0"),
        ({"blocks": 101}, "at most 100"),
        ({"rounds": 4}, "at least 5"),
        ({"merged_rounds": 0}, "at least 1"),
        ({"erasure": 2}, "between 0 and 1"),
        ({"code": STEANE}, "Use the basis x"),
        ({"code": qs.CSSCode([[1, 1]], [[1, 1]])}, "k = 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        qs.measurement_circuit(
            **{"code": CODE, "measure": "X", "noise": "flip", "p": 0.1} | options
        )
