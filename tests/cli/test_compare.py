"""The table of `compare`, its limits, and what it takes."""

import re
from pathlib import Path

import pytest
import sinter
import stim

from qtanner_stim.cli import compare

FOREIGN = "--processes 1 --custom_decoders foreign_decoders:sinter_decoders"


def rows_of(table):
    """Each line's cells by title. The titles mark where the columns start."""
    header, *lines = [line for line in table.splitlines() if not line.startswith("Quote")]
    titles = list(re.finditer(r"\S+( \S+)*", header))
    ends = [title.start() for title in titles[1:]] + [None]
    columns = {each[0]: slice(each.start(), end) for each, end in zip(titles, ends, strict=True)}
    return [{title: line[cells].strip() for title, cells in columns.items()} for line in lines]


def test_by_default_both_memories_and_their_sum(run):
    table = run("compare lrz-72-2 --noise depolarize --p 0.02 0.08 --shots 300 --processes 1").out
    results = sinter.read_stats_from_csv_files("compare.csv")
    errors = {
        (r.json_metadata["p"], r.decoder, r.json_metadata["basis"]): r.errors for r in results
    }
    rows = rows_of(table)
    assert len(errors) == 12
    assert [row["basis"] for row in rows] == ["x", "z", "x+z"] * 6
    for row in rows:
        counts = [errors[float(row["p"]), row["decoder"], each] for each in row["basis"].split("+")]
        assert float(row["rate"]) == pytest.approx(sum(counts) / 300, rel=0.01)
    assert "Quote the rate of x+z" in table
    assert Path("compare.png").stat().st_size > 10_000


def test_a_circuit_has_a_time_limit_and_a_baseline_says_what_it_got(run, monkeypatch):
    monkeypatch.setattr(compare, "_DEFAULT_SECONDS", 0.05)
    command = f"compare rbd-36-8 --p 0.001 --basis z --shots 30 {FOREIGN} --decoders slow"
    circuit_level = "--noise uniform --rounds 2 --schedule shortest"
    result = run(f"{command} ldpc-bposd {circuit_level}")
    slow, baseline = rows_of(result.out)
    assert int(slow["failures"].split("/")[1]) <= 5
    assert baseline["given"] == "one basis, order 7"
    assert "reached the limit of 0.05 s" in result.err
    for more in ("--noise flip", f"{circuit_level} --max-seconds inf"):
        result = run(f"{command} {more}")
        assert "/30 " in result.out
        assert "limit" not in result.err


def test_several_codes_and_circuit_files(run):
    options = f"--shots 100 {FOREIGN} --decoders vacuous"
    stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2).to_file("d=3,p=0.stim")
    Path("plain.stim").write_text(Path("d=3,p=0.stim").read_text())
    table = run(f"compare lrz-72-2 rbd-36-8 d=3,p=0.stim --noise flip --p 0.1 {options}").out
    assert [row["code"] for row in rows_of(table)] == ["lrz-72-2"] * 3 + ["rbd-36-8"] * 3 + [""]
    assert Path("compare.png").exists()
    assert "0/100" in run(f"compare plain.stim ./plain.stim {options}").out
    assert len(sinter.read_stats_from_csv_files("compare.csv")) == 1
    assert not Path("compare.png").exists()  # It has no p.


def test_a_program_shows_the_failures_of_each_observable(run):
    Path("idle.stim").write_text(
        "R 0 1\nTICK\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
    )
    command = "compare lrz-72-2 --program idle.stim --noise depolarize --p 0.05 --shots 200"
    [row] = rows_of(run(f"{command} {FOREIGN} --decoders vacuous").out)
    [result] = sinter.read_stats_from_csv_files("compare.csv")
    first, second = (result.custom_counts[key] for key in ("L0", "L1"))
    assert max(first, second) < result.errors < first + second
    assert row["by observable"] == f"L0:{first} L1:{second}"


def test_latency_is_of_single_shots_and_for_each_round(run, monkeypatch):
    """The clock moves only in the decoder: 4 ms in a call, but 400 ms in every twentieth."""
    sizes = []

    def sleep(seconds):
        sizes.append(round(seconds / 0.01))

    monkeypatch.setattr("time.sleep", sleep)
    monkeypatch.setattr(
        "time.perf_counter", lambda: 0.004 * len(sizes) + 0.396 * (len(sizes) // 20)
    )
    command = "compare rbd-36-8 --noise phenomenological --rounds 4 --p 0.01 --basis z --shots 200"
    [row] = rows_of(run(f"{command} {FOREIGN} --decoders slow --latency").out)
    assert sizes == [1] * 200
    assert (row["median/round"], row["99%/round"]) == ("1 ms", "100 ms")
    assert Path("compare-latency.png").read_bytes().startswith(b"\x89PNG")
