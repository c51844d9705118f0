import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import dense, rank, same_checks
from matplotlib.figure import Figure

import qtanner_stim as qs
from qtanner_stim.code_search import run as search_run
from qtanner_stim.code_search.report import format_front, plot_front
from qtanner_stim.code_search.winners import FoundCode
from qtanner_stim.distance.bounds import DistanceBound

SEARCH = "search --group-order 3 --local-code shortened_hamming:5 --processes 1"


def test_recipes_witnesses_and_the_table_agree(run, terminal):
    Path("+1+1.json").write_text(f"# C2\n{json.dumps(qs.Group.cyclic(2).spec)}", "utf-16")
    codes = "--local-code-b generator:111 repetition:2:dual"
    result = run(f"{SEARCH} --group +1+1.json {codes} --max-steps 4 --out-dir found")
    assert "step " in result.err
    rows = list(csv.DictReader(Path("found/front.csv").read_text().splitlines()))
    assert {row["group"] for row in rows} == {"'+1+1", "C3"}  # Text, and no formula.
    for row, line in zip(rows, result.out.splitlines()[1:], strict=True):
        assert line.split()[:4] == [row["name"], row["n"], row["k"], row["distance_bound"]]
        code = qs.read_code(f"found/{row['name']}.json")
        assert (code.n, code.k) == (int(row["n"]), int(row["k"]))
        error = np.bincount(list(map(int, row["witness"].split())), minlength=code.n)
        stabilisers = code.checks(row["error_type"])
        checks = code.hz if row["error_type"] == "x" else code.hx
        assert error.sum() == int(row["distance_bound"])
        assert not (dense(checks) @ error % 2).any()
        assert rank(stabilisers, error) > rank(stabilisers)
    assert Path("found/front.png").read_bytes().startswith(b"\x89PNG")
    run(f"gen found/{rows[0]['name']}.json --noise flip --p 0.01 --basis z --out-dir .")
    assert len(list(Path().glob(f"code={rows[0]['name']},*.stim"))) == 1


def test_ctrl_c_reports_and_the_same_command_resumes(run, monkeypatch):
    run_step = search_run.run_step

    def interrupted(families, job):
        if job.step == 2:
            signal.raise_signal(signal.SIGINT)
        return run_step(families, job)

    whole = run(f"{SEARCH} --max-steps 2 --out-dir whole --quiet")
    with monkeypatch.context() as patch:
        patch.setattr(search_run, "run_step", interrupted)
        assert "qt-75-" in run(f"{SEARCH} --max-steps 2", 130).out
    assert Path("front.png").exists()
    resumed = run(f"{SEARCH} --max-steps 2")
    assert "Resuming search.json after step 1" in resumed.err
    assert resumed.out == whole.out
    assert Path("search.json").read_bytes() == Path("whole/search.json").read_bytes()
    assert "another seed" in run(f"{SEARCH} --seed 1", 2).err


def test_the_loss_of_a_worker_still_reports(run, monkeypatch):
    run_step = search_run.run_step

    def dying(families, job):
        if job.step == 2:
            raise ValueError("A worker died.")
        return run_step(families, job)

    monkeypatch.setattr(search_run, "run_step", dying)
    result = run(f"{SEARCH} --max-steps 2", 2)
    assert "qt-75-" in result.out
    assert "A worker died" in result.err
    assert Path("front.csv").exists()


def test_recipes_that_left_the_front_are_named_and_kept(run):
    for name in ("qt-75-1-40.json", "qt-mine.json"):
        Path(name).write_text("{}")
    assert run(f"{SEARCH} --max-steps 1").err.endswith("their bound fell: qt-75-1-40\n")
    assert Path("qt-75-1-40.json").read_text() == "{}"


@pytest.mark.parametrize("name", ["qt-252-20", "lp-150-30"])
def test_a_catalogue_code_is_found_by_its_command(run, name):
    """It appears in the first step, and a later limit overrides the command's own."""
    code = qs.get_code(name)
    run(f"{code.source.removeprefix('qtanner-stim ')} --max-steps 1 --processes 1")
    assert same_checks(qs.read_code(f"{name}-{code.claimed_distance}.json"), code)


def test_no_find(run):
    result = run(f"{SEARCH} --min-k 70 --max-steps 1")
    assert "No code with k ≥ 70 after step 1" in result.err
    assert os.listdir() == ["search.json"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--group-order 4", "Give groups and a local code"),
        ("--group-order 25 --local-code hamming:3", "up to order 24"),
        ("--group Z4 --local-code hamming:3", "no group named"),
        ("--group C2xS12 --local-code hamming:3", "S12: degree must be at most 9"),
        ("--group none.json --local-code hamming:3", "Cannot read none.json"),
        ("--group C7 --protograph 3x3", "Write a protograph as"),
        ("--group C7 --protograph 3,3/3", "must have 2 entries"),
        ("--group C2 --local-code hamming", "Write a local code as"),
        ("--group C2 --local-code random:6,3", "random:N,K,SEED"),
        ("--group C2 --local-code hamming:9", "hamming:9: r must be at most"),
        ("--group C2 --local-code generator:11,101", "differ in length"),
        ("--group C2 --local-code hamming:3 --max-check-weight 9", "weight 12 at best"),
        ("--group C2 --local-code hamming:3 --processes 0", "processes must be at least"),
    ],
)
def test_mistakes(run, arguments, message):
    assert message in run(f"search {arguments}", 2).err
    assert os.listdir() == []


def found(name, weight, times_seen):
    return FoundCode(qs.get_code(name), "G", DistanceBound(weight, []), 1_000, times_seen)


def test_a_rarely_seen_bound_is_marked():
    assert "?" not in format_front([found("lrz-144-12", 11, 10)])
    assert " 9? " in format_front([found("lrz-144-12", 11, 9)])


def test_the_plot_shows_the_front_beside_codes_of_like_length(monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    plot_front(tmp_path / "a.png", [found("lrz-144-8", 13, 99), found("lrz-144-12", 10, 99)])
    [axes] = figures[0].axes
    assert axes.lines[0].get_xydata().tolist() == [[8, 13], [12, 10]]
    labels = {text.get_text(): text.xy for text in axes.texts}
    assert labels["lrz-216-8"] == (8, 18)
    assert "lrz-432-20" not in labels
