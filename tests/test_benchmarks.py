"""The manual's tables and plots, against the CSVs that they are written from."""

import csv
import importlib
import shutil
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parent.parent / "benchmarks"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


def test_the_tables_and_plots_are_current(load):
    report = load("report")
    stale = []
    for page in report.pages():
        if report.with_tables(page) != page.read_text("utf-8"):
            stale.append(page.name)
        stale += [path.name for path, _ in report.stale_plots(page)]
    assert not stale, "Run `make tables`."


def test_a_new_row_reaches_its_table_and_its_plot(load, monkeypatch, tmp_path):
    report, common = load("report"), load("common")
    page = report.ROOT / "docs" / "benchmarks" / "confidence.md"
    monkeypatch.setattr(common, "RESULTS", shutil.copytree(common.RESULTS, tmp_path / "results"))
    before = common.read_rows("discards")
    row = {key: value for key, value in before[-1].items() if key not in ("version", "cpu")}
    common.update_rows("discards", [row | {"shots": 1_234_567}], "decoder")

    assert "| 1,234,567 |" in report.with_tables(page)
    assert len(list(report.stale_plots(page))) == 1
    *kept, new = common.read_rows("discards")
    assert kept == before[:-1]
    assert (new["version"], new["cpu"]) == (common.version(), common.hardware())


def test_a_table_with_no_end_is_refused(load, tmp_path):
    """It must not swallow the text up to the next table's end."""
    start = "<!-- table: scale.cluster -->\n"
    page = tmp_path / "page.md"
    page.write_text(f"{start}Prose.\n{start}<!-- end -->\n")
    with pytest.raises(ValueError, match="lacks"):
        load("report").with_tables(page)


def test_every_row_names_its_version_and_cpu():
    for path in (BENCHMARKS / "results").glob("*.csv"):
        rows = csv.DictReader(path.read_text("utf-8").splitlines())
        assert all(row.get("version") and row.get("cpu") for row in rows), path.name
