"""Pickles that the releases made still load, and work. Never regenerate `stored/pickles`."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import dense, same_checks

import qtanner_stim as qs
from qtanner_stim.algebra.group_specs import group_from_spec

STORED = Path(__file__).parent / "stored" / "pickles"
each_release = pytest.mark.parametrize("release", ["0.1.0", "0.3.0", "0.4.0"])


def load(release, name):
    return pickle.loads((STORED / release / f"{name}.pickle").read_bytes())


@each_release
def test_sinter_decoders_decode_as_new_ones_do(release):
    circuit = qs.memory_circuit(qs.get_code("lrz-72-2"), noise="flip", p=0.03)
    dem = circuit.detector_error_model()
    shots = {
        "bit_packed_detection_event_data": dem.compile_sampler(seed=0).sample(50, bit_packed=True)[
            0
        ]
    }
    for name, old in load(release, "sinter").items():
        old_flips, new_flips = (
            decoder.compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(**shots)
            for decoder in (old, qs.sinter_decoders()[name])
        )
        assert np.array_equal(old_flips, new_flips), name


def test_decoders_that_were_built_and_used():
    of_model, of_matrix = pickle.loads(gzip.decompress((STORED / "0.3.0/built.gz").read_bytes()))
    # Both are of a repetition code of three bits, whose first is the observable.
    for decoder in (of_model, of_matrix):
        result = decoder.decode_batch([[1, 0], [1, 1], [0, 1]], faults=True)
        assert result.observables.tolist() == [[1], [0], [0]]
        assert np.array_equal(result.faults, np.eye(3))


@each_release
def test_a_schedule_and_a_distance_bound(release):
    code = qs.get_code("rbd-36-8")
    circuit = qs.memory_circuit(code, noise="uniform", p=0.001, schedule=load(release, "schedule"))
    assert circuit.detector_error_model().num_observables == 8
    bound = load(release, "bound")
    assert str(bound) == "d≤3"
    checks = code.hz if bound.error_type == "x" else code.hx
    assert not (dense(checks)[:, bound.witness].sum(axis=1) % 2).any()


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])
@pytest.mark.parametrize(("file", "name"), [("tanner", "rbd-36-8"), ("bicycle", "bb-144-12")])
def test_a_code_gives_the_same_circuit(release, file, name):
    old, new = (
        qs.memory_circuit(code, noise="uniform", p=0.001, rounds=1)
        for code in (load(release, file), qs.get_code(name))
    )
    assert old == new


def test_every_kind_of_group():
    groups = load("0.4.0", "groups")
    assert len({group.spec["type"] for group in groups}) == 8
    for old in groups:
        new = group_from_spec(old.spec)
        assert isinstance(old, qs.Group)
        for x in range(new.order):
            assert old.element(x) == new.element(x)
            assert np.array_equal(old.left(new.element(x)), new.left(x))


def test_a_round_that_measures_other_checks():
    code = qs.read_code(STORED.parent / "v3-tuned.json")
    old, new = (
        qs.memory_circuit(code, noise="uniform", p=0.001, rounds=1, schedule=schedule)
        for schedule in (load("0.4.0", "tuned"), "tuned")
    )
    assert old == new


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])
def test_an_estimate_and_a_found_code(release, tmp_path):
    estimate = load(release, "estimate")
    assert isinstance(estimate, qs.ErrorRateEstimate)
    assert estimate.rate == estimate.counted_failures / estimate.counted_shots
    assert "counted" in str(estimate)
    found = load(release, "found")
    qs.write_code(found.code, tmp_path / "found.json")
    assert same_checks(qs.read_code(tmp_path / "found.json"), found.code)
    assert str(found) == f"[[72,{found.code.k},≤{len(found.bound.witness)}]]"
