import collections
import csv
import io

import pytest
import sinter
from full_disk import files_limited_to
from hypothesis import given
from hypothesis import strategies as st

from qtanner_stim.formats.result_files import COLUMNS, ResumeFile
from qtanner_stim.formats.results import csv_text

BATCH = sinter.TaskStats(
    "id",
    'a "b", c',
    {"p": 0.1, "code": "α"},
    shots=100,
    errors=7,
    discards=2,
    seconds=0.5,
    custom_counts=collections.Counter(unresolved=3),
)


def in_columns(columns, line_end="\n"):
    """BATCH as sinter writes it, rearranged."""
    [cells] = csv.reader([BATCH.to_csv_line()])
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, "note", "ignore", lineterminator=line_end)
    writer.writeheader()
    writer.writerow(dict(zip(COLUMNS, cells, strict=True)))
    return text.getvalue()


@given(
    st.permutations([*COLUMNS, "remark"]),
    st.sets(st.sampled_from(["custom_counts", "remark"])),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_batches_go_into_the_files_own_columns(tmp_path, order, absent, line_end, encoding):
    path = tmp_path / "stats.csv"
    path.write_bytes(in_columns([c for c in order if c not in absent], line_end).encode(encoding))
    for _ in range(2):
        ResumeFile(path).append(BATCH)
    [total] = sinter.read_stats_from_csv_files(path)
    assert (total.shots, total.errors, total.discards, total.seconds) == (300, 21, 6, 1.5)
    assert total.custom_counts["unresolved"] == (6 if "custom_counts" in absent else 9)
    assert ResumeFile(path).earlier == {"id": total}
    assert ("note" in path.read_text()) == ("remark" not in absent)


def test_rows_that_sinter_appended_under_an_older_header(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_text(in_columns(COLUMNS[:-1]) + BATCH.to_csv_line() + "\n")
    ResumeFile(path).append(BATCH)
    [total] = sinter.read_stats_from_csv_files(path)
    assert (total.shots, total.custom_counts["unresolved"]) == (300, 6)


def test_a_full_disk_leaves_whole_rows(tmp_path):
    path = tmp_path / "stats.csv"
    file = ResumeFile(path)
    file.append(BATCH)
    with pytest.raises(OSError, match="stats"), files_limited_to(path.stat().st_size + 20):
        file.append(BATCH)
    assert sinter.read_stats_from_csv_files(path) == [BATCH]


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
