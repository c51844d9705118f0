"""No subcommand loses a file or a result, or waits in silence."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import pytest
import sinter
import stim
from full_disk import files_limited_to
from platforms import linux_only, posix_only

import qtanner_stim as qs
from qtanner_stim._util import file_locks
from qtanner_stim._util.choices import CODE_FORMATS, SHOT_FORMATS

FOREIGN = "--custom_decoders foreign_decoders:sinter_decoders"
COMPARE = (
    f"compare bb-144-12 --noise flip --p 0.01 --basis z --processes 1 {FOREIGN} --decoders vacuous"
)
PREDICT = "predict --dem m.dem --dets in --dets_format 01 --decoder vacuous"
PROGRAM = [sys.executable, "-m", "qtanner_stim"]


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def two_codes(run):
    """Different [[4,2]] codes in files of the same names."""
    for folder, checks in (("A", "1 1 1 1\n"), ("B", "1 1 0 0\n")):
        Path(folder).mkdir()
        for name in ("hx", "hz"):
            Path(folder, f"{name}.txt").write_text(checks)
    return [f"--hx {folder}/hx.txt --hz {folder}/hz.txt" for folder in "AB"]


@pytest.mark.parametrize(
    "command",
    [
        "gen {} --noise flip --p 0.1 --basis z --out-dir out",
        "export {} --out-dir out",
        "export {} --out-dir out --format npz",
        "export {} --out out/code.mtx",
        "schedule {} --schedule shortest --effort 0 --out out/code.json",
    ],
)
def test_another_codes_file_is_set_aside(run, two_codes, command):
    first, second = (command.format(code) for code in two_codes)
    printed = run(first).out
    before = files()
    assert "Moved" not in run(first).err
    assert files() == before

    result = run(second)
    assert result.out.split()[0] == printed.split()[0]
    assert "Moved the older out/" in result.err
    assert set(before.values()) < set(files().values())
    for _ in range(2):
        run(first)
        assert before.items() <= files().items()
        run(second)
    assert len(list(Path("out").iterdir())) == 3 * sum(name.startswith("out") for name in before)
    for path in Path("out").glob("*.stim"):
        assert sinter.comma_separated_key_values(str(path))["detectors"] == "all"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("[[288,26,8]]", "code_288_26_8"),
        *((name, f"code_{name}") for name in ("1e3", "nan", "Infinity", "144", "+1.5", "١٢")),
        ("码/甲", "码_甲"),
        ("码" * 100, "码" * 26),
    ],
)
def test_a_name_comes_back_as_text(run, two_codes, name, expected):
    path = run(
        f"gen {two_codes[0]} --name {name} --noise flip --p 0.1 --basis z --out-dir ."
    ).out.strip()
    assert sinter.comma_separated_key_values(path)["code"] == expected


def test_a_recipes_own_name_comes_back_as_text(run, two_codes):
    assert run(f"export {two_codes[0]} --name [[4,2,2]]").out == "4_2_2.json\n"
    assert run("gen 4_2_2.json --noise flip --p 0.1 --basis z --out-dir .").out.startswith(
        "code=code_4_2_2,"
    )


@pytest.mark.parametrize(
    "command",
    [
        *(f"export rbd-36-8 --format {format}" for format in CODE_FORMATS),
        "gen rbd-36-8 --noise flip --p 0.1 --basis z --out-dir .",
    ],
)
def test_a_full_disk_is_reported_and_costs_no_file(run, command):
    written = Path(run(command).out.split()[0])
    size = written.stat().st_size
    written.write_text("older")
    before = files()
    for room in (size // 2, size - 1):
        with files_limited_to(room):
            assert "Cannot write" in run(command, 2).err
        assert files() == before


@pytest.fixture
def shots(run):
    Path("m.dem").write_text("error(0.1) D0 L99")
    Path("in").write_text("1\n0\n" * 4096)


@pytest.mark.parametrize("format", SHOT_FORMATS)
@pytest.mark.parametrize("room", [100, 10_000])
def test_predict_on_a_full_disk(run, shots, format, room):
    Path("in").write_text("1\n0\n" * 8192)
    with files_limited_to(room):
        assert "Cannot write" in run(f"{PREDICT} --obs_out out --obs_out_format {format}", 2).err
    assert files().keys() == {"m.dem", "in"}


@posix_only
def test_predict_needs_no_temporary_space_for_its_output(run, shots):
    with (
        open("out", "wb") as out,
        subprocess.Popen("cat", stdin=subprocess.PIPE, stdout=out) as cat,
    ):
        with files_limited_to(10_000):
            run(f"{PREDICT} --obs_out /dev/fd/{cat.stdin.fileno()} --obs_out_format 01")
        cat.stdin.close()
    assert Path("out").read_text() == ("0" * 100 + "\n") * 8192


@pytest.mark.parametrize(
    "command",
    [f"{PREDICT} --obs_out_format 01 --obs_out", "export rbd-36-8 --format recipe --out"],
)
@posix_only
def test_a_descriptor_is_appended_to(run, shots, command):
    run(f"{command} plain")
    Path("log").write_text("earlier\n")
    with open("log", "ab") as log:
        Path("link").symlink_to(f"/dev/fd/{log.fileno()}")  # As /dev/stdout is.
        run(f"{command} link")
    assert Path("log").read_text() == "earlier\n" + Path("plain").read_text()


@linux_only
def test_full_standard_output_gives_one_line():
    with open("/dev/full", "w") as full:
        result = subprocess.run([*PROGRAM, "codes"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert "No space left" in line


def test_predict_takes_what_sinter_takes(run, shots):
    command = f"{PREDICT} {FOREIGN} --obs_out out --obs_out_format hits --decoder"
    for name, expected in (("pymatching", "99\n\n"), ("files", "\n\n"), ("wary", "\n\n")):
        result = run(f"{command} {name}")
        assert Path("out").read_text() == expected * 4096
    assert "would discard 4096 of 8192" in result.err
    run(f"{command} wary --discards_out d --discards_out_format 01")
    assert (Path("out").read_text(), Path("d").read_text()) == ("\n" * 4096, "1\n0\n" * 4096)
    assert "is a sampler" in run(f"{command} perfectionist", 2).err
    assert "memory ran out" in run(f"{command} greedy", 2).err


@pytest.mark.parametrize(
    "text",
    [
        "repeat 1000000000000 {\n detector(1) D0\n}",
        "repeat 4294967296 {\n" * 2 + "error(0.1) D0\n}\n}",
        "repeat 1 {\n" * 100_000 + "}\n" * 100_000,
    ],
    ids=["long", "wrapping", "deep"],
)
def test_endless_files_are_refused(run, shots, text):
    Path("m.dem").write_text(text)
    assert "above the limit" in run(f"{PREDICT} --obs_out out --obs_out_format 01", 2).err
    Path("c.stim").write_text(text.replace("detector(1) D0", "H 0").replace("error(0.1) D0", "H 0"))
    assert "above the limit" in run("collect --circuits c.stim --max_shots 1", 2).err


@pytest.mark.parametrize("entry", ["os", "no_such_module:f", "os:nothing", "os:getcwd", "os:sep"])
def test_a_bad_custom_decoders_entry(run, entry):
    assert entry in run(f"{COMPARE} --custom_decoders {entry}", 2).err


def test_combining_reruns_counts_no_shot_twice(run):
    for more in ("--shots 500", "--shots 500", "--shots 800", "--shots 500 --seed 1"):
        result = run(f"{COMPARE} {more}")
    assert "Moved the older compare.csv to compare.older-3.csv" in result.err
    assert len(list(Path().glob("*.png"))) == 4
    results = sinter.read_stats_from_csv_files(*sorted(Path().glob("*.csv")))
    assert sorted(result.shots for result in results) == [500, 500, 500, 800]
    assert len({r.errors for r in results if r.shots == 500 and r.json_metadata["seed"] == 0}) == 1


def test_fresh_shots_add_to_those_of_sinter(run):
    run(f"{COMPARE} --shots 500 --fresh-seed")
    path = run("gen bb-144-12 --noise flip --p 0.01 --basis z --out-dir .").out.strip()
    circuit = stim.Circuit.from_file(path)
    task = sinter.Task(
        circuit=circuit,
        decoder="vacuous",
        detector_error_model=circuit.detector_error_model(approximate_disjoint_errors=True),
        json_metadata=sinter.comma_separated_key_values(path),
    )
    [result] = sinter.read_stats_from_csv_files("compare.csv")
    assert result.strong_id == task.strong_id()


def test_compare_keeps_its_counts_on_a_full_disk(run):
    with files_limited_to(500):  # Room for one row.
        result = run(f"{COMPARE} duck --shots 100", 2)
    assert "Cannot write" in result.err
    assert result.out.count("/100") == 2
    assert [each.shots for each in sinter.read_stats_from_csv_files("compare.csv")] == [100]


@linux_only
def test_compare_checks_its_files_before_it_runs(run):
    Path("compare.png").mkdir()
    assert "compare.png: it is a directory" in run(f"{COMPARE} dying", 2).err
    result = run(f"{COMPARE} dying --out-dir /proc/self", 2)  # Read-only, even for root.
    assert "compare.csv" in result.err
    assert result.out == ""


def test_a_default_decoder_that_cannot_run_is_left_out(run):
    command = "compare bb-144-12 --noise flip --p 0.01 0.02 --basis z --processes 1 --shots 10"
    command += " --custom_decoders foreign_decoders:refusing_baseline"
    assert run(command).err.count("ldpc-bposd cannot run") == 1
    before = files()
    assert [r.decoder for r in sinter.read_stats_from_csv_files("compare.csv")] == ["qtanner"] * 2
    run(f"{command} --decoders qtanner ldpc-bposd", 2)
    assert files() == before


@pytest.mark.parametrize(
    ("name", "processes", "message"), [("dying", 2, "died"), ("greedy", 1, "memory ran out")]
)
@linux_only
def test_compare_outlives_a_decoder(run, name, processes, message):
    result = run(f"{COMPARE} {name} --shots 100 --processes {processes}", 2)
    assert message in result.err
    assert "/100" in result.out
    assert sinter.read_stats_from_csv_files("compare.csv")[0].shots == 100


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@linux_only
def test_compare_stops_in_native_code_and_keeps_its_results(run, stop):
    tests = Path(__file__).parent.parent
    search_path = os.pathsep.join([str(tests), str(Path(qs.__file__).parent.parent)])
    with subprocess.Popen(
        [*PROGRAM, *f"{COMPARE} stuck --shots 100 --processes 2".split()],
        env={**os.environ, "PYTHONPATH": search_path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            deadline = time.monotonic() + 120
            while not Path("stuck").exists() or b" 100," not in files().get("compare.csv", b""):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(signal.Signals[stop])
            table, errors = process.communicate(timeout=60)  # A child would hold the pipes open.
        finally:
            process.kill()
    assert sinter.read_stats_from_csv_files("compare.csv")[0].shots == 100
    if stop == "SIGINT":
        assert process.returncode == 130
        assert "/100" in table
        assert "Traceback" not in errors
        assert Path("compare.png").exists()


@linux_only
@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"{COMPARE} --shots 10", "compare.csv"),
        ("search --group-order 2 --local-code repetition:2 --max-seconds 0", "search.json"),
    ],
)
def test_a_run_waits_for_another_that_writes_its_file(run, monkeypatch, command, name):
    with contextlib.ExitStack() as other_run:
        other_run.enter_context(file_locks.locking(name))

        def let_it_end(_):
            assert files().keys() <= {f".{name}.lock"}
            other_run.close()

        monkeypatch.setattr(file_locks, "time", types.SimpleNamespace(sleep=let_it_end))
        assert f"Waiting for another run that writes {name}" in run(command).err
