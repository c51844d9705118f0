"""`tuned`: other checks for the same code, in a valid order, on which every decoder works."""

import copy
import functools
import itertools
import json
import pickle

import numpy as np
import pytest
import scipy.sparse
import stim
from helpers import dense
from schedule_checks import graphlike_distances, measures_its_checks, surface_code_with_bad_hooks

import qtanner_stim as qs
from qtanner_stim.algebra import gf2
from qtanner_stim.cli import main
from qtanner_stim.formats.recipe import from_recipe, to_recipe
from qtanner_stim.gates.check_sets import measured_code, multiply_kinds, own_checks
from qtanner_stim.scheduling.schedule import resolve_schedule
from qtanner_stim.tuning.balance import Balancer
from qtanner_stim.tuning.candidates import least_depth, starting_checks, without_redundancy
from qtanner_stim.tuning.depth import ShallowRounds
from qtanner_stim.tuning.light_checks import light_products
from qtanner_stim.tuning.product_order import product_orders
from qtanner_stim.tuning.trial import Entry, run_trial

QUICK = 0.004
HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def shuffled(name):
    code = qs.get_code(name)
    rng = np.random.default_rng(1)
    qubits = rng.permutation(code.n)
    hx, hz = (dense(h)[rng.permutation(h.shape[0])][:, qubits] for h in (code.hx, code.hz))
    return qs.QuantumTannerCode.from_check_matrices(hx, hz)


def checks_in(circuit, n):
    """The X checks and the Z checks that a one-round circuit measures, read off its gates."""
    rows = np.zeros((2, circuit.num_qubits, n), np.uint8)
    for instruction in circuit:
        for control, target in instruction.target_groups() if instruction.name == "CX" else []:
            ancilla, qubit = max(control.value, target.value), min(control.value, target.value)
            rows[int(target.value >= n), ancilla, qubit] = 1
    return [part[part.any(axis=1)] for part in rows]


def assert_is_a_round_of(code, schedule):
    """Its checks generate the code's, and Stim finds every detector deterministic."""
    options = {"noise": "uniform", "p": 0.001, "schedule": schedule}
    measured = checks_in(qs.memory_circuit(code, rounds=1, **options), code.n)
    for rows, own in zip(measured, (dense(code.hx), dense(code.hz)), strict=True):
        assert gf2.rank(rows) == gf2.rank(own) == gf2.rank(np.vstack([rows, own]))
    qs.memory_circuit(code, rounds=2, basis="both", **options).detector_error_model()
    return measured


def with_known_schedules(code):
    """Spares the searches for `shortest` and `safest`, which have tests of their own."""
    sequential = resolve_schedule(code, "sequential")
    return from_recipe(to_recipe(code, sequential, sequential))


# Each with its least depth, plus the layers that the search may add.
CODES = {
    "bipartite": (lambda: qs.get_code("rbd-36-8"), 8),
    "recovered": (lambda: shuffled("rbd-54-11"), 8),
    "lifted product": (lambda: qs.get_code("bb-144-12"), 8),
    "plain": (lambda: qs.CSSCode(HAMMING, HAMMING), 8),
    "no X checks": (lambda: qs.CSSCode(np.zeros((0, 3)), [[1, 1, 0], [0, 1, 1]]), 4),
    "an empty check": (lambda: qs.CSSCode([[1, 1, 1, 1], [0, 0, 0, 0]], [[1, 1, 1, 1]]), 8),
}


@functools.cache
def tuned(kind):
    code = with_known_schedules(CODES[kind][0]())
    return code, qs.find_schedule(code, goal="tuned", effort=QUICK)


@pytest.mark.parametrize("kind", CODES)
def test_the_search_gives_a_shallow_round_that_a_recipe_keeps(kind, tmp_path):
    code, schedule = tuned(kind)
    assert_is_a_round_of(code, schedule)
    assert schedule.depth <= CODES[kind][1]
    [path] = qs.write_code(code, tmp_path / "code.json", tuned_schedule=schedule)
    assert json.loads(path.read_text())["version"] == 3
    options = {"noise": "uniform", "p": 0.001, "rounds": 2}
    expected = qs.memory_circuit(code, schedule=schedule, **options)
    for stored in (qs.read_code(path), pickle.loads(pickle.dumps(qs.read_code(path)))):
        assert qs.memory_circuit(stored, schedule="tuned", **options) == expected


def test_a_seed_repeats():
    code, schedule = tuned("bipartite")
    again, other = (qs.find_schedule(code, goal="tuned", effort=QUICK, seed=s) for s in (0, 1))
    assert to_recipe(code, tuned=again) == to_recipe(code, tuned=schedule)
    assert to_recipe(code, tuned=other) != to_recipe(code, tuned=schedule)


def test_hooks_are_turned_across_the_logical_operators():
    code = surface_code_with_bad_hooks(5)
    bad = resolve_schedule(code, "shortest")
    code = from_recipe(to_recipe(code, bad, bad))
    assert graphlike_distances(code, bad) == [3, 3]
    assert graphlike_distances(code, qs.find_schedule(code, goal="tuned", effort=0.1)) == [5, 5]


@pytest.mark.parametrize(
    ("make", "degree"),
    [(lambda: qs.get_code("wang-392-59"), 14), (lambda: shuffled("lrz-144-12"), 10)],
)
def test_a_balanced_basis_keeps_the_span_and_the_symmetry(make, degree):
    code = make()
    start = starting_checks(code)
    balanced = Balancer(start, light_products(start)).anneal(0, seed=0)
    checks = multiply_kinds(start, balanced.factors)
    assert least_depth(checks) == balanced.degree <= degree
    assert len(checks.first_checks("x")) == 2 * np.bincount(code.check_vertices["x"]).max()
    for basis in "xz":
        own, new = dense(code.checks(basis)), dense(checks.measured.checks(basis))
        assert gf2.rank(new) == gf2.rank(own) == gf2.rank(np.vstack([own, new]))
        assert new.sum(axis=1).max() <= own.sum(axis=1).max()


def test_heavy_checks_of_a_plain_code_are_made_light():
    light = np.eye(8, 9, dtype=np.uint8) + np.eye(8, 9, 1, dtype=np.uint8)
    heavy = light.copy()
    heavy[[2, 6]] ^= light[[0, 4]]
    checks = starting_checks(qs.CSSCode(np.zeros((0, 9)), heavy))
    assert dense(checks.measured.hz).sum(axis=1).tolist() == [2] * 8


def test_redundant_checks_go_only_if_that_lowers_the_depth():
    every_word = np.array(list(itertools.product([0, 1], repeat=3)))[1:] @ HAMMING % 2
    fewer = without_redundancy(own_checks(qs.CSSCode(every_word, every_word)))
    assert least_depth(fewer) < 8
    assert gf2.rank(dense(fewer.measured.hx)) == fewer.measured.hx.shape[0] == 3
    gross = qs.get_code("bb-144-12")
    assert without_redundancy(own_checks(qs.CSSCode(gross.hx, gross.hz))) is None


@pytest.mark.parametrize("make", [lambda: qs.get_code("qt-288-24"), lambda: shuffled("lrz-144-12")])
def test_product_rounds_leave_no_qubit_idle(make):
    code = make()
    random = np.random.PCG64(0)
    axes = product_orders(starting_checks(code), 9, random)
    assert len(axes) == 2
    for orders in axes:
        checks, layers = orders.draw(random)
        assert checks.schedule(layers).depth == 9
        assert_is_a_round_of(code, checks.schedule(layers))


def test_self_dual_local_codes_have_no_product_round():
    assert product_orders(starting_checks(qs.get_code("lrz-96-2")), 8, np.random.PCG64(0)) == []


def random_code(rng, kind):
    if kind == "plain":
        hx = rng.integers(0, 2, (4, 11)).astype(np.uint8)
        commuting = gf2.null_space(hx)
        return qs.CSSCode(hx, rng.integers(0, 2, (4, len(commuting))) @ commuting % 2)
    sets, codes = [], []
    for length in rng.integers(3, 6, 2):
        local = qs.LocalCode(np.hstack([np.eye(2, dtype=int), rng.integers(0, 2, (2, length - 2))]))
        other = [local, local.dual, qs.LocalCode(local.generator[:, rng.permutation(length)])]
        sets.append(rng.integers(3, size=length))
        codes.append([local, other[rng.integers(3)]])
    code = qs.QuantumTannerCode(qs.Group.cyclic(3), *sets, *codes)
    return code if kind == "tanner" else qs.LiftedProductCode.from_tanner(code)


@pytest.mark.parametrize("kind", ["plain", "tanner", "lifted"])
@pytest.mark.parametrize("seed", range(3))
def test_rounds_of_random_codes_measure_their_checks(kind, seed):
    code = random_code(np.random.default_rng(seed), kind)
    rounds = ShallowRounds(code, 0.002, np.random.PCG64(seed)).rounds
    assert rounds
    for checks, layers in rounds[:2]:
        stored = from_recipe(to_recipe(code, tuned=checks.schedule(layers)))
        schedule = resolve_schedule(stored, "tuned")
        measured = measured_code(code, schedule)
        assert measures_its_checks(measured, schedule)
        assert qs.CSSCode(measured.hx, measured.hz).k == code.k


def test_decoding_overrules_a_wrong_estimate_of_the_distance():
    code = surface_code_with_bad_hooks(5)
    good = qs.find_schedule(code, goal="safest", effort=0.05)
    entries = [Entry(resolve_schedule(code, "shortest"), 9, False), Entry(good, 5, True)]
    winner = run_trial(code, entries, 400_000_000, np.random.PCG64(0), lambda work: None)
    assert winner.schedule is good


@pytest.mark.parametrize("name", [name for name in qs.list_codes() if not name.startswith("psl")])
def test_the_catalogue_ships_valid_tuned_rounds(name):
    code = qs.get_code(name)
    assert "tuned_schedule" in qs.formats.catalogue.catalogue_recipe(name)
    depth = resolve_schedule(code, "tuned").depth
    assert depth <= {"wang-392-59": 16, "wang-512-80": 21}.get(
        name, resolve_schedule(code, "shortest").depth + 2
    )
    if code.n <= 200:
        assert_is_a_round_of(code, "tuned")


@pytest.mark.parametrize("name", ["psl5-3840", "psl7-10752"])
def test_large_codes_come_near_their_check_weight(name):
    assert resolve_schedule(qs.get_code(name), "tuned").depth <= 1.3 * 16


def other_checks(code, *, drop):
    """A sequential round in which some checks are multiplied by others, and one may be dropped."""
    products = []
    for h in (code.hx, code.hz):
        matrix = np.eye(h.shape[0], dtype=np.uint8)
        matrix[np.arange(0, 30, 3), np.arange(1, 30, 3)] = 1
        spare = np.flatnonzero(gf2.null_space((matrix @ dense(h) % 2).T)[0])[-1]
        products.append(np.delete(matrix, spare, axis=0) if drop else matrix)
    plain = qs.CSSCode(products[0] @ dense(code.hx) % 2, products[1] @ dense(code.hz) % 2)
    order = resolve_schedule(plain, "sequential")
    return qs.Schedule(order.x_layers, order.z_layers, *map(scipy.sparse.csr_matrix, products))


@pytest.mark.parametrize(
    ("name", "drop"),
    [("lrz-144-12", None), ("lrz-144-12", True), ("lp-288-12", False), ("lp-288-12", True)],
)
def test_the_papers_decoder_reads_the_measured_checks_from_the_tag(name, drop):
    """Errors in the readout fail about as often as they do on the code's own checks."""
    code = qs.get_code(name)
    schedule = "tuned" if drop is None else other_checks(code, drop=drop)
    errors = np.zeros((200, code.n), np.uint8)
    errors[np.arange(200)[:, None], np.random.default_rng(0).integers(code.n, size=(200, 3))] = 1
    wanted = np.packbits(errors @ dense(code.logical_z).T % 2, axis=1, bitorder="little")

    def failures(decoder, schedule, version):
        circuit = qs.memory_circuit(code, noise="uniform", p=0.001, rounds=1, schedule=schedule)
        assert str(circuit).startswith(f"OBSERVABLE_INCLUDE[qtanner-stim:v{version}:")
        hz = checks_in(circuit, code.n)[1]
        events = np.zeros((200, circuit.num_detectors), np.uint8)
        events[:, -len(hz) :] = errors @ hz.T % 2
        dem = circuit.detector_error_model()
        compiled = qs.sinter_decoders()[decoder].compile_decoder_for_dem(dem=dem)
        packed = np.packbits(events, axis=1, bitorder="little")
        found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        return (found != wanted).any(axis=1).sum()

    own = failures("qtanner-mismatch", "shortest", 1)
    assert failures("qtanner-mismatch", schedule, 2) <= own + 15 < 100
    assert failures("qtanner", schedule, 2) == 0


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda keys: keys["x_products"].__setitem__(0, keys["x_products"][1]), "do not generate"),
        (lambda keys: keys["x_products"].__setitem__(0, [99]), "A factor of x_products"),
        (lambda keys: keys["x_products"].__setitem__(0, []), "one or more"),
        (lambda keys: keys["layers"].pop(), "lists 323 layers"),
        (lambda keys: keys["layers"].__setitem__(0, keys["layers"][1]), "two gates on one qubit"),
        (lambda keys: keys.pop("z_products"), "z_products"),
    ],
)
def test_a_damaged_recipe_is_refused(edit, message):
    recipe = copy.deepcopy(qs.formats.catalogue.catalogue_recipe("lrz-144-12"))
    edit(recipe["tuned_schedule"])
    with pytest.raises(ValueError, match=f"In tuned_schedule.*{message}"):
        from_recipe(recipe)


def test_a_schedule_on_other_checks_fits_only_its_code_and_its_key(tmp_path):
    code = qs.get_code("lrz-144-12")
    schedule = resolve_schedule(code, "tuned")
    with pytest.raises(ValueError, match="the code that it is for"):
        qs.memory_circuit(qs.get_code("lrz-72-2"), noise="uniform", p=0.001, schedule=schedule)
    with pytest.raises(ValueError, match="Give it as tuned_schedule"):
        qs.write_code(code, tmp_path / "code.json", schedule=schedule)


@pytest.mark.parametrize(
    ("arguments", "is_hinted"),
    [
        ("info wang-392-59", True),
        ("gen wang-392-59 --noise uniform --p 0.001 --rounds 1", True),
        ("gen wang-392-59 --noise flip --p 0.001", False),
        ("info wang-392-59 --schedule tuned", False),
        ("info lrz-144-12", False),
    ],
)
def test_a_needlessly_deep_default_is_pointed_out(arguments, is_hinted, capsys):
    assert main(arguments.split()) == 0
    lines = capsys.readouterr().err.splitlines()
    assert ["use --schedule tuned" in line for line in lines] == [True] * is_hinted


def test_the_command_pins_a_catalogue_schedule(tmp_path, capsys):
    path = str(tmp_path / "pinned.json")
    assert (
        main(["schedule", "wang-392-59", "--schedule", "tuned", "--effort", "0", "--out", path])
        == 0
    )
    assert "tuned, where shortest has 36" in capsys.readouterr().out
    circuits = []
    options = "--noise uniform --p 0.001 --rounds 1 --schedule tuned"
    for code in ("wang-392-59", path):
        assert main(["gen", code, *options.split()]) == 0
        circuits.append(stim.Circuit(capsys.readouterr().out))
    assert circuits[0] == circuits[1]
