"""From stored results to curves, their fits, the table and the figure."""

import itertools
import json
import math
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import sinter

import qtanner_stim as qs
from qtanner_stim.estimation import sweep
from qtanner_stim.estimation.figure import draw_curves
from qtanner_stim.estimation.surface_codes import surface_code
from qtanner_stim.formats.estimate_files import write_estimates

ROUNDS = 5
K = 4


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def metadata(p, basis="z", code="mine", **more):
    return {"code": code, "noise": "uniform", "p": p, "basis": basis, **more}


def row(errors, shots, *arguments, decoder="qtanner", strong_id="", **more):
    labels = metadata(*arguments, **{"rounds": ROUNDS, "k": K} | more)
    return sinter.TaskStats(
        strong_id=strong_id or json.dumps([labels, decoder]).encode().hex(),
        decoder=decoder,
        json_metadata=labels,
        shots=shots,
        errors=errors,
    )


def save_csv(rows, path="stats.csv"):
    Path(path).write_text("\n".join([sinter.CSV_HEADER, *(each.to_csv_line() for each in rows)]))
    return path


def estimate(rate, labels, *, lightest=3, **changes):
    stored = {"decoder": "qtanner", "metadata": labels, "rounds": 1, "logical_qubits": 1}
    stored |= {"rate": rate, "low": rate / 1.2, "high": rate * 1.2, "qubits": 100}
    stored |= {"reliable": True, "method": "estimated", "counted_shots": 10**4}
    return stored | {"counted_failures": 0, "lightest_failures": [["e"] * lightest]} | changes


def curves_of(estimates):
    write_estimates(Path("estimate.json"), estimates)
    return qs.read_curves("estimate.json")


def test_x_and_z_are_summed_for_each_round_and_logical_qubit():
    rows = [row(300, 10**4, 0.004, "x"), row(100, 10**4, 0.004, "Z"), row(50, 10**5, 0.002, "x")]
    total, lone = qs.read_curves(save_csv(rows))
    assert (total.labels["basis"], lone.labels["basis"]) == ("x+z", "x")
    [point] = total.points
    per_round = [
        sinter.shot_error_rate_to_piece_error_rate(rate, pieces=ROUNDS, values=K)
        for rate in (0.03, 0.01)
    ]
    assert point.rate == pytest.approx(sum(per_round) / K, rel=0.005)
    assert point.high / point.rate == pytest.approx(1 + 1.96 / math.sqrt(400), abs=0.02)
    assert point.kind == "counted"


def test_results_that_differ_are_never_added():
    old = save_csv([row(100, 1_000, 0.01, strong_id="aa")], "old.csv")
    new = save_csv([row(10, 1_000, 0.01, strong_id="bb")], "new.csv")
    assert [curve.labels["file"] for curve in qs.read_curves(old, new)] == [old, new]
    assert qs.read_curves(old, old) == qs.read_curves(old)

    x = estimate(1e-3, metadata(0.01, "x"), made_by="0.5.0")
    z = estimate(1e-3, metadata(0.01, "z"), made_by="0.6.0")
    assert [curve.labels["basis"] for curve in curves_of([x, z])] == ["x", "z"]


def test_of_two_seeds_the_narrower_is_drawn_and_a_changed_circuit_replaces_the_old():
    narrow = estimate(1e-3, metadata(0.01), strong_id="a")
    wide = estimate(2e-3, metadata(0.01), strong_id="a", low=1e-3)
    assert curves_of([narrow, wide])[0].points[0].rate == pytest.approx(1e-3)
    assert curves_of([narrow, wide | {"strong_id": "b"}])[0].points[0].rate == pytest.approx(2e-3)


def majority_fails(distance, p):
    """Exactly, for a repetition code whose bits flip with the probability 10p."""
    return scipy.stats.binom.sf(distance // 2, distance, 10 * p)


@pytest.mark.parametrize("knows_lightest", [True, False])
@pytest.mark.parametrize("distance", [7, 11, 15])
def test_the_band_holds_the_truth_two_decades_below_the_counts(distance, knows_lightest):
    rng = np.random.default_rng(distance)
    strengths = 0.02 * 0.72 ** np.arange(5)
    low_p = strengths[-1] / 100 ** (2 / distance)
    truth = majority_fails(distance, low_p)
    fits = []
    for _ in range(10):
        rates = majority_fails(distance, strengths) * rng.poisson(200, 5) / 200
        points = [
            qs.CurvePoint(p, rate, rate / 1.15, rate * 1.15, "counted")
            for p, rate in zip(strengths[::-1], rates[::-1], strict=True)
        ]
        lightest = (distance + 1) // 2 if knows_lightest else None
        fits.append(qs.Curve({}, "shot", tuple(points), lightest=lightest).rate_at(low_p))
    assert sum(fit.low < truth < fit.high for fit in fits) >= 9
    if knows_lightest:
        assert all(truth / 2 < fit.rate < truth * 2 and fit.high < 100 * fit.low for fit in fits)


def power_law(code="mine", strengths=(0.003, 0.004, 0.006), threshold=0.005):
    return [
        estimate(p * (p / threshold) ** 4, metadata(p, code=code), lightest=5) for p in strengths
    ]


def test_the_fit_never_goes_below_the_failures_that_were_found():
    [plain] = curves_of(power_law())
    assert plain.rate_at(0.001).rate == pytest.approx(0.001 / 5**4)
    floor = estimate(1.2e-5, metadata(0.001), lightest=5, reliable=False)
    [floored] = curves_of([*power_law(), floor])
    fit = floored.rate_at(0.001)
    assert (fit.kind, fit.low, fit.rate) == ("fitted", pytest.approx(1e-5), pytest.approx(1e-5))
    assert fit.high > 2 * fit.rate
    assert floored.fitted([0.004])[0].rate == pytest.approx(plain.fitted([0.004])[0].rate)


@pytest.mark.parametrize(("threshold", "kind"), [(0.005, "estimated"), (0.007, "fitted")])
def test_the_pseudo_threshold(threshold, kind):
    [curve] = curves_of(power_law(threshold=threshold))
    assert curve.pseudo_threshold()[::4] == (pytest.approx(threshold, rel=1e-3), kind)


def test_a_pseudo_threshold_far_from_the_points_is_not_given():
    assert curves_of(power_law(threshold=0.02))[0].pseudo_threshold() is None


@pytest.mark.parametrize(("rate", "distance"), [(2e-4, 3), (2e-6, 7), (2e-9, 13)])
def test_the_surface_codes_that_do_as_well(rate, distance):
    """Theirs fall tenfold with each step: 1e-4 at distance 3. The last is a bad guess."""
    surfaces = [
        estimate(10.0 ** -(d / 2 + 2.5), metadata(0.001, code=f"s{d}", surface_distance=d))
        for d in (3, 5, 7)
    ]
    surfaces[-1] = estimate(9e-6, surfaces[-1]["metadata"], reliable=False)
    own = estimate(rate * K, metadata(0.001), logical_qubits=K)
    biased = estimate(rate * K, metadata(0.001, bias=10), logical_qubits=K)
    curve, other_noise = curves_of([*surfaces, own, biased])
    qubits = K * (2 * distance**2 - 1)
    assert (curve.surface_distance, curve.surface_qubits) == (distance, qubits)
    assert other_noise.surface_qubits is None
    assert f"100     {qubits} (d = {distance})" in qs.format_curves([curve])


@pytest.mark.parametrize("distance", [3, 5])
def test_the_surface_code_has_its_parameters(distance):
    code = surface_code(distance)
    bound = qs.distance_bound(code, effort=0.01, prove=True)
    assert (code.n, code.k, str(bound)) == (distance**2, 1, f"d={distance}")


def test_results_with_no_rounds_are_per_shot_until_those_are_given():
    path = save_csv([row(10, 10**4, 0.01, rounds=None, k=None)])
    assert qs.read_curves(path)[0].unit == "shot"
    [curve] = qs.read_curves(path, rounds=10, logical_qubits=2)
    assert curve.points[0].rate == pytest.approx(1e-3 / 20, rel=0.01)


@pytest.mark.parametrize(
    "strengths", [(0.003, 0.004, 0.006), (0.041, 0.043, 0.045), (1e-9, 1e-5, 0.1)]
)
def test_no_text_of_the_figure_overlaps_or_leaves_it(strengths):
    names = ["a", "a code whose name goes on and on " * 3, *"cdef"]
    curves = curves_of([each for name in names for each in power_law(name, strengths, 0.2)])
    figure = draw_curves(curves, "A long title " * 6)
    figure.draw_without_rendering()
    [axes] = figure.axes
    texts = [*figure.texts, *figure.legends[0].get_texts(), axes.xaxis.label, axes.yaxis.label]
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        shown = [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
        assert len(shown) >= 2
        texts += shown
    boxes = [text.get_window_extent() for text in texts]
    assert figure.get_figwidth() == 3.4
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_no_line_reaches_a_guess_but_the_dashed_fit():
    guess = estimate(1e-9, metadata(0.001), reliable=False)
    [axes] = draw_curves(curves_of([*power_law(), guess])).axes
    solid = [line for line in axes.lines if line.get_linestyle() == "-"]
    assert [(min(line.get_xdata()), max(line.get_xdata())) for line in solid] == [(0.003, 0.006)]


def test_a_users_text_stays_text_and_the_file_repeats():
    curves = curves_of(power_law("_$x^$ <b>"))
    for name in ("a.svg", "b.svg", "a.pdf", "b.pdf"):
        qs.plot_curves(curves, name, title="$5 or $6")
    assert {"_$x^$ <b>", "$5 or $6"} <= {each.text for each in ET.parse("a.svg").iter()}
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()
    assert Path("a.pdf").read_bytes() == Path("b.pdf").read_bytes()


def test_chosen_points_go_from_the_pseudo_threshold_down(monkeypatch):
    """Matching decodes a repetition code by majority, so every point has an exact value."""
    monkeypatch.setattr(sweep, "SURFACE_DISTANCES", ())
    checks = np.eye(6, 7, dtype=int) + np.eye(6, 7, 1, dtype=int)
    code = qs.CSSCode(np.zeros((0, 7), int), checks)
    options = {"noise": "flip", "bases": ["z"], "decoder": "pymatching", "max_shots": 300_000}
    [curve] = qs.estimate_curves([code], **options, path="estimate.json")
    assert curve.points[0].p == 0.001
    assert curve.points[-1].p == 0.45, "Its pseudo-threshold is one half."
    assert 7 < len(curve.points) < 14
    truths = [majority_fails(7, point.p / 10) for point in curve.points]
    held = [
        point.low < truth < point.high for point, truth in zip(curve.points, truths, strict=True)
    ]
    assert sum(held) >= len(held) - 1
    assert qs.read_curves("estimate.json") == [curve]

    before = json.loads(Path("estimate.json").read_text())["estimates"]
    assert sum(each["evidence"]["state"]["decoded"] for each in before) <= 300_000
    qs.estimate_curves([code], **options, path="estimate.json")
    assert json.loads(Path("estimate.json").read_text())["estimates"] == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"codes": surface_code(3)}, "Give lists"),
        ({"p": 0.01}, "Give lists"),
        ({"codes": [surface_code(3)] * 2}, "same name"),
        ({"p": [0.01, 2]}, "p, for flip"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(ValueError, match=message):
        qs.estimate_curves(**{"codes": [surface_code(3)], "noise": "flip"} | changes, path="e.json")
    assert not Path("e.json").exists()
