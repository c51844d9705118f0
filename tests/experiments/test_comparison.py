import pytest
import scipy.stats
import sinter
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.formats.results import ResumeFile, csv_text, interval

TASK = sinter.Task(
    circuit=qs.memory_circuit(code_named("lrz-72-2"), noise="flip", p=0.05),
    json_metadata={"p": 0.05},
)


def test_decoders_see_the_same_shots():
    twin = {"twin": qs.SinterMismatch()}
    one, other = qs.compare([TASK], ["qtanner-mismatch", "twin"], shots=3000, custom_decoders=twin)
    assert (one.shots, one.errors, one.custom_counts) == (3000, other.errors, other.custom_counts)
    assert one.custom_counts["unresolved"] > 0
    assert one.discards == 0
    assert qs.compare([TASK], ["qtanner-mismatch"], shots=3000, seed=1)[0].errors != one.errors


def test_max_errors_stops_on_a_prefix():
    (stopped,) = qs.compare([TASK], ["qtanner-mismatch"], shots=3000, max_errors=50)
    assert stopped.errors == 50
    assert qs.compare([TASK], ["qtanner-mismatch"], shots=stopped.shots - 1)[0].errors == 49


@pytest.mark.parametrize("errors", [0, 7, 100])
def test_intervals_are_scipys(errors):
    assert interval(errors, 100) == pytest.approx(
        tuple(scipy.stats.binomtest(errors, 100).proportion_ci())
    )


def test_a_users_text_stays_text_in_a_plot(tmp_path):
    results = [sinter.TaskStats("id", r"$\bad{$", {"p": 0.1}, shots=10, errors=0, seconds=1.0)]
    qs.plot_comparison(results, tmp_path / "plot.png", title=r"$\worse{$")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("cut", [1, 2, 8, 40])
def test_a_torn_last_line_is_dropped_and_a_whole_one_kept(tmp_path, cut):
    batch = sinter.TaskStats("id", "qtanner", {"p": 0.1}, shots=10, errors=1, seconds=1.0)
    path = tmp_path / "stats.csv"
    path.write_text(csv_text([batch, batch])[:-cut])
    ResumeFile(path).append(batch)
    assert sinter.read_stats_from_csv_files(path)[0].shots == (30 if cut == 1 else 20)


def test_another_file_is_left_alone(tmp_path):
    path = tmp_path / "thesis.csv"
    path.write_text("year,pages\n2026,12\n20")
    with pytest.raises(ValueError, match="left alone"):
        ResumeFile(path)
    assert path.read_text() == "year,pages\n2026,12\n20"
