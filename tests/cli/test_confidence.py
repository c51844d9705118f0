"""Estimates and discards, through `compare`, `collect` and `predict`."""

import csv
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from full_disk import files_limited_to

import qtanner_stim as qs
from qtanner_stim.formats.discard_curves import THRESHOLDS, DiscardCurve
from qtanner_stim.sampling.batches import sample_block
from qtanner_stim.sampling.report import Report

COMPARE = "compare lrz-72-2 --noise flip --p 0.07 --basis z --shots 1200 --processes 1"
PREDICT = "predict --dem m.dem --dets in --dets_format 01 --obs_out obs --obs_out_format 01"
DISCARDS = "--discards_out discards --discards_out_format 01"
CUSTOM = "--custom_decoders picky_decoders:decoders"
Q = 0.1


@pytest.fixture
def circuit(run):
    """Also writes its model, some shots, and a module of custom decoders."""
    circuit = qs.memory_circuit(qs.get_code("lrz-72-2"), noise="flip", p=0.07)
    circuit.detector_error_model().to_file("m.dem")
    circuit.compile_detector_sampler(seed=1).sample_write(300, filepath="in", format="01")
    Path("picky_decoders.py").write_text(
        "import qtanner_stim as qs\n"
        f"def decoders(): return {{'picky': qs.SinterQTanner(discard_above={Q})}}\n"
    )
    return circuit


@pytest.fixture(autouse=True)
def importable(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)


def read_bits(path):
    return np.array([list(map(int, line)) for line in Path(path).read_text().split()], bool)


def curve_rows(decoder):
    with open("compare-confidence.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["decoder"] == decoder]
    assert {row["version"] for row in rows} == {"1"}
    return {
        float(row["discard_above"]): (int(row["shots"]), int(row["errors"]), int(row["discards"]))
        for row in rows
    }


def totals():
    results = sinter.read_stats_from_csv_files("compare.csv")
    return {r.decoder: (r.shots, r.errors, r.discards) for r in results}


def decode(events):
    dem = stim.DetectorErrorModel.from_file("m.dem")
    return qs.QTannerDecoder.from_detector_error_model(dem, confidence=True).decode_batch(events)


def test_a_curve_follows_its_definition():
    rng = np.random.default_rng(0)
    estimates = np.concatenate([10 ** rng.uniform(-12, 0, 200), THRESHOLDS])
    failed = rng.random(len(estimates)) < 0.3
    curve = DiscardCurve.of(estimates[:50], failed[:50])
    curve += DiscardCurve.of(estimates[50:], failed[50:])
    assert curve.kept.tolist() == [(estimates <= q).sum() for q in THRESHOLDS]
    assert curve.errors.tolist() == [failed[estimates <= q].sum() for q in THRESHOLDS]


def test_compare_counts_the_shots_that_a_threshold_discards(run, circuit):
    run(f"{COMPARE} {CUSTOM} --decoders qtanner picky vacuous --confidence")
    blocks = [sample_block(circuit, (0, 0), index) for index in range(2)]
    packed_events, packed_flips = (np.vstack(each)[:1200] for each in zip(*blocks, strict=True))
    events = np.unpackbits(packed_events, axis=1, count=circuit.num_detectors, bitorder="little")
    result = decode(events)
    flips = np.unpackbits(packed_flips, axis=1, count=2, bitorder="little")
    failed = (result.observables != flips).any(axis=1)
    estimates = result.failure_probability
    expected = {q: (1200, failed[estimates <= q].sum(), (estimates > q).sum()) for q in THRESHOLDS}

    assert 0 < expected[Q][1] < expected[1][1]
    assert curve_rows("qtanner") == expected
    assert curve_rows("picky") == {q: expected[min(q, Q)] for q in THRESHOLDS}
    assert "vacuous" not in Path("compare-confidence.csv").read_text()
    assert Path("compare-confidence.png").read_bytes().startswith(b"\x89PNG")
    assert totals()["qtanner"] == expected[1]

    older = Path("compare-confidence.csv").read_bytes()
    run(f"{COMPARE} {CUSTOM} --decoders picky")
    assert totals()["picky"] == expected[Q]
    assert Path("compare-confidence.older-1.csv").read_bytes() == older
    assert not Path("compare-confidence.png").exists()


def test_the_curve_stops_where_the_run_does(run):
    run(f"{COMPARE} --decoders qtanner --confidence --max-errors 7")
    assert totals()["qtanner"][1] == 7
    assert curve_rows("qtanner")[1] == totals()["qtanner"]


def test_the_curve_is_kept_after_ctrl_c(run, monkeypatch):
    def interrupted(report, row):
        update(report, row)
        raise KeyboardInterrupt

    update = Report.update
    monkeypatch.setattr(Report, "update", interrupted)
    run(f"{COMPARE} --decoders qtanner --confidence --shots 1000000000", status=130)
    assert curve_rows("qtanner")[1] == totals()["qtanner"]
    assert Path("compare-confidence.png").exists()


def test_refusals_write_nothing(run, circuit):
    Path("compare-confidence.png").mkdir()
    before = set(Path().iterdir())
    for command, message in [
        (f"{COMPARE} --confidence", "is a directory"),
        (f"{PREDICT} --decoder vacuous --confidence_out q", "no confidence estimates from vacuous"),
        (f"{PREDICT} --confidence_out obs", "Two of the files are the same"),
    ]:
        assert message in run(command, status=2).err
        assert set(Path().iterdir()) == before
    error = run(f"{COMPARE} --decoders vacuous --confidence --out-dir out", status=2).err
    assert "no confidence estimates from vacuous" in error
    assert not Path("out").exists()


@pytest.mark.parametrize("flags", ["", DISCARDS])
def test_predict_keeps_estimates_in_line_with_predictions(run, circuit, flags):
    result = decode(read_bits("in"))
    doubtful = result.failure_probability > Q
    assert 0 < doubtful.sum() < len(doubtful)
    run(f"{PREDICT} {CUSTOM} --decoder picky --confidence_out q {flags}")
    kept = ~doubtful if flags else slice(None)
    assert np.array_equal(read_bits("obs"), result.observables[kept])
    assert np.array_equal(np.loadtxt("q"), result.failure_probability[kept])
    if flags:
        assert np.array_equal(read_bits("discards")[:, 0], doubtful)


@pytest.mark.parametrize(("shots", "lines"), [("10\n01\n00\n", 2), ("01\n", 0)])
def test_a_postselected_shot_gets_no_estimate(run, shots, lines):
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.1) D1\ndetector(0, 0, 0, 1) D1")
    Path("in").write_text(shots)
    run(f"{PREDICT} {DISCARDS} --postselect_detectors_with_non_zero_4th_coord --confidence_out q")
    assert len(Path("q").read_text().split()) == len(read_bits("obs")) == lines


def test_a_full_disk_leaves_neither_file(run, circuit):
    run(f"{PREDICT} --confidence_out q")
    before = {name: Path(name).read_bytes() for name in ("obs", "q")}
    # With one detector, the estimates are by far the largest file.
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.2) D0")
    Path("in").write_text("1\n" * 200)
    with files_limited_to(1000):
        run(f"{PREDICT} --confidence_out q", status=2)
    assert {name: Path(name).read_bytes() for name in before} == before


def test_collect_counts_discards_as_sinter_does():
    # A shot that fires D0 is a toss-up, and one that does not is wrong once in a hundred.
    circuit = stim.Circuit("""
        X_ERROR(0.1) 0 1
        M 0 1
        DETECTOR rec[-1] rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    options = {
        "tasks": [sinter.Task(circuit=circuit)],
        "decoders": ["picky"],
        "custom_decoders": {"picky": qs.SinterQTanner(discard_above=0.3)},
        "max_shots": 10_000,
    }
    [ours] = qs.collect(processes=1, **options)
    [theirs] = sinter.collect(num_workers=1, **options)
    assert ours.strong_id == theirs.strong_id
    for result in (ours, theirs):
        assert result.shots == 10_000
        assert result.discards == pytest.approx(1800, abs=200)  # Five standard deviations.
        assert result.errors == pytest.approx(100, abs=50)
