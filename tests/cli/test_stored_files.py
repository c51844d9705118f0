"""Files that release 0.3.0 wrote still open whole. Never regenerate `stored/0.3.0`."""

import json
import shutil
from pathlib import Path

import pytest
import stim
from circuit_checks import assert_same_experiment

import qtanner_stim as qs

STORED = Path(__file__).parents[1] / "stored" / "0.3.0"


@pytest.fixture(autouse=True)
def stored_files(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)


def test_a_recipe_gives_the_same_circuit(run):
    printed = run("gen recipe.json --noise uniform --p 0.0005 --rounds 1 --schedule safest").out
    assert_same_experiment(stim.Circuit(printed), stim.Circuit.from_file(STORED / "recipe.stim"))


def test_an_estimate_is_kept_whole_and_its_figures_open(run):
    [curve] = qs.read_curves("estimate.json")
    [old] = json.loads(Path("estimate.json").read_text())["estimates"]
    run("estimate --circuits rep_r8_p0.002.stim --decoders pymatching --max-shots 9 --processes 1")
    kept, _ = json.loads(Path("estimate.json").read_text())["estimates"]
    assert kept == old
    assert curve.points[0].rate == pytest.approx(old["per_round_and_qubit"]["rate"])


def test_a_search_resumes_with_its_finds(run):
    Path("front.csv").unlink()
    space = "--group-order 2 --local-code shortened_hamming:5 --local-code-b repetition:3"
    run(f"search {space} --max-seconds 0 --processes 1 --quiet")
    assert Path("front.csv").read_text() == (STORED / "front.csv").read_text()
