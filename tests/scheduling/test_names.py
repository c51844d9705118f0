"""What a name means: the catalogue's rounds, those in recipes, and those in the cache."""

import copy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import stim
from helpers import code_named, count_failures, dense, shuffled
from schedule_checks import (
    graphlike_distances,
    layers,
    measures_its_checks,
    surface_code,
    surface_code_with_bad_hooks,
    two_faults_can_fail,
)

import qtanner_stim as qs
from qtanner_stim.algebra import gf2
from qtanner_stim.cli import main
from qtanner_stim.formats.catalogue import catalogue_recipe
from qtanner_stim.formats.recipe import from_recipe
from qtanner_stim.gates.check_sets import measured_code
from qtanner_stim.gates.rules import period_lower_bound
from qtanner_stim.scheduling.pipeline import search
from qtanner_stim.scheduling.schedule import resolve_schedule


@pytest.mark.parametrize("name", [name for name in qs.list_codes() if not name.startswith("psl")])
def test_the_catalogue_ships_every_round(name):
    code = code_named(name)
    rounds = code.schedules
    measured = measured_code(code, rounds["tuned"])
    assert rounds["tuned"].period <= period_lower_bound(measured.hx, measured.hz) + 1
    assert rounds["si1000"].period is None
    assert rounds["safest"].depth <= rounds["shortest"].depth + 2
    if code.n <= 200:
        assert all(measures_its_checks(code, each) for each in rounds.values())
    if code.n < 100:
        assert not two_faults_can_fail(code)
        assert not two_faults_can_fail(code, schedule="safest")


@pytest.mark.parametrize("name", ["psl5-3840", "psl7-10752"])
def test_large_codes_come_near_their_check_weight(name):
    assert qs.get_code(name).schedules["tuned"].period <= 16 + 3


def test_by_default_a_code_with_heavy_checks_seldom_fails():
    """Under `shortest`, one shot in 15 fails."""
    circuit = qs.memory_circuit(code_named("wang-392-59"), noise="uniform", p=0.001)
    assert count_failures("qtanner", circuit, 128) == 0


@pytest.fixture
def searches(monkeypatch, tmp_path):
    """The options of each search, with an empty cache."""
    monkeypatch.setenv("QTANNER_STIM_CACHE", str(tmp_path / "cache"))
    made = []

    def quick_search(code, goal, stored, **options):
        made.append(("tuned" if goal.decodes else "shortest", options["overlap"]))
        return search(code, goal, stored, **options | {"effort": 0.001, "seed": len(made)})

    monkeypatch.setattr("qtanner_stim.scheduling.pipeline.search", quick_search)
    return made


def test_a_search_is_paid_once_for_each_code_goal_and_release(searches, monkeypatch):
    first, again = (resolve_schedule(surface_code(3), "tuned") for _ in range(2))
    assert (layers(again), again.period) == (layers(first), first.period)
    assert searches == [("tuned", True)]
    resolve_schedule(surface_code(3), "tuned", overlap=False)
    resolve_schedule(surface_code(3), "shortest")
    resolve_schedule(surface_code(3), "shortest", overlap=False)
    assert searches[1:] == [("tuned", False), ("shortest", False)]
    resolve_schedule(qs.CSSCode(*shuffled(surface_code(3), 0)), "tuned")
    resolve_schedule(surface_code_with_bad_hooks(3), "tuned")
    monkeypatch.setattr("qtanner_stim.scheduling.cache.VERSION", "99.0")
    resolve_schedule(surface_code(3), "tuned")
    assert searches[3:] == [("tuned", True)] * 3


@pytest.mark.parametrize("path", ["cache", "cache/schedules/cache.db"])
def test_a_cache_that_cannot_be_used_costs_only_a_search(path, searches, tmp_path):
    (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / path).write_text("This is neither a folder nor a database." * 9)
    with pytest.warns(UserWarning, match="QTANNER_STIM_CACHE"):
        assert measures_its_checks(surface_code(3), resolve_schedule(surface_code(3), "shortest"))
    assert len(searches) == 1


def test_a_pinned_round_keeps_its_order_under_si1000(searches, tmp_path):
    code = surface_code(3)
    pinned = qs.find_schedule(code, effort=0.001)
    code = qs.read_code(*qs.write_code(code, tmp_path / "code.json", tuned_schedule=pinned))
    together = resolve_schedule(code, "tuned", overlap=False)
    assert together.period is None
    assert layers(together) == layers(resolve_schedule(code, pinned, overlap=False))
    assert len(searches) == 1  # That for the pinned round.


def checks_in(circuit, n):
    """The X checks and the Z checks that a one-round circuit measures, read off its gates."""
    rows = np.zeros((2, circuit.num_qubits, n), np.uint8)
    for instruction in circuit:
        for control, target in instruction.target_groups() if instruction.name == "CX" else []:
            ancilla, qubit = max(control.value, target.value), min(control.value, target.value)
            rows[int(target.value >= n), ancilla, qubit] = 1
    return [part[part.any(axis=1)] for part in rows]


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

    def failures(decoder, schedule):
        circuit = qs.memory_circuit(code, noise="uniform", p=0.001, rounds=1, schedule=schedule)
        hz = checks_in(circuit, code.n)[1]
        events = np.zeros((200, circuit.num_detectors), np.uint8)
        events[:, -len(hz) :] = errors @ hz.T % 2
        dem = circuit.detector_error_model()
        compiled = qs.sinter_decoders()[decoder].compile_decoder_for_dem(dem=dem)
        packed = np.packbits(events, axis=1, bitorder="little")
        found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        return (found != wanted).any(axis=1).sum()

    own = failures("qtanner-mismatch", "shortest")
    assert failures("qtanner-mismatch", schedule) <= own + 15 < 100
    assert failures("qtanner", schedule) == 0


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda keys: keys["x_products"].__setitem__(0, keys["x_products"][1]), "do not generate"),
        (lambda keys: keys["x_products"].__setitem__(0, [99]), "A factor of x_products"),
        (lambda keys: keys["x_products"].__setitem__(0, []), "one or more"),
        (lambda keys: keys["layers"].pop(), "lists 323 layers"),
        (lambda keys: keys["layers"].__setitem__(0, keys["layers"][1]), "two gates on one qubit"),
        (lambda keys: keys.update(period=10), "still busy"),
        (lambda keys: keys.update(period="11"), "period"),
        (lambda keys: keys.pop("z_products"), "z_products"),
    ],
)
def test_a_damaged_recipe_is_refused(edit, message):
    recipe = copy.deepcopy(catalogue_recipe("lrz-144-12"))
    edit(recipe["tuned_schedule"])
    with pytest.raises(ValueError, match=f"In tuned_schedule.*{message}"):
        from_recipe(recipe)


def test_a_schedule_on_other_checks_fits_only_its_code():
    schedule = code_named("lrz-144-12").schedules["tuned"]
    with pytest.raises(ValueError, match="the code that it is for"):
        qs.memory_circuit(code_named("lrz-72-2"), noise="uniform", p=0.001, schedule=schedule)


@pytest.mark.parametrize("key", ["shortest", "safest", "si1000"])
def test_only_a_tuned_round_may_overlap(key):
    recipe = copy.deepcopy(catalogue_recipe("lrz-72-2"))
    name = "schedule" if key == "shortest" else f"{key}_schedule"
    recipe[name] = recipe["schedule"] | {"period": 8}
    if key == "si1000":
        assert resolve_schedule(from_recipe(recipe), "tuned", overlap=False).period is None
    else:
        with pytest.raises(ValueError, match=f"In {name}.*period"):
            from_recipe(recipe)


def test_the_command_saves_what_gen_then_uses(tmp_path, monkeypatch, capsys, terminal):
    monkeypatch.chdir(tmp_path)
    qs.write_code(surface_code_with_bad_hooks(3), "a.json")
    for flags in ("--schedule=safest", "--noise=si1000", ""):
        assert main(f"schedule a.json {flags} --effort=0.5 --out=a.json".split()) == 0
        assert "Searching" in capsys.readouterr().err
    assert main(["export", "a.json", "--out=b.json"]) == 0
    saved = qs.read_code("b.json")
    assert graphlike_distances(saved, schedule="shortest") == [2, 2]
    assert graphlike_distances(saved, schedule="safest") == [3, 3]
    capsys.readouterr()
    for noise, key in (("uniform", "tuned"), ("si1000", "si1000")):
        assert main(["gen", "b.json", f"--noise={noise}", "--p=0.001"]) == 0
        printed = capsys.readouterr()
        expected = qs.memory_circuit(saved, noise=noise, p=0.001, schedule=saved.schedules[key])
        assert stim.Circuit(printed.out) == stim.Circuit(str(expected))
        assert "Searching" not in printed.err


def test_effort_0_pins_the_round_that_gen_uses(searches, tmp_path):
    [path] = qs.write_code(surface_code(3), tmp_path / "code.json")
    used = resolve_schedule(qs.read_code(path), "tuned")
    assert main(["schedule", str(path), "--effort=0", f"--out={path}"]) == 0
    assert layers(qs.read_code(path).schedules["tuned"]) == layers(used)
    assert len(searches) == 1


def test_stored_recipes_keep_their_timing():
    stored = Path(__file__).parents[1] / "stored"
    for name, period, length in (("v3-tuned", None, 11), ("v4-tuned-overlap", 8, 8)):
        code = qs.read_code(stored / f"{name}.json")
        assert resolve_schedule(code, "tuned").period == period
        short, long = (qs.memory_circuit(code, noise="uniform", p=0, rounds=r) for r in (3, 4))
        assert long.num_ticks - short.num_ticks == length
