import json

import numpy as np
import pytest
from helpers import code_named
from schedule_checks import (
    graphlike_distances,
    measures_its_checks,
    surface_code_with_bad_hooks,
    two_faults_can_fail,
)

import qtanner_stim as qs
from qtanner_stim.cli import main
from qtanner_stim.formats.recipe import from_recipe, to_recipe
from qtanner_stim.scheduling.schedule import resolve_schedule


def layers(schedule):
    return np.append(schedule.x_layers, schedule.z_layers).tolist()


def test_a_surface_code_gets_its_distance_back():
    code = surface_code_with_bad_hooks(5)
    assert graphlike_distances(code, "shortest") == [3, 3]
    assert graphlike_distances(code, qs.find_schedule(code, goal="safest", effort=0.2)) == [5, 5]


@pytest.mark.parametrize("name", [name for name in qs.list_codes() if not name.startswith("psl")])
def test_the_catalogue_ships_safest_schedules(name):
    code = code_named(name)
    assert code.schedules.get("safest").depth <= code.schedules.get("shortest").depth + 2
    if code.n < 100:
        assert measures_its_checks(code, code.schedules.get("safest"))
        assert not two_faults_can_fail(code, "safest")


def test_a_bare_pair_stops_failing_on_one_fault():
    bare = qs.CSSCode(code_named("rbd-72-14").hx, code_named("rbd-72-14").hz)
    code = from_recipe(to_recipe(bare, resolve_schedule(code_named("rbd-72-14"), "shortest")))
    assert two_faults_can_fail(code, "shortest")
    found = qs.find_schedule(code, goal="safest", effort=0.1)
    assert found.depth <= 8 + 2
    assert measures_its_checks(code, found)
    assert not two_faults_can_fail(code, found)


@pytest.mark.parametrize(
    ("hx", "hz"),
    [
        (np.zeros((0, 3), int), [[1, 1, 0], [0, 1, 1]]),
        ([[1, 1, 1, 1, 1, 0], [0] * 6], np.zeros((0, 6), int)),
        (np.zeros((0, 2), int), np.zeros((0, 2), int)),
        ([[1, 1]], [[1, 1]]),
        ([[1] * 64], [[1] * 64]),
    ],
)
def test_degenerate_codes(hx, hz):
    code = qs.CSSCode(hx, hz)
    code.schedules = {"shortest": resolve_schedule(code, "sequential")}
    found = qs.find_schedule(code, goal="safest", effort=0.001)
    assert found.depth <= code.schedules.get("shortest").depth + 2
    assert len(layers(found)) == code.hx.nnz + code.hz.nnz


def test_beyond_the_search_shortest_stays_with_a_warning():
    heavy = qs.CSSCode([[1] * 66], [[1] * 66])
    heavy.schedules = {"shortest": resolve_schedule(heavy, "sequential")}
    for code, cause in ((heavy, "more than 64 qubits"), (qs.get_code("psl5-3840"), "2,500 qubits")):
        with pytest.warns(UserWarning, match=cause):
            found = resolve_schedule(code, "safest")
        assert layers(found) == layers(resolve_schedule(code, "shortest"))


def test_a_failed_search_for_logicals_is_no_good_schedule(monkeypatch):
    monkeypatch.setattr("qtanner_stim.scheduling.safest.pool._MAX_OPERATOR_WEIGHT", 4)
    code = surface_code_with_bad_hooks(5)
    with pytest.warns(UserWarning, match="no light logical"):
        found = qs.find_schedule(code, goal="safest", effort=0.01)
    assert layers(found) == layers(code.schedules.get("shortest"))


@pytest.mark.parametrize("options", [{"goal": "sequential"}, {"effort": -1}, {"progress": "no"}])
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        qs.find_schedule(code_named("rbd-36-8"), **{"goal": "safest"} | options)


def test_the_command_saves_what_gen_then_uses(tmp_path, monkeypatch, capsys, terminal):
    monkeypatch.chdir(tmp_path)
    qs.write_code(surface_code_with_bad_hooks(3), "bad.json")
    assert main(["schedule", "bad.json", "--schedule=safest", "--effort=0.05", "--out=a.json"]) == 0
    assert "Searching for the safest" in capsys.readouterr().err
    # Neither another search for a short round nor an export loses it.
    assert main(["schedule", "a.json", "--effort=0", "--s=1", "--out=b.json"]) == 0
    assert main(["export", "b.json", "--out=c.json"]) == 0
    saved = qs.read_code("c.json")
    assert graphlike_distances(saved, saved.schedules.get("safest")) == [3, 3]
    assert graphlike_distances(saved, "shortest") == [2, 2]
    for name in ("shortest", "safest"):
        flags = ["--noise=uniform", "--p=0.001", f"--schedule={name}", "--out-dir=."]
        assert main(["gen", "c.json", *flags]) == 0
        [path] = tmp_path.glob(f"*schedule={name}.stim")
        circuit = qs.memory_circuit(saved, noise="uniform", p=0.001, schedule=name)
        assert path.read_text() == f"{circuit}\n"
    assert "Searching" not in capsys.readouterr().err


def test_a_recipe_holds_a_safest_schedule(tmp_path):
    code = qs.get_code("rbd-72-14")
    sequential = resolve_schedule(code, "sequential")
    [both] = qs.write_code(code, tmp_path / "both.json", safest_schedule=sequential)
    recipe = json.loads(both.read_text())
    assert layers(resolve_schedule(qs.read_code(both), "safest")) == layers(sequential)
    recipe["safest_schedule"]["layers"][0] = recipe["safest_schedule"]["layers"][1]
    with pytest.raises(ValueError, match="In safest_schedule: The schedule is invalid"):
        from_recipe(recipe)
    with pytest.raises(ValueError, match="cannot hold a schedule"):
        qs.write_code(code, tmp_path / "a.mtx", safest_schedule=sequential)
