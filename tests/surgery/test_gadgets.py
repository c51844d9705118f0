"""The search for gadgets, against the definitions, and their files."""

import contextlib
import dataclasses
import functools
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import stim
from circuit_checks import gate_layers, mechanisms
from helpers import code_named, dense, rank, shuffled

import qtanner_stim as qs
from qtanner_stim.surgery import expansion
from qtanner_stim.surgery.gadget_file import checksum

CODE = code_named("rbd-36-8")
find_gadget = functools.cache(qs.find_gadget)
STORED = Path(__file__).parent.parent / "stored" / "gadgets"


def brute_force_distance(code, limit, types="xz"):
    """The least weight of a logical operator of these types, or `limit` if that is less."""
    for weight in range(1, limit):
        supports = np.array(list(itertools.combinations(range(code.n), weight)))
        for basis in types:
            checks, stabilisers = (code.hz, code.hx) if basis == "x" else (code.hx, code.hz)
            passes = ~(dense(checks).T[supports].sum(axis=1) % 2).any(axis=1)
            vectors = np.eye(code.n, dtype=int)[supports[passes]].sum(axis=1)
            if rank(stabilisers, vectors) > rank(stabilisers):
                return weight
    return limit


def random_code(seed):
    """Dense checks on few qubits, which may repeat or be empty."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 13)
    hx = rng.integers(0, 2, (rng.integers(0, n // 2), n))
    words = np.array(list(itertools.product((0, 1), repeat=n)))
    commuting = words[~(words @ hx.T % 2).any(axis=1)]
    return qs.CSSCode(hx, rng.choice(commuting, rng.integers(0, n // 2)))


def assert_measures_just(code, gadget, basis, factors, blocks):
    """The merged code's checks on the data alone are the code's, and the product."""

    def on_data(matrix):
        return np.pad(scipy.linalg.block_diag(*[dense(matrix)] * blocks), ((0, 0), (0, edges)))

    merged = gadget.merged_code
    edges = merged.n - blocks * code.n
    product = on_data(code.logicals(basis))[factors].sum(axis=0) % 2
    assert rank(merged.checks(basis), product) == rank(merged.checks(basis))
    assert merged.n - rank(merged.hx) - rank(merged.hz) == blocks * code.k - 1


@pytest.mark.parametrize("seed", range(16))
def test_any_code_and_product(seed):
    code = random_code(seed)
    rng = np.random.default_rng(seed)
    basis = "xz"[seed % 2]
    blocks = 1 + seed % 3 // 2
    factors = rng.choice(blocks * code.k, rng.integers(1, 3), replace=False)
    measure = "*".join(f"{basis}{factor}" for factor in factors)
    gadget = qs.find_gadget(code, measure, blocks=blocks, schedule="sequential")
    assert_measures_just(code, gadget, basis, factors, blocks)
    for each in "xz":
        distance = brute_force_distance(code, code.n, each)
        assert brute_force_distance(gadget.merged_code, distance, each) == distance
        assert each == basis or gadget.code_distance == distance
    qs.measurement_circuit(
        code, gadget, noise="uniform", p=0.01, basis="both"
    ).detector_error_model()


@pytest.mark.parametrize(
    ("name", "basis", "factors", "blocks", "distance"),
    [
        ("rbd-36-8", "x", [0, 8], 2, 3),
        ("rbd-36-8", "z", [0, 3, 5], 1, 3),
        ("rbd-54-11", "z", [0, 3], 1, 4),
        ("rbd-54-11", "x", [1, 12], 2, 4),
    ],
)
def test_the_distance_is_kept(name, basis, factors, blocks, distance):
    code = code_named(name)
    measure = "*".join(f"{basis}{factor}" for factor in factors)
    gadget = qs.find_gadget(code, measure, blocks=blocks, schedule="shortest", effort=0.1)
    assert_measures_just(code, gadget, basis, factors, blocks)
    assert brute_force_distance(gadget.merged_code, distance) == distance


def surface_code(long, short):
    """A surface code, whose distance is `long` for X errors and `short` for Z."""
    a, b = (np.eye(n - 1, n, dtype=int) + np.eye(n - 1, n, 1, dtype=int) for n in (long, short))
    hx = np.hstack([np.kron(np.eye(long), b), np.kron(a.T, np.eye(short - 1))])
    hz = np.hstack([np.kron(a, np.eye(short)), np.kron(np.eye(long - 1), b.T)])
    return qs.CSSCode(hx.astype(int), hz.astype(int))


@pytest.mark.parametrize("measure", ["X0*X1", "Z0*Z1"])
def test_the_stronger_basis_keeps_its_distance(measure):
    code = surface_code(7, 3)
    for basis, distance in (("z", 7), ("x", 3)):
        options = {"noise": "phenomenological", "p": 0.01, "basis": basis, "detectors": "basis"}
        circuit = qs.measurement_circuit(code, measure, blocks=2, **options)
        assert qs.distance_bound(circuit, effort=0.02).weight == distance


@pytest.mark.parametrize("measure", ["X0*Z1", "Y0"])
def test_a_mixed_product_keeps_the_distance(measure):
    code = surface_code(3, 3)
    options = {"noise": "phenomenological", "p": 0.01, "basis": "both", "rounds": 5}
    circuit = qs.measurement_circuit(code, measure, blocks=2, **options)
    assert str(qs.distance_bound(circuit, effort=0.1, prove=True)) == "d=3"


def test_a_search_that_loses_distance_refuses(monkeypatch):
    monkeypatch.setattr(expansion, "_MAX_SEARCHES", 1)
    with pytest.raises(ValueError, match="no gadget that keeps the code's distances"):
        qs.find_gadget(CODE, "X", blocks=2)


@pytest.mark.parametrize(("name", "distance"), [("lrz-144-12", 11), ("bb-144-12", 12)])
def test_one_operator_takes_few_qubits_and_at_most_one_layer(name, distance):
    gadget = qs.find_gadget(code_named(name), "X", effort=0.3)
    assert gadget.code_distance == distance
    assert gadget.extra_qubits - len(gadget.twinned) <= 35
    assert gadget.merged_schedule.layers_per_round <= gadget.schedule.layers_per_round + 1


def test_a_gadget_is_built_on_the_checks_that_tuned_measures(tmp_path):
    code = code_named("lrz-144-12")
    qs.write_gadget(qs.find_gadget(code, "X", schedule="tuned", effort=0.1), tmp_path / "g.json")
    gadget = qs.read_gadget(tmp_path / "g.json")
    assert not np.array_equal(dense(gadget.code.hx), dense(code.hx))
    options = {"noise": "uniform", "p": 0.001}
    circuit = qs.measurement_circuit(code, gadget, rounds=9, merged_rounds=1, **options)
    memory = qs.memory_circuit(code, rounds=4, **options)
    assert gate_layers(circuit)[:20] == gate_layers(memory)[:20]
    assert circuit.detector_error_model().num_observables == code.k - 1


def test_a_seed_repeats():
    one, other = (
        qs.find_gadget(qs.CSSCode(CODE.hx, CODE.hz), "Z0*Z3", schedule="sequential") for _ in "12"
    )
    assert one is not other
    assert checksum(one) == checksum(other)


@pytest.mark.parametrize("measure", ["Z0*Z9"])
def test_a_saved_gadget_gives_the_same_circuit(measure, tmp_path):
    options = {"noise": "uniform", "p": 0.001, "basis": "both"}
    qs.write_gadget(qs.find_gadget(CODE, measure, blocks=2), tmp_path / "g.json")
    assert qs.measurement_circuit(CODE, qs.read_gadget(tmp_path / "g.json"), **options) == (
        qs.measurement_circuit(CODE, measure, blocks=2, **options)
    )


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_stored_gadgets_keep_their_meaning(path):
    """Each lies beside the circuit that it gave when it was written. Never regenerate either."""
    circuit = qs.measurement_circuit(
        CODE, qs.read_gadget(path), noise="uniform", p=0.001, rounds=5, basis="both"
    )
    stored = stim.Circuit.from_file(path.with_suffix(".stim"))
    assert gate_layers(circuit) == gate_layers(stored)

    def is_own(place):
        return place[0] < 32

    # The detectors of the code's own checks tell the faults apart, and have the same coordinates.
    fresh, kept = (
        {effect - set(range(each.num_observables)) for effect in mechanisms(each, is_own)}
        for each in (circuit, stored)
    )
    assert fresh == kept
    assert circuit.num_observables == stored.num_observables


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        (code_named("rbd-54-11"), {}, "for another code"),
        (qs.CSSCode(*shuffled(CODE, 0)), {}, "another order of its qubits"),
        (CODE, {"blocks": 2}, "has blocks=1"),
        (CODE, {"schedule": "safest"}, "its own schedule, tuned"),
    ],
)
def test_a_gadget_is_refused_where_it_does_not_fit(code, options, message):
    with pytest.raises(ValueError, match=message):
        qs.measurement_circuit(code, find_gadget(CODE, "X"), noise="uniform", p=0.01, **options)


def without_bridges(saved):
    """The gadget's two halves, with no edge between the blocks."""
    used = max(itertools.chain(*saved["check_edges"])) + 1
    return {"edges": saved["edges"][:used], "cycles": []}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: {"version": 3}, "Upgrade"),
        (lambda _: {"format": "qtanner-stim-recipe"}, "A gadget is a JSON object"),
        (lambda _: {"colour": 1}, "unknown field"),
        (lambda _: {"n": 10**9}, "<= 25000"),
        (lambda _: {"basis": "y"}, "Invalid enum value"),
        (lambda saved: {"qubits": saved["qubits"][::-1]}, "ascending"),
        (lambda saved: {"edges": [[0, 99], *saved["edges"][1:]]}, "below"),
        (lambda saved: {"edges": [[0], *saved["edges"][1:]]}, "length 2"),
        (lambda saved: {"check_edges": saved["check_edges"][1:]}, "a list for each check"),
        (lambda saved: {"check_edges": [[]] * len(saved["check_edges"])}, "do not commute"),
        (lambda saved: {"cycles": saved["cycles"][1:]}, "cycle of its graph has no check"),
        (without_bridges, "not connected"),
        (lambda saved: {"merged_x_layers": [0] * len(saved["merged_x_layers"])}, "is invalid"),
        (lambda saved: {"z_layers": saved["z_layers"][1:]}, "gates, but the code has"),
    ],
)
def test_damaged_files_are_refused(change, message, tmp_path):
    saved = json.loads((STORED / "v1-two-blocks.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(saved | change(saved)))
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        qs.read_gadget(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: {"paulis": "X" * len(saved["paulis"])}, "do not commute"),
        (lambda saved: {"paulis": saved["paulis"][1:]}, "a letter for each qubit"),
        (lambda saved: {"paulis": saved["paulis"].lower()}, "regex"),
        (lambda saved: {"merged_period": saved["period"] - 4}, "longer than the period"),
        (lambda _: {"merged_period": None}, "only one of its two rounds"),
        (lambda saved: {"merged_z_layers": [t + 100 for t in saved["merged_z_layers"]]}, "period"),
        (lambda saved: {"merged_x_layers": saved["merged_x_layers"][1:]}, "wrong number of gates"),
    ],
)
def test_damaged_files_with_overlap_are_refused(change, message, tmp_path):
    saved = json.loads((STORED / "v2-mixed-overlap.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(saved | change(saved)))
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        qs.read_gadget(tmp_path / "bad.json")


def test_a_file_is_read_just_if_stim_finds_its_round_valid(tmp_path):
    """Move a gate to the end of the merged round."""
    saved = json.loads((STORED / "v1-two-blocks.json").read_text())
    good = qs.read_gadget(STORED / "v1-two-blocks.json")
    verdicts = set()
    for gate in np.random.default_rng(0).choice(len(saved["merged_x_layers"]), 12):
        layers = np.array(saved["merged_x_layers"])
        layers[gate] = 30
        schedule = qs.Schedule(layers, good.merged_schedule.z_layers)
        gadget = dataclasses.replace(good, merged_schedule=schedule)
        circuit = qs.measurement_circuit(CODE, gadget, noise="uniform", p=0, rounds=5)
        is_valid = not circuit.compile_detector_sampler(seed=0).sample(64).any()
        qs.write_gadget(gadget, tmp_path / "moved.json")
        with contextlib.nullcontext() if is_valid else pytest.raises(ValueError, match="disturb"):
            qs.read_gadget(tmp_path / "moved.json")
        verdicts.add(is_valid)
    assert verdicts == {True, False}
