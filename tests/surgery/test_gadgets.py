"""The search for gadgets, against the definitions, and their files."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import stim
from helpers import code_named, dense, rank, shuffled
from schedule_checks import measures_its_checks

import qtanner_stim as qs
from qtanner_stim.surgery import expansion

CODE = code_named("rbd-36-8")
STORED = Path(__file__).parent.parent / "stored" / "gadgets"


def brute_force_distance(code, limit):
    """The least weight of a logical operator, or `limit` if that is less."""
    for weight in range(1, limit):
        supports = np.array(list(itertools.combinations(range(code.n), weight)))
        for checks, stabilisers in ((code.hx, code.hz), (code.hz, code.hx)):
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
    assert measures_its_checks(merged, gadget.merged_schedule)


@pytest.mark.parametrize("seed", range(25))
def test_any_code_and_product(seed):
    code = random_code(seed)
    rng = np.random.default_rng(seed)
    basis = "xz"[seed % 2]
    blocks = 1 + seed % 3 // 2
    factors = rng.choice(blocks * code.k, rng.integers(1, 3), replace=False)
    measure = "*".join(f"{basis}{factor}" for factor in factors)
    gadget = qs.find_gadget(code, measure, blocks=blocks, schedule="sequential")
    assert_measures_just(code, gadget, basis, factors, blocks)
    distance = brute_force_distance(code, code.n)
    assert gadget.code_distance == distance
    assert brute_force_distance(gadget.merged_code, distance) == distance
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
    gadget = qs.find_gadget(code, measure, blocks=blocks, effort=0.1)
    assert_measures_just(code, gadget, basis, factors, blocks)
    assert brute_force_distance(gadget.merged_code, distance) == distance


def test_a_search_that_loses_distance_says_so(monkeypatch):
    monkeypatch.setattr(expansion, "_MAX_SEARCHES", 0)
    with pytest.warns(UserWarning, match="could not keep the code's distance of 3"):
        gadget = qs.find_gadget(CODE, "X", blocks=2, seed=99)
    assert brute_force_distance(gadget.merged_code, 3) == 1


@pytest.mark.parametrize(("name", "distance"), [("lrz-144-12", 11), ("bb-144-12", 12)])
def test_one_operator_takes_31_qubits_and_one_layer(name, distance):
    gadget = qs.find_gadget(code_named(name), "X")
    assert gadget.code_distance == distance
    assert gadget.extra_qubits <= 31
    assert gadget.merged_schedule.depth <= gadget.schedule.depth + 1


def test_a_gadget_is_built_on_the_checks_that_tuned_measures(tmp_path):
    code = code_named("lrz-144-12")
    qs.write_gadget(qs.find_gadget(code, "X", schedule="tuned", effort=0.1), tmp_path / "g.json")
    gadget = qs.read_gadget(tmp_path / "g.json")
    assert not np.array_equal(dense(gadget.code.hx), dense(code.hx))
    options = {"noise": "uniform", "p": 0.001, "basis": "both"}
    circuit = qs.measurement_circuit(code, gadget, rounds=3, merged_rounds=1, **options)
    memory = qs.memory_circuit(code, rounds=1, schedule="tuned", **options)
    gates = [[op for op in each if op.name == "CX"] for each in (circuit, memory)]
    assert gates[0][: len(gates[1])] == gates[1]
    assert circuit.detector_error_model().num_observables == 2 * code.k


def test_a_seed_repeats():
    one, other = (
        qs.find_gadget(qs.CSSCode(CODE.hx, CODE.hz), "Z0*Z3", schedule="sequential") for _ in "12"
    )
    assert one is not other
    assert one.checksum == other.checksum


def test_a_saved_gadget_gives_the_same_circuit(tmp_path):
    options = {"noise": "uniform", "p": 0.001, "basis": "both"}
    qs.write_gadget(qs.find_gadget(CODE, "Z0*Z9", blocks=2, schedule="safest"), tmp_path / "g.json")
    assert qs.measurement_circuit(CODE, qs.read_gadget(tmp_path / "g.json"), **options) == (
        qs.measurement_circuit(CODE, "Z0*Z9", blocks=2, schedule="safest", **options)
    )


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_stored_gadgets_keep_their_meaning(path):
    """Each lies beside the circuit that it gave when it was written. Never regenerate either."""
    circuit = qs.measurement_circuit(
        CODE, qs.read_gadget(path), noise="uniform", p=0.001, rounds=5, basis="both"
    )
    assert circuit[2:] == stim.Circuit.from_file(path.with_suffix(".stim"))[1:]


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
        qs.measurement_circuit(code, qs.find_gadget(CODE, "X"), noise="uniform", p=0.01, **options)


def without_bridges(saved):
    """The gadget's two halves, with no edge between the blocks."""
    used = max(itertools.chain(*saved["check_edges"])) + 1
    return {"edges": saved["edges"][:used], "cycles": []}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: {"version": 2}, "Upgrade"),
        (lambda _: {"format": "qtanner-stim-recipe"}, "A gadget is a JSON object"),
        (lambda _: {"colour": 1}, "unknown key"),
        (lambda _: {"n": 10**9}, "at most"),
        (lambda _: {"basis": "y"}, "one of x, z"),
        (lambda saved: {"qubits": saved["qubits"][::-1]}, "ascending"),
        (lambda saved: {"edges": [[0, 99], *saved["edges"][1:]]}, "at most"),
        (lambda saved: {"edges": [[0], *saved["edges"][1:]]}, "2 entries"),
        (lambda saved: {"check_edges": saved["check_edges"][1:]}, "check_edges must have"),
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
