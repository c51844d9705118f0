import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from helpers import code_named, predict, sample

import qtanner_stim as qs


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qtanner_stim", "--help"],
        capture_output=True,
        text=True,
    )
    assert "compare" in result.stdout
    assert "numpy" not in result.stderr


def test_codes_and_info(run):
    assert [line.split()[0] for line in run("codes").out.splitlines()[1:]] == qs.list_codes()
    info = json.loads(run("info lp-288-12 --json --schedule shortest").out)
    assert (info["n"], info["k"], info["kind"], info["depth"]) == (288, 12, "lifted-product", 8)
    text = run("info rbd-36-8 --distance --theorem --schedule shortest").out
    assert "code distance     d=3\ncircuit distance  d=3" in text
    assert "distances (3, 2, 2, 3)" in text


def test_gen_prints_or_writes_the_same_bytes(run):
    printed = run("gen lrz-72-2 --noise uniform --p 0.002").out
    assert stim.Circuit(printed) == qs.memory_circuit(
        code_named("lrz-72-2"), noise="uniform", p=0.002, schedule="tuned", basis="z"
    )
    paths = run("gen lrz-72-2 --noise uniform --p 0.002 1e-5 --out-dir a/b").out.split()
    assert Path(paths[1]).read_text() == printed
    metadata = list(map(sinter.comma_separated_key_values, paths))
    points = [(each["p"], each["basis"]) for each in metadata]
    assert points == [(0.002, "x"), (0.002, "z"), (1e-5, "x"), (1e-5, "z")]
    assert metadata[3].items() >= {"code": "lrz-72-2", "k": 2, "schedule": "tuned"}.items()


def test_many_options_still_give_names_that_fit_and_differ(run):
    scales = "".join(f" --{kind}-scale {1 / 3}" for kind in ("idle", "gate", "measure"))
    command = f"gen rbd-36-8 --name {'a' * 80} --noise uniform --p 0.001 --rounds 1 --basis z"
    paths = {
        run(f"{command} {scales} --reset-scale {scale} --out-dir .").out.strip()
        for scale in (1 / 3, 1 / 7)
    }
    assert len(paths) == 2
    assert all(sinter.comma_separated_key_values(path)["p"] == 0.001 for path in paths)


def test_a_name_stays_text_in_a_file_name(run):
    run("export rbd-36-8 --out r.json")
    Path("r.json").write_text(Path("r.json").read_text().replace("rbd-36-8", "../[[36,8]]=x"))
    path = Path(run("gen r.json --noise flip --p 0.1 --out-dir out").out.split()[0])
    assert path.parent == Path("out")
    assert sinter.comma_separated_key_values(str(path))["code"] == "36_8_x"


def test_matrices_in_and_out(run):
    for name, kind in (("lrz-72-2", "tanner"), ("bb-144-12", "css")):
        hx, hz = run(f"export {name} --format alist").out.split()
        result = run(f"export --hx {hx} --hz {hz} --out again.json")
        assert ("plain CSS code" in result.err) == (kind == "css")
        again = qs.read_code("again.json")
        assert (again.kind, again.name, again.k) == (kind, name, code_named(name).k)


def test_a_saved_schedule_is_used(run):
    assert (
        "6 two-qubit" in run("schedule lrz-72-2 --schedule shortest --effort 0.01 --out s.json").out
    )
    assert qs.read_code("s.json").schedules.get("shortest").depth == 6


@pytest.mark.parametrize("format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_predict_streams_every_format(run, format):
    circuit = qs.memory_circuit(code_named("lrz-432-20"), noise="flip", p=0.003)
    dem, events = circuit.detector_error_model(), sample(circuit, 64 * 150)[0]
    dem.to_file("m.dem")
    stim.write_shot_data_file(
        data=events, path="in", format=format, num_detectors=dem.num_detectors
    )
    run(
        f"predict --dem m.dem --dets in --dets_format {format} "
        f"--decoder qtanner-mismatch --obs_out out --obs_out_format {format}"
    )
    found = stim.read_shot_data_file(path="out", format=format, num_observables=20, bit_packed=True)
    assert np.array_equal(found, predict("qtanner-mismatch", dem, events))


def test_predict_postselects_and_keeps_old_output_on_failure(run):
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.1) D1\ndetector(0, 0, 0, 1) D1")
    Path("in").write_text("10\n11\n00\n")
    command = "predict --dem m.dem --dets in --dets_format 01 --obs_out out --obs_out_format 01"
    run(
        f"{command} --postselect_detectors_with_non_zero_4th_coord "
        "--discards_out d --discards_out_format 01"
    )
    assert (Path("out").read_text(), Path("d").read_text()) == ("1\n0\n", "0\n1\n0\n")
    Path("in").write_text("10\n1")
    assert "not 2 detectors" in run(command, 2).err
    assert Path("out").read_text() == "1\n0\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("info lrz-432-2", "Did you mean lrz-432-20"),
        ("info missing.json", "Cannot read missing.json"),
        ("info --hx a.mtx", "both --hx and --hz"),
        ("gen lrz-72-2 --noise flip --p 0.1 7 --out-dir out", "between 0 and 0.5"),
        ("compare lrz-72-2 --noise flip --p 0.1 --decoders bposd", "ldpc-bposd"),
        (
            "compare bb-144-12 --noise flip --p 0.1 --decoders qtanner-mismatch --processes 1",
            "no Tanner structure",
        ),
        ("compare lrz-72-2 --p 0.1", "Give --noise and --p"),
        ("compare a.stim --noise flip", "Leave out --noise"),
        ("compare lrz-72-2 rbd-36-8 --name a --noise flip --p 0.1", "the same name"),
        ("export lrz-72-2 --out code.pdf", "one of recipe"),
        ("collect --circuits none.stim --max_shots 1", "Cannot read none.stim"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(run, command, message):
    assert message in run(command, 2).err
    assert not list(Path().iterdir())
