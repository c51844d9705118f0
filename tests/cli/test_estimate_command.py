import json
import multiprocessing
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
import sinter
import stim
from full_disk import files_limited_to
from platforms import linux_only
from tiny_models import exact_rate, repetition

import qtanner_stim as qs
from qtanner_stim._numba import kernel_cache
from qtanner_stim.estimation import figure, jobs, points
from qtanner_stim.sampling.tasks import error_model

MATCHING = "estimate --decoders pymatching --processes 1"
ESTIMATE = f"{MATCHING} --circuits rep_r2_p0.001.stim"
STORED = Path(__file__).parents[1] / "stored" / "estimates"


@pytest.fixture(autouse=True)
def circuit(run, request, monkeypatch):
    if "plot" not in request.node.name:  # It takes longer than these estimates.
        monkeypatch.setattr(figure, "plot_curves", lambda _, path: path.write_text("A plot."))
    repetition(5, 0.001).to_file("rep_r2_p0.001.stim")


def saved(path="estimate.json"):
    return json.loads(Path(path).read_text())["estimates"]


def figures(estimate):
    return [estimate[key] for key in ("rate", "low", "high", "counted_shots", "lightest_failures")]


def test_a_code_gives_both_memories_their_sum_a_file_and_a_plot(run, terminal):
    code = "rbd-36-8 --noise phenomenological --p 0.00001 0.02"
    result = run(f"estimate {code} --max-shots 20000 --processes 1 --out-dir out")
    assert "rbd-36-8, basis=z, p=0.02" in result.err
    assert sorted(os.listdir("out")) == ["estimate.json", "estimate.png"]
    assert Path("out/estimate.png").read_bytes().startswith(b"\x89PNG")
    x, z, common, _ = saved("out/estimate.json")
    assert (x["method"], common["method"]) == ("estimated", "counted")
    assert x["rounds"] == 3, "The code's distance."
    assert x["per_round"]["rate"] == pytest.approx(x["rate"] / 3)
    assert x["per_round_and_qubit"]["high"] == pytest.approx(x["high"] / 24, rel=0.01)
    x_row, _, sum_row = result.out.splitlines()[1:4]
    for value in (x["rate"], x["low"], x["per_round_and_qubit"]["rate"]):
        assert f"{value:.1e}" in x_row
    assert "x+z" in sum_row
    assert f"{(x['rate'] + z['rate']) / 24:.1e}" in sum_row


def test_a_second_run_draws_the_points_of_the_first_too(run, monkeypatch):
    drawn = []
    monkeypatch.setattr(figure, "plot_curves", lambda curves, _: drawn.append(curves))
    repetition(5, 0.01).to_file("rep_r2_p0.01.stim")
    run(f"{ESTIMATE} --max-shots 500")
    run(f"{MATCHING} --circuits rep_r2_p0.01.stim --max-shots 500")
    [curve] = drawn[1]
    assert [point.p for point in curve.points] == [0.001, 0.01]


@pytest.mark.parametrize(("name", "rounds"), [("family_r3_memory", None), ("family_r20", 20)])
def test_an_r_in_a_name_is_the_rounds_only_if_the_circuit_agrees(run, name, rounds):
    repetition(3, 0.02, rounds=20).to_file(f"{name}.stim")
    run(f"{MATCHING} --circuits {name}.stim --max-shots 100")
    assert saved()[0]["rounds"] == rounds


def test_several_codes_and_a_circuit_file(run):
    sources = "rbd-36-8 rbd-54-11 rep_r2_p0.001.stim --noise flip --p 0.01 --basis z"
    run(f"estimate {sources} --decoders vacuous --max-shots 10 --processes 1")
    sizes = [(each["logical_qubits"], each["rounds"], each["counted_shots"]) for each in saved()]
    assert sizes == [(8, 1, 10), (11, 1, 10), (1, 2, 10)]


def test_two_blocks_count_the_logical_qubits_of_both(run):
    measurement = "rbd-36-8 --measure Z0*Z8 --blocks 2 --noise phenomenological --p 0.01 --basis z"
    run(f"estimate {measurement} --decoders vacuous --max-shots 10 --processes 1")
    assert saved()[0]["logical_qubits"] == 16


def test_the_strong_id_is_that_of_sinter(run):
    """A bias gives probabilities with more digits than a circuit's text keeps."""
    options = "rbd-36-8 --noise depolarize --p 0.01 --bias 7 --basis z"
    run(f"estimate {options} --decoders vacuous --max-shots 10 --processes 1")
    circuit = stim.Circuit(run(f"gen {options}").out)
    task = sinter.Task(
        circuit=circuit,
        detector_error_model=error_model(circuit),
        decoder="vacuous",
        json_metadata=saved()[0]["metadata"],
    )
    assert saved()[0]["strong_id"] == task.strong_id()


def test_a_failed_write_names_the_results_not_the_plot_and_still_prints_them(run):
    run(f"{ESTIMATE} --max-shots 100 --out-dir warm")
    with files_limited_to(200):
        result = run(f"{ESTIMATE} --max-shots 100", 2)
    assert "Cannot write estimate.json" in result.err
    assert "pymatching" in result.out


def test_json_of_a_circuit_file(run):
    [printed] = json.loads(run(f"{ESTIMATE} --max-shots 60000 --json --quiet").out)["estimates"]
    assert printed["low"] < exact_rate(repetition(5, 0.001), "pymatching", 4) < printed["high"]
    assert printed["rounds"] == 2
    assert printed.items() <= saved()[0].items()


def test_a_rerun_says_whether_it_resumes(run):
    assert "saved" not in run(f"{ESTIMATE} --max-shots 20000").err
    [first] = saved()
    again = f"{MATCHING} --circuits ./rep_r2_p0.001.stim rep_r2_p0.001.stim --max-shots 20000"
    assert "pymatching: resuming" in run(again).err
    [same] = saved()
    assert same["evidence"] == first["evidence"]

    assert "another --max-shots" in run(f"{ESTIMATE} --max-shots 30000").err
    run(f"{ESTIMATE} --max-shots 30000 --out-dir unbroken")
    run(f"{ESTIMATE} --max-shots 20000 --seed 1")
    kept, longer, other_seed = saved()
    assert kept == same
    assert figures(longer) == figures(saved("unbroken/estimate.json")[0])
    assert other_seed["rate"] != first["rate"]


def test_a_higher_limit_on_time_adds_to_the_evidence(run):
    run(f"{ESTIMATE} --max-seconds 0.001")
    [first] = saved()
    assert "resuming" in run(f"{ESTIMATE} --max-seconds {first['seconds'] * 2 + 0.1}").err
    [longer] = saved()
    assert longer["evidence"]["state"]["decoded"] > first["evidence"]["state"]["decoded"]


MINE = """
import os, sinter

class Mine(sinter.Decoder):
    def __init__(self, option):
        self.option = option

    def compile_decoder_for_dem(self, *, dem):
        return sinter.BUILT_IN_DECODERS[os.environ["ENGINE"]].compile_decoder_for_dem(dem=dem)

def decoders():
    return {"mine": Mine(os.environ["OPTION"])}
"""


@pytest.mark.parametrize("change", ["answers", "option", "source"])
def test_a_changed_decoder_starts_afresh(run, monkeypatch, tmp_path, change):
    Path("mine.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    monkeypatch.setenv("ENGINE", "pymatching")
    monkeypatch.setenv("OPTION", "1")
    command = ESTIMATE.replace(
        "pymatching", "mine --custom_decoders mine:decoders --max-shots 5000"
    )
    run(command)
    if change == "source":
        Path("mine.py").write_text(MINE + "# Edited.")
        kernel_cache._read_source.cache_clear()  # As in a new process.
        kernel_cache.source_fingerprint.cache_clear()
    else:
        monkeypatch.setenv(*(("ENGINE", "vacuous") if change == "answers" else ("OPTION", "2")))
    assert "the decoder has changed" in run(command).err
    old, new = saved()
    assert old["rate"] < 1e-6
    assert (new["rate"] > 1e-3) == (change == "answers")


@linux_only
def test_runs_that_share_a_folder_keep_every_result(run, monkeypatch):
    write = points.write_estimates

    def write_slowly(*arguments):
        time.sleep(0.3)
        write(*arguments)

    monkeypatch.setattr(points, "write_estimates", write_slowly)
    run(f"{ESTIMATE} --max-shots 100 --out-dir warm")
    commands = [f"{ESTIMATE} --max-shots 100 --seed {seed}" for seed in range(4)]
    children = [multiprocessing.get_context("fork").Process(target=run, args=[c]) for c in commands]
    for child in children:
        child.start()
    for child in children:
        child.join()
    assert sorted(estimate["seed"] for estimate in saved()) == list(range(4))
    assert not list(Path().glob(".*"))


def test_postselection_as_in_collect_and_a_plot_with_no_p(run):
    Path("two.stim").write_text(
        "X_ERROR(0.01) 0 1\nM 0 1\nDETECTOR(0, 0, 0, 1) rec[-1] rec[-2]\n"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    command = "estimate --processes 1 two.stim --decoders vacuous --max-shots 50000"
    assert "kept" not in run(command).out
    assert "kept" in run(f"{command} --postselect_detectors_with_non_zero_4th_coord").out
    plain, selected = saved()
    assert plain["low"] < 0.01 < plain["high"]
    assert selected["low"] < 1.02e-4 < selected["high"] < 2e-4
    assert selected["kept"]["low"] < 0.9802 < selected["kept"]["high"] < 0.99


def test_ctrl_c_keeps_what_there_is_and_resumes(run, monkeypatch):
    sample = jobs.sample

    def interrupted(simulation, *, chunks, **options):
        if options["level"] is None and chunks.start > 0:
            signal.raise_signal(signal.SIGINT)
        return sample(simulation, chunks=chunks, **options)

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "sample", interrupted)
        assert "pymatching" in run(f"{ESTIMATE} --max-shots 60000", 130).out
    assert Path("estimate.png").exists()
    early = saved()[0]["evidence"]["state"]
    assert 0 < early["weighted"]["biased"]["shots"] < early["decoded"] < 30_000
    run(f"{ESTIMATE} --max-shots 60000")
    [resumed] = saved()
    run(f"{ESTIMATE} --max-shots 60000 --out-dir unbroken")
    assert figures(resumed) == figures(saved("unbroken/estimate.json")[0])
    assert resumed["reliable"]
    assert resumed["low"] < exact_rate(repetition(5, 0.001), "pymatching", 4) < resumed["high"]


def test_a_cluster_gives_the_same_figures(run, cluster):
    run(f"{ESTIMATE} --max-shots 30000 --out-dir here")
    on_cluster = ESTIMATE.replace("--processes 1", f"--scheduler {cluster[0]}")
    run(f"{on_cluster} --max-shots 30000")
    assert figures(saved()[0]) == figures(saved("here/estimate.json")[0])


@pytest.mark.parametrize("name", ["v1.json", "v2.json", "v3.json"])
def test_a_stored_file_is_kept_whole_and_its_figures_open(run, name):
    shutil.copy(STORED / name, "estimate.json")
    run(f"{ESTIMATE} --max-shots 50 --seed 7")
    [old] = saved(STORED / name)
    assert saved()[0] == old
    [curve] = qs.read_curves(STORED / name)
    [point] = curve.points
    assert point.rate == pytest.approx(old["per_round_and_qubit"]["rate"])
    if not old["reliable"]:
        direct_limit = 1 - 0.025 ** (1 / old["counted_shots"])
        assert point.high == pytest.approx(direct_limit / old["rounds"], rel=0.01)


def test_edited_evidence_is_refused_and_left_alone(run):
    run(f"{ESTIMATE} --max-shots 5000")
    document = json.loads(Path("estimate.json").read_text())
    document["estimates"][0]["evidence"]["state"]["direct"]["shots"] += 1
    Path("estimate.json").write_text(json.dumps(document))
    assert "edited or damaged" in run(f"{ESTIMATE} --max-shots 5000", 2).err
    assert json.loads(Path("estimate.json").read_text()) == document


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shots,errors", "not a file of estimates"),
        ("[1]", "not a file of estimates"),
        ('{"format": "qtanner-stim estimates", "version": 4}', "Upgrade"),
        (
            '{"format": "qtanner-stim estimates", "version": 1, "estimates": [3]}',
            "Expected `object`",
        ),
    ],
)
def test_a_foreign_file_is_refused_and_left_alone(run, text, message):
    Path("estimate.json").write_text(text)
    assert message in run(ESTIMATE, 2).err
    assert Path("estimate.json").read_text() == text


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("estimate", "Give either CODE"),
        ("estimate rbd-36-8", "Give --noise"),
        (f"{ESTIMATE} --p 0.01", "Leave out --p"),
        (f"{ESTIMATE} --max-seconds -1", "max_seconds"),
        (f"{ESTIMATE} --decoders perfectionist", "draws its own shots"),
        ("estimate --circuits none.stim", "none.stim"),
    ],
)
def test_mistakes(run, command, message):
    assert message in run(command, 2).err
    assert not Path("estimate.json").exists()


@pytest.mark.parametrize(
    ("name", "metadata"),
    [
        ("code=[[2,1,2]],p=0.01,r=2", {"code": "[[2,1,2]]", "p": 0.01, "r": 2}),
        ("rounds=2,q=(1,2),p=1e-2", {"rounds": 2, "q": "(1,2)", "p": 0.01}),
        ("[[5,1,5]],p=0.01,r=2", {"path": "[[5,1,5]],p=0.01,r=2.stim", "p": 0.01, "r": 2}),
        ("step=3_r=2_p=.01", {"path": "step=3_r=2_p=.01.stim", "p": 0.01, "r": 2}),
        ("a==b_r2", {"path": "a==b_r2.stim"}),
    ],
)
def test_names_that_sinter_refuses(run, name, metadata):
    repetition(3, 0.1).to_file(f"{name}.stim")
    run(f"{MATCHING} --circuits {name}.stim --max-shots 2000")
    assert (saved()[0]["metadata"], saved()[0]["rounds"]) == (metadata, 2)
