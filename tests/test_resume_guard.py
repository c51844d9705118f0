"""Plain `sinter collect` never adds this version's shots to another's."""

import collections
import subprocess
import sys
from pathlib import Path

import pytest
import sinter
import stim

import qtanner_stim as qs
from qtanner_stim._util.version import VERSION_COUNT

COLLECT = "collect --circuits c.stim --custom_decoders qtanner_stim:sinter_decoders --processes 1"


@pytest.fixture
def decoders_under_sinter(tmp_path, monkeypatch):
    """What sinter's command gets from us, beside a file of 10 shots of `qtanner`."""
    monkeypatch.chdir(tmp_path)

    def get(arguments, counts):
        counts = collections.Counter(counts)
        row = sinter.TaskStats("id", "qtanner", {}, shots=10, custom_counts=counts)
        Path("old.csv").write_text(f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n")
        monkeypatch.setattr(sys, "argv", f"/bin/sinter {COLLECT} {arguments}".split())
        return qs.sinter_decoders()

    return get


@pytest.mark.parametrize("counts", [{}, {"qtanner-stim=0.5.0": 10}, {VERSION_COUNT: 9}])
@pytest.mark.parametrize("flag", ["--save_resume_filepath", "--save", "--existing_data_filepaths"])
def test_shots_of_another_version_are_refused(decoders_under_sinter, flag, counts):
    with pytest.raises(SystemExit, match=r"shots of qtanner .* new resume file"):
        decoders_under_sinter(f"--decoders pymatching qtanner {flag} old.csv", counts)


@pytest.mark.parametrize(
    ("arguments", "counts"),
    [
        ("--decoders qtanner --save_resume_filepath old.csv", {VERSION_COUNT: 10}),
        ("--decoders qtanner --save_resume_filepath new.csv", {}),
        ("--decoders ldpc-bposd --save_resume_filepath old.csv", {}),
    ],
)
def test_other_runs_go_ahead_and_record(decoders_under_sinter, arguments, counts):
    assert isinstance(decoders_under_sinter(arguments, counts)["qtanner"], sinter.Sampler)


def test_sinter_can_still_count_detection_events(decoders_under_sinter):
    decoders = decoders_under_sinter("--decoders qtanner --count_detection_events", {})
    assert isinstance(decoders["qtanner"], qs.SinterQTanner)


def test_the_real_command_records_the_version(tmp_path):
    circuit = stim.Circuit("X_ERROR(0.2) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    circuit.to_file(tmp_path / "c.stim")
    arguments = "--decoders ldpc-bplsd --max_shots 50 --save_resume_filepath new.csv --quiet"
    command = [Path(sys.executable).with_name("sinter"), *f"{COLLECT} {arguments}".split()]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=300)
    [result] = sinter.read_stats_from_csv_files(tmp_path / "new.csv")
    assert (result.shots, result.errors, result.custom_counts) == (50, 0, {VERSION_COUNT: 50})
